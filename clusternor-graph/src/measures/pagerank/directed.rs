//! In a directed graph, a vertex passes on each change of its rank that is large enough. So settled
//! vertices read nothing.
//!
//! No change goes round a loop. If a vertex of strength s has one of weight w, all the rounds together
//! multiply what arrives from elsewhere by s / (s − αw). So it passes on changes as if its strength
//! were s − αw, and its rank is multiplied at the end.

use bytemuck::{Pod, Zeroable};
use clusternor_core::Result;

use super::Walk;
use crate::context::Course;
use crate::program::Runner;
use crate::{Edge, VertexProgram};

/// Changes travel as integers, whose sums have no order. Together they never exceed 2.
const UNITS: f64 = (1u64 << 61) as f64;

impl Walk<'_> {
    /// The ranks, before they are scaled.
    pub(super) fn pass_changes(mut self, course: Course<'_>, tol: f64) -> Result<Vec<f64>> {
        let graph = self.graph;
        self.follows_loops = false;
        if let Some(strengths) = &mut self.strengths {
            for (vertex, weight) in graph.all_loops() {
                strengths[vertex] -= self.damping * weight;
            }
        }
        let mut ranks = self.arrivals(course, tol)?;
        for (vertex, weight) in graph.all_loops() {
            ranks[vertex] *= 1.0 + self.per_weight(vertex, self.damping * weight);
        }
        Ok(ranks)
    }

    /// What comes to each vertex by jumps and from others.
    fn arrivals(&self, mut course: Course<'_>, tol: f64) -> Result<Vec<f64>> {
        let vertices = self.graph.vertices();
        let program = Changes {
            walk: self,
            least: (tol * (1.0 - self.damping) / vertices as f64 * UNITS) as u64,
        };
        let first = self.step(|vertex| self.jump(vertex), 1.0 - self.damping)?;
        let mut values = self.graph.outgoing().map_vertices(|vertex| Ranked {
            rank: first[vertex],
            sent: program.sent(vertex, (first[vertex] - self.jump(vertex)) * UNITS),
            unsent: 0,
        })?;
        drop(first);
        let mut active = Vec::from_iter(0..vertices as u32);
        course.resume(&mut [&mut values, &mut active])?;
        let runner = Runner::new(self.graph, &program);
        while !active.is_empty() {
            active = runner.round(&mut values, active)?;
            course.advance(&mut [&mut values, &mut active])?;
        }
        drop(runner);
        let rank = |value: &Ranked| value.rank + value.unsent as f64 / UNITS;
        Ok(values.iter().map(rank).collect())
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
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
        self.walk.per_weight(vertex, self.walk.damping * units)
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
