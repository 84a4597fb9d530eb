//! How sparse rows are cut into blocks.

use std::ops::Range;

use crate::rows::Layout;
use crate::runtime::Runtime;

/// A row costs about as much as this many entries, even if it has none.
const ROW_ENTRIES: usize = 8;
/// Blocks hold about equally many entries, within these limits.
const LEAST_ENTRIES: usize = 1 << 12;
const MOST_ENTRIES: usize = 1 << 16;
const ENOUGH_BLOCKS: usize = 256;

/// The blocks of a sparse matrix, which depend on the matrix alone.
///
/// Each is a run of the blocks that the same rows have when they are shown dense. So a process
/// holds the same rows in both views.
#[derive(Clone, Debug)]
pub struct Cuts {
    layout: Layout,
    /// The first row of each block, and then the number of rows.
    starts: Vec<usize>,
}

impl Cuts {
    /// No block has more rows.
    pub const MOST_ROWS: usize = MOST_ENTRIES / ROW_ENTRIES + 8192;

    /// `offsets` has the number of entries before each row, and then the total.
    pub fn new(dims: usize, offsets: &[usize]) -> Self {
        let rows = offsets.len() - 1;
        let layout = Layout::sparse(rows, dims, offsets[rows] - offsets[0]);
        let work =
            |rows: Range<usize>| offsets[rows.end] - offsets[rows.start] + ROW_ENTRIES * rows.len();
        let enough = (work(0..rows) / ENOUGH_BLOCKS).clamp(LEAST_ENTRIES, MOST_ENTRIES);
        let mut starts = vec![0];
        for block in 0..layout.blocks() {
            let end = layout.rows_of(block..block + 1).end;
            if end == rows || work(starts[starts.len() - 1]..end) >= enough {
                starts.push(end);
            }
        }
        Self { layout, starts }
    }

    /// The matrix's shape.
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.starts.len() - 1
    }

    /// The rows that a run of blocks covers.
    pub fn rows_of(&self, blocks: Range<usize>) -> Range<usize> {
        self.starts[blocks.start]..self.starts[blocks.end]
    }

    /// The blocks that hold a range of rows.
    pub fn blocks_of(&self, rows: Range<usize>) -> Range<usize> {
        self.starts.partition_point(|&start| start <= rows.start) - 1
            ..self.starts.partition_point(|&start| start < rows.end)
    }

    /// The rows that this process holds.
    pub fn local_rows(&self, runtime: &Runtime) -> Range<usize> {
        self.rows_of(runtime.local_blocks(self.blocks()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_hold_about_equally_many_entries_however_those_are_spread() {
        // Rows grow from 0 to 400 entries.
        let offsets = Vec::from_iter((0..=100_000).map(|row: usize| row * row / 500));
        let cuts = Cuts::new(100_000, &offsets);
        assert_eq!(cuts.rows_of(0..cuts.blocks()), 0..100_000);
        for block in 0..cuts.blocks() - 1 {
            let rows = cuts.rows_of(block..block + 1);
            let work = offsets[rows.end] - offsets[rows.start] + ROW_ENTRIES * rows.len();
            assert!((MOST_ENTRIES..MOST_ENTRIES * 11 / 10).contains(&work));
            assert_eq!(cuts.blocks_of(rows), block..block + 1);
        }
    }
}
