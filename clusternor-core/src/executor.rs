//! The loop that every iterative algorithm shares.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::pass::Hints;
use crate::{Block, Dist, Job, Result, RowState, Sem, Step};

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
}

impl Job<'_> {
    /// Iterates until the algorithm converges, or `max_iterations` times.
    pub fn run<A: Sem + Dist>(&self, algorithm: &mut A, max_iterations: usize) -> Result<Outcome<A::State>> {
        let state = self.row_state(|span| algorithm.new_state(span));
        self.run_from(algorithm, state, max_iterations)
    }

    /// [`run`](Self::run), from state that earlier work left.
    pub fn run_from<A: Sem + Dist>(
        &self,
        algorithm: &mut A,
        mut state: RowState<A::State>,
        max_iterations: usize,
    ) -> Result<Outcome<A::State>> {
        algorithm.on_compute_start(self)?;
        let (mut iterations, mut stop) = (0, StopReason::MaxIterations);
        while iterations < max_iterations && stop != StopReason::Converged {
            let merged = if A::TWO_PASSES {
                let first_half = self.step_pass(algorithm, &mut state, iterations + 1, A::m1_step)?;
                algorithm.m1_update(first_half);
                self.step_pass(algorithm, &mut state, iterations + 1, A::m2_step)?
            } else {
                self.step_pass(algorithm, &mut state, iterations + 1, A::mm_step)?
            };
            if algorithm.update(merged, self, &mut state)? == Step::Converged {
                stop = StopReason::Converged;
            }
            iterations += 1;
            self.report(iterations, Some(max_iterations));
        }
        algorithm.on_compute_end(self, &mut state)?;
        Ok(Outcome { state, iterations, stop })
    }

    /// Calls `advance` until it converges: the loop for steps that are each several passes or runs.
    ///
    /// All that one step leaves for the next must be in `state`.
    pub fn repeat<T: Serialize + DeserializeOwned>(
        &self,
        mut state: T,
        mut advance: impl FnMut(&mut T) -> Result<Step>,
    ) -> Result<T> {
        for iteration in 1.. {
            if advance(&mut state)? == Step::Converged {
                break;
            }
            self.report(iteration, None);
        }
        Ok(state)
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
            &Hints { iteration: Some(iteration), takes_extra_rows: A::TAKES_EXTRA_ROWS, slack: Some(&slack) },
            |span, state, wanted| algorithm.request(span, state, wanted),
            || algorithm.new_partial(),
            |block, state, partial| step(algorithm, block, state, partial),
        )
    }
}
