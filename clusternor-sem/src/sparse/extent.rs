//! Where a sparse matrix's rows lie in its files.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use clusternor_core::{Dtype, SparseBuffer};

use crate::records::Records;

/// Consecutive sparse rows in a temporary file, as [`SparseBuffer::store`] writes them.
pub struct SparseExtent {
    /// The file.
    pub path: PathBuf,
    /// The byte from which entries are counted.
    pub offset: u64,
    /// The entry at which each row starts, and then that at which the last ends.
    pub offsets: Arc<Vec<usize>>,
    /// The precision of its values.
    pub dtype: Dtype,
}

impl SparseExtent {
    fn byte_of(&self, entry: usize) -> u64 {
        self.offset + (entry * SparseBuffer::entry_bytes(self.dtype)) as u64
    }
}

/// Extents that follow each other, each in the file of the same number, with their rows' numbers in
/// the matrix.
pub(super) struct Extents(pub(super) Vec<(Range<usize>, SparseExtent)>);

impl Extents {
    /// Each file that has some of the rows, with their offsets there.
    pub(super) fn pieces(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, &[usize])> {
        let first = self.0.partition_point(|(held, _)| held.end <= rows.start);
        let files = self.0.iter().enumerate().skip(first);
        files
            .take_while(move |(_, (held, _))| held.start < rows.end)
            .map(move |(file, (held, extent))| {
                let [start, end] =
                    [rows.start, rows.end].map(|row| row.clamp(held.start, held.end) - held.start);
                (file, &extent.offsets[start..=end])
            })
    }

    pub(super) fn entries_in(&self, rows: Range<usize>) -> usize {
        self.pieces(rows)
            .map(|(_, offsets)| offsets[offsets.len() - 1] - offsets[0])
            .sum()
    }
}

impl Records for Extents {
    fn locate(&self, row: usize) -> (usize, Range<u64>) {
        let file = self.0.partition_point(|(rows, _)| rows.end <= row);
        let (rows, extent) = &self.0[file];
        let byte = |row: usize| extent.byte_of(extent.offsets[row - rows.start]);
        (file, byte(row)..byte(row + 1))
    }

    fn within(&self, file: usize, bytes: &Range<u64>) -> Range<usize> {
        let (rows, extent) = &self.0[file];
        let first = extent
            .offsets
            .partition_point(|&start| extent.byte_of(start) < bytes.start);
        let end = extent
            .offsets
            .partition_point(|&end| extent.byte_of(end) <= bytes.end);
        rows.start + first..rows.start + end - 1
    }
}
