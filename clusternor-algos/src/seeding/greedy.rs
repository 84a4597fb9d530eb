//! The greedy step of k-means++, on rows in memory: which of some candidates lowers the cost most?

use std::ops::Range;

use clusternor_core::{Data, Job, Key};
use ndarray::{Array2, ArrayView1};

use super::coverage::{Cover, OUT_OF_REACH};
use crate::Distances;
use crate::centers::position_of_least;
use crate::operations::loops::for_each_squared_distance;
use crate::operations::sketch::{LANES, Probe, Sketch};
use crate::sampling::{pick, running_totals};

/// Rows to a task. Sums run within a task and then over tasks, so their order is fixed.
const CHUNK: usize = 512;

pub(super) struct Greedy<'a> {
    job: &'a Job<'a>,
    rows: &'a Data<'a>,
    weights: Vec<f64>,
    total_weight: f64,
    cover: Cover,
    seeds: Array2<f64>,
    chunk_costs: Vec<f64>,
    sketch: Option<Sketch>,
}

impl<'a> Greedy<'a> {
    pub(super) fn new(
        job: &'a Job<'a>,
        rows: &'a Data<'a>,
        weights: Vec<f64>,
        cover: Cover,
        seeds: Array2<f64>,
    ) -> Self {
        let total_weight = weights.iter().sum();
        let mut greedy = Self {
            job,
            rows,
            weights,
            total_weight,
            cover,
            seeds,
            chunk_costs: Vec::new(),
            sketch: None,
        };
        greedy.chunk_costs = (0..greedy.weights.len().div_ceil(CHUNK))
            .map(|chunk| greedy.cost_of(chunk))
            .collect();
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
            let mut left = key.uniform(2 * index + 1) * self.chunk_costs[chunk];
            let mut drawn = chunk * CHUNK;
            for row in self.rows_of(chunk) {
                let cost = self.weights[row] * self.cover.squared[row];
                left -= cost;
                drawn = if cost > 0.0 { row } else { drawn };
                if left < 0.0 {
                    break;
                }
            }
            drawn
        };
        (0..count).map(draw).collect()
    }

    /// Makes a seed of the candidate row that lowers the cost most, and returns it.
    pub(super) fn add_best(&mut self, candidates: &[usize]) -> usize {
        if self.job.is_sparse() {
            return self.add_best_of_sparse(candidates);
        }
        let dims = self.job.dims();
        let points = candidates
            .iter()
            .flat_map(|&row| self.rows.row(row).iter())
            .collect::<Vec<_>>();
        let apart = self.apart(&Distances::squared(self.job, &points));
        let to_nearest = apart.chunks(candidates.len()).map(|apart| {
            apart
                .iter()
                .fold(f64::MAX, |a, &b| if b < a { b } else { a })
        });
        let (gains, probes) = self.try_all(
            candidates,
            &to_nearest
                .map(|apart| apart * OUT_OF_REACH)
                .collect::<Vec<_>>(),
        );
        let best = position_of_least(gains[..candidates.len()].iter().map(|gain| -gain));

        let point = &points[best * dims..][..dims];
        let reach = apart[best..].iter().step_by(candidates.len());
        let reach: Vec<f64> = reach.map(|apart| apart * OUT_OF_REACH).collect();
        let captures = self.job.map(probes.len(), |chunk| {
            self.captures(&probes[chunk], point, &reach)
        });
        for (chunk, captures) in captures
            .into_iter()
            .enumerate()
            .filter(|(_, captures)| !captures.is_empty())
        {
            for (row, squared) in captures {
                self.cover.nearest[row] = self.seeds.nrows() as u32;
                self.cover.squared[row] = squared;
            }
            self.chunk_costs[chunk] = self.cost_of(chunk);
        }
        self.seeds
            .push_row(ArrayView1::from(point))
            .expect("seeds have the rows' columns");
        candidates[best]
    }

    /// Measures every row against every candidate. No seed is kept, and so no row's nearest.
    fn add_best_of_sparse(&mut self, candidates: &[usize]) -> usize {
        let distances = Distances::to_rows(self.job, self.rows, candidates.iter().copied(), false);
        let trials = self.job.map(self.chunk_costs.len(), |chunk| {
            let mut gains = vec![0.0; candidates.len()];
            let mut all = Vec::with_capacity(CHUNK * candidates.len());
            distances.for_each_in(self.rows, self.rows_of(chunk), |row, squared| {
                for (gain, squared) in gains.iter_mut().zip(squared) {
                    *gain += self.weights[row] * (self.cover.squared[row] - squared).max(0.0);
                }
                all.extend_from_slice(squared);
            });
            (gains, all)
        });
        self.job
            .count_distances(self.weights.len() * candidates.len());
        let gain = |candidate: usize| {
            trials
                .iter()
                .map(|(gains, _)| gains[candidate])
                .sum::<f64>()
        };
        let best = position_of_least((0..candidates.len()).map(|candidate| -gain(candidate)));
        for (chunk, (_, all)) in trials.iter().enumerate() {
            for (row, squared) in self.rows_of(chunk).zip(all.chunks(candidates.len())) {
                self.cover.squared[row] = self.cover.squared[row].min(squared[best]);
            }
            self.chunk_costs[chunk] = self.cost_of(chunk);
        }
        candidates[best]
    }

    /// For each seed and then each point, their squared distance.
    fn apart(&self, points: &Distances) -> Vec<f64> {
        let dims = self.job.dims();
        let seeds = self.seeds.nrows();
        let band = (16_384 / dims).max(1).next_multiple_of(8);
        let bands = self.job.map(seeds.div_ceil(band), |index| {
            let mut apart = Vec::new();
            let rows = index * band..seeds.min((index + 1) * band);
            points.for_each_in(&Data::from(&self.seeds), rows, |_, squared| {
                apart.extend(squared)
            });
            apart
        });
        bands.concat()
    }

    /// Each candidate's gain, and for each chunk the rows that some candidate might take.
    fn try_all(&mut self, candidates: &[usize], reach: &[f64]) -> (Vec<f64>, Vec<Vec<Probe>>) {
        // Once a far outlier has its seed, the distances that matter can be too small for the old
        // sketch.
        let typical = self.cost() / self.total_weight;
        let sketch = self
            .sketch
            .take()
            .filter(|sketch| typical * sketch.per_squared > 1e-12);
        let sketch = sketch.unwrap_or_else(|| Sketch::new(self.job, self.rows, typical));
        let columns: Vec<_> = candidates
            .chunks(LANES)
            .map(|candidates| sketch.columns(candidates))
            .collect();
        let per_squared = sketch.per_squared;
        let per_weight = 1.0 / self.total_weight;
        let trials = self.job.map(self.chunk_costs.len(), |chunk| {
            let rows = self.rows_of(chunk);
            let mut in_reach = [0; CHUNK];
            let mut count = 0;
            for (row, (&seed, &squared)) in rows.clone().zip(
                self.cover.nearest[rows.clone()]
                    .iter()
                    .zip(&self.cover.squared[rows]),
            ) {
                in_reach[count % CHUNK] = row as u32;
                count += usize::from(squared > reach[seed as usize]);
            }
            let probe = |&row: &u32| {
                let current = self.cover.squared[row as usize] * per_squared;
                let weight = self.weights[row as usize] * per_weight;
                Probe {
                    row,
                    current: if current < 1e30 { current as f32 } else { 1e30 },
                    weight: weight as f32,
                }
            };
            let probes: Vec<Probe> = in_reach[..count].iter().map(probe).collect();
            let gains: Vec<f32> = columns
                .iter()
                .flat_map(|columns| sketch.gains(self.job, columns, &probes))
                .collect();
            (gains, probes)
        });
        self.job.count_distances(
            trials
                .iter()
                .map(|(_, probes)| probes.len() * candidates.len())
                .sum(),
        );
        self.sketch = Some(sketch);
        let gain = |candidate: usize| {
            trials
                .iter()
                .map(|(gains, _)| f64::from(gains[candidate]))
                .sum()
        };
        (
            (0..candidates.len()).map(gain).collect(),
            trials.into_iter().map(|(_, probes)| probes).collect(),
        )
    }

    /// The probed rows that are nearer to `point` than to their seed, with their exact squared
    /// distances.
    fn captures(&self, probes: &[Probe], point: &[f64], reach: &[f64]) -> Vec<(usize, f64)> {
        let mut in_reach = [0; CHUNK];
        let mut count = 0;
        let mut captures = Vec::new();
        for probe in probes {
            in_reach[count % CHUNK] = probe.row as usize;
            count += usize::from(
                self.cover.squared[probe.row as usize]
                    > reach[self.cover.nearest[probe.row as usize] as usize],
            );
        }
        for_each_squared_distance(
            self.job,
            self.rows.values(),
            &in_reach[..count],
            point,
            |row, squared| {
                if squared < self.cover.squared[row] {
                    captures.push((row, squared));
                }
            },
        );
        captures
    }

    fn rows_of(&self, chunk: usize) -> Range<usize> {
        chunk * CHUNK..self.weights.len().min((chunk + 1) * CHUNK)
    }

    fn cost_of(&self, chunk: usize) -> f64 {
        let mut sums = [0.0; 8];
        let rows = self.rows_of(chunk);
        for (weights, squared) in self.weights[rows.clone()]
            .chunks(8)
            .zip(self.cover.squared[rows].chunks(8))
        {
            sums.iter_mut()
                .zip(weights)
                .zip(squared)
                .for_each(|((sum, weight), squared)| *sum += weight * squared);
        }
        sums.iter().sum()
    }
}
