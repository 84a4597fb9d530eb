//! Parses runs of the commonest fields, such as `-12.5,`, with no branch on their sign or length.
//!
//! A general parser mispredicts those branches at every other field. The result is correctly rounded: 15 digits and a
//! power of ten are both exact in f64, so only the one division rounds.
#![allow(unsafe_code)]

/// Fills the start of `out` from fields of under 16 bytes that end in `delimiter`. Returns the fields and bytes taken.
/// It may stop anywhere, and leaves the rest to the general parser.
#[inline]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(super) fn parse_run(text: &[u8], delimiter: u8, mark: u8, out: &mut [f64]) -> (usize, usize) {
    #[cfg(target_arch = "x86_64")]
    if delimiter != mark && is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has the one feature that the function needs.
        return unsafe { x86::parse_run(text, delimiter, mark, out) };
    }
    (0, 0)
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    const POWERS: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

    #[target_feature(enable = "avx2")]
    pub(super) fn parse_run(text: &[u8], delimiter: u8, mark: u8, out: &mut [f64]) -> (usize, usize) {
        let splat = |byte: u32| _mm_set1_epi8(byte as i8);
        let lanes = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
        let (mut rest, mut taken) = (text, 0);
        while let (Some(window), Some(slot)) = (rest.first_chunk::<16>(), out.get_mut(taken)) {
            let bytes: __m128i = bytemuck::cast(*window);
            let places_of = |byte: u8| _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, splat(byte.into()))) as u32;
            let end = places_of(delimiter).trailing_zeros();
            if end >= 16 {
                break;
            }
            let (sign, point) = (places_of(b'-') & 1, (places_of(mark) | 1 << end).trailing_zeros());
            let values = _mm_sub_epi8(bytes, splat(b'0'.into()));
            let are_digits = _mm_cmpeq_epi8(_mm_min_epu8(values, splat(9)), values);
            let accounted = _mm_movemask_epi8(are_digits) as u32 | sign | 1 << point;
            if accounted.trailing_ones() < end || point <= sign {
                break;
            }
            // Moves the digits to the right end, closing over the mark. A negative source gives 0, as the sign does.
            let width = end - u32::from(point < end);
            let sources = _mm_sub_epi8(lanes, splat(16 - width));
            let sources = _mm_sub_epi8(sources, _mm_cmpgt_epi8(sources, splat(point - 1)));
            let digits = _mm_shuffle_epi8(_mm_and_si128(values, are_digits), sources);
            let pairs = _mm_maddubs_epi16(digits, _mm_set1_epi16(1 << 8 | 10));
            let fours = _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 100));
            let eights =
                _mm_cvtepi32_pd(_mm_madd_epi16(_mm_packus_epi32(fours, fours), _mm_set1_epi32(1 << 16 | 10_000)));
            let [high, low]: [f64; 2] = bytemuck::cast(eights);
            let magnitude = (high * 1e8 + low) / POWERS[(width - point) as usize % 16];
            *slot = f64::from_bits(magnitude.to_bits() | u64::from(sign) << 63);
            (rest, taken) = (&rest[end as usize + 1..], taken + 1);
        }
        (taken, text.len() - rest.len())
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn is_short_decimal(field: &str) -> bool {
        let unsigned = field.strip_prefix('-').unwrap_or(field);
        let (wholes, decimals) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        field.len() < 16
            && !wholes.is_empty()
            && wholes.bytes().chain(decimals.bytes()).all(|byte| byte.is_ascii_digit())
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn agrees_with_the_standard_library(
            fields in prop::collection::vec(r"-?[0-9]{0,16}|-?[0-9]{1,8}\.[0-9]{0,14}|-?[0-9]\.[0-9]{6}|[-.0-9e/:é ]{0,5}", 1..5),
        ) {
            let short = fields.iter().take_while(|field| is_short_decimal(field) && is_x86_feature_detected!("avx2"));
            let expected: Vec<u64> = short.clone().map(|field| field.parse::<f64>().unwrap().to_bits()).collect();
            let (text, mut out) = (fields.join(";") + ";7;7;7;7;7;7;7;7", vec![0.0; fields.len()]);
            let (taken, bytes) = super::parse_run(text.as_bytes(), b';', b'.', &mut out);
            prop_assert_eq!(out[..taken].iter().map(|value| value.to_bits()).collect::<Vec<_>>(), expected);
            prop_assert_eq!(bytes, short.map(|field| field.len() + 1).sum::<usize>());
        }
    }
}
