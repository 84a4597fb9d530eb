//! Fuzzy C-means: minimizes `Σ w u^m |x − c|²` over the centers and each row's memberships `u`, which sum to 1.
//!
//! Bezdek, "Pattern recognition with fuzzy objective function algorithms" (1981). Memberships follow from the
//! centers, so they are used as they are computed and never stored. An iteration takes O(nkd) time, O(kd) memory a
//! worker, and none for each row.

use std::ops::Range;

use clusternor_core::kernel::simd::{f64x8, prelude::*};
use clusternor_core::kernel::{Points, first_lanes, sum_lanes};
use clusternor_core::{
    Algorithm, Base, Block, Data, Dist, Dtype, Error, Footprint, Job, Layout, Result, RowState, Sem, Snapshot, Span,
    Step, StopReason, Sum, with_simd,
};
use ndarray::Array2;

use crate::centers::Centers;
use crate::footprint::Sizes;
use crate::kmeans::Starts;
use crate::model::check_centers;
use crate::parameters::{check_tol, parameters, require};
use crate::{Init, Metric, Model, distinct};

const NAME: &str = "fuzzy";

/// The parameters of fuzzy C-means. A row's label is its greatest membership, which is its nearest center.
#[derive(Clone, Debug)]
pub struct FuzzyCMeans {
    k: usize,
    fuzziness: f64,
    init: Init,
    max_iter: usize,
    tol: f64,
    restarts: usize,
    seed: u64,
}

impl FuzzyCMeans {
    /// Looks for `k` clusters.
    pub fn new(k: usize) -> Self {
        Self { k, fuzziness: 2.0, init: Init::KMeansPlusPlus, max_iter: 300, tol: 1e-4, restarts: 1, seed: 0 }
    }
}

parameters!(
    FuzzyCMeans
        + k {
            /// The exponent m, above 1. Near 1 it is k-means. Default: 2, which is several times faster than any other.
            fuzziness: f64,
            /// Where the centers start. Default: [`Init::KMeansPlusPlus`].
            init: Init,
            /// The most updates of the centers. Default: 300.
            max_iter: usize,
            /// As for [`KMeans`](crate::KMeans::tol).
            tol: f64,
            /// The number of starts, of which the one with the least objective is kept. Default: 1.
            restarts: usize,
        }
);

impl Algorithm for FuzzyCMeans {
    type Model = Model;

    fn parameters(&self) -> Vec<(String, String)> {
        self.described()
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let sizes = Sizes::new(layout, dtype, self.k);
        sizes.seeding(&self.init).or(sizes.fuzzy())
    }

    fn fit_job(&self, job: &Job<'_>) -> Result<Model> {
        check_tol(self.tol)?;
        require(
            self.fuzziness > 1.0 && self.fuzziness.is_finite(),
            "fuzziness",
            "a finite number above 1",
            self.fuzziness,
        )?;
        let starts = Starts::new(job, self.k, &self.init, self.restarts, self.seed)?;
        match distinct::if_fewer_than(job, self.k)? {
            Some(centers) => Ok(Model { converged: true, ..self.improve(job, centers, 0)? }.warn_if_fewer_than(self.k)),
            None => starts.best(job, |centers| self.improve(job, centers, self.max_iter)),
        }
    }
}

impl FuzzyCMeans {
    fn improve(&self, job: &Job<'_>, centers: Array2<f64>, max_iter: usize) -> Result<Model> {
        let least_movement = self.tol * job.summary()?.mean_variance();
        let mut iteration =
            Iteration { memberships: Memberships::new(job, &centers, self.fuzziness), centers, least_movement };
        let outcome = job.run(&mut iteration, max_iter)?;
        let objective = job.scan(Sum::default, |block, total| total.add(iteration.memberships.objective(block)))?;
        let model = Model {
            iterations: outcome.iterations,
            converged: outcome.stop == StopReason::Converged,
            objective: Some(objective.value()),
            fuzziness: Some(self.fuzziness),
            ..Model::new(NAME, iteration.centers)
        };
        model.evaluate_viewed(job)
    }
}

struct Iteration {
    centers: Array2<f64>,
    memberships: Memberships,
    least_movement: f64,
}

impl Base for Iteration {
    type State = ();
    /// For each center, `Σ w u^m`, and `Σ w u^m x` for each column.
    type Partial = (Vec<Sum>, Vec<Sum>);

    fn new_state(&self, _: &Span<'_>) {}

    fn new_partial(&self) -> Self::Partial {
        let stride = self.memberships.points.stride();
        (vec![Sum::default(); stride], vec![Sum::default(); stride * self.centers.ncols()])
    }

    fn snapshot(&self) -> Option<Result<Snapshot>> {
        Some(Snapshot::of(&self.centers))
    }

    fn restore(&mut self, snapshot: &Snapshot, job: &Job<'_>) -> Result<()> {
        self.centers = snapshot.read()?;
        self.memberships = Memberships::new(job, &self.centers, self.memberships.fuzziness);
        Ok(())
    }

    fn mm_step(&self, block: &Block<'_>, (): &mut (), (all_pulls, all_sums): &mut Self::Partial) {
        let (points, dims) = (&self.memberships.points, block.dims());
        let (mut pulls, mut sums) = (vec![0.0; all_pulls.len()], vec![0.0; all_sums.len()]);
        let (mut tile, mut tile_pulls) = (vec![0.0; Points::TILE * dims], vec![0.0; Points::TILE * pulls.len()]);
        for first in (0..block.len).step_by(Points::TILE) {
            let count = Points::TILE.min(block.len - first);
            with_simd!(block.cpu(), _simd => block.values().slice(first * dims..(first + count) * dims).copy_into(&mut tile[..count * dims]));
            points.squared_distances(&tile, &mut tile_pulls);
            let weights = std::array::from_fn(|row| if row < count { block.weight(first + row) } else { 0.0 });
            match self.memberships.fuzziness {
                2.0 => {
                    with_simd!(block.cpu(), simd => self.memberships.square_pulls(simd, &mut tile_pulls, weights, &mut pulls))
                }
                _ => self.memberships.any_pulls(&mut tile_pulls, weights, &mut pulls),
            }
            points.add_weighted(&tile, &tile_pulls, &mut sums);
        }
        block.count_distances(block.len * self.centers.nrows());
        all_pulls.iter_mut().zip(pulls).chain(all_sums.iter_mut().zip(sums)).for_each(|(sum, term)| sum.add(term));
    }

    fn update(&mut self, (pulls, sums): Self::Partial, job: &Job<'_>, _: &mut RowState<()>) -> Result<Step> {
        let (old, pulls) = (self.centers.clone(), pulls.iter().map(Sum::value).collect::<Vec<_>>());
        // A center that no row pulls on stays where it is.
        for ((center, column), value) in self.centers.indexed_iter_mut().filter(|((center, _), _)| pulls[*center] > 0.0)
        {
            *value = sums[self.memberships.points.sum_index(center, column)].value() / pulls[center];
        }
        self.memberships = Memberships::new(job, &self.centers, self.memberships.fuzziness);
        let movement = self.centers.squared_movement(job.cpu(), &old);
        job.note_change(movement);
        Ok(if movement <= self.least_movement { Step::Converged } else { Step::Continue })
    }
}

impl Sem for Iteration {}

impl Dist for Iteration {}

/// With `r` a row's least squared distance over that to a center, its membership is proportional to `r^(1/(m−1))`.
/// As `r` is at most 1, nothing overflows however close m is to 1.
struct Memberships {
    points: Points,
    k: usize,
    fuzziness: f64,
}

impl Memberships {
    fn new(job: &Job<'_>, centers: &Array2<f64>, fuzziness: f64) -> Self {
        Self { points: Points::new(job.cpu(), centers.flat(), job.dims()), k: centers.nrows(), fuzziness }
    }

    /// Writes one row's memberships, and returns its term of the objective.
    fn of_row(&self, squared: &[f64], memberships: &mut [f64]) -> f64 {
        let least = squared.iter().fold(f64::MAX, |least, &squared| if squared < least { squared } else { least });
        for (membership, &squared) in memberships.iter_mut().zip(squared) {
            *membership = if squared == least { 1.0 } else { least / squared };
        }
        if self.fuzziness != 2.0 {
            memberships.iter_mut().for_each(|ratio| *ratio = libm::pow(*ratio, 1.0 / (self.fuzziness - 1.0)));
        }
        let share = 1.0 / memberships.iter().sum::<f64>();
        memberships.iter_mut().for_each(|membership| *membership *= share);
        least * if self.fuzziness == 2.0 { share } else { libm::pow(share, self.fuzziness - 1.0) }
    }

    /// Turns a tile's squared distances into `w u^m`, and adds those to `totals`.
    fn any_pulls(&self, tile: &mut [f64], weights: [f64; Points::TILE], totals: &mut [f64]) {
        let mut memberships = vec![0.0; self.k];
        for (row, weight) in tile.chunks_exact_mut(totals.len()).zip(weights) {
            self.of_row(row, &mut memberships);
            for ((pull, total), &membership) in row.iter_mut().zip(&mut *totals).zip(&memberships) {
                *pull = weight * libm::pow(membership, self.fuzziness);
                *total += *pull;
            }
        }
    }

    /// The same for m = 2, which needs no powers. Each stage covers all rows, so that their latencies overlap.
    #[inline(always)]
    fn square_pulls<S: Simd>(&self, simd: S, tile: &mut [f64], weights: [f64; Points::TILE], totals: &mut [f64]) {
        let (tile, totals) = (tile.as_chunks_mut::<8>().0, totals.as_chunks_mut::<8>().0);
        let (vectors, zero) = (totals.len(), f64x8::splat(simd, 0.0));
        let (mut least, mut sums) = ([0.0; Points::TILE], [0.0; Points::TILE]);
        for row in 0..Points::TILE {
            let mut lanes = f64x8::splat(simd, f64::MAX);
            for squared in &tile[row * vectors..][..vectors] {
                lanes = lanes.min(f64x8::load_array_ref(simd, squared));
            }
            least[row] = lanes.reduce_min();
        }
        let mut lanes = [zero; Points::TILE];
        for vector in 0..vectors {
            let in_use = first_lanes(simd, self.k - 8 * vector);
            for row in 0..Points::TILE {
                let (out, least) = (&mut tile[row * vectors + vector], f64x8::splat(simd, least[row]));
                let squared = f64x8::load_array_ref(simd, out);
                let ratio =
                    in_use.select(squared.simd_eq(least).select(f64x8::splat(simd, 1.0), least / squared), zero);
                lanes[row] += ratio;
                (ratio * ratio).store_array(out);
            }
        }
        for row in 0..Points::TILE {
            sums[row] = sum_lanes(lanes[row]);
        }
        let sums = f64x8::load_array(simd, sums);
        let factors = (f64x8::load_array(simd, weights) / (sums * sums)).to_array();
        for (vector, total) in totals.iter_mut().enumerate() {
            let mut sum = f64x8::load_array_ref(simd, total);
            for row in 0..Points::TILE {
                let pull = f64x8::load_array_ref(simd, &tile[row * vectors + vector]) * factors[row];
                pull.store_array(&mut tile[row * vectors + vector]);
                sum += pull;
            }
            sum.store_array(total);
        }
    }

    fn objective(&self, block: &Block<'_>) -> f64 {
        let (mut memberships, mut total) = (vec![0.0; self.k], 0.0);
        Metric::Euclidean.for_each_row(&self.points, (block.values(), block.dims()), 0..block.len, |row, squared| {
            total += block.weight(row) * self.of_row(squared, &mut memberships);
        });
        total
    }

    fn of_rows(&self, block: &Block<'_>, rows: Range<usize>) -> Vec<f64> {
        let (mut memberships, first) = (vec![0.0; rows.len() * self.k], rows.start);
        Metric::Euclidean.for_each_row(&self.points, (block.values(), block.dims()), rows, |row, squared| {
            self.of_row(squared, &mut memberships[(row - first) * self.k..][..self.k]);
        });
        memberships
    }
}

impl Model {
    /// For a fuzzy model, the memberships of some rows in memory, n × k.
    pub fn memberships<'a>(&self, rows: impl Into<Data<'a>>) -> Result<Array2<f64>> {
        self.collect(rows.into(), |job, sink| self.stream_memberships(job, sink))
    }

    /// Hands `sink` the rows of [`memberships`](Self::memberships) in order, some at a time.
    pub fn stream_memberships(&self, job: &Job<'_>, sink: impl FnMut(&[f64]) -> Result<()>) -> Result<()> {
        let Some(fuzziness) = self.fuzziness else {
            return Err(Error::Parameter(format!("a {} model has no memberships; fit fuzzy", self.algorithm)));
        };
        check_centers(job, &self.centers)?;
        let memberships = Memberships::new(job, &self.centers, fuzziness);
        job.stream(self.k(), |block, rows| memberships.of_rows(block, rows), sink)
    }
}
