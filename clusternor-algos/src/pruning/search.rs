//! Labels the requested rows of a block, a cache-sized chunk at a time.
//!
//! A row's own center is its *incumbent*. A scan that finds another center possibly as near raises a *challenge*.
//! Bounds settle nearly all challenges, and the exact kernel the rest.

use std::cell::RefCell;
use std::ops::Range;

use clusternor_core::kernel::{Nearest, Stage, nearest_of};
use clusternor_core::{Block, Move, RowSet, UNASSIGNED, with_simd};

use super::Assigner;
use super::bounds::{Assignment, Codes, WORD, encode, encode_all, overlaps};
use crate::centers::Centers;

/// What is known of the rows beforehand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Start {
    /// A label and valid bounds.
    Bounds,
    /// A label, from which the table of center distances gives lower bounds.
    Table,
    /// Nothing, but a cheap guess and the table are worth their cost.
    Guess,
    /// Nothing.
    Blind,
}

/// A staged row, as the loop over scan results needs it.
#[derive(Clone, Copy)]
struct Entry {
    /// The index of its first group's lower bound.
    first_code: u32,
    /// The incumbent's place.
    place: u32,
    upper: f32,
    /// Its index among the challenges, if it has one.
    challenge: u32,
}

#[derive(Clone, Copy)]
struct Challenge {
    slot: u32,
    /// The challenger with the least lower bound, and that bound.
    place: u32,
    first: f32,
    /// A lower bound for the rest of that challenger's group,
    second: f32,
    /// and one for all other challengers.
    others: f32,
}

#[derive(Default)]
struct Scratch {
    stage: Stage,
    nearest: Nearest,
    /// By slot.
    rows: Vec<u32>,
    places: Vec<u32>,
    own_lower: Vec<f32>,
    own_upper: Vec<f32>,
    entries: Vec<Entry>,
    /// For each group, the slots to scan.
    lists: Vec<Vec<u32>>,
    challenges: Vec<Challenge>,
    candidates: Vec<u32>,
    moves: Vec<Move>,
    distances: usize,
}

/// Stands in for the bounds that a kind of pruning does not keep.
#[derive(Default)]
struct SpareBounds {
    upper: Vec<[f32; WORD]>,
    lower: Vec<Codes>,
}

thread_local! {
    static SCRATCH: RefCell<(Scratch, SpareBounds)> = RefCell::default();
}

pub(super) fn search(
    assigner: &Assigner,
    block: &Block<'_>,
    start: Start,
    state: &mut Assignment,
    mut on_moves: impl FnMut(&[Move]),
) {
    let (words, groups) = (block.rows().words(), assigner.groups.len());
    // Enough rows to fill each group's tiles, and otherwise few enough to stay in cache.
    let chunk_rows = (16_384 / block.dims().next_multiple_of(16)).clamp(32, 256).max(24 * groups);
    // Taken rather than borrowed, so that `on_moves` may search too.
    let (mut scratch, mut spare) = SCRATCH.take();
    scratch.lists.resize_with(groups.max(scratch.lists.len()), Vec::new);
    let upper = kept_or_spare(&mut state.upper, &mut spare.upper, words.len(), [0.0; WORD]);
    let lower = kept_or_spare(&mut state.lower, &mut spare.lower, words.len() * groups, [0; WORD]);
    let mut chunk = Chunk { assigner, block, labels: &mut state.labels, upper, lower, scratch: &mut scratch };
    let mut first_word = 0;
    for (word, &bits) in words.iter().enumerate() {
        chunk.scratch.rows.extend(RowSet::rows_in(word, bits).map(|row| row as u32));
        let count = chunk.scratch.rows.len();
        if count >= chunk_rows || (count > 0 && word + 1 == words.len()) {
            chunk.label(first_word..word + 1, start);
            on_moves(&chunk.scratch.moves);
            chunk.scratch.rows.clear();
            first_word = word + 1;
        }
    }
    block.count_distances(std::mem::take(&mut scratch.distances));
    SCRATCH.set((scratch, spare));
}

fn kept_or_spare<'a, T: Clone>(kept: &'a mut [T], spare: &'a mut Vec<T>, len: usize, zero: T) -> &'a mut [T] {
    if !kept.is_empty() {
        return kept;
    }
    spare.resize(len.max(spare.len()), zero);
    &mut spare[..len]
}

struct Chunk<'a> {
    assigner: &'a Assigner,
    block: &'a Block<'a>,
    labels: &'a mut [u32],
    upper: &'a mut [[f32; WORD]],
    lower: &'a mut [Codes],
    scratch: &'a mut Scratch,
}

impl Chunk<'_> {
    fn label(&mut self, words: Range<usize>, start: Start) {
        let Self { assigner, block, .. } = *self;
        self.scratch.stage.fill(block.cpu(), assigner.panels.frame(), block.values(), &self.scratch.rows);
        self.choose_incumbents(start);
        if matches!(start, Start::Table | Start::Guess) {
            self.bound_from_table();
        }
        self.list_overlaps(words);
        self.scratch.challenges.clear();
        (0..assigner.groups.len()).for_each(|group| self.scan(group));
        self.scratch.moves.clear();
        (0..self.scratch.challenges.len()).for_each(|index| self.settle(self.scratch.challenges[index]));
        if start == Start::Guess {
            for slot in 0..self.scratch.entries.len() {
                if self.scratch.entries[slot].challenge == UNASSIGNED {
                    self.relabel(slot, self.scratch.entries[slot].place);
                }
            }
        }
    }

    /// Gives each row an incumbent, if it can have one, and a tight upper bound.
    fn choose_incumbents(&mut self, start: Start) {
        let (Assigner { groups, panels, .. }, scratch) = (self.assigner, &mut *self.scratch);
        scratch.places.clear();
        match start {
            Start::Bounds | Start::Table => {
                scratch.places.extend(scratch.rows.iter().map(|&row| groups.place_of(self.labels[row as usize])));
            }
            Start::Guess => scratch.guess(self.assigner),
            Start::Blind => scratch.places.resize(scratch.rows.len(), UNASSIGNED),
        }
        if start == Start::Blind {
            for bounds in [&mut scratch.own_lower, &mut scratch.own_upper] {
                bounds.clear();
                bounds.resize(scratch.rows.len(), f32::INFINITY);
            }
        } else {
            panels.bracket(&scratch.stage, &scratch.places, &mut scratch.own_lower, &mut scratch.own_upper);
            scratch.distances += scratch.rows.len();
        }
        let (kept_upper, codes_per_word) = (self.upper.as_flattened_mut(), (groups.len() * WORD) as u32);
        let rows = scratch.rows.iter().zip(&scratch.places).zip(&scratch.own_upper);
        scratch.entries.clear();
        scratch.entries.extend(rows.map(|((&row, &place), &upper)| {
            kept_upper[row as usize] = upper;
            let first_code = row / WORD as u32 * codes_per_word + row % WORD as u32;
            Entry { first_code, place, upper, challenge: UNASSIGNED }
        }));
    }

    fn bound_from_table(&mut self) {
        let table = self.assigner.table.as_ref().expect("these starts are chosen only with a table");
        let mut codes = [0; super::MAX_GROUPS];
        with_simd!(self.block.cpu(), _simd => {
            for entry in &self.scratch.entries {
                for (code, apart) in codes.iter_mut().zip(table.apart(entry.place)) {
                    *code = encode(apart - entry.upper);
                }
                let (word, row) = (entry.first_code as usize / WORD, entry.first_code as usize % WORD);
                for (lower, code) in self.lower[word..][..self.assigner.groups.len()].iter_mut().zip(&codes) {
                    lower[row] = *code;
                }
            }
        });
    }

    fn list_overlaps(&mut self, words: Range<usize>) {
        let lists = &mut self.scratch.lists[..self.assigner.groups.len()];
        lists.iter_mut().for_each(Vec::clear);
        let mut first_slot = 0;
        with_simd!(self.block.cpu(), simd => {
            for word in words {
                let staged = self.block.rows().words()[word];
                if staged == 0 {
                    continue;
                }
                let (upper, lower) = (encode_all(&self.upper[word]), &self.lower[word * lists.len()..]);
                for (list, lower) in lists.iter_mut().zip(lower) {
                    let rows = RowSet::rows_in(0, overlaps(simd, lower, &upper) & staged);
                    list.extend(rows.map(|row| first_slot + (staged & ((1 << row) - 1)).count_ones()));
                }
                first_slot += staged.count_ones();
            }
        });
    }

    /// Scans one group for the rows that overlap it, renews their lower bounds, and notes challenges.
    fn scan(&mut self, group: usize) {
        let Scratch { stage, nearest, entries, lists, challenges, distances, .. } = &mut *self.scratch;
        let (Assigner { groups, panels, .. }, slots) = (self.assigner, &lists[group]);
        if slots.is_empty() {
            return;
        }
        panels.scan(stage, slots, groups.panels(group), nearest);
        *distances += slots.len() * groups.members(group).len();
        let (lower, entries) = (&mut self.lower.as_flattened_mut()[group * WORD..], &mut entries[..]);
        for (((&slot, &place), &first), &second) in
            slots.iter().zip(&nearest.place).zip(&nearest.first).zip(&nearest.second)
        {
            let entry = &mut entries[slot as usize];
            let rival = f32::from_bits(std::hint::select_unpredictable(
                place == entry.place,
                second.to_bits(),
                first.to_bits(),
            ));
            lower[entry.first_code as usize] = encode(rival);
            if rival > entry.upper {
                continue;
            }
            // Behind the incumbent the rival's place is unknown. Its bound then ties with `second`, which forces the
            // exact kernel.
            let new = Challenge { slot, place, first: rival, second, others: f32::INFINITY };
            match challenges.get_mut(entry.challenge as usize) {
                Some(old) => {
                    let others = old.others.min(old.first.max(rival));
                    *old = Challenge { others, ..std::hint::select_unpredictable(rival < old.first, new, *old) };
                }
                None => {
                    entry.challenge = challenges.len() as u32;
                    challenges.push(new);
                }
            }
        }
    }

    #[inline]
    fn settle(&mut self, challenge: Challenge) {
        let (Assigner { groups, panels, .. }, slot) = (self.assigner, challenge.slot as usize);
        let (entry, own_lower) = (self.scratch.entries[slot], self.scratch.own_lower[slot]);
        let code_at = |place: u32| entry.first_code as usize + groups.group_at(place) * WORD;
        let upper = panels.upper_bound(&self.scratch.stage, slot, challenge.place as usize, challenge.first);
        let winner = if upper < challenge.second.min(challenge.others).min(own_lower) {
            self.lower.as_flattened_mut()[code_at(challenge.place)] = encode(challenge.second);
            challenge.place
        } else {
            self.decide_exactly(slot, upper.min(entry.upper))
        };
        if winner != entry.place {
            self.upper.as_flattened_mut()[self.scratch.rows[slot] as usize] = upper.min(entry.upper);
            if entry.place != UNASSIGNED {
                let code = &mut self.lower.as_flattened_mut()[code_at(entry.place)];
                *code = encode(own_lower).min(*code);
            }
        }
        self.relabel(slot, winner);
    }

    /// The place of the nearest center, which is known to lie within `radius`.
    #[inline(never)]
    fn decide_exactly(&mut self, slot: usize, radius: f32) -> u32 {
        let Scratch { stage, rows, entries, candidates, distances, .. } = &mut *self.scratch;
        let Assigner { groups, panels, centers, .. } = self.assigner;
        candidates.clear();
        for (group, codes) in self.lower[entries[slot].first_code as usize / WORD..][..groups.len()].iter().enumerate()
        {
            if codes[rows[slot] as usize % WORD] <= encode(radius) {
                panels.within(stage, slot, groups.panels(group), radius, candidates);
                *distances += groups.members(group).len();
            }
        }
        if let Some(incumbent) =
            panels.order().get(entries[slot].place as usize).filter(|own| !candidates.contains(own))
        {
            candidates.push(*incumbent);
        }
        *distances += candidates.len();
        groups.place_of(nearest_of(self.block.cpu(), self.block.row(rows[slot] as usize), centers.flat(), candidates))
    }

    #[inline]
    fn relabel(&mut self, slot: usize, place: u32) {
        let (row, to) = (self.scratch.rows[slot], self.assigner.panels.order()[place as usize]);
        let from = std::mem::replace(&mut self.labels[row as usize], to);
        if from != to {
            self.scratch.moves.push(Move { row, from, to });
        }
    }
}

impl Scratch {
    /// Fills `places` with each row's best center in the group whose mean is nearest.
    fn guess(&mut self, assigner: &Assigner) {
        let (guide, groups) = (assigner.guide.as_ref().expect("a guess is made only with a guide"), &assigner.groups);
        self.places.extend(0..self.rows.len() as u32);
        guide.scan(
            &self.stage,
            &self.places,
            0..groups.len().div_ceil(clusternor_core::kernel::PANEL),
            &mut self.nearest,
        );
        self.lists.iter_mut().for_each(Vec::clear);
        for (&slot, &group) in self.places.iter().zip(&self.nearest.place) {
            self.lists[group as usize].push(slot);
        }
        for (group, slots) in self.lists[..groups.len()].iter().enumerate() {
            assigner.panels.scan(&self.stage, slots, groups.panels(group), &mut self.nearest);
            slots.iter().zip(&self.nearest.place).for_each(|(&slot, &place)| self.places[slot as usize] = place);
            self.distances += slots.len() * (groups.len() + groups.members(group).len());
        }
    }
}
