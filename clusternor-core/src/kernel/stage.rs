//! Rows gathered into dense, centered f32 storage, ready for the tiled kernel.

use fearless_simd::{f32x16, f64x8, mask32x16, prelude::*};

use super::lanes::{LANES, Line, sum_each};
use super::{Cpu, Frame, prefetch, window};
use crate::{Element, Values, with_simd, with_values};

/// A row or center whose squared norm passes this could overflow f32, so it is left to the exact kernel.
pub(super) const TAME_ROW: f32 = 1e28;

/// Scratch space that holds some rows of a block, each in a numbered slot.
#[derive(Debug, Default)]
pub struct Stage {
    pub(super) lines: Vec<Line>,
    /// Lines from one slot to the next.
    pub(super) stride: usize,
    /// The squared norm of each slot, padded to whole vectors. Infinite for a row that is not tame.
    pub(super) norms: Vec<f32>,
    /// What each slot adds to a lower bound: its squared norm, less its share of the error.
    pub(super) floors: Vec<f32>,
    pub(super) len: usize,
}

impl Stage {
    /// Puts row `rows[slot]` of the row-major `values` into each slot.
    pub fn fill(&mut self, cpu: Cpu, frame: &Frame, values: Values<'_>, rows: &[u32]) {
        let lines = frame.dims.div_ceil(LANES);
        // A stride of a large power of two would put a tile's rows in one cache set.
        self.stride = lines + usize::from(lines.is_multiple_of(32));
        self.len = rows.len();
        if self.lines.len() < rows.len() * self.stride {
            self.lines.resize(rows.len() * self.stride, Line::default());
        }
        self.norms.resize(rows.len().next_multiple_of(LANES), 0.0);
        with_simd!(cpu, simd => {
            with_values!(values, values => self.gather(simd, frame, values, rows));
            self.floors.clear();
            self.floors.extend(self.norms.iter().map(|norm| norm * (1.0 - frame.relative_error)));
        });
        if !self.norms.iter().fold(true, |tame, &norm| tame & (norm <= TAME_ROW)) {
            self.blank_wild_rows();
        }
    }

    /// Gives a wild row no direction and a floor so low that each of its lower bounds is 0.
    #[cold]
    fn blank_wild_rows(&mut self) {
        for slot in 0..self.len {
            if self.norms[slot] > TAME_ROW || self.norms[slot].is_nan() {
                self.lines[slot * self.stride..][..self.stride].fill(Line::default());
                (self.norms[slot], self.floors[slot]) = (f32::INFINITY, -1e32);
            }
        }
    }

    #[inline(always)]
    fn gather<S: Simd, T: Element>(&mut self, simd: S, frame: &Frame, values: &[T], rows: &[u32]) {
        let dims = frame.dims;
        let last = (dims - 1) / LANES;
        let in_row = mask32x16::from_bitmask(simd, (1 << (dims - last * LANES)) - 1);
        let zero = f32x16::splat(simd, 0.0);
        let ahead = (2048 / (dims * size_of::<T>())).clamp(1, 24);
        let mut squares = [zero; LANES];
        for (batch, norms) in self.norms.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            for slot in batch * LANES..rows.len().min((batch + 1) * LANES) {
                if let Some(&later) = rows.get(slot + ahead) {
                    prefetch(&values[later as usize * dims..][..dims.min(2048 / size_of::<T>())]);
                }
                let row = &values[rows[slot] as usize * dims..];
                let out = &mut self.lines[slot * self.stride..][..=last];
                let mut sum = zero;
                for (line, (out, values)) in out[..last].iter_mut().zip(row.as_chunks().0).enumerate() {
                    let centered = center(simd, frame, values, line);
                    centered.store_array(&mut out.0);
                    sum = centered.mul_add(centered, sum);
                }
                let centered = in_row.select(center(simd, frame, &window(row, last * LANES), last), zero);
                centered.store_array(&mut out[last].0);
                squares[slot % LANES] = centered.mul_add(centered, sum);
            }
            sum_each(&squares).store_array(norms);
        }
    }

    #[inline(always)]
    pub(super) fn row(&self, slot: usize) -> &[Line] {
        &self.lines[slot * self.stride..][..self.stride]
    }
}

/// One line of a row in the frame's coordinates, with one rounding to f32.
#[inline(always)]
fn center<S: Simd, T: Element>(simd: S, frame: &Frame, values: &[T; LANES], line: usize) -> f32x16<S> {
    match T::values(values) {
        Values::F32(values) => {
            let origin = frame.narrow_origin.as_deref().expect("the frame was made for f64 rows");
            let origin = f32x16::load_array_ref(simd, &origin.as_chunks().0[line]);
            (f32x16::from_slice(simd, values) - origin) * frame.scale as f32
        }
        Values::F64(values) => {
            let origin = &frame.origin.as_chunks::<LANES>().0[line];
            let low = (f64x8::from_slice(simd, &values[..8]) - f64x8::from_slice(simd, &origin[..8])) * frame.scale;
            let high = (f64x8::from_slice(simd, &values[8..]) - f64x8::from_slice(simd, &origin[8..])) * frame.scale;
            low.narrow(high)
        }
    }
}
