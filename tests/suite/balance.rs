//! Limits on the sizes of clusters.

use clusternor::{Data, Init, KMeans, Model, ModelFile, SphericalKMeans};
use ndarray::{Array2, array};
use proptest::prelude::*;

use crate::checkpoints::fit_in_pieces_within;
use crate::support::data::{self, KINDS};
use crate::support::{assert_close, assert_identical, reference, seeded, threads};

fn weights_of(model: &Model, weights: &[f64]) -> Vec<f64> {
    let mut totals = vec![0.0; model.k()];
    model
        .labels()
        .iter()
        .zip(weights)
        .for_each(|(&label, weight)| totals[label as usize] += weight);
    totals
}

/// The least inertia of any labels with sizes in a range, by trying them all.
fn best_inertia(
    rows: &Array2<f64>,
    centers: &Array2<f64>,
    sizes: std::ops::RangeInclusive<usize>,
) -> f64 {
    let k = centers.nrows() as u32;
    let labels_of =
        |code: u32| Vec::from_iter((0..rows.nrows() as u32).map(|row| code / k.pow(row) % k));
    let fits = |labels: &Vec<u32>| {
        (0..k).all(|label| sizes.contains(&labels.iter().filter(|&&own| own == label).count()))
    };
    let all = (0..k.pow(rows.nrows() as u32)).map(labels_of).filter(fits);
    all.map(|labels| reference::inertia(rows, centers.view(), &labels))
        .fold(f64::MAX, f64::min)
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn labels_are_the_best_that_meet_the_limits(least in 0..4usize, most in 3..6usize, seed: u64) {
        let rows = data::normal(9, 2, seed);
        let centers = data::normal(3, 2, !seed) * 2.0;
        let kmeans = KMeans::new(3).init(Init::Centers(centers.clone())).max_iter(0);
        let model = kmeans.min_size(least as f64).max_size(most as f64).fit(&rows).unwrap();
        assert_close(model.inertia(), best_inertia(&rows, &centers, least..=most), 1e-9);
        prop_assert_eq!(model.predict(&rows).unwrap(), model.labels());
    }

    #[test]
    fn limits_hold_on_awkward_data(
        kind in prop::sample::select(&KINDS[..]),
        dims in 1..20usize,
        k in 1..25usize,
        size in 1..80usize,
        balance in prop::sample::select(&[0.0, 0.05, 0.5][..]),
        seed: u64,
    ) {
        let rows = kind.rows(k * size, dims, seed);
        let model = KMeans::new(k).balance(balance).max_iter(8).fit(&rows).unwrap();
        let sizes = weights_of(&model, &vec![1.0; k * size]);
        let spread = balance * size as f64 + 1e-9;
        prop_assert_eq!(sizes.len(), k);
        prop_assert!(sizes.iter().all(|found| (found - size as f64).abs() <= spread));
        let inertia = reference::inertia(&rows, model.centers(), model.labels());
        assert_close(model.inertia(), inertia, 1e-11);
    }

    #[test]
    fn limits_hold_for_weights(k in 2..12usize, size in 20..90usize, is_whole: bool, seed: u64) {
        let rows = data::blobs(k * size, 3, 4, 5.0, seed);
        let weights = data::normal(k * size, 1, !seed).abs() * 2.0;
        let weights = if is_whole { weights.floor() } else { weights };
        let weights = weights.as_slice().unwrap();
        let kmeans = KMeans::new(k).balance(0.05).max_iter(8);
        let model = kmeans.fit(Data::weighted(&rows, weights)).unwrap();
        let mean = weights.iter().sum::<f64>() / k as f64;
        let totals = weights_of(&model, weights);
        prop_assert!(totals.iter().all(|total| (total / mean - 1.0).abs() <= 0.05 + 1e-9));
    }
}

#[test]
fn a_large_fit_has_one_answer_and_a_stored_model_predicts_its_labels() {
    let mut rows = data::blobs(16_000, 20, 7, 1.0, 1);
    rows.slice_mut(ndarray::s![..3000, ..])
        .map_inplace(|value| *value *= 0.2);
    let kmeans = KMeans::new(40).balance(0.02).restarts(2).max_iter(6);
    let model = threads(1).fit(&kmeans, &rows).unwrap();
    assert!(model.sizes().iter().all(|size| (392..=408).contains(size)));
    assert_identical(
        &fit_in_pieces_within(&kmeans, &rows, 100_000),
        &model,
        "resumed",
    );
    assert!(model.inertia() < 1.05 * KMeans::new(40).fit(&rows).unwrap().inertia());

    let mut json = Vec::new();
    ModelFile::new(model.clone()).write_json(&mut json).unwrap();
    let stored = ModelFile::from_json(&json).unwrap().model;
    assert!(stored.predict(&rows).unwrap() == model.labels());
    assert!(model.labels() != reference::labels(&rows, model.centers()));
}

#[test]
fn equal_rows_and_directions_are_shared_out() {
    let model = KMeans::new(5)
        .balance(0.0)
        .fit(&Array2::<f64>::ones((10_000, 3)))
        .unwrap();
    assert_eq!((model.sizes(), model.inertia()), (&[2000; 5][..], 0.0));

    let mut rows = data::blobs(601, 5, 2, 3.0, 2);
    rows.row_mut(17).fill(0.0);
    let model = SphericalKMeans::new(6).balance(0.0).fit(&rows).unwrap();
    assert_eq!(model.sizes(), [101, 100, 100, 100, 100, 100]);
    assert_eq!(model.predict(&rows).unwrap(), model.labels());
}

#[test]
fn impossible_limits_are_refused() {
    let rows = data::normal(10, 2, 3);
    let three = KMeans::new(3);
    for (kmeans, phrase) in [
        (three.clone().balance(0.0), "min_size 3 and max_size 4"),
        (
            three.clone().max_size(3.0),
            "10 rows; max_size must be at least 4",
        ),
        (
            three.clone().min_size(4.0),
            "10 rows; min_size can be at most 3",
        ),
        (three.clone().balance(-0.1), "balance must be"),
        (three.clone().min_size(f64::NAN), "min_size must be"),
    ] {
        let message = kmeans.fit(&rows).unwrap_err().to_string();
        assert!(message.contains(phrase), "{message}");
    }
    let rows = array![[0.0], [1.0], [2.0]];
    for (weights, phrase) in [
        ([9.0, 1.0, 1.0], "weigh up to 9"),
        ([2.0; 3], "pack these weights"),
    ] {
        let outcome = KMeans::new(2)
            .balance(0.1)
            .fit(Data::weighted(&rows, weights.to_vec()));
        assert!(outcome.unwrap_err().to_string().contains(phrase));
    }
}

#[test]
fn a_version_2_model_opens_with_its_biases() {
    let file = ModelFile::from_json(include_bytes!("../formats/model-v2-balanced.json")).unwrap();
    assert_eq!(
        (file.model.sizes(), file.model.biases().unwrap().len()),
        (&[50; 3][..], 3)
    );
    let iris = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data/iris.csv");
    let labels = threads(1).predict(&file.model, iris).unwrap();
    assert_eq!(
        [0, 1, 2].map(|label| labels.iter().filter(|&&own| own == label).count()),
        [50; 3]
    );
}
