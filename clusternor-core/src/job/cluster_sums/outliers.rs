//! Keeps a few very small or very large values from widening every sum.
//!
//! Exact sums need a limb for every 40 or so bits between the data's lowest bit and its highest.
//! One value of 1e-300 would call for twenty more. So each sum holds only the limbs that nearly all
//! values fall in, and the other values' limbs go in a map.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};

use serde::{Deserialize, Serialize};

use crate::exact::{Bits, Merge, power_above};
use crate::rows::Values;
use crate::with_values;

/// At most this many values at either end count as outliers, and at most one in `RARITY`.
const MOST_OUTLIERS: u64 = 2048;
const RARITY: u64 = 1000;
/// A block whose sizes span no more powers of two than this has no outliers of its own.
const ORDINARY_SPAN: i32 = 48;

/// For each power of two, an upper bound on the number of values that lie just below it.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Magnitudes(BTreeMap<i32, u64>);

impl Magnitudes {
    /// Counts some values, given their least size other than zero and their greatest.
    pub(crate) fn add(&mut self, values: Values<'_>, smallest: f64, largest: f64) {
        let ends = [power_above(smallest), power_above(largest)];
        if ends[1] - ends[0] > ORDINARY_SPAN {
            // Several tables, since neighboring values would wait on one counter.
            let mut tables = vec![[0u32; 4]; (ends[1] - ends[0] + 1) as usize];
            with_values!(values, values => for (index, &value) in values.iter().enumerate() {
                let value = Into::<f64>::into(value);
                // A value that changes meanwhile can lie outside the ends.
                let place = power_above(value).max(ends[0]).min(ends[1]) - ends[0];
                tables[place as usize][index % 4] += u32::from(value != 0.0);
            });
            let counts = tables
                .iter()
                .map(|counts| u64::from(counts.iter().sum::<u32>()));
            self.merge(Self(
                (ends[0]..)
                    .zip(counts)
                    .filter(|&(_, count)| count > 0)
                    .collect(),
            ));
        } else if largest > 0.0 {
            self.merge(Self(
                ends.into_iter()
                    .map(|power| (power, values.len() as u64))
                    .collect(),
            ));
        }
    }

    /// The bits of all values but the outliers, which each have `precision` bits. None if all
    /// values are zero.
    pub(crate) fn usual_bits(&self, precision: i32) -> Option<Bits> {
        let outliers = (self.0.values().sum::<u64>() / RARITY).min(MOST_OUTLIERS);
        let first_usual = |powers: &mut dyn Iterator<Item = (&i32, &u64)>| {
            let mut passed = 0;
            powers
                .filter_map(|(&power, count)| {
                    passed += count;
                    (passed > outliers).then_some(power)
                })
                .next()
        };
        Some(Bits {
            low: first_usual(&mut self.0.iter())? - precision,
            high: first_usual(&mut self.0.iter().rev())?,
        })
    }
}

impl Merge for Magnitudes {
    fn merge(&mut self, other: Self) {
        other
            .0
            .into_iter()
            .for_each(|(power, count)| *self.0.entry(power).or_default() += count);
    }
}

/// The limbs that lie outside those that every sum has.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Outliers {
    /// Which of all the limbs, from the highest down, every sum has.
    pub(super) window: Range<usize>,
    /// The sizes of the values that fall wholly within them.
    pub(super) usual: RangeInclusive<f64>,
    /// By cluster, column and limb. None is zero.
    limbs: BTreeMap<(usize, usize, usize), i64>,
}

impl Outliers {
    pub(super) fn new(window: Range<usize>, usual: RangeInclusive<f64>) -> Self {
        Self {
            window,
            usual,
            limbs: BTreeMap::new(),
        }
    }

    pub(super) fn emptied(&self) -> Self {
        Self::new(self.window.clone(), self.usual.clone())
    }

    pub(super) fn add(&mut self, place: (usize, usize, usize), amount: i64) {
        let limb = self.limbs.entry(place).or_default();
        *limb += amount;
        if *limb == 0 {
            self.limbs.remove(&place);
        }
    }

    pub(super) fn absorb(&mut self, other: Self) {
        other
            .limbs
            .into_iter()
            .for_each(|(place, amount)| self.add(place, amount));
    }

    /// The column, the limb and the amount of each entry for some columns of a cluster.
    pub(super) fn of(
        &self,
        cluster: usize,
        columns: Range<usize>,
    ) -> impl Iterator<Item = (usize, usize, i64)> {
        let entries = self
            .limbs
            .range((cluster, columns.start, 0)..(cluster, columns.end, 0));
        entries.map(|(&(_, column, limb), &amount)| (column, limb, amount))
    }
}
