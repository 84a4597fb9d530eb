//! What a report needs from the rows.

use ndarray::{Array1, Array2, Axis};

use crate::framework::{Job, Key, Layout};
use crate::{Metric, Model, Result};

const SAMPLE_ROWS: usize = 3000;
const SAMPLE_VALUES: usize = 1 << 20;
/// A tree of more leaves than this cannot be read.
pub(super) const MOST_LEAVES: usize = 128;

pub(crate) struct Figures {
    /// A sample's labels, and its places along its two principal components.
    pub(super) labels: Vec<u32>,
    pub(super) points: Array2<f64>,
    pub(super) centers: Array2<f64>,
    /// The share of the variance along each component.
    pub(super) shares: [f64; 2],
    /// The mean and deviation of each column, in the centers' units.
    pub(super) means: Array1<f64>,
    pub(super) deviations: Array1<f64>,
    /// See [`Model::joins`]. Empty unless the algorithm is divisive.
    pub(super) joins: Vec<[usize; 2]>,
}

impl Figures {
    /// The memory that gathering them takes: a sample as it is fetched, widened and centered, and
    /// the page.
    pub(crate) fn bytes(layout: Layout) -> usize {
        32 * (SAMPLE_ROWS.min(layout.rows()) * layout.dims()).min(SAMPLE_VALUES.max(layout.dims()))
            + (3 << 20)
    }

    pub(crate) fn gather(job: &Job<'_>, model: &Model) -> Result<Self> {
        let count = SAMPLE_ROWS
            .min(SAMPLE_VALUES / job.dims())
            .clamp(1, job.rows());
        let key = Key::new(0).purpose("report");
        let in_stratum =
            |index: usize| job.rows() * index / count + key.below(index, job.rows() / count);
        let sample = job.fetch(&(0..count).map(in_stratum).collect::<Vec<_>>())?;
        let labels = model.predict_job(&job.on(&sample)?)?;
        let mut rows = sample.to_array();
        let mut centers = model.centers().to_owned();
        if model.metric() == Metric::Cosine {
            rows.rows_mut()
                .into_iter()
                .chain(centers.rows_mut())
                .for_each(|mut row| row /= row.dot(&row).sqrt().max(f64::MIN_POSITIVE));
        }
        let means = rows.mean_axis(Axis(0)).expect("the sample has rows");
        let deviations = rows.std_axis(Axis(0), 0.0);
        let scale = deviations.fold(f64::MIN_POSITIVE, |widest, &deviation| {
            deviation.max(widest)
        });
        let rows = (rows - &means) / scale;
        let centers = (centers - &means) / scale;
        let axes = principal_axes(&rows, key);
        let points = rows.dot(&axes);
        let total = rows.pow2().sum().max(f64::MIN_POSITIVE);
        let is_divisive =
            matches!(model.algorithm(), "hmeans" | "xmeans" | "gmeans") && model.k() > 1;
        let joins = if is_divisive && (model.tree().is_some() || model.k() <= 32 * MOST_LEAVES) {
            model.joins(job)?
        } else {
            Vec::new()
        };
        let shares = [0, 1].map(|axis| points.column(axis).pow2().sum() / total);
        Ok(Self {
            labels,
            points,
            centers: centers.dot(&axes),
            shares,
            means,
            deviations,
            joins,
        })
    }
}

/// The two leading principal axes of centered rows, d × 2, by power iteration. Two columns are
/// their own axes.
fn principal_axes(rows: &Array2<f64>, key: Key) -> Array2<f64> {
    if rows.ncols() <= 2 {
        return Array2::from_shape_fn((rows.ncols(), 2), |(column, axis)| {
            f64::from(column == axis)
        });
    }
    let mut axes = Array2::from_shape_fn((rows.ncols(), 2), |(column, axis)| {
        key.at(axis).uniform(column) - 0.5
    });
    for _ in 0..40 {
        axes = rows.t().dot(&rows.dot(&axes));
        let unit = |axis: Array1<f64>| &axis / axis.dot(&axis).sqrt().max(f64::MIN_POSITIVE);
        let first = unit(axes.column(0).to_owned());
        let second = unit(&axes.column(1) - &first * first.dot(&axes.column(1)));
        axes = ndarray::stack![Axis(1), first, second];
    }
    axes
}
