//! X-means: k-means that chooses k by the Bayesian information criterion.
//!
//! Pelleg and Moore, "X-means" (2000), keep a split only if it improves the criterion locally. On a
//! grid of clusters no single split does, so here every cluster is split regardless, until k is
//! well past the best so far. After each doubling, the pieces are joined again as far as the global
//! criterion likes, and refined. A round costs a short k-means and O(k²d); there are about log k of
//! them.

use clusternor_core::{Algorithm, Dtype, Footprint, Job, Key, Layout, Result, Step};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::centers::position_of_least;
use crate::divisive::normality::{critical_value, examine};
use crate::divisive::{
    Bic, Dendrogram, bisect, centers_after, finish, first_center, refine, scatter, union,
};
use crate::footprint::Sizes;
use crate::kmeans::{Refinement, best_of};
use crate::parameters::parameters;
use crate::survey::Part;
use crate::{Model, Pruning};

/// Splitting goes on to this many times the best k so far,
const LOOK_AHEAD: usize = 3;
/// and at least to this k, because a wide grid looks like no clusters at all until nearly each has
/// a center.
const LEAST_SEARCHED: usize = 128;
/// Fewer rows than this to a cluster tell nothing of its variance.
const ROWS_TO_A_CLUSTER: f64 = 4.0;

/// X-means: finds the number of clusters too, by splitting them for as long as the Bayesian
/// information criterion improves. It suits compact clusters.
///
/// ```
/// use clusternor::XMeans;
/// use clusternor::framework::Key;
///
/// // Three round groups.
/// let key = Key::new(0);
/// let value = |(row, column)| 20.0 * (row % 3) as f64 + key.at(row).normal(column);
/// let rows = clusternor::ndarray::Array2::from_shape_fn((600, 2), value);
/// assert_eq!(XMeans::new().fit(&rows)?.k(), 3);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct XMeans {
    max_k: usize,
    max_iter: usize,
    tol: f64,
    restarts: usize,
    pruning: Pruning,
    seed: u64,
}

impl XMeans {
    /// Looks for any number of clusters.
    pub fn new() -> Self {
        Self {
            max_k: usize::MAX,
            max_iter: 300,
            tol: 1e-4,
            restarts: 1,
            pruning: Pruning::Auto,
            seed: 0,
        }
    }
}

impl Default for XMeans {
    fn default() -> Self {
        Self::new()
    }
}

parameters!(XMeans {
    /// The most clusters to return. Default: no limit.
    max_k: usize,
    /// The most iterations of each k-means. Default: 300.
    max_iter: usize,
    /// The stopping rule of each k-means. Default: 1e-4.
    tol: f64,
    /// The number of fits, of which the one with the least criterion is kept. Default: 1.
    restarts: usize,
    /// How to skip distances. Default: [`Pruning::Auto`].
    pruning: Pruning,
});

#[derive(Serialize, Deserialize)]
struct Search {
    /// The centers to split next.
    frontier: Array2<f64>,
    /// Whether the search has turned back, to split and rejoin the best solution while that
    /// improves it.
    polishing: bool,
    best: Array2<f64>,
    best_bic: f64,
    rounds: usize,
}

impl Algorithm for XMeans {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        self.described()
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        Sizes::searching(layout, dtype, self.max_k)
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        let refinement = Refinement::checked(self.max_iter, self.tol, self.pruning)?;
        let mean = first_center(job, self.max_k)?;
        best_of(job, self.restarts, self.seed, |key| {
            let search = Search {
                frontier: mean.clone(),
                polishing: false,
                best: mean.clone(),
                best_bic: f64::INFINITY,
                rounds: 0,
            };
            let advance = |search: &mut Search| self.advance(job, search, refinement, key);
            let search = job.phase("split", || {
                job.step("rounds", || job.repeat(search, advance))
            })?;
            let is_one = job.phase("split", || {
                are_slices_of_one_gaussian(job, &search.best, refinement, key)
            })?;
            finish(
                job,
                "xmeans",
                if is_one { mean.clone() } else { search.best },
                search.rounds,
                refinement,
            )
        })
    }
}

impl XMeans {
    fn advance(
        &self,
        job: &Job<'_>,
        search: &mut Search,
        refinement: Refinement,
        key: Key,
    ) -> Result<Step> {
        let bic = Bic::new(job)?;
        let key = key.at(search.rounds);
        let brief = refinement.at_most(10);
        search.rounds += 1;
        Sizes::make_room_to_split(job, search.frontier.nrows())?;

        let (parts, mut partition) =
            refine(job, search.frontier.clone(), refinement.at_most(1), key)?;
        let halves = bisect(job, &mut partition, &parts, brief, None)?;
        drop(partition);
        let shaped = |centers: Array2<f64>, refinement: Refinement| {
            let (mut parts, mut partition) = refine(job, centers, refinement, key)?;
            scatter::measure(job, &mut partition, &mut parts).map(|()| parts)
        };
        let pieces = shaped(centers_after(&parts, &halves), brief)?;
        let joined = shaped(self.best_level(job, bic, &pieces)?, refinement.at_most(30))?;

        let joined_bic = bic.of(&joined);
        // A smaller gain is only k-means creeping on.
        let improved = joined_bic < search.best_bic - bic.price_of_a_cluster();
        if joined_bic < search.best_bic {
            search.best = centers_after(&joined, &[]);
            search.best_bic = joined_bic;
        }
        if search.polishing && !improved {
            return Ok(Step::Converged);
        }
        let far_enough = (LOOK_AHEAD * search.best.nrows())
            .max(LEAST_SEARCHED)
            .min(self.most(job).saturating_mul(2));
        search.polishing |= pieces.len() >= far_enough || pieces.len() <= parts.len();
        search.frontier = if search.polishing {
            search.best.clone()
        } else {
            centers_after(&pieces, &[])
        };
        Ok(Step::Continue)
    }

    fn most(&self, job: &Job<'_>) -> usize {
        self.max_k
            .min((job.total_weight() / ROWS_TO_A_CLUSTER) as usize)
            .max(1)
    }

    /// The centers at the best level of the pieces' dendrogram.
    fn best_level(&self, job: &Job<'_>, bic: Bic, pieces: &[Part]) -> Result<Array2<f64>> {
        let pooled = bic.pooled_variance(pieces.iter());
        let dendrogram = Dendrogram::new(job, pieces, |weight, inertia| {
            bic.own_misfit(weight, inertia, pooled)
        })?;
        let level = |k: usize| dendrogram.cut(|node| node < 2 * pieces.len() - k);
        let shaped = job.map(dendrogram.nodes.len(), |node| {
            bic.shaped_misfit(&dendrogram.nodes[node])
        });
        let criterion = |k: usize| {
            bic.of_shaped(
                level(k)
                    .iter()
                    .map(|&node| (&dendrogram.nodes[node], shaped[node])),
            )
        };
        let k = 1 + position_of_least(job.map(pieces.len().min(self.most(job)), |index| {
            criterion(index + 1)
        }));
        Ok(centers_after(
            &without_tails(
                job,
                level(k)
                    .iter()
                    .map(|&node| dendrogram.nodes[node].clone())
                    .collect(),
            ),
            &[],
        ))
    }
}

/// Joins each small part to its nearest neighbor, if that is much larger and no gap lies between
/// them.
///
/// Gaussians fit a heavy tail best by giving it a cluster of its own, which nobody would call one.
fn without_tails(job: &Job<'_>, mut parts: Vec<Part>) -> Vec<Part> {
    // The two halves of one Gaussian lie 1.3 times their summed deviations apart, and those of a
    // uniform block 1.7.
    const LEAST_GAP: f64 = 1.7;
    parts.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    for index in (1..parts.len()).rev() {
        let tail = &parts[index];
        let larger = &parts[..index];
        let squared = |part: &Part| job.squared_distance(&part.center, &tail.center);
        let nearest = position_of_least(larger.iter().map(squared));
        let body = &larger[nearest];
        let apart = squared(&larger[nearest]).sqrt().max(f64::MIN_POSITIVE);
        let direction: Vec<f64> = tail
            .center
            .iter()
            .zip(&body.center)
            .map(|(a, b)| (a - b) / apart)
            .collect();
        let deviations =
            scatter::deviation_along(tail, &direction) + scatter::deviation_along(body, &direction);
        if 3.0 * tail.weight < body.weight && apart < LEAST_GAP * deviations {
            parts[nearest] = union(job, body, tail);
            parts.remove(index);
        }
    }
    parts
}

/// Whether all rows together pass for a Gaussian, and no gap parts any of the clusters from the
/// rest.
///
/// With too few rows to pay for a covariance, the criterion prefers a long Gaussian cut into round
/// slices.
fn are_slices_of_one_gaussian(
    job: &Job<'_>,
    centers: &Array2<f64>,
    refinement: Refinement,
    key: Key,
) -> Result<bool> {
    const MOST_SLICES: usize = 32;
    // Of the variance along their line, 64% lies between a Gaussian's halves, and 75% between a
    // uniform block's.
    const MOST_BETWEEN: f64 = 0.82;
    if !(2..=MOST_SLICES).contains(&centers.nrows()) {
        return Ok(false);
    }
    let (parts, mut partition) = refine(job, centers.clone(), refinement.at_most(1), key)?;
    let dendrogram = Dendrogram::new(job, &parts, |_, inertia| inertia)?;
    let Dendrogram { nodes, joins } = &dendrogram;
    let (_, projections) = dendrogram.projections(MOST_SLICES);
    let found = examine(job, &mut partition, parts.len(), &projections)?;
    let is_gapless = joins.iter().zip(&found).all(|(&[a, b], found)| {
        let share = nodes[a].weight / (nodes[a].weight + nodes[b].weight);
        share * (1.0 - share) < MOST_BETWEEN * found.spread * found.spread
    });
    Ok(is_gapless
        && found
            .last()
            .is_some_and(|all| all.statistic <= critical_value(1e-4)))
}
