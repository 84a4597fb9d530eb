//! Refuses bad values before any algorithm sees them.
//!
//! Rows are checked as a pass reads them, until one pass has read them all. So an algorithm that
//! works on samples costs no pass for this.

use serde::{Deserialize, Serialize};

use super::{Block, Values};
use crate::exact::{Merge, lesser};
use crate::{Error, Result, with_simd};

/// Sums of squares must stay below this, and a variance above its inverse, for f64 to hold them.
pub(crate) const SQUARE_LIMIT: f64 = 1e305;

/// The greatest size that a value or a center may have, so that no weighted sum of squared
/// distances overflows.
pub(crate) fn largest_allowed(dims: usize, total_weight: f64) -> f64 {
    (SQUARE_LIMIT / (4.0 * dims as f64 * total_weight.max(1.0))).sqrt()
}

/// What a pass found out about the rows that it read.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Validation {
    pub(crate) rows: usize,
    first_bad: Option<(usize, usize, f64)>,
}

impl Validation {
    /// The block, if its requested rows are fit to be used.
    pub(crate) fn admit<'a>(&mut self, block: &Block<'a>, limit: f64) -> Option<Block<'a>> {
        let count = block.rows().count();
        let sizes_of = |values: Values<'_>| with_simd!(block.cpu(), _simd => sizes(values));
        let is_fit = |values: Values<'_>| sizes_of(values).1 <= limit;
        self.rows += count;
        let sizes = (count == block.len).then(|| sizes_of(block.values));
        if sizes.is_some_and(|(_, largest)| largest <= limit) {
            return Some(Block { sizes, ..*block });
        }
        let stored = |row| {
            block
                .sparse_row(row)
                .map_or_else(|| block.row(row), |row| row.values)
        };
        let Some(row) = block.rows().iter().find(|&row| !is_fit(stored(row))) else {
            return Some(*block);
        };
        let found = block
            .nonzeros(row)
            .find(|(_, value)| value.is_nan() || value.abs() > limit);
        self.first_bad = lesser(
            self.first_bad,
            found.map(|(column, value)| (block.first_row + row, column, value)),
        );
        None
    }

    pub(crate) fn verdict(&self) -> Result<()> {
        match self.first_bad {
            None => Ok(()),
            Some((row, column, value)) if value.is_finite() => Err(Error::Data(format!(
                "row {row}, column {column} (counted from 0) is {value:e}, and sums of squares \
                 would overflow; scale the data down"
            ))),
            Some((row, column, value)) => Err(Error::NotFinite { row, column, value }),
        }
    }
}

impl Merge for Validation {
    fn merge(&mut self, other: Self) {
        self.rows += other.rows;
        self.first_bad = lesser(self.first_bad, other.first_bad);
    }
}

/// The least size other than zero (0 if all are), and the greatest (NaN if any is).
#[inline(always)]
pub(crate) fn sizes(values: Values<'_>) -> (f64, f64) {
    // Sizes order as their bits do. Subtracting one sends zero to the top, out of the minimum's
    // way.
    macro_rules! by_bits {
        ($values:expr, $float:ty, $bits:ty) => {{
            let mut least = <$bits>::MAX;
            let mut greatest = 0;
            for value in $values {
                let bits = value.abs().to_bits();
                least = least.min(bits.wrapping_sub(1));
                greatest = greatest.max(bits);
            }
            (
                <$float>::from_bits(least.wrapping_add(1)).into(),
                <$float>::from_bits(greatest).into(),
            )
        }};
    }
    match values {
        Values::F32(values) => by_bits!(values, f32, u32),
        Values::F64(values) => by_bits!(values, f64, u64),
    }
}
