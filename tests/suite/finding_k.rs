//! X-means and G-means.

use clusternor::{Data, GMeans, KMeans, Model, Warning, XMeans};
use ndarray::{Array1, Array2, Axis, array, concatenate};
use rand::RngExt;

use crate::support::data;
use crate::support::{assert_close, assert_identical, reference, threads};

fn both(rows: &Array2<f64>) -> [Model; 2] {
    [
        XMeans::new().fit(rows).unwrap(),
        GMeans::new().fit(rows).unwrap(),
    ]
}

#[track_caller]
fn assert_both_find(k: usize, rows: &Array2<f64>) {
    let found = both(rows).map(|model| (model.k(), model.warnings().to_vec()));
    assert_eq!(found, [(k, Vec::new()), (k, Vec::new())]);
}

fn cross(arm: f64) -> Array2<f64> {
    let places = array![[0.0, 0.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]] * arm;
    data::normal(1000, 2, 4) + places.select(Axis(0), &Vec::from_iter((0..1000).map(|row| row % 5)))
}

fn uniform(rows: usize, dims: usize) -> Array2<f64> {
    let mut rng = data::rng(2);
    Array2::from_shape_simple_fn((rows, dims), || rng.random())
}

#[test]
fn rounding_makes_no_clusters() {
    for count in [200, 10_000] {
        let heights = (data::normal(count, 1, 1) * 8.0 + 170.0).round();
        assert_both_find(1, &heights);
        assert_both_find(1, &(&heights / 2.54));
    }
    let places = Array2::from_shape_fn((6000, 2), |(row, _)| 15.0 * (row % 3) as f64);
    for step in [0.33, 1.0] {
        assert_both_find(
            3,
            &(((data::normal(6000, 2, 2) + &places) / step).round() * step),
        );
    }
}

#[test]
fn many_columns_make_no_clusters() {
    assert_both_find(1, &data::normal(1500, 128, 1));
    assert_both_find(4, &data::blobs(2000, 384, 4, 6.0, 1));
}

/// Blob `i` has a share of the rows in proportion to 1 / (i + 1).
fn skewed_blobs(count: usize, dims: usize, k: usize) -> Array2<f64> {
    let total: f64 = (1..=k).map(|blob| 1.0 / blob as f64).sum();
    let sizes = (0..k).map(|blob| vec![blob; (count as f64 / total) as usize / (blob + 1)]);
    let members = Vec::from_iter(sizes.flatten());
    data::normal(members.len(), dims, 5)
        + (data::normal(k, dims, 6) * 2.0).select(Axis(0), &members)
}

#[test]
fn sorted_blobs_of_very_unequal_sizes_are_found_in_a_sample() {
    assert_both_find(40, &skewed_blobs(200_000, 32, 40));
}

#[test]
fn a_sampled_search_gives_one_answer_on_any_threads() {
    let rows = skewed_blobs(40_000, 12, 9).round();
    let fits = |count| {
        let engine = threads(count);
        [
            engine.fit(&XMeans::new(), &rows),
            engine.fit(&GMeans::new(), &rows),
        ]
        .map(Result::unwrap)
    };
    for (one, three) in fits(1).iter().zip(&fits(3)) {
        assert_identical(one, three, "threads");
    }
}

#[test]
fn a_symmetric_cross_is_five_groups_and_one_absurd_row_a_sixth() {
    for arm in [5.0, 6.0, 10.0] {
        assert_both_find(5, &cross(arm));
    }
    let mut rows = cross(10.0);
    rows.row_mut(7).fill(-3.4e38);
    assert_both_find(6, &rows);
}

#[test]
fn a_few_far_rows_among_many_are_a_cluster() {
    let mut rows = data::normal(100_000, 4, 1);
    rows.slice_mut(ndarray::s![500..520, 0])
        .mapv_inplace(|value| value + 15.0);
    assert_both_find(2, &rows);
}

#[test]
fn copies_and_weights_are_no_new_evidence_unless_values_are_coarse() {
    let rows = cross(10.0);
    assert_both_find(
        5,
        &rows.select(Axis(0), &Vec::from_iter((0..7000).map(|row| row / 7))),
    );
    let found = |rows: &Array2<f64>, weights: &[f64]| {
        let data = || Data::weighted(rows, weights);
        [XMeans::new().fit(data()), GMeans::new().fit(data())].map(|model| model.unwrap().k())
    };
    for weight in [1e-3, 1e3] {
        assert_eq!(found(&rows, &[weight; 1000]), [5, 5]);
    }
    // A histogram of two bells, five deviations apart.
    let values = Array2::from_shape_fn((50, 1), |(row, _)| row as f64);
    let bell = |mean: f64| (-((&values - mean) / 4.0).pow2() / 2.0).exp();
    let counts = ((bell(15.0) + bell(35.0)) * 100.0).round();
    assert_eq!(found(&values, counts.as_slice().unwrap()), [2, 2]);
}

#[test]
fn what_is_no_mixture_gets_a_warning_and_few_clusters() {
    let skewed = data::normal(20_000, 4, 3).exp();
    // A curved sheet in many columns, as images and embeddings are.
    let sheet = (uniform(6000, 5).dot(&data::normal(5, 64, 1)) * 3.0).sin();
    for model in [both(&skewed), both(&sheet)].concat() {
        assert!(
            matches!(model.warnings(), [Warning::NoNaturalK { .. }]),
            "{}",
            model.k()
        );
        assert!(model.k() < 100 && model.warnings()[0].to_string().contains("k-means"));
    }
    for dims in [1, 2, 3, 10] {
        for model in both(&uniform(20_000, dims)) {
            assert!(
                model.k() == 1 || !model.warnings().is_empty(),
                "{dims}: {}",
                model.k()
            );
        }
    }
}

#[test]
fn separate_groups_of_other_shapes_are_counted() {
    let places = data::blobs(10_000, 10, 5, 40.0, 1) - data::normal(10_000, 10, 1);
    for shape in [uniform(10_000, 10) * 4.0, -uniform(10_000, 10).ln()] {
        assert_eq!(both(&(shape + &places)).map(|model| model.k()), [5, 5]);
    }
}

/// Gaussians of unequal sizes, each three times as long in a direction of its own.
fn elongated(dims: usize, count: usize, seed: u64) -> Array2<f64> {
    let cluster = |index: usize| {
        let seed = seed * 100 + index as u64;
        let rows = data::normal(150 + 370 * (index % 4), dims, seed);
        let axis = data::normal(1, dims, !seed);
        let place = Array1::from_shape_fn(dims, |column| {
            40.0 * [index % 3, index / 3, index % 2][column % 3] as f64
        });
        &rows + &(rows.dot(&axis.t()).dot(&axis) * 2.0 / axis.pow2().sum()) + place
    };
    (1..count).fold(cluster(0), |rows, index| {
        concatenate![Axis(0), rows, cluster(index)]
    })
}

#[test]
fn unequal_elongated_gaussians_are_counted_by_gmeans_and_in_few_dimensions_by_xmeans() {
    for (dims, count, seed) in [2, 3, 8, 32]
        .into_iter()
        .flat_map(|dims| [(dims, 1, 1), (dims, 5, 2), (dims, 13, 3)])
    {
        let rows = elongated(dims, count, seed);
        assert_eq!(
            GMeans::new().fit(&rows).unwrap().k(),
            count,
            "G-means in {dims} dimensions"
        );
        assert!(
            dims > 3 || XMeans::new().fit(&rows).unwrap().k() == count,
            "X-means in {dims} dimensions"
        );
    }
}

#[test]
fn a_single_gaussian_is_one_cluster() {
    for (count, dims) in [(30, 2), (5000, 1), (5000, 2), (3000, 16), (1000, 60)] {
        let rows = data::normal(count, dims, 7);
        assert_eq!(
            (
                XMeans::new().fit(&rows).unwrap().k(),
                GMeans::new().fit(&rows).unwrap().k()
            ),
            (1, 1),
            "{count} × {dims}"
        );
    }
}

#[test]
fn a_long_gaussian_is_one_cluster_but_a_few_rows_in_groups_are_not() {
    for (count, dims, length) in [
        (300, 8, 3.0),
        (400, 16, 5.0),
        (1000, 32, 4.0),
        (2000, 50, 6.0),
        (3000, 100, 10.0),
    ] {
        let mut rows = data::normal(count, dims, 7);
        rows.column_mut(1).mapv_inplace(|value| value * length);
        let found = (
            XMeans::new().fit(&rows).unwrap().k(),
            GMeans::new().fit(&rows).unwrap().k(),
        );
        assert_eq!(found, (1, 1), "{count} × {dims}");
    }
    let groups =
        data::normal(60, 8, 3) + Array2::from_shape_fn((60, 8), |(row, _)| 5.0 * (row % 4) as f64);
    assert_eq!(XMeans::new().fit(&groups).unwrap().k(), 4);
}

#[test]
fn xmeans_finds_a_grid_and_neither_passes_its_cap() {
    let rows = data::normal(6400, 2, 3)
        + Array2::from_shape_fn((6400, 2), |(row, column)| {
            9.0 * [row % 8, row / 8 % 8][column] as f64
        });
    assert_eq!(XMeans::new().fit(&rows).unwrap().k(), 64);
    for cap in [1, 5, 37] {
        assert!(XMeans::new().max_k(cap).fit(&rows).unwrap().k() <= cap);
        assert_eq!(GMeans::new().max_k(cap).fit(&rows).unwrap().k(), cap);
    }
}

#[test]
fn xmeans_returns_the_least_bic_by_pelleg_and_moores_formula() {
    let rows = data::blobs(2100, 3, 7, 12.0, 4);
    let bic = |model: &clusternor::Model| {
        let n = 2100.0;
        let d = 3.0;
        let k = model.k() as f64;
        let variance = model.inertia() / (d * (n - k));
        let mixing: f64 = model
            .sizes()
            .iter()
            .map(|&size| size as f64 * (size as f64 / n).ln())
            .sum();
        n * d * (std::f64::consts::TAU * variance).ln() + d * (n - k) - 2.0 * mixing
            + k * (d + 1.0) * f64::ln(n)
    };
    let model = XMeans::new().fit(&rows).unwrap();
    assert_close(model.objective().unwrap(), bic(&model), 1e-12);
    assert_eq!(
        model.k(),
        1 + reference::least((1..20).map(|k| bic(&KMeans::new(k).fit(&rows).unwrap())))
    );
}

#[test]
fn alpha_decides_a_borderline_split() {
    let rows = data::normal(1000, 1, 5)
        + Array2::from_shape_fn((1000, 1), |(row, _)| 2.4 * (row % 2) as f64);
    assert!(
        GMeans::new().alpha(1e-12).fit(&rows).unwrap().k() == 1
            && GMeans::new().alpha(0.1).fit(&rows).unwrap().k() > 1
    );
    assert!(
        GMeans::new()
            .alpha(0.0)
            .fit(&array![[1.0]])
            .unwrap_err()
            .to_string()
            .contains("alpha")
    );
}

#[test]
fn a_cap_is_reached_and_told() {
    let model = XMeans::new()
        .max_k(5)
        .fit(&data::blobs(3000, 2, 15, 60.0, 1))
        .unwrap();
    assert!(matches!(model.warnings(), [Warning::Capped { k: 5, .. }]));
}

#[test]
fn counts_are_no_clusters_once_they_are_rescaled_or_filled() {
    let counts = (-uniform(2000, 5).ln())
        .floor()
        .mapv(|count| count.min(4.0));
    let mut ratings = (uniform(2000, 3) * 5.0).ceil();
    ratings
        .iter_mut()
        .step_by(31)
        .for_each(|rating| *rating = 2.971_234);
    for rows in [&counts / 0.713_57, (counts + 1.0).ln(), ratings] {
        for model in both(&rows) {
            assert!(
                model.k() == 1 || !model.warnings().is_empty(),
                "{}",
                model.k()
            );
        }
    }
}

#[test]
fn many_clusters_that_look_gaussian_together_are_found() {
    let k = GMeans::new()
        .fit(&data::blobs(8000, 384, 80, 0.45, 3))
        .unwrap()
        .k();
    assert!((76..=80).contains(&k), "{k}");
}

#[test]
fn a_grid_of_gaussians_that_touch_is_no_level_mass() {
    let place = |(row, column): (usize, usize)| 4.4 * [row % 10, row / 10 % 10][column] as f64;
    let rows = data::normal(50_000, 2, 1) + Array2::from_shape_fn((50_000, 2), place);
    for seed in 0..4 {
        assert_eq!(XMeans::new().seed(seed).fit(&rows).unwrap().k(), 100);
    }
}
