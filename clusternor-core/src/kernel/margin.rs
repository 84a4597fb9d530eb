//! What quantizing can do to a distance. `README.md` beside this file derives the terms.
//!
//! Invariant: for a score made from a row's floor, [`below`](Margin::below) is at most the true
//! distance, and [`above`](Margin::above) of that is at least the true distance.

use fearless_simd::{f32x16, prelude::*};

use super::Frame;
use super::frame::{ROUNDING, ROW_LIMIT, SQRT_SLACK};
use super::quantized::{ROW_LENGTH, rounding_length};

/// A score errs by at most this share of the two squared norms in it.
pub(super) const SCAN_ERROR: f32 = 24.0 * ROUNDING;

/// The steps by which f32 alone moves a row.
const NARROWING: f32 = 0.01;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Margin {
    /// The most steps by which rounding moves a row,
    rounding: f32,
    /// and the most steps in its length, rounded or not.
    length: f32,
    /// The greatest share of its length by which rounding moved a center,
    share: f32,
    /// and the greatest length of a rounded center.
    reach: f32,
    /// A row of a greater step is *remote*: it lies well beyond every center.
    remote_step: f32,
    summing_error: f32,
    least: f32,
}

impl Margin {
    pub(super) fn new(frame: &Frame, share: f32, reach: f32) -> Self {
        let rounding = rounding_length(frame.dims);
        let remote_step = 1.5 * reach / ROW_LENGTH;
        let summing_error = frame.summing_error;
        let least = 2.0 * frame.absolute_error.sqrt();
        Self {
            rounding,
            length: 32_768.0 + rounding,
            share,
            reach,
            remote_step,
            summing_error,
            least,
        }
    }

    /// For [`Screen::Differences`](super::Screen::Differences), where nothing is rounded beyond
    /// f32.
    pub(super) fn of_differences(frame: &Frame) -> Self {
        let share = frame.relative_error;
        let reach = f32::MAX;
        let remote_step = f32::INFINITY;
        Self {
            rounding: NARROWING,
            length: 0.0,
            share,
            reach,
            remote_step,
            ..Self::new(frame, 0.0, 0.0)
        }
    }

    /// What rows add to their scores, given their squared norms before and after rounding.
    #[inline(always)]
    pub(super) fn floors<S: Simd>(
        &self,
        steps: f32x16<S>,
        norms: f32x16<S>,
        rounded: f32x16<S>,
    ) -> f32x16<S> {
        let remote = norms * (1.0 - SCAN_ERROR - self.summing_error)
            - steps * (2.0 * self.rounding * self.reach);
        steps
            .simd_gt(self.remote_step)
            .select(remote, rounded * (1.0 - SCAN_ERROR))
    }

    /// Lower bounds on the distances that have these scores.
    #[inline(always)]
    pub(super) fn below<S: Simd>(&self, scores: f32x16<S>, steps: f32x16<S>) -> f32x16<S> {
        let rounded = scores.max(0.0).sqrt() * (1.0 - SQRT_SLACK);
        let row = steps
            .simd_gt(self.remote_step)
            .select(steps * NARROWING, steps * self.rounding)
            + self.least;
        (rounded
            - steps
                .mul_add(self.length, rounded)
                .min(self.reach)
                .mul_add(self.share, row))
        .max(0.0)
    }

    /// Undoes [`below`](Self::below) for a row with this step, and then errs as far the other way.
    #[inline(always)]
    pub(super) fn above(&self, lower: f32, step: f32) -> f32 {
        let length = step * self.length;
        let is_remote = step > self.remote_step;
        let row = step * if is_remote { NARROWING } else { self.rounding } + self.least;
        let both = |rounded: f32| {
            row + self.share
                * if length + rounded < self.reach {
                    length + rounded
                } else {
                    self.reach
                }
        };
        let rounded = (lower + both(2.0 * (lower + row) + length)) * (1.0 + 3.0 * SQRT_SLACK);
        // A center's squared norm is at most twice the row's plus twice their squared distance.
        let squared =
            rounded * rounded * (1.0 + 4.1 * SCAN_ERROR) + 6.1 * SCAN_ERROR * length * length;
        let remote =
            2.0 * self.summing_error * length * length + 4.0 * self.rounding * step * self.reach;
        let rounded =
            (squared + self.least * self.least + if is_remote { remote } else { 0.0 }).sqrt();
        let in_range = (step > 0.0) & (squared < ROW_LIMIT / 2.0) & (self.share < 0.4);
        if in_range {
            (rounded + both(rounded)) * (1.0 + SQRT_SLACK)
        } else {
            f32::INFINITY
        }
    }
}
