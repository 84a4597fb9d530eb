//! k-means++: seeds drawn by squared distance from all rows, and then k-means.
//!
//! Arthur and Vassilvitskii, "k-means++: the advantages of careful seeding" (2007), in its greedy
//! form. Seeding takes a few passes, pruned by the triangle inequality, and 12 bytes a row.

use clusternor_core::{Algorithm, Dtype, Footprint, Job, Layout, Result};

use crate::empty_columns::{EmptyColumns, WideModel};
use crate::footprint::Sizes;
use crate::kmeans::{Refinement, best_of};
use crate::parameters::{check_k, parameters};
use crate::seeding::plus_plus;
use crate::view::fit_on_fastest_view;
use crate::{Init, Model, Pruning};

/// k-means from the classic k-means++ start, which draws each seed from the rows that are far
/// from the seeds so far. With no iterations it returns just those rows, to start another
/// method from.
///
/// ```
/// use clusternor::KMeansPlusPlus;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// let seeds = KMeansPlusPlus::new(2).max_iter(0).fit(&rows)?;
/// let first = seeds.center_rows().unwrap()[0];
/// assert_eq!(seeds.centers().row(0), rows.row(first));
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct KMeansPlusPlus {
    k: usize,
    trials: Option<usize>,
    max_iter: usize,
    tol: f64,
    restarts: usize,
    pruning: Pruning,
    seed: u64,
}

impl KMeansPlusPlus {
    /// Looks for `k` clusters.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            trials: None,
            max_iter: 300,
            tol: 1e-4,
            restarts: 1,
            pruning: Pruning::Auto,
            seed: 0,
        }
    }
}

parameters!(
    KMeansPlusPlus
        + k {
            /// The candidates for each seed, from 1 to 64. With 1 it is not greedy. Default: 4 + 2
            /// ln k.
            trials: usize,
            /// The most updates of the centers. With 0 the model has the seeds and their
            /// [rows](Model::center_rows). Default: 300.
            max_iter: usize,
            /// As for [`KMeans`](crate::KMeans::tol).
            tol: f64,
            /// The number of seedings, of which the one that ends with least inertia is kept.
            /// Default: 1.
            restarts: usize,
            /// How to skip distances. Default: [`Pruning::Auto`].
            pruning: Pruning,
        }
);

impl Algorithm for KMeansPlusPlus {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        self.described()
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let model = WideModel::means(layout, self.k);
        EmptyColumns::MayGo.footprint(layout, model, |layout| {
            let sizes = Sizes::new(layout, dtype, self.k);
            sizes.seeding(&Init::KMeansPlusPlus).or(sizes.lloyd())
        })
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        fit_on_fastest_view(job, EmptyColumns::MayGo, |job| self.fit_view(job))
    }
}

impl KMeansPlusPlus {
    fn fit_view(&self, job: &Job<'_>) -> Result<Model> {
        let refinement = Refinement::checked(self.max_iter, self.tol, self.pruning)?;
        check_k(self.k, job)?;
        let trials = self.trials.unwrap_or(plus_plus::default_trials(self.k));
        crate::parameters::require((1..=64).contains(&trials), "trials", "from 1 to 64", trials)?;
        let best = best_of(job, self.restarts, self.seed, |key| {
            let draw = || Ok(plus_plus::Seeds::draw(job, self.k, trials, key)?.rows());
            let rows = job.phase("seed", || job.step("seeds", || job.remember(draw)))?;
            let model = job.phase("iterate", || {
                refinement
                    .run(job, job.fetch(&rows)?.to_array())?
                    .into_model(job, "kmeanspp")
            })?;
            Ok(Model {
                center_rows: (self.max_iter == 0).then_some(rows),
                ..model
            })
        })?;
        Ok(best.warn_if_fewer_than(self.k))
    }
}
