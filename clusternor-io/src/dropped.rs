//! The rows that were left out, for a missing value or as totals.

/// A set of the input's row numbers, in a bit each.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DroppedRows {
    words: Vec<u64>,
    count: usize,
}

impl DroppedRows {
    /// Adds a row that is not yet in the set.
    pub fn insert(&mut self, row: usize) {
        self.words.resize(self.words.len().max(row / 64 + 1), 0);
        self.words[row / 64] |= 1 << (row % 64);
        self.count += 1;
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.count
    }

    /// Whether no row was left out.
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Whether a row of the input was left out.
    pub fn contains(&self, row: usize) -> bool {
        self.words
            .get(row / 64)
            .is_some_and(|word| word >> (row % 64) & 1 == 1)
    }

    /// How many of the rows before `row` were left out.
    pub(crate) fn count_before(&self, row: usize) -> usize {
        let whole = self.words.iter().take(row / 64).copied();
        let part = self
            .words
            .get(row / 64)
            .map(|word| word & ((1 << (row % 64)) - 1));
        whole
            .chain(part)
            .map(|word| word.count_ones() as usize)
            .sum()
    }

    /// How many consecutive rows are kept from `first` on, up to `most`.
    pub fn kept_run(&self, first: usize, most: usize) -> usize {
        let end = (first + most).min(64 * self.words.len());
        (first..end)
            .find(|&row| self.contains(row))
            .map_or(most, |row| row - first)
    }

    /// The rows, ascending.
    pub fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        (0..64 * self.words.len()).filter(|&row| self.contains(row))
    }

    /// The number among the input's rows of one that was kept.
    pub fn input_row(&self, kept_row: usize) -> usize {
        let mut left = kept_row;
        for (index, word) in self.words.iter().enumerate() {
            if let Some(row) = (left < word.count_zeros() as usize)
                .then(|| (64 * index..).filter(|&row| !self.contains(row)).nth(left))
                .flatten()
            {
                return row;
            }
            left -= word.count_zeros() as usize;
        }
        64 * self.words.len() + left
    }

    /// The memory that the set takes.
    pub fn heap_bytes(&self) -> usize {
        8 * self.words.capacity()
    }
}
