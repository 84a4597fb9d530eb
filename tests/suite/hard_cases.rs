//! Inputs on which clustering programs are known to fail.

use clusternor::framework::Algorithm;
use clusternor::{Data, Dtype, Error, FuzzyCMeans, Init, KMeans, MiniBatchKMeans, Warning};
use clusternor_core::{Layout, Matrix, Runtime, RuntimeOptions};
use ndarray::{Array2, array};

use crate::kmeans::PRUNINGS;
use crate::seeding::RANDOM_INITS;
use crate::support::data::{self, column, first_rows};
use crate::support::{assert_close, assert_identical, reference, threads};

fn from(centers: Array2<f64>) -> KMeans {
    KMeans::new(centers.nrows()).init(Init::Centers(centers))
}

#[test]
fn fewer_distinct_rows_than_k_give_one_cluster_each() {
    for (count, distinct) in [(9, 1), (600, 3), (20_000, 4)] {
        let rows = Array2::from_shape_fn((count, 2), |(row, column)| {
            0.1 * (row % distinct + column + 1) as f64
        });
        for init in RANDOM_INITS
            .into_iter()
            .chain([Init::Centers(data::normal(7, 2, 1))])
        {
            let model = KMeans::new(7).init(init.clone()).fit(&rows).unwrap();
            // Given centers keep their numbers.
            let k = if matches!(init, Init::Centers(_)) {
                7
            } else {
                distinct
            };
            assert_eq!(
                model.sizes().iter().filter(|&&size| size > 0).count(),
                distinct
            );
            assert_eq!(
                (
                    model.k(),
                    model.inertia(),
                    model.iterations(),
                    model.converged()
                ),
                (k, 0.0, 1, true),
                "{init:?}"
            );
            assert_eq!(
                model.warnings(),
                [Warning::FewerDistinctRows {
                    asked: 7,
                    found: distinct
                }]
            );
        }
    }
}

#[test]
fn impossible_requests_name_their_cause() {
    let rows = data::normal(5, 2, 1);
    let weighted = |weights: &[f64]| KMeans::new(2).fit(Data::weighted(&rows, weights));
    for (result, phrase) in [
        (KMeans::new(6).fit(&rows), "only 5 rows"),
        (KMeans::new(0).fit(&rows), "k must be at least 1"),
        (KMeans::new(2).tol(f64::NAN).fit(&rows), "tol must be"),
        (KMeans::new(2).restarts(0).fit(&rows), "restarts must be"),
        (KMeans::new(1).fit(&Array2::<f32>::zeros((0, 3))), "0 rows"),
        (
            KMeans::new(1).fit(&Array2::<f32>::zeros((3, 0))),
            "0 columns",
        ),
        (
            KMeans::new(3)
                .init(Init::Centers(first_rows(&rows, 2)))
                .fit(&rows),
            "2 starting centers",
        ),
        (from(array![[0.0]]).fit(&rows), "1 columns"),
        (
            from(array![[0.0, f64::NAN]]).fit(&rows),
            "center 0, column 1",
        ),
        (from(array![[0.0, 1e200]]).fit(&rows), "overflow"),
        (KMeans::new(2).fit(&(&rows * 1e200)), "overflow"),
        (KMeans::new(2).fit(&(&rows * 1e-200)), "underflow"),
        (weighted(&[1.0; 4]), "4 weights for 5 rows"),
        (weighted(&[0.0; 5]), "every weight is zero"),
        (
            weighted(&[1.0, 1.0, -1.0, f64::NAN, 1.0]),
            "weight of row 2",
        ),
    ] {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(phrase), "{message}");
    }
}

#[test]
fn an_empty_cluster_takes_the_farthest_row() {
    for pruning in PRUNINGS {
        let model = from(column(&[4.0, 0.0, 1.0]))
            .pruning(pruning)
            .fit(&column(&[1.0, 2.0, 3.0]))
            .unwrap();
        assert_eq!(
            (model.centers(), model.labels()),
            (column(&[3.0, 2.0, 1.0]).view(), &[2, 1, 0][..])
        );
        let model = from(column(&[1.0, -50.0]))
            .pruning(pruning)
            .max_iter(1)
            .fit(&column(&[0.0, 9.0, 1.0, 2.0]))
            .unwrap();
        assert_eq!(
            (model.centers(), model.labels()),
            (column(&[1.0, 9.0]).view(), &[0, 1, 0, 0][..])
        );
    }
}

#[test]
fn the_first_value_that_is_not_finite_is_named() {
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        let mut rows = data::normal(3000, 5, 1);
        rows[[1234, 3]] = bad;
        rows[[2900, 0]] = bad;
        for result in [
            threads(7).fit(&KMeans::new(2), &rows),
            KMeans::new(2).fit(&rows.mapv(|value| value as f32)),
        ] {
            assert!(matches!(
                result,
                Err(Error::NotFinite {
                    row: 1234,
                    column: 3,
                    ..
                })
            ));
        }
    }
}

#[test]
fn tight_clusters_far_from_the_origin_get_the_labels_of_the_shifted_data() {
    // Multiples of 2^-10 shift exactly.
    let rows = data::blobs(4000, 3, 8, 4.0, 2).mapv(|value| (value * 1024.0).round() / 1024.0);
    let far = &rows + 1.7e9;
    for init in RANDOM_INITS {
        let kmeans = KMeans::new(8).init(init);
        assert_eq!(
            kmeans.fit(&far).unwrap().labels(),
            kmeans.fit(&rows).unwrap().labels()
        );
    }
}

#[test]
fn an_outlier_that_passes_through_a_cluster_leaves_no_trace() {
    let model = from(column(&[-1.0, 0.2]))
        .tol(0.0)
        .fit(&column(&[0.1, 0.2, 0.3, 1e100]))
        .unwrap();
    assert_eq!(model.centers(), column(&[1e100, 0.2]));
}

#[test]
fn a_cluster_of_more_f32_rows_than_f32_can_count() {
    let count = (1 << 24) + 1000;
    let rows = Array2::from_shape_fn((count, 1), |(row, _)| [0.1f32, 0.7][row % 2]);
    let model = from(column(&[0.0])).max_iter(1).fit(&rows).unwrap();
    assert_eq!(
        (model.sizes(), model.centers()[[0, 0]]),
        (
            &[count as u64][..],
            (f64::from(0.1f32) + f64::from(0.7f32)) / 2.0
        )
    );
}

#[test]
fn rows_times_k_past_31_bits() {
    let rows = data::normal(270_000, 2, 3);
    let model = from(first_rows(&rows, 8192))
        .max_iter(1)
        .fit(&rows)
        .unwrap();
    let last = rows.slice(ndarray::s![-200.., ..]).to_owned();
    assert_eq!(
        model.labels()[270_000 - 200..],
        reference::labels(&last, model.centers())
    );
}

#[test]
fn rows_times_columns_past_31_bits() {
    // Pages that are never written take no memory.
    let layout = Layout::new((1 << 21) + 8, 1024);
    let runtime = Runtime::new(RuntimeOptions::default()).unwrap();
    let matrix = Matrix::load(&runtime, layout, Dtype::F32, |rows, out| {
        if rows.end == layout.rows() {
            *out.last_chunk_mut().unwrap() = 3f32.to_ne_bytes();
        }
        Ok(())
    });
    let Ok(matrix) = matrix else {
        return eprintln!("skipped: this machine will not reserve 8 GB of addresses");
    };
    let start = Array2::from_shape_fn((2, 1024), |place| f64::from(place == (1, 1023)));
    let (model, _) = runtime
        .execute(&matrix, None, |job| from(start).max_iter(1).fit_job(job))
        .unwrap();
    assert_eq!(
        (
            model.sizes(),
            model.centers()[[1, 1023]],
            model.labels().last()
        ),
        (&[(1 << 21) + 7, 1][..], 3.0, Some(&1))
    );
}

#[test]
fn weights_equal_repeated_rows() {
    let rows = data::blobs(2000, 9, 6, 2.0, 4);
    let (weights, repeats) = data::weights_and_repeats(&rows);
    let mut start = first_rows(&rows, 20);
    start.row_mut(5).fill(1e3);
    let weighted = from(start.clone())
        .fit(Data::weighted(&rows, &weights))
        .unwrap();
    let repeated = from(start).fit(&repeats).unwrap();
    assert_eq!(
        (weighted.centers(), weighted.iterations()),
        (repeated.centers(), repeated.iterations())
    );
    assert_close(weighted.inertia(), repeated.inertia(), 1e-13);
    assert_eq!(
        weighted.labels(),
        reference::labels(&rows, weighted.centers())
    );
}

#[test]
fn more_workers_than_rows() {
    let rows = column(&[1.0, 2.0, 9.0]);
    assert_identical(
        &threads(16).fit(&KMeans::new(2), &rows).unwrap(),
        &threads(1).fit(&KMeans::new(2), &rows).unwrap(),
        16,
    );
}

#[test]
fn given_centers_keep_their_numbers_when_distinct_rows_are_fewer() {
    let rows = column(&[0.0, 0.0, 30.0, 30.0, 20.0]);
    for given in [
        [30.0, 20.0, 10.0, 0.0],
        [33.0, 19.0, 10.0, -1.0],
        [24.0, 90.0, 10.0, 1.0],
    ] {
        let start = || Init::Centers(column(&given));
        let right = if given[1] == 90.0 {
            [3, 3, 2, 2, 0]
        } else {
            [3, 3, 0, 0, 1]
        };
        for model in [
            KMeans::new(4).init(start()).fit(&rows),
            KMeans::new(4).init(start()).max_iter(1).fit(&rows),
            MiniBatchKMeans::new(4).init(start()).fit(&rows),
            FuzzyCMeans::new(4).init(start()).fit(&rows),
        ] {
            let model = model.unwrap();
            assert_eq!(
                (model.labels(), model.k(), model.inertia()),
                (&right[..], 4, 0.0)
            );
            assert_eq!(model.predict(&rows).unwrap(), right);
            assert_eq!(
                model.warnings(),
                [Warning::FewerDistinctRows { asked: 4, found: 3 }]
            );
        }
    }
}
