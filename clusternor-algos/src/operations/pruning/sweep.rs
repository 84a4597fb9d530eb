//! Labels a chunk against all centers at once, and keeps one lower bound a row (Hamerly, 2010).

use clusternor_core::kernel::{Nearest, PANEL, QUAD};
use clusternor_core::simd::prelude::*;
use clusternor_core::{Cpu, InstructionSet, RowSet, with_simd};

use super::ambiguity::Work;
use super::bounds::{WORD, encode_all};
use super::chunk::{Chunk, Start};
use super::lanes::{part, rank, spread};
use super::scan::{self, Scratch};

/// Whether one bound a row beats one a group. This limit, and the next, are where the two met in
/// measurements.
pub(super) fn pays(k: usize, dims: usize) -> bool {
    k <= PANEL || k * (dims + 3) <= 2300
}

/// Whether rows in the lanes beat the tiled kernel, which on AVX2 is slow to rank its scores.
pub(super) fn transposing_pays(cpu: Cpu, k: usize, dims: usize) -> bool {
    k <= QUAD
        || k * dims.saturating_sub(3) + 28 * dims <= 1400
        || (cpu.instruction_set() == InstructionSet::Avx2 && dims <= 32)
}

pub(super) fn label(chunk: &mut Chunk<'_>, scratch: &mut Scratch) -> Work {
    let Scratch { nearest, stage, .. } = scratch;
    chunk.panels.sweep(
        chunk.block.values(),
        chunk.rows,
        stage,
        nearest,
        &mut chunk.ahead,
    );
    let mut slot = 0;
    let mut ambiguous_words = Vec::new();
    with_simd!(chunk.block.cpu(), simd => {
        for &(word, bits) in chunk.words {
            let (ambiguous, changed, places) = keep(simd, chunk, nearest, (word, bits), slot);
            // With one group, a center's place is its label.
            RowSet::rows_in(word, changed & !ambiguous)
                .for_each(|row| chunk.relabel(row, places[row % WORD]));
            if ambiguous != 0 {
                ambiguous_words.push((word, ambiguous));
            }
            slot += bits.count_ones() as usize;
        }
    });
    let distances = chunk.rows.len() * chunk.assigner.centers.nrows();
    if ambiguous_words.is_empty() {
        return Work {
            distances,
            ambiguous: 0,
        };
    }
    let rows: Vec<u32> = ambiguous_words
        .iter()
        .flat_map(|&(word, bits)| RowSet::rows_in(word, bits))
        .map(|row| row as u32)
        .collect();
    let Chunk {
        assigner,
        panels,
        block,
        labels,
        upper,
        lower,
        moves,
        ..
    } = chunk;
    let mut ambiguous = Chunk {
        assigner,
        panels,
        block,
        words: &ambiguous_words,
        rows: &rows,
        labels,
        upper,
        lower,
        moves,
        ahead: Default::default(),
    };
    Work {
        distances: distances + scan::label(&mut ambiguous, scratch, Start::Blind).distances,
        ambiguous: rows.len(),
    }
}

/// Stores one word's new bounds. Returns the rows that they leave ambiguous, those with a new
/// place, and the places.
#[inline(always)]
fn keep<S: Simd>(
    simd: S,
    chunk: &mut Chunk<'_>,
    nearest: &Nearest,
    (word, bits): (usize, u64),
    first_slot: usize,
) -> (u64, u64, [u32; WORD]) {
    let mut ambiguous = 0;
    let mut changed = 0;
    let mut places = [0; WORD];
    let mut lower = [0.0; WORD];
    let labels = &chunk.labels[word * WORD..][..WORD];
    let upper = &mut chunk.upper[word];
    for first in (0..WORD).step_by(S::f32s::LEN) {
        let lanes = first..first + S::f32s::LEN;
        let slot = first_slot + rank(bits, first);
        let mask = S::mask32s::from_bitmask(simd, part::<S>(bits, first));
        let place: S::u32s = spread(simd, &nearest.place, slot, mask);
        let new_upper: S::f32s = spread(simd, &nearest.first, slot, mask);
        let second: S::f32s = spread(simd, &nearest.second, slot, mask);
        ambiguous |= (!new_upper.simd_lt(second)).to_bitmask() << first;
        changed |= place
            .simd_ne(S::u32s::from_slice(simd, &labels[lanes.clone()]))
            .to_bitmask()
            << first;
        mask.select(new_upper, S::f32s::from_slice(simd, &upper[lanes.clone()]))
            .store_slice(&mut upper[lanes.clone()]);
        place.store_slice(&mut places[lanes.clone()]);
        second.store_slice(&mut lower[lanes]);
    }
    super::bounds::replace(simd, &mut chunk.lower[word], &encode_all(&lower), bits);
    (ambiguous & bits, changed & bits, places)
}
