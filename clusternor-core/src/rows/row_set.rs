//! A subset of one block's rows.

/// A set of row positions within a block, one bit each.
///
/// A pass fills one with the rows that it needs, and from disk only those are read.
///
/// ```
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// let odd_rows = job.scan_where(
///     |span, wanted| wanted.insert_where(|position| (span.first_row + position) % 2 == 1),
///     || 0u64,
///     |block, count| *count += block.rows().count() as u64,
/// )?;
/// assert_eq!(odd_rows, 2);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RowSet {
    words: Vec<u64>,
    rows: usize,
}

impl RowSet {
    /// Rows to a word of [`words`](Self::words).
    #[doc(hidden)]
    pub const WORD: usize = 64;

    /// No row of a block of `rows` rows.
    pub fn empty(rows: usize) -> Self {
        Self {
            words: vec![0; rows.div_ceil(Self::WORD)],
            rows,
        }
    }

    /// Every row of such a block.
    pub fn full(rows: usize) -> Self {
        let mut set = Self::empty(rows);
        set.insert_all();
        set
    }

    /// Empties the set and sizes it for a block of `rows` rows.
    #[doc(hidden)]
    pub fn reset(&mut self, rows: usize) {
        self.rows = rows;
        self.words.clear();
        self.words.resize(rows.div_ceil(Self::WORD), 0);
    }

    /// Adds one row.
    #[inline]
    pub fn insert(&mut self, row: usize) {
        assert!(
            row < self.rows,
            "row {row} is outside a block of {} rows",
            self.rows
        );
        self.words[row / Self::WORD] |= 1 << (row % Self::WORD);
    }

    /// Adds every row of the block.
    pub fn insert_all(&mut self) {
        (0..self.words.len()).for_each(|word| self.insert_word(word, u64::MAX));
    }

    /// Adds consecutive rows.
    pub fn insert_range(&mut self, rows: std::ops::Range<usize>) {
        let below = |row: usize, word: usize| {
            !u64::MAX.unbounded_shl(row.saturating_sub(word * Self::WORD).min(Self::WORD) as u32)
        };
        for word in rows.start / Self::WORD..rows.end.min(self.rows).div_ceil(Self::WORD) {
            self.insert_word(word, below(rows.end, word) & !below(rows.start, word));
        }
    }

    /// Adds the rows of another set for the same block.
    #[doc(hidden)]
    pub fn insert_set(&mut self, other: &Self) {
        self.words
            .iter_mut()
            .zip(&other.words)
            .for_each(|(mine, theirs)| *mine |= theirs);
    }

    /// The rows that another set for the same block lacks.
    #[must_use]
    #[doc(hidden)]
    pub fn without(&self, other: &Self) -> Self {
        Self {
            words: self
                .words
                .iter()
                .zip(&other.words)
                .map(|(mine, theirs)| mine & !theirs)
                .collect(),
            rows: self.rows,
        }
    }

    /// The first row in the set that is not before `row`.
    #[doc(hidden)]
    pub fn first_from(&self, row: usize) -> Option<usize> {
        let from =
            |word: usize| self.words[word] & u64::MAX << row.saturating_sub(word * Self::WORD);
        (row / Self::WORD..self.words.len()).find_map(|word| Self::rows_in(word, from(word)).next())
    }

    /// Adds the rows that pass a test.
    #[inline(always)]
    pub fn insert_where(&mut self, mut wanted: impl FnMut(usize) -> bool) {
        for (word, first) in self
            .words
            .iter_mut()
            .zip((0..self.rows).step_by(Self::WORD))
        {
            // Bytes first, which lets the tests run side by side; a multiplication then gathers
            // eight into bits.
            let mut flags = [0u8; Self::WORD];
            for (flag, row) in flags.iter_mut().zip(first..self.rows) {
                *flag = wanted(row).into();
            }
            for (index, &eight) in flags.as_chunks().0.iter().enumerate() {
                *word |= u64::from_le_bytes(eight).wrapping_mul(0x0102_0408_1020_4080) >> 56
                    << (8 * index);
            }
        }
    }

    /// Adds row `64 * word + b` for each set bit `b`. Bits past the block's end are ignored.
    #[inline]
    #[doc(hidden)]
    pub fn insert_word(&mut self, word: usize, bits: u64) {
        let spare = ((word + 1) * Self::WORD).saturating_sub(self.rows);
        self.words[word] |= bits & (u64::MAX >> spare);
    }

    /// Whether the set holds a row.
    #[inline]
    pub fn contains(&self, row: usize) -> bool {
        row < self.rows && self.words[row / Self::WORD] >> (row % Self::WORD) & 1 == 1
    }

    /// The number of rows in the set.
    pub fn count(&self) -> usize {
        self.words
            .iter()
            .map(|word| word.count_ones() as usize)
            .sum()
    }

    /// The bits, 64 rows to a word.
    #[doc(hidden)]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// The rows, ascending.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        self.words
            .iter()
            .enumerate()
            .flat_map(|(word, &bits)| Self::rows_in(word, bits))
    }

    /// The rows as a list, ascending.
    #[doc(hidden)]
    pub fn to_vec(&self) -> Vec<u32> {
        let mut rows = Vec::with_capacity(self.count());
        for (word, &bits) in self.words.iter().enumerate() {
            rows.extend(Self::rows_in(word, bits).map(|row| row as u32));
        }
        rows
    }

    /// The rows that one word's bits stand for, ascending.
    #[inline(always)]
    #[doc(hidden)]
    pub fn rows_in(word: usize, mut bits: u64) -> impl Iterator<Item = usize> {
        (0..bits.count_ones()).map(move |_| {
            let bit = bits.trailing_zeros() as usize;
            bits &= bits - 1;
            word * Self::WORD + bit
        })
    }
}
