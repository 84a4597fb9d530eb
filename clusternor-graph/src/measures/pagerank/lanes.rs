//! The arithmetic of conjugate gradients on one block's vertices, eight at a time. Each lane has its own
//! sums, which are the same on every processor.

use clusternor_core::simd::{f64x8, prelude::*};

const LANES: usize = 8;

/// The weight of each vertex's edges.
#[derive(Clone, Copy)]
pub(super) enum Strengths<'a> {
    Given(&'a [f64]),
    /// Where each list starts, and then where the last ends.
    Counted(&'a [usize]),
}

impl Strengths<'_> {
    #[inline(always)]
    fn load<S: Simd>(self, simd: S, first: usize) -> f64x8<S> {
        let offsets = match self {
            Self::Given(strengths) => return load(simd, strengths, first),
            Self::Counted(offsets) => &offsets[first..],
        };
        let mut degrees = [0.0; LANES];
        match offsets.first_chunk::<{ LANES + 1 }>() {
            Some(offsets) => {
                for lane in 0..LANES {
                    degrees[lane] = f64::from((offsets[lane + 1] - offsets[lane]) as u32);
                }
            }
            None => degrees
                .iter_mut()
                .zip(offsets.windows(2))
                .for_each(|(degree, ends)| *degree = (ends[1] - ends[0]) as f64),
        }
        f64x8::load_array(simd, degrees)
    }
}

/// With zeros past the end.
#[inline(always)]
fn load<S: Simd, T: Copy + Into<f64>>(simd: S, values: &[T], first: usize) -> f64x8<S> {
    let mut lanes = [0.0; LANES];
    match values[first..].first_chunk::<LANES>() {
        Some(values) => {
            for lane in 0..LANES {
                lanes[lane] = values[lane].into();
            }
        }
        None => lanes
            .iter_mut()
            .zip(&values[first..])
            .for_each(|(lane, &value)| *lane = value.into()),
    }
    f64x8::load_array(simd, lanes)
}

#[inline(always)]
fn store<S: Simd, T: Rounded>(lanes: f64x8<S>, values: &mut [T], first: usize) {
    let lanes = lanes.to_array();
    match values[first..].first_chunk_mut::<LANES>() {
        Some(values) => {
            for lane in 0..LANES {
                values[lane] = T::of(lanes[lane]);
            }
        }
        None => values[first..]
            .iter_mut()
            .zip(lanes)
            .for_each(|(value, lane)| *value = T::of(lane)),
    }
}

/// A float that a direction is kept in.
pub(super) trait Rounded: bytemuck::Pod + Into<f64> + Send + Sync {
    fn of(exact: f64) -> Self;
}

impl Rounded for f64 {
    #[inline(always)]
    fn of(exact: f64) -> Self {
        exact
    }
}

impl Rounded for f32 {
    #[inline(always)]
    fn of(exact: f64) -> Self {
        exact as Self
    }
}

/// Turns each vertex's sum of its neighbors' directions into the effect on its residual. Returns the
/// products, by strength, of the direction with the residuals and with the effects, and of the effects with
/// the residuals and with themselves.
#[inline(always)]
pub(super) fn weigh_effects<S: Simd, D: Rounded>(
    simd: S,
    (damping, strengths): (f64, Strengths<'_>),
    (direction, residuals): (&[D], &[f64]),
    effects: &mut [f64],
) -> [f64; 4] {
    let mut sums = [f64x8::splat(simd, 0.0); 4];
    for first in (0..effects.len()).step_by(LANES) {
        let strength = strengths.load(simd, first);
        let along = load(simd, direction, first);
        let residual = load(simd, residuals, first);
        let rank_effect = strength * along - load(simd, effects, first) * damping;
        let effect = rank_effect / strength.max(f64::MIN_POSITIVE);
        store(effect, effects, first);
        sums[0] += along * strength * residual;
        sums[1] += along * rank_effect;
        sums[2] += residual * rank_effect;
        sums[3] += effect * rank_effect;
    }
    sums.map(|lanes| lanes.to_array().iter().sum())
}

/// Goes so far along the direction, and keeps so much of it in the next. Returns what a plain step would
/// then change the ranks by.
#[inline(always)]
pub(super) fn take_step<S: Simd, D: Rounded>(
    simd: S,
    [length, kept]: [f64; 2],
    (strengths, effects): (Strengths<'_>, &[f64]),
    (shares, residuals, direction): (&mut [f64], &mut [f64], &mut [D]),
) -> f64 {
    let mut change = f64x8::splat(simd, 0.0);
    for first in (0..effects.len()).step_by(LANES) {
        let along = load(simd, direction, first);
        let residual = load(simd, residuals, first) - load(simd, effects, first) * length;
        store(load(simd, shares, first) + along * length, shares, first);
        store(residual, residuals, first);
        store(residual + along * kept, direction, first);
        change += strengths.load(simd, first) * residual.abs();
    }
    change.to_array().iter().sum()
}
