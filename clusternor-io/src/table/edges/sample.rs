//! What the first cells of a column of an edge list hold.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::edges::Sense;
use crate::table::cell;

/// The rows and the columns that are looked at.
pub(crate) const SAMPLED_ROWS: usize = 1000;
pub(crate) const SAMPLED_COLUMNS: usize = 200;

/// The seconds since 1970, from 1985 to 2128.
const TIMES: std::ops::Range<f64> = 5e8..5e9;

#[derive(Default)]
pub(crate) struct Sample {
    /// Empty unless most cells are numbers.
    pub(crate) numbers: Vec<f64>,
    /// A hash of each value.
    values: HashSet<u64>,
    /// Whether each cell says Directed or Undirected.
    pub(crate) holds_directions: bool,
    /// Whether each says true or false, which in a column called `directed` means the same.
    pub(crate) holds_truths: bool,
}

impl Sample {
    pub(crate) fn of_cells(cells: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let mut sample = Self::default();
        let mut filled = 0;
        let (mut directions, mut truths) = (0, 0);
        for cell in cells.into_iter().take(SAMPLED_ROWS) {
            let cell = cell.as_ref();
            if cell::is_missing(cell) {
                continue;
            }
            let number = cell::readings(cell).into_iter().flatten().next();
            let hash = || BuildHasherDefault::<DefaultHasher>::new().hash_one(cell);
            sample.values.insert(number.map_or_else(hash, f64::to_bits));
            sample.numbers.extend(number);
            filled += 1;
            if cell.eq_ignore_ascii_case(b"true") || cell.eq_ignore_ascii_case(b"false") {
                truths += 1;
            } else {
                directions += usize::from(Sense::of_cell(cell).is_ok());
            }
        }
        if 2 * sample.numbers.len() <= filled {
            sample.numbers.clear();
        }
        sample.holds_directions = 2 * directions > filled;
        sample.holds_truths = 2 * truths > filled;
        sample
    }

    pub(crate) fn of_numbers(numbers: impl Iterator<Item = f64>) -> Self {
        let numbers = Vec::from_iter(numbers.take(SAMPLED_ROWS));
        Self {
            values: numbers.iter().copied().map(f64::to_bits).collect(),
            numbers,
            ..Self::default()
        }
    }

    pub(crate) fn is_numeric(&self) -> bool {
        !self.numbers.is_empty()
    }

    pub(crate) fn is_text(&self) -> bool {
        !self.is_numeric() && self.distinct() > 0
    }

    pub(crate) fn distinct(&self) -> usize {
        self.values.len()
    }

    /// The number of values that both have.
    pub(crate) fn shared_with(&self, other: &Self) -> usize {
        self.values.intersection(&other.values).count()
    }

    /// Jaccard's index of their values.
    pub(crate) fn overlap_with(&self, other: &Self) -> f64 {
        let shared = self.shared_with(other);
        shared as f64 / (self.distinct() + other.distinct() - shared).max(1) as f64
    }

    pub(crate) fn has_mostly_fractions(&self) -> bool {
        let fractions = self.numbers.iter().filter(|value| value.fract() != 0.0);
        2 * fractions.count() > self.numbers.len()
    }

    /// Whether it has both 0 and 1, and nothing else.
    pub(crate) fn is_binary(&self) -> bool {
        self.values == HashSet::from([0.0, 1.0].map(f64::to_bits))
    }

    /// Whether it numbers the rows.
    pub(crate) fn counts_up(&self) -> bool {
        const LEAST_ROWS: usize = 5;
        self.numbers.len() >= LEAST_ROWS
            && self.numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
    }

    /// Whether it holds seconds or milliseconds since 1970.
    pub(crate) fn holds_times(&self) -> bool {
        let is_time = |value: &f64| {
            value.fract() == 0.0 && (TIMES.contains(value) || TIMES.contains(&(value / 1e3)))
        };
        self.is_numeric() && self.numbers.iter().all(is_time)
    }
}
