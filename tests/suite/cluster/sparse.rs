//! Sparse rows on several ranks.

use super::{assert_ended_with_one_message, mpirun, on_ranks};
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
