//! Rows gathered, centered and rounded, ready for the tiled kernel.

use std::ops::Range;

use fearless_simd::{f32x16, i16x32, i32x16, prelude::*};

use super::centering::Centering;
use super::frame::{ROUNDING, ROW_LIMIT};
use super::lanes::{LANES, Line, sum_each};
use super::margin::Margin;
use super::quantized::{self, LINE_CODES, Pairs, ROW_LENGTH};
use super::{Frame, Lookahead, RowPrefetch, Screen};
use crate::rows::Element;

/// The floor of a row out of range. With it and a step of zero, whatever its codes, no score proves
/// anything.
const OUT_OF_RANGE_FLOOR: f32 = -1e32;

/// Scratch space that holds some rows of a block, each in a numbered slot.
///
/// Its arrays by slot run at least a vector past the last slot.
#[derive(Debug, Default)]
pub struct Stage {
    /// Each slot's codes, or for [`Screen::Differences`] the bits of its values.
    pub(super) codes: Vec<Pairs>,
    /// Lines from one slot to the next.
    pub(super) stride: usize,
    /// The unit of each slot's codes. Zero for a row that is out of range.
    pub(super) steps: Vec<f32>,
    /// What each slot adds to a score: its squared norm, less its share of the error.
    pub(super) floors: Vec<f32>,
    /// A batch of rows before they are rounded.
    centered: Vec<[Line; 2]>,
    own_lower: Vec<f32>,
    own_upper: Vec<f32>,
}

/// What rows are staged for. Each slot is measured against `centers[places[slot]]`, padded to whole
/// lines of codes.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub(super) centers: &'a [[Line; 2]],
    pub(super) places: &'a [u32],
    pub(super) margin: &'a Margin,
    pub(super) screen: Screen,
}

impl Stage {
    /// A lower bound on the distance from each slot to its own center, if it was staged with one.
    #[inline]
    pub fn own_lower(&self) -> &[f32] {
        &self.own_lower
    }

    /// An upper bound on the same. Direct subtraction makes these bounds much tighter than a
    /// scan's.
    #[inline]
    pub fn own_upper(&self) -> &[f32] {
        &self.own_upper
    }

    /// Puts row `rows[slot]` of the row-major `values` into each slot.
    #[inline(always)]
    pub(super) fn fill<S: Simd, T: Element>(
        &mut self,
        simd: S,
        frame: &Frame,
        values: &[T],
        rows: &[u32],
        target: Target<'_>,
        ahead: &mut Lookahead<'_>,
    ) {
        let lines = frame.dims.div_ceil(LANES);
        let segments = frame.dims.div_ceil(LINE_CODES);
        // A stride of a large power of two would put a tile's rows in one cache set.
        let needed = target.screen.entries(frame.dims).div_ceil(LANES);
        self.stride = needed + usize::from(needed.is_multiple_of(32));
        self.codes.resize(
            self.codes.len().max(rows.len() * self.stride),
            Pairs::default(),
        );
        self.centered.resize(LANES * segments, Default::default());
        self.centered
            .chunks_exact_mut(segments)
            .for_each(|row| row[segments - 1][1] = Line::default());
        for by_slot in [
            &mut self.steps,
            &mut self.floors,
            &mut self.own_lower,
            &mut self.own_upper,
        ] {
            by_slot.resize(by_slot.len().max(rows.len() + 2 * LANES), 0.0);
        }
        // A known length removes most of the work around a short row.
        match lines {
            1 => self.gather(simd, frame, (values, rows), target, ahead, 1),
            2 => self.gather(simd, frame, (values, rows), target, ahead, 2),
            4 => self.gather(simd, frame, (values, rows), target, ahead, 4),
            _ => self.gather(simd, frame, (values, rows), target, ahead, lines),
        }
    }

    #[inline(always)]
    fn gather<S: Simd, T: Element>(
        &mut self,
        simd: S,
        frame: &Frame,
        (values, rows): (&[T], &[u32]),
        target: Target<'_>,
        ahead: &mut Lookahead<'_>,
        lines: usize,
    ) {
        let dims = frame.dims;
        let segments = lines.div_ceil(2);
        let zero = f32x16::splat(simd, 0.0);
        let centering = Centering::new::<T>(simd, frame, lines);
        let soon = RowPrefetch::new(
            values,
            dims,
            if ahead.follows_fetched_rows() {
                &[]
            } else {
                rows
            },
        );
        // Each of the two loops over the rows fetches a quarter of the next ones.
        ahead.spread_over(4 * rows.len().div_ceil(rows_a_step(lines)));
        let mut squares = [zero; LANES];
        let mut own_squares = [zero; LANES];
        let mut padded = Vec::new();
        // A batch must stay in the first-level cache until it is rounded.
        let batch_len = (128 / lines).clamp(1, LANES);
        for (batch, batch_rows) in rows.chunks(batch_len).enumerate() {
            let first = batch * batch_len;
            let outs = self.centered[..LANES * segments].as_flattened_mut();
            for lane in 0..batch_rows.len().min(LANES) {
                soon.after(first + lane);
                if lane & (rows_a_step(lines) - 1) == 0 {
                    ahead.step();
                }
                // Reading on into the next row is cheaper than stopping short; the excess is
                // masked.
                let start = batch_rows[lane] as usize * dims;
                let row = match values.get(start..start + lines * LANES) {
                    Some(row) => row,
                    None => pad(&values[start..], lines * LANES, &mut padded),
                };
                let row = &row.as_chunks::<LANES>().0[..lines];
                let out = &mut outs[lane * 2 * segments..][..lines];
                (squares[lane], own_squares[lane]) = match target.places.get(first + lane) {
                    Some(&place) => {
                        let start = place as usize * segments;
                        centering.center::<T, true>(
                            row,
                            &target.centers[start..start + segments].as_flattened()[..lines],
                            out,
                        )
                    }
                    None => centering.center::<T, false>(
                        row,
                        &target.centers.as_flattened()[..lines],
                        out,
                    ),
                };
            }
            let norms = sum_each(&squares);
            let distance = sum_each(&own_squares).sqrt();
            let relative = frame.summing_error;
            let out = first..first + LANES;
            let in_range = norms.simd_le(ROW_LIMIT);
            let length = norms.mul_add(1.0 + relative, frame.absolute_error).sqrt();
            let error = length * (3.0 * ROUNDING) + frame.absolute_error.sqrt();
            let lower = distance.min(1e19) * (1.0 - relative) - error;
            let upper = distance * (1.0 + relative) + error;
            in_range
                .select(lower.max(zero), zero)
                .store_slice(&mut self.own_lower[out.clone()]);
            in_range
                .select(upper, f32x16::splat(simd, f32::INFINITY))
                .store_slice(&mut self.own_upper[out.clone()]);
            let steps = in_range.select(length * (1.0 / ROW_LENGTH), zero);
            let slots = first..first + batch_rows.len();
            let rounded = match target.screen {
                Screen::Quantized => self.round(simd, slots, steps, lines, &mut squares, ahead),
                Screen::Differences => {
                    self.keep(slots, in_range.to_bitmask(), lines);
                    zero
                }
            };
            steps.store_slice(&mut self.steps[out.clone()]);
            let floors = target.margin.floors(steps, norms, rounded * steps * steps);
            in_range
                .select(floors, f32x16::splat(simd, OUT_OF_RANGE_FLOOR))
                .store_slice(&mut self.floors[out]);
        }
    }

    /// Copies the batch into some slots, with zeros for each row whose bit in `in_range` is clear.
    #[inline(always)]
    fn keep(&mut self, slots: Range<usize>, in_range: u64, lines: usize) {
        for (lane, slot) in slots.enumerate() {
            let row = &self.centered[lane * lines.div_ceil(2)..].as_flattened()[..lines];
            for (out, &line) in self.codes[slot * self.stride..][..lines]
                .iter_mut()
                .zip(row)
            {
                *out = if in_range >> lane & 1 == 1 {
                    bytemuck::cast(line)
                } else {
                    Pairs::default()
                };
            }
        }
    }

    /// Rounds the batch into some slots, and returns the squared lengths of their codes.
    #[inline(always)]
    fn round<S: Simd>(
        &mut self,
        simd: S,
        slots: Range<usize>,
        steps: f32x16<S>,
        lines: usize,
        squares: &mut [f32x16<S>; LANES],
        ahead: &mut Lookahead<'_>,
    ) -> f32x16<S> {
        let per_step = (f32x16::splat(simd, 1.0) / steps).to_array();
        let segments = lines.div_ceil(2);
        let rows = &self.centered[..LANES * segments];
        let outs = &mut self.codes[slots.start * self.stride..];
        for lane in 0..slots.len().min(LANES) {
            let row = &rows[lane * segments..][..segments];
            let out = &mut outs[lane * self.stride..lane * self.stride + segments];
            if lane & (rows_a_step(lines) - 1) == 0 {
                ahead.step();
            }
            let mut sum = i32x16::splat(simd, 0);
            for segment in 0..segments {
                let pairs = quantized::round(simd, &row[segment], per_step[lane]);
                pairs.store_array(&mut out[segment].0);
                sum += pairs
                    .bitcast::<i16x32<S>>()
                    .pairwise_dot_product(pairs.bitcast::<i16x32<S>>());
            }
            squares[lane] = sum.to_float();
        }
        sum_each(squares)
    }
}

/// A power of two.
#[inline(always)]
fn rows_a_step(lines: usize) -> usize {
    (32 / lines.next_power_of_two()).clamp(1, LANES)
}

#[cold]
fn pad<'a, T: Element>(rest: &[T], len: usize, padded: &'a mut Vec<T>) -> &'a [T] {
    *padded = rest.to_vec();
    padded.resize(len, T::zeroed());
    padded
}
