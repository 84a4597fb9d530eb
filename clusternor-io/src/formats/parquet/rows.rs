//! Turns a row group's columns into rows, within a memory budget.
//!
//! Each open column holds a page and a dictionary, often a megabyte or two. Where all at once would
//! take too much, they are read one by one into a temporary file, and the rows are put together
//! from there.

use std::fs::File;

use clusternor_core::Dtype;
use parquet::file::reader::RowGroupReader;

use super::column::Column;
use super::fields::Field;
use crate::Missing;
use crate::array::{HELD_BYTES, Spool};
use crate::error::Fault;
use crate::formats::typed;
use crate::kept::KeptCells;
use crate::reading::Intake;

/// The values in a batch, where memory is short and where it is not, and what each takes on its
/// way.
const BATCH_VALUES: [usize; 2] = [1 << 15, 1 << 18];
const BYTES_PER_VALUE: usize = 64;
pub(super) const TOO_FEW_ROWS: &str = "the file holds fewer rows than it promises; save it again";

pub(super) struct Group<'a> {
    pub(super) file: &'a File,
    pub(super) reader: &'a dyn RowGroupReader,
    /// The rows of the file before it.
    pub(super) first_row: usize,
    pub(super) features: &'a [&'a Field],
    /// What each of those takes while it is open.
    pub(super) feature_bytes: Vec<usize>,
    pub(super) kept: &'a [&'a Field],
    /// What all of those take.
    pub(super) kept_bytes: usize,
    pub(super) dims: usize,
    pub(super) dtype: Dtype,
}

impl Group<'_> {
    pub(super) fn rows(&self) -> usize {
        self.reader.metadata().num_rows() as usize
    }

    fn least_batch(&self) -> usize {
        BATCH_VALUES[0].next_multiple_of(self.dims)
    }

    fn largest_feature_bytes(&self) -> usize {
        self.feature_bytes.iter().copied().max().unwrap_or(0)
    }

    /// The memory without which it cannot be read.
    pub(super) fn least_bytes(&self) -> usize {
        let collecting = self.least_batch() * BYTES_PER_VALUE + self.largest_feature_bytes();
        collecting.max(self.kept_bytes)
    }

    pub(super) fn collect(&self, intake: &mut Intake<'_, '_>) -> Result<(), Fault> {
        let least = self.least_batch();
        let most = BATCH_VALUES[1].next_multiple_of(self.dims);
        let at_once = most * BYTES_PER_VALUE + self.feature_bytes.iter().sum::<usize>();
        let has_room = at_once <= intake.reading.allowance.room();
        let _batch = intake.claim(least * BYTES_PER_VALUE + self.largest_feature_bytes())?;
        if has_room {
            self.side_by_side(intake, most)
        } else if self.features.len() == 1 {
            self.side_by_side(intake, least)
        } else {
            self.one_by_one(intake, least)
        }
    }

    fn side_by_side(&self, intake: &mut Intake<'_, '_>, batch_values: usize) -> Result<(), Fault> {
        let open = |field: &&Field| Column::unclaimed(self.reader, field, field.content.width());
        let mut columns = self
            .features
            .iter()
            .map(open)
            .collect::<Result<Vec<_>, _>>()?;
        let step = batch_values / self.dims;
        let mut batch = Vec::new();
        for first in (0..self.rows()).step_by(step) {
            batch.resize(step.min(self.rows() - first) * self.dims, 0.0);
            let mut offset = 0;
            for (column, field) in columns.iter_mut().zip(self.features) {
                let width = field.content.width();
                let places = batch
                    .chunks_exact_mut(self.dims)
                    .map(|row| &mut row[offset..][..width]);
                self.fill(intake, column, field, first, places)?;
                offset += width;
            }
            intake
                .collector
                .push(intake.name, self.dims, self.dtype, &mut batch)?;
        }
        Ok(())
    }

    fn one_by_one(&self, intake: &mut Intake<'_, '_>, batch_values: usize) -> Result<(), Fault> {
        let _held = intake.claim(HELD_BYTES)?;
        let rows = self.rows();
        let by_column = Spool::default();
        let mut values = Vec::new();
        for field in self.features {
            let width = field.content.width();
            let mut column = Column::unclaimed(self.reader, field, width)?;
            for first in (0..rows).step_by(batch_values / width) {
                intake.reading.check_cancelled(intake.name)?;
                values.resize((rows - first).min(batch_values / width) * width, 0.0);
                self.fill(
                    intake,
                    &mut column,
                    field,
                    first,
                    values.chunks_exact_mut(width),
                )?;
                by_column.append(bytemuck::cast_slice(&values))?;
            }
        }
        // No page is held now, so the memory that was claimed for a batch holds more rows, and
        // reads are longer.
        let step = 3 * batch_values / self.dims;
        let mut batch = Vec::new();
        for first in (0..rows).step_by(step) {
            let count = step.min(rows - first);
            batch.resize(count * self.dims, 0.0);
            let mut offset = 0;
            for width in self.features.iter().map(|field| field.content.width()) {
                values.resize(count * width, 0.0);
                let start = 8 * (offset * rows + first * width) as u64;
                by_column.read_at(bytemuck::cast_slice_mut(&mut values), start)?;
                for (row, values) in batch
                    .chunks_exact_mut(self.dims)
                    .zip(values.chunks_exact(width))
                {
                    row[offset..][..width].copy_from_slice(values);
                }
                offset += width;
            }
            intake
                .collector
                .push(intake.name, self.dims, self.dtype, &mut batch)?;
        }
        Ok(())
    }

    /// Reads a column's next rows into their places.
    fn fill<'v>(
        &self,
        intake: &Intake<'_, '_>,
        column: &mut Column<'_>,
        field: &Field,
        first: usize,
        places: impl ExactSizeIterator<Item = &'v mut [f64]>,
    ) -> Result<(), Fault> {
        let cells = column.numbers(places.len());
        if let Some(list) = column.long_list() {
            let cause = typed::misfit(list.length, field.content.width());
            return Err(typed::at_cell(self.first_row + list.row, &field.name, &cause).into());
        }
        let cells = cells?;
        let fault = |row: usize, cause: &str| {
            typed::at_cell(self.first_row + first + row, &field.name, cause)
        };
        if cells.rows() != places.len() {
            return Err(fault(cells.rows(), TOO_FEW_ROWS).into());
        }
        let allows_missing = intake.options.missing != Missing::Error;
        for (row, place) in places.enumerate() {
            typed::fill(place, cells.row(row), allows_missing)
                .map_err(|cause| fault(row, &cause))?;
        }
        Ok(())
    }

    pub(super) fn set_aside(&self, intake: &mut Intake<'_, '_>) -> Result<(), Fault> {
        let open = |field: &&Field| Column::open(self.file, self.reader, field, intake.claim(0)?);
        let mut columns = self.kept.iter().map(open).collect::<Result<Vec<_>, _>>()?;
        let Some(step) = columns.iter().map(Column::texts_at_once).min() else {
            return Ok(());
        };
        let step = step.div_ceil(columns.len());
        let mut cells = KeptCells::default();
        for first in (0..self.rows()).step_by(step) {
            intake.reading.check_cancelled(intake.name)?;
            let count = step.min(self.rows() - first);
            let texts = columns
                .iter_mut()
                .map(|column| column.texts(count))
                .collect::<Result<Vec<_>, _>>()?;
            for row in 0..count {
                for column in &texts {
                    cells.push(column.get(row).ok_or(TOO_FEW_ROWS)?.as_bytes());
                }
            }
            intake.collector.keep(intake.name, &mut cells)?;
        }
        Ok(())
    }
}
