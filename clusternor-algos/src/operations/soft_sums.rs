//! Sums of rows that each count toward every center.

use clusternor_core::kernel::Points;
use clusternor_core::{Block, Job, Merge, Sum, with_simd};
use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Distances;

/// For each center, the sum of all rows, each weighted by how much it pulls on that center: the partial result of
/// soft clustering. Where a row counts toward one center alone, [`ClusterSums`](clusternor_core::ClusterSums) is faster.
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
///         sums.add(block, &distances, |row| row.iter_mut().for_each(|squared| *squared = exp(-*squared)));
///     })?;
///     sums.write_means(job, &distances, &mut centers);
///     Ok(())
/// })?;
/// assert!((centers[[0, 0]] - 1.0).abs() < 1e-9 && (centers[[1, 0]] - 50.0).abs() < 1e-9);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SoftSums {
    /// Both are empty until the first block, and are laid out as [`Points`] has them.
    pulls: Vec<Sum>,
    sums: Vec<Sum>,
}

impl SoftSums {
    /// Adds every row of a block, all of which must have been requested. `to_pulls` turns one row's distances to the
    /// centers into its pulls on them, which are then multiplied by its weight.
    pub fn add(&mut self, block: &Block<'_>, centers: &Distances, mut to_pulls: impl FnMut(&mut [f64])) {
        self.add_tiles(block, centers, |tile, weights, totals| {
            for (row, weight) in tile.chunks_exact_mut(totals.len()).zip(weights) {
                let (pulls, padding) = row.split_at_mut(centers.count);
                padding.fill(0.0);
                if weight == 0.0 {
                    pulls.fill(0.0);
                    continue;
                }
                to_pulls(pulls);
                for (pull, total) in pulls.iter_mut().zip(&mut *totals) {
                    *pull *= weight;
                    *total += *pull;
                }
            }
        });
    }

    /// The same for pulls `u²`, where `u` is the inverse of each distance as a share of the row's sum of them.
    pub(crate) fn add_by_inverses(&mut self, block: &Block<'_>, centers: &Distances) {
        self.add_tiles(block, centers, |tile, weights, totals| centers.points.weigh_by_inverses(tile, weights, totals));
    }

    /// Writes the weighted mean of each of the `centers` into its row of `means`, unless nothing pulls on it.
    pub fn write_means(&self, job: &Job<'_>, centers: &Distances, means: &mut Array2<f64>) {
        let write = |(center, (mean, pull)): (usize, (&mut [f64], &Sum))| {
            let pull = pull.value();
            if pull > 0.0 {
                for (column, value) in mean.iter_mut().enumerate() {
                    *value = self.sums[centers.points.sum_index(center, column)].value() / pull;
                }
            }
        };
        let dims = job.dims();
        let means = means.as_slice_mut().expect("centers are row-major").par_chunks_mut(dims);
        job.runtime()
            .install(|| means.zip(&self.pulls).enumerate().with_min_len(256usize.div_ceil(dims)).for_each(write));
    }

    /// `weigh` turns a tile's distances into weighted pulls, and adds those to each center's total.
    fn add_tiles(
        &mut self,
        block: &Block<'_>,
        centers: &Distances,
        mut weigh: impl FnMut(&mut [f64], [f64; Points::TILE], &mut [f64]),
    ) {
        assert_eq!(block.rows().count(), block.len, "soft sums need every row of a block");
        let points = centers.points.on(block.node());
        let dims = block.dims();
        let mut pulls = vec![0.0; points.stride()];
        let mut sums = vec![0.0; points.stride() * dims];
        let mut tile = vec![0.0; Points::TILE * dims];
        let mut tile_pulls = vec![0.0; Points::TILE * points.stride()];
        for first in (0..block.len).step_by(Points::TILE) {
            let count = Points::TILE.min(block.len - first);
            let rows = block.values().slice(first * dims..(first + count) * dims);
            with_simd!(block.cpu(), _simd => rows.copy_into(&mut tile[..count * dims]));
            centers.of_tile(points, &tile, &mut tile_pulls);
            let weights = std::array::from_fn(|row| if row < count { block.weight(first + row) } else { 0.0 });
            weigh(&mut tile_pulls, weights, &mut pulls);
            points.add_weighted(&tile, &tile_pulls, &mut sums);
        }
        block.count_distances(block.len * centers.count);
        for (totals, terms) in [(&mut self.pulls, pulls), (&mut self.sums, sums)] {
            totals.resize(terms.len(), Sum::default());
            totals.iter_mut().zip(terms).for_each(|(total, term)| total.add(term));
        }
    }
}

impl Merge for SoftSums {
    fn merge(&mut self, other: Self) {
        self.pulls.merge(other.pulls);
        self.sums.merge(other.sums);
    }
}
