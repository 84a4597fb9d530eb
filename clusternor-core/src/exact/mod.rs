//! Why there is one answer: results that depend neither on the order of the work, nor on who does
//! it, nor on the host.
//!
//! Sums cut each term at fixed binary places and add the pieces as integers, after Demmel and
//! Nguyen, "Parallel reproducible summation" (2015).

mod addends;
mod bits;
mod extremes;
mod key;
mod math;
mod merge;
mod sum;
mod wide;

pub use addends::{Addend, Addends, Reduce};
pub(crate) use addends::{add_arrays, out_of_step};
pub(crate) use bits::{Bits, LOWEST_PLACE, lowest_bit, power_above};
pub(crate) use extremes::lesser;
pub use extremes::{Max, Min, TopK};
pub use key::Key;
pub use math::{exp, ln};
pub use merge::Merge;
pub use sum::Sum;
pub(crate) use wide::Wide;
