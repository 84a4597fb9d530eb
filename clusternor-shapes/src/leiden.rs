//! Leiden's communities in the graph that joins each row to its nearest others, as in PhenoGraph (Levine
//! and others, 2015) but with the weights of [`crate::neighbor_graph`]. It costs little more than the
//! neighbors.

use clusternor_algos::{Effort, Metric};
use clusternor_core::{Algorithm, Combine, Dtype, Footprint, Job, Layout, Result};
use clusternor_graph::{Communities, Leiden, Partition};

use crate::neighbor_graph::{Edges, NeighborGraph};
use crate::parameters::{parameters, require};

/// Finds communities of rows that are each other's neighbors. It suits embeddings and single cells,
/// where clusters touch, and gives every row a label. Equal rows get equal labels.
///
/// ```
/// use clusternor::ndarray::array;
/// use clusternor::shapes::NeighborLeiden;
///
/// let rows = array![[0.0], [0.1], [0.2], [5.0], [5.1], [5.2]];
/// assert_eq!(NeighborLeiden::new().neighbors(2).fit(&rows)?.partition.labels, [0, 0, 0, 1, 1, 1]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NeighborLeiden {
    neighbors: usize,
    resolution: f64,
    iterations: usize,
    effort: Effort,
    seed: u64,
    metric: Metric,
}

impl Default for NeighborLeiden {
    fn default() -> Self {
        Self::new()
    }
}

impl NeighborLeiden {
    /// The default settings.
    pub fn new() -> Self {
        Self {
            neighbors: 15,
            resolution: 1.0,
            iterations: 2,
            effort: Effort::Normal,
            seed: 0,
            metric: Metric::Euclidean,
        }
    }

    fn graph(&self) -> NeighborGraph {
        NeighborGraph {
            neighbors: self.neighbors,
            metric: self.metric,
            effort: self.effort,
        }
    }
}

parameters!(NeighborLeiden -> Communities {
    /// The others that each row is joined to. Default: 15.
    neighbors: usize,
    /// More gives smaller communities. Default: 1.
    resolution: f64,
    /// The most times to run the method. `usize::MAX` runs it until nothing gains. Default: 2.
    iterations: usize,
    /// That of the [search for neighbors](crate::NearestNeighbors::effort). Default: exact.
    effort: Effort,
    /// Fixes the order in which rows move. Default: 0.
    seed: u64,
});

impl Algorithm for NeighborLeiden {
    type Model = Communities;

    fn fit_job(&self, job: &Job<'_>) -> Result<Communities> {
        require(
            (0.0..=1e100).contains(&self.resolution),
            "resolution",
            "from 0 to 1e100",
            self.resolution,
        )?;
        require(
            self.iterations >= 1,
            "iterations",
            "at least 1",
            self.iterations,
        )?;
        let (distinct, mut edges) = self.graph().edges(job)?;
        let vertices = distinct.counts.len();
        if vertices - 1 <= self.neighbors {
            add_loops(&mut edges, &distinct.counts);
        }
        let graph = edges.into_graph(job, vertices, Combine::Max)?;
        let method = Leiden::new()
            .resolution(self.resolution)
            .iterations(self.iterations)
            .seed(self.seed);
        let mut found = job.phase("communities", || method.fit(&graph))?;
        if distinct.has_copies() {
            found.partition = Partition::by_size(distinct.spread(found.partition.labels, 1));
        }
        Ok(found)
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        let communities = Footprint {
            per_row: 96,
            optional_per_row: 0,
            per_worker: 8 << 20,
            fixed: 4 << 20,
        };
        self.graph().footprint(layout, dtype, communities)
    }
}

/// Where every distinct row is the neighbor of every other, only their copies show any groups. A loop
/// stands for the edges among a row's copies, and with many weighs as much as its other edges do.
fn add_loops(Edges { ends, weights }: &mut Edges, counts: &[usize]) {
    let Some(weights) = weights else { return };
    let mut degrees = vec![0.0; counts.len()];
    for (&[own, _], weight) in ends.iter().zip(&*weights) {
        degrees[own as usize] += weight;
    }
    for (own, (degree, &count)) in (0..).zip(degrees.into_iter().zip(counts)) {
        ends.push([own, own]);
        weights.push(degree * (1.0 - 1.0 / count as f64));
    }
}
