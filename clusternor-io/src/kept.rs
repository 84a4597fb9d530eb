//! Cells that are set aside as text while the rows are read, to be shown beside their labels.
//!
//! They wait in temporary storage, since a pipe can be read only once. Each cell is its length, in
//! groups of seven bits, and then its bytes.

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::sync::Arc;

use crate::array::{HELD_BYTES, Spool};
use crate::table::cell;
use crate::{CellType, is_parquet};

/// Some columns of an input, with a cell for each of its rows, also those that were left out.
#[derive(Clone, Debug, Default)]
pub struct Kept {
    /// Their names. There may be none.
    pub names: Vec<String>,
    /// The type of each, where its format declares one. It may be empty.
    pub(crate) declared: Vec<Option<CellType>>,
    /// Those whose format declares them to be text, whatever they look like.
    pub(crate) text_columns: Vec<usize>,
    /// Those that are clustered too, and so are numbers however they are written.
    pub(crate) feature_columns: Vec<usize>,
    pub(crate) cells: Arc<Spool>,
}

impl Kept {
    pub(crate) fn named(names: Vec<String>) -> Self {
        Self {
            names,
            ..Self::default()
        }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        // Up to that much is held, and a reader has its buffer.
        (self.cells.len() as usize).min(HELD_BYTES) * 2
    }

    /// The bytes of all the cells, and a little more.
    pub fn bytes(&self) -> usize {
        self.cells.len() as usize
    }

    /// Reads the rows from the first.
    pub fn rows(&self) -> KeptRows {
        KeptRows {
            bytes: BufReader::with_capacity(1 << 16, Arc::clone(&self.cells).reader(0)),
            cells: vec![String::new(); self.names.len()],
            scratch: Vec::new(),
        }
    }

    /// The type of each column in a table at `path`. In Parquet it is the declared one, or else one
    /// in which no cell changes. Every cell is tried, since shards may declare different types.
    pub fn types_in(&self, path: &Path) -> io::Result<Vec<CellType>> {
        if !is_parquet(path) {
            return Ok(vec![CellType::Text; self.names.len()]);
        }
        let mut columns = Vec::from_iter((0..self.names.len()).map(|column| self.typing(column)));
        let mut rows = self.rows();
        while columns.iter().any(|column| !column.left.is_empty()) && !rows.has_ended()? {
            for (column, cell) in columns.iter_mut().zip(rows.next_row()?) {
                column.include(cell);
            }
        }
        let first = |column: &Typing| column.left.first().copied().unwrap_or(CellType::Text);
        Ok(columns.iter().map(first).collect())
    }

    fn typing(&self, column: usize) -> Typing {
        use CellType::{Float64, Text, Truth};
        let declared = self.declared.get(column).copied().flatten();
        let declared = declared.or(self.text_columns.contains(&column).then_some(Text));
        let mut left = Vec::new();
        if declared != Some(Text) {
            let others = [CellType::INTEGER, CellType::UNSIGNED, Float64, Truth];
            left.extend(declared.into_iter().chain(others));
        }
        Typing {
            left,
            holds_numbers: declared.is_some() || self.feature_columns.contains(&column),
        }
    }
}

/// The search for one column's type.
struct Typing {
    /// The types that hold its cells so far, the best first.
    left: Vec<CellType>,
    /// Whether its cells are numbers however they are written.
    holds_numbers: bool,
}

impl Typing {
    fn include(&mut self, cell: &str) {
        let holds = |kind: &CellType| {
            kind.parse(cell).is_some()
                && (*kind != CellType::Float64 || self.holds_numbers || is_plain_float(cell))
        };
        if !cell.is_empty() {
            self.left.retain(holds);
        }
    }
}

/// A version such as `1.10` is none, nor a whole number that would be rounded.
fn is_plain_float(cell: &str) -> bool {
    cell.parse().is_ok_and(|value: f64| {
        let is_exact = value.abs() <= (1u64 << f64::MANTISSA_DIGITS) as f64;
        value.is_finite()
            && ((is_exact && value.to_string() == cell) || format!("{value:?}") == cell)
    })
}

/// The rows of [`Kept`], in order.
pub struct KeptRows {
    bytes: BufReader<crate::array::SpoolReader>,
    cells: Vec<String>,
    scratch: Vec<u8>,
}

impl KeptRows {
    /// The cells of the next row. It is an error if there is none.
    pub fn next_row(&mut self) -> io::Result<&[String]> {
        for text in &mut self.cells {
            let mut length = 0;
            for shift in (0..).step_by(7) {
                let mut byte = [0];
                self.bytes.read_exact(&mut byte)?;
                length |= usize::from(byte[0] & 0x7f) << shift;
                if byte[0] < 0x80 {
                    break;
                }
            }
            self.scratch.resize(length, 0);
            self.bytes.read_exact(&mut self.scratch)?;
            text.clear();
            text.push_str(&cell::text(&self.scratch));
        }
        Ok(&self.cells)
    }

    /// Whether every row has been read.
    pub(crate) fn has_ended(&mut self) -> io::Result<bool> {
        Ok(self.bytes.fill_buf()?.is_empty())
    }
}

/// Cells on their way to a [`Kept`], row by row.
#[derive(Default)]
pub(crate) struct KeptCells {
    pub(crate) bytes: Vec<u8>,
}

impl KeptCells {
    pub(crate) fn push(&mut self, cell: &[u8]) {
        let mut length = cell.len();
        while length >= 0x80 {
            self.bytes.push(length as u8 | 0x80);
            length >>= 7;
        }
        self.bytes.push(length as u8);
        self.bytes.extend_from_slice(cell);
    }

    pub(crate) fn push_number(&mut self, value: f64) {
        let text = if value.is_nan() {
            String::new()
        } else {
            value.to_string()
        };
        self.push(text.as_bytes());
    }
}
