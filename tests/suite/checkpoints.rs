//! Stopping and resuming in one process.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use clusternor::framework::Algorithm;
use clusternor::{Engine, Error, Init, Input, KMeans, Mode, Pruning, Result};
use ndarray::Array2;

use crate::custom::gaussian_mixture::GaussianMixture;
use crate::custom::widest_cut::WidestCut;
use crate::support::algorithms::nine;
use crate::support::{assert_identical, data, threads};

/// Fits, and cancels after `limit` reports of progress. Returns the result and the number of reports.
fn fit_until<A: Algorithm>(algorithm: &A, input: Input, path: &Path, limit: usize) -> (Result<A::Model>, usize) {
    let (cancel, reports) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicUsize::new(0)));
    let (flag, count) = (cancel.clone(), reports.clone());
    let engine = Engine::builder()
        .threads(1 + limit % 3)
        .mode([Mode::Memory, Mode::Disk][limit % 2])
        .checkpoint(path)
        .cancel_on(cancel);
    let engine =
        engine.observer(move |_| _ = flag.fetch_or(count.fetch_add(1, Relaxed) + 1 >= limit, Relaxed)).build().unwrap();
    (engine.fit(algorithm, input), reports.load(Relaxed))
}

/// The model of a fit that is stopped again and again, each time a little later.
fn fit_in_pieces<A: Algorithm>(algorithm: &A, rows: &Array2<f64>) -> A::Model {
    let folder = tempfile::tempdir().unwrap();
    let (path, file) = (folder.path().join("checkpoint"), folder.path().join("rows.bin"));
    std::fs::write(&file, rows.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>()).unwrap();
    let mut options = clusternor::ReadOptions::default();
    options.raw = Some((rows.ncols(), clusternor::Dtype::F64));
    let pieces =
        (1..).map(|limit| fit_until(algorithm, Input::files([&file], options.clone()), &path, limit * limit).0);
    let (stops, model) = pieces.enumerate().find(|(_, result)| !matches!(result, Err(Error::Cancelled))).unwrap();
    assert!(stops > 0 && std::fs::metadata(&path).unwrap().len() < 100_000);
    model.unwrap()
}

#[test]
fn every_algorithm_resumes_to_the_same_bits() {
    let rows = data::blobs(4000, 4, 12, 1.5, 1);
    for algorithm in nine(9) {
        assert_identical(&fit_in_pieces(&algorithm, &rows), &algorithm.fit(&rows).unwrap(), algorithm.name);
    }
    let mut start = data::first_rows(&rows, 30);
    start.row_mut(4).fill(1e3);
    for kmeans in [KMeans::new(9).init(Init::Forgy).restarts(4), KMeans::new(30).init(Init::Centers(start)).tol(0.0)] {
        assert_identical(&fit_in_pieces(&kmeans, &rows), &kmeans.fit(&rows).unwrap(), "kmeans");
    }
    let (mixture, cut) = (GaussianMixture { k: 4, max_iter: 30 }, WidestCut { k: 20 });
    assert_eq!(fit_in_pieces(&mixture, &rows), threads(2).fit(&mixture, &rows).unwrap());
    assert_eq!(fit_in_pieces(&cut, &rows), threads(2).fit(&cut, &rows).unwrap());
}

#[test]
fn a_resumed_fit_does_only_what_is_left_even_with_other_pruning() {
    let (rows, folder) = (data::normal(3000, 4, 2), tempfile::tempdir().unwrap());
    let (path, kmeans) = (folder.path().join("checkpoint"), KMeans::new(30).init(Init::Forgy).tol(0.0).max_iter(20));
    assert!(matches!(fit_until(&kmeans, (&rows).into(), &path, 12).0, Err(Error::Cancelled)));
    for left in [8, 0] {
        let (model, reports) = fit_until(&kmeans.clone().pruning(Pruning::Mti), (&rows).into(), &path, 999);
        assert_eq!((model.unwrap(), reports), (kmeans.fit(&rows).unwrap(), left));
    }
}

#[test]
fn a_checkpoint_of_another_fit_or_a_damaged_one_is_refused_and_left_alone() {
    let (rows, folder) = (data::normal(3000, 4, 3), tempfile::tempdir().unwrap());
    let (path, kmeans, mut edited) = (folder.path().join("checkpoint"), KMeans::new(5), rows.clone());
    let engine = Engine::builder().checkpoint(&path).build().unwrap();
    engine.fit(&kmeans, &rows).unwrap();
    let (good, fewer) = (std::fs::read(&path).unwrap(), data::first_rows(&rows, 2999));
    edited[[1500, 2]] += 1e-9;
    let refused = |bytes: &[u8], result: &dyn Fn() -> Result<clusternor::Model>, phrase: &str| {
        std::fs::write(&path, bytes).unwrap();
        let message = result().unwrap_err().to_string();
        assert!(message.contains(phrase) && std::fs::read(&path).unwrap() == bytes, "{message}");
    };
    refused(&good, &|| engine.fit(&KMeans::new(6), &rows), "k was 5, and is now 6");
    refused(&good, &|| engine.fit(&KMeans::new(5).seed(1), &rows), "seed was 0");
    refused(&good, &|| engine.fit(&clusternor::HMeans::new(5), &rows), "algorithm was KMeans");
    refused(&good, &|| engine.fit(&kmeans, &fewer), "3000 × 4");
    refused(&good, &|| engine.fit(&kmeans, &edited), "digest of the rows");
    refused(&good, &|| engine.fit(&kmeans, Input::from(&rows).weights(vec![2.0; 3000])), "digest of the rows");
    refused(b"a,b\n1,2\n", &|| engine.fit(&kmeans, &rows), "not a clusternor checkpoint");
    for at in (16..good.len()).step_by(41) {
        refused(&good[..at], &|| engine.fit(&kmeans, &rows), "damaged");
        refused(&[&good[..at], &[!good[at]], &good[at + 1..]].concat(), &|| engine.fit(&kmeans, &rows), "damaged");
    }
}

#[cfg(feature = "cli")]
mod program {
    use crate::support::program::{Folder, IRIS};

    #[test]
    fn version_1_checkpoints_of_all_nine_resume() {
        for algorithm in crate::support::algorithms::NINE {
            let (folder, stored) = (Folder::new(), IRIS.replace("examples/data/iris.csv", "tests/formats"));
            std::fs::copy(format!("{stored}/checkpoint-v1-{algorithm}"), folder.path("checkpoint")).unwrap();
            let model = clusternor::ModelFile::load(format!("{stored}/model-v1-{algorithm}.json")).unwrap().model;
            let summary = folder.json(&format!("{algorithm} iris.csv -k 3 --checkpoint checkpoint"));
            assert_eq!(summary["inertia"], model.inertia(), "{algorithm}");
        }
    }
}
