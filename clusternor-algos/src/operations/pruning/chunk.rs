//! The unit of a search: some rows of a block, few enough to stay in cache.

use clusternor_core::kernel::{Lookahead, Panels};
use clusternor_core::{Block, Move};

use super::DenseAssigner;
use super::bounds::{Codes, WORD};

/// The rows of a chunk: enough to fill the tiles of each of so many groups, and otherwise few
/// enough to stay in cache.
pub(crate) fn chunk_rows(dims: usize, groups: usize) -> usize {
    (16_384 / dims).clamp(16, 1024).max(32 * groups - 16)
}

/// What is known of the rows beforehand.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    /// A label and valid bounds. Groups whose bounds are within `lookahead` of overlapping are
    /// scanned too.
    Bounds { lookahead: f32 },
    /// A label, from which the table of center distances gives lower bounds.
    Table,
    /// Nothing, but a cheap guess and the table are worth their cost.
    Guess,
    /// Nothing.
    Blind,
}

/// Some rows of a block, and the state to update for them.
pub(super) struct Chunk<'a> {
    pub(super) assigner: &'a DenseAssigner,
    /// The assigner's panels, in this worker's node.
    pub(super) panels: &'a Panels,
    pub(super) block: &'a Block<'a>,
    /// Each word that has rows in the chunk, with their bits.
    pub(super) words: &'a [(usize, u64)],
    /// The same rows as a list. A row's position in it is its slot.
    pub(super) rows: &'a [u32],
    pub(super) labels: &'a mut [u32],
    pub(super) upper: &'a mut [[f32; WORD]],
    pub(super) lower: &'a mut [Codes],
    pub(super) moves: &'a mut Vec<Move>,
    /// The rows of the next chunk.
    pub(super) ahead: Lookahead<'a>,
}

impl Chunk<'_> {
    #[inline(always)]
    pub(super) fn relabel(&mut self, row: usize, to: u32) {
        let from = std::mem::replace(&mut self.labels[row], to);
        if from != to {
            self.moves.push(Move {
                row: row as u32,
                from,
                to,
            });
        }
    }
}
