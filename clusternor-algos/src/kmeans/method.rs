//! One fit of k-means or spherical k-means: the search for centers, and what follows it.

use clusternor_core::{Job, Key, Result};

use super::effort::{Search, is_small};
use super::{Effort, Refinement, Starts, finish};
use crate::balance::Limits;
use crate::centers::repeat_to;
use crate::regrouping::Regrouping;
use crate::{Init, Model};

/// Annealing's centers have less left to gain than breathing's, so they must lead by this share.
const LEAD: f64 = 2e-3;

pub(crate) struct Method {
    pub(crate) algorithm: &'static str,
    pub(crate) effort: Effort,
    pub(crate) refinement: Refinement,
    pub(crate) limits: Option<Limits>,
}

impl Method {
    /// The best fit of some starts. `complete` turns a Euclidean model into the algorithm's own.
    pub(crate) fn best(
        &self,
        job: &Job<'_>,
        starts: &Starts<'_>,
        complete: impl Fn(Model) -> Result<Model>,
    ) -> Result<Model> {
        let best = starts.best_by_key(job, |key| complete(self.fit(job, starts, key)?))?;
        match self.limits {
            // After restarts the labels are found anew, and biases alone may miss the limits.
            Some(limits) if starts.restarts > 1 => {
                complete(limits.label(job, best, self.refinement.unit_centers)?)
            }
            _ => Ok(best),
        }
    }

    fn fit(&self, job: &Job<'_>, starts: &Starts<'_>, key: Key) -> Result<Model> {
        let k = starts.k;
        // A checkpoint of revision 1 holds no annealing, and must go on without it.
        let is_automatic = *starts.init == Init::Auto && job.built_in_revision() != Some(1);
        let search = match self.effort.search(job, k) {
            _ if !is_automatic => Search::Breathing,
            _ if job.is_sparse() => Search::Regrouping,
            _ if self.limits.is_some() && k > 1 && !is_small(job, k) => Search::Annealing,
            search => search,
        };
        let annealing = self
            .effort
            .annealing(job, k, self.refinement.unit_centers, self.limits);
        let trained = match search {
            Search::Breathing => None,
            Search::Regrouping => job.phase("seed", || {
                Regrouping::new(k, self.effort, self.refinement.unit_centers).train(job, key)
            })?,
            _ => job.phase("seed", || annealing.train(job, key))?,
        };
        let Some(mut trained) = trained else {
            let centers = starts.centers(job, key)?;
            return job.phase("iterate", || match self.limits {
                Some(limits) => limits.refine(
                    job,
                    self.algorithm,
                    repeat_to(&centers, k),
                    vec![0.0; k],
                    self.refinement,
                ),
                None => self
                    .refinement
                    .run(job, centers)?
                    .into_model(job, self.algorithm),
            });
        };
        if search == Search::Both {
            let cost = |mut centers| {
                self.refinement.project(job, &mut centers);
                job.phase("seed", || Model::new(self.algorithm, centers).cost(job))
            };
            let breathed = starts.centers(job, key)?;
            if cost(breathed.clone())? * (1.0 - LEAD) <= cost(trained.centers.clone())? {
                trained.centers = breathed;
            }
            trained.is_whole = false;
        }
        let (refinement, iterates) = self.effort.after(job, &trained, self.refinement);
        if let Some(limits) = self.limits {
            let enough = self.effort.balanced_iterations(refinement.tol);
            let refinement = Refinement {
                least_gain: 20.0 * refinement.least_gain,
                ..refinement
            };
            return job.phase("iterate", || {
                limits.finish(job, self.algorithm, trained, refinement, enough)
            });
        }
        let (model, far_share) = job.phase("iterate", || {
            finish(job, self.algorithm, trained, refinement, iterates)
        })?;
        if search == Search::Both {
            return Ok(model);
        }
        starts.mend_heavy_tail(job, (model, far_share), refinement, key)
    }
}
