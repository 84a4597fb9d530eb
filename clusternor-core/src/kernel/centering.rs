//! Moves one row into the frame, and measures it on the way.

use fearless_simd::{f32x16, f64x8, prelude::*, u32x16};

use super::lanes::{LANES, Line};
use super::transposed::QUAD;
use super::{Frame, window};
use crate::rows::{Element, Values};

type Sums<S> = (f32x16<S>, f32x16<S>);

/// A frame, ready for rows of some number of lines.
pub(super) struct Centering<'a, S: Simd> {
    simd: S,
    lines: usize,
    scale: f64,
    shift: &'a [[f64; LANES]],
    narrow_shift: &'a [[f32; LANES]],
    in_row: u32x16<S>,
}

impl<'a, S: Simd> Centering<'a, S> {
    #[inline(always)]
    pub(super) fn new<T: Element>(simd: S, frame: &'a Frame, lines: usize) -> Self {
        let (shift, narrow_shift) = frame.shifts::<T, LANES>(lines);
        Self {
            simd,
            lines,
            scale: frame.scale,
            shift,
            narrow_shift,
            in_row: u32x16::load_array(simd, frame.in_row),
        }
    }

    /// Writes the row to `out`, with zeros past its last column. Returns its squared norm and, with
    /// `OWN`, its squared distance from `own`, each still to be summed over the lanes.
    #[inline(always)]
    pub(super) fn center<T: Element, const OWN: bool>(
        &self,
        row: &[[T; LANES]],
        own: &[Line],
        out: &mut [Line],
    ) -> Sums<S> {
        let last = self.lines - 1;
        let zero = f32x16::splat(self.simd, 0.0);
        let tail = f32x16::from_bits(self.line(&row[last], last).to_bits() & self.in_row);
        let mut sums = self.take::<OWN>(tail, &own[last], &mut out[last], (zero, zero));
        for line in 0..last {
            sums = self.take::<OWN>(
                self.line(&row[line], line),
                &own[line],
                &mut out[line],
                sums,
            );
        }
        sums
    }

    /// The dot products of the row that `values` starts with and some points, and then its squared
    /// norm, each still to be summed over the lanes.
    #[inline(always)]
    pub(super) fn products<T: Element>(
        &self,
        values: &[T],
        points: &[[Line; QUAD]],
    ) -> [f32x16<S>; QUAD + 1] {
        let last = self.lines - 1;
        let mut sums = [f32x16::splat(self.simd, 0.0); QUAD + 1];
        let mut add = |centered: f32x16<S>, points: &[Line; QUAD]| {
            for point in 0..QUAD {
                sums[point] = centered.mul_add(points[point].load(self.simd), sums[point]);
            }
            sums[QUAD] = centered.mul_add(centered, sums[QUAD]);
        };
        let row = &values.as_chunks::<LANES>().0[..last];
        for line in 0..last {
            add(self.line(&row[line], line), &points[line]);
        }
        let tail = self.line(&window(values, last * LANES), last);
        add(
            f32x16::from_bits(tail.to_bits() & self.in_row),
            &points[last],
        );
        sums
    }

    #[inline(always)]
    fn take<const OWN: bool>(
        &self,
        centered: f32x16<S>,
        own: &Line,
        out: &mut Line,
        (norm, distance): Sums<S>,
    ) -> Sums<S> {
        centered.store_array(&mut out.0);
        let difference = centered - own.load(self.simd);
        (
            centered.mul_add(centered, norm),
            if OWN {
                difference.mul_add(difference, distance)
            } else {
                distance
            },
        )
    }

    #[inline(always)]
    fn line<T: Element>(&self, values: &[T; LANES], line: usize) -> f32x16<S> {
        let simd = self.simd;
        let scale = self.scale;
        match T::values(values) {
            Values::F32(values) => f32x16::from_slice(simd, values).mul_add(
                scale as f32,
                f32x16::load_array_ref(simd, &self.narrow_shift[line]),
            ),
            Values::F64(values) => {
                let shift = &self.shift[line];
                let low = f64x8::from_slice(simd, &values[..8])
                    .mul_add(scale, f64x8::from_slice(simd, &shift[..8]));
                low.narrow(
                    f64x8::from_slice(simd, &values[8..])
                        .mul_add(scale, f64x8::from_slice(simd, &shift[8..])),
                )
            }
        }
    }
}
