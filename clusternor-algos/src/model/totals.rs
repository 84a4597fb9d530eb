//! What the last pass of a fit adds up.

use clusternor_core::{Block, Merge, Sum};
use serde::{Deserialize, Serialize};

/// The sizes of the clusters, and the weighted sum of the rows' costs.
#[derive(Serialize, Deserialize)]
pub(super) struct Totals {
    pub(super) sizes: Vec<u64>,
    pub(super) cost: Sum,
}

impl Totals {
    pub(super) fn new(k: usize) -> Self {
        Self {
            sizes: vec![0; k],
            cost: Sum::default(),
        }
    }

    /// Adds a whole block.
    pub(super) fn add(&mut self, block: &Block<'_>, labels: &[u32], costs: &[f64]) {
        let mut cost = 0.0;
        for (row, (&label, row_cost)) in labels.iter().zip(costs).enumerate() {
            self.sizes[label as usize] += 1;
            cost += block.weight(row) * row_cost;
        }
        self.cost.add(cost);
    }
}

impl Merge for Totals {
    fn merge(&mut self, other: Self) {
        self.sizes.merge(other.sizes);
        self.cost.merge(other.cost);
    }
}
