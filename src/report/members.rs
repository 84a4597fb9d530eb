//! What one pass over the rows tells of each cluster: its most typical rows, and how far it stands
//! from the others.

use std::collections::BTreeMap;

use ndarray::ArrayView2;

use crate::framework::Job;
use crate::{Metric, Model, Result};

const TYPICAL_ROWS: usize = 3;
/// Fewer rows say little of their spread.
const LEAST_ROWS: f64 = 5.0;

#[derive(Clone, Default)]
pub(super) struct Members {
    /// The distance and the number of the rows nearest the center, nearest first.
    pub(super) typical: Vec<(f64, usize)>,
    /// For how many rows each other cluster is the next nearest.
    runners_up: BTreeMap<usize, usize>,
    /// The count, the mean and the summed squared deviations of the rows' depths: how far each
    /// lies within the nearest border.
    count: f64,
    mean: f64,
    squares: f64,
}

impl Members {
    /// Those of some clusters, which are given in ascending order. Only the first rank learns them.
    pub(super) fn of(
        job: &Job<'_>,
        model: &Model,
        clusters: &[usize],
        centers: ArrayView2<'_, f64>,
    ) -> Result<Vec<Self>> {
        let mut all = vec![Self::default(); clusters.len()];
        let width = model.k().min(2);
        let mut lengths = BTreeMap::new();
        let mut row = 0;
        model.stream_neighbors(job, width, |pairs| {
            for nearest in pairs.chunks(width) {
                let [label, near] = nearest[0];
                if let Ok(place) = clusters.binary_search(&(label as usize)) {
                    all[place].offer(near, row);
                    if let Some(&[other, far]) = nearest.get(1) {
                        let pair = [label as usize, other as usize];
                        let length = *lengths.entry(pair).or_insert_with(|| {
                            (&centers.row(pair[0]) - &centers.row(pair[1]))
                                .pow2()
                                .sum()
                                .sqrt()
                        });
                        all[place].add(pair[1], depth(model, pair[0], [near, far], length));
                    }
                }
                row += 1;
            }
            Ok(())
        })?;
        Ok(all)
    }

    fn offer(&mut self, distance: f64, row: usize) {
        let place = self.typical.partition_point(|known| known.0 <= distance);
        if place < TYPICAL_ROWS {
            self.typical.insert(place, (distance, row));
            self.typical.truncate(TYPICAL_ROWS);
        }
    }

    fn add(&mut self, runner_up: usize, depth: f64) {
        *self.runners_up.entry(runner_up).or_default() += 1;
        self.count += 1.0;
        let step = depth - self.mean;
        self.mean += step / self.count;
        self.squares += step * (depth - self.mean);
    }

    /// The cluster that is next nearest for most rows.
    pub(super) fn neighbor(&self) -> Option<usize> {
        self.runners_up
            .iter()
            .rev()
            .max_by_key(|entry| entry.1)
            .map(|entry| *entry.0)
    }

    /// The rows' mean depth, in standard deviations of it. Half of a Gaussian has 1.3, half of a
    /// uniform block 1.7, and one of two Gaussians that are six deviations apart 3.
    pub(super) fn separation(&self) -> Option<f64> {
        let deviation = (self.squares / (self.count - 1.0)).sqrt();
        let separation = self.mean / deviation.max(f64::MIN_POSITIVE);
        (self.count >= LEAST_ROWS && !separation.is_nan()).then(|| separation.max(0.0))
    }
}

/// How far a row is from the border with another center, which is `length` from its own.
fn depth(model: &Model, label: usize, [near, far]: [f64; 2], length: f64) -> f64 {
    // A row pulls its own mean toward it, which with many columns would make any cluster look
    // apart.
    let size = model.sizes()[label].max(2) as f64;
    let pull = if model.center_rows().is_some() {
        1.0
    } else {
        (size / (size - 1.0)).powi(2)
    };
    let length = length.max(f64::MIN_POSITIVE);
    match model.metric() {
        Metric::Euclidean => (far * far - pull * near * near) / (2.0 * length),
        Metric::Cosine => (far - pull * near) / length,
        _ => (far - near) / 2.0,
    }
}
