//! What the memory budget refuses, and that a small one changes no answer. `benches/budget.py`
//! measures the peaks.

use std::io::Write;

use clusternor::{Missing, ReadOptions};

use crate::support::data;
use crate::support::files::read_within;
use crate::support::program::{Folder, csv, npy, stderr, succeeded};

/// The budget that a refusal names, in MiB.
pub fn advised(folder: &Folder, args: &str, memory: usize) -> usize {
    let output = folder.run(&format!("{args} --threads 2 --memory {memory}M"));
    let refusal = stderr(&output);
    assert!(
        output.status.code() == Some(1) && refusal.contains("too small"),
        "{args} at {memory}M: {refusal}"
    );
    refusal
        .split_once("--memory ")
        .unwrap()
        .1
        .split_once('M')
        .unwrap()
        .0
        .parse()
        .unwrap()
}

#[test]
fn every_command_names_the_least_budget_that_it_accepts() {
    let folder = Folder::new();
    let rows = data::blobs(3000, 30, 4, 3.0, 1);
    folder.write("rows.csv", csv(&rows));
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder
        .window_log(28)
        .and_then(|()| encoder.write_all(&npy(&rows)))
        .unwrap();
    folder.write("window.npy.zst", encoder.finish().unwrap());
    for (args, at_least) in [
        ("kmeans rows.csv -k 4 -o fit --report", 14),
        ("kmeans window.npy.zst -k 4", 256),
        ("predict fit rows.csv", 14),
        ("choose-k rows.csv -k 2..3", 14),
        ("convert rows.csv rows.npy", 14),
        ("generate drawn.npy -n 9 --dims 100000 -k 50", 80),
        ("generate drawn.npy -n 9 --like rows.csv", 14),
    ] {
        let least = advised(&folder, args, 1);
        assert!(
            least >= at_least && advised(&folder, args, least - 1) == least,
            "{args}: {least}"
        );
        folder.json(&format!("{args} --threads 2 --memory {least}M"));
    }
}

#[test]
fn the_frugal_ways_of_reading_give_the_same_rows() {
    let folder = Folder::new();
    folder.write(
        "rows.csv",
        csv(&data::normal(60_000, 4, 2)).replace("\n-1.", "\nNA,1,1,1\n-1."),
    );
    let stored =
        |name: &str| format!("{}/tests/data/{name}.parquet", env!("CARGO_MANIFEST_DIR")).into();
    let mut options = ReadOptions::default();
    options.missing = Missing::Drop;
    for path in [
        folder.path("rows.csv"),
        stored("types"),
        stored("pandas"),
        stored("nulls"),
        stored("groups"),
    ] {
        let [frugal, ample] = [0, usize::MAX]
            .map(|budget| read_within(budget, std::slice::from_ref(&path), &options).unwrap());
        assert!(
            frugal.rows == ample.rows && frugal.columns.dropped_rows == ample.columns.dropped_rows,
            "{path:?}"
        );
    }
}

#[test]
fn a_search_for_k_that_outgrows_the_budget_is_refused_and_a_larger_one_gives_the_same_answer() {
    let folder = Folder::new();
    folder.write("rows.npy", npy(&data::blobs(14_000, 40, 700, 9.0, 3)));
    for algorithm in ["xmeans", "gmeans"] {
        let args = format!("{algorithm} rows.npy --mode disk");
        let mut memory = advised(&folder, &args, 1);
        let mut refusals = 0;
        let summary = loop {
            let output = folder.run(&format!("{args} --threads 2 --memory {memory}M --json"));
            if output.status.success() {
                break serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap();
            }
            assert!(stderr(&output).contains("-k caps"), "{}", stderr(&output));
            memory = advised(&folder, &args, memory);
            refusals += 1;
        };
        assert!(
            refusals > 0 && summary["inertia"] == folder.json(&args)["inertia"],
            "{algorithm}: {summary}"
        );
    }
}

#[test]
fn one_tiny_value_costs_no_memory_and_many_are_counted() {
    let folder = Folder::new();
    let mut rows = data::normal(2000, 256, 4);
    let args = "kmeans rows.npy -k 200 --init forgy --max-iter 2";
    rows[[5, 5]] = 1e-300;
    folder.write("rows.npy", npy(&rows));
    let least = advised(&folder, args, 1);
    folder.json(&format!("{args} --threads 2 --memory {least}M"));
    rows.slice_mut(ndarray::s![.., ..9]).fill(1e-300);
    folder.write("rows.npy", npy(&rows));
    let wider = advised(&folder, args, least);
    folder.json(&format!("{args} --threads 2 --memory {wider}M"));
}

#[test]
fn under_ulimit_v_rows_stay_on_disk_and_nothing_aborts() {
    let folder = Folder::new();
    std::fs::File::create(folder.path("zeros.bin"))
        .unwrap()
        .set_len(600 << 20)
        .unwrap();
    let run = |limit: usize, flags: &str| {
        folder.shell(&format!(
            "ulimit -v {limit}; RUN kmeans zeros.bin --dims 64 -k 1 --init forgy --max-iter 1 \
             --json {flags}"
        ))
    };
    for flags in ["--threads 2", "--threads 4 --memory 10G --cache off"] {
        assert!(
            String::from_utf8(succeeded(run(450_000, flags)).stdout)
                .unwrap()
                .contains(r#""mode":"disk""#)
        );
    }
    assert!(stderr(&run(450_000, "--threads 1 --mode memory")).contains("ulimit -v"));
    // Below some limit the kernel cannot even map the program.
    let can_start = |limit: &usize| {
        let output = folder.shell(&format!("ulimit -v {limit}; exec RUN --version"));
        output.status.code().is_some()
    };
    let least = (60_000..).step_by(20_000).find(can_start).unwrap();
    for limit in (least..least + 140_000).step_by(20_000) {
        let output = run(limit, "--threads 2 --mode memory");
        assert!(
            output
                .status
                .code()
                .is_some_and(|code| code == 1 || code == 127),
            "{limit}: {}",
            stderr(&output)
        );
    }
}

#[test]
fn the_table_parser_has_only_the_threads_asked_for() {
    let folder = Folder::new();
    folder.write("rows.csv", csv(&data::normal(60_000, 4, 5)));
    for threads in [1, 3] {
        succeeded(folder.shell(&format!(
            "strace -f -o trace -e trace=clone,clone3 RUN convert rows.csv rows.npy --threads \
             {threads}"
        )));
        assert_eq!(
            folder.text("trace").matches("CLONE_THREAD").count(),
            threads
        );
    }
}

#[test]
fn thousands_of_centers_of_embeddings_fit_in_a_gigabyte() {
    let plan =
        Folder::new().json("plan --shape 2600000x384 --dtype f32 -k 4096 --memory 1G --threads 2");
    assert_eq!(plan["mode"], "disk");
}
