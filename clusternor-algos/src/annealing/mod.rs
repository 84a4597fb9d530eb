//! Annealed mini-batch k-means: good centers in a few passes' worth of rows.
//!
//! Each center is a moving average of its rows, whose memory lengthens along a cosine. Centers that
//! are cheap to lose move to split the clusters that gain most, and a closing stretch of labels
//! gives plain means (Bessa and others, "e-means", 2026). Here the start is grown by the same
//! splits from one center, and Hartigan's method follows.
//!
//! A *visit* to a row takes O(kd), in bytes unless those prove too coarse. Memory is O(kd), and one
//! *pool* of rounded rows.

mod cluster;
mod descent;
mod draws;
mod hartigan;
mod schedule;

use clusternor_core::{Job, Key, Result, Step};
use ndarray::Array2;

use self::descent::Descent;
use self::draws::{Pools, Tour};
use self::hartigan::Place;
use self::schedule::{GROWING_BATCHES, Schedule};
use crate::balance::Limits;
use crate::centers::from_flat;
use crate::operations::pool::{Pool, Precision, Space};
use crate::sampling::{evenly_by_weight, sample_size_for};

/// What to train, and for how long.
#[derive(Clone, Copy)]
pub(crate) struct Annealing {
    pub(crate) k: usize,
    /// The rows to see, once there are k centers.
    pub(crate) visits: usize,
    /// The sweeps of Hartigan's method, which need a closing stretch that covers every row.
    pub(crate) sweeps: usize,
    pub(crate) batch_rows: Option<usize>,
    pub(crate) unit_centers: bool,
    pub(crate) limits: Option<Limits>,
}

/// Trained centers, in the data's units.
pub(crate) struct Trained {
    pub(crate) centers: Array2<f64>,
    /// All zero without limits.
    pub(crate) biases: Vec<f64>,
    /// About the mean squared distance from a row to its center.
    pub(crate) mean_cost: f64,
    pub(crate) batches: usize,
    /// Whether the centers are means of all the rows, rather than of a sample.
    pub(crate) is_whole: bool,
}

/// The most memory that a pool of rows takes: less than seeding's sample does.
pub(crate) fn pool_bytes(dims: usize, k: usize) -> usize {
    sample_size_for(dims, k) * (10 * dims + 200)
}

/// The memory for each row with which every pool could be kept from one round to the next.
pub(crate) fn kept_bytes_per_row(dims: usize) -> usize {
    Pool::row_bytes(dims, Precision::coarsest_for(dims))
}

impl Annealing {
    /// Returns nothing if rounded rows cannot be told apart well enough for k centers.
    pub(crate) fn train(&self, job: &Job<'_>, key: Key) -> Result<Option<Trained>> {
        let key = key.purpose("annealing");
        let some_rows = job
            .fetch(&evenly_by_weight(job, 64, key.purpose("frame")))?
            .to_array();
        let schedule = Schedule::new(job, self);
        let coarsest = Precision::coarsest_for(job.dims());
        let finer = (coarsest == Precision::Bytes).then_some(Precision::Floats);
        for precision in std::iter::once(coarsest).chain(finer) {
            let space = Space::around(job, &some_rows, precision);
            let mut descent = self.descend(job, &space, &schedule, key)?;
            if descent.clusters.len() == self.k && !descent.is_coarse() {
                descent.close();
                descent.replace_unused(&space);
                let clusters = descent.clusters.iter();
                let centers = clusters
                    .clone()
                    .flat_map(|cluster| space.to_row(&cluster.mean));
                return Ok(Some(Trained {
                    centers: from_flat(centers.collect(), job.dims()),
                    biases: clusters
                        .map(|cluster| space.unscale(cluster.bias().into()))
                        .collect(),
                    mean_cost: space.unscale(descent.cost),
                    batches: descent.batches,
                    is_whole: schedule.epochs.is_some(),
                }));
            }
        }
        Ok(None)
    }

    /// Tours the pools in turn, one a round, until it is done or rounding proves too coarse.
    fn descend(
        &self,
        job: &Job<'_>,
        space: &Space,
        schedule: &Schedule,
        key: Key,
    ) -> Result<Descent> {
        let room = pool_bytes(job.dims(), self.k) / space.row_bytes();
        let most_rows = room
            .min(self.visits.max(32 * self.k))
            .min(i32::MAX as usize);
        let mut pools = Pools::new(job, space, most_rows, (schedule.visits, self.k), key)?;
        let rounds = schedule
            .epochs
            .map_or(0, |epochs| (epochs + self.sweeps) * pools.count);
        let round = |descent: &mut Descent| {
            let part = descent.rounds % pools.count;
            let epoch = descent.rounds / pools.count;
            let pool = pools.of_round(job, descent.rounds)?;
            if descent.rounds == 0 {
                self.grow(job, descent, pool, schedule, key)?;
                if descent.clusters.len() < self.k || descent.is_coarse() {
                    return Ok(Step::Converged);
                }
            }
            let tour = Tour::new(pool.len(), key.purpose("tour"));
            match schedule.epochs.and_then(|epochs| epoch.checked_sub(epochs)) {
                None => self.anneal(job, descent, pool, tour, schedule)?,
                Some(sweep) => {
                    descent.close();
                    let mut places = std::mem::take(&mut descent.places[part]);
                    hartigan::sweep(job, descent, pool, &mut places, tour, sweep)?;
                    descent.places[part] = places;
                }
            }
            descent.rounds += 1;
            let is_done = descent.visits >= schedule.visits && descent.rounds >= rounds;
            Ok(if is_done || descent.is_coarse() {
                Step::Converged
            } else {
                Step::Continue
            })
        };
        job.step("annealing", || {
            job.repeat(Descent::new(space, self.unit_centers), round)
        })
    }

    /// Splits clusters, a third of them at a time, until there are k or none can be split.
    fn grow(
        &self,
        job: &Job<'_>,
        descent: &mut Descent,
        pool: &mut Pool,
        schedule: &Schedule,
        key: Key,
    ) -> Result<()> {
        let mut tour = Tour::new(pool.len(), key.purpose("growth"));
        while descent.clusters.len() < self.k {
            let centers = descent.clusters.len();
            for _ in 0..GROWING_BATCHES {
                descent.step(
                    job,
                    pool,
                    &tour.take(Schedule::growing_rows(centers)),
                    Schedule::growing_pace(),
                )?;
            }
            // The last level is the dearest, so the first is the one that falls short.
            let levels = std::iter::successors(Some(self.k), |level| Some(level * 2 / 3));
            let next = levels
                .take_while(|&level| level > centers)
                .last()
                .unwrap_or(self.k);
            descent.grow(&pool.space, next - centers, schedule.band);
            if descent.clusters.len() == centers {
                break;
            }
        }
        Ok(())
    }

    /// Takes the batches of one tour of a pool.
    fn anneal(
        &self,
        job: &Job<'_>,
        descent: &mut Descent,
        pool: &mut Pool,
        mut tour: Tour,
        schedule: &Schedule,
    ) -> Result<()> {
        let is_closing = descent.visits >= schedule.closing_from;
        let keeps_places = is_closing && schedule.epochs.is_some() && self.sweeps > 0;
        let mut places = vec![Place::default(); if keeps_places { pool.len() } else { 0 }];
        let end = schedule.visits.min(descent.visits + pool.len());
        while descent.visits < end {
            let batch = tour.take(schedule.batch_rows(descent.visits, end));
            let pace = schedule.pace(descent.visits);
            let winners = descent.step(job, pool, &batch, pace)?;
            descent.visits += batch.len();
            if keeps_places {
                for (&row, winner) in batch.iter().zip(&winners) {
                    places[row as usize] = Place {
                        center: winner.center,
                        margin: winner.gap,
                    };
                }
            }
            if let Some(band) = schedule.band {
                descent.nudge_biases(&winners, band, pace);
            }
            if let Some(least_age) = schedule.revival(descent.visits, descent.batches) {
                descent.revive(&pool.space, least_age, schedule.band);
            }
        }
        descent.places.extend(keeps_places.then_some(places));
        Ok(())
    }
}
