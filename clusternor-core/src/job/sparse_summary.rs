//! The columns' moments, from the entries of sparse rows alone.

use serde::{Deserialize, Serialize};

use super::Job;
use super::summary::Moments;
use crate::Result;
use crate::exact::{Merge, Sum};

/// The weight of all rows, and of those that have an entry in each column where the pivot has.
#[derive(Serialize, Deserialize)]
struct Weights {
    all: Sum,
    stored: Vec<Sum>,
}

impl Merge for Weights {
    fn merge(&mut self, other: Self) {
        self.all.merge(other.all);
        self.stored.merge(other.stored);
    }
}

/// The moments about one of the rows.
pub(super) fn moments(job: &Job<'_>, pivot: &[f64]) -> Result<Moments> {
    let pivot_entries = pivot.iter().copied().enumerate();
    let pivot_entries = Vec::from_iter(pivot_entries.filter(|&(_, value)| value != 0.0));
    let new_partial = || {
        let weights = Weights {
            all: Sum::default(),
            stored: vec![Sum::default(); pivot_entries.len()],
        };
        (Moments::new(job.dims()), weights)
    };
    let (mut moments, weights) = job.scan(new_partial, |block, (moments, weights)| {
        moments.add_sizes(block);
        for row in (0..block.len).filter(|&row| block.weight(row) > 0.0) {
            let weight = block.weight(row);
            weights.all.add(weight);
            moments.rows_differ =
                moments.rows_differ || block.nonzeros(row).ne(pivot_entries.iter().copied());
            block
                .nonzeros(row)
                .for_each(|(column, _)| moments.prefetch(column));
            for (column, value) in block.nonzeros(row) {
                moments.add_offset(column, value - pivot[column], weight);
                if pivot[column] != 0.0 {
                    let place = pivot_entries.partition_point(|entry| entry.0 < column);
                    weights.stored[place].add(weight);
                }
            }
        }
    })?;
    for (&(column, value), stored) in pivot_entries.iter().zip(weights.stored) {
        moments.add_offset(column, -value, weights.all.value() - stored.value());
    }
    Ok(moments)
}
