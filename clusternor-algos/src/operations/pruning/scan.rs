//! Labels a chunk by scanning, for each row, only the groups whose lower bound overlaps its upper
//! bound.
//!
//! A row's own center is its *incumbent*, and a center that a scan finds possibly as near is a
//! *challenger*. Bounds settle nearly all challenges, and the exact kernel the rest.

use clusternor_core::kernel::{Lookahead, Nearest, PANEL, Stage, nearest_of};
use clusternor_core::simd::prelude::*;
use clusternor_core::{RowSet, UNASSIGNED, with_simd};

use super::ambiguity::Work;
use super::bounds::{WORD, encode, encode_all, overlaps, replace};
use super::chunk::{Chunk, Start};
use super::lanes::{PACK_ROOM, counting, pack, part, rank, spread};
use super::{DenseAssigner, MAX_GROUPS};
use crate::centers::Centers;

/// The rows of one word that scan one group.
#[derive(Clone, Copy)]
struct Hit {
    bits: u64,
    group: u32,
    /// Where they start in the group's list.
    position: u32,
}

#[derive(Default)]
pub(super) struct Scratch {
    pub(super) nearest: Nearest,
    pub(super) stage: Stage,
    /// The incumbent's place for each slot. Empty if there are none.
    places: Vec<u32>,
    /// For each group in turn, room for a list of slots.
    lists: Vec<u32>,
    hits: Vec<Hit>,
    /// For each word of the chunk, where its hits end.
    hit_ends: Vec<usize>,
    candidates: Vec<u32>,
    work: Work,
}

/// What the scans found for each row of a word.
struct Challenges {
    incumbent: [u32; WORD],
    /// The rival with the least lower bound, and that bound.
    place: [u32; WORD],
    first: [f32; WORD],
    /// A lower bound for the rest of that rival's group,
    second: [f32; WORD],
    /// and one for the rivals in the other groups scanned.
    others: [f32; WORD],
}

pub(super) fn label(chunk: &mut Chunk<'_>, scratch: &mut Scratch, start: Start) -> Work {
    let groups = &chunk.assigner.groups;
    let panels = chunk.panels;
    let room = chunk.rows.len() + PACK_ROOM;
    scratch
        .lists
        .resize(scratch.lists.len().max(groups.len() * room), 0);
    scratch.places.clear();
    match start {
        Start::Bounds { .. } | Start::Table => {
            scratch.places.extend(
                chunk
                    .rows
                    .iter()
                    .map(|&row| groups.place_of(chunk.labels[row as usize])),
            );
        }
        Start::Guess => scratch.guess(chunk, room),
        Start::Blind => {}
    }
    panels.stage(
        chunk.block.values(),
        chunk.rows,
        &scratch.places,
        &mut scratch.stage,
        &mut chunk.ahead,
    );
    scratch.work.distances += scratch.places.len();
    if matches!(start, Start::Table | Start::Guess) {
        with_simd!(chunk.block.cpu(), _simd => scratch.bound_from_table(chunk));
    }
    let lengths = with_simd!(chunk.block.cpu(), simd => scratch
        .list_overlaps(simd, chunk, room, start));

    let row_panels = (0..groups.len())
        .map(|group| lengths[group] as usize * groups.panels(group).len())
        .sum();
    panels.pace(&mut chunk.ahead, row_panels);
    let mut first_results = [0; MAX_GROUPS];
    scratch.nearest.clear();
    for (group, &length) in lengths[..groups.len()]
        .iter()
        .enumerate()
        .filter(|(_, length)| **length > 0)
    {
        let slots = &scratch.lists[group * room..][..length as usize];
        first_results[group] = panels.scan(
            &scratch.stage,
            slots,
            groups.panels(group),
            &mut scratch.nearest,
            &mut chunk.ahead,
        );
        scratch.work.distances += slots.len() * groups.members(group).len();
    }

    scratch.places.resize(room, UNASSIGNED);
    let mut first_slot = 0;
    with_simd!(chunk.block.cpu(), simd => {
        for (index, &(word, bits)) in chunk.words.iter().enumerate() {
            let (challenged, challenges) =
                scratch.collect(simd, chunk, index, first_slot, &first_results);
            for row in RowSet::rows_in(
                word,
                if start == Start::Guess {
                    bits
                } else {
                    challenged & bits
                },
            ) {
                let winner = match challenged >> (row % WORD) & 1 {
                    0 => challenges.incumbent[row % WORD],
                    _ => {
                        scratch.settle(chunk, &challenges, row, first_slot + rank(bits, row % WORD))
                    }
                };
                chunk.relabel(row, panels.order()[winner as usize]);
            }
            first_slot += bits.count_ones() as usize;
        }
    });
    std::mem::take(&mut scratch.work)
}

impl Scratch {
    /// Fills `places` with each row's best center in the group whose mean is nearest.
    fn guess(&mut self, chunk: &Chunk<'_>, room: usize) {
        let DenseAssigner { groups, guide, .. } = chunk.assigner;
        let panels = chunk.panels;
        let guide = guide.as_ref().expect("a guess is made only with a guide");
        panels.stage(
            chunk.block.values(),
            chunk.rows,
            &[],
            &mut self.stage,
            &mut Lookahead::default(),
        );
        self.places.extend(0..chunk.rows.len() as u32);
        self.nearest.clear();
        guide.scan(
            &self.stage,
            &self.places,
            0..groups.len().div_ceil(PANEL),
            &mut self.nearest,
            &mut Lookahead::default(),
        );
        let mut lengths = [0; MAX_GROUPS];
        for (&slot, &group) in self.places.iter().zip(&self.nearest.place) {
            self.lists[group as usize * room + lengths[group as usize]] = slot;
            lengths[group as usize] += 1;
        }
        for (group, &length) in lengths[..groups.len()].iter().enumerate() {
            let slots = &self.lists[group * room..][..length];
            self.nearest.clear();
            panels.scan(
                &self.stage,
                slots,
                groups.panels(group),
                &mut self.nearest,
                &mut Lookahead::default(),
            );
            slots
                .iter()
                .zip(&self.nearest.place)
                .for_each(|(&slot, &place)| self.places[slot as usize] = place);
            self.work.distances += length * (groups.len() + groups.members(group).len());
        }
    }

    #[inline(always)]
    fn bound_from_table(&self, chunk: &mut Chunk<'_>) {
        let table = chunk
            .assigner
            .table
            .as_ref()
            .expect("these starts are chosen only with a table");
        let groups = chunk.assigner.groups.len();
        let mut codes = [0; MAX_GROUPS];
        for ((&row, &place), upper) in chunk
            .rows
            .iter()
            .zip(&self.places)
            .zip(self.stage.own_upper())
        {
            for (code, apart) in codes.iter_mut().zip(table.apart(place)) {
                *code = encode(apart - upper);
            }
            for (lower, &code) in chunk.lower[row as usize / WORD * groups..][..groups]
                .iter_mut()
                .zip(&codes)
            {
                lower[row as usize % WORD] = code;
            }
        }
    }

    /// Stores the tightened upper bounds, and lists the slots that overlap each group. Returns the
    /// lists' lengths.
    #[inline(always)]
    fn list_overlaps<S: Simd>(
        &mut self,
        simd: S,
        chunk: &mut Chunk<'_>,
        room: usize,
        start: Start,
    ) -> [u32; MAX_GROUPS] {
        let groups = chunk.assigner.groups.len();
        let mut lengths = [0; MAX_GROUPS];
        let mut first_slot = 0;
        self.hits.clear();
        self.hit_ends.clear();
        for &(word, bits) in chunk.words {
            let upper = &mut chunk.upper[word];
            let numbers = counting(first_slot as u32);
            let mut slots = [0; WORD];
            for first in (0..WORD).step_by(S::f32s::LEN) {
                let lanes = first..first + S::f32s::LEN;
                let mask = S::mask32s::from_bitmask(simd, part::<S>(bits, first));
                let tight = match start {
                    Start::Blind => S::f32s::splat(simd, f32::INFINITY),
                    _ => spread(
                        simd,
                        self.stage.own_upper(),
                        first_slot + rank(bits, first),
                        mask,
                    ),
                };
                mask.select(tight, S::f32s::from_slice(simd, &upper[lanes.clone()]))
                    .store_slice(&mut upper[lanes.clone()]);
                spread::<S, S::u32s>(simd, &numbers, rank(bits, first), mask)
                    .store_slice(&mut slots[lanes]);
            }
            let mut reach = *upper;
            if let Start::Bounds { lookahead } = start {
                reach.iter_mut().for_each(|reach| *reach += lookahead);
            }
            let upper = encode_all(&reach);
            for (group, (lower, length)) in chunk.lower[word * groups..][..groups]
                .iter()
                .zip(&mut lengths)
                .enumerate()
            {
                let bits = overlaps(simd, lower, &upper) & bits;
                if bits != 0 {
                    pack(
                        simd,
                        &slots,
                        bits,
                        &mut self.lists[group * room + *length as usize..],
                    );
                    self.hits.push(Hit {
                        bits,
                        group: group as u32,
                        position: *length,
                    });
                    *length += bits.count_ones();
                }
            }
            self.hit_ends.push(self.hits.len());
            first_slot += bits.count_ones() as usize;
        }
        lengths
    }

    /// Renews one word's lower bounds from the scans. Returns the rows that are challenged, and by
    /// what.
    #[inline(always)]
    fn collect<S: Simd>(
        &self,
        simd: S,
        chunk: &mut Chunk<'_>,
        index: usize,
        first_slot: usize,
        first_results: &[usize; MAX_GROUPS],
    ) -> (u64, Challenges) {
        let (word, staged) = chunk.words[index];
        let groups = chunk.assigner.groups.len();
        let far = [f32::INFINITY; WORD];
        let none = [UNASSIGNED; WORD];
        let mut found = Challenges {
            incumbent: none,
            place: none,
            first: far,
            second: far,
            others: far,
        };
        for first in (0..WORD).step_by(S::f32s::LEN) {
            let mask = S::mask32s::from_bitmask(simd, part::<S>(staged, first));
            let incumbent: S::u32s =
                spread(simd, &self.places, first_slot + rank(staged, first), mask);
            incumbent.store_slice(&mut found.incumbent[first..first + S::f32s::LEN]);
        }
        let hits = &self.hits[index
            .checked_sub(1)
            .map_or(0, |before| self.hit_ends[before])
            ..self.hit_ends[index]];
        for hit in hits {
            let start = first_results[hit.group as usize] + hit.position as usize;
            let mut rivals = [0.0; WORD];
            for first in (0..WORD).step_by(S::f32s::LEN) {
                let rival = found.take_in(
                    simd,
                    &self.nearest,
                    start + rank(hit.bits, first),
                    first,
                    hit.bits,
                );
                rival.store_slice(&mut rivals[first..first + S::f32s::LEN]);
            }
            replace(
                simd,
                &mut chunk.lower[word * groups + hit.group as usize],
                &encode_all(&rivals),
                hit.bits,
            );
        }
        let mut challenged = 0;
        for first in (0..WORD).step_by(S::f32s::LEN) {
            let lanes = first..first + S::f32s::LEN;
            let upper = S::f32s::from_slice(simd, &chunk.upper[word][lanes.clone()]);
            challenged |= S::f32s::from_slice(simd, &found.first[lanes])
                .simd_le(upper)
                .to_bitmask()
                << first;
        }
        (challenged, found)
    }

    /// Decides a challenge, mends the row's bounds, and returns the winner's place.
    #[inline(always)]
    fn settle(
        &mut self,
        chunk: &mut Chunk<'_>,
        found: &Challenges,
        row: usize,
        slot: usize,
    ) -> u32 {
        let groups = &chunk.assigner.groups;
        let panels = chunk.panels;
        let word = row / WORD;
        let lane = row % WORD;
        let incumbent = found.incumbent[lane];
        let challenger = found.place[lane];
        let own_lower = if incumbent == UNASSIGNED {
            f32::INFINITY
        } else {
            self.stage.own_lower()[slot]
        };
        let upper = panels.upper_bound(&self.stage, slot, found.first[lane]);
        let radius = if upper < chunk.upper[word][lane] {
            upper
        } else {
            chunk.upper[word][lane]
        };
        let codes_at = |place: u32| word * groups.len() + groups.group_at(place);
        let winner =
            if (upper < found.second[lane]) & (upper < found.others[lane]) & (upper < own_lower) {
                chunk.lower[codes_at(challenger)][lane] = encode(found.second[lane]);
                challenger
            } else {
                self.decide_exactly(chunk, row, slot, radius)
            };
        if winner != incumbent {
            chunk.upper[word][lane] = radius;
            if incumbent != UNASSIGNED {
                let code = &mut chunk.lower[codes_at(incumbent)][lane];
                *code = encode(own_lower).min(*code);
            }
        }
        winner
    }

    /// The place of the nearest center, which is known to lie within `radius`.
    #[inline(never)]
    fn decide_exactly(&mut self, chunk: &Chunk<'_>, row: usize, slot: usize, radius: f32) -> u32 {
        let DenseAssigner {
            groups, centers, ..
        } = chunk.assigner;
        let panels = chunk.panels;
        self.candidates.clear();
        self.work.ambiguous += 1;
        for (group, codes) in chunk.lower[row / WORD * groups.len()..][..groups.len()]
            .iter()
            .enumerate()
        {
            if codes[row % WORD] <= encode(radius) {
                panels.within(
                    &self.stage,
                    slot,
                    groups.panels(group),
                    radius,
                    &mut self.candidates,
                );
                self.work.distances += groups.members(group).len();
            }
        }
        if let Some(incumbent) = panels
            .order()
            .get(self.places[slot] as usize)
            .filter(|own| !self.candidates.contains(own))
        {
            self.candidates.push(*incumbent);
        }
        self.work.distances += self.candidates.len();
        groups.place_of(nearest_of(
            chunk.block.cpu(),
            chunk.block.row(row),
            centers.flat(),
            &self.candidates,
        ))
    }
}

impl Challenges {
    /// Takes in one group's results for the vector of rows from `first` on. Returns the lower
    /// bounds on the group's centers other than each row's incumbent.
    #[inline(always)]
    fn take_in<S: Simd>(
        &mut self,
        simd: S,
        nearest: &Nearest,
        start: usize,
        first: usize,
        bits: u64,
    ) -> S::f32s {
        let lanes = first..first + S::f32s::LEN;
        let mask = S::mask32s::from_bitmask(simd, part::<S>(bits, first));
        let place: S::u32s = spread(simd, &nearest.place, start, mask);
        let least: S::f32s = spread(simd, &nearest.first, start, mask);
        let second: S::f32s = spread(simd, &nearest.second, start, mask);
        // Behind the incumbent the rival's place is unknown. Its bound then ties with `second`, so
        // that a challenge from it goes to the exact kernel.
        let rival = place
            .simd_eq(S::u32s::from_slice(simd, &self.incumbent[lanes.clone()]))
            .select(second, least);
        let rival = mask.select(rival, S::f32s::splat(simd, f32::INFINITY));
        let best = S::f32s::from_slice(simd, &self.first[lanes.clone()]);
        let leads = rival.simd_lt(best);
        let places = &mut self.place[lanes.clone()];
        let seconds = &mut self.second[lanes.clone()];
        let others = &mut self.others[lanes.clone()];
        leads
            .select(place, S::u32s::from_slice(simd, places))
            .store_slice(places);
        leads
            .select(second, S::f32s::from_slice(simd, seconds))
            .store_slice(seconds);
        S::f32s::from_slice(simd, others)
            .min(best.max(rival))
            .store_slice(others);
        best.min(rival).store_slice(&mut self.first[lanes]);
        rival
    }
}
