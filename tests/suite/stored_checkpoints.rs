//! Unfinished checkpoints that a release wrote, for each layout of state beyond the nine's plainest.

use std::path::{Path, PathBuf};

use clusternor::framework::Algorithm;
use clusternor::{Input, KMeans, LatentDirichletAllocation, MiniBatchKMeans, Model};
use ndarray::Array2;

use crate::checkpoints::fit_until;
use crate::support::assert_identical;
use crate::support::sparse::Sparse;

const NEVER: usize = 1_000_000;

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/formats/{name}"))
}

/// Copies a stored file. One that a new case lacks is written, and the test fails that once.
pub fn copy_stored(name: &str, to: &Path, write: impl FnOnce()) {
    if !stored(name).exists() {
        write();
        std::fs::copy(to, stored(name)).unwrap();
        panic!("tests/formats/{name} was missing; commit it");
    }
    std::fs::copy(stored(name), to).unwrap();
}

/// A checkpoint knows its rows, so they must not change with any library's random draws.
fn scrambled(index: usize, below: usize) -> usize {
    (index * index % 1_000_003 * 7919) % 1_000_003 % below
}

fn dense(rows: usize, dims: usize) -> Array2<f32> {
    Array2::from_shape_fn((rows, dims), |(row, column)| {
        (scrambled(row % 30 * dims + column, 20) + scrambled(row * dims + column, 16)) as f32
    })
}

fn documents() -> Sparse {
    let words = |row: usize| {
        let word = |place: usize| row % 4 * 50 + scrambled(12 * row + place, 90);
        Vec::from_iter((0..12).map(|place| (word(place), 1.0)))
    };
    Sparse::of(600, (0..1200).map(words))
}

fn assert_resumes(name: &str, algorithm: &impl Algorithm<Model = Model>, input: Input) {
    let folder = tempfile::tempdir().unwrap();
    let fit =
        |file: &str, limit| fit_until(algorithm, input.clone(), &folder.path().join(file), limit);
    let (fresh, all_steps) = fit("fresh", NEVER);
    copy_stored(
        &format!("checkpoint-v2-unfinished-{name}"),
        &folder.path().join("saved"),
        || assert!(fit("saved", all_steps / 2).0.is_err()),
    );
    let (resumed, steps) = fit("saved", NEVER);
    assert_identical(&resumed.unwrap(), &fresh.unwrap(), name);
    assert!((1..all_steps).contains(&steps), "{steps} of {all_steps}");
}

#[test]
fn annealing_resumes() {
    assert_resumes("annealing", &KMeans::new(110), (&dense(14_000, 9)).into());
}

#[test]
fn annealed_mini_batches_resume() {
    assert_resumes(
        "batches",
        &MiniBatchKMeans::new(30),
        (&dense(14_000, 9)).into(),
    );
}

// Balancing and regrouping are saved only once they are done, so these two stop in a later restart.
#[test]
fn balancing_resumes() {
    let kmeans = KMeans::new(12).balance(0.01).restarts(3);
    assert_resumes("balancing", &kmeans, (&dense(2000, 4)).into());
}

#[test]
fn regrouping_resumes() {
    let kmeans = KMeans::new(4).restarts(3);
    assert_resumes("regrouping", &kmeans, documents().csr().into());
}

#[test]
fn topics_resume() {
    let topics = LatentDirichletAllocation::new(3).max_iter(9);
    assert_resumes("topics", &topics, documents().csr().into());
}

#[cfg(feature = "cli")]
#[test]
fn a_checkpoint_of_a_later_version_is_refused_and_kept() {
    const VERSION_BYTE: usize = "clusternor-ckpt\n".len();
    let folder = crate::support::program::Folder::new();
    folder.write("edges.txt", "1 2\n2 3\n");
    for (name, command) in [
        ("checkpoint-v2-kmeans", "kmeans iris.csv -k 3"),
        ("graph-checkpoint-v1-leiden", "graph leiden edges.txt"),
    ] {
        let mut bytes = std::fs::read(stored(name)).unwrap();
        bytes[VERSION_BYTE] = 99;
        let (content, checksum) = bytes.split_last_chunk_mut().unwrap();
        *checksum = xxhash_rust::xxh3::xxh3_64(content).to_le_bytes();
        folder.write("saved", &bytes);
        let args = format!("{command} --checkpoint saved");
        folder.fails(&args, 1, &["version 99, from a later release"]);
        assert!(folder.read("saved") == bytes);
    }
}
