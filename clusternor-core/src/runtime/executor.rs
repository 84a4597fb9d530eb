//! Passes and loops over numbered blocks, on all workers and ranks.

use std::cell::Cell;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::pool::{Claims, Queue};
use super::{Journal, Mark, Ranks, RowState, Runtime, Snapshot, Tally, lock, share};
use crate::exact::Merge;
use crate::{Error, Result};

/// Whether to go on after an iteration.
///
/// ```
/// use clusternor::framework::Step;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// let halved = job.repeat(100, |value| {
///     *value /= 2;
///     Ok(if *value < 10 { Step::Converged } else { Step::Continue })
/// })?;
/// assert_eq!(halved, 6);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Run another iteration, if the limit allows.
    Continue,
    /// Stop: the algorithm's own rule is met.
    Converged,
}

/// Why a run ended.
///
/// ```
/// use clusternor::framework::StopReason;
///
/// fn warning(stop: StopReason) -> Option<&'static str> {
///     (stop != StopReason::Converged).then_some("allow more iterations")
/// }
/// assert!(warning(StopReason::MaxIterations).is_some());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// The algorithm's own rule was met.
    Converged,
    /// The limit on iterations was reached first.
    MaxIterations,
}

thread_local! {
    /// The [identity](Executor::identity) of the executor whose pass this thread is in, or 0.
    static SERVING: Cell<usize> = const { Cell::new(0) };
}

/// Runs one piece of work on its blocks, whatever they hold.
#[derive(Clone)]
pub(crate) struct Executor<'a> {
    pub(crate) runtime: &'a Runtime,
    pub(crate) ranks: &'a Ranks,
    pub(crate) journal: Option<&'a Journal<'a>>,
    pub(crate) tally: &'a Tally,
    /// The blocks that this process holds.
    pub(crate) blocks: Range<usize>,
}

impl<'a> Executor<'a> {
    /// For the blocks that this process holds.
    pub(crate) fn new(runtime: &'a Runtime, tally: &'a Tally, blocks: Range<usize>) -> Self {
        Self {
            runtime,
            ranks: &runtime.ranks,
            journal: None,
            tally,
            blocks,
        }
    }

    /// For other blocks, all of which every rank holds. Their loops leave nothing in the journal.
    pub(crate) fn alone(&self, blocks: usize) -> Self {
        Self {
            ranks: &self.runtime.alone,
            journal: None,
            blocks: 0..blocks,
            ..*self
        }
    }

    /// Builds a state for each block, on the worker that owns the block, so that it lies in that
    /// worker's node.
    pub(crate) fn block_state<S: Send>(&self, new: impl Fn(usize) -> S + Sync) -> RowState<S> {
        let own = |worker: usize| {
            share(&self.blocks, worker, self.workers())
                .map(&new)
                .collect::<Vec<_>>()
        };
        RowState::new(self.on_each_worker(own).into_iter().flatten())
    }

    /// Has each worker `work` through its share of those of `blocks` that this process holds, and
    /// merges the results over the workers. `check` may refuse that result, and otherwise it is
    /// merged over the ranks.
    ///
    /// `is_reentrant` says whether the blocks' store can serve a worker that it is serving already.
    pub(crate) fn pass<P: Merge>(
        &self,
        blocks: Range<usize>,
        is_reentrant: bool,
        work: impl Fn(&mut Share<'_>) -> Result<P> + Sync,
        check: impl FnOnce(&P) -> Result<()>,
    ) -> Result<P> {
        let may_nest = is_reentrant && self.ranks.count() == 1;
        self.check_not_nested(may_nest)?;
        if !may_nest {
            // This may be a step's task, on a worker that was idle. The step's own worker is then
            // waiting for it, and so answers from within the step.
            let ask = |_| self.check_not_nested(may_nest);
            Result::<()>::from_iter(self.runtime.on_each_worker(ask))?;
        }
        let held = |block: usize| block.clamp(self.blocks.start, self.blocks.end);
        let nodes = &self.runtime.pool.nodes()[..self.workers()];
        let queue = Queue::new(
            self.runtime.schedule,
            held(blocks.start)..held(blocks.end),
            nodes,
        );
        let has_failed = AtomicBool::new(false);
        let partials = self.on_each_worker(|worker| {
            let claims = queue.open(worker);
            let mut share = Share {
                worker,
                node: nodes[worker],
                claims,
                runtime: self.runtime,
                has_failed: &has_failed,
            };
            self.check_not_nested(may_nest)?;
            let outer = SERVING.replace(self.identity());
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&mut share)));
            SERVING.set(outer);
            has_failed.fetch_or(!matches!(outcome, Ok(Ok(_))), Relaxed);
            lock(&self.tally.tasks).add(share.claims.counts());
            outcome.unwrap_or_else(|panic| resume_unwind(panic))
        });
        let local = partials
            .into_iter()
            .collect::<Result<Vec<_>>>()
            .and_then(|partials| {
                self.runtime.check_cancelled()?;
                // The step may have gone on without its pass, and so given another answer than in
                // memory.
                if self.tally.has_nested_pass.load(Relaxed) {
                    return Err(nested_pass());
                }
                let merged = self.merge_workers(partials);
                check(&merged).map(|()| merged)
            });
        if let (Err(Error::Cancelled), Some(journal)) = (&local, self.journal) {
            // Before the exchange, which never ends if the signal has killed another rank.
            journal.flush();
        }
        self.ranks.merge(local)
    }

    /// Calls `advance` until it converges, from where the journal left off.
    pub(crate) fn repeat<T: Serialize + DeserializeOwned>(
        &self,
        mut state: T,
        mut advance: impl FnMut(&mut T) -> Result<Step>,
    ) -> Result<T> {
        let mut iterations = 0;
        let mut converged = false;
        let mut resumed = self.journal.and_then(Journal::enter);
        loop {
            if let Some(mark) = resumed.take() {
                state = mark.state.read()?;
                iterations = mark.iterations;
                converged = mark.converged;
            }
            if converged {
                break;
            }
            converged = advance(&mut state)? == Step::Converged;
            iterations += 1;
            if let Some(journal) = self.journal {
                resumed = journal.advance(Mark {
                    state: Snapshot::of(&state)?,
                    iterations,
                    converged,
                })?;
            }
            if !converged {
                self.report(iterations, None);
            }
        }
        self.journal.inspect(|journal| journal.leave());
        Ok(state)
    }

    /// Tells the observer of an iteration.
    pub(crate) fn report(&self, iteration: usize, max_iterations: Option<usize>) {
        if let Some(observer) = &self.runtime.observer {
            observer(&self.tally.progress(
                iteration,
                max_iterations,
                self.runtime.parallel_time.total(),
            ));
        }
    }

    /// The workers that take part in a pass. Waking the pool for a single block would cost more
    /// than the block.
    fn workers(&self) -> usize {
        if self.blocks.len() > 1 {
            self.runtime.threads()
        } else {
            1
        }
    }

    fn on_each_worker<T: Send>(&self, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
        match self.workers() {
            1 if self.blocks.len() > 1 => self.runtime.parallel_time.during(|| vec![work(0)]),
            1 => vec![work(0)],
            _ => self.runtime.on_each_worker(work),
        }
    }

    /// A pass from within a step would wait for ever for its own worker's reader, or for the other
    /// ranks.
    fn check_not_nested(&self, may_nest: bool) -> Result<()> {
        if SERVING.get() == self.identity() && !may_nest {
            self.tally.has_nested_pass.store(true, Relaxed);
            return Err(nested_pass());
        }
        Ok(())
    }

    /// A number that this executor shares with those nested in it, and with no other.
    fn identity(&self) -> usize {
        std::ptr::from_ref(self.tally).addr()
    }

    /// Merges as a tree, so the time grows with the logarithm of the number of workers.
    fn merge_workers<P: Merge>(&self, mut partials: Vec<P>) -> P {
        while partials.len() > 2 {
            let upper = partials.split_off(partials.len().div_ceil(2));
            self.runtime.install(|| {
                partials
                    .par_iter_mut()
                    .zip(upper)
                    .for_each(|(kept, other)| kept.merge(other))
            });
        }
        let mut merged = partials.swap_remove(0);
        partials.into_iter().for_each(|other| merged.merge(other));
        merged
    }
}

fn nested_pass() -> Error {
    let cause = "a step started a pass of its own, as the first call of `Job::summary` does";
    Error::Parameter(format!("{cause}; make that call before the pass"))
}

/// The blocks that one worker gets in a pass. They end early once the run is cancelled or another
/// worker has failed.
pub(crate) struct Share<'a> {
    pub(crate) worker: usize,
    /// The worker's NUMA node.
    pub(crate) node: usize,
    claims: Claims<'a>,
    runtime: &'a Runtime,
    has_failed: &'a AtomicBool,
}

impl Share<'_> {
    /// Whether the worker could claim a block early and still leave one for an idle worker to take.
    pub(crate) fn has_blocks_to_spare(&self) -> bool {
        self.claims.own_left() > 1
    }
}

impl Iterator for Share<'_> {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        if self.has_failed.load(Relaxed) || self.runtime.check_cancelled().is_err() {
            return None;
        }
        self.claims.next()
    }
}
