//! Cuts text into records and fields. It works on bytes, so UTF-8 and Windows-1252 need no
//! decoding.

use std::borrow::Cow;

use super::cell::is_spreadsheet_error;
use super::decimals;
use crate::{Decimal, Delimiter, Marks};

/// A quote that is still open after this much text is only a character.
const MOST_UNCLOSED_BYTES: usize = crate::limits::MAX_LINE_BYTES / 4;

impl Delimiter {
    #[inline]
    pub(super) fn is(self, byte: u8) -> bool {
        match self {
            Self::Byte(delimiter) => byte == delimiter,
            Self::Spaces => byte == b' ' || byte == b'\t',
            Self::None => false,
        }
    }
}

/// One record, without its line ending.
#[derive(Clone, Copy)]
pub(super) struct Record<'a> {
    pub(super) text: &'a [u8],
    /// The line on which it starts, from 0 at the start of the text.
    pub(super) line: usize,
    pub(super) start: usize,
}

/// The records of some text. If more text may follow, it stops before one that might go on.
pub(super) struct Records<'a> {
    text: &'a [u8],
    delimiter: Delimiter,
    is_whole: bool,
    /// Where the next record starts.
    pub(super) position: usize,
    pub(super) line: usize,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a [u8], delimiter: Delimiter, is_whole: bool) -> Self {
        Self {
            text,
            delimiter,
            is_whole,
            position: 0,
            line: 0,
        }
    }

    /// The same, where the text starts on this line.
    pub(super) fn on_line(self, line: usize) -> Self {
        Self { line, ..self }
    }

    /// The length and the line breaks of a quoted field, which starts `text`. There is none if the
    /// quote is only a character: it would take in later lines, and yet not end a field. The outer
    /// None asks for more text.
    fn quoted(&self, text: &[u8]) -> Option<Option<(usize, usize)>> {
        let Some(length) = closing_quote(text) else {
            let never_closes = self.is_whole || text.len() > MOST_UNCLOSED_BYTES;
            return never_closes.then_some(None);
        };
        let count = |byte: u8| memchr::memchr_iter(byte, &text[..length]).count();
        let breaks = count(b'\n').max(count(b'\r'));
        if breaks == 0 {
            return Some(Some((length, 0)));
        }
        let ends_a_field = match text[length + 1..].iter().find(|&&byte| byte != b' ') {
            None if !self.is_whole => return None,
            None | Some(b'\n' | b'\r') => true,
            Some(&byte) => self.delimiter.is(byte),
        };
        let spans_lines =
            ends_a_field && self.delimiter != Delimiter::Spaces && length <= MOST_UNCLOSED_BYTES;
        Some(spans_lines.then_some((length, breaks)))
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    #[inline]
    fn next(&mut self) -> Option<Record<'a>> {
        let rest = &self.text[self.position..];
        let mut end = 0;
        let mut breaks = 0;
        loop {
            end += memchr::memchr3(b'\n', b'\r', b'"', &rest[end..]).unwrap_or(rest.len() - end);
            if rest.get(end) != Some(&b'"') {
                break;
            }
            let before = rest[..end]
                .iter()
                .rev()
                .find(|&&byte| byte != b' ' || self.delimiter.is(byte));
            if !rest.starts_with(b"# ")
                && before.is_none_or(|&byte| self.delimiter.is(byte))
                && let Some((length, lines)) = self.quoted(&rest[end + 1..])?
            {
                breaks += lines;
                end += length + 1;
            }
            end += 1;
        }
        let ending = match rest[end..] {
            [] | [b'\r'] if !self.is_whole || rest.is_empty() => return None,
            [] => 0,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        let record = Record {
            text: &rest[..end],
            line: self.line,
            start: self.position,
        };
        self.position = self.position + end + ending;
        self.line = self.line + breaks + 1;
        Some(record)
    }
}

/// The position of the first quote that is not doubled.
fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut position = 0;
    loop {
        position += memchr::memchr(b'"', &text[position..])?;
        if text.get(position + 1) != Some(&b'"') {
            return Some(position);
        }
        position += 2;
    }
}

impl<'a> Record<'a> {
    /// Whether it has nothing but delimiters and space, as a spreadsheet writes an empty row.
    #[inline]
    pub(super) fn is_blank(&self, delimiter: Delimiter) -> bool {
        self.text.iter().all(|&byte| {
            byte.is_ascii_whitespace() || delimiter.is(byte) || byte == b'"' || byte == 0x1a
        })
    }

    /// Whether it has not even a delimiter, and so no cells.
    #[inline]
    pub(super) fn is_empty_line(&self, delimiter: Delimiter) -> bool {
        self.text.iter().all(|&byte| {
            (byte.is_ascii_whitespace() || byte == 0x1a) && delimiter != Delimiter::Byte(byte)
        })
    }

    /// Whether it only draws a line, as under the header of a printed table.
    pub(super) fn is_rule(&self) -> bool {
        self.text.iter().all(|byte| b"-=_+|: ".contains(byte))
            && [b"---", b"===", b"___"]
                .iter()
                .any(|stroke| memchr::memmem::find(self.text, *stroke).is_some())
    }

    /// Where the next record of `text` starts, and on which line.
    pub(super) fn end_in(&self, text: &[u8]) -> (usize, usize) {
        let end = self.start + self.text.len();
        let ending = match text[end..] {
            [] => 0,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        (end + ending, self.next_line())
    }

    pub(super) fn next_line(&self) -> usize {
        self.line + super::text::line_starts(self.text).count() + 1
    }

    #[inline]
    pub(super) fn looks_like_a_comment(&self) -> bool {
        let text = self.text.trim_ascii_start();
        (text.starts_with(b"#") && !starts_with_spreadsheet_error(text)) || text.starts_with(b"//")
    }

    #[inline]
    pub(super) fn fields(&self, delimiter: Delimiter) -> Fields<'a> {
        Fields {
            rest: Some(if delimiter == Delimiter::Spaces {
                self.text.trim_ascii()
            } else {
                self.text
            }),
            delimiter,
        }
    }
}

/// Such as `#DIV/0!`, `#WERT!`, `#N/A`, or the `#####` of a narrow column. Its row is data with a
/// fault, and no comment.
fn starts_with_spreadsheet_error(text: &[u8]) -> bool {
    let (word, rest) = text.split_at(
        text.iter()
            .position(|byte| b",;|\t ".contains(byte))
            .unwrap_or(text.len()),
    );
    let is_in_a_row = !rest.starts_with(b" ") && rest.iter().any(u8::is_ascii_digit);
    is_spreadsheet_error(word)
        || (word.len() > 2 && word.iter().all(|&byte| byte == b'#') && is_in_a_row)
}

/// The fields of a record, trimmed and unquoted.
pub(super) struct Fields<'a> {
    rest: Option<&'a [u8]>,
    delimiter: Delimiter,
}

impl Fields<'_> {
    /// Takes some of the next fields, while they are plain decimals, and returns how many. This is
    /// the hot path.
    #[inline]
    pub(super) fn plain_decimals(&mut self, decimal: Option<Decimal>, out: &mut [f64]) -> usize {
        let (Some(rest), Some(decimal)) = (self.rest, decimal) else {
            return 0;
        };
        let delimiter = match self.delimiter {
            Delimiter::Byte(byte) => byte,
            Delimiter::Spaces => b' ',
            Delimiter::None => return 0,
        };
        let mark = if decimal == Decimal::Point {
            b'.'
        } else {
            b','
        };
        let (taken, bytes) = decimals::parse_run(rest, delimiter, mark, out);
        if taken > 0 {
            self.skip(bytes - 1);
        }
        taken
    }

    /// Takes the next field if it is a plain finite number, in one scan of its bytes.
    #[inline]
    pub(super) fn plain_number(&mut self, allows_point: bool) -> Option<f64> {
        let rest = self.rest?;
        let (value, length) = fast_float2::parse_partial::<f64, _>(rest).ok()?;
        let ends_here = rest.get(length).is_none_or(|&byte| self.delimiter.is(byte));
        (ends_here && value.is_finite() && (allows_point || !rest[..length].contains(&b'.'))).then(
            || {
                self.skip(length);
                value
            },
        )
    }

    /// Moves past a field that ends at `end`, and its delimiter.
    #[inline]
    fn skip(&mut self, end: usize) {
        self.rest = self.rest.and_then(|rest| rest.get(end + 1..));
        if self.delimiter == Delimiter::Spaces {
            self.rest = self.rest.map(<[u8]>::trim_ascii_start);
        }
    }
}

/// A field as it was written, without its quotes.
pub(super) struct Field<'a> {
    text: &'a [u8],
    pub(super) is_quoted: bool,
    is_indented: bool,
}

impl<'a> Field<'a> {
    /// Whether it has space around it, outside any quotes.
    pub(super) fn is_padded(&self) -> bool {
        self.is_indented || (!self.is_quoted && self.text.ends_with(b" "))
    }

    /// The text of an id: with its spaces, unless the table is padded with them, and without a mark
    /// of ours.
    pub(super) fn exact(&self, is_padded: bool, marks: Marks) -> Cow<'a, [u8]> {
        let text = match is_padded && !self.is_quoted {
            true => self.text.trim_ascii(),
            false => marks.undo(self.text, self.is_quoted),
        };
        self.unescaped(text)
    }

    #[inline(always)]
    fn unescaped(&self, text: &'a [u8]) -> Cow<'a, [u8]> {
        if !(self.is_quoted && text.contains(&b'"')) {
            return text.into();
        }
        let mut was_quote = false;
        let is_kept = |&byte: &u8| {
            was_quote = byte == b'"' && !was_quote;
            byte != b'"' || was_quote
        };
        text.iter().copied().filter(is_kept).collect()
    }
}

impl<'a> Fields<'a> {
    /// The rest, as they were written.
    pub(super) fn untrimmed(mut self) -> impl Iterator<Item = Field<'a>> {
        std::iter::from_fn(move || self.cut())
    }

    #[inline(always)]
    fn cut(&mut self) -> Option<Field<'a>> {
        let rest = self.rest?;
        let first = rest.iter().take_while(|&&byte| byte == b' ').count();
        let closing = (rest.get(first) == Some(&b'"'))
            .then(|| closing_quote(&rest[first + 1..]))
            .flatten();
        let after = closing.map_or(0, |length| first + length + 2);
        let end = after
            + match self.delimiter {
                Delimiter::Byte(byte) => memchr::memchr(byte, &rest[after..]),
                _ => rest[after..]
                    .iter()
                    .position(|&byte| self.delimiter.is(byte)),
            }
            .unwrap_or(rest.len() - after);
        self.skip(end);
        let is_quoted = closing.is_some() && rest[after..end].trim_ascii().is_empty();
        let text = match is_quoted {
            true => &rest[first + 1..after - 1],
            false => &rest[..end],
        };
        Some(Field {
            text,
            is_quoted,
            is_indented: first > 0,
        })
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = Cow<'a, [u8]>;

    fn next(&mut self) -> Option<Cow<'a, [u8]>> {
        let field = self.cut()?;
        Some(field.unescaped(field.text.trim_ascii()))
    }
}

#[cfg(test)]
mod tests {
    use csv::{QuoteStyle, Terminator};
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn split(text: &[u8], delimiter: u8) -> Vec<Vec<Vec<u8>>> {
        let delimiter = Delimiter::Byte(delimiter);
        let fields = |record: Record<'_>| record.fields(delimiter).map(Cow::into_owned).collect();
        Records::new(text, delimiter, true).map(fields).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn text_is_split_as_the_csv_crate_splits_it(
            rows in vec(vec("[a1.,;\t\"\n\r é]{0,6}", 2..5), 1..8),
            delimiter in prop::sample::select(&b",;\t|"[..]),
            quotes_all: bool,
            ending in prop::sample::select(&[Terminator::CRLF, Terminator::Any(b'\n')][..]),
            cut: prop::sample::Index,
        ) {
            let style = if quotes_all { QuoteStyle::Always } else { QuoteStyle::Necessary };
            let mut builder = csv::WriterBuilder::new();
            builder.delimiter(delimiter).quote_style(style).terminator(ending).flexible(true);
            let mut writer = builder.from_writer(Vec::new());
            rows.iter().for_each(|row| writer.write_record(row).unwrap());
            let text = writer.into_inner().unwrap();

            let mut builder = csv::ReaderBuilder::new();
            builder.delimiter(delimiter).has_headers(false).flexible(true);
            let trimmed = |row: csv::ByteRecord| {
                Vec::from_iter(row.iter().map(|cell| cell.trim_ascii().to_vec()))
            };
            let expected = builder.from_reader(&text[..]).into_byte_records();
            let expected = Vec::from_iter(expected.map(|row| trimmed(row.unwrap())));
            prop_assert_eq!(&split(&text, delimiter), &expected);

            // Wherever a chunk of the text ends, the records are cut between two of them.
            let chunk = &text[..cut.index(text.len())];
            let mut start = Records::new(chunk, Delimiter::Byte(delimiter), false);
            start.by_ref().for_each(drop);
            let (first, second) = text.split_at(start.position);
            prop_assert_eq!([split(first, delimiter), split(second, delimiter)].concat(), expected);
        }
    }
}
