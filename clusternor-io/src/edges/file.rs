//! Edges that wait in temporary storage until all their ids are known.

use std::path::Path;

use clusternor_core::Ids;

use crate::FileError;
use crate::array::{HELD_BYTES, Spool};

pub(super) const CHUNK_EDGES: usize = 1 << 14;

/// Edges by their numbers.
#[derive(Default)]
pub(super) struct Pile {
    pub(super) ends: Spool,
    /// For as many of the first edges as reach the last that has one.
    pub(super) weights: Spool,
}

impl Pile {
    pub(super) fn len(&self) -> usize {
        self.ends.len() as usize / size_of::<[u32; 2]>()
    }

    pub(super) fn weighed(&self) -> usize {
        self.weights.len() as usize / size_of::<f64>()
    }
}

/// A graph that has been read.
pub struct EdgeFile {
    /// Its vertices.
    pub ids: Ids,
    /// Whether its edges have directions.
    pub is_directed: bool,
    /// Whether its source says that an edge which is given again is one more edge, as in a multigraph.
    pub is_multigraph: bool,
    /// Whether its weights are lengths or else strengths, if its source says.
    pub lengths: Option<bool>,
    /// Equally many weights for each vertex, in the order of `ids`. Most sources have none.
    pub vertex_weights: Vec<u64>,
    /// Guesses that the user should know of.
    pub notes: Vec<String>,
    /// Its edges.
    pub edges: Edges,
}

/// Edges in temporary storage, with loops and repeats.
pub struct Edges {
    pub(super) is_directed: bool,
    /// Whether the first pile has each edge twice, as a symmetric matrix does.
    pub(super) is_halved: bool,
    /// The vertex of each number.
    pub(super) places: Vec<u32>,
    pub(super) piles: [Pile; 2],
}

impl Edges {
    /// Their number, or a little more.
    pub fn most(&self) -> usize {
        let given = self.piles[0].len();
        let kept = if self.is_halved {
            given.min(given / 2 + self.places.len())
        } else {
            given
        };
        kept + (self.piles[1].len() << usize::from(self.is_directed))
    }

    /// Whether any has a weight. The others then weigh 1.
    pub fn is_weighted(&self) -> bool {
        self.piles.iter().any(|pile| pile.weighed() > 0)
    }

    /// The memory that they take.
    pub fn heap_bytes(&self) -> usize {
        size_of_val(&self.places[..]) + 4 * HELD_BYTES
    }

    /// Shows `take` all of them, some at a time, with their weights if any has one.
    pub fn for_each_chunk<E: From<FileError>>(
        &self,
        mut take: impl FnMut(&[[u32; 2]], &[f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let failed = |error| FileError::system(Path::new("a temporary file"), "read", &error);
        for (pile, leads_both_ways) in self.piles.iter().zip([false, true]) {
            for first in (0..pile.len()).step_by(CHUNK_EDGES) {
                let mut ends = vec![[0u32; 2]; CHUNK_EDGES.min(pile.len() - first)];
                let mut weights = vec![1.0; ends.len() * usize::from(self.is_weighted())];
                let weighed = pile.weighed().saturating_sub(first).min(weights.len());
                let place = 8 * first as u64;
                pile.ends
                    .read_at(bytemuck::cast_slice_mut(&mut ends), place)
                    .map_err(failed)?;
                if weighed > 0 {
                    pile.weights
                        .read_at(bytemuck::cast_slice_mut(&mut weights[..weighed]), place)
                        .map_err(failed)?;
                }
                ends.as_flattened_mut()
                    .iter_mut()
                    .for_each(|end| *end = self.places[*end as usize]);
                if self.is_halved && !leads_both_ways {
                    retain(&mut ends, &mut weights, |[source, target]| source <= target);
                }
                take(&ends, &weights)?;
                if leads_both_ways && self.is_directed {
                    retain(&mut ends, &mut weights, |[source, target]| source != target);
                    ends.iter_mut().for_each(|ends| ends.reverse());
                    take(&ends, &weights)?;
                }
            }
        }
        Ok(())
    }
}

fn retain(ends: &mut Vec<[u32; 2]>, weights: &mut Vec<f64>, is_kept: fn([u32; 2]) -> bool) {
    let mut each = ends.iter();
    weights.retain(|_| each.next().is_some_and(|&ends| is_kept(ends)));
    ends.retain(|&ends| is_kept(ends));
}
