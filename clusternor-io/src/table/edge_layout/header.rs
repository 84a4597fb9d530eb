//! Finds an edge list's header, in its first rows or in the comment above them.

use std::collections::{HashMap, HashSet};

use super::comments::{Mark, shown};
use super::{Row, mostly, starts_with_numbers};
use crate::Delimiter;
use crate::columns::unique_names;
use crate::edges::Gatherer;
use crate::edges::names::{are_edge_columns, is_heading, is_telling};
use crate::table::cell::{self, is_missing, is_number};
use crate::table::records::Record;

/// Fewer rows than this below the first show nothing of whether it belongs with them.
const LEAST_ROWS: usize = 3;

pub(super) struct Header {
    pub(super) names: Vec<String>,
    /// The byte at which its line starts.
    pub(super) start: usize,
    pub(super) is_comment: bool,
}

/// The header if there is one, and the rows below it and any titles. `comment` is the last line
/// above the rows.
pub(super) fn split<'s, 'r, 'a>(
    all: &'s [&'r Row<'a>],
    comment: Option<&Row<'a>>,
    delimiter: Delimiter,
    width: usize,
    gatherer: &mut Gatherer<'_>,
) -> Result<(Option<Header>, &'s [&'r Row<'a>]), String> {
    let titles = count_titles(all, width);
    if titles > 0 {
        gatherer.note(format_args!("lines above the table are left out: {titles}"));
    }
    let rows = &all[titles..];
    let (first, rest) = (rows[0], &rows[1..]);
    let options = gatherer.options;
    let commented = comment.filter(|_| titles == 0).and_then(|comment| {
        let names = names_in(comment, delimiter, width)?;
        let is_attached = matches!(comment.mark, Some(Mark::Attached(_)));
        let is_meant = are_edge_columns(&names)
            || is_asked_for(&names, &options.columns)
            || (is_attached && options.header == Some(true));
        is_meant.then(|| Header {
            names: unique_names(names),
            start: comment.record.start,
            is_comment: true,
        })
    });
    let texts = texts_of(first);
    let has_header = match (options.header, &commented) {
        (Some(false), _) => return Ok((None, rows)),
        (Some(true), None) => true,
        _ if is_asked_for(&texts, &options.columns) => true,
        (_, Some(_)) => shown_by_numbers(&texts, rest) == Some(true) || is_its_own_header(&texts),
        (None, None) => match shown_by_numbers(&texts, rest) {
            Some(has_header) => has_header,
            None => shown_by_names(first, rest, gatherer)?,
        },
    };
    if !has_header {
        if options.header.is_none() && commented.is_none() && texts.len() > 2 && is_counted(&texts)
        {
            gatherer.note("the first row counts from 0, and is taken as an edge; if it is a header, give --header yes");
        }
        return Ok((commented, rows));
    }
    // R leaves out the name of its column of row names.
    let unnamed = (texts.len() + 1 == width && texts.len() > 1).then(String::new);
    let mut names = Vec::from_iter(unnamed.into_iter().chain(texts));
    names.resize(width.max(names.len()), String::new());
    let header = Header {
        names: unique_names(names),
        start: first.record.start,
        is_comment: false,
    };
    Ok((Some(header), rest))
}

fn texts_of(row: &Row<'_>) -> Vec<String> {
    row.cells
        .iter()
        .map(|cell| cell::text(cell).into_owned())
        .collect()
}

fn is_asked_for(texts: &[String], columns: &[String]) -> bool {
    columns
        .iter()
        .any(|name| texts.contains(name) && !is_number(name.as_bytes()))
}

/// Whether a row names the columns, whatever the comment above it does.
fn is_its_own_header(texts: &[String]) -> bool {
    are_edge_columns(texts) && !texts.iter().any(|text| text.contains(char::is_numeric))
}

/// A comment's words, if it has one for each column.
fn names_in(comment: &Row<'_>, delimiter: Delimiter, width: usize) -> Option<Vec<String>> {
    let text = comment.record.text.trim_ascii();
    let signs = match comment.mark {
        Some(Mark::Attached(_)) => 0,
        _ => text.iter().take_while(|byte| b"#%/".contains(byte)).count(),
    };
    let record = Record {
        text: text[signs..].trim_ascii(),
        ..comment.record
    };
    let split = |delimiter| {
        let cells = record.fields(delimiter).take(width + 1);
        Vec::from_iter(cells.map(|cell| cell::text(&cell).into_owned()))
    };
    [delimiter, Delimiter::Spaces]
        .into_iter()
        .map(split)
        .find(|names| names.len() == width)
}

fn count_titles(all: &[&Row<'_>], width: usize) -> usize {
    let filled = |row: &Row<'_>| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let is_words = |row: &Row<'_>| !row.cells.iter().take(2).any(|cell| is_number(cell));
    let has_numbers = mostly(all, starts_with_numbers)
        || all
            .iter()
            .rev()
            .take(all.len().div_ceil(2))
            .all(|row| starts_with_numbers(row));
    let names_ends = |row: &Row<'_>| {
        let mut texts = row
            .cells
            .iter()
            .filter(|cell| !cell.is_empty())
            .map(|cell| cell::text(cell));
        texts
            .next()
            .zip(texts.next())
            .is_some_and(|(a, b)| is_heading([&a, &b]))
    };
    // A title fills one cell, or is words above other words and then numbers, or has gaps and stands
    // above a plain header.
    let is_title = |(row, below): &(&&Row<'_>, &&Row<'_>)| {
        let has_width = (width.saturating_sub(1)..=width).contains(&row.cells.len());
        width > 1
            && is_words(row)
            && (filled(row) < 2
                || (has_numbers && (is_words(below) || !has_width))
                || (filled(row) < filled(below)
                    && !row.cells[0].is_empty()
                    && !names_ends(row)
                    && names_ends(below)))
    };
    all.iter().zip(&all[1..]).take_while(is_title).count()
}

/// Whether they are the numbers that pandas gives to columns without names.
fn is_counted(texts: &[String]) -> bool {
    texts
        .iter()
        .zip(0..)
        .all(|(text, number)| *text == number.to_string())
}

/// Whether the first row is a header, if where the numbers are shows it.
fn shown_by_numbers(texts: &[String], rest: &[&Row<'_>]) -> Option<bool> {
    let is_numeric = |column: usize| {
        let cells = rest.iter().filter_map(|row| row.cells.get(column));
        2 * cells.filter(|cell| is_number(cell)).count() > rest.len()
    };
    let is_above_names = texts.len() > 1 && !rest.is_empty() && !is_numeric(0) && !is_numeric(1);
    if (texts.len() > 2 && texts[0].is_empty() && is_counted(&texts[1..]))
        || (is_above_names && is_counted(texts))
    {
        return Some(true);
    }
    if texts.iter().any(|text| is_number(text.as_bytes())) {
        return Some(false);
    }
    let is_above_numbers =
        |column: usize| is_numeric(column) && !is_missing(texts[column].as_bytes());
    (0..texts.len()).any(is_above_numbers).then_some(true)
}

/// The same in a table of names alone.
fn shown_by_names(
    first: &Row<'_>,
    rest: &[&Row<'_>],
    gatherer: &mut Gatherer<'_>,
) -> Result<bool, String> {
    let mut named = first.cells.iter().filter(|cell| !cell.is_empty());
    let (Some(source), Some(target)) = (named.next(), named.next()) else {
        return Ok(false);
    };
    let mut counts = HashMap::<&[u8], usize>::new();
    for cell in rest.iter().flat_map(|row| &row.cells) {
        *counts.entry(cell).or_default() += 1;
    }
    // A name that comes again, perhaps with another number in it, is a vertex's.
    let stem =
        |cell: &[u8]| Vec::from_iter(cell.iter().copied().filter(|byte| !byte.is_ascii_digit()));
    let stems: HashSet<_> = counts.keys().map(|cell| stem(cell)).collect();
    let ends = [&**source, &**target];
    let recur = ends.map(|end| stems.contains(&stem(end)));
    let [source, target] = ends.map(cell::text);
    let has_a_vertex = ends
        .iter()
        .any(|end| counts.contains_key(end) && !is_telling(&cell::text(end)));
    if recur == [true; 2] || has_a_vertex {
        return Ok(false);
    }
    if is_heading([&source, &target]) {
        if !are_edge_columns(&texts_of(first)) {
            gatherer.note(format_args!(
                "the row of {source} and {target} is taken as the header; if it is not, give --header no"
            ));
        }
        return Ok(true);
    }
    if recur.contains(&true) {
        return Ok(false);
    }
    let is_joined = |row: &Row<'_>| row.cells.iter().take(2).any(|cell| counts[&**cell] > 1);
    let stands_apart = rest.len() >= LEAST_ROWS && mostly(rest, is_joined);
    if stands_apart || is_telling(&source) || is_telling(&target) {
        return Err(format!(
            "its first row, {}, could be a header or an edge; give --header yes or --header no",
            shown(first.record.text)
        ));
    }
    gatherer.note(format_args!(
        "the row of {source} and {target} is taken as an edge; if it is not, give --header yes"
    ));
    Ok(false)
}
