//! Moving numbers into and across vector lanes.

use fearless_simd::{f32x8, f32x16, f64x8, mask64x8, prelude::*};

use crate::rows::{Element, Values};

pub(super) const LANES: usize = 16;

/// Sixteen floats on a cache line of their own.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(super) struct Line(pub(super) [f32; LANES]);

impl Line {
    #[inline(always)]
    pub(super) fn load<S: Simd>(&self, simd: S) -> f32x16<S> {
        f32x16::load_array_ref(simd, &self.0)
    }
}

/// The `N` values from `start` on, with zeros past the end of the slice.
#[inline(always)]
pub(crate) fn window<T: Element, const N: usize>(values: &[T], start: usize) -> [T; N] {
    #[cold]
    fn padded<T: Element, const N: usize>(rest: &[T]) -> [T; N] {
        let mut window = [T::zeroed(); N];
        window[..rest.len()].copy_from_slice(rest);
        window
    }
    let rest = &values[start..];
    match rest.first_chunk() {
        Some(window) => *window,
        None => padded(rest),
    }
}

/// Eight values as f64.
#[inline(always)]
pub fn load_wide<S: Simd, T: Element>(simd: S, values: &[T; 8]) -> f64x8<S> {
    match T::values(values) {
        Values::F32(values) => {
            let narrow = f32x8::from_slice(simd, values);
            narrow.combine(narrow).widen().0
        }
        Values::F64(values) => f64x8::from_slice(simd, values),
    }
}

/// True in the first `count` of eight lanes.
#[inline(always)]
pub(crate) fn first_lanes<S: Simd>(simd: S, count: usize) -> mask64x8<S> {
    f64x8::load_array(simd, [0., 1., 2., 3., 4., 5., 6., 7.]).simd_lt(count as f64)
}

/// The low halves of both vectors, and the high halves. It costs nothing where a vector is two
/// registers.
#[inline(always)]
pub(super) fn halves<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> (f32x16<S>, f32x16<S>) {
    let (a_low, a_high) = a.split();
    let (b_low, b_high) = b.split();
    (a_low.combine(b_low), a_high.combine(b_high))
}

/// Lane `i` of the result is the sum of the lanes of `vectors[i]`.
#[inline(always)]
pub(super) fn sum_each<S: Simd>(vectors: &[f32x16<S>; LANES]) -> f32x16<S> {
    #[inline(always)]
    fn fold<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> f32x16<S> {
        let (even, odd) = a.deinterleave(b);
        even + odd
    }
    #[inline(always)]
    fn four<S: Simd>(vectors: &[f32x16<S>]) -> f32x16<S> {
        let left = halves(vectors[0], vectors[1]);
        let right = halves(vectors[2], vectors[3]);
        fold(left.0 + left.1, right.0 + right.1)
    }
    fold(
        fold(four(vectors), four(&vectors[4..])),
        fold(four(&vectors[8..]), four(&vectors[12..])),
    )
}
