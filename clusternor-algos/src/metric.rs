//! The ways to measure distance.

use clusternor_core::{Job, Result};
use serde::{Deserialize, Serialize};

use crate::{Distances, on_fastest_view};

/// How far apart two rows are.
///
/// ```
/// use clusternor::{Metric, Model};
/// use clusternor::ndarray::array;
///
/// let model = Model::from_centers("origin", array![[0.0, 0.0]], Metric::Manhattan)?;
/// assert_eq!(model.transform(&array![[3.0, 4.0]])?, array![[7.0]]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Metric {
    /// The length of their difference.
    #[default]
    Euclidean,
    /// The sum of their absolute differences.
    Manhattan,
    /// One less the cosine of their angle. A row of zeros gets label 0, and has no part in a fit.
    Cosine,
    /// Given by the rows, for [`KMedoids`](crate::KMedoids): each holds its distances to all the
    /// training rows. To fit, they are a symmetric matrix with zeros on its diagonal.
    Precomputed,
    /// From a document to a [topic](crate::LatentDirichletAllocation): one less its share of it.
    Topics,
}

impl Metric {
    /// Each name that the program and the Python package accept.
    #[doc(hidden)]
    pub const NAMES: &[(&str, Self)] = &[
        ("euclidean", Self::Euclidean),
        ("l2", Self::Euclidean),
        ("manhattan", Self::Manhattan),
        ("l1", Self::Manhattan),
        ("cityblock", Self::Manhattan),
        ("cosine", Self::Cosine),
        ("precomputed", Self::Precomputed),
    ];

    /// Whether the nearest center is the nearest by Euclidean distance among the viewed rows.
    pub(crate) fn is_by_squares(self) -> bool {
        matches!(self, Self::Euclidean | Self::Cosine)
    }

    /// Runs `work` on the rows as this metric sees them, with the number of them that it cannot
    /// place.
    pub(crate) fn view<T>(
        self,
        job: &Job<'_>,
        work: impl FnOnce(&Job<'_>, usize) -> Result<T>,
    ) -> Result<T> {
        on_fastest_view(job, |job| match self {
            Self::Cosine => job.on_unit_rows(work),
            _ => work(job, 0),
        })
    }

    /// The same for work that heeds no weights.
    pub(crate) fn view_unweighted<T>(
        self,
        job: &Job<'_>,
        work: impl FnOnce(&Job<'_>) -> Result<T>,
    ) -> Result<T> {
        on_fastest_view(job, |job| match self {
            Self::Cosine => job.on_unit_rows_unweighted(work),
            _ => work(job),
        })
    }

    /// The distance between two viewed rows, from what [`measure_to`](Self::measure_to) measured.
    #[inline]
    pub(crate) fn distance(self, measured: f64) -> f64 {
        match self {
            Self::Euclidean => measured.sqrt(),
            Self::Manhattan | Self::Precomputed | Self::Topics => measured,
            Self::Cosine => measured / 2.0,
        }
    }

    /// Measures viewed rows against row-major points: by squared distance, unless the metric is
    /// Manhattan.
    pub(crate) fn measure_to(self, job: &Job<'_>, points: &[f64]) -> Distances {
        if self == Self::Manhattan {
            Distances::manhattan(job, points)
        } else {
            Distances::squared(job, points)
        }
    }
}
