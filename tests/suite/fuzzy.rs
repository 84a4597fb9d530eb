//! Fuzzy C-means.

use clusternor::{Data, FuzzyCMeans, Init, KMeans, Warning};
use ndarray::{Array2, Axis};

use crate::support::data::{self, column, first_rows};
use crate::support::{assert_close, reference};

fn squared(rows: &Array2<f64>, centers: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((rows.nrows(), centers.nrows()), |(row, center)| {
        reference::squared(rows.row(row), centers.row(center))
    })
}

fn memberships(rows: &Array2<f64>, centers: &Array2<f64>, fuzziness: f64) -> Array2<f64> {
    let closeness = squared(rows, centers).powf(-1.0 / (fuzziness - 1.0));
    &closeness / &closeness.sum_axis(Axis(1)).insert_axis(Axis(1))
}

#[test]
fn it_agrees_with_bezdeks_formulas() {
    for (dims, k, fuzziness) in [(1, 2, 2.0), (17, 11, 2.0), (3, 8, 1.3), (5, 3, 3.5)] {
        let rows = data::blobs(1003, dims, k, 4.0, 1);
        let start = first_rows(&rows, k) + 0.1;
        let (weights, repeats) = data::weights_and_repeats(&rows);
        let mut centers = start.clone();
        for _ in 0..6 {
            let pulls = memberships(&repeats, &centers, fuzziness).powf(fuzziness);
            centers = pulls.t().dot(&repeats) / pulls.sum_axis(Axis(0)).insert_axis(Axis(1));
        }
        let fuzzy = FuzzyCMeans::new(k)
            .fuzziness(fuzziness)
            .init(Init::Centers(start))
            .max_iter(6)
            .tol(0.0);
        let model = fuzzy.fit(Data::weighted(&rows, weights)).unwrap();
        let expected = memberships(&repeats, &centers, fuzziness);
        assert!(
            (&model.centers() - &centers)
                .iter()
                .all(|error| error.abs() < 1e-10)
        );
        assert!(
            (model.memberships(&repeats).unwrap() - &expected)
                .iter()
                .all(|error| error.abs() < 1e-10)
        );
        assert_close(
            model.objective().unwrap(),
            (expected.powf(fuzziness) * squared(&repeats, &centers)).sum(),
            1e-10,
        );
    }
}

#[test]
fn memberships_stay_finite_near_1_and_on_a_center() {
    let rows = data::blobs(500, 3, 4, 5.0, 2);
    for (fuzziness, max_iter) in [(1.0001, 0), (1.0001, 50), (2.0, 0), (1000.0, 5)] {
        let model = FuzzyCMeans::new(4)
            .fuzziness(fuzziness)
            .init(Init::Centers(first_rows(&rows, 4)))
            .max_iter(max_iter)
            .fit(&rows)
            .unwrap();
        let memberships = model.memberships(&rows).unwrap();
        assert!(
            memberships
                .sum_axis(Axis(1))
                .iter()
                .all(|sum| (sum - 1.0).abs() < 1e-12)
                && model.objective().unwrap().is_finite()
        );
        assert!(max_iter > 0 || first_rows(&memberships, 4) == Array2::<f64>::eye(4));
    }
    let start = Init::Centers(first_rows(&rows, 4));
    let nearly_hard = FuzzyCMeans::new(4)
        .fuzziness(1.0001)
        .init(start.clone())
        .fit(&rows)
        .unwrap();
    assert_eq!(
        nearly_hard.labels(),
        KMeans::new(4).init(start).fit(&rows).unwrap().labels()
    );
}

#[test]
fn memberships_stream_in_row_order_across_windows() {
    let rows = column(&Vec::from_iter((0..30_000).map(|row| f64::from(row % 97))));
    let model = FuzzyCMeans::new(97)
        .init(Init::Centers(first_rows(&rows, 97)))
        .max_iter(0)
        .fit(&rows)
        .unwrap();
    assert!(
        model
            .memberships(&rows)
            .unwrap()
            .indexed_iter()
            .all(|((row, center), &share)| share == f64::from(row % 97 == center))
    );
}

#[test]
fn bad_fuzziness_is_refused() {
    for fuzziness in [1.0, 0.5, f64::NAN, f64::INFINITY] {
        assert!(
            FuzzyCMeans::new(1)
                .fuzziness(fuzziness)
                .fit(&column(&[1.0]))
                .unwrap_err()
                .to_string()
                .contains("above 1")
        );
    }
}

#[test]
fn at_a_high_fuzziness_the_centers_leave_their_seed_rows() {
    let rows = data::blobs(3000, 5, 50, 6.0, 0);
    for fuzziness in [3.0, 4.0, 10.0] {
        let fuzzy = FuzzyCMeans::new(50).fuzziness(fuzziness);
        let seeds = fuzzy
            .clone()
            .max_iter(0)
            .fit(&rows)
            .unwrap()
            .centers()
            .to_owned();
        let nudged = Init::Centers(&seeds + data::normal(50, 5, 1) * 0.3);
        let objective = |fuzzy: FuzzyCMeans| fuzzy.fit(&rows).unwrap().objective().unwrap();
        let right = objective(fuzzy.clone().init(nudged).tol(0.0).max_iter(60));
        for found in [
            objective(fuzzy.clone()),
            objective(fuzzy.init(Init::Centers(seeds))),
        ] {
            assert!(found < 1.05 * right, "{fuzziness}: {found} and {right}");
        }
    }
}

#[test]
fn the_default_fuzziness_is_lowered_until_the_centers_stay_apart() {
    let rows = data::blobs(1000, 100, 4, 0.7, 1);
    let fuzzy = FuzzyCMeans::new(4).init(Init::Auto);
    let model = fuzzy.fit(&rows).unwrap();
    let fuzziness = model.fuzziness().unwrap();
    assert!(
        fuzziness < 2.0 && model.warnings().is_empty(),
        "{fuzziness}"
    );
    assert_eq!(model, fuzzy.fuzziness(fuzziness).fit(&rows).unwrap());
    let hard = clusternor::KMeans::new(4).fit(&rows).unwrap();
    assert!(model.inertia() < 1.1 * hard.inertia());

    let narrow = FuzzyCMeans::new(3).fit(&data::blobs(300, 2, 3, 9.0, 1));
    assert_eq!(narrow.unwrap().fuzziness(), Some(2.0));
}

#[test]
fn collapsed_centers_get_a_warning_and_close_tight_clusters_none() {
    let rows = data::blobs(2000, 100, 10, 0.7, 1);
    let collapsed = FuzzyCMeans::new(10).fuzziness(2.0).fit(&rows).unwrap();
    assert!(matches!(
        collapsed.warnings(),
        [Warning::CollapsedCenters {
            k: 10,
            distinct: 1,
            ..
        }]
    ));
    assert_eq!(
        FuzzyCMeans::new(10)
            .fuzziness(1.1)
            .init(Init::Auto)
            .fit(&rows)
            .unwrap()
            .warnings(),
        []
    );

    let value = |(row, noise): (usize, &f64)| {
        [0.0, 1.0, 1e4][row % 3] + noise * [0.01, 0.01, 100.0][row % 3]
    };
    let rows = column(&Vec::from_iter(
        data::normal(900, 1, 1).iter().enumerate().map(value),
    ));
    let start = Init::Centers(column(&[0.0, 1.0, 1e4]));
    assert_eq!(
        FuzzyCMeans::new(3)
            .init(start)
            .fit(&rows)
            .unwrap()
            .warnings(),
        []
    );
}

#[test]
fn centers_move_at_a_fuzziness_whose_pulls_would_underflow() {
    let start = Init::Centers(column(&[-5.0, 20.0]));
    let fuzzy = FuzzyCMeans::new(2).fuzziness(2000.0).init(start);
    let model = fuzzy.fit(&column(&[0.0, 1.0, 9.0, 10.0])).unwrap();
    assert!(
        model
            .centers()
            .iter()
            .all(|center| (0.0..=10.0).contains(center))
    );
}
