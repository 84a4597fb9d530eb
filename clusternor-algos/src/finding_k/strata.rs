//! Draws the sample: as many rows of a small cluster as of a large one, each with the weight that
//! it stands for.
//!
//! Within a cluster it is a priority sample (Duffield, Lund and Thorup, 2007), beside the rows
//! farthest from the center, among which any small group that has yet to be found will be.

use std::collections::HashMap;

use clusternor_core::{Job, Key, Result, TopK};
use ndarray::{Array2, Axis};

use super::resolution::Resolution;
use crate::centers::Centers;
use crate::footprint::Sizes;
use crate::operations::Nearest;

const MOST_ROWS: usize = 1 << 15;
const MOST_VALUES: usize = 1 << 22;
/// However many the clusters, each gives this many rows at random, and this many far ones.
const LEAST_QUOTA: usize = 128;
const FARTHEST: usize = 32;

/// Rows that stand for all, with their rounding smoothed away.
pub(super) struct Drawn {
    pub(super) rows: Array2<f64>,
    pub(super) weights: Vec<f64>,
    /// Whether no row was left out.
    pub(super) is_whole: bool,
}

/// The most rows that are drawn from `k` clusters.
pub(crate) fn sample_rows(dims: usize, k: usize) -> usize {
    k * (quota(dims, k) + FARTHEST)
}

fn quota(dims: usize, k: usize) -> usize {
    (MOST_ROWS.min(MOST_VALUES / dims) / k).max(LEAST_QUOTA)
}

/// A sample of the clusters of some centers, made ready for tests of its shape.
pub(super) fn draw(job: &Job<'_>, centers: &Array2<f64>, key: Key) -> Result<Drawn> {
    let (numbers, weights) = stratified_rows(job, centers, key)?;
    let most = sample_rows(job.dims(), centers.nrows());
    let mut drawn = Drawn {
        rows: job.fetch(&numbers)?.to_array(),
        weights,
        is_whole: numbers.len() == job.weighted_rows(),
    };
    let has_counts = numbers.iter().any(|&row| job.weight(row) >= 2.0);
    let resolution = Resolution::of(job, &drawn.rows, has_counts);
    if resolution.tells_rows_apart() {
        drawn.merge_equal_rows();
    } else if has_counts {
        drawn.repeat_rows(numbers.iter().map(|&row| job.weight(row)), most);
    }
    resolution.dither(job, &mut drawn.rows, key.purpose("dither"));
    Ok(drawn)
}

/// Ascending rows, and the weights that they stand for.
pub(crate) fn stratified_rows(
    job: &Job<'_>,
    centers: &Array2<f64>,
    key: Key,
) -> Result<(Vec<usize>, Vec<f64>)> {
    let most = sample_rows(job.dims(), centers.nrows());
    Sizes::make_room_to_split(job, centers.nrows(), most)?;
    if job.weighted_rows() <= most {
        let all = (0..job.rows()).map(|row| (row, job.weight(row)));
        return Ok(all.filter(|&(_, weight)| weight > 0.0).unzip());
    }
    let key = key.purpose("strata");
    let quota = quota(job.dims(), centers.nrows());
    let nearest = Nearest::new(job, centers, &[]);
    let new_stratum = |_| (TopK::new(quota + FARTHEST + 1), TopK::new(FARTHEST));
    let strata = job.scan(
        || Vec::from_iter((0..centers.nrows()).map(new_stratum)),
        |block, strata| {
            for (row, neighbor) in nearest.of(block, 1).into_iter().enumerate() {
                let number = block.first_row + row;
                let (by_priority, farthest) = &mut strata[neighbor.center as usize];
                if block.weight(row) > 0.0 {
                    by_priority.offer(block.weight(row) / (1.0 - key.uniform(number)), number);
                    farthest.offer(neighbor.squared, number);
                }
            }
        },
    )?;
    let mut drawn = Vec::new();
    for (by_priority, farthest) in strata {
        let farthest = Vec::from_iter(farthest.into_sorted().into_iter().map(|(_, row)| row));
        let mut others = by_priority.into_sorted();
        others.retain(|(_, row)| !farthest.contains(row));
        let threshold = others.get(quota).map_or(0.0, |&(priority, _)| priority);
        let others = others.into_iter().take(quota);
        drawn.extend(others.map(|(_, row)| (row, job.weight(row).max(threshold))));
        drawn.extend(farthest.into_iter().map(|row| (row, job.weight(row))));
    }
    drawn.sort_unstable_by_key(|&(row, _)| row);
    Ok(drawn.into_iter().unzip())
}

impl Drawn {
    /// Copies of a row are no new evidence, so they become one row of their summed weight.
    fn merge_equal_rows(&mut self) {
        let mut places: HashMap<_, usize> = HashMap::new();
        let mut kept = Vec::new();
        let mut weights = Vec::new();
        for (row, &weight) in self.weights.iter().enumerate() {
            let place = *places
                .entry(Bits(self.rows.center(row)))
                .or_insert(kept.len());
            if place == kept.len() {
                kept.push(row);
                weights.push(0.0);
            }
            weights[place] += weight;
        }
        if kept.len() < self.weights.len() {
            self.rows = self.rows.select(Axis(0), &kept);
            self.weights = weights;
        }
    }

    /// Writes out rows that come with counts, as far as about `most` more rows allow.
    fn repeat_rows(&mut self, counts: impl Iterator<Item = f64>, most: usize) {
        let total: f64 = self.weights.iter().sum();
        let mut copied = Vec::new();
        let mut weights = Vec::new();
        for (row, (&weight, count)) in self.weights.iter().zip(counts).enumerate() {
            let copies = count.min(weight / total * most as f64).round().max(1.0);
            copied.extend(std::iter::repeat_n(row, copies as usize));
            weights.resize(copied.len(), weight / copies);
        }
        self.rows = self.rows.select(Axis(0), &copied);
        self.weights = weights;
    }
}

/// A row of finite values, as a key.
#[derive(PartialEq)]
struct Bits<'a>(&'a [f64]);

impl Eq for Bits<'_> {}

impl std::hash::Hash for Bits<'_> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        // Adding zero turns −0 into 0.
        let mix = |hash: u64, value: &f64| hash.rotate_left(7) ^ (value + 0.0).to_bits();
        state.write_u64(self.0.iter().fold(0, mix));
    }
}
