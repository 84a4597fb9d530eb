//! The programs give one process's answers on any number of ranks.

use ndarray::s;

use super::{mpirun, on_ranks};
use crate::support::algorithms::NINE;
use crate::support::data;
use crate::support::program::{Folder, PROGRAM, npy, succeeded};

#[test]
fn ranks_read_each_kind_of_format_and_keep_its_columns() {
    let folder = Folder::new();
    for (name, kept) in [
        ("chunked.h5", "1"),
        ("dense.h5ad", "obs_names"),
        ("sheets.xlsx", "name"),
        ("vectors.jsonl", "id"),
        ("parts", "all"),
    ] {
        let input = format!("{}/tests/data/formats/{name}", env!("CARGO_MANIFEST_DIR"));
        let fit = format!("kmeans {input} -k 3 --keep {kept} --report");
        folder.json(&format!("{fit} -o alone"));
        succeeded(on_ranks(
            &folder,
            2,
            &format!("{fit} -o shared --mode disk"),
        ));
        assert_eq!(
            folder.text("shared/labels.csv"),
            folder.text("alone/labels.csv"),
            "{name}"
        );
    }
}

#[test]
fn all_nine_write_the_same_files_on_1_2_and_3_ranks_from_memory_and_disk() {
    let folder = Folder::new();
    let rows = data::blobs(17_000, 3, 7, 2.0, 1);
    folder.write("rows.npy", npy(&rows));
    folder.write("first.npy", npy(&rows.slice(s![..6001, ..]).to_owned()));
    folder.write("rest.npy", npy(&rows.slice(s![6001.., ..]).to_owned()));
    folder.write("tiny.csv", "x,y\n1,2\n5,1\n");
    for algorithm in NINE {
        let flags = if algorithm == "fuzzy" {
            "--max-iter 9 --memberships"
        } else {
            "--max-iter 9"
        };
        let [alone, tiny] = ["rows.npy -k 6 -o alone", "tiny.csv -k 2 -o tiny"]
            .map(|args| folder.json(&format!("{algorithm} {args} {flags}")));
        for (ranks, input) in [
            (1, "rows.npy --mode disk"),
            (2, "rows.npy"),
            (2, "first.npy rest.npy --mode disk"),
            (3, "first.npy rest.npy"),
            (3, "rows.npy --mode disk"),
        ] {
            let output = succeeded(on_ranks(
                &folder,
                ranks,
                &format!("{algorithm} {input} -k 6 --json -o shared {flags}"),
            ));
            let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            assert!(
                summary["ranks"] == ranks && summary["inertia"] == alone["inertia"],
                "{algorithm} {input} on {ranks}"
            );
            assert!(
                folder.files("shared") == folder.files("alone"),
                "{algorithm} {input} on {ranks}"
            );
        }
        succeeded(on_ranks(
            &folder,
            3,
            &format!("{algorithm} tiny.csv -k 2 -o crowded {flags}"),
        ));
        assert!(
            folder.files("crowded") == folder.files("tiny") && tiny["rows"] == 2,
            "{algorithm} on more ranks than rows"
        );
    }
}

#[test]
fn annealed_and_balanced_fits_are_the_same_on_three_ranks_from_disk() {
    let folder = Folder::new();
    // The first has searches large enough to be shared, and the second takes several pools.
    folder.write("wide.npy", npy(&data::blobs(9000, 500, 50, 0.5, 1)));
    folder.write("long.npy", npy(&data::blobs(60_000, 14, 50, 1.0, 2)));
    for fit in [
        "kmeans wide.npy -k 900 --effort fast",
        "spherical long.npy -k 40 --effort fast",
        "kmeans long.npy -k 100 --max-iter 3",
        "kmeans long.npy -k 40 --balance 0.01 --max-iter 3",
    ] {
        folder.json(&format!("{fit} -o one"));
        succeeded(on_ranks(&folder, 3, &format!("{fit} --mode disk -o three")));
        assert!(folder.files("one") == folder.files("three"), "{fit}");
    }
}

#[test]
fn both_examples_print_the_same_on_any_ranks() {
    let folder = Folder::new();
    folder.write("rows.npy", npy(&data::blobs(3000, 3, 4, 3.0, 2)));
    folder.write("tiny.csv", "1,2\n5,1\n");
    for example in ["gaussian_mixture", "widest_cut"] {
        let program = std::path::Path::new(PROGRAM)
            .with_file_name("examples")
            .join(example);
        for (args, ranks, mode) in [
            ("rows.npy 4", 2, ""),
            ("rows.npy 4", 2, "disk"),
            ("rows.npy 4", 3, ""),
            ("rows.npy 4", 3, "disk"),
            ("tiny.csv 2", 3, ""),
        ] {
            let shared = succeeded(
                mpirun(
                    &folder,
                    &format!("-n {ranks} {} {args} {mode}", program.display()),
                )
                .output()
                .unwrap(),
            );
            assert!(
                shared.stdout == succeeded(folder.command(&program, args).output().unwrap()).stdout,
                "{example} {args} on {ranks}"
            );
        }
    }
}

#[test]
fn an_iteration_is_one_all_reduce_whose_size_does_not_grow_with_the_rows() {
    let folder = Folder::new();
    let exchanged = |rows: usize, iterations: usize| {
        folder.write("rows.npy", npy(&data::normal(rows, 8, 3)));
        let output = succeeded(on_ranks(
            &folder,
            2,
            &format!("kmeans rows.npy -k 20 --init forgy --tol 0 --max-iter {iterations} --json"),
        ));
        let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(summary["bytes_read"] == rows * 64);
        ["all_reduces", "bytes_sent"].map(|key| summary[key].as_u64().unwrap())
    };
    let short = exchanged(10_000, 5);
    let long = exchanged(10_000, 15);
    let large = exchanged(200_000, 15);
    assert!(
        long[0] - short[0] == 10 && large[0] == long[0] && large[1] < long[1] * 3 / 2,
        "{short:?}, {long:?} and {large:?}"
    );
}

#[test]
fn the_flag_overrides_the_launchers_variables() {
    let folder = Folder::new();
    for (flag, summaries, ranks) in [("off", 2, r#""ranks":1"#), ("on", 1, r#""ranks":2"#)] {
        let hidden = if flag == "on" {
            "env -u OMPI_COMM_WORLD_SIZE"
        } else {
            ""
        };
        let args = format!("-n 2 {hidden} {PROGRAM} kmeans iris.csv -k 3 --json --mpi {flag}");
        let output = succeeded(mpirun(&folder, &args).output().unwrap());
        assert_eq!(
            String::from_utf8_lossy(&output.stdout)
                .matches(ranks)
                .count(),
            summaries
        );
    }
}
