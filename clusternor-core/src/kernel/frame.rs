//! The shift and scale under which f32 is precise enough, and the error that remains.

use ndarray::ArrayView2;

use super::lanes::LANES;
use crate::rows::{Dtype, Element};
use crate::runtime::Runtime;

/// The relative error of one f32 operation.
pub(super) const ROUNDING: f32 = f32::EPSILON / 2.0;

/// Covers the lane number kept in a score's four lowest bits, the square root, and f64's own
/// rounding.
pub(super) const SQRT_SLACK: f32 = 1.0 / (1 << 19) as f32;

/// A row whose squared norm passes this could overflow f32. It is *out of range*, and is left to
/// the exact kernel.
pub(super) const ROW_LIMIT: f32 = 1e28;

/// A center out of range is ten times as far out as any row in range, so a constant bounds its
/// distance from below.
pub(super) const CENTER_LIMIT: f32 = 100.0 * ROW_LIMIT;

/// The floor of an unused place. It loses to every center, and is finite so that it can carry a
/// lane number.
pub(super) const VACANT: f32 = 1e37;

/// Coordinates in which the centers lie around the origin, at a distance of about 1.
///
/// All bounds from the kernels are in these units. A poor frame costs time, never correctness.
#[derive(Clone, Debug)]
pub struct Frame {
    pub(super) dims: usize,
    /// Padded with zeros to whole vectors.
    pub(super) origin: Vec<f64>,
    /// What to add to a scaled row,
    shift: Vec<f64>,
    /// and the same in f32, if the frame was made for such rows.
    narrow_shift: Option<Vec<f32>>,
    /// For the last line of a row: all bits set for each column, and none for the padding.
    pub(super) in_row: [u32; LANES],
    /// A power of two, so that scaling is exact.
    pub(super) scale: f64,
    /// A sum of squares in sixteen lanes errs by at most this share of itself.
    pub(super) summing_error: f32,
    /// A squared distance from a dot product in f32 errs by at most this share of the two squared
    /// norms,
    pub(super) relative_error: f32,
    /// plus this much for underflow.
    pub(super) absolute_error: f32,
}

impl Frame {
    /// A frame around `centers`, for rows of `dtype`. It rests on medians, so that outliers do not
    /// move it.
    pub fn around(runtime: &Runtime, centers: ArrayView2<'_, f64>, dtype: Dtype) -> Self {
        let dims = centers.ncols();
        let sample = centers.slice(ndarray::s![..;centers.nrows().div_ceil(64), ..]);
        let mut origin: Vec<f64> =
            runtime.map(dims, |column| median(sample.column(column).to_vec()));
        origin.resize(dims.next_multiple_of(LANES), 0.0);
        if dtype == Dtype::F32 {
            origin
                .iter_mut()
                .for_each(|value| *value = (*value as f32).clamp(f32::MIN, f32::MAX).into());
        }
        let norm = |center: usize| {
            sample
                .row(center)
                .iter()
                .zip(&origin)
                .map(|(value, origin)| (value - origin).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let radius = median(
            runtime
                .map(sample.nrows(), norm)
                .into_iter()
                .filter(|&norm| norm > 0.0)
                .collect(),
        );
        let limit = if dtype == Dtype::F32 { 120 } else { 490 };
        let scale = libm::scalbn(1.0, -libm::frexp(radius).1.clamp(-limit, limit));

        let error_of = |roundings: f64| {
            let error = roundings * f64::from(ROUNDING);
            if error < 0.25 {
                (error / (1.0 - error)) as f32
            } else {
                1e3
            }
        };
        let summing_error = error_of(dims as f64 / 16.0 + 16.0);
        let relative_error = error_of(2.25 * dims as f64 + 32.0);
        let absolute_error = (dims as f64 * (scale * scale * 1e-320).max(1e-36)) as f32;
        let in_row = std::array::from_fn(|lane| {
            if origin.len() - LANES + lane < dims {
                u32::MAX
            } else {
                0
            }
        });
        let shift: Vec<f64> = origin.iter().map(|value| -value * scale).collect();
        let narrow_shift =
            (dtype == Dtype::F32).then(|| shift.iter().map(|&value| value as f32).collect());
        Self {
            dims,
            origin,
            shift,
            narrow_shift,
            in_row,
            scale,
            summing_error,
            relative_error,
            absolute_error,
        }
    }

    /// The first `count` pieces of the shift in f64, and in f32 if rows of `T` need that.
    #[inline(always)]
    pub(super) fn shifts<T: Element, const N: usize>(
        &self,
        count: usize,
    ) -> (&[[f64; N]], &[[f32; N]]) {
        let narrow = match T::values(&[]).dtype() {
            Dtype::F32 => {
                &self
                    .narrow_shift
                    .as_deref()
                    .expect("the frame was made for f64 rows")
                    .as_chunks()
                    .0[..count]
            }
            Dtype::F64 => &[],
        };
        (&self.shift.as_chunks().0[..count], narrow)
    }

    /// A length in the data's units, in this frame's, rounded up.
    pub fn length_above(&self, length: f64) -> f32 {
        (length * self.scale * (1.0 + 1e-6)) as f32 + self.absolute_error.sqrt()
    }

    /// Whether `other` is so like this frame that changing to it would gain little.
    pub fn resembles(&self, other: &Self) -> bool {
        let shift = self
            .origin
            .iter()
            .zip(&other.origin)
            .map(|(a, b)| (a - b).powi(2))
            .sum::<f64>()
            .sqrt();
        (1.0 / 8.0..=8.0).contains(&(self.scale / other.scale)) && shift * other.scale <= 4.0
    }
}

/// The upper median, or 0 of nothing.
fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    if values.is_empty() {
        0.0
    } else {
        *values.select_nth_unstable_by(middle, f64::total_cmp).1
    }
}
