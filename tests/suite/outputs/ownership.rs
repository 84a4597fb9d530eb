//! Only the files that we wrote are replaced or removed.

use std::process::Stdio;

use super::MANIFEST;
use crate::support::program::{ENDLESS, Folder, PROGRAM, npy_with, succeeded};

const STORED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats");
const EDGES: &str = "source,target\n1,2\n2,3\n3,4\n";

fn labels(values: &[i32]) -> Vec<u8> {
    let shape = format!("({},)", values.len());
    npy_with("<i4", false, &shape, bytemuck::cast_slice(values))
}

#[test]
fn a_users_file_is_never_replaced_even_if_it_is_just_like_ours() {
    let folder = Folder::new();
    folder.write("edges.csv", EDGES);
    folder.json("kmeans iris.csv -k 2 -o fit");
    for (case, (command, name)) in [
        ("kmeans iris.csv -k 2 -o DIR", "labels.npy"),
        ("kmeans iris.csv -k 2 --labels FILE", "x.parquet"),
        ("kmeans iris.csv -k 2 --report FILE", "x.html"),
        ("fuzzy iris.csv -k 2 --memberships FILE", "x.npy"),
        ("predict fit iris.csv --distances -o DIR", "distances.npy"),
        ("choose-k iris.csv -k 2..3 -o DIR", "scores.csv"),
        ("linkage iris.csv -o DIR", "linkage.npy"),
        ("neighbors iris.csv -o FILE", "x.csv"),
        ("convert iris.csv FILE", "x.npy"),
        ("generate FILE -n 9 --dims 2", "x.npz"),
        ("graph pagerank edges.csv -o FILE", "x.csv"),
        ("graph build edges.csv FILE", "x.cgraph"),
    ]
    .into_iter()
    .enumerate()
    {
        let file_in = |place: &str| format!("{place}{case}/{name}");
        let into = |place: &str| {
            let command = command.replace("DIR", &format!("{place}{case}"));
            command.replace("FILE", &file_in(place))
        };
        folder.json(&into("ours"));
        let written = folder.read(&file_in("ours"));
        std::fs::create_dir(folder.path(&format!("theirs{case}"))).unwrap();
        folder.write(&file_in("theirs"), &written);
        folder.fails(&into("theirs"), 1, &[name, "--force"]);
        assert_eq!(folder.files(&format!("theirs{case}")).len(), 1);

        let mut edited = written.clone();
        *edited.last_mut().unwrap() ^= 1;
        folder.write(&file_in("ours"), &edited);
        folder.fails(&into("ours"), 1, &[name, "changed", "--force"]);
        assert_eq!(folder.read(&file_in("ours")), edited);
        folder.json(&format!("{} --force", into("ours")));
        assert_eq!(folder.read(&file_in("ours")), written);
        folder.json(&into("ours"));
    }
}

#[test]
fn the_refusal_comes_before_the_work_and_other_files_are_left_even_by_force() {
    let folder = Folder::new();
    folder.json("generate data/rows.npy -n 20 --dims 2 --labels data/labels.npy");
    let distances = npy_with("<f8", false, "(20,)", &[1; 160]);
    folder.write("data/distances.npy", &distances);
    let command = format!("{ENDLESS} data/rows.npy -o data");
    folder.fails(&command, 1, &["labels.npy", "--force"]);
    folder.json("kmeans data/rows.npy -k 2 -o data --force");
    folder.json("kmeans data/rows.npy -k 3 -o data");
    assert_eq!(folder.read("data/distances.npy"), distances);

    // The last of some shards is not taken for an output that was forgotten.
    folder.json("generate data/more.npy -n 20 --dims 2");
    folder.fails("convert data/more.npy data/rows.npy", 1, &["--force"]);
}

#[test]
fn no_input_is_an_output_whichever_flag_named_it() {
    let folder = Folder::new();
    folder.write("edges.csv", EDGES);
    folder.write("weights.csv", "1\n".repeat(150));
    folder.write("names.txt", "a\nb\nc\nd\n");
    folder.json("kmeans iris.csv -k 2 -o fit");
    folder.json("graph pagerank edges.csv -o ranks.csv");
    folder.json("graph leiden edges.csv -o groups.csv");
    succeeded(folder.shell("ln weights.csv hard.csv && ln -s fit/model.json soft.csv"));
    for args in [
        "kmeans iris.csv --init fit/centers.npy -o fit",
        "kmeans iris.csv -k 2 --weights weights.csv --labels hard.csv",
        "kmeans iris.csv -k 2 --names names.txt --labels names.txt",
        "kmeans iris.csv -k 2 --checkpoint iris.csv",
        "choose-k iris.csv --weights weights.csv --report hard.csv",
        "predict fit iris.csv -o soft.csv",
        "hdbscan iris.csv --predict fit/centers.csv -o new --labels fit/centers.csv",
        "generate new.npy -n 9 --like weights.csv --labels hard.csv",
        "graph pagerank edges.csv --personalization ranks.csv -o ranks.csv",
        "graph leiden edges.csv --start groups.csv -o groups.csv",
        "graph pagerank edges.csv --placement groups.csv -o groups.csv",
    ] {
        folder.fails(&format!("{args} --force"), 1, &["input of this run"]);
    }
    for command in ["kmeans iris.csv -k 2", "graph pagerank edges.csv"] {
        let args = format!("{command} --checkpoint names.txt --force");
        folder.fails(&args, 1, &["not a clusternor checkpoint"]);
    }
    assert_eq!(folder.text("names.txt"), "a\nb\nc\nd\n");
}

#[test]
fn the_files_of_runs_at_once_all_stay_ours() {
    let folder = Folder::new();
    let command = |run: usize| format!("kmeans iris.csv -k 2 --labels {run}.csv");
    let start = |run: usize| {
        let mut command = folder.command(PROGRAM, &command(run));
        let quiet = command.stdout(Stdio::null()).stderr(Stdio::null());
        quiet.spawn().unwrap()
    };
    for mut run in Vec::from_iter((0..8).map(start)) {
        assert!(run.wait().unwrap().success());
    }
    (0..8).for_each(|run| _ = folder.json(&command(run)));
}

#[test]
fn a_stored_manifest_vouches_for_its_files_and_a_damaged_one_for_none() {
    let folder = Folder::new();
    let command = "kmeans iris.csv -k 2 --labels labels.csv";
    let stored = std::fs::read_to_string(format!("{STORED}/manifest-v1.json")).unwrap();
    folder.write("labels.csv", "label\n0\n0\n0\n");
    folder.write(MANIFEST, &stored[..stored.len() / 2]);
    folder.fails(command, 1, &["--force"]);
    folder.write(MANIFEST, stored.replace("version\":1", "version\":2"));
    folder.fails(command, 1, &["later release"]);
    folder.write(MANIFEST, stored);
    folder.json(command);
    assert_eq!(folder.text("labels.csv").lines().count(), 151);
}

#[test]
fn a_folder_without_a_manifest_is_renewed_so_far_as_its_model_vouches_for_it() {
    let folder = Folder::new();
    folder.write("rows.csv", "name,x,y\na,0,0\n=b,0,1\nc,9,9\nd,9,8\n");
    let restore = || {
        let line = format!("rm -rf out && cp -r {STORED}/folder-without-manifest out");
        succeeded(folder.shell(&line));
    };
    let command = "kmeans rows.csv -k 3 -o out";
    folder.json("kmeans rows.csv -k 3 -o fresh");
    restore();
    folder.json(command);
    assert!(folder.files("out") == folder.files("fresh"));

    let centers = npy_with("<f8", false, "(2, 2)", &[0; 32]);
    let remarks = String::from_iter(
        std::fs::read_to_string(format!("{STORED}/folder-without-manifest/labels.csv"))
            .unwrap()
            .lines()
            .map(|line| format!("{line},remark\n")),
    );
    for (name, theirs) in [
        ("labels.npy", labels(&[0, 1, 1, 1])),
        ("centers.npy", centers),
        ("labels.csv", remarks.into()),
        ("centers.csv", "x,y\n0,0\n9,9\n".into()),
        ("model.json", r#"{"layers": 3}"#.into()),
    ] {
        restore();
        folder.write(&format!("out/{name}"), &theirs);
        folder.fails(command, 1, &[name, "--force"]);
    }

    restore();
    let distances = npy_with("<f8", false, "(4,)", &[1; 32]);
    folder.write("out/distances.npy", &distances);
    folder.write("out/report.html", "<!doctype html>mine");
    folder.json(command);
    assert_eq!(folder.read("out/distances.npy"), distances);
    assert_eq!(folder.text("out/report.html"), "<!doctype html>mine");
}
