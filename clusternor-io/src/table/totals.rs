//! Rows that sum up other rows, and would be clusters of their own.
//!
//! A caption proves nothing, since a company or a category can be called Total. So once a table has
//! been read, each row with such a caption is checked against the sums of the others.

use crate::array::Collector;
use crate::{FileError, Result};

/// A table with more captions than this has a category of that name.
const MOST_TOTALS: usize = 1000;
/// Published figures are rounded one by one, so their sum may be off by this share.
const ROUNDING: f64 = 0.01;
/// A value does not match the sum of this many rows by chance.
const MANY_ROWS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Caption {
    Total,
    /// Such as `East Total` or `All`, but also `Total Recall`.
    Perhaps,
}

impl Caption {
    #[inline]
    pub(super) fn of(cell: &[u8]) -> Option<Self> {
        const TOTALS: [&str; 14] = [
            "total",
            "totals",
            "grand total",
            "subtotal",
            "sub-total",
            "sum",
            "summe",
            "gesamt",
            "gesamtergebnis",
            "insgesamt",
            "totaal",
            "totale",
            "totalt",
            "totaux",
        ];
        const WHOLES: [&str; 10] = [
            "all",
            "alle",
            "overall",
            "zusammen",
            "ensemble",
            "suma",
            "razem",
            "Итого",
            "合計",
            "合计",
        ];
        let cell = cell.strip_suffix(b":").unwrap_or(cell);
        let is = |text: &[u8], word: &str| text.eq_ignore_ascii_case(word.as_bytes());
        let ends_so = cell.len() > 6 && is(&cell[cell.len() - 6..], " total");
        // This runs for every row, and most ids and dates start with a digit.
        if cell.first().is_none_or(u8::is_ascii_digit) {
            ends_so.then_some(Self::Perhaps)
        } else if TOTALS.iter().any(|word| is(cell, word)) {
            Some(Self::Total)
        } else {
            let starts_so = cell.len() > 6 && is(&cell[..6], "total ");
            let is_whole = || WHOLES.iter().any(|word| is(cell, word));
            (starts_so || ends_so || is_whole()).then_some(Self::Perhaps)
        }
    }
}

/// A row that calls itself a total.
pub(super) struct Suspect {
    /// Its row in the input.
    pub(super) row: usize,
    pub(super) line: usize,
    pub(super) caption: Caption,
    pub(super) values: Vec<f64>,
    /// Why it cannot be read as a row, if it is no total.
    pub(super) fault: Option<String>,
}

/// What some rows have in one column.
#[derive(Clone, Copy)]
struct Column {
    sum: f64,
    least: f64,
    most: f64,
    has_gap: bool,
}

#[derive(Clone)]
struct Sums {
    rows: usize,
    columns: Vec<Column>,
}

impl Sums {
    fn new(dims: usize) -> Self {
        let empty = Column {
            sum: 0.0,
            least: f64::INFINITY,
            most: f64::NEG_INFINITY,
            has_gap: false,
        };
        Self {
            rows: 0,
            columns: vec![empty; dims],
        }
    }

    fn add(&mut self, row: impl Iterator<Item = f64>) {
        self.rows += 1;
        for (column, value) in self.columns.iter_mut().zip(row) {
            column.has_gap |= value.is_nan();
            column.sum += if value.is_nan() { 0.0 } else { value };
            column.least = column.least.min(value);
            column.most = column.most.max(value);
        }
    }

    /// Whether each of a row's values is the sum, or else lies among the others, as a rate does.
    fn are_in(&self, row: &[f64]) -> bool {
        let (mut sums, mut rates) = (0, 0);
        for (column, &value) in self.columns.iter().zip(row) {
            if (value - column.sum).abs() <= ROUNDING * value.abs() {
                sums += usize::from(value != 0.0);
            } else if (column.least..=column.most).contains(&value) {
                rates += 1;
            } else if !(value.is_nan() || column.has_gap) {
                return false;
            }
        }
        self.rows >= 2 && (sums > rates || (sums > 0 && self.rows >= MANY_ROWS))
    }
}

/// The suspects of one table, and the sums to check them against.
pub(super) struct Totals {
    pub(super) suspects: Vec<Suspect>,
    all: Sums,
    /// The rows before the first suspect, between each two, and after the last.
    stretches: Vec<Sums>,
}

impl Totals {
    pub(super) fn new(dims: usize) -> Self {
        Self {
            suspects: Vec::new(),
            all: Sums::new(dims),
            stretches: vec![Sums::new(dims)],
        }
    }

    /// The memory that it takes with one more suspect.
    pub(super) fn bytes_with_another(&self) -> usize {
        (self.suspects.len() + 1) * self.all.columns.len() * (size_of::<Column>() + 8) + (2 << 20)
    }

    pub(super) fn is_a_category(&self) -> bool {
        self.suspects.len() > MOST_TOTALS
    }

    pub(super) fn suspect(&mut self, suspect: Suspect) {
        self.stretches.push(Sums::new(suspect.values.len()));
        self.suspects.push(suspect);
    }

    /// Counts those of the next rows that are about to be dropped, which a total still includes.
    pub(super) fn add_incomplete(&mut self, values: &[f64], sentinels: &[f64]) {
        let marked = |value: &f64| match sentinels.contains(value) {
            true => f64::NAN,
            false => *value,
        };
        for row in values.chunks_exact(self.all.columns.len()) {
            if row.iter().map(marked).any(f64::is_nan) {
                self.all.add(row.iter().map(marked));
                self.stretches[self.suspects.len()].add(row.iter().map(marked));
            }
        }
    }

    /// Whether each suspect is a total of the rows from the input's `first_row` on.
    pub(super) fn verify(
        &mut self,
        collector: &Collector<'_>,
        first_row: usize,
    ) -> Result<Vec<bool>> {
        if self.suspects.is_empty() || self.is_a_category() {
            return Ok(vec![false; self.suspects.len()]);
        }
        let mut input_rows = (first_row..).filter(|&row| !collector.dropped.contains(row));
        for part in collector.parts_since(first_row) {
            part.for_each_chunk(|_, values| {
                for (values, row) in values.chunks_exact(part.dims()).zip(&mut input_rows) {
                    if let Err(before) = self.suspects.binary_search_by_key(&row, |one| one.row) {
                        self.all.add(values.iter().copied());
                        self.stretches[before].add(values.iter().copied());
                    }
                }
                Ok::<_, FileError>(())
            })?;
        }
        let are_subtotals = Vec::from_iter(self.suspects.iter().enumerate().map(|(index, one)| {
            let around = &self.stretches[index..=index + 1];
            around.iter().any(|sums| sums.are_in(&one.values))
        }));
        // A row such as `Total Recall` is part of the grand total.
        let mut with_namesakes = self.all.clone();
        for (suspect, is_subtotal) in self.suspects.iter().zip(&are_subtotals) {
            if suspect.caption == Caption::Perhaps && !is_subtotal {
                with_namesakes.add(suspect.values.iter().copied());
            }
        }
        let are_grand = Vec::from_iter(self.suspects.iter().map(|one| {
            self.all.are_in(&one.values)
                || (one.caption == Caption::Total && with_namesakes.are_in(&one.values))
        }));
        // Among many rows of one category, a few match their neighbors by chance.
        let verdicts = || are_grand.iter().zip(&are_subtotals);
        let matches = verdicts().filter(|&(&grand, &sub)| grand || sub).count();
        let are_regular = 2 * matches >= self.suspects.len();
        Ok(verdicts()
            .map(|(&grand, &sub)| grand || (sub && are_regular))
            .collect())
    }
}
