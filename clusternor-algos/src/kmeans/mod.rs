//! k-means: minimizes the weighted sum of squared distances from rows to their nearest center.
//!
//! Lloyd, "Least squares quantization in PCM" (1982). An iteration takes at most O(nkd) time and one barrier.
//! Memory beyond the rows is O(kd) a worker, and for each row its label and the bounds of [`Pruning`].

mod empty;
mod lloyd;

use clusternor_core::{Algorithm, Job, Key, Result};

pub(crate) use self::lloyd::Refinement;
use crate::parameters::{check_k, check_tol, parameters, require};
use crate::{Init, Model, Pruning};

/// The parameters of k-means.
#[derive(Clone, Debug)]
pub struct KMeans {
    k: usize,
    init: Init,
    max_iter: usize,
    tol: f64,
    restarts: usize,
    pruning: Pruning,
    seed: u64,
}

impl KMeans {
    /// Looks for `k` clusters.
    pub fn new(k: usize) -> Self {
        Self { k, init: Init::Auto, max_iter: 300, tol: 1e-4, restarts: 1, pruning: Pruning::Auto, seed: 0 }
    }
}

parameters!(KMeans {
    /// Where the centers start. Default: [`Init::Auto`].
    init: Init,
    /// The most updates of the centers, after which the rows are labelled once more. Default: 300.
    max_iter: usize,
    /// Stops once the centers' summed squared movement is at most this times the mean column variance. Default: 1e-4.
    tol: f64,
    /// The number of starts, of which the one with least inertia is kept. Default: 1.
    restarts: usize,
    /// How to skip distances. Default: [`Pruning::Auto`].
    pruning: Pruning,
});

impl Algorithm for KMeans {
    type Model = Model;

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        check_tol(self.tol)?;
        check_k(self.k, job)?;
        let refinement = Refinement { max_iter: self.max_iter, tol: self.tol, pruning: self.pruning };
        let restarts = if matches!(self.init, Init::Centers(_)) { self.restarts.min(1) } else { self.restarts };
        let best = best_of(restarts, self.seed, |key| {
            let centers = job.phase("seed", || self.init.centers(job, self.k, key))?;
            job.phase("iterate", || refinement.run(job, centers))
        })?;
        Ok(best.warn_if_fewer_than(self.k))
    }
}

/// The first model of least inertia among `restarts` fits, each with its own key.
pub(crate) fn best_of(restarts: usize, seed: u64, fit: impl Fn(Key) -> Result<Model>) -> Result<Model> {
    require(restarts >= 1, "restarts", "at least 1", restarts)?;
    let key = Key::new(seed).purpose("restart");
    (1..restarts).try_fold(fit(key.at(0))?, |best, restart| {
        let model = fit(key.at(restart))?;
        Ok(if model.inertia < best.inertia { model } else { best })
    })
}
