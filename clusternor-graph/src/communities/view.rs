//! The communities as one worker sees them during a batch.
//!
//! The blocks of a batch are worked on at once. Each sees the communities as the last batch left
//! them, plus the moves within its own block. So no move depends on which worker is faster.

use std::hint::select_unpredictable;
use std::ops::Range;

use clusternor_core::kernel::prefetch_at;

use super::level::{Level, with_arcs};
use super::table::Table;
use super::units::Units;
use crate::lists::{List, Window};

/// A block remembers the growth of this many communities. One more takes another's place.
const GROWTH_SLOTS: usize = 1 << 12;

/// The labels of fewer vertices than this stay in the processor's cache.
const CACHED_VERTICES: usize = 1 << 18;

/// Communities, and what a block's own moves have added to their sizes.
type Growth = [(u32, i64); GROWTH_SLOTS];

/// What a worker reuses from block to block.
pub(super) struct Scratch<U> {
    table: Table<U>,
    /// The arcs of the vertex at hand: where each leads, that neighbor's community, and its weight.
    neighbors: Vec<u32>,
    communities: Vec<u32>,
    weights: Vec<U>,
    growth: Box<Growth>,
    grown: Vec<u16>,
}

impl<U: Units> Scratch<U> {
    pub(super) fn new() -> Self {
        Self {
            table: Table::default(),
            neighbors: Vec::new(),
            communities: Vec::new(),
            weights: Vec::new(),
            growth: Box::new([(0, 0); GROWTH_SLOTS]),
            grown: Vec::new(),
        }
    }

    /// The memory for vertices of up to this degree.
    pub(super) fn bytes(degree: usize, communities: usize) -> usize {
        Table::<U>::bytes(degree, communities) + (8 + size_of::<U>()) * degree
    }

    #[cold]
    fn grow(&mut self, degree: usize) {
        self.neighbors.resize(degree, 0);
        self.communities.resize(degree, 0);
        self.weights.resize(degree, U::default());
    }
}

pub(super) struct View<'a, U> {
    level: &'a Level<'a, U>,
    labels: &'a [u32],
    sizes: &'a [U],
    first_vertex: usize,
    own_labels: Vec<u32>,
    scratch: &'a mut Scratch<U>,
    /// The number of arcs at hand.
    degree: usize,
}

impl<'a, U: Units> View<'a, U> {
    /// From each vertex's community and each community's size.
    pub(super) fn new(
        level: &'a Level<'a, U>,
        (labels, sizes): (&'a [u32], &'a [U]),
        block: Range<usize>,
        scratch: &'a mut Scratch<U>,
    ) -> Self {
        Self {
            level,
            labels,
            sizes,
            first_vertex: block.start,
            own_labels: labels[block].to_vec(),
            scratch,
            degree: 0,
        }
    }

    /// The community of one of the block's vertices.
    #[inline(always)]
    pub(super) fn label(&self, vertex: usize) -> u32 {
        self.own_labels[vertex - self.first_vertex]
    }

    #[inline(always)]
    pub(super) fn size(&self, community: u32) -> i64 {
        size_in(self.sizes, &self.scratch.growth, community)
    }

    /// Starts to load what the vertices after the first of these will look up.
    #[inline(always)]
    pub(super) fn prefetch(&self, window: &Window<'_>, coming: &[u32], also: Option<&[u32]>) {
        window.prefetch(coming);
        let Some(&next) = coming
            .get(1)
            .filter(|_| self.labels.len() > CACHED_VERTICES)
        else {
            return;
        };
        prefetch_at(self.sizes, self.label(next as usize) as usize);
        let list = window.of(next as usize);
        with_arcs!(self.level, list, arcs => arcs.take(32).for_each(|(neighbor, _)| {
            prefetch_at(self.labels, neighbor as usize);
            also.inspect(|values| prefetch_at(values, neighbor as usize));
        }));
    }

    /// Takes in hand a vertex's arcs to the neighbors that count. No branch depends on which do.
    #[inline(always)]
    pub(super) fn take_arcs(&mut self, list: List<'_>, counts: impl Fn(usize) -> bool) {
        let most = self.level.arcs_among(list.targets.len());
        if self.scratch.neighbors.len() < most {
            self.scratch.grow(most);
        }
        let neighbors = &mut self.scratch.neighbors[..most];
        let weights = &mut self.scratch.weights[..most];
        let mut degree = 0;
        with_arcs!(self.level, list, arcs => arcs.for_each(|(neighbor, weight)| {
            neighbors[degree] = neighbor;
            weights[degree] = weight;
            degree += usize::from(counts(neighbor as usize));
        }));
        self.degree = degree;
        let own_labels = &self.own_labels[..];
        let last = own_labels.len() - 1;
        for (community, &neighbor) in self
            .scratch
            .communities
            .iter_mut()
            .zip(&neighbors[..degree])
        {
            let place = (neighbor as usize).wrapping_sub(self.first_vertex);
            let outer = &self.labels[neighbor as usize];
            *community = *select_unpredictable(place <= last, &own_labels[place.min(last)], outer);
        }
    }

    /// The neighbors at hand, each with its community.
    #[inline(always)]
    pub(super) fn neighbors(&self) -> impl Iterator<Item = (usize, u32)> {
        let pairs = self.scratch.neighbors[..self.degree]
            .iter()
            .zip(&self.scratch.communities);
        pairs.map(|(&neighbor, &community)| (neighbor as usize, community))
    }

    /// The best community for the vertex whose arcs are at hand, and what it gains by going there. A
    /// tie goes to its own, and otherwise to the lowest. None is a new, empty one.
    #[inline(always)]
    pub(super) fn best_move(&mut self, vertex: usize) -> (Option<u32>, f64) {
        let own = self.label(vertex);
        let size = self.level.sizes[vertex];
        let cost = self.level.measure.penalty * size.float();
        let own_cost = cost * (self.size(own) - size.signed()) as f64;
        let Scratch {
            table,
            communities,
            weights,
            growth,
            ..
        } = self.scratch;
        let arcs = || {
            communities[..self.degree]
                .iter()
                .copied()
                .zip(weights.iter().copied())
        };
        let [mut own_weight, mut all_weight] = [U::default(); 2];
        for (community, weight) in arcs() {
            own_weight += if community == own {
                weight
            } else {
                U::default()
            };
            all_weight += weight;
        }
        let staying = own_weight.float() - own_cost;
        if staying >= (all_weight - own_weight).float() {
            return (Some(own), 0.0);
        }
        if own_weight <= U::from(1) && self.sizes.len() > CACHED_VERTICES {
            arcs()
                .take(32)
                .for_each(|(community, _)| prefetch_at(self.sizes, community as usize));
        }
        let mut sums = table.sums(self.degree, self.sizes.len());
        sums.add_all(arcs());
        // A worth and a community as one number, of which the greatest wins.
        let ranked =
            |worth: f64, tie: u64| i128::from(worth.to_bits() as i64) << 64 | i128::from(tie);
        let mut most = staying.max(0.0);
        let mut best = ranked(most, u64::MAX);
        sums.drain(|community, weight| {
            // Most cannot win even without a penalty, and looking up a size misses the cache.
            if weight.float() >= most && community != own {
                let worth = weight.float() - cost * size_in(self.sizes, growth, community) as f64;
                best = best.max(ranked(worth, (!community).into()));
                most = f64::from_bits((best >> 64) as u64);
            }
        });
        match best as u64 {
            u64::MAX => ((staying >= 0.0).then_some(own), most - staying),
            tie => (Some(!(tie as u32)), most - staying),
        }
    }

    /// Moves one of the block's vertices, for this worker's eyes.
    #[inline]
    pub(super) fn relabel(&mut self, vertex: usize, community: u32) {
        let size = self.level.sizes[vertex].signed();
        let left = std::mem::replace(&mut self.own_labels[vertex - self.first_vertex], community);
        for (community, change) in [(left, -size), (community, size)] {
            let place = community as usize % GROWTH_SLOTS;
            let (holder, growth) = self.scratch.growth[place];
            let before = select_unpredictable(holder == community, growth, 0);
            self.scratch.growth[place] = (community, before + change);
            self.scratch.grown.push(place as u16);
        }
    }
}

#[inline(always)]
fn size_in<U: Units>(sizes: &[U], growth: &Growth, community: u32) -> i64 {
    let (holder, growth) = growth[community as usize % GROWTH_SLOTS];
    sizes[community as usize].signed() + select_unpredictable(holder == community, growth, 0)
}

impl<U> Drop for View<'_, U> {
    fn drop(&mut self) {
        for place in self.scratch.grown.drain(..) {
            self.scratch.growth[usize::from(place)] = (0, 0);
        }
    }
}
