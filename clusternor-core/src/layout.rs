//! How rows are cut into blocks, and blocks into shares.

use std::ops::Range;

/// The shape of a matrix and its division into blocks.
///
/// Block bounds depend on the shape alone. That is why a float sum within a block is the same on any number of
/// threads or ranks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    rows: usize,
    dims: usize,
    block_rows: usize,
}

impl Layout {
    /// The layout of `rows` × `dims` values.
    #[doc(hidden)]
    pub fn new(rows: usize, dims: usize) -> Self {
        // About half a megabyte of f32 stays in a core's cache; small inputs still give every core a block.
        let by_width =
            (1usize << (17 - dims.max(1).ilog2().min(17))).clamp(512, 8192).min((1 << 20) / dims.clamp(1, 1 << 20));
        let by_count = (rows / 64).clamp(256, 8192).next_power_of_two();
        Self { rows, dims, block_rows: by_width.min(by_count) }
    }

    /// The number of rows, over all ranks.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn dims(&self) -> usize {
        self.dims
    }

    /// The number of blocks.
    pub fn blocks(&self) -> usize {
        self.rows.div_ceil(self.block_rows)
    }

    /// The rows that a run of blocks covers.
    pub fn rows_of(&self, blocks: Range<usize>) -> Range<usize> {
        let first_row = |block: usize| (block * self.block_rows).min(self.rows);
        first_row(blocks.start)..first_row(blocks.end)
    }

    /// The blocks that hold a range of rows.
    pub(crate) fn blocks_of(&self, rows: Range<usize>) -> Range<usize> {
        rows.start / self.block_rows..rows.end.div_ceil(self.block_rows)
    }

    /// The blocks that one of `ranks` processes holds.
    pub(crate) fn blocks_of_rank(&self, rank: usize, ranks: usize) -> Range<usize> {
        share(&(0..self.blocks()), rank, ranks)
    }
}

/// One of `parts` contiguous, nearly equal parts of `whole`.
pub(crate) fn share(whole: &Range<usize>, part: usize, parts: usize) -> Range<usize> {
    let bound = |part: usize| whole.start + (whole.len() * part).div_ceil(parts);
    bound(part)..bound(part + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_cover_every_row_once_even_past_32_bits() {
        for (rows, ranks) in [(1, 3), (1000, 7), (5_000_000_000, 1000)] {
            let layout = Layout::new(rows, 100);
            let mut next = 0;
            for rank in 0..ranks {
                let held = layout.rows_of(layout.blocks_of_rank(rank, ranks));
                assert_eq!(held.start, next);
                next = held.end;
            }
            assert_eq!(next, rows);
        }
    }
}
