//! Sums whose result does not depend on the order of their terms.
//!
//! Both kinds cut each term at fixed binary places and add the pieces as integers, after Demmel and Nguyen,
//! "Parallel reproducible summation" (2015).

mod clusters;
mod outliers;
mod scalar;
mod wide;

pub use clusters::{ClusterSums, Move, UNASSIGNED};
pub(crate) use outliers::Magnitudes;
pub use scalar::Sum;

/// The place of the lowest bit that an f64 can have.
const LOWEST_PLACE: i32 = -1074;

/// Every number of a set is a multiple of 2^`low`, and smaller in size than 2^`high`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bits {
    pub(crate) low: i32,
    pub(crate) high: i32,
}

/// The size of a finite value as `digits` × 2^`place`.
#[inline(always)]
fn decompose(value: f64) -> (u64, i32) {
    let bits = value.abs().to_bits();
    let (exponent, fraction) = ((bits >> 52) as i32, bits & ((1 << 52) - 1));
    if exponent == 0 { (fraction, LOWEST_PLACE) } else { (fraction | 1 << 52, exponent - 1 + LOWEST_PLACE) }
}

/// The place of a nonzero value's lowest set bit.
pub(crate) fn lowest_bit(value: f64) -> i32 {
    let (digits, place) = decompose(value);
    place + digits.trailing_zeros() as i32
}

/// The least `p` with |value| < 2^p, and 0 for zero.
pub(crate) fn power_above(value: f64) -> i32 {
    libm::frexp(value).1
}
