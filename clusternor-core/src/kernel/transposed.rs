//! The f32 kernel for short rows against all centers: rows lie in the lanes, and centers are
//! broadcast.
//!
//! Transposing rows costs a little once, and then nothing is reduced across lanes. That wins where
//! rows are short and centers few. With at most four centers, long rows are scored as they lie, and
//! only their sums are transposed.

use fearless_simd::{f32x8, f32x16, f64x8, prelude::*};
use rayon::prelude::*;

use super::centering::Centering;
use super::frame::{CENTER_LIMIT, ROW_LIMIT, SQRT_SLACK, VACANT};
use super::lanes::{LANES, Line, sum_each};
use super::quantized::LINE_CODES;
use super::{Frame, Nearest, RowPrefetch, window};
use crate::rows::{Element, Values};
use crate::runtime::Runtime;

/// Centers to a register tile.
pub const QUAD: usize = 4;
/// From this many columns on, transposing a row costs more than reducing its sums for one quad.
const LONG_ROW: usize = 32;
/// Rows transposed at once: two vectors of the widest kind.
const TILE: usize = 2 * LANES;
const PIECE: usize = 8;

/// Centers for a sweep, four at a time.
#[derive(Clone, Debug)]
pub(super) struct Quads {
    places: usize,
    /// For each four places and column, −2 times that coordinate of their centers.
    columns: Vec<[f32; QUAD]>,
    /// What each place adds to a lower bound: its squared norm, less its share of the error.
    floors: Vec<[f32; QUAD]>,
    /// If rows are scored as they lie: `columns` again, by center within each sixteen.
    lines: Vec<[Line; QUAD]>,
}

impl Quads {
    pub(super) fn new(places: usize, dims: usize) -> Self {
        let quads = places.div_ceil(QUAD);
        Self {
            places,
            columns: vec![[0.0; QUAD]; quads * dims],
            floors: vec![[VACANT; QUAD]; quads],
            lines: if quads == 1 && dims >= LONG_ROW {
                vec![Default::default(); dims.div_ceil(LANES)]
            } else {
                Vec::new()
            },
        }
    }

    /// Takes in the centers from `rows`, where each is padded to whole lines of codes.
    pub(super) fn pack(&mut self, runtime: &Runtime, frame: &Frame, rows: &[[Line; 2]]) {
        let dims = frame.dims;
        let stride = frame.dims.next_multiple_of(LINE_CODES);
        let rows =
            bytemuck::cast_slice::<_, f32>(rows)[..self.places * stride].par_chunks(QUAD * stride);
        let quads = (rows, self.columns.par_chunks_mut(dims), &mut self.floors).into_par_iter();
        runtime.install(|| {
            quads
                .with_min_len(2048usize.div_ceil(dims))
                .for_each(|(rows, columns, floors)| {
                    for (lane, row) in rows.chunks(stride).enumerate() {
                        let norm = row[..dims]
                            .iter()
                            .map(|&value| f64::from(value).powi(2))
                            .sum::<f64>() as f32;
                        let in_range = norm <= CENTER_LIMIT;
                        floors[lane] = if in_range {
                            norm * (1.0 - frame.relative_error) - frame.absolute_error
                        } else {
                            ROW_LIMIT
                        };
                        for (column, value) in columns.iter_mut().zip(row) {
                            column[lane] = if in_range { -2.0 * value } else { 0.0 };
                        }
                    }
                });
        });
        for (lines, columns) in self.lines.iter_mut().zip(self.columns.chunks(LANES)) {
            for (lane, column) in columns.iter().enumerate() {
                lines
                    .iter_mut()
                    .zip(column)
                    .for_each(|(line, &value)| line.0[lane] = value);
            }
        }
    }

    #[inline(always)]
    pub(super) fn sweep<S: Simd, T: Element>(
        &self,
        simd: S,
        frame: &Frame,
        values: &[T],
        rows: &[u32],
        nearest: &mut Nearest,
    ) {
        if !self.lines.is_empty() {
            return self.sweep_long_rows(simd, frame, values, rows, nearest);
        }
        let mut transposed = std::mem::take(&mut nearest.transposed);
        transposed.resize(frame.dims.next_multiple_of(PIECE), [Line::default(); 2]);
        nearest.clear();
        nearest.grow(rows.len().next_multiple_of(TILE));
        // Rows that lie close together need no hints.
        let is_dense = rows.last().is_none_or(|last| {
            (last - rows[0]) as usize * frame.dims * size_of::<T>() < 48 * rows.len()
        });
        let ahead = RowPrefetch::new(values, frame.dims, if is_dense { &[] } else { rows });
        for (index, rows) in rows.chunks(TILE).enumerate() {
            let mut tile = [rows[0]; TILE];
            match rows.first_chunk() {
                Some(whole) => tile = *whole,
                None => tile[..rows.len()].copy_from_slice(rows),
            }
            let mut norms = [0.0; TILE];
            for half in 0..2 {
                if !is_dense {
                    (0..LANES).for_each(|lane| ahead.after(index * TILE + half * LANES + lane));
                }
                let rows = &tile.as_chunks().0[half];
                transpose(simd, frame, values, rows, &mut transposed, half)
                    .store_slice(&mut norms[half * LANES..][..LANES]);
            }
            let columns: &[[f32; TILE]] = bytemuck::cast_slice(&transposed[..frame.dims]);
            for first in (0..TILE).step_by(2 * S::f32s::LEN) {
                for (half, best) in two_nearest(simd, columns, first, self)
                    .into_iter()
                    .enumerate()
                {
                    let lanes = first + half * S::f32s::LEN..first + (half + 1) * S::f32s::LEN;
                    let out = index * TILE + lanes.start..index * TILE + lanes.end;
                    let (upper, second) =
                        bounds(simd, frame, S::f32s::from_slice(simd, &norms[lanes]), best);
                    best.place.store_slice(&mut nearest.place[out.clone()]);
                    upper.store_slice(&mut nearest.first[out.clone()]);
                    second.store_slice(&mut nearest.second[out]);
                }
            }
        }
        nearest.transposed = transposed;
    }

    #[inline(always)]
    fn sweep_long_rows<S: Simd, T: Element>(
        &self,
        simd: S,
        frame: &Frame,
        values: &[T],
        rows: &[u32],
        nearest: &mut Nearest,
    ) {
        nearest.clear();
        nearest.grow(rows.len().next_multiple_of(LANES));
        let centering = Centering::new::<T>(simd, frame, self.lines.len());
        let ahead = RowPrefetch::new(values, frame.dims, rows);
        // For each center and then for the norm, the sums of each row.
        let mut sums = [[f32x16::splat(simd, 0.0); LANES]; QUAD + 1];
        for (index, rows) in rows.chunks(LANES).enumerate() {
            for (lane, &row) in rows.iter().enumerate().take(LANES) {
                ahead.after(index * LANES + lane);
                let found = centering.products(&values[row as usize * frame.dims..], &self.lines);
                for part in 0..=QUAD {
                    sums[part][lane] = found[part];
                }
            }
            let mut totals = [[0.0; LANES]; QUAD + 1];
            for part in 0..=QUAD {
                sum_each(&sums[part]).store_array(&mut totals[part]);
            }
            for first in (0..LANES).step_by(S::f32s::LEN) {
                let lanes = first..first + S::f32s::LEN;
                let out = index * LANES + lanes.start..index * LANES + lanes.end;
                let mut best = Best::<S>::unranked(simd);
                for (center, totals) in totals[..QUAD].iter().enumerate() {
                    let products = S::f32s::from_slice(simd, &totals[lanes.clone()]);
                    best.offer(
                        products + self.floors[0][center],
                        S::u32s::splat(simd, center as u32),
                    );
                }
                let norms = S::f32s::from_slice(simd, &totals[QUAD][lanes]);
                let (upper, second) = bounds(simd, frame, norms, best);
                best.place.store_slice(&mut nearest.place[out.clone()]);
                upper.store_slice(&mut nearest.first[out.clone()]);
                second.store_slice(&mut nearest.second[out]);
            }
        }
    }
}

/// Centers sixteen rows and stores them column by column. Returns their squared norms.
#[inline(always)]
fn transpose<S: Simd, T: Element>(
    simd: S,
    frame: &Frame,
    values: &[T],
    rows: &[u32; LANES],
    transposed: &mut [[Line; 2]],
    half: usize,
) -> f32x16<S> {
    let dims = frame.dims;
    let scale = frame.scale;
    let zero = f32x16::splat(simd, 0.0);
    let (shift, narrow_shift) = frame.shifts::<T, PIECE>(transposed.len() / PIECE);
    let mut norms = zero;
    for (piece, out) in transposed.as_chunks_mut::<PIECE>().0.iter_mut().enumerate() {
        let mut vectors = [zero; PIECE];
        for pair in 0..PIECE {
            let a: [T; PIECE] = window(values, rows[2 * pair] as usize * dims + piece * PIECE);
            let b: [T; PIECE] = window(values, rows[2 * pair + 1] as usize * dims + piece * PIECE);
            vectors[pair] = match (T::values(&a), T::values(&b)) {
                (Values::F32(a), Values::F32(b)) => {
                    let shift = f32x8::load_array_ref(simd, &narrow_shift[piece]);
                    let both = f32x8::from_slice(simd, a).combine(f32x8::from_slice(simd, b));
                    both.mul_add(scale as f32, shift.combine(shift))
                }
                (Values::F64(a), Values::F64(b)) => {
                    let shift = f64x8::load_array_ref(simd, &shift[piece]);
                    f64x8::from_slice(simd, a)
                        .mul_add(scale, shift)
                        .narrow(f64x8::from_slice(simd, b).mul_add(scale, shift))
                }
                _ => unreachable!("both rows have one type"),
            };
        }
        // Each round moves one bit of the column's number from the lane's index to the vector's.
        for _ in 0..PIECE.ilog2() {
            let before = vectors;
            for pair in 0..PIECE / 2 {
                (vectors[pair], vectors[pair + PIECE / 2]) =
                    before[2 * pair].deinterleave(before[2 * pair + 1]);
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

impl<S: Simd> Best<S> {
    #[inline(always)]
    fn unranked(simd: S) -> Self {
        let far = S::f32s::splat(simd, f32::MAX);
        Self {
            place: S::u32s::splat(simd, 0),
            first: far,
            second: far,
        }
    }

    #[inline(always)]
    fn offer(&mut self, score: S::f32s, place: S::u32s) {
        self.place = score.simd_lt(self.first).select(place, self.place);
        self.second = self.second.min(self.first.max(score));
        self.first = self.first.min(score);
    }
}

/// Scores two vectors of rows, from lane `first` of the tile on.
///
/// The second nearest differs from the nearest in its quad or in its position within a quad. So it
/// is enough to rank the least score of each quad and of each position, which takes half the
/// instructions of ranking all.
#[inline(always)]
fn two_nearest<S: Simd>(
    simd: S,
    columns: &[[f32; TILE]],
    first: usize,
    quads: &Quads,
) -> [Best<S>; 2] {
    let lanes = S::f32s::LEN;
    let far = S::f32s::splat(simd, f32::MAX);
    let mut place = S::u32s::splat(simd, 0);
    let unranked = Best::<S>::unranked(simd);
    let mut best = [unranked; 2];
    let mut by_position = [[far; QUAD]; 2];
    for (centers, floors) in quads.columns.chunks_exact(columns.len()).zip(&quads.floors) {
        let mut sums = [[far; QUAD]; 2];
        for center in 0..QUAD {
            let floor = S::f32s::splat(simd, floors[center]);
            sums[0][center] = floor;
            sums[1][center] = floor;
        }
        for (rows, centers) in columns.iter().zip(centers) {
            let rows = &rows[first..first + 2 * lanes];
            let rows = [
                S::f32s::from_slice(simd, &rows[..lanes]),
                S::f32s::from_slice(simd, &rows[lanes..]),
            ];
            for center in 0..QUAD {
                for half in 0..2 {
                    sums[half][center] = rows[half].mul_add(centers[center], sums[half][center]);
                }
            }
        }
        for half in 0..2 {
            let scores = sums[half];
            best[half].offer(
                scores[0].min(scores[1]).min(scores[2].min(scores[3])),
                place,
            );
            for center in 0..QUAD {
                by_position[half][center] = by_position[half][center].min(scores[center]);
            }
        }
        place += QUAD as u32;
    }
    for half in 0..2 {
        let mut position = unranked;
        for (center, least) in by_position[half].into_iter().enumerate() {
            position.offer(least, S::u32s::splat(simd, center as u32));
        }
        best[half].place += position.place;
        best[half].second = best[half].second.min(position.second);
    }
    best
}

/// An upper bound for the first, infinite if a row or that center is out of range, and a lower
/// bound for the rest.
#[inline(always)]
fn bounds<S: Simd>(simd: S, frame: &Frame, norms: S::f32s, best: Best<S>) -> (S::f32s, S::f32s) {
    let relative = frame.relative_error;
    let floors = norms * (1.0 - frame.relative_error);
    let first = (best.first + floors).max(0.0);
    let second = (best.second + floors).max(0.0);
    // A center's squared norm is at most 1.25 times the row's plus 5 times their squared distance.
    let upper = (first + norms * (4.5 * relative) + 2.0 * frame.absolute_error)
        * (1.0 - 10.0 * relative).max(0.0).recip();
    let in_range = norms.simd_le(ROW_LIMIT) & first.simd_lt(ROW_LIMIT / 2.0);
    let upper = in_range.select(
        upper.sqrt() * (1.0 + SQRT_SLACK),
        S::f32s::splat(simd, f32::INFINITY),
    );
    (upper, second.sqrt() * (1.0 - SQRT_SLACK))
}
