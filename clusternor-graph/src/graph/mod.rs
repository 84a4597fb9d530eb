//! The graph: its lists in each direction, and its vertices' ids.

mod building;
mod courses;
mod edge_list;
mod file;
mod sharing;
mod sizing;
mod weights;

use std::fmt;
use std::sync::{Arc, OnceLock};

use clusternor_core::{Combine, Error, Ids, Result, Runtime};

pub(crate) use self::courses::digest;
pub use self::edge_list::EdgeList;
pub use self::file::GraphFile;
use self::sharing::Share;
pub use self::sizing::{Analysis, Shape};
pub use self::weights::WeightKind;
use crate::context::{Context, Reservation};
pub use crate::lists::TakeEdges;
use crate::lists::{Adjacency, ArcSorter, Lists, Loops};
use crate::{Checkpoints, Work};

/// A graph, in memory or on disk, whose vertices are numbered from 0. Its clones share its edges.
///
/// A loop, from a vertex to itself, counts in PageRank and in the quality of communities, and nowhere
/// else. Repeats of an edge become one edge, by default with the sum of their weights if it has weights.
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
    pub(crate) context: Context,
    outgoing: Arc<Lists>,
    /// The same lists as `outgoing` if the graph is undirected.
    incoming: Arc<Lists>,
    /// This rank's part, if ranks share the graph.
    share: Option<Share>,
    /// The union of the two, once an algorithm has needed it.
    both_ways: Arc<OnceLock<Lists>>,
    loops: Arc<Loops>,
    /// Those of a file wait there until they are asked for.
    ids: Arc<OnceLock<(Ids, Reservation)>>,
    file: Option<Arc<GraphFile>>,
    vertex_weights: Option<Arc<(Vec<u64>, Reservation)>>,
    pub(crate) weight_kind: WeightKind,
    /// False where the weights are hidden from an algorithm that they would mislead.
    shows_weights: bool,
    combine: Combine,
    is_signed: bool,
    given_loops: usize,
    repeats: usize,
    notes: Arc<[String]>,
}

impl Graph {
    /// The same graph with other ids, of which there must be one for each vertex.
    #[doc(hidden)]
    pub fn with_ids(&self, ids: Ids) -> Result<Self> {
        self.check_one_each("ids", ids.iter().len())?;
        let memory = self.context.memory.reserve(ids.heap_bytes())?;
        Ok(Self {
            ids: Arc::new((ids, memory).into()),
            ..self.clone()
        })
    }

    /// The same graph with more notes.
    #[doc(hidden)]
    #[must_use]
    pub fn noting(self, notes: Vec<String>) -> Self {
        Self {
            notes: notes
                .into_iter()
                .chain(self.notes.iter().cloned())
                .collect(),
            ..self
        }
    }

    /// The same graph, with other workers and checkpoints.
    #[doc(hidden)]
    #[must_use]
    pub fn on(&self, runtime: Arc<Runtime>, checkpoints: Option<Arc<dyn Checkpoints>>) -> Self {
        let has_same_ranks = Arc::ptr_eq(&runtime, &self.context.runtime);
        Self {
            share: self.share.clone().filter(|_| has_same_ranks),
            context: self.context.on(runtime, checkpoints),
            ..self.clone()
        }
    }

    /// The same graph, with each edge turned around. Nothing is copied.
    #[must_use]
    pub fn reversed(&self) -> Self {
        let mut graph = self.clone();
        std::mem::swap(&mut graph.outgoing, &mut graph.incoming);
        graph
            .share
            .iter_mut()
            .for_each(|share| share.lists.reverse());
        graph
    }

    /// The number of vertices.
    pub fn vertices(&self) -> usize {
        self.outgoing.vertices()
    }

    /// The number of edges, without loops and repeats.
    pub fn edges(&self) -> usize {
        self.outgoing.arcs() / if self.is_directed() { 1 } else { 2 }
    }

    /// The number of loops that were given.
    pub fn loops(&self) -> usize {
        self.given_loops
    }

    /// The number of edges that repeated another.
    pub fn repeats(&self) -> usize {
        self.repeats
    }

    /// Whether an edge leads only from its first vertex to its second.
    pub fn is_directed(&self) -> bool {
        !Arc::ptr_eq(&self.outgoing, &self.incoming)
    }

    /// Whether the edges have weights: given ones, or the numbers of
    /// [parallel](EdgeList::parallel) edges. If not, each weighs 1.
    pub fn is_weighted(&self) -> bool {
        self.outgoing().is_weighted()
    }

    /// Whether the edges are read from disk for each pass. Where ranks share the graph, this is of
    /// this rank's share.
    pub fn is_on_disk(&self) -> bool {
        let held = [self.owned_outgoing(), self.owned_incoming()];
        held.iter().any(|own| own.lists.in_memory().is_none())
    }

    /// The number of edges that lead from each vertex.
    pub fn degrees(&self) -> impl ExactSizeIterator<Item = usize> {
        (0..self.vertices()).map(|vertex| self.outgoing.degree(vertex))
    }

    /// What the input calls each vertex. Those of a graph file are read when first asked for.
    pub fn ids(&self) -> Result<&Ids> {
        if let Some((ids, _)) = self.ids.get() {
            return Ok(ids);
        }
        let read = self.read_ids()?;
        Ok(&self.ids.get_or_init(|| read).0)
    }

    /// Shows the ids, and does not keep any that it has had to read.
    #[doc(hidden)]
    pub fn using_ids<T>(&self, work: impl FnOnce(&Ids) -> Result<T>) -> Result<T> {
        match self.ids.get() {
            Some((ids, _)) => work(ids),
            None => work(&self.read_ids()?.0),
        }
    }

    fn read_ids(&self) -> Result<(Ids, Reservation)> {
        let file = self.file.as_ref().expect("a graph has ids or a file");
        let memory = self.context.memory.reserve(file.id_bytes())?;
        Ok((self.drive(|| file.read_ids())?, memory))
    }

    /// The guesses that were made in reading it, of which a user should know.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What has been done with it and its clones so far.
    pub fn work(&self) -> Work {
        self.context.work()
    }

    #[doc(hidden)]
    pub fn shape(&self) -> Shape {
        Shape {
            vertices: self.vertices(),
            edges: self.edges(),
            is_directed: self.is_directed(),
            is_weighted: self.is_weighted(),
            is_signed: self.is_signed,
            weight_kind: self.weight_kind,
            combine: self.combine,
            loops: self.loops.vertices.len(),
            greatest_degree: 0,
        }
    }

    /// Keeps so many bytes of the budget for the caller, until the result is dropped.
    #[doc(hidden)]
    pub fn hold(&self, bytes: usize) -> Result<impl Sized + Send + Sync + use<>> {
        self.context.memory.reserve(bytes)
    }

    fn adjacency<'a>(&'a self, lists: &'a Lists) -> Adjacency<'a> {
        Adjacency {
            context: &self.context,
            lists,
            is_alone: false,
            fills_cache: true,
            shows_weights: self.shows_weights,
        }
    }

    pub(crate) fn outgoing(&self) -> Adjacency<'_> {
        self.adjacency(&self.outgoing)
    }

    pub(crate) fn incoming(&self) -> Adjacency<'_> {
        self.adjacency(&self.incoming)
    }

    /// The edges without their directions. Two that oppose each other have the sum of their weights.
    pub(crate) fn undirected(&self) -> Result<Adjacency<'_>> {
        if !self.is_directed() {
            return Ok(self.outgoing());
        }
        let lists = match self.both_ways.get() {
            Some(lists) => lists,
            None => {
                // Clones share these, and may show the weights.
                let whole = Self {
                    shows_weights: true,
                    ..self.clone()
                };
                let lists =
                    self.drive(|| whole.join_directions(whole.is_weighted(), |weight| weight))?;
                self.both_ways.get_or_init(|| lists)
            }
        };
        Ok(self.adjacency(lists))
    }

    /// Lists each edge at both its ends, with what `weigh` makes of its weight.
    pub(crate) fn join_directions(
        &self,
        is_weighted: bool,
        weigh: fn(f64) -> f64,
    ) -> Result<Lists> {
        let working = self
            .shape()
            .working_bytes(Analysis::Any, self.context.runtime.threads());
        let sorter = ArcSorter {
            context: &self.context,
            vertices: self.vertices(),
            most_edges: self.edges(),
            is_weighted,
            combine: Combine::Sum,
            listing_ends: &[0, 1],
            spared: Some(working.max(self.context.memory.storage.spared)),
        };
        let (lists, _) = sorter.sort(|take| {
            self.outgoing().stream(
                16,
                |_| true,
                |block| -> (Vec<[u32; 2]>, Vec<f64>) {
                    let arcs = block.lists().flat_map(|(source, list)| {
                        let edge =
                            move |(target, weight)| ([source as u32, target as u32], weigh(weight));
                        list.arcs().map(edge)
                    });
                    arcs.unzip()
                },
                |parts| {
                    parts
                        .iter()
                        .try_for_each(|(edges, weights)| take(edges, weights))
                },
            )
        })?;
        Ok(lists)
    }

    /// Runs `work` on a worker, for which the wait after a round is a short spin and not a sleep.
    pub(crate) fn drive<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match self.sharers() {
            Some(ranks) if ranks.is_bound_to_a_thread() => work(),
            _ => self.context.runtime.install(work),
        }
    }

    /// Reserves the memory for an analysis' state.
    pub(crate) fn reserve(&self, analysis: Analysis) -> Result<Reservation> {
        let bytes = analysis.state_bytes(self.shape(), self.context.runtime.threads());
        self.context.memory.reserve(bytes)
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

    /// Some vertices, ascending and each once. Fails if one is not the graph's.
    pub(crate) fn check_vertices(
        &self,
        vertices: impl IntoIterator<Item = usize>,
    ) -> Result<Vec<u32>> {
        let numbered = |vertex: usize| match u32::try_from(vertex) {
            Ok(number) if vertex < self.vertices() => Ok(number),
            _ => Err(Error::Data(format!(
                "there is no vertex {vertex}, as the graph has only {}",
                self.vertices()
            ))),
        };
        let mut numbers: Vec<u32> = vertices.into_iter().map(numbered).collect::<Result<_>>()?;
        numbers.sort_unstable();
        numbers.dedup();
        Ok(numbers)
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
