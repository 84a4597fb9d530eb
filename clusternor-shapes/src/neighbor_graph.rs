//! The graph that joins each row to its k nearest others.
//!
//! Copies of a row would be all its neighbors, and so fall away from the rest. So the vertices are the
//! *distinct* rows, and their edges are weighed by the rows that they stand for:
//!
//! - An edge weighs the geometric mean of the numbers of copies at its ends, so that few rows between
//!   two groups tie them weakly.
//! - Among coarse values, k distinct rows reach much farther than k rows would. Edges *fade* beyond the
//!   distance within which a vertex has k other rows.
//!
//! Without copies, every edge weighs 1.

use clusternor_algos::{Effort, Metric};
use clusternor_core::{Algorithm, Combine, Dtype, Footprint, Job, Layout, Result};
use clusternor_graph::{Context, EdgeList, Graph, Storage};

use crate::parameters::require;
use crate::search::{Distinct, Ruler};
use crate::{NearestNeighbors, NeighborLists};

/// The edges to this many neighbors never fade. With fewer, repeated rows that lie at random come
/// apart in pairs and triples.
const FIRM_EDGES: usize = 4;
/// But a vertex has only one such for every so many vertices, since a small group has few to offer.
const VERTICES_FOR_A_FIRM_EDGE: usize = 10;
/// No edge fades to less, so that its weight is one that a graph takes.
const FAINTEST: f64 = 1e-30;

/// What an edge takes as it is found, weighed and sorted into a graph.
const EDGE_BYTES: usize = 56;
const DISTINCT_BYTES_PER_ROW: usize = 20;

/// How the graph is made.
#[derive(Clone, Copy)]
pub(crate) struct NeighborGraph {
    pub(crate) neighbors: usize,
    pub(crate) metric: Metric,
    pub(crate) effort: Effort,
}

/// The edge from each distinct row to each of its neighbors.
pub(crate) struct Edges {
    pub(crate) ends: Vec<[u32; 2]>,
    /// None if all are 1.
    pub(crate) weights: Option<Vec<f64>>,
}

impl NeighborGraph {
    fn search(self) -> NearestNeighbors {
        NearestNeighbors::new(self.neighbors)
            .metric(self.metric)
            .effort(self.effort)
    }

    pub(crate) fn edges(self, job: &Job<'_>) -> Result<(Distinct, Edges)> {
        require(
            self.neighbors >= 1,
            "neighbors",
            "at least 1",
            self.neighbors,
        )?;
        let ruler = Ruler::of(self.metric)?;
        let distinct = job.phase("copies", || Distinct::find(job, ruler))?;
        let search = self.search();
        let lists = search.within(&search.corpus(job)?.only(&distinct.first_rows))?;
        let edges = Edges {
            ends: lists.edges(),
            weights: distinct
                .has_copies()
                .then(|| self.weights(&lists, &distinct.counts, ruler)),
        };
        Ok((distinct, edges))
    }

    fn weights(self, lists: &NeighborLists, counts: &[usize], ruler: Ruler) -> Vec<f64> {
        let firm = (counts.len() / VERTICES_FOR_A_FIRM_EDGE).clamp(1, FIRM_EDGES);
        // Among enough distinct rows, copies that all of them have say nothing about any.
        let unit = match counts.iter().min() {
            Some(&least) if firm == FIRM_EDGES => least as f64,
            _ => 1.0,
        };
        let mass = |vertex: usize| counts[vertex] as f64 / unit;
        let mut weights = Vec::with_capacity(lists.indices.len());
        for own in 0..counts.len() {
            let neighbors = lists
                .indices
                .row(own)
                .into_iter()
                .zip(lists.distances.row(own));
            let mut rows_within = 0.0;
            let mut reach = 0.0;
            for (place, (&other, &distance)) in neighbors.enumerate() {
                let squared = ruler.squared(distance);
                if place < firm || rows_within < self.neighbors as f64 {
                    reach = squared;
                }
                rows_within += mass(other as usize);
                weights.push((mass(own) * mass(other as usize)).sqrt() * fading(squared, reach));
            }
        }
        weights
    }

    /// The memory of the search, and then of the graph and what is `done` with it.
    pub(crate) fn footprint(self, layout: Layout, dtype: Dtype, done: Footprint) -> Footprint {
        let per_row = done.per_row + EDGE_BYTES * self.neighbors.min(layout.rows());
        let both = self
            .search()
            .footprint(layout, dtype)
            .or(Footprint { per_row, ..done });
        Footprint {
            per_row: both.per_row + DISTINCT_BYTES_PER_ROW,
            ..both
        }
    }
}

/// From two squared distances. The sixth power of the distance is steep enough to part groups that are
/// a few steps of rounding apart, and gentle enough to keep a group of repeated rows whole.
fn fading(squared: f64, reach: f64) -> f64 {
    if squared <= reach {
        return 1.0;
    }
    let ratio = reach / squared;
    (ratio * ratio * ratio).max(FAINTEST)
}

impl Edges {
    /// The undirected graph, on a job's workers. `combine` weighs an edge that both its ends chose.
    pub(crate) fn into_graph(
        self,
        job: &Job<'_>,
        vertices: usize,
        combine: Combine,
    ) -> Result<Graph> {
        let edges = EdgeList::new(&self.ends).vertices(vertices);
        let edges = match &self.weights {
            Some(weights) => edges.weights(weights).combine(combine),
            None => edges,
        };
        Graph::build(
            Context::new(job.runtime().shared(), Storage::default()),
            edges,
        )
    }
}
