//! `neighbors`, `hdbscan`, `linkage`, `leiden` and `spectral`.

use serde_json::json;

use super::rings;
use crate::budget::advised;
use crate::report::in_browser;
use crate::support::program::{Folder, csv, stderr, succeeded};

/// Two groups, a stray, a near-duplicate and a row that lacks a value.
const PLACES: &str = "name,x,y\na,0,0\nb,0,1\n=c,1,0\ngap,,3\n<img src=x>,20,20\ne,20,21\nf,21,20\nstray,90,-70\ntwin,0,0.25\n";

fn places() -> Folder {
    let folder = Folder::new();
    folder.write("places.csv", PLACES);
    folder
}

fn values<T: bytemuck::Pod>(folder: &Folder, name: &str) -> Vec<T> {
    let bytes = folder.read(name);
    bytemuck::pod_collect_to_vec(
        &bytes[10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]]))..],
    )
}

#[test]
fn neighbors_are_numbered_as_the_input_is() {
    let folder = places();
    let summary = folder.json("neighbors places.csv -k 1 --missing drop --keep name -o out");
    assert_eq!(
        (&summary["k"], &summary["exact"]),
        (&json!(1), &json!(true))
    );
    assert_eq!(
        values::<i32>(&folder, "out/neighbors.npy"),
        [8, 8, 0, -1, 5, 4, 4, 2, 0]
    );
    assert!(values::<f64>(&folder, "out/neighbor-distances.npy")[3].is_nan());
    assert!(folder.text("out/neighbors.csv").starts_with("source,target,distance,source_name,target_name\n0,8,0.25,a,twin\n1,8,0.75,b,twin\n2,0,1.0,\"'=c\",a\n4,5,"));
    let few = succeeded(folder.run("neighbors places.csv --missing drop --keep name -o out"));
    assert!(stderr(&few).contains("each has 7 neighbors"));
}

#[test]
fn near_duplicates_are_the_components_of_the_pairs() {
    let folder = places();
    for output in [
        "pairs.cgraph",
        "pairs.parquet",
        "pairs.tsv",
        "out",
        "pairs.tsv",
    ] {
        assert_eq!(
            folder.json(&format!(
                "neighbors places.csv --radius 0.75 --missing drop -o {output}"
            ))["pairs"],
            2
        );
    }
    assert_eq!(values::<i32>(&folder, "out/pairs.npy"), [0, 8, 1, 8]);
    assert_eq!(
        folder.json("graph components pairs.cgraph")["sizes"],
        json!([3, 1, 1, 1, 1, 1, 1])
    );
    for table in ["pairs.parquet", "pairs.tsv"] {
        assert_eq!(
            folder.json(&format!("graph components {table}"))["sizes"],
            json!([3])
        );
    }
}

#[test]
fn hdbscan_writes_noise_probabilities_and_labels_for_new_rows() {
    let folder = places();
    folder.write("new.csv", "y,x,name\n20.5,20,near\n500,500,far\n");
    let command =
        "hdbscan places.csv --min-cluster-size 3 --min-samples 2 --missing drop --keep name -o out";
    for _ in 0..2 {
        let summary = folder.json(&format!("{command} --predict new.csv"));
        assert_eq!(
            (&summary["sizes"], &summary["noise"]),
            (&json!([4, 3]), &json!(1))
        );
    }
    assert_eq!(
        values::<i32>(&folder, "out/labels.npy"),
        [0, 0, 0, -1, 1, 1, 1, -1, 0]
    );
    assert!(
        folder
            .text("out/labels.csv")
            .starts_with("label,probability,name\n0,1.0,a\n0,1.0,b\n0,0.75,\"'=c\"\n")
    );
    assert_eq!(
        folder.text("out/predicted.csv"),
        "label,probability,name\n1,1.0,near\n-1,0.0,far\n"
    );
}

#[test]
fn a_folder_holds_one_result() {
    let folder = places();
    let files_after = |command: &str| {
        folder.json(&format!("{command} places.csv --missing drop -o out"));
        Vec::from_iter(folder.files("out").into_keys()).join(" ")
    };
    assert_eq!(
        files_after("hdbscan --min-cluster-size 3"),
        "labels.csv labels.npy probabilities.npy"
    );
    assert_eq!(
        files_after("linkage -k 3"),
        "labels.csv labels.npy linkage.npy"
    );
    assert_eq!(
        files_after("spectral -k 2 --neighbors 2"),
        "labels.csv labels.npy"
    );
    assert_eq!(
        files_after("neighbors --keep name"),
        "neighbor-distances.npy neighbors.csv neighbors.npy"
    );
    assert_eq!(
        files_after("neighbors --radius 1"),
        "pair-distances.npy pairs.npy"
    );
    assert_eq!(files_after("linkage"), "linkage.npy");
    assert_eq!(
        values::<f64>(&folder, "out/linkage.npy")[..4],
        [0.0, 7.0, 0.25, 2.0]
    );
    files_after("kmeans -k 2");
    folder.fails(
        "leiden places.csv --missing drop -o out",
        1,
        &["holds the result of a fit"],
    );
}

#[test]
fn mistakes_are_named_and_no_file_is_lost() {
    let folder = places();
    folder.write("roads.csv", "source,target,distance\nrome,milan,570\n");
    for (args, code, phrase) in [
        (
            "neighbors iris.csv -o roads.csv",
            1,
            "is not a file of neighbors",
        ),
        ("neighbors iris.csv -o iris.csv", 1, "it is an input"),
        ("neighbors iris.csv -o near.npy", 2, "-o takes"),
        ("neighbors iris.csv --radius -1", 2, "radius"),
        (
            "neighbors places.csv --keep name -o near.cgraph",
            2,
            "--keep needs",
        ),
        ("neighbors places.csv", 1, "line 5"),
        ("hdbscan iris.csv --min-cluster-size 1", 2, "at least 2"),
        ("hdbscan iris.csv --min-samples 151", 1, "only 150 rows"),
        (
            "linkage iris.csv --labels labels.csv",
            2,
            "-k or --distance",
        ),
        ("leiden iris.csv -o labels.csv", 2, "--labels"),
        ("linkage iris.csv -k 151", 1, "only 150 rows"),
        ("spectral iris.csv -k 151", 1, "only 150 rows"),
        ("leiden iris.csv --resolution -1", 2, "resolution"),
    ] {
        folder.fails(args, code, &[phrase]);
    }
}

#[test]
fn reports_draw_the_rows_and_the_tree_and_names_stay_text() {
    let folder = places();
    folder.json("hdbscan places.csv --min-cluster-size 3 --missing drop --keep name --report");
    let page = in_browser(&folder, "report.html");
    let counts = [
        "class=\"row\"",
        "class=\"noise\"",
        "class=\"branch\"",
        "<article",
        "<img",
    ]
    .map(|mark| page.matches(mark).count());
    assert_eq!(counts, [7, 1, 1, 2, 0]);
    assert!(page.contains("<li>&lt;img src=x&gt;</li>"));
    folder.write("rings.csv", csv(&rings(300).0));
    for (command, heading) in [
        ("linkage", "Dendrogram"),
        ("leiden", "Clusters"),
        ("spectral -k 2", "Projection"),
        ("neighbors", "Distances"),
    ] {
        folder.json(&format!("{command} rings.csv --report"));
        let page = folder.text("report.html");
        assert!(
            page.contains(&format!("<h2>{heading}</h2>")) && !page.contains("NaN"),
            "{command}"
        );
    }
}

#[test]
fn a_budget_that_is_too_small_for_the_pairs_names_one_that_holds_them_all() {
    let folder = Folder::new();
    folder.write("rings.csv", csv(&rings(9000).0));
    let command = "neighbors rings.csv --radius 0.1 --mode memory";
    let for_the_pairs = advised(&folder, command, advised(&folder, command, 1));
    folder.json(&format!(
        "{command} --threads 2 --memory {for_the_pairs}M -o tight"
    ));
    folder.json(&format!("{command} -o roomy"));
    assert!(folder.files("tight") == folder.files("roomy"));
}
