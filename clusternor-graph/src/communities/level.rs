//! One level of a search for communities.
//!
//! The first is the graph's own lists. A later one has words, in which [`Units`] packs its arcs.

use clusternor_core::{Key, Result};

use super::Objective;
use super::units::{Units, target_bits, unpack_all};
use super::view::Scratch;
use crate::Graph;
use crate::context::Reservation;
use crate::lists::{Adjacency, List, Lists, PerWorker};

/// A sweep takes the blocks in this many batches. More would let fewer neighbors move at once, each
/// unaware of the other, and leave the workers less to share.
const BATCHES: usize = 32;

/// Any sum of weights is below this, so an f64 holds it exactly.
const UNIT_LIMIT: f64 = (1u64 << 52) as f64;

/// What all levels share.
pub(super) struct Measure<U> {
    objective: Objective,
    /// The units in a weight of 1.
    scale: f64,
    /// The units of all the graph's arcs, and the same with two for each unit of a loop.
    pub(super) between: f64,
    total: f64,
    pub(super) resolution: f64,
    /// The cost of two vertices' being in one community, for each product of their sizes.
    pub(super) penalty: f64,
    first_sizes: Vec<U>,
    /// The vertices without weight. They stay alone, with a size of 1 that is not really theirs.
    weightless: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Level<'a, U> {
    pub(super) lists: Adjacency<'a>,
    /// Each vertex's, which is at least 1.
    pub(super) sizes: &'a [U],
    pub(super) measure: &'a Measure<U>,
    is_first: bool,
    target_bits: u32,
}

/// Evaluates an expression with an iterator of each neighbor and the units of the arc to it. It is
/// compiled once for each way in which those are stored.
macro_rules! with_arcs {
    ($level:expr, $list:expr, $arcs:ident => $body:expr) => {
        if $level.has_words() {
            let $arcs = $level.packed_arcs($list);
            $body
        } else {
            let $arcs = $level.plain_arcs($list);
            $body
        }
    };
}
pub(super) use with_arcs;

/// The nearest whole number: its bits end a float that has had the limit added.
#[inline(always)]
fn rounded(units: f64) -> u64 {
    (units + UNIT_LIMIT).to_bits() - UNIT_LIMIT.to_bits()
}

impl<U: Units> Measure<U> {
    /// Without a `resolution`, that is the density of the graph.
    pub(super) fn new(
        graph: &Graph,
        objective: Objective,
        resolution: Option<f64>,
    ) -> Result<Self> {
        let lists = graph.undirected()?;
        let mut scale = 1.0;
        let mut sizes: Vec<U> = if lists.is_weighted() {
            let weight: f64 = lists.map(|_, list| list.strength())?.iter().sum();
            let weight = graph
                .all_loops()
                .fold(weight, |sum, (_, own)| sum + 2.0 * own);
            if weight > 0.0 {
                scale = libm::scalbn(UNIT_LIMIT / 4.0, -libm::ilogb(weight));
            }
            lists.map(|_, list| U::of(list.arcs().map(|arc| rounded(arc.1 * scale)).sum()))?
        } else {
            lists.map_vertices(|vertex| U::of(lists.degree(vertex) as u64))?
        };
        let sum_of = |sizes: &[U]| sizes.iter().map(|size| size.signed()).sum::<i64>() as f64;
        let between = sum_of(&sizes);
        for (vertex, weight) in graph.all_loops() {
            sizes[vertex] += U::of(2 * rounded(weight * scale));
        }
        let total = sum_of(&sizes);
        let vertices = sizes.len().max(1) as f64;
        let resolution = resolution.unwrap_or(between / scale / (vertices * vertices));
        let weightless = sizes.iter().filter(|size| size.signed() == 0).count();
        let penalty = match objective {
            Objective::Modularity => {
                sizes
                    .iter_mut()
                    .for_each(|size| *size = U::from(1).max(*size));
                resolution / total.max(1.0)
            }
            Objective::Cpm => {
                sizes.fill(U::from(1));
                resolution * scale
            }
        };
        Ok(Self {
            objective,
            scale,
            between,
            total,
            resolution,
            penalty,
            first_sizes: sizes,
            weightless,
        })
    }

    pub(super) fn first_level<'a>(&'a self, lists: Adjacency<'a>) -> Level<'a, U> {
        Level {
            lists,
            sizes: &self.first_sizes,
            measure: self,
            is_first: true,
            target_bits: target_bits(lists.vertices()),
        }
    }
}

impl<'a, U: Units> Level<'a, U> {
    pub(super) fn later(&self, lists: &'a Lists, sizes: &'a [U]) -> Self {
        Self {
            lists: self.lists.with(lists),
            sizes,
            is_first: false,
            target_bits: target_bits(lists.vertices()),
            ..*self
        }
    }

    #[inline(always)]
    pub(super) fn has_words(&self) -> bool {
        U::WORDS == 1 || !self.is_first
    }

    #[inline(always)]
    pub(super) fn packed_arcs<'l>(
        &self,
        list: List<'l>,
    ) -> impl Iterator<Item = (u32, U)> + use<'l, U> {
        unpack_all(list.targets, self.target_bits)
    }

    #[inline(always)]
    pub(super) fn plain_arcs<'l>(
        &self,
        list: List<'l>,
    ) -> impl Iterator<Item = (u32, U)> + use<'l, U> {
        let scale = self.measure.scale;
        list.arcs()
            .map(move |(target, weight)| (target as u32, U::of(rounded(weight * scale))))
    }

    /// The arcs among so many entries of its lists.
    #[inline(always)]
    pub(super) fn arcs_among(&self, entries: usize) -> usize {
        if self.is_first {
            entries
        } else {
            entries / U::WORDS
        }
    }

    pub(super) fn degree(&self, vertex: usize) -> usize {
        self.arcs_among(self.lists.degree(vertex))
    }

    /// Scratch space for moving vertices, and the memory for it and for so many bytes a vertex.
    pub(super) fn prepare(
        &self,
        bytes_each: usize,
    ) -> Result<(PerWorker<Scratch<U>>, Reservation)> {
        let context = self.lists.context;
        let vertices = self.sizes.len();
        let degree = (0..vertices)
            .map(|vertex| self.lists.degree(vertex))
            .max()
            .unwrap_or(0);
        let scratch = Scratch::<U>::bytes(self.arcs_among(degree), vertices);
        let memory = context
            .memory
            .reserve(context.runtime.threads() * scratch + bytes_each * vertices)?;
        Ok((PerWorker::new(&context.runtime), memory))
    }

    /// The numbers of all blocks, in random batches.
    pub(super) fn batches(&self, key: Key) -> Vec<Vec<usize>> {
        let mut blocks = Vec::from_iter(0..self.lists.blocks().len());
        key.purpose("blocks").shuffle(&mut blocks);
        let each = blocks.len().div_ceil(BATCHES).max(1);
        blocks.chunks(each).map(<[usize]>::to_vec).collect()
    }

    /// The objective, if each vertex of this level is a community.
    pub(super) fn quality_if_all_are_alone(&self) -> Result<f64> {
        let measure = self.measure;
        let leaving = self.lists.scan(|block| -> i64 {
            let all = block.window.of_all(block.vertices.clone());
            with_arcs!(self, all, arcs => arcs.map(|arc| arc.1.signed()).sum())
        })?;
        let within = measure.total - leaving.iter().sum::<i64>() as f64;
        let squares: f64 = self
            .sizes
            .iter()
            .map(|size| size.float() * size.float())
            .sum();
        Ok(match measure.objective {
            Objective::Modularity if measure.total == 0.0 => 0.0,
            Objective::Modularity => {
                let squares = squares - measure.weightless as f64;
                (within - measure.penalty * squares) / measure.total
            }
            Objective::Cpm => {
                let ordered_pairs = squares - measure.first_sizes.len() as f64;
                (within - measure.penalty * ordered_pairs) / (2.0 * measure.scale)
            }
        })
    }
}
