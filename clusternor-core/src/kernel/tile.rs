//! The register-tiled kernel: sixteen rows against a panel of sixteen centers, keeping the nearest two.
//!
//! Centers lie in the lanes, and each row's values are broadcast from wherever the row is staged. So any list of
//! rows makes a dense tile without being copied, and no matrix of distances is stored.

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::Stage;
use super::lanes::{LANES, Line, halves};

/// Covers the lane number kept in a score's four lowest bits, the square root, and f64's own rounding.
pub(super) const SQRT_SLACK: f32 = 1.0 / (1 << 19) as f32;

const LANE_BITS: u32 = LANES as u32 - 1;

/// Scratch space for the results of scans and sweeps. Each array runs at least a vector past its last result.
#[derive(Debug, Default)]
pub struct Nearest {
    /// The place of the center with the least lower bound.
    pub place: Vec<u32>,
    /// From a scan, that lower bound. From a sweep, an upper bound on the same distance.
    pub first: Vec<f32>,
    /// A lower bound on the distance to each other center scanned.
    pub second: Vec<f32>,
    len: usize,
    pub(super) turned: Vec<[Line; 2]>,
}

impl Nearest {
    /// Forgets all results.
    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
    }

    /// Makes room for more results, and returns the index of the first.
    #[inline]
    pub(super) fn grow(&mut self, count: usize) -> usize {
        self.len += count;
        if self.place.len() < self.len + LANES {
            self.place.resize(self.len + LANES, 0);
            self.first.resize(self.len + LANES, 0.0);
            self.second.resize(self.len + LANES, 0.0);
        }
        self.len - count
    }
}

/// The least and second least of some scores, lane by lane.
#[derive(Clone, Copy)]
struct Two<S: Simd>(f32x16<S>, f32x16<S>);

impl<S: Simd> Two<S> {
    /// Two rows' scores, each reduced to eight lanes.
    #[inline(always)]
    fn of(a: f32x16<S>, b: f32x16<S>) -> Self {
        let (low, high) = halves(a, b);
        Self(low.min(high), low.max(high))
    }

    #[inline(always)]
    fn merge(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.0.max(other.0).min(self.1.min(other.1)))
    }

    /// Twice the rows, in half the lanes each.
    #[inline(always)]
    fn fold(self, other: Self) -> Self {
        let (first, second) = (self.0.deinterleave(other.0), self.1.deinterleave(other.1));
        Self(first.0, second.0).merge(Self(first.1, second.1))
    }
}

#[inline(always)]
pub(super) fn scan<S: Simd>(
    simd: S,
    stage: &Stage,
    slots: &[u32],
    columns: &[Line],
    floors: &[Line],
    first_place: usize,
    nearest: &mut Nearest,
) -> usize {
    let start = nearest.grow(slots.len().next_multiple_of(LANES));
    let dims = columns.len() / floors.len();
    for (index, slots) in slots.chunks(LANES).enumerate() {
        let mut tile = [slots[0]; LANES];
        match slots.first_chunk() {
            Some(whole) => tile = *whole,
            None => tile[..slots.len()].copy_from_slice(slots),
        }
        let far = f32x16::splat(simd, f32::MAX);
        let (mut best, mut best_panel) = (Two(far, far), u32x16::splat(simd, 0));
        for (panel, floors) in floors.iter().enumerate() {
            let columns = &columns[panel * dims..][..dims];
            let low = eight(simd, stage, &tile[..8], columns, floors);
            let high = if slots.len() > 8 { eight(simd, stage, &tile[8..], columns, floors) } else { low };
            let scores = low.fold(high);
            let this_panel = u32x16::splat(simd, (first_place + panel * LANES) as u32);
            best_panel = scores.0.simd_lt(best.0).select(this_panel, best_panel);
            best = best.merge(scores);
        }
        let out = start + index * LANES..start + (index + 1) * LANES;
        (best_panel | (best.0.to_bits() & LANE_BITS)).store_slice(&mut nearest.place[out.clone()]);
        root_below(best.0).store_slice(&mut nearest.first[out.clone()]);
        root_below(best.1).store_slice(&mut nearest.second[out]);
    }
    start
}

#[inline(always)]
fn root_below<S: Simd>(square: f32x16<S>) -> f32x16<S> {
    square.max(0.0).sqrt() * (1.0 - SQRT_SLACK)
}

/// Eight rows' scores against a panel, each reduced to two lanes.
#[inline(always)]
fn eight<S: Simd>(simd: S, stage: &Stage, slots: &[u32], columns: &[Line], floors: &Line) -> Two<S> {
    // Eight accumulating registers hide the latency of a multiply-add, and fit on every processor.
    if S::f32s::LEN == LANES {
        let scores = scores::<S, 8>(simd, stage, slots, columns, floors);
        four(&scores[..4]).fold(four(&scores[4..]))
    } else {
        let low = four(&scores::<S, 4>(simd, stage, slots, columns, floors));
        low.fold(four(&scores::<S, 4>(simd, stage, &slots[4..], columns, floors)))
    }
}

#[inline(always)]
fn four<S: Simd>(scores: &[f32x16<S>]) -> Two<S> {
    Two::of(scores[0], scores[1]).fold(Two::of(scores[2], scores[3]))
}

/// Lower bounds on squared distances, each with its lane's number in its lowest bits.
#[inline(always)]
fn scores<S: Simd, const ROWS: usize>(
    simd: S,
    stage: &Stage,
    slots: &[u32],
    columns: &[Line],
    floors: &Line,
) -> [f32x16<S>; ROWS] {
    let values: &[f32] = bytemuck::cast_slice(&stage.lines);
    let mut rows = [values; ROWS];
    for row in 0..ROWS {
        rows[row] = &values[slots[row] as usize * stage.stride * LANES..];
    }
    let mut sums = [f32x16::splat(simd, 0.0); ROWS];
    // Two columns at a time halve the loop's own cost.
    let (pairs, last) = columns.as_chunks::<2>();
    let mut paired = [&values.as_chunks::<2>().0[..pairs.len()]; ROWS];
    for row in 0..ROWS {
        paired[row] = &rows[row].as_chunks().0[..pairs.len()];
    }
    for (pair, centers) in pairs.iter().enumerate() {
        for (column, centers) in centers.iter().enumerate() {
            let centers = centers.load(simd);
            for row in 0..ROWS {
                sums[row] = centers.mul_add(paired[row][pair][column], sums[row]);
            }
        }
    }
    if let Some(centers) = last.first() {
        for row in 0..ROWS {
            sums[row] = centers.load(simd).mul_add(rows[row][columns.len() - 1], sums[row]);
        }
    }
    let lanes = u32x16::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);
    for row in 0..ROWS {
        let score = sums[row] + (floors.load(simd) + stage.floors[slots[row] as usize]);
        sums[row] = f32x16::from_bits((score.to_bits() & !LANE_BITS) | lanes);
    }
    sums
}

/// Lower bounds on the distances from one row to the centers of a panel.
#[inline(always)]
pub(super) fn lower_bounds<S: Simd>(simd: S, stage: &Stage, slot: usize, columns: &[Line], floors: &Line) -> f32x16<S> {
    let row: &[f32] = &bytemuck::cast_slice(stage.row(slot))[..columns.len()];
    let mut sums = [f32x16::splat(simd, 0.0); 4];
    let ((columns, last_columns), (row, last_values)) = (columns.as_chunks::<4>(), row.as_chunks::<4>());
    for (columns, values) in columns.iter().zip(row) {
        for part in 0..4 {
            sums[part] = columns[part].load(simd).mul_add(values[part], sums[part]);
        }
    }
    for (column, &value) in last_columns.iter().zip(last_values) {
        sums[0] = column.load(simd).mul_add(value, sums[0]);
    }
    root_below((sums[0] + sums[1]) + (sums[2] + sums[3]) + (floors.load(simd) + stage.floors[slot]))
}
