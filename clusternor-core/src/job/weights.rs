//! Checks and totals of the weights. Taking them reads no row.

use serde::{Deserialize, Serialize};

use super::Job;
use crate::exact::{Bits, Merge, Sum, lesser, lowest_bit, power_above};
use crate::rows::Block;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct WeightTotals {
    pub(crate) total: f64,
    pub(crate) positive: usize,
    /// The first row of the greatest weight.
    pub(crate) heaviest_row: usize,
    pub(crate) bits: Bits,
}

impl WeightTotals {
    pub(crate) fn measure(job: &Job<'_>) -> Result<Self> {
        if !job.has_weights() {
            return Ok(Self {
                total: job.rows() as f64,
                positive: job.rows(),
                ..Self::default()
            });
        }
        let found = job.scan_where(|_, _| {}, Found::default, |block, found| found.add(block))?;
        let total = found.total.value();
        Err(Error::Data(match found.first_bad {
            Some((row, weight)) => {
                format!(
                    "the weight of row {row} (counted from 0) is {weight}; weights must be finite \
                     and not negative"
                )
            }
            None if found.positive == 0 => {
                "every weight is zero; give some row a positive weight".into()
            }
            None if !(1e-100..=1e100).contains(&total) => {
                format!(
                    "the weights sum to {total:e}; scale them so that they sum to between 1e-100 \
                     and 1e100"
                )
            }
            None => {
                let bits = Bits {
                    low: found.lowest_bit.unwrap_or(0),
                    high: power_above(found.heaviest.0),
                };
                return Ok(Self {
                    total,
                    positive: found.positive,
                    heaviest_row: found.heaviest.1,
                    bits,
                });
            }
        }))
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Found {
    total: Sum,
    positive: usize,
    heaviest: (f64, usize),
    lowest_bit: Option<i32>,
    first_bad: Option<(usize, f64)>,
}

impl Found {
    fn add(&mut self, block: &Block<'_>) {
        let weights = block.weights.unwrap_or_default();
        for (row, &weight) in (block.first_row..).zip(weights) {
            if !(0.0..f64::INFINITY).contains(&weight) {
                self.first_bad = lesser(self.first_bad, Some((row, weight)));
            } else if weight > 0.0 {
                self.positive += 1;
                self.lowest_bit = lesser(self.lowest_bit, Some(lowest_bit(weight)));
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
}

impl Merge for Found {
    fn merge(&mut self, other: Self) {
        self.total.merge(other.total);
        self.positive += other.positive;
        self.offer(other.heaviest);
        self.lowest_bit = lesser(self.lowest_bit, other.lowest_bit);
        self.first_bad = lesser(self.first_bad, other.first_bad);
    }
}
