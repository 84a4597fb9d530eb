//! The last resort, where biases cannot meet the limits: for equal rows, and for coarse weights.

use std::collections::BTreeMap;

use clusternor_core::{Job, Result};
use ndarray::Array2;

use super::Limits;
use super::flow::Candidate;
use crate::centers::Centers;

/// The most candidates among which any center is tried, and any two may trade places.
const MOST_TRADERS: usize = 2048;

/// New labels for some candidates, each of which brings the sizes closer to the limits, cheapest
/// first.
pub(super) fn repair(
    job: &Job<'_>,
    centers: &Array2<f64>,
    candidates: &[Candidate],
    (sizes, biases): (&[f64], &[f64]),
    limits: Limits,
) -> Result<BTreeMap<usize, u32>> {
    let mut ledger = Ledger {
        sizes: sizes.to_vec(),
        limits,
    };
    let mut offers = Vec::new();
    for candidate in candidates {
        let cost = |(center, squared): (u32, f64)| squared + biases[center as usize];
        let own = cost(candidate.choices[0]);
        offers.extend(
            candidate.choices[1..]
                .iter()
                .map(|&choice| (cost(choice) - own, candidate, choice.0)),
        );
    }
    offers.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut moves = BTreeMap::new();
    for (_, candidate, to) in offers {
        if !moves.contains_key(&candidate.row)
            && ledger.transfer(candidate.choices[0].0, to, candidate.weight)
        {
            moves.insert(candidate.row, to);
        }
    }
    if moves.is_empty() {
        let traders = Vec::from_iter(
            candidates
                .iter()
                .step_by(candidates.len().div_ceil(MOST_TRADERS).max(1)),
        );
        return trade(job, centers, &traders, ledger);
    }
    Ok(moves)
}

/// Moves rows to any cluster, alone or in exchange for a lighter one.
fn trade(
    job: &Job<'_>,
    centers: &Array2<f64>,
    traders: &[&Candidate],
    mut ledger: Ledger,
) -> Result<BTreeMap<usize, u32>> {
    let rows = job
        .fetch(&Vec::from_iter(traders.iter().map(|trader| trader.row)))?
        .to_array();
    let home = |trader: usize| traders[trader].choices[0].0;
    let rise = |trader: usize, to: u32| {
        job.squared_distance(rows.center(trader), centers.center(to as usize))
            - traders[trader].choices[0].1
    };
    let mut moves = BTreeMap::new();
    for (trader, &&Candidate { row, weight, .. }) in traders.iter().enumerate() {
        job.check_cancelled()?;
        let is_free = |other: &usize| !moves.contains_key(&traders[*other].row);
        if !is_free(&trader) {
            continue;
        }
        let alone = (0..centers.nrows() as u32).map(|to| (to, None, weight));
        let others = (0..traders.len()).filter(is_free);
        let paired = others.map(|other| (home(other), Some(other), weight - traders[other].weight));
        let helpful = alone
            .chain(paired)
            .filter(|&(to, _, net)| ledger.helps(home(trader), to, net));
        let priced = helpful.map(|deal| {
            (
                rise(trader, deal.0) + deal.1.map_or(0.0, |other| rise(other, home(trader))),
                deal,
            )
        });
        if let Some((_, (to, other, net))) = priced.min_by(|a, b| a.0.total_cmp(&b.0)) {
            ledger.transfer(home(trader), to, net);
            moves.insert(row, to);
            moves.extend(other.map(|other| (traders[other].row, home(trader))));
        }
    }
    Ok(moves)
}

struct Ledger {
    sizes: Vec<f64>,
    limits: Limits,
}

impl Ledger {
    fn helps(&self, from: u32, to: u32, weight: f64) -> bool {
        let breach = |weight: f64| {
            self.limits.breach(self.sizes[from as usize] - weight)
                + self.limits.breach(self.sizes[to as usize] + weight)
        };
        from != to && breach(weight) < breach(0.0) * (1.0 - 1e-12)
    }

    /// Makes a transfer if it helps, and says so.
    fn transfer(&mut self, from: u32, to: u32, weight: f64) -> bool {
        let helps = self.helps(from, to, weight);
        if helps {
            self.sizes[from as usize] -= weight;
            self.sizes[to as usize] += weight;
        }
        helps
    }
}
