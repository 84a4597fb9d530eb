//! The kernel for rows against all centers: rows lie in the lanes, and centers are broadcast.
//!
//! Turning rows on their side costs a little once, and then nothing is reduced across lanes. That wins where rows
//! are short, centers few, or nothing is pruned.

use fearless_simd::{f32x8, f32x16, f64x8, prelude::*};

use super::lanes::{LANES, Line};
use super::stage::TAME_ROW;
use super::tile::SQRT_SLACK;
use super::{Frame, Nearest, RowPrefetch, window};
use crate::{Element, Values};

/// Centers to a register tile.
pub(super) const QUAD: usize = 4;
/// Rows turned at once: two vectors of the widest kind.
const TILE: usize = 2 * LANES;
const PIECE: usize = 8;

/// Centers for a sweep, four at a time.
pub(super) struct Quads<'a> {
    /// For each four places and column, −2 times that coordinate of their centers.
    pub(super) columns: &'a [[f32; QUAD]],
    pub(super) floors: &'a [[f32; QUAD]],
}

#[inline(always)]
pub(super) fn sweep<S: Simd, T: Element>(
    simd: S,
    frame: &Frame,
    values: &[T],
    rows: &[u32],
    quads: &Quads<'_>,
    nearest: &mut Nearest,
) {
    let mut turned = std::mem::take(&mut nearest.turned);
    turned.resize(frame.dims.next_multiple_of(PIECE), [Line::default(); 2]);
    nearest.clear();
    nearest.grow(rows.len().next_multiple_of(TILE));
    let ahead = RowPrefetch::new(values, frame.dims, rows);
    for (index, rows) in rows.chunks(TILE).enumerate() {
        let mut tile = [rows[0]; TILE];
        match rows.first_chunk() {
            Some(whole) => tile = *whole,
            None => tile[..rows.len()].copy_from_slice(rows),
        }
        let mut norms = [0.0; TILE];
        for half in 0..2 {
            (0..LANES).for_each(|lane| ahead.after(index * TILE + half * LANES + lane));
            let rows = &tile.as_chunks().0[half];
            turn(simd, frame, values, rows, &mut turned, half).store_slice(&mut norms[half * LANES..][..LANES]);
        }
        let columns: &[[f32; TILE]] = bytemuck::cast_slice(&turned[..frame.dims]);
        for first in (0..TILE).step_by(2 * S::f32s::LEN) {
            for (half, best) in two_nearest(simd, columns, first, quads).into_iter().enumerate() {
                let lanes = first + half * S::f32s::LEN..first + (half + 1) * S::f32s::LEN;
                let out = index * TILE + lanes.start..index * TILE + lanes.end;
                let (upper, second) = bounds(simd, frame, S::f32s::from_slice(simd, &norms[lanes]), best);
                best.place.store_slice(&mut nearest.place[out.clone()]);
                upper.store_slice(&mut nearest.first[out.clone()]);
                second.store_slice(&mut nearest.second[out]);
            }
        }
    }
    nearest.turned = turned;
}

/// Centers sixteen rows and stores them column by column. Returns their squared norms.
#[inline(always)]
fn turn<S: Simd, T: Element>(
    simd: S,
    frame: &Frame,
    values: &[T],
    rows: &[u32; LANES],
    turned: &mut [[Line; 2]],
    half: usize,
) -> f32x16<S> {
    let (dims, scale, zero) = (frame.dims, frame.scale, f32x16::splat(simd, 0.0));
    let (origin, narrow_origin) = frame.origins::<T, PIECE>(turned.len() / PIECE);
    let mut norms = zero;
    for (piece, out) in turned.as_chunks_mut::<PIECE>().0.iter_mut().enumerate() {
        let mut vectors = [zero; PIECE];
        for pair in 0..PIECE {
            let a: [T; PIECE] = window(values, rows[2 * pair] as usize * dims + piece * PIECE);
            let b: [T; PIECE] = window(values, rows[2 * pair + 1] as usize * dims + piece * PIECE);
            vectors[pair] = match (T::values(&a), T::values(&b)) {
                (Values::F32(a), Values::F32(b)) => {
                    let origin = f32x8::load_array_ref(simd, &narrow_origin[piece]);
                    let both = f32x8::from_slice(simd, a).combine(f32x8::from_slice(simd, b));
                    (both - origin.combine(origin)) * scale as f32
                }
                (Values::F64(a), Values::F64(b)) => {
                    let origin = f64x8::load_array_ref(simd, &origin[piece]);
                    ((f64x8::from_slice(simd, a) - origin) * scale)
                        .narrow((f64x8::from_slice(simd, b) - origin) * scale)
                }
                _ => unreachable!("both rows have one type"),
            };
        }
        // Each round moves one bit of the column's number from the lane's index to the vector's.
        for _ in 0..PIECE.ilog2() {
            let before = vectors;
            for pair in 0..PIECE / 2 {
                (vectors[pair], vectors[pair + PIECE / 2]) = before[2 * pair].deinterleave(before[2 * pair + 1]);
            }
        }
        let mut sum = zero;
        for column in 0..PIECE {
            if piece * PIECE + column < dims {
                vectors[column].store_array(&mut out[column][half].0);
                sum = vectors[column].mul_add(vectors[column], sum);
            }
        }
        norms += sum;
    }
    norms
}

/// The two least scores of some rows, without the rows' own norms.
#[derive(Clone, Copy)]
struct Best<S: Simd> {
    place: S::u32s,
    first: S::f32s,
    second: S::f32s,
}

/// Scores two vectors of rows, from lane `first` of the tile on.
#[inline(always)]
fn two_nearest<S: Simd>(simd: S, columns: &[[f32; TILE]], first: usize, quads: &Quads<'_>) -> [Best<S>; 2] {
    let (lanes, far) = (S::f32s::LEN, S::f32s::splat(simd, f32::MAX));
    let mut place = S::u32s::splat(simd, 0);
    let mut best = [Best::<S> { place, first: far, second: far }; 2];
    for (centers, floors) in quads.columns.chunks_exact(columns.len()).zip(quads.floors) {
        let mut sums = [[S::f32s::splat(simd, 0.0); 2]; QUAD];
        for (rows, centers) in columns.iter().zip(centers) {
            let rows = &rows[first..first + 2 * lanes];
            let rows = [S::f32s::from_slice(simd, &rows[..lanes]), S::f32s::from_slice(simd, &rows[lanes..])];
            for center in 0..QUAD {
                for half in 0..2 {
                    sums[center][half] = rows[half].mul_add(centers[center], sums[center][half]);
                }
            }
        }
        for center in 0..QUAD {
            for (best, sum) in best.iter_mut().zip(sums[center]) {
                let score = sum + floors[center];
                best.place = score.simd_lt(best.first).select(place, best.place);
                best.second = best.second.min(best.first.max(score));
                best.first = best.first.min(score);
            }
            place += 1;
        }
    }
    best
}

/// An upper bound for the first, infinite if a row or that center is wild, and a lower bound for the rest.
#[inline(always)]
fn bounds<S: Simd>(simd: S, frame: &Frame, norms: S::f32s, best: Best<S>) -> (S::f32s, S::f32s) {
    let (relative, floors) = (frame.relative_error, norms * (1.0 - frame.relative_error));
    let (first, second) = ((best.first + floors).max(0.0), (best.second + floors).max(0.0));
    // A center's squared norm is at most 1.25 times the row's plus 5 times their squared distance.
    let upper = (first + norms * (4.5 * relative) + 2.0 * frame.absolute_error) / (1.0 - 10.0 * relative).max(0.0);
    let tame = norms.simd_le(TAME_ROW) & first.simd_lt(TAME_ROW / 2.0);
    let upper = tame.select(upper.sqrt() * (1.0 + SQRT_SLACK), S::f32s::splat(simd, f32::INFINITY));
    (upper, second.sqrt() * (1.0 - SQRT_SLACK))
}
