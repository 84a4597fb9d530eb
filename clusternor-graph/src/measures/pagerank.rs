//! PageRank (Brin and Page, 1998): the ranks x for which x = αPx + (1 − α)j, where P follows a
//! random edge, α is the damping and j is where jumps land.
//!
//! A walker with no edge to follow jumps, which gives the same ranks as losing it and then scaling
//! them to a sum of 1. In a directed graph, a vertex passes on each change of its rank that is
//! large enough, so settled vertices read nothing. In an undirected one the system is symmetric in
//! rank per weight, and conjugate gradients (Hestenes and Stiefel, 1952) need far fewer passes.

use clusternor_core::{Error, Result};
use rayon::prelude::*;

use crate::{Edge, Graph, VertexProgram};

/// Changes travel as integers, whose sums have no order. Together they never exceed 2.
const UNITS: f64 = (1u64 << 61) as f64;

/// Vectors are summed in pieces of this length, whatever the number of workers.
const PIECE: usize = 1 << 13;

/// How much of its time a walker spends at each vertex, if it follows random edges and now and then
/// jumps. It chooses among edges by their weights.
///
/// ```
/// use clusternor::graph::{EdgeList, Graph, PageRank};
///
/// let graph = Graph::new(EdgeList::new(&[[0, 2], [1, 2]]).directed(true))?;
/// let ranks = PageRank::new().damping(0.5).fit(&graph)?;
/// assert!((ranks[2] - 0.5).abs() < 1e-9);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct PageRank {
    damping: f64,
    tol: f64,
    iterations: Option<usize>,
    personalization: Option<Vec<f64>>,
}

impl Default for PageRank {
    fn default() -> Self {
        Self::new()
    }
}

impl PageRank {
    /// The default settings.
    pub fn new() -> Self {
        Self {
            damping: 0.85,
            tol: 1e-8,
            iterations: None,
            personalization: None,
        }
    }

    /// The chance of following an edge rather than jumping, from 0 to below 1. Default: 0.85.
    pub fn damping(mut self, damping: f64) -> Self {
        self.damping = damping;
        self
    }

    /// Stops once another step would change the ranks by about this much in all. Default: 1e-8.
    pub fn tol(mut self, tol: f64) -> Self {
        self.tol = tol;
        self
    }

    /// Takes exactly so many plain steps from equal ranks, whatever the tolerance.
    pub fn iterations(mut self, iterations: usize) -> Self {
        self.iterations = Some(iterations);
        self
    }

    /// The relative chance that a jump lands on each vertex. Default: equal.
    pub fn personalization(mut self, chances: impl Into<Vec<f64>>) -> Self {
        self.personalization = Some(chances.into());
        self
    }

    /// Each vertex's rank. They sum to 1.
    pub fn fit(&self, graph: &Graph) -> Result<Vec<f64>> {
        if !(0.0..1.0).contains(&self.damping) {
            let cause = format!("damping must be from 0 to below 1, not {}", self.damping);
            return Err(Error::Parameter(cause));
        }
        if !(1e-15..f64::INFINITY).contains(&self.tol) {
            let cause = format!("tol must be finite and at least 1e-15, not {}", self.tol);
            return Err(Error::Parameter(cause));
        }
        let per_weight = |strength: f64| if strength > 0.0 { 1.0 / strength } else { 0.0 };
        let walk = Walk {
            graph,
            damping: self.damping,
            jumps: self.jumps(graph)?,
            per_weight: graph
                .outgoing()
                .map(|_, list| per_weight(list.strength()))?,
        };
        graph.drive(|| match self.iterations {
            Some(iterations) => walk.take_steps(iterations),
            None if graph.is_directed() => walk.pass_changes(self.tol).map(scaled_to_one),
            None => walk.solve_symmetric(self.tol).map(scaled_to_one),
        })
    }

    fn jumps(&self, graph: &Graph) -> Result<Vec<f64>> {
        let Some(chances) = &self.personalization else {
            return Ok(vec![1.0 / graph.vertices() as f64; graph.vertices()]);
        };
        graph.check_one_each("chances of personalization", chances.len())?;
        let is_bad = |chance: &f64| !(0.0..=1e100).contains(chance);
        if let Some(vertex) = chances.iter().position(is_bad) {
            return Err(Error::Data(format!(
                "the personalization of vertex {vertex} is {:?}, but must be from 0 to 1e100",
                chances[vertex]
            )));
        }
        if !chances.is_empty() && chances.iter().all(|&chance| chance == 0.0) {
            let cause = "the personalization is 0 everywhere; give some vertex more";
            return Err(Error::Data(cause.into()));
        }
        Ok(scaled_to_one(chances.clone()))
    }
}

/// Rounding can leave a rank of zero slightly below it.
fn scaled_to_one(mut values: Vec<f64>) -> Vec<f64> {
    let total: f64 = values.iter().map(|value| value.max(0.0)).sum();
    for value in &mut values {
        *value = value.max(0.0) / total;
    }
    values
}

struct Walk<'a> {
    graph: &'a Graph,
    damping: f64,
    jumps: Vec<f64>,
    /// The inverse of the weight of each vertex's edges, or 0 if it has none to follow.
    per_weight: Vec<f64>,
}

impl Walk<'_> {
    /// The ranks after a step, in which a share of all walkers jump.
    fn step(&self, ranks: &[f64], jumping: f64) -> Result<Vec<f64>> {
        let pairs = ranks.par_iter().zip(&self.per_weight);
        let leaving: Vec<f64> = pairs.map(|(rank, per_weight)| rank * per_weight).collect();
        self.graph.incoming().map(|vertex, list| {
            let arriving = list.arcs().map(|(source, weight)| weight * leaving[source]);
            self.damping * arriving.sum::<f64>() + jumping * self.jumps[vertex]
        })
    }

    fn take_steps(&self, steps: usize) -> Result<Vec<f64>> {
        let mut ranks = vec![1.0 / self.jumps.len() as f64; self.jumps.len()];
        for _ in 0..steps {
            let pairs = ranks.iter().zip(&self.per_weight);
            let stuck: f64 = pairs.filter(|pair| *pair.1 == 0.0).map(|pair| pair.0).sum();
            ranks = self.step(&ranks, 1.0 - self.damping * (1.0 - stuck))?;
        }
        Ok(ranks)
    }

    fn pass_changes(&self, tol: f64) -> Result<Vec<f64>> {
        let program = Changes {
            walk: self,
            least: (tol * (1.0 - self.damping) / self.jumps.len() as f64 * UNITS) as u64,
        };
        let first = self.step(&self.jumps, 1.0 - self.damping)?;
        let start = |(vertex, rank): (usize, f64)| Ranked {
            rank,
            sent: program.sent(vertex, (rank - self.jumps[vertex]) * UNITS),
            unsent: 0,
        };
        let mut values = Vec::from_iter(first.into_iter().enumerate().map(start));
        self.graph.run(&program, &mut values, 0..self.jumps.len())?;
        let rank = |value: &Ranked| value.rank + value.unsent as f64 / UNITS;
        Ok(values.iter().map(rank).collect())
    }

    /// Conjugate gradients, with each vertex's weight as the preconditioner.
    fn solve_symmetric(&self, tol: f64) -> Result<Vec<f64>> {
        let lists = self.graph.outgoing();
        let start = |vertex: usize| match self.per_weight[vertex] {
            0.0 => (1.0 - self.damping) * self.jumps[vertex],
            _ => self.jumps[vertex],
        };
        let mut ranks = Vec::from_iter((0..self.jumps.len()).map(start));
        let tol = tol * ranks.iter().sum::<f64>();
        let mut residuals = self.step(&ranks, 1.0 - self.damping)?;
        // The direction of the search, in rank per weight, and its effect on the residuals.
        let mut direction = vec![0.0; ranks.len()];
        let mut effect = ranks.clone();
        let mut length = 1.0;
        let mut last_square = f64::INFINITY;
        loop {
            let pieces = ranks
                .par_chunks_mut(PIECE)
                .zip(residuals.par_chunks_mut(PIECE));
            let sums = pieces.enumerate().map(|(piece, (ranks, residuals))| {
                let mut sums = [0.0; 2];
                for ((rank, residual), vertex) in
                    ranks.iter_mut().zip(residuals).zip(piece * PIECE..)
                {
                    if self.per_weight[vertex] > 0.0 {
                        *rank += length * direction[vertex] / self.per_weight[vertex];
                        *residual -= length * effect[vertex];
                        sums[0] += *residual * *residual * self.per_weight[vertex];
                        sums[1] += residual.abs();
                    }
                }
                sums
            });
            let sums: Vec<[f64; 2]> = sums.collect();
            let [square, change] = [0, 1].map(|part| sums.iter().map(|sum| sum[part]).sum::<f64>());
            if change <= tol {
                return Ok(ranks);
            }
            let kept = square / std::mem::replace(&mut last_square, square);
            let steepest = residuals.par_iter().zip(&self.per_weight);
            let pairs = direction.par_iter_mut().zip(steepest).with_min_len(PIECE);
            pairs.for_each(|(direction, (residual, per_weight))| {
                *direction = residual * per_weight + kept * *direction;
            });
            let curvatures = lists.update(&mut effect, |block, effects| {
                let mut curvature = 0.0;
                for ((vertex, list), effect) in block.lists().zip(effects) {
                    let arriving = list.arcs().map(|(other, weight)| weight * direction[other]);
                    *effect =
                        list.strength() * direction[vertex] - self.damping * arriving.sum::<f64>();
                    curvature += direction[vertex] * *effect;
                }
                curvature
            })?;
            length = square / curvatures.iter().sum::<f64>();
        }
    }
}

struct Ranked {
    rank: f64,
    /// The units that the vertex passes on for each unit of an edge's weight.
    sent: f64,
    /// The change that has arrived since it last did.
    unsent: i64,
}

struct Changes<'a> {
    walk: &'a Walk<'a>,
    /// A change of no more units than this waits for others.
    least: u64,
}

impl Changes<'_> {
    fn sent(&self, vertex: usize, units: f64) -> f64 {
        self.walk.damping * units * self.walk.per_weight[vertex]
    }
}

impl VertexProgram for Changes<'_> {
    type Value = Ranked;
    type Message = i64;
    const NO_MESSAGE: i64 = 0;

    fn scatter(&self, value: &Ranked, edge: Edge) -> i64 {
        (value.sent * edge.weight) as i64
    }

    fn gather(&self, a: i64, b: i64) -> i64 {
        a + b
    }

    fn apply(&self, vertex: usize, value: &mut Ranked, change: i64) -> bool {
        value.unsent += change;
        let is_large = value.unsent.unsigned_abs() > self.least;
        if is_large {
            let units = std::mem::take(&mut value.unsent) as f64;
            value.rank += units / UNITS;
            value.sent = self.sent(vertex, units);
        }
        is_large
    }
}
