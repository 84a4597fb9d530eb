//! Chooses clusters of the condensed tree, of which none lies within another, and labels the rows.

use super::condensed::{Cluster, Condensed};
use super::{Hdbscan, Memberships, Selection};
use crate::NOISE;

const ROOT: usize = 0;

/// Also returns, for each label, the least density of a row that has it and the density from which its
/// probability is 1.
pub(super) fn label(tree: &Condensed, settings: &Hdbscan) -> (Memberships, Vec<[f64; 2]>) {
    let clusters = &tree.clusters;
    let candidates = match settings.selection {
        Selection::ExcessOfMass => more_stable_than_their_parts(clusters, settings),
        Selection::Leaves => leaves(clusters),
    };
    let mut owners = topmost(clusters, &candidates);
    if settings.epsilon > 0.0 {
        owners = topmost(
            clusters,
            &merged_within_epsilon(clusters, &owners, settings),
        );
    }
    let mut selected =
        Vec::from_iter((0..clusters.len()).filter(|&cluster| owners[cluster] == Some(cluster)));
    selected.sort_by_key(|&cluster| clusters[cluster].order);
    let mut labels = vec![NOISE; clusters.len()];
    selected
        .iter()
        .zip(0..)
        .for_each(|(&cluster, label)| labels[cluster] = label);
    let limits = Vec::from_iter(selected.iter().map(|&cluster| {
        let Cluster { birth, death, .. } = clusters[cluster];
        match cluster {
            // The root has every row, so only its densest count.
            ROOT if settings.epsilon > 0.0 => [1.0 / settings.epsilon, death],
            ROOT => [death, death],
            _ => [birth, death],
        }
    }));
    let mut memberships = Memberships::default();
    for place in &tree.places {
        memberships.push(
            owners[place.cluster].map_or(NOISE, |owner| labels[owner]),
            place.exit,
            &limits,
        );
    }
    (memberships, limits)
}

impl Memberships {
    /// Adds a row that reaches a cluster at this density.
    pub(super) fn push(&mut self, label: u32, density: f64, limits: &[[f64; 2]]) {
        let (label, probability) = match limits.get(label as usize) {
            Some(&[least, _]) if density < least => (NOISE, 0.0),
            Some(&[_, full]) if density < full => (label, density / full),
            Some(_) => (label, 1.0),
            None => (NOISE, 0.0),
        };
        self.labels.push(label);
        self.probabilities.push(probability);
    }
}

fn more_stable_than_their_parts(clusters: &[Cluster], settings: &Hdbscan) -> Vec<bool> {
    let mut of_parts = vec![0.0; clusters.len()];
    let mut is_candidate = vec![false; clusters.len()];
    for (own, cluster) in clusters.iter().enumerate().rev() {
        // The root's noise does not count toward its size.
        let size = match own {
            ROOT => clusters
                .iter()
                .skip(1)
                .filter(|cluster| cluster.parent == ROOT)
                .map(|child| child.size)
                .sum(),
            _ => cluster.size,
        };
        is_candidate[own] = cluster.stability >= of_parts[own]
            && settings.max_cluster_size.is_none_or(|most| size <= most)
            && (own != ROOT || settings.allow_single_cluster);
        of_parts[cluster.parent] += if is_candidate[own] {
            cluster.stability
        } else {
            of_parts[own]
        };
    }
    is_candidate
}

/// The root is never one.
fn leaves(clusters: &[Cluster]) -> Vec<bool> {
    let mut is_leaf = vec![true; clusters.len()];
    clusters
        .iter()
        .for_each(|cluster| is_leaf[cluster.parent] = false);
    is_leaf
}

/// For each cluster, the highest candidate that it is or lies within.
fn topmost(clusters: &[Cluster], is_candidate: &[bool]) -> Vec<Option<usize>> {
    let mut owners = vec![None; clusters.len()];
    for (own, cluster) in clusters.iter().enumerate() {
        owners[own] = owners[cluster.parent].or(is_candidate[own].then_some(own));
    }
    owners
}

/// Replaces each selected cluster that split off at less than epsilon by its nearest ancestor that did
/// so at more.
fn merged_within_epsilon(
    clusters: &[Cluster],
    owners: &[Option<usize>],
    settings: &Hdbscan,
) -> Vec<bool> {
    let distance = |cluster: usize| 1.0 / clusters[cluster].birth;
    let mut ancestors = vec![ROOT; clusters.len()];
    let mut is_candidate = vec![false; clusters.len()];
    for (own, &Cluster { parent, .. }) in clusters.iter().enumerate() {
        ancestors[own] = match parent {
            ROOT if !settings.allow_single_cluster => own,
            _ if distance(parent) > settings.epsilon => parent,
            _ => ancestors[parent],
        };
        if owners[own] == Some(own) {
            is_candidate[if distance(own) < settings.epsilon {
                ancestors[own]
            } else {
                own
            }] = true;
        }
    }
    is_candidate
}
