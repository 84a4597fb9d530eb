//! Tells the notes under a table from its last rows.

use super::cell::{self, is_any_value, is_missing, is_text};
use super::records::{Record, Records};
use super::schema::Schema;
use crate::Delimiter;

/// Words that open a note, if a colon or nothing follows them.
const OPENINGS: [&str; 10] = [
    "source",
    "sources",
    "note",
    "notes",
    "footnote",
    "footnotes",
    "quelle",
    "fuente",
    "fonte",
    "bron",
];

/// Fewer words could be the name of a row that was cut short.
const SENTENCE_WORDS: usize = 3;

pub(super) struct Footer {
    /// Where the rows end.
    pub(super) start: usize,
    /// How many notes follow.
    pub(super) notes: usize,
}

impl Schema {
    /// The notes and empty lines that end a text.
    pub(super) fn footer(&self, text: &[u8]) -> Footer {
        let mut footer: Option<Footer> = None;
        // Where the blank records before this one start, and the empty lines that end them.
        let (mut gap, mut empty_lines) = (None, None);
        let mut is_double_spaced = false;
        for record in Records::new(text, self.delimiter, true) {
            empty_lines =
                (record.is_empty_line(self.delimiter)).then(|| empty_lines.unwrap_or(record.start));
            if record.is_blank(self.delimiter) {
                gap.get_or_insert(record.start);
                continue;
            }
            let is_set_apart = footer.is_some() || (gap.is_some() && !is_double_spaced);
            if record.is_rule() || self.is_comment(&record) || self.is_note(&record, is_set_apart) {
                let start = gap.unwrap_or(record.start);
                footer.get_or_insert(Footer { start, notes: 0 }).notes += 1;
            } else {
                footer = None;
                is_double_spaced = gap.is_some();
            }
            gap = None;
        }
        footer.unwrap_or(Footer {
            start: empty_lines.unwrap_or(text.len()),
            notes: 0,
        })
    }

    /// Whether a record is a note on sources or methods, rather than a row with a fault.
    fn is_note(&self, record: &Record<'_>, is_set_apart: bool) -> bool {
        let first = record.fields(self.delimiter).next().unwrap_or_default();
        let opens_with_text = is_text(&first) && !is_any_value(&first);
        if !(opens_with_text || is_set_apart) {
            return false;
        }
        let width = record.fields(self.delimiter).count();
        let is_full = width == self.width();
        let has_data = self.has_data(record);
        if has_data && is_full {
            return false;
        }
        let is_marked = is_marked(&cell::text(&first));
        if has_data {
            // Spaces cut a sentence into fields, and its numbers fall anywhere.
            let words = record.fields(self.delimiter).filter(|cell| is_text(cell));
            let is_prose = self.delimiter == Delimiter::Spaces && 2 * words.count() > width;
            return is_marked || (is_prose && is_set_apart);
        }
        let line = cell::text(record.text);
        let words = line.split_whitespace().count();
        let is_prose = match is_full && self.width() > 1 {
            // Filled up with empty cells, a sentence may as well be the name of a row.
            true => {
                words >= SENTENCE_WORDS && line.ends_with('.') && !self.has_faulty_cells(record)
            }
            false => words >= SENTENCE_WORDS || line.contains(": "),
        };
        let cannot_be_a_row = !is_full && (!self.starts_with_text || first.starts_with(b"("));
        is_set_apart || is_marked || is_prose || cannot_be_a_row
    }

    /// Whether a column that is clustered has a number in a record, or says that it is missing.
    pub(super) fn has_data(&self, record: &Record<'_>) -> bool {
        self.features_of(record)
            .any(|cell| is_any_value(&cell) || (!cell.is_empty() && is_missing(&cell)))
    }

    /// A comma in a sentence has a space after it, and one between cells has none.
    fn has_faulty_cells(&self, record: &Record<'_>) -> bool {
        let is_tight = |pair: &[u8]| self.delimiter.is(pair[0]) && pair[1] != b' ';
        self.delimiter != Delimiter::Spaces && record.text.windows(2).any(is_tight)
    }
}

/// Whether a line starts as only a note does: `Source:`, `*` or `1)`.
fn is_marked(first_cell: &str) -> bool {
    let opening = first_cell.split(':').next().unwrap_or_default().trim();
    let is_number_of_note = |word: &str| {
        let number = word.trim_start_matches(['(', '[']).strip_suffix([')', ']']);
        number.is_some_and(|number| number.len() <= 2)
    };
    OPENINGS
        .iter()
        .any(|word| opening.eq_ignore_ascii_case(word))
        || (first_cell.starts_with(['*', '©', '†', '¹', '²', '³']) && first_cell.contains(' '))
        || first_cell.ends_with(':')
        || first_cell.split(' ').next().is_some_and(is_number_of_note)
}
