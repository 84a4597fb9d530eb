//! Finds a table's delimiter, header and first row in the start of its text.

use std::borrow::Cow;
use std::collections::HashMap;

use clusternor_core::Claim;

use super::cell::{self, is_missing, is_number, is_text};
use super::records::{Record, Records};
use crate::{Delimiter, ReadOptions};

const CANDIDATES: [Delimiter; 6] = [
    Delimiter::Byte(b'\t'),
    Delimiter::Byte(b';'),
    Delimiter::Byte(b','),
    Delimiter::Byte(b'|'),
    Delimiter::Spaces,
    Delimiter::None,
];

/// How many records are looked at to choose the delimiter, and then to tell numeric columns from
/// others.
const FIRST_LOOK: usize = 50;
pub(super) const SECOND_LOOK: usize = 2000;

pub(super) struct Row<'a> {
    pub(super) record: Record<'a>,
    pub(super) cells: Vec<Cow<'a, [u8]>>,
}

pub(super) struct Layout<'a> {
    pub(super) delimiter: Delimiter,
    pub(super) width: usize,
    /// A name for each column. R leaves out that of its row names, which is then empty here.
    pub(super) header: Option<Vec<String>>,
    /// The first rows of data. There is at least one.
    pub(super) rows: Vec<Row<'a>>,
    /// Whether at least half of each column's values are numbers.
    pub(super) numeric: Vec<bool>,
    pub(super) notes: Vec<String>,
}

/// `memory` grows to cover the cells that are looked at.
pub(super) fn detect<'a>(
    text: &'a [u8],
    is_whole: bool,
    options: &ReadOptions,
    memory: &mut Claim<'_>,
) -> Result<Layout<'a>, String> {
    // Excel's way to name the delimiter.
    let hinted = match *text.strip_prefix(b"\"").unwrap_or(text) {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', byte, ..] if byte.is_ascii() => {
            Some(Delimiter::Byte(byte))
        }
        _ => None,
    };
    let mut look =
        |delimiter, count| Look::new(text, delimiter, is_whole, hinted.is_some(), count, memory);
    let delimiter = match options.delimiter.or(hinted) {
        Some(given) => given,
        None => {
            let scores = CANDIDATES
                .iter()
                .map(|&candidate| Ok(look(candidate, FIRST_LOOK)?.score(candidate)));
            let scores = scores.collect::<Result<Vec<_>, String>>()?;
            CANDIDATES[(0..CANDIDATES.len())
                .rev()
                .max_by_key(|&index| scores[index])
                .expect("there are candidates")]
        }
    };
    let look = look(delimiter, SECOND_LOOK)?;
    crate::limits::check_columns(look.width)?;
    look.into_layout(delimiter, options)
}

/// The first records, as one delimiter cuts them.
struct Look<'a> {
    rows: Vec<Row<'a>>,
    /// The last comment above them, which is where NumPy writes a header.
    last_comment: Option<Row<'a>>,
    width: usize,
    numeric: Vec<bool>,
}

impl<'a> Look<'a> {
    fn new(
        text: &'a [u8],
        delimiter: Delimiter,
        is_whole: bool,
        has_hint: bool,
        count: usize,
        memory: &mut Claim<'_>,
    ) -> Result<Self, String> {
        let records = Records::new(text, delimiter, is_whole)
            .skip(has_hint.into())
            .filter(|record| !record.is_blank(delimiter));
        let mut rows = Vec::new();
        let mut last_comment = None;
        let mut held = 0;
        for record in records {
            let fields = || {
                record
                    .fields(delimiter)
                    .take(crate::limits::MAX_COLUMNS + 1)
            };
            let width = fields().count();
            // A cell with a doubled quote is a copy.
            let copies = if record.text.contains(&b'"') {
                2 * record.text.len()
            } else {
                0
            };
            let bytes = size_of::<Row<'_>>() * 2 + size_of::<Cow<'_, [u8]>>() * width + copies;
            memory.grow_to(held + bytes)?;
            let mut cells = Vec::with_capacity(width);
            cells.extend(fields());
            // A color or a number sign can start a row of data too.
            let is_data = cells.len() > 1
                && cells[0].len() > 1
                && !cells[0].contains(&b' ')
                && cells[1..].iter().any(|cell| is_number(cell));
            if !record.looks_like_a_comment()
                || (is_data
                    && rows
                        .last()
                        .is_none_or(|above: &Row<'_>| is_text(&above.cells[0])))
            {
                rows.push(Row { record, cells });
                held += bytes;
            } else if rows.is_empty() {
                last_comment = Some(Row { record, cells });
            }
            if rows.len() == count {
                break;
            }
        }
        // The commonest width among rows with numbers; of equals, that of the widest.
        let mut widths: HashMap<usize, (usize, usize)> = HashMap::new();
        for row in &rows {
            let counts = widths.entry(row.cells.len()).or_default();
            *counts = (
                counts.0 + usize::from(row.cells.iter().any(|cell| is_number(cell))),
                counts.1 + 1,
            );
        }
        let width = widths
            .into_iter()
            .max_by_key(|&(width, counts)| (counts, width))
            .map_or(0, |(width, _)| width);
        let first = rows.iter().position(|row| {
            row.cells.len() == width && row.cells.iter().any(|cell| is_number(cell))
        });
        let full = || {
            rows[first.unwrap_or(rows.len())..]
                .iter()
                .filter(|row| row.cells.len() == width)
        };
        let is_numeric = |column: usize| {
            let numbers = full().filter(|row| is_number(&row.cells[column])).count();
            numbers > 0
                && 2 * numbers >= full().filter(|row| !is_missing(&row.cells[column])).count()
        };
        Ok(Self {
            numeric: (0..width).map(is_numeric).collect(),
            rows,
            last_comment,
            width,
        })
    }

    fn numeric_cells<'r>(&'r self, row: &'r Row<'_>) -> impl Iterator<Item = &'r [u8]> + Clone {
        row.cells
            .iter()
            .zip(&self.numeric)
            .filter(|(_, numeric)| **numeric)
            .map(|(cell, _)| &**cell)
    }

    fn first_with_numbers(&self) -> Option<usize> {
        self.rows
            .iter()
            .position(|row| row.cells.len() == self.width && self.numeric_cells(row).any(is_number))
    }

    /// Whether a row could name the columns: it has no numbers, and is not a title padded with
    /// empty cells.
    fn could_name(&self, row: &Row<'_>) -> bool {
        let given = row.cells.len();
        let texts = row.cells.iter().filter(|cell| is_text(cell)).count();
        let fits = given == self.width
            || (given + 1 == self.width && (given > 1 || row.record.text.starts_with(b"\"")));
        fits && !row.cells.iter().any(|cell| is_number(cell))
            && (texts > 1 || (texts == 1 && self.width <= 2 && is_text(&row.cells[given - 1])))
    }

    /// A header that fits counts most, and then how much of the text is numbers.
    fn score(&self, delimiter: Delimiter) -> (u8, usize) {
        let Some(first) = self
            .first_with_numbers()
            .filter(|_| self.width > 1 || delimiter == Delimiter::None)
        else {
            return (0, 0);
        };
        let is_named = self.rows[..first].iter().any(|row| self.could_name(row));
        let full = self.rows.iter().filter(|row| row.cells.len() == self.width);
        let numbers = full
            .flat_map(|row| self.numeric_cells(row))
            .filter(|cell| is_number(cell))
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

    fn into_layout(
        mut self,
        delimiter: Delimiter,
        options: &ReadOptions,
    ) -> Result<Layout<'a>, String> {
        let first = self
            .first_with_numbers()
            .ok_or("it has no row of numbers; check --delimiter, or give --dims for raw binary")?;
        let mut notes = Vec::new();
        // R's header, which is one name short, stands right above the rows.
        let fits = |index: usize| index + 1 == first || self.rows[index].cells.len() == self.width;
        let mut names =
            (0..first).filter(|&index| fits(index) && self.could_name(&self.rows[index]));
        // A single column's title looks just like its name, which comes last.
        let above = if self.width == 1 {
            names.next_back()
        } else {
            names.next()
        };
        // A row of names that the rows do not fit is still the header, and they are then refused as
        // ragged.
        let misfit = first.checked_sub(1).filter(|&index| {
            self.rows[index].cells.len() > self.width
                && delimiter != Delimiter::Spaces
                && self.rows[index]
                    .cells
                    .iter()
                    .all(|cell| is_text(cell) && !cell.contains(&b' '))
        });
        if let (None, Some(index)) = (above, misfit) {
            let line = self.rows[first].record.line + 1;
            let counts = (self.width, self.rows[index].cells.len());
            return Err(format!(
                "line {line} has {} fields, but the header has {}; mend it, or give --delimiter",
                counts.0, counts.1
            ));
        }
        let header = match (options.header, above) {
            (Some(false), _) => None,
            (_, Some(index)) => Some(index),
            (Some(true), None) => Some(first),
            (None, None) => self.numbers_are_names(first, &mut notes)?.then_some(first),
        };
        // Below the header only a row of units is skipped, and above it only what is not plain
        // numbers.
        let is_preamble = |(index, row): &(usize, &Row<'_>)| match header {
            Some(header) if *index > header => {
                *index == header + 1
                    && *index < first
                    && self.width > 1
                    && self.could_name(row)
                    && self.numeric_cells(row).count() > 1
            }
            Some(_) => true,
            None => {
                *index < first
                    && row.cells.iter().any(|cell| is_text(cell))
                    && (row.cells.len() != self.width
                        || row.cells[1..].iter().all(|cell| cell.is_empty()) && self.width > 1)
            }
        };
        let start = self.rows.iter().enumerate().take_while(is_preamble).count();
        for row in self.rows[..start]
            .iter()
            .enumerate()
            .filter(|(index, _)| Some(*index) != header)
            .map(|(_, row)| row)
        {
            notes.push(format!(
                "line {} is skipped as a title or a note",
                row.record.line + 1
            ));
        }
        let commented = self
            .last_comment
            .take()
            .filter(|_| options.header.is_none() && start == 0)
            .map(|mut row| {
                row.cells[0] = row.cells[0]
                    .iter()
                    .copied()
                    .skip_while(|byte| b"# ".contains(byte))
                    .collect();
                row.cells.drain(
                    ..usize::from(delimiter == Delimiter::Spaces && row.cells[0].is_empty()),
                );
                row
            });
        let commented = commented
            .filter(|row| self.width > 1 && row.cells.len() == self.width && self.could_name(row));
        let header = header
            .map(|index| &self.rows[index])
            .or(commented.as_ref())
            .map(|row| {
                let names = row
                    .cells
                    .iter()
                    .map(|name| cell::text(name).trim().to_owned());
                std::iter::repeat_n(String::new(), self.width - row.cells.len())
                    .chain(names)
                    .collect()
            });
        self.rows.drain(..start);
        if self.rows.is_empty() {
            return Err("it has a header and no rows".into());
        }
        Ok(Layout {
            delimiter,
            width: self.width,
            header,
            rows: self.rows,
            numeric: self.numeric,
            notes,
        })
    }

    /// Whether a first row that has numbers is a header all the same, as with years or pandas'
    /// default names.
    fn numbers_are_names(&self, first: usize, notes: &mut Vec<String>) -> Result<bool, String> {
        let row = &self.rows[first];
        let below = &self.rows[first + 1..];
        let counting_from = |row: &Row<'_>| {
            let numbers = self
                .numeric_cells(row)
                .filter(|cell| is_number(cell))
                .map(|cell| cell::text(cell).parse().ok());
            let numbers: Vec<u32> = numbers.collect::<Option<_>>()?;
            (numbers.len() > 1
                && numbers
                    .windows(2)
                    .all(|pair| pair[1].checked_sub(pair[0]) == Some(1)))
            .then(|| numbers[0])
        };
        let line = row.record.line + 1;
        let word = self.numeric_cells(row).find(|cell| is_text(cell));
        let has_decimals = |row: &Row<'_>| {
            self.numeric_cells(row)
                .all(|cell| cell.iter().any(|byte| b".,e".contains(byte)))
        };
        let are_names = !below.is_empty()
            && counting_from(row).is_some_and(|from| {
                let is_year = |number: u32| (1800..2200).contains(&number);
                let are_years = is_year(from)
                    && !below
                        .iter()
                        .any(|row| counting_from(row).is_some_and(is_year));
                word.is_some()
                    || are_years
                    || (from == 0 && (row.cells[0].is_empty() || below.iter().all(has_decimals)))
            });
        match word {
            _ if are_names => notes.push(format!(
                "line {line} is taken as the header, though it has numbers; if it is data, give \
                 --header no"
            )),
            Some(word) => {
                return Err(format!(
                    "line {line} has numbers and the text {:?}; mend it, or give --header yes if \
                     it is the header",
                    cell::text(word)
                ));
            }
            None if counting_from(row) == Some(0) => notes.push(format!(
                "line {line} is taken as data; if it is the header, give \
                    --header yes"
            )),
            None => {}
        }
        Ok(are_names)
    }
}
