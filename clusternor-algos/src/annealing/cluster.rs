//! One center, and the moving averages by which it is judged.

use serde::{Deserialize, Serialize};

use super::schedule::Pace;
use crate::operations::pool::{Piece, Pool, Pull, Space};

/// Splitting a Gaussian in two removes this share of its variance along the axis.
const SPLIT_SHARE: f32 = std::f32::consts::FRAC_2_PI;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Cluster {
    pub(super) mean: Vec<Piece>,
    /// How many rows the mean stands on. Forgetting lowers it.
    support: f32,
    /// The direction in which its rows spread most, by Oja's rule. Its length means nothing.
    axis: Vec<Piece>,
    /// The means, over its recent rows, of their squared offset along the axis, and of how much
    /// farther their second nearest center is.
    variance: f32,
    pub(super) gap: f32,
    /// How many rows those stand on.
    evidence: f32,
    /// Its recent rows, counted alike for all clusters.
    pub(super) size: f32,
    /// The rows that an average cluster has had since this one was last split or moved.
    pub(super) age: f32,
    /// The plain mean of its rows in the closing stretch, and their number.
    pub(super) closing: Vec<Piece>,
    pub(super) closing_rows: f32,
    /// What pushes rows away while it is too large, and what draws them while it is too small.
    pub(super) push: f32,
    pub(super) draw: f32,
    pub(super) has_moved: bool,
    /// The summed squares of how far rounding moved the last batch's rows.
    pub(super) rounding: f32,
}

impl Cluster {
    pub(super) fn at_origin(space: &Space) -> Self {
        Self {
            mean: space.origin(),
            axis: space.origin(),
            ..Self::default()
        }
    }

    pub(super) fn bias(&self) -> f32 {
        self.push - self.draw
    }

    /// Ages it by a batch of so many rows a center.
    pub(super) fn forget(&mut self, rows: f32, pace: Pace) {
        let kept = |span: f32| (1.0 - rows / span).max(0.0);
        // A small cluster would otherwise forget all but its last row.
        self.support = (self.support * kept(pace.memory)).max(self.support.min(4.0));
        self.evidence = (self.evidence * kept(pace.recall)).max(self.evidence.min(8.0));
        self.size *= kept(2.0 * pace.recall);
        self.age += rows;
    }

    /// Takes in its rows of a batch, whose gaps sum to `gaps`.
    pub(super) fn absorb(
        &mut self,
        pool: &Pool,
        rows: &[u32],
        gaps: f32,
        is_closing: bool,
        pull: &mut Pull,
    ) {
        self.rounding = 0.0;
        self.has_moved = !rows.is_empty();
        let Some(&first) = rows.first() else { return };
        let space = &pool.space;
        let count = rows.len() as f32;
        let mut length = space.length(&self.axis);
        if !length.is_normal() {
            pool.write_offset(first, &self.mean, &mut self.axis);
            length = space.length(&self.axis).max(f32::MIN_POSITIVE);
            // Of one row, the axis would find that row's whole length.
            space.blend(&mut self.axis, 1e-3, &self.mean, 0.0);
            length *= 1e-3;
        }
        pool.measure(
            rows,
            &self.mean,
            (&self.axis, (1.0 / length).min(1e30)),
            pull,
        );
        self.rounding = pull.rounding;

        if is_closing {
            self.closing.resize(self.mean.len(), Piece::default());
            self.closing_rows += count;
            let share = count / self.closing_rows;
            space.blend(&mut self.closing, 1.0 - share, &self.mean, share);
            space.blend(&mut self.closing, 1.0, &pull.offsets, share / count);
        }
        self.support += count;
        space.blend(&mut self.mean, 1.0, &pull.offsets, 1.0 / self.support);

        self.size += count;
        self.evidence += count;
        let kept = 1.0 - count / self.evidence;
        space.blend(&mut self.axis, kept, &pull.stretched, 1.0 / self.evidence);
        self.variance = (kept * self.variance + pull.variance / self.evidence).min(1e30);
        self.gap = (kept * self.gap + gaps / self.evidence).min(1e30);
    }

    /// Makes its mean the plain one of the closing stretch.
    pub(super) fn close(&mut self) {
        if !self.closing.is_empty() {
            self.mean = std::mem::take(&mut self.closing);
            self.has_moved = true;
        }
    }

    /// Keeps that mean as some rows join and others leave.
    pub(super) fn exchange(
        &mut self,
        pool: &Pool,
        joining: &[u32],
        leaving: &[u32],
        pull: &mut Pull,
    ) {
        self.has_moved = !(joining.is_empty() && leaving.is_empty());
        for (rows, sign) in [(joining, 1.0), (leaving, -1.0)] {
            if !rows.is_empty() {
                pool.measure(rows, &self.mean, (&self.axis, 0.0), pull);
                self.closing_rows += sign * rows.len() as f32;
                pool.space
                    .blend(&mut self.mean, 1.0, &pull.offsets, sign / self.closing_rows);
            }
        }
    }

    /// How much the cost of recent rows would rise without it.
    pub(super) fn loss(&self) -> f32 {
        // A center is given the benefit of the doubt, which is great if it has had few rows.
        (self.size + 0.5 * (self.size + 1.0).sqrt()) * self.gap
    }

    /// How much it would fall with a second center here.
    pub(super) fn gain(&self) -> f32 {
        self.size * self.variance * SPLIT_SHARE
    }

    /// Becomes one half along its axis, and returns the other.
    pub(super) fn split(&mut self, space: &Space) -> Self {
        let step = (SPLIT_SHARE * self.variance).sqrt() / space.length(&self.axis);
        let axis = std::mem::replace(&mut self.axis, space.origin());
        *self = Self {
            support: (self.support / 2.0).min(12.0),
            evidence: 0.0,
            size: self.size / 2.0,
            variance: 0.0,
            age: 0.0,
            has_moved: true,
            ..std::mem::take(self)
        };
        let mut twin = self.clone();
        if step.is_finite() {
            space.blend(&mut self.mean, 1.0, &axis, -step);
            space.blend(&mut twin.mean, 1.0, &axis, step);
        }
        twin
    }
}
