//! Makes one vertex of each group. The edges within a group are left out, since they move with it.
//!
//! In memory, each group reads its members' lists where they are. From disk, one pass first sorts
//! the lists into [`Buckets`] of groups that fit in memory.

use std::ops::Range;

use clusternor_core::kernel::prefetch_at;
use clusternor_core::{Result, huge_zeros};

use super::buckets::Buckets;
use super::level::{Level, with_arcs};
use super::table::{Sums, Table};
use super::units::{Units, target_bits};
use super::view::Scratch;
use crate::context::Reservation;
use crate::lists::{DiskArcs, ListWriter, Lists, PerWorker, Run, WAVE_BYTES, accumulate, cut};

/// The arcs and groups of one task.
const TASK_WORK: usize = 1 << 14;

/// The state of a vertex of the next level, at the most.
const NEXT_LEVEL_BYTES: usize = 32;

/// What the levels take beyond their usual state, if hardly any vertices join, and one has this degree.
pub(crate) fn worst_level_bytes(vertices: usize, degree: usize, threads: usize) -> usize {
    (NEXT_LEVEL_BYTES + size_of::<u32>()) * vertices
        + threads * Scratch::<u64>::bytes(degree, vertices)
}

pub(super) struct Contracted<U> {
    pub(super) lists: Lists,
    pub(super) sizes: Vec<U>,
    _memory: Reservation,
}

/// Writes the lists of groups, in order.
pub(super) struct GroupWriter<'a, U> {
    level: &'a Level<'a, U>,
    /// The arcs of the members of the groups before each.
    pub(super) arcs_before: &'a [usize],
    tables: PerWorker<Table<U>>,
    writer: ListWriter<'a>,
}

impl<U: Units> GroupWriter<'_, U> {
    /// Writes the next groups, for each of which `add_arcs` adds those of its members.
    pub(super) fn write(
        &mut self,
        groups: Range<usize>,
        add_arcs: impl Fn(usize, &mut Sums<'_, U>) -> Result<()> + Sync,
    ) -> Result<()> {
        let lists = self.level.lists;
        let count = self.arcs_before.len() - 1;
        let bits = target_bits(count);
        let arcs_of = |group: usize| self.arcs_before[group + 1] - self.arcs_before[group];
        let work_before = |place: usize| place + self.arcs_before[groups.start + place];
        let tasks = cut(groups.len(), work_before, TASK_WORK);
        let mut bytes_before = vec![0];
        bytes_before.extend(tasks.iter().map(|task| {
            let work = work_before(task.end) - work_before(task.start);
            8 * task.len() + 4 * U::WORDS * most_arcs::<U>(work, task.len(), count)
        }));
        accumulate(&mut bytes_before);
        let singly = Vec::from_iter((0..tasks.len()).map(|task| task..task + 1));
        let (waves, _runs) = lists.waves(&singly, |task| bytes_before[task])?;
        for wave in waves {
            let runs = lists.run_tasks(&tasks[wave], |worker, task| {
                let mut table = self.tables.get(worker, Table::default);
                let mut run = Run::default();
                run.arcs.targets.reserve(U::WORDS * TASK_WORK);
                for group in groups.start + task.start..groups.start + task.end {
                    let mut sums = table.sums(arcs_of(group), count);
                    add_arcs(group, &mut sums)?;
                    write_list(sums, group as u32, bits, &mut run.arcs.targets);
                    run.end_list();
                }
                Ok(run)
            })?;
            self.writer
                .append(&runs.into_iter().collect::<Result<Vec<_>>>()?)?;
        }
        Ok(())
    }
}

/// The most arcs that so many groups can have, among `count`, if their members have `arcs`.
fn most_arcs<U: Units>(arcs: usize, groups: usize, count: usize) -> usize {
    let parts = u64::from(u32::MAX) / U::heaviest(target_bits(count)).into();
    arcs.min(groups.saturating_mul(count).saturating_add(parts as usize))
}

/// Appends a group's arcs to all others.
#[inline(always)]
fn write_list<U: Units>(sums: Sums<'_, U>, group: u32, target_bits: u32, words: &mut Vec<u32>) {
    let heaviest = U::heaviest(target_bits);
    let mut end = words.len();
    words.resize(end + U::WORDS * sums.count(), 0);
    sums.drain(|other, mut weight| {
        if other == group {
            return;
        }
        while weight > heaviest {
            words.resize(words.len() + U::WORDS, 0);
            U::pack((other, heaviest), target_bits, &mut words[end..]);
            end += U::WORDS;
            weight -= heaviest;
        }
        U::pack((other, weight), target_bits, &mut words[end..]);
        end += U::WORDS;
    });
    words.truncate(end);
}

/// `groups` numbers each vertex's, from 0 to below `count`.
pub(super) fn contract<U: Units>(
    level: &Level<'_, U>,
    groups: &[u32],
    count: usize,
) -> Result<Contracted<U>> {
    let context = level.lists.context;
    let memory = context.memory.reserve(size_of::<U>() * count)?;
    let _arcs_before = context.memory.reserve(8 * count)?;
    let mut sizes: Vec<U> = huge_zeros(count);
    let mut arcs_before: Vec<usize> = huge_zeros(count + 1);
    for (vertex, &group) in groups.iter().enumerate() {
        sizes[group as usize] += level.sizes[vertex];
        // One more for each member, which in a bucket has a heading.
        arcs_before[group as usize + 1] += level.degree(vertex) + 1;
    }
    let greatest = arcs_before.iter().copied().max().unwrap_or(0);
    accumulate(&mut arcs_before);
    let _tables = context
        .memory
        .reserve(context.runtime.threads() * Table::<U>::bytes(greatest, count))?;
    let shape = [
        count,
        U::WORDS * most_arcs::<U>(arcs_before[count], count, count),
    ];
    // The next level must be able to make its own next one, on disk.
    let threads = context.runtime.threads();
    let buffers =
        threads * WAVE_BYTES + DiskArcs::bytes(threads, false, U::WORDS * count.min(greatest));
    let mut writer = GroupWriter {
        level,
        arcs_before: &arcs_before,
        tables: PerWorker::new(&context.runtime),
        writer: ListWriter::new(
            context,
            shape,
            false,
            NEXT_LEVEL_BYTES * count + buffers.max(context.memory.room() / 8),
        )?,
    };
    match level.lists.in_memory() {
        Some(window) => {
            let _members = context.memory.reserve(4 * (groups.len() + count))?;
            let members = Members::of(groups.iter().map(|&group| group as usize).zip(0..), count);
            writer.write(0..count, |group, sums| {
                for place in members.places_of(group) {
                    window.prefetch(&members.all[place..]);
                    let list = window.of(members.all[place] as usize);
                    if let Some(&next) = members.all.get(place + 1) {
                        let list = window.of(next as usize);
                        with_arcs!(level, list, arcs => arcs.take(32).for_each(|arc| prefetch_at(groups, arc.0 as usize)));
                    }
                    with_arcs!(level, list, arcs => sums.add_all(arcs.map(|arc| (groups[arc.0 as usize], arc.1))));
                }
                Ok(())
            })?;
            context.count_visits(groups.len(), level.lists.arcs());
        }
        None => Buckets::fill(level, groups, &arcs_before)?.empty_into(&mut writer)?,
    }
    Ok(Contracted {
        lists: writer.writer.finish()?,
        sizes,
        _memory: memory,
    })
}

/// Items by their groups.
pub(super) struct Members {
    pub(super) all: Vec<u32>,
    ends: Vec<u32>,
}

impl Members {
    /// From each item's group, of so many, and the item. There are fewer than 2³².
    pub(super) fn of(items: impl Iterator<Item = (usize, u32)> + Clone, count: usize) -> Self {
        let mut places: Vec<u32> = huge_zeros(count);
        items.clone().for_each(|(group, _)| places[group] += 1);
        let mut total = 0;
        for place in &mut places {
            total += std::mem::replace(place, total);
        }
        let mut all = huge_zeros(total as usize);
        for (group, item) in items {
            all[places[group] as usize] = item;
            places[group] += 1;
        }
        Self { all, ends: places }
    }

    #[inline]
    pub(super) fn places_of(&self, group: usize) -> Range<usize> {
        let start = group.checked_sub(1).map_or(0, |before| self.ends[before]);
        start as usize..self.ends[group] as usize
    }
}
