//! The centers in training, and what one batch does to them.

use clusternor_core::{Job, Result};
use serde::{Deserialize, Serialize};

use super::cluster::Cluster;
use super::hartigan::Place;
use super::schedule::{Band, Pace};
use crate::centers::to_unit_length;
use crate::operations::pool::{Piece, Pool, Space, Winner};

/// A precision is too coarse where rounding makes up more of the cost than this.
const COARSEST: f64 = 0.01;

/// The most centers that move at once, as a share. Neighbors each look cheap while the other stays.
const MOST_REVIVED: f32 = 0.05;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Descent {
    pub(super) clusters: Vec<Cluster>,
    unit_centers: bool,
    /// The rounds so far, and the rows seen since there have been k centers.
    pub(super) rounds: usize,
    pub(super) visits: usize,
    pub(super) batches: usize,
    /// For each pool, where the closing stretch has put its rows, if it covers all of them.
    pub(super) places: Vec<Vec<Place>>,
    /// The means, over recent rows, of their cost and of the square of their rounding error.
    pub(super) cost: f64,
    pub(super) rounding: f64,
}

impl Descent {
    pub(super) fn new(space: &Space, unit_centers: bool) -> Self {
        Self {
            clusters: vec![Cluster::at_origin(space)],
            unit_centers,
            ..Self::default()
        }
    }

    pub(super) fn is_coarse(&self) -> bool {
        self.rounding > COARSEST * self.cost
    }

    /// Gives a pool the centers as they are now.
    pub(super) fn show(&self, job: &Job<'_>, pool: &mut Pool) {
        let space = pool.space.clone();
        let write = |center: usize, is_needed: bool, point: &mut [Piece]| {
            let cluster = &self.clusters[center];
            if !is_needed && !cluster.has_moved {
                return false;
            }
            point.copy_from_slice(&cluster.mean);
            if self.unit_centers {
                let mut row = space.to_row(point);
                to_unit_length(job, &mut row);
                space.write_point(&row, point);
            }
            true
        };
        pool.set_centers(job, self.clusters.len(), write, |center| {
            self.clusters[center].bias()
        });
    }

    /// Labels a batch, and moves each center toward its rows.
    pub(super) fn step(
        &mut self,
        job: &Job<'_>,
        pool: &mut Pool,
        batch: &[u32],
        pace: Pace,
    ) -> Result<Vec<Winner>> {
        let k = self.clusters.len();
        self.show(job, pool);
        let winners = pool.winners(job, batch, &[])?;
        let members = Members::sort(
            batch
                .iter()
                .zip(&winners)
                .map(|(&row, winner)| (row, winner.center)),
            k,
        );
        let mut gaps = vec![0.0; k];
        for winner in &winners {
            gaps[winner.center as usize] += winner.gap.min(1e30);
        }
        let rows_a_center = batch.len() as f32 / k as f32;
        pool.for_each(job, &mut self.clusters, |center, cluster, pull| {
            cluster.forget(rows_a_center, pace);
            cluster.absorb(
                pool,
                members.of(center),
                gaps[center],
                pace.is_closing,
                pull,
            );
        });

        let cost =
            |winner: &Winner| f64::from(winner.cost - self.clusters[winner.center as usize].bias());
        let cost = winners.iter().map(cost).sum::<f64>().max(0.0);
        let rounding: f64 = self
            .clusters
            .iter()
            .map(|cluster| f64::from(cluster.rounding))
            .sum();
        let share = if self.visits == 0 {
            1.0
        } else {
            f64::from(rows_a_center / pace.recall).min(1.0)
        };
        self.cost += share * (cost / batch.len() as f64 - self.cost);
        self.rounding += share * (rounding / batch.len() as f64 - self.rounding);
        self.batches += 1;
        Ok(winners)
    }

    /// Takes a step up the dual of the balanced problem. A cluster of twice its limit gains about
    /// its rows' mean gap of bias in the time that a mean remembers.
    pub(super) fn nudge_biases(&mut self, winners: &[Winner], band: Band, pace: Pace) {
        let mut counts = vec![0.0; self.clusters.len()];
        winners
            .iter()
            .for_each(|winner| counts[winner.center as usize] += 1.0);
        let mean_count = winners.len() as f32 / counts.len() as f32;
        let mut gaps = Vec::from_iter(self.clusters.iter().map(|cluster| cluster.gap));
        let typical_gap = *gaps
            .select_nth_unstable_by(counts.len() / 2, f32::total_cmp)
            .1;
        for (cluster, count) in self.clusters.iter_mut().zip(counts) {
            let rate = cluster.gap.min(typical_gap) / pace.memory;
            // Far over the limit, the count says no more than that it is over.
            let excess = (count - band.most * mean_count).min(4.0 * mean_count + 4.0);
            cluster.push = (cluster.push + rate * excess).max(0.0);
            cluster.draw = (cluster.draw + rate * (band.least * mean_count - count)).max(0.0);
        }
    }

    /// Makes each mean the plain one of the closing stretch.
    pub(super) fn close(&mut self) {
        self.clusters.iter_mut().for_each(Cluster::close);
    }

    /// Splits up to `count` clusters: those that are too large, and then those that gain most.
    pub(super) fn grow(&mut self, space: &Space, count: usize, band: Option<Band>) {
        for donor in self.donors(band).into_iter().take(count) {
            let twin = self.clusters[donor].split(space);
            self.clusters.push(twin);
        }
    }

    /// Moves centers that are cheap to lose, to split the clusters that gain more than that.
    pub(super) fn revive(&mut self, space: &Space, least_age: f32, band: Option<Band>) {
        let k = self.clusters.len();
        let mean_size = self.mean_size();
        // By the dual, a center is worth the bias that it puts on its rows, too.
        let rent = |cluster: &Cluster| {
            if band.is_some() {
                cluster.bias() * mean_size
            } else {
                0.0
            }
        };
        let loss = |cluster: &Cluster| cluster.loss() + rent(cluster);
        let gain = |cluster: &Cluster| cluster.gain() + rent(cluster);
        let mut cheapest =
            Vec::from_iter((0..k).filter(|&center| self.clusters[center].age >= least_age));
        let mut donors = cheapest.clone();
        cheapest.sort_by(|&a, &b| loss(&self.clusters[a]).total_cmp(&loss(&self.clusters[b])));
        cheapest.truncate((k as f32 * MOST_REVIVED).ceil() as usize);
        donors.sort_by(|&a, &b| gain(&self.clusters[b]).total_cmp(&gain(&self.clusters[a])));
        let donors = donors.into_iter().filter(|donor| !cheapest.contains(donor));
        for (&center, donor) in cheapest.iter().zip(donors) {
            if gain(&self.clusters[donor]) <= loss(&self.clusters[center]) {
                break;
            }
            self.clusters[center] = self.clusters[donor].split(space);
        }
    }

    fn mean_size(&self) -> f32 {
        self.clusters
            .iter()
            .map(|cluster| cluster.size)
            .sum::<f32>()
            / self.clusters.len() as f32
    }

    /// Moves each center that the closing stretch gave no row, since it would end up empty.
    pub(super) fn replace_unused(&mut self, space: &Space) {
        let is_unused = |center: &usize| self.clusters[*center].closing_rows == 0.0;
        let unused = Vec::from_iter((0..self.clusters.len()).filter(is_unused));
        let donors = Vec::from_iter(
            self.donors(None)
                .into_iter()
                .filter(|donor| !is_unused(donor)),
        );
        for (center, donor) in unused.into_iter().zip(donors) {
            self.clusters[center] = self.clusters[donor].split(space);
        }
    }

    /// The clusters that can be split, best first. Within a band, a split should also leave halves
    /// that are large enough.
    fn donors(&self, band: Option<Band>) -> Vec<usize> {
        let mean_size = self.mean_size();
        let merit = |center: usize| {
            let cluster = &self.clusters[center];
            let size = cluster.size / mean_size;
            let urge = band.map_or(0.0, |band| {
                (size - band.most).max(0.0) + (size - 1.5 * band.least).min(0.0)
            });
            (urge, cluster.gain())
        };
        let mut donors =
            Vec::from_iter((0..self.clusters.len()).filter(|&center| merit(center).1 > 0.0));
        donors.sort_by(|&a, &b| {
            merit(b)
                .0
                .total_cmp(&merit(a).0)
                .then(merit(b).1.total_cmp(&merit(a).1))
        });
        donors
    }
}

/// Some rows by center, each center's in their given order.
pub(super) struct Members {
    rows: Vec<u32>,
    starts: Vec<usize>,
}

impl Members {
    pub(super) fn sort(
        pairs: impl DoubleEndedIterator<Item = (u32, u32)> + Clone,
        k: usize,
    ) -> Self {
        let mut starts = vec![0; k + 1];
        for (_, center) in pairs.clone() {
            starts[center as usize] += 1;
        }
        for center in 1..=k {
            starts[center] += starts[center - 1];
        }
        let mut rows = vec![0; starts[k]];
        for (row, center) in pairs.rev() {
            starts[center as usize] -= 1;
            rows[starts[center as usize]] = row;
        }
        Self { rows, starts }
    }

    pub(super) fn of(&self, center: usize) -> &[u32] {
        &self.rows[self.starts[center]..self.starts[center + 1]]
    }
}
