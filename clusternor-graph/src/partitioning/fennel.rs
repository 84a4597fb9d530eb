//! FENNEL (Tsourakakis, Gkantsidis, Radunovic and Vojnovic, 2014), streamed several times (Nishimura
//! and Ugander, 2013).
//!
//! Each vertex in turn joins the part, of those with room, that maximizes the weight of its edges
//! into the part less αγ·size^(γ−1), with γ = 1.5 and α = √k·m / n^1.5. A pass takes time for the
//! edges, and log k for each vertex. Memory is 4 bytes a vertex.

use clusternor_core::Result;

use super::loads::Loads;
use super::{Partitioner, cut_edges};
use crate::Graph;
use crate::graph::digest;
use crate::lists::List;

const UNPLACED: u32 = u32::MAX;
const GAMMA: f64 = 1.5;

pub(super) fn divide(settings: &Partitioner, graph: &Graph) -> Result<Vec<u32>> {
    let lists = graph.undirected()?;
    let strengths =
        lists.scan(|block| block.lists().map(|(_, list)| list.strength()).sum::<f64>())?;
    let size_of = |vertex: usize| settings.size_of(graph, vertex);
    let vertex_weights = settings.vertex_weights(graph);
    let total: usize = (0..graph.vertices()).map(size_of).sum();
    let weight = strengths.iter().sum::<f64>() / 2.0;
    let whole = total.max(1) as f64;
    let mut stream = Stream {
        parts: vec![UNPLACED; graph.vertices()],
        loads: Loads::new(settings.k),
        capacity: settings.capacity(total),
        penalty: GAMMA * (settings.k as f64).sqrt() * weight / (whole * whole.sqrt()),
        pulls: vec![0.0; settings.k],
        pulling: Vec::new(),
    };
    let mut course = graph.course("partition", || {
        let mut parameters = vec![
            ("k", settings.k.to_string()),
            ("imbalance", settings.imbalance.to_string()),
            ("passes", settings.passes.to_string()),
            ("balancing edges", settings.balances_edges.to_string()),
        ];
        parameters
            .extend(vertex_weights.map(|all| ("the digest of the vertices' weights", digest(all))));
        parameters
    })?;
    course.most_steps = Some(settings.passes);
    course.resume(&mut [&mut stream.parts])?;
    stream.count_loads(size_of);
    while course.steps < settings.passes {
        let mut has_moved = false;
        lists.for_each_in_order(|vertex, list| {
            has_moved |= stream.place(vertex, size_of(vertex), list);
            Ok(())
        })?;
        if course.steps == 0 {
            // Where ids follow the graph's layout, as in a road map, runs of them are a far better
            // start: the stream deals neighbors out before it has seen what joins them.
            let runs = runs_of_ids(graph.vertices(), settings.k, total, size_of);
            // Heavy vertices can make a run far too large.
            let fits = vertex_weights.is_none() || stream.has_room_for(&runs, size_of);
            if fits
                && cut_edges(graph, |vertex| runs[vertex])?
                    < cut_edges(graph, |vertex| stream.parts[vertex])?
            {
                stream.parts = runs;
                stream.count_loads(size_of);
            }
        }
        course.advance(&mut [&mut stream.parts])?;
        if !has_moved {
            break;
        }
    }
    Ok(stream.parts)
}

/// Cuts the vertices, in order, into `k` runs of about equal size.
fn runs_of_ids(
    vertices: usize,
    k: usize,
    total: usize,
    size_of: impl Fn(usize) -> usize,
) -> Vec<u32> {
    let mut before = 0;
    let part = |vertex: usize| {
        let part = before as u128 * k as u128 / total.max(1) as u128;
        before += size_of(vertex);
        part.min(k as u128 - 1) as u32
    };
    (0..vertices).map(part).collect()
}

struct Stream {
    parts: Vec<u32>,
    loads: Loads,
    capacity: usize,
    /// αγ.
    penalty: f64,
    /// The weight of the current vertex's edges into each part, and the parts that have any.
    pulls: Vec<f64>,
    pulling: Vec<usize>,
}

impl Stream {
    fn count_loads(&mut self, size_of: impl Fn(usize) -> usize) {
        self.loads = Loads::new(self.pulls.len());
        for (vertex, &part) in self.parts.iter().enumerate() {
            if part != UNPLACED {
                let part = part as usize;
                self.loads.set(part, self.loads.of(part) + size_of(vertex));
            }
        }
    }

    fn has_room_for(&self, parts: &[u32], size_of: impl Fn(usize) -> usize) -> bool {
        let mut loads = vec![0; self.pulls.len()];
        for (vertex, &part) in parts.iter().enumerate() {
            loads[part as usize] += size_of(vertex);
        }
        loads.iter().all(|&load| load <= self.capacity)
    }

    /// Returns whether the vertex moved.
    fn place(&mut self, vertex: usize, size: usize, list: List<'_>) -> bool {
        let old = self.parts[vertex];
        if old != UNPLACED {
            self.loads
                .set(old as usize, self.loads.of(old as usize) - size);
        }
        for (neighbor, weight) in list.arcs() {
            let part = self.parts[neighbor] as usize;
            if let Some(pull) = self.pulls.get_mut(part) {
                if *pull == 0.0 {
                    self.pulling.push(part);
                }
                *pull += weight;
            }
        }
        let score = |part: usize| {
            self.pulls[part] - self.penalty * size as f64 * (self.loads.of(part) as f64).sqrt()
        };
        // Of the parts that it has no edge into, none beats the lightest.
        let mut best = self.loads.lightest();
        let mut best_score = score(best);
        for &part in &self.pulling {
            if self.loads.of(part) + size <= self.capacity && score(part) > best_score {
                best = part;
                best_score = score(part);
            }
        }
        for part in self.pulling.drain(..) {
            self.pulls[part] = 0.0;
        }
        self.loads.set(best, self.loads.of(best) + size);
        self.parts[vertex] = best as u32;
        best as u32 != old
    }
}
