//! Vectors as bytes. Each stands for its codes times a *step* of its own.

use clusternor_core::kernel::squared_distance;
use clusternor_core::simd::{f32x16, i32x16, prelude::*};
use clusternor_core::{Cpu, InstructionSet, Values, with_simd};

use super::dense::DenseRows;

pub(super) const LANES: usize = 16;

/// The targets that are scored at once: two vectors of them.
pub(super) const PANEL: usize = 2 * LANES;

/// The values that fill one vector of codes.
const STRETCH: usize = 4 * LANES;

/// Four codes in each of sixteen lanes, on a cache line of their own.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
pub(super) struct Quads(pub(super) [i32; LANES]);

/// How vectors of some width are coded.
#[derive(Clone, Copy)]
pub(super) struct Coding {
    pub(super) cpu: Cpu,
    /// The lanes of codes that a vector has.
    pub(super) quads: usize,
    /// The values that a vector is held with in f32: whole stretches.
    pub(super) floats: usize,
    /// The greatest code of a query and of a target.
    query_limit: f32,
    target_limit: f32,
    /// What is added to a target's codes, since the multiplication takes those without a sign.
    pub(super) bias: i32,
    /// A bound on what f32 adds to a squared distance, among lengths of at most 1.
    pub(super) slack: f32,
}

/// What coding made of a vector.
#[derive(Clone, Copy, Default)]
pub(super) struct Coded {
    pub(super) step: f32,
    /// At least the distance from the vector to what its codes stand for.
    pub(super) error: f32,
    pub(super) code_sum: i32,
}

impl Coding {
    pub(super) fn new(cpu: Cpu, columns: usize) -> Self {
        // No dot product may pass 31 bits.
        let limit = (f64::from(i32::MAX) / columns as f64).sqrt().min(127.0) as i32;
        // AVX2 sums two products in 16 bits.
        let target_limit = if cpu.instruction_set() == InstructionSet::Avx2 {
            limit.min(63)
        } else {
            limit
        };
        Self {
            cpu,
            quads: columns.div_ceil(4),
            floats: columns.next_multiple_of(STRETCH),
            query_limit: limit as f32,
            target_limit: target_limit as f32,
            bias: target_limit + 1,
            slack: (columns / LANES + 32) as f32 * 2.0 * f32::EPSILON,
        }
    }

    pub(super) fn lines(&self) -> usize {
        self.floats / STRETCH
    }

    /// Where a column's value is held. Four neighbors lie a vector apart, so that their codes come
    /// to share a lane without any shuffle, and the lanes in use are the first.
    #[inline(always)]
    pub(super) fn place_of(column: usize) -> usize {
        column / STRETCH * STRETCH + column % 4 * LANES + column % STRETCH / 4
    }

    /// Holds some values, times `scale`, in f32.
    #[inline(always)]
    pub(super) fn narrow(&self, values: &[f64], scale: f64, out: &mut [f32]) {
        for (values, out) in values.chunks(STRETCH).zip(out.as_chunks_mut::<STRETCH>().0) {
            for (column, value) in values.iter().enumerate() {
                out[Self::place_of(column) % STRETCH] = (value * scale) as f32;
            }
        }
    }

    #[inline(always)]
    pub(super) fn code_query<S: Simd>(&self, simd: S, values: &[f32], out: &mut [Quads]) -> Coded {
        code(simd, values, self.query_limit, 0, out)
    }
}

#[inline(always)]
fn code<S: Simd>(simd: S, values: &[f32], limit: f32, bias: i32, out: &mut [Quads]) -> Coded {
    let vectors = values.as_chunks::<LANES>().0;
    let mut largest = f32x16::splat(simd, 1e-20);
    for vector in vectors {
        largest = largest.max(f32x16::load_array_ref(simd, vector).abs());
    }
    let step = largest.reduce_max() / limit;
    let per_step = 1.0 / step;
    // Adding this leaves the nearest whole number, with the bias, in the lowest bits.
    let anchor = ((3 << 22) + bias) as f32;
    let mut errors = f32x16::splat(simd, 0.0);
    let mut sums = errors;
    for (stretch, out) in vectors.as_chunks::<4>().0.iter().zip(out) {
        let mut quads = i32x16::splat(simd, 0);
        for (byte, vector) in (0..4u32).zip(stretch) {
            let steps = f32x16::load_array_ref(simd, vector) * per_step;
            let anchored = steps + anchor;
            let codes = anchored - anchor;
            quads |= (anchored.bitcast::<i32x16<S>>() & 0xff) << (8 * byte);
            errors = (steps - codes).mul_add(steps - codes, errors);
            sums += codes;
        }
        quads.store_array(&mut out.0);
    }
    Coded {
        step,
        error: 1.01 * step * errors.reduce_sum().sqrt(),
        code_sum: sums.to_int::<i32x16<S>>().reduce_sum(),
    }
}

/// A cell's points less their mean, as targets, in units of its radius.
pub(super) struct Panels {
    /// For each panel and each four columns, the codes of its two vectors of points.
    pub(super) codes: Vec<[Quads; 2]>,
    pub(super) steps: Vec<[f32; PANEL]>,
    /// NaN beyond the last point, so that no comparison holds there.
    pub(super) lengths: Vec<[f32; PANEL]>,
    /// The greatest error of a point, as a share of its length.
    pub(super) error_share: f32,
    /// At least the distance from the mean to any point.
    pub(super) radius: f64,
}

/// Lengths below this have squares that underflow, and are taken to be this.
pub(super) const LEAST_LENGTH: f64 = 1e-150;

impl Panels {
    pub(super) fn new(coding: &Coding, rows: &DenseRows, places: &[u32], mean: &[f64]) -> Self {
        let mut residual = vec![0.0; mean.len()];
        let mut floats = vec![0.0; coding.floats];
        let mut lines = vec![Quads::default(); coding.lines()];
        let origin = vec![0.0; mean.len()];
        let length = |&place: &u32| {
            rows.residual(place as usize, mean, &mut residual);
            squared_distance(coding.cpu, Values::F64(&residual), &origin).sqrt()
        };
        let lengths = Vec::from_iter(places.iter().map(length));
        let count = places.len().div_ceil(PANEL);
        let mut panels = Self {
            codes: vec![Default::default(); count * coding.quads],
            steps: vec![[0.0; PANEL]; count],
            lengths: vec![[f32::NAN; PANEL]; count],
            error_share: 0.0,
            radius: lengths.iter().copied().fold(LEAST_LENGTH, f64::max),
        };
        for (point, &place) in places.iter().enumerate() {
            let coded = with_simd!(coding.cpu, simd => {
                rows.residual(place as usize, mean, &mut residual);
                coding.narrow(&residual, 1.0 / panels.radius, &mut floats);
                code(simd, &floats, coding.target_limit, coding.bias, &mut lines)
            });
            let length = (lengths[point] / panels.radius) as f32;
            let [panel, lane] = [point / PANEL, point % PANEL];
            panels.steps[panel][lane] = coded.step;
            panels.lengths[panel][lane] = length;
            // The slack covers the errors of points that are all but at the mean.
            panels.error_share = panels.error_share.max(coded.error / length.max(1e-9));
            let columns = panels.codes[panel * coding.quads..][..coding.quads].iter_mut();
            for (column, &quad) in columns.zip(lines.iter().flat_map(|line| &line.0)) {
                column[lane / LANES].0[lane % LANES] = quad;
            }
        }
        panels
    }
}
