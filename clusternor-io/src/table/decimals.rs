//! Parses runs of the commonest fields, such as `-12.5,`, with no branch on their sign or exact
//! length.
//!
//! A general parser mispredicts those branches at every other field. Every result here is correctly
//! rounded.
#![allow(unsafe_code)]

/// Fills the start of `out` from fields of up to 24 bytes that end in `delimiter`. Returns the
/// fields and bytes taken. It may stop anywhere, and leaves the rest to the general parser.
#[inline]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
pub(super) fn parse_run(text: &[u8], delimiter: u8, mark: u8, out: &mut [f64]) -> (usize, usize) {
    #[cfg(target_arch = "x86_64")]
    if text.len() >= 16 && delimiter != mark && x86::is_supported() {
        // SAFETY: the processor has the features that the function needs.
        return unsafe { x86::parse_run(text, delimiter, mark, out) };
    }
    (0, 0)
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    /// The powers of ten that are exact in f64.
    const POWERS: [f64; 23] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
        1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
    ];

    #[inline]
    pub(super) fn is_supported() -> bool {
        is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")
    }

    #[target_feature(enable = "avx2,fma")]
    pub(super) fn parse_run(
        text: &[u8],
        delimiter: u8,
        mark: u8,
        out: &mut [f64],
    ) -> (usize, usize) {
        // A narrow window is quicker, and reaches nearer to the end of the record.
        let (taken, bytes) = parse_within::<16>(text, delimiter, mark, out);
        let (more, further) =
            parse_within::<32>(&text[bytes..], delimiter, mark, &mut out[taken..]);
        (taken + more, bytes + further)
    }

    #[inline]
    #[target_feature(enable = "avx2,fma")]
    fn parse_within<const WINDOW: usize>(
        text: &[u8],
        delimiter: u8,
        mark: u8,
        out: &mut [f64],
    ) -> (usize, usize) {
        let splat = |byte: u8| _mm256_set1_epi8(byte as i8);
        let mut rest = text;
        let mut taken = 0;
        while let (Some(window), Some(slot)) = (rest.first_chunk::<WINDOW>(), out.get_mut(taken)) {
            let bytes = match WINDOW {
                16 => _mm256_zextsi128_si256(bytemuck::pod_read_unaligned(window)),
                _ => bytemuck::pod_read_unaligned(window),
            };
            let places_of =
                |byte: u8| _mm256_movemask_epi8(_mm256_cmpeq_epi8(bytes, splat(byte))) as u32;
            let end = places_of(delimiter).trailing_zeros();
            if end >= WINDOW.min(25) as u32 {
                break;
            }
            let sign = places_of(b'-') & 1;
            let point = (places_of(mark) | 1 << end).trailing_zeros();
            let values = _mm256_sub_epi8(bytes, splat(b'0'));
            let are_digits = _mm256_cmpeq_epi8(_mm256_min_epu8(values, splat(9)), values);
            let accounted = _mm256_movemask_epi8(are_digits) as u32 | sign | 1 << point;
            if accounted.trailing_ones() < end || point <= sign {
                break;
            }
            let front = _mm256_castsi256_si128(_mm256_and_si256(values, are_digits));
            let power = POWERS[end.saturating_sub(point + 1) as usize];
            let magnitude = if end < 16 {
                // Up to 15 digits are exact, so only the division rounds.
                integer(aligned(front, point, end)) / power
            } else if point + 8 < end {
                let last = i64::from_le_bytes(
                    window[end as usize - 8..][..8].try_into().expect("8 bytes"),
                );
                let tail = integer(_mm_set_epi64x(last & 0x0f0f_0f0f_0f0f_0f0f, 0));
                let Some(quotient) = divide(integer(aligned(front, point, end - 8)), tail, power)
                else {
                    break;
                };
                quotient
            } else {
                break;
            };
            *slot = f64::from_bits(magnitude.to_bits() | u64::from(sign) << 63);
            rest = &rest[end as usize + 1..];
            taken += 1;
        }
        (taken, text.len() - rest.len())
    }

    /// Moves the digits before `end` to the last lanes, closing over the mark. A negative source
    /// gives 0.
    #[inline]
    #[target_feature(enable = "avx2,fma")]
    fn aligned(digits: __m128i, point: u32, end: u32) -> __m128i {
        let lanes = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
        let sources = _mm_sub_epi8(
            lanes,
            _mm_set1_epi8((16 + u32::from(point < end) - end) as i8),
        );
        _mm_shuffle_epi8(
            digits,
            _mm_sub_epi8(
                sources,
                _mm_cmpgt_epi8(sources, _mm_set1_epi8(point as i8 - 1)),
            ),
        )
    }

    #[inline]
    #[target_feature(enable = "avx2,fma")]
    fn integer(digits: __m128i) -> f64 {
        let pairs = _mm_maddubs_epi16(digits, _mm_set1_epi16(1 << 8 | 10));
        let fours = _mm_madd_epi16(pairs, _mm_set1_epi32(1 << 16 | 100));
        let eights = _mm_madd_epi16(
            _mm_packus_epi32(fours, fours),
            _mm_set1_epi32(1 << 16 | 10_000),
        );
        let [high, low]: [f64; 2] = bytemuck::cast(_mm_cvtepi32_pd(eights));
        high * 1e8 + low
    }

    /// `(head × 10⁸ + tail) / power`, unless it is too near a tie to round for certain.
    ///
    /// Both fused operations are exact, so the correction has two roundings, and the margin
    /// brackets its true value.
    #[inline]
    #[target_feature(enable = "avx2,fma")]
    fn divide(head: f64, tail: f64, power: f64) -> Option<f64> {
        const MARGIN: f64 = 8.0 * f64::EPSILON;
        let high = head * 1e8;
        let low = head.mul_add(1e8, -high) + tail;
        let quotient = high / power;
        let correction = (quotient.mul_add(-power, high) + low) / power;
        let [one, other] =
            [1.0 - MARGIN, 1.0 + MARGIN].map(|factor| quotient + correction * factor);
        (one == other).then_some(one)
    }
}

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    const PADDING: &str = ";7;7;7;7;7;7;7;7;7;7;7;7;7;7;7;7";

    /// How many fields are taken. Each must have the standard library's value.
    fn checked_count(fields: &[String]) -> usize {
        let text = fields.join(";") + PADDING;
        let mut out = vec![0.0; fields.len()];
        let (taken, bytes) = super::parse_run(text.as_bytes(), b';', b'.', &mut out);
        for (field, value) in fields.iter().zip(&out[..taken]) {
            assert_eq!(
                field.parse().map(f64::to_bits),
                Ok(value.to_bits()),
                "{field}"
            );
        }
        assert_eq!(
            bytes,
            fields[..taken]
                .iter()
                .map(|field| field.len() + 1)
                .sum::<usize>()
        );
        taken
    }

    #[test]
    fn takes_numbers_as_programs_print_them() {
        let number = |index: usize| f64::from(index as u32).sin() * [0.01, 1.0, 3000.0][index % 3];
        let printed = |index: usize| {
            [
                format!("{}", number(index)),
                format!("{:.*}", index % 19, number(index)),
            ]
        };
        let fields: Vec<String> = (1..50_000).flat_map(printed).collect();
        let taken: usize = fields.chunks(1).map(checked_count).sum();
        assert!(
            taken > fields.len() * 99 / 100 || !super::x86::is_supported(),
            "{taken}"
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 3000,
            rng_seed: RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn agrees_with_the_standard_library(
            fields in prop::collection::vec(
                concat!(
                    r"-?[0-9]{0,26}|-?[0-9]{1,16}\.0{0,9}[0-9]{0,22}|-?[0-9]\.[0-9]{6,22}",
                    r"|[-.0-9e/:é ]{0,5}",
                ),
                1..5,
            ),
        ) {
            checked_count(&fields);
        }

        #[test]
        fn rounds_beside_a_tie(mantissa in 1u128 << 52..1 << 53, above in 0u128..2) {
            // The 22 decimals on either side of the point halfway between two neighbors in 1..2.
            let digits = (((2 * mantissa + 1) * 5u128.pow(22)) >> 31) + above;
            checked_count(&[format!("1.{:022}", digits - 10u128.pow(22))]);
        }
    }
}
