//! The first records of a table, as one delimiter cuts them.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use clusternor_core::Claim;

use super::cell::{is_missing, is_text, is_value};
use super::records::Record;
use crate::limits::MAX_COLUMNS;
use crate::{Delimiter, ReadOptions};

#[derive(Clone)]
pub(super) struct Row<'a> {
    pub(super) record: Record<'a>,
    pub(super) cells: Vec<Cow<'a, [u8]>>,
}

impl<'a> Row<'a> {
    /// `memory` grows to cover it, and the `held` bytes of the rows before it.
    pub(super) fn new(
        record: Record<'a>,
        delimiter: Delimiter,
        options: &ReadOptions,
        held: &mut usize,
        memory: &mut Claim<'_>,
    ) -> Result<Self, String> {
        let fields = || record.fields(delimiter).take(MAX_COLUMNS + 1);
        let width = fields().count();
        // A cell with a doubled quote is a copy.
        let copies = usize::from(record.text.contains(&b'"')) * 2 * record.text.len();
        *held += size_of::<Self>() * 2 + size_of::<Cow<'_, [u8]>>() * width + copies;
        memory.grow_to(*held)?;
        let mut cells = Vec::with_capacity(width);
        let is_listed = |cell: &[u8]| {
            options
                .na_values
                .iter()
                .any(|word| word.trim().as_bytes() == cell)
        };
        cells.extend(fields().map(|cell| {
            if is_listed(&cell) && !is_value(&cell) {
                b"NA".into()
            } else {
                cell
            }
        }));
        Ok(Self { record, cells })
    }
}

/// Whether a cell counts as data.
pub(super) type ValueTest = fn(&[u8]) -> bool;

pub(super) struct Look<'a> {
    pub(super) rows: Vec<Row<'a>>,
    /// The last comment above them, which is where NumPy writes a header.
    pub(super) last_comment: Option<Row<'a>>,
    pub(super) width: usize,
    /// Whether at least half of each column's cells are data.
    pub(super) numeric: Vec<bool>,
    is_data: ValueTest,
}

impl<'a> Look<'a> {
    pub(super) fn new(
        records: impl Iterator<Item = Record<'a>>,
        (delimiter, is_data): (Delimiter, ValueTest),
        count: usize,
        options: &ReadOptions,
        memory: &mut Claim<'_>,
    ) -> Result<Self, String> {
        let mut rows: Vec<Row<'_>> = Vec::new();
        let mut last_comment = None;
        let mut held = 0;
        for record in records.filter(|record| !record.is_blank(delimiter) && !record.is_rule()) {
            let before = held;
            let row = Row::new(record, delimiter, options, &mut held, memory)?;
            // A color or a number sign can start a row of data too.
            let is_a_row = || {
                !row.cells[0].starts_with(b"# ")
                    && (!rows.is_empty() || !row.cells[0].contains(&b' '))
                    && row.cells[1..].iter().any(|cell| is_value(cell))
                    && rows.last().is_none_or(|above| is_text(&above.cells[0]))
                    && (row.cells[0].len() > 1
                        || rows
                            .last()
                            .is_some_and(|above| above.cells.len() == row.cells.len()))
            };
            if !record.looks_like_a_comment() || is_a_row() {
                rows.push(row);
            } else {
                held = before;
                last_comment = if rows.is_empty() {
                    Some(row)
                } else {
                    last_comment
                };
            }
            if rows.len() == count {
                break;
            }
        }
        let has_data = |row: &Row<'_>| row.cells.iter().any(|cell| is_data(cell));
        // The commonest width among rows with numbers; of equals, that of the widest.
        let mut widths: HashMap<usize, (usize, usize)> = HashMap::new();
        for row in &rows {
            let counts = widths.entry(row.cells.len()).or_default();
            *counts = (counts.0 + usize::from(has_data(row)), counts.1 + 1);
        }
        let commonest = widths
            .into_iter()
            .max_by_key(|&(width, counts)| (counts, width));
        let commonest = commonest.map_or(0, |(width, _)| width);
        let width =
            width_of_header(&rows, commonest, has_data).filter(|_| delimiter != Delimiter::Spaces);
        let width = width.unwrap_or(commonest);
        memory.grow_to(held + rows.len() * (width - commonest) * size_of::<Cow<'_, [u8]>>())?;
        // Some programs end a row with empty cells, or leave those out.
        for row in &mut rows {
            let is_padded = row.cells.iter().skip(width).all(|cell| cell.is_empty());
            if row.cells.len() == commonest || (row.cells.len() > width && is_padded) {
                row.cells.resize(width, Cow::default());
            }
        }
        let full = rows.iter().filter(|row| row.cells.len() == width);
        let full = Vec::from_iter(full.skip_while(|row| !has_data(row)));
        let is_numeric = |column: usize| {
            let cells = || full.iter().map(|row| &*row.cells[column]);
            let numbers = cells().filter(|cell| is_data(cell)).count();
            numbers > 0 && 2 * numbers >= cells().filter(|cell| !is_missing(cell)).count()
        };
        Ok(Self {
            numeric: (0..width).map(is_numeric).collect(),
            rows,
            last_comment,
            width,
            is_data,
        })
    }

    pub(super) fn numeric_cells<'r>(
        &'r self,
        row: &'r Row<'_>,
    ) -> impl Iterator<Item = &'r [u8]> + Clone {
        let cells = row.cells.iter().zip(&self.numeric);
        cells
            .filter(|(_, numeric)| **numeric)
            .map(|(cell, _)| &**cell)
    }

    /// The first row with numbers, from the row `start` on.
    pub(super) fn first_with_numbers(&self, start: usize) -> Option<usize> {
        (start..self.rows.len()).find(|&index| {
            let row = &self.rows[index];
            row.cells.len() == self.width && self.numeric_cells(row).any(self.is_data)
        })
    }

    /// Whether no blank line or comment follows any of some rows.
    pub(super) fn are_adjacent(&self, mut rows: Range<usize>) -> bool {
        rows.all(|at| self.rows[at].record.next_line() == self.rows[at + 1].record.line)
    }

    pub(super) fn is_double_spaced(&self) -> bool {
        (1..self.rows.len()).all(|index| !self.are_adjacent(index - 1..index))
    }

    /// Whether a row has a cell for each column. R's header has none for the names of the rows.
    pub(super) fn fits(&self, row: &Row<'_>) -> bool {
        let given = row.cells.len();
        given == self.width
            || (given + 1 == self.width && (given > 1 || row.record.text.starts_with(b"\"")))
    }

    /// Whether a row could name the columns: it has no numbers, and is not a title padded with
    /// empty cells.
    pub(super) fn could_name(&self, row: &Row<'_>) -> bool {
        let given = row.cells.len();
        let texts = row.cells.iter().filter(|cell| is_text(cell)).count();
        self.fits(row)
            && !row.cells.iter().any(|cell| is_value(cell))
            && (texts > 1 || (texts == 1 && self.width <= 2 && is_text(&row.cells[given - 1])))
    }

    /// A header that fits counts most, and then how much of the text is numbers.
    pub(super) fn score(&self, delimiter: Delimiter) -> (u8, usize) {
        let Some(first) = self
            .first_with_numbers(0)
            .filter(|_| self.width > 1 || delimiter == Delimiter::None)
        else {
            return (0, 0);
        };
        let is_named = self.rows[..first].iter().any(|row| self.could_name(row));
        let full = self.rows.iter().filter(|row| row.cells.len() == self.width);
        let numbers = full
            .flat_map(|row| self.numeric_cells(row))
            .filter(|cell| (self.is_data)(cell))
            .map(<[u8]>::len)
            .sum();
        match delimiter {
            // `1,5` is two columns unless a header says otherwise.
            Delimiter::None => (
                if is_named && !self.rows[first - 1].record.text.contains(&b',') {
                    2
                } else {
                    1
                },
                numbers,
            ),
            // Spaces fall between words by chance, so words above the rows are no sign of a header.
            Delimiter::Spaces => (2, numbers),
            _ => (if is_named { 3 } else { 2 }, numbers),
        }
    }
}

/// The width of a header whose first rows are as wide as it is, though most rows are narrower.
fn width_of_header(
    rows: &[Row<'_>],
    commonest: usize,
    has_data: impl Fn(&Row<'_>) -> bool,
) -> Option<usize> {
    let narrow = rows
        .iter()
        .position(|row| row.cells.len() == commonest && has_data(row))?;
    let header = rows[..narrow].iter().rposition(|row| !has_data(row))?;
    let width = rows[header].cells.len();
    let are_alike = rows[header..narrow]
        .iter()
        .all(|row| row.cells.len() == width);
    (width > commonest && header + 1 < narrow && are_alike).then_some(width)
}
