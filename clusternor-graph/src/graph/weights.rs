//! What a graph's weights mean, and so what each algorithm makes of them.

use std::ops::Range;
use std::sync::Arc;

use clusternor_core::{Combine, Error, Result};

use super::Graph;

/// What a weight says of the two ends of its edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum WeightKind {
    /// Nobody has said, so it is whatever an algorithm needs.
    #[default]
    Unstated,
    /// More is nearer. Its length is its inverse.
    Strengths,
    /// More is farther. No one rule makes a strength of that, so each edge has a strength of 1.
    Lengths,
    /// The number of parallel edges that were given, each with a strength and a length of 1.
    Counts,
}

impl WeightKind {
    /// From whether they are said to be lengths, or strengths.
    pub fn stated(are_lengths: Option<bool>) -> Self {
        match are_lengths {
            None => Self::Unstated,
            Some(false) => Self::Strengths,
            Some(true) => Self::Lengths,
        }
    }

    /// What weight repeats have, given any that was chosen.
    pub fn combine(self, chosen: Option<Combine>) -> Combine {
        match self {
            Self::Counts => Combine::Sum,
            Self::Lengths => chosen.unwrap_or(Combine::Min),
            Self::Unstated | Self::Strengths => chosen.unwrap_or_default(),
        }
    }

    /// The length of an edge that has this weight.
    #[inline]
    pub(crate) fn length(self, weight: f64) -> f64 {
        if self == Self::Strengths {
            weight.recip()
        } else {
            weight
        }
    }
}

impl Graph {
    /// Whether its weights are known to be [lengths](crate::EdgeList::lengths).
    pub fn has_lengths(&self) -> bool {
        self.weight_kind == WeightKind::Lengths
    }

    /// The same graph with a weight for each vertex, which a [`Partitioner`](crate::Partitioner)
    /// balances in place of their number. Together they may weigh up to 2⁵³.
    pub fn with_vertex_weights(&self, weights: impl Into<Vec<u64>>) -> Result<Self> {
        let weights = weights.into();
        self.check_one_each("weights of vertices", weights.len())?;
        if weights
            .iter()
            .map(|&weight| u128::from(weight))
            .sum::<u128>()
            > 1 << f64::MANTISSA_DIGITS
        {
            let cause = "the vertices weigh more than 2^53 in all; scale their weights down";
            return Err(Error::Data(cause.into()));
        }
        let memory = self.context.memory.reserve(size_of_val(&weights[..]))?;
        Ok(Self {
            vertex_weights: Some(Arc::new((weights, memory))),
            ..self.clone()
        })
    }

    /// The weight of each vertex, if they have any.
    pub fn vertex_weights(&self) -> Option<&[u64]> {
        self.vertex_weights.as_deref().map(|held| &held.0[..])
    }

    /// The same graph without its weights if they are of this kind. Nothing is copied.
    pub(crate) fn without(&self, kind: WeightKind) -> Self {
        let mut graph = self.clone();
        if self.weight_kind == kind {
            graph.shows_weights = false;
            graph.is_signed = false;
        }
        graph
    }

    /// The graph for an algorithm that needs strengths, which messages call `what`.
    pub(crate) fn with_strengths(&self, what: &str) -> Result<Self> {
        let graph = self.without(WeightKind::Lengths);
        graph.check_unsigned(what).map(|()| graph)
    }

    /// Fails if the weights may be negative.
    pub(crate) fn check_unsigned(&self, what: &str) -> Result<()> {
        if self.is_signed {
            return Err(Error::Data(format!(
                "the graph has signed weights, which {what} cannot take; leave them out"
            )));
        }
        Ok(())
    }

    pub(crate) fn has_loops(&self) -> bool {
        !self.loops.vertices.is_empty()
    }

    /// Each of some vertices that has a loop, and the loop's weight.
    pub(crate) fn loops_of(&self, vertices: Range<usize>) -> impl Iterator<Item = (usize, f64)> {
        let is_weighted = self.is_weighted();
        self.loops.places_of(vertices).map(move |place| {
            let weight = if is_weighted {
                self.loops.weights[place]
            } else {
                1.0
            };
            (self.loops.vertices[place] as usize, weight)
        })
    }

    pub(crate) fn all_loops(&self) -> impl Iterator<Item = (usize, f64)> {
        self.loops_of(0..self.vertices())
    }
}
