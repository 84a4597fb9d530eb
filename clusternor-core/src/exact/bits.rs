//! The binary places of floats.

/// The place of the lowest bit that an f64 can have.
pub(crate) const LOWEST_PLACE: i32 = -1074;

/// Every number of a set is a multiple of 2^`low`, and smaller in size than 2^`high`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bits {
    pub(crate) low: i32,
    pub(crate) high: i32,
}

/// The size of a finite value as `significand` × 2^`place`.
#[inline(always)]
pub(super) fn decompose(value: f64) -> (u64, i32) {
    let bits = value.abs().to_bits();
    let exponent = (bits >> 52) as i32;
    let fraction = bits & ((1 << 52) - 1);
    if exponent == 0 {
        (fraction, LOWEST_PLACE)
    } else {
        (fraction | 1 << 52, exponent - 1 + LOWEST_PLACE)
    }
}

/// The place of a nonzero value's lowest set bit.
pub(crate) fn lowest_bit(value: f64) -> i32 {
    let (significand, place) = decompose(value);
    place + significand.trailing_zeros() as i32
}

/// The least `p` with |value| < 2^p, and 0 for zero.
#[inline]
pub(crate) fn power_above(value: f64) -> i32 {
    match (value.to_bits() >> 52 & 0x7ff) as i32 {
        0 if value == 0.0 => 0,
        0 | 0x7ff => libm::frexp(value).1,
        biased => biased - 1022,
    }
}
