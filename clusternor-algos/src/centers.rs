//! Small helpers on a row-major matrix of centers.

use std::cmp::Ordering;

use clusternor_core::{Block, Job};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

pub(crate) trait Centers {
    fn flat(&self) -> &[f64];

    fn center(&self, index: usize) -> &[f64];
}

impl Centers for Array2<f64> {
    #[inline]
    fn flat(&self) -> &[f64] {
        self.as_slice().expect("centers are row-major")
    }

    #[inline]
    fn center(&self, index: usize) -> &[f64] {
        &self.flat()[index * self.ncols()..][..self.ncols()]
    }
}

/// Shapes row-major values into centers.
pub(crate) fn from_flat(values: Vec<f64>, dims: usize) -> Array2<f64> {
    Array2::from_shape_vec((values.len() / dims, dims), values).expect("whole rows")
}

/// One value of a requested row.
pub(crate) fn value_at(block: &Block<'_>, row: usize, column: usize) -> f64 {
    let Some(row) = block.sparse_row(row) else {
        return block.row(row).at(column);
    };
    row.columns
        .binary_search(&(column as u32))
        .map_or(0.0, |at| row.values.at(at))
}

/// A row's values that are not zero, with their columns.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Nonzeros(pub(crate) Vec<(usize, f64)>);

impl Nonzeros {
    /// Orders rows as `compare` does the first values in which they differ.
    pub(crate) fn compare(&self, other: &Self, compare: fn(&f64, &f64) -> Ordering) -> Ordering {
        let at = self
            .0
            .iter()
            .zip(&other.0)
            .take_while(|(mine, theirs)| mine == theirs)
            .count();
        let [mine, theirs] =
            [self, other].map(|row| row.0.get(at).copied().unwrap_or((usize::MAX, 0.0)));
        let column = mine.0.min(theirs.0);
        let [mine, theirs] =
            [mine, theirs].map(|entry| if entry.0 == column { entry.1 } else { 0.0 });
        compare(&mine, &theirs)
    }

    /// The matrix of some rows.
    pub(crate) fn into_centers(rows: Vec<Self>, dims: usize) -> Array2<f64> {
        let mut centers = Array2::zeros((rows.len(), dims));
        for (center, row) in rows.into_iter().enumerate() {
            row.0
                .into_iter()
                .for_each(|(column, value)| centers[[center, column]] = value);
        }
        centers
    }
}

/// The index of the least value; of equals, the first.
pub(crate) fn position_of_least(values: impl IntoIterator<Item = f64>) -> usize {
    let least = values
        .into_iter()
        .enumerate()
        .reduce(|best, next| if next.1 < best.1 { next } else { best });
    least.map_or(0, |(index, _)| index)
}

/// Scales a center to length 1, unless it has that within rounding. Returns false for one with no
/// direction.
pub(crate) fn to_unit_length(job: &Job<'_>, center: &mut [f64]) -> bool {
    let squared = squared_length(job, center);
    if squared < 1e-280 {
        center.iter_mut().for_each(|value| *value *= 1e140);
        return center.iter().any(|&value| value != 0.0) && to_unit_length(job, center);
    }
    if !is_one(squared, center.len()) {
        let factor = 1.0 / squared.sqrt();
        center.iter_mut().for_each(|value| *value *= factor);
    }
    true
}

pub(crate) fn has_unit_length(job: &Job<'_>, center: &[f64]) -> bool {
    is_one(squared_length(job, center), center.len())
}

fn squared_length(job: &Job<'_>, center: &[f64]) -> f64 {
    job.squared_distance(center, &vec![0.0; center.len()])
}

fn is_one(squared: f64, dims: usize) -> bool {
    (squared - 1.0).abs() <= (dims + 4) as f64 * f64::EPSILON
}

/// Some centers, repeated until they are `k`.
pub(crate) fn repeat_to(centers: &Array2<f64>, k: usize) -> Array2<f64> {
    centers.select(
        ndarray::Axis(0),
        &(0..k)
            .map(|index| index % centers.nrows())
            .collect::<Vec<_>>(),
    )
}
