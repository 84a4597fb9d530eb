//! Sparse rows: only the values that are not zero, each with its column.

mod buffer;
mod csr;
mod cuts;
mod densified;
mod matrix;
mod watched;

use std::ops::Range;

pub use self::buffer::SparseBuffer;
pub use self::csr::{Csr, CsrIndex};
pub use self::cuts::Cuts;
pub(crate) use self::densified::Densified;
pub use self::matrix::SparseMatrix;
pub use self::watched::WatchedCsr;
use super::{Dtype, Values};

/// The stored values of one sparse row, and their columns, which ascend.
///
/// ```
/// use clusternor::{Csr, Engine};
///
/// let rows = Csr::new(1000, &[0, 2], &[700, 3], &[1.0, 2.0])?;
/// let engine = Engine::builder().build()?;
/// engine.run(&engine.open(&rows)?, |job| {
///     job.on_sparse_rows(|job| {
///         job.scan(|| (), |block, ()| assert_eq!(block.sparse_row(0).unwrap().columns, [3, 700]))
///     })
/// })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SparseRow<'a> {
    /// The column of each value.
    pub columns: &'a [u32],
    /// The values.
    pub values: Values<'a>,
}

impl<'a> SparseRow<'a> {
    /// Each column with its value, widened to f64.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
        let value = move |(at, &column): (usize, &u32)| (column as usize, self.values.at(at));
        self.columns.iter().enumerate().map(value)
    }

    /// The part of the row that lies in some columns.
    pub(crate) fn within(self, columns: Range<usize>) -> Self {
        let place = |end: usize| {
            self.columns
                .partition_point(|&column| (column as usize) < end)
        };
        let part = place(columns.start)..place(columns.end);
        Self {
            columns: &self.columns[part.clone()],
            values: self.values.slice(part),
        }
    }

    /// Writes what `convert` makes of each value to a dense row, which starts at value `first` of
    /// some that `room` holds as `dtype`.
    fn write_dense(self, dtype: Dtype, room: &mut [f64], first: usize, convert: fn(f64) -> f64) {
        for (column, value) in self.iter() {
            match dtype {
                Dtype::F32 => {
                    bytemuck::cast_slice_mut(room)[first + column] = convert(value) as f32
                }
                Dtype::F64 => room[first + column] = convert(value),
            }
        }
    }

    /// A hash of its columns and values.
    #[doc(hidden)]
    pub fn hash(self, seed: u64) -> u64 {
        use xxhash_rust::xxh3::xxh3_64_with_seed as hash;
        let seed = hash(bytemuck::cast_slice(self.columns), seed);
        hash(self.values.bytes(), seed)
    }
}

/// Consecutive sparse rows.
#[derive(Clone, Copy, Debug)]
pub struct SparseValues<'a> {
    /// Where each row starts in the other two, and then where the last ends.
    offsets: &'a [usize],
    columns: &'a [u32],
    values: Values<'a>,
}

impl<'a> SparseValues<'a> {
    /// The number of rows.
    pub fn rows(self) -> usize {
        self.offsets.len() - 1
    }

    /// One row.
    #[inline(always)]
    pub fn row(self, row: usize) -> SparseRow<'a> {
        self.entries(row..row + 1)
    }

    /// Some of the rows.
    pub fn slice(self, rows: Range<usize>) -> Self {
        Self {
            offsets: &self.offsets[rows.start..=rows.end],
            ..self
        }
    }

    /// The stored values of all the rows.
    pub fn values(self) -> Values<'a> {
        self.entries(0..self.rows()).values
    }

    #[inline(always)]
    fn entries(self, rows: Range<usize>) -> SparseRow<'a> {
        let entries = self.offsets[rows.start]..self.offsets[rows.end];
        SparseRow {
            columns: &self.columns[entries.clone()],
            values: self.values.slice(entries),
        }
    }
}
