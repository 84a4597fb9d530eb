//! Resumes checkpoints of revision 1, whose rounds each split the clusters of all rows once.

use clusternor_core::{Job, Result, Step};
use ndarray::Array2;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Found;
use crate::kmeans::Refinement;

/// The state of such a search. Its fields are a stored format.
pub(super) trait Earlier: Default + Serialize + DeserializeOwned {
    fn centers_and_rounds(&mut self) -> (&mut Array2<f64>, &mut usize);

    /// Whether a k-means of one iteration lay between the rounds and the last k-means.
    fn checked(_k: usize) -> bool {
        false
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct OfXMeans {
    frontier: Array2<f64>,
    polishing: bool,
    best: Array2<f64>,
    best_bic: f64,
    rounds: usize,
}

impl Earlier for OfXMeans {
    fn centers_and_rounds(&mut self) -> (&mut Array2<f64>, &mut usize) {
        (&mut self.best, &mut self.rounds)
    }

    fn checked(k: usize) -> bool {
        (2..=32).contains(&k)
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct OfGMeans {
    centers: Array2<f64>,
    rounds: usize,
    greatest_k: usize,
    last_growth: usize,
}

impl Earlier for OfGMeans {
    fn centers_and_rounds(&mut self) -> (&mut Array2<f64>, &mut usize) {
        (&mut self.centers, &mut self.rounds)
    }
}

/// What a finished search found, or else what today's `search` finds from its centers.
pub(super) fn resume<E: Earlier>(
    job: &Job<'_>,
    mean: &Array2<f64>,
    refinement: Refinement,
    search: impl Fn(&Job<'_>, Array2<f64>) -> Result<Found>,
) -> Result<Found> {
    let mut start = E::default();
    start.centers_and_rounds().0.clone_from(mean);
    let mut found = None;
    let last_round = |earlier: &mut E| {
        let (centers, rounds) = earlier.centers_and_rounds();
        let anew = job.unrecorded(|job| search(job, centers.clone()))?;
        centers.clone_from(&anew.centers);
        *rounds += 1;
        found = Some(anew);
        Ok(Step::Converged)
    };
    let mut earlier = job.step("rounds", || job.repeat(start, last_round))?;
    let (centers, &mut rounds) = earlier.centers_and_rounds();
    if E::checked(centers.nrows()) {
        // These loops are known by their order, so none may be left out.
        refinement.at_most(1).run(job, centers.clone())?;
    }
    Ok(Found {
        rounds,
        ..found.unwrap_or_else(|| Found::starting_from(centers.clone()))
    })
}
