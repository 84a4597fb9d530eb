//! k-medoids.

use clusternor::{Data, KMedoids, Metric};
use ndarray::{Array2, Axis};

use crate::support::{assert_close, data, reference};

const METRICS: [Metric; 3] = [Metric::Euclidean, Metric::Manhattan, Metric::Cosine];

fn distances(metric: Metric, rows: &Array2<f64>, to: &[usize]) -> Array2<f64> {
    Array2::from_shape_fn((rows.nrows(), to.len()), |(row, other)| {
        reference::distance(metric, rows.row(row), rows.row(to[other]))
    })
}

fn cost(distances: &Array2<f64>, weights: &[f64]) -> f64 {
    distances
        .outer_iter()
        .zip(weights)
        .map(|(line, weight)| weight * line.fold(f64::MAX, |least, &next| least.min(next)))
        .sum()
}

#[test]
fn on_small_data_no_single_swap_lowers_the_cost() {
    let rows = data::blobs(150, 3, 5, 2.0, 1);
    let (weights, _) = data::weights_and_repeats(&rows);
    for (metric, k) in METRICS
        .into_iter()
        .flat_map(|metric| [(metric, 1), (metric, 7)])
    {
        let model = KMedoids::new(k)
            .metric(metric)
            .fit(Data::weighted(&rows, &weights))
            .unwrap();
        let medoids = model.center_rows().unwrap();
        let all = distances(metric, &rows, &Vec::from_iter(0..150));
        assert_close(
            model.inertia(),
            cost(&all.select(Axis(1), medoids), &weights),
            1e-10,
        );
        assert!(model.converged() && medoids.iter().all(|&row| weights[row] > 0.0));
        for (leaving, coming) in (0..k).flat_map(|leaving| {
            (0..150)
                .filter(|&row| weights[row] > 0.0)
                .map(move |row| (leaving, row))
        }) {
            let mut swapped = medoids.to_vec();
            swapped[leaving] = coming;
            assert!(
                cost(&all.select(Axis(1), &swapped), &weights) > model.inertia() * (1.0 - 1e-6),
                "{metric:?}"
            );
        }
    }
}

#[test]
fn medoids_found_on_samples_are_rows_of_the_whole_and_measured_on_it() {
    let rows = data::blobs(6000, 5, 8, 3.0, 2);
    for metric in METRICS {
        let medoids = KMedoids::new(8).metric(metric).sample_size(100);
        let model = medoids.fit(&rows).unwrap();
        let found = model.center_rows().unwrap();
        let expected = distances(metric, &rows, model.center_rows().unwrap());
        assert!(
            model.centers() == rows.select(Axis(0), found) && found.iter().any(|&row| row > 108)
        );
        assert!(
            expected
                .outer_iter()
                .map(|line| reference::least(line.to_vec()) as u32)
                .eq(model.labels().iter().copied())
        );
        assert_close(model.inertia(), cost(&expected, &[1.0; 6000]), 1e-10);
        assert!(
            (model.transform(&rows).unwrap() - expected)
                .iter()
                .all(|error| error.abs() < 1e-10)
        );
        assert!(
            medoids.clone().samples(20).fit(&rows).unwrap().inertia()
                < medoids.samples(1).fit(&rows).unwrap().inertia()
        );
    }
}

fn pairwise(from: &Array2<f64>, to: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((from.nrows(), to.nrows()), |(row, other)| {
        (&from.row(row) - &to.row(other)).abs().sum()
    })
}

#[test]
fn precomputed_distances_give_the_medoids_of_their_metric_and_predict() {
    let rows = data::blobs(600, 3, 6, 10.0, 1);
    let new = data::blobs(40, 3, 6, 10.0, 2);
    let direct = KMedoids::new(6)
        .metric(Metric::Manhattan)
        .fit(&rows)
        .unwrap();
    let given = KMedoids::new(6).metric(Metric::Precomputed);
    let model = given.fit(&pairwise(&rows, &rows)).unwrap();
    assert_close(model.inertia(), direct.inertia(), 1e-12);
    let sampled = given.sample_size(150).fit(&pairwise(&rows, &rows)).unwrap();
    assert!(sampled.inertia() < 1.05 * direct.inertia());

    let mut json = Vec::new();
    clusternor::ModelFile::new(model)
        .write_json(&mut json)
        .unwrap();
    let model = clusternor::ModelFile::from_json(&json).unwrap().model;
    let to_medoids = pairwise(
        &new,
        &rows.select(ndarray::Axis(0), model.center_rows().unwrap()),
    );
    let nearest = to_medoids
        .outer_iter()
        .map(|row| reference::least(row.iter().copied()) as u32);
    let nearest = Vec::from_iter(nearest);
    let to_all = pairwise(&new, &rows);
    assert_eq!(model.transform(&to_all).unwrap(), to_medoids);
    assert_eq!(model.predict(&to_all).unwrap(), nearest);
    assert_eq!(
        model.nearest(&to_all, 2).unwrap().labels.column(0).to_vec(),
        nearest
    );
}

#[test]
fn what_is_no_matrix_of_distances_is_refused() {
    let rows = data::normal(30, 3, 1);
    let matrix = pairwise(&rows, &rows);
    for (wrong, cause) in [
        (rows, "square"),
        (-&matrix, "negative"),
        ((-&matrix).exp(), "similarities"),
        (
            &matrix * &Array2::from_shape_fn((30, 30), |(row, column)| f64::from(row < column)),
            "symmetric",
        ),
    ] {
        let error = KMedoids::new(3)
            .metric(Metric::Precomputed)
            .fit(&wrong)
            .unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
