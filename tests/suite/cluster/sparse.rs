//! Sparse rows on several ranks.

use clusternor::framework::{ClusterSums, Job, Merge, Snapshot};
use clusternor::{Engine, Result, mpi};
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::{assert_ended_with_one_message, is_one_of_its_ranks, mpirun, on_ranks};
use crate::support::algorithms::NINE;
use crate::support::program::{Folder, PROGRAM, succeeded};
use crate::support::sparse::Sparse;

#[test]
fn every_algorithm_writes_the_same_files_on_2_and_3_ranks_from_memory_and_disk() {
    let folder = Folder::new();
    folder.write(
        "rows.mtx",
        Sparse::documents(2000, 1500, 4, 1).matrix_market(),
    );
    folder.write("tiny.mtx", Sparse::documents(3, 1500, 3, 1).matrix_market());
    let fits = NINE
        .into_iter()
        .chain(["topics"])
        .map(|algorithm| format!("{algorithm} rows.mtx -k 5"));
    for fit in fits.chain(["kmeans tiny.mtx -k 2".into()]) {
        folder.json(&format!("{fit} --max-iter 4 -o alone"));
        for (ranks, mode) in [(2, "memory"), (3, "disk")] {
            succeeded(on_ranks(
                &folder,
                ranks,
                &format!("{fit} --max-iter 4 --mode {mode} -o shared"),
            ));
            assert!(
                folder.files("shared") == folder.files("alone"),
                "{fit} on {ranks}"
            );
        }
    }
}

#[test]
fn an_exchange_carries_only_the_sums_that_changed() {
    let folder = Folder::new();
    folder.write(
        "rows.mtx",
        Sparse::untidy(3000, 60_000, 4, 2).matrix_market(),
    );
    let fit = |iterations: usize| {
        format!("kmeans rows.mtx -k 12 --init forgy --tol 0 --max-iter {iterations} --threads 2")
    };
    let sent = |iterations: usize| {
        let output = succeeded(on_ranks(
            &folder,
            2,
            &format!("{} -o shared --json", fit(iterations)),
        ));
        let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(summary["iterations"], iterations);
        summary["bytes_sent"].as_u64().unwrap()
    };
    // All the sums would be 720,000 numbers each time.
    let [few, more] = [3, 7].map(sent);
    assert!((more - few) / 4 < 30_000, "{few} and {more}");
    folder.json(&format!("{} -o alone", fit(7)));
    assert!(folder.files("shared") == folder.files("alone"));
}

/// A user's struct, in which sums travel whole.
#[derive(Serialize, Deserialize)]
struct Wrapped(ClusterSums);

impl Merge for Wrapped {
    fn merge(&mut self, other: Self) {
        self.0.merge(other.0);
    }
}

/// Each pass adds every row to another of four clusters, and a fifth gets none.
fn means_after_three_passes(job: &Job<'_>) -> Result<Array2<f64>> {
    let label = |pass: usize, row: usize| ((pass + row) % 4) as u32;
    let join = |sums: &ClusterSums, pass: usize| {
        job.scan(
            || sums.share(),
            |block, sums| sums.join(block, |row| label(pass, block.first_row + row)),
        )
    };
    let mut sums = join(&ClusterSums::new(job, 5)?, 0)?;
    sums.merge(join(&sums, 1)?);
    let mut sums: ClusterSums = Snapshot::of(&sums)?.read()?;
    let Wrapped(last) = job.scan(
        || Wrapped(sums.share()),
        |block, Wrapped(sums)| sums.join(block, |row| label(2, block.first_row + row)),
    )?;
    sums.merge(last);
    let mut means = Array2::zeros((5, job.dims()));
    sums.write_means(job, &mut means, |_| true);
    Ok(means)
}

#[test]
fn sums_that_were_sent_or_stored_go_on_adding_each_row_once() {
    if !is_one_of_its_ranks(
        3,
        "sparse::sums_that_were_sent_or_stored_go_on_adding_each_row_once",
    ) {
        return;
    }
    // So wide that the workers share one copy. Whole values make the plain sums exact too.
    let dims = 120_000;
    // The first two ranks have many sums, which MPI adds, and the last few. Column 0 cancels.
    let entries = |row: usize| {
        let sign = if row < 1500 { 1.0 } else { -1.0 };
        let first = if row < 1900 { 1 + row * 37 } else { 1 };
        let others = (first..first + 60).map(|column| (column, row as f64));
        Vec::from_iter([(0, sign)].into_iter().chain(others))
    };
    let rows = Sparse::of(dims, (0..3000).map(entries));
    let mut expected = Array2::<f64>::zeros((5, dims));
    for (pass, row) in (0..3).flat_map(|pass| (0..3000).map(move |row| (pass, row))) {
        for (column, value) in entries(row) {
            expected[[(pass + row) % 4, column]] += value;
        }
    }
    expected /= 2250.0;

    let universe = mpi::initialize().unwrap();
    let on_one = Engine::builder().threads(2);
    let on_all = Engine::builder().threads(2).communicator(&universe.world());
    let csr = rows.csr();
    for builder in [on_one, on_all] {
        let engine = builder.build().unwrap();
        let (means, _) = engine
            .run(&engine.open(&csr).unwrap(), |job| {
                job.on_sparse_rows(means_after_three_passes)
            })
            .unwrap();
        assert!(means == expected, "on {} ranks", engine.ranks().count());
    }
}

#[test]
fn ranks_whose_copies_differ_are_stopped() {
    let folder = Folder::new();
    let mut sparse = Sparse::documents(500, 1500, 4, 3);
    folder.write("one.mtx", sparse.matrix_market());
    sparse.values[24 * 321] += 1.0;
    folder.write("other.mtx", sparse.matrix_market());
    let both = format!("-n 1 {PROGRAM} kmeans one.mtx -k 4 : -n 1 {PROGRAM} kmeans other.mtx -k 4");
    assert_ended_with_one_message(&mpirun(&folder, &both).output().unwrap(), &["row 321"]);
}
