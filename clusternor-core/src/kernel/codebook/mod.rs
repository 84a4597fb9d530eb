//! Centers packed in bytes, and scored all at once.
//!
//! Products of whole numbers are the same on every processor, so training can take a [`Codebook`]'s
//! winner as it is. A [`Shortlist`] uses one as a screen, and is exact.

mod coding;
mod scores;
mod shortlist;
#[cfg(test)]
mod tests;

use fearless_simd::{f32x16, prelude::*, u32x16};
use rayon::prelude::*;

use self::coding::{CENTER_CODES, HEADER, Header};
pub use self::coding::{Coding, Piece, Precision, sum_of_lanes};
use self::scores::RowScores;
pub use self::scores::{Scores, TILE};
pub use self::shortlist::{Neighbor, Shortlist};
use super::RowPrefetch;
use super::lanes::{LANES, Line};
use super::quantized::Pairs;
use super::tile::Scales;
use crate::runtime::{InstructionSet, Runtime};
use crate::with_simd;

/// What one 32-bit entry of a center holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Packing {
    /// Four codes plus 64, where an instruction multiplies unsigned bytes by signed ones.
    Quads,
    /// Two codes in 16 bits each.
    Pairs,
    Floats,
}

/// The center with the least score for a row.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Winner {
    /// Its number.
    pub center: u32,
    /// The squared distance to it, plus its bias, in the frame's units.
    pub cost: f32,
    /// How much more the next best center costs.
    pub gap: f32,
}

/// Centers in a frame, sixteen to a panel, each with a bias that is added to its squared distances.
#[derive(Clone, Debug)]
pub struct Codebook {
    coding: Coding,
    packing: Packing,
    /// Those of one center.
    entries: usize,
    /// For each panel and entry, that entry of its centers.
    columns: Vec<Pairs>,
    scales: Vec<Scales>,
    /// For each center, its squared length and the square of how far rounding moved it.
    roundings: Vec<[f32; 2]>,
}

impl Codebook {
    /// One without centers.
    pub fn new(coding: Coding) -> Self {
        let (packing, columns_an_entry) = match (coding.precision, coding.cpu.instruction_set()) {
            (Precision::Floats, _) => (Packing::Floats, 1),
            (Precision::Bytes, InstructionSet::Avx2 | InstructionSet::Avx512) => {
                (Packing::Quads, 4)
            }
            (Precision::Bytes, _) => (Packing::Pairs, 2),
        };
        Self {
            entries: coding.frame.dims.div_ceil(columns_an_entry),
            coding,
            packing,
            columns: Vec::new(),
            scales: Vec::new(),
            roundings: Vec::new(),
        }
    }

    /// Has `k` centers from now on, which are no fewer than before. `write` fills in a center and
    /// returns true, unless that has not moved. `bias` is in the frame's units.
    pub fn update(
        &mut self,
        runtime: &Runtime,
        k: usize,
        write: impl Fn(usize, &mut [Piece]) -> bool + Sync,
        bias: impl Fn(usize) -> f32 + Sync,
    ) {
        let vacant = Scales {
            steps: Line::default(),
            floors: Line([f32::INFINITY; LANES]),
        };
        self.scales.resize(k.div_ceil(LANES), vacant);
        self.columns
            .resize(self.scales.len() * self.entries, Pairs::default());
        self.roundings.resize(k, [0.0; 2]);
        let Self {
            ref coding,
            packing,
            entries,
            ..
        } = *self;
        let panels = (
            self.columns.par_chunks_mut(entries),
            &mut self.scales,
            self.roundings.par_chunks_mut(LANES),
        );
        let panels = panels
            .into_par_iter()
            .enumerate()
            .with_min_len(256usize.div_ceil(entries));
        let pack = |panel: usize,
                    columns: &mut [Pairs],
                    scales: &mut Scales,
                    roundings: &mut [[f32; 2]]| {
            let mut point = vec![[0.0; LANES]; coding.pieces()];
            let mut record = vec![0; coding.words()];
            for (lane, rounding) in roundings.iter_mut().enumerate() {
                if write(panel * LANES + lane, &mut point) {
                    with_simd!(coding.cpu, simd => coding.encode(
                        simd,
                        &point,
                        CENTER_CODES,
                        &mut record
                    ));
                    let header = Header::of(&record);
                    *rounding = [header.squared_length, header.squared_error];
                    scales.steps.0[lane] = -2.0 * header.step;
                    write_lane(packing, &record[HEADER..], columns, lane);
                }
                let squared_length = if packing == Packing::Floats {
                    0.0
                } else {
                    rounding[0]
                };
                scales.floors.0[lane] = squared_length + bias(panel * LANES + lane);
            }
        };
        runtime
            .install(|| panels.for_each(|(panel, parts)| pack(panel, parts.0, parts.1, parts.2)));
    }

    /// The winner for each of some `rows` of the `records`. Unless `holders` is empty, it has a
    /// center for each that stands aside, and `gap` is then how much more that one costs.
    pub fn winners(
        &self,
        records: &[i32],
        rows: &[u32],
        holders: &[u32],
        scores: &mut Scores,
        winners: &mut [Winner],
    ) {
        let words = self.coding.words();
        for (tile, winners) in winners.chunks_mut(TILE).enumerate() {
            let rows = &rows[tile * TILE..];
            let mut in_tile = [&records[..0]; TILE];
            for (record, &row) in in_tile.iter_mut().zip(rows) {
                *record = &records[row as usize * words..][..words];
            }
            let next = &rows[winners.len()..rows.len().min(2 * TILE)];
            let ahead = RowPrefetch::new(records, words, next);
            (0..next.len()).for_each(|index| ahead.after(index));
            scores.measure(self, &in_tile[..winners.len()]);
            with_simd!(self.coding.cpu, simd => {
                for (row, winner) in winners.iter_mut().enumerate() {
                    let held = holders
                        .get(tile * TILE + row)
                        .map(|&center| scores.take(row, center));
                    *winner = best_two(simd, scores.of(row));
                    if let Some(held) = held {
                        winner.gap = held - winner.cost;
                    }
                    winner.cost += self.row_term(in_tile[row]);
                }
            });
        }
    }

    /// What scores leave out of a record's squared distances.
    #[inline(always)]
    fn row_term(&self, record: &[i32]) -> f32 {
        if self.packing == Packing::Floats {
            0.0
        } else {
            Header::of(record).squared_length
        }
    }

    #[inline(always)]
    fn columns_of(&self, panel: usize) -> &[Pairs] {
        &self.columns[panel * self.entries..][..self.entries]
    }
}

fn write_lane(packing: Packing, codes: &[i32], columns: &mut [Pairs], lane: usize) {
    let places = columns.iter_mut().map(|column| &mut column.0[lane]);
    match packing {
        Packing::Quads => places
            .zip(codes)
            .for_each(|(place, quad)| *place = (quad ^ 0x4040_4040) & 0x7f7f_7f7f),
        Packing::Pairs => {
            let pairs: &[[i8; 2]] = bytemuck::cast_slice(codes);
            places
                .zip(pairs)
                .for_each(|(place, pair)| *place = bytemuck::cast(pair.map(i16::from)));
        }
        Packing::Floats => places.zip(codes).for_each(|(place, &value)| *place = value),
    }
}

/// Of equal scores, the one in the first lane wins, and of those the one in the first panel.
#[inline(always)]
fn best_two<S: Simd>(simd: S, scores: RowScores<'_>) -> Winner {
    let mut first = f32x16::splat(simd, f32::INFINITY);
    let mut second = first;
    let mut panels = u32x16::splat(simd, 0);
    for (number, panel) in (0..).zip(scores.panels) {
        let line = scores.load(simd, panel);
        panels = line
            .simd_lt(first)
            .select(u32x16::splat(simd, number), panels);
        second = second.min(first.max(line));
        first = first.min(line);
    }
    let least = first.reduce_min();
    let lane = first.simd_eq(least).to_bitmask().trailing_zeros() % LANES as u32;
    let is_winner = u32x16::from_fn(simd, |lane| lane as u32).simd_eq(lane);
    Winner {
        center: panels.to_array()[lane as usize] * LANES as u32 + lane,
        cost: least,
        gap: is_winner.select(second, first).reduce_min() - least,
    }
}
