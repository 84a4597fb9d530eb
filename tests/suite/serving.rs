//! Searches for a few rows at a time, and for several centers.

use clusternor::{Metric, Model};
use ndarray::{Array2, s};

use crate::support::data::{self, KINDS};
use crate::support::{assert_close, reference};

#[test]
fn one_row_at_a_time_gives_the_labels_of_all_at_once() {
    for (kind, dims) in KINDS.into_iter().flat_map(|kind| [(kind, 3), (kind, 100)]) {
        let rows = kind.rows(1500, dims, 1);
        let centers = rows.slice(s![..;25, ..]).to_owned();
        let model = Model::from_centers("given", centers, Metric::Euclidean).unwrap();
        let expected = reference::labels(&rows, model.centers());
        assert!(model.predict(&rows).unwrap() == expected, "{kind:?}");
        for (row, &label) in expected.iter().enumerate().take(780).skip(720) {
            assert_eq!(
                model.predict(rows.slice(s![row..=row, ..])).unwrap(),
                [label]
            );
        }
    }
}

#[test]
fn the_nearest_centers_are_those_that_sorting_finds() {
    let rows = data::normal(1200, 40, 2);
    for metric in [Metric::Euclidean, Metric::Manhattan, Metric::Cosine] {
        let model = Model::from_centers("given", data::normal(70, 40, 3), metric).unwrap();
        // The last of these finds the centers prepared.
        for (count, m) in [(1200, 5), (3, 70), (3, 20)] {
            let found = model.nearest(rows.slice(s![..count, ..]), m).unwrap();
            assert_eq!(found.labels.dim(), (count, m));
            for row in 0..count {
                let to = |center: u32| {
                    reference::distance(metric, rows.row(row), model.centers().row(center as usize))
                };
                let mut order = Vec::from_iter(0..70);
                order.sort_by(|&a, &b| to(a).total_cmp(&to(b)));
                assert_eq!(found.labels.row(row).to_vec(), order[..m]);
                assert_close(found.distances[[row, m - 1]], to(order[m - 1]), 1e-12);
            }
        }
    }
}

#[test]
fn prepared_centers_still_refuse_bad_rows() {
    let model = Model::from_centers("given", data::normal(5, 4, 4), Metric::Cosine).unwrap();
    for _ in 0..2 {
        assert_eq!(model.predict(&Array2::<f32>::zeros((1, 4))).unwrap(), [0]);
    }
    let message = |rows: Array2<f64>, m| model.nearest(&rows, m).unwrap_err().to_string();
    assert!(message(Array2::from_elem((1, 4), f64::NAN), 1).contains("NaN"));
    assert!(message(Array2::ones((1, 3)), 1).contains("4 columns"));
    assert!(message(Array2::ones((1, 4)), 6).contains("from 1 to the model's 5"));
    assert!(message(Array2::ones((1, 4)), 0).contains("from 1 to the model's 5"));
}

#[cfg(feature = "cli")]
#[test]
fn the_program_lists_nearest_centers_and_keeps_dropped_rows_in_line() {
    let folder = crate::support::program::Folder::new();
    folder.write("centers.csv", "x\n0\n5\n9\n");
    folder.write("rows.csv", "x\n8\nNA\n1\n");
    folder.json("kmeans centers.csv --init centers.csv -o fit");
    for _ in 0..2 {
        folder.json("predict fit rows.csv --missing drop --nearest 2 --distances -o near.csv");
    }
    let expected =
        "label_1,label_2,distance_1,distance_2\n2,1,1.0,3.0\n-1,-1,NaN,NaN\n0,1,1.0,4.0\n";
    assert_eq!(folder.text("near.csv"), expected);
}
