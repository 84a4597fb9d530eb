//! Graphs, in memory or from disk: communities, the measures around them, and vertex programs of your own.
//!
//! ```
//! use clusternor::Engine;
//! use clusternor::graph::{EdgeList, Leiden};
//!
//! let engine = Engine::builder().threads(2).build()?;
//! let graph = engine.graph(EdgeList::new(&[[0, 1], [1, 2], [2, 0], [3, 4]]))?;
//! assert_eq!(Leiden::new().fit(&graph)?.partition.sizes, [3, 2]);
//! assert_eq!(graph.triangle_count()?, 1);
//! # Ok::<(), clusternor::Error>(())
//! ```

mod needs;
mod opening;

use std::path::Path;
use std::sync::Arc;

pub use clusternor_core::{Combine, Id, Ids};
pub use clusternor_graph::{
    Agreement, Betweenness, Communities, Coordinates, Correlation, Diameter, Division, Edge,
    EdgeList, Embedding, Graph, Leiden, Louvain, Message, Objective, PageRank, Partition,
    Partitioner, VertexProgram, Work,
};
use clusternor_graph::{Analysis, Checkpoints, Context, Storage};
pub use clusternor_io::EdgeOptions;
use clusternor_io::Output;

#[cfg(feature = "cli")]
pub(crate) use self::{
    needs::{Task, storage},
    opening::Source,
};
use crate::checkpoint::GraphCheckpoint;
use crate::{Engine, Result};

impl Engine {
    /// Builds a graph in memory, on which algorithms run with this engine's workers and checkpoints.
    /// The memory budget does not apply, and each rank does all the work unless the graph is
    /// [`placed`](Graph::placed).
    pub fn graph(&self, edges: EdgeList<'_>) -> Result<Graph> {
        Graph::build(self.graph_context(Storage::default()), edges)
    }

    /// Opens a graph file, an edge list or a graph in another tool's format. Its edges stay on disk if
    /// they do not fit in the memory budget.
    ///
    /// Several ranks each hold a share of the edges, and must all call [`Graph::run`], PageRank,
    /// components and distances together. For any other algorithm a rank reads all edges from disk.
    ///
    /// ```no_run
    /// use clusternor::Engine;
    /// use clusternor::graph::Leiden;
    ///
    /// let engine = Engine::builder().memory("2G").build()?;
    /// let graph = engine.open_graph("follows.csv")?;
    /// let communities = Leiden::new().resolution(0.5).fit(&graph)?;
    /// for (id, label) in graph.ids()?.iter().zip(communities.partition.labels) {
    ///     println!("{id} is in community {label}");
    /// }
    /// # Ok::<(), clusternor::Error>(())
    /// ```
    pub fn open_graph(&self, path: impl AsRef<Path>) -> Result<Graph> {
        self.open_graph_with(&[path], &EdgeOptions::default())
    }

    /// The same for one or more files, read in a given way.
    pub fn open_graph_with(
        &self,
        paths: &[impl AsRef<Path>],
        options: &EdgeOptions,
    ) -> Result<Graph> {
        let paths = Vec::from_iter(paths.iter().map(|path| path.as_ref().to_owned()));
        self.ranks().together(|| {
            let graph =
                opening::Source::open(self, &paths, options)?.load(self, Analysis::Any.into())?;
            graph.shared(None, Analysis::Any)
        })
    }

    /// Writes a graph file, which opens far faster than any other format.
    pub fn save_graph(&self, graph: &Graph, path: impl AsRef<Path>) -> Result<()> {
        let mut output = Output::default();
        self.adopt(graph)
            .write(path.as_ref(), output.create(path.as_ref())?)?;
        Ok(output.commit()?)
    }

    /// The same graph, with this engine's workers.
    #[doc(hidden)]
    pub fn adopt(&self, graph: &Graph) -> Graph {
        graph.on(self.runtime.clone(), self.graph_checkpoints())
    }

    pub(crate) fn graph_context(&self, storage: Storage) -> Context {
        Context::new(self.runtime.clone(), storage)
            .on(self.runtime.clone(), self.graph_checkpoints())
    }

    fn graph_checkpoints(&self) -> Option<Arc<dyn Checkpoints>> {
        let checkpoint = self.checkpoint.clone()?;
        Some(Arc::new(GraphCheckpoint::new(checkpoint)))
    }
}
