//! Distances in f64, with the same bits on every instruction set.

use fearless_simd::{f64x8, prelude::*};

use super::{first_lanes, load_wide};
use crate::rows::{Element, Values};
use crate::runtime::Cpu;
use crate::{with_simd, with_values};

/// The squared distance between a row and a point, summed in a fixed order of eight interleaved
/// parts.
pub fn squared_distance(cpu: Cpu, row: Values<'_>, point: &[f64]) -> f64 {
    with_simd!(cpu, simd => with_values!(row, row => squared_distance_on(simd, row, point)))
}

/// [`squared_distance`] for a loop that has already chosen its instruction set.
#[doc(hidden)]
#[inline(always)]
pub fn squared_distance_on<S: Simd, T: Element>(simd: S, row: &[T], point: &[f64]) -> f64 {
    squared_distances_on(simd, row, [point])[0]
}

/// The same for several points, reading the row once.
#[inline(always)]
pub(super) fn squared_distances_on<S: Simd, T: Element, const N: usize>(
    simd: S,
    row: &[T],
    points: [&[f64]; N],
) -> [f64; N] {
    let dims = row.len();
    let mut distances = [0.0; N];
    for point in points {
        assert_eq!(point.len(), dims);
    }
    let Some(row_end) = row.last_chunk() else {
        for index in 0..N {
            distances[index] = in_column_order(row, points[index]);
        }
        return distances;
    };
    let mut sums = [f64x8::splat(simd, 0.0); N];
    for vector in 0..dims / 8 {
        let values = load_wide(simd, &row.as_chunks().0[vector]);
        for index in 0..N {
            let difference =
                values - f64x8::load_array_ref(simd, &points[index].as_chunks().0[vector]);
            sums[index] += difference * difference;
        }
    }
    if !dims.is_multiple_of(8) {
        let values = load_wide(simd, row_end);
        let counted = first_lanes(simd, 8 - dims % 8);
        for index in 0..N {
            let difference = values - f64x8::from_slice(simd, &points[index][dims - 8..]);
            sums[index] = counted.select(sums[index], sums[index] + difference * difference);
        }
    }
    for index in 0..N {
        distances[index] = sum_lanes(sums[index]);
    }
    distances
}

/// The sum of eight lanes, in the same order on every instruction set.
#[inline(always)]
pub(super) fn sum_lanes<S: Simd>(lanes: f64x8<S>) -> f64 {
    let (low, high) = lanes.split();
    let (low, high) = (low + high).split();
    let pair = low + high;
    pair[0] + pair[1]
}

#[inline(always)]
pub(super) fn in_column_order<T: Element>(row: &[T], point: &[f64]) -> f64 {
    let mut sum = 0.0;
    for (&value, coordinate) in row.iter().zip(point) {
        let difference = value.into() - coordinate;
        sum += difference * difference;
    }
    sum
}

/// The candidate with the least squared distance, summed in f64 in column order; of equals, the
/// lowest. `centers` is row-major, and `candidates` is not empty.
pub fn nearest_of(cpu: Cpu, row: Values<'_>, centers: &[f64], candidates: &[u32]) -> u32 {
    let dims = row.len();
    let center = |index: u32| &centers[index as usize * dims..][..dims];
    with_simd!(cpu, simd => with_values!(row, row => {
        let mut best = candidates[0];
        let mut least = squared_distance_on(simd, row, center(candidates[0]));
        for &other in &candidates[1..] {
            let distance = squared_distance_on(simd, row, center(other));
            if wins(row, (distance, center(other)), (least, center(best)), other < best) {
                best = other;
                least = distance;
            }
        }
        best
    }))
}

/// Which of two points is the nearer, 0 or 1, by the rule of [`nearest_of`].
pub(super) fn nearer_of_two(cpu: Cpu, row: Values<'_>, [first, second]: [&[f64]; 2]) -> usize {
    with_simd!(cpu, simd => with_values!(row, row => {
        let distances = squared_distances_on(simd, row, [first, second]);
        usize::from(wins(row, (distances[1], second), (distances[0], first), false))
    }))
}

/// Whether one point is nearer than another, given their squared distances in the fast order of
/// summation.
#[inline(always)]
fn wins<T: Element>(
    row: &[T],
    (new, point): (f64, &[f64]),
    (old, holder): (f64, &[f64]),
    wins_ties: bool,
) -> bool {
    if !is_near_tie(new - old, old, row.len()) {
        return new < old;
    }
    let new = in_column_order(row, point);
    let old = in_column_order(row, holder);
    new < old || (new == old && wins_ties)
}

/// Sums in lanes and in column order agree closely, so the slow one is needed for near ties alone.
#[inline(always)]
pub(super) fn is_near_tie(difference: f64, size: f64, dims: usize) -> bool {
    difference.abs() <= 4.0 * (dims + 2) as f64 * f64::EPSILON * size
}
