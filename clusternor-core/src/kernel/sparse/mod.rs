//! Distances from sparse rows to dense points, in time that grows with the rows' entries.
//!
//! The squared distance is `(|x|² + |c|²) − 2 x·c`, with each sum taken in f64 in column order.
//! Where that cancels to nearly nothing, as it does for tight clusters far from the origin, it is
//! instead `Σ (x − c)²` over the row's columns plus the rest of `|c|²`, which is held at twice the
//! precision of f64. Manhattan distances are found in the same two ways.

mod by_column;
mod norms;

use fearless_simd::{f64x8, prelude::*};

pub use self::by_column::ByColumn;
pub use self::norms::Norms;
use crate::exact::Wide;
use crate::rows::SparseRow;

/// A distance below this share of the row's own norm has lost too many digits.
const CANCELLED: f64 = 1.0 / (1 << 16) as f64;

/// An upper bound on the relative error of a squared distance from a row of so many entries.
pub fn sparse_rounding(entries: usize) -> f64 {
    8.0 * (entries + 4) as f64 * f64::EPSILON / CANCELLED
}

/// What is summed over the columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Terms {
    /// Squares of differences.
    Squares,
    /// Absolute differences.
    Sizes,
}

impl Terms {
    #[inline(always)]
    fn of(self, value: f64) -> f64 {
        match self {
            Self::Squares => value * value,
            Self::Sizes => value.abs(),
        }
    }

    /// Half of what a column's term is less than the two values' own terms. It is 0 if either is.
    #[inline(always)]
    fn overlap(self, value: f64, other: f64) -> f64 {
        match self {
            Self::Squares => value * other,
            Self::Sizes if (value < 0.0) != (other < 0.0) => 0.0,
            Self::Sizes => value.abs().min(other.abs()),
        }
    }

    #[inline(always)]
    fn norm_of_row(self, row: SparseRow<'_>) -> f64 {
        row.values
            .iter()
            .fold(0.0, |sum, value| sum + self.of(value))
    }

    /// The distance without cancellation. `point` gives the point's value in a column.
    #[cold]
    fn carefully(self, row: SparseRow<'_>, norm: Wide, point: impl Fn(usize) -> f64) -> f64 {
        let mut differences = 0.0;
        let mut covered = Wide::default();
        for (column, value) in row.iter() {
            let other = point(column);
            differences += self.of(value - other);
            covered.add(self.of(other));
        }
        differences + norm.minus(covered).max(0.0)
    }
}

/// Shows `visit` each value that is not zero, with its position, in order.
#[inline(always)]
fn for_each_nonzero<S: Simd>(simd: S, values: &[f64], mut visit: impl FnMut(usize, f64)) {
    for (index, word) in values.chunks(64).enumerate() {
        let (vectors, rest) = word.as_chunks::<8>();
        let mut bits = 0;
        for (vector, values) in vectors.iter().enumerate() {
            let zeros = f64x8::load_array_ref(simd, values)
                .simd_eq(0.0)
                .to_bitmask();
            bits |= (!zeros & 0xff) << (8 * vector);
        }
        for (at, &value) in (8 * vectors.len()..).zip(rest) {
            bits |= u64::from(value != 0.0) << at;
        }
        while bits != 0 {
            let at = bits.trailing_zeros() as usize;
            visit(64 * index + at, word[at]);
            bits &= bits - 1;
        }
    }
}
