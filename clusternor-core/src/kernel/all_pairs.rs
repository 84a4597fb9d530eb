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
    #[inline]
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

    /// Adds each row to each point's sum, times its entry in `weights`, which is laid out like distances.
    /// `sums` has `stride() × dims` entries, in the order that [`sum_index`](Self::sum_index) gives.
    pub fn add_weighted(&self, tile: &[f64], weights: &[f64], sums: &mut [f64]) {
        with_simd!(self.cpu, simd => {
            let (dims, rows, zero) = (self.dims, self.rows_of(tile), f64x8::splat(simd, 0.0));
            for (vector, sums) in sums.as_chunks_mut::<LANES>().0.chunks_exact_mut(dims).enumerate() {
                let mut factors = [zero; Self::TILE];
                for row in 0..Self::TILE {
                    factors[row] = f64x8::from_slice(simd, &weights[row * self.stride() + vector * LANES..][..LANES]);
                }
                for column in 0..dims {
                    // Two chains, so that one need not wait for the other.
                    let mut halves = [f64x8::load_array_ref(simd, &sums[column]), zero];
                    for row in 0..Self::TILE {
                        halves[row % 2] = factors[row].mul_add_precise(rows[row][column], halves[row % 2]);
                    }
                    (halves[0] + halves[1]).store_array(&mut sums[column]);
                }
            }
        });
    }

    /// Where [`add_weighted`](Self::add_weighted) keeps one column of one point's sum.
    pub fn sum_index(&self, point: usize, column: usize) -> usize {
        (point / LANES * self.dims + column) * LANES + point % LANES
    }

    #[inline(always)]
    fn rows_of<'a>(&self, tile: &'a [f64]) -> [&'a [f64]; Self::TILE] {
        let mut rows = [&tile[..self.dims]; Self::TILE];
        for (index, row) in rows.iter_mut().enumerate() {
            *row = &tile[index * self.dims..][..self.dims];
        }
        rows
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
