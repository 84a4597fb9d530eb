//! Every distance from a few rows to a set of points, in f64, with the same bits on every
//! instruction set.

use fearless_simd::{f64x8, prelude::*};

use super::{first_lanes, sum_lanes};
use crate::runtime::Cpu;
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
            std::array::from_fn(|lane| {
                points[(at / dims * LANES + lane).min(count - 1) * dims + at % dims]
            })
        };
        Self {
            cpu,
            dims,
            count,
            columns: (0..count.div_ceil(LANES) * dims).map(coordinates).collect(),
        }
    }

    /// The number of points, rounded up to whole vectors. Results are this far apart from one row
    /// to the next.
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
        with_simd!(self.cpu, simd => self
            .distances::<_, false>(simd, tile, out));
    }

    /// Adds each row to each point's sum, times its entry in `weights`, which is laid out like
    /// distances. `sums` has `stride() × dims` entries, in the order that
    /// [`sum_index`](Self::sum_index) gives.
    pub fn add_weighted(&self, tile: &[f64], weights: &[f64], sums: &mut [f64]) {
        with_simd!(self.cpu, simd => {
            let dims = self.dims;
            let rows = self.rows_of(tile);
            let zero = f64x8::splat(simd, 0.0);
            for (vector, sums) in sums
                .as_chunks_mut::<LANES>()
                .0
                .chunks_exact_mut(dims)
                .enumerate()
            {
                let mut factors = [zero; Self::TILE];
                for row in 0..Self::TILE {
                    factors[row] = f64x8::from_slice(
                        simd,
                        &weights[row * self.stride() + vector * LANES..][..LANES],
                    );
                }
                for column in 0..dims {
                    // Two chains, so that one need not wait for the other.
                    let mut halves = [f64x8::load_array_ref(simd, &sums[column]), zero];
                    for row in 0..Self::TILE {
                        halves[row % 2] =
                            factors[row].mul_add_precise(rows[row][column], halves[row % 2]);
                    }
                    (halves[0] + halves[1]).store_array(&mut sums[column]);
                }
            }
        });
    }

    /// Turns a tile's squared distances into weights `w u²`, where `u` is each one's inverse as a
    /// share of its row's sum of them, and adds those to `totals`.
    pub fn weigh_by_inverses(
        &self,
        tile: &mut [f64],
        weights: [f64; Self::TILE],
        totals: &mut [f64],
    ) {
        with_simd!(self.cpu, simd => self
            .weigh_by_inverses_on(simd, tile, weights, totals));
    }

    /// Each stage covers all rows, so that their latencies overlap.
    #[inline(always)]
    fn weigh_by_inverses_on<S: Simd>(
        &self,
        simd: S,
        tile: &mut [f64],
        weights: [f64; Self::TILE],
        totals: &mut [f64],
    ) {
        let tile = tile.as_chunks_mut::<8>().0;
        let totals = totals.as_chunks_mut::<8>().0;
        let vectors = totals.len();
        let zero = f64x8::splat(simd, 0.0);
        let mut least = [0.0; Self::TILE];
        let mut sums = [0.0; Self::TILE];
        for row in 0..Self::TILE {
            let mut lanes = f64x8::splat(simd, f64::MAX);
            for squared in &tile[row * vectors..][..vectors] {
                lanes = lanes.min(f64x8::load_array_ref(simd, squared));
            }
            least[row] = lanes.reduce_min();
        }
        let mut lanes = [zero; Self::TILE];
        for vector in 0..vectors {
            let in_use = first_lanes(simd, self.count - 8 * vector);
            for row in 0..Self::TILE {
                let out = &mut tile[row * vectors + vector];
                let least = f64x8::splat(simd, least[row]);
                let squared = f64x8::load_array_ref(simd, out);
                let ratio = in_use.select(
                    squared
                        .simd_eq(least)
                        .select(f64x8::splat(simd, 1.0), least / squared),
                    zero,
                );
                lanes[row] += ratio;
                (ratio * ratio).store_array(out);
            }
        }
        for row in 0..Self::TILE {
            sums[row] = sum_lanes(lanes[row]);
        }
        let sums = f64x8::load_array(simd, sums);
        let factors = (f64x8::load_array(simd, weights) / (sums * sums)).to_array();
        for (vector, total) in totals.iter_mut().enumerate() {
            let mut sum = f64x8::load_array_ref(simd, total);
            for row in 0..Self::TILE {
                let pull =
                    f64x8::load_array_ref(simd, &tile[row * vectors + vector]) * factors[row];
                pull.store_array(&mut tile[row * vectors + vector]);
                sum += pull;
            }
            sum.store_array(total);
        }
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
        let dims = self.dims;
        let at_once = Self::TILE.min(S::f64s::LEN);
        let rows = self.rows_of(tile);
        for (vector, columns) in self.columns.chunks_exact(dims).enumerate() {
            for first in (0..Self::TILE).step_by(at_once) {
                let mut sums = [f64x8::splat(simd, 0.0); Self::TILE];
                for column in 0..dims {
                    let points = f64x8::load_array_ref(simd, &columns[column]);
                    for row in 0..at_once {
                        let difference = points - rows[first + row][column];
                        sums[row] = if SQUARED {
                            difference.mul_add_precise(difference, sums[row])
                        } else {
                            sums[row] + difference.abs()
                        };
                    }
                }
                for row in 0..at_once {
                    sums[row].store_slice(
                        &mut out[(first + row) * self.stride() + vector * LANES..][..LANES],
                    );
                }
            }
        }
    }
}
