//! Every distance from rows to some points.

use std::ops::Range;

use clusternor_core::kernel::Points;
use clusternor_core::{Block, Job, PerNode, Values};

/// Measures rows against every one of some points, for algorithms that need more than the nearest.
///
/// The distances are in f64, with the same bits on every host. To find only the nearest point, an
/// [`Assigner`](crate::Assigner) is several times faster.
///
/// ```
/// use clusternor::Engine;
/// use clusternor::framework::{Distances, Sum};
/// use clusternor::ndarray::array;
///
/// let engine = Engine::builder().build()?;
/// let rows = array![[0.0, 0.0], [3.0, 4.0]];
/// let (total, _) = engine.run(&engine.open(&rows)?, |job| {
///     let to_corners = Distances::manhattan(job, &[0.0, 0.0, 1.0, 1.0]);
///     job.scan(Sum::default, |block, total| {
///         to_corners.for_each_row(block, |_row, distances| total.add(distances[1]));
///     })
/// })?;
/// assert_eq!(total.value(), 2.0 + 5.0);
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Debug)]
pub struct Distances {
    pub(super) points: PerNode<Points>,
    pub(super) count: usize,
    dims: usize,
    is_manhattan: bool,
}

impl Distances {
    /// Squared Euclidean distances to row-major `points`, which have the job's columns.
    pub fn squared(job: &Job<'_>, points: &[f64]) -> Self {
        let dims = job.dims();
        assert!(
            !points.is_empty() && points.len().is_multiple_of(dims),
            "{} values are not one or more points of {dims} columns",
            points.len()
        );
        Self {
            points: PerNode::new(job.runtime(), Points::new(job.cpu(), points, dims)),
            count: points.len() / dims,
            dims,
            is_manhattan: false,
        }
    }

    /// The same for sums of absolute differences.
    pub fn manhattan(job: &Job<'_>, points: &[f64]) -> Self {
        Self {
            is_manhattan: true,
            ..Self::squared(job, points)
        }
    }

    /// Shows `visit` the position of each requested row of a block, in order, with its distance to
    /// each point.
    pub fn for_each_row(&self, block: &Block<'_>, visit: impl FnMut(usize, &[f64])) {
        block.count_distances(block.rows().count() * self.count);
        self.visit(
            self.points.on(block.node()),
            block.values(),
            block.rows().iter(),
            visit,
        );
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// [`for_each_row`](Self::for_each_row) for some rows of a row-major matrix.
    pub(crate) fn for_each_in(
        &self,
        matrix: Values<'_>,
        rows: Range<usize>,
        visit: impl FnMut(usize, &[f64]),
    ) {
        self.visit(&self.points, matrix, rows, visit);
    }

    /// Writes the distances from a tile of rows, [`Points::stride`] apart.
    pub(super) fn of_tile(&self, points: &Points, tile: &[f64], out: &mut [f64]) {
        if self.is_manhattan {
            points.manhattan_distances(tile, out)
        } else {
            points.squared_distances(tile, out)
        }
    }

    fn visit(
        &self,
        points: &Points,
        matrix: Values<'_>,
        mut rows: impl Iterator<Item = usize>,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let dims = self.dims;
        let mut tile = vec![0.0; Points::TILE * dims];
        let mut measured = vec![0.0; Points::TILE * points.stride()];
        let mut in_tile = Vec::with_capacity(Points::TILE);
        loop {
            in_tile.clear();
            in_tile.extend(rows.by_ref().take(Points::TILE));
            if in_tile.is_empty() {
                return;
            }
            for (&row, out) in in_tile.iter().zip(tile.chunks_exact_mut(dims)) {
                matrix.slice(row * dims..(row + 1) * dims).copy_into(out);
            }
            self.of_tile(points, &tile, &mut measured);
            for (&row, measured) in in_tile.iter().zip(measured.chunks_exact(points.stride())) {
                visit(row, &measured[..self.count]);
            }
        }
    }
}
