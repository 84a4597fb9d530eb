//! Each vertex's arcs, one list after another, in memory or on disk.
//!
//! An *arc* is an edge as one of its ends lists it, so an undirected edge is two arcs. A *block* is
//! a run of vertices with about as many arcs as any other, fixed by the lists alone.

mod adjacency;
mod building;
mod cache;
mod disk;
mod loops;
mod pages;
mod sorting;
mod spill;
mod window;
mod writer;

use std::ops::Range;

pub(crate) use self::adjacency::{Adjacency, PerWorker, WAVE_BYTES};
pub(crate) use self::disk::{DiskArcs, Section};
pub(crate) use self::loops::Loops;
pub(crate) use self::pages::{PAGE, PagedFile, PagedWriter, failure};
pub(crate) use self::sorting::ArcSorter;
pub use self::sorting::TakeEdges;
pub(crate) use self::spill::Spill;
pub(crate) use self::window::{Block, List, Window};
pub(crate) use self::writer::{ListWriter, Run};
use crate::context::Reservation;

/// The bounds on a block's vertices and arcs together. Between them, a graph has `BLOCKS` blocks.
const BLOCK_WORK: Range<usize> = 1 << 12..1 << 16;
const BLOCKS: usize = 1024;

/// Consecutive arcs.
#[derive(Clone, Default)]
pub(crate) struct Arcs {
    pub(crate) targets: Vec<u32>,
    /// Empty if there are none.
    pub(crate) weights: Vec<f64>,
}

impl Arcs {
    /// The memory for each.
    pub(crate) fn bytes_each(is_weighted: bool) -> usize {
        size_of::<u32>() + usize::from(is_weighted) * size_of::<f64>()
    }

    pub(crate) fn extend(&mut self, list: List<'_>) {
        self.targets.extend_from_slice(list.targets);
        self.weights
            .extend_from_slice(list.weights.unwrap_or_default());
    }

    /// Adds what `choose` makes of each target, if it says so. No branch depends on that.
    #[inline]
    pub(crate) fn push_if(&mut self, targets: &[u32], choose: impl Fn(u32) -> (u32, bool)) {
        let mut end = self.targets.len();
        self.targets.resize(end + targets.len(), 0);
        for &target in targets {
            let (made, is_kept) = choose(target);
            self.targets[end] = made;
            end += usize::from(is_kept);
        }
        self.targets.truncate(end);
    }
}

pub(crate) enum Store {
    Memory(Arcs),
    Disk(DiskArcs),
}

pub(crate) struct Lists {
    /// Where each list starts, and then where the last ends.
    offsets: Vec<usize>,
    blocks: Vec<Range<usize>>,
    is_weighted: bool,
    store: Store,
    _memory: Reservation,
}

impl Lists {
    /// `memory` covers the offsets, and the arcs if they are held.
    pub(crate) fn new(
        offsets: Vec<usize>,
        is_weighted: bool,
        store: Store,
        memory: Reservation,
    ) -> Self {
        Self {
            blocks: cut_evenly(&offsets),
            offsets,
            is_weighted,
            store,
            _memory: memory,
        }
    }

    /// The same lists in the blocks of others. None if they are on disk, where blocks are fixed.
    pub(crate) fn cut_like(self, others: &Self) -> Option<Self> {
        matches!(self.store, Store::Memory(_)).then(|| Self {
            blocks: others.blocks.clone(),
            ..self
        })
    }

    pub(crate) fn vertices(&self) -> usize {
        self.offsets.len() - 1
    }

    pub(crate) fn arcs(&self) -> usize {
        self.offsets[self.vertices()]
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.is_weighted
    }

    pub(crate) fn blocks(&self) -> &[Range<usize>] {
        &self.blocks
    }

    #[inline]
    pub(crate) fn degree(&self, vertex: usize) -> usize {
        self.arcs_in(vertex..vertex + 1).len()
    }

    /// Where each of some lists starts, and then where the last ends.
    pub(crate) fn offsets_of(&self, vertices: Range<usize>) -> &[usize] {
        &self.offsets[vertices.start..=vertices.end]
    }

    /// The places of some vertices' arcs among all.
    #[inline]
    pub(crate) fn arcs_in(&self, vertices: Range<usize>) -> Range<usize> {
        self.offsets[vertices.start]..self.offsets[vertices.end]
    }

    /// All the lists, if they are in memory.
    pub(crate) fn in_memory(&self) -> Option<Window<'_>> {
        match &self.store {
            Store::Memory(arcs) => Some(self.window(0, arcs)),
            Store::Disk(_) => None,
        }
    }

    /// What the user should know of how they are read.
    pub(crate) fn notes(&self) -> Vec<String> {
        match &self.store {
            Store::Memory(_) => Vec::new(),
            Store::Disk(disk) => disk.notes(),
        }
    }

    /// The lists that lie in some arcs, the first of which is this vertex's.
    pub(crate) fn window<'a>(&'a self, first_vertex: usize, arcs: &'a Arcs) -> Window<'a> {
        Window {
            offsets: &self.offsets,
            first_arc: self.offsets[first_vertex],
            targets: &arcs.targets,
            weights: self.is_weighted.then_some(&arcs.weights),
        }
    }
}

/// Cuts vertices into blocks, given the number of arcs before each and then the total.
pub(crate) fn cut_evenly(offsets: &[usize]) -> Vec<Range<usize>> {
    let vertices = offsets.len() - 1;
    let work = ((vertices + offsets[vertices]) / BLOCKS).clamp(BLOCK_WORK.start, BLOCK_WORK.end);
    cut(vertices, |vertex| vertex + offsets[vertex], work)
}

/// Cuts so many items into runs of at most this much work, given the work before each. An item with
/// more is a run by itself.
pub(crate) fn cut(
    items: usize,
    work_before: impl Fn(usize) -> usize,
    work: usize,
) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut start = 0;
    while start < items {
        let mut ends = start + 1..items;
        while !ends.is_empty() {
            let middle = ends.start.midpoint(ends.end) + 1;
            if work_before(middle) - work_before(start) <= work {
                ends.start = middle;
            } else {
                ends.end = middle - 1;
            }
        }
        runs.push(start..ends.start);
        start = ends.start;
    }
    runs
}

/// Turns counts, after a leading zero, into the sum before each and then the total.
pub(crate) fn accumulate(counts: &mut [usize]) {
    let mut total = 0;
    for count in counts {
        total += *count;
        *count = total;
    }
}
