//! In an undirected graph the system is symmetric in each vertex's *share*, its rank for each unit of
//! its weight. Conjugate gradients (Hestenes and Stiefel, 1952), with the weights as preconditioner,
//! then need far fewer passes than plain steps.

use std::ops::Range;

use bytemuck::Pod;
use clusternor_core::{Result, huge_zeros, with_simd};

use super::{Jumps, Walk};
use crate::StatePart;
use crate::context::Course;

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
    /// The ranks, before they are scaled. `round` gives a direction its type.
    pub(super) fn solve<D: Pod + Into<f64> + Send + Sync>(
        &self,
        mut course: Course<'_>,
        tol: f64,
        round: impl Fn(f64) -> D + Sync,
    ) -> Result<Vec<f64>> {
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
            direction: lists.map_vertices(|vertex| round(residual(vertex)))?,
        };
        course.resume(&mut state.parts())?;
        let mut effects = huge_zeros(state.shares.len());
        let changes = lists.update_vertices(&mut state.residuals, |vertices, own| {
            self.change(vertices, own)
        })?;
        let mut change: f64 = changes.iter().sum();
        while change > tol {
            let factors = self.choose_step(&state, &mut effects)?;
            change = self.advance(&mut state, &effects, factors, &round)?;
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
    fn choose_step<D: Copy + Into<f64> + Sync>(
        &self,
        state: &State<D>,
        effects: &mut [f64],
    ) -> Result<[f64; 2]> {
        let sums = self.graph.outgoing().update(effects, |block, effects| {
            block.weighted_sums(&state.direction, effects);
            let own = block.vertices.clone();
            let strengths = self.strengths_of(own.clone());
            let arrays = (&state.direction[own.clone()], &state.residuals[own], &*strengths);
            with_simd!(self.graph.context.runtime.cpu(), _simd => weigh_effects(self.damping, arrays, effects))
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
    fn advance<D: Copy + Into<f64> + Send>(
        &self,
        state: &mut State<D>,
        effects: &[f64],
        [length, kept]: [f64; 2],
        round: &(impl Fn(f64) -> D + Sync),
    ) -> Result<f64> {
        let lists = self.graph.outgoing();
        let parts = lists
            .parts(&mut state.shares)
            .zip(lists.parts(&mut state.residuals));
        let parts = parts
            .zip(lists.parts(&mut state.direction))
            .zip(lists.blocks());
        let changes =
            lists.run_tasks(parts, |_, (((shares, residuals), direction), vertices)| {
                let own = shares.iter_mut().zip(&mut *residuals).zip(direction);
                for (((share, residual), along), effect) in own.zip(&effects[vertices.clone()]) {
                    *share += length * (*along).into();
                    *residual -= length * effect;
                    *along = round(*residual + kept * (*along).into());
                }
                self.change(vertices.clone(), residuals)
            })?;
        Ok(changes.iter().sum())
    }

    fn change(&self, vertices: Range<usize>, residuals: &[f64]) -> f64 {
        let strengths = self.strengths_of(vertices);
        let residuals = &residuals[..strengths.len()];
        let [change] = sum_in_lanes(strengths.len(), |vertex| {
            [strengths[vertex] * residuals[vertex].abs()]
        });
        change
    }
}

/// Turns each vertex's sum of its neighbors' directions into the effect on its residual, and returns the
/// sums that choose the step.
#[inline(always)]
fn weigh_effects<D: Copy + Into<f64>>(
    damping: f64,
    (direction, residuals, strengths): (&[D], &[f64], &[f64]),
    effects: &mut [f64],
) -> [f64; 4] {
    for ((effect, &along), strength) in effects.iter_mut().zip(direction).zip(strengths) {
        *effect = (strength * along.into() - damping * *effect) / strength.max(f64::MIN_POSITIVE);
    }
    let count = effects.len();
    let (direction, residuals, strengths) = (
        &direction[..count],
        &residuals[..count],
        &strengths[..count],
    );
    sum_in_lanes(count, |vertex| {
        let along = strengths[vertex] * direction[vertex].into();
        let rank_effect = strengths[vertex] * effects[vertex];
        [
            along * residuals[vertex],
            along * effects[vertex],
            residuals[vertex] * rank_effect,
            effects[vertex] * rank_effect,
        ]
    })
}

/// Sums in eight interleaved parts, which can be vectors and are the same on every processor.
#[inline(always)]
fn sum_in_lanes<const N: usize>(count: usize, terms: impl Fn(usize) -> [f64; N]) -> [f64; N] {
    const LANES: usize = 8;
    let mut sums = [[0.0; LANES]; N];
    let mut add = |lane: usize, index: usize| {
        sums.iter_mut()
            .zip(terms(index))
            .for_each(|(sums, term)| sums[lane] += term)
    };
    for first in (0..count / LANES).map(|vector| vector * LANES) {
        (0..LANES).for_each(|lane| add(lane, first + lane));
    }
    (count / LANES * LANES..count).for_each(|index| add(0, index));
    sums.map(|lanes| lanes.iter().sum())
}
