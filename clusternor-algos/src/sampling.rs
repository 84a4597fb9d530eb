//! Drawing rows, with the same result on any number of workers.

use std::collections::{BTreeMap, HashMap};

use clusternor_core::{Job, Key, Merge, Result, RowState, Span, TopK};
use serde::{Deserialize, Serialize};

/// How many rows a sample for `k` clusters has: a few dozen megabytes, unless k calls for more.
pub(crate) fn sample_size(job: &Job<'_>, k: usize) -> usize {
    sample_size_for(crate::view::stored_per_row(job.layout()), k)
}

pub(crate) fn sample_size_for(dims: usize, k: usize) -> usize {
    (128 * k)
        .max(16_384)
        .min((1 << 22) / dims)
        .max(16 * k)
        .max(1024)
}

/// Up to `count` different rows of nonzero weight, each next one with a chance proportional to its
/// weight.
pub(crate) fn without_replacement(job: &Job<'_>, count: usize, key: Key) -> Result<Vec<usize>> {
    if !job.has_weights() {
        // The first steps of a Fisher-Yates shuffle, storing only the entries that it displaced.
        let mut displaced = HashMap::new();
        let draw = |step: usize| {
            let other = step + key.below(step, job.rows() - step);
            let own = displaced.remove(&step).unwrap_or(step);
            if other == step {
                own
            } else {
                displaced.insert(other, own).unwrap_or(other)
            }
        };
        return Ok((0..count.min(job.rows())).map(draw).collect());
    }
    let sample = job.scan_where(
        |_, _| {},
        || WeightedSample::new(count),
        |block, sample| {
            (0..block.len)
                .for_each(|row| sample.offer(key, block.first_row + row, block.weight(row)))
        },
    )?;
    Ok(sample.rows())
}

/// `count` independent draws, each row with a chance proportional to its weight.
pub(crate) fn by_weight(job: &Job<'_>, count: usize, key: Key) -> Result<Vec<usize>> {
    if !job.has_weights() {
        return Ok((0..count).map(|draw| key.below(draw, job.rows())).collect());
    }
    let draws = with_replacement(
        job,
        &mut job.row_state(|_| ()),
        (count, key),
        |(), _| 1.0,
        |(), _| (),
    )?;
    Ok(draws.into_iter().map(|draw| draw.row).collect())
}

/// One row from each of `count` consecutive stretches of equal weight.
pub(crate) fn evenly_by_weight(job: &Job<'_>, count: usize, key: Key) -> Vec<usize> {
    let place = |draw: usize| (draw as f64 + key.uniform(draw)) / count as f64;
    if !job.has_weights() {
        let row = |draw: usize| ((place(draw) * job.rows() as f64) as usize).min(job.rows() - 1);
        return (0..count).map(row).collect();
    }
    let mut rows = Vec::with_capacity(count);
    let mut passed = 0.0;
    let mut next = place(0) * job.total_weight();
    for row in 0..job.rows() {
        passed += job.weight(row);
        while next < passed && rows.len() < count {
            rows.push(row);
            next = place(rows.len()) * job.total_weight();
        }
    }
    rows
}

/// A weighted draw without replacement, in the making: the rows with the least exponential draws
/// over their weights (Efraimidis and Spirakis, 2006).
#[derive(Serialize, Deserialize)]
pub(crate) struct WeightedSample(TopK);

impl WeightedSample {
    pub(crate) fn new(count: usize) -> Self {
        Self(TopK::new(count))
    }

    pub(crate) fn rows(self) -> Vec<usize> {
        self.0
            .into_sorted()
            .into_iter()
            .map(|(_, row)| row)
            .collect()
    }

    pub(crate) fn offer(&mut self, key: Key, row: usize, weight: f64) {
        // Half of 1 − u is below −ln u, which spares most rows the logarithm.
        if weight > 0.0 && 0.5 * (1.0 - key.uniform(row)) / weight <= -self.0.cutoff() {
            self.0.offer(-key.exponential(row) / weight, row);
        }
    }
}

impl Merge for WeightedSample {
    fn merge(&mut self, other: Self) {
        self.0.merge(other.0);
    }
}

/// One draw with replacement.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Draw<T> {
    pub(crate) row: usize,
    /// The row's weight over its chance in one draw. The mean of `stands_for × f(row)` over the
    /// draws estimates the weighted sum of `f` over all rows.
    pub(crate) stands_for: f64,
    pub(crate) note: T,
}

/// `count` independent draws, each row with a chance proportional to its weight times `score`, or
/// none if all such products are zero. It reads no rows. `note` copies what the caller wants of a
/// drawn row's state.
pub(crate) fn with_replacement<S: Send, T: Send + Serialize + serde::de::DeserializeOwned>(
    job: &Job<'_>,
    state: &mut RowState<S>,
    (count, key): (usize, Key),
    score: impl Fn(&S, usize) -> f64 + Sync,
    note: impl Fn(&S, usize) -> T + Sync,
) -> Result<Vec<Draw<T>>> {
    let mass = |span: &Span<'_>, state: &S, row: usize| span.weight(row) * score(state, row);
    let block_masses = job.pass(
        state,
        |_, _, _| {},
        BTreeMap::new,
        |block, state, masses| {
            masses.insert(
                block.index,
                (0..block.len)
                    .map(|row| mass(block, state, row))
                    .sum::<f64>(),
            );
        },
    )?;
    let block_masses = Vec::from_iter(block_masses.into_values());
    let per_stratum = if job.is_sparse() {
        1
    } else {
        job.layout().blocks_per_stratum()
    };
    let strata = Vec::from_iter(
        block_masses
            .chunks(per_stratum)
            .map(|masses| running_totals(masses.iter().copied())),
    );
    let ends = running_totals(strata.iter().map(|ends| ends[ends.len() - 1]));
    let total = ends[ends.len() - 1];
    if total <= 0.0 {
        return Ok(Vec::new());
    }
    // For each block, its draws, and the share of its mass at which each falls.
    let mut draws_in_block = vec![Vec::new(); block_masses.len()];
    for draw in 0..count {
        let stratum = pick(&ends, key.uniform(2 * draw));
        let ends = &strata[stratum];
        let share = key.uniform(2 * draw + 1);
        let within = pick(ends, share);
        let block = stratum * per_stratum + within;
        let before = within.checked_sub(1).map_or(0.0, |previous| ends[previous]);
        draws_in_block[block].push((
            draw,
            (share * ends[ends.len() - 1] - before) / block_masses[block],
        ));
    }
    let draws = job.pass(
        state,
        |_, _, _| {},
        BTreeMap::new,
        |block, state, draws| {
            if !draws_in_block[block.index].is_empty() {
                let ends = running_totals((0..block.len).map(|row| mass(block, state, row)));
                for &(draw, share) in &draws_in_block[block.index] {
                    let row = pick(&ends, share);
                    let stands_for = total / score(state, row);
                    draws.insert(
                        draw,
                        Draw {
                            row: block.first_row + row,
                            stands_for,
                            note: note(state, row),
                        },
                    );
                }
            }
        },
    )?;
    Ok(draws.into_values().collect())
}

pub(crate) fn running_totals(masses: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let add = |total: &mut f64, mass: f64| {
        *total += mass;
        Some(*total)
    };
    masses.into_iter().scan(0.0, add).collect()
}

/// The entry on which a share of the last running total falls. It is never one of no mass.
pub(crate) fn pick(ends: &[f64], share: f64) -> usize {
    let total = ends[ends.len() - 1];
    ends.partition_point(|&end| end <= share * total && end < total)
}
