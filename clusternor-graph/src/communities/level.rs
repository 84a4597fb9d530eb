//! One level of a search for communities, with weights and sizes as integers, whose sums have no
//! order.

use clusternor_core::{Key, Result};

use super::Objective;
use super::view::Table;
use crate::structure::{Adjacency, List, Lists, PerWorker};

/// A sweep takes the blocks in this many batches. More would let fewer neighbors move at once, each
/// unaware of the other, and leave the workers less to share.
const BATCHES: usize = 32;

/// All weights together have at most this many bits, so an f64 holds any sum of them exactly.
const WEIGHT_BITS: i32 = 52;

/// What all levels share.
pub(super) struct Measure {
    objective: Objective,
    /// The units in a weight of 1.
    scale: f64,
    /// The units of all the graph's arcs.
    pub(super) total: f64,
    /// The cost of two vertices' being in one community, for each product of their sizes.
    pub(super) penalty: f64,
    first_sizes: Vec<i64>,
    /// The vertices without weight. They stay alone, with a size of 1 that is not really theirs.
    weightless: usize,
    tables: PerWorker<Table>,
}

#[derive(Clone, Copy)]
pub(super) struct Level<'a> {
    pub(super) lists: Adjacency<'a>,
    /// Each vertex's, which is at least 1.
    pub(super) sizes: &'a [i64],
    pub(super) measure: &'a Measure,
    /// The units in a weight of 1 in these lists.
    scale: f64,
}

impl Measure {
    pub(super) fn new(lists: Adjacency<'_>, objective: Objective, resolution: f64) -> Result<Self> {
        let weight: f64 = lists.map(|_, list| list.strength())?.iter().sum();
        let scale = if lists.is_weighted() && weight > 0.0 {
            libm::scalbn(1.0, WEIGHT_BITS - 1 - libm::ilogb(weight))
        } else {
            1.0
        };
        let strengths: Vec<i64> = lists.map(|_, list| units(list, scale).map(|arc| arc.1).sum())?;
        let total = strengths.iter().sum::<i64>() as f64;
        let weightless = strengths.iter().filter(|&&strength| strength == 0).count();
        let (penalty, first_sizes) = match objective {
            Objective::Modularity => {
                let sizes = strengths.into_iter().map(|strength| strength.max(1));
                (resolution / total.max(1.0), sizes.collect())
            }
            Objective::Cpm => (resolution * scale, vec![1; lists.vertices()]),
        };
        Ok(Self {
            objective,
            scale,
            total,
            penalty,
            first_sizes,
            weightless,
            tables: PerWorker::new(lists.runtime),
        })
    }

    pub(super) fn first_level<'a>(&'a self, lists: Adjacency<'a>) -> Level<'a> {
        Level {
            lists,
            sizes: &self.first_sizes,
            measure: self,
            scale: self.scale,
        }
    }

    pub(super) fn table(&self, worker: usize) -> impl std::ops::DerefMut<Target = Table> {
        self.tables
            .get(worker, || Table::new(self.first_sizes.len()))
    }
}

#[inline]
fn units(list: List<'_>, scale: f64) -> impl Iterator<Item = (usize, i64)> {
    list.arcs()
        .map(move |(neighbor, weight)| (neighbor, (weight * scale) as i64))
}

impl<'a> Level<'a> {
    /// A later level, whose weights are in units already.
    pub(super) fn later(&self, lists: &'a Lists, sizes: &'a [i64]) -> Self {
        Self {
            lists: Adjacency::new(self.lists.runtime, lists),
            sizes,
            scale: 1.0,
            ..*self
        }
    }

    /// Each neighbor, with the units of the arc to it.
    #[inline]
    pub(super) fn arcs(&self, list: List<'a>) -> impl Iterator<Item = (usize, i64)> + use<'a> {
        units(list, self.scale)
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
        let leaving: Vec<i64> = self
            .lists
            .map(|_, list| self.arcs(list).map(|arc| arc.1).sum())?;
        let within = measure.total - leaving.iter().sum::<i64>() as f64;
        let squares: f64 = self
            .sizes
            .iter()
            .map(|&size| size as f64 * size as f64)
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
