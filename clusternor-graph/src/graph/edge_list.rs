//! Edges as a caller gives them.

use clusternor_core::{Combine, Error, Result, is_edge_weight};
use rayon::prelude::*;

use super::{Shape, WeightKind};

/// One number is kept to mean "no vertex".
const MOST_VERTICES: usize = u32::MAX as usize;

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
    is_directed: bool,
    is_signed: bool,
    are_lengths: Option<bool>,
    are_parallel: bool,
    combine: Option<Combine>,
    vertices: Option<usize>,
}

impl<'a> EdgeList<'a> {
    /// Undirected edges without weights, each as the numbers of its two vertices.
    pub fn new(ends: &'a [[u32; 2]]) -> Self {
        Self {
            ends,
            weights: None,
            is_directed: false,
            is_signed: false,
            are_lengths: None,
            are_parallel: false,
            combine: None,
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

    /// Whether weights may be negative too, as for [`Correlation`](crate::Correlation). Algorithms that
    /// take weights for strengths or for the lengths of paths then refuse the graph.
    pub fn signed(mut self, is_signed: bool) -> Self {
        self.is_signed = is_signed;
        self
    }

    /// Whether the weights are lengths, where more is farther, or else strengths, where more is nearer.
    /// Default: whichever each algorithm needs.
    ///
    /// One that needs strengths counts each edge as 1 if they are lengths. One that needs lengths takes
    /// the inverse of each strength.
    pub fn lengths(mut self, are_lengths: bool) -> Self {
        self.are_lengths = Some(are_lengths);
        self
    }

    /// Whether an edge that is given again is one more edge, as in a multigraph. Without weights, the
    /// number of such edges is then their strength.
    pub fn parallel(mut self, are_parallel: bool) -> Self {
        self.are_parallel = are_parallel;
        self
    }

    /// What weight an edge has if it is given more than once. Default: the sum, but the least of
    /// [lengths](Self::lengths).
    pub fn combine(mut self, combine: Combine) -> Self {
        self.combine = Some(combine);
        self
    }

    /// The number of vertices. Default: one more than the greatest that has an edge.
    pub fn vertices(mut self, vertices: usize) -> Self {
        self.vertices = Some(vertices);
        self
    }

    /// Returns their shape, in which each loop counts as often as it is given.
    pub(super) fn check(&self) -> Result<Shape> {
        self.check_weights()?;
        let limit = self.vertices.unwrap_or(MOST_VERTICES);
        if limit > MOST_VERTICES {
            return Err(Error::Parameter(format!(
                "a graph has at most {MOST_VERTICES} vertices, not {limit}"
            )));
        }
        let greater_end = |ends: &[u32; 2]| ends[0].max(ends[1]) as usize;
        let survey = |part: &[[u32; 2]]| {
            let greatest = part.as_flattened().iter().copied().fold(0, u32::max);
            (
                greatest as usize + 1,
                part.iter().filter(|ends| ends[0] == ends[1]).count(),
            )
        };
        let surveys = self.ends.par_chunks(1 << 14).map(survey);
        let (needed, loops) = surveys.reduce(|| (0, 0), |a, b| (a.0.max(b.0), a.1 + b.1));
        if needed > limit
            && let Some(edge) = self.ends.iter().position(|ends| greater_end(ends) >= limit)
        {
            return Err(Error::Data(format!(
                "edge {edge} (counted from 0) has vertex {}, but vertices must be below {limit}",
                greater_end(&self.ends[edge])
            )));
        }
        let weight_kind = match self.weights {
            None if self.are_parallel => WeightKind::Counts,
            _ => WeightKind::stated(self.are_lengths),
        };
        Ok(Shape {
            vertices: self.vertices.unwrap_or(needed),
            edges: self.ends.len(),
            is_directed: self.is_directed,
            is_weighted: self.weights.is_some() || self.are_parallel,
            is_signed: self.is_signed && self.weights.is_some(),
            weight_kind,
            combine: weight_kind.combine(self.combine),
            loops,
            greatest_degree: 0,
        })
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
        let is_bad = |weight: &f64| !is_edge_weight(*weight, self.is_signed);
        match weights.par_iter().position_first(is_bad) {
            None => Ok(()),
            Some(edge) => Err(Error::Data(format!(
                "edge {edge} (counted from 0) has weight {:?}; give 0, or from 1e-100 to 1e100",
                weights[edge]
            ))),
        }
    }
}
