//! Gives each empty cluster the row that is farthest from its center.
//!
//! Equal rows count as one and move together, so that a weight still equals repeating a row. A row stays if its
//! cluster has no other. Of rows equally far, the one that sorts first by value is taken.

use std::cmp::Ordering;

use clusternor_core::{ClusterSums, Job, Merge, Move, Result, RowState, Values};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::Assignment;
use crate::centers::{Centers, from_flat};

pub(super) enum Refill {
    /// The sums as if the chosen rows had moved. The next labelling moves them in fact.
    Sums(ClusterSums),
    /// All the distinct rows, which are fewer than the clusters.
    TooFewRows(Array2<f64>),
}

pub(super) fn refill(
    job: &Job<'_>,
    state: &mut RowState<Assignment>,
    centers: &Array2<f64>,
    sums: &ClusterSums,
) -> Result<Refill> {
    // Each cluster that has rows holds back at most one, so k candidates are enough.
    let k = centers.nrows();
    let farthest = job.pass(
        state,
        |span, _, wanted| wanted.insert_where(|row| span.weight(row) > 0.0),
        || Farthest { limit: k, rows: Vec::new() },
        |block, state, farthest| {
            let squared = block.squared_distances(centers.flat(), state.labels());
            for row in block.rows().iter().filter(|&row| block.weight(row) > 0.0) {
                farthest.offer(squared[row], block.row(row), state.labels()[row], 1);
            }
        },
    )?;
    if farthest.rows.len() < k {
        let values = farthest.rows.into_iter().flat_map(|row| row.values).collect();
        return Ok(Refill::TooFewRows(from_flat(values, job.dims())));
    }

    let mut rows_left: Vec<u64> = (0..k).map(|cluster| sums.rows(cluster)).collect();
    let can_spare = |row: &&Candidate| {
        let left = &mut rows_left[row.label as usize];
        *left -= row.copies;
        *left > 0
    };
    let empty = (0..k as u32).filter(|&cluster| sums.rows(cluster as usize) == 0);
    let mut taken_from: Vec<Vec<(&[f64], u32)>> = vec![Vec::new(); k];
    for (row, to) in farthest.rows.iter().filter(can_spare).zip(empty) {
        taken_from[row.label as usize].push((&row.values, to));
    }
    let mut refilled = job.pass(
        state,
        |_, state, wanted| wanted.insert_where(|row| !taken_from[state.labels()[row] as usize].is_empty()),
        || sums.emptied(),
        |block, state, changes| {
            for row in block.rows().iter() {
                let from = state.labels()[row];
                let is_this_row = |(values, _): &&(&[f64], u32)| block.row(row).iter().eq(values.iter().copied());
                if let Some(&(_, to)) = taken_from[from as usize].iter().find(is_this_row) {
                    changes.apply(block, &[Move { row: row as u32, from, to }]);
                }
            }
        },
    )?;
    refilled.merge(sums.clone());
    Ok(Refill::Sums(refilled))
}

#[derive(Serialize, Deserialize)]
struct Candidate {
    squared: f64,
    values: Vec<f64>,
    label: u32,
    copies: u64,
}

/// The distinct rows farthest from their centers, farthest first.
#[derive(Serialize, Deserialize)]
struct Farthest {
    limit: usize,
    rows: Vec<Candidate>,
}

impl Farthest {
    fn offer(&mut self, squared: f64, values: Values<'_>, label: u32, copies: u64) {
        if self.rows.get(self.limit - 1).is_some_and(|last| squared < last.squared) {
            return;
        }
        let order = |row: &Candidate| {
            let by_value = || row.values.iter().copied().partial_cmp(values.iter()).unwrap_or(Ordering::Equal);
            squared.total_cmp(&row.squared).then_with(by_value)
        };
        match self.rows.binary_search_by(order) {
            Ok(same) => self.rows[same].copies += copies,
            Err(place) => {
                // Adding zero turns −0 into 0, so that it does not matter which copy came first.
                let values = values.iter().map(|value| value + 0.0).collect();
                self.rows.insert(place, Candidate { squared, values, label, copies });
                self.rows.truncate(self.limit);
            }
        }
    }
}

impl Merge for Farthest {
    fn merge(&mut self, other: Self) {
        other.rows.iter().for_each(|row| self.offer(row.squared, Values::F64(&row.values), row.label, row.copies));
    }
}
