//! What the readers of graphs and the graphs themselves agree on.

mod disjoint_sets;
mod ids;

use std::ops::RangeInclusive;

pub use self::disjoint_sets::DisjointSets;
pub use self::ids::{Id, IdStore, Ids};

/// Apart from 0. The squares of these, of their sums and of their inverses are all finite.
const WEIGHTS: RangeInclusive<f64> = 1e-100..=1e100;

/// Whether an edge may have this weight. In a signed graph it may be negative.
#[inline]
pub fn is_edge_weight(weight: f64, is_signed: bool) -> bool {
    weight == 0.0 || WEIGHTS.contains(&if is_signed { weight.abs() } else { weight })
}

/// What weight an edge has if it is given more than once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Combine {
    /// The sum, which suits strengths.
    #[default]
    Sum,
    /// The least, which suits lengths.
    Min,
    /// The greatest.
    Max,
}

impl Combine {
    /// Weights must come in ascending order, so that a sum does not depend on that of the input.
    #[doc(hidden)]
    #[inline]
    pub fn of(self, so_far: f64, next: f64) -> f64 {
        match self {
            Self::Sum => so_far + next,
            Self::Min => so_far,
            Self::Max => next,
        }
    }
}
