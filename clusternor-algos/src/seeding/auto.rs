//! The default start: greedy k-means++, then breathing. Large data breathes on a weighted sample.
//!
//! Rows are sampled by their sensitivity to the seeds (Bachem, Lucic and Krause, "Practical coreset
//! constructions", 2017): half by their share of the cost, and half evenly over the seeds'
//! clusters. Seeds are drawn from all rows, so a rare, far group has either a seed or much of the
//! cost, and is sampled in either case.

use std::collections::BTreeMap;

use clusternor_core::{Data, Job, Key, Result};
use ndarray::{Array2, Axis};

use super::breathing;
use super::coverage::Coverage;
use super::plus_plus::{Seeds, default_trials};
use crate::finding_k::stratified_rows;
use crate::sampling::{sample_size, with_replacement};

pub(super) fn centers(job: &Job<'_>, k: usize, max_iter: usize, key: Key) -> Result<Array2<f64>> {
    let seeds = Seeds::draw(job, k, default_trials(k) / 2, key)?;
    let size = sample_size(job, k);
    let rows = seeds.rows();
    let centers = job.fetch(&rows)?.to_array();
    if rows.len() < k || k == 1 {
        return Ok(centers);
    }
    let (rows, weights): (Vec<usize>, Vec<f64>) = match job.rows() <= size {
        true => (0..job.rows()).map(|row| (row, job.weight(row))).unzip(),
        false => importance_sample(job, seeds.into_coverage()?, size, key.purpose("importance"))?
            .into_iter()
            .unzip(),
    };
    breathe_on(job, (&rows, weights), centers, max_iter, key)
}

/// A start with one more center than some that have been fitted. It needs no seeding, since those
/// say which rows to sample.
pub(crate) fn with_one_more(job: &Job<'_>, fitted: &Array2<f64>, key: Key) -> Result<Array2<f64>> {
    let (rows, weights) = stratified_rows(job, fitted, key)?;
    let added = job.fetch(&[rows[key.below(0, rows.len())]])?.to_array();
    let centers = ndarray::concatenate![Axis(0), *fitted, added];
    breathe_on(job, (&rows, weights), centers, usize::MAX, key)
}

fn breathe_on(
    job: &Job<'_>,
    (rows, weights): (&[usize], Vec<f64>),
    centers: Array2<f64>,
    max_iter: usize,
    key: Key,
) -> Result<Array2<f64>> {
    let sample = job.fetch(rows)?;
    let sample = if weights.iter().all(|&weight| weight == 1.0) {
        sample
    } else {
        Data::weighted(sample, weights)
    };
    breathing::improve(&job.on(&sample)?, centers, max_iter, key)
}

/// Rows, each with the weight that it stands for.
fn importance_sample(
    job: &Job<'_>,
    mut coverage: Coverage<'_>,
    size: usize,
    key: Key,
) -> Result<BTreeMap<usize, f64>> {
    let totals = coverage.weights_and_costs()?;
    let cost = totals
        .iter()
        .map(|&(_, cost)| cost)
        .sum::<f64>()
        .max(f64::MIN_POSITIVE);
    let even: Vec<f64> = totals
        .iter()
        .map(|&(weight, _)| 1.0 / (weight * totals.len() as f64).max(1e-200))
        .collect();
    let sensitivity = |cover: &super::coverage::Cover, row: usize| {
        (cover.squared[row] / cost).min(1e200) + even[cover.nearest[row] as usize]
    };
    // With the seeds, the sample has k distinct rows.
    let mut sample: BTreeMap<usize, f64> =
        coverage.seed_rows.iter().map(|&row| (row, 0.0)).collect();
    for draw in with_replacement(
        job,
        &mut coverage.state,
        (size, key),
        sensitivity,
        |_, _| (),
    )? {
        *sample.entry(draw.row).or_default() += draw.stands_for / size as f64;
    }
    sample
        .iter_mut()
        .filter(|(_, weight)| **weight == 0.0)
        .for_each(|(&row, weight)| *weight = job.weight(row));
    Ok(sample)
}
