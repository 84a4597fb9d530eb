//! The register-tiled kernel: sixteen rows against a panel of sixteen centers, keeping the nearest
//! two.
//!
//! Centers lie in the lanes, and each row's codes are broadcast from wherever the row is staged. So
//! any list of rows makes a dense tile without being copied, and no matrix of distances is stored.

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use super::lanes::{LANES, Line, halves};
use super::margin::Margin;
use super::quantized::{Pairs, add_products};
use super::{Lookahead, Stage};

const LANE_BITS: u32 = LANES as u32 - 1;

/// How the tiled kernel scores a row against a center.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Screen {
    /// By the dot product of their 16-bit codes, which are kept in pairs.
    Quantized,
    /// By subtracting in f32. It takes four times the instructions, and its bounds are far tighter.
    Differences,
}

impl Screen {
    /// The 32-bit entries that a point takes.
    pub(super) fn entries(self, dims: usize) -> usize {
        if self == Self::Quantized {
            dims.div_ceil(2)
        } else {
            dims
        }
    }
}

/// Scratch space for the results of scans and sweeps. Each array runs at least a vector past its
/// last result.
#[derive(Debug, Default)]
pub struct Nearest {
    /// The place of the center with the least lower bound.
    pub place: Vec<u32>,
    /// From a scan, that lower bound. From a sweep, an upper bound on the same distance.
    pub first: Vec<f32>,
    /// A lower bound on the distance to each other center scanned.
    pub second: Vec<f32>,
    len: usize,
    pub(super) transposed: Vec<[Line; 2]>,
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
        Self(
            self.0.min(other.0),
            self.0.max(other.0).min(self.1.min(other.1)),
        )
    }

    /// Twice the rows, in half the lanes each.
    #[inline(always)]
    fn fold(self, other: Self) -> Self {
        let first = self.0.deinterleave(other.0);
        let second = self.1.deinterleave(other.1);
        Self(first.0, second.0).merge(Self(first.1, second.1))
    }
}

/// What a score needs of a panel's centers, besides their codes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scales {
    /// −2 times each step.
    pub(super) steps: Line,
    /// Each rounded squared norm, less its share of the error.
    pub(super) floors: Line,
}

/// Some consecutive panels.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    /// For each panel and entry, that entry of its centers.
    pub(super) columns: &'a [Pairs],
    pub(super) scales: &'a [Scales],
    pub(super) first_place: usize,
    pub(super) screen: Screen,
    pub(super) margin: &'a Margin,
}

/// Sixteen staged rows.
struct Tile {
    starts: [usize; LANES],
    steps: [f32; LANES],
    floors: [f32; LANES],
}

#[inline(always)]
pub(super) fn scan<S: Simd, const QUANTIZED: bool>(
    simd: S,
    stage: &Stage,
    slots: &[u32],
    run: Run<'_>,
    nearest: &mut Nearest,
    ahead: &mut Lookahead<'_>,
) -> usize {
    let start = nearest.grow(slots.len().next_multiple_of(LANES));
    let entries = run.columns.len() / run.scales.len();
    let steps = &stage.steps[..];
    let floors = &stage.floors[..stage.steps.len()];
    let mut tile = Tile {
        starts: [0; LANES],
        steps: [0.0; LANES],
        floors: [0.0; LANES],
    };
    for (index, slots) in slots.chunks(LANES).enumerate() {
        // Past the last slot, the rows of the tile before fill in.
        for (row, &slot) in slots.iter().enumerate().take(LANES) {
            let slot = slot as usize;
            tile.starts[row] = slot * stage.stride;
            tile.steps[row] = steps[slot];
            tile.floors[row] = floors[slot];
        }
        let far = f32x16::splat(simd, f32::MAX);
        let mut best = Two(far, far);
        let mut best_panel = u32x16::splat(simd, 0);
        for (panel, scales) in run.scales.iter().enumerate() {
            // Hidden from the compiler, which would otherwise broadcast all the rows' scales onto
            // the stack.
            let tile = std::hint::black_box(&tile);
            let columns = &run.columns[panel * entries..][..entries];
            let low = sums::<S, QUANTIZED>(simd, &stage.codes, &tile.starts[..8], columns, ahead);
            let high = if slots.len() > 8 {
                sums::<S, QUANTIZED>(simd, &stage.codes, &tile.starts[8..], columns, ahead)
            } else {
                low
            };
            let scores =
                eight::<S, QUANTIZED>(simd, low, tile, 0, scales)
                    .fold(eight::<S, QUANTIZED>(simd, high, tile, 8, scales));
            let this_panel = u32x16::splat(simd, (run.first_place + panel * LANES) as u32);
            best_panel = scores.0.simd_lt(best.0).select(this_panel, best_panel);
            best = best.merge(scores);
        }
        let out = start + index * LANES..start + (index + 1) * LANES;
        let steps = f32x16::load_array(simd, tile.steps);
        (best_panel | (best.0.to_bits() & LANE_BITS)).store_slice(&mut nearest.place[out.clone()]);
        run.margin
            .below(best.0, steps)
            .store_slice(&mut nearest.first[out.clone()]);
        run.margin
            .below(best.1, steps)
            .store_slice(&mut nearest.second[out]);
    }
    start
}

/// The dot products, or the bits of the sums of squared differences, of eight rows with a panel's
/// centers.
#[inline(always)]
fn sums<S: Simd, const QUANTIZED: bool>(
    simd: S,
    codes: &[Pairs],
    starts: &[usize],
    columns: &[Pairs],
    ahead: &mut Lookahead<'_>,
) -> [i32x16<S>; 8] {
    // Eight accumulating registers hide the latency of a multiply-add, and fit on every processor.
    if S::f32s::LEN == LANES {
        return sums_of::<S, QUANTIZED, 8>(simd, codes, starts, columns, ahead);
    }
    let [a, b, c, d] = sums_of::<S, QUANTIZED, 4>(simd, codes, starts, columns, ahead);
    let [e, f, g, h] = sums_of::<S, QUANTIZED, 4>(
        simd,
        codes,
        &starts[4..],
        columns,
        &mut Lookahead::default(),
    );
    [a, b, c, d, e, f, g, h]
}

#[inline(always)]
fn sums_of<S: Simd, const QUANTIZED: bool, const ROWS: usize>(
    simd: S,
    codes: &[Pairs],
    starts: &[usize],
    columns: &[Pairs],
    ahead: &mut Lookahead<'_>,
) -> [i32x16<S>; ROWS] {
    let mut sums = [i32x16::splat(simd, 0); ROWS];
    for (segment, columns) in columns.chunks(LANES).enumerate() {
        ahead.step();
        let mut rows = [&codes[0].0; ROWS];
        for row in 0..ROWS {
            rows[row] = &codes[starts[row] + segment].0;
        }
        for pair in 0..columns.len().min(LANES) {
            let centers = columns[pair].load(simd);
            for row in 0..ROWS {
                sums[row] = add(
                    simd,
                    QUANTIZED,
                    sums[row],
                    centers,
                    i32x16::splat(simd, rows[row][pair]),
                );
            }
        }
    }
    sums
}

/// The scores of eight rows from `first` on, each reduced to two lanes. A score's lowest bits are
/// its lane's number.
#[inline(always)]
fn eight<S: Simd, const QUANTIZED: bool>(
    simd: S,
    sums: [i32x16<S>; 8],
    tile: &Tile,
    first: usize,
    scales: &Scales,
) -> Two<S> {
    let lanes = u32x16::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]);
    let mut scores = [f32x16::splat(simd, 0.0); 8];
    for row in 0..8 {
        let score = score(
            simd,
            QUANTIZED,
            sums[row],
            scales,
            tile.steps[first + row],
            tile.floors[first + row],
        );
        scores[row] = f32x16::from_bits((score.to_bits() & !LANE_BITS) | lanes);
    }
    four(&scores[..4]).fold(four(&scores[4..]))
}

#[inline(always)]
fn four<S: Simd>(scores: &[f32x16<S>]) -> Two<S> {
    Two::of(scores[0], scores[1]).fold(Two::of(scores[2], scores[3]))
}

#[inline(always)]
fn add<S: Simd>(
    simd: S,
    quantized: bool,
    sums: i32x16<S>,
    centers: i32x16<S>,
    row: i32x16<S>,
) -> i32x16<S> {
    if quantized {
        return add_products(simd, sums, centers, row);
    }
    let difference = centers.bitcast::<f32x16<S>>() - row.bitcast::<f32x16<S>>();
    difference
        .mul_add(difference, sums.bitcast::<f32x16<S>>())
        .bitcast()
}

/// Lower bounds on the squared distances between rounded points.
#[inline(always)]
fn score<S: Simd>(
    simd: S,
    quantized: bool,
    sums: i32x16<S>,
    scales: &Scales,
    step: f32,
    floor: f32,
) -> f32x16<S> {
    let floors = scales.floors.load(simd) + floor;
    if quantized {
        (sums.to_float::<f32x16<S>>() * scales.steps.load(simd)).mul_add(step, floors)
    } else {
        floors + sums.bitcast::<f32x16<S>>()
    }
}

/// Lower bounds on the distances from one row to the centers of a run's first panel.
#[inline(always)]
pub(super) fn lower_bounds<S: Simd>(
    simd: S,
    stage: &Stage,
    slot: usize,
    run: Run<'_>,
) -> f32x16<S> {
    let row: &[i32] =
        &bytemuck::cast_slice(&stage.codes[slot * stage.stride..])[..run.columns.len()];
    let mut sums = [i32x16::splat(simd, 0); 4];
    let quantized = run.screen == Screen::Quantized;
    let (columns, last_columns) = run.columns.as_chunks::<4>();
    let (row, last_entries) = row.as_chunks::<4>();
    for (columns, entries) in columns.iter().zip(row) {
        for part in 0..4 {
            sums[part] = add(
                simd,
                quantized,
                sums[part],
                columns[part].load(simd),
                i32x16::splat(simd, entries[part]),
            );
        }
    }
    for (column, &entry) in last_columns.iter().zip(last_entries) {
        sums[0] = add(
            simd,
            quantized,
            sums[0],
            column.load(simd),
            i32x16::splat(simd, entry),
        );
    }
    let mut total = sums[0];
    let step = stage.steps[slot];
    for &part in &sums[1..] {
        total = if quantized {
            total + part
        } else {
            (total.bitcast::<f32x16<S>>() + part.bitcast::<f32x16<S>>()).bitcast()
        };
    }
    run.margin.below(
        score(
            simd,
            quantized,
            total,
            &run.scales[0],
            step,
            stage.floors[slot],
        ),
        f32x16::splat(simd, step),
    )
}
