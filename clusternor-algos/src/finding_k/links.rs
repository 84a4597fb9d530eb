//! Single linkage of groups, by the [separation](super::separation) of neighbors.

use std::collections::BTreeSet;

use super::sample::{Group, Sample};
use super::separation::{FARTHEST_TAIL, SLICES, is_tail, separation};

/// Each group is compared with this many whose centers are nearest.
const NEIGHBORS: usize = 8;
/// A tail lies farther out than a slice does, so a lopsided pair's link is this much shorter.
const TAIL: f64 = 0.75;
/// The ratio of weights in such a pair.
const LOPSIDED: f64 = 8.0;

pub(super) struct Links {
    /// Each group's least separation from another.
    pub(super) closest: Vec<f64>,
    /// Pairs of groups, shortest link first.
    pairs: Vec<(f64, [usize; 2])>,
}

/// Groups that links hold together.
pub(super) struct Chain {
    pub(super) members: Vec<usize>,
    /// What it falls into without its longest link, unless it is one group.
    pub(super) sides: Option<Box<[Chain; 2]>>,
}

impl Links {
    pub(super) fn between(sample: &Sample<'_>, groups: &[Group]) -> Self {
        let job = sample.job;
        let neighbors = job.map(groups.len(), |group| {
            let apart = |other: usize| {
                let squared = job.squared_distance(&groups[group].center, &groups[other].center);
                (squared, other)
            };
            let others = (0..groups.len()).filter(|&other| other != group);
            let mut others = Vec::from_iter(others.map(apart));
            others.sort_by(|a, b| a.0.total_cmp(&b.0));
            let nearest = others.iter().take(NEIGHBORS);
            Vec::from_iter(nearest.map(|&(_, other)| [group.min(other), group.max(other)]))
        });
        let pairs = Vec::from_iter(BTreeSet::from_iter(neighbors.into_iter().flatten()));
        let mut pairs = job.map(pairs.len(), |index| {
            let [first, second] = pairs[index];
            let apart = separation(sample, &groups[first], &groups[second]);
            (apart, pairs[index])
        });
        let mut closest = vec![f64::INFINITY; groups.len()];
        for &(apart, pair) in &pairs {
            for group in pair {
                closest[group] = apart.min(closest[group]);
            }
        }
        for (apart, pair) in &mut pairs {
            let mut pair = *pair;
            pair.sort_by(|&one, &other| groups[one].weight.total_cmp(&groups[other].weight));
            let [light, heavy] = pair.map(|group| &groups[group]);
            // A tail has one body. As that of two, it would chain them together.
            let is_doubtful = (SLICES..FARTHEST_TAIL).contains(apart) && *apart == closest[pair[0]];
            if is_doubtful && is_tail(sample, light, heavy) {
                *apart = SLICES * TAIL;
            } else if heavy.weight > LOPSIDED * light.weight {
                *apart *= TAIL;
            }
        }
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { closest, pairs }
    }

    /// The pairs whose link is shorter than `limit` and the shortest of both, and all other groups
    /// singly.
    pub(super) fn closest_pairs(&self, limit: f64) -> Vec<Vec<usize>> {
        let mut are_met = vec![false; self.closest.len()];
        let mut found = Vec::new();
        for &(_, pair) in self.pairs.iter().take_while(|link| link.0 < limit) {
            let new = Vec::from_iter(pair.into_iter().filter(|&group| !are_met[group]));
            pair.into_iter().for_each(|group| are_met[group] = true);
            found.extend((!new.is_empty()).then_some(new));
        }
        let others = (0..are_met.len()).filter(|&group| !are_met[group]);
        found.extend(others.map(|group| vec![group]));
        found
    }

    /// What the links shorter than `limit` hold together. Each group is in one chain.
    pub(super) fn chains(&self, limit: f64) -> Vec<Chain> {
        let single = |group: usize| {
            Some(Chain {
                members: vec![group],
                sides: None,
            })
        };
        let mut chains = Vec::from_iter((0..self.closest.len()).map(single));
        let mut chain_of = Vec::from_iter(0..self.closest.len());
        for &(_, pair) in self.pairs.iter().take_while(|link| link.0 < limit) {
            let [kept, other] = pair.map(|group| chain_of[group]);
            if kept != other {
                let sides = [kept, other].map(|chain| chains[chain].take().expect("it is in use"));
                for &group in &sides[1].members {
                    chain_of[group] = kept;
                }
                chains[kept] = Some(Chain {
                    members: [&sides[0].members[..], &sides[1].members].concat(),
                    sides: Some(Box::new(sides)),
                });
            }
        }
        chains.into_iter().flatten().collect()
    }
}
