//! What a report needs from the rows.

use std::collections::BTreeMap;

use clusternor_algos::on_fastest_view;
use clusternor_core::STREAM_WINDOW_BYTES;
use ndarray::{Array1, Array2, Axis, aview1};

use super::members::Members;
use super::top;
use crate::framework::{Job, Key, Layout};
use crate::{Data, Metric, Model, Result};

const SAMPLE_ROWS: usize = 3000;
const SAMPLE_VALUES: usize = 1 << 20;
/// A tree of more leaves than this cannot be read.
pub(super) const MOST_LEAVES: usize = 128;

/// More clusters than this are not described.
const MOST_CLUSTERS: usize = 200;
/// Beyond this many columns they are taken to share one unit, as pixels and embeddings do.
const MOST_UNLIKE_COLUMNS: usize = 100;

pub(crate) struct Figures {
    /// A sample's labels, and its places along its two principal components, in this `unit`.
    pub(super) labels: Vec<u32>,
    pub(super) points: Array2<f64>,
    pub(super) projected_centers: Array2<f64>,
    pub(super) unit: f64,
    /// Each column's weight in the components, and the share of the variance along each.
    pub(super) axes: Array2<f64>,
    pub(super) shares: [f64; 2],
    /// The model's centers and the mean of each column. For cosine, rows and centers have length 1.
    pub(super) centers: Array2<f64>,
    pub(super) means: Array1<f64>,
    /// The largest clusters, ascending. The next two fields have an entry for each.
    pub(super) clusters: Vec<usize>,
    /// How many standard deviations a center lies above each column's mean.
    pub(super) contrasts: Array2<f64>,
    pub(super) members: Vec<Members>,
    /// See [`Model::joins`]. Empty unless the algorithm is divisive.
    pub(super) joins: Vec<[usize; 2]>,
}

impl Figures {
    /// The memory that gathering them takes: a sample as it is fetched, widened and centered, or
    /// else a window of each row's nearest centers; and the page.
    pub(crate) fn bytes(layout: Layout) -> usize {
        let values =
            (SAMPLE_ROWS.min(layout.rows()) * layout.dims()).min(SAMPLE_VALUES.max(layout.dims()));
        (32 * values).max(4 * STREAM_WINDOW_BYTES) + (4 << 20)
    }

    pub(crate) fn gather(job: &Job<'_>, model: &Model) -> Result<Self> {
        on_fastest_view(job, |job| Self::gather_from_view(job, model))
    }

    fn gather_from_view(job: &Job<'_>, model: &Model) -> Result<Self> {
        let is_angular = matches!(model.metric(), Metric::Cosine | Metric::Topics);
        let as_compared = |mut rows: Array2<f64>| {
            for mut row in rows.rows_mut().into_iter().filter(|_| is_angular) {
                row /= row.dot(&row).sqrt().max(f64::MIN_POSITIVE);
            }
            rows
        };
        let centers = as_compared(model.centers().to_owned());
        let mut clusters = top(model.k(), MOST_CLUSTERS, |cluster| {
            model.sizes()[cluster] as f64
        });
        clusters.sort_unstable();
        let members = Members::of(job, model, &clusters, centers.view())?;

        let count = SAMPLE_ROWS
            .min(
                SAMPLE_VALUES
                    / if job.is_sparse() {
                        job.layout().values_per_row()
                    } else {
                        job.dims()
                    },
            )
            .clamp(1, job.rows());
        let key = Key::new(0).purpose("report");
        let in_stratum =
            |index: usize| job.rows() * index / count + key.below(index, job.rows() / count);
        let sample = job.fetch(&Vec::from_iter((0..count).map(in_stratum)))?;
        let labels = model.predict_job(&job.on(&sample)?)?;
        let of_summary = |job: &Job<'_>| {
            let summary = job.summary()?;
            Ok((
                aview1(&summary.means).to_owned(),
                aview1(&summary.variances).sqrt(),
            ))
        };
        let dense_rows = (!job.is_sparse()).then(|| as_compared(sample.to_array()));
        let (means, deviations) = match &dense_rows {
            _ if !is_angular => of_summary(job)?,
            Some(rows) => (
                rows.mean_axis(Axis(0)).expect("the sample has rows"),
                rows.std_axis(Axis(0), 0.0),
            ),
            None => job.on_unit_rows(|job, _| of_summary(job))?,
        };
        let unit = deviations.fold(f64::MIN_POSITIVE, |widest, &deviation| {
            deviation.max(widest)
        });
        let (points, axes, total) = match dense_rows {
            Some(rows) => {
                let rows = (rows - &means) / unit;
                let axes = principal_axes(&rows, key);
                (rows.dot(&axes), axes, rows.pow2().sum())
            }
            None => {
                let widest = top(job.dims(), SAMPLE_VALUES / count, |column| {
                    deviations[column]
                });
                let rows = some_columns(&sample, &widest, is_angular);
                let rows = (rows - means.select(Axis(0), &widest)) / unit;
                let within = principal_axes(&rows, key);
                let mut axes = Array2::zeros((job.dims(), 2));
                for (&column, weights) in widest.iter().zip(within.rows()) {
                    axes.row_mut(column).assign(&weights);
                }
                (
                    rows.dot(&within),
                    axes,
                    (&deviations / unit).pow2().sum() * count as f64,
                )
            }
        };
        let total = total.max(f64::MIN_POSITIVE);
        let is_divisive =
            matches!(model.algorithm(), "hmeans" | "xmeans" | "gmeans") && model.k() > 1;
        let has_tree = is_divisive && (model.tree().is_some() || model.k() <= 32 * MOST_LEAVES);
        Ok(Self {
            labels,
            shares: [0, 1].map(|axis| points.column(axis).pow2().sum() / total),
            points,
            projected_centers: match job.is_sparse() {
                true => (centers.dot(&axes) - means.dot(&axes)) / unit,
                false => ((&centers - &means) / unit).dot(&axes),
            },
            unit,
            axes,
            contrasts: contrasts(centers.select(Axis(0), &clusters) - &means, &deviations),
            centers,
            means,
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

/// Some columns of a sparse sample, whose rows are first scaled to length 1 if it `is_angular`.
fn some_columns(sample: &Data<'_>, columns: &[usize], is_angular: bool) -> Array2<f64> {
    let values = sample.sparse_values().expect("the sample is sparse");
    let places: BTreeMap<usize, usize> = columns.iter().copied().zip(0..).collect();
    let mut rows = Array2::zeros((values.rows(), columns.len()));
    for (row, mut out) in rows.rows_mut().into_iter().enumerate() {
        let entries = values.row(row).iter();
        let squared = entries.clone().map(|(_, value)| value * value).sum::<f64>();
        let length = if is_angular {
            squared.sqrt().max(f64::MIN_POSITIVE)
        } else {
            1.0
        };
        for (column, value) in entries {
            places
                .get(&column)
                .into_iter()
                .for_each(|&place| out[place] = value / length);
        }
    }
    rows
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
    // Either sign would do, and an axis reads best if its columns mostly grow along it.
    for mut axis in axes.columns_mut() {
        axis *= axis.powi(3).sum().signum();
    }
    axes
}
