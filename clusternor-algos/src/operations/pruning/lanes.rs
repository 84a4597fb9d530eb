//! Moving between row order, in which bounds are kept, and the dense order of the rows being worked
//! on.

use clusternor_core::simd::prelude::*;

use super::bounds::WORD;

/// The bits of a word that belong to the vector whose first row is `first`.
#[inline(always)]
pub(super) fn part<S: Simd>(bits: u64, first: usize) -> u64 {
    bits >> first & ((1 << S::u32s::LEN) - 1)
}

/// How many of a word's bits lie below `row`.
#[inline(always)]
pub(super) fn rank(bits: u64, row: usize) -> usize {
    (bits & ((1 << row) - 1)).count_ones() as usize
}

/// Loads consecutive values from `start` on into the lanes of `mask`.
#[inline(always)]
pub(super) fn spread<S: Simd, V: SimdBase<S>>(
    simd: S,
    values: &[V::Element],
    start: usize,
    mask: V::Mask,
) -> V {
    V::from_slice(simd, &values[start..start + V::LEN]).expand(mask)
}

/// The numbers from `first` up, one for each row of a word.
#[inline(always)]
pub(super) fn counting(first: u32) -> [u32; WORD] {
    let mut numbers = [first; WORD];
    for (offset, number) in numbers.iter_mut().enumerate() {
        *number += offset as u32;
    }
    numbers
}

/// Writes the numbers whose bit is set to the start of `out`, which must have room for a whole
/// word.
#[inline(always)]
pub(super) fn pack<S: Simd>(simd: S, numbers: &[u32; WORD], bits: u64, out: &mut [u32]) {
    let out = &mut out[..WORD + S::u32s::LEN];
    for first in (0..WORD).step_by(S::u32s::LEN) {
        let mask = S::mask32s::from_bitmask(simd, part::<S>(bits, first));
        let packed =
            S::u32s::from_slice(simd, &numbers[first..first + S::u32s::LEN]).compress(mask);
        packed.store_slice(&mut out[rank(bits, first)..][..S::u32s::LEN]);
    }
}

/// The room that [`pack`] needs past the numbers that it writes.
pub(super) const PACK_ROOM: usize = WORD + 16;
