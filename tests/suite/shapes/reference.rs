//! The textbook's way to each answer, from the whole matrix of distances.

use clusternor::Metric;
use ndarray::{Array2, ArrayView1};

use crate::support::reference::squared;

/// Euclidean distances are squared here, since two of those can have one root.
pub fn all_pairs(rows: &Array2<f64>, metric: Metric) -> Array2<f64> {
    let lengths = Vec::from_iter(rows.outer_iter().map(|row| row.dot(&row).sqrt()));
    Array2::from_shape_fn((rows.nrows(), rows.nrows()), |(a, b)| match metric {
        Metric::Cosine if lengths[a] == 0.0 || lengths[b] == 0.0 => {
            f64::from(lengths[a] != lengths[b])
        }
        Metric::Cosine => 1.0 - (&rows.row(a) / lengths[a]).dot(&(&rows.row(b) / lengths[b])),
        _ => squared(rows.row(a), rows.row(b)),
    })
}

/// The k nearest others of each row.
pub fn nearest(pairs: &Array2<f64>, k: usize) -> Array2<u32> {
    let count = pairs.nrows();
    let list = |row: usize| {
        let mut others = Vec::from_iter((0..count as u32).filter(|&other| other as usize != row));
        others.sort_by(|&a, &b| pairs[[row, a as usize]].total_cmp(&pairs[[row, b as usize]]));
        others.into_iter().take(k)
    };
    Array2::from_shape_vec(
        (count, k.min(count - 1)),
        (0..count).flat_map(list).collect(),
    )
    .unwrap()
}

/// The weights of a minimum spanning tree by Prim's algorithm, ascending. A missing edge is infinite.
pub fn tree_weights(pairs: &Array2<f64>) -> Vec<f64> {
    let mut outside = Vec::from_iter((1..pairs.nrows()).map(|row| (pairs[[0, row]], row)));
    let mut weights = Vec::new();
    while let Some(place) =
        (0..outside.len()).min_by(|&a, &b| outside[a].0.total_cmp(&outside[b].0))
    {
        let (weight, row) = outside.swap_remove(place);
        weights.push(weight);
        outside
            .iter_mut()
            .for_each(|(least, other)| *least = least.min(pairs[[row, *other]]));
    }
    weights.sort_by(f64::total_cmp);
    weights
}

/// The same by mutual reachability.
pub fn reachabilities(pairs: &Array2<f64>, min_samples: usize) -> Vec<f64> {
    let core = |row: ArrayView1<'_, f64>| {
        *row.to_vec()
            .select_nth_unstable_by(min_samples - 1, f64::total_cmp)
            .1
    };
    let cores = Vec::from_iter(pairs.outer_iter().map(core));
    tree_weights(&Array2::from_shape_fn(pairs.dim(), |(a, b)| {
        pairs[[a, b]].max(cores[a]).max(cores[b])
    }))
}
