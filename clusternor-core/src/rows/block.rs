//! What an algorithm sees of the data.

use std::ops::Deref;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{RowSet, SparseRow, SparseValues, Upcoming, Values};
use crate::runtime::Cpu;

/// A block's place in the matrix and its weights: all that is known before its rows are read.
///
/// ```
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// let numbers = job.row_state(|span| Vec::from_iter(span.first_row..span.first_row + span.len));
/// assert_eq!(Vec::from_iter(numbers.into_blocks().flatten()), [0, 1, 2, 3]);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Span<'a> {
    /// The block's number in the whole matrix.
    pub index: usize,
    /// The number of its first row in the whole matrix.
    pub first_row: usize,
    /// How many rows it has.
    pub len: usize,
    /// One weight a row, if the data has weights.
    pub weights: Option<&'a [f64]>,
}

impl Span<'_> {
    /// The weight of the row at a position in the block: 1 without weights.
    #[inline(always)]
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    /// The positions in this block of those of some ascending row numbers that fall in it.
    pub fn positions_of<'r>(
        &self,
        rows: &'r [usize],
    ) -> impl ExactSizeIterator<Item = usize> + use<'r> {
        let first = self.first_row;
        let end = self.first_row + self.len;
        let inside =
            rows.partition_point(|&row| row < first)..rows.partition_point(|&row| row < end);
        rows[inside].iter().map(move |row| row - first)
    }
}

/// A run of consecutive rows, addressed by their position in the block.
///
/// A step gets one at a time. It dereferences to its [`Span`].
///
/// ```
/// use clusternor::framework::Sum;
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// let total = job.scan(Sum::default, |block, total| {
///     for position in block.rows().iter() {
///         total.add(block.row(position).iter().sum());
///     }
/// })?;
/// assert_eq!(total.value(), 38.0);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Block<'a> {
    pub(crate) span: Span<'a>,
    pub(crate) dims: usize,
    /// Those that are stored, and so for a sparse block not its zeros.
    pub(crate) values: Values<'a>,
    pub(crate) sparse: Option<SparseValues<'a>>,
    pub(crate) present: &'a RowSet,
    pub(crate) next: Upcoming<'a>,
    /// The least size other than zero and the greatest, if validating the whole block has just
    /// found them.
    pub(crate) sizes: Option<(f64, f64)>,
    pub(crate) cpu: Cpu,
    pub(crate) node: usize,
    pub(crate) distances: &'a AtomicU64,
}

impl<'a> Deref for Block<'a> {
    type Target = Span<'a>;

    #[inline(always)]
    fn deref(&self) -> &Span<'a> {
        &self.span
    }
}

impl<'a> Block<'a> {
    /// The number of columns.
    #[inline(always)]
    pub fn dims(&self) -> usize {
        self.dims
    }

    /// The rows that this pass requested. Only these may be read.
    #[inline(always)]
    pub fn rows(&self) -> &'a RowSet {
        self.present
    }

    /// One requested row. Panics in a [sparse view](crate::Job::on_sparse_rows).
    #[inline(always)]
    pub fn row(&self, row: usize) -> Values<'a> {
        debug_assert!(self.present.contains(row), "row {row} was not requested");
        self.values().slice(row * self.dims..(row + 1) * self.dims)
    }

    /// The whole block, row-major. The values of rows that were not requested are arbitrary. Panics
    /// in a [sparse view](crate::Job::on_sparse_rows).
    #[inline(always)]
    pub fn values(&self) -> Values<'a> {
        assert!(
            self.sparse.is_none(),
            "this block is sparse; read it with `nonzeros` or `sparse_row`"
        );
        self.values
    }

    /// One requested row, if this block is in a [sparse view](crate::Job::on_sparse_rows).
    #[inline(always)]
    pub fn sparse_row(&self, row: usize) -> Option<SparseRow<'a>> {
        debug_assert!(self.present.contains(row), "row {row} was not requested");
        self.sparse.map(|rows| rows.row(row))
    }

    /// All its rows, if it is sparse. Those that were not requested are arbitrary.
    #[doc(hidden)]
    pub fn sparse_values(&self) -> Option<SparseValues<'a>> {
        self.sparse
    }

    /// The values of a requested row that are not zero, in order and with their columns. It reads
    /// both kinds of block.
    #[inline(always)]
    pub fn nonzeros(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone + use<'a> {
        let (columns, values) = match self.sparse_row(row) {
            Some(row) => (Some(row.columns), row.values),
            None => (None, self.row(row)),
        };
        let entry = move |at| {
            (
                columns.map_or(at, |columns| columns[at] as usize),
                values.at(at),
            )
        };
        (0..values.len())
            .map(entry)
            .filter(|&(_, value)| value != 0.0)
    }

    /// Whether a requested row is all zeros.
    #[doc(hidden)]
    pub fn is_zero(&self, row: usize) -> bool {
        self.nonzeros(row).next().is_none()
    }

    /// The values and requested rows of the block that this worker visits next, if known. For
    /// prefetching alone.
    #[doc(hidden)]
    pub fn upcoming(&self) -> Upcoming<'a> {
        self.next
    }

    /// The vector unit on which to run kernels.
    #[inline(always)]
    #[doc(hidden)]
    pub fn cpu(&self) -> Cpu {
        self.cpu
    }

    /// The NUMA node of the worker that visits it.
    #[doc(hidden)]
    pub fn node(&self) -> usize {
        self.node
    }

    /// Adds to the run's count of computed distances.
    pub fn count_distances(&self, count: usize) {
        self.distances.fetch_add(count as u64, Ordering::Relaxed);
    }
}
