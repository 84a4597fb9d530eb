//! Large sums on their way between ranks.
//!
//! Most of a partial result's bytes are arrays of integers, which MPI can add by itself. So a
//! result *sets aside* its arrays, and only the outline that is left is encoded and merged. The
//! merged outline tells every rank which arrays exist anywhere, and so how to lay out its own.

use std::any::Any;
use std::collections::VecDeque;

use crate::{Error, Result};

/// The words that are added at a time: enough to keep a network busy, and little memory.
const WINDOW_WORDS: usize = 1 << 18;

/// So many words cross a fast network in about the time that it takes to start another collective.
const FEW_WORDS: usize = 1 << 14;

/// Combines slices of one length over all ranks, in place.
pub trait Reduce {
    /// Sums, which wrap around.
    fn add(&self, words: &mut [u64]) -> Result<()>;

    /// The greatest of each.
    fn maximize(&self, bytes: &mut [u8]) -> Result<()>;
}

/// What the parts of one result have set aside, in order.
pub struct Addends {
    parts: VecDeque<Box<dyn Any>>,
    ranks: usize,
}

impl Addends {
    /// For a merge over so many ranks.
    pub fn new(ranks: usize) -> Self {
        let parts = VecDeque::new();
        Self { parts, ranks }
    }

    /// Whether the outline stays small if every rank leaves a list of so many words in it.
    pub(crate) fn are_few(&self, words: usize) -> bool {
        words * self.ranks <= FEW_WORDS
    }

    /// Keeps a part's arrays.
    pub fn put<T: 'static>(&mut self, arrays: T) {
        self.parts.push_back(Box::new(arrays));
    }

    /// Returns the earliest that are left.
    pub fn take<T: 'static>(&mut self) -> Result<T> {
        let arrays = self
            .parts
            .pop_front()
            .and_then(|arrays| arrays.downcast().ok());
        arrays.map(|arrays| *arrays).ok_or_else(out_of_step)
    }
}

pub(crate) fn out_of_step() -> Error {
    Error::System("ranks are out of step in a sum".into())
}

/// Adds many arrays over the ranks in a few large calls.
pub(crate) fn add_arrays(reduce: &dyn Reduce, arrays: &mut [&mut [u64]]) -> Result<()> {
    let mut pieces = arrays
        .iter_mut()
        .flat_map(|array| array.chunks_mut(WINDOW_WORDS))
        .peekable();
    let mut window = Vec::new();
    while pieces.peek().is_some() {
        let mut taken = Vec::new();
        window.clear();
        while let Some(piece) = pieces.next_if(|piece| window.len() + piece.len() <= WINDOW_WORDS) {
            window.extend_from_slice(piece);
            taken.push(piece);
        }
        reduce.add(&mut window)?;
        let mut totals = &window[..];
        for piece in taken {
            let (own, rest) = totals.split_at(piece.len());
            piece.copy_from_slice(own);
            totals = rest;
        }
    }
    Ok(())
}

/// A number of which long arrays are summed.
pub trait Addend: Clone + Default + 'static {
    /// Replaces each by its total over the ranks.
    fn add_all(reduce: &dyn Reduce, arrays: &mut [&mut [Self]]) -> Result<()>;
}

impl Addend for u64 {
    fn add_all(reduce: &dyn Reduce, arrays: &mut [&mut [Self]]) -> Result<()> {
        add_arrays(reduce, arrays)
    }
}
