//! The cheapest way to bring every size within limits, by moving some rows among their choices.
//!
//! It is a minimum-cost flow between clusters, solved by successive shortest paths (Ahuja, Magnanti
//! and Orlin, "Network Flows", 1993). The biases are its potentials: after each path, every row is
//! again where its cost plus the bias is least. One more node, the *slack*, lets each cluster's
//! target move between the limits.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use clusternor_core::Result;
use serde::{Deserialize, Serialize};

use super::Limits;
use crate::centers::position_of_least;

/// A row that may move. Its first choice is where it is.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Candidate {
    pub(super) row: usize,
    pub(super) weight: f64,
    /// Different clusters, each with the row's squared distance to it.
    pub(super) choices: Vec<(u32, f64)>,
}

/// The ways from one cluster to another.
struct Edge {
    to: usize,
    /// The candidates that could go, cheapest first: by how much their cost rises, which each is,
    /// and from and to which of its choices. The first always has weight to give.
    moves: BinaryHeap<Reverse<(i64, u32, u8, u8)>>,
    cost: f64,
}

pub(super) struct Flow<'a> {
    candidates: &'a [Candidate],
    limits: Limits,
    /// For each candidate, how much of its weight is with each choice.
    shares: Vec<Vec<f64>>,
    /// For each cluster, by their ends.
    edges: Vec<Vec<Edge>>,
    targets: Vec<f64>,
    /// These have an entry for each cluster, and then one for the slack.
    excesses: Vec<f64>,
    biases: Vec<f64>,
    /// Less weight than this is none.
    dust: f64,
}

/// A whole number that sorts as the float does.
fn sortable(value: f64) -> i64 {
    let bits = value.to_bits() as i64;
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

impl<'a> Flow<'a> {
    /// `sizes` count all rows where they are. Each candidate starts where `biases` put it.
    pub(super) fn new(
        candidates: &'a [Candidate],
        sizes: &[f64],
        biases: &[f64],
        limits: Limits,
    ) -> Self {
        let mut sizes = sizes.to_vec();
        let mut starts = Vec::new();
        for Candidate {
            weight, choices, ..
        } in candidates
        {
            let start = position_of_least(
                choices
                    .iter()
                    .map(|&(center, squared)| squared + biases[center as usize]),
            );
            sizes[choices[0].0 as usize] -= weight;
            sizes[choices[start].0 as usize] += weight;
            starts.push(start);
        }
        let targets = targets(&sizes, biases, limits);
        let mut excesses = Vec::from_iter(
            sizes
                .iter()
                .zip(&targets)
                .map(|(size, target)| size - target),
        );
        excesses.push(-excesses.iter().sum::<f64>());
        let mut flow = Self {
            candidates,
            limits,
            shares: candidates
                .iter()
                .map(|candidate| vec![0.0; candidate.choices.len()])
                .collect(),
            edges: sizes.iter().map(|_| Vec::new()).collect(),
            targets,
            excesses,
            biases: [biases, &[0.0]].concat(),
            dust: 1e-13 * sizes.iter().sum::<f64>(),
        };
        for (index, candidate) in candidates.iter().enumerate() {
            flow.give(index, starts[index], candidate.weight);
        }
        flow
    }

    /// Sends on all excess that has a path to a shortage.
    pub(super) fn solve(&mut self, check_cancelled: impl Fn() -> Result<()>) -> Result<()> {
        // Weights can make paths that each carry next to nothing.
        let mut paths_left = 8 * (self.candidates.len() + self.excesses.len());
        for source in 0..self.excesses.len() {
            while self.excesses[source] > self.dust && paths_left > 0 {
                check_cancelled()?;
                let Some(path) = self.shortest_path(source) else {
                    break;
                };
                self.augment(&path);
                paths_left -= 1;
            }
        }
        Ok(())
    }

    /// The choice that has most of each candidate.
    pub(super) fn choices(&self) -> Vec<usize> {
        let largest = |shares: &Vec<f64>| position_of_least(shares.iter().map(|share| -share));
        self.shares.iter().map(largest).collect()
    }

    /// A path leaves its rows tied between two clusters. These biases break such ties by about
    /// `margin`, toward where the rows are, so that `predict` agrees. Equal rows stay tied.
    pub(super) fn biases(&self, margin: f64) -> Vec<f64> {
        let (slack, biases) = self.biases.split_last().expect("the slack has a bias");
        let mut biases = Vec::from_iter(biases.iter().map(|bias| bias - slack));
        if margin == 0.0 {
            return biases;
        }
        for _ in 0..100 {
            let mut has_changed = false;
            for (from, edges) in self.edges.iter().enumerate() {
                for edge in edges {
                    if edge.cost + biases[edge.to] - biases[from] < margin / 2.0 {
                        biases[from] = edge.cost + biases[edge.to] - margin;
                        has_changed = true;
                    }
                }
            }
            if !has_changed {
                break;
            }
        }
        biases
    }

    /// Dijkstra's search for the nearest shortage. It raises the biases of the nodes nearer than
    /// that, so that the path costs nothing.
    fn shortest_path(&mut self, source: usize) -> Option<Vec<usize>> {
        let slack = self.targets.len();
        let mut distances = vec![f64::INFINITY; slack + 1];
        let mut previous = vec![source; slack + 1];
        let mut frontier = BinaryHeap::from([Reverse((0, source))]);
        distances[source] = 0.0;
        let sink = loop {
            let Reverse((key, from)) = frontier.pop()?;
            let distance = distances[from];
            if key != sortable(distance) {
                continue;
            }
            if self.excesses[from] < -self.dust {
                break from;
            }
            let mut relax = |to: usize, cost: f64| {
                let through = distance + (cost + self.biases[to] - self.biases[from]).max(0.0);
                if through < distances[to] {
                    distances[to] = through;
                    previous[to] = from;
                    frontier.push(Reverse((sortable(through), to)));
                }
            };
            if from == slack {
                (0..slack)
                    .filter(|&to| self.room(from, to) > self.dust)
                    .for_each(|to| relax(to, 0.0));
                continue;
            }
            self.edges[from]
                .iter()
                .for_each(|edge| relax(edge.to, edge.cost));
            if self.room(from, slack) > self.dust {
                relax(slack, 0.0);
            }
        };
        for (bias, distance) in self.biases.iter_mut().zip(&distances) {
            *bias += (distances[sink] - distance).max(0.0);
        }
        let back =
            std::iter::successors(Some(sink), |&node| (node != source).then(|| previous[node]));
        let mut path = Vec::from_iter(back);
        path.reverse();
        Some(path)
    }

    /// The weight that one step of a path can carry.
    fn room(&self, from: usize, to: usize) -> f64 {
        let slack = self.targets.len();
        if from == slack {
            self.targets[to] - self.limits.least
        } else if to == slack {
            self.limits.most - self.targets[from]
        } else {
            let (index, choice, _) = self.cheapest_move(from, to);
            self.shares[index][choice]
        }
    }

    fn cheapest_move(&self, from: usize, to: usize) -> (usize, usize, usize) {
        let edges = &self.edges[from];
        let edge = &edges[edges.partition_point(|edge| edge.to < to)];
        let Reverse((_, index, old, new)) = *edge
            .moves
            .peek()
            .expect("a path has only edges of finite cost");
        (index as usize, old.into(), new.into())
    }

    fn augment(&mut self, path: &[usize]) {
        let slack = self.targets.len();
        let source = path[0];
        let sink = path[path.len() - 1];
        let rooms = path.windows(2).map(|step| self.room(step[0], step[1]));
        let weight = rooms.fold(self.excesses[source].min(-self.excesses[sink]), f64::min);
        let mut moves = Vec::new();
        for step in path.windows(2) {
            match *step {
                [from, to] if from == slack => self.targets[to] -= weight,
                [from, to] if to == slack => self.targets[from] += weight,
                _ => moves.push(self.cheapest_move(step[0], step[1])),
            }
        }
        for (index, old, new) in moves {
            self.give(index, new, weight);
            self.shares[index][old] -= weight;
            self.refresh_edges(index, old);
        }
        self.excesses[source] -= weight;
        self.excesses[sink] += weight;
    }

    /// Adds to a candidate's share with one choice, from which it can then move on.
    fn give(&mut self, index: usize, choice: usize, weight: f64) {
        let choices = &self.candidates[index].choices;
        let (from, own) = choices[choice];
        if self.shares[index][choice] <= self.dust {
            let edges = &mut self.edges[from as usize];
            for (other, &(to, cost)) in choices
                .iter()
                .enumerate()
                .filter(|&(other, _)| other != choice)
            {
                let to = to as usize;
                let place = edges.partition_point(|edge| edge.to < to);
                if edges.get(place).is_none_or(|edge| edge.to != to) {
                    edges.insert(
                        place,
                        Edge {
                            to,
                            moves: BinaryHeap::new(),
                            cost: f64::INFINITY,
                        },
                    );
                }
                edges[place].moves.push(Reverse((
                    sortable(cost - own),
                    index as u32,
                    choice as u8,
                    other as u8,
                )));
            }
        }
        self.shares[index][choice] += weight;
        self.refresh_edges(index, choice);
    }

    /// Restores the first move and the cost of each edge that a candidate has from one choice.
    fn refresh_edges(&mut self, index: usize, choice: usize) {
        let choices = &self.candidates[index].choices;
        let edges = &mut self.edges[choices[choice].0 as usize];
        for &(to, _) in choices {
            let Ok(place) = edges.binary_search_by_key(&(to as usize), |edge| edge.to) else {
                continue;
            };
            let edge = &mut edges[place];
            edge.cost = f64::INFINITY;
            while let Some(&Reverse((_, mover, old, new))) = edge.moves.peek() {
                if self.shares[mover as usize][usize::from(old)] > self.dust {
                    let choices = &self.candidates[mover as usize].choices;
                    edge.cost = choices[usize::from(new)].1 - choices[usize::from(old)].1;
                    break;
                }
                edge.moves.pop();
            }
        }
    }
}

/// The size that each cluster should have: a bias is justified only at a limit.
pub(super) fn targets(sizes: &[f64], biases: &[f64], limits: Limits) -> Vec<f64> {
    let target = |(&size, &bias): (&f64, &f64)| match bias {
        0.0 => size.clamp(limits.least, limits.most),
        ..0.0 => limits.least,
        _ => limits.most,
    };
    sizes.iter().zip(biases).map(target).collect()
}
