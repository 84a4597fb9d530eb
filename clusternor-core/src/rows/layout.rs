//! How rows are cut into blocks.

use std::ops::Range;

/// Eight for each of 64 cores, so that the last to finish keeps the others waiting little.
const ENOUGH_BLOCKS: usize = 512;
/// Blocks are not made smaller than this for the sake of their number, since each has a cost of its
/// own.
const LEAST_FINER_ROWS: usize = 512;

/// The shape of a matrix and its division into blocks.
///
/// Block bounds depend on the shape alone. That is why a float sum within a block is the same on
/// any number of threads or ranks.
///
/// [`Algorithm::footprint`](crate::Algorithm::footprint) is given one.
///
/// ```
/// use clusternor::framework::{Footprint, Layout};
///
/// fn footprint(layout: Layout, k: usize) -> Footprint {
///     let centers = k * layout.dims() * size_of::<f64>();
///     Footprint { per_row: 4, per_worker: centers, fixed: 2 * centers, optional_per_row: 0 }
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    rows: usize,
    dims: usize,
    block_rows: usize,
    nonzeros: Option<usize>,
    used_columns: usize,
}

impl Layout {
    /// The layout of `rows` × `dims` values.
    #[doc(hidden)]
    pub fn new(rows: usize, dims: usize) -> Self {
        let stratum_rows = stratum_rows(rows, dims);
        let finer = (rows / ENOUGH_BLOCKS)
            .checked_ilog2()
            .map_or(0, |bits| 1 << bits);
        let block_rows = if finer >= LEAST_FINER_ROWS {
            finer.min(stratum_rows)
        } else {
            stratum_rows
        };
        Self {
            rows,
            dims,
            block_rows,
            nonzeros: None,
            used_columns: dims,
        }
    }

    /// The same for a sparse matrix. Its blocks here are those in which it is shown dense.
    #[doc(hidden)]
    pub fn sparse(rows: usize, dims: usize, nonzeros: usize) -> Self {
        Self {
            nonzeros: Some(nonzeros),
            ..Self::new(rows, dims)
        }
    }

    /// The number of stored values, if the rows are sparse.
    pub fn nonzeros(&self) -> Option<usize> {
        self.nonzeros
    }

    /// No more columns than this have a value in any row. It is less than [`dims`](Self::dims) only
    /// for the footprint of a file of wide sparse rows, such as hashed features.
    pub fn used_columns(&self) -> usize {
        self.used_columns
    }

    /// The same layout with another bound on its [`used_columns`](Self::used_columns).
    #[must_use]
    pub fn with_used_columns(self, used_columns: usize) -> Self {
        Self {
            used_columns,
            ..self
        }
    }

    /// The values that a row stores, on average and rounded up. It is at least 1.
    #[doc(hidden)]
    pub fn values_per_row(&self) -> usize {
        let mean = |nonzeros: usize| nonzeros.div_ceil(self.rows.max(1));
        self.nonzeros.map_or(self.dims, mean).max(1)
    }

    /// How many blocks make a *stratum*: a run of rows among which a weighted draw chooses first.
    /// Strata never change, so that a seed draws the same rows whatever the size of the blocks.
    #[doc(hidden)]
    pub fn blocks_per_stratum(&self) -> usize {
        stratum_rows(self.rows, self.dims) / self.block_rows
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
        let end = rows.end.div_ceil(self.block_rows);
        if rows.is_empty() {
            end..end
        } else {
            rows.start / self.block_rows..end
        }
    }
}

/// About half a megabyte of f32 stays in a core's cache, and small inputs still give every core
/// some.
fn stratum_rows(rows: usize, dims: usize) -> usize {
    let by_width = (1usize << (17 - dims.max(1).ilog2().min(17))).clamp(512, 8192);
    let by_count = (rows / 64).clamp(256, 8192).next_power_of_two();
    by_width
        .min(by_count)
        .min((1 << 20) / dims.clamp(1, 1 << 20))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_inputs_have_eight_blocks_for_each_of_64_cores_and_strata_are_whole_blocks() {
        for rows in [
            0,
            1,
            9000,
            262_143,
            262_144,
            500_000,
            546_560,
            3_000_000,
            5_000_000_000,
        ] {
            for dims in [1, 3, 27, 108, 784, 3000, 2_000_000] {
                let layout = Layout::new(rows, dims);
                assert!(rows < 262_144 || layout.blocks() >= 8 * 64, "{layout:?}");
                assert_eq!(
                    layout.blocks_per_stratum() * layout.block_rows,
                    stratum_rows(rows, dims)
                );
            }
        }
    }

    #[test]
    fn ranks_cover_every_row_once_even_past_32_bits() {
        for (rows, ranks) in [(1, 3), (1000, 7), (5_000_000_000, 1000)] {
            let layout = Layout::new(rows, 100);
            let mut next = 0;
            for rank in 0..ranks {
                let held =
                    layout.rows_of(crate::runtime::share(&(0..layout.blocks()), rank, ranks));
                assert_eq!(held.start, next);
                next = held.end;
            }
            assert_eq!(next, rows);
        }
    }
}
