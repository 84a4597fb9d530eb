//! Makes lists of edges that are in memory, in place: a pass to count each vertex's arcs, a pass to
//! place them, and a sort of each list that merges repeats. Sorted edges give sorted lists.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use clusternor_core::kernel::prefetch_at;
use clusternor_core::{Combine, Error, Result, huge_zeros};
use rayon::prelude::*;

use super::{Arcs, Lists, Store, cut_evenly};
use crate::context::Context;

/// Each worker has a count for each vertex. More than this many would only wait for memory.
const MOST_WORKERS: usize = 8;

/// How many edges ahead a list's place is loaded.
const AHEAD: usize = 16;

impl Lists {
    /// Lists each edge, but for loops, at these of its ends: 0, 1 or both.
    pub(crate) fn of_edges<const ENDS: usize>(
        context: &Context,
        vertices: usize,
        (edges, weights): (&[[u32; 2]], Option<&[f64]>),
        listing_ends: [usize; ENDS],
        combine: Combine,
    ) -> Result<Self> {
        Vec::<usize>::new()
            .try_reserve_exact(2 * vertices)
            .map_err(|_| {
                Error::System(format!(
                    "there is no memory for {vertices} vertices; number them without gaps"
                ))
            })?;
        let workers = context.runtime.threads().min(MOST_WORKERS);
        let each = edges.len().div_ceil(workers).max(vertices / 2).max(1);
        let count = |part: &[[u32; 2]]| {
            let mut counts: Vec<usize> = huge_zeros(vertices);
            for ends in part.iter().filter(|ends| ends[0] != ends[1]) {
                for end in listing_ends {
                    counts[ends[end] as usize] += 1;
                }
            }
            counts
        };
        let mut places: Vec<Vec<usize>> = edges.par_chunks(each).map(count).collect();
        let mut offsets = huge_zeros(vertices + 1);
        let mut total = 0;
        for (vertex, end) in offsets[1..].iter_mut().enumerate() {
            for places in &mut places {
                total += std::mem::replace(&mut places[vertex], total);
            }
            *end = total;
        }
        context.runtime.check_cancelled()?;

        // Each place is written by one worker. The atomics only let them share the arrays.
        let targets: Vec<AtomicU32> = huge_zeros(total);
        let bits: Vec<AtomicU64> = huge_zeros(weights.map_or(0, |_| total));
        let parts = edges.par_chunks(each).zip(places).enumerate();
        parts.for_each(|(index, (part, mut places))| {
            for (edge, ends) in part
                .iter()
                .enumerate()
                .filter(|(_, ends)| ends[0] != ends[1])
            {
                for end in listing_ends {
                    if let Some([soon, .., later]) = part.get(edge + AHEAD..=edge + 2 * AHEAD) {
                        prefetch_at(&places, later[end] as usize);
                        prefetch_at(&targets, places[soon[end] as usize]);
                    }
                    let place = &mut places[ends[end] as usize];
                    targets[*place].store(ends[1 - end], Relaxed);
                    if let Some(weights) = weights {
                        bits[*place].store((weights[index * each + edge] + 0.0).to_bits(), Relaxed);
                    }
                    *place += 1;
                }
            }
        });
        context.runtime.check_cancelled()?;
        let mut arcs = Arcs {
            targets: targets.into_iter().map(AtomicU32::into_inner).collect(),
            weights: bits
                .into_iter()
                .map(|bits| f64::from_bits(bits.into_inner()))
                .collect(),
        };
        sort_lists(&mut offsets, &mut arcs, combine);
        let store = Store::Memory(arcs.shortened(offsets[vertices]));
        Ok(Self::new(
            offsets,
            weights.is_some(),
            store,
            context.memory.reserve(0)?,
        ))
    }
}

/// Sorts each list, and closes the gaps that repeats leave.
fn sort_lists(offsets: &mut [usize], arcs: &mut Arcs, combine: Combine) {
    let blocks = cut_evenly(offsets);
    let mut targets = &mut arcs.targets[..];
    let mut weights = &mut arcs.weights[..];
    let parts = Vec::from_iter(blocks.iter().map(|block| {
        let count = offsets[block.end] - offsets[block.start];
        Part {
            offsets: &offsets[block.start..=block.end],
            targets: targets.split_off_mut(..count).expect("counted arcs"),
            weights: weights.split_off_mut(..count),
        }
    }));
    let shortened: Vec<_> = parts
        .into_par_iter()
        .map(|part| part.sort(combine))
        .collect();

    let mut removed = 0;
    for (block, ends) in blocks.into_iter().zip(shortened) {
        let start = offsets[block.start];
        let old = start + removed..offsets[block.end];
        let count = ends.as_ref().map_or(old.len(), |ends| ends[ends.len() - 1]);
        if removed > 0 {
            arcs.targets
                .copy_within(old.start..old.start + count, start);
            if !arcs.weights.is_empty() {
                arcs.weights
                    .copy_within(old.start..old.start + count, start);
            }
        }
        let own_ends = &mut offsets[block.start + 1..=block.end];
        match ends {
            Some(ends) => own_ends
                .iter_mut()
                .zip(ends)
                .for_each(|(end, own)| *end = start + own),
            None if removed > 0 => own_ends.iter_mut().for_each(|end| *end -= removed),
            None => {}
        }
        removed += old.len() - count;
    }
}

/// The arcs of some consecutive vertices.
struct Part<'a> {
    /// Where each list starts, and then where the last ends, among all arcs.
    offsets: &'a [usize],
    targets: &'a mut [u32],
    weights: Option<&'a mut [f64]>,
}

impl<'a> Part<'a> {
    fn lists(&self) -> impl Iterator<Item = Range<usize>> + use<'a> {
        let first = self.offsets[0];
        self.offsets
            .windows(2)
            .map(move |bounds| bounds[0] - first..bounds[1] - first)
    }

    /// Whether targets fail to ascend only where a list starts. Counting them takes no branches.
    fn is_sorted(&self) -> bool {
        let falls = |arc: usize| usize::from(self.targets[arc - 1] >= self.targets[arc]);
        let later_lists = self
            .lists()
            .filter(|list| list.start > 0 && !list.is_empty());
        let pairs = self.targets.windows(2).filter(|pair| pair[0] >= pair[1]);
        pairs.count() == later_lists.map(|list| falls(list.start)).sum::<usize>()
    }

    /// Sorts each list and moves it up to the one before, without repeats. Returns where each then
    /// ends, unless all were in order.
    fn sort(mut self, combine: Combine) -> Option<Vec<usize>> {
        if self.is_sorted() {
            return None;
        }
        let mut pairs = Vec::new();
        let mut end = 0;
        let lists = self.lists();
        let sort_list = |list: Range<usize>| {
            let start = end;
            if let Some(weights) = &mut self.weights {
                pairs.clear();
                pairs.extend(list.map(|arc| (self.targets[arc], weights[arc])));
                pairs.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
                for repeats in pairs.chunk_by(|a, b| a.0 == b.0) {
                    let combined = |so_far, repeat: &(u32, f64)| combine.of(so_far, repeat.1);
                    self.targets[end] = repeats[0].0;
                    weights[end] = repeats[1..].iter().fold(repeats[0].1, combined);
                    end += 1;
                }
            } else {
                self.targets[list.clone()].sort_unstable();
                for arc in list {
                    if end == start || self.targets[end - 1] != self.targets[arc] {
                        self.targets[end] = self.targets[arc];
                        end += 1;
                    }
                }
            }
            end
        };
        Some(lists.map(sort_list).collect())
    }
}
