//! Which rows training sees, and in what order. Neither depends on how the rows are stored.

use std::collections::BTreeMap;

use clusternor_core::{Job, Key, Min, Result};

use crate::operations::pool::{Pool, Space};
use crate::sampling::evenly_by_weight;

/// Consecutive rows are taken together, up to about this many values, so that reads are not tiny.
const RUN_VALUES: usize = 4096;
/// Neighbors in a file are often alike, so each center must see this many different runs.
const RUNS_A_CENTER: usize = 64;

/// A division of the rows into pools, which are each spread evenly over the whole input.
pub(super) struct Pools {
    /// After so many, every row has had its turn.
    pub(super) count: usize,
    run: usize,
    key: Key,
    space: Space,
    /// The first so many are kept once they are read, and any other only for its round.
    room: usize,
    held: BTreeMap<usize, Pool>,
}

impl Pools {
    /// Pools of about `most_rows` or fewer, for so many visits with so many centers.
    pub(super) fn new(
        job: &Job<'_>,
        space: &Space,
        most_rows: usize,
        (visits, k): (usize, usize),
        key: Key,
    ) -> Result<Self> {
        let count = job.weighted_rows().div_ceil(most_rows);
        // Reading is collective, so all ranks must keep the same pools.
        let mut spare = Min::default();
        spare.offer(job.spare_bytes_per_row().min(space.row_bytes()) as f64, ());
        let spare = job
            .ranks()
            .all_reduce(spare)?
            .get()
            .map_or(0.0, |least| least.0);
        let room = count * spare as usize / job.ranks().count() / space.row_bytes();
        let comes_again = !job.has_weights() && visits > job.rows();
        Ok(Self {
            count,
            run: (visits / k / RUNS_A_CENTER)
                .min(RUN_VALUES / job.dims())
                .max(1),
            key: key.purpose("pools"),
            space: space.clone(),
            room: if comes_again { room } else { 0 },
            held: BTreeMap::new(),
        })
    }

    /// The pool of a round, with no centers.
    pub(super) fn of_round(&mut self, job: &Job<'_>, round: usize) -> Result<&mut Pool> {
        let number = if job.has_weights() {
            round
        } else {
            round % self.count
        };
        self.held.values_mut().for_each(Pool::forget_centers);
        if !self.held.contains_key(&number) {
            self.held.retain(|&other, _| other < self.room);
            self.held.insert(
                number,
                Pool::read(job, self.space.clone(), &self.rows(job, round))?,
            );
        }
        Ok(self.held.get_mut(&number).expect("it has been read"))
    }

    /// The rows of a round, ascending. With weights, a row comes up about as often as it weighs.
    fn rows(&self, job: &Job<'_>, round: usize) -> Vec<usize> {
        if job.has_weights() {
            return evenly_by_weight(
                job,
                job.weighted_rows().div_ceil(self.count),
                self.key.at(round),
            );
        }
        // Of each stretch of runs, each pool gets one.
        let stretch_rows = self.count * self.run;
        let stretches = job.rows().div_ceil(stretch_rows);
        let mut rows = Vec::with_capacity(stretches * self.run);
        for stretch in 0..stretches {
            let turn = (round + self.key.below(stretch, self.count)) % self.count;
            let first = stretch * stretch_rows + turn * self.run;
            rows.extend(first..job.rows().min(first + self.run));
        }
        rows
    }
}

/// An endless tour of a pool, on which any stretch of steps is spread evenly over it.
pub(super) struct Tour {
    len: usize,
    stride: usize,
    position: usize,
}

impl Tour {
    pub(super) fn new(len: usize, key: Key) -> Self {
        // Of all strides, one near the golden section bunches least.
        let golden = (len as f64 * 0.618_033_988_749_895) as usize;
        let stride = (golden..).find(|&stride| greatest_common_divisor(stride, len) == 1);
        Self {
            len,
            stride: stride.unwrap_or(1) % len,
            position: key.below(0, len),
        }
    }

    pub(super) fn take(&mut self, steps: usize) -> Vec<u32> {
        let step = |_| {
            self.position += self.stride;
            if self.position >= self.len {
                self.position -= self.len;
            }
            self.position as u32
        };
        (0..steps).map(step).collect()
    }
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 {
        a
    } else {
        greatest_common_divisor(b, a % b)
    }
}
