//! G-means: splits a cluster until its rows look Gaussian along the axis of its best split.
//!
//! Hamerly and Elkan, "Learning the k in k-means" (2003). Pieces of one Gaussian each fail the
//! test, and would be split without end, so each round first joins neighbors whose union passes. A
//! round costs a k-means, a 2-means in every cluster, and four passes.

use clusternor_core::{Algorithm, Dtype, Footprint, Job, Key, Layout, Result, Step};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::divisive::normality::{Projection, critical_value, examine};
use crate::divisive::{
    Bic, Dendrogram, Halves, bisect, centers_after, finish, first_center, refine,
};
use crate::footprint::Sizes;
use crate::kmeans::{Refinement, best_of};
use crate::parameters::{parameters, require};
use crate::survey::{Part, Partition};
use crate::{Model, Pruning};

/// The most pieces whose union is tested, which bounds the tests that a row is in.
const MOST_PIECES: usize = 16;
/// Rounds without a new greatest k after which splits and joins are taken to be undoing each other.
const PATIENCE: usize = 4;

/// G-means: finds the number of clusters too, by splitting each that fails a test for being
/// Gaussian. It suits long or unequal Gaussians. Real data is seldom quite Gaussian, so give it
/// a cap.
///
/// ```
/// use clusternor::GMeans;
/// use clusternor::framework::Key;
///
/// // Three round groups.
/// let key = Key::new(0);
/// let value = |(row, column)| 20.0 * (row % 3) as f64 + key.at(row).normal(column);
/// let rows = clusternor::ndarray::Array2::from_shape_fn((600, 2), value);
/// assert_eq!(GMeans::new().max_k(20).fit(&rows)?.k(), 3);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct GMeans {
    max_k: usize,
    alpha: f64,
    max_iter: usize,
    tol: f64,
    restarts: usize,
    pruning: Pruning,
    seed: u64,
}

impl GMeans {
    /// Looks for any number of clusters.
    pub fn new() -> Self {
        Self {
            max_k: usize::MAX,
            alpha: 1e-4,
            max_iter: 300,
            tol: 1e-4,
            restarts: 1,
            pruning: Pruning::Auto,
            seed: 0,
        }
    }
}

impl Default for GMeans {
    fn default() -> Self {
        Self::new()
    }
}

parameters!(GMeans {
    /// The most clusters to return. Default: no limit.
    max_k: usize,
    /// The chance that a test splits a true Gaussian, from 1e-100 to 0.1. Default: 0.0001.
    alpha: f64,
    /// The most iterations of each k-means. Default: 300.
    max_iter: usize,
    /// The stopping rule of each k-means. Default: 1e-4.
    tol: f64,
    /// The number of fits, of which the one with the least Bayesian information criterion is kept.
    /// Default: 1.
    restarts: usize,
    /// How to skip distances. Default: [`Pruning::Auto`].
    pruning: Pruning,
});

#[derive(Serialize, Deserialize)]
struct Search {
    centers: Array2<f64>,
    rounds: usize,
    greatest_k: usize,
    last_growth: usize,
}

impl Algorithm for GMeans {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        self.described()
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        Sizes::searching(layout, dtype, self.max_k)
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        let refinement = Refinement::checked(self.max_iter, self.tol, self.pruning)?;
        require(
            (1e-100..=0.1).contains(&self.alpha),
            "alpha",
            "from 1e-100 to 0.1",
            self.alpha,
        )?;
        let mean = first_center(job, self.max_k)?;
        best_of(job, self.restarts, self.seed, |key| {
            let search = Search {
                centers: mean.clone(),
                rounds: 0,
                greatest_k: 0,
                last_growth: 0,
            };
            let advance =
                |search: &mut Search| self.advance(job, search, refinement.at_most(30), key);
            let search = job.phase("split", || {
                job.step("rounds", || job.repeat(search, advance))
            })?;
            finish(job, "gmeans", search.centers, search.rounds, refinement)
        })
    }
}

impl GMeans {
    fn advance(
        &self,
        job: &Job<'_>,
        search: &mut Search,
        refinement: Refinement,
        key: Key,
    ) -> Result<Step> {
        let key = key.at(search.rounds);
        search.rounds += 1;
        Sizes::make_room_to_split(job, search.centers.nrows())?;
        let (mut parts, mut partition) = refine(job, search.centers.clone(), refinement, key)?;
        let joined = self.join(job, &mut partition, &parts)?;
        if joined.len() < parts.len() {
            drop(partition);
            (parts, partition) = refine(job, centers_after(&joined, &[]), refinement, key)?;
        }
        if parts.len() > search.greatest_k + search.greatest_k / 50 {
            search.greatest_k = parts.len();
            search.last_growth = search.rounds;
        }
        let halves = match parts.len() < self.max_k && search.rounds < search.last_growth + PATIENCE
        {
            true => self.split(job, &mut partition, &parts, refinement)?,
            false => Vec::new(),
        };
        search.centers = centers_after(&parts, &halves);
        Ok(if halves.iter().any(Option::is_some) {
            Step::Continue
        } else {
            Step::Converged
        })
    }

    /// The halves of each part that fails the test. If they are too many for the cap, the worst
    /// failures go first.
    fn split(
        &self,
        job: &Job<'_>,
        partition: &mut Partition,
        parts: &[Part],
        limits: Refinement,
    ) -> Result<Vec<Option<Halves>>> {
        let mut halves = bisect(job, partition, parts, limits, None)?;
        let projection = |(part, halves): (usize, _)| {
            Option::as_ref(halves).map(
                |Halves {
                     centers: [from, to],
                     ..
                 }| Projection {
                    parts: vec![part],
                    line: [from, to],
                },
            )
        };
        let projections: Vec<_> = halves.iter().enumerate().filter_map(projection).collect();
        let found = examine(job, partition, parts.len(), &projections)?;
        let mut ranked: Vec<(f64, usize)> = found
            .iter()
            .map(|found| found.statistic)
            .zip(projections.iter().map(|projection| projection.parts[0]))
            .collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (rank, (statistic, part)) in ranked.into_iter().enumerate() {
            if statistic <= critical_value(self.alpha) || rank >= self.max_k - parts.len() {
                halves[part] = None;
            }
        }
        Ok(halves)
    }

    /// The parts, with each group of neighbors whose union passes the test made one.
    fn join(&self, job: &Job<'_>, partition: &mut Partition, parts: &[Part]) -> Result<Vec<Part>> {
        let bic = Bic::new(job)?;
        let pooled = bic.pooled_variance(parts.iter());
        let dendrogram = Dendrogram::new(job, parts, |weight, inertia| {
            bic.own_misfit(weight, inertia, pooled)
        })?;
        let (tested, projections) = dendrogram.projections(MOST_PIECES);
        let found = examine(job, partition, parts.len(), &projections)?;
        let passes = |node: usize| {
            tested
                .binary_search(&node)
                .is_ok_and(|test| found[test].statistic <= critical_value(self.alpha))
        };
        Ok(dendrogram
            .cut(passes)
            .into_iter()
            .map(|node| dendrogram.nodes[node].clone())
            .collect())
    }
}
