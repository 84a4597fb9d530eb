//! The ways to measure distance.

use std::ops::Range;

use clusternor_core::kernel::Points;
use clusternor_core::{Job, Result, Values};
use serde::{Deserialize, Serialize};

/// How far apart two rows are.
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
}

impl Metric {
    /// Runs `work` on the rows as this metric sees them, with the number of them that it cannot place.
    pub(crate) fn view<T>(self, job: &Job<'_>, work: impl FnOnce(&Job<'_>, usize) -> Result<T>) -> Result<T> {
        if self == Self::Cosine { job.on_unit_rows(work) } else { work(job, 0) }
    }

    /// The same for work that heeds no weights.
    pub(crate) fn view_unweighted<T>(self, job: &Job<'_>, work: impl FnOnce(&Job<'_>) -> Result<T>) -> Result<T> {
        if self == Self::Cosine { job.on_unit_rows_unweighted(work) } else { work(job) }
    }

    /// The distance between two viewed rows, from what [`for_each_row`](Self::for_each_row) measured.
    #[inline]
    pub(crate) fn distance(self, measured: f64) -> f64 {
        match self {
            Self::Euclidean => measured.sqrt(),
            Self::Manhattan => measured,
            Self::Cosine => measured / 2.0,
        }
    }

    /// Shows `visit` each of some rows, with its squared or Manhattan distances to the points, and then padding.
    pub(crate) fn for_each_row(
        self,
        points: &Points,
        (values, dims): (Values<'_>, usize),
        rows: Range<usize>,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let (mut tile, mut measured) = (vec![0.0; Points::TILE * dims], vec![0.0; Points::TILE * points.stride()]);
        for first in rows.clone().step_by(Points::TILE) {
            let rows = first..rows.end.min(first + Points::TILE);
            values.slice(rows.start * dims..rows.end * dims).copy_into(&mut tile[..rows.len() * dims]);
            match self {
                Self::Manhattan => points.manhattan_distances(&tile, &mut measured),
                _ => points.squared_distances(&tile, &mut measured),
            }
            rows.zip(measured.chunks_exact(points.stride())).for_each(|(row, measured)| visit(row, measured));
        }
    }
}
