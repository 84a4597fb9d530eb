//! No output replaces a user's data, and a folder holds one result or none.

mod formats;
mod ownership;

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use crate::support::data;
use crate::support::program::{ENDLESS, Folder, PROGRAM, csv, npy, stderr, succeeded};

const MANIFEST: &str = ".clusternor-manifest";

fn with_shards() -> Folder {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("in")).unwrap();
    for (seed, name) in (0..).zip(["part-1", "part-2", "part-10", "train", "test"]) {
        // Shares of a whole, which could pass for memberships.
        let rows = data::normal(40, 2, seed).abs();
        let rows = &rows
            / &rows
                .sum_axis(ndarray::Axis(1))
                .insert_axis(ndarray::Axis(1));
        folder.write(&format!("in/{name}.csv"), csv(&rows));
        folder.write(&format!("in/{name}.npy"), npy(&rows));
    }
    folder
}

#[test]
fn a_glob_never_makes_a_shard_the_output() {
    let folder = with_shards();
    folder.json("kmeans in/train.npy -k 2 -o fit");
    let before = folder.files("in");
    for (args, phrase) in [
        (
            "kmeans -k 2 --report in/part-1.csv in/part-2.csv",
            "not a report",
        ),
        (
            "choose-k --report in/part-1.npy in/part-2.npy",
            "not a report",
        ),
        (
            "fuzzy -k 3 --memberships in/part-1.csv in/part-2.csv",
            "not a file of memberships",
        ),
        (
            "fuzzy -k 3 --memberships in/part-1.npy in/part-2.npy",
            "not a file of memberships",
        ),
        (
            "predict fit -o in/part-1.csv in/part-2.csv",
            "not a file of labels",
        ),
        (
            "predict fit -o in/part-1.npy in/part-2.npy",
            "not a file of labels",
        ),
        (
            "convert in/part-1.csv in/part-10.csv in/part-2.csv",
            "--force",
        ),
        ("convert in/part-2.npy in/part-10.npy", "--force"),
        ("convert in/train.csv in/test.csv", "--force"),
        ("convert in/part-1.npy in/part-2.npy in/test.npy", "--force"),
        (
            "generate -n 9 --like in/part-1.csv in/part-2.csv",
            "--force",
        ),
        (
            "generate new.npy -n 9 --dims 2 --labels in/test.npy",
            "not a file of labels",
        ),
    ] {
        folder.fails(args, 1, &[phrase]);
        assert!(folder.files("in") == before, "{args}");
    }
    folder.write("part-1.tsv", "1\t2\n");
    folder.fails(
        "convert in/part-1.csv part-1.tsv",
        1,
        &["part-1.tsv", "--force"],
    );
    folder.json("convert in/part-1.npy in/part-2.npy --force");
    assert_eq!(folder.read("in/part-2.npy"), before["part-1.npy"]);
    folder.fails(
        "kmeans iris.csv -k 2 -o out --report out/./model.json",
        2,
        &["two outputs"],
    );
    folder.fails(
        "kmeans iris.csv -k 2 -o out --checkpoint out/labels.npy",
        2,
        &["two outputs"],
    );
}

#[test]
fn the_same_command_works_twice_and_an_earlier_output_is_renewed() {
    let folder = with_shards();
    folder.write("empty.html", "");
    for args in [
        "kmeans in/part-1.csv -k 2 --report page.html -o out",
        "kmeans in/part-1.csv -k 2 --report empty.html",
        "fuzzy in/part-1.npy -k 2 --memberships shares.npy",
        "fuzzy in/part-1.csv -k 2 --memberships shares.csv",
        "predict out in/part-2.csv --distances -o labels.csv",
        "predict out in/part-2.csv --distances -o new",
        "choose-k iris.csv -o scores --report",
        "convert in/part-1.csv in/part-2.csv in/whole.csv",
        "convert in/part-1.npy in/part-3.npy",
        "convert in/part-1.npy in/part-2.npy all.npy",
        "convert in/part-1.npy in/part-2.npy in/part-10.npy all.npy",
        "convert iris.csv all.npy",
        "convert iris.csv all.npz",
        "kmeans iris.csv -k 2 --keep species --labels labels.csv",
        "neighbors iris.csv -o near.parquet",
        "graph generate planted edges.csv --vertices 40 -k 2",
        "graph leiden edges.csv -o vertices.csv",
        "graph pagerank edges.csv -o vertices.csv",
        "generate drawn.csv -n 9 --like iris.csv --labels truth.npy",
    ] {
        assert_eq!(
            folder.json(args)["rows"],
            folder.json(args)["rows"],
            "{args}"
        );
    }
}

#[test]
fn a_new_result_removes_our_stale_files_and_only_those() {
    let folder = with_shards();
    folder.json("fuzzy iris.csv -k 3 -o out --report --memberships");
    for name in [
        ".clusternor-Ab3dE9",
        ".clusternor-0123456789abcdeF",
        ".clusternor-config",
        "notes.txt",
    ] {
        folder.write(&format!("out/{name}"), "x");
    }
    let live = std::fs::File::create(folder.path("out/.clusternor-Live0123456789ab")).unwrap();
    live.lock().unwrap();
    folder.json("kmeans in/train.npy -k 2 -o out");
    let kept = [
        ".clusternor-Live0123456789ab",
        ".clusternor-config",
        "centers.npy",
        "labels.npy",
        "model.json",
        "notes.txt",
    ];
    assert_eq!(Vec::from_iter(folder.files("out").into_keys()), kept);

    let theirs = [
        ("labels.csv", "label\n0\n1\n"),
        ("centers.csv", "1,2\n3,4\n"),
        ("report.html", "<!doctype html>mine"),
    ];
    theirs
        .iter()
        .for_each(|(name, text)| folder.write(&format!("out/{name}"), text));
    let told = stderr(&succeeded(folder.run("kmeans in/test.npy -k 2 -o out")));
    assert!(
        theirs.iter().all(|(name, text)| {
            folder.text(&format!("out/{name}")) == *text && told.contains(name)
        }),
        "{told}"
    );
    folder.fails(
        "kmeans in/test.npy -k 2 -o out --report",
        1,
        &["report.html", "not a report"],
    );

    folder.write("in/labels.csv", "label\n0\n1\n");
    folder.fails(
        "kmeans in/test.csv -k 2 -o in",
        1,
        &["labels.csv", "from an earlier run"],
    );
}

#[test]
fn no_other_command_spoils_a_fits_folder() {
    let folder = Folder::new();
    folder.json("choose-k iris.csv -o out --report");
    folder.json("kmeans iris.csv -k 3 -o out");
    for command in [
        "predict out iris.csv -o out/labels.npy",
        "convert iris.csv out/centers.npy",
        "kmeans iris.csv -k 2 --report out/report.html",
    ] {
        folder.fails(command, 1, &["holds the result of a fit"]);
    }
    let before = folder.files("out");
    assert!(before.contains_key("scores.csv") && !before.contains_key("report.html"));
    folder.fails("predict out iris.csv -o out", 1, &["result of a fit"]);
    folder.fails("choose-k iris.csv -o out --report", 1, &["result of a fit"]);
    assert!(folder.files("out") == before);

    folder.json("convert iris.csv iris.npy");
    folder.json("predict out iris.csv --distances -o new");
    folder.json("predict out iris.npy -o new");
    assert!(folder.files("new").keys().eq(["labels.npy"]));
}

#[test]
fn a_replaced_file_keeps_its_mode() {
    let folder = Folder::new();
    folder.json("kmeans iris.csv -k 3 -o out");
    std::fs::set_permissions(
        folder.path("out/labels.csv"),
        PermissionsExt::from_mode(0o640),
    )
    .unwrap();
    folder.json("kmeans iris.csv -k 4 -o out");
    assert_eq!(
        folder
            .path("out/labels.csv")
            .metadata()
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o640
    );
}

#[test]
fn an_output_that_cannot_be_written_is_found_before_the_fit() {
    let folder = Folder::new();
    std::os::unix::fs::symlink("nowhere", folder.path("dangling")).unwrap();
    let long = "x".repeat(300);
    for flags in [
        "-o /proc/out",
        "--report /proc/page.html",
        "-o iris.csv",
        "-o dangling",
        "--report new/",
        &format!("-o new/{long}"),
    ] {
        folder.fails(&format!("{ENDLESS} iris.csv {flags}"), 1, &[]);
    }
    folder.write("rows.npy", npy(&data::normal(9000, 2, 1)));
    let output = folder.shell(&format!("ulimit -f 10; RUN {ENDLESS} rows.npy -o out"));
    assert!(
        output.status.code() == Some(1) && stderr(&output).contains("too large"),
        "{}",
        stderr(&output)
    );
}

#[test]
fn of_runs_at_once_one_result_is_left() {
    let folder = Folder::new();
    let command = |k: usize, out: &str| format!("kmeans iris.csv -k {k} -o {out}");
    let results = Vec::from_iter((2..6).map(|k| {
        folder.json(&command(k, "alone"));
        folder.files("alone")
    }));
    // Each pauses after every rename, so that without a lock they would take turns.
    let start = |k: usize| {
        let slowed = format!(
            "-f -o /dev/null -e trace=/^rename -e inject=/^rename:delay_exit={} {PROGRAM}",
            120_000 / k
        );
        folder
            .command("strace", &format!("{slowed} {}", command(k, "out")))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };
    for mut run in Vec::from_iter((2..6).map(start)) {
        assert!(run.wait().unwrap().success());
    }
    assert!(results.contains(&folder.files("out")));
}

/// Fails each call in turn, and kills the process at each, with strace.
#[test]
fn after_a_fault_at_any_step_the_folder_holds_one_result_and_the_command_then_succeeds() {
    const COMMAND: &str = "kmeans rows.npy -k 4 --init forgy --max-iter 4 --threads 1 -q -o out \
        --checkpoint out/run --checkpoint-every 2";
    let folder = Folder::new();
    folder.write("rows.npy", npy(&data::normal(90, 2, 1)));
    folder.json(COMMAND);
    let mut new = folder.files("out");
    let finished = new.remove("run").unwrap();
    std::fs::remove_dir_all(folder.path("out")).unwrap();
    folder.json("fuzzy iris.csv -k 3 -o out --report --memberships");
    let old = folder.files("out");
    let manifest = folder.read(&format!("out/{MANIFEST}"));
    let visible = || {
        let mut files = folder.files("out");
        files.retain(|name, _| !name.starts_with('.') && name != "run");
        files
    };
    let is_part_of = |files: &BTreeMap<_, _>, result: &BTreeMap<String, Vec<u8>>| {
        files
            .iter()
            .all(|(name, bytes)| result.get(name) == Some(bytes))
            && (files == result || !files.contains_key("model.json"))
    };

    let mut refusals = BTreeMap::new();
    // strace counts each thread's calls apart. With a finished checkpoint, only those for the
    // results are left.
    for (is_finished, calls) in [
        (false, &["write", "fsync", "/^rename"][..]),
        (true, &["write", "fsync", "close", "/^rename", "/^unlink"]),
    ] {
        for (call, fault) in calls
            .iter()
            .flat_map(|call| ["error=EIO", "error=EIO:signal=KILL"].map(|fault| (call, fault)))
        {
            for turn in 1.. {
                std::fs::remove_dir_all(folder.path("out"))
                    .and_then(|()| std::fs::create_dir(folder.path("out")))
                    .unwrap();
                old.iter()
                    .for_each(|(name, bytes)| folder.write(&format!("out/{name}"), bytes));
                // Otherwise the folder has no manifest, as that of an earlier release.
                if is_finished {
                    folder.write(&format!("out/{MANIFEST}"), &manifest);
                    folder.write("out/run", &finished);
                }
                let traced = format!(
                    "-f -o trace -e trace={call} -e inject={call}:{fault}:when={turn} {PROGRAM} \
                     {COMMAND}"
                );
                let output = folder.command("strace", &traced).output().unwrap();
                let case = format!("{call} {fault} {turn}: {}", stderr(&output));
                let found = visible();
                assert!(
                    is_part_of(&found, &old) || is_part_of(&found, &new),
                    "{case}{:?}",
                    found.keys()
                );
                assert!(found == new || !output.status.success(), "{case}");
                if !["INJECTED", "SIGKILL"]
                    .iter()
                    .any(|mark| folder.text("trace").contains(mark))
                {
                    assert!(turn > 2, "{case}");
                    break;
                }
                *refusals.entry(*call).or_insert(0) +=
                    usize::from(is_finished && stderr(&output).contains("out/"));
                succeeded(folder.run(COMMAND));
                assert!(
                    visible() == new && folder.files("out").len() == new.len() + 1,
                    "{case}"
                );
            }
        }
    }
    assert!(
        refusals.values().all(|&count| count >= new.len()),
        "each file's failure is told: {refusals:?}"
    );
}

#[test]
fn a_checkpoint_that_cannot_be_written_is_one_warning() {
    let folder = Folder::new();
    folder.json("kmeans iris.csv -k 3 -o expected");
    let summary =
        folder.json("kmeans iris.csv -k 3 -o out --checkpoint /proc/run --checkpoint-every 1");
    let warnings = summary["warnings"].as_array().unwrap();
    assert!(
        warnings.len() == 1 && warnings[0].as_str().unwrap().contains("/proc/run"),
        "{summary}"
    );
    assert!(folder.files("out") == folder.files("expected"));

    // Here it fails only once the fit is under way.
    let path = folder.path("saved");
    let rows = data::normal(900, 2, 1);
    let (told, heard) = std::sync::mpsc::channel();
    let engine = clusternor::Engine::builder()
        .checkpoint(&path)
        .observer(move |_| _ = std::fs::create_dir(&path))
        .on_warning(move |text| told.send(text.to_owned()).unwrap());
    let kmeans = clusternor::KMeans::new(5);
    assert_eq!(
        engine.build().unwrap().fit(&kmeans, &rows).unwrap(),
        kmeans.fit(&rows).unwrap()
    );
    assert_eq!(
        heard
            .try_iter()
            .filter(|text| text.contains("saved"))
            .count(),
        1
    );
}
