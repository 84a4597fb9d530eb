//! Turns Parquet's columns into rows, within a memory budget.
//!
//! Each open column holds a page and a dictionary, often a megabyte or two. Where all at once would
//! take too much, they are read one by one into a temporary file, and the rows are put together
//! from there.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use clusternor_core::{Claim, Dtype};
use parquet::basic::Type;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::ColumnDescPtr;

use super::cells::Cells;
use crate::array::{Collector, Spool};
use crate::columns::identifier_warning;
use crate::{FileError, Reading};

/// The values in a batch, where memory is short and where it is not, and what each takes on its
/// way.
const BATCH_VALUES: [usize; 2] = [1 << 15, 1 << 18];
const BYTES_PER_VALUE: usize = 64;
/// A column's reader and its codec's tables.
const READER_BYTES: usize = 256 << 10;

pub(super) enum Fault {
    Content(String),
    Other(FileError),
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self::Content(cause)
    }
}

impl From<FileError> for Fault {
    fn from(error: FileError) -> Self {
        Self::Other(error)
    }
}

impl From<ParquetError> for Fault {
    fn from(error: ParquetError) -> Self {
        Self::Content(format!(
            "it cannot be read as Parquet ({error}); save it again"
        ))
    }
}

/// A column that is used.
pub(super) struct Feature<'a> {
    pub(super) index: usize,
    pub(super) name: &'a str,
    /// The values that it gives each row.
    pub(super) width: usize,
}

/// One column of one row group, open for reading.
pub(super) struct Column<'a> {
    reader: ColumnReader,
    leaf: ColumnDescPtr,
    largest_page: Arc<AtomicUsize>,
    /// None if there is room for the whole column.
    memory: Option<Claim<'a>>,
}

impl<'a> Column<'a> {
    pub(super) fn open(
        file: &SerializedFileReader<File>,
        group: usize,
        index: usize,
        memory: Option<Claim<'a>>,
    ) -> Result<Self, Fault> {
        let leaf = file.metadata().file_metadata().schema_descr().column(index);
        let largest_page = Arc::default();
        let pages = file.get_row_group(group)?.get_column_page_reader(index)?;
        let pages = MeasuredPages {
            pages,
            largest: Arc::clone(&largest_page),
        };
        Ok(Self {
            reader: get_column_reader(leaf.clone(), Box::new(pages)),
            leaf,
            largest_page,
            memory,
        })
    }

    pub(super) fn read(&mut self, rows: usize) -> Result<Cells, Fault> {
        let cells = Cells::read(&mut self.reader, &self.leaf, rows)?;
        if let Some(memory) = &mut self.memory {
            memory.grow_to(
                READER_BYTES
                    + copies_of_a_page(self.leaf.physical_type()) * self.largest_page.load(Relaxed),
            )?;
        }
        Ok(cells)
    }
}

/// The last page, the next one compressed and not, and the dictionary, in which each byte string
/// has a large handle.
fn copies_of_a_page(physical: Type) -> usize {
    if physical == Type::FIXED_LEN_BYTE_ARRAY {
        20
    } else {
        4
    }
}

pub(super) struct Rows<'a> {
    pub(super) name: &'a Arc<Path>,
    pub(super) file: &'a SerializedFileReader<File>,
    pub(super) features: &'a [Feature<'a>],
    pub(super) dtype: Dtype,
    pub(super) allows_missing: bool,
    pub(super) reading: Reading<'a>,
    /// Of columns that look like ids.
    pub(super) warnings: Vec<String>,
}

impl Rows<'_> {
    pub(super) fn dims(&self) -> usize {
        self.features.iter().map(|feature| feature.width).sum()
    }

    pub(super) fn collect(&mut self, collector: &mut Collector<'_>) -> Result<(), Fault> {
        let [least, most] = BATCH_VALUES.map(|values| values.next_multiple_of(self.dims()));
        let _batch = self.reading.claim(self.name, least * BYTES_PER_VALUE)?;
        let mut first_row = 0;
        for (group, metadata) in self.file.metadata().row_groups().iter().enumerate() {
            let rows = first_row..first_row + metadata.num_rows() as usize;
            // The sizes of pages are not known beforehand, but none is larger than its column.
            let bytes_of = |feature: &Feature<'_>| {
                let column = metadata.column(feature.index);
                let bytes = column.uncompressed_size().max(column.compressed_size()) as usize;
                bytes
                    .saturating_mul(copies_of_a_page(column.column_type()))
                    .saturating_add(READER_BYTES)
            };
            let at_once = self
                .features
                .iter()
                .map(bytes_of)
                .fold(most * BYTES_PER_VALUE, usize::saturating_add);
            if rows.is_empty() {
                continue;
            } else if at_once <= self.reading.allowance.room() {
                self.side_by_side(group, rows.clone(), most, false, collector)?;
            } else if self.features.len() == 1 {
                self.side_by_side(group, rows.clone(), least, true, collector)?;
            } else {
                self.one_by_one(group, rows.clone(), least, collector)?;
            }
            first_row = rows.end;
        }
        Ok(())
    }

    fn side_by_side(
        &mut self,
        group: usize,
        rows: std::ops::Range<usize>,
        batch_values: usize,
        claims_pages: bool,
        collector: &mut Collector<'_>,
    ) -> Result<(), Fault> {
        let dims = self.dims();
        let allowance = self.reading.allowance;
        let open = |feature: &Feature<'_>| {
            Column::open(
                self.file,
                group,
                feature.index,
                claims_pages.then(|| allowance.claim()),
            )
        };
        let mut columns = self
            .features
            .iter()
            .map(open)
            .collect::<Result<Vec<_>, _>>()?;
        let mut batch = Vec::new();
        for first in rows.clone().step_by(batch_values / dims) {
            batch.resize((rows.end - first).min(batch_values / dims) * dims, 0.0);
            let mut offset = 0;
            for (column, feature) in columns.iter_mut().zip(self.features) {
                self.fill(
                    column,
                    feature,
                    first,
                    batch
                        .chunks_exact_mut(dims)
                        .map(|row| &mut row[offset..][..feature.width]),
                )?;
                offset += feature.width;
            }
            collector.push(self.name, dims, self.dtype, &mut batch)?;
        }
        Ok(())
    }

    fn one_by_one(
        &mut self,
        group: usize,
        rows: std::ops::Range<usize>,
        batch_values: usize,
        collector: &mut Collector<'_>,
    ) -> Result<(), Fault> {
        let _held = self.reading.claim(self.name, 1 << 20)?;
        let by_column = Spool::default();
        let mut values = Vec::new();
        for feature in self.features {
            let mut column = Column::open(
                self.file,
                group,
                feature.index,
                Some(self.reading.allowance.claim()),
            )?;
            for first in rows.clone().step_by(batch_values / feature.width) {
                self.reading.check_cancelled(self.name)?;
                values.resize(
                    (rows.end - first).min(batch_values / feature.width) * feature.width,
                    0.0,
                );
                self.fill(
                    &mut column,
                    feature,
                    first,
                    values.chunks_exact_mut(feature.width),
                )?;
                by_column.append(bytemuck::cast_slice(&values))?;
            }
        }
        let dims = self.dims();
        // No page is held now, so the memory that was claimed for a batch holds more rows, and
        // reads are longer.
        let batch_rows = 3 * batch_values / dims;
        let mut batch = Vec::new();
        for first in (0..rows.len()).step_by(batch_rows) {
            let count = batch_rows.min(rows.len() - first);
            batch.resize(count * dims, 0.0);
            let mut offset = 0;
            for &Feature { width, .. } in self.features {
                values.resize(count * width, 0.0);
                let start = 8 * (offset * rows.len() + first * width) as u64;
                let read = by_column.read_at(bytemuck::cast_slice_mut(&mut values), start);
                read.map_err(|error| FileError::system(self.name, "read", &error))?;
                for (row, values) in batch.chunks_exact_mut(dims).zip(values.chunks_exact(width)) {
                    row[offset..][..width].copy_from_slice(values);
                }
                offset += width;
            }
            collector.push(self.name, dims, self.dtype, &mut batch)?;
        }
        Ok(())
    }

    /// Reads a column's next rows into their places.
    fn fill<'v>(
        &mut self,
        column: &mut Column<'_>,
        &Feature { name, width, .. }: &Feature<'_>,
        first_row: usize,
        places: impl ExactSizeIterator<Item = &'v mut [f64]>,
    ) -> Result<(), Fault> {
        let cells = column.read(places.len())?;
        let fault = |row: usize, cause: &str| {
            Err(format!(
                "row {} (counted from 0), column {name}: {cause}",
                first_row + row
            )
            .into())
        };
        if cells.starts.len() != places.len() + 1 {
            return fault(
                cells.starts.len() - 1,
                "the file holds fewer rows than it promises; save it again",
            );
        }
        for (row, place) in places.enumerate() {
            let values = cells.row(row);
            if values.len() != width && !values.is_empty() {
                return fault(
                    row,
                    &format!(
                        "the list has {} values, where the first has {width}; mend it",
                        values.len()
                    ),
                );
            }
            if !self.allows_missing
                && (values.is_empty() || values.iter().any(|value| value.is_nan()))
            {
                return fault(
                    row,
                    "a value is missing; fill it in, or give --missing drop or --missing mean",
                );
            }
            if values.is_empty() {
                place.fill(f64::NAN)
            } else {
                place.copy_from_slice(values)
            }
        }
        if first_row == 0 && width == 1 {
            self.warnings
                .extend(identifier_warning(name, &cells.values));
        }
        Ok(())
    }
}

/// Pages, of which the largest is noted.
struct MeasuredPages {
    pages: Box<dyn PageReader>,
    largest: Arc<AtomicUsize>,
}

impl Iterator for MeasuredPages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl PageReader for MeasuredPages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        let page = self.pages.get_next_page()?;
        self.largest
            .fetch_max(page.as_ref().map_or(0, |page| page.buffer().len()), Relaxed);
        Ok(page)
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
