//! Threads, instruction sets and slabs change no bit.

use clusternor::framework::Algorithm;
use clusternor::shapes::{
    Hdbscan, NearestNeighbors, NeighborLeiden, PairsWithin, SingleLinkage, SpectralClustering,
};
use clusternor::{Effort, Engine, Input, InstructionSet, Metric, Mode};
use ndarray::Axis;

use super::engine;
use crate::support::program::{Folder, npy};
use crate::support::sparse::Sparse;
use crate::support::{data, threads};

/// The result from disk within the least budget that is accepted, which leaves room only for small slabs.
fn from_disk<A: Algorithm>(algorithm: &A, path: &std::path::Path) -> A::Model {
    let mut budget = String::from("1M");
    for _ in 0..40 {
        let engine = Engine::builder()
            .threads(2)
            .mode(Mode::Disk)
            .memory(&budget)
            .build()
            .unwrap();
        match engine.fit(algorithm, Input::file(path)) {
            Ok(model) => return model,
            Err(refusal) => {
                budget = refusal
                    .to_string()
                    .split_once("--memory ")
                    .unwrap()
                    .1
                    .split(' ')
                    .next()
                    .unwrap()
                    .into()
            }
        }
    }
    panic!("no budget is accepted");
}

fn assert_one_answer<A: Algorithm<Model: PartialEq>>(
    algorithm: &A,
    path: &std::path::Path,
) -> A::Model {
    let expected = threads(2).fit(algorithm, Input::file(path)).unwrap();
    for (set, threads) in InstructionSet::available().into_iter().rev().zip([1, 5, 2]) {
        assert!(
            engine((set, threads))
                .fit(algorithm, Input::file(path))
                .unwrap()
                == expected,
            "{set}"
        );
    }
    assert!(from_disk(algorithm, path) == expected, "from disk");
    expected
}

#[test]
fn dense_rows_with_ties_and_copies_have_one_answer() {
    let folder = Folder::new();
    for (count, dims) in [(30_000, 3), (5000, 60)] {
        let copied =
            Vec::from_iter((0..count).map(|row| if row % 9 == 0 { row * 7919 % 300 } else { row }));
        folder.write(
            "rows.npy",
            npy(&(data::blobs(count, dims, 6, 2.0, 1) * 4.0)
                .round()
                .select(Axis(0), &copied)),
        );
        let path = &folder.path("rows.npy");
        assert_one_answer(&NearestNeighbors::new(10).metric(Metric::Cosine), path);
        assert_one_answer(&PairsWithin::new(if dims == 3 { 0.0 } else { 33.0 }), path);
        assert_one_answer(&SingleLinkage::new(), path);
        assert_one_answer(&Hdbscan::new(70), path);
        assert_one_answer(&NeighborLeiden::new(), path);
        assert_one_answer(&SpectralClustering::new(7), path);
    }
}

#[test]
fn sparse_rows_have_one_answer() {
    let folder = Folder::new();
    folder.write("rows.mtx", Sparse::untidy(4000, 3000, 5, 2).matrix_market());
    assert_one_answer(&NearestNeighbors::new(10), &folder.path("rows.mtx"));
    assert_one_answer(
        &Hdbscan::new(10).metric(Metric::Cosine),
        &folder.path("rows.mtx"),
    );
}

#[test]
fn a_fast_search_has_one_answer_and_tells_its_recall() {
    let folder = Folder::new();
    let rows = data::normal(9000, 16, 4);
    folder.write("rows.npy", npy(&rows));
    let fast = assert_one_answer(
        &NearestNeighbors::new(10).effort(Effort::Fast),
        &folder.path("rows.npy"),
    );
    let exact = NearestNeighbors::new(10).fit(&rows).unwrap();
    let found = fast
        .indices
        .indexed_iter()
        .filter(|&((row, _), other)| exact.indices.row(row).iter().any(|own| own == other));
    let recall = found.count() as f64 / 90_000.0;
    assert!(
        (0.93..0.99).contains(&recall) && (fast.recall.unwrap() - recall).abs() < 0.015,
        "{recall}, {:?}",
        fast.recall
    );
    assert_eq!(exact.recall, None);
}
