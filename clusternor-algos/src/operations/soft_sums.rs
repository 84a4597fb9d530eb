//! Sums of rows that each count toward every center.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use clusternor_core::kernel::Points;
use clusternor_core::{Block, Job, Merge, Sum, with_simd};
use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Distances;

/// The sums are cut into this many pieces, each with its lock, so that workers who share them
/// seldom wait.
const STRIPES: usize = 32;

/// For each center, the sum of all rows, each weighted by how much it pulls on that center: the
/// partial result of soft clustering. Where a row counts toward one center alone,
/// [`ClusterSums`](clusternor_core::ClusterSums) is faster.
///
/// ```
/// use clusternor::Engine;
/// use clusternor::framework::{Distances, SoftSums, exp};
/// use clusternor::ndarray::array;
///
/// // One step of mean shift, with a Gaussian kernel.
/// let engine = Engine::builder().build()?;
/// let rows = array![[0.0], [2.0], [50.0]];
/// let mut centers = array![[1.0], [49.0]];
/// engine.run(&engine.open(&rows)?, |job| {
///     let distances = Distances::squared(job, centers.as_slice().unwrap());
///     let sums = job.scan(SoftSums::default, |block, sums| {
///         sums.add(block, &distances, |_position, row| {
///             row.iter_mut().for_each(|squared| *squared = exp(-*squared));
///         });
///     })?;
///     sums.write_means(job, &distances, &mut centers);
///     Ok(())
/// })?;
/// assert!((centers[[0, 0]] - 1.0).abs() < 1e-9 && (centers[[1, 0]] - 50.0).abs() < 1e-9);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct SoftSums {
    /// The sums as [`Points`] lays them out, and then each center's total pull. Empty until the
    /// first block.
    stripes: Arc<[Mutex<Vec<Sum>>; STRIPES]>,
}

impl SoftSums {
    /// A handle on the same sums. As a pass's partial result, `|| sums.share()` has all workers add
    /// to one copy, where `SoftSums::default` gives each its own. Each such pass needs new sums.
    #[must_use]
    pub fn share(&self) -> Self {
        Self {
            stripes: Arc::clone(&self.stripes),
        }
    }

    /// Adds every row of a block, all of which must have been requested. `to_pulls` gets a row's
    /// position, and turns its distances to the centers into its pulls on them, which are then
    /// multiplied by its weight. Rows of weight 0 are passed over.
    pub fn add(
        &mut self,
        block: &Block<'_>,
        centers: &Distances,
        mut to_pulls: impl FnMut(usize, &mut [f64]),
    ) {
        let mut positions = 0..;
        self.add_tiles(block, centers, |tile, weights, totals| {
            for ((row, weight), position) in tile
                .chunks_exact_mut(totals.len())
                .zip(weights)
                .zip(&mut positions)
            {
                let (pulls, padding) = row.split_at_mut(centers.count);
                padding.fill(0.0);
                if weight == 0.0 {
                    pulls.fill(0.0);
                    continue;
                }
                to_pulls(position, pulls);
                for (pull, total) in pulls.iter_mut().zip(&mut *totals) {
                    *pull *= weight;
                    *total += *pull;
                }
            }
        });
    }

    /// The same for pulls `u²`, where `u` is the inverse of each distance as a share of the row's
    /// sum of them.
    pub(crate) fn add_by_inverses(&mut self, block: &Block<'_>, centers: &Distances) {
        self.add_tiles(block, centers, |tile, weights, totals| {
            centers.points.weigh_by_inverses(tile, weights, totals)
        });
    }

    /// Writes the weighted mean of each of the `centers` into its row of `means`, unless nothing
    /// pulls on it.
    pub fn write_means(&self, job: &Job<'_>, centers: &Distances, means: &mut Array2<f64>) {
        let stripes = self.stripes.each_ref().map(lock);
        let stripes = stripes.each_ref().map(|stripe| stripe.as_slice());
        let stripe_len = stripes[0].len();
        if stripe_len == 0 {
            return;
        }
        let sum = |index: usize| stripes[index / stripe_len][index % stripe_len].value();
        let dims = job.dims();
        let write = |(center, mean): (usize, &mut [f64])| {
            let pull = sum(centers.points.stride() * dims + center);
            if pull > 0.0 {
                for (column, value) in mean.iter_mut().enumerate() {
                    *value = sum(centers.points.sum_index(center, column)) / pull;
                }
            }
        };
        let means = means
            .as_slice_mut()
            .expect("centers are row-major")
            .par_chunks_mut(dims);
        job.runtime().install(|| {
            means
                .enumerate()
                .with_min_len(256usize.div_ceil(dims))
                .for_each(write)
        });
    }

    /// `weigh` turns a tile's distances into weighted pulls, and adds those to each center's total.
    fn add_tiles(
        &mut self,
        block: &Block<'_>,
        centers: &Distances,
        mut weigh: impl FnMut(&mut [f64], [f64; Points::TILE], &mut [f64]),
    ) {
        assert_eq!(
            block.rows().count(),
            block.len,
            "soft sums need every row of a block"
        );
        let points = centers.points.on(block.node());
        let dims = block.dims();
        let mut terms = vec![0.0; points.stride() * (dims + 1)];
        let (sums, pulls) = terms.split_at_mut(points.stride() * dims);
        let mut tile = vec![0.0; Points::TILE * dims];
        let mut tile_pulls = vec![0.0; Points::TILE * points.stride()];
        for first in (0..block.len).step_by(Points::TILE) {
            let count = Points::TILE.min(block.len - first);
            let rows = block.values().slice(first * dims..(first + count) * dims);
            with_simd!(block.cpu(), _simd => rows.copy_into(&mut tile[..count * dims]));
            centers.of_tile(points, &tile, &mut tile_pulls);
            let weights = std::array::from_fn(|row| {
                if row < count {
                    block.weight(first + row)
                } else {
                    0.0
                }
            });
            weigh(&mut tile_pulls, weights, pulls);
            points.add_weighted(&tile, &tile_pulls, sums);
        }
        block.count_distances(block.len * centers.count);
        let stripe_len = terms.len().div_ceil(STRIPES).max(64);
        let pieces = Vec::from_iter(self.stripes.iter().zip(terms.chunks(stripe_len)));
        for (stripe, terms) in pieces
            .iter()
            .cycle()
            .skip(block.index % STRIPES)
            .take(pieces.len())
        {
            let mut totals = lock(stripe);
            totals.resize(terms.len(), Sum::default());
            totals
                .iter_mut()
                .zip(*terms)
                .for_each(|(total, &term)| total.add(term));
        }
    }
}

/// A panic while a stripe is held ends the pass anyway.
fn lock(stripe: &Mutex<Vec<Sum>>) -> MutexGuard<'_, Vec<Sum>> {
    stripe.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Merge for SoftSums {
    fn merge(&mut self, other: Self) {
        if !Arc::ptr_eq(&self.stripes, &other.stripes) {
            for (mine, theirs) in self.stripes.iter().zip(&*other.stripes) {
                let theirs = std::mem::take(&mut *lock(theirs));
                lock(mine).merge(theirs);
            }
        }
    }
}

impl Serialize for SoftSums {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (*self.stripes).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SoftSums {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer).map(|stripes| Self {
            stripes: Arc::new(stripes),
        })
    }
}
