//! Shortest paths. Without weights this is a breadth-first search, and reads each edge once.
//!
//! With weights, a vertex's edges are read each time that its distance falls. A round takes only the
//! nearest of the vertices that wait, so that few distances fall twice (Dong and others, 2021).

use clusternor_core::Result;

use crate::graph::digest;
use crate::program::Runner;
use crate::{Analysis, Edge, Graph, VertexProgram, WeightKind};

/// A round takes one in this many of those that wait,
const TAKES_ONE_IN: usize = 4;
/// and no fewer than this.
const LEAST_TAKEN: usize = 256;

struct Relaxation {
    is_weighted: bool,
    weight_kind: WeightKind,
}

impl VertexProgram for Relaxation {
    type Value = f64;
    type Message = f64;
    const NO_MESSAGE: f64 = f64::INFINITY;

    fn scatter(&self, distance: &f64, edge: Edge) -> f64 {
        distance + self.weight_kind.length(edge.weight)
    }

    fn gather(&self, a: f64, b: f64) -> f64 {
        a.min(b)
    }

    fn apply(&self, _: usize, distance: &mut f64, offer: f64) -> bool {
        let is_shorter = offer < *distance;
        *distance = distance.min(offer);
        is_shorter
    }

    fn is_settled(&self, distance: &f64) -> bool {
        !self.is_weighted && distance.is_finite()
    }
}

impl Graph {
    /// The length of the shortest path to each vertex from any of the sources, or infinity. Weights
    /// are lengths, unless they are [said to be strengths](crate::EdgeList::lengths).
    pub fn distances(&self, sources: &[usize]) -> Result<Vec<f64>> {
        self.together(|| self.without(WeightKind::Counts).find_distances(sources))
    }

    fn find_distances(&self, sources: &[usize]) -> Result<Vec<f64>> {
        let mut waiting = self.check_vertices(sources.iter().copied())?;
        self.check_unsigned("distances")?;
        let _state = self.reserve(Analysis::Distances)?;
        let mut distances = vec![f64::INFINITY; self.vertices()];
        waiting
            .iter()
            .for_each(|&source| distances[source as usize] = 0.0);
        let program = Relaxation {
            is_weighted: self.is_weighted(),
            weight_kind: self.weight_kind,
        };
        let runner = Runner::new(self, &program);
        let mut is_put_off = vec![false; self.vertices()];
        self.drive(|| {
            let mut course = self.shared_course("distances", || {
                let mut parameters = vec![("the digest of the sources", digest(&waiting))];
                if self.weight_kind == WeightKind::Strengths {
                    parameters.push(("the kind of weights", "strengths".into()));
                }
                parameters
            })?;
            course.resume(&mut [&mut distances, &mut waiting])?;
            while !waiting.is_empty() {
                let taken = LEAST_TAKEN.max(waiting.len() / TAKES_ONE_IN);
                let mut put_off = Vec::new();
                if self.is_weighted() && taken < waiting.len() {
                    waiting.select_nth_unstable_by_key(taken, |&vertex| {
                        distances[vertex as usize].to_bits()
                    });
                    put_off = waiting.split_off(taken);
                }
                waiting = runner.round(&mut distances, waiting)?;
                put_off
                    .iter()
                    .for_each(|&vertex| is_put_off[vertex as usize] = true);
                waiting.retain(|&vertex| !is_put_off[vertex as usize]);
                put_off
                    .iter()
                    .for_each(|&vertex| is_put_off[vertex as usize] = false);
                waiting.extend(put_off);
                course.advance(&mut [&mut distances, &mut waiting])?;
            }
            Ok(distances)
        })
    }
}
