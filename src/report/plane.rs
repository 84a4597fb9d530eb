//! A sample of the rows, along its two principal components.

use std::collections::BTreeMap;

use clusternor_algos::on_fastest_view;
use ndarray::{Array1, Array2, Axis, aview1};

use super::top;
use crate::framework::{Job, Key, Layout};
use crate::{Data, Result};

const SAMPLE_ROWS: usize = 3000;
const SAMPLE_VALUES: usize = 1 << 20;

pub(crate) struct Plane {
    /// The sample's rows, and their places in this `unit`.
    pub(super) rows: Vec<usize>,
    pub(super) points: Array2<f64>,
    pub(super) unit: f64,
    /// Each column's weight in the components, and the share of the variance along each.
    pub(super) axes: Array2<f64>,
    pub(super) shares: [f64; 2],
    /// Those of each column.
    pub(super) means: Array1<f64>,
    pub(super) deviations: Array1<f64>,
}

/// Rows that are compared by their angles have length 1.
pub(super) fn as_compared(mut rows: Array2<f64>, is_angular: bool) -> Array2<f64> {
    for mut row in rows.rows_mut().into_iter().filter(|_| is_angular) {
        row /= row.dot(&row).sqrt().max(f64::MIN_POSITIVE);
    }
    rows
}

impl Plane {
    /// The memory for the sample as it is fetched, widened and centered, and for a page.
    pub(crate) fn bytes(layout: Layout) -> usize {
        let values =
            (SAMPLE_ROWS.min(layout.rows()) * layout.dims()).min(SAMPLE_VALUES.max(layout.dims()));
        32 * values + (4 << 20)
    }

    pub(crate) fn gather(job: &Job<'_>, is_angular: bool) -> Result<Self> {
        on_fastest_view(job, |job| Ok(Self::with_sample(job, is_angular)?.0))
    }

    pub(super) fn with_sample(job: &Job<'_>, is_angular: bool) -> Result<(Self, Data<'static>)> {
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
        let rows = Vec::from_iter((0..count).map(in_stratum));
        let sample = job.fetch(&rows)?;
        let of_summary = |job: &Job<'_>| {
            let summary = job.summary()?;
            Ok((
                aview1(&summary.means).to_owned(),
                aview1(&summary.variances).sqrt(),
            ))
        };
        let dense_rows = (!job.is_sparse()).then(|| as_compared(sample.to_array(), is_angular));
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
        let shares = [0, 1].map(|axis| points.column(axis).pow2().sum() / total);
        Ok((
            Self {
                rows,
                points,
                unit,
                axes,
                shares,
                means,
                deviations,
            },
            sample,
        ))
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
