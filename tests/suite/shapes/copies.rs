//! Rounded and repeated rows, whose distances tie.

use clusternor::shapes::{Hdbscan, NOISE, NeighborLeiden, SpectralClustering};
use clusternor::{Data, Effort, Metric};
use ndarray::{Array2, Axis, array};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::support::data;
use crate::support::sparse::{Sparse, finds_groups};

/// Row `i` is of group `i % 3`. The groups are ten deviations apart.
fn three_groups(rows: usize, dims: usize) -> Array2<f64> {
    let corner = |(row, column): (usize, usize)| 10.0 * f64::from(row % 3 == column);
    Array2::from_shape_fn((rows, dims), corner) + data::normal(rows, dims, 1)
}

/// Those of Leiden, and of spectral clustering.
fn labels<'a>(rows: impl Into<Data<'a>>, resolution: f64, metric: Metric) -> [Vec<u32>; 2] {
    let rows = rows.into();
    let leiden = NeighborLeiden::new().resolution(resolution).metric(metric);
    let spectral = SpectralClustering::new(3).metric(metric);
    [
        leiden.fit(rows.clone()).unwrap().partition.labels,
        spectral.fit(rows).unwrap().partition.labels,
    ]
}

#[test]
fn three_groups_stay_three_however_their_values_are_rounded() {
    for (dims, step) in [(2, 0.25), (2, 1.0), (2, 2.0), (3, 1.0), (16, 3.0)] {
        let rows = (three_groups(3000, dims) / step).round() * step;
        for found in labels(&rows, 0.02, Metric::Euclidean) {
            assert!(finds_groups(&found, 3), "{dims} columns in steps of {step}");
        }
    }
}

#[test]
fn repeating_every_row_changes_no_label() {
    let order = Vec::from_iter((0..6000).map(|row| row % 300));
    let [few, many] = [2, 20].map(|dims| three_groups(300, dims));
    let [few_again, many_again] = [&few, &many].map(|rows| rows.select(Axis(0), &order));
    let sparse = Sparse::documents(300, 2000, 3, 1);
    let sparse_again = sparse.select(order.iter().copied());
    for (once, again) in [
        (Data::from(&few), Data::from(&few_again)),
        (Data::from(&many), Data::from(&many_again)),
        (sparse.csr().into(), sparse_again.csr().into()),
    ] {
        let [expected, found] = [once, again].map(|rows| labels(rows, 1.0, Metric::Euclidean));
        assert!(found == expected.map(|labels| labels.repeat(20)));
    }
}

#[test]
fn rows_that_are_repeated_unevenly_stay_in_their_groups() {
    let mut rng = data::rng(2);
    let mut order = Vec::from_iter(0..300);
    // Half of the copies are of the first three rows.
    for _ in 0..1500 {
        let first = 3 * rng.random_range(0..100);
        order.extend((first..first + 3).chain(0..3));
    }
    let rows = three_groups(300, 10).select(Axis(0), &order);
    for found in labels(&rows, 1.0, Metric::Euclidean) {
        assert!(finds_groups(&found, 3));
    }
}

#[test]
fn by_cosine_the_multiples_of_a_row_are_its_copies() {
    let directions = (three_groups(300, 8) * 16.0).round();
    let multiple = |(row, column)| directions[[row % 300, column]] * (1 + row / 300) as f64;
    let rows = Array2::from_shape_fn((9000, 8), multiple);
    let expected = labels(&directions, 1.0, Metric::Cosine);
    assert!(labels(&rows, 1.0, Metric::Cosine) == expected.map(|labels| labels.repeat(30)));
}

#[test]
fn a_fast_search_passes_over_copies_too() {
    let order = Vec::from_iter((0..6300).map(|row| row / 9 * 3 + row % 3));
    let rows = three_groups(2100, 16).select(Axis(0), &order);
    let found = NeighborLeiden::new().effort(Effort::Fast).fit(&rows);
    assert!(finds_groups(&found.unwrap().partition.labels, 3));
}

/// A quadratic method would not end within the suite's limit.
#[test]
fn a_few_distinct_rows_are_a_cluster_each() {
    let rows = Array2::from_shape_fn((300_000, 3), |(row, column)| f64::from(row % 3 == column));
    for found in labels(&rows, 1.0, Metric::Euclidean) {
        assert!(finds_groups(&found, 3));
    }
    let found = SpectralClustering::new(5).fit(&rows).unwrap();
    assert_eq!(found.partition.sizes, [100_000; 3]);
    assert_eq!(
        found.warnings(),
        ["k is 5, but the number of distinct rows is 3; each is a cluster"]
    );
    let equal = NeighborLeiden::new().fit(&Array2::from_elem((1000, 2), 1.0));
    assert_eq!(equal.unwrap().partition.sizes, [1000]);
}

#[test]
fn spectral_clustering_gives_k_clusters_or_says_why_it_cannot() {
    let rows = three_groups(60, 3);
    let found = SpectralClustering::new(8).fit(&rows).unwrap();
    assert_eq!((found.partition.sizes.len(), found.warnings()), (8, vec![]));
    let found = SpectralClustering::new(8).dims(3).fit(&rows).unwrap();
    assert!(finds_groups(&found.partition.labels, 3));
    assert!(found.warnings()[0].contains("take at least k eigenvectors"));
}

/// Each row's lowest fellow in its cluster, which no numbering of the clusters changes.
fn by_lowest_row(labels: &[u32]) -> Vec<Option<usize>> {
    let lowest = |label: &u32| {
        labels
            .iter()
            .position(|own| own == label)
            .filter(|_| *label != NOISE)
    };
    labels.iter().map(lowest).collect()
}

#[test]
fn hdbscan_finds_the_same_clusters_in_any_order_of_rows_that_tie() {
    let mut rng = data::rng(3);
    for (dims, least_size, samples) in [(5, 25, 25), (5, 10, 1), (3, 40, 60), (14, 8, 4)] {
        let answers = (data::blobs(900, dims, 3, 1.5, 4) * 0.7 + 3.0)
            .round()
            .clamp(1.0, 5.0);
        let method = Hdbscan::new(least_size).min_samples(samples);
        let expected = method.fit(&answers).unwrap().memberships;
        assert!(
            expected.labels.contains(&1),
            "there are clusters to compare"
        );
        for _ in 0..3 {
            let mut order = Vec::from_iter(0..900);
            order.shuffle(&mut rng);
            let shuffled = method
                .fit(&answers.select(Axis(0), &order))
                .unwrap()
                .memberships;
            let mut labels = vec![0; 900];
            for (place, &row) in order.iter().enumerate() {
                labels[row] = shuffled.labels[place];
                assert_eq!(shuffled.probabilities[place], expected.probabilities[row]);
            }
            assert!(by_lowest_row(&labels) == by_lowest_row(&expected.labels));
        }
    }
}

#[test]
fn joins_that_tie_split_a_cluster_at_once() {
    // Three runs of three, and a row that is as far from two of them as the third is.
    let rows = data::column(&[0.0, 1.0, 2.0, 7.0, 12.0, 13.0, 14.0, 19.0, 20.0, 21.0]);
    let found = Hdbscan::new(3).min_samples(1).fit(&rows).unwrap();
    let runs = [
        [Some(0); 3].as_slice(),
        &[None],
        &[Some(4); 3],
        &[Some(7); 3],
    ];
    assert_eq!(by_lowest_row(&found.memberships.labels), runs.concat());
}

#[test]
fn hdbscan_labels_new_rows_only_against_those_that_it_fitted() {
    let rows = array![[0.0], [0.5], [1.0], [5.0], [5.5], [6.0]];
    let found = Hdbscan::new(3).fit(&rows).unwrap();
    let single = rows.mapv(|value| value as f32);
    assert_eq!(found.predict(&single, &array![[5.2]]).unwrap().labels, [1]);
    let mut edited = rows.clone();
    edited[[4, 0]] = 5.4;
    for changed in [edited, rows.select(Axis(0), &[5, 4, 3, 2, 1, 0])] {
        let refusal = found.predict(&changed, &rows).unwrap_err().to_string();
        assert!(
            refusal.contains("the fitted rows have changed"),
            "{refusal}"
        );
    }
}
