//! Estimates in f32 how much each of some candidate seeds would lower the cost.
//!
//! An estimate only ranks candidates that were each drawn exactly. Its operations and their order
//! are fixed, so it too is the same on every instruction set.

use clusternor_core::simd::{f32x16, prelude::*};
use clusternor_core::{Data, Job, with_simd};

pub(crate) const LANES: usize = 16;
const TILE: usize = 4;

/// Rows in f32, shifted and scaled so that the distances that matter are near 1.
pub(crate) struct Sketch {
    values: Vec<f32>,
    dims: usize,
    /// Turns a squared distance into this sketch's units.
    pub(crate) per_squared: f64,
}

/// A row to try candidates on.
#[derive(Clone, Copy, Default)]
pub(crate) struct Probe {
    pub(crate) row: u32,
    /// Its squared distance to its seed, in the sketch's units.
    pub(crate) current: f32,
    pub(crate) weight: f32,
}

impl Sketch {
    pub(crate) fn new(job: &Job<'_>, rows: &Data<'_>, typical_squared: f64) -> Self {
        let dims = job.dims();
        let scale = libm::scalbn(1.0, -(libm::frexp(typical_squared).1 / 2).clamp(-500, 500));
        let count = rows.values().len() / dims;
        let some: Vec<Vec<f64>> = (0..count)
            .step_by(count.div_ceil(15))
            .map(|row| rows.row(row).to_vec())
            .collect();
        let median = |column: usize| {
            let mut values: Vec<f64> = some.iter().map(|row| row[column]).collect();
            *values
                .select_nth_unstable_by(some.len() / 2, f64::total_cmp)
                .1
        };
        let origin: Vec<f64> = (0..dims).map(median).collect();
        let mut values = vec![0.0; count * dims];
        let mut wide = vec![0.0; dims];
        with_simd!(job.cpu(), _simd => for (row, out) in values.chunks_exact_mut(dims).enumerate() {
            rows.row(row).copy_into(&mut wide);
            for ((out, value), origin) in out.iter_mut().zip(&wide).zip(&origin) {
                *out = ((value - origin) * scale).clamp(-1e15, 1e15) as f32;
            }
        });
        Self {
            values,
            dims,
            per_squared: scale * scale,
        }
    }

    /// Up to sixteen candidate rows, column by column.
    pub(crate) fn columns(&self, candidates: &[usize]) -> Vec<[f32; LANES]> {
        let value = |column: usize, lane: usize| {
            self.values[candidates[lane.min(candidates.len() - 1)] * self.dims + column]
        };
        (0..self.dims)
            .map(|column| std::array::from_fn(|lane| value(column, lane)))
            .collect()
    }

    /// For each candidate, the weighted sum of what it would save the probes.
    pub(crate) fn gains(
        &self,
        job: &Job<'_>,
        columns: &[[f32; LANES]],
        probes: &[Probe],
    ) -> [f32; LANES] {
        with_simd!(job.cpu(), simd => self.gains_on(simd, columns, probes))
    }

    #[inline(always)]
    fn gains_on<S: Simd>(
        &self,
        simd: S,
        columns: &[[f32; LANES]],
        probes: &[Probe],
    ) -> [f32; LANES] {
        let dims = columns.len();
        let zero = f32x16::splat(simd, 0.0);
        let mut gains = zero;
        for probes in probes.chunks(TILE) {
            let mut tile = [Probe::default(); TILE];
            let mut rows = [&self.values[..dims]; TILE];
            for (index, probe) in probes.iter().enumerate() {
                tile[index] = *probe;
                rows[index] = &self.values[probe.row as usize * dims..][..dims];
            }
            let rows = rows.map(|row| &row[..dims]);
            let mut squared = [zero; TILE];
            for (column, candidates) in columns.iter().enumerate() {
                for index in 0..TILE {
                    let difference = f32x16::load_array_ref(simd, candidates) - rows[index][column];
                    squared[index] = difference.mul_add_precise(difference, squared[index]);
                }
            }
            for (probe, squared) in tile.iter().zip(squared) {
                gains += (f32x16::splat(simd, probe.current) - squared).max(zero) * probe.weight;
            }
        }
        gains.to_array()
    }
}
