//! Textbook distances and k-means in f64, sharing no code with the library.

use clusternor::Metric;
use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

pub fn squared(a: ArrayView1<f64>, b: ArrayView1<f64>) -> f64 {
    a.iter()
        .zip(b)
        .fold(0.0, |sum, (a, b)| sum + (a - b) * (a - b))
}

pub fn distance(metric: Metric, a: ArrayView1<f64>, b: ArrayView1<f64>) -> f64 {
    match metric {
        Metric::Euclidean => squared(a, b).sqrt(),
        Metric::Manhattan => (&a - &b).abs().sum(),
        _ => 1.0 - a.dot(&b) / (a.dot(&a) * b.dot(&b)).sqrt(),
    }
}

/// The place of the first of the least values.
pub fn least(values: impl IntoIterator<Item = f64>) -> usize {
    values
        .into_iter()
        .enumerate()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap()
        .0
}

pub fn labels(rows: &Array2<f64>, centers: ArrayView2<f64>) -> Vec<u32> {
    rows.outer_iter()
        .map(|row| least(centers.outer_iter().map(|center| squared(row, center))) as u32)
        .collect()
}

pub fn inertia(rows: &Array2<f64>, centers: ArrayView2<f64>, labels: &[u32]) -> f64 {
    rows.outer_iter()
        .zip(labels)
        .map(|(row, &label)| squared(row, centers.row(label as usize)))
        .sum()
}

/// The mean of the rows with a label, with Neumaier's compensated sum.
pub fn mean(rows: &Array2<f64>, labels: &[u32], label: u32) -> Array1<f64> {
    let mean = |column: ArrayView1<f64>| {
        let mut sum = 0.0f64;
        let mut lost = 0.0;
        let mut count = 0.0;
        for (&value, _) in column.iter().zip(labels).filter(|(_, own)| **own == label) {
            lost += if sum.abs() >= value.abs() {
                sum - (sum + value) + value
            } else {
                value - (sum + value) + sum
            };
            sum += value;
            count += 1.0;
        }
        let estimate = sum / count;
        estimate + (estimate.mul_add(-count, sum) + lost) / count
    };
    rows.columns().into_iter().map(mean).collect()
}

pub struct Fit {
    pub centers: Array2<f64>,
    pub labels: Vec<u32>,
    pub iterations: usize,
}

/// The rows must have at least as many distinct values as there are centers.
pub fn lloyd(rows: &Array2<f64>, mut centers: Array2<f64>, max_iter: usize, tol: f64) -> Fit {
    let least_movement = tol * rows.var_axis(ndarray::Axis(0), 0.0).mean().unwrap();
    let mut iterations = 0;
    while iterations < max_iter {
        let mut labels = labels(rows, centers.view());
        let refilled = refill(rows, &centers, &mut labels);
        let old = centers.clone();
        centers
            .outer_iter_mut()
            .zip(0..)
            .for_each(|(mut center, label)| center.assign(&mean(rows, &labels, label)));
        iterations += 1;
        if !refilled && (&centers - &old).pow2().sum() <= least_movement {
            break;
        }
    }
    Fit {
        labels: labels(rows, centers.view()),
        centers,
        iterations,
    }
}

/// Each empty cluster takes all copies of the farthest row whose own cluster has another.
fn refill(rows: &Array2<f64>, centers: &Array2<f64>, labels: &mut [u32]) -> bool {
    let empty: Vec<u32> = (0..centers.nrows() as u32)
        .filter(|label| !labels.contains(label))
        .collect();
    if empty.is_empty() {
        return false;
    }
    let key = |row: usize| {
        (
            -squared(rows.row(row), centers.row(labels[row] as usize)),
            rows.row(row).to_vec(),
        )
    };
    let mut by_distance: Vec<_> = (0..rows.nrows()).map(|row| (key(row), row)).collect();
    by_distance.sort_by(|a, b| a.partial_cmp(b).unwrap());
    for &label in &empty {
        let all = || 0..rows.nrows();
        let can_leave = |row: &usize| {
            all().any(|other| labels[other] == labels[*row] && rows.row(other) != rows.row(*row))
        };
        let row = by_distance
            .iter()
            .map(|entry| entry.1)
            .find(can_leave)
            .unwrap();
        all()
            .filter(|&other| rows.row(other) == rows.row(row))
            .for_each(|other| labels[other] = label);
    }
    true
}

pub fn distinct_rows(rows: &Array2<f64>) -> usize {
    rows.outer_iter()
        .map(|row| row.mapv(f64::to_bits).to_vec())
        .collect::<std::collections::HashSet<_>>()
        .len()
}
