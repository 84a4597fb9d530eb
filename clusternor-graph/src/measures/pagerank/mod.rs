//! PageRank (Brin and Page, 1998): the ranks x for which x = αPx + (1 − α)j, where P follows a
//! random edge, α is the damping and j is where jumps land.
//!
//! A walker with no edge to follow jumps, which gives the same ranks as losing it and then scaling
//! them to a sum of 1. A loop is one edge to follow, in an undirected graph too, as in NetworkX.

mod directed;
mod lanes;
mod undirected;

use std::ops::Range;

use clusternor_core::{Error, Result, huge_zeros};

use self::lanes::Strengths;
use crate::context::Course;
use crate::graph::digest;
use crate::lists::Block;
use crate::{Analysis, Graph};

/// How much of its time a walker spends at each vertex, if it follows random edges and now and then
/// jumps. It chooses among edges, and loops, by their strengths.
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
        graph.together(|| self.rank(graph))
    }

    fn rank(&self, graph: &Graph) -> Result<Vec<f64>> {
        if !(0.0..1.0).contains(&self.damping) {
            let cause = format!("damping must be from 0 to below 1, not {}", self.damping);
            return Err(Error::Parameter(cause));
        }
        if !(1e-15..f64::INFINITY).contains(&self.tol) {
            let cause = format!("tol must be finite and at least 1e-15, not {}", self.tol);
            return Err(Error::Parameter(cause));
        }
        let graph = &graph.with_strengths("PageRank")?;
        let _state = graph.reserve(Analysis::PageRank)?;
        let _jumps = graph.hold(self.personalization.as_deref().map_or(0, size_of_val))?;
        graph.drive(|| {
            let course = graph.shared_course("pagerank", || self.parameters(graph))?;
            let walk = Walk {
                graph,
                damping: self.damping,
                jumps: self.jumps(graph)?,
                follows_loops: true,
                strengths: strengths(graph)?,
            };
            match self.iterations {
                Some(iterations) => walk.take_steps(course, iterations),
                None if graph.is_directed() => {
                    walk.pass_changes(course, self.tol).map(scaled_to_one)
                }
                None if graph.is_weighted() => {
                    walk.solve::<f64>(course, self.tol).map(scaled_to_one)
                }
                None => walk.solve::<f32>(course, self.tol).map(scaled_to_one),
            }
        })
    }

    fn parameters(&self, graph: &Graph) -> Vec<(&'static str, String)> {
        let chances = self.personalization.as_deref().unwrap_or_default();
        let mut parameters = vec![
            ("damping", self.damping.to_string()),
            ("tol", self.tol.to_string()),
            (
                "iterations",
                self.iterations
                    .map_or("not set".into(), |count| count.to_string()),
            ),
            ("the digest of the personalization", digest(chances)),
        ];
        parameters.extend(graph.loop_parameter());
        parameters
    }

    fn jumps(&self, graph: &Graph) -> Result<Jumps<'_>> {
        let Some(chances) = &self.personalization else {
            return Ok(Jumps::Even(1.0 / graph.vertices() as f64));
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
        Ok(Jumps::Given(chances, chances.iter().sum()))
    }
}

/// The weight of each vertex's edges and loop, if that is not its degree.
fn strengths(graph: &Graph) -> Result<Option<Vec<f64>>> {
    if !graph.is_weighted() && !graph.has_loops() {
        return Ok(None);
    }
    let mut strengths = huge_zeros(graph.vertices());
    let add_weights = |block: &Block<'_>, strengths: &mut [f64]| {
        for ((_, list), strength) in block.lists().zip(strengths) {
            *strength = list.strength();
        }
    };
    if graph.is_weighted() {
        graph
            .owned_outgoing()
            .fill(&mut strengths, add_weights, |_, _| ())?;
    } else {
        strengths = graph.degrees().map(|degree| degree as f64).collect();
    }
    for (vertex, weight) in graph.all_loops() {
        strengths[vertex] += weight;
    }
    Ok(Some(strengths))
}

/// Rounding can leave a rank of zero slightly below it.
fn scaled_to_one(mut values: Vec<f64>) -> Vec<f64> {
    let total: f64 = values.iter().map(|value| value.max(0.0)).sum();
    for value in &mut values {
        *value = value.max(0.0) / total;
    }
    values
}

enum Jumps<'a> {
    Even(f64),
    /// With their sum.
    Given(&'a [f64], f64),
}

struct Walk<'a> {
    graph: &'a Graph,
    damping: f64,
    jumps: Jumps<'a>,
    /// False once the strengths stand in for the loops.
    follows_loops: bool,
    /// The weight of each vertex's edges and loop, if that is not its degree.
    strengths: Option<Vec<f64>>,
}

impl Walk<'_> {
    #[inline]
    fn jump(&self, vertex: usize) -> f64 {
        match self.jumps {
            Jumps::Even(chance) => chance,
            Jumps::Given(chances, total) => chances[vertex] / total,
        }
    }

    #[inline]
    fn strength(&self, vertex: usize) -> f64 {
        match &self.strengths {
            Some(strengths) => strengths[vertex],
            None => self.graph.outgoing().degree(vertex) as u32 as f64,
        }
    }

    fn strengths_of(&self, vertices: Range<usize>) -> Strengths<'_> {
        match &self.strengths {
            Some(strengths) => Strengths::Given(&strengths[vertices]),
            None => Strengths::Counted(self.graph.outgoing().lists.offsets_of(vertices)),
        }
    }

    /// A value for each unit of the weight of a vertex's edges, or 0 if it has none to follow.
    #[inline]
    fn per_weight(&self, vertex: usize, value: f64) -> f64 {
        let strength = self.strength(vertex);
        if strength > 0.0 {
            value / strength
        } else {
            0.0
        }
    }

    /// Adds to the sums of some vertices their own values, each times the weight of its loop.
    fn add_loops<T: Copy + Into<f64>>(
        &self,
        vertices: Range<usize>,
        values: &[T],
        sums: &mut [f64],
    ) {
        for (vertex, weight) in self.graph.loops_of(vertices.clone()) {
            sums[vertex - vertices.start] += weight * values[vertex].into();
        }
    }

    /// The ranks after a step, in which a share of all walkers jump.
    fn step(&self, rank: impl Fn(usize) -> f64 + Sync, jumping: f64) -> Result<Vec<f64>> {
        let lists = self.graph.incoming();
        let leaving = lists.map_vertices(|vertex| self.per_weight(vertex, rank(vertex)))?;
        let mut ranks = huge_zeros(leaving.len());
        let add_arrivals =
            |block: &Block<'_>, sums: &mut [f64]| block.weighted_sums(&leaving, sums);
        self.graph
            .owned_incoming()
            .fill(&mut ranks, add_arrivals, |vertices, ranks| {
                if self.follows_loops {
                    self.add_loops(vertices.clone(), &leaving, ranks);
                }
                for (vertex, rank) in vertices.zip(ranks) {
                    *rank = self.damping * *rank + jumping * self.jump(vertex);
                }
            })?;
        Ok(ranks)
    }

    fn take_steps(&self, mut course: Course<'_>, steps: usize) -> Result<Vec<f64>> {
        let mut ranks = vec![1.0 / self.graph.vertices() as f64; self.graph.vertices()];
        course.most_steps = Some(steps);
        course.resume(&mut [&mut ranks])?;
        while course.steps < steps {
            let dangling = (0..ranks.len()).filter(|&vertex| self.strength(vertex) == 0.0);
            let stuck: f64 = dangling.map(|vertex| ranks[vertex]).sum();
            ranks = self.step(|vertex| ranks[vertex], 1.0 - self.damping * (1.0 - stuck))?;
            course.advance(&mut [&mut ranks])?;
        }
        Ok(ranks)
    }
}
