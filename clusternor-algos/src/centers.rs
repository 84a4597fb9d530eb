//! Small helpers on a row-major matrix of centers.

use clusternor_core::Values;
use clusternor_core::kernel::{Cpu, squared_distance};
use ndarray::{Array2, ArrayViewMut1};

pub(crate) trait Centers {
    fn flat(&self) -> &[f64];

    fn center(&self, index: usize) -> &[f64];

    /// The sum of the squared distances from each center to its counterpart.
    fn squared_movement(&self, cpu: Cpu, other: &Self) -> f64 {
        squared_distance(cpu, Values::F64(self.flat()), other.flat())
    }

    /// The squared distance from a center to a point.
    fn squared_to(&self, cpu: Cpu, index: usize, point: &[f64]) -> f64 {
        squared_distance(cpu, Values::F64(self.center(index)), point)
    }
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

/// The index of the least value; of equals, the first.
pub(crate) fn position_of_least(values: impl IntoIterator<Item = f64>) -> usize {
    let least = values.into_iter().enumerate().reduce(|best, next| if next.1 < best.1 { next } else { best });
    least.map_or(0, |(index, _)| index)
}

/// Scales a center to length 1, unless it has that within rounding. Returns false for one with no direction.
pub(crate) fn to_unit_length(cpu: Cpu, mut center: ArrayViewMut1<'_, f64>) -> bool {
    let values = center.as_slice_mut().expect("centers are row-major");
    let squared = squared_distance(cpu, Values::F64(values), &vec![0.0; values.len()]);
    if squared < 1e-280 {
        values.iter_mut().for_each(|value| *value *= 1e140);
        return values.iter().any(|&value| value != 0.0) && to_unit_length(cpu, center);
    }
    if (squared - 1.0).abs() > (values.len() + 4) as f64 * f64::EPSILON {
        center *= 1.0 / squared.sqrt();
    }
    true
}
