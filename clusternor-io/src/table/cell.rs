//! What one cell says.

use std::borrow::Cow;

use crate::Decimal;

const MISSING: [&str; 20] = [
    "", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "?", "-", "--", "\u{2013}",
    "\u{2014}", ".", "..", "...", "\u{2026}", ":", "\\n",
];
/// The letters with which statistical offices mark a value as estimated, provisional and so on.
const FLAGS: &[u8] = b"bcdefnprsuz";
const CURRENCIES: [&str; 13] = [
    "US$", "R$", "$", "€", "£", "¥", "₹", "₩", "₽", "USD", "EUR", "GBP", "CHF",
];

pub(super) fn is_missing(cell: &[u8]) -> bool {
    if cell.last().is_some_and(u8::is_ascii_digit) {
        return false;
    }
    MISSING
        .iter()
        .any(|token| cell.eq_ignore_ascii_case(token.as_bytes()))
        || is_spreadsheet_error(cell)
        || without_flag(cell) == Some(b":")
}

/// Such as `#DIV/0!`, `#WERT!` or `#N/A`.
pub(super) fn is_spreadsheet_error(cell: &[u8]) -> bool {
    match cell {
        [b'#', b'N' | b'n', b'/', _] | b"#NV" | b"#NA" => true,
        [b'#', name @ .., b'!' | b'?'] => {
            name.len() > 1 && !name.iter().any(u8::is_ascii_lowercase)
        }
        _ => false,
    }
}

/// The value in a cell such as `2.4 e`.
pub(super) fn without_flag(cell: &[u8]) -> Option<&[u8]> {
    let letters = cell
        .iter()
        .rev()
        .take(4)
        .take_while(|byte| FLAGS.contains(byte))
        .count();
    let value = cell[..cell.len() - letters].strip_suffix(b" ")?;
    (1..=3).contains(&letters).then_some(value.trim_ascii_end())
}

/// What a number is dressed as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Unit {
    Money(&'static str),
    Percent,
    Truth,
    /// Only a minus, as accountants write it.
    Loss,
}

/// The number in a cell such as `($1,200.50)`, `12%` or `TRUE`, and what it was dressed as.
pub(super) fn amount(cell: &[u8]) -> Option<(Vec<u8>, Unit)> {
    for (words, digit) in [(["true", "yes"], b"1"), (["false", "no"], b"0")] {
        if words
            .iter()
            .any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
        {
            return Some((digit.to_vec(), Unit::Truth));
        }
    }
    if cell.len() > 40 || !cell.iter().any(u8::is_ascii_digit) {
        return None;
    }
    let cell = text(cell);
    let (bare, unit) = match cell.strip_suffix('%') {
        Some(bare) => (bare.to_owned(), Unit::Percent),
        None if !CURRENCIES.iter().any(|sign| cell.contains(sign)) => (
            cell.ends_with([')', '-']).then(|| cell.to_string())?,
            Unit::Loss,
        ),
        None => {
            let sign = CURRENCIES.into_iter().find(|sign| cell.contains(sign))?;
            let (before, after) = cell.split_once(sign)?;
            let has_digits = |side: &str| side.contains(|letter: char| letter.is_ascii_digit());
            if has_digits(before) && has_digits(after) {
                return None;
            }
            ([before.trim(), after.trim()].concat(), Unit::Money(sign))
        }
    };
    // Accountants put a loss in parentheses, or its minus last.
    let bare = bare.trim();
    let enclosed = bare
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let number = match enclosed.or(bare.strip_suffix('-')) {
        Some(loss) => format!("-{}", loss.trim()),
        None => bare.to_owned(),
    };
    is_number(number.as_bytes()).then(|| (number.into_bytes(), unit))
}

/// The values in a cell such as `[0.1, 0.2]`, NumPy's `[0.1 0.2]` or PostgreSQL's `{0.1,0.2}`.
pub(super) fn elements(cell: &[u8]) -> Option<impl Iterator<Item = &[u8]>> {
    let ([b'[', inside @ .., b']'] | [b'{', inside @ .., b'}']) = cell else {
        return None;
    };
    let pieces = inside.split(|&byte| byte == b',' || byte.is_ascii_whitespace());
    Some(pieces.filter(|piece| !piece.is_empty()))
}

/// One of a vector's values, NaN if it is missing. Python may have printed it as `np.float32(0.1)`.
pub(super) fn element(piece: &[u8]) -> Option<f64> {
    fast_float2::parse(piece).ok().or_else(|| match piece {
        b"null" | b"None" | b"NULL" | b"NA" => Some(f64::NAN),
        [b'n', b'p', b'.', call @ .., b')'] => {
            fast_float2::parse(&call[memchr::memchr(b'(', call)? + 1..]).ok()
        }
        _ => None,
    })
}

/// The length of the vector in a cell. One that NumPy has abridged counts, to be refused later.
pub(super) fn vector_length(cell: &[u8]) -> Option<usize> {
    elements(cell)?.try_fold(0, |count, piece| {
        (element(piece).is_some() || piece == b"...").then_some(count + 1)
    })
}

/// Whether it is a number or a vector.
pub(super) fn is_value(cell: &[u8]) -> bool {
    match vector_length(cell) {
        Some(length) => length > 1,
        None => is_number(cell),
    }
}

/// Whether it is that, or an amount, or a number with a flag.
pub(super) fn is_any_value(cell: &[u8]) -> bool {
    is_value(cell) || amount(cell).is_some() || without_flag(cell).is_some_and(is_number)
}

/// UTF-8 if it can be, and otherwise Windows-1252.
pub(crate) fn text(cell: &[u8]) -> Cow<'_, str> {
    str::from_utf8(cell).map_or_else(
        |_| {
            encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(cell)
                .0
        },
        Cow::Borrowed,
    )
}

/// The cell as a number, if it is written as programs write one.
pub(super) fn plain(cell: &[u8]) -> Option<f64> {
    fast_float2::parse::<f64, _>(cell)
        .ok()
        .filter(|value| !value.is_nan())
}

/// The cell as a number, which may be infinite. Separators of thousands must stand between groups
/// of three.
pub(super) fn number(cell: &[u8], decimal: Decimal) -> Option<f64> {
    if !cell.iter().any(u8::is_ascii_digit)
        || (decimal == Decimal::Point && cell.iter().all(|&byte| byte > b',' && byte.is_ascii()))
    {
        return plain(cell);
    }
    // A point that separates thousands has three digits after it.
    if decimal == Decimal::Comma
        && let Some(point) = memchr::memchr(b'.', cell)
        && cell[point + 1..]
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count()
            != 3
    {
        return None;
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

/// Whether it is neither a value nor missing.
pub(crate) fn is_text(cell: &[u8]) -> bool {
    !is_missing(cell) && !is_value(cell)
}

pub(super) fn ambiguity(cell: &[u8]) -> String {
    let [point, comma] = readings(cell).map(Option::unwrap_or_default);
    format!(
        "{:?} may have decimals or thousands; give --decimal point to read it as {point}, or \
         --decimal comma for {comma}",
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

    #[test]
    fn amounts_lose_their_dress() {
        for (cell, expected) in [
            ("$1,200.50", Some("1,200.50")),
            ("-$5", Some("-5")),
            ("($ 7.25)", Some("-7.25")),
            ("1.200,50\u{a0}€", Some("1.200,50")),
            ("12.5 %", Some("12.5")),
            ("FALSE", Some("0")),
            ("(7.25)", Some("-7.25")),
            ("7,25-", Some("-7,25")),
            ("(a)", None),
            ("5$5", None),
            ("$5 off", None),
            ("12", None),
        ] {
            let number = amount(cell.as_bytes()).map(|(number, _)| number);
            assert_eq!(number.as_deref(), expected.map(str::as_bytes), "{cell}");
        }
    }
}
