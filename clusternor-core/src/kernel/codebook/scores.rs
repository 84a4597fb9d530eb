//! The register-tiled kernel that scores twelve records against every center of a codebook.
//!
//! A *score* is the squared distance between the rounded points, plus the center's bias, less what
//! is the same for all centers. Its bits are the same on every instruction set.

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::coding::{HEADER, Header};
use super::{Codebook, Packing};
use crate::kernel::lanes::{LANES, Line};
use crate::kernel::quantized::{Pairs, add_byte_products, add_products};
use crate::with_simd;

/// The rows that are scored together.
pub const TILE: usize = 12;

/// Scratch space for one tile.
#[derive(Debug, Default)]
pub struct Scores {
    /// For each sixteen entries, those of each row.
    entries: Vec<[Pairs; TILE]>,
    steps: [f32; TILE],
    /// Where each row's products start, so that they come out as if centers were signed.
    starts: [i32; TILE],
    /// For each panel and row.
    lines: Vec<[Line; TILE]>,
}

/// The scores of one row.
#[derive(Clone, Copy)]
pub(super) struct RowScores<'a> {
    pub(super) panels: &'a [[Line; TILE]],
    row: usize,
}

impl RowScores<'_> {
    /// Those in one of the panels.
    #[inline(always)]
    pub(super) fn load<S: Simd>(self, simd: S, panel: &[Line; TILE]) -> f32x16<S> {
        panel[self.row.min(TILE - 1)].load(simd)
    }
}

impl Scores {
    #[inline(always)]
    pub(super) fn of(&self, row: usize) -> RowScores<'_> {
        RowScores {
            panels: &self.lines,
            row,
        }
    }

    /// Returns one score, and makes it infinite.
    #[inline(always)]
    pub(super) fn take(&mut self, row: usize, center: u32) -> f32 {
        let line = &mut self.lines[center as usize / LANES][row];
        std::mem::replace(&mut line.0[center as usize % LANES], f32::INFINITY)
    }

    /// Scores up to a tile of records.
    #[inline(never)]
    pub(super) fn measure(&mut self, book: &Codebook, records: &[&[i32]]) {
        self.lines.resize(book.scales.len(), Default::default());
        self.entries
            .resize(book.entries.div_ceil(LANES), Default::default());
        with_simd!(book.coding.cpu, simd => {
            for (row, record) in records.iter().enumerate().take(TILE) {
                self.stage(book.packing, row, record);
            }
            match book.packing {
                Packing::Floats => self.all_panels::<_, FLOATS>(simd, book, records.len()),
                _ if multiplies_bytes(simd) => {
                    self.all_panels::<_, QUADS>(simd, book, records.len())
                }
                _ => self.all_panels::<_, PAIRS>(simd, book, records.len()),
            }
        });
    }

    #[inline(always)]
    fn stage(&mut self, packing: Packing, row: usize, record: &[i32]) {
        let header = Header::of(record);
        self.steps[row] = header.step;
        self.starts[row] = if packing == Packing::Quads {
            -64 * header.code_sum
        } else {
            0
        };
        let codes = &record[HEADER..];
        match packing {
            Packing::Pairs => {
                let pieces: &[[i8; LANES]] = bytemuck::cast_slice(codes);
                for (index, piece) in pieces.iter().enumerate() {
                    let halves: &mut [[i16; LANES]; 2] =
                        bytemuck::cast_mut(&mut self.entries[index / 2][row]);
                    for lane in 0..LANES {
                        halves[index % 2][lane] = piece[lane].into();
                    }
                }
            }
            _ => {
                let (whole, rest) = codes.as_chunks::<LANES>();
                for (entries, words) in self.entries.iter_mut().zip(whole) {
                    entries[row].0 = *words;
                }
                for (index, quarter) in rest.as_chunks::<4>().0.iter().enumerate().take(3) {
                    self.entries[whole.len()][row].0.as_chunks_mut().0[index] = *quarter;
                }
            }
        }
    }

    #[inline(always)]
    fn all_panels<S: Simd, const PACKING: u8>(&mut self, simd: S, book: &Codebook, rows: usize) {
        let panels = self.lines.len();
        if !is_wide(simd) {
            for panel in 0..panels {
                for first_row in (0..rows).step_by(4) {
                    self.tile::<S, PACKING, 4, 1>(simd, book, first_row, panel);
                }
            }
            return;
        }
        // Twenty-four of the 32 registers accumulate.
        for pair in 0..panels / 2 {
            self.tile::<S, PACKING, TILE, 2>(simd, book, 0, 2 * pair);
        }
        if panels % 2 == 1 {
            self.tile::<S, PACKING, TILE, 1>(simd, book, 0, panels - 1);
        }
    }

    #[inline(always)]
    fn tile<S: Simd, const PACKING: u8, const ROWS: usize, const PANELS: usize>(
        &mut self,
        simd: S,
        book: &Codebook,
        first_row: usize,
        first_panel: usize,
    ) {
        assert!(first_row <= TILE - ROWS);
        let mut sums = [[i32x16::splat(simd, 0); PANELS]; ROWS];
        for (row, sums) in sums.iter_mut().enumerate() {
            *sums = [i32x16::splat(simd, self.starts[first_row + row]); PANELS];
        }
        let low = book.columns_of(first_panel).chunks(LANES);
        let high = book.columns_of(first_panel + PANELS - 1).chunks(LANES);
        for ((low, high), entries) in low.zip(high).zip(&self.entries) {
            for (entry, (low, high)) in (0..LANES).zip(low.iter().zip(high)) {
                let centers = [low.load(simd), high.load(simd)];
                for row in 0..ROWS {
                    let value = i32x16::splat(simd, entries[first_row + row].0[entry]);
                    for panel in 0..PANELS {
                        sums[row][panel] =
                            add::<S, PACKING>(simd, sums[row][panel], centers[panel], value);
                    }
                }
            }
        }
        // These loops must unroll, or the sums would live in memory.
        let scales = &book.scales[first_panel..][..PANELS];
        let lines = &mut self.lines[first_panel..][..PANELS];
        let steps = &self.steps[first_row..][..ROWS];
        for panel in 0..PANELS {
            let center_steps = scales[panel].steps.load(simd);
            let floors = scales[panel].floors.load(simd);
            let out = &mut lines[panel][first_row..][..ROWS];
            for row in 0..ROWS {
                let term: f32x16<S> = if PACKING == FLOATS {
                    sums[row][panel].bitcast()
                } else {
                    sums[row][panel].to_float::<f32x16<S>>() * center_steps * steps[row]
                };
                (term + floors).store_array(&mut out[row].0);
            }
        }
    }
}

const QUADS: u8 = Packing::Quads as u8;
const PAIRS: u8 = Packing::Pairs as u8;
const FLOATS: u8 = Packing::Floats as u8;

#[inline(always)]
fn multiplies_bytes<S: Simd>(_: S) -> bool {
    cfg!(target_arch = "x86_64") && S::f32s::LEN >= 8
}

#[inline(always)]
fn is_wide<S: Simd>(_: S) -> bool {
    S::f32s::LEN == LANES
}

#[inline(always)]
fn add<S: Simd, const PACKING: u8>(
    simd: S,
    sums: i32x16<S>,
    centers: i32x16<S>,
    row: i32x16<S>,
) -> i32x16<S> {
    match PACKING {
        QUADS => add_byte_products(simd, sums, centers, row),
        PAIRS => add_products(simd, sums, centers, row),
        _ => {
            let difference = centers.bitcast::<f32x16<S>>() - row.bitcast::<f32x16<S>>();
            difference
                .mul_add_precise(difference, sums.bitcast::<f32x16<S>>())
                .bitcast()
        }
    }
}
