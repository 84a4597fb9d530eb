//! Moves vertices, one at a time. A pass on all workers first finds those that would move.

use clusternor_core::Result;

use super::Votes;
use crate::lists::{Arcs, Block, List};

pub(super) struct Clusters<'a> {
    pub(super) votes: Votes<'a>,
    pub(super) labels: Vec<u32>,
    pub(super) sizes: Vec<u32>,
}

enum Move {
    To(u32),
    Alone,
}

impl<'a> Clusters<'a> {
    pub(super) fn new(votes: Votes<'a>, labels: Vec<u32>) -> Self {
        let mut sizes = vec![0; labels.len()];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        Self {
            labels,
            sizes,
            votes,
        }
    }

    /// The move that lowers the disagreements most, if any does. Of equals, that to the lowest label.
    fn best_move(&self, vertex: usize, list: List<'_>, arcs: &mut Vec<(u32, f64)>) -> Option<Move> {
        let own = self.labels[vertex];
        arcs.clear();
        arcs.push((own, 0.0));
        arcs.extend(
            self.votes
                .of(list)
                .map(|(other, weight)| (self.labels[other], weight)),
        );
        arcs.sort_by_key(|arc| arc.0);
        let mut staying = 0.0;
        let mut best = (Move::Alone, 0.0);
        for arcs in arcs.chunk_by(|a, b| a.0 == b.0) {
            let label = arcs[0].0;
            let others = self.sizes[label as usize] - u32::from(label == own);
            let worth = arcs.iter().map(|arc| arc.1).sum::<f64>()
                - self.votes.pair_cost() * f64::from(others);
            if label == own {
                staying = worth;
            } else if worth > best.1 {
                best = (Move::To(label), worth);
            }
        }
        // A gain that may be rounding alone could go round in circles.
        let rounding =
            f64::EPSILON * arcs.len() as f64 * arcs.iter().map(|arc| arc.1.abs()).sum::<f64>();
        (best.1 - staying > rounding).then_some(best.0)
    }

    /// Returns whether any vertex moved.
    pub(super) fn sweep(&mut self) -> Result<bool> {
        let lists = self.votes.lists;
        let mut would_move = vec![false; self.labels.len()];
        lists.update(&mut would_move, |block, would_move| {
            let mut arcs = Vec::new();
            for ((vertex, list), would_move) in block.lists().zip(would_move) {
                *would_move = self.best_move(vertex, list, &mut arcs).is_some();
            }
        })?;
        // Each mover with the end of its list, and those lists.
        let copy = |block: &Block<'_>| {
            let mut copies = Arcs::default();
            let movers = block.vertices.clone().filter(|&vertex| would_move[vertex]);
            let movers = Vec::from_iter(movers.map(|vertex| {
                copies.extend(block.of(vertex));
                (vertex as u32, copies.targets.len() as u32)
            }));
            (movers, copies)
        };
        let mut arcs = Vec::new();
        let mut unused = (0..self.labels.len() as u32).cycle();
        lists.stream(
            Arcs::bytes_each(lists.is_weighted()),
            |vertex| would_move[vertex],
            copy,
            |blocks| {
                let copied = blocks.iter().flat_map(|(movers, copies)| {
                    movers.iter().map(|&(vertex, end)| {
                        let arcs = end as usize - lists.degree(vertex as usize)..end as usize;
                        let list = List {
                            targets: &copies.targets[arcs.clone()],
                            weights: lists.is_weighted().then(|| &copies.weights[arcs]),
                        };
                        (vertex as usize, list)
                    })
                });
                for (vertex, list) in copied {
                    let label = match self.best_move(vertex, list, &mut arcs) {
                        None => continue,
                        Some(Move::To(label)) => label,
                        Some(Move::Alone) => unused
                            .find(|&label| self.sizes[label as usize] == 0)
                            .expect("it is not alone yet"),
                    };
                    self.sizes[std::mem::replace(&mut self.labels[vertex], label) as usize] -= 1;
                    self.sizes[label as usize] += 1;
                }
                Ok(())
            },
        )?;
        Ok(would_move.contains(&true))
    }

    pub(super) fn disagreements(&self) -> Result<f64> {
        let sums = self.votes.lists.scan(|block| {
            let mut against = 0.0;
            let mut within = 0;
            for (vertex, list) in block.lists() {
                for (other, weight) in self.votes.of(list).filter(|arc| arc.0 > vertex) {
                    let is_within = self.labels[other] == self.labels[vertex];
                    against += if is_within { -weight } else { weight }.max(0.0);
                    within += u64::from(is_within);
                }
            }
            (against, within)
        })?;
        let against = sums.iter().fold(0.0, |sum, block| sum + block.0);
        if self.votes.is_signed {
            return Ok(against);
        }
        let pairs: u64 = self
            .sizes
            .iter()
            .map(|&size| u64::from(size) * u64::from(size.saturating_sub(1)) / 2)
            .sum();
        Ok(against + (pairs - sums.iter().map(|block| block.1).sum::<u64>()) as f64)
    }
}
