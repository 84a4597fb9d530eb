//! Every distance from a few rows to a set of points, in f64, with the same bits on every instruction set.

use fearless_simd::{f64x8, prelude::*};

use super::Cpu;
use crate::with_simd;

const LANES: usize = 8;

/// Points stored column by column, for algorithms that need all distances rather than the least.
#[derive(Clone, Debug)]
pub struct Points {
    cpu: Cpu,
    dims: usize,
    count: usize,
    /// For each eight points and column, their coordinates. Spare lanes repeat the last point.
    columns: Vec<[f64; LANES]>,
}

impl Points {
    /// Rows to a tile.
    pub const TILE: usize = 8;

    /// Stores row-major `points`.
    pub fn new(cpu: Cpu, points: &[f64], dims: usize) -> Self {
        let count = points.len() / dims;
        let coordinates = |at: usize| {
            std::array::from_fn(|lane| points[(at / dims * LANES + lane).min(count - 1) * dims + at % dims])
        };
        Self { cpu, dims, count, columns: (0..count.div_ceil(LANES) * dims).map(coordinates).collect() }
    }

    /// The number of points, rounded up to whole vectors. Results are this far apart from one row to the next.
    pub fn stride(&self) -> usize {
        self.count.next_multiple_of(LANES)
    }

    /// Writes the squared distance from each of a tile of row-major rows to each point.
    pub fn squared_distances(&self, tile: &[f64], out: &mut [f64]) {
        with_simd!(self.cpu, simd => self.distances::<_, true>(simd, tile, out));
    }

    /// Writes the sum of absolute differences, taken in column order.
    pub fn manhattan_distances(&self, tile: &[f64], out: &mut [f64]) {
        with_simd!(self.cpu, simd => self.distances::<_, false>(simd, tile, out));
    }

    /// Adds each row's offset from each point, times its entry in `weights`, which is laid out like distances.
    /// `sums` has `stride() × dims` entries, in the order that [`offset_index`](Self::offset_index) gives.
    pub fn add_offsets(&self, tile: &[f64], weights: &[f64], sums: &mut [f64]) {
        let (dims, rows) = (self.dims, self.rows_of(tile));
        with_simd!(self.cpu, simd => {
            let vectors = self.columns.chunks_exact(dims).zip(sums.as_chunks_mut::<LANES>().0.chunks_exact_mut(dims));
            for (vector, (columns, sums)) in vectors.enumerate() {
                let mut factors = [f64x8::splat(simd, 0.0); Self::TILE];
                for row in 0..Self::TILE {
                    factors[row] = f64x8::from_slice(simd, &weights[row * self.stride() + vector * LANES..][..LANES]);
                }
                for column in 0..dims {
                    let (points, mut sum) = (f64x8::load_array_ref(simd, &columns[column]), f64x8::load_array_ref(simd, &sums[column]));
                    for row in 0..Self::TILE {
                        sum = (-factors[row]).mul_add_precise(points - rows[row][column], sum);
                    }
                    sum.store_array(&mut sums[column]);
                }
            }
        });
    }

    /// Where [`add_offsets`](Self::add_offsets) keeps one column of one point.
    pub fn offset_index(&self, point: usize, column: usize) -> usize {
        (point / LANES * self.dims + column) * LANES + point % LANES
    }

    #[inline(always)]
    fn rows_of<'a>(&self, tile: &'a [f64]) -> [&'a [f64]; Self::TILE] {
        std::array::from_fn(|row| &tile[row * self.dims..][..self.dims])
    }

    #[inline(always)]
    fn distances<S: Simd, const SQUARED: bool>(&self, simd: S, tile: &[f64], out: &mut [f64]) {
        // As many rows at once as leave their sums in registers.
        let (dims, abreast) = (self.dims, Self::TILE.min(S::f64s::LEN));
        let rows = self.rows_of(tile);
        for (vector, columns) in self.columns.chunks_exact(dims).enumerate() {
            for first in (0..Self::TILE).step_by(abreast) {
                let mut sums = [f64x8::splat(simd, 0.0); Self::TILE];
                for column in 0..dims {
                    let points = f64x8::load_array_ref(simd, &columns[column]);
                    for row in 0..abreast {
                        let difference = points - rows[first + row][column];
                        sums[row] = if SQUARED {
                            difference.mul_add_precise(difference, sums[row])
                        } else {
                            sums[row] + difference.abs()
                        };
                    }
                }
                for row in 0..abreast {
                    sums[row].store_slice(&mut out[(first + row) * self.stride() + vector * LANES..][..LANES]);
                }
            }
        }
    }
}
