//! Checks that all ranks have the same rows, though each clusters only its share of its own copy.
//!
//! Rows are compared in stripes, in an order that covers the input evenly however early it stops.
//! Reading all of a large input on every rank would undo the gain of sharing it.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use clusternor_core::{Csr, Error, InMemory, Layout, Ranks, Result, Runtime, Source};
use xxhash_rust::xxh3::xxh3_64;

const STRIPE_BYTES: usize = 1 << 16;
/// The stripes that are compared before any work: 64 MiB.
const FIRST_STRIPES: usize = 1024;
const STRIPES_IN_A_ROUND: usize = 64;
/// The share of a run's time that is spent, after it, comparing more stripes.
pub(crate) const COMPARING_SHARE: f64 = 0.01;

/// One rank's copy of all the rows.
pub(crate) trait RowCopy: Sync {
    fn shape(&self) -> (Layout, usize);

    /// The fingerprint of some rows.
    fn fingerprint(&self, rows: Range<usize>) -> Result<u64>;

    /// Where a row is, for an error.
    fn place_of(&self, row: usize) -> String;
}

/// How far the copies have been compared.
pub(crate) struct Comparison {
    rows: usize,
    stripe_rows: usize,
    done: usize,
}

impl Comparison {
    /// Compares the first stripes, or with `wholly` all.
    pub(crate) fn start(runtime: &Runtime, copy: &dyn RowCopy, wholly: bool) -> Result<Self> {
        let (layout, value_bytes) = copy.shape();
        let stripe_rows = STRIPE_BYTES.div_ceil((layout.values_per_row() * value_bytes).max(1));
        let mut comparison = Self {
            rows: layout.rows(),
            stripe_rows,
            done: 0,
        };
        comparison.advance(runtime, copy, FIRST_STRIPES)?;
        while wholly && !comparison.is_complete() {
            comparison.advance(runtime, copy, FIRST_STRIPES)?;
        }
        Ok(comparison)
    }

    /// Goes on for about `time`, by the first rank's clock.
    pub(crate) fn resume(
        &mut self,
        runtime: &Runtime,
        copy: &dyn RowCopy,
        time: Duration,
    ) -> Result<()> {
        let start = Instant::now();
        while !self.is_complete() && runtime.ranks().broadcast(|| start.elapsed() < time)? {
            self.advance(runtime, copy, STRIPES_IN_A_ROUND)?;
        }
        Ok(())
    }

    fn stripes(&self) -> usize {
        self.rows.div_ceil(self.stripe_rows)
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.done >= self.stripes().next_power_of_two()
    }

    /// The rows of the stripe that is compared at a step: the first, the middle, the quarters and
    /// so on.
    fn stripe_at(&self, step: usize) -> Range<usize> {
        let bits = self.stripes().next_power_of_two().ilog2();
        // The order starts from the last stripe, since files most often differ at their ends.
        let position = step.reverse_bits().unbounded_shr(usize::BITS - bits);
        let stripe = if position == 0 {
            self.stripes().saturating_sub(1)
        } else {
            position - 1
        };
        let is_real = position < self.stripes();
        let row = |stripe: usize| {
            if is_real {
                (stripe * self.stripe_rows).min(self.rows)
            } else {
                0
            }
        };
        row(stripe)..row(stripe + 1)
    }

    fn advance(&mut self, runtime: &Runtime, copy: &dyn RowCopy, count: usize) -> Result<()> {
        let mut stripes = Vec::new();
        while stripes.len() < count && !self.is_complete() {
            stripes.extend(Some(self.stripe_at(self.done)).filter(|stripe| !stripe.is_empty()));
            self.done += 1;
        }
        let first_that_differs = |parts: &[Range<usize>]| -> Result<Option<usize>> {
            let own = runtime.map(parts.len(), |part| copy.fingerprint(parts[part].clone()));
            let own = own.into_iter().collect::<Result<Vec<u64>>>()?;
            let first = runtime.ranks().broadcast(|| own.clone())?;
            Ok((0..parts.len())
                .filter(|&part| own[part] != first[part])
                .map(|part| parts[part].start)
                .min())
        };
        let differing = BTreeMap::from_iter(first_that_differs(&stripes)?.map(|row| (row, ())));
        let Some(start) = runtime.ranks().all_reduce(differing)?.into_keys().next() else {
            return Ok(());
        };
        let rows: Vec<_> = (start..self.rows.min(start + self.stripe_rows))
            .map(|row| row..row + 1)
            .collect();
        match first_that_differs(&rows)? {
            Some(row) => Err(differs(&copy.place_of(row))),
            // This hears of the others' failure.
            None => runtime.ranks().barrier(),
        }
    }
}

/// Fails on all ranks unless each has the same `bytes` of `what`.
pub(crate) fn agree_on(ranks: &Ranks, what: &str, bytes: impl FnOnce() -> Vec<u8>) -> Result<()> {
    if ranks.count() == 1 {
        return Ok(());
    }
    let own = xxh3_64(&bytes());
    if ranks.broadcast(|| own)? == own {
        ranks.barrier()
    } else {
        Err(differs(what))
    }
}

pub(crate) fn agree_on_weights(ranks: &Ranks, weights: Option<&[f64]>) -> Result<()> {
    let digest = |weights: &[f64]| {
        xxh3_64(bytemuck::cast_slice(weights))
            .to_le_bytes()
            .to_vec()
    };
    agree_on(ranks, "its copy of the weights", || {
        weights.map(digest).unwrap_or_default()
    })
}

fn differs(what: &str) -> Error {
    Error::Data(format!(
        "{what} differs from rank 0's; all ranks need the same"
    ))
}

impl RowCopy for &(dyn InMemory + '_) {
    fn shape(&self) -> (Layout, usize) {
        (self.layout(), self.dtype().size())
    }

    fn fingerprint(&self, rows: Range<usize>) -> Result<u64> {
        Ok(xxh3_64(self.bytes_of(rows)))
    }

    fn place_of(&self, row: usize) -> String {
        format!("row {row} (counted from 0) of its array")
    }
}

impl RowCopy for Csr<'_> {
    fn shape(&self) -> (Layout, usize) {
        (self.layout(), self.dtype().size())
    }

    fn fingerprint(&self, rows: Range<usize>) -> Result<u64> {
        let mut hash = 0;
        self.for_each_row(rows, |_, row| hash = row.hash(hash));
        Ok(hash)
    }

    fn place_of(&self, row: usize) -> String {
        format!("row {row} (counted from 0) of its sparse matrix")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_steps_cover_each_row_once_and_start_at_the_end() {
        for rows in [1, 3, 4, 24, 25, 100] {
            let comparison = Comparison {
                rows,
                stripe_rows: 3,
                done: 0,
            };
            let steps = 0..comparison.stripes().next_power_of_two();
            let mut covered: Vec<usize> =
                steps.flat_map(|step| comparison.stripe_at(step)).collect();
            covered.sort_unstable();
            assert_eq!(covered, Vec::from_iter(0..rows));
            assert_eq!(comparison.stripe_at(0).end, rows);
        }
    }
}
