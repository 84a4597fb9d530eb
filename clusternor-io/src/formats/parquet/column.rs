//! One column of one row group, open for reading.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use clusternor_core::Claim;
use parquet::basic::Type;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::errors::ParquetError;
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::ColumnDescPtr;

use super::cells::{self, Cells};
use super::fields::Field;
use crate::error::Fault;
use crate::limits::MAX_COLUMNS;

/// A column's reader and its codec's tables.
pub(super) const READER_BYTES: usize = 256 << 10;

/// The last page, the next one compressed and not, and the dictionary, in which each byte string
/// has a large handle.
pub(super) fn copies_of_a_page(physical: Type) -> usize {
    match physical {
        Type::FIXED_LEN_BYTE_ARRAY => 20,
        Type::BYTE_ARRAY => 10,
        _ => 4,
    }
}

pub(super) struct Column<'a> {
    values: Leaf,
    /// Of a Spark ML vector, in which any row may be sparse.
    sizes_and_indices: Option<[Leaf; 2]>,
    /// None if there is room for the whole column.
    memory: Option<Claim<'a>>,
}

struct Leaf {
    reader: ColumnReader,
    descriptor: ColumnDescPtr,
    largest_page: Arc<AtomicUsize>,
}

impl Leaf {
    fn open(group: &dyn RowGroupReader, index: usize) -> Result<Self, Fault> {
        let descriptor = group.metadata().schema_descr().column(index);
        let largest_page = Arc::default();
        let pages = Pages {
            pages: group.get_column_page_reader(index)?,
            largest: Arc::clone(&largest_page),
        };
        Ok(Self {
            reader: get_column_reader(descriptor.clone(), Box::new(pages)),
            descriptor,
            largest_page,
        })
    }

    fn numbers(&mut self, rows: usize) -> Result<Cells<f64>, Fault> {
        Ok(cells::numbers(&mut self.reader, &self.descriptor, rows)?)
    }

    fn bytes(&self) -> usize {
        READER_BYTES
            + copies_of_a_page(self.descriptor.physical_type()) * self.largest_page.load(Relaxed)
    }
}

impl<'a> Column<'a> {
    pub(super) fn open(
        group: &dyn RowGroupReader,
        field: &Field,
        memory: Option<Claim<'a>>,
    ) -> Result<Self, Fault> {
        let sizes_and_indices = match field.is_spark_vector {
            true => Some([
                Leaf::open(group, field.leaf - 2)?,
                Leaf::open(group, field.leaf - 1)?,
            ]),
            false => None,
        };
        Ok(Self {
            values: Leaf::open(group, field.leaf)?,
            sizes_and_indices,
            memory,
        })
    }

    pub(super) fn numbers(&mut self, rows: usize) -> Result<Cells<f64>, Fault> {
        let mut cells = self.values.numbers(rows)?;
        if let Some([sizes, indices]) = &mut self.sizes_and_indices {
            let dense = made_dense(&cells, &sizes.numbers(rows)?, &indices.numbers(rows)?);
            cells = dense.ok_or(
                "a sparse vector's size, indices and values do not fit each other; save it again",
            )?;
        }
        self.claim().map(|()| cells)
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
            cells::texts(&mut self.values.reader, &self.values.descriptor, rows)?
        };
        self.claim()?;
        Ok(match self.values.descriptor.max_rep_level() {
            0 => cells.values,
            _ => (0..cells.rows())
                .map(|row| format!("[{}]", cells.row(row).join(", ")))
                .collect(),
        })
    }

    fn claim(&mut self) -> Result<(), Fault> {
        let leaves = self
            .sizes_and_indices
            .iter()
            .flatten()
            .chain([&self.values]);
        let bytes = leaves.map(Leaf::bytes).sum();
        Ok(self
            .memory
            .as_mut()
            .map_or(Ok(()), |memory| memory.grow_to(bytes))?)
    }
}

/// Only a sparse row has a size.
fn made_dense(values: &Cells<f64>, sizes: &Cells<f64>, indices: &Cells<f64>) -> Option<Cells<f64>> {
    let mut dense = Cells {
        values: Vec::new(),
        starts: vec![0],
    };
    for row in 0..values.rows() {
        let size = *sizes.values.get(row).filter(|_| row < indices.rows())?;
        let start = dense.values.len();
        if size.is_nan() {
            dense.values.extend_from_slice(values.row(row));
        } else if size <= MAX_COLUMNS as f64 && indices.row(row).len() == values.row(row).len() {
            dense.values.resize(start + size as usize, 0.0);
            for (&index, &value) in indices.row(row).iter().zip(values.row(row)) {
                *dense.values[start..]
                    .get_mut(index as usize)
                    .filter(|_| index >= 0.0)? = value;
            }
        } else {
            return None;
        }
        dense.starts.push(dense.values.len());
    }
    Some(dense)
}

/// Pages, of which the largest is noted. Empty ones are passed over, since the library would take
/// one for the end of the column.
struct Pages {
    pages: Box<dyn PageReader>,
    largest: Arc<AtomicUsize>,
}

impl Iterator for Pages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        while let Some(page) = self.pages.get_next_page()? {
            self.largest.fetch_max(page.buffer().len(), Relaxed);
            if page.num_values() > 0 || page.is_dictionary_page() {
                return Ok(Some(page));
            }
        }
        Ok(None)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool, ParquetError> {
        self.pages.at_record_boundary()
    }
}
