//! The first pass of every job: refuse bad values, and measure what sums and stopping rules need.

use serde::{Deserialize, Serialize};

use crate::sums::{lowest_bit, power_above};
use crate::{Block, Dtype, Element, Error, Job, Merge, Result, Sum, Values, with_simd, with_values};

/// Sums of squares must stay below this, and a variance above its inverse, for f64 to hold them.
const SQUARE_LIMIT: f64 = 1e305;

/// Totals over all rows. Means and variances are weighted.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Summary {
    /// The sum of the weights: the number of rows, if there are none.
    pub total_weight: f64,
    /// The number of rows whose weight is not zero.
    pub weighted_rows: usize,
    /// Whether the rows have weights.
    pub has_weights: bool,
    /// The mean of each column.
    pub means: Vec<f64>,
    /// The variance of each column.
    pub variances: Vec<f64>,
    pub(crate) value_bits: Bits,
    pub(crate) weight_bits: Bits,
}

/// Every number of a set is a multiple of 2^`low`, and smaller in size than 2^`high`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bits {
    pub(crate) low: i32,
    pub(crate) high: i32,
}

impl Summary {
    /// The mean of the columns' variances: the unit of `tol`.
    pub fn mean_variance(&self) -> f64 {
        self.variances.iter().sum::<f64>() / self.variances.len() as f64
    }

    /// Refuses numbers so large that a weighted sum of squared distances to them could overflow.
    pub fn check_magnitude(&self, largest: f64, what: &str) -> Result<()> {
        if 4.0 * largest * largest * self.means.len() as f64 * self.total_weight.max(1.0) < SQUARE_LIMIT {
            return Ok(());
        }
        Err(Error::Data(format!("{what} reach {largest:e}, and sums of their squares would overflow; scale them down")))
    }

    pub(crate) fn measure(job: &Job<'_>) -> Result<Self> {
        let weights = job.scan_where(|_, _| {}, Weights::default, |block, weights| weights.add(block))?;
        let total_weight = weights.check()?;
        // Moments about the heaviest row lose few digits, however far the data lies from the origin.
        let pivot = job.fetch(&[weights.heaviest.1])?.values().to_vec();
        let moments = job.scan(|| Moments::new(job.dims()), |block, moments| moments.add(block, &pivot))?;
        if let Some((row, column, value)) = moments.first_not_finite {
            return Err(Error::NotFinite { row, column, value });
        }
        let offsets: Vec<f64> = moments.sums.iter().map(|sum| sum.value() / total_weight).collect();
        let variance = |(squares, offset): (&Sum, &f64)| (squares.value() / total_weight - offset * offset).max(0.0);
        let digits = if job.dtype() == Dtype::F32 { f32::MANTISSA_DIGITS } else { f64::MANTISSA_DIGITS };
        let summary = Self {
            total_weight,
            weighted_rows: weights.positive,
            has_weights: weights.lowest_bit.is_some(),
            means: pivot.iter().zip(&offsets).map(|(pivot, offset)| pivot + offset).collect(),
            variances: moments.squares.iter().zip(&offsets).map(variance).collect(),
            value_bits: Bits {
                low: power_above(moments.smallest.min(moments.largest)) - digits as i32,
                high: power_above(moments.largest),
            },
            weight_bits: Bits { low: weights.lowest_bit.unwrap_or(0), high: power_above(weights.heaviest.0) },
        };
        summary.check_magnitude(moments.largest, "the values")?;
        if moments.rows_differ && summary.mean_variance() * total_weight.min(1.0) < 1.0 / SQUARE_LIMIT {
            let cause =
                "the rows differ so little, or weigh so little, that squared distances underflow; scale them up";
            return Err(Error::Data(cause.into()));
        }
        Ok(summary)
    }
}

/// The earlier of two findings, each led by its row.
fn earlier<T: PartialOrd>(a: Option<T>, b: Option<T>) -> Option<T> {
    a.into_iter().chain(b).reduce(|a, b| if b < a { b } else { a })
}

#[derive(Default, Serialize, Deserialize)]
struct Weights {
    total: Sum,
    positive: usize,
    /// The greatest weight, and the first row that has it.
    heaviest: (f64, usize),
    lowest_bit: Option<i32>,
    first_bad: Option<(usize, f64)>,
}

impl Weights {
    fn add(&mut self, block: &Block<'_>) {
        let Some(weights) = block.weights else {
            self.total.add(block.len as f64);
            self.positive += block.len;
            return self.offer((1.0, block.first_row));
        };
        for (row, &weight) in (block.first_row..).zip(weights) {
            if !(0.0..f64::INFINITY).contains(&weight) {
                self.first_bad = earlier(self.first_bad, Some((row, weight)));
            } else if weight > 0.0 {
                self.positive += 1;
                self.lowest_bit = earlier(self.lowest_bit, Some(lowest_bit(weight)));
                self.offer((weight, row));
            }
        }
        self.total.add(weights.iter().sum());
    }

    fn offer(&mut self, (weight, row): (f64, usize)) {
        if weight > self.heaviest.0 || (weight == self.heaviest.0 && row < self.heaviest.1) {
            self.heaviest = (weight, row);
        }
    }

    /// Returns the total.
    fn check(&self) -> Result<f64> {
        let total = self.total.value();
        Err(Error::Data(match self.first_bad {
            Some((row, weight)) => {
                format!("the weight of row {row} (counted from 0) is {weight}; weights must be finite and not negative")
            }
            None if self.positive == 0 => "every weight is zero; give some row a positive weight".into(),
            None if !(1e-100..=1e100).contains(&total) => {
                format!("the weights sum to {total:e}; scale them so that they sum to between 1e-100 and 1e100")
            }
            None => return Ok(total),
        }))
    }
}

impl Merge for Weights {
    fn merge(&mut self, other: Self) {
        self.total.merge(other.total);
        self.positive += other.positive;
        self.offer(other.heaviest);
        self.lowest_bit = earlier(self.lowest_bit, other.lowest_bit);
        self.first_bad = earlier(self.first_bad, other.first_bad);
    }
}

#[derive(Serialize, Deserialize)]
struct Moments {
    sums: Vec<Sum>,
    squares: Vec<Sum>,
    /// The least size of a value that is not zero.
    smallest: f64,
    largest: f64,
    rows_differ: bool,
    first_not_finite: Option<(usize, usize, f64)>,
}

impl Moments {
    fn new(dims: usize) -> Self {
        let sums = vec![Sum::default(); dims];
        Self {
            squares: sums.clone(),
            sums,
            smallest: f64::MAX,
            largest: 0.0,
            rows_differ: false,
            first_not_finite: None,
        }
    }

    fn add(&mut self, block: &Block<'_>, pivot: &[f64]) {
        let dims = block.dims();
        let (smallest, largest) = with_simd!(block.cpu(), _simd => sizes(block.values()));
        if !largest.is_finite() {
            let found = block.values().iter().enumerate().find(|(_, value)| !value.is_finite());
            let found = found.map(|(at, value)| (block.first_row + at / dims, at % dims, value));
            self.first_not_finite = earlier(self.first_not_finite, found);
            return;
        }
        self.largest = self.largest.max(largest);
        if smallest > 0.0 {
            self.smallest = self.smallest.min(smallest);
        }
        let (sums, squares) = with_simd!(block.cpu(), _simd => with_values!(block.values(), values => moments(values, block.weights, pivot)));
        for column in 0..dims {
            self.sums[column].add(sums[column..].iter().step_by(dims).sum());
            self.squares[column].add(squares[column..].iter().step_by(dims).sum());
        }
        self.rows_differ = self.rows_differ
            || (0..block.len).any(|row| block.weight(row) > 0.0 && block.row(row).iter().ne(pivot.iter().copied()));
    }
}

impl Merge for Moments {
    fn merge(&mut self, other: Self) {
        self.sums.merge(other.sums);
        self.squares.merge(other.squares);
        self.smallest = self.smallest.min(other.smallest);
        self.largest = self.largest.max(other.largest);
        self.rows_differ |= other.rows_differ;
        self.first_not_finite = earlier(self.first_not_finite, other.first_not_finite);
    }
}

/// The least size other than zero (0 if all are), and the greatest (NaN if any is).
#[inline(always)]
fn sizes(values: Values<'_>) -> (f64, f64) {
    // Sizes order as their bits do. Subtracting one sends zero to the top, out of the minimum's way.
    macro_rules! by_bits {
        ($values:expr, $float:ty, $bits:ty) => {{
            let (mut least, mut greatest) = (<$bits>::MAX, 0);
            for value in $values {
                let bits = value.abs().to_bits();
                (least, greatest) = (least.min(bits.wrapping_sub(1)), greatest.max(bits));
            }
            (<$float>::from_bits(least.wrapping_add(1)).into(), <$float>::from_bits(greatest).into())
        }};
    }
    match values {
        Values::F32(values) => by_bits!(values, f32, u32),
        Values::F64(values) => by_bits!(values, f64, u64),
    }
}

/// Sums of offsets from the pivot and of their squares. Entry `i` belongs to column `i % dims`.
#[inline(always)]
fn moments<T: Element>(values: &[T], weights: Option<&[f64]>, pivot: &[f64]) -> (Vec<f64>, Vec<f64>) {
    // Narrow rows go side by side, to fill the vectors.
    let abreast = if weights.is_none() && pivot.len() < 128 { 32 } else { 1 };
    let pivots = pivot.repeat(abreast);
    let (mut sums, mut squares) = (vec![0.0; pivots.len()], vec![0.0; pivots.len()]);
    for (index, chunk) in values.chunks(pivots.len()).enumerate() {
        let weight = weights.map_or(1.0, |weights| weights[index]);
        for (((&value, pivot), sum), square) in chunk.iter().zip(&pivots).zip(&mut sums).zip(&mut squares) {
            let offset = value.into() - pivot;
            *sum += weight * offset;
            *square += weight * offset * offset;
        }
    }
    (sums, squares)
}
