//! Rows that are a matrix of distances.

use std::collections::BTreeMap;

use clusternor_core::{Error, Job, Key, Min, Result};

use crate::centers::value_at;
use crate::sampling::{pick, running_totals};

/// The distances are there already, so a sample can be larger than usual.
pub(super) const SAMPLE_ROWS: usize = 8192;
/// Errors of up to this share of the greatest distance are taken for rounding.
const ROUNDING: f64 = 1e-3;

/// Refuses what cannot be distances, such as similarities or features. Returns the greatest.
pub(super) fn check(job: &Job<'_>) -> Result<f64> {
    if job.rows() != job.dims() {
        return Err(Error::Data(format!(
            "precomputed distances must be a square matrix, but this has {} rows and {} columns",
            job.rows(),
            job.dims()
        )));
    }
    let ranges = job.column_ranges()?;
    let greatest = ranges.iter().map(|range| *range.end()).fold(0.0, f64::max);
    let slack = ROUNDING * greatest;
    if let Some(column) = ranges.iter().position(|range| *range.start() < -slack) {
        return Err(Error::Data(format!(
            "column {column} (counted from 0) has {}, but no distance is negative",
            ranges[column].start()
        )));
    }
    let first = job.scan(Min::<()>::default, |block, first| {
        let numbers = (0..block.len).map(|row| (row, block.first_row + row));
        for (_, number) in numbers.filter(|&(row, number)| value_at(block, row, number) > slack) {
            first.offer(number as f64, ());
        }
    })?;
    match first.get() {
        Some((row, ())) => Err(Error::Data(format!(
            "the distance from row {row} (counted from 0) to itself is not 0; if these are \
             similarities, turn them into distances"
        ))),
        None => Ok(greatest),
    }
}

/// The distances among some ascending rows, as shares of the greatest.
pub(super) fn matrix(job: &Job<'_>, rows: &[usize], greatest: f64) -> Result<Vec<Vec<f32>>> {
    let scale = 1.0 / greatest.max(f64::MIN_POSITIVE);
    let lines = job.scan_where(
        |span, wanted| {
            wanted.insert_where(|row| rows.binary_search(&(span.first_row + row)).is_ok())
        },
        BTreeMap::new,
        |block, lines| {
            for row in block.rows().iter() {
                let line = rows
                    .iter()
                    .map(|&column| (value_at(block, row, column) * scale) as f32);
                lines.insert(block.first_row + row, Vec::from_iter(line));
            }
        },
    )?;
    let mut matrix: Vec<Vec<f32>> = lines.into_values().collect();
    for (first, second) in pairs_by_tile(rows.len()) {
        let [there, back] = [matrix[first][second], matrix[second][first]];
        if f64::from((there - back).abs()) > ROUNDING {
            return Err(Error::Data(format!(
                "the distances between rows {} and {} (counted from 0) differ in the two \
                 directions; give a symmetric matrix, with both halves filled",
                rows[second], rows[first]
            )));
        }
        // Swaps might go round for ever if even rounding made the two differ.
        let distance = if first == second { 0.0 } else { there.max(0.0) };
        matrix[first][second] = distance;
        matrix[second][first] = distance;
    }
    Ok(matrix)
}

/// The places in a lower triangle, in an order that keeps their mirror images in the cache.
fn pairs_by_tile(count: usize) -> impl Iterator<Item = (usize, usize)> {
    const TILE: usize = 32;
    (0..count).step_by(TILE).flat_map(move |top| {
        let bottom = count.min(top + TILE);
        (0..bottom)
            .flat_map(move |second| (top.max(second)..bottom).map(move |first| (first, second)))
    })
}

/// Up to `k` places in a matrix, each drawn by its distance from those before it.
pub(super) fn seeds(matrix: &[Vec<f32>], weights: &[f64], k: usize, key: Key) -> Vec<usize> {
    let mut nearest = vec![f32::MAX; weights.len()];
    let mut seeds = Vec::new();
    while seeds.len() < k && nearest.iter().any(|&distance| distance > 0.0) {
        let costs = nearest.iter().zip(weights);
        let costs = costs.map(|(&distance, weight)| f64::from(distance.min(1.0)) * weight);
        let seed = pick(&running_totals(costs), key.uniform(seeds.len()));
        for (least, &distance) in nearest.iter_mut().zip(&matrix[seed]) {
            *least = least.min(distance);
        }
        seeds.push(seed);
    }
    seeds
}
