//! Fitting from several starts, and keeping the best.

use clusternor_core::{Job, Key, Result, Step};
use ndarray::Array2;

use crate::parameters::{check_k, require};
use crate::{Init, Model};

/// Checked parameters for some starts of k centers.
pub(crate) struct Starts<'a> {
    pub(super) k: usize,
    pub(super) init: &'a Init,
    pub(super) restarts: usize,
    seed: u64,
}

impl<'a> Starts<'a> {
    pub(crate) fn new(
        job: &Job<'_>,
        k: usize,
        init: &'a Init,
        restarts: usize,
        seed: u64,
    ) -> Result<Self> {
        check_k(k, job)?;
        init.check(job, k)?;
        Ok(Self {
            k,
            init,
            restarts: if matches!(init, Init::Centers(_)) {
                restarts.min(1)
            } else {
                restarts
            },
            seed,
        })
    }

    /// Calls `improve` on each start's centers.
    pub(crate) fn best(
        &self,
        job: &Job<'_>,
        improve: impl Fn(Array2<f64>) -> Result<Model>,
    ) -> Result<Model> {
        self.best_by_key(job, |key| {
            let centers = self.centers(job, key)?;
            job.phase("iterate", || improve(centers))
        })
    }

    /// Calls `fit` with each start's key.
    pub(super) fn best_by_key(
        &self,
        job: &Job<'_>,
        fit: impl Fn(Key) -> Result<Model>,
    ) -> Result<Model> {
        Ok(best_of(job, self.restarts, self.seed, fit)?.warn_if_fewer_than(self.k))
    }

    pub(super) fn centers(&self, job: &Job<'_>, key: Key) -> Result<Array2<f64>> {
        job.phase("seed", || match self.init {
            Init::Centers(_) => self.init.centers(job, self.k, key),
            _ => job.step("seeds", || {
                job.remember(|| self.init.centers(job, self.k, key))
            }),
        })
    }
}

/// The first model of least objective, or else inertia, among `restarts` fits, each with its own
/// key.
pub(crate) fn best_of(
    job: &Job<'_>,
    restarts: usize,
    seed: u64,
    fit: impl Fn(Key) -> Result<Model>,
) -> Result<Model> {
    require(restarts >= 1, "restarts", "at least 1", restarts)?;
    let key = Key::new(seed).purpose("restart");
    if restarts == 1 {
        return fit(key.at(0));
    }
    let cost = |model: &Model| model.objective.unwrap_or(model.inertia);
    let restart = |(done, best): &mut (usize, Option<Model>)| {
        // Labels are dropped and found again at the end, so that two fits never hold memory at
        // once.
        let model = fit(key.at(*done))?.without_labels();
        if best.as_ref().is_none_or(|best| cost(&model) < cost(best)) {
            *best = Some(model);
        }
        *done += 1;
        Ok(if *done < restarts {
            Step::Continue
        } else {
            Step::Converged
        })
    };
    let (_, best) = job.step("restarts", || job.repeat((0, None), restart))?;
    job.phase("iterate", || {
        best.expect("there was a fit").evaluate_viewed(job)
    })
}
