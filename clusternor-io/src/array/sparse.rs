//! Sparse matrices in temporary storage, whose rows can be read in any order.
//!
//! Each row's entries follow the last row's, as [`SparseBuffer::store`] writes them. Where each row
//! starts is kept in memory.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use clusternor_core::{Claim, Dtype, SparseBuffer, SparseRow};

use super::{ArrayFile, HELD_BYTES, Number, Shape, Spool, Store};
use crate::{FileError, Reading, Result};

/// Beyond a gigabyte, rows are made dense only if they have an entry for so many values.
const MOST_VALUES_PER_ENTRY: u128 = 200;
const CHUNK_ENTRIES: usize = 1 << 15;

/// A sparse matrix that is being written, row by row.
pub(crate) struct SparseSink<'a> {
    name: Arc<Path>,
    spool: Arc<Spool>,
    start: u64,
    dtype: Dtype,
    offsets: Vec<usize>,
    pending: Vec<u8>,
    reading: Reading<'a>,
    memory: Claim<'a>,
}

impl<'a> SparseSink<'a> {
    /// For up to so many `rows` from the file called `name`.
    pub(crate) fn new(
        name: &Arc<Path>,
        spool: Arc<Spool>,
        (rows, dtype): (usize, Dtype),
        reading: Reading<'a>,
    ) -> Result<Self> {
        let memory = reading.claim(name, rows.saturating_mul(16).saturating_add(3 * HELD_BYTES))?;
        let mut offsets = Vec::with_capacity(rows + 1);
        offsets.push(0);
        Ok(Self {
            name: Arc::clone(name),
            start: spool.len(),
            spool,
            dtype,
            offsets,
            pending: Vec::new(),
            reading,
            memory,
        })
    }

    /// Adds a row, whose entries may be in any order and repeat, and empties them.
    pub(crate) fn push(&mut self, entries: &mut Vec<(usize, f64)>) -> Result<()> {
        let held = 8 * self.offsets.capacity() + 3 * HELD_BYTES + 48 * entries.capacity();
        self.memory
            .grow_to(held)
            .map_err(|cause| FileError::new(&self.name, cause))?;
        // Repeats are summed in the order of their bits, so that the file's order does not matter.
        entries.sort_unstable_by_key(|&(column, value)| (column, value.to_bits()));
        SparseBuffer::tidy(entries);
        self.offsets
            .push(self.offsets[self.offsets.len() - 1] + entries.len());
        SparseBuffer::store(entries, self.dtype, &mut self.pending);
        entries.clear();
        if self.pending.len() >= HELD_BYTES / 2 {
            self.reading.check_cancelled(&self.name)?;
            self.spool.append(&self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }

    /// The matrix, all of whose columns are below `dims`.
    pub(crate) fn finish(self, dims: usize) -> Result<ArrayFile> {
        self.spool.append(&self.pending)?;
        Ok(ArrayFile {
            path: self.name,
            store: Store::Spooled(self.spool),
            shape: Shape {
                offset: self.start,
                ..Shape::plain(self.offsets.len() - 1, dims, Number::from(self.dtype))
            },
            offsets: Some(Arc::new(self.offsets)),
        })
    }
}

impl ArrayFile {
    /// If it is sparse, the number of entries before each row, and then after the last. They are
    /// counted from its [`offset`](Self::offset).
    pub fn sparse_offsets(&self) -> Option<&Arc<Vec<usize>>> {
        self.offsets.as_ref()
    }

    /// Adds some rows of a sparse matrix to `out`, with what `prepare` makes of each column's
    /// value.
    pub fn read_sparse(
        &self,
        rows: Range<usize>,
        prepare: impl Fn(usize, f64) -> f64 + Copy,
        out: &mut SparseBuffer,
    ) -> Result<()> {
        let offsets = &self.offsets.as_ref().expect("the matrix is sparse")[rows.start..=rows.end];
        let size = SparseBuffer::entry_bytes(self.dtype());
        let mut stored = vec![0; (offsets[rows.len()] - offsets[0]) * size];
        self.store.with_reader(&self.path, |read_at| {
            read_at(&mut stored, self.offset() + (offsets[0] * size) as u64)
                .map_err(|error| FileError::system(&self.path, "read", &error))
        })?;
        out.push_stored(&stored, offsets, self.dtype(), prepare);
        Ok(())
    }

    /// Shows `take` each row of a sparse matrix in order, with its number.
    pub fn for_each_sparse_row<E: From<FileError>>(
        &self,
        mut take: impl FnMut(usize, SparseRow<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let offsets = self.offsets.as_ref().expect("the matrix is sparse");
        let mut chunk = SparseBuffer::new(self.dtype(), 0);
        let mut first = 0;
        while first < self.rows() {
            let end = offsets.partition_point(|&start| start <= offsets[first] + CHUNK_ENTRIES);
            let rows = first..end.min(self.rows()).min(first + CHUNK_ENTRIES);
            chunk.clear();
            self.read_sparse(rows.clone(), |_, value| value, &mut chunk)?;
            rows.clone()
                .try_for_each(|row| take(row, chunk.view().row(row - first)))?;
            first = rows.end;
        }
        Ok(())
    }

    /// Fails if it is sparse, and would be far too large with its zeros.
    pub fn check_densifiable(&self) -> Result<()> {
        let rows = self.rows();
        let dims = self.dims();
        let allowed = |entries: usize| (1 << 28) + MOST_VALUES_PER_ENTRY * entries as u128;
        match &self.offsets {
            Some(offsets) if rows as u128 * dims as u128 > allowed(offsets[rows] - offsets[0]) => {
                let cause = format!(
                    "its {rows} × {dims} values are too sparse to be made dense, as a .npy or .csv \
                     file, --keep of numbers, dense shards or a centered model would need"
                );
                Err(FileError::new(&self.path, cause))
            }
            _ => Ok(()),
        }
    }

    /// Fills `out` with some rows of a sparse matrix and their zeros, in little-endian order.
    pub(super) fn read_densified(&self, rows: Range<usize>, out: &mut [u8]) -> Result<()> {
        let mut sparse = SparseBuffer::new(self.dtype(), 0);
        self.read_sparse(rows, |_, value| value, &mut sparse)?;
        out.fill(0);
        for (row, out) in out.chunks_exact_mut(self.row_bytes()).enumerate() {
            for (column, value) in sparse.view().row(row).iter() {
                match self.dtype() {
                    Dtype::F32 => out.as_chunks_mut().0[column] = (value as f32).to_le_bytes(),
                    Dtype::F64 => out.as_chunks_mut().0[column] = value.to_le_bytes(),
                }
            }
        }
        Ok(())
    }
}
