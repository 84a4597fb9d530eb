//! Gives centers to rare, far groups of rows, which training on a sample can miss.

use std::collections::BTreeMap;

use clusternor_core::{Data, Job, Result};
use ndarray::{Array1, Array2};

use crate::Model;
use crate::centers::{Centers, position_of_least};
use crate::operations::Nearest;

/// A row is far if its squared distance is this many times the mean.
const FAR: f64 = 16.0;
/// The most far rows that are looked at.
pub(super) const MOST: usize = 256;

/// The far ones of some rows, each with its weighted cost.
pub(super) fn among(
    job: &Job<'_>,
    costliest: &[(f64, usize)],
    model: &Model,
) -> impl Iterator<Item = (f64, usize)> {
    let least = FAR * model.inertia / job.total_weight();
    costliest
        .iter()
        .copied()
        .filter(move |&(cost, row)| cost > least * job.weight(row))
}

/// A model's centers, with those that cost least to lose moved onto groups of far rows that gain
/// more, if there are any such. `costliest` has rows with their weighted costs.
pub(super) fn serve(
    job: &Job<'_>,
    costliest: &[(f64, usize)],
    model: &Model,
) -> Result<Option<Array2<f64>>> {
    let (mut costs, numbers): (Vec<f64>, Vec<usize>) = among(job, costliest, model).unzip();
    if numbers.is_empty() || model.k() == 1 {
        return Ok(None);
    }
    let losses = losses(job, model)?;
    let mut cheapest = Vec::from_iter(0..losses.len());
    cheapest.sort_by(|&a, &b| losses[a].total_cmp(&losses[b]));
    if costs.iter().sum::<f64>() <= losses[cheapest[0]] {
        return Ok(None);
    }
    let mut centers = model.centers.clone();
    let rows = job.fetch(&numbers)?.to_array();
    let count = numbers.len();
    let weight = |row: usize| job.weight(numbers[row]);
    // What each row would cost with a center on each of them.
    let costs_from = job.map(count, |seed| {
        Vec::from_iter(
            (0..count)
                .map(|row| weight(row) * job.squared_distance(rows.center(seed), rows.center(row))),
        )
    });
    let mut has_moved = false;
    // Neighbors each look cheap while the other stays, so only some may go at once.
    for &center in cheapest.iter().take(losses.len().div_ceil(4)) {
        let gain = |seed: usize| -> f64 {
            costs
                .iter()
                .zip(&costs_from[seed])
                .map(|(old, new)| (old - new).max(0.0))
                .sum()
        };
        let seed = position_of_least((0..count).map(|seed| -gain(seed)));
        if gain(seed) <= losses[center] {
            break;
        }
        let mut offset = Array1::zeros(job.dims());
        let mut total = 0.0;
        for row in 0..count {
            if costs_from[seed][row] < costs[row] {
                offset.scaled_add(weight(row), &(&rows.row(row) - &rows.row(seed)));
                total += weight(row);
                costs[row] = costs_from[seed][row];
            }
        }
        centers
            .row_mut(center)
            .assign(&(offset / total + rows.row(seed)));

        has_moved = true;
    }
    Ok(has_moved.then_some(centers))
}

/// How much the inertia would rise if each cluster's rows went to the center nearest to theirs.
fn losses(job: &Job<'_>, model: &Model) -> Result<Vec<f64>> {
    let centers = Data::from(&model.centers);
    let on_centers = job.on(&centers)?;
    let nearest = Nearest::new(&on_centers, &model.centers, &[]);
    let pairs = on_centers.scan(BTreeMap::new, |block, apart| {
        let second = nearest.of(block, 2).into_iter().skip(1).step_by(2);
        apart.insert(
            block.index,
            Vec::from_iter(second.map(|neighbor| neighbor.squared)),
        );
    })?;
    let mean_weight = job.total_weight() / job.rows() as f64;
    // A lesser gain is not worth more passes.
    let least = model.inertia / model.k() as f64;
    let loss = |(apart, &size): (f64, &u64)| (apart * size as f64 * mean_weight).max(least);
    Ok(pairs
        .into_values()
        .flatten()
        .zip(&model.sizes)
        .map(loss)
        .collect())
}
