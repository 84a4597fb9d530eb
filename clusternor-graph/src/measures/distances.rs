//! Shortest paths by Bellman and Ford's method, which without weights is a breadth-first search and
//! reads each edge once. With weights, a vertex's edges are read each time that its distance falls.

use clusternor_core::Result;

use crate::{Edge, Graph, VertexProgram};

struct Relaxation {
    is_weighted: bool,
}

impl VertexProgram for Relaxation {
    type Value = f64;
    type Message = f64;
    const NO_MESSAGE: f64 = f64::INFINITY;

    fn scatter(&self, distance: &f64, edge: Edge) -> f64 {
        distance + edge.weight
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
    /// are lengths.
    pub fn distances(&self, sources: &[usize]) -> Result<Vec<f64>> {
        let mut distances = vec![f64::INFINITY; self.vertices()];
        for &source in sources {
            // `run` refuses one that is out of range.
            if let Some(distance) = distances.get_mut(source) {
                *distance = 0.0;
            }
        }
        let program = Relaxation {
            is_weighted: self.is_weighted(),
        };
        self.run(&program, &mut distances, sources.iter().copied())?;
        Ok(distances)
    }
}
