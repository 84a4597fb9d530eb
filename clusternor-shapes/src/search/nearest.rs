//! The rows nearest to each point.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use clusternor_core::Result;
use rayon::prelude::*;

use super::{Corpus, Findings, Index, Points, Probing, Search};

/// A list of up to this many is kept in order, and a longer one is a pile that is cut back when full.
const MOST_ORDERED: usize = 64;

/// The longer ones that are held at once take about this much.
const BATCH_BYTES: usize = 32 << 20;

/// The places that a list of so many neighbors takes during a search.
pub(super) fn places_for(count: usize) -> usize {
    match count {
        ..=MOST_ORDERED => count,
        _ => 1 + count + count / 2,
    }
}

/// The most points whose lists are held at once.
pub(super) fn batch_points(count: usize) -> usize {
    match count {
        ..=MOST_ORDERED => usize::MAX,
        _ => BATCH_BYTES / (places_for(count) * size_of::<Neighbor>()),
    }
}

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
pub(crate) struct Neighbor {
    pub(crate) squared: f64,
    pub(crate) row: u32,
}

impl Neighbor {
    const NONE: Self = Self {
        squared: f64::INFINITY,
        row: u32::MAX,
    };

    /// Nearer is less, and of equals the lower row.
    #[inline(always)]
    fn rank(self) -> u128 {
        u128::from(self.squared.to_bits()) << 64 | u128::from(self.row)
    }
}

/// A list's first place has the farthest neighbor that may be kept. An ordered list goes on from there to
/// the nearest. In a pile, that place is only a copy.
struct Lists {
    first_query: usize,
    count: usize,
    places: usize,
    neighbors: Vec<Neighbor>,
    /// The places in use in each pile. Empty if the lists are ordered.
    heights: Vec<usize>,
}

#[inline(always)]
fn insert_in_order(list: &mut [Neighbor], new: Neighbor) {
    let mut place = 0;
    while let Some(&next) = list.get(place + 1).filter(|next| next.rank() > new.rank()) {
        list[place] = next;
        place += 1;
    }
    list[place] = new;
}

/// Moves the nearest so many to the front of a pile, with the farthest of them last.
fn cut_back(pile: &mut [Neighbor], count: usize) {
    pile[0] = *pile[1..]
        .select_nth_unstable_by_key(count - 1, |neighbor| neighbor.rank())
        .1;
}

impl Findings for Lists {
    #[inline(always)]
    fn reach(&self, query: usize) -> f64 {
        self.neighbors[(query - self.first_query) * self.places].squared
    }

    #[inline(always)]
    fn offer(&mut self, query: usize, targets: &Points, target: usize, squared: f64) -> bool {
        let own = query - self.first_query;
        let list = &mut self.neighbors[own * self.places..][..self.places];
        let mut is_kept = false;
        for row in targets.rows(target) {
            let new = Neighbor { squared, row };
            if new.rank() >= list[0].rank() {
                break;
            }
            is_kept = true;
            let Some(height) = self.heights.get_mut(own) else {
                insert_in_order(list, new);
                continue;
            };
            list[*height] = new;
            *height += 1;
            if *height == list.len() {
                cut_back(list, self.count);
                *height = 1 + self.count;
            }
        }
        is_kept
    }
}

impl Lists {
    fn new(queries: &Range<usize>, count: usize) -> Self {
        let places = places_for(count);
        Self {
            first_query: queries.start,
            count,
            places,
            neighbors: vec![Neighbor::NONE; queries.len() * places],
            heights: vec![1; if places > count { queries.len() } else { 0 }],
        }
    }

    fn finish(mut self, ordered: usize) -> Vec<Neighbor> {
        let count = self.count;
        if self.heights.is_empty() {
            self.neighbors.chunks_mut(count).for_each(<[_]>::reverse);
            return self.neighbors;
        }
        for (own, height) in self.heights.into_iter().enumerate() {
            let first = own * self.places;
            let pile = &mut self.neighbors[first..first + height];
            cut_back(pile, count);
            let ordered = ordered.min(count);
            cut_back(&mut pile[..count + usize::from(ordered == count)], ordered);
            pile[1..=ordered].sort_unstable_by_key(|neighbor| neighbor.rank());
            self.neighbors
                .copy_within(first + 1..=first + count, own * count);
        }
        self.neighbors
            .truncate(self.neighbors.len() / self.places * count);
        self.neighbors
    }
}

/// Finds the `count` target rows that are nearest to each query point, its own among them if the two
/// are one corpus. There must be that many.
///
/// `digest` gets the lists of a group of points, one after another. Each starts with its `ordered`
/// nearest, in order, and ends with its farthest. `take` gets what it makes of them, in order.
pub(crate) fn nearest<T: Send>(
    (queries, targets): (&Corpus<'_>, &Corpus<'_>),
    [count, ordered]: [usize; 2],
    probing: Option<&Probing>,
    digest: impl Fn(&Points, Range<usize>, Vec<Neighbor>) -> T + Sync,
    mut take: impl FnMut(&Points, Vec<T>),
) -> Result<()> {
    let runtime = queries.job.runtime();
    for slab in queries.slabs() {
        let own: &Index = &*queries.index(slab)?;
        let mut first_group = 0;
        while first_group < own.groups.len() {
            let rest = &own.groups[first_group..];
            let affordable =
                rest.partition_point(|group| group.end - rest[0].start <= batch_points(count));
            let groups = &rest[..affordable.max(runtime.threads()).min(rest.len())];
            let findings = runtime.map(groups.len(), |group| {
                Mutex::new(Lists::new(&groups[group], count))
            });
            let is_own = std::ptr::addr_eq(queries, targets);
            targets.for_each_target(is_own.then_some((slab, own)), |targets| {
                let search = Search {
                    runtime,
                    queries: own,
                    targets,
                    first_group,
                    findings: &findings,
                    fence: None,
                    probing,
                };
                queries.job.phase("neighbors", || search.run())
            })?;
            let digested = findings.into_par_iter().zip(groups).map(|(lists, group)| {
                let lists = lists.into_inner().unwrap_or_else(PoisonError::into_inner);
                digest(&own.points, group.clone(), lists.finish(ordered))
            });
            take(&own.points, runtime.install(|| digested.collect()));
            first_group += groups.len();
        }
    }
    Ok(())
}
