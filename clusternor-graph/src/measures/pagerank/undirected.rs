//! In an undirected graph the system is symmetric in each vertex's *share*, its rank for each unit of
//! its weight. Conjugate gradients (Hestenes and Stiefel, 1952), with the weights as preconditioner,
//! then need far fewer passes than plain steps.

use std::ops::Range;

use bytemuck::Pod;
use clusternor_core::{Result, huge_zeros, with_simd};

use super::lanes::{Rounded, take_step, weigh_effects};
use super::{Jumps, Walk};
use crate::StatePart;
use crate::context::Course;
use crate::lists::Block;

struct State<D> {
    shares: Vec<f64>,
    /// What a plain step would add to each share.
    residuals: Vec<f64>,
    /// Any direction keeps the residuals exact. So the one array that is read at random may be
    /// rounded to half its size.
    direction: Vec<D>,
}

impl<D: Pod> State<D> {
    fn parts(&mut self) -> [&mut dyn StatePart; 3] {
        [&mut self.shares, &mut self.residuals, &mut self.direction]
    }
}

fn add_up<const N: usize>(parts: Vec<[f64; N]>) -> [f64; N] {
    std::array::from_fn(|term| parts.iter().map(|part| part[term]).sum())
}

impl Walk<'_> {
    /// The ranks, before they are scaled.
    pub(super) fn solve<D: Rounded>(&self, mut course: Course<'_>, tol: f64) -> Result<Vec<f64>> {
        let lists = self.graph.outgoing();
        let [linked_rank, weight] = add_up(lists.run_tasks(lists.blocks(), |_, vertices| {
            let linked = vertices
                .clone()
                .filter(|&vertex| self.strength(vertex) > 0.0);
            linked.fold([0.0; 2], |sums, vertex| {
                [sums[0] + self.jump(vertex), sums[1] + self.strength(vertex)]
            })
        })?);
        let tol = tol * (linked_rank + (1.0 - self.damping) * (1.0 - linked_rank));
        // Shares start equal, as a step along edges leaves them. But with jumps to chosen vertices,
        // those that no path leads to must stay at 0.
        let is_even = matches!(self.jumps, Jumps::Even(_)) && weight > 0.0;
        let start = if is_even { linked_rank / weight } else { 0.0 };
        let residual = |vertex: usize| {
            let lack = self.jump(vertex) - start * self.strength(vertex);
            self.per_weight(vertex, (1.0 - self.damping) * lack)
        };
        let mut state = State {
            shares: lists.map_vertices(|_| start)?,
            residuals: lists.map_vertices(residual)?,
            direction: lists.map_vertices(|vertex| D::of(residual(vertex)))?,
        };
        course.resume(&mut state.parts())?;
        let mut effects = huge_zeros(state.shares.len());
        let first_change = |vertices: &Range<usize>| {
            let terms = vertices
                .clone()
                .map(|vertex| self.strength(vertex) * state.residuals[vertex].abs());
            terms.sum::<f64>()
        };
        let mut change: f64 = lists
            .run_tasks(lists.blocks(), |_, vertices| first_change(vertices))?
            .iter()
            .sum();
        while change > tol {
            let factors = self.choose_step(&state, &mut effects)?;
            change = self.advance(&mut state, &effects, factors)?;
            course.advance(&mut state.parts())?;
        }
        lists.update_vertices(&mut state.shares, |vertices, shares| {
            for (vertex, share) in vertices.zip(shares) {
                *share = match self.strength(vertex) {
                    0.0 => (1.0 - self.damping) * self.jump(vertex),
                    strength => *share * strength,
                };
            }
        })?;
        Ok(state.shares)
    }

    /// Finds the direction's effect on each residual. Returns how far to go along it, and how much of
    /// it to keep in the next.
    fn choose_step<D: Rounded>(&self, state: &State<D>, effects: &mut [f64]) -> Result<[f64; 2]> {
        let add_neighbors =
            |block: &Block<'_>, sums: &mut [f64]| block.weighted_sums(&state.direction, sums);
        let sums = self.graph.owned_outgoing().fill(effects, add_neighbors, |own, effects| {
            self.add_loops(own.clone(), &state.direction, effects);
            let graph = (self.damping, self.strengths_of(own.clone()));
            let arrays = (&state.direction[own.clone()], &state.residuals[own]);
            with_simd!(self.graph.context.runtime.cpu(), simd => weigh_effects(simd, graph, arrays, effects))
        })?;
        let [slope, curvature, residual_effect, square_effect] = add_up(sums);
        let length = slope / curvature;
        // This makes the next direction conjugate to this one.
        Ok([
            length,
            (length * square_effect - residual_effect) / curvature,
        ])
    }

    /// Takes the step, and returns what a plain one would then change the ranks by in all.
    fn advance<D: Rounded>(
        &self,
        state: &mut State<D>,
        effects: &[f64],
        factors: [f64; 2],
    ) -> Result<f64> {
        let lists = self.graph.outgoing();
        let parts = lists
            .parts(&mut state.shares)
            .zip(lists.parts(&mut state.residuals));
        let parts = parts
            .zip(lists.parts(&mut state.direction))
            .zip(lists.blocks());
        let changes = lists.run_tasks(parts, |_, (((shares, residuals), direction), vertices)| {
            let given = (self.strengths_of(vertices.clone()), &effects[vertices.clone()]);
            with_simd!(lists.context.runtime.cpu(), simd => take_step(simd, factors, given, (shares, residuals, direction)))
        })?;
        Ok(changes.iter().sum())
    }
}
