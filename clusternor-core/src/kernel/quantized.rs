//! Points as 16-bit whole numbers, whose dot products are exact and twice as fast as those of f32.
//!
//! Each point has its own *step*, and stands for its codes times that step. Invariant: a row's
//! codes times a center's never overflow 32 bits, because the product of their lengths does not.

use fearless_simd::{f32x16, i16x32, i32x16, prelude::*, u8x64};

use super::lanes::{LANES, Line};

/// Codes to a cache line.
pub(super) const LINE_CODES: usize = 2 * LANES;

/// A row is scaled to this length before it is rounded, and no code of a center is greater.
pub(super) const ROW_LENGTH: f32 = 32_760.0;

/// Sixteen pairs of codes on a cache line of their own.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(super) struct Pairs(pub(super) [i32; LANES]);

impl Pairs {
    #[inline(always)]
    pub(super) fn load<S: Simd>(&self, simd: S) -> i32x16<S> {
        i32x16::load_array_ref(simd, &self.0)
    }
}

/// The most that rounding moves a point, in steps. The excess over a half covers the f32 operations
/// before it.
pub(super) fn rounding_length(dims: usize) -> f32 {
    0.52 * (dims as f32).sqrt()
}

/// The whole numbers nearest to two lines' values times `per_step`.
#[inline(always)]
pub(super) fn round<S: Simd>(simd: S, lines: &[Line; 2], per_step: f32) -> i32x16<S> {
    // Adding this leaves the nearest whole number in the low bits.
    let anchor = f32x16::splat(simd, (3 << 22) as f32);
    let low: i32x16<S> = lines[0].load(simd).mul_add(per_step, anchor).bitcast();
    let high: i32x16<S> = lines[1].load(simd).mul_add(per_step, anchor).bitcast();
    if S::f32s::LEN == LANES {
        // One permutation, where narrowing takes five steps.
        let low_halves = u8x64::from_fn(simd, |byte| (2 * byte - byte % 2) as u8);
        return low
            .to_bytes()
            .concat_swizzle_dyn(high.to_bytes(), low_halves)
            .bitcast();
    }
    low.narrow(high).bitcast()
}

/// Adds to each lane of `sums` the dot product of that lane's two pairs of codes.
#[inline(always)]
pub(super) fn add_products<S: Simd>(
    simd: S,
    sums: i32x16<S>,
    a: i32x16<S>,
    b: i32x16<S>,
) -> i32x16<S> {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = simd.level().as_avx512() {
        use std::arch::x86_64::{__m512i, _mm512_dpwssds_epi32};
        // Nothing saturates, but the compiler would split the plain instruction into two slower
        // ones.
        fearless_simd::kernel!(
            #[inline(always)]
            fn fused(avx512: Avx512, sums: __m512i, a: __m512i, b: __m512i) -> __m512i {
                _mm512_dpwssds_epi32(sums, a, b)
            }
        );
        let sums = fused(
            avx512,
            i32x16::load_array(avx512, sums.to_array()).into(),
            i32x16::load_array(avx512, a.to_array()).into(),
            i32x16::load_array(avx512, b.to_array()).into(),
        );
        return i32x16::load_array(simd, i32x16::simd_from(avx512, sums).to_array());
    }
    let _ = simd;
    sums + a
        .bitcast::<i16x32<S>>()
        .pairwise_dot_product(b.bitcast::<i16x32<S>>())
}

/// Adds to each lane the dot product of its four unsigned bytes with its four signed ones. With
/// AVX2 the unsigned ones must be below 128, or the sum of two products could saturate.
#[inline(always)]
pub fn add_byte_products<S: Simd>(
    simd: S,
    sums: i32x16<S>,
    unsigned: i32x16<S>,
    signed: i32x16<S>,
) -> i32x16<S> {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = simd.level().as_avx512() {
        use std::arch::x86_64::{__m512i, _mm512_dpbusd_epi32};
        fearless_simd::kernel!(
            #[inline(always)]
            fn fused(avx512: Avx512, sums: __m512i, a: __m512i, b: __m512i) -> __m512i {
                _mm512_dpbusd_epi32(sums, a, b)
            }
        );
        let sums = fused(
            avx512,
            i32x16::load_array(avx512, sums.to_array()).into(),
            i32x16::load_array(avx512, unsigned.to_array()).into(),
            i32x16::load_array(avx512, signed.to_array()).into(),
        );
        return i32x16::load_array(simd, i32x16::simd_from(avx512, sums).to_array());
    }
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = simd.level().as_avx2() {
        use fearless_simd::i32x8;
        use std::arch::x86_64::{
            __m256i, _mm256_madd_epi16, _mm256_maddubs_epi16, _mm256_set1_epi16,
        };
        fearless_simd::kernel!(
            #[inline(always)]
            fn products(avx2: Avx2, a: __m256i, b: __m256i) -> __m256i {
                _mm256_madd_epi16(_mm256_maddubs_epi16(a, b), _mm256_set1_epi16(1))
            }
        );
        let (a_low, a_high) = i32x16::load_array(avx2, unsigned.to_array()).split();
        let (b_low, b_high) = i32x16::load_array(avx2, signed.to_array()).split();
        let low = i32x8::simd_from(avx2, products(avx2, a_low.into(), b_low.into()));
        let high = i32x8::simd_from(avx2, products(avx2, a_high.into(), b_high.into()));
        return sums + i32x16::load_array(simd, low.combine(high).to_array());
    }
    let unsigned: i16x32<S> = unsigned.bitcast();
    let signed: i16x32<S> = signed.bitcast();
    let low_byte = i16x32::splat(simd, 0xff);
    let even = (unsigned & low_byte).pairwise_dot_product((signed << 8) >> 8);
    let odd = ((unsigned >> 8) & low_byte).pairwise_dot_product(signed >> 8);
    sums + even + odd
}

/// What rounding made of a center.
pub(super) struct Rounded {
    pub(super) step: f32,
    pub(super) squared_length: f32,
    /// How far it moved.
    pub(super) error: f32,
}

/// Rounds a center, which is padded with zeros to whole lines of codes, as finely as the invariant
/// allows.
#[inline(always)]
pub(super) fn round_center<S: Simd>(
    simd: S,
    center: &[[Line; 2]],
    dims: usize,
    codes: &mut [Pairs],
) -> Rounded {
    let values: &[f32] = bytemuck::cast_slice(center);
    let largest = f32::from_bits(
        values
            .iter()
            .fold(0, |largest, value| value.abs().to_bits().max(largest)),
    );
    let longest =
        (i32::MAX as f32 / (32_768.0 + rounding_length(dims)) - rounding_length(dims)).max(1.0);
    let length =
        sum_of_squares(values, |value, _| value.into(), bytemuck::cast_slice(codes)).sqrt() as f32;
    let step = (largest / ROW_LENGTH).max(length / longest).max(1e-25);
    for (lines, codes) in center.iter().zip(&mut *codes) {
        round(simd, lines, 1.0 / step).store_array(&mut codes.0);
    }
    let codes = bytemuck::cast_slice(codes);
    let wide_step = f64::from(step);
    Rounded {
        step,
        squared_length: sum_of_squares(values, |_, code| f64::from(code) * wide_step, codes) as f32,
        error: sum_of_squares(
            values,
            |value, code| f64::from(value) - f64::from(code) * wide_step,
            codes,
        )
        .sqrt() as f32,
    }
}

#[inline(always)]
fn sum_of_squares(values: &[f32], term: impl Fn(f32, i16) -> f64, codes: &[i16]) -> f64 {
    let mut sums = [0.0; LANES];
    for (values, codes) in values
        .as_chunks::<LANES>()
        .0
        .iter()
        .zip(codes.as_chunks::<LANES>().0)
    {
        for lane in 0..LANES {
            let term = term(values[lane], codes[lane]);
            sums[lane] += term * term;
        }
    }
    sums.iter().sum()
}
