//! Drawing rows, with the same result on any number of workers.

use std::collections::{BTreeMap, HashMap};

use clusternor_core::{Job, Key, Merge, Result, RowState, Span};
use serde::{Deserialize, Serialize};

/// How many rows a sample for `k` clusters has: a few dozen megabytes, unless k calls for more.
pub(crate) fn sample_size(job: &Job<'_>, k: usize) -> usize {
    sample_size_for(job.dims(), k)
}

pub(crate) fn sample_size_for(dims: usize, k: usize) -> usize {
    (128 * k).max(16_384).min((1 << 22) / dims).max(16 * k).max(1024)
}

/// Up to `count` different rows of nonzero weight, each next one with a chance proportional to its weight.
pub(crate) fn without_replacement(job: &Job<'_>, count: usize, key: Key) -> Result<Vec<usize>> {
    if !job.has_weights() {
        // The first steps of a Fisher-Yates shuffle, storing only the entries that it displaced.
        let mut displaced = HashMap::new();
        let draw = |step: usize| {
            let (other, own) = (step + key.below(step, job.rows() - step), displaced.remove(&step).unwrap_or(step));
            if other == step { own } else { displaced.insert(other, own).unwrap_or(other) }
        };
        return Ok((0..count.min(job.rows())).map(draw).collect());
    }
    // Efraimidis and Spirakis (2006): the rows whose exponential clocks, run at their weights, ring first.
    let first = job.scan_where(
        |_, _| {},
        || FirstToRing::new(count),
        |block, first| (0..block.len).for_each(|row| first.offer(key, block.first_row + row, block.weight(row))),
    )?;
    Ok(first.rows())
}

/// `count` independent draws, each row with a chance proportional to its weight.
pub(crate) fn by_weight(job: &Job<'_>, count: usize, key: Key) -> Result<Vec<usize>> {
    if !job.has_weights() {
        return Ok((0..count).map(|draw| key.below(draw, job.rows())).collect());
    }
    let draws = with_replacement(job, &mut job.row_state(|_| ()), (count, key), |(), _| 1.0, |(), _| ())?;
    Ok(draws.into_iter().map(|draw| draw.row).collect())
}

/// A weighted draw without replacement, in the making.
#[derive(Serialize, Deserialize)]
pub(crate) struct FirstToRing {
    count: usize,
    clocks: Vec<(f64, usize)>,
    cutoff: f64,
}

impl FirstToRing {
    pub(crate) fn new(count: usize) -> Self {
        Self { count, clocks: Vec::new(), cutoff: f64::INFINITY }
    }

    pub(crate) fn rows(mut self) -> Vec<usize> {
        self.trim();
        self.clocks.into_iter().map(|(_, row)| row).collect()
    }

    pub(crate) fn offer(&mut self, key: Key, row: usize, weight: f64) {
        // Half of 1 − u is below −ln u, which spares most rows the logarithm.
        if weight > 0.0 && 0.5 * (1.0 - key.uniform(row)) / weight <= self.cutoff {
            self.clocks.push((key.exponential(row) / weight, row));
            if self.clocks.len() > 2 * self.count {
                self.trim();
            }
        }
    }

    fn trim(&mut self) {
        self.clocks.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        if let Some(&(time, _)) = self.clocks.get(self.count) {
            self.cutoff = time;
        }
        self.clocks.truncate(self.count);
    }
}

impl Merge for FirstToRing {
    fn merge(&mut self, other: Self) {
        self.clocks.extend(other.clocks);
        self.trim();
    }
}

/// One draw with replacement.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Draw<T> {
    pub(crate) row: usize,
    /// The row's weight over its chance in one draw. The mean of `stands_for × f(row)` over the draws estimates the
    /// weighted sum of `f` over all rows.
    pub(crate) stands_for: f64,
    pub(crate) note: T,
}

/// `count` independent draws, each row with a chance proportional to its weight times `score`, or none if all
/// such products are zero. It reads no rows. `note` copies what the caller wants of a drawn row's state.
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
            masses.insert(block.index, (0..block.len).map(|row| mass(block, state, row)).sum::<f64>());
        },
    )?;
    let ends = running_totals(block_masses.into_values());
    let total = ends[ends.len() - 1];
    if total <= 0.0 {
        return Ok(Vec::new());
    }
    let mut draws_in_block = vec![Vec::new(); ends.len()];
    (0..count).for_each(|draw| draws_in_block[pick(&ends, key.uniform(2 * draw))].push(draw));
    let draws = job.pass(
        state,
        |_, _, _| {},
        BTreeMap::new,
        |block, state, draws| {
            if !draws_in_block[block.index].is_empty() {
                let ends = running_totals((0..block.len).map(|row| mass(block, state, row)));
                for &draw in &draws_in_block[block.index] {
                    let row = pick(&ends, key.uniform(2 * draw + 1));
                    let stands_for = total / score(state, row);
                    draws.insert(draw, Draw { row: block.first_row + row, stands_for, note: note(state, row) });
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
