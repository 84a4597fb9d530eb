//! The loop that every iterative algorithm shares.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::journal::{Journal, Mark};
use crate::pass::Hints;
use crate::{Block, Dist, Job, PassKind, Result, RowState, Sem, Snapshot, Step};

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// The algorithm's own rule was met.
    Converged,
    /// The limit on iterations was reached first.
    MaxIterations,
}

/// What a run leaves behind, besides the algorithm's shared state.
#[non_exhaustive]
pub struct Outcome<S> {
    /// The state of this process's blocks.
    pub state: RowState<S>,
    /// The number of updates made.
    pub iterations: usize,
    /// Why there were no more.
    pub stop: StopReason,
}

/// What an observer is told after each iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The phase of the fit, as named by [`Job::phase`].
    pub phase: &'static str,
    /// The iterations done in the current run.
    pub iteration: usize,
    /// The most that it will do, if there is a limit.
    pub max_iterations: Option<usize>,
    /// The centers' squared movement, or whatever else the algorithm gave [`Job::note_change`].
    pub change: Option<f64>,
}

impl Job<'_> {
    /// Iterates until the algorithm converges, or `max_iterations` times.
    pub fn run<A: Sem + Dist>(&self, algorithm: &mut A, max_iterations: usize) -> Result<Outcome<A::State>> {
        algorithm.on_compute_start(self)?;
        // An algorithm without snapshots starts again.
        let journal = self.journal.filter(|_| algorithm.snapshot().is_some());
        let mark = journal.and_then(Journal::enter);
        mark.iter().try_for_each(|mark| algorithm.restore(&mark.state, self))?;
        let state = self.row_state(|span| algorithm.new_state(span));
        self.iterate(algorithm, state, max_iterations, (journal, mark))
    }

    /// [`run`](Self::run), from state that earlier work left. A resumed fit starts such a run again.
    pub fn run_from<A: Sem + Dist>(
        &self,
        algorithm: &mut A,
        state: RowState<A::State>,
        max_iterations: usize,
    ) -> Result<Outcome<A::State>> {
        algorithm.on_compute_start(self)?;
        self.release_freed_if_short();
        self.iterate(algorithm, state, max_iterations, (None, None))
    }

    fn iterate<A: Sem + Dist>(
        &self,
        algorithm: &mut A,
        mut state: RowState<A::State>,
        max_iterations: usize,
        (journal, mark): (Option<&Journal<'_>>, Option<Mark>),
    ) -> Result<Outcome<A::State>> {
        let (mut iterations, mut converged) = mark.map_or((0, false), |mark| (mark.iterations, mark.converged));
        while iterations < max_iterations && !converged {
            let merged = if A::TWO_PASSES {
                let first_half = self.step_pass(algorithm, &mut state, iterations + 1, A::m1_step)?;
                algorithm.m1_update(first_half);
                self.step_pass(algorithm, &mut state, iterations + 1, A::m2_step)?
            } else {
                self.step_pass(algorithm, &mut state, iterations + 1, A::mm_step)?
            };
            converged = algorithm.update(merged, self, &mut state)? == Step::Converged;
            iterations += 1;
            if let Some(journal) = journal
                && let Some(state) = algorithm.snapshot()
            {
                journal.advance(Mark { state: state?, iterations, converged });
            }
            self.report(iterations, Some(max_iterations));
        }
        journal.inspect(|journal| journal.leave());
        algorithm.on_compute_end(self, &mut state)?;
        Ok(Outcome {
            state,
            iterations,
            stop: if converged { StopReason::Converged } else { StopReason::MaxIterations },
        })
    }

    /// Calls `advance` until it converges: the loop for steps that are each several passes or runs.
    ///
    /// All that one step leaves for the next must be in `state`, which is what a checkpoint holds.
    pub fn repeat<T: Serialize + DeserializeOwned>(
        &self,
        mut state: T,
        mut advance: impl FnMut(&mut T) -> Result<Step>,
    ) -> Result<T> {
        let (mut iterations, mut converged) = (0, false);
        if let Some(mark) = self.journal.and_then(Journal::enter) {
            (state, iterations, converged) = (mark.state.read()?, mark.iterations, mark.converged);
        }
        while !converged {
            converged = advance(&mut state)? == Step::Converged;
            iterations += 1;
            if let Some(journal) = self.journal {
                journal.advance(Mark { state: Snapshot::of(&state)?, iterations, converged });
            }
            if !converged {
                self.report(iterations, None);
            }
        }
        self.journal.inspect(|journal| journal.leave());
        Ok(state)
    }

    /// Returns what `work` does, and keeps it in checkpoints so that a resumed fit skips the work.
    pub fn remember<T: Serialize + DeserializeOwned>(&self, mut work: impl FnMut() -> Result<T>) -> Result<T> {
        let result = self.repeat(None, |result| {
            *result = Some(work()?);
            Ok(Step::Converged)
        });
        result?.ok_or_else(|| crate::Error::Data("the checkpoint does not fit this algorithm".into()))
    }

    fn step_pass<A: Sem>(
        &self,
        algorithm: &A,
        state: &mut RowState<A::State>,
        iteration: usize,
        step: fn(&A, &Block<'_>, &mut A::State, &mut A::Partial),
    ) -> Result<A::Partial> {
        let slack = |state: &A::State| algorithm.slack(state);
        self.hinted_pass(
            state,
            &Hints {
                kind: PassKind { iteration: Some(iteration), takes_extra_rows: A::TAKES_EXTRA_ROWS, is_closing: false },
                slack: Some(&slack),
            },
            |span, state, wanted| algorithm.request(span, state, wanted),
            || algorithm.new_partial(),
            |block, state, partial| step(algorithm, block, state, partial),
        )
    }
}
