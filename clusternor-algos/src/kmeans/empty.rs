//! Gives each empty cluster the row that is farthest from its center.
//!
//! Equal rows count as one and move together, so that a weight still equals repeating a row. A row
//! stays if its cluster has no other. Of rows equally far, the one that sorts first by value is
//! taken.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use clusternor_core::{ClusterSums, Job, Merge, Move, Result, RowState};
use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use crate::centers::Nonzeros;
use crate::{Assigner, Assignment};

pub(super) enum Refill {
    /// The sums as if the chosen rows had moved. The next labelling moves them in fact.
    Sums(ClusterSums),
    /// A center for each row that distances can tell from the rest. They are fewer than the
    /// clusters.
    TooFewRows(Array2<f64>),
}

pub(super) fn refill(
    job: &Job<'_>,
    state: &mut RowState<Assignment>,
    assigner: &Assigner,
    sums: &ClusterSums,
) -> Result<Refill> {
    let centers = assigner.centers();
    // Each cluster that has rows holds back at most one, so k candidates are enough.
    let k = centers.nrows();
    let farthest = job.pass(
        state,
        |span, _, wanted| wanted.insert_where(|row| span.weight(row) > 0.0),
        || Farthest {
            limit: k,
            rows: BTreeMap::new(),
        },
        |block, state, farthest| {
            let squared = assigner.squared_distances(block, state.labels());
            for row in block.rows().iter().filter(|&row| block.weight(row) > 0.0) {
                farthest.offer(squared[row], block.nonzeros(row), state.labels()[row]);
            }
        },
    )?;
    if farthest.rows.len() < k {
        let rows = farthest.rows.into_keys().map(|row| row.values).collect();
        return Ok(Refill::TooFewRows(Nonzeros::into_centers(rows, job.dims())));
    }

    let mut rows_left: Vec<u64> = (0..k).map(|cluster| sums.rows(cluster)).collect();
    let can_spare = |&(row, copies): &(&Candidate, &u64)| {
        let left = &mut rows_left[row.label as usize];
        *left -= copies;
        *left > 0
    };
    let spare: Vec<&Candidate> = farthest
        .rows
        .iter()
        .filter(can_spare)
        .map(|(row, _)| row)
        .collect();
    // Rows can differ by so little that the square underflows. Moving one would only empty its new
    // cluster again.
    if spare.first().is_none_or(|farthest| farthest.squared == 0.0) {
        let mut means = centers.clone();
        sums.write_means(job, &mut means, |_| true);
        let filled: Vec<usize> = (0..k).filter(|&cluster| sums.rows(cluster) > 0).collect();
        return Ok(Refill::TooFewRows(means.select(Axis(0), &filled)));
    }
    let empty = (0..k as u32).filter(|&cluster| sums.rows(cluster as usize) == 0);
    let mut taken_from: Vec<Vec<(&Nonzeros, u32)>> = vec![Vec::new(); k];
    for (row, to) in spare.into_iter().zip(empty) {
        taken_from[row.label as usize].push((&row.values, to));
    }
    let mut refilled = job.pass(
        state,
        |_, state, wanted| {
            wanted.insert_where(|row| !taken_from[state.labels()[row] as usize].is_empty())
        },
        || sums.emptied(),
        |block, state, changes| {
            for row in block.rows().iter() {
                let from = state.labels()[row];
                let is_this_row = |(values, _): &&(&Nonzeros, u32)| {
                    block.nonzeros(row).eq(values.0.iter().copied())
                };
                if let Some(&(_, to)) = taken_from[from as usize].iter().find(is_this_row) {
                    changes.apply(
                        block,
                        &[Move {
                            row: row as u32,
                            from,
                            to,
                        }],
                    );
                }
            }
        },
    )?;
    refilled.merge(sums.clone());
    Ok(Refill::Sums(refilled))
}

/// A row with no NaN. The farthest sorts first.
#[derive(PartialEq, Serialize, Deserialize)]
struct Candidate {
    squared: f64,
    values: Nonzeros,
    label: u32,
}

impl Eq for Candidate {}

impl Ord for Candidate {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_values = || self.values.compare(&other.values, f64::total_cmp);
        other.squared.total_cmp(&self.squared).then_with(by_values)
    }
}

impl PartialOrd for Candidate {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The distinct rows farthest from their centers, each with its number of copies.
#[derive(Serialize, Deserialize)]
struct Farthest {
    limit: usize,
    rows: BTreeMap<Candidate, u64>,
}

impl Farthest {
    fn offer(&mut self, squared: f64, values: impl Iterator<Item = (usize, f64)>, label: u32) {
        if self.rows.len() < self.limit
            || self
                .rows
                .last_key_value()
                .is_some_and(|(last, _)| squared >= last.squared)
        {
            self.add(
                Candidate {
                    squared,
                    values: Nonzeros(values.collect()),
                    label,
                },
                1,
            );
        }
    }

    fn add(&mut self, row: Candidate, copies: u64) {
        *self.rows.entry(row).or_default() += copies;
        if self.rows.len() > self.limit {
            self.rows.pop_last();
        }
    }
}

impl Merge for Farthest {
    fn merge(&mut self, other: Self) {
        other
            .rows
            .into_iter()
            .for_each(|(row, copies)| self.add(row, copies));
    }
}
