//! Mini-batch k-means.

use clusternor::{BatchSize, Init, KMeans, MiniBatchKMeans, ModelFile};
use ndarray::{Array2, s};

use crate::support::data::{self, first_rows};
use crate::support::reference;

/// Sculley's algorithm 1, on given batches.
fn sculley(mut centers: Array2<f64>, batches: &[Array2<f64>]) -> Array2<f64> {
    let mut counts = vec![0.0; centers.nrows()];
    for batch in batches {
        for (row, label) in batch
            .outer_iter()
            .zip(reference::labels(batch, centers.view()))
        {
            counts[label as usize] += 1.0;
            let rate = 1.0 / counts[label as usize];
            let mut center = centers.row_mut(label as usize);
            center.zip_mut_with(&row, |center, value| {
                *center = *center * (1.0 - rate) + value * rate
            });
        }
    }
    centers
}

fn plain(start: &Array2<f64>) -> MiniBatchKMeans {
    MiniBatchKMeans::new(start.nrows())
        .init(Init::Centers(start.clone()))
        .revival_ratio(0.0)
}

#[test]
fn partial_fit_agrees_with_sculleys_algorithm_and_goes_on_from_a_stored_model() {
    let rows = data::blobs(4000, 6, 9, 2.0, 1);
    let batches: Vec<Array2<f64>> = [0..700, 700..705, 705..2000, 2000..4000]
        .map(|range| rows.slice(s![range, ..]).to_owned())
        .into();
    let start = first_rows(&rows, 20);
    let mut model = None;
    for batch in &batches {
        let mut json = Vec::new();
        ModelFile::new(plain(&start).partial_fit(model.as_ref(), batch).unwrap())
            .write_json(&mut json)
            .unwrap();
        model = Some(ModelFile::from_json(&json).unwrap().model);
    }
    assert!(
        (&model.unwrap().centers() - &sculley(start, &batches))
            .iter()
            .all(|error| error.abs() < 1e-12)
    );
}

#[test]
fn batches_of_all_rows_agree_with_sculleys_algorithm() {
    let rows = data::blobs(1500, 3, 9, 2.0, 2);
    let model = plain(&first_rows(&rows, 9))
        .batch_size(BatchSize::Share(1.0))
        .max_iter(4)
        .fit(&rows)
        .unwrap();
    assert!(
        (&model.centers() - &sculley(first_rows(&rows, 9), &vec![rows.clone(); 4]))
            .iter()
            .all(|error| error.abs() < 1e-12)
    );
    assert_eq!((model.iterations(), model.converged()), (4, false));
}

#[test]
fn it_stops_early_near_the_inertia_of_kmeans_with_any_batch_size() {
    let rows = data::blobs(60_000, 4, 12, 6.0, 3);
    let best = KMeans::new(12).fit(&rows).unwrap().inertia();
    for size in [
        BatchSize::Rows(200),
        BatchSize::Share(0.02),
        BatchSize::Share(0.7),
    ] {
        let model = MiniBatchKMeans::new(12)
            .batch_size(size)
            .restarts(3)
            .fit(&rows)
            .unwrap();
        assert!(
            model.converged() && model.inertia() < 1.02 * best,
            "{size:?}: {} after {}",
            model.inertia() / best,
            model.iterations()
        );
    }
}

#[test]
fn a_dead_center_is_revived() {
    let rows = data::blobs(9000, 2, 3, 30.0, 4);
    let mut start = first_rows(&rows, 3);
    start.row_mut(2).fill(1e6);
    assert_eq!(plain(&start).fit(&rows).unwrap().sizes()[2], 0);
    assert_eq!(
        plain(&start)
            .revival_ratio(0.01)
            .fit(&rows)
            .unwrap()
            .sizes(),
        [3000; 3]
    );
}

#[test]
fn bad_batch_sizes_are_refused() {
    for size in [
        BatchSize::Rows(0),
        BatchSize::Share(0.0),
        BatchSize::Share(1.5),
        BatchSize::Share(f64::NAN),
    ] {
        assert!(
            MiniBatchKMeans::new(1)
                .batch_size(size)
                .fit(&data::normal(9, 1, 0))
                .unwrap_err()
                .to_string()
                .contains("batch")
        );
    }
}

#[test]
fn it_stops_early_when_the_rows_fit_one_batch() {
    let rows = data::blobs(500, 2, 3, 6.0, 0);
    let model = MiniBatchKMeans::new(8)
        .max_epochs(10_000)
        .fit(&rows)
        .unwrap();
    assert!(
        model.converged() && model.iterations() < 200,
        "{}",
        model.iterations()
    );
}
