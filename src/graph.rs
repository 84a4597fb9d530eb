//! Graphs in memory: communities, the measures around them, and vertex programs of your own.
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

pub use clusternor_graph::{
    Communities, Diameter, Edge, EdgeList, Graph, Leiden, Louvain, Message, Objective, PageRank,
    Partition, VertexProgram,
};

use crate::{Engine, Result};

impl Engine {
    /// Builds a graph on which algorithms run with this engine's workers, and end if it is
    /// cancelled. The memory budget and checkpoints do not apply, and each rank does all the work.
    pub fn graph(&self, edges: EdgeList<'_>) -> Result<Graph> {
        Graph::build(self.runtime.clone(), edges)
    }

    /// The same graph, with this engine's workers.
    #[doc(hidden)]
    pub fn adopt(&self, graph: &Graph) -> Graph {
        graph.on(self.runtime.clone())
    }
}
