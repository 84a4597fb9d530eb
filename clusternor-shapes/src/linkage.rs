//! Single linkage (Sneath, 1957): the two clusters with the nearest pair of rows are joined, until one
//! is left. Those pairs are the edges of the minimum spanning tree (Gower and Ross, 1969).
//!
//! It costs a search for a few neighbors, and for each of O(log n) rounds a search from some rows.
//! Memory is about 250 bytes a row beside the index.

use clusternor_algos::Metric;
use clusternor_core::{Algorithm, Dtype, Footprint, Job, Layout, Result};
use clusternor_graph::Graph;

use crate::Dendrogram;
use crate::parameters::parameters;
use crate::search::Corpus;
use crate::spanning::{Floors, spanning_tree};

/// What a vertex takes in a dendrogram, as that is made, cut and written.
const DENDROGRAM_BYTES: usize = 80;

/// Single linkage finds clusters of any shape that gaps keep apart. One chain of stray rows is enough to
/// join two, so on noisy data take [`Hdbscan`](crate::Hdbscan).
///
/// ```
/// use clusternor::ndarray::array;
/// use clusternor::shapes::SingleLinkage;
///
/// let tree = SingleLinkage::new().fit(&array![[0.0], [1.0], [2.0], [9.0]])?;
/// assert_eq!(tree.cut(2)?.labels, [0, 0, 0, 1]);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct SingleLinkage {
    metric: Metric,
}

impl SingleLinkage {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// That of a graph, whose weights are lengths. Directions are ignored.
    pub fn of_graph(graph: &Graph) -> Result<Dendrogram> {
        let forest = graph.spanning_forest()?;
        let _dendrogram = graph.hold(DENDROGRAM_BYTES * graph.vertices())?;
        Ok(Dendrogram::of_forest(graph.vertices(), forest.into_iter()))
    }
}

parameters!(SingleLinkage -> Dendrogram {});

impl Algorithm for SingleLinkage {
    type Model = Dendrogram;

    fn fit_job(&self, job: &Job<'_>) -> Result<Dendrogram> {
        let corpus = Corpus::new(job, self.metric, Floors::NONE.needs())?;
        let links = spanning_tree(&corpus, Floors::NONE)?.links;
        let edges = links
            .iter()
            .map(|link| (link.rows, corpus.ruler().distance(link.weight)));
        Ok(Dendrogram::of_forest(job.rows(), edges))
    }

    fn footprint(&self, layout: Layout, dtype: Dtype) -> Footprint {
        Floors::NONE.needs().footprint(layout, dtype)
    }
}
