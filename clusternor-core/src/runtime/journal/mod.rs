//! What a fit has done so far, from which it can resume.
//!
//! A fit is deterministic, so resuming means running it again while skipping what the journal has:
//! each loop that ended yields its last state at once, and the loops that were running start from
//! their latest. A loop is known by the name of the step that it is in, and only among those of one
//! name by its order. When a loop advances, the loops within that iteration are forgotten, so the
//! journal stays the size of a few models. Per-row state is never stored; algorithms rebuild it
//! from shared state.

mod history;
mod snapshot;

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use xxhash_rust::xxh3::xxh3_64;

pub(crate) use self::history::Mark;
pub use self::history::{History, Version1};
pub use self::snapshot::Snapshot;
use super::lock;
use crate::{Error, Result};

/// When to save a history.
#[derive(Clone, Copy, Debug)]
pub enum Interval {
    /// After this many iterations.
    Steps(usize),
    /// After this long, or a hundred times as long as the last save took.
    Time(Duration),
}

/// What a fit resumes from, and how it keeps its progress.
pub struct Resumption<'a> {
    /// Empty for a new fit.
    pub history: History,
    /// The revision of the algorithm that began the fit.
    pub revision: u32,
    /// The same for the built-in algorithms, which any other may call.
    pub built_in_revision: u32,
    /// Whether the history is known to be of the same parameters. If not, each loop makes its first
    /// iteration again, which must give what it gave before. No last iteration is kept, since the
    /// stopping rule may differ, and of a finished fit nothing but those first iterations.
    pub is_trusted: bool,
    /// When to save.
    pub interval: Interval,
    /// It cannot fail: a fit is worth more than its checkpoint.
    pub save: &'a (dyn Fn(&History) + Sync),
}

pub(crate) struct Journal<'a> {
    pub(crate) revision: u32,
    pub(crate) built_in_revision: u32,
    is_trusted: bool,
    interval: Interval,
    save: &'a (dyn Fn(&History) + Sync),
    state: Mutex<Position>,
}

struct Position {
    history: History,
    /// Where in the history each loop that is running lies, from the outermost in.
    path: Vec<usize>,
    /// One for the fit, and one for each of those loops.
    scopes: Vec<Scope>,
    /// Whether the loop at the end of the path is making its first iteration again,
    is_replaying: bool,
    /// and how many loops are running within that. The history has nothing of them.
    within_replay: usize,
    saved_steps: u64,
    saved_at: Instant,
    save_took: Duration,
}

#[derive(Default)]
struct Scope {
    /// The name that loops get.
    step: &'static str,
    /// How many loops of each name have been entered.
    entered: HashMap<&'static str, usize>,
}

impl Position {
    fn scope(&mut self) -> &mut Scope {
        self.scopes
            .last_mut()
            .expect("the fit's own scope is never left")
    }
}

impl<'a> Journal<'a> {
    pub(crate) fn new(resumption: Resumption<'a>) -> Self {
        let Resumption {
            history,
            revision,
            built_in_revision,
            is_trusted,
            interval,
            save,
        } = resumption;
        let position = Position {
            saved_steps: history.steps,
            history,
            path: Vec::new(),
            scopes: vec![Scope::default()],
            is_replaying: false,
            within_replay: 0,
            saved_at: Instant::now(),
            save_took: Duration::ZERO,
        };
        Self {
            revision,
            built_in_revision,
            is_trusted,
            interval,
            save,
            state: Mutex::new(position),
        }
    }

    /// Gives a name to the loops that `work` enters.
    pub(crate) fn step<T>(&self, name: &'static str, work: impl FnOnce() -> T) -> T {
        let outer = std::mem::replace(&mut lock(&self.state).scope().step, name);
        let result = work();
        lock(&self.state).scope().step = outer;
        result
    }

    /// Enters the next loop, and returns how far it got before. Whoever enters must
    /// [`leave`](Self::leave).
    pub(crate) fn enter(&self) -> Option<Mark> {
        let position = &mut *lock(&self.state);
        if position.is_replaying {
            position.within_replay += 1;
            return None;
        }
        let Scope { step, entered } = position.scope();
        let name = *step;
        let count = entered.entry(name).or_default();
        let earlier = std::mem::replace(count, *count + 1);
        let index = position.history.find(&position.path, name, earlier);
        position.path.push(index);
        position.scopes.push(Scope::default());
        let entered = position.history.at(&position.path);
        position.is_replaying = !self.is_trusted && entered.first.is_some();
        entered.mark.clone().filter(|_| self.is_trusted)
    }

    /// Records an iteration of the loop that was last entered. If that was a replay, it returns how
    /// far the loop got.
    pub(crate) fn advance(&self, mark: Mark) -> Result<Option<Mark>> {
        let position = &mut *lock(&self.state);
        if position.within_replay > 0 {
            return Ok(None);
        }
        let current = position.history.at(&position.path);
        let hash = || xxh3_64(mark.state.as_bytes());
        if std::mem::take(&mut position.is_replaying) {
            return if current.first == Some(hash()) {
                Ok(current.mark.clone().filter(|_| !mark.converged))
            } else {
                Err(other_parameters())
            };
        }
        if mark.converged && !self.is_trusted {
            return Ok(None);
        }
        if mark.iterations == 1 {
            current.first = Some(hash());
        }
        current.mark = Some(mark);
        current.inner.clear();
        position.scope().entered.clear();
        position.history.steps += 1;
        let is_due = match self.interval {
            Interval::Steps(steps) => position.history.steps - position.saved_steps >= steps as u64,
            Interval::Time(time) => {
                position.saved_at.elapsed() >= time.max(100 * position.save_took)
            }
        };
        if is_due {
            self.save_at(position);
        }
        Ok(None)
    }

    pub(crate) fn leave(&self) {
        let position = &mut *lock(&self.state);
        if position.within_replay > 0 {
            position.within_replay -= 1;
            return;
        }
        position.is_replaying = false;
        position.path.pop();
        position.scopes.pop();
    }

    /// Notes that the fit has its answer, which only a trusted history may give again.
    pub(crate) fn finish(&self) {
        if !self.is_trusted {
            lock(&self.state).history.forget_progress();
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
        position.saved_steps = position.history.steps;
        position.saved_at = Instant::now();
        position.save_took = start.elapsed();
    }
}

pub(crate) fn other_parameters() -> Error {
    let cause = "the checkpoint is of a fit with other parameters; remove it, or name another \
        checkpoint file";
    Error::Data(format!(
        "{cause}. With `Algorithm::parameters`, this message would say which differ"
    ))
}
