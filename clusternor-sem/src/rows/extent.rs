//! Where a matrix's rows lie in its files.

use std::ops::Range;
use std::path::PathBuf;

use clusternor_core::Stamp;

use crate::records::Records;

/// Turns whole stored rows, which it may scramble, into the matrix's numbers in the machine's byte
/// order.
pub type Decode = Box<dyn Fn(&mut [u8], &mut [u8]) + Send + Sync>;

/// Consecutive rows of the matrix, stored one after another in a file.
pub struct Extent {
    /// The file.
    pub path: PathBuf,
    /// How it must stay. None for a file of our own.
    pub stamp: Option<Stamp>,
    /// The bytes before the first row.
    pub offset: u64,
    /// The number of rows.
    pub rows: usize,
    /// The stored size of a row.
    pub row_bytes: usize,
    /// Needed unless rows are stored as they are used.
    pub decode: Option<Decode>,
}

/// Extents that follow each other, each in the file of the same number, with their rows' numbers in
/// the matrix.
pub(super) struct Extents(pub(super) Vec<(Range<usize>, Extent)>);

impl Records for Extents {
    fn locate(&self, row: usize) -> (usize, Range<u64>) {
        let file = self.0.partition_point(|(rows, _)| rows.end <= row);
        let (rows, extent) = &self.0[file];
        let start = extent.offset + (row - rows.start) as u64 * extent.row_bytes as u64;
        (file, start..start + extent.row_bytes as u64)
    }

    fn within(&self, file: usize, bytes: &Range<u64>) -> Range<usize> {
        let (rows, extent) = &self.0[file];
        let row = |count: u64| rows.start + (count as usize).min(rows.len());
        let [start, end] = [bytes.start, bytes.end].map(|byte| byte.saturating_sub(extent.offset));
        row(start.div_ceil(extent.row_bytes as u64))..row(end / extent.row_bytes as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_pass_32_bits() {
        let rows = 5_000_512;
        let extent = Extent {
            path: "rows".into(),
            stamp: None,
            offset: 128,
            rows,
            row_bytes: 4096,
            decode: None,
        };
        let extents = Extents(vec![(0..rows, extent)]);
        assert_eq!(
            extents.locate(5_000_001),
            (0, 20_480_004_224..20_480_008_320)
        );
        assert_eq!(
            extents.within(0, &(20_480_004_096..20_480_012_288)),
            5_000_001..5_000_002
        );
    }
}
