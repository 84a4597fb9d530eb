//! X-means: k-means that chooses k by the Bayesian information criterion.
//!
//! Pelleg and Moore, "X-means" (2000), keep a split only if it improves the criterion locally. On a
//! grid of clusters no single split does, so here every cluster is split regardless, until k is
//! well past the best so far. After each doubling, the pieces are joined again as far as the global
//! criterion likes, and refined. A doubling costs a short k-means and O(k²d).

use clusternor_core::{Algorithm, Dtype, Footprint, Job, Key, Layout, Result};
use ndarray::Array2;

use super::gaps::{masses, weight_of};
use super::normality::Normality;
use super::review::hopeless_groups;
use super::sample::{Group, Sample};
use super::{Method, Search, revision_1};
use crate::centers::position_of_least;
use crate::divisive::{Bic, Dendrogram, bisect, centers_after, refine, scatter, union};
use crate::footprint::Sizes;
use crate::kmeans::Refinement;
use crate::parameters::parameters;
use crate::survey::Part;
use crate::{Model, Pruning};

/// Splitting goes on to this many times the best k so far,
const LOOK_AHEAD: usize = 3;
/// and at least to this k, because a wide grid looks like no clusters at all until nearly each has
/// a center.
const LEAST_SEARCHED: usize = 128;
/// Fewer rows than this to a cluster tell nothing of its variance.
const ROWS_TO_A_CLUSTER: usize = 4;
/// With too few rows to pay for a covariance, the criterion cuts a long Gaussian into round slices.
/// G-means' test, at this level, joins them again.
const ALPHA: f64 = 1e-4;

/// X-means: finds the number of clusters too, by splitting them for as long as the Bayesian
/// information criterion improves. It suits compact clusters. On rows that are no such mixture it
/// stops early, with a [`Warning`](crate::Warning).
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
    /// The stopping rule of the last k-means. Default: 1e-4.
    tol: f64,
    /// The number of fits, of which the one with the least criterion is kept. Default: 1.
    restarts: usize,
    /// How to skip distances. Default: [`Pruning::Auto`].
    pruning: Pruning,
});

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
        let search = Search {
            max_k: self.max_k,
            alpha: ALPHA,
            refinement,
        };
        search.fit::<Self>(job, self.restarts, self.seed)
    }
}

impl Method for XMeans {
    const NAME: &'static str = "xmeans";
    type Earlier = revision_1::OfXMeans;

    fn divide(
        search: &Search,
        normality: &Normality<'_>,
        centers: Array2<f64>,
        key: Key,
    ) -> Result<Vec<Group>> {
        let sample = normality.sample;
        let job = sample.job;
        let bic = Bic::of_sample(job, sample.typical_variance());
        // Among fewer clusters than there are, one may fit best. The review keeps to the cap.
        let most = search
            .max_k
            .max(LEAST_SEARCHED / 4)
            .min(job.rows() / ROWS_TO_A_CLUSTER)
            .max(1);
        let mut frontier = centers.clone();
        let mut best = centers;
        let mut best_bic = f64::INFINITY;
        // Whether the search has turned back, to split and rejoin the best while that improves it.
        let mut is_polishing = false;
        for doubling in 0.. {
            let key = key.at(doubling);
            sample.make_room_to_split(frontier.nrows())?;
            let (parts, mut partition) = refine(job, frontier, search.briefly(1), key)?;
            let halves = bisect(
                job,
                &mut partition,
                &parts,
                search.refinement.at_most(10),
                None,
            )?;
            let shaped = |centers: Array2<f64>, iterations: usize| {
                let (mut parts, mut partition) =
                    refine(job, centers, search.briefly(iterations), key)?;
                scatter::measure(job, &mut partition, &mut parts).map(|()| (parts, partition))
            };
            let (pieces, _) = shaped(centers_after(&parts, &halves), 10)?;
            let (joined, partition) = shaped(best_level(job, bic, &pieces, most)?, 30)?;

            let joined_bic = bic.of(&joined);
            // A smaller gain is only k-means creeping on.
            let improved = joined_bic < best_bic - bic.price_of_a_cluster();
            if joined_bic < best_bic {
                best = centers_after(&joined, &[]);
                best_bic = joined_bic;
                if joined.len() >= hopeless_groups(sample.job.dims())
                    && is_hopeless(sample, &sample.groups_of(partition, joined.len()), key)
                {
                    break;
                }
            }
            if is_polishing && !improved {
                break;
            }
            let far_enough = (LOOK_AHEAD * best.nrows())
                .max(LEAST_SEARCHED)
                .min(2 * most);
            is_polishing |= pieces.len() >= far_enough || pieces.len() <= parts.len();
            frontier = if is_polishing {
                best.clone()
            } else {
                centers_after(&pieces, &[])
            };
        }
        sample.refine(best, search.briefly(0))
    }
}

/// Whether most of the weight is in masses, which more clusters would only cut finer.
fn is_hopeless(sample: &Sample<'_>, groups: &[Group], key: Key) -> bool {
    2.0 * weight_of(groups, &masses(sample, groups, key).concat()) > sample.job.total_weight()
}

/// The centers, `most` or fewer, at the best level of the pieces' dendrogram.
fn best_level(job: &Job<'_>, bic: Bic, pieces: &[Part], most: usize) -> Result<Array2<f64>> {
    let pooled = bic.pooled_variance(pieces.iter());
    let dendrogram = Dendrogram::new(job, pieces, |totals| bic.own_misfit(totals, pooled))?;
    let nodes = &dendrogram.nodes;
    let shaped = job.map(nodes.len(), |node| bic.shaped_misfit(&nodes[node]));
    let criteria = job.map(pieces.len().min(most), |index| {
        let level = dendrogram.level(index + 1);
        bic.of_shaped(level.iter().map(|&node| (&nodes[node], shaped[node])))
    });
    let level = dendrogram.level(1 + position_of_least(criteria));
    let parts = level.into_iter().map(|node| nodes[node].clone()).collect();
    Ok(centers_after(&without_tails(job, parts), &[]))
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
