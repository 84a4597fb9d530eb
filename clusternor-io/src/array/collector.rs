//! Gathers the rows of an input's files into as few arrays as it can.

use std::path::Path;
use std::sync::Arc;

use clusternor_core::{Claim, Dtype};

use super::spool::HELD_BYTES;
use super::{ArrayFile, Number, Shape, Spool, Store};
use crate::{DroppedRows, FileError, Reading, Result};

/// From disk, reading a file this small costs mostly its opening and its ragged ends.
const TINY_BYTES: usize = 1 << 16;

/// A chunk of [`ArrayFile::for_each_chunk`] as stored, widened and with some columns chosen.
const COPYING_BYTES: usize = 3 << 20;

pub(crate) struct Collector<'a> {
    pub(crate) parts: Vec<ArrayFile>,
    /// None unless rows with a missing value are left out.
    pub(crate) dropped: Option<DroppedRows>,
    /// The rows so far, counting those left out.
    pub(crate) input_rows: usize,
    pub(crate) spool: Arc<Spool>,
    reading: Reading<'a>,
    memory: Claim<'a>,
}

impl<'a> Collector<'a> {
    pub(crate) fn new(drops_rows: bool, reading: Reading<'a>) -> Self {
        Self {
            parts: Vec::new(),
            dropped: drops_rows.then(DroppedRows::default),
            input_rows: 0,
            spool: Arc::default(),
            reading,
            memory: reading.allowance.claim(),
        }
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

    /// Adds a copy of some columns of an array.
    pub(crate) fn copy(&mut self, part: &ArrayFile, columns: &[usize]) -> Result<()> {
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
        let kept = self.keep_whole_rows(dims, values);
        let held = HELD_BYTES + self.dropped.as_ref().map_or(0, DroppedRows::heap_bytes);
        self.memory
            .grow_to(held)
            .map_err(|cause| FileError::new(name, cause))?;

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
        });
        self.input_rows += rows - kept;
        Ok(())
    }

    /// Moves the rows that are kept to the front, and returns their number.
    fn keep_whole_rows(&mut self, dims: usize, values: &mut [f64]) -> usize {
        let Some(dropped) = &mut self.dropped else {
            return values.len() / dims;
        };
        let mut kept = 0;
        for row in 0..values.len() / dims {
            if values[row * dims..][..dims]
                .iter()
                .any(|value| value.is_nan())
            {
                dropped.insert(self.input_rows + row);
            } else {
                values.copy_within(row * dims..(row + 1) * dims, kept * dims);
                kept += 1;
            }
        }
        kept
    }
}

/// The same rows in arrays that disk mode can read: whole rows one after another, in files that are
/// not tiny.
pub fn make_streamable(parts: Vec<ArrayFile>, reading: Reading<'_>) -> Result<Vec<ArrayFile>> {
    let mut collector = Collector::new(false, reading);
    let is_one_of_several = parts.len() > 1;
    for part in parts {
        if part.shape.column_major
            || (is_one_of_several && part.rows() * part.row_bytes() < TINY_BYTES)
        {
            collector.copy(&part, &Vec::from_iter(0..part.dims()))?;
        } else {
            collector.adopt(part);
        }
    }
    Ok(collector.parts)
}
