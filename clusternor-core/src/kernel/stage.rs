//! Rows gathered into dense, centered f32 storage, ready for the tiled kernel.

use fearless_simd::{f32x16, f64x8, prelude::*, u32x16};

use super::frame::ROUNDING;
use super::lanes::{LANES, Line, sum_each};
use super::{Frame, RowPrefetch};
use crate::{Element, Values};

/// A row whose squared norm passes this could overflow f32, so it is left to the exact kernel.
pub(super) const TAME_ROW: f32 = 1e28;

/// Scratch space that holds some rows of a block, each in a numbered slot.
///
/// Its arrays by slot run at least a vector past the last slot.
#[derive(Debug, Default)]
pub struct Stage {
    pub(super) lines: Vec<Line>,
    /// Lines from one slot to the next.
    pub(super) stride: usize,
    /// The squared norm of each slot. Infinite for a row that is not tame.
    pub(super) norms: Vec<f32>,
    /// What each slot adds to a lower bound: its squared norm, less its share of the error.
    pub(super) floors: Vec<f32>,
    own_lower: Vec<f32>,
    own_upper: Vec<f32>,
}

/// The center against which to measure each slot: `centers[places[slot]]`, in lines.
#[derive(Clone, Copy)]
pub(super) struct Own<'a> {
    pub(super) centers: &'a [Line],
    pub(super) places: &'a [u32],
}

impl Stage {
    /// A lower bound on the distance from each slot to its own center, if it was staged with one.
    #[inline]
    pub fn own_lower(&self) -> &[f32] {
        &self.own_lower
    }

    /// An upper bound on the same. Direct subtraction makes these bounds much tighter than a scan's.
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
        own: Own<'_>,
    ) {
        let lines = frame.dims.div_ceil(LANES);
        // A stride of a large power of two would put a tile's rows in one cache set.
        self.stride = lines + usize::from(lines.is_multiple_of(32));
        self.lines.resize(self.lines.len().max(rows.len() * self.stride), Line::default());
        for by_slot in [&mut self.norms, &mut self.floors, &mut self.own_lower, &mut self.own_upper] {
            by_slot.resize(by_slot.len().max(rows.len() + 2 * LANES), 0.0);
        }
        // A known length removes most of the work around a short row.
        let all_tame = match lines {
            2 => self.gather(simd, frame, values, rows, own, 2),
            4 => self.gather(simd, frame, values, rows, own, 4),
            _ => self.gather(simd, frame, values, rows, own, lines),
        };
        if !all_tame {
            self.blank_wild_rows(rows.len());
        }
    }

    /// Gives a wild row no direction, and bounds that prove nothing.
    #[cold]
    fn blank_wild_rows(&mut self, slots: usize) {
        for slot in 0..slots {
            if self.norms[slot] > TAME_ROW || self.norms[slot].is_nan() {
                self.lines[slot * self.stride..][..self.stride].fill(Line::default());
                (self.norms[slot], self.floors[slot]) = (f32::INFINITY, -1e32);
                (self.own_lower[slot], self.own_upper[slot]) = (0.0, f32::INFINITY);
            }
        }
    }

    #[inline(always)]
    fn gather<S: Simd, T: Element>(
        &mut self,
        simd: S,
        frame: &Frame,
        values: &[T],
        rows: &[u32],
        own: Own<'_>,
        lines: usize,
    ) -> bool {
        let (dims, stride, zero) = (frame.dims, self.stride, f32x16::splat(simd, 0.0));
        let (origin, narrow_origin) = frame.origins::<T, LANES>(lines);
        let (in_row, scale) = (&frame.in_row.as_chunks::<LANES>().0[..lines], frame.scale);
        let ahead = RowPrefetch::new(values, dims, rows);
        let (mut squares, mut own_squares, mut all_tame) = ([zero; LANES], [zero; LANES], true);
        let mut padded = Vec::new();
        for (batch, (batch_rows, outs)) in rows.chunks(LANES).zip(self.lines.chunks_mut(LANES * stride)).enumerate() {
            let first = batch * LANES;
            for lane in 0..batch_rows.len().min(LANES) {
                ahead.after(first + lane);
                // Reading on into the next row is cheaper than stopping short; the excess is masked.
                let start = batch_rows[lane] as usize * dims;
                let row = match values.get(start..start + lines * LANES) {
                    Some(row) => row,
                    None => pad(&values[start..], lines * LANES, &mut padded),
                };
                let (row, out) =
                    (&row.as_chunks::<LANES>().0[..lines], &mut outs[lane * stride..lane * stride + lines]);
                let place = own.places.get(first + lane).map_or(0, |&place| place as usize);
                let own_center = &own.centers[place * lines..place * lines + lines];
                let (mut sum, mut own_sum) = (zero, zero);
                for line in 0..lines {
                    let centered = match T::values(&row[line]) {
                        Values::F32(row) => {
                            (f32x16::from_slice(simd, row) - f32x16::load_array_ref(simd, &narrow_origin[line]))
                                * scale as f32
                        }
                        Values::F64(row) => {
                            let low = f64x8::from_slice(simd, &row[..8]) - f64x8::from_slice(simd, &origin[line][..8]);
                            let high = f64x8::from_slice(simd, &row[8..]) - f64x8::from_slice(simd, &origin[line][8..]);
                            (low * scale).narrow(high * scale)
                        }
                    };
                    let centered = f32x16::from_bits(centered.to_bits() & u32x16::load_array_ref(simd, &in_row[line]));
                    centered.store_array(&mut out[line].0);
                    let difference = centered - own_center[line].load(simd);
                    (sum, own_sum) = (centered.mul_add(centered, sum), difference.mul_add(difference, own_sum));
                }
                (squares[lane], own_squares[lane]) = (sum, own_sum);
            }
            let (norms, distance) = (sum_each(&squares), sum_each(&own_squares).sqrt());
            all_tame &= norms.simd_le(TAME_ROW).all_true();
            let (relative, out) = (frame.relative_error, first..first + LANES);
            let error = norms.sqrt() * (3.0 * ROUNDING) + frame.absolute_error.sqrt();
            norms.store_slice(&mut self.norms[out.clone()]);
            (norms * (1.0 - relative)).store_slice(&mut self.floors[out.clone()]);
            (distance.min(1e19) * (1.0 - relative) - error).max(zero).store_slice(&mut self.own_lower[out.clone()]);
            (distance * (1.0 + relative) + error).store_slice(&mut self.own_upper[out]);
        }
        all_tame
    }

    #[inline(always)]
    pub(super) fn row(&self, slot: usize) -> &[Line] {
        &self.lines[slot * self.stride..][..self.stride]
    }
}

#[cold]
fn pad<'a, T: Element>(rest: &[T], len: usize, padded: &'a mut Vec<T>) -> &'a [T] {
    *padded = rest.to_vec();
    padded.resize(len, T::zeroed());
    padded
}
