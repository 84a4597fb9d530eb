//! How finely each column was recorded, and noise of that size to hide it.
//!
//! Rounded values pile up on a lattice. To a test or a likelihood each pile is a cluster of no
//! width, so they are spread over the interval that they stand for.

use std::collections::HashSet;

use clusternor_core::{Job, Key};
use ndarray::{Array2, ArrayView1};

/// The rows that are looked at: this many, or more if they have fewer values than the second.
const LEAST_ROWS: usize = 2048;
const MOST_VALUES: usize = 1 << 18;
/// So many different values off any lattice are measurements, rather than codes.
const MANY_VALUES: usize = 128;
/// Evenly spaced values are taken for a lattice from this many up, and from the second if they thin
/// out at both ends. Fewer may well be the places of clusters.
const LATTICE_VALUES: usize = 8;
const TAPERED_VALUES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Column {
    /// No two rows share a value, or all do.
    Exact,
    /// Rows share a value only if they are copies.
    Continuous,
    /// Two values that stand for intervals of this width.
    Binary(f64),
    /// More values that do.
    Rounded(f64),
}

pub(super) struct Resolution(Vec<Column>);

impl Resolution {
    /// With `has_counts`, a row may stand for several equal ones.
    pub(super) fn of(job: &Job<'_>, rows: &Array2<f64>, has_counts: bool) -> Self {
        let stride = rows
            .nrows()
            .div_ceil(LEAST_ROWS.max(MOST_VALUES / rows.ncols()));
        let hash = |row: ArrayView1<'_, f64>| {
            row.fold(0, |hash: u64, value| hash.rotate_left(7) ^ value.to_bits())
        };
        let distinct_rows =
            HashSet::<u64>::from_iter(rows.outer_iter().step_by(stride).map(hash)).len();
        Self(job.map(rows.ncols(), |column| {
            let values = rows.column(column).into_iter().step_by(stride);
            Column::of(values.copied().collect(), has_counts, distinct_rows)
        }))
    }

    /// Whether equal rows can only be copies of one.
    pub(super) fn tells_rows_apart(&self) -> bool {
        self.0.contains(&Column::Continuous)
    }

    pub(super) fn dither(&self, job: &Job<'_>, rows: &mut Array2<f64>, key: Key) {
        let is_coarse = |column: &Column| matches!(column, Column::Binary(_) | Column::Rounded(_));
        if !self.0.iter().any(is_coarse) {
            return;
        }
        let noise = |key: Key, index: usize| match self.0[index] {
            Column::Exact | Column::Continuous => 0.0,
            Column::Binary(step) => step * (key.uniform(index) - 0.5),
            // One uniform draw would leave a staircase, which many rows tell from a bell.
            Column::Rounded(step) => {
                step * ((0..3)
                    .map(|draw| key.uniform(3 * index + draw))
                    .sum::<f64>()
                    - 1.5)
            }
        };
        let limit = job.largest_allowed();
        for (number, mut row) in rows.rows_mut().into_iter().enumerate() {
            let key = key.at(number);
            for (index, value) in row.iter_mut().enumerate() {
                *value = (*value + noise(key, index)).clamp(-limit, limit);
            }
        }
    }
}

impl Column {
    fn of(mut values: Vec<f64>, has_counts: bool, distinct_rows: usize) -> Self {
        values.sort_unstable_by(f64::total_cmp);
        let piles = Vec::from_iter(values.chunk_by(|a, b| a == b));
        let mut gaps = Vec::from_iter(piles.windows(2).map(|pair| pair[1][0] - pair[0][0]));
        if gaps.is_empty() {
            return Self::Exact;
        }
        gaps.sort_unstable_by(f64::total_cmp);
        let has_ties = 10 * piles.len() <= 9 * values.len();
        // Between continuous values the median gap is 2.4 times the lower quartile, or more.
        let step = gaps[gaps.len() / 4];
        let is_even = gaps[gaps.len() / 2] <= step * if has_ties { 1.5 } else { 1.01 };
        let tallest = piles.iter().map(|pile| pile.len()).max().unwrap_or(0);
        let tapers = 3 * piles[0].len().max(piles[gaps.len()].len()) < tallest;
        let least_values = if tapers {
            TAPERED_VALUES
        } else {
            LATTICE_VALUES
        };
        if is_even && piles.len() >= least_values && (has_ties || has_counts) {
            Self::Rounded(step)
        } else if piles.len() >= MANY_VALUES {
            Self::Continuous
        } else if !has_ties && !has_counts {
            Self::Exact
        } else {
            let place = decimal_place(piles.iter().map(|pile| pile[0]));
            // Values that vary apart from the other columns are a scale. Otherwise each is a place.
            let is_a_scale = distinct_rows >= 2 * piles.len();
            let step = place
                .map(|place| place.min(gaps[0]))
                .or(usual_gap(&piles).filter(|_| is_a_scale))
                .unwrap_or(1e-6 * gaps[0]);
            if piles.len() == 2 {
                Self::Binary(step)
            } else {
                Self::Rounded(step)
            }
        }
    }
}

/// The median gap between neighboring piles, each counting as its lesser pile does, unless all
/// those are outliers.
fn usual_gap(piles: &[&[f64]]) -> Option<f64> {
    let weighed = |pair: &[&[f64]]| (pair[1][0] - pair[0][0], pair[0].len().min(pair[1].len()));
    let mut gaps = Vec::from_iter(piles.windows(2).map(weighed));
    gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let total: usize = gaps.iter().map(|gap| gap.1).sum();
    let values: usize = piles.iter().map(|pile| pile.len()).sum();
    let mut repeated = gaps
        .iter()
        .flat_map(|&(gap, weight)| std::iter::repeat_n(gap, weight));
    repeated.nth(total / 2).filter(|_| 50 * total >= values)
}

/// The last decimal place that some values use, if they have at most three.
fn decimal_place(values: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    [1.0, 0.1, 0.01, 0.001].into_iter().find(|place| {
        // The slack allows for decimals that were stored as f32.
        let is_whole = |count: f64| (count - count.round()).abs() <= 2e-7 * count.abs();
        values.clone().all(|value| is_whole(value / place))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_column_is_recognized() {
        let column = |record: &dyn Fn(f64) -> f64| {
            let values = (0..2000).map(|row| record(Key::new(1).normal(row)));
            Column::of(values.collect(), false, 2000)
        };
        assert_eq!(column(&|_| 7.0), Column::Exact);
        assert_eq!(column(&|value| value), Column::Continuous);
        assert_eq!(column(&|value| value.round()), Column::Rounded(1.0));
        assert_eq!(
            column(&|value| 5.0 * (4.0 * value).round()),
            Column::Rounded(5.0)
        );
        assert_eq!(column(&|value| 50.0 * value.signum()), Column::Binary(1.0));
        let codes = |value: f64| [0.1, 10.1, 20.1][(value.abs() * 100.0) as usize % 3];
        assert_eq!(column(&codes), Column::Rounded(0.1));
    }
}
