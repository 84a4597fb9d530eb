//! What every algorithm must do.

use clusternor::{Error, Input, Metric, ModelFile, Pruning, Warning};
use ndarray::{Array2, array};
use proptest::prelude::*;

use crate::support::algorithms::{Named, nine};
use crate::support::data::{self, KINDS};
use crate::support::{assert_close, assert_identical, reference, seeded, threads};

#[test]
fn one_answer_on_any_threads_instruction_set_pruning_and_precision() {
    let engines = crate::one_answer::engines();
    let narrow = data::blobs(18_000, 5, 9, 3.0, 1).mapv(|value| value as f32);
    let weights: Vec<f64> = (0..18_000).map(|row| f64::from(row % 5) * 0.7).collect();
    for algorithm in nine(12) {
        for input in [Input::from(&narrow), Input::from(&narrow).weights(&weights)] {
            let expected = algorithm.fit(input.clone()).unwrap();
            for (name, engine) in &engines {
                assert_identical(
                    &engine.fit(&algorithm, input.clone()).unwrap(),
                    &expected,
                    (algorithm.name, name),
                );
            }
            for pruning in [Pruning::Mti, Pruning::None] {
                assert_identical(
                    &Named {
                        pruning,
                        ..algorithm
                    }
                    .fit(input.clone())
                    .unwrap(),
                    &expected,
                    (algorithm.name, pruning),
                );
            }
        }
        assert_identical(
            &algorithm.fit(&narrow.mapv(f64::from)).unwrap(),
            &algorithm.fit(&narrow).unwrap(),
            algorithm.name,
        );
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_model_describes_its_rows_and_survives_storage(
        kind in prop::sample::select(&KINDS[..]),
        (count, dims, k) in (1usize..700, 1usize..20, 1usize..25),
        seed: u64,
    ) {
        let rows = kind.rows(count, dims, seed);
        for algorithm in nine(k.min(count)) {
            let model = Named { seed, ..algorithm }.fit(&rows).unwrap();
            let mut sizes = vec![0; model.k()];
            model
                .labels()
                .iter()
                .for_each(|&label| sizes[label as usize] += 1);
            prop_assert_eq!(model.sizes(), sizes, "{}", algorithm.name);
            prop_assert!(
                model.k() <= k
                    && model.inertia().is_finite()
                    && model.centers().iter().all(|value| value.is_finite())
            );
            if model.metric() == Metric::Euclidean && !algorithm.finds_k() {
                prop_assert_eq!(
                    model.k(),
                    k.min(reference::distinct_rows(&rows)),
                    "{}",
                    algorithm.name
                );
            }
            if !matches!(algorithm.name, "spherical" | "medoids") {
                assert_close(
                    model.inertia(),
                    reference::inertia(&rows, model.centers(), model.labels()),
                    1e-11,
                );
            }
            if !matches!(algorithm.name, "spherical" | "hmeans") {
                prop_assert_eq!(
                    model.labels(),
                    reference::labels(&rows, model.centers()),
                    "{}",
                    algorithm.name
                );
            }
            let mut json = Vec::new();
            ModelFile::new(model.clone()).write_json(&mut json).unwrap();
            let stored = ModelFile::from_json(&json).unwrap().model;
            prop_assert_eq!(
                stored.predict(&rows).unwrap(),
                model.labels(),
                "{}",
                algorithm.name
            );
        }
    }
}

#[test]
fn each_finds_plain_clusters() {
    let rows = data::blobs(3000, 8, 6, 30.0, 2);
    for algorithm in nine(6) {
        let model = algorithm.fit(&rows).unwrap();
        assert!(
            model
                .labels()
                .chunks(6)
                .all(|labels| labels == &model.labels()[..6]),
            "{}",
            algorithm.name
        );
        assert_eq!(
            (model.algorithm(), model.sizes()),
            (algorithm.name, &[500; 6][..])
        );
    }
}

#[test]
fn fewer_distinct_rows_than_k() {
    let distinct_rows = array![[0.1, 0.7], [0.3, -0.2], [-0.9, 0.1]];
    for (count, distinct) in [(40, 1), (600, 3), (20_000, 3)] {
        let rows = Array2::from_shape_fn((count, 2), |(row, column)| {
            distinct_rows[[row % distinct, column]]
        });
        for algorithm in nine(7) {
            let model = algorithm.fit(&rows).unwrap();
            assert_eq!(
                (model.k(), model.inertia(), model.converged()),
                (distinct, 0.0, true),
                "{}",
                algorithm.name
            );
            let warnings = [Warning::FewerDistinctRows {
                asked: 7,
                found: distinct,
            }];
            assert_eq!(
                model.warnings(),
                &warnings[..usize::from(!algorithm.finds_k())],
                "{}",
                algorithm.name
            );
        }
    }
}

#[test]
fn bad_values_and_too_large_a_k_are_errors() {
    let rows = data::normal(20, 3, 1);
    let mut with_nan = data::normal(20, 3, 1);
    with_nan[[17, 1]] = f64::NAN;
    for algorithm in nine(21) {
        assert_eq!(
            algorithm.fit(&rows).is_ok(),
            algorithm.finds_k(),
            "{}",
            algorithm.name
        );
        assert!(matches!(
            Named { k: 0, ..algorithm }.fit(&rows),
            Err(Error::Parameter(_))
        ));
        assert!(matches!(
            Named { k: 2, ..algorithm }.fit(&with_nan),
            Err(Error::NotFinite {
                row: 17,
                column: 1,
                ..
            })
        ));
        assert!(
            Named { k: 2, ..algorithm }
                .fit(&(&rows * 1e160))
                .unwrap_err()
                .to_string()
                .contains("overflow")
        );
    }
}

#[test]
fn shifting_and_scaling_change_no_label() {
    let rows = data::blobs(3000, 3, 5, 9.0, 2).mapv(|value| (value * 1024.0).round() / 1024.0);
    for algorithm in nine(5) {
        let expected = algorithm.fit(&rows).unwrap();
        let shifted = (algorithm.name != "spherical").then(|| &rows + 1.7e9);
        for moved in [&rows * 2f64.powi(-400), &rows * 2f64.powi(400)]
            .into_iter()
            .chain(shifted)
        {
            assert!(
                algorithm.fit(&moved).unwrap().labels() == expected.labels(),
                "{} near {:e}",
                algorithm.name,
                moved[[0, 0]]
            );
        }
    }
}

#[test]
fn rows_of_weight_zero_get_labels_and_no_say() {
    for count in [900, 18_000] {
        let mut rows = data::blobs(count, 4, 3, 20.0, 5);
        let weights = Vec::from_iter((0..count).map(|row| f64::from(row % 4 != 0)));
        rows.outer_iter_mut()
            .step_by(4)
            .for_each(|mut row| row.fill(1e4));
        for algorithm in nine(3) {
            let model = algorithm.fit(Input::from(&rows).weights(&weights)).unwrap();
            assert!(
                model.k() == 3 && model.centers().iter().all(|value| value.abs() < 100.0),
                "{}",
                algorithm.name
            );
            assert!(
                model.inertia() < 8.0 * count as f64 && model.labels().len() == count,
                "{}",
                algorithm.name
            );
        }
    }
}

#[test]
fn whole_weights_give_the_clusters_of_repeated_rows() {
    let rows = data::blobs(240, 4, 4, 20.0, 6);
    let (weights, repeats) = data::weights_and_repeats(&rows);
    for algorithm in nine(4) {
        let weighted = algorithm.fit(Input::from(&rows).weights(&weights)).unwrap();
        let repeated = algorithm.fit(&repeats).unwrap();
        let sampled = matches!(algorithm.name, "minibatch" | "medoids");
        assert_close(
            weighted.inertia(),
            repeated.inertia(),
            if sampled { 0.05 } else { 1e-6 },
        );
    }
}

#[test]
fn more_workers_than_rows() {
    let rows = array![[1.0, 0.0], [2.0, 0.1], [0.0, 9.0]];
    for algorithm in nine(2) {
        assert_identical(
            &threads(16).fit(&algorithm, &rows).unwrap(),
            &threads(1).fit(&algorithm, &rows).unwrap(),
            algorithm.name,
        );
    }
}
