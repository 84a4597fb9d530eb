//! Writes any table of results: Parquet, or text with commas or tabs.

mod cell_type;
mod parquet;

use std::io::{self, Write};
use std::path::Path;

pub use self::cell_type::{CellType, TimeUnit};
use self::parquet::{GROUP_BYTES, ParquetTable, group_bytes};
use crate::columns::unique_names;
use crate::marks::write_text;
use crate::recognize::extension;

/// The extensions of the tables that can be written.
pub const TABLE_EXTENSIONS: [&str; 4] = ["csv", "tsv", "txt", "parquet"];

/// The row groups' worth of memory that writing Parquet takes: one with room to grow, the same as
/// it is encoded, and the metadata.
const GROUPS_HELD: usize = 4;

pub(crate) type Sink = Box<dyn Write + Send>;

/// A value in a table.
#[derive(Clone, Copy, Debug)]
pub enum Cell<'a> {
    /// A whole number.
    Integer(i64),
    /// Written so that it reads back the same.
    Float(f64),
    /// A user's text. In Parquet it becomes a value of its column's type, or if empty a null.
    Text(&'a str),
}

/// Whether a file's name is that of a table that can be written.
pub fn is_named_as_table(path: &Path) -> bool {
    TABLE_EXTENSIONS.contains(&&*extension(path))
}

/// Whether a table that is written to `path` is Parquet.
pub fn is_parquet(path: &Path) -> bool {
    extension(path) == "parquet"
}

/// A table on its way to a file.
pub struct ResultTable {
    out: Out,
    has_marks: bool,
}

enum Out {
    Text(Sink, u8),
    Parquet(Box<ParquetTable>),
}

impl ResultTable {
    /// The most memory that writing a table of few columns takes.
    pub(crate) const BYTES: usize = GROUPS_HELD * GROUP_BYTES;

    /// The same for a matrix.
    pub(crate) fn matrix_bytes(rows: usize, dims: usize) -> usize {
        group_bytes(rows, dims).saturating_mul(GROUPS_HELD)
    }

    /// Starts the table for the file at `path`. Each column has a name, and a type or a cell of it.
    pub fn new(
        path: &Path,
        out: Sink,
        columns: &[(&str, impl Into<CellType> + Copy)],
    ) -> io::Result<Self> {
        let columns = Vec::from_iter(columns.iter().map(|&(name, kind)| (name, kind.into())));
        if is_parquet(path) {
            return Self::of_parquet(out, &columns, GROUP_BYTES);
        }
        let mut table = Self::of_text(path, out);
        table.write_row(columns.iter().map(|column| Cell::Text(column.0)))?;
        Ok(table)
    }

    /// Starts a table whose columns are all of one type. Without names, text has no header.
    pub(crate) fn of_matrix(
        path: &Path,
        out: Sink,
        (rows, dims): (usize, usize),
        kind: CellType,
        names: Option<&[String]>,
    ) -> io::Result<Self> {
        if names.is_none() && !is_parquet(path) {
            return Ok(Self::of_text(path, out));
        }
        let names = names.map_or_else(|| unique_names(vec![String::new(); dims]), <[_]>::to_vec);
        let columns = Vec::from_iter(names.iter().map(|name| (&**name, kind)));
        if is_parquet(path) {
            Self::of_parquet(out, &columns, group_bytes(rows, dims))
        } else {
            Self::new(path, out, &columns)
        }
    }

    fn of_text(path: &Path, out: Sink) -> Self {
        let has_tabs = matches!(&*extension(path), "tsv" | "txt");
        Self {
            out: Out::Text(out, if has_tabs { b'\t' } else { b',' }),
            has_marks: false,
        }
    }

    fn of_parquet(out: Sink, columns: &[(&str, CellType)], group_bytes: usize) -> io::Result<Self> {
        Ok(Self {
            out: Out::Parquet(ParquetTable::new(out, columns, group_bytes)?.into()),
            has_marks: false,
        })
    }

    /// Appends a row.
    pub fn write(&mut self, cells: &[Cell<'_>]) -> io::Result<()> {
        self.write_row(cells.iter().copied())
    }

    pub(crate) fn write_row<'a>(
        &mut self,
        cells: impl Iterator<Item = Cell<'a>>,
    ) -> io::Result<()> {
        let (out, delimiter) = match &mut self.out {
            Out::Text(out, delimiter) => (out, *delimiter),
            Out::Parquet(table) => return table.push(cells),
        };
        for (column, cell) in cells.enumerate() {
            if column > 0 {
                out.write_all(&[delimiter])?;
            }
            match cell {
                Cell::Integer(value) => write!(out, "{value}")?,
                Cell::Float(value) => write!(out, "{value:?}")?,
                Cell::Text(text) => self.has_marks |= write_text(out, text)?,
            }
        }
        out.write_all(b"\n")
    }

    /// Whether any text so far [needed a mark](crate::needs_mark).
    pub fn has_marks(&self) -> bool {
        self.has_marks
    }

    /// Ends the file.
    pub fn finish(self) -> io::Result<()> {
        match self.out {
            Out::Text(mut out, _) => out.flush(),
            Out::Parquet(table) => table.finish(),
        }
    }
}
