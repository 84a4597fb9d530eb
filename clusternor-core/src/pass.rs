//! One sweep over the blocks.

use std::cell::Cell;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::layout::share;
use crate::pool::{Claims, Queue};
use crate::validation::Validation;
use crate::{Block, Error, Job, Merge, PassKind, Result, RowSet, Span, Values, Visitor};

/// An algorithm's state for each block that this process holds.
pub struct RowState<S> {
    // One worker claims a block in a pass, so these locks are never contended.
    blocks: Vec<Mutex<S>>,
}

impl<S> RowState<S> {
    /// Makes other state from each block's, which it may take from.
    pub fn map<T>(&mut self, mut convert: impl FnMut(&mut S) -> T) -> RowState<T> {
        let blocks = self.blocks.iter_mut().map(|block| block.get_mut().unwrap_or_else(PoisonError::into_inner));
        RowState { blocks: blocks.map(|block| Mutex::new(convert(block))).collect() }
    }

    /// The state of each block, in row order.
    pub fn into_blocks(self) -> impl Iterator<Item = S> {
        self.blocks.into_iter().map(|block| block.into_inner().unwrap_or_else(PoisonError::into_inner))
    }
}

impl RowState<Vec<u32>> {
    /// The values of all of this process's rows, in one vector.
    pub fn concat(self, job: &Job<'_>) -> Vec<u32> {
        let blocks: Vec<Vec<u32>> = self.into_blocks().collect();
        let rows: usize = blocks.iter().map(Vec::len).sum();
        if rows <= 1 << 18 {
            return blocks.concat();
        }
        crate::heap::release_freed();
        let mut whole = vec![0; rows];
        let mut rest = &mut whole[..];
        let parts: Vec<_> = blocks.iter().filter_map(|block| rest.split_off_mut(..block.len())).collect();
        job.install(|| parts.into_par_iter().zip(&blocks).for_each(|(part, block)| part.copy_from_slice(block)));
        whole
    }
}

/// What a source is told about a pass, so that it can read less.
#[derive(Default)]
pub(crate) struct Hints<'a, S: ?Sized = usize> {
    pub(crate) kind: PassKind,
    pub(crate) slack: Option<&'a Slack<'a, S>>,
}

type Slack<'a, S> = dyn Fn(&S) -> Option<Vec<f32>> + Sync + 'a;

thread_local! {
    /// The [identity](Job::identity) of the job whose pass this thread is in, or 0.
    static SERVING: Cell<usize> = const { Cell::new(0) };
}

fn nested_pass() -> Error {
    let cause = "a step started a pass of its own, as the first call of `Job::summary` does";
    Error::Parameter(format!("{cause}; make that call before the pass"))
}

/// Locks, ignoring poison: the panic that caused it is already on its way to the caller.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Job<'_> {
    /// Builds a state for each block, on the worker that owns the block, so that it lies in that worker's node.
    pub fn row_state<S: Send>(&self, new: impl Fn(&Span<'_>) -> S + Sync) -> RowState<S> {
        self.release_freed_if_short();
        let parts = self.on_each_worker(|worker| {
            let own = share(&self.blocks, worker, self.workers());
            own.map(|block| Mutex::new(new(&self.span(block)))).collect::<Vec<_>>()
        });
        RowState { blocks: parts.into_iter().flatten().collect() }
    }

    /// Runs `request` and then `step` on every block, and returns the result merged over all workers and ranks.
    ///
    /// `step` runs even where no row was requested, so a pass can work on state alone.
    pub fn pass<S: Send, P: Merge>(
        &self,
        state: &mut RowState<S>,
        request: impl Fn(&Span<'_>, &mut S, &mut RowSet) + Sync,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut S, &mut P) + Sync,
    ) -> Result<P> {
        self.hinted_pass(state, &Hints { kind: PassKind::default(), slack: None }, request, new_partial, step)
    }

    /// A [`pass`](Self::pass) over all rows that measures a finished model.
    #[doc(hidden)]
    pub fn closing_pass<S: Send, P: Merge>(
        &self,
        state: &mut RowState<S>,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut S, &mut P) + Sync,
    ) -> Result<P> {
        let hints = Hints { kind: PassKind { is_closing: true, ..PassKind::default() }, slack: None };
        self.hinted_pass(state, &hints, |_, _, wanted| wanted.insert_all(), new_partial, step)
    }

    pub(crate) fn hinted_pass<S: Send, P: Merge>(
        &self,
        state: &mut RowState<S>,
        hints: &Hints<'_, S>,
        request: impl Fn(&Span<'_>, &mut S, &mut RowSet) + Sync,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut S, &mut P) + Sync,
    ) -> Result<P> {
        assert_eq!(state.blocks.len(), self.blocks.len(), "this state belongs to another job");
        let state_of = |span: &Span<'_>| lock(&state.blocks[span.index - self.blocks.start]);
        let slack = |&block: &usize| hints.slack?(&state_of(&self.span(block)));
        self.scan_blocks(
            self.blocks.clone(),
            &Hints { kind: hints.kind, slack: Some(&slack) },
            |span, wanted| request(span, &mut state_of(span), wanted),
            new_partial,
            |block, partial| step(block, &mut state_of(block), partial),
        )
    }

    /// A [`pass`](Self::pass) over all rows, without state.
    pub fn scan<P: Merge>(
        &self,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut P) + Sync,
    ) -> Result<P> {
        self.scan_where(|_, wanted| wanted.insert_all(), new_partial, step)
    }

    /// A [`pass`](Self::pass) over some rows, without state.
    pub fn scan_where<P: Merge>(
        &self,
        request: impl Fn(&Span<'_>, &mut RowSet) + Sync,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut P) + Sync,
    ) -> Result<P> {
        self.scan_blocks(self.blocks.clone(), &Hints::default(), request, new_partial, step)
    }

    /// A pass over those of some blocks that this process holds.
    pub(crate) fn scan_blocks<P: Merge>(
        &self,
        blocks: Range<usize>,
        hints: &Hints<'_>,
        request: impl Fn(&Span<'_>, &mut RowSet) + Sync,
        new_partial: impl Fn() -> P + Sync,
        step: impl Fn(&Block<'_>, &mut P) + Sync,
    ) -> Result<P> {
        self.check_not_nested()?;
        let held = |block: usize| block.clamp(self.blocks.start, self.blocks.end);
        let queue = Queue::new(
            self.runtime.schedule,
            held(blocks.start)..held(blocks.end),
            &self.runtime.pool.nodes()[..self.workers()],
        );
        let (failed, validated, limit) =
            (AtomicBool::new(false), self.validated.load(Ordering::Relaxed), self.largest_allowed());
        let partials = self.on_each_worker(|worker| {
            let (mut partial, mut validation) = (new_partial(), Validation::default());
            let step = &mut |block: &Block<'_>| {
                if validated {
                    step(block, &mut partial);
                } else if let Some(block) = validation.admit(block, limit) {
                    step(&block, &mut partial);
                }
            };
            self.serve(
                worker,
                Worker { job: self, hints, claims: queue.open(worker), failed: &failed, request: &request, step },
            )?;
            Ok((partial, validation))
        });
        let local = partials.into_iter().collect::<Result<Vec<_>>>().and_then(|partials| {
            self.runtime.check_cancelled()?;
            // The step may have gone on without its pass, and so given another answer than in memory.
            if self.tally.has_nested_pass.load(Ordering::Relaxed) {
                return Err(nested_pass());
            }
            let merged = self.merge_workers(partials);
            merged.1.verdict().map(|()| merged)
        });
        if let (Err(Error::Cancelled), Some(journal)) = (&local, self.journal) {
            // Before the exchange, which never ends if the signal has killed another rank.
            journal.flush();
        }
        let (merged, validation) = self.ranks.merge(local)?;
        self.validated.fetch_or(validation.rows == self.rows(), Ordering::Relaxed);
        Ok(merged)
    }

    fn serve(&self, index: usize, mut worker: Worker<'_>) -> Result<()> {
        self.check_not_nested()?;
        let outer = SERVING.replace(self.identity());
        let served = catch_unwind(AssertUnwindSafe(|| self.source().serve(index, &mut worker)));
        SERVING.set(outer);
        let served = served.unwrap_or_else(|panic| resume_unwind(panic));
        worker.failed.fetch_or(served.is_err(), Ordering::Relaxed);
        lock(&self.tally.tasks).add(worker.claims.counts());
        served
    }

    /// A pass from within a step would wait for ever for its own worker's reader, or for the other ranks.
    fn check_not_nested(&self) -> Result<()> {
        if SERVING.get() == self.identity() && (self.ranks.count() > 1 || !self.source().is_reentrant()) {
            self.tally.has_nested_pass.store(true, Ordering::Relaxed);
            return Err(nested_pass());
        }
        Ok(())
    }

    /// A number that this job shares with those on its samples and views, and with no other.
    fn identity(&self) -> usize {
        std::ptr::from_ref(self.tally).addr()
    }

    /// Merges as a tree, so the time grows with the logarithm of the number of workers.
    fn merge_workers<P: Merge>(&self, mut partials: Vec<P>) -> P {
        while partials.len() > 2 {
            let upper = partials.split_off(partials.len().div_ceil(2));
            self.install(|| partials.par_iter_mut().zip(upper).for_each(|(kept, other)| kept.merge(other)));
        }
        let mut merged = partials.swap_remove(0);
        partials.into_iter().for_each(|other| merged.merge(other));
        merged
    }
}

struct Worker<'a> {
    job: &'a Job<'a>,
    hints: &'a Hints<'a>,
    claims: Claims<'a>,
    failed: &'a AtomicBool,
    request: &'a dyn Fn(&Span<'_>, &mut RowSet),
    step: &'a mut dyn FnMut(&Block<'_>),
}

impl Visitor for Worker<'_> {
    fn next_block(&mut self, wanted: &mut RowSet) -> Option<usize> {
        if self.failed.load(Ordering::Relaxed) {
            return None;
        }
        if self.job.runtime.check_cancelled().is_err() {
            return None;
        }
        let span = self.job.span(self.claims.next()?);
        wanted.reset(span.len);
        (self.request)(&span, wanted);
        Some(span.index)
    }

    fn kind(&self) -> PassKind {
        self.hints.kind
    }

    fn slack(&self, block: usize) -> Option<Vec<f32>> {
        self.hints.slack?(&block)
    }

    fn spare_block(&mut self, wanted: &mut RowSet) -> Option<usize> {
        if self.claims.own_left() > 1 { self.next_block(wanted) } else { None }
    }

    fn visit(&mut self, block: usize, values: Values<'_>, wanted: &RowSet) {
        self.visit_before(block, values, wanted, None);
    }

    fn visit_before(&mut self, block: usize, values: Values<'_>, wanted: &RowSet, next: Option<(Values<'_>, &RowSet)>) {
        let job = self.job;
        let (span, distances) = (job.span(block), &job.tally.distances);
        (self.step)(&Block {
            span,
            dims: job.dims(),
            values,
            present: wanted,
            next,
            sizes: None,
            cpu: job.cpu(),
            distances,
        });
    }
}

impl Drop for Worker<'_> {
    /// Stops the other workers early when an algorithm panics.
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.failed.store(true, Ordering::Relaxed);
        }
    }
}
