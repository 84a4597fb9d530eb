//! How far apart two groups are: the distance between their means, over their summed deviations
//! along the line between them.
//!
//! The halves of one Gaussian have a separation of 1.3, those of a uniform block 1.7, and two
//! Gaussians that are six deviations apart 3. With many columns a row pulls its own mean toward
//! it, which would make any two groups look apart, so each row is left out of that mean.

use clusternor_core::{Job, Key, Result};
use ndarray::Array2;

use super::links::Links;
use super::sample::{Group, Sample, thinned};
use super::strata;
use crate::kmeans::Refinement;

/// Below this, two groups are slices of one mound.
pub(super) const SLICES: f64 = 1.78;
/// Above this, a valley lies between them,
pub(super) const VALLEY: f64 = 2.0;
/// and above this a gap.
pub(super) const GAP: f64 = 2.5;

/// A group this many times lighter than its neighbor may be that one's tail,
const UNEQUAL: f64 = 3.0;
/// unless they are this far apart.
pub(super) const FARTHEST_TAIL: f64 = 6.0;

/// The separation that k-means' cuts through a continuum reach. Its cells grow rounder with more
/// columns, from 1.85 on uniform noise in a few to nearly a gap on embeddings.
pub(super) fn level(dims: usize) -> f64 {
    const FEW_COLUMNS: f64 = 1.85;
    let doublings = libm::log2(dims as f64 / 4.0).clamp(0.0, 3.0);
    FEW_COLUMNS + (GAP - FEW_COLUMNS) * doublings / 3.0
}

/// More rows of a group than this would change the result by only a few percent.
const MOST_ROWS: usize = 512;
/// But that much decides between the halves of a block and a valley, so a close call gets more.
const CLOSE_CALL: std::ops::Range<f64> = 1.68..1.9;
const MOST_ROWS_IF_CLOSE: usize = 8192;

/// The separation, less an allowance for chance when a group has few rows.
pub(super) fn separation(sample: &Sample<'_>, first: &Group, second: &Group) -> f64 {
    let rough = estimate(sample, first, second, MOST_ROWS);
    if CLOSE_CALL.contains(&rough) && first.rows.len().max(second.rows.len()) > MOST_ROWS {
        estimate(sample, first, second, MOST_ROWS_IF_CLOSE)
    } else {
        rough
    }
}

fn estimate(sample: &Sample<'_>, first: &Group, second: &Group, most_rows: usize) -> f64 {
    let (large, small) = if first.evidence >= second.evidence {
        (first, second)
    } else {
        (second, first)
    };
    let length = sample
        .job
        .squared_distance(&large.center, &small.center)
        .sqrt();
    if length == 0.0 {
        return 0.0;
    }
    let body = Side::of(sample, large, small, length, 0.0, most_rows);
    // A lone row has no mean without it. It would be this far from a second row of its kind.
    let other = Side::of(sample, small, large, length, 2.0 * body.spread, most_rows);
    // Few rows tell little of their variance, so two rows' worth of the other group's is added.
    let variance = (small.evidence * other.variance + 2.0 * body.variance) / (small.evidence + 1.0);
    let deviations = body.variance.sqrt() + variance.sqrt();
    let allowance = 1.0 + 2.0 / libm::pow(small.evidence, 0.75);
    (body.depth + other.depth).max(0.0) / deviations.max(1e-100 * length) / allowance
}

/// Whether a small group is only the tail of a much larger one: on the line between them, rows
/// grow denser from it inward, with no valley. A skewed tail can lie as far out as a gap would put
/// it.
pub(super) fn is_tail(sample: &Sample<'_>, first: &Group, second: &Group) -> bool {
    let (body, tail) = if first.weight >= second.weight {
        (first, second)
    } else {
        (second, first)
    };
    if body.weight <= UNEQUAL * tail.weight || tail.rows.len() < 4 {
        return false;
    }
    let places_of = |group: &Group| {
        let place = |&row: &u32| {
            let outward = sample.squared_distance(row, &body.center)
                - sample.squared_distance(row, &tail.center);
            (sample.weight(row), outward)
        };
        sample.job.count_distances(2 * group.rows.len());
        Vec::from_iter(group.rows.iter().map(place))
    };
    let mut places = places_of(tail);
    let mean = places
        .iter()
        .map(|(weight, place)| weight * place)
        .sum::<f64>()
        / tail.weight;
    let squares = places
        .iter()
        .map(|(weight, place)| weight * (place - mean) * (place - mean));
    let deviation = (squares.sum::<f64>() / tail.weight).sqrt();
    places.extend(places_of(body));
    let [own, next, inner] = [0.0, 1.0, 2.0].map(|steps| {
        let is_near =
            |(_, place): &&(f64, f64)| (place - mean + steps * deviation).abs() < deviation / 2.0;
        places
            .iter()
            .filter(is_near)
            .map(|(weight, _)| weight)
            .sum::<f64>()
    });
    next > own && inner > next
}

/// Where a group's rows lie on the line to another group.
struct Side {
    /// Their mean distance from the midpoint.
    depth: f64,
    variance: f64,
    /// Their mean squared distance from their center.
    spread: f64,
}

impl Side {
    fn of(
        sample: &Sample<'_>,
        own: &Group,
        other: &Group,
        length: f64,
        lone: f64,
        most_rows: usize,
    ) -> Self {
        let rows = thinned(&own.rows, most_rows);
        let total: f64 = rows.iter().map(|&row| sample.weight(row)).sum();
        let mut spread = 0.0;
        let place = |&row: &u32| {
            let rest = 1.0 - sample.weight(row) / own.weight;
            let near = match rest > 1e-9 {
                true => sample.squared_distance(row, &own.center) / (rest * rest),
                false => lone,
            };
            let share = sample.weight(row) / total;
            spread += share * near;
            let far = sample.squared_distance(row, &other.center);
            (share, (far - near) / (2.0 * length))
        };
        let places = Vec::from_iter(rows.iter().map(place));
        sample.job.count_distances(2 * rows.len());
        let depth: f64 = places.iter().map(|(share, place)| share * place).sum();
        let square = |(share, place): &(f64, f64)| share * (place - depth) * (place - depth);
        Self {
            depth,
            variance: places.iter().map(square).sum(),
            spread,
        }
    }
}

/// The median, over the clusters of some centers, of the separation from the closest other one.
pub(crate) fn typical_separation(
    job: &Job<'_>,
    centers: &Array2<f64>,
    key: Key,
) -> Result<Option<f64>> {
    let drawn = strata::draw(job, centers, key)?;
    Sample::with(job, &drawn, |sample| {
        let groups = sample.refine(centers.clone(), Refinement::new(0, 0.0))?;
        let mut closest = Links::between(sample, &groups).closest;
        closest.sort_unstable_by(f64::total_cmp);
        Ok(Some(closest[(closest.len() - 1) / 2]).filter(|median| median.is_finite()))
    })
}
