//! What one cell says.

use std::borrow::Cow;

use crate::Decimal;

const MISSING: [&[u8]; 12] = [
    b"", b"na", b"n/a", b"#n/a", b"<na>", b"nan", b"-nan", b"null", b"none", b"?", b"-", b".",
];

pub(super) fn is_missing(cell: &[u8]) -> bool {
    MISSING.iter().any(|token| cell.eq_ignore_ascii_case(token))
}

/// UTF-8 if it can be, and otherwise Windows-1252.
pub(super) fn text(cell: &[u8]) -> Cow<'_, str> {
    str::from_utf8(cell).map_or_else(
        |_| {
            encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(cell)
                .0
        },
        Cow::Borrowed,
    )
}

/// The cell as a number, which may be infinite. Separators of thousands must stand between groups
/// of three.
pub(super) fn number(cell: &[u8], decimal: Decimal) -> Option<f64> {
    let plain = |text: &[u8]| {
        fast_float2::parse::<f64, _>(text)
            .ok()
            .filter(|value| !value.is_nan())
    };
    if !cell.iter().any(u8::is_ascii_digit)
        || (decimal == Decimal::Point && cell.iter().all(|&byte| byte > b',' && byte.is_ascii()))
    {
        return plain(cell);
    }
    // Most decimal commas need only a point in their place.
    let mut copy = [0; 40];
    if decimal == Decimal::Comma
        && !cell.contains(&b'.')
        && let Some(copy) = copy.get_mut(..cell.len())
    {
        copy.iter_mut()
            .zip(cell)
            .for_each(|(out, &byte)| *out = if byte == b',' { b'.' } else { byte });
        if let Some(value) = plain(copy) {
            return Some(value);
        }
    }
    let (mark, separator) = if decimal == Decimal::Point {
        ('.', ',')
    } else {
        (',', '.')
    };
    let text = text(cell).trim().replace('\u{2212}', "-");
    let (whole, fraction) = text
        .split_once(mark)
        .map_or((&*text, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> = whole
        .split([
            separator, ' ', '\'', '\u{2019}', '\u{a0}', '\u{2009}', '\u{202f}',
        ])
        .collect();
    let first = groups[0].trim_start_matches(['-', '+']);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads = (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0');
    if groups.len() > 1
        && !(leads
            && groups[1..]
                .iter()
                .all(|group| group.len() == 3 && is_digits(group)))
    {
        return None;
    }
    plain(
        (groups.concat() + &fraction.map_or(String::new(), |fraction| format!(".{fraction}")))
            .as_bytes(),
    )
}

/// The cell as a number with a decimal point, and with a decimal comma.
pub(super) fn readings(cell: &[u8]) -> [Option<f64>; 2] {
    [Decimal::Point, Decimal::Comma].map(|decimal| number(cell, decimal))
}

pub(super) fn is_number(cell: &[u8]) -> bool {
    number(cell, Decimal::Point).is_some() || number(cell, Decimal::Comma).is_some()
}

/// Whether it is neither a number nor missing.
pub(super) fn is_text(cell: &[u8]) -> bool {
    !is_missing(cell) && !is_number(cell)
}

pub(super) fn ambiguity(cell: &[u8]) -> String {
    format!(
        "{:?} may have decimals or thousands; say which with --decimal point or --decimal comma",
        text(cell)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_has_its_readings() {
        for (cell, expected) in [
            ("-1.5e3", [Some(-1500.0), None]),
            ("+1,5E+3", [None, Some(1500.0)]),
            ("1,234", [Some(1234.0), Some(1.234)]),
            ("0,234", [None, Some(0.234)]),
            ("1,234,567.5", [Some(1_234_567.5), None]),
            ("\u{2212}1.234,5", [None, Some(-1234.5)]),
            ("12\u{a0}345,5", [None, Some(12_345.5)]),
            ("1'234", [Some(1234.0), Some(1234.0)]),
            ("1,23,4", [None, None]),
            ("01.02.2024", [None, None]),
            ("12 34", [None, None]),
            ("nan", [None, None]),
        ] {
            assert_eq!(readings(cell.as_bytes()), expected, "{cell}");
        }
    }
}
