//! Every distance from rows to some points.

use std::ops::Range;

use clusternor_core::kernel::{ByColumn, Points, Terms, sparse_rounding};
use clusternor_core::{Block, Data, Job, PerNode, Values};

const SPARSE: &str = "the points were laid out for sparse rows";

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
    pub(super) table: Table,
    pub(super) count: usize,
    dims: usize,
    terms: Terms,
}

#[derive(Debug)]
pub(super) enum Table {
    Dense(PerNode<Points>),
    Sparse(ByColumn),
}

impl Distances {
    /// Squared Euclidean distances to row-major `points`, which have the job's columns.
    pub fn squared(job: &Job<'_>, points: &[f64]) -> Self {
        Self::new(job, points, Terms::Squares)
    }

    /// The same for sums of absolute differences.
    pub fn manhattan(job: &Job<'_>, points: &[f64]) -> Self {
        Self::new(job, points, Terms::Sizes)
    }

    fn new(job: &Job<'_>, points: &[f64], terms: Terms) -> Self {
        let dims = job.dims();
        assert!(
            !points.is_empty() && points.len().is_multiple_of(dims),
            "{} values are not one or more points of {dims} columns",
            points.len()
        );
        Self {
            table: if job.is_sparse() {
                Table::Sparse(ByColumn::new(job.runtime(), points, dims, terms))
            } else {
                Table::Dense(PerNode::new(
                    job.runtime(),
                    Points::new(job.cpu(), points, dims),
                ))
            },
            count: points.len() / dims,
            dims,
            terms,
        }
    }

    /// Distances to some `rows` of a sample that was fetched from the job.
    pub(crate) fn to_rows(
        job: &Job<'_>,
        sample: &Data<'_>,
        rows: impl Iterator<Item = usize>,
        is_manhattan: bool,
    ) -> Self {
        let terms = if is_manhattan {
            Terms::Sizes
        } else {
            Terms::Squares
        };
        let Some(values) = sample.sparse_values() else {
            return Self::new(
                job,
                &Vec::from_iter(rows.flat_map(|row| sample.row(row).iter())),
                terms,
            );
        };
        let points = Vec::from_iter(rows.map(|row| values.row(row)));
        Self {
            table: Table::Sparse(ByColumn::of_rows(job.runtime(), &points, job.dims(), terms)),
            count: points.len(),
            dims: job.dims(),
            terms,
        }
    }

    /// Shows `visit` the position of each requested row of a block, in order, with its distance to
    /// each point.
    pub fn for_each_row(&self, block: &Block<'_>, visit: impl FnMut(usize, &[f64])) {
        block.count_distances(block.rows().count() * self.count);
        self.for_each_of(block, block.rows().iter(), visit);
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    /// [`for_each_row`](Self::for_each_row) for some requested rows, which are not counted.
    pub(crate) fn for_each_of(
        &self,
        block: &Block<'_>,
        rows: impl Iterator<Item = usize>,
        visit: impl FnMut(usize, &[f64]),
    ) {
        match &self.table {
            Table::Dense(points) => {
                self.visit(points.on(block.node()), block.values(), rows, visit)
            }
            Table::Sparse(table) => {
                table.for_each_row(block.sparse_values().expect(SPARSE), rows, visit)
            }
        }
    }

    /// The same for some rows of a sample that was fetched from the job.
    pub(crate) fn for_each_in(
        &self,
        sample: &Data<'_>,
        rows: Range<usize>,
        visit: impl FnMut(usize, &[f64]),
    ) {
        match &self.table {
            Table::Dense(points) => self.visit(points, sample.values(), rows, visit),
            Table::Sparse(table) => {
                table.for_each_row(sample.sparse_values().expect(SPARSE), rows, visit)
            }
        }
    }

    /// Writes the distances from a tile of rows, [`Points::stride`] apart.
    pub(super) fn of_tile(&self, points: &Points, tile: &[f64], out: &mut [f64]) {
        if self.terms == Terms::Sizes {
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

/// An upper bound on the relative error of a distance from a requested row.
#[inline]
pub(crate) fn rounding(block: &Block<'_>, row: usize) -> f64 {
    block
        .sparse_row(row)
        .map_or(1e-9, |row| sparse_rounding(row.columns.len()))
}
