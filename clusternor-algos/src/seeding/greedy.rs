//! The greedy step of k-means++, on rows in memory: which of some candidates lowers the cost most?

use clusternor_core::kernel::squared_distance_on;
use clusternor_core::{Data, Job, Key, with_simd, with_values};
use ndarray::{Array2, ArrayView1};

use super::coverage::{Cover, OUT_OF_REACH};
use crate::centers::{Centers, position_of_least};
use crate::sampling::{pick, running_totals};

/// Rows to a task. Sums run within a task and then over tasks, so their order is fixed.
const CHUNK: usize = 512;

pub(super) struct Greedy<'a> {
    job: &'a Job<'a>,
    rows: &'a Data<'a>,
    weights: Vec<f64>,
    cover: Cover,
    seeds: Array2<f64>,
    chunk_costs: Vec<f64>,
}

/// What some candidates would do for one chunk.
struct Trial {
    gains: Vec<f64>,
    /// A candidate, a row that it is nearer to, and their squared distance.
    captures: Vec<(u32, u32, f64)>,
}

impl<'a> Greedy<'a> {
    pub(super) fn new(
        job: &'a Job<'a>,
        rows: &'a Data<'a>,
        weights: Vec<f64>,
        cover: Cover,
        seeds: Array2<f64>,
    ) -> Self {
        let mut greedy = Self { job, rows, weights, cover, seeds, chunk_costs: Vec::new() };
        greedy.chunk_costs = (0..greedy.weights.len().div_ceil(CHUNK)).map(|chunk| greedy.costs(chunk).sum()).collect();
        greedy
    }

    pub(super) fn squared(&self, row: usize) -> f64 {
        self.cover.squared[row]
    }

    /// The weighted sum of squared distances to the nearest seed.
    pub(super) fn cost(&self) -> f64 {
        self.chunk_costs.iter().sum()
    }

    /// Draws rows by their cost, which must not all be zero.
    pub(super) fn draw(&self, count: usize, key: Key) -> Vec<usize> {
        let ends = running_totals(self.chunk_costs.iter().copied());
        let draw = |index: usize| {
            let chunk = pick(&ends, key.uniform(2 * index));
            chunk * CHUNK + pick(&running_totals(self.costs(chunk)), key.uniform(2 * index + 1))
        };
        (0..count).map(draw).collect()
    }

    /// Makes a seed of the candidate row that lowers the cost most, and returns it.
    pub(super) fn add_best(&mut self, candidates: &[usize]) -> usize {
        let points: Vec<Vec<f64>> = candidates.iter().map(|&row| self.rows.row(row).to_vec()).collect();
        let reach = self.reach(&points);
        let least_reach: Vec<f64> =
            reach.chunks(points.len()).map(|reach| reach[position_of_least(reach.iter().copied())]).collect();
        let trials = self.job.map(self.chunk_costs.len(), |chunk| self.try_on(chunk, &points, &reach, &least_reach));
        let gain = |candidate: usize| trials.iter().map(|trial| trial.gains[candidate]).sum::<f64>();
        let best = position_of_least((0..points.len()).map(|candidate| -gain(candidate)));
        for (chunk, trial) in trials.iter().enumerate() {
            let mut changed = false;
            for &(_, row, squared) in trial.captures.iter().filter(|capture| capture.0 as usize == best) {
                (self.cover.nearest[row as usize], self.cover.squared[row as usize]) =
                    (self.seeds.nrows() as u32, squared);
                changed = true;
            }
            if changed {
                self.chunk_costs[chunk] = self.costs(chunk).sum();
            }
        }
        self.seeds.push_row(ArrayView1::from(&points[best])).expect("seeds have the rows' columns");
        candidates[best]
    }

    /// For each seed and then each point, the squared distance within which the seed's rows are out of its reach.
    fn reach(&self, points: &[Vec<f64>]) -> Vec<f64> {
        let (dims, cpu) = (self.job.dims(), self.job.cpu());
        let batches: Vec<&[f64]> = self.seeds.flat().chunks(4096usize.next_multiple_of(dims)).collect();
        let reach = self.job.map(batches.len(), |batch| {
            let mut reach = Vec::with_capacity(batches[batch].len() / dims * points.len());
            with_simd!(cpu, simd => for seed in batches[batch].chunks_exact(dims) {
                for point in points {
                    reach.push(squared_distance_on(simd, seed, point) * OUT_OF_REACH);
                }
            });
            reach
        });
        reach.concat()
    }

    fn try_on(&self, chunk: usize, points: &[Vec<f64>], reach: &[f64], least_reach: &[f64]) -> Trial {
        let (dims, mut computed) = (self.job.dims(), 0);
        let mut trial = Trial { gains: vec![0.0; points.len()], captures: Vec::new() };
        with_simd!(self.job.cpu(), simd => with_values!(self.rows.values(), values => {
            for row in self.rows_of(chunk) {
                let (seed, current) = (self.cover.nearest[row] as usize, self.cover.squared[row]);
                if current <= least_reach[seed] {
                    continue;
                }
                let mut in_reach = 0;
                for (candidate, &reach) in reach[seed * points.len()..][..points.len()].iter().enumerate() {
                    in_reach |= u64::from(current > reach) << candidate;
                }
                computed += in_reach.count_ones() as usize;
                for candidate in clusternor_core::RowSet::rows_in(0, in_reach) {
                    let squared = squared_distance_on(simd, &values[row * dims..][..dims], &points[candidate]);
                    if squared < current {
                        trial.gains[candidate] += self.weights[row] * (current - squared);
                        trial.captures.push((candidate as u32, row as u32, squared));
                    }
                }
            }
        }));
        self.job.count_distances(computed);
        trial
    }

    fn rows_of(&self, chunk: usize) -> std::ops::Range<usize> {
        chunk * CHUNK..self.weights.len().min((chunk + 1) * CHUNK)
    }

    fn costs(&self, chunk: usize) -> impl Iterator<Item = f64> {
        self.rows_of(chunk).map(|row| self.weights[row] * self.cover.squared[row])
    }
}
