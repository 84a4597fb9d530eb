//! Rows in a frame, rounded once so that they can be scored many times.

use fearless_simd::{f32x16, f64x8, prelude::*, u32x16};

use crate::kernel::lanes::LANES;
use crate::kernel::{Frame, RowPrefetch, load_wide, window};
use crate::rows::{Element, Values};
use crate::runtime::Cpu;
use crate::{with_simd, with_values};

/// Sixteen columns of a point in a frame. A point is padded with zeros to a whole number of them.
pub type Piece = [f32; LANES];

/// The words of a record before its codes.
pub(super) const HEADER: usize = 4;
/// The largest codes. Centers have a bit less, so that AVX2's sums of two products never saturate.
const ROW_CODES: f32 = 127.0;
pub(super) const CENTER_CODES: f32 = 63.0;
/// Coordinates are clamped to this, so that no score overflows. That brings no two points apart.
const LARGEST: f32 = 1e15;
/// Below this, bytes save too little to pay for their error. Above that, their products overflow.
const BYTE_COLUMNS: std::ops::RangeInclusive<usize> = 12..=60_000;

/// How finely a [`Coding`] keeps a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Precision {
    /// As small whole multiples of the point's own step.
    Bytes,
    /// In f32.
    Floats,
}

impl Precision {
    /// The one to try first.
    pub fn coarsest_for(dims: usize) -> Self {
        if BYTE_COLUMNS.contains(&dims) {
            Self::Bytes
        } else {
            Self::Floats
        }
    }

    /// The 32-bit words that the record of one point takes.
    pub fn words(self, dims: usize) -> usize {
        let columns_a_word = if self == Self::Bytes { 4 } else { 1 };
        HEADER + dims.next_multiple_of(LANES) / columns_a_word
    }
}

/// What a record says of its point, besides the codes.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Header {
    pub(super) step: f32,
    /// That of the rounded point.
    pub(super) squared_length: f32,
    /// The square of how far rounding moved it.
    pub(super) squared_error: f32,
    pub(super) code_sum: i32,
}

impl Header {
    #[inline(always)]
    pub(super) fn of(record: &[i32]) -> Self {
        bytemuck::cast(record.as_chunks::<HEADER>().0[0])
    }
}

/// Turns points into *records* of a fixed number of words, with the same bits on every host.
#[derive(Clone, Debug)]
pub struct Coding {
    pub(super) cpu: Cpu,
    pub(super) frame: Frame,
    pub(super) precision: Precision,
}

impl Coding {
    /// For points in a frame.
    pub fn new(cpu: Cpu, frame: Frame, precision: Precision) -> Self {
        Self {
            cpu,
            frame,
            precision,
        }
    }

    /// How finely it keeps a point.
    #[inline(always)]
    pub fn precision(&self) -> Precision {
        self.precision
    }

    /// The pieces of a point.
    pub fn pieces(&self) -> usize {
        self.frame.dims.div_ceil(LANES)
    }

    /// The words of a record.
    #[inline(always)]
    pub fn words(&self) -> usize {
        self.precision.words(self.frame.dims)
    }

    /// A squared distance of 1 in the data's units, in the frame's.
    pub fn squared_scale(&self) -> f64 {
        self.frame.scale * self.frame.scale
    }

    /// Puts a row into the frame.
    pub fn to_frame(&self, row: Values<'_>, point: &mut [Piece]) {
        with_simd!(self.cpu, simd => with_values!(row, row => self.center(simd, row, point)));
    }

    /// Takes a point out of the frame.
    pub fn from_frame(&self, point: &[Piece], row: &mut [f64]) {
        let unit = 1.0 / self.frame.scale;
        for ((out, &value), origin) in row
            .iter_mut()
            .zip(point.as_flattened())
            .zip(&self.frame.origin)
        {
            *out = f64::from(value) * unit + origin;
        }
    }

    /// Writes the record of each of some `rows` of the row-major `values`.
    pub fn encode_rows(&self, values: Values<'_>, rows: &[u32], records: &mut [i32]) {
        let dims = self.frame.dims;
        let mut point = vec![[0.0; LANES]; self.pieces()];
        with_simd!(self.cpu, simd => with_values!(values, values => {
            let ahead = RowPrefetch::new(values, dims, rows);
            let records = records.chunks_exact_mut(self.words());
            for (index, (&row, record)) in rows.iter().zip(records).enumerate() {
                ahead.after(index);
                self.center(simd, &values[row as usize * dims..], &mut point);
                self.encode(simd, &point, ROW_CODES, record);
            }
        }));
    }

    /// The square of how far rounding moved a record's point.
    #[inline(always)]
    pub fn squared_error(record: &[i32]) -> f32 {
        Header::of(record).squared_error
    }

    /// Writes a record's point, less another.
    #[inline(always)]
    pub fn subtract<S: Simd>(&self, simd: S, record: &[i32], other: &[Piece], out: &mut [Piece]) {
        let pairs = out.iter_mut().zip(other);
        if self.precision == Precision::Bytes {
            let step = Header::of(record).step;
            let codes: &[[i8; LANES]] = bytemuck::cast_slice(&record[HEADER..]);
            for ((out, other), codes) in pairs.zip(codes) {
                let values = widen(simd, codes) * step;
                (values - f32x16::load_array_ref(simd, other)).store_array(out);
            }
        } else {
            let values: &[Piece] = bytemuck::cast_slice(&record[HEADER..]);
            for ((out, other), values) in pairs.zip(values) {
                let values = f32x16::load_array_ref(simd, values);
                (values - f32x16::load_array_ref(simd, other)).store_array(out);
            }
        }
    }

    /// What follows the row in its slice is ignored, and is cheaper to read than to stop short of.
    #[inline(always)]
    fn center<S: Simd, T: Element>(&self, simd: S, row: &[T], point: &mut [Piece]) {
        let (pieces, rest) = row[..self.frame.dims].as_chunks::<LANES>();
        let origins = self.frame.origin.as_chunks::<LANES>().0;
        for ((out, values), origins) in point.iter_mut().zip(pieces).zip(origins) {
            self.place(simd, values, origins).store_array(out);
        }
        if !rest.is_empty() {
            let last = pieces.len();
            let placed = self.place(simd, &window(row, last * LANES), &origins[last]);
            let in_row = u32x16::load_array_ref(simd, &self.frame.in_row);
            f32x16::from_bits(placed.to_bits() & in_row).store_array(&mut point[last]);
        }
    }

    #[inline(always)]
    fn place<S: Simd, T: Element>(
        &self,
        simd: S,
        values: &[T; LANES],
        origins: &[f64; LANES],
    ) -> f32x16<S> {
        let values = values.as_chunks::<8>().0;
        let origins = origins.as_chunks::<8>().0;
        let low = load_wide(simd, &values[0]) - f64x8::load_array_ref(simd, &origins[0]);
        let high = load_wide(simd, &values[1]) - f64x8::load_array_ref(simd, &origins[1]);
        let placed: f32x16<S> = (low * self.frame.scale).narrow(high * self.frame.scale);
        placed.max(-LARGEST).min(LARGEST)
    }

    #[inline(always)]
    pub(super) fn encode<S: Simd>(
        &self,
        simd: S,
        point: &[Piece],
        largest_code: f32,
        record: &mut [i32],
    ) {
        let (header, codes) = record.split_at_mut(HEADER);
        let found = match self.precision {
            Precision::Bytes => round(simd, point, largest_code, bytemuck::cast_slice_mut(codes)),
            Precision::Floats => keep(simd, point, bytemuck::cast_slice_mut(codes)),
        };
        header.copy_from_slice(&bytemuck::cast::<_, [i32; HEADER]>(found));
    }
}

/// The sum of the lanes, in one order on every instruction set.
#[inline(always)]
pub fn sum_of_lanes<S: Simd>(lanes: f32x16<S>) -> f32 {
    let (low, high) = lanes.split();
    let (low, high) = (low + high).split();
    let four = low + high;
    (four[0] + four[2]) + (four[1] + four[3])
}

#[inline(always)]
fn widen<S: Simd>(simd: S, codes: &[i8; LANES]) -> f32x16<S> {
    let mut wide = [0; LANES];
    for lane in 0..LANES {
        wide[lane] = i32::from(codes[lane]);
    }
    fearless_simd::i32x16::load_array(simd, wide).to_float()
}

#[inline(always)]
fn round<S: Simd>(
    simd: S,
    point: &[Piece],
    largest_code: f32,
    codes: &mut [[i8; LANES]],
) -> Header {
    let zero = f32x16::splat(simd, 0.0);
    let mut largest = zero;
    for piece in point {
        largest = largest.max(f32x16::load_array_ref(simd, piece).abs());
    }
    let step = (largest.reduce_max() / largest_code).max(1e-18);
    let per_step = 1.0 / step;
    // Adding this leaves the nearest whole number in the low bits.
    let anchor = (3 << 22) as f32;
    let [mut sums, mut squares, mut errors] = [zero; 3];
    for (piece, codes) in point.iter().zip(codes) {
        let scaled = f32x16::load_array_ref(simd, piece) * per_step;
        let anchored = scaled + anchor;
        let bits = anchored.to_bits().to_array();
        for lane in 0..LANES {
            codes[lane] = bits[lane] as i8;
        }
        let whole = anchored - anchor;
        sums += whole;
        squares += whole * whole;
        errors += (scaled - whole) * (scaled - whole);
    }
    Header {
        step,
        squared_length: sum_of_lanes(squares) * (step * step),
        squared_error: sum_of_lanes(errors) * (step * step),
        code_sum: sum_of_lanes(sums) as i32,
    }
}

#[inline(always)]
fn keep<S: Simd>(simd: S, point: &[Piece], out: &mut [Piece]) -> Header {
    let mut squares = f32x16::splat(simd, 0.0);
    for (piece, out) in point.iter().zip(out) {
        let values = f32x16::load_array_ref(simd, piece);
        values.store_array(out);
        squares += values * values;
    }
    let squared_length = sum_of_lanes(squares);
    Header {
        step: 1.0,
        squared_length,
        squared_error: squared_length * (f32::EPSILON * f32::EPSILON),
        code_sum: 0,
    }
}
