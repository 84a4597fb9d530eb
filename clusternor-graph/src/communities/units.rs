//! Weights and sizes as integers, whose sums have no order, and arcs as words that hold them.

use std::ops::{Add, AddAssign, Sub, SubAssign};

use bytemuck::Pod;

/// 32 bits for a graph without weights whose arcs can be counted in those, and otherwise 64.
pub(super) trait Units:
    Pod
    + Default
    + Ord
    + From<u32>
    + Into<u64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + AddAssign
    + SubAssign
    + Send
    + Sync
{
    /// The words of an arc.
    const WORDS: usize;

    /// From a number that fits.
    fn of(units: u64) -> Self;

    /// The greatest weight of one arc whose target has so many bits. A heavier one is listed in parts.
    fn heaviest(target_bits: u32) -> Self;

    /// Writes an arc, whose weight is at least 1 unless it has words of its own.
    fn pack(arc: (u32, Self), target_bits: u32, words: &mut [u32]);

    fn unpack(words: &[u32], target_bits: u32) -> (u32, Self);

    #[inline(always)]
    fn signed(self) -> i64 {
        self.into() as i64
    }

    #[inline(always)]
    fn float(self) -> f64 {
        self.signed() as f64
    }
}

/// The bits that a target does not need hold its weight, less 1. So no level is larger than the one
/// before it, and the graph's own lists are in this form too.
impl Units for u32 {
    const WORDS: usize = 1;

    #[inline(always)]
    fn of(units: u64) -> Self {
        units as Self
    }

    #[inline(always)]
    fn heaviest(target_bits: u32) -> Self {
        1 << (Self::BITS - target_bits)
    }

    #[inline(always)]
    fn pack((target, weight): (u32, Self), target_bits: u32, words: &mut [u32]) {
        words[0] = target | (u64::from(weight - 1) << target_bits) as u32;
    }

    #[inline(always)]
    fn unpack(words: &[u32], target_bits: u32) -> (u32, Self) {
        let word = u64::from(words[0]);
        (
            (word & ((1 << target_bits) - 1)) as u32,
            (word >> target_bits) as Self + 1,
        )
    }
}

impl Units for u64 {
    const WORDS: usize = 3;

    #[inline(always)]
    fn of(units: u64) -> Self {
        units
    }

    #[inline(always)]
    fn heaviest(_: u32) -> Self {
        Self::MAX
    }

    #[inline(always)]
    fn pack((target, weight): (u32, Self), _: u32, words: &mut [u32]) {
        words[..3].copy_from_slice(&[target, weight as u32, (weight >> 32) as u32]);
    }

    #[inline(always)]
    fn unpack(words: &[u32], _: u32) -> (u32, Self) {
        (words[0], Self::from(words[2]) << 32 | Self::from(words[1]))
    }
}

/// The bits of a target among so many vertices.
pub(super) fn target_bits(vertices: usize) -> u32 {
    vertices.next_power_of_two().ilog2().max(1)
}

#[inline(always)]
pub(super) fn unpack_all<U: Units>(
    words: &[u32],
    target_bits: u32,
) -> impl Iterator<Item = (u32, U)> {
    words
        .chunks_exact(U::WORDS)
        .map(move |arc| U::unpack(arc, target_bits))
}
