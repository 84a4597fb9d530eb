//! k-means against the plain reference.

use clusternor::framework::Key;
use clusternor::{Engine, Init, InstructionSet, KMeans, Model, Pruning};
use ndarray::{Array2, Axis, s};
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::data::{self, KINDS, first_rows};
use crate::support::{assert_close, reference, seeded};

pub const PRUNINGS: [Pruning; 3] = [Pruning::Auto, Pruning::Mti, Pruning::None];

/// Fits in every pruning mode on every instruction set.
fn fit_every_way(kmeans: &KMeans, rows: &Array2<f64>, as_f32: bool) -> Vec<Model> {
    let narrow = rows.mapv(|value| value as f32);
    let fits = InstructionSet::available().into_iter().flat_map(|set| {
        let engine = Engine::builder()
            .threads(2)
            .instruction_set(set)
            .build()
            .unwrap();
        PRUNINGS
            .map(|pruning| kmeans.clone().pruning(pruning))
            .map(|kmeans| match as_f32 {
                true => engine.fit(&kmeans, &narrow).unwrap(),
                false => engine.fit(&kmeans, rows).unwrap(),
            })
    });
    fits.collect()
}

fn from(centers: &Array2<f64>) -> KMeans {
    KMeans::new(centers.nrows())
        .init(Init::Centers(centers.clone()))
        .tol(0.0)
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn labels_equal_plain_lloyds(
        kind in select(&KINDS[..]),
        dims in select(&[1usize, 2, 3, 8, 17, 32, 64, 301][..]),
        count in 1usize..900,
        k in prop_oneof![Just(1), 2usize..40, 100usize..220, Just(usize::MAX)],
        max_iter in 0usize..9,
        as_f32: bool,
        seed: u64,
    ) {
        let rows = kind.rows(count, dims, seed).mapv(|value| {
            if as_f32 {
                f64::from(value as f32)
            } else {
                value
            }
        });
        let start = first_rows(&rows, k.min(reference::distinct_rows(&rows)));
        let expected = reference::lloyd(&rows, start.clone(), max_iter, 0.0);
        for model in fit_every_way(&from(&start).max_iter(max_iter), &rows, as_f32) {
            prop_assert_eq!(model.labels(), &expected.labels[..]);
            prop_assert_eq!(model.iterations(), expected.iterations);
            model
                .centers()
                .iter()
                .zip(&expected.centers)
                .for_each(|(&a, &b)| assert_close(a, b, 1e-14));
            assert_close(
                model.inertia(),
                reference::inertia(&rows, model.centers(), model.labels()),
                1e-12,
            );
        }
    }

    #[test]
    fn rows_within_rounding_of_a_tie_get_the_plain_label(
        kind in select(&KINDS[..]),
        dims in select(&[1usize, 3, 17, 301][..]),
        k in select(&[2usize, 19, 140][..]),
        as_f32: bool,
        seed: u64,
    ) {
        let centers = kind.rows(k, dims, seed);
        let mut rows = Array2::zeros((600, dims));
        for (index, mut row) in rows.outer_iter_mut().enumerate() {
            let own = centers.row(index % k);
            let other = |center: ndarray::ArrayView1<f64>| {
                if center == own {
                    f64::MAX
                } else {
                    reference::squared(own, center)
                }
            };
            let neighbor = centers.row(reference::least(centers.outer_iter().map(other)));
            let share = 0.5 + [0.0, 1e-16, -1e-15, 1e-12, -1e-8, 1e-7, -1e-6][index % 7];
            row.assign(&(&own * share + &neighbor * (1.0 - share)).mapv(|value| {
                if as_f32 {
                    f64::from(value as f32)
                } else {
                    value
                }
            }));
        }
        let expected = reference::labels(&rows, centers.view());
        for model in fit_every_way(&from(&centers).max_iter(0), &rows, as_f32) {
            prop_assert_eq!(model.labels(), &expected[..]);
        }
    }
}

#[test]
fn bounds_stay_valid_through_a_long_run() {
    for (dims, k) in [(2, 30), (5, 300), (20, 140)] {
        let rows = data::blobs(8000, dims, 12, 1.5, 4);
        let expected = reference::lloyd(&rows, first_rows(&rows, k), 150, 0.0);
        assert!(expected.iterations > 20);
        for model in fit_every_way(&from(&first_rows(&rows, k)).max_iter(150), &rows, false) {
            assert_eq!(
                (model.labels(), model.iterations()),
                (&expected.labels[..], expected.iterations)
            );
        }
    }
}

/// These rows defeat the fast screens, so the search changes screens in mid-run, and only then
/// prunes.
#[test]
fn tight_clusters_far_apart_get_the_plain_labels_and_are_pruned() {
    let engine = crate::support::threads(2);
    for (dims, k) in [(2, 90), (12, 10), (40, 90)] {
        let rows = data::blobs(4000, dims, 5, 1e4, 8);
        let kmeans = from(&first_rows(&rows, k)).max_iter(30);
        let expected = reference::lloyd(&rows, first_rows(&rows, k), 30, 0.0);
        fit_every_way(&kmeans, &rows, false)
            .iter()
            .for_each(|model| assert_eq!(model.labels(), expected.labels));
        let stats = engine
            .run(&engine.open(&rows).unwrap(), |job| {
                clusternor::framework::Algorithm::fit_job(&kmeans, job)
            })
            .unwrap()
            .1;
        assert!(
            stats.distances < (4000 * k * expected.iterations) as u64 * 4 / 5,
            "{} for {dims} columns",
            stats.distances
        );
    }
}

#[test]
fn scales_beyond_f32_and_stray_centers_get_the_plain_labels() {
    for scale in [1e-140, 1e-60, 1.0, 1e60, 1e120] {
        let rows = data::blobs(700, 17, 5, 2.0, 1) * scale;
        let mut start = first_rows(&rows, 40);
        start.row_mut(3).fill(scale * 1e25);
        let expected = reference::lloyd(&rows, start.clone(), 6, 0.0);
        fit_every_way(&from(&start).max_iter(6), &rows, false)
            .iter()
            .for_each(|model| assert_eq!(model.labels(), expected.labels));
    }
}

#[test]
fn tol_stops_where_the_rule_says() {
    let rows = data::blobs(3000, 4, 9, 1.5, 2);
    let stops = [1e-1, 1e-3, 0.0].map(|tol| {
        let model = from(&first_rows(&rows, 12)).tol(tol).fit(&rows).unwrap();
        let expected = reference::lloyd(&rows, first_rows(&rows, 12), 300, tol);
        assert_eq!(
            (model.iterations(), model.labels(), model.converged()),
            (expected.iterations, &expected.labels[..], true)
        );
        model.iterations()
    });
    assert!(stops[0] < stops[1] && stops[1] < stops[2]);
    assert!(
        !from(&first_rows(&rows, 12))
            .max_iter(2)
            .fit(&rows)
            .unwrap()
            .converged()
    );
}

#[test]
fn pruning_skips_most_distances() {
    let rows = data::blobs(20_000, 20, 200, 3.0, 3);
    let engine = crate::support::threads(2);
    let data = engine.open(&rows).unwrap();
    let [auto, mti, none] = PRUNINGS.map(|pruning| {
        let kmeans = from(&first_rows(&rows, 320)).pruning(pruning);
        engine
            .run(&data, |job| {
                clusternor::framework::Algorithm::fit_job(&kmeans, job)
            })
            .unwrap()
            .1
            .distances
    });
    assert!(
        auto * 4 < none && mti * 4 < none * 3,
        "{auto}, {mti} and {none}"
    );
}

#[test]
fn predict_gives_the_nearest_center_for_any_view() {
    let rows = data::blobs(2000, 6, 9, 3.0, 5);
    let new_rows = data::blobs(3000, 6, 9, 4.0, 6);
    let model = KMeans::new(150).seed(7).fit(&rows).unwrap();
    assert_eq!(model.predict(&rows).unwrap(), model.labels());
    let expected = reference::labels(&new_rows, model.centers());
    let column_major = new_rows
        .t()
        .as_standard_layout()
        .into_owned()
        .reversed_axes();
    assert_eq!(model.predict(&column_major).unwrap(), expected);
    assert!(
        model
            .predict(new_rows.slice(s![..;-3, ..]))
            .unwrap()
            .iter()
            .eq(expected.iter().rev().step_by(3))
    );
    let error = model
        .predict(&new_rows.select(Axis(1), &[0, 1]))
        .unwrap_err();
    assert_eq!(
        error.to_string(),
        "the centers have 6 columns, but the rows have 2"
    );
}

#[test]
fn iris_reaches_its_known_optimum() {
    let iris = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/iris.csv");
    for init in crate::seeding::RANDOM_INITS {
        let model = crate::support::threads(2)
            .fit(&KMeans::new(3).init(init).restarts(20), iris)
            .unwrap();
        assert_close(model.inertia(), 78.851, 1e-5);
    }
}

/// Far centers move so much that bounds by group are given up, and tried again later.
#[test]
fn heavy_tails_get_plain_lloyds_labels_over_many_iterations() {
    let key = Key::new(0);
    let rows = Array2::from_shape_fn((12_000, 20), |(row, column)| {
        (1.5 * key.at(row).normal(column)).exp()
    });
    let start = first_rows(&rows, 110);
    let expected = reference::lloyd(&rows, start.clone(), 48, 0.0);
    assert_eq!(expected.iterations, 48);
    for model in fit_every_way(&from(&start).max_iter(48), &rows, false) {
        assert_eq!(model.labels(), &expected.labels[..]);
    }
}
