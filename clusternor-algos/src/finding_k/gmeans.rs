//! G-means: splits a cluster until its rows look Gaussian.
//!
//! Hamerly and Elkan, "Learning the k in k-means" (2003). Pieces of one Gaussian each fail the
//! test, and would be split without end, so neighbors whose union passes are left alone. They keep
//! their own centers, since one center may not be able to hold a long cluster's rows.

use clusternor_core::{Algorithm, Dtype, Footprint, Job, Key, Layout, Result};
use ndarray::Array2;

use super::gaps::{masses, split_at_gap};
use super::normality::Normality;
use super::review::{hopeless_groups, is_continuum};
use super::sample::{Group, centers_of};
use super::{Method, Search, revision_1};
use crate::footprint::Sizes;
use crate::kmeans::Refinement;
use crate::parameters::{parameters, require};
use crate::{Model, Pruning};

/// Only heavy tails, which shed one far row at a time, keep the splits going for so long.
const MOST_GENERATIONS: usize = 24;

/// G-means: finds the number of clusters too, by splitting each that fails a test for being
/// Gaussian. It suits long or unequal Gaussians. On rows that are no such mixture it stops
/// early, with a [`Warning`](crate::Warning).
///
/// ```
/// use clusternor::GMeans;
/// use clusternor::framework::Key;
///
/// // Three round groups.
/// let key = Key::new(0);
/// let value = |(row, column)| 20.0 * (row % 3) as f64 + key.at(row).normal(column);
/// let rows = clusternor::ndarray::Array2::from_shape_fn((600, 2), value);
/// assert_eq!(GMeans::new().fit(&rows)?.k(), 3);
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
    /// The stopping rule of the last k-means. Default: 1e-4.
    tol: f64,
    /// The number of fits, of which the one with the least Bayesian information criterion is kept.
    /// Default: 1.
    restarts: usize,
    /// How to skip distances. Default: [`Pruning::Auto`].
    pruning: Pruning,
});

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
        let search = Search {
            max_k: self.max_k,
            alpha: self.alpha,
            refinement,
        };
        search.fit::<Self>(job, self.restarts, self.seed)
    }
}

impl Method for GMeans {
    const NAME: &'static str = "gmeans";
    type Earlier = revision_1::OfGMeans;

    fn divide(
        search: &Search,
        normality: &Normality<'_>,
        centers: Array2<f64>,
        _: Key,
    ) -> Result<Vec<Group>> {
        let sample = normality.sample;
        let mut groups = sample.refine(centers, search.briefly(10))?;
        for _ in 0..MOST_GENERATIONS {
            sample.make_room_to_split(groups.len())?;
            let are_open = open_groups(search, normality, &groups)?;
            let pieces = sample.job.map(groups.len(), |index| {
                let pieces = are_open[index].then(|| split(normality, &groups[index]));
                pieces
                    .flatten()
                    .unwrap_or_else(|| vec![groups[index].clone()])
            });
            let pieces = pieces.concat();
            if pieces.len() == groups.len() {
                break;
            }
            groups = sample.refine(centers_of(&pieces), search.briefly(10))?;
        }
        Ok(groups)
    }
}

/// Whether each group is still worth testing: it is no piece of a Gaussian, nor of a mass that has
/// been cut often enough.
fn open_groups(search: &Search, normality: &Normality<'_>, groups: &[Group]) -> Result<Vec<bool>> {
    let Normality { sample, key, .. } = *normality;
    let mut are_open = vec![false; groups.len()];
    let mut hopeless = Vec::new();
    if groups.len() >= hopeless_groups(sample.job.dims()) {
        hopeless = masses(sample, groups, key);
        hopeless.retain(|mass| mass.len() >= hopeless_groups(sample.job.dims()));
    }
    if is_continuum(sample, groups, &hopeless) {
        return Ok(are_open);
    }
    let unions = normality.unions(groups)?;
    // Some of these may yet be joined, so the search goes past the cap.
    if unions.len() < search.max_k.saturating_mul(2) {
        for union in unions {
            are_open[union[0]] = union.len() == 1;
        }
        for group in hopeless.concat() {
            are_open[group] = false;
        }
    }
    Ok(are_open)
}

/// The pieces of a group that fails the test: what a gap parts from it, and the halves of the rest
/// if that fails too.
fn split(normality: &Normality<'_>, group: &Group) -> Option<Vec<Group>> {
    let Normality { sample, key, .. } = *normality;
    if normality.passes(&group.rows) {
        return None;
    }
    let Some([body, far]) = split_at_gap(sample, group, key) else {
        return sample.bisect(group, key).map(Vec::from);
    };
    let halves = (!normality.passes(&body.rows)).then(|| sample.bisect(&body, key));
    Some(match halves.flatten() {
        Some([first, second]) => vec![first, second, far],
        None => vec![body, far],
    })
}
