//! X-means and G-means, and the search for k that they share.
//!
//! Each round draws a sample that has enough rows of every cluster found so far, lets the method
//! look for clusters in it, and then [reviews](review) them by the gaps between them. When a round
//! finds the k that it began with, k-means on all rows ends the fit. A round costs one pass, and
//! work on the sample that does not grow with the rows.

mod gaps;
mod gmeans;
mod links;
mod normality;
mod resolution;
mod review;
mod revision_1;
mod sample;
mod separation;
mod strata;
mod xmeans;

use clusternor_core::{Job, Key, Result, Step};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

pub use self::gmeans::GMeans;
use self::normality::Normality;
use self::review::Shape;
use self::sample::{Group, Sample};
pub(crate) use self::separation::typical_separation;
pub(crate) use self::strata::{sample_rows, stratified_rows};
pub use self::xmeans::XMeans;
use crate::centers::from_flat;
use crate::divisive::{Bic, scatter};
use crate::empty_columns::EmptyColumns;
use crate::kmeans::{Refinement, best_of};
use crate::parameters::require;
use crate::view::fit_on_fastest_view;
use crate::{Model, Warning};

/// A k that has not settled by then never will.
const MOST_ROUNDS: usize = 5;

/// A way to look for clusters in a sample.
trait Method {
    const NAME: &'static str;
    /// What its rounds left in a checkpoint of revision 1.
    type Earlier: revision_1::Earlier;

    /// Divides the sample, starting from the clusters of some centers. The groups may be more than
    /// the cap, and several may be pieces of one Gaussian.
    fn divide(
        search: &Search,
        normality: &Normality<'_>,
        centers: Array2<f64>,
        key: Key,
    ) -> Result<Vec<Group>>;
}

/// The parameters that the methods share.
struct Search {
    max_k: usize,
    alpha: f64,
    refinement: Refinement,
}

#[derive(Serialize, Deserialize)]
struct Found {
    centers: Array2<f64>,
    shape: Shape,
    rounds: usize,
}

impl Found {
    fn starting_from(centers: Array2<f64>) -> Self {
        Self {
            centers,
            shape: Shape::Gaussians,
            rounds: 0,
        }
    }
}

impl Search {
    fn fit<M: Method>(&self, job: &Job<'_>, restarts: usize, seed: u64) -> Result<Model> {
        fit_on_fastest_view(job, EmptyColumns::MayGo, |job| {
            self.fit_view::<M>(job, restarts, seed)
        })
    }

    fn fit_view<M: Method>(&self, job: &Job<'_>, restarts: usize, seed: u64) -> Result<Model> {
        require(
            self.max_k >= 1,
            "the most clusters",
            "at least 1",
            self.max_k,
        )?;
        let mean = from_flat(job.summary()?.means.clone(), job.dims());
        best_of(job, restarts, seed, |key| {
            let rounds = |job: &Job<'_>, centers: Array2<f64>| {
                job.step("samples", || {
                    job.repeat(Found::starting_from(centers), |found| {
                        self.advance::<M>(job, found, key)
                    })
                })
            };
            let found = job.phase("split", || match job.built_in_revision() {
                Some(1) => revision_1::resume::<M::Earlier>(job, &mean, self.refinement, rounds),
                _ => rounds(job, mean.clone()),
            })?;
            job.phase("iterate", || self.finish(job, M::NAME, found))
        })
    }

    fn advance<M: Method>(&self, job: &Job<'_>, found: &mut Found, key: Key) -> Result<Step> {
        let key = key.at(found.rounds);
        let drawn = strata::draw(job, &found.centers, key)?;
        let (centers, shape) = Sample::with(job, &drawn, |sample| {
            let normality = Normality::new(sample, self.alpha, key);
            let groups = M::divide(self, &normality, found.centers.clone(), key)?;
            review::review(&normality, groups, self.max_k)
        })?;
        let is_settled =
            drawn.is_whole || shape == Shape::Continuum || centers.nrows() == found.centers.nrows();
        *found = Found {
            centers,
            shape,
            rounds: found.rounds + 1,
        };
        Ok(if is_settled || found.rounds == MOST_ROUNDS {
            Step::Converged
        } else {
            Step::Continue
        })
    }

    /// A few iterations on a sample. One far row would make `tol` stop them at once, so changed
    /// labels do.
    fn briefly(&self, iterations: usize) -> Refinement {
        Refinement {
            tol: 0.0,
            changed_share: 0.002,
            ..self.refinement.at_most(iterations)
        }
    }

    fn finish(&self, job: &Job<'_>, algorithm: &str, found: Found) -> Result<Model> {
        let mut refined = self.refinement.run(job, found.centers)?;
        let mut parts = refined.parts(job, Key::new(0))?;
        scatter::measure(job, &mut refined.labels, &mut parts)?;
        let k = parts.len();
        let warning = match found.shape {
            Shape::Gaussians => None,
            Shape::Capped => Some(Warning::Capped { k }),
            Shape::Islands => Some(Warning::NotGaussian { k }),
            Shape::Continuum => Some(Warning::NoNaturalK { k }),
        };
        Ok(Model {
            iterations: found.rounds,
            objective: Some(Bic::new(job)?.of(&parts)),
            warnings: Vec::from_iter(warning),
            ..refined.into_model(job, algorithm)?
        })
    }
}
