//! Finds an edge list's delimiter, header and columns in the start of its text.
//!
//! A table of features shows its layout by where its numbers are. An edge list may have none.

mod comments;
mod header;
mod start;

use std::borrow::Cow;

pub(crate) use self::comments::doubtful_comment;
pub(super) use self::comments::{Comments, Mark, Verdict};
use self::start::Start;
use super::cell::{is_missing, is_number};
use super::edges::{SAMPLED_COLUMNS, SAMPLED_ROWS, Sample};
use super::layout::{DELIMITERS, hinted_delimiter};
use super::records::{Record, Records};
use crate::edges::{EdgeColumns, EdgeOptions, Gatherer, Repeats, Sense};
use crate::{Decimal, Delimiter, Marks};

/// Past this, a row's cells are not looked at.
const MOST_CELLS: usize = 1000;

pub(super) struct EdgeLayout {
    pub(super) delimiter: Delimiter,
    pub(super) width: usize,
    /// The cells that a row must have.
    pub(super) needed: usize,
    /// Whether a row may have more cells than most.
    pub(super) is_ragged: bool,
    pub(super) columns: EdgeColumns,
    pub(super) decimal: Decimal,
    pub(super) sense: Sense,
    pub(super) comments: Comments,
    pub(super) marks: Marks,
    /// If a row ends with its attributes in braces, as NetworkX writes them, the key of the weight.
    pub(super) weight_key: Option<Vec<u8>>,
    /// Whether the sources and the targets are numbers. Among names, NA is one.
    pub(super) are_numeric: [bool; 2],
    /// Whether an id that is no number is a fault.
    pub(super) has_only_numbers: bool,
    /// The numbers of vertices and of edges, should the first row be those.
    pub(super) sizes: Option<[usize; 2]>,
    /// The byte and the line, from 0, at which the rows start.
    pub(super) first_row: (usize, usize),
}

struct Row<'a> {
    record: Record<'a>,
    mark: Option<Mark>,
    cells: Vec<Cow<'a, [u8]>>,
}

impl Record<'_> {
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
fn mostly(rows: &[&Row<'_>], test: impl Fn(&Row<'_>) -> bool) -> bool {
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
fn common_width(rows: &[&Row<'_>]) -> usize {
    let mut widths = Vec::from_iter(rows.iter().map(|row| row.cells.len()));
    widths.sort_unstable();
    widths
        .chunk_by(usize::eq)
        .max_by_key(|same| same.len())
        .map_or(0, |same| same[0])
}

/// The first lines that are not blank. Those that are marked as comments have a quota of their own.
fn first_lines(records: Records<'_>, delimiter: Delimiter, skipped: usize) -> Vec<Row<'_>> {
    let mut lines = Vec::new();
    let (mut rows, mut comments) = (0, 0);
    for record in records
        .skip(skipped)
        .filter(|record| !record.is_blank(delimiter))
    {
        let mark = Mark::of(record.text, delimiter);
        if matches!(mark, None | Some(Mark::Attached(_))) {
            rows += 1;
        } else if comments < SAMPLED_ROWS {
            comments += 1;
        } else {
            continue;
        }
        let cells = record.split_attributes().0.fields(delimiter);
        lines.push(Row {
            record,
            mark,
            cells: cells.take(MOST_CELLS).collect(),
        });
        if rows == SAMPLED_ROWS {
            break;
        }
    }
    lines
}

/// The lines that show the shape of a row. Those that start as hashtags do count only if there is
/// hardly anything else.
fn model_rows<'r, 'a>(lines: &'r [Row<'a>], options: &EdgeOptions) -> Vec<&'r Row<'a>> {
    let plain = Vec::from_iter(lines.iter().filter(|line| line.mark.is_none()));
    let are_enough = plain.iter().filter(|row| row.cells.len() > 1).count() > 1
        || plain.iter().any(|row| starts_with_numbers(row));
    if are_enough || options.comments == Some(true) {
        return plain;
    }
    let rows = lines
        .iter()
        .filter(|line| matches!(line.mark, None | Some(Mark::Attached(_))));
    rows.collect()
}

/// Numbers as ids are the best sign, and then rows of one width.
fn merit(rows: &[&Row<'_>], delimiter: Delimiter) -> (bool, bool, bool) {
    let width = common_width(rows);
    let is_even = mostly(rows, |row| row.cells.len() == width);
    let has_pairs = width > 1 && (is_even || delimiter != Delimiter::Spaces);
    (mostly(rows, starts_with_numbers), has_pairs, width > 1)
}

fn cells_of<'r>(rows: &'r [&Row<'_>], column: usize) -> impl Iterator<Item = &'r [u8]> {
    let cells = rows.iter().filter_map(move |row| row.cells.get(column));
    cells.map(|cell| &**cell).filter(|cell| !is_missing(cell))
}

/// What some lines show of those among them that are marked. `model` are those that [show the shape
/// of a row](model_rows).
fn comments_in(
    lines: &[Row<'_>],
    model: &[&Row<'_>],
    delimiter: Delimiter,
    given: Option<bool>,
) -> Comments {
    let width = common_width(model);
    let below_header = &model[usize::from(model.len() > 1)..];
    let is_numeric =
        |&column: &usize| Sample::of_cells(cells_of(below_header, column)).is_numeric();
    let full = lines
        .iter()
        .filter(|line| line.cells.len() == width && width > 1);
    let rows = full.filter(|line| matches!(line.mark, None | Some(Mark::Attached(_))));
    let targets = rows.clone().filter_map(|row| Mark::of_cell(&row.cells[1]));
    // With nothing else to be the edges, they are. So is a name that is escaped as in a URL.
    let are_all_marked = below_header.iter().all(|row| row.mark.is_some())
        && model.iter().any(|row| row.mark.is_some());
    let is_escaped = |row: &&Row<'_>| {
        matches!(
            row.record.text,
            [
                b'%',
                b'0'..=b'9' | b'A'..=b'F',
                b'0'..=b'9' | b'A'..=b'F',
                ..,
            ]
        )
    };
    let sources = rows.filter(|row| are_all_marked || is_escaped(row));
    let mut of_names = Vec::new();
    for mark in targets.chain(sources.filter_map(|row| row.mark)) {
        if !of_names.contains(&mark) {
            of_names.push(mark);
        }
    }
    Comments {
        given,
        delimiter,
        of_names,
        numeric_columns: (0..width.min(SAMPLED_COLUMNS)).filter(is_numeric).collect(),
    }
}

impl EdgeLayout {
    /// None if there are no rows.
    pub(super) fn detect(
        text: &[u8],
        is_whole: bool,
        gatherer: &mut Gatherer<'_>,
    ) -> Result<Option<Self>, String> {
        let options = gatherer.options;
        let hinted = hinted_delimiter(text);
        let look = |delimiter| {
            let records = Records::new(text, delimiter, is_whole);
            first_lines(records, delimiter, hinted.is_some().into())
        };
        let merit =
            |&delimiter: &Delimiter| merit(&model_rows(&look(delimiter), options), delimiter);
        let detect = || DELIMITERS.into_iter().rev().max_by_key(merit);
        let delimiter = options
            .delimiter
            .or(hinted)
            .or_else(detect)
            .unwrap_or(Delimiter::Spaces);
        let lines = look(delimiter);
        let model = model_rows(&lines, options);
        let comments = comments_in(&lines, &model, delimiter, options.comments);
        match Start::of(&lines, &comments, common_width(&model), gatherer)? {
            Some(start) => {
                let marks = Marks::of_header(lines[0].record.text);
                Self::of(&start, comments, marks, gatherer).map(Some)
            }
            None if is_whole => Ok(None),
            None => Err(
                "no edge is among its first lines; give --skip with the number above the edges"
                    .into(),
            ),
        }
    }

    fn of(
        start: &Start<'_, '_>,
        comments: Comments,
        marks: Marks,
        gatherer: &mut Gatherer<'_>,
    ) -> Result<Self, String> {
        let options = gatherer.options;
        let Start {
            width, ref rows, ..
        } = *start;
        let delimiter = comments.delimiter;
        let sample = |column: usize| Sample::of_cells(cells_of(rows, column));
        let samples = Vec::from_iter((0..width.min(SAMPLED_COLUMNS)).map(sample));
        let columns = start.columns(&samples, delimiter, gatherer)?;
        if start.declaration.is_some_and(|stated| stated.is_multigraph) {
            gatherer.declared.repeats = Repeats::Parallel;
        }
        let weights = columns
            .weight
            .into_iter()
            .flat_map(|column| cells_of(rows, column));
        let decimal = match options.decimal {
            None => super::schema::decimal_of(weights, delimiter)?,
            given => given,
        };
        let read = columns
            .ends
            .into_iter()
            .chain(columns.weight)
            .chain(columns.direction);
        let needed = read.fold(0, usize::max) + 1;
        let are_numeric = columns.ends.map(|column| sample(column).is_numeric());
        let ids = columns
            .ends
            .into_iter()
            .flat_map(|column| cells_of(rows, column));
        let words = ids.filter(|cell| !is_number(cell)).count();
        Ok(Self {
            delimiter,
            width,
            needed,
            // Otherwise one more cell is likely a name that holds the delimiter.
            is_ragged: !options.columns.is_empty()
                && start.header.as_ref().is_none_or(|header| header.is_comment)
                && (are_numeric == [true; 2]
                    || needed < width
                    || delimiter == Delimiter::Byte(b'\t')),
            columns,
            decimal: decimal.unwrap_or(Decimal::Point),
            sense: start
                .declaration
                .map_or(Sense::Unstated, |stated| stated.sense),
            comments,
            marks,
            weight_key: start.weight_key(gatherer),
            are_numeric,
            has_only_numbers: options.columns.is_empty()
                && words <= 2.min(rows.len() / 2).max(rows.len() / 100),
            sizes: start.sizes().filter(|_| {
                options.header.is_none()
                    && options.skip == 0
                    && options.columns.is_empty()
                    && gatherer.files == 1
            }),
            first_row: (rows[0].record.start, rows[0].record.line),
        })
    }
}
