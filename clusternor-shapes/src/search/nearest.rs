//! The rows nearest to each point.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use clusternor_core::Result;
use rayon::prelude::*;

use super::{Corpus, Findings, Index, Points, Probing, Search};

/// A list of up to this many is kept in order, and a longer one as a heap.
const MOST_ORDERED: usize = 64;

/// The longer ones that are held at once take about this much.
const BATCH_BYTES: usize = 32 << 20;

/// The most points whose lists are held at once.
pub(super) fn batch_points(count: usize) -> usize {
    match count {
        ..=MOST_ORDERED => usize::MAX,
        _ => BATCH_BYTES / (count * size_of::<Neighbor>()),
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

/// Each query's list has its farthest first.
struct Lists {
    first_query: usize,
    count: usize,
    neighbors: Vec<Neighbor>,
}

#[inline(always)]
fn replace_farthest(list: &mut [Neighbor], new: Neighbor) {
    let mut place = 0;
    if list.len() <= MOST_ORDERED {
        while let Some(&next) = list.get(place + 1).filter(|next| next.rank() > new.rank()) {
            list[place] = next;
            place += 1;
        }
    } else {
        while let Some(child) =
            (2 * place + 1..list.len().min(2 * place + 3)).max_by_key(|&child| list[child].rank())
            && list[child].rank() > new.rank()
        {
            list[place] = list[child];
            place = child;
        }
    }
    list[place] = new;
}

impl Findings for Lists {
    #[inline(always)]
    fn reach(&self, query: usize) -> f64 {
        self.neighbors[(query - self.first_query) * self.count].squared
    }

    #[inline(always)]
    fn offer(&mut self, query: usize, targets: &Points, target: usize, squared: f64) -> bool {
        let list = &mut self.neighbors[(query - self.first_query) * self.count..][..self.count];
        let mut is_kept = false;
        for row in targets.rows(target) {
            let new = Neighbor { squared, row };
            if new.rank() >= list[0].rank() {
                break;
            }
            replace_farthest(list, new);
            is_kept = true;
        }
        is_kept
    }
}

impl Lists {
    fn nearest_first(mut self) -> Vec<Neighbor> {
        for list in self.neighbors.chunks_mut(self.count) {
            match self.count {
                ..=MOST_ORDERED => list.reverse(),
                _ => list.sort_unstable_by_key(|neighbor| neighbor.rank()),
            }
        }
        self.neighbors
    }
}

/// Finds the `count` target rows that are nearest to each query point, its own among them if the two
/// are one corpus. There must be that many.
///
/// `digest` gets the lists of a group of points, one after another and each nearest first. `take` gets
/// what it makes of them, in order.
pub(crate) fn nearest<T: Send>(
    (queries, targets): (&Corpus<'_>, &Corpus<'_>),
    count: usize,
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
                Mutex::new(Lists {
                    first_query: groups[group].start,
                    count,
                    neighbors: vec![Neighbor::NONE; groups[group].len() * count],
                })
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
                digest(&own.points, group.clone(), lists.nearest_first())
            });
            take(&own.points, runtime.install(|| digested.collect()));
            first_group += groups.len();
        }
    }
    Ok(())
}
