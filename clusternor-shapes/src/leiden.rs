//! Leiden's communities in the graph that joins each row to its nearest others, as in PhenoGraph (Levine
//! and others, 2015) but with every edge of weight 1. It costs little more than the neighbors.

use clusternor_algos::{Effort, Metric};
use clusternor_core::{Algorithm, Dtype, Footprint, Job, Layout, Result};
use clusternor_graph::{Communities, EdgeList, Leiden};

use crate::NearestNeighbors;
use crate::neighbors::graph_of;
use crate::parameters::{parameters, require};

/// Finds communities of rows that are each other's neighbors. It suits embeddings and single cells,
/// where clusters touch, and gives every row a label.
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

    fn search(&self) -> NearestNeighbors {
        NearestNeighbors::new(self.neighbors)
            .metric(self.metric)
            .effort(self.effort)
    }
}

parameters!(NeighborLeiden -> Communities {
    /// The others that each row is joined to. Default: 15.
    neighbors: usize,
    /// More gives smaller communities. Default: 1.
    resolution: f64,
    /// The most times to run the method. `usize::MAX` runs it until nothing gains. Default: 2.
    iterations: usize,
    /// That of the [search for neighbors](NearestNeighbors::effort). Default: exact.
    effort: Effort,
    /// Fixes the order in which rows move. Default: 0.
    seed: u64,
});

impl Algorithm for NeighborLeiden {
    type Model = Communities;

    fn fit_job(&self, job: &Job<'_>) -> Result<Communities> {
        require(
            self.neighbors >= 1,
            "neighbors",
            "at least 1",
            self.neighbors,
        )?;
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
        let edges = self.search().fit_job(job)?.edges();
        let graph = graph_of(job, EdgeList::new(&edges))?;
        drop(edges);
        let method = Leiden::new()
            .resolution(self.resolution)
            .iterations(self.iterations)
            .seed(self.seed);
        job.phase("communities", || method.fit(&graph))
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        // The edges, the graph and its later levels, and each vertex's state.
        let per_row = 32 * self.neighbors.min(layout.rows()) + 96;
        let communities = Footprint {
            per_row,
            optional_per_row: 0,
            per_worker: 8 << 20,
            fixed: 4 << 20,
        };
        self.search().footprint(layout, dtype).or(communities)
    }
}
