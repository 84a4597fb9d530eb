//! Divides a graph into parts of about equal size, in a few passes that read its edges in order.

mod fennel;
mod greedy;
mod loads;

use clusternor_core::{Error, Key, Result};

use crate::lists::{List, PerWorker};
use crate::{Analysis, Edge, Graph};

/// Divides the vertices or the edges of a graph among machines, so that few are needed on several.
///
/// It streams the edges, and so takes little time and memory. A multilevel method such as METIS
/// cuts fewer edges, above all in meshes.
///
/// ```
/// use clusternor::graph::{EdgeList, Graph, Partitioner};
///
/// let triangles = [[0, 1], [1, 2], [2, 0], [3, 4], [4, 5], [5, 3], [2, 3]];
/// let graph = Graph::new(EdgeList::new(&triangles))?;
/// let (parts, division) = Partitioner::new(2).divide_vertices(&graph)?;
/// assert_eq!(parts, [0, 0, 0, 1, 1, 1]);
/// assert_eq!((division.cut, division.balance), (1, 1.0));
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Partitioner {
    k: usize,
    imbalance: f64,
    passes: usize,
    balances_edges: bool,
    /// The seed, if parts are drawn at random.
    random: Option<u64>,
}

/// How well a graph was divided.
///
/// ```
/// use clusternor::graph::{EdgeList, Graph, Partitioner};
///
/// let star = Graph::new(EdgeList::new(&[[0, 1], [0, 2], [0, 3], [0, 4]]))?;
/// let division = Partitioner::new(2).divide_edges(&star, |_edge, _part| Ok(()))?;
/// assert_eq!(division.edges, [2, 2]);
/// assert_eq!((division.cut, division.replication), (1, 1.2)); // the hub is in both parts
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Division {
    /// If vertices were divided, the edges between parts. If edges were, the vertices in several.
    pub cut: usize,
    /// The largest part's size over the mean size, in what was balanced.
    pub balance: f64,
    /// The mean number of parts that need a vertex, because it or one of its edges is in them. An
    /// edge between two parts is in both.
    pub replication: f64,
    /// The vertices of each part. If edges were divided, those that its edges touch.
    pub vertices: Vec<usize>,
    /// The edges of each part. If vertices were divided, the sum of their degrees.
    pub edges: Vec<usize>,
}

impl Partitioner {
    /// For `k` parts.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            imbalance: 0.03,
            passes: 4,
            balances_edges: false,
            random: None,
        }
    }

    /// How much larger than the mean a part may be, as a share of it. Default: 0.03.
    pub fn imbalance(mut self, imbalance: f64) -> Self {
        self.imbalance = imbalance;
        self
    }

    /// The most times that each vertex chooses its part. Default: 4.
    pub fn passes(mut self, passes: usize) -> Self {
        self.passes = passes;
        self
    }

    /// Measures a part of the vertices by their edges, which are what a rank holds. Default: by
    /// their number, or their [weights](Graph::with_vertex_weights) if they have any.
    pub fn balance_edges(mut self, balances_edges: bool) -> Self {
        self.balances_edges = balances_edges;
        self
    }

    /// Draws each part at random instead, as a baseline. Parts are then equal only by chance.
    pub fn random(mut self, seed: u64) -> Self {
        self.random = Some(seed);
        self
    }

    /// Each vertex's part, by FENNEL, which seeks the least weight of edges between parts.
    pub fn divide_vertices(&self, graph: &Graph) -> Result<(Vec<u32>, Division)> {
        self.check(graph)?;
        let graph = &graph.with_strengths("a partition")?;
        let _state = graph.reserve(Analysis::VertexParts(self.k))?;
        graph.drive(|| {
            let parts = match self.random.map(Key::new) {
                Some(key) => graph
                    .outgoing()
                    .map_vertices(|vertex| key.below(vertex, self.k) as u32)?,
                None => fennel::divide(self, graph)?,
            };
            self.measure(graph, &parts)
                .map(|division| (parts, division))
        })
    }

    /// Tells `assign` each edge and its part, in the order of their sources. The greedy method puts
    /// an edge where its ends already are.
    pub fn divide_edges(
        &self,
        graph: &Graph,
        assign: impl FnMut(Edge, usize) -> Result<()> + Send,
    ) -> Result<Division> {
        self.check(graph)?;
        let _state = graph.reserve(Analysis::EdgeParts(self.k))?;
        graph.drive(|| greedy::divide(self, graph, assign))
    }

    fn check(&self, graph: &Graph) -> Result<()> {
        let cause = if !(1..=graph.vertices()).contains(&self.k) {
            let vertices = graph.vertices();
            format!(
                "k must be from 1 to the {vertices} vertices of the graph, not {}",
                self.k
            )
        } else if !(0.0..f64::INFINITY).contains(&self.imbalance) {
            format!(
                "imbalance must be finite and from 0 up, not {}",
                self.imbalance
            )
        } else if self.passes == 0 {
            "passes must be at least 1, not 0".into()
        } else {
            return Ok(());
        };
        Err(Error::Parameter(cause))
    }

    /// The weights of the vertices, if those are what is balanced.
    fn vertex_weights<'a>(&self, graph: &'a Graph) -> Option<&'a [u64]> {
        graph.vertex_weights().filter(|_| !self.balances_edges)
    }

    /// What a vertex adds to the size of its part.
    fn size_of(&self, graph: &Graph, vertex: usize) -> usize {
        match self.vertex_weights(graph) {
            Some(weights) => weights[vertex] as usize,
            None if self.balances_edges => graph.edges_at(vertex),
            None => 1,
        }
    }

    /// The most that a part may have of a total.
    fn capacity(&self, total: usize) -> usize {
        let allowed = total as f64 / self.k as f64 * (1.0 + self.imbalance);
        (allowed as usize).clamp(total.div_ceil(self.k), total)
    }

    fn measure(&self, graph: &Graph, parts: &[u32]) -> Result<Division> {
        let mut vertices = vec![0; self.k];
        let mut edges = vec![0; self.k];
        let mut sizes = vec![0; self.k];
        for (vertex, &part) in parts.iter().enumerate() {
            vertices[part as usize] += 1;
            edges[part as usize] += graph.edges_at(vertex);
            sizes[part as usize] += self.size_of(graph, vertex);
        }
        let lists = graph.undirected()?;
        let last_seen_by = PerWorker::new(&graph.context.runtime);
        let copies = lists.scan(|block| {
            let mut last_seen_by = last_seen_by.get(block.worker, || vec![usize::MAX; self.k]);
            let mut copies = 0;
            for (vertex, list) in block.lists() {
                for other in list.neighbors().chain([vertex]) {
                    let seer = std::mem::replace(&mut last_seen_by[parts[other] as usize], vertex);
                    copies += usize::from(seer != vertex);
                }
            }
            copies
        })?;
        Ok(Division {
            cut: cut_edges(graph, |vertex| parts[vertex])?,
            balance: balance(&sizes),
            replication: copies.iter().sum::<usize>() as f64 / parts.len() as f64,
            vertices,
            edges,
        })
    }
}

impl Graph {
    /// The number of edges that a vertex is an end of.
    fn edges_at(&self, vertex: usize) -> usize {
        let incoming = self.is_directed().then(|| self.incoming().degree(vertex));
        self.outgoing().degree(vertex) + incoming.unwrap_or(0)
    }
}

fn cut_edges(graph: &Graph, part_of: impl Fn(usize) -> u32 + Sync) -> Result<usize> {
    let arcs = graph.outgoing().scan(|block| -> usize {
        let cut_at = |(vertex, list): (usize, List<'_>)| {
            let own = part_of(vertex);
            list.neighbors()
                .filter(|&other| part_of(other) != own)
                .count()
        };
        block.lists().map(cut_at).sum()
    })?;
    Ok(arcs.iter().sum::<usize>() / if graph.is_directed() { 1 } else { 2 })
}

fn balance(sizes: &[usize]) -> f64 {
    match sizes.iter().copied().max() {
        Some(largest @ 1..) => {
            largest as f64 * sizes.len() as f64 / sizes.iter().sum::<usize>() as f64
        }
        _ => 1.0,
    }
}
