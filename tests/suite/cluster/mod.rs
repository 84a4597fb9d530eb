//! Several ranks, under a real `mpirun`.

mod graphs;
mod hosts;
mod rebalancing;
mod sparse;

use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use clusternor::framework::*;
use clusternor::{Engine, Error, KMeans, mpi};
use ndarray::s;

use crate::support::algorithms::NINE;
use crate::support::data;
use crate::support::program::{Folder, PROGRAM, csv, npy, stderr, succeeded};

/// `--timeout` turns a hang into a failure that says so.
const MPIRUN: &str = "--allow-run-as-root --oversubscribe --bind-to none --timeout 120 --mca \
    mpi_yield_when_idle 1 --mca pml ob1";

fn mpirun(folder: &Folder, args: &str) -> Command {
    let mut command = folder.command("mpirun", &format!("{MPIRUN} {args}"));
    if !args.contains("--mca btl") {
        command.env("OMPI_MCA_btl", "self,vader");
    }
    command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .stdin(Stdio::null());
    command
}

fn on_ranks(folder: &Folder, ranks: usize, args: &str) -> Output {
    mpirun(folder, &format!("-n {ranks} {PROGRAM} {args}"))
        .output()
        .unwrap()
}

/// Whether this is one of the ranks of a test that runs itself on several. If not, it runs them.
#[track_caller]
fn is_one_of_its_ranks(ranks: usize, test: &str) -> bool {
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some() {
        return true;
    }
    let program = std::env::current_exe().unwrap();
    let args = format!(
        "-n {ranks} {} --exact cluster::{test} --nocapture",
        program.display()
    );
    let output = mpirun(&Folder::new(), &args).output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    let passes = report.matches("1 passed").count();
    assert_eq!(passes, ranks, "{report}{}", stderr(&output));
    false
}

#[track_caller]
fn assert_ended_with_one_message(output: &Output, phrases: &[&str]) {
    let text = stderr(output);
    let errors: Vec<&str> = text
        .lines()
        .filter(|line| line.starts_with("error:"))
        .collect();
    assert!(
        !output.status.success() && !text.contains("time limit") && errors.len() == 1,
        "{text}"
    );
    assert!(
        phrases.iter().all(|phrase| errors[0].contains(phrase)),
        "{text}"
    );
}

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

/// Sends SIGKILL to the last of a running job's ranks, once its checkpoint has changed `changes`
/// times.
fn kill_a_rank(folder: &Folder, mut job: Child, changes: usize) -> Output {
    let deadline = Instant::now() + Duration::from_secs(100);
    let mut seen = vec![std::fs::read(folder.path("checkpoint")).ok()];
    while seen.len() <= changes && job.try_wait().unwrap().is_none() && Instant::now() < deadline {
        seen.push(std::fs::read(folder.path("checkpoint")).ok());
        seen.dedup();
        std::thread::sleep(Duration::from_millis(1));
    }
    let children = std::fs::read_to_string(format!("/proc/{0}/task/{0}/children", job.id()))
        .unwrap_or_default();
    if let Some(rank) = children.split_whitespace().last() {
        Command::new("bash")
            .args(["-c", &format!("kill -KILL {rank}")])
            .status()
            .unwrap();
    }
    job.wait_with_output().unwrap()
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

/// Runs itself on three ranks, as a program that has started MPI for one thread.
#[test]
fn the_library_takes_a_programs_communicator() {
    if !is_one_of_its_ranks(3, "the_library_takes_a_programs_communicator") {
        return;
    }
    let universe = mpi::initialize().unwrap();
    let engine = Engine::builder()
        .threads(2)
        .communicator(&universe.world())
        .build()
        .unwrap();
    let ranks = engine.ranks();
    let rows = data::blobs(3000, 3, 5, 3.0, 7);
    let model = engine.fit(&KMeans::new(5), &rows).unwrap();
    let alone = KMeans::new(5).fit(&rows).unwrap();
    assert!(model.centers() == alone.centers() && model.labels().len() < 1100);
    let gathered = ranks.gather(model.labels().to_vec()).unwrap();
    assert_eq!(
        gathered.concat(),
        if ranks.rank() == 0 {
            alone.labels()
        } else {
            &[]
        }
    );
    assert_eq!(
        ranks
            .broadcast(|| format!("from {}", ranks.rank()))
            .unwrap(),
        "from 0"
    );
    assert_eq!(
        ranks.scatter(|to| 10 * to + ranks.rank()).unwrap(),
        10 * ranks.rank()
    );

    let mut long = vec![0u8; if ranks.rank() == 2 { (1 << 31) + 5 } else { 0 }];
    let mut received = Vec::new();
    long.iter_mut().rev().take(1).for_each(|last| *last = 7);
    let note = |part: &[u8]| {
        received.push((part.len(), part[part.len() - 1]));
        Ok(())
    };
    ranks.relay([long], note).unwrap();
    assert_eq!(
        received,
        if ranks.rank() == 0 {
            vec![((1 << 31) + 5, 7)]
        } else {
            Vec::new()
        }
    );

    let data = engine.open(&rows).unwrap();
    let faulty = || {
        engine
            .run(&data, |job: &Job<'_>| {
                job.scan(|| (), |block, ()| assert!(block.index != 11, "a fault"))
            })
            .map(|_| ())
    };
    match std::panic::catch_unwind(std::panic::AssertUnwindSafe(faulty)) {
        Err(_) => assert_eq!(ranks.rank(), 2),
        Ok(result) => assert!(
            matches!(result, Err(Error::Rank { rank: 2, cause }) if cause.contains("a fault"))
        ),
    }
    let nested = engine.run(&data, |job| {
        job.scan(
            || (),
            |block, ()| _ = (block.index == 0).then(|| job.summary()),
        )
    });
    assert!(
        nested
            .unwrap_err()
            .to_string()
            .contains("a pass of its own")
    );
    let own = &rows + f64::from(ranks.rank() == 1);
    assert!(
        engine
            .fit(&KMeans::new(5), &own)
            .unwrap_err()
            .to_string()
            .contains("rank 1: row 0")
    );
    assert_eq!(engine.fit(&KMeans::new(5), &rows).unwrap(), model);
}

#[test]
fn a_pass_within_one_ranks_step_is_an_error_on_all() {
    if !is_one_of_its_ranks(2, "a_pass_within_one_ranks_step_is_an_error_on_all") {
        return;
    }
    let universe = mpi::initialize().unwrap();
    let engine = Engine::builder()
        .threads(3)
        .communicator(&universe.world())
        .build()
        .unwrap();
    let rows = data::normal(9000, 2, 7);
    let data = engine.open(&rows).unwrap();
    let outcome = engine.run(&data, |job| {
        let task = |task| match task {
            // Meanwhile the other workers finish their blocks, and take the other task.
            0 => std::thread::sleep(Duration::from_millis(50)),
            _ => _ = job.summary(),
        };
        let tasks = |block: usize| if block == 0 { 2 } else { 0 };
        job.scan(|| (), |block, ()| _ = job.map(tasks(block.index), task))
    });
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains("Job::summary"), "{error}");
}
