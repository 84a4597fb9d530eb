//! What sums and stopping rules need to know about all the rows.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::cluster_sums::Magnitudes;
use super::{Job, sparse_summary};
use crate::exact::{Bits, Max, Merge, Min, Sum, power_above};
use crate::kernel::prefetch_slice;
use crate::rows::{Block, Element, SQUARE_LIMIT, sizes};
use crate::{Error, Result, with_simd, with_values};

/// The weighted mean and variance of each column.
///
/// ```
/// use clusternor::ndarray::array;
///
/// let rows = array![[0.0, 0.0], [0.0, 1.0], [9.0, 9.0], [9.0, 10.0]];
/// # clusternor_core::Runtime::execute_default(&(&rows).into(), |job| {
/// let summary = job.summary()?;
/// assert_eq!(summary.means, [4.5, 5.0]);
/// # Ok(()) })?;
/// # Ok::<(), clusternor::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The mean of each column.
    pub means: Vec<f64>,
    /// The variance of each column.
    pub variances: Vec<f64>,
    pub(crate) bits: Bits,
    /// Those of all but a few outliers.
    pub(crate) usual_bits: Bits,
}

impl Summary {
    /// The mean of the columns' variances: the unit of `tol`.
    pub fn mean_variance(&self) -> f64 {
        self.variances.iter().sum::<f64>() / self.variances.len() as f64
    }

    pub(crate) fn measure(job: &Job<'_>) -> Result<Self> {
        // Moments about the heaviest row lose few digits, however far the data lies from the
        // origin.
        let pivot = job.fetch(&[job.weight_totals.heaviest_row])?.to_array();
        let pivot = pivot.into_raw_vec_and_offset().0;
        let moments = if job.is_sparse() {
            sparse_summary::moments(job, &pivot)?
        } else {
            job.scan(
                || Moments::new(job.dims()),
                |block, moments| moments.add(block, &pivot),
            )?
        };
        let offsets: Vec<f64> = moments
            .sums
            .iter()
            .map(|sum| sum.value() / job.total_weight())
            .collect();
        let variance = |(squares, offset): (&Sum, &f64)| {
            (squares.value() / job.total_weight() - offset * offset).max(0.0)
        };
        let precision = job.dtype().precision();
        let low = power_above(moments.smallest.min(moments.largest)) - precision;
        let bits = Bits {
            low,
            high: power_above(moments.largest),
        };
        let summary = Self {
            means: pivot
                .iter()
                .zip(&offsets)
                .map(|(pivot, offset)| pivot + offset)
                .collect(),
            variances: moments.squares.iter().zip(&offsets).map(variance).collect(),
            bits,
            usual_bits: moments.magnitudes.usual_bits(precision).unwrap_or(bits),
        };
        if moments.rows_differ
            && summary.mean_variance() * job.total_weight().min(1.0) < 1.0 / SQUARE_LIMIT
        {
            let cause = "the rows differ so little, or weigh so little, that squared distances \
                underflow; scale them up";
            return Err(Error::Data(cause.into()));
        }
        Ok(summary)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Moments {
    sums: Vec<Sum>,
    squares: Vec<Sum>,
    /// The least size of a value that is not zero.
    smallest: f64,
    largest: f64,
    magnitudes: Magnitudes,
    pub(super) rows_differ: bool,
}

impl Moments {
    pub(super) fn new(dims: usize) -> Self {
        let sums = vec![Sum::default(); dims];
        Self {
            squares: sums.clone(),
            sums,
            smallest: f64::MAX,
            largest: 0.0,
            magnitudes: Magnitudes::default(),
            rows_differ: false,
        }
    }

    /// Takes in the sizes of a whole block's values.
    pub(super) fn add_sizes(&mut self, block: &Block<'_>) {
        let (smallest, largest) = block
            .sizes
            .unwrap_or_else(|| with_simd!(block.cpu(), _simd => sizes(block.values)));
        self.largest = self.largest.max(largest);
        self.magnitudes.add(block.values, smallest, largest);
        if smallest > 0.0 {
            self.smallest = self.smallest.min(smallest);
        }
    }

    /// Asks for the memory of a column that will soon be added to.
    #[inline]
    pub(super) fn prefetch(&self, column: usize) {
        prefetch_slice(&self.sums[column..=column]);
        prefetch_slice(&self.squares[column..=column]);
    }

    #[inline]
    pub(super) fn add_offset(&mut self, column: usize, offset: f64, weight: f64) {
        self.sums[column].add(weight * offset);
        self.squares[column].add(weight * offset * offset);
    }

    fn add(&mut self, block: &Block<'_>, pivot: &[f64]) {
        let dims = block.dims();
        self.add_sizes(block);
        let (sums, squares) = with_simd!(block.cpu(), _simd => with_values!(
            block.values(),
            values => moments(values, block.weights, pivot)
        ));
        for column in 0..dims {
            self.sums[column].add(sums[column..].iter().step_by(dims).sum());
            self.squares[column].add(squares[column..].iter().step_by(dims).sum());
        }
        self.rows_differ = self.rows_differ
            || (0..block.len).any(|row| {
                block.weight(row) > 0.0 && block.row(row).iter().ne(pivot.iter().copied())
            });
    }
}

impl Merge for Moments {
    fn merge(&mut self, other: Self) {
        self.sums.merge(other.sums);
        self.squares.merge(other.squares);
        self.smallest = self.smallest.min(other.smallest);
        self.largest = self.largest.max(other.largest);
        self.magnitudes.merge(other.magnitudes);
        self.rows_differ |= other.rows_differ;
    }
}

/// Sums of offsets from the pivot and of their squares. Entry `i` belongs to column `i % dims`.
#[inline(always)]
fn moments<T: Element>(
    values: &[T],
    weights: Option<&[f64]>,
    pivot: &[f64],
) -> (Vec<f64>, Vec<f64>) {
    // Narrow rows go side by side, to fill the vectors.
    let at_once = if weights.is_none() && pivot.len() < 128 {
        32
    } else {
        1
    };
    let pivots = pivot.repeat(at_once);
    let mut sums = vec![0.0; pivots.len()];
    let mut squares = vec![0.0; pivots.len()];
    for (index, chunk) in values.chunks(pivots.len()).enumerate() {
        let weight = weights.map_or(1.0, |weights| weights[index]);
        for (((&value, pivot), sum), square) in
            chunk.iter().zip(&pivots).zip(&mut sums).zip(&mut squares)
        {
            let offset = value.into() - pivot;
            *sum += weight * offset;
            *square += weight * offset * offset;
        }
    }
    (sums, squares)
}

/// The least and the greatest value of each column, among the rows that have any weight.
pub(super) fn column_ranges(job: &Job<'_>) -> Result<Vec<RangeInclusive<f64>>> {
    let found = job.scan(
        || vec![(Min::default(), Max::default(), 0u64); job.dims()],
        |block, columns| {
            for row in (0..block.len).filter(|&row| block.weight(row) > 0.0) {
                for (column, value) in block.nonzeros(row) {
                    let (least, greatest, nonzeros) = &mut columns[column];
                    least.offer(value, ());
                    greatest.offer(value, ());
                    *nonzeros += 1;
                }
            }
        },
    )?;
    let range = |(mut least, mut greatest, nonzeros): (Min<()>, Max<()>, u64)| {
        if nonzeros < job.weighted_rows() as u64 {
            least.offer(0.0, ());
            greatest.offer(0.0, ());
        }
        let value = |extreme: Option<&(f64, ())>| extreme.expect("some row has weight").0;
        value(least.get())..=value(greatest.get())
    };
    Ok(found.into_iter().map(range).collect())
}
