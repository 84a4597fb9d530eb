//! What a report needs from the rows.

use clusternor_algos::on_fastest_view;
use clusternor_core::STREAM_WINDOW_BYTES;
use ndarray::{Array1, Array2, Axis};

use super::members::Members;
use super::plane::{Plane, as_compared};
use super::top;
use crate::framework::{Job, Layout};
use crate::{Metric, Model, Result};

/// A tree of more leaves than this cannot be read.
pub(super) const MOST_LEAVES: usize = 128;

/// More clusters than this are not described.
const MOST_CLUSTERS: usize = 200;
/// Beyond this many columns they are taken to share one unit, as pixels and embeddings do.
const MOST_UNLIKE_COLUMNS: usize = 100;

pub(crate) struct Figures {
    pub(super) plane: Plane,
    /// The labels of the plane's points, and the centers' places in it.
    pub(super) labels: Vec<u32>,
    pub(super) projected_centers: Array2<f64>,
    /// The model's centers. For cosine they have length 1.
    pub(super) centers: Array2<f64>,
    /// The largest clusters, ascending. The next two fields have an entry for each.
    pub(super) clusters: Vec<usize>,
    /// How many standard deviations a center lies above each column's mean.
    pub(super) contrasts: Array2<f64>,
    pub(super) members: Vec<Members>,
    /// See [`Model::joins`]. Empty unless the algorithm is divisive.
    pub(super) joins: Vec<[usize; 2]>,
}

impl Figures {
    /// The memory that gathering them takes: the plane, or else a window of each row's nearest
    /// centers and the page.
    pub(crate) fn bytes(layout: Layout) -> usize {
        Plane::bytes(layout).max(4 * STREAM_WINDOW_BYTES + (4 << 20))
    }

    pub(crate) fn gather(job: &Job<'_>, model: &Model) -> Result<Self> {
        on_fastest_view(job, |job| Self::gather_from_view(job, model))
    }

    fn gather_from_view(job: &Job<'_>, model: &Model) -> Result<Self> {
        let is_angular = matches!(model.metric(), Metric::Cosine | Metric::Topics);
        let centers = as_compared(model.centers().to_owned(), is_angular);
        let mut clusters = top(model.k(), MOST_CLUSTERS, |cluster| {
            model.sizes()[cluster] as f64
        });
        clusters.sort_unstable();
        let members = Members::of(job, model, &clusters, centers.view())?;

        let (plane, sample) = Plane::with_sample(job, is_angular)?;
        let labels = model.predict_job(&job.on(&sample)?)?;
        let Plane {
            means, axes, unit, ..
        } = &plane;
        let is_divisive =
            matches!(model.algorithm(), "hmeans" | "xmeans" | "gmeans") && model.k() > 1;
        let has_tree = is_divisive && (model.tree().is_some() || model.k() <= 32 * MOST_LEAVES);
        Ok(Self {
            labels,
            projected_centers: match job.is_sparse() {
                true => (centers.dot(axes) - means.dot(axes)) / *unit,
                false => ((&centers - means) / *unit).dot(axes),
            },
            contrasts: contrasts(
                centers.select(Axis(0), &clusters) - means,
                &plane.deviations,
            ),
            centers,
            plane,
            clusters,
            members,
            joins: if has_tree {
                model.joins(job)?
            } else {
                Vec::new()
            },
        })
    }
}

fn contrasts(offsets: Array2<f64>, deviations: &Array1<f64>) -> Array2<f64> {
    // A pixel that is nearly always dark would otherwise lead every list.
    let least = match deviations.len() {
        ..=MOST_UNLIKE_COLUMNS => 0.0,
        _ => deviations.mean().unwrap_or(0.0),
    };
    let contrasts = offsets / deviations.mapv(|deviation| deviation.max(least));
    contrasts.mapv_into(|contrast| if contrast.is_finite() { contrast } else { 0.0 })
}
