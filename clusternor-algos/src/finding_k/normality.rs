//! Whether rows are of one Gaussian: the Anderson-Darling test, along a few axes.
//!
//! An axis that is fitted to the same rows finds two modes by chance, and the more so the more
//! columns there are. So the rows are dealt into two folds, and each is projected on axes from the
//! other. A symmetric group can pass along the axis of its best split, so the axes that split its
//! two halves are tried too.

use std::f64::consts::SQRT_2;

use clusternor_core::{Key, Result};

use super::gaps::has_valley;
use super::links::{Chain, Links};
use super::sample::{Group, Sample, rows_of, thinned};
use super::separation::{GAP, VALLEY};

const AXES: usize = 3;
/// In this many columns, some axis shows any cluster.
const FEW_COLUMNS: usize = 16;
/// Fewer rows than this pass, since the correction for small samples does not hold.
const LEAST_EVIDENCE: f64 = 8.0;
/// More rows than these would only find departures too slight to be clusters.
const MOST_ROWS: usize = 4096;
const MOST_VALUES: usize = 1 << 20;

pub(super) struct Normality<'a> {
    pub(super) sample: &'a Sample<'a>,
    /// It is the same for every test, so that testing rows again gives them no new chance to fail.
    pub(super) key: Key,
    critical: f64,
}

/// A row's weight, and where it lies along an axis.
type Projected = (f64, f64);

impl<'a> Normality<'a> {
    /// A Gaussian fails with a chance of about `alpha`.
    pub(super) fn new(sample: &'a Sample<'a>, alpha: f64, key: Key) -> Self {
        Self {
            sample,
            key: key.purpose("normality"),
            critical: critical_value(alpha / AXES as f64),
        }
    }

    pub(super) fn passes(&self, rows: &[u32]) -> bool {
        let most = (MOST_VALUES / self.sample.job.dims()).clamp(512, MOST_ROWS);
        self.fails_on_an_axis(&thinned(rows, most)) != Some(true) && !self.hides_a_gap(rows)
    }

    /// With many columns, many clusters together look Gaussian along every axis.
    fn hides_a_gap(&self, rows: &[u32]) -> bool {
        let Self { sample, key, .. } = *self;
        let group = (sample.job.dims() > FEW_COLUMNS).then(|| sample.group(rows.to_vec()));
        group
            .flatten()
            .is_some_and(|group| has_valley(sample, &group, GAP, key))
    }

    /// Nothing, if the rows are too few to have axes.
    fn fails_on_an_axis(&self, rows: &[u32]) -> Option<bool> {
        let Self { sample, key, .. } = *self;
        let deal = key.purpose("folds");
        let (first, second) = rows
            .iter()
            .partition(|&&row| deal.uniform(row as usize) < 0.5);
        let folds = [sample.group(first)?, sample.group(second)?];
        let axes_of = |groups: [&Group; 2]| {
            let [first, second] = groups.map(|group| sample.bisect(group, key));
            Some([first?, second?])
        };
        let halves = axes_of([&folds[0], &folds[1]])?;
        let fails_within = |side: usize| {
            axes_of([&halves[0][side], &halves[1][side]])
                .is_some_and(|quarters| self.fails(&folds, &quarters))
        };
        Some(self.fails(&folds, &halves) || (0..2).any(fails_within))
    }

    /// Each fold's axis runs between two groups of its own rows.
    fn fails(&self, folds: &[Group; 2], axes: &[[Group; 2]; 2]) -> bool {
        let step = |[from, to]: &[Group; 2], column: usize| to.center[column] - from.center[column];
        let agreement: f64 = (0..self.sample.job.dims())
            .map(|column| step(&axes[0], column) * step(&axes[1], column))
            .sum();
        // Skewness would cancel if the two axes pointed opposite ways.
        let mut projected = self.project(&folds[0], &axes[1], 1.0);
        projected.extend(self.project(&folds[1], &axes[0], agreement.signum()));
        statistic(projected) > self.critical
    }

    /// The rows' standard scores along an axis, or none if they are all alike.
    fn project(&self, fold: &Group, [from, to]: &[Group; 2], sign: f64) -> Vec<Projected> {
        let sample = self.sample;
        let length = sample.job.squared_distance(&from.center, &to.center).sqrt();
        let axis = from.center.iter().zip(&to.center);
        let axis = Vec::from_iter(axis.map(|(from, to)| (to - from) / length));
        let project = |&row: &u32| {
            let offsets = sample.row(row).iter().zip(&fold.center);
            let terms = offsets
                .zip(&axis)
                .map(|((value, mean), axis)| (value - mean) * axis);
            (sample.weight(row), terms.sum::<f64>())
        };
        let mut projected = Vec::from_iter(fold.rows.iter().map(project));
        let square = |(weight, place): &Projected| weight / fold.weight * place * place;
        let variance = projected.iter().map(square).sum::<f64>() / (1.0 - 1.0 / fold.evidence);
        if !variance.is_normal() {
            return Vec::new();
        }
        for (_, place) in &mut projected {
            *place *= sign / variance.sqrt();
        }
        projected
    }

    /// Divides the groups into the largest chains of neighbors whose rows together pass, and
    /// single groups, which are not tested.
    pub(super) fn unions(&self, groups: &[Group]) -> Result<Vec<Vec<usize>>> {
        let job = self.sample.job;
        let mut unions = Vec::new();
        let mut open = Links::between(self.sample, groups).chains(VALLEY);
        while !open.is_empty() {
            job.check_cancelled()?;
            let are_whole = job.map(open.len(), |index| {
                let Chain { members, sides } = &open[index];
                sides.is_none() || self.passes(&rows_of(groups, members))
            });
            for (chain, is_whole) in std::mem::take(&mut open).into_iter().zip(are_whole) {
                match chain.sides {
                    Some(sides) if !is_whole => open.extend(*sides),
                    _ => unions.push(chain.members),
                }
            }
        }
        Ok(unions)
    }
}

/// The statistic that Gaussian samples pass with chance `1 − alpha`.
///
/// It is 1.8692 at 0.0001 (Hamerly and Elkan), and follows D'Agostino and Stephens' formula for the
/// tail from there.
fn critical_value(alpha: f64) -> f64 {
    let invert = |alpha: f64| {
        let discriminant = 5.709f64.powi(2) - 4.0 * 0.0186 * (1.2937 - libm::log(alpha));
        (5.709 - discriminant.sqrt()) / (2.0 * 0.0186)
    };
    1.8692 * (invert(alpha) / invert(1e-4))
}

/// `n ∫ (Fₙ − F)² / (F (1 − F)) dF` for weighted standard scores, corrected for a small n.
fn statistic(mut scores: Vec<Projected>) -> f64 {
    let total: f64 = scores.iter().map(|(weight, _)| weight).sum();
    let squared_shares = scores.iter().map(|(weight, _)| (weight / total).powi(2));
    let n = 1.0 / squared_shares.sum::<f64>();
    if scores.is_empty() || n < LEAST_EVIDENCE {
        return 0.0;
    }
    scores.sort_by(|a, b| a.1.total_cmp(&b.1));
    let ln_cdf = |score: f64| libm::log((0.5 * libm::erfc(-score / SQRT_2)).max(1e-300));
    let mut below = 0.0;
    let mut integral = -1.0;
    for (weight, score) in scores {
        let share = weight / total;
        let rank = below + share / 2.0;
        integral -= 2.0 * share * (rank * ln_cdf(score) + (1.0 - rank) * ln_cdf(-score));
        below += share;
    }
    n * integral * (1.0 + 4.0 / n - 25.0 / (n * n))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_statistic_is_its_integral() {
        let key = Key::new(3);
        let score = |row: usize| key.normal(row) + 0.4 * (row % 2) as f64;
        let scores = Vec::from_iter((0..60).map(|row| ((1 + row % 3) as f64, score(row))));
        let term = |step: i32| {
            let z = f64::from(step) * 1e-4;
            let below = scores.iter().filter(|row| row.1 <= z);
            let found = below.map(|row| row.0).sum::<f64>() / 120.0;
            let expected = 0.5 * libm::erfc(-z / SQRT_2);
            let density = (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt();
            (found - expected).powi(2) / (expected * (1.0 - expected)) * density * 1e-4
        };
        let n = 120.0 * 120.0 / 280.0;
        let expected = (-70_000..70_000).map(term).sum::<f64>() * (n + 4.0 - 25.0 / n);
        assert!((statistic(scores) / expected - 1.0).abs() < 1e-3);
    }

    #[test]
    fn critical_values_match_the_published_ones() {
        assert_eq!(critical_value(1e-4), 1.8692);
        assert!((critical_value(0.05) - 0.752).abs() < 0.02);
        assert!((critical_value(0.01) - 1.035).abs() < 0.02);
    }
}
