//! The program, on real files.

use clusternor::{Init, KMeans};
use serde_json::json;

use crate::support::program::{Folder, csv, npy, npy_with, raw, stderr, succeeded};
use crate::support::{assert_close, data};

#[test]
fn the_readme_command_summarizes_iris_and_notes_the_text_column() {
    let output = succeeded(Folder::new().run("kmeans iris.csv -k 3"));
    let summary = String::from_utf8_lossy(&output.stdout);
    assert!(
        summary.contains("150 rows × 4 columns") && summary.contains("inertia     78.85"),
        "{summary}"
    );
    assert!(stderr(&output).contains("species"));
}

#[test]
fn json_has_the_promised_fields() {
    let summary = Folder::new().json("kmeans iris.csv -k 3 --restarts 10 --seed 4");
    let expected = json!({
        "algorithm": "kmeans",
        "rows": 150,
        "dims": 4,
        "k": 3,
        "converged": true,
        "seed": 4,
        "mode": "memory",
        "ranks": 1,
    });
    expected
        .as_object()
        .unwrap()
        .iter()
        .for_each(|(key, value)| assert_eq!(&summary[key], value, "{key}"));
    assert_close(summary["inertia"].as_f64().unwrap(), 78.851, 1e-5);
    assert_eq!(
        summary["sizes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|size| size.as_u64().unwrap())
            .sum::<u64>(),
        150
    );
    assert!(
        ["iterations", "distances", "bytes_read"]
            .iter()
            .all(|key| summary[key].as_u64().unwrap() > 0)
    );
    assert!(
        ["load", "seed", "iterate", "total"]
            .iter()
            .all(|phase| summary["seconds"][phase].is_f64())
    );
}

#[test]
fn every_format_gives_the_librarys_labels_and_centers() {
    let folder = Folder::new();
    let narrow = data::blobs(3000, 3, 5, 3.0, 1).mapv(|value| value as f32);
    let rows = narrow.mapv(f64::from);
    let narrow: Vec<u8> = narrow
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect();
    folder.write("f64.npy", npy(&rows));
    folder.write("f32.npy", npy_with("<f4", false, "(3000, 3)", &narrow));
    folder.write("f64.bin", raw(&rows));
    folder.write("f32.bin", narrow);
    folder.write("bare.csv", csv(&rows));
    folder.write("named.csv", format!("x,y,z\n{}", csv(&rows)));
    let model = KMeans::new(5).fit(&rows).unwrap();
    let labels: Vec<u8> = model
        .labels()
        .iter()
        .flat_map(|label| label.to_le_bytes())
        .collect();
    for input in [
        "f64.npy",
        "f32.npy",
        "f64.bin --dims 3",
        "f32.bin --dims 3 --dtype f32",
        "bare.csv",
        "named.csv",
    ] {
        folder.json(&format!("kmeans {input} -k 5 -o out"));
        assert_eq!(
            folder.read("out/labels.npy"),
            npy_with("<i4", false, "(3000,)", &labels),
            "{input}"
        );
        assert_eq!(
            folder.read("out/centers.npy"),
            npy(&model.centers().to_owned()),
            "{input}"
        );
    }
    assert_eq!(
        folder.text("out/centers.csv"),
        format!("x,y,z\n{}", csv(&model.centers().to_owned()))
    );
    assert!(
        folder
            .text("out/labels.csv")
            .lines()
            .skip(1)
            .eq(model.labels().iter().map(u32::to_string))
    );
    assert!(folder.files("out").keys().eq([
        "centers.csv",
        "centers.npy",
        "labels.csv",
        "labels.npy",
        "model.json"
    ]));
}

#[test]
fn centers_and_weights_come_from_files() {
    let folder = Folder::new();
    let rows = data::blobs(900, 2, 4, 3.0, 2);
    let start = data::first_rows(&rows, 4);
    let (weights, _) = data::weights_and_repeats(&rows);
    folder.write("rows.bin", raw(&rows));
    folder.write("start.bin", raw(&start));
    folder.write("start.npy", npy(&start));
    folder.write("start.csv", csv(&start));
    folder.write("weights.csv", csv(&data::column(&weights)));
    folder.write(
        "weights.npy",
        npy_with("<f8", false, "(900,)", &raw(&data::column(&weights))),
    );
    let kmeans = KMeans::new(4)
        .init(Init::Centers(start))
        .max_iter(3)
        .tol(0.0);
    let expected = kmeans
        .fit(clusternor::Data::weighted(&rows, weights))
        .unwrap()
        .inertia();
    for flags in [
        "start.bin --weights weights.csv",
        "start.npy --weights weights.npy",
        "start.csv -k 4 --weights weights.csv",
    ] {
        let summary = folder.json(&format!(
            "kmeans rows.bin --dims 2 --max-iter 3 --tol 0 --init {flags}"
        ));
        assert_eq!(
            (&summary["inertia"], &summary["iterations"]),
            (&json!(expected), &json!(3))
        );
    }
}

#[test]
fn a_bad_file_gives_one_line_and_leaves_earlier_output_whole() {
    let folder = Folder::new();
    let mut rows = data::normal(100, 3, 3);
    folder.json("kmeans iris.csv -k 3 -o out");
    let earlier = folder.files("out");
    folder.write("empty.csv", "");
    folder.write("empty.npy", "");
    folder.write("header.csv", "a,b\n");
    folder.write("cut.npy", &npy(&rows)[..1000]);
    folder.write("cut-header.npy", &npy(&rows)[..40]);
    folder.write("cut.bin", &raw(&rows)[..1001]);
    folder.write("ragged.csv", "a,b\n1,2\n3\n5,6\n");
    folder.write("cell.csv", "a,b\n1,2\n3,x4\n5,6\n");
    rows[[7, 2]] = f64::NAN;
    folder.write("nan.npy", npy(&rows));
    for (input, phrases) in [
        ("absent.csv", &["absent.csv", "No such file"][..]),
        ("absent.npy", &["absent.npy", "No such file"]),
        ("empty.csv", &["empty.csv", "empty"]),
        ("empty.npy", &["empty.npy", "empty"]),
        ("header.csv", &["header.csv", "no "]),
        (
            "cut.npy",
            &["cut.npy", "truncated at byte 1000", "100 rows", "holds 36"],
        ),
        (
            "cut-header.npy",
            &["cut-header.npy", "truncated at byte 40"],
        ),
        ("cut.bin --dims 3", &["cut.bin", "row 41"]),
        ("ragged.csv", &["ragged.csv", "line 3"]),
        ("cell.csv", &["cell.csv", "line 3", "column b", "x4"]),
        ("nan.npy", &["row 7, column 2", "NaN"]),
        ("iris.csv --weights absent.npy", &["absent.npy"]),
        ("out", &["out"]),
    ] {
        folder.fails(&format!("kmeans {input} -k 2 -o out"), 1, phrases);
    }
    assert_eq!(folder.files("out"), earlier);
}

#[test]
fn output_that_cannot_be_finished_replaces_nothing() {
    let folder = Folder::new();
    folder.json("kmeans iris.csv -k 3 -o out");
    std::fs::remove_file(folder.path("out/centers.csv")).unwrap();
    let earlier = folder.files("out");
    std::fs::create_dir(folder.path("out/centers.csv")).unwrap();
    folder.fails("kmeans iris.csv -k 4 -o out", 1, &["centers.csv"]);
    std::fs::remove_dir(folder.path("out/centers.csv")).unwrap();
    assert_eq!(folder.files("out"), earlier);
}

#[test]
fn bad_usage_exits_with_2() {
    let folder = Folder::new();
    for (flags, phrase) in [
        ("", "-k"),
        ("-k 0", "from 1 up"),
        ("-k 3 --prune some", "auto, mti, none"),
        ("-k 3 --init best", "forgy"),
        ("-k 3 --tol -1", "tol"),
        ("-k 3 --threads 0", "--threads"),
        ("-k 3 --nonsense", "--nonsense"),
    ] {
        folder.fails(&format!("kmeans iris.csv {flags}"), 2, &[phrase]);
    }
    folder.fails("kmeans iris.csv -k 151", 1, &["150 rows"]);
}

#[test]
fn each_subcommand_gives_the_librarys_answer() {
    let folder = Folder::new();
    let rows = data::blobs(2000, 4, 5, 3.0, 1);
    folder.write("rows.npy", npy(&rows));
    for algorithm in crate::support::algorithms::nine(5) {
        let flags = [("fuzzy", "--max-iter 8"), ("medoids", "--sample-size 300")]
            .iter()
            .find(|flags| flags.0 == algorithm.name);
        let summary = folder.json(&format!(
            "{} rows.npy -k 5 --seed 3 -o out {}",
            algorithm.name,
            flags.map_or("", |flags| flags.1)
        ));
        let model = algorithm.fit(&rows).unwrap();
        assert_eq!(
            (&summary["algorithm"], &summary["center_rows"]),
            (&json!(algorithm.name), &json!(model.center_rows()))
        );
        assert_eq!(
            folder.read("out/centers.npy"),
            npy(&model.centers().to_owned()),
            "{}",
            algorithm.name
        );
    }
}

#[test]
fn each_algorithms_own_flags_reach_it() {
    use clusternor::{BatchSize, FuzzyCMeans, GMeans, KMedoids, Metric, MiniBatchKMeans, XMeans};
    let folder = Folder::new();
    let rows = data::blobs(2000, 4, 5, 1.5, 1);
    folder.write("rows.npy", npy(&rows));
    let fuzzy = FuzzyCMeans::new(3).fuzziness(1.5).fit(&rows).unwrap();
    for (command, model) in [
        (
            "minibatch -k 3 --batch-size 64",
            MiniBatchKMeans::new(3)
                .batch_size(BatchSize::Rows(64))
                .fit(&rows),
        ),
        (
            "minibatch -k 3 --batch-size 5%",
            MiniBatchKMeans::new(3)
                .batch_size(BatchSize::Share(0.05))
                .fit(&rows),
        ),
        (
            "medoids -k 3 --metric manhattan",
            KMedoids::new(3).metric(Metric::Manhattan).fit(&rows),
        ),
        ("xmeans", XMeans::new().fit(&rows)),
        ("gmeans --alpha 0.05", GMeans::new().alpha(0.05).fit(&rows)),
        (
            "fuzzy -k 3 --fuzziness 1.5 -o out --memberships",
            Ok(fuzzy.clone()),
        ),
        (
            "fuzzy -k 3 --fuzziness 1.5 --memberships shares.csv",
            Ok(fuzzy.clone()),
        ),
    ] {
        assert_eq!(
            folder.json(
                &command
                    .replacen(' ', " rows.npy ", 1)
                    .replace("xmeans", "xmeans rows.npy")
            )["inertia"],
            model.unwrap().inertia()
        );
    }
    let memberships = fuzzy.memberships(&rows).unwrap();
    assert_eq!(folder.read("out/memberships.npy"), npy(&memberships));
    let text = folder.text("shares.csv");
    assert!(
        text.lines()
            .skip(1)
            .flat_map(|line| line.split(','))
            .map(|cell| cell.parse::<f64>().unwrap())
            .eq(memberships)
    );
}
