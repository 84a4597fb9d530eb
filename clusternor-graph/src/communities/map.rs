//! The largest communities, as a report shows them.

use clusternor_core::Result;

use crate::lists::PerWorker;
use crate::{Graph, WeightKind};

/// Some communities, the edges between them, and their central members.
#[derive(Clone, Debug)]
pub struct CommunityMap {
    /// The number of edges between each two, and within each.
    pub edges: Vec<Vec<u64>>,
    /// For each, the vertices with the most weight to others in it, and that weight.
    pub members: Vec<Vec<(usize, f64)>>,
}

impl CommunityMap {
    /// Of the first so many communities, with so many members each.
    pub fn of(graph: &Graph, labels: &[u32], [count, members]: [usize; 2]) -> Result<Self> {
        let graph = &graph.without(WeightKind::Lengths);
        let lists = graph.undirected()?;
        let label = |vertex: usize| labels[vertex] as usize;
        let new = || Self {
            edges: vec![vec![0; count]; count],
            members: vec![Vec::new(); count],
        };
        let is_shown = |vertex: usize| label(vertex) < count;
        let partials = PerWorker::new(&graph.context.runtime);
        lists.scan_where(is_shown, |block| {
            let mut map = partials.get(block.worker, new);
            for vertex in block.vertices.clone().filter(|&vertex| is_shown(vertex)) {
                let own = label(vertex);
                let mut within = 0.0;
                for (neighbor, weight) in block.of(vertex).arcs().filter(|arc| is_shown(arc.0)) {
                    let is_within = label(neighbor) == own;
                    map.edges[own][label(neighbor)] += u64::from(!is_within || vertex < neighbor);
                    within += if is_within { weight } else { 0.0 };
                }
                offer(&mut map.members[own], (vertex, within), members);
            }
        })?;
        let mut whole = new();
        for partial in partials.made() {
            let pairs = whole
                .edges
                .iter_mut()
                .flatten()
                .zip(partial.edges.iter().flatten());
            pairs.for_each(|(sum, edges)| *sum += edges);
            for (best, offers) in whole.members.iter_mut().zip(&partial.members) {
                offers
                    .iter()
                    .for_each(|&member| offer(best, member, members));
            }
        }
        Ok(whole)
    }
}

/// Keeps the `most` that have the greatest weights, and of equals the lowest.
fn offer(best: &mut Vec<(usize, f64)>, member: (usize, f64), most: usize) {
    let is_before = |other: &(usize, f64)| (other.1, member.0) > (member.1, other.0);
    best.insert(best.partition_point(is_before), member);
    best.truncate(most);
}
