//! Labels with the input's own columns beside them.

use clusternor::ReadOptions;

use crate::support::files::read_file;
use crate::support::program::{Folder, succeeded};

const ORDERS: &str =
    "ref,note,x,y\n007,=1+1,-1.5,0\n\n008,\"a, \"\"b\"\"\",-1,0\n009,gap,,0\n010,@home,9,9\n";

fn with_orders() -> Folder {
    let folder = Folder::new();
    folder.write("orders.csv", ORDERS);
    folder.write("start.csv", "-1,0\n9,9\n");
    folder
}

const FIT: &str = "kmeans orders.csv --init start.csv --missing drop";

#[test]
fn kept_cells_stand_beside_their_labels_and_stay_text() {
    let folder = with_orders();
    let summary = folder.json(&format!("{FIT} --columns x,y --keep ref,note,x -o out"));
    assert_eq!(summary["columns"], serde_json::json!(["x", "y"]));
    let expected = "label,ref,note,x\n0,007,\"'=1+1\",-1.5\n0,008,\"a, \"\"b\"\"\",-1\n\
        -1,009,gap,\n1,010,\"'@home\",9\n";
    assert_eq!(folder.text("out/labels.csv"), expected);
    let piped = folder.shell("cat orders.csv | RUN predict out - --missing drop --keep ref,note,x");
    assert_eq!(succeeded(piped).stdout, expected.as_bytes());
    folder.json("predict out orders.csv --missing drop --keep all --distances -o all.csv");
    assert!(
        folder
            .text("all.csv")
            .starts_with("label,distance,ref,note,x,y\n0,0.25,007,")
    );
}

#[test]
fn parquet_keeps_text_as_it_was_and_numbers_as_numbers() {
    let folder = with_orders();
    for _ in 0..2 {
        folder.json(&format!(
            "{FIT} --keep all --exclude ref --labels labels.parquet"
        ));
    }
    let mut options = ReadOptions::default();
    options.keep = vec!["all".into()];
    options.missing = clusternor::Missing::Mean;
    let columns = read_file(&folder.path("labels.parquet"), &options)
        .unwrap()
        .columns;
    assert_eq!(columns.names.unwrap(), ["label", "x", "y"]);
    let mut rows = columns.kept.rows();
    let found = [0; 4].map(|_| rows.next_row().unwrap().join("|"));
    assert_eq!(
        found,
        [
            "0|007|=1+1|-1.5|0",
            "0|008|a, \"b\"|-1.0|0",
            "-1|009|gap||0",
            "1|010|@home|9.0|9"
        ]
    );
}

#[test]
fn only_a_table_that_we_wrote_is_replaced() {
    let folder = with_orders();
    for keep in ["--keep ref", "--keep note", "", "--keep all"] {
        folder.json(&format!("{FIT} --exclude ref {keep} -o out"));
    }
    folder.write(
        "out/labels.csv",
        "label,my remark\n0,good\n0,\n-1,\n1,odd\n",
    );
    folder.fails(
        &format!("{FIT} --keep ref -o out"),
        1,
        &["labels.csv", "it exists"],
    );
    folder.write("digits.csv", "label,x,y\n3,0,1\n");
    folder.fails(
        &format!("{FIT} --keep ref --labels digits.csv"),
        1,
        &["it exists"],
    );
    folder.fails(&format!("{FIT} --keep ref"), 2, &["--labels"]);
    folder.fails(
        &format!("{FIT} --keep ref --labels x.npy"),
        2,
        &["only labels"],
    );
    folder.fails(
        &format!("{FIT} --keep absent -o new"),
        1,
        &["no column \"absent\""],
    );
}

/// Ids that a careless writer or reader would change, or merge.
const AWKWARD_IDS: [&str; 10] = [
    "=x", "'=x", "''=x", "'x", "x", " x", "x ", "-5", "'-5", "007",
];

fn kept_ids(folder: &Folder, name: &str) -> Vec<String> {
    let mut options = ReadOptions::default();
    options.keep = vec!["who".into()];
    let kept = read_file(&folder.path(name), &options)
        .unwrap()
        .columns
        .kept;
    let mut rows = kept.rows();
    Vec::from_iter(AWKWARD_IDS.map(|_| rows.next_row().unwrap()[0].clone()))
}

#[test]
fn ids_stay_apart_in_our_tables_and_come_back_from_them() {
    let folder = Folder::new();
    for quote in ["", "\""] {
        let line = |(id, x): (&&str, usize)| format!("{quote}{id}{quote},{}\n", x % 2);
        let lines = String::from_iter(AWKWARD_IDS.iter().zip(0..).map(line));
        folder.write("users.csv", format!("who,x\n{lines}"));
        for name in ["ours.csv", "ours.tsv", "ours.parquet"] {
            let summary = folder.json(&format!("kmeans users.csv -k 1 --keep who --labels {name}"));
            let is_told = summary["notes"].to_string().contains("apostrophe");
            assert_eq!(is_told, name != "ours.parquet", "{summary}");
            assert_eq!(kept_ids(&folder, name), AWKWARD_IDS, "{name}");
        }
        assert_eq!(
            folder.text("ours.csv").replace("\n0,", "|"),
            "label,who|\"'=x\"|\"''=x\"|\"'''=x\"|'x|x|\" x\"|\"x \"|-5|'-5|007\n"
        );
    }
}

#[test]
fn a_table_of_vertices_is_read_back_with_the_ids_that_it_was_written_for() {
    let folder = Folder::new();
    folder.write("edges.csv", "source,target\n=x,a\n'=x,b\n\"#c\",a\n");
    let summary = folder.json("graph leiden edges.csv -o found.csv");
    assert!(summary["notes"].to_string().contains("apostrophe"));
    folder.json("graph leiden edges.csv --start found.csv -o again.csv");
    assert_eq!(folder.text("again.csv"), folder.text("found.csv"));
    // The walk never leaves the component in which it restarts.
    for (table, reached) in [
        ("id,pagerank\n\"'=x\",1\n", "=x"),
        ("id,pagerank\n\"''=x\",1\n", "'=x"),
        ("id,chance\n\"'=x\",1\n", "'=x"),
    ] {
        folder.write("start.csv", table);
        let summary = folder.json("graph pagerank edges.csv --personalization start.csv");
        let top = summary["top"].as_array().unwrap();
        let own = top.iter().find(|vertex| vertex["id"] == reached).unwrap();
        assert!(own["pagerank"].as_f64().unwrap() > 0.2, "{table}");
    }
}

#[test]
fn no_output_becomes_a_part_of_the_input() {
    let folder = with_orders();
    succeeded(folder.shell("mkdir parts && cp orders.csv parts/"));
    folder.fails(
        "kmeans parts -k 1 --missing drop -o parts/out",
        1,
        &["a folder that this run reads"],
    );
}

#[test]
fn transposed_columns_keep_their_names_and_predict_finds_the_rows() {
    let folder = Folder::new();
    folder.write(
        "genes.csv",
        "gene,s1,s2,s3,length\n-a,0,1,9,500\nb,0,0,8,700\n",
    );
    folder.write("start.csv", "0,0\n9,9\n");
    let summary =
        folder.json("kmeans genes.csv --transpose --exclude length --init start.csv -o out");
    assert_eq!(summary["columns"], serde_json::json!(["-a", "b"]));
    assert_eq!(
        folder.text("out/labels.csv"),
        "label,column\n0,s1\n0,s2\n1,s3\n"
    );
    folder.write("new.csv", "gene,t1\nc,0\nb,7\n-a,9\n");
    assert_eq!(
        succeeded(folder.run("predict out new.csv --transpose")).stdout,
        b"label,column\n1,t1\n"
    );
    assert_eq!(
        succeeded(folder.run("predict out out/centers.csv")).stdout,
        b"label\n0\n1\n"
    );
}

#[test]
fn a_run_says_what_it_filled_and_names_columns_as_exclude_does() {
    let folder = Folder::new();
    folder.write("gaps.csv", "a,1,1000,1\nb,,,2\nc,3,-9000,\nd,2,500,1\n");
    let summary = folder.json("kmeans gaps.csv -k 2 --missing mean");
    assert_eq!(summary["filled_values"], 3);
    assert!(
        summary["notes"]
            .to_string()
            .contains("filled 3 values in 2 rows")
    );
    assert!(
        summary["notes"]
            .to_string()
            .contains("column 3 would drown")
    );
}
