//! One column of one row group, open for reading.

use std::fs::File;
use std::sync::{Arc, OnceLock};

use clusternor_core::Claim;
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::ColumnDescPtr;

use super::cells::{self, Cells};
use super::fields::Field;
use super::pages::{Lists, LongList, Needs, Pages, longest_in_dictionary};
use crate::error::Fault;
use crate::formats::typed::{self, SPARK_MISFIT};
use crate::limits::{MAX_COLUMNS, MAX_VALUE_BYTES, check_value_bytes};

/// The text that is read at a time, unless one value has more, and the most rows.
const TEXT_BYTES: usize = 1 << 20;
const MOST_TEXTS: usize = 1 << 12;
/// What a value takes on its way, beside its letters.
const VALUE_BYTES: usize = 64;
/// As a string, and among the cells that are kept.
const COPIES_OF_A_TEXT: usize = 2;

pub(super) struct Column<'a> {
    values: Leaf,
    /// Of a Spark ML vector, in which any row may be sparse.
    sizes_and_indices: Option<[Leaf; 2]>,
    longest_list: usize,
    too_long: Arc<OnceLock<LongList>>,
    needs: Needs,
    /// None if the caller has seen to the memory.
    memory: Option<Claim<'a>>,
}

struct Leaf {
    reader: ColumnReader,
    descriptor: ColumnDescPtr,
}

impl Leaf {
    fn numbers(&mut self, rows: usize) -> Result<Cells<f64>, Fault> {
        Ok(cells::numbers(&mut self.reader, &self.descriptor, rows)?)
    }
}

/// What a column takes while it is open.
pub(super) fn needs(
    file: &File,
    group: &dyn RowGroupReader,
    field: &Field,
) -> Result<Needs, Fault> {
    let mut all = Needs::default();
    for leaf in field.leaf - 2 * usize::from(field.is_spark_vector)..=field.leaf {
        let own = Needs::of(file, group.metadata().column(leaf))?;
        all.bytes += own.bytes;
        all.string_bytes = own.string_bytes;
    }
    Ok(all)
}

/// About what a column takes while it is read as text.
pub(super) fn bytes_as_text(needs: Needs) -> usize {
    needs.bytes + COPIES_OF_A_TEXT * needs.string_bytes.min(MAX_VALUE_BYTES)
}

impl<'a> Column<'a> {
    /// Opens a column whose lists, if it has any, are to be read one at a time.
    pub(super) fn open(
        file: &File,
        group: &dyn RowGroupReader,
        field: &Field,
        mut memory: Claim<'a>,
    ) -> Result<Self, Fault> {
        let mut needs = needs(file, group, field)?;
        memory.grow_to(needs.bytes)?;
        needs.string_bytes = needs
            .string_bytes
            .max(longest_in_dictionary(group, field.leaf)?);
        Ok(Self {
            needs,
            memory: Some(memory),
            ..Self::unclaimed(group, field, MAX_COLUMNS)?
        })
    }

    /// Opens a column whose [needs] the caller has met, with no list longer than `longest_list`.
    pub(super) fn unclaimed(
        group: &dyn RowGroupReader,
        field: &Field,
        longest_list: usize,
    ) -> Result<Self, Fault> {
        let too_long = Arc::default();
        let leaf = |index: usize| {
            let descriptor = group.metadata().schema_descr().column(index);
            let pages = Pages {
                pages: group.get_column_page_reader(index)?,
                lists: Lists::new(
                    descriptor.max_rep_level(),
                    longest_list,
                    Arc::clone(&too_long),
                ),
            };
            Ok::<_, Fault>(Leaf {
                reader: get_column_reader(descriptor.clone(), Box::new(pages)),
                descriptor,
            })
        };
        Ok(Self {
            values: leaf(field.leaf)?,
            sizes_and_indices: match field.is_spark_vector {
                true => Some([leaf(field.leaf - 2)?, leaf(field.leaf - 1)?]),
                false => None,
            },
            longest_list,
            too_long,
            needs: Needs::default(),
            memory: None,
        })
    }

    /// The list at which reading failed, if that was the cause.
    pub(super) fn long_list(&self) -> Option<LongList> {
        self.too_long.get().copied()
    }

    pub(super) fn numbers(&mut self, rows: usize) -> Result<Cells<f64>, Fault> {
        let cells = self
            .dense_numbers(rows)
            .map_err(|fault| self.explained(fault))?;
        self.claim(VALUE_BYTES / 2 * cells.values.len())?;
        Ok(cells)
    }

    fn dense_numbers(&mut self, rows: usize) -> Result<Cells<f64>, Fault> {
        let values = self.values.numbers(rows)?;
        let Some([sizes, indices]) = &mut self.sizes_and_indices else {
            return Ok(values);
        };
        let (sizes, indices) = (sizes.numbers(rows)?, indices.numbers(rows)?);
        if sizes.values.len().min(indices.rows()) < values.rows() {
            return Err(SPARK_MISFIT.into());
        }
        let mut dense = Cells {
            values: Vec::new(),
            starts: vec![0],
        };
        for row in 0..values.rows() {
            let vector = typed::SparkVector {
                size: sizes.values[row],
                indices: indices.row(row),
                values: values.row(row),
            };
            vector.append_to(&mut dense.values, self.longest_list)?;
            dense.starts.push(dense.values.len());
        }
        Ok(dense)
    }

    /// The most rows to ask [`texts`](Self::texts) for. A dictionary can give each a long string.
    pub(super) fn texts_at_once(&self) -> usize {
        match self.values.descriptor.max_rep_level() {
            0 => (TEXT_BYTES / self.needs.string_bytes.max(1)).clamp(1, MOST_TEXTS),
            _ => 1,
        }
    }

    /// A cell for each row. A list is written in brackets.
    pub(super) fn texts(&mut self, rows: usize) -> Result<Vec<String>, Fault> {
        let cells = if self.sizes_and_indices.is_some() {
            let Cells { values, starts } = self.numbers(rows)?;
            Cells {
                values: values.iter().map(f64::to_string).collect(),
                starts,
            }
        } else {
            let Leaf { reader, descriptor } = &mut self.values;
            cells::texts(reader, descriptor, rows).map_err(|fault| self.explained(fault))?
        };
        self.claim(
            cells
                .values
                .iter()
                .map(|text| VALUE_BYTES + COPIES_OF_A_TEXT * text.len())
                .sum(),
        )?;
        let texts = match self.values.descriptor.max_rep_level() {
            0 => cells.values,
            _ => (0..cells.rows())
                .map(|row| format!("[{}]", cells.row(row).join(", ")))
                .collect(),
        };
        texts
            .iter()
            .try_for_each(|text| check_value_bytes(text.len()))?;
        Ok(texts)
    }

    /// Claims so many bytes beside the pages.
    fn claim(&mut self, bytes: usize) -> Result<(), String> {
        let bytes = self.needs.bytes + bytes;
        self.memory
            .as_mut()
            .map_or(Ok(()), |memory| memory.grow_to(bytes))
    }

    fn explained(&self, fault: Fault) -> Fault {
        let Some(LongList { length, .. }) = self.long_list() else {
            return fault;
        };
        let name = &self.values.descriptor.path().parts()[0];
        format!(
            "a list in column {name} has {length} values, past the limit of {MAX_COLUMNS}; leave \
             the column out"
        )
        .into()
    }
}
