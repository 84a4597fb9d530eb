//! Edges as a caller gives them.

use std::ops::RangeInclusive;

use clusternor_core::{Error, Result};
use rayon::prelude::*;

use super::lists::WeightedArc;

/// One number is kept to mean "no vertex".
const MOST_VERTICES: usize = u32::MAX as usize;

/// Apart from 0. The squares of these, of their sums and of their inverses are all finite.
const WEIGHTS: RangeInclusive<f64> = 1e-100..=1e100;

/// The edges from which a [`Graph`](crate::Graph) is built, in any order.
///
/// ```
/// use clusternor::graph::{EdgeList, Graph};
///
/// let edges = EdgeList::new(&[[0, 1], [1, 2]]).weights(&[0.5, 2.0]).directed(true);
/// assert_eq!(Graph::new(edges)?.distances(&[1])?, [f64::INFINITY, 0.0, 2.0]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct EdgeList<'a> {
    pub(super) ends: &'a [[u32; 2]],
    pub(super) weights: Option<&'a [f64]>,
    pub(super) is_directed: bool,
    vertices: Option<usize>,
}

impl<'a> EdgeList<'a> {
    /// Undirected edges without weights, each as the numbers of its two vertices.
    pub fn new(ends: &'a [[u32; 2]]) -> Self {
        Self {
            ends,
            weights: None,
            is_directed: false,
            vertices: None,
        }
    }

    /// A weight for each edge: 0, or from 1e-100 to 1e100.
    pub fn weights(mut self, weights: &'a [f64]) -> Self {
        self.weights = Some(weights);
        self
    }

    /// Whether an edge leads only from its first vertex to its second.
    pub fn directed(mut self, is_directed: bool) -> Self {
        self.is_directed = is_directed;
        self
    }

    /// The number of vertices. Default: one more than the greatest that has an edge.
    pub fn vertices(mut self, vertices: usize) -> Self {
        self.vertices = Some(vertices);
        self
    }

    /// Returns the numbers of vertices and of loops.
    pub(super) fn check(&self) -> Result<(usize, usize)> {
        self.check_weights()?;
        let limit = self.vertices.unwrap_or(MOST_VERTICES);
        if limit > MOST_VERTICES {
            return Err(Error::Parameter(format!(
                "a graph has at most {MOST_VERTICES} vertices, not {limit}"
            )));
        }
        let greater_end = |ends: &[u32; 2]| ends[0].max(ends[1]) as usize;
        let greatest = self.ends.par_iter().map(greater_end).max();
        let needed = greatest.map_or(0, |vertex| vertex + 1);
        if needed > limit
            && let Some(edge) = self.ends.iter().position(|ends| greater_end(ends) >= limit)
        {
            return Err(Error::Data(format!(
                "edge {edge} (counted from 0) has vertex {}, but vertices must be below {limit}",
                greater_end(&self.ends[edge])
            )));
        }
        let loops = self.ends.par_iter().filter(|ends| ends[0] == ends[1]);
        Ok((self.vertices.unwrap_or(needed), loops.count()))
    }

    fn check_weights(&self) -> Result<()> {
        let Some(weights) = self.weights else {
            return Ok(());
        };
        if weights.len() != self.ends.len() {
            return Err(Error::Data(format!(
                "there are {} weights for {} edges; give one for each",
                weights.len(),
                self.ends.len()
            )));
        }
        let is_bad = |weight: &f64| *weight != 0.0 && !WEIGHTS.contains(weight);
        match weights.par_iter().position_first(is_bad) {
            None => Ok(()),
            Some(edge) => Err(Error::Data(format!(
                "edge {edge} (counted from 0) has weight {:?}; give 0, or from 1e-100 to 1e100",
                weights[edge]
            ))),
        }
    }

    pub(super) fn without_loops(&self) -> impl Iterator<Item = WeightedArc> {
        let weight = |edge: usize| self.weights.map_or(1.0, |weights| weights[edge]);
        let edges = self.ends.iter().enumerate();
        edges
            .filter(|(_, ends)| ends[0] != ends[1])
            .map(move |(edge, &[source, target])| (source, target, weight(edge)))
    }
}
