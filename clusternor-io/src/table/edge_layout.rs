//! Finds an edge list's delimiter, header and columns in the start of its text.
//!
//! A table of features shows its layout by where its numbers are. An edge list may have none.

use std::borrow::Cow;
use std::collections::HashSet;

use super::cell::{self, is_missing, is_number};
use super::layout::hinted_delimiter;
use super::records::{Record, Records};
use crate::columns::unique_names;
use crate::edges::{EdgeColumns, Gatherer, Sense, is_heading};
use crate::{Decimal, Delimiter};

const CANDIDATES: [Delimiter; 5] = [
    Delimiter::Byte(b'\t'),
    Delimiter::Byte(b';'),
    Delimiter::Byte(b','),
    Delimiter::Byte(b'|'),
    Delimiter::Spaces,
];

const LOOK: usize = 1000;

/// Past this, a row's cells are not looked at.
const MOST_CELLS: usize = 1000;

pub(super) struct EdgeLayout {
    pub(super) delimiter: Delimiter,
    pub(super) width: usize,
    pub(super) columns: EdgeColumns,
    pub(super) decimal: Decimal,
    pub(super) sense: Sense,
    /// Whether a row ends with its attributes in braces, as NetworkX writes them.
    pub(super) has_attributes: bool,
    /// Whether the sources and the targets are numbers. Among names, NA is one, and so is a hashtag.
    pub(super) are_numeric: [bool; 2],
    /// Whether an id that is no number is a fault.
    pub(super) has_only_numbers: bool,
    /// The byte and the line, from 0, at which the rows start.
    pub(super) first_row: (usize, usize),
}

struct Row<'a> {
    record: Record<'a>,
    cells: Vec<Cow<'a, [u8]>>,
}

impl Record<'_> {
    /// None unless it starts as a comment does, and then whether a name could not start so.
    #[inline]
    pub(super) fn comment(&self) -> Option<bool> {
        match *self.text.trim_ascii_start() {
            [b'#' | b'%']
            | [
                b'#' | b'%',
                b' ' | b'\t' | b'#' | b'%' | b'!' | b'-' | b'=',
                ..,
            ]
            | [b'/', b'/', b' ', ..] => Some(true),
            [b'#', ..] if self.starts_with_an_error() => None,
            [b'#' | b'%', ..] | [b'/', b'/', ..] => Some(false),
            _ => None,
        }
    }

    /// Whether its first cell is such as `#N/A`.
    #[cold]
    fn starts_with_an_error(&self) -> bool {
        let mut cells = self
            .text
            .trim_ascii()
            .split(|byte| b",;\t| ".contains(byte));
        cells.next().is_some_and(cell::is_spreadsheet_error)
    }

    /// The record without any attributes in braces at its end, and those.
    #[inline]
    pub(super) fn split_attributes(&self) -> (Self, &[u8]) {
        let start = memchr::memmem::find(self.text, b"{'")
            .or_else(|| memchr::memmem::find(self.text, b"{}"));
        match start.filter(|_| self.text.trim_ascii_end().ends_with(b"}")) {
            Some(start) if start > 0 => (
                Self {
                    text: &self.text[..start - 1],
                    ..*self
                },
                &self.text[start..],
            ),
            _ => (*self, &[]),
        }
    }
}

fn is_whole_number(cell: &[u8]) -> bool {
    let digits = cell.strip_prefix(b"-").unwrap_or(cell);
    !digits.is_empty() && digits.iter().all(u8::is_ascii_digit)
}

/// Whether nine in ten of some rows pass a test, or all but the first.
fn mostly(rows: &[Row<'_>], test: impl Fn(&Row<'_>) -> bool) -> bool {
    let failures = rows
        .iter()
        .skip(usize::from(rows.len() > 1))
        .filter(|row| !test(row))
        .count();
    10 * failures < rows.len()
}

fn starts_with_numbers(row: &Row<'_>) -> bool {
    row.cells
        .get(..2)
        .is_some_and(|ends| ends.iter().all(|cell| is_whole_number(cell)))
}

/// The commonest number of cells, and of equals the greatest.
fn common_width(rows: &[Row<'_>]) -> usize {
    let mut widths = Vec::from_iter(rows.iter().map(|row| row.cells.len()));
    widths.sort_unstable();
    widths
        .chunk_by(usize::eq)
        .max_by_key(|same| same.len())
        .map_or(0, |same| same[0])
}

fn first_rows(records: Records<'_>, delimiter: Delimiter, skipped: usize) -> Vec<Row<'_>> {
    let records = records
        .skip(skipped)
        .filter(|record| !record.is_blank(delimiter) && record.comment() != Some(true));
    let mut rows = Vec::from_iter(records.take(LOOK).map(|record| {
        Row {
            record,
            cells: record
                .split_attributes()
                .0
                .fields(delimiter)
                .take(MOST_CELLS)
                .collect(),
        }
    }));
    let uncommented = rows.iter().filter(|row| row.record.comment().is_none());
    if uncommented.clone().count() > 0
        && uncommented.skip(1).all(starts_with_numbers)
        && rows.iter().any(starts_with_numbers)
    {
        rows.retain(|row| row.record.comment().is_none());
    }
    rows
}

impl EdgeLayout {
    /// None if there are no rows.
    pub(super) fn detect(
        text: &[u8],
        is_whole: bool,
        gatherer: &mut Gatherer<'_>,
    ) -> Result<Option<Self>, String> {
        let hinted = hinted_delimiter(text);
        let look = |delimiter| {
            first_rows(
                Records::new(text, delimiter, is_whole),
                delimiter,
                hinted.is_some().into(),
            )
        };
        // Numbers as ids are the best sign, and then rows of one width.
        let merit = |&delimiter: &Delimiter| {
            let rows = look(delimiter);
            let width = common_width(&rows);
            let is_even = mostly(&rows, |row| row.cells.len() == width);
            let has_pairs = width > 1 && (is_even || delimiter != Delimiter::Spaces);
            (mostly(&rows, starts_with_numbers), has_pairs, width > 1)
        };
        let detect = || CANDIDATES.into_iter().rev().max_by_key(merit);
        let delimiter = gatherer
            .options
            .delimiter
            .or(hinted)
            .or_else(detect)
            .unwrap_or(Delimiter::Spaces);
        let all = look(delimiter);
        if all.is_empty() {
            return Ok(None);
        }
        let width = common_width(&all);
        let (names, rows) = split_header(&all, width, gatherer)?;
        let Some(first) = rows.first() else {
            return Ok(None);
        };
        if names
            .as_deref()
            .is_some_and(|names| is_a_matrix(names, rows))
        {
            return Err("it is a table with a row and a column for each vertex; save it as a list of edges, or as .npy or Matrix Market".into());
        }
        if text.starts_with(b"# Directed") && gatherer.options.directed.is_none() {
            gatherer
                .note("the file calls itself directed, and is read as undirected; see --directed");
        }
        let cells_of = |column: usize| {
            rows.iter()
                .filter_map(move |row| row.cells.get(column))
                .filter(|cell| !is_missing(cell))
        };
        let numbers = |column: usize| {
            let either = |cell: &Cow<'_, [u8]>| cell::readings(cell).into_iter().flatten().next();
            let values = Vec::from_iter(cells_of(column).filter_map(either));
            (2 * values.len() > cells_of(column).count()).then_some(values)
        };
        let konect = konect_header(text);
        let is_stated = konect.is_some() && gatherer.options.columns.is_empty();
        let used_width = (1..=width)
            .rfind(|&count| cells_of(count - 1).next().is_some())
            .unwrap_or(0)
            .max(2)
            .min(width);
        let columns = match konect.filter(|_| is_stated) {
            Some((b"bip", _)) => {
                return Err("it is bipartite, with both sides numbered from 1; give each side ids of its own".into());
            }
            Some((_, weights)) => EdgeColumns {
                ends: [0, 1],
                weight: (width > 2 && weights != b"unweighted" && !gatherer.options.unweighted)
                    .then_some(2),
            },
            None => EdgeColumns::choose(
                gatherer,
                names.as_deref(),
                names.as_ref().map_or(used_width, Vec::len),
                &numbers,
            )?,
        };
        let has_fractions = |column| {
            numbers(column).is_some_and(|values| values.iter().any(|value| value.fract() != 0.0))
        };
        if columns.ends.into_iter().any(has_fractions) {
            gatherer.note("ids that are not whole numbers are taken as names; check that this is an edge list");
        }
        let weights = columns
            .weight
            .into_iter()
            .flat_map(cells_of)
            .map(|cell| &**cell);
        let decimal = match gatherer.options.decimal {
            None => super::schema::decimal_of(weights, delimiter)?,
            given => given,
        };
        Ok(Some(Self {
            delimiter,
            width,
            columns,
            decimal: decimal.unwrap_or(Decimal::Point),
            sense: match konect {
                Some((b"asym", _)) => Sense::Directed,
                Some(_) => Sense::Undirected,
                None => Sense::Unstated,
            },
            has_attributes: !first.record.split_attributes().1.is_empty(),
            are_numeric: columns.ends.map(|column| numbers(column).is_some()),
            has_only_numbers: gatherer.options.columns.is_empty() && {
                let ids = columns.ends.into_iter().flat_map(cells_of);
                let names = ids.filter(|cell| !is_number(cell)).count();
                names <= 2.min(rows.len() / 2).max(rows.len() / 100)
            },
            first_row: (first.record.start, first.record.line),
        }))
    }
}

/// Whether the rows are named as the columns after the first are, and have numbers.
fn is_a_matrix(names: &[String], rows: &[Row<'_>]) -> bool {
    let is_named_so = |(row, name): (&Row<'_>, &String)| {
        row.cells.split_first().is_some_and(|(first, rest)| {
            cell::text(first) == **name && rest.iter().all(|cell| is_number(cell))
        })
    };
    rows.len() > 1
        && rows.len().min(LOOK - 1) == (names.len() - 1).min(LOOK - 1)
        && rows.iter().zip(&names[1..]).all(is_named_so)
}

/// The words for the kinds of edges and of weights, if the text starts as KONECT's files do.
fn konect_header(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let line = text
        .strip_prefix(b"%")?
        .split(|&byte| byte == b'\n')
        .next()?;
    match Vec::from_iter(crate::recognize::tokens(line))[..] {
        [edges @ (b"sym" | b"asym" | b"bip"), weights] => Some((edges, weights)),
        _ => None,
    }
}

/// The columns' names if there are any, and the rows below them and any titles.
fn split_header<'r, 'a>(
    all: &'r [Row<'a>],
    width: usize,
    gatherer: &mut Gatherer<'_>,
) -> Result<(Option<Vec<String>>, &'r [Row<'a>]), String> {
    let filled = |row: &Row<'_>| row.cells.iter().filter(|cell| !cell.is_empty()).count();
    let is_words = |row: &Row<'_>| !row.cells.iter().take(2).any(|cell| is_number(cell));
    let has_numbers = mostly(all, starts_with_numbers)
        || all
            .iter()
            .rev()
            .take(all.len().div_ceil(2))
            .all(starts_with_numbers);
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
    let is_title = |(row, below): &(&Row<'_>, &Row<'_>)| {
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
    let titles = all.iter().zip(&all[1..]).take_while(is_title).count();
    if titles > 0 {
        gatherer.note(format_args!("lines above the table are left out: {titles}"));
    }
    let rows = &all[titles..];
    let (first, rest) = (&rows[0], &rows[1..]);
    let texts = Vec::from_iter(first.cells.iter().map(|cell| cell::text(cell).into_owned()));
    if !gatherer
        .options
        .header
        .unwrap_or_else(|| is_header(first, rest, &texts, gatherer))
    {
        return Ok((None, rows));
    }
    // R leaves out the name of its column of row names.
    let unnamed = std::iter::repeat_n(
        String::new(),
        usize::from(texts.len() + 1 == width && texts.len() > 1),
    );
    let mut names = Vec::from_iter(unnamed.chain(texts));
    names.resize(width.max(names.len()), String::new());
    Ok((Some(unique_names(names)), rest))
}

fn is_header(
    first: &Row<'_>,
    rest: &[Row<'_>],
    texts: &[String],
    gatherer: &mut Gatherer<'_>,
) -> bool {
    let is_asked_for = |name: &String| texts.contains(name) && !is_number(name.as_bytes());
    if gatherer.options.columns.iter().any(is_asked_for) {
        return true;
    }
    let is_numeric = |column: usize| {
        let cells = rest.iter().filter_map(|row| row.cells.get(column));
        2 * cells.filter(|cell| is_number(cell)).count() > rest.len()
    };
    // pandas numbers the columns that have no names.
    let is_counted = |skipped: usize| {
        texts[skipped..]
            .iter()
            .zip(0..)
            .all(|(text, number)| *text == number.to_string())
    };
    let is_above_names = texts.len() > 1 && !rest.is_empty() && !is_numeric(0) && !is_numeric(1);
    if (texts.len() > 2 && texts[0].is_empty() && is_counted(1))
        || (is_above_names && is_counted(0))
    {
        return true;
    }
    if first.cells.iter().any(|cell| is_number(cell)) {
        if texts.len() > 2 && is_counted(0) {
            gatherer.note("the first row counts from 0, and is taken as an edge; if it is a header, give --header yes");
        }
        return false;
    }
    if (0..texts.len()).any(|column| is_numeric(column) && !is_missing(&first.cells[column])) {
        return true;
    }
    let named = Vec::from_iter(texts.iter().filter(|text| !text.is_empty()));
    let [source, target, ..] = named[..] else {
        return false;
    };
    // A name that comes again, perhaps with another number in it, is a vertex's.
    let stem =
        |cell: &[u8]| Vec::from_iter(cell.iter().copied().filter(|byte| !byte.is_ascii_digit()));
    let stems: HashSet<_> = rest
        .iter()
        .flat_map(|row| &row.cells)
        .map(|cell| stem(cell))
        .collect();
    let is_of_a_vertex = |name: &&String| stems.contains(&stem(name.as_bytes()));
    let is_plain = is_heading([source, target]);
    if [source, target].iter().all(is_of_a_vertex)
        || (!is_plain && [source, target].iter().any(is_of_a_vertex))
    {
        return false;
    }
    let (role, answer) = if is_plain {
        ("the header", "no")
    } else {
        ("an edge", "yes")
    };
    if !source.eq_ignore_ascii_case("source") {
        gatherer.note(format_args!(
            "the row of {source} and {target} is taken as {role}; if it is not, give --header {answer}"
        ));
    }
    is_plain
}
