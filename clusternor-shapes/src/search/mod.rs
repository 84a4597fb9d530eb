//! The neighbor engine.
//!
//! The rows are cut into *slabs* that fit in memory, and each slab is searched against each. Within
//! a slab, equal rows are one *point*, and an [`Index`] orders the points in *groups* of near ones.
//! A search *offers* each *query* point every *target* point within its *reach*, which may shrink as
//! it hears of nearer ones. What it keeps of them are its [`Findings`].
//!
//! Distances are squared, and summed in f64 in column order. Those for cosine are between rows of
//! length 1. An index only spares distances that are certainly beyond reach, so no result depends on
//! it, on the slabs, or on the order of the offers.

mod border;
mod cells;
mod coding;
mod copies;
mod corpus;
mod dense;
mod nearest;
mod plan;
mod points;
mod postings;
mod probing;
mod screen;
mod tiles;
mod tree;
mod within;

use std::ops::Range;
use std::sync::Mutex;

use clusternor_core::{Result, Runtime};

use self::cells::Cells;
pub(crate) use self::copies::{Distinct, digest};
pub(crate) use self::corpus::Corpus;
pub(crate) use self::nearest::{Neighbor, nearest};
pub(crate) use self::plan::{Needs, Ruler};
pub(crate) use self::points::Points;
use self::postings::Postings;
pub(crate) use self::probing::Probing;
use self::tree::Tree;
pub(crate) use self::within::{PAIR_BYTES, pairs_within};

/// The reach of a query that wants nothing.
pub(crate) const NO_REACH: f64 = -1.0;

/// What one group of queries keeps of the targets that it is offered. Points are numbered within
/// their slabs.
pub(crate) trait Findings: Send {
    /// The squared distance beyond which a query wants no target.
    fn reach(&self, query: usize) -> f64;

    /// The target may be beyond reach. Returns false if no later row at this distance is wanted.
    fn offer(&mut self, query: usize, targets: &Points, target: usize, squared: f64) -> bool;
}

/// Keeps queries from the targets in their own components, and from those whose *floor* is beyond
/// their reach.
#[derive(Clone, Copy)]
pub(crate) struct Fence<'a> {
    pub(crate) query_components: &'a [u32],
    pub(crate) target_components: &'a [u32],
    pub(crate) target_floors: &'a [f64],
}

/// What a [`Fence`] says of some targets together.
#[derive(Clone, Copy, Default)]
struct Region {
    /// Theirs, or [`Region::MIXED`].
    component: u32,
    least_floor: f64,
}

impl Region {
    const MIXED: u32 = u32::MAX;

    fn with(self, other: Self) -> Self {
        Self {
            component: if self.component == other.component {
                self.component
            } else {
                Self::MIXED
            },
            least_floor: self.least_floor.min(other.least_floor),
        }
    }

    #[inline(always)]
    fn is_open_to(self, component: u32, reach: f64) -> bool {
        (self.component != component) & (self.least_floor <= reach)
    }
}

impl Fence<'_> {
    #[inline(always)]
    fn around(&self, targets: Range<usize>) -> impl Iterator<Item = Region> {
        let each = self.target_components[targets.clone()]
            .iter()
            .zip(&self.target_floors[targets]);
        each.map(|(&component, &least_floor)| Region {
            component,
            least_floor,
        })
    }

    fn region(&self, targets: Range<usize>) -> Region {
        self.around(targets)
            .reduce(Region::with)
            .unwrap_or_default()
    }

    /// A bit for each of up to 32 targets that is open to a query.
    #[inline(always)]
    fn open_among(&self, query: usize, reach: f64, targets: Range<usize>) -> u32 {
        let component = self.query_components[query];
        bits_of(
            self.around(targets)
                .map(|target| target.is_open_to(component, reach)),
        )
    }
}

#[inline(always)]
fn bits_of(flags: impl Iterator<Item = bool>) -> u32 {
    flags
        .zip(0..32)
        .fold(0, |bits, (flag, place)| bits | u32::from(flag) << place)
}

/// The places of the bits that are set.
#[inline(always)]
fn places_in(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        place
    })
}

/// The points of one slab, ready to be queries or targets.
pub(crate) struct Index {
    pub(crate) points: Points,
    pub(crate) groups: Vec<Range<usize>>,
    structure: Structure,
}

enum Structure {
    Tree(Tree),
    Cells(Cells),
    Postings(Postings),
}

/// Some groups of one slab against the whole of another.
pub(crate) struct Search<'a, F> {
    pub(crate) runtime: &'a Runtime,
    pub(crate) queries: &'a Index,
    pub(crate) targets: &'a Index,
    pub(crate) first_group: usize,
    /// Those of each group from the first on.
    pub(crate) findings: &'a [Mutex<F>],
    pub(crate) fence: Option<Fence<'a>>,
    /// If it is given, the search is approximate.
    pub(crate) probing: Option<&'a Probing>,
}

impl<F: Findings> Search<'_, F> {
    pub(crate) fn run(&self) -> Result<()> {
        match (&self.queries.structure, &self.targets.structure) {
            (Structure::Tree(queries), Structure::Tree(targets)) => {
                tree::search(self, queries, targets)
            }
            (Structure::Cells(queries), Structure::Cells(targets)) => {
                cells::search(self, queries, targets)
            }
            (Structure::Postings(queries), Structure::Postings(targets)) => {
                postings::search(self, queries, targets)
            }
            _ => unreachable!("one plan makes one kind of index"),
        }
    }

    fn findings_of(&self, group: usize) -> &Mutex<F> {
        &self.findings[group - self.first_group]
    }

    /// Visits each group of queries, with scratch space that a worker reuses. `name` is for observers.
    fn for_each_group<S>(
        &self,
        name: Option<&'static str>,
        new_scratch: impl Fn() -> S + Sync,
        visit: impl Fn(&mut S, usize) + Sync,
    ) -> Result<()> {
        let groups = self.findings.len();
        let task_groups = 1 + groups / (512 * self.runtime.threads());
        let tasks = groups.div_ceil(task_groups);
        let done = Mutex::new(0);
        self.runtime.share_blocks(tasks, |_, claims| {
            let mut scratch = new_scratch();
            for task in claims {
                for group in task * task_groups..groups.min((task + 1) * task_groups) {
                    self.runtime.check_cancelled()?;
                    visit(&mut scratch, self.first_group + group);
                }
                let mut done = clusternor_core::lock(&done);
                *done += 1;
                let percent = 100 * *done / tasks;
                if let Some(name) = name.filter(|_| percent > 100 * (*done - 1) / tasks) {
                    self.runtime.report(name, percent, Some(100));
                }
            }
            Ok(())
        })
    }

    /// What observers are told that this is. A fenced search is only a part of a round.
    fn name(&self) -> Option<&'static str> {
        self.fence.is_none().then_some("searching")
    }
}
