//! Sparse files, and the program's commands on them.

use std::path::Path;

use clusternor::{ModelFile, ReadOptions};
use ndarray::{Array2, Axis};

use crate::support::algorithms::NINE;
use crate::support::files::read_file;
use crate::support::program::{Folder, npy, succeeded};
use crate::support::sparse::Sparse;

const FILES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/sparse");

/// What every file there holds.
fn expected() -> Array2<f64> {
    Array2::from_shape_fn((12, 100), |(row, column)| {
        if row != 5 && (7 * row + column) % 29 == 0 {
            (row + column + 1) as f64
        } else {
            0.0
        }
    })
}

fn read(path: &Path) -> Array2<f64> {
    read_file(path, &ReadOptions::default()).unwrap().rows
}

fn with_documents(rows: usize) -> (Folder, Sparse) {
    let folder = Folder::new();
    let sparse = Sparse::documents(rows, 2000, 4, 1);
    folder.write("rows.mtx", sparse.matrix_market());
    let word = |column: usize| {
        format!(
            "{}{column}\r\n",
            ["<b>", "=", "é", "w", "other"][(column / 30).min(4)]
        )
    };
    folder.write("words.txt", String::from_iter((0..2000).map(word)));
    (folder, sparse)
}

#[test]
fn each_librarys_file_stays_sparse_and_has_its_names() {
    let folder = Folder::new();
    let nonzeros = expected().iter().filter(|&&value| value != 0.0).count();
    for (name, kept) in [
        ("csr.npz", None),
        ("untidy.npz", None),
        ("csc.npz", None),
        ("coo.npz", None),
        ("csr.h5ad", Some("obs_names")),
        ("csc.h5ad", Some("obs_names")),
        ("cell-ranger-2.h5", Some("barcode")),
        ("cell-ranger-3.h5", Some("barcode")),
        ("cell-ranger", Some("barcode")),
    ] {
        assert_eq!(read(&Path::new(FILES).join(name)), expected(), "{name}");
        let keep = kept
            .map(|kept| format!("--keep {kept}"))
            .unwrap_or_default();
        let summary = folder.json(&format!("kmeans {FILES}/{name} -k 2 {keep} -o out"));
        assert_eq!(summary["nonzeros"], nonzeros, "{name}");
        if kept.is_some() {
            assert!(
                summary["columns"][99] == "gene99" && summary["top_words"][0][0].is_string(),
                "{name}"
            );
            assert!(folder.text("out/labels.csv").contains("cell11"), "{name}");
        }
    }
}

#[test]
fn a_damaged_file_is_refused_with_the_place() {
    let folder = Folder::new();
    for (name, phrase) in [
        ("bad-column.npz", "entry 3 is in column 100"),
        ("bad-offset.npz", "offset 4 (counted from 0) is 2"),
        ("short.npz", "it has 12 offsets, and needs 13"),
        ("bsr.npz", "tocsr"),
    ] {
        folder.fails(&format!("kmeans {FILES}/{name} -k 2"), 1, &[name, phrase]);
    }
    let banner = "%%MatrixMarket matrix coordinate real general";
    folder.write("outside.mtx", format!("{banner}\n2 9 2\n1 1 1\n2 10 1\n"));
    folder.fails("kmeans outside.mtx -k 1", 1, &["line 4"]);
    folder.write(
        "endless.mtx",
        format!("{banner}\n200000000000 9 1\n1 1 1\n"),
    );
    folder.fails("kmeans endless.mtx -k 1", 1, &["budget"]);
    folder.write("wide.mtx", format!("{banner}\n9000 1048576 1\n1 1 1\n"));
    folder.fails("convert wide.mtx wide.npy", 1, &["too sparse"]);
    assert_eq!(folder.json("convert wide.mtx wide.npz")["dims"], 1 << 20);
}

#[test]
fn choosing_turning_and_filling_give_what_they_do_for_dense_rows() {
    let folder = Folder::new();
    let mut sparse = Sparse::untidy(60, 300, 3, 2);
    sparse.push(vec![(9, f64::NAN), (11, 2.0)]);
    sparse.push(vec![(9, -999.0)]);
    folder.write("rows.mtx", sparse.matrix_market());
    folder.write("rows.npy", npy(&sparse.dense()));
    for flags in [
        "--missing drop",
        "--missing mean --na-values -999",
        "--missing drop --transpose",
        "--columns 200-250,1-5",
        "--exclude 10 --transpose",
    ] {
        let summary = folder.json(&format!("convert rows.mtx sparse.npz --force {flags}"));
        folder.json(&format!("convert rows.npy dense.npy --force {flags}"));
        let [ours, theirs] = ["sparse.npz", "dense.npy"].map(|name| read(&folder.path(name)));
        assert!(
            summary["nonzeros"].is_u64() && (ours - theirs).abs().sum() < 1e-12,
            "{flags}"
        );
    }
}

#[test]
fn every_algorithm_writes_the_same_files_from_any_format_shards_and_disk() {
    let folder = Folder::new();
    let sparse = Sparse::untidy(2500, 1200, 4, 3);
    let counts = Sparse {
        values: sparse.values.iter().map(|value| value.abs()).collect(),
        ..sparse
    };
    folder.write("rows.mtx", counts.matrix_market());
    folder.write("first.mtx", counts.select(0..1001).matrix_market());
    folder.write("rest.mtx", counts.select(1001..2504).matrix_market());
    folder.json("convert rows.mtx rows.npz");
    folder.json("convert rows.npz again.mtx");
    assert_eq!(read(&folder.path("again.mtx")), counts.dense());
    for algorithm in NINE.into_iter().chain(["topics"]) {
        let fit = |input: &str, output: &str| {
            folder.json(&format!(
                "{algorithm} {input} -k 5 --max-iter 4 -o {output}"
            ))
        };
        fit("rows.mtx", "plain");
        for input in [
            "rows.npz --mode disk --cache off",
            "first.mtx rest.mtx --mode disk --cache-size 200K --reader pread",
            "first.mtx rest.mtx --threads 3",
        ] {
            let summary = fit(input, "other");
            assert!(
                folder.files("other") == folder.files("plain"),
                "{algorithm} {input}"
            );
            assert_eq!(
                summary["bytes_cached"] != 0,
                input.contains("200K"),
                "{algorithm} {input}"
            );
        }
        folder.json("predict plain rows.npz -o predicted.npy");
        assert!(
            folder.read("predicted.npy") == folder.read("plain/labels.npy"),
            "{algorithm}"
        );
    }
}

#[test]
fn standardizing_scales_without_centering_and_says_so() {
    let (folder, sparse) = with_documents(500);
    let dense = sparse.dense();
    folder.write("rows.npy", npy(&dense));
    for mode in ["memory", "disk"] {
        let summary = folder.json(&format!(
            "kmeans rows.mtx -k 4 --standardize --mode {mode} -o {mode}"
        ));
        assert!(
            summary["notes"].to_string().contains("without centering")
                && summary["nonzeros"].is_u64()
        );
    }
    assert!(folder.files("memory") == folder.files("disk"));
    let file = ModelFile::load(folder.path("disk/model.json")).unwrap();
    let scaling = file.preparation.scaling.clone().unwrap();
    assert!(scaling.means.iter().all(|&mean| mean == 0.0));
    for (&found, plain) in scaling.deviations.iter().zip(dense.std_axis(Axis(0), 0.0)) {
        assert!((found - if plain > 0.0 { plain } else { 1.0 }).abs() < 1e-12);
    }
    assert_eq!(
        file.predict(sparse.csr()).unwrap(),
        file.predict(&dense).unwrap()
    );
    // A model of dense rows centers them, and so must make sparse ones dense.
    folder.json("kmeans rows.npy -k 4 --standardize -o centered");
    folder.json("predict centered rows.mtx -o predicted.npy");
    assert!(folder.read("predicted.npy") == folder.read("centered/labels.npy"));
}

#[test]
fn the_summary_and_the_report_give_top_words() {
    let (folder, _) = with_documents(800);
    for algorithm in ["kmeans", "spherical", "topics"] {
        let fit = format!("{algorithm} rows.mtx -k 4 --names words.txt -o out --report");
        let summary = folder.json(&fit);
        let kind = |word: &serde_json::Value| word.as_str().unwrap().replace(char::is_numeric, "");
        let lists = summary["top_words"].as_array().unwrap().iter();
        let mut kinds = Vec::from_iter(
            lists.map(|words| String::from_iter(words.as_array().unwrap().iter().map(kind))),
        );
        kinds.sort();
        assert_eq!(
            kinds,
            ["<b>", "=", "w", "é"].map(|kind| kind.repeat(10)),
            "{algorithm}"
        );
        let word = summary["top_words"][0][0].as_str().unwrap();
        assert!(
            String::from_utf8(succeeded(folder.run(&fit)).stdout)
                .unwrap()
                .contains(word)
        );
        let page = folder.text("out/report.html");
        assert!(page.matches("<em>&lt;b&gt;").count() >= 10 && !page.contains("<em><b>"));
    }
    folder.write("few.txt", "a\nb\n");
    folder.fails(
        "kmeans rows.mtx -k 4 --names few.txt",
        1,
        &["2 names for 2000 columns"],
    );
}

#[test]
fn documents_are_drawn_from_fitted_topics() {
    let (folder, sparse) = with_documents(800);
    folder.json("topics rows.mtx -k 4 --doc-topic-prior 0.01 --memberships -o fitted");
    assert!(
        read(&folder.path("fitted/memberships.npy"))
            .sum_axis(Axis(1))
            .iter()
            .all(|sum| (sum - 1.0).abs() < 1e-9)
    );
    folder.json("generate drawn.npz -n 2000 --like fitted --labels truth.npy");
    folder.json("generate drawn.npy -n 2000 --like fitted/model.json --threads 1");
    let drawn = read(&folder.path("drawn.npz"));
    assert_eq!(drawn, read(&folder.path("drawn.npy")));
    assert!((drawn.sum() / 2000.0 / (sparse.dense().sum() / 800.0) - 1.0).abs() < 0.03);
    folder.json("predict fitted drawn.npz -o found.npy");
    let [found, truth] = ["found.npy", "truth.npy"].map(|name| read(&folder.path(name)));
    assert!(
        found
            .iter()
            .zip(&truth)
            .filter(|(found, truth)| found == truth)
            .count()
            > 1950
    );
    folder.json("kmeans rows.mtx -k 4 -o centers");
    folder.fails(
        "generate more.npz -n 9 --like centers",
        1,
        &["only a model of topics"],
    );
}

#[test]
fn plan_and_choose_k_know_sparse_rows() {
    let (folder, _) = with_documents(20_000);
    let plan = folder.json("plan rows.mtx -k 4");
    // Made dense, the rows alone would take 160 MB.
    assert!(
        plan["nonzeros"].is_u64() && plan["in_memory_bytes"].as_u64().unwrap() < 100 << 20,
        "{plan}"
    );
    assert_eq!(folder.json("choose-k rows.mtx -k 2..6")["recommended_k"], 4);
}

#[test]
fn stored_topics_and_packed_centers_of_version_2_open() {
    let packed = include_str!("../../formats/model-v2-packed.json");
    for (json, labels) in [
        (
            include_str!("../../formats/model-v2-topics.json"),
            [1, 0, 0, 1, 0, 0, 1, 1, 1, 1, 0, 0],
        ),
        (packed, [0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0]),
    ] {
        let file = ModelFile::from_json(json.as_bytes()).unwrap();
        assert_eq!(file.predict(&expected()).unwrap(), labels);
    }
    let model = ModelFile::from_json(packed.as_bytes()).unwrap().model;
    assert_eq!(model.centers().row(1), expected().row(4));
    for damaged in [
        packed.replace("\"columns\":100", "\"columns\":100000000000"),
        packed.replace("\"vectors\":[\"", "\"vectors\":[\"AAAA"),
    ] {
        assert!(
            ModelFile::from_json(damaged.as_bytes())
                .unwrap_err()
                .to_string()
                .contains("damaged")
        );
    }
}

#[test]
fn given_names_choose_columns_and_stay_with_the_model() {
    let (folder, _) = with_documents(200);
    let summary =
        folder.json("kmeans rows.mtx -k 4 --names words.txt --exclude w90,other1999 -o out");
    assert!(summary["dims"] == 1998 && !summary["top_words"].to_string().contains("\"w90\""));
    assert_eq!(
        ModelFile::load(folder.path("out/model.json"))
            .unwrap()
            .columns
            .unwrap()[90],
        "w91"
    );
}

#[test]
fn lines_may_end_in_a_carriage_return_alone() {
    let folder = Folder::new();
    let banner = "%%MatrixMarket matrix coordinate real general";
    folder.write("old.mtx", format!("{banner}\r2 2 2\r1 1 3\r2 2 4\r"));
    folder.write("old.svm", "1 0:3\r1 1:4\r");
    for name in ["old.mtx", "old.svm"] {
        assert_eq!(
            read(&folder.path(name)),
            ndarray::array![[3.0, 0.0], [0.0, 4.0]]
        );
    }
}

#[test]
fn names_may_have_any_line_ends_and_stray_spaces() {
    let (folder, _) = with_documents(200);
    let words = std::fs::read_to_string(folder.path("words.txt")).unwrap();
    folder.write("untidy.txt", words.replace('\n', " \r \r"));
    let top_words = |names: &str| {
        folder.json(&format!("kmeans rows.mtx -k 4 --names {names}"))["top_words"].clone()
    };
    assert_eq!(top_words("untidy.txt"), top_words("words.txt"));
}

#[test]
fn libsvm_takes_its_width_from_a_model_and_says_what_it_doubts() {
    let folder = Folder::new();
    folder.json(&format!("kmeans {FILES}/csr.npz -k 12 -o unnamed"));
    let first_label = read(&folder.path("unnamed/labels.npy"))[[0, 0]] as usize;
    folder.write("from-0.svm", "1 0:1 29:30 58:59 87:88\n");
    folder.write("from-1.svm", "1 1:1 30:30 59:59 88:88\n");
    for (name, is_unclear) in [("from-0.svm", false), ("from-1.svm", true)] {
        let summary = folder.json(&format!("predict unnamed {name}"));
        assert_eq!(summary["sizes"][first_label], 1);
        assert_eq!(
            summary["warnings"]
                .to_string()
                .contains("taken to start at 1"),
            is_unclear
        );
    }
    folder.json("kmeans from-1.svm -k 1 -o named");
    let warnings = folder.json("predict named from-0.svm")["warnings"].to_string();
    assert!(
        warnings.contains("left out: 1; its indices start at 0"),
        "{warnings}"
    );
}

#[test]
fn formats_of_text_are_told_from_tables() {
    let folder = Folder::new();
    let pairs = "1 1:10 2:35\n2 1:14 2:11\n";
    for (name, text) in [
        ("times.svm", pairs),
        ("docword.txt", "2\n2\n4\n1 1 10\n1 2 35\n2 1 14\n2 2 11\n"),
        (
            "one.txt",
            "% MatrixMarket matrix array integer general\n2 2\n10\n14\n35\n11\n",
        ),
    ] {
        folder.write(name, text);
        assert_eq!(
            read(&folder.path(name)),
            ndarray::array![[10.0, 35.0], [14.0, 11.0]],
            "{name}"
        );
    }
    folder.write("times.txt", pairs);
    folder.fails("kmeans times.txt -k 1", 1, &[".svm", "--delimiter space"]);
    assert_eq!(
        folder.json("kmeans times.txt -k 1 --delimiter space --header no --columns 1")["dims"],
        1
    );
}

#[test]
fn repeated_entries_have_one_sum_wherever_they_stand() {
    let folder = Folder::new();
    // More entries lie between the repeats than are sorted at a time.
    let others = "2 2 1\n".repeat(1 << 18);
    let banner = "%%MatrixMarket matrix coordinate integer general";
    let count = 2 + (1 << 18);
    folder.write(
        "far.mtx",
        format!("{banner}\n2 2 {count}\n1 1 16777216\n{others}1 1 1\n"),
    );
    assert_eq!(
        read(&folder.path("far.mtx")).diag().to_vec(),
        [16_777_217.0, 262_144.0]
    );
}

#[test]
fn sparse_arff_stays_sparse() {
    let folder = Folder::new();
    let words = String::from_iter((0..100).map(|column| format!("@attribute w{column} numeric\n")));
    let instance = |(row, values): (usize, ndarray::ArrayView1<'_, f64>)| {
        let entries = values.indexed_iter().filter(|entry| *entry.1 != 0.0);
        let pairs = entries.map(|(column, value)| format!("{} {value}", column + 1));
        let class = (row % 2 == 1).then(|| "0 'b c'".to_owned());
        format!(
            "{{{}}}\n",
            Vec::from_iter(class.into_iter().chain(pairs)).join(", ")
        )
    };
    let instances = String::from_iter(expected().outer_iter().enumerate().map(instance));
    folder.write(
        "x.arff",
        format!("@relation r\n@attribute class {{a,'b c'}}\n{words}@data\n{instances}"),
    );
    assert_eq!(read(&folder.path("x.arff")), expected());
    let summary = folder.json("kmeans x.arff -k 2 --keep class -o out");
    assert_eq!(
        summary["nonzeros"],
        expected().iter().filter(|&&value| value != 0.0).count()
    );
    assert_eq!(folder.text("out/labels.csv").matches("b c").count(), 6);
}

#[test]
fn a_folder_of_cell_ranger_gives_its_genes_unless_others_are_named() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("cells")).unwrap();
    let banner = "%%MatrixMarket matrix coordinate integer general";
    folder.write(
        "cells/S1_matrix.mtx",
        format!("{banner}\n3 2 3\n1 1 4\n2 2 5\n3 1 900\n"),
    );
    folder.write("cells/S1_barcodes.tsv", "A-1\nC-1\n");
    let features = "E1\tID1\tGene Expression\nE2\tID2\tGene Expression\nP\tCD3\tAntibody Capture\n";
    folder.write("cells/S1_features.tsv", features);
    assert_eq!(
        read(&folder.path("cells")),
        ndarray::array![[4.0, 0.0], [0.0, 5.0]]
    );
    assert!(
        folder.json("kmeans cells -k 1")["notes"]
            .to_string()
            .contains("Antibody Capture (3-3)")
    );
    assert_eq!(
        folder.json("kmeans cells -k 1 --columns 3-3")["columns"][0],
        "CD3"
    );
    folder.fails(
        "kmeans cells/S1_matrix.mtx -k 1",
        1,
        &["column for each cell", "folder"],
    );
}
