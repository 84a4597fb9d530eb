//! Sums of rows that each count toward every center.

use clusternor_core::kernel::Points;
use clusternor_core::{Addends, Block, Job, Merge, Reduce, Result, Sum, with_simd};
use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Distances;
use super::distances::Table;
use super::striped::{STRIPES, Striped, staggered};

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
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SoftSums {
    /// The sums as [`Points`] lays them out, or for sparse rows by column, and then each center's
    /// total pull. Empty until the first block.
    stripes: Striped<Sum>,
}

impl SoftSums {
    /// A handle on the same sums. As a pass's partial result, `|| sums.share()` has all workers add
    /// to one copy, where `SoftSums::default` gives each its own. Each such pass needs new sums.
    #[must_use]
    pub fn share(&self) -> Self {
        Self {
            stripes: self.stripes.share(),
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
        assert_eq!(
            block.rows().count(),
            block.len,
            "soft sums need every row of a block"
        );
        let Table::Dense(points) = &centers.table else {
            return self.add_sparse(block, centers, to_pulls);
        };
        let mut positions = 0..;
        self.add_tiles(
            block,
            centers,
            points.on(block.node()),
            |tile, weights, totals| {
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
            },
        );
    }

    /// The same for pulls `u²`, where `u` is the inverse of each distance as a share of the row's
    /// sum of them. Returns false for sparse rows, which have no such kernel.
    pub(crate) fn add_by_inverses(&mut self, block: &Block<'_>, centers: &Distances) -> bool {
        let Table::Dense(points) = &centers.table else {
            return false;
        };
        let points = points.on(block.node());
        self.add_tiles(block, centers, points, |tile, weights, totals| {
            points.weigh_by_inverses(tile, weights, totals)
        });
        true
    }

    /// Writes the weighted mean of each of the `centers` into its row of `means`, unless nothing
    /// pulls on it. Panics unless `means` is k × d, and row-major.
    pub fn write_means(&self, job: &Job<'_>, centers: &Distances, means: &mut Array2<f64>) {
        let stripes = std::array::from_fn::<_, STRIPES, _>(|stripe| self.stripes.lock(stripe));
        let stripes = stripes.each_ref().map(|stripe| stripe.as_slice());
        let dims = job.dims();
        let k = centers.count;
        assert_eq!(means.dim(), (k, dims), "each center needs a row of means");
        let (stride, stripe_len) = match &centers.table {
            Table::Dense(points) => (points.stride(), stripes[0].len()),
            Table::Sparse(_) => (k, k * columns_in_a_stripe(dims)),
        };
        if stripe_len == 0 {
            return;
        }
        let sum = |index: usize| {
            stripes[index / stripe_len]
                .get(index % stripe_len)
                .map_or(0.0, Sum::value)
        };
        let index_of = |center: usize, column: usize| match &centers.table {
            Table::Dense(points) => points.sum_index(center, column),
            Table::Sparse(_) => column * k + center,
        };
        let write = |(center, mean): (usize, &mut [f64])| {
            let pull = sum(stride * dims + center);
            if pull > 0.0 {
                for (column, value) in mean.iter_mut().enumerate() {
                    *value = sum(index_of(center, column)) / pull;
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

    /// Sums each column that the block has in row order, and then adds those totals.
    fn add_sparse(
        &mut self,
        block: &Block<'_>,
        centers: &Distances,
        mut to_pulls: impl FnMut(usize, &mut [f64]),
    ) {
        let k = centers.count;
        let mut pulls = vec![0.0; block.len * k];
        let mut entries = Vec::new();
        centers.for_each_row(block, |row, distances| {
            let weight = block.weight(row);
            if weight > 0.0 {
                let pulls = &mut pulls[row * k..][..k];
                pulls.copy_from_slice(distances);
                to_pulls(row, pulls);
                // A last column of ones sums the pulls themselves.
                let values = block.nonzeros(row).chain([(block.dims(), 1.0)]);
                entries.extend(values.map(|(column, value)| (column, row, weight * value)));
            }
        });
        entries.sort_unstable_by_key(|&(column, row, _)| (column, row));
        let width = columns_in_a_stripe(block.dims());
        let pieces = Vec::from_iter(entries.chunk_by(|a, b| a.0 / width == b.0 / width));
        let mut terms = vec![0.0; k];
        for piece in staggered(&pieces, block.index) {
            let mut totals = self.stripes.lock(piece[0].0 / width);
            totals.resize(width * k, Sum::default());
            for column in piece.chunk_by(|a, b| a.0 == b.0) {
                terms.fill(0.0);
                for &(_, row, value) in column {
                    let pulls = &pulls[row * k..][..k];
                    terms
                        .iter_mut()
                        .zip(pulls)
                        .for_each(|(term, pull)| *term += value * pull);
                }
                let totals = &mut totals[column[0].0 % width * k..][..k];
                totals
                    .iter_mut()
                    .zip(&terms)
                    .for_each(|(total, &term)| total.add(term));
            }
        }
    }

    /// `weigh` turns a tile's distances into weighted pulls, and adds those to each center's total.
    fn add_tiles(
        &mut self,
        block: &Block<'_>,
        centers: &Distances,
        points: &Points,
        mut weigh: impl FnMut(&mut [f64], [f64; Points::TILE], &mut [f64]),
    ) {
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
        let pieces = Vec::from_iter(terms.chunks(stripe_len).enumerate());
        for (stripe, terms) in staggered(&pieces, block.index) {
            let mut totals = self.stripes.lock(*stripe);
            totals.resize(terms.len(), Sum::default());
            totals
                .iter_mut()
                .zip(*terms)
                .for_each(|(total, &term)| total.add(term));
        }
    }
}

fn columns_in_a_stripe(dims: usize) -> usize {
    (dims + 1).div_ceil(STRIPES)
}

impl Merge for SoftSums {
    fn merge(&mut self, other: Self) {
        self.stripes.merge(other.stripes);
    }

    fn set_aside(&mut self, addends: &mut Addends) {
        self.stripes.set_aside(addends);
    }

    fn add_up(&mut self, addends: &mut Addends, reduce: &dyn Reduce) -> Result<()> {
        self.stripes.add_up(addends, reduce)
    }
}
