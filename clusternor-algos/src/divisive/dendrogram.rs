//! Joins parts two at a time, from their totals alone.

use clusternor_core::{Job, Result};

use crate::centers::position_of_least;
use crate::survey::{Part, Totals};

/// Some parts, and each union made on the way to a single one.
pub(crate) struct Dendrogram {
    /// The given parts, then one union for each join.
    pub(crate) nodes: Vec<Part>,
    /// The two nodes of each join.
    pub(crate) joins: Vec<[usize; 2]>,
}

impl Dendrogram {
    /// Always joins the pair whose union adds least to the sum of `cost`.
    pub(crate) fn new(
        job: &Job<'_>,
        parts: &[Part],
        cost: impl Fn(Totals) -> f64 + Sync,
    ) -> Result<Self> {
        let mut dendrogram = Self {
            nodes: parts.to_vec(),
            joins: Vec::new(),
        };
        let mut alive: Vec<usize> = (0..parts.len()).collect();
        let mut costs: Vec<f64> = parts.iter().map(|part| cost(part.totals())).collect();
        // Each node looks only at those made before it, which still covers every pair.
        let best_partner = |nodes: &[Part], costs: &[f64], alive: &[usize], node: usize| {
            let rise = |other: usize| {
                let together = totals(job, &nodes[node], &nodes[other]);
                (cost(together) - costs[node] - costs[other], other)
            };
            let rises = alive
                .iter()
                .copied()
                .take_while(|&other| other < node)
                .map(rise);
            rises.fold((f64::INFINITY, 0), |best, next| {
                if next.0 < best.0 { next } else { best }
            })
        };
        let mut partners = job.map(parts.len(), |node| {
            best_partner(parts, &costs, &alive, node)
        });
        while alive.len() > 1 {
            job.check_cancelled()?;
            let node =
                alive[1 + position_of_least(alive[1..].iter().map(|&node| partners[node].0))];
            let partner = partners[node].1;
            // A rise that names a joined partner is only a lower bound.
            if alive.binary_search(&partner).is_err() {
                partners[node] = best_partner(&dendrogram.nodes, &costs, &alive, node);
                continue;
            }
            let union = union(job, &dendrogram.nodes[partner], &dendrogram.nodes[node]);
            costs.push(cost(union.totals()));
            alive.retain(|&other| other != node && other != partner);
            alive.push(dendrogram.nodes.len());
            dendrogram.nodes.push(union);
            dendrogram.joins.push([partner, node]);
            partners.push(best_partner(
                &dendrogram.nodes,
                &costs,
                &alive,
                dendrogram.nodes.len() - 1,
            ));
        }
        Ok(dendrogram)
    }

    /// The `k` nodes that were left when there were that many, in order.
    pub(crate) fn level(&self, k: usize) -> Vec<usize> {
        let leaves = self.nodes.len() - self.joins.len();
        let mut found = Vec::new();
        let mut pending = vec![self.nodes.len() - 1];
        while let Some(node) = pending.pop() {
            if node < 2 * leaves - k {
                found.push(node)
            } else {
                pending.extend(self.joins[node - leaves])
            }
        }
        found.sort_unstable();
        found
    }
}

fn totals(job: &Job<'_>, a: &Part, b: &Part) -> Totals {
    let weight = a.weight + b.weight;
    let apart = job.squared_distance(&a.center, &b.center);
    Totals {
        size: a.size + b.size,
        weight,
        inertia: a.inertia
            + b.inertia
            + a.weight / weight.max(f64::MIN_POSITIVE) * b.weight * apart,
    }
}

pub(crate) fn union(job: &Job<'_>, a: &Part, b: &Part) -> Part {
    let Totals {
        size,
        weight,
        inertia,
    } = totals(job, a, b);
    let share = b.weight / weight.max(f64::MIN_POSITIVE);
    let center = a
        .center
        .iter()
        .zip(&b.center)
        .map(|(a, b)| a + (b - a) * share)
        .collect();
    let mut scatter: Vec<f64> = a
        .scatter
        .iter()
        .zip(&b.scatter)
        .map(|(a, b)| a + b)
        .collect();
    if !scatter.is_empty() {
        let apart: Vec<f64> = a.center.iter().zip(&b.center).map(|(a, b)| b - a).collect();
        super::scatter::add_products(&mut scatter, &apart, a.weight * share);
    }
    Part {
        center,
        size,
        weight,
        inertia,
        drawn_row: None,
        scatter,
    }
}
