//! How hard the automatic start tries.

use clusternor_core::Job;

use super::{DEFAULT_TOL, Refinement};
use crate::annealing::{Annealing, Trained};
use crate::balance::Limits;

/// More visits for each center than this gain nothing that Lloyd's iterations would not.
pub(crate) const MOST_VISITS: usize = 40_000;
/// Up to this many products a pass, breathing takes only milliseconds.
const SMALL_JOB: f64 = 2e7;

/// How much time k-means spends on finding good centers.
///
/// It matters only with [`Init::Auto`](crate::Init::Auto). At every effort, each label is exactly
/// the nearest of the returned centers, unless the clusters' sizes are limited.
///
/// ```
/// use clusternor::ndarray::array;
/// use clusternor::{Effort, KMeans};
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// assert_eq!(KMeans::new(2).effort(Effort::Fast).fit(&rows)?.sizes(), [2, 2]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// Trains on a sample, and then labels all rows once.
    Fast,
    /// Trains on a few passes' worth of rows, and stops when more would gain little.
    #[default]
    Normal,
    /// Trains several times as long, and then iterates until `tol` is met.
    Best,
}

/// How the automatic start finds its centers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Search {
    Breathing,
    Annealing,
    /// With few centers, one that is misplaced costs much, and the two make different mistakes.
    Both,
    /// For sparse rows.
    Regrouping,
}

impl Effort {
    pub(super) fn search(self, job: &Job<'_>, k: usize) -> Search {
        let products = k.saturating_mul(job.dims() + 16);
        if k == 1 || is_small(job, k) {
            Search::Breathing
        } else if self == Self::Fast {
            Search::Annealing
        } else if job.dims() <= 4 && k <= 256 {
            Search::Breathing
        } else if k <= 32 || products <= 2500 {
            Search::Both
        } else {
            Search::Annealing
        }
    }

    pub(crate) fn annealing(
        self,
        job: &Job<'_>,
        k: usize,
        unit_centers: bool,
        limits: Option<Limits>,
    ) -> Annealing {
        let rows = job.weighted_rows();
        // Where Lloyd's iterations prune well, they finish the work more cheaply than batches.
        let is_cheap_to_finish = job.dims() < 12 || self.search(job, k) != Search::Annealing;
        let (visits, sweeps) = match self {
            Self::Fast => (
                ((800 << 16) / k)
                    .clamp(64 * k, 1000 * k)
                    .min((3 * rows).max(64 * k)),
                0,
            ),
            _ if is_cheap_to_finish => ((4 * rows).clamp(200 * k, 2000 * k), 3),
            Self::Normal if limits.is_some() => ((7 * rows).clamp(200 * k, MOST_VISITS * k), 0),
            Self::Normal => ((4 * rows).clamp(200 * k, MOST_VISITS * k), 3),
            Self::Best => ((10 * rows).clamp(500 * k, MOST_VISITS * k), 8),
        };
        let sweeps = if limits.is_some() || (finishes_by_lloyd(job) && rows > 400 * k) {
            0
        } else {
            sweeps
        };
        Annealing {
            k,
            visits,
            sweeps,
            batch_rows: None,
            unit_centers,
            limits,
        }
    }

    /// The most balanced iterations after annealing. Each costs several passes, and gains little.
    pub(super) fn balanced_iterations(self, tol: f64) -> usize {
        match self {
            Self::Fast if tol >= DEFAULT_TOL => 1,
            Self::Normal if tol >= DEFAULT_TOL => 6,
            _ => usize::MAX,
        }
    }

    /// Lloyd's iterations for trained centers, and whether any is worth its passes.
    pub(crate) fn after(
        self,
        job: &Job<'_>,
        trained: &Trained,
        refinement: Refinement,
    ) -> (Refinement, bool) {
        let (share_of_tol, is_worthwhile) = match self {
            Self::Fast => (30.0, false),
            Self::Normal => (0.1, !trained.is_whole || finishes_by_lloyd(job)),
            Self::Best => (0.0, true),
        };
        let least_gain = share_of_tol * refinement.tol * trained.mean_cost * job.total_weight();
        (
            Refinement {
                least_gain,
                ..refinement
            },
            is_worthwhile || refinement.tol < DEFAULT_TOL,
        )
    }
}

pub(super) fn is_small(job: &Job<'_>, k: usize) -> bool {
    job.weighted_rows() as f64 * k as f64 * (job.dims() + 16) as f64 <= SMALL_JOB
}

/// With more columns, bounds prune little, and Hartigan's method has left nothing to gain.
fn finishes_by_lloyd(job: &Job<'_>) -> bool {
    job.dims() <= 128 && !job.is_sparse()
}
