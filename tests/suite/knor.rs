//! knor's command line.

use clusternor::{Init, KMeans, Model, SphericalKMeans};
use serde_json::{Value, json};

use crate::support::program::{Folder, raw, stderr, succeeded};
use crate::support::{data, reference};

const KNORI: &str = env!("CARGO_BIN_EXE_knori");
const KNORS: &str = env!("CARGO_BIN_EXE_knors");
const KNORD: &str = env!("CARGO_BIN_EXE_knord");

/// Each of the file's values is also JSON.
fn run(folder: &Folder, program: &str, args: &str) -> Value {
    succeeded(
        folder
            .command(program, &format!("{args} -o out"))
            .output()
            .unwrap(),
    );
    let entry = |line: &str| {
        line.split_once(": ")
            .map(|(key, value)| {
                (
                    key.to_owned(),
                    serde_json::from_str::<Value>(value).unwrap(),
                )
            })
            .unwrap()
    };
    Value::from_iter(folder.text("out/cluster_t.yml").lines().map(entry))
}

fn as_yaml(model: Model) -> Value {
    let centroids: Vec<Vec<f64>> = model
        .centers()
        .outer_iter()
        .map(|center| center.to_vec())
        .collect();
    json!({
        "k": model.k(),
        "niter": model.iterations(),
        "nsamples": 700,
        "dim": 5,
        "size": model.sizes(),
        "cluster": model.labels(),
        "centroids": centroids,
    })
}

#[test]
fn each_flag_has_knors_meaning() {
    let folder = Folder::new();
    let rows = data::blobs(700, 5, 6, 1.0, 1);
    let start = data::first_rows(&rows, 8);
    folder.write("rows.bin", raw(&rows));
    folder.write("start.bin", raw(&start));
    let from = |init: Init| KMeans::new(8).init(init).tol(0.0);
    let given = from(Init::Centers(start.clone()));
    for (program, args, expected) in [
        (
            KNORI,
            "rows.bin 700 5 8",
            from(Init::KMeansPlusPlus).fit(&rows),
        ),
        (
            KNORI,
            "rows.bin 700 5 8 -t random -i 3 -T 3 -P -O -N 1",
            from(Init::RandomPartition).max_iter(3).fit(&rows),
        ),
        (
            KNORD,
            "rows.bin 700 5 8 -t forgy -l -1",
            from(Init::Forgy).fit(&rows),
        ),
        (
            KNORI,
            "rows.bin 700 5 8 -t none -C start.bin",
            given.fit(&rows),
        ),
        (
            KNORI,
            "--datafn rows.bin --nsamples 700 --dim 5 --nclust 8 --centersfn start.bin \
             --num_thread 1 --iters 99 --prune --dist eucl",
            given.fit(&rows),
        ),
        (
            KNORS,
            "flashgraph.conf rows.bin 700 5 8 -C start.bin -r 0.00001 -I 2",
            given.fit(&rows),
        ),
        (
            KNORS,
            "rows.bin 700 5 8 -d cos",
            SphericalKMeans::new(8)
                .init(Init::KMeansPlusPlus)
                .tol(0.0)
                .fit(&rows),
        ),
    ] {
        assert_eq!(
            run(&folder, program, args),
            as_yaml(expected.unwrap()),
            "{args}"
        );
    }
    let labels = |updates| reference::lloyd(&rows, start.clone(), updates, 0.0).labels;
    let first_with_few_changes = (2..).find(|&step| {
        labels(step - 1)
            .iter()
            .zip(labels(step - 2))
            .filter(|(a, b)| *a != b)
            .count()
            <= 14
    });
    assert_eq!(
        run(&folder, KNORI, "rows.bin 700 5 8 -C start.bin -l 0.02")["niter"],
        json!(first_with_few_changes)
    );
    for (args, code, phrase) in [
        ("rows.bin 701 5 8", 1, "701 × 5"),
        ("rows.bin 700 5", 2, "FILE n d k"),
        ("rows.bin 700 5 8 -t none", 2, "-C"),
    ] {
        let output = folder.command(KNORI, args).output().unwrap();
        assert!(
            output.status.code() == Some(code) && stderr(&output).contains(phrase),
            "{}",
            stderr(&output)
        );
    }
}

#[test]
fn rows_whose_differences_underflow_end_the_run() {
    let folder = Folder::new();
    folder.write("rows.bin", raw(&data::column(&[0.0, 1e-200, 2e-200, 1.0])));
    for start in ["forgy", "random", "kmeanspp"] {
        let result = run(&folder, KNORI, &format!("rows.bin 4 1 3 -t {start}"));
        let labels = &result["cluster"];
        assert!(
            result["k"] == 2 && labels[0] == labels[2] && labels[0] != labels[3],
            "{start}: {result}"
        );
    }
}
