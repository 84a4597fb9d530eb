//! k-means|| (Bahmani, Moseley, Vattani, Kumar and Vassilvitskii, "Scalable k-means++", 2012).
//!
//! Each round draws 2k candidates by weight times squared distance. The candidates, weighted by the
//! rows nearest to them, are then clustered in memory.

use clusternor_core::{Data, Job, Key, Result};
use ndarray::Array2;

use super::coverage::Coverage;
use super::plus_plus;

use crate::kmeans::Refinement;

const ROUNDS: usize = 5;

pub(super) fn centers(job: &Job<'_>, k: usize, key: Key) -> Result<Array2<f64>> {
    let key = key.purpose("k-means||");
    let mut coverage = Coverage::new(job, key)?;
    let mut weights = Vec::new();
    for round in 1.. {
        let mut rows: Vec<usize> = coverage
            .draw(2 * k, key.at(round))?
            .iter()
            .map(|draw| draw.row)
            .collect();
        rows.sort_unstable();
        rows.dedup();
        if !rows.is_empty() {
            coverage.extend(&rows)?;
        }
        if round >= ROUNDS || rows.is_empty() {
            weights = coverage
                .weights_and_costs()?
                .into_iter()
                .map(|(weight, _)| weight)
                .collect();
            // Of equal candidates only the first has weight. Heavy tails can need more rounds to
            // yield k others.
            if rows.is_empty() || weights.iter().filter(|&&weight| weight > 0.0).count() >= k {
                break;
            }
        }
    }
    let candidates = match job.is_sparse() {
        true => Data::weighted(job.fetch(&coverage.seed_rows)?, weights),
        false => Data::weighted(&coverage.seeds, weights),
    };
    let small = job.on(&candidates)?;
    let seeds = small.fetch(&plus_plus::rows(&small, k, key)?)?.to_array();
    Ok(Refinement::new(30, 1e-4).run(&small, seeds)?.centers)
}
