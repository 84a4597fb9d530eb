//! An output's name that asks for a format gets that format, or a refusal.

use crate::support::files::read_file;
use crate::support::program::Folder;

#[test]
fn converted_rows_have_the_format_that_their_name_asks_for() {
    let folder = Folder::new();
    let read = |name: &str| read_file(&folder.path(name), &Default::default()).unwrap();
    for (name, start) in [
        ("rows.parquet", &b"PAR1"[..]),
        ("rows.tsv", b"sepal_length\tsepal_width\t"),
        ("rows.CSV", b"sepal_length,sepal_width,"),
        ("rows.npy", b"\x93NUMPY"),
        ("rows", b"\x93NUMPY"),
        ("rows.npz", b"PK"),
        ("rows.mtx", b"%%MatrixMarket"),
    ] {
        folder.json(&format!("convert iris.csv {name}"));
        assert!(folder.read(name).starts_with(start), "{name}");
        assert_eq!(read(name).rows, read("iris.csv").rows, "{name}");
    }
    assert_eq!(
        read("rows.parquet").columns.names,
        read("iris.csv").columns.names
    );
    for name in ["drawn.npy", "drawn.parquet", "drawn.csv"] {
        folder.json(&format!("generate {name} -n 9 --dims 3 --dtype f32"));
        assert_eq!(read(name).rows, read("drawn.npy").rows, "{name}");
    }
}

#[test]
fn generated_labels_have_the_format_that_their_name_implies() {
    let folder = Folder::new();
    for name in ["truth.npy", "truth.csv", "truth.parquet"] {
        folder.json(&format!(
            "generate rows.npy -n 50 --dims 2 -k 4 --labels {name}"
        ));
        folder.json(&format!("convert {name} {name}.again.npy"));
    }
    let values = |name: &str| {
        let path = folder.path(&format!("{name}.again.npy"));
        read_file(&path, &Default::default()).unwrap().rows
    };
    assert!(folder.text("truth.csv").starts_with("label\n"));
    assert!(folder.read("truth.parquet").starts_with(b"PAR1"));
    assert_eq!(values("truth.csv"), values("truth.npy"));
    assert_eq!(values("truth.parquet"), values("truth.npy"));
}

#[test]
fn any_other_format_is_refused_and_nothing_is_made() {
    let folder = Folder::new();
    folder.write("edges.csv", "source,target\n1,2\n2,3\n");
    folder.json("kmeans iris.csv -k 2 -o run.2");
    for (command, names) in [
        (
            "convert iris.csv",
            "x.fvecs x.csv.gz x.xlsx x.h5 x.json x.bin -",
        ),
        ("generate -n 9 --dims 2", "x.feather"),
        ("generate rows.npy -n 9 --dims 2 --labels", "x.json"),
        ("kmeans iris.csv -k 2 -o", "x.csv x.NPY x.json -"),
        ("kmeans iris.csv -k 2 --labels", "x.xlsx"),
        ("kmeans iris.csv -k 2 --report", "x.pdf -"),
        ("kmeans iris.csv -k 2 --checkpoint", "x.json"),
        ("fuzzy iris.csv -k 2 --memberships", "x.npz"),
        ("choose-k iris.csv -o", "x.csv"),
        ("predict run.2 iris.csv -o", "x.json x.csv.gz"),
        ("hdbscan iris.csv -o", "x.parquet -"),
        ("neighbors iris.csv -o", "x.graphml x.gexf"),
        ("graph leiden edges.csv -o", "x.graphml x.gml x.npy"),
        ("graph linkage edges.csv --matrix", "x.json"),
        ("graph build edges.csv", "x.graphml x.csv"),
        ("graph generate kronecker --scale 4", "x.mtx"),
    ] {
        for name in names.split(' ') {
            folder.fails(&format!("{command} {name}"), 2, &[]);
            assert!(!folder.path(name).exists(), "{command} {name}");
        }
    }
    folder.json("kmeans iris.csv -k 2 -o meant.csv/");
    folder.json("kmeans iris.csv -k 3 -o meant.csv");
    assert!(folder.path("meant.csv/model.json").exists());
}

#[test]
fn a_flag_that_would_have_no_effect_is_refused() {
    let folder = Folder::new();
    folder.json("kmeans iris.csv -k 2 -o out");
    for (args, phrase) in [
        ("predict out iris.csv --json --distances", "give -o"),
        ("generate x.npy -n 9 --dims 2 --kind uniform -k 3", "-k"),
        ("neighbors iris.csv --radius 1 --effort fast", "--effort"),
    ] {
        folder.fails(args, 2, &[phrase]);
    }
}
