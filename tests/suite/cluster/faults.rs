//! A rank that fails, differs from the others or is killed.

use super::{assert_ended_with_one_message, kill_a_rank, mpirun, on_ranks};
use crate::support::data;
use crate::support::program::{Folder, PROGRAM, csv, npy, stderr, succeeded};

#[test]
fn a_fault_on_one_rank_ends_all_with_one_message() {
    let folder = Folder::new();
    let mut rows = data::normal(3000, 3, 4);
    folder.write("rows.npy", npy(&rows));
    folder.write("short.npy", npy(&data::first_rows(&rows, 2000)));
    rows[[2990, 1]] = f64::NAN;
    folder.write("nan.npy", npy(&rows));
    for mode in ["memory", "disk"] {
        assert_ended_with_one_message(
            &on_ranks(
                &folder,
                3,
                &format!("kmeans nan.npy -k 3 -o out --mode {mode}"),
            ),
            &["rank 2", "row 2990, column 1"],
        );
    }
    for (odd_one, phrases) in [
        ("absent.npy -k 3", ["rank 2", "absent.npy"]),
        (
            "rows.npy -k 3 --weights absent.npy",
            ["rank 2", "absent.npy"],
        ),
        ("short.npy -k 3", ["rank 2", "2000 × 3"]),
        ("rows.npy -k 4", ["rank 2", "k is 4"]),
    ] {
        let args = format!(
            "-n 2 {PROGRAM} kmeans rows.npy -k 3 -o out : -n 1 {PROGRAM} kmeans {odd_one} -o out"
        );
        assert_ended_with_one_message(&mpirun(&folder, &args).output().unwrap(), &phrases);
    }
    assert_ended_with_one_message(
        &on_ranks(&folder, 3, "kmeans rows.npy -k 3 -o rows.npy/out"),
        &["rank 0", "rows.npy/out"],
    );
    assert_ended_with_one_message(
        &on_ranks(&folder, 3, "kmeans rows.npy -k 0"),
        &["from 1 up"],
    );
    assert!(!folder.path("out").exists());
}

#[test]
fn ranks_whose_copies_differ_in_one_value_end_with_its_place() {
    let folder = Folder::new();
    let mut rows = data::normal(30_000, 3, 8);
    let mut weights = ndarray::Array2::ones((30_000, 1));
    for host in ["first", "same", "other"] {
        std::fs::create_dir(folder.path(host)).unwrap();
        if host == "other" {
            // It lies in the first rank's share, which no other rank clusters.
            rows[[4321, 1]] += 1e-9;
            weights[[9, 0]] = 2.0;
        }
        folder.write(&format!("{host}/rows.npy"), npy(&rows));
        folder.write(&format!("{host}/rows.csv"), csv(&rows));
        folder.write(&format!("{host}/weights.npy"), npy(&weights));
        folder.json(&format!("kmeans {host}/rows.npy -k 3 -o {host}/fit"));
    }
    let on = |host: &str, args: &str| {
        let rank = |host: &str| {
            format!(
                "-n 1 --wdir {} {PROGRAM} {args}",
                folder.path(host).display()
            )
        };
        mpirun(
            &folder,
            &format!("{} : {} : {}", rank("first"), rank("same"), rank(host)),
        )
        .output()
        .unwrap()
    };
    for (args, phrase) in [
        (
            "kmeans rows.npy -k 3",
            "row 4321 (counted from 0) of its copy of rows.npy",
        ),
        (
            "kmeans ../first/rows.csv rows.csv -k 3 --mode disk",
            "row 4321 (counted from 0) of its copy of rows.csv",
        ),
        (
            "kmeans ../first/rows.npy -k 3 --weights weights.npy",
            "weights",
        ),
        ("predict fit ../first/rows.npy --json", "model.json"),
    ] {
        succeeded(on("same", args));
        assert_ended_with_one_message(&on("other", args), &["rank 2", phrase]);
    }
}

#[test]
fn a_run_killed_at_several_points_resumes_on_other_ranks_to_the_same_files() {
    let folder = Folder::new();
    folder.write("rows.npy", npy(&data::normal(60_000, 12, 5)));
    for args in [
        "kmeans rows.npy -k 60 --init forgy --tol 0 --max-iter 100 --restarts 2",
        "fuzzy rows.npy -k 40 --fuzziness 2 --tol 0 --max-iter 60",
    ] {
        folder.json(&format!("{args} -o alone"));
        let args = format!("{args} --checkpoint checkpoint --checkpoint-every 1 -o resumed");
        for (ranks, changes) in [(3, 1), (2, 7), (3, 4)] {
            let killed = kill_a_rank(
                &folder,
                mpirun(&folder, &format!("-n {ranks} {PROGRAM} {args}"))
                    .spawn()
                    .unwrap(),
                changes,
            );
            assert!(
                stderr(&killed).contains("signal 9") && !folder.path("resumed").exists(),
                "{}",
                stderr(&killed)
            );
        }
        succeeded(on_ranks(&folder, 2, &format!("{args} --mode disk")));
        assert!(folder.files("resumed") == folder.files("alone"));
        std::fs::remove_file(folder.path("checkpoint"))
            .and_then(|()| std::fs::remove_dir_all(folder.path("resumed")))
            .unwrap();
    }
}
