//! The commands other than the algorithms, and the flags that prepare rows.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use clusternor::{KMeans, ModelFile};
use ndarray::{Array2, Axis};

use crate::support::algorithms::NINE;
use crate::support::program::{Folder, PROGRAM, csv, npy, stderr, succeeded};
use crate::support::{assert_close, data, reference};

fn load(folder: &Folder, name: &str) -> Array2<f64> {
    crate::support::files::read_file(&folder.path(name), &Default::default())
        .unwrap()
        .rows
}

#[test]
fn predict_returns_the_training_labels_for_all_nine_with_columns_matched_by_name() {
    let folder = Folder::new();
    let rows = data::blobs(900, 3, 4, 2.0, 1) * ndarray::array![1.0, 50.0, 0.1];
    folder.write("train.csv", format!("a,b,c\n{}", csv(&rows)));
    folder.write(
        "new.csv",
        format!("c,extra,a,b\n{}", csv(&rows.select(Axis(1), &[2, 1, 0, 1]))),
    );
    folder.write("new.npy", npy(&rows));
    for (algorithm, flags) in NINE.into_iter().flat_map(|algorithm| {
        [
            (algorithm, "--no-standardize"),
            (algorithm, "--standardize"),
        ]
    }) {
        folder.json(&format!("{algorithm} train.csv -k 4 -o fit {flags}"));
        folder.json("predict fit new.npy -o new-labels.npy");
        assert!(
            folder.read("new-labels.npy") == folder.read("fit/labels.npy"),
            "{algorithm} {flags}"
        );
        assert!(
            succeeded(folder.run("predict fit/model.json new.csv")).stdout
                == folder.read("fit/labels.csv"),
            "{algorithm} {flags}"
        );
    }
    folder.json("kmeans train.csv -k 4 -o fit --no-standardize");
    let [dashed, plain] = ["-o -", ""]
        .map(|flag| succeeded(folder.run(&format!("predict fit new.csv {flag}"))).stdout);
    assert!(dashed == plain);
    folder.fails("predict fit new.csv -o - --json", 2, &["choose one"]);
    folder.json("predict fit new.csv --distances -o new");
    let centers = load(&folder, "fit/centers.npy");
    let table = load(&folder, "new/labels.csv");
    assert_eq!(
        table.column(1),
        load(&folder, "new/distances.npy").column(0)
    );
    rows.outer_iter()
        .zip(table.outer_iter())
        .for_each(|(row, found)| {
            assert_close(
                found[1],
                reference::squared(row, centers.row(found[0] as usize)).sqrt(),
                1e-14,
            )
        });
    folder.fails(
        "predict fit iris.csv",
        1,
        &["no column \"a\"", "the model needs it"],
    );
    folder.fails("predict fit fit/labels.npy", 1, &["3 columns", "has 1"]);
    folder.fails(
        "predict iris.csv iris.csv",
        1,
        &["not a whole clusternor model"],
    );
}

#[test]
fn standardize_fits_scaled_columns_and_reports_centers_in_the_inputs_units() {
    let folder = Folder::new();
    let mut rows = data::blobs(900, 3, 4, 3.0, 2) * ndarray::array![1.0, 1e4, 0.0];
    rows += 5.0;
    folder.write("rows.npy", npy(&rows));
    let scaled = (&rows - rows.mean_axis(Axis(0)).unwrap())
        / rows
            .std_axis(Axis(0), 0.0)
            .mapv(|deviation| deviation.max(1e-9));
    let expected = KMeans::new(4).fit(&scaled).unwrap();
    for flags in ["--mode memory", "--mode disk", "--init start.npy"] {
        assert_close(
            folder.json(&format!(
                "kmeans rows.npy -k 4 --standardize -o out {flags}"
            ))["inertia"]
                .as_f64()
                .unwrap(),
            expected.inertia(),
            1e-10,
        );
        folder.write("start.npy", folder.read("out/centers.npy"));
        let file = ModelFile::load(folder.path("out/model.json")).unwrap();
        assert_eq!(file.predict(&rows).unwrap(), expected.labels());
        load(&folder, "out/centers.npy")
            .row(0)
            .iter()
            .zip(reference::mean(&rows, expected.labels(), 0))
            .for_each(|(&a, b)| assert_close(a, b, 1e-10));
    }
}

#[test]
fn labels_line_up_with_the_input_when_values_are_missing() {
    let folder = Folder::new();
    folder.write("holes.csv", "x,y\n,1\n0,0\n0,2\nNA,?\n9,9\n9,11\n3,\n");
    folder.write("weights.csv", "w\n9\n1\n3\n9\n1\n1\n9\n");
    folder.write("start.csv", "0,0\n9,9\n");
    assert_eq!(
        folder
            .json("kmeans holes.csv --init start.csv --missing drop --weights weights.csv -o out")
            ["dropped_rows"],
        3
    );
    assert_eq!(
        (
            folder.text("out/labels.csv"),
            folder.text("out/centers.csv")
        ),
        (
            "label\n-1\n0\n0\n-1\n1\n1\n-1\n".into(),
            "x,y\n0.0,1.5\n9.0,10.0\n".into()
        )
    );
    assert_eq!(
        succeeded(folder.run("predict out holes.csv --missing drop")).stdout,
        folder.read("out/labels.csv")
    );
    assert_eq!(
        folder.json(
            "medoids holes.csv holes.csv -k 1 --missing drop \
            --columns x --exclude y"
        )["center_rows"][0],
        6
    );
    folder.json("fuzzy holes.csv --init start.csv --missing drop --memberships shares.npy");
    assert_eq!(
        load(&folder, "shares.npy")
            .column(0)
            .mapv(f64::is_nan)
            .to_vec(),
        [true, false, false, true, false, false, true]
    );

    folder.json("convert holes.csv filled.npy --missing mean");
    let filled = load(&folder, "filled.npy");
    [(filled[[0, 0]], 4.2), (filled[[6, 1]], 4.6)]
        .into_iter()
        .for_each(|(found, mean)| assert_close(found, mean, 1e-15));
    folder.json("kmeans holes.csv --init start.csv --missing mean -o out");
    folder.write("new.csv", "x,y\n,3\n100,100\n");
    assert_eq!(
        succeeded(folder.run("predict out new.csv --missing mean")).stdout,
        b"label\n0\n1\n"
    );
}

#[test]
fn a_table_larger_than_the_budget_is_clustered_from_disk() {
    let folder = Folder::new();
    let line = |row: usize| {
        format!(
            "{}\n",
            [row % 2 * 9; 40].map(|value| value.to_string()).join(",")
        )
    };
    folder.write("large.csv", [line(0), line(1)].concat().repeat(100_000));
    let summary = folder.json("kmeans large.csv -k 2 --init forgy --memory 40M --threads 2");
    assert_eq!(
        (summary["mode"].as_str(), summary["sizes"].to_string()),
        (Some("disk"), "[100000,100000]".into())
    );
}

#[test]
fn choose_k_says_when_clusters_are_weak_or_absent() {
    let folder = Folder::new();
    let verdict = |rows: &Array2<f64>| {
        folder.write("rows.npy", npy(rows));
        let summary = folder.json("choose-k rows.npy");
        format!(
            "{} {}",
            summary["clusters"].as_str().unwrap(),
            summary["recommended_k"]
        )
    };
    for dims in [1, 2, 3, 20] {
        let key = clusternor::framework::Key::new(dims as u64);
        let noise =
            Array2::from_shape_fn((3000, dims), |(row, column)| key.at(row).uniform(column));
        assert_eq!(verdict(&noise), "none 1", "{dims}");
        assert_eq!(verdict(&data::normal(3000, dims, 1)), "none 1", "{dims}");
    }
    let corners = |apart: f64| {
        let place = |(row, column): (usize, usize)| apart * f64::from(row % 3 == column);
        data::normal(3000, 3, 1) + Array2::from_shape_fn((3000, 3), place)
    };
    assert_eq!(verdict(&corners(2.8)), "weak 3");
    assert_eq!(verdict(&corners(6.0)), "clear 3");
}

#[test]
fn choose_k_scores_as_the_textbooks_do_and_recommends_the_true_k() {
    let folder = Folder::new();
    let rows = data::blobs(500, 4, 5, 8.0, 3);
    folder.write("rows.npy", npy(&rows));
    let summary = folder.json("choose-k rows.npy -k 1..9 -o out");
    assert!(
        summary["recommended_k"] == 5
            && summary["scores"][0]["silhouette"].is_null()
            && folder.text("out/scores.csv").lines().count() == 10
    );
    let model = KMeans::new(3).fit(&rows).unwrap();
    let labels = model.labels();
    let centers = model.centers();
    let members = |label: u32| (0..500).filter(move |&row| labels[row] == label);
    let mean_distance = |point: ndarray::ArrayView1<f64>, label: u32, others: usize| {
        members(label)
            .map(|row| reference::squared(point, rows.row(row)).sqrt())
            .sum::<f64>()
            / (members(label).count() - others) as f64
    };
    let silhouette = |row: usize| {
        let outside = (0..3)
            .filter(|&label| label != labels[row])
            .map(|label| mean_distance(rows.row(row), label, 0))
            .fold(f64::MAX, f64::min);
        let inside = mean_distance(rows.row(row), labels[row], 1);
        (outside - inside) / outside.max(inside)
    };
    let radius = |a: usize| mean_distance(centers.row(a), a as u32, 0);
    let worst = |a: usize| {
        (0..3)
            .filter(|&b| b != a)
            .map(|b| {
                (radius(a) + radius(b)) / reference::squared(centers.row(a), centers.row(b)).sqrt()
            })
            .fold(0.0, f64::max)
    };
    let between: f64 = (0..3)
        .map(|a| {
            model.sizes()[a] as f64
                * reference::squared(centers.row(a), rows.mean_axis(Axis(0)).unwrap().view())
        })
        .sum();
    for (key, expected) in [
        ("inertia", model.inertia()),
        ("silhouette", (0..500).map(silhouette).sum::<f64>() / 500.0),
        ("davies_bouldin", (0..3).map(worst).sum::<f64>() / 3.0),
        (
            "calinski_harabasz",
            between / 2.0 / (model.inertia() / 497.0),
        ),
    ] {
        assert_close(summary["scores"][2][key].as_f64().unwrap(), expected, 1e-9);
    }
    folder.fails("choose-k rows.npy -k 9..2", 2, &["2..20"]);
}

#[test]
fn generate_is_seeded_and_draws_what_was_asked() {
    let folder = Folder::new();
    for args in [
        "a.npy -k 4 --labels truth.npy",
        "b.csv -k 4",
        "c.npy -k 4 --seed 1",
        "u.npy --kind uniform --dtype f32",
    ] {
        folder.json(&format!("generate {args} --rows 50000 --dims 3"));
    }
    let blobs = load(&folder, "a.npy");
    let uniform = load(&folder, "u.npy");
    assert!(
        blobs.dim() == (50_000, 3)
            && blobs == load(&folder, "b.csv")
            && blobs != load(&folder, "c.npy")
    );
    let truth: Vec<u32> = load(&folder, "truth.npy")
        .iter()
        .map(|&label| label as u32)
        .collect();
    let means = Array2::from_shape_fn((4, 3), |(label, column)| {
        reference::mean(&blobs, &truth, label as u32)[column]
    });
    assert_close(
        reference::inertia(&blobs, means.view(), &truth) / 150_000.0,
        1.0,
        0.02,
    );
    assert!(
        uniform.iter().all(|value| (0.0..=1.0).contains(value))
            && (uniform.var(0.0) - 1.0 / 12.0).abs() < 1e-3
    );
    assert_eq!(folder.read("u.npy").len(), 128 + 50_000 * 12);

    folder.write("wide.npy", npy(&data::blobs(2000, 40, 3, 3.0, 4)));
    let covariance = |rows: &Array2<f64>| {
        (rows - rows.mean_axis(Axis(0)).unwrap()).t().dot(rows) / rows.nrows() as f64
    };
    for (real, slack) in [("iris.csv", 0.03), ("wide.npy", 0.4)] {
        folder.json(&format!(
            "generate like.csv --rows 30000 --like {real} -k 3"
        ));
        assert!(
            (covariance(&load(&folder, "like.csv")) - covariance(&load(&folder, real)))
                .iter()
                .all(|error| error.abs() < slack),
            "{real}"
        );
        assert_eq!(
            folder.text("like.csv").starts_with("sepal_length,"),
            real == "iris.csv"
        );
    }
}

#[test]
fn plan_gives_the_mode_the_hosts_and_a_time() {
    let folder = Folder::new();
    let held = succeeded(folder.run("plan --shape 10000000x8 -k 2 --mode memory --memory 300M"));
    assert!(String::from_utf8_lossy(&held.stdout).contains("too large: memory mode needs"));
    let large = folder
        .json("plan --shape 1000000000x128 --dtype f32 -k 100 --host-memory 64G --memory 20G");
    let bytes = large["in_memory_bytes"].as_f64().unwrap();
    let hosts = large["hosts"].as_f64().unwrap();
    assert!(
        large["mode"] == "disk"
            && (512e9..560e9).contains(&bytes)
            && hosts == (bytes / (0.7 * 64.0 * 2f64.powi(30))).ceil(),
        "{large}"
    );
    let small = folder.json("plan iris.csv -k 3");
    assert!(
        small["mode"] == "memory"
            && small["hosts"] == 1
            && small["rows"] == 150
            && small["seconds_per_iteration"].as_f64().unwrap() > 0.0
    );
    assert!(folder.json("plan --shape 1000000000x2 -k 3 --memory 1G")["mode"].is_null());
}

#[test]
fn output_never_replaces_an_input() {
    let folder = Folder::new();
    folder.json("kmeans iris.csv -k 3 -o out");
    std::os::unix::fs::symlink("iris.csv", folder.path("link.csv")).unwrap();
    let before = (folder.files("out"), folder.read("iris.csv"));
    for args in [
        "kmeans out/centers.csv -k 2 -o out",
        "convert link.csv iris.csv",
        "predict out iris.csv -o ./iris.csv",
        "kmeans iris.csv -k 2 --report iris.csv",
        "generate iris.csv -n 9 --like iris.csv",
    ] {
        folder.fails(args, 1, &["input of this run"]);
    }
    assert_eq!((folder.files("out"), folder.read("iris.csv")), before);
}

#[test]
fn a_closed_pipe_is_quiet_and_a_full_disk_is_one_line() {
    let folder = Folder::new();
    folder.json("generate rows.npy --rows 300000 --dims 2");
    folder.json("kmeans rows.npy -k 3 -o out");
    let before = folder.files("out");
    let output = succeeded(folder.shell("RUN predict out rows.npy | head -1"));
    assert_eq!(
        (&output.stdout[..], stderr(&output)),
        (&b"label\n"[..], String::new())
    );
    for (line, phrase) in [
        ("RUN kmeans rows.npy -k 2 > /dev/full", "No space left"),
        (
            "ulimit -f 100; RUN kmeans rows.npy -k 2 -o out",
            "labels.npy",
        ),
    ] {
        let output = folder.shell(line);
        assert!(
            output.status.code() == Some(1)
                && stderr(&output).lines().count() == 1
                && stderr(&output).contains(phrase),
            "{}",
            stderr(&output)
        );
    }
    assert_eq!(folder.files("out"), before);
}

#[test]
fn a_terminal_gets_a_progress_bar() {
    let folder = Folder::new();
    succeeded(folder.run("generate uniform.npy --kind uniform --rows 20000 --dims 16"));
    let run = format!(
        "exec {PROGRAM} fuzzy uniform.npy -k 30 --fuzziness 1.1 --init forgy --tol 0 --max-iter \
         99999"
    );
    let mut script = folder.command("script", "-q /dev/null -c");
    let mut terminal = script
        .arg(run)
        .env("TERM", "xterm")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut frames = BufReader::new(terminal.stdout.take().unwrap()).split(b'\r');
    let is_bar = |frame: &str| frame.contains('░') && frame.contains("of at most 99999");
    assert!(frames.any(|frame| is_bar(&String::from_utf8_lossy(&frame.unwrap()))));
    terminal.stdin.as_mut().unwrap().write_all(b"\x03").unwrap();
    assert!(frames.any(|frame| String::from_utf8_lossy(&frame.unwrap()).contains("cancelled")));
    terminal.wait().unwrap();
}

#[test]
fn help_has_examples_and_completions_and_links_know_the_algorithms() {
    let folder = Folder::new();
    let text = |args: &str| String::from_utf8(succeeded(folder.run(args)).stdout).unwrap();
    assert!(
        [
            "", "kmeans", "gmeans", "predict", "choose-k", "convert", "generate", "plan"
        ]
        .iter()
        .all(|command| text(&format!("{command} --help")).contains("Example"))
    );
    assert!(
        ["bash", "zsh", "fish"]
            .iter()
            .all(|shell| text(&format!("completions {shell}")).contains("fuzziness"))
    );
    for algorithm in NINE {
        let link = folder.path(&format!("clusternor-{algorithm}"));
        std::os::unix::fs::symlink(PROGRAM, &link).unwrap();
        assert!(
            succeeded(folder.command(link, "iris.csv -k 2").output().unwrap())
                .stdout
                .starts_with(format!("{algorithm}: 150 rows").as_bytes())
        );
    }
}
