//! Fetches the rows that come next while a scan works on the present ones, so that memory and
//! arithmetic overlap.
//!
//! It only gives hints to the cache, and so can change no result.

use super::prefetch::{LINE, prefetch};
use crate::rows::{RowSet, Values};
use crate::with_values;

/// Lines to fetch in one go. Many more would fill the queue of misses and stall the scan.
const MOST_LINES: usize = 8;

/// Some rows to fetch, a few lines at each step of a scan.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lookahead<'a> {
    /// The address of the row that the lowest of `bits` stands for, less its position in the word.
    word_start: usize,
    bits: u64,
    later_words: &'a [u64],
    row_bytes: usize,
    /// A row is fetched in pieces of equal length.
    piece_lines: usize,
    row_pieces: usize,
    address: usize,
    pieces_left: usize,
    pieces_a_step: usize,
    /// Whether the rows being worked on were themselves fetched ahead.
    follows_fetched_rows: bool,
}

impl<'a> Lookahead<'a> {
    /// For the rows of the row-major `values` that the bits of `words` name.
    pub fn new(
        values: Values<'_>,
        dims: usize,
        words: &'a [u64],
        follows_fetched_rows: bool,
    ) -> Self {
        let start = with_values!(values, values => values.as_ptr().addr());
        let row_bytes = dims * values.dtype().size();
        let lines =
            row_bytes.div_ceil(LINE) + usize::from(!(start | row_bytes).is_multiple_of(LINE));
        let row_pieces = lines.div_ceil(MOST_LINES);
        Self {
            word_start: start.wrapping_sub(RowSet::WORD * row_bytes),
            later_words: words,
            row_bytes,
            piece_lines: lines.div_ceil(row_pieces),
            row_pieces,
            follows_fetched_rows,
            ..Self::default()
        }
    }

    /// Sets the pace so as to finish within `steps` steps, unless that is more than memory can
    /// deliver.
    pub(super) fn spread_over(&mut self, steps: usize) {
        let rows = self
            .later_words
            .iter()
            .fold(self.bits.count_ones(), |rows, word| {
                rows + word.count_ones()
            }) as usize;
        let pieces = rows * self.row_pieces + self.pieces_left;
        self.pieces_a_step = pieces
            .div_ceil(steps.max(1))
            .min(2 * MOST_LINES / self.piece_lines.max(1));
    }

    /// Whether nearly all the rows have been fetched.
    pub fn is_done(&self) -> bool {
        self.row_bytes > 0 && self.later_words.is_empty()
    }

    pub(super) fn follows_fetched_rows(&self) -> bool {
        self.follows_fetched_rows
    }

    #[inline(always)]
    pub(super) fn step(&mut self) {
        if self.pieces_a_step > 0 {
            self.fetch(prefetch);
        }
    }

    #[inline(always)]
    fn fetch(&mut self, mut prefetch: impl FnMut(usize)) {
        for _ in 0..self.pieces_a_step {
            if self.pieces_left == 0 && !self.next_row() {
                self.pieces_a_step = 0;
                return;
            }
            for line in 0..self.piece_lines.min(MOST_LINES) {
                prefetch(self.address + line * LINE);
            }
            self.address += self.piece_lines * LINE;
            self.pieces_left -= 1;
        }
    }

    #[inline(always)]
    fn next_row(&mut self) -> bool {
        while self.bits == 0 {
            let Some((&bits, later)) = self.later_words.split_first() else {
                return false;
            };
            self.bits = bits;
            self.later_words = later;
            self.word_start = self.word_start.wrapping_add(RowSet::WORD * self.row_bytes);
        }
        self.address = self.word_start + self.bits.trailing_zeros() as usize * self.row_bytes;
        self.bits &= self.bits - 1;
        self.pieces_left = self.row_pieces;
        true
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded_tests())]

        #[test]
        fn every_line_of_every_named_row_is_fetched(
            words: [u64; 3],
            empty in 0..4usize,
            dims in 1..300usize,
            offset in 0..16usize,
        ) {
            let storage = vec![0f32; 3 * RowSet::WORD * dims + offset];
            let mut words = words;
            words
                .iter_mut()
                .skip(empty)
                .take(1)
                .for_each(|bits| *bits = 0);
            let values = &storage[offset..];
            let mut ahead = Lookahead::new(Values::F32(values), dims, &words, false);
            let mut fetched = BTreeSet::new();
            ahead.spread_over(50);
            while ahead.pieces_a_step > 0 {
                ahead.fetch(|address| fetched.extend([address / LINE]));
            }
            for row in (0..3).flat_map(|word| RowSet::rows_in(word, words[word])) {
                let line_of = |value: &f32| std::ptr::from_ref(value).addr() / LINE;
                prop_assert!(
                    values[row * dims..][..dims]
                        .iter()
                        .all(|value| fetched.contains(&line_of(value)))
                );
            }
        }
    }
}
