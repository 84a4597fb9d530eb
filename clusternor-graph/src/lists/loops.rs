//! The edges from a vertex to itself. No list has them, so an algorithm that ignores them need not skip them.

use std::ops::Range;

use clusternor_core::{Combine, Result};
use rayon::prelude::*;

use crate::context::{Context, Reservation};

/// At most one for each vertex, as repeats are combined.
#[derive(Default)]
pub(crate) struct Loops {
    /// Ascending.
    pub(crate) vertices: Vec<u32>,
    /// Empty if there are none.
    pub(crate) weights: Vec<f64>,
    _memory: Option<Reservation>,
}

impl Loops {
    pub(crate) const BYTES_EACH: usize = size_of::<u32>() + size_of::<f64>();

    /// None yet, with the memory for so many.
    pub(crate) fn with_room(context: &Context, count: usize) -> Result<Self> {
        Ok(Self {
            _memory: Some(context.memory.reserve(Self::BYTES_EACH * count)?),
            ..Self::default()
        })
    }

    /// Those among some edges that are in memory.
    pub(crate) fn of_edges(edges: &[[u32; 2]], weights: Option<&[f64]>, combine: Combine) -> Self {
        let weight = |edge: usize| weights.map_or(1.0, |weights| weights[edge] + 0.0);
        let mut given: Vec<(u32, f64)> = edges
            .par_iter()
            .enumerate()
            .filter(|(_, ends)| ends[0] == ends[1])
            .map(|(edge, ends)| (ends[0], weight(edge)))
            .collect();
        given.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let mut loops = Self::default();
        for repeats in given.chunk_by(|a, b| a.0 == b.0) {
            let each = repeats.iter().map(|repeat| repeat.1);
            let combined = each.reduce(|so_far, next| combine.of(so_far, next));
            loops.push(repeats[0].0, weights.and(combined));
        }
        loops
    }

    pub(crate) fn push(&mut self, vertex: u32, weight: Option<f64>) {
        self.vertices.push(vertex);
        self.weights.extend(weight);
    }

    /// The places of those of some vertices.
    pub(crate) fn places_of(&self, vertices: Range<usize>) -> Range<usize> {
        let before = |end: usize| self.vertices.partition_point(|&own| (own as usize) < end);
        before(vertices.start)..before(vertices.end)
    }
}
