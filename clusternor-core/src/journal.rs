//! What a fit has done so far, from which it can resume.
//!
//! A fit is deterministic, so resuming means running it again while skipping what the journal has: each loop that
//! ended yields its last state at once, and the loops that were running start from their latest. When a loop
//! advances, the loops within that step are forgotten, so the journal stays the size of a few models. Per-row state is
//! never stored; algorithms rebuild it from shared state.

use std::io::{self, Write};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::pass::lock;
use crate::ranks::encode;
use crate::{Error, Result};

/// Shared state, encoded for a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Snapshot(Vec<u8>);

impl Snapshot {
    /// Encodes a value.
    pub fn of(value: &impl Serialize) -> Result<Self> {
        encode(&[], value).map(Self)
    }

    /// Writes the encoding of a value, without holding it.
    #[doc(hidden)]
    pub fn write(value: &impl Serialize, out: &mut impl Write) -> io::Result<()> {
        /// postcard's own writer would lose the system's reason for a failure.
        struct Bytes<'a, W>(&'a mut W, io::Result<()>);
        impl<W: Write> Extend<u8> for Bytes<'_, W> {
            fn extend<I: IntoIterator<Item = u8>>(&mut self, bytes: I) {
                if self.1.is_ok() {
                    self.1 = bytes.into_iter().try_for_each(|byte| self.0.write_all(&[byte]));
                }
            }
        }
        postcard::to_extend(value, Bytes(out, Ok(()))).map_err(io::Error::other)?.1
    }

    /// Wraps what [`as_bytes`](Self::as_bytes) gave.
    #[doc(hidden)]
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    /// The encoding, which is postcard's.
    #[doc(hidden)]
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Decodes it.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T> {
        postcard::from_bytes(&self.0)
            .map_err(|error| Error::Data(format!("the checkpoint does not fit this algorithm: {error}")))
    }
}

/// A loop's state after some iterations.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub(crate) state: Snapshot,
    pub(crate) iterations: usize,
    pub(crate) converged: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Level {
    /// A loop that made no step left no mark.
    ended: Vec<Option<Mark>>,
    running: Option<Mark>,
}

/// The content of a checkpoint.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    /// The steps recorded over all runs. Of two histories of one fit, the one with more is later.
    pub steps: u64,
    /// Each level holds the loops within the current step of the level above.
    levels: Vec<Level>,
}

/// When to save a history.
#[derive(Clone, Copy, Debug)]
pub enum Interval {
    /// After this many steps.
    Steps(usize),
    /// After this long, or a hundred times as long as the last save took.
    Time(Duration),
}

/// It cannot fail: a fit is worth more than its checkpoint.
type Save<'a> = &'a (dyn Fn(&History) + Sync);

pub(crate) struct Journal<'a> {
    interval: Interval,
    save: Save<'a>,
    state: Mutex<Position>,
}

struct Position {
    history: History,
    /// For each level that has been entered, how many of its loops have.
    entered: Vec<usize>,
    saved_steps: u64,
    saved_at: Instant,
    save_took: Duration,
}

impl<'a> Journal<'a> {
    pub(crate) fn new(history: History, interval: Interval, save: Save<'a>) -> Self {
        let position = Position {
            saved_steps: history.steps,
            history,
            entered: vec![0],
            saved_at: Instant::now(),
            save_took: Duration::ZERO,
        };
        Self { interval, save, state: Mutex::new(position) }
    }

    /// Enters the next loop, and returns how far it got before. Whoever enters must [`leave`](Self::leave).
    pub(crate) fn enter(&self) -> Option<Mark> {
        let Position { history, entered, .. } = &mut *lock(&self.state);
        let depth = entered.len() - 1;
        history.levels.resize_with(history.levels.len().max(depth + 2), Level::default);
        entered[depth] += 1;
        entered.push(0);
        history.levels[depth].ended.get(entered[depth] - 1).unwrap_or(&history.levels[depth].running).clone()
    }

    /// Records a step of the loop that was last entered.
    pub(crate) fn advance(&self, mark: Mark) {
        let position = &mut *lock(&self.state);
        let Position { history, entered, .. } = position;
        let depth = entered.len() - 2;
        history.levels.truncate(depth + 1);
        (history.levels[depth].running, entered[depth + 1]) = (Some(mark), 0);
        history.steps += 1;
        let is_due = match self.interval {
            Interval::Steps(steps) => position.history.steps - position.saved_steps >= steps as u64,
            Interval::Time(time) => position.saved_at.elapsed() >= time.max(100 * position.save_took),
        };
        if is_due {
            self.save_at(position);
        }
    }

    pub(crate) fn leave(&self) {
        let Position { history, entered, .. } = &mut *lock(&self.state);
        entered.pop();
        let depth = entered.len() - 1;
        let level = &mut history.levels[depth];
        // A loop that had ended before the resume is in the list already, and deeper levels belong to a later one.
        if level.ended.len() < entered[depth] {
            level.ended.push(level.running.take());
            history.levels.truncate(depth + 1);
        }
    }

    /// Saves whatever has not been.
    pub(crate) fn flush(&self) {
        let position = &mut *lock(&self.state);
        if position.saved_steps < position.history.steps || position.history.steps == 0 {
            self.save_at(position);
        }
    }

    fn save_at(&self, position: &mut Position) {
        let start = Instant::now();
        (self.save)(&position.history);
        (position.saved_steps, position.saved_at, position.save_took) =
            (position.history.steps, Instant::now(), start.elapsed());
    }
}
