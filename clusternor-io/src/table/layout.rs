//! Finds a table's delimiter, header and first row in the start of its text.

use clusternor_core::Claim;

use super::cell::{is_any_value, is_value};
use super::header::Header;
use super::known::Known;
use super::look::{Look, Row, ValueTest};
use super::records::Records;
use crate::limits::check_columns;
use crate::{Delimiter, Marks, ReadOptions};

/// What may part the fields of a line. Of equally good ones, the first is taken.
pub(super) const DELIMITERS: [Delimiter; 5] = [
    Delimiter::Byte(b'\t'),
    Delimiter::Byte(b';'),
    Delimiter::Byte(b','),
    Delimiter::Byte(b'|'),
    Delimiter::Spaces,
];

/// How many records are looked at to choose the delimiter, and then to tell numeric columns from
/// others.
const FIRST_LOOK: usize = 50;
pub(super) const SECOND_LOOK: usize = 2000;

pub(super) struct Layout<'a> {
    pub(super) delimiter: Delimiter,
    pub(super) width: usize,
    /// A name for each column. R leaves out that of its row names, which is then empty here.
    pub(super) names: Option<Vec<String>>,
    /// The first rows of data. There is at least one.
    pub(super) rows: Vec<Row<'a>>,
    /// The byte and the line below the header. Rows of empty cells may follow before `rows`.
    pub(super) start: (usize, usize),
    pub(super) marks: Marks,
    pub(super) notes: Vec<String>,
    /// The flags that make the header end where the numbers start, if it does not.
    pub(super) longer_header: Option<String>,
}

/// The delimiter that a first line such as `sep=;` names, as Excel reads it.
pub(super) fn hinted_delimiter(text: &[u8]) -> Option<Delimiter> {
    match *text.strip_prefix(b"\"").unwrap_or(text) {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', byte, ..] if byte.is_ascii() => {
            Some(Delimiter::Byte(byte))
        }
        _ => None,
    }
}

impl<'a> Layout<'a> {
    /// `memory` grows to cover the cells that are looked at.
    pub(super) fn detect(
        text: &'a [u8],
        is_whole: bool,
        options: &ReadOptions,
        memory: &mut Claim<'_>,
    ) -> Result<Self, String> {
        let hinted = hinted_delimiter(text);
        let mut look = |delimiter, is_data, count| {
            let records = Records::new(text, delimiter, is_whole).on_line(options.skip);
            let records = records.skip(hinted.is_some().into());
            Look::new(records, (delimiter, is_data), count, options, memory)
        };
        let given = options.delimiter.or(hinted);
        let candidates = match given {
            Some(given) => vec![given],
            None => [&DELIMITERS[..], &[Delimiter::None]].concat(),
        };
        let mut best = ((0, 0), candidates[0], is_value as ValueTest);
        // Amounts can be names too, as in `10%,90%`, so they count only if numbers alone do worse.
        for is_data in [is_value, is_any_value] {
            let rank_to_beat = best.0.0;
            for &candidate in &candidates {
                let score = look(candidate, is_data, FIRST_LOOK)?.score(candidate);
                if score > best.0 && score.0 > rank_to_beat {
                    best = (score, candidate, is_data);
                }
            }
        }
        let (_, delimiter, is_data) = best;
        let mut look = look(delimiter, is_data, SECOND_LOOK)?;
        check_columns(look.width)?;
        let Header {
            names,
            first_row,
            notes,
            longer,
        } = Header::find(&look, delimiter, options)?;
        let first = look
            .rows
            .get(first_row)
            .ok_or("it has a header and no rows")?;
        let start = match (first_row.checked_sub(1), &look.last_comment) {
            (Some(last), _) if names.is_some() => look.rows[last].record.end_in(text),
            (None, Some(comment)) => comment.record.end_in(text),
            (None, None) if hinted.is_none() => (0, options.skip),
            _ => (first.record.start, first.record.line),
        };
        let marks = match first_row {
            1 => Marks::of_header(look.rows[0].record.text),
            _ => Marks::default(),
        };
        look.rows.drain(..first_row);
        Ok(Self {
            delimiter,
            width: look.width,
            names,
            rows: look.rows,
            start,
            marks,
            notes,
            longer_header: longer,
        })
    }

    pub(super) fn known(
        text: &'a [u8],
        is_whole: bool,
        known: &Known,
        options: &ReadOptions,
        memory: &mut Claim<'_>,
    ) -> Result<Self, String> {
        if known.names.as_ref().is_some_and(Vec::is_empty) {
            return Err("its rows have no columns; they need at least one".into());
        }
        let delimiter = Delimiter::Byte(b',');
        let mut held = 0;
        let records = Records::new(text, delimiter, is_whole).take(SECOND_LOOK);
        let rows = records.map(|record| Row::new(record, delimiter, options, &mut held, memory));
        let rows = rows.collect::<Result<Vec<_>, _>>()?;
        let width = rows.first().ok_or("it has no rows")?.cells.len();
        check_columns(width)?;
        Ok(Self {
            delimiter,
            width,
            names: known.names.clone(),
            rows,
            start: (0, 0),
            marks: Marks::default(),
            notes: Vec::new(),
            longer_header: None,
        })
    }

    /// Whether space stands beside the delimiters of nearly all rows, and not just in an odd id.
    pub(super) fn is_padded(&self) -> bool {
        let has_padding = |row: &&Row<'_>| {
            let mut fields = row.record.fields(self.delimiter).untrimmed();
            fields.any(|field| field.is_padded())
        };
        let rows = &self.rows[..self.rows.len().min(FIRST_LOOK)];
        10 * rows.iter().filter(has_padding).count() >= 9 * rows.len()
    }

    /// A column's cells in the first rows.
    pub(super) fn cells(&self, column: usize) -> impl Iterator<Item = &[u8]> {
        let full = self.rows.iter().filter(|row| row.cells.len() == self.width);
        full.map(move |row| &*row.cells[column])
    }
}

#[cfg(test)]
mod tests {
    use clusternor_core::Allowance;

    use super::*;

    #[test]
    fn records_without_any_key_are_refused() {
        // What the JSON `[{}]` is translated to.
        let text = b"\"\"\n";
        let known = Known {
            names: Some(Vec::new()),
            ..Known::default()
        };
        let allowance = Allowance::new(usize::MAX, usize::MAX, 0);
        let mut memory = allowance.claim();
        let layout = Layout::known(text, true, &known, &ReadOptions::default(), &mut memory);
        assert!(layout.is_err_and(|cause| cause.contains("no columns")));
    }
}
