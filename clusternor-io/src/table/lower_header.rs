//! The rows of a header below its names: units, a survey's questions, the codes of a series.
//!
//! Words where the numbers belong could also be a record's, as in `Ann,absent,absent`. So a row is
//! part of the header only if something shows that it is no record.

use std::collections::HashSet;

use super::cell::{self, is_any_value, is_missing, is_text};
use super::look::{Look, Row};
use super::numeric_header::are_headings;
use crate::columns::is_unit;

/// A date has at least those of its year.
const DATE_DIGITS: usize = 4;

/// The row after the last of the header whose names are in the row `main`.
pub(super) fn end(look: &Look<'_>, main: usize) -> usize {
    let is_word = |cell: &[u8]| is_text(cell) && !is_any_value(cell);
    let could_be_header = |row: &&Row<'_>| {
        let mut cells = look.numeric_cells(row);
        row.cells.len() == look.width
            && match cells.clone().any(is_any_value) {
                true => row.cells[0].is_empty() && !look.numeric[0] && are_headings(look, row),
                false => cells.any(is_word),
            }
    };
    let below = &look.rows[main + 1..];
    let (doubtful, records) = below.split_at(below.iter().take_while(could_be_header).count());
    let records = Vec::from_iter(records.iter().filter(|row| row.cells.len() == look.width));
    let is_header = |row: &Row<'_>| {
        !records.is_empty()
            && (has_odd_caption(look, row, &records, DATE_DIGITS)
                || has_headings(look, row, &records))
    };
    // What stands above a row of the header is no record either.
    main + 1
        + doubtful
            .iter()
            .rposition(is_header)
            .map_or(0, |last| last + 1)
}

/// Whether a row's first column of text is unlike that of every record: empty where they have a
/// name, or a word where they have at least so many digits.
fn has_odd_caption(
    look: &Look<'_>,
    row: &Row<'_>,
    records: &[&Row<'_>],
    least_digits: usize,
) -> bool {
    let has_text = |&column: &usize| {
        !look.numeric[column] && records.iter().any(|row| !row.cells[column].is_empty())
    };
    (0..look.width).find(has_text).is_some_and(|column| {
        let caption = row.cells[column].to_ascii_lowercase();
        let mut others = records.iter().map(|row| &row.cells[column]);
        match &caption[..] {
            b"unit" | b"units" => true,
            b"" => others.all(|other| !other.is_empty()),
            word => digits(word) == 0 && others.all(|other| digits(other) >= least_digits),
        }
    })
}

/// Whether a row's words are units or labels, and not ways to say that a value is missing.
fn has_headings(look: &Look<'_>, row: &Row<'_>, records: &[&Row<'_>]) -> bool {
    let words = Vec::from_iter(look.numeric_cells(row).filter(|cell| !is_missing(cell)));
    let distinct = HashSet::<_>::from_iter(words.iter().copied());
    let recurs = |row: &&Row<'_>| look.numeric_cells(row).any(|cell| distinct.contains(cell));
    let is_bound = |word: &&[u8]| word.starts_with(b"<") || word.starts_with(b">");
    if records.iter().any(recurs) || words.iter().any(is_bound) {
        return false;
    }
    let is_label = |word: &&[u8]| {
        digits(word) >= DATE_DIGITS
            || word.split(|&byte| byte == b' ').count() > 2
            || matches!(word.last(), Some(b'?' | b'}'))
    };
    let has_captions = look.numeric.contains(&false);
    let are_names = words.len() > 1
        && distinct.len() == words.len()
        && (!has_captions || words.iter().any(is_label) || has_odd_caption(look, row, records, 1));
    are_names || words.iter().any(|word| is_unit(&cell::text(word)))
}

fn digits(cell: &[u8]) -> usize {
    cell.iter().filter(|byte| byte.is_ascii_digit()).count()
}
