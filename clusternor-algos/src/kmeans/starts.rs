//! Fitting from several starts, and keeping the best.

use clusternor_core::{Job, Key, Result, Step};
use ndarray::Array2;

use super::Refinement;
use crate::parameters::{check_k, require};
use crate::{Init, Model, distinct};

/// Far rows with this share of the inertia show that sampled, rounded rows hid much of it.
const HEAVY_TAIL: f64 = 0.2;

/// Checked parameters for some starts of k centers.
pub(crate) struct Starts<'a> {
    pub(super) k: usize,
    pub(super) init: &'a Init,
    pub(super) restarts: usize,
    seed: u64,
    max_iter: usize,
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
            max_iter: usize::MAX,
        })
    }

    /// Limits the iterations within a start too. With none, the start is the answer, and is spared.
    pub(crate) fn within(self, max_iter: usize) -> Self {
        if max_iter == 0 {
            self
        } else {
            Self { max_iter, ..self }
        }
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
        let best = best_of(job, self.restarts, self.seed, fit)?;
        Ok(distinct::conclude(job, best, self.k, self.init))
    }

    /// A [finished](super::finish) model, or a fit from this start if that is better for a heavy
    /// tail. k-means++ draws from all rows by their cost, and so finds what no even sample shows.
    pub(crate) fn mend_heavy_tail(
        &self,
        job: &Job<'_>,
        (model, far_share): (Model, f64),
        refinement: Refinement,
        key: Key,
    ) -> Result<Model> {
        if far_share < HEAVY_TAIL {
            return Ok(model);
        }
        let model = Model {
            labels: Vec::new(),
            ..model
        };
        let centers = self.centers(job, key)?;
        job.phase("iterate", || {
            let other = refinement
                .run(job, centers)?
                .into_model(job, &model.algorithm)?;
            if other.inertia < model.inertia {
                return Ok(other);
            }
            drop(other);
            model.evaluate_viewed(job)
        })
    }

    pub(super) fn centers(&self, job: &Job<'_>, key: Key) -> Result<Array2<f64>> {
        job.phase("seed", || match self.init {
            Init::Centers(_) => self.init.centers(job, self.k, key),
            _ => job.step("seeds", || {
                job.remember(|| self.init.centers_within(job, self.k, self.max_iter, key))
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
