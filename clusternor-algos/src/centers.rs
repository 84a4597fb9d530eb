//! Small helpers on a row-major matrix of centers.

use clusternor_core::{Job, Values};
use ndarray::{Array2, ArrayViewMut1};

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

pub(crate) fn value_at(row: Values<'_>, column: usize) -> f64 {
    let mut value = [0.0];
    row.slice(column..column + 1).copy_into(&mut value);
    value[0]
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
pub(crate) fn to_unit_length(job: &Job<'_>, mut center: ArrayViewMut1<'_, f64>) -> bool {
    let values = center.as_slice_mut().expect("centers are row-major");
    let squared = job.squared_distance(values, &vec![0.0; values.len()]);
    if squared < 1e-280 {
        values.iter_mut().for_each(|value| *value *= 1e140);
        return values.iter().any(|&value| value != 0.0) && to_unit_length(job, center);
    }
    if (squared - 1.0).abs() > (values.len() + 4) as f64 * f64::EPSILON {
        center *= 1.0 / squared.sqrt();
    }
    true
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
