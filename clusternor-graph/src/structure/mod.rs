//! The graph, and the ways in which algorithms read its edges.
//!
//! An *arc* is an edge as one of its ends lists it, so an undirected edge is two arcs. A *block* is
//! a run of vertices with about as many arcs as any other, fixed by the graph alone.

mod adjacency;
mod building;
mod edge_list;
mod lists;

use std::fmt;
use std::sync::{Arc, OnceLock};

use clusternor_core::{Error, Result, Runtime, RuntimeOptions};

pub(crate) use self::adjacency::{Adjacency, Block, PerWorker};
pub use self::edge_list::EdgeList;
pub(crate) use self::lists::{List, Lists, Run, cut_evenly};

/// A graph in memory, whose vertices are numbered from 0. Its clones share its edges.
///
/// A loop, from a vertex to itself, is left out. Repeats of an edge become one edge, with the sum
/// of their weights if it has weights.
///
/// ```
/// use clusternor::graph::{EdgeList, Graph};
///
/// let graph = Graph::new(EdgeList::new(&[[0, 1], [1, 0], [1, 2], [2, 2]]))?;
/// assert_eq!((graph.vertices(), graph.edges()), (3, 2));
/// assert_eq!((graph.loops(), graph.repeats()), (1, 1));
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone)]
pub struct Graph {
    runtime: Arc<Runtime>,
    outgoing: Arc<Lists>,
    /// The same lists as `outgoing` if the graph is undirected.
    incoming: Arc<Lists>,
    /// The union of the two, once an algorithm has needed it.
    both_ways: Arc<OnceLock<Lists>>,
    loops: usize,
    repeats: usize,
}

impl Graph {
    /// Builds a graph that works on all cores. An engine's `graph` uses that engine's workers.
    pub fn new(edges: EdgeList<'_>) -> Result<Self> {
        Self::build(Arc::new(Runtime::new(RuntimeOptions::default())?), edges)
    }

    #[doc(hidden)]
    pub fn build(runtime: Arc<Runtime>, edges: EdgeList<'_>) -> Result<Self> {
        let (vertices, loops) = runtime.install(|| edges.check())?;
        let is_weighted = edges.weights.is_some();
        let arcs = || edges.without_loops();
        let (outgoing, incoming) = if edges.is_directed {
            let outgoing = Lists::of_arcs(&runtime, vertices, is_weighted, arcs)?;
            let reversed = || arcs().map(|(source, target, weight)| (target, source, weight));
            let incoming = Lists::of_arcs(&runtime, vertices, is_weighted, reversed)?;
            (Arc::new(outgoing), Arc::new(incoming))
        } else {
            let lists = Arc::new(Lists::of_edges(&runtime, vertices, is_weighted, arcs)?);
            (lists.clone(), lists)
        };
        let mut graph = Self {
            runtime,
            outgoing,
            incoming,
            both_ways: Arc::default(),
            loops,
            repeats: 0,
        };
        graph.repeats = edges.ends.len() - loops - graph.edges();
        Ok(graph)
    }

    /// The same graph, with other workers.
    #[doc(hidden)]
    pub fn on(&self, runtime: Arc<Runtime>) -> Self {
        Self {
            runtime,
            ..self.clone()
        }
    }

    /// The same graph, with each edge turned around. Nothing is copied.
    #[must_use]
    pub fn reversed(&self) -> Self {
        Self {
            outgoing: self.incoming.clone(),
            incoming: self.outgoing.clone(),
            ..self.clone()
        }
    }

    /// The number of vertices.
    pub fn vertices(&self) -> usize {
        self.outgoing.vertices()
    }

    /// The number of edges, without loops and repeats.
    pub fn edges(&self) -> usize {
        self.outgoing.arcs() / if self.is_directed() { 1 } else { 2 }
    }

    /// The number of loops that were left out.
    pub fn loops(&self) -> usize {
        self.loops
    }

    /// The number of edges that repeated another.
    pub fn repeats(&self) -> usize {
        self.repeats
    }

    /// Whether an edge leads only from its first vertex to its second.
    pub fn is_directed(&self) -> bool {
        !Arc::ptr_eq(&self.outgoing, &self.incoming)
    }

    /// Whether the edges were given weights. If not, each weighs 1.
    pub fn is_weighted(&self) -> bool {
        self.outgoing.is_weighted()
    }

    /// The number of edges that lead from each vertex.
    pub fn degrees(&self) -> impl ExactSizeIterator<Item = usize> {
        (0..self.vertices()).map(|vertex| self.outgoing.degree(vertex))
    }

    pub(crate) fn outgoing(&self) -> Adjacency<'_> {
        Adjacency::new(&self.runtime, &self.outgoing)
    }

    pub(crate) fn incoming(&self) -> Adjacency<'_> {
        Adjacency::new(&self.runtime, &self.incoming)
    }

    /// The edges without their directions. Two that oppose each other count as repeats.
    pub(crate) fn undirected(&self) -> Result<Adjacency<'_>> {
        if !self.is_directed() {
            return Ok(self.outgoing());
        }
        let lists = match self.both_ways.get() {
            Some(lists) => lists,
            None => {
                let arcs = || self.outgoing.all_arcs();
                let lists =
                    Lists::of_edges(&self.runtime, self.vertices(), self.is_weighted(), arcs)?;
                self.both_ways.get_or_init(|| lists)
            }
        };
        Ok(Adjacency::new(&self.runtime, lists))
    }

    /// Runs `work` on a worker, for which the wait after a round is a short spin and not a sleep.
    pub(crate) fn drive<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.runtime.install(work)
    }

    /// Fails unless there are as many of `what` as vertices.
    pub(crate) fn check_one_each(&self, what: &str, count: usize) -> Result<()> {
        if count == self.vertices() {
            return Ok(());
        }
        Err(Error::Data(format!(
            "there are {count} {what} for {} vertices; give one for each",
            self.vertices()
        )))
    }
}

impl fmt::Debug for Graph {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Graph")
            .field("vertices", &self.vertices())
            .field("edges", &self.edges())
            .finish_non_exhaustive()
    }
}
