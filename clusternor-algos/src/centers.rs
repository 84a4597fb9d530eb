//! Small helpers on a row-major matrix of centers.

use clusternor_core::Values;
use clusternor_core::kernel::{Cpu, squared_distance};
use ndarray::Array2;

pub(crate) trait Centers {
    fn flat(&self) -> &[f64];

    fn center(&self, index: usize) -> &[f64];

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
