//! Gathers the rows of an input's files into as few arrays as it can.

use std::path::Path;
use std::sync::Arc;

use clusternor_core::{Claim, Dtype};

use super::spool::HELD_BYTES;
use super::{ArrayFile, Number, Shape, SparseSink, Spool, Store};
use crate::kept::KeptCells;
use crate::{DroppedRows, FileError, Missing, ReadOptions, Reading, Result};

/// From disk, reading a file this small costs mostly its opening and its ragged ends.
const TINY_BYTES: usize = 1 << 16;

/// A chunk of [`ArrayFile::for_each_chunk`] as stored, widened and with some columns chosen.
const COPYING_BYTES: usize = 3 << 20;

pub(crate) struct Collector<'a> {
    pub(crate) parts: Vec<ArrayFile>,
    pub(crate) dropped: DroppedRows,
    /// The rows so far, counting those left out.
    pub(crate) input_rows: usize,
    pub(crate) spool: Arc<Spool>,
    /// The cells that are set aside.
    pub(crate) kept: Arc<Spool>,
    missing: Missing,
    /// Numbers that stand for a missing value.
    pub(crate) sentinels: Vec<f64>,
    reading: Reading<'a>,
    memory: Claim<'a>,
}

impl<'a> Collector<'a> {
    pub(crate) fn new(options: &ReadOptions, reading: Reading<'a>) -> Self {
        let sentinels = options
            .na_values
            .iter()
            .filter_map(|text| text.trim().parse().ok());
        Self {
            parts: Vec::new(),
            dropped: DroppedRows::default(),
            input_rows: 0,
            spool: Arc::default(),
            kept: Arc::default(),
            missing: options.missing,
            sentinels: sentinels.collect(),
            reading,
            memory: reading.allowance.claim(),
        }
    }

    /// Whether every value must be looked at, so that no array can be adopted.
    pub(crate) fn rewrites(&self) -> bool {
        self.missing == Missing::Drop || !self.sentinels.is_empty()
    }

    /// Sets cells aside, and empties `cells`.
    pub(crate) fn keep(&mut self, name: &Path, cells: &mut KeptCells) -> Result<()> {
        if !cells.bytes.is_empty() {
            self.kept.append(&cells.bytes)?;
            cells.bytes.clear();
        }
        self.claim(name)
    }

    fn claim(&mut self, name: &Path) -> Result<()> {
        let spools = 1 + usize::from(self.kept.len() > 0);
        let held = spools * HELD_BYTES + self.dropped.heap_bytes();
        self.memory
            .grow_to(held)
            .map_err(|cause| FileError::new(name, cause))
    }

    /// Counts a row of the input that is left out.
    pub(crate) fn skip_row(&mut self) {
        self.dropped.insert(self.input_rows);
        self.input_rows += 1;
    }

    /// Leaves out a row of the input that was pushed.
    pub(crate) fn retract(&mut self, input_row: usize) {
        let mut row = input_row - self.dropped.count_before(input_row);
        self.dropped.insert(input_row);
        for (index, part) in self.parts.iter().enumerate() {
            if row < part.rows() {
                let around = [part.slice(0..row), part.slice(row + 1..part.rows())];
                self.parts.splice(
                    index..=index,
                    around.into_iter().filter(|part| part.rows() > 0),
                );
                return;
            }
            row -= part.rows();
        }
    }

    /// The rows that were pushed since the input's row `first`.
    pub(crate) fn parts_since(&self, first: usize) -> Vec<ArrayFile> {
        let mut before = first - self.dropped.count_before(first);
        let rest = self.parts.iter().map(|part| {
            let skipped = before.min(part.rows());
            before -= skipped;
            part.slice(skipped..part.rows())
        });
        rest.filter(|part| part.rows() > 0).collect()
    }

    /// Adds an array as it is.
    pub(crate) fn adopt(&mut self, part: ArrayFile) {
        self.input_rows += part.rows();
        match self.parts.last_mut() {
            _ if part.rows() == 0 => {}
            Some(last) if last.is_continued_by(&part) => last.shape.rows += part.rows(),
            _ => self.parts.push(part),
        }
    }

    /// Adds a copy of some columns of an array. A sparse one stays so, unless its zeros are
    /// missing.
    pub(crate) fn copy(&mut self, part: &ArrayFile, columns: &[usize]) -> Result<()> {
        if part.offsets.is_none() || self.sentinels.contains(&0.0) {
            return self.copy_dense(part, columns);
        }
        let _places = self
            .reading
            .claim(part.path(), COPYING_BYTES + 16 * part.dims())?;
        let mut places = vec![None; part.dims()];
        columns
            .iter()
            .enumerate()
            .for_each(|(place, &column)| places[column] = Some(place));
        let spool = Arc::clone(&self.spool);
        let mut sink =
            SparseSink::new(&part.path, spool, (part.rows(), part.dtype()), self.reading)?;
        let mut entries = Vec::new();
        part.for_each_sparse_row(|_, row| {
            entries.clear();
            entries.extend(
                row.iter()
                    .filter_map(|(column, value)| Some((places[column]?, value))),
            );
            for (_, value) in &mut entries {
                self.mark_missing(
                    &part.path,
                    usize::MAX,
                    part.dtype(),
                    std::slice::from_mut(value),
                )?;
            }
            if self.missing == Missing::Drop && entries.iter().any(|entry| entry.1.is_nan()) {
                self.skip_row();
                return self.claim(&part.path);
            }
            self.input_rows += 1;
            sink.push(&mut entries)
        })?;
        let copy = sink.finish(columns.len())?;
        self.input_rows -= copy.rows();
        self.adopt(copy);
        Ok(())
    }

    fn copy_dense(&mut self, part: &ArrayFile, columns: &[usize]) -> Result<()> {
        let _buffers = self
            .reading
            .claim(part.path(), COPYING_BYTES + 24 * part.dims())?;
        let mut chosen = Vec::new();
        part.for_each_chunk(|_, values| {
            chosen.clear();
            for row in values.chunks_exact(part.dims()) {
                chosen.extend(columns.iter().map(|&column| row[column]));
            }
            self.push(&part.path, columns.len(), part.dtype(), &mut chosen)
        })
    }

    /// Adds whole rows, which it may scramble, from the file called `name`. `dtype` must hold them
    /// exactly.
    pub(crate) fn push(
        &mut self,
        name: &Arc<Path>,
        dims: usize,
        dtype: Dtype,
        values: &mut [f64],
    ) -> Result<()> {
        self.reading.check_cancelled(name)?;
        let rows = values.len() / dims;
        self.mark_missing(name, dims, dtype, values)?;
        let kept = self.keep_whole_rows(dims, values);
        self.claim(name)?;

        let offset = self.spool.len();
        let values = &mut values[..kept * dims];
        let count = values.len();
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(values);
        if dtype == Dtype::F32 {
            // In place: each value lands no later than where it was.
            for index in 0..count {
                let value: f64 = bytemuck::pod_read_unaligned(&bytes[8 * index..][..8]);
                bytes[4 * index..][..4].copy_from_slice(&(value as f32).to_ne_bytes());
            }
        }
        self.spool.append(&bytes[..count * dtype.size()])?;
        let number = Number {
            big_endian: cfg!(target_endian = "big"),
            ..dtype.into()
        };
        let shape = Shape {
            offset,
            ..Shape::plain(kept, dims, number)
        };
        self.adopt(ArrayFile {
            path: Arc::clone(name),
            store: Store::Spooled(Arc::clone(&self.spool)),
            shape,
            offsets: None,
        });
        self.input_rows += rows - kept;
        Ok(())
    }

    fn mark_missing(
        &self,
        name: &Path,
        dims: usize,
        dtype: Dtype,
        values: &mut [f64],
    ) -> Result<()> {
        for &sentinel in &self.sentinels {
            let stored = match dtype {
                Dtype::F32 => f64::from(sentinel as f32),
                Dtype::F64 => sentinel,
            };
            for (index, value) in values
                .iter_mut()
                .enumerate()
                .filter(|(_, value)| **value == stored)
            {
                if self.missing == Missing::Error {
                    let cause = format!(
                        "row {} (counted from 0) has the missing value {sentinel}; give --missing \
                         drop or --missing mean",
                        self.input_rows + index / dims
                    );
                    return Err(FileError::new(name, cause));
                }
                *value = f64::NAN;
            }
        }
        Ok(())
    }

    /// Moves the rows that are kept to the front, and returns their number.
    fn keep_whole_rows(&mut self, dims: usize, values: &mut [f64]) -> usize {
        if self.missing != Missing::Drop {
            return values.len() / dims;
        }
        let mut kept = 0;
        for row in 0..values.len() / dims {
            if values[row * dims..][..dims]
                .iter()
                .any(|value| value.is_nan())
            {
                self.dropped.insert(self.input_rows + row);
            } else {
                values.copy_within(row * dims..(row + 1) * dims, kept * dims);
                kept += 1;
            }
        }
        kept
    }
}

/// The same rows in arrays that disk mode can read as dense ones: whole rows one after another, in
/// files that are not tiny.
pub fn make_streamable(parts: Vec<ArrayFile>, reading: Reading<'_>) -> Result<Vec<ArrayFile>> {
    let mut collector = Collector::new(&ReadOptions::default(), reading);
    let is_one_of_several = parts.len() > 1;
    for part in parts {
        if part.shape.column_major
            || part.offsets.is_some()
            || (is_one_of_several && part.rows() * part.row_bytes() < TINY_BYTES)
        {
            collector.copy_dense(&part, &Vec::from_iter(0..part.dims()))?;
        } else {
            collector.adopt(part);
        }
    }
    Ok(collector.parts)
}
