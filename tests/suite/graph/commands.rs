//! `clusternor graph`.

use serde_json::json;

use crate::report::in_browser;
use crate::support::program::{Folder, succeeded};

/// Two triangles with a bridge, a loop and a repeat.
const PEOPLE: &str = "source,target\nann,bob\nbob,=cy\n=cy,ann\n=cy,dee\ndee,\"e, f\"\n\"e, f\",<g>\n<g>,dee\nann,ann\nbob,ann\n";

fn people() -> Folder {
    let folder = Folder::new();
    folder.write("people.csv", PEOPLE);
    folder
}

/// The values of a table's last column.
pub(super) fn last_column(folder: &Folder, args: &str) -> String {
    let table =
        String::from_utf8(succeeded(folder.run(&format!("graph {args} -o -"))).stdout).unwrap();
    Vec::from_iter(table.lines().map(|line| line.rsplit(',').next().unwrap())).join(" ")
}

#[test]
fn results_are_tables_by_the_users_ids() {
    let folder = people();
    let summary = folder.json("graph leiden people.csv -o out");
    let table = "id,community\n<g>,0\n\"'=cy\",1\nann,1\nbob,1\ndee,0\n\"e, f\",0\n";
    assert_eq!(folder.text("out/leiden.csv"), table);
    let counts = ["vertices", "edges", "loops", "repeats", "communities"].map(|key| &summary[key]);
    assert_eq!(json!(counts), json!([6, 7, 1, 1, 2]));
    // Of the eight edges seven are within, and the communities have seven and nine of their ends.
    let modularity = 7.0 / 8.0 - (49.0 + 81.0) / 256.0;
    assert!((summary["modularity"].as_f64().unwrap() - modularity).abs() < 1e-12);
    for rate in ["updates_per_second", "edges_per_second"] {
        assert!(summary[rate]["engine"].as_f64() > summary[rate]["run"].as_f64());
    }
    for (args, expected) in [
        (
            "louvain people.csv --start out/leiden.csv",
            "community 0 1 1 1 0 0",
        ),
        (
            "leiden people.csv --objective cpm --resolution 0.01",
            "community 0 0 0 0 0 0",
        ),
        (
            "components people.csv --strong --directed",
            "component 0 1 1 1 0 0",
        ),
        ("coreness people.csv", "coreness 2 2 2 2 2 2"),
        (
            "betweenness people.csv",
            "betweenness 0.0 6.0 0.0 0.0 6.0 0.0",
        ),
        (
            "betweenness people.csv --sources ann",
            "betweenness 0.0 1.5 0.0 0.0 1.0 0.0",
        ),
        (
            "distances people.csv --sources dee --directed",
            "distance 2.0 inf inf inf 0.0 1.0",
        ),
        (
            "triangles people.csv",
            "clustering 1.0 0.3333333333333333 1.0 1.0 0.3333333333333333 1.0",
        ),
    ] {
        assert_eq!(last_column(&folder, args), expected, "{args}");
    }
    assert_eq!(folder.json("graph triangles people.csv")["triangles"], 2);
    assert_eq!(folder.json("graph diameter people.csv")["diameter"], 3);
    assert!(folder.json("graph diameter people.csv --max-searches 0")["diameter"].is_null());
    folder.write("jumps.csv", "id,chance\nbob,2\n");
    let ranked = folder.json("graph pagerank people.csv --personalization jumps.csv --damping 0");
    assert_eq!(ranked["top"][0], json!({"id": "bob", "pagerank": 1.0}));
}

#[test]
fn every_kind_of_drawn_file_holds_the_same_graph() {
    let folder = Folder::new();
    let tables = [
        "drawn.cgraph",
        "drawn.csv",
        "drawn.txt",
        "drawn.npy",
        "drawn.parquet",
    ]
    .map(|name| {
        folder.json(&format!(
            "graph generate planted {name} --vertices 3000 -k 6 --mixing 0.1 --seed 4"
        ));
        last_column(&folder, &format!("leiden {name}"))
    });
    assert!(tables.iter().all(|table| *table == tables[0]));
    let labels = Vec::from_iter(tables[0].split(' ').skip(1));
    assert!(
        labels
            .iter()
            .zip(0..)
            .all(|(label, vertex)| *label == (vertex % 6).to_string())
    );
    let piped = succeeded(folder.shell("gzip < drawn.csv | RUN graph build - piped.cgraph -q"));
    assert!(piped.stdout.is_empty() && folder.read("piped.cgraph") == folder.read("drawn.cgraph"));

    let hubs = folder.json("graph generate kronecker hubs --scale 12");
    let count = |key: &str| hubs[key].as_u64().unwrap();
    assert_eq!(count("edges") + count("loops") + count("repeats"), 16 << 12);
    assert!(folder.json("graph coreness hubs")["max_core"].as_u64() > Some(40));
}

#[test]
fn weights_are_faults_only_where_they_matter() {
    let folder = Folder::new();
    folder.write("signed.txt", "1 2 5\n2 1 3\n2 3 -1\n");
    assert_eq!(folder.json("graph components signed.txt")["components"], 1);
    folder.fails("graph leiden signed.txt", 1, &["line 3", "--unweighted"]);
    folder.write("roads.txt", "1 2 5\n2 1 3\n");
    assert_eq!(
        last_column(&folder, "distances roads.txt --sources 1"),
        "distance 0.0 3.0"
    );
    folder.json("graph build roads.txt roads");
    folder.fails("graph distances roads --sources 1", 1, &["--combine min"]);
    let summed = last_column(&folder, "distances roads --sources 1 --combine sum");
    assert_eq!(summed, "distance 0.0 8.0");
    folder.json("graph build roads.txt roads --weights lengths");
    assert_eq!(
        last_column(&folder, "distances roads --sources 1"),
        "distance 0.0 3.0"
    );
}

#[test]
fn mistakes_are_named_and_no_file_is_lost() {
    let folder = people();
    folder.write("strangers.csv", "id,label\nzed,1\n");
    for (args, code, phrase) in [
        ("leiden people.csv -o people.csv", 1, "it is an input"),
        (
            "leiden people.csv -o iris.csv",
            1,
            "is not a table of vertices",
        ),
        ("leiden people.csv -o labels.npy", 2, "name a .csv"),
        ("leiden people.csv -o x.graphml", 2, "name a .csv"),
        (
            "leiden people.csv --start strangers.csv -o strangers.csv --force",
            1,
            "it is an input",
        ),
        (
            "pagerank people.csv --personalization strangers.csv -o strangers.csv",
            1,
            "it is an input",
        ),
        (
            "leiden people.csv --start strangers.csv",
            1,
            "no vertex has its id \"zed\"",
        ),
        ("leiden people.csv --resolution -1", 2, "resolution"),
        (
            "distances people.csv --sources zed",
            1,
            "no vertex has the id \"zed\"",
        ),
        ("build people.csv iris.csv", 1, "is not a graph file"),
        ("build people.csv", 2, "the file to write"),
        ("generate kronecker people.csv --scale 4", 1, "--force"),
        ("generate kronecker new.csv --scale 40", 2, "scale"),
        ("pagerank absent.csv", 1, "absent.csv"),
    ] {
        folder.fails(&format!("graph {args}"), code, &[phrase]);
    }
    assert_eq!(folder.text("people.csv"), PEOPLE);
}

#[test]
fn a_flag_that_would_have_no_effect_is_refused() {
    let folder = people();
    folder.write("weighted.txt", "1 2 5\n2 1 3\n2 3 1\n");
    folder.json("graph build weighted.txt built");
    for (args, flag) in [
        ("leiden people.csv --directed", "--directed"),
        ("components people.csv --directed", "--directed"),
        ("triangles people.csv --directed", "--directed"),
        ("components people.csv --strong", "--strong"),
        ("coreness weighted.txt --combine max", "--combine"),
        ("pagerank people.csv --combine max", "--combine"),
        ("pagerank people.csv --weights lengths", "--weights"),
        ("betweenness weighted.txt --weights lengths", "--weights"),
        ("components weighted.txt --signed", "--signed"),
        ("correlation people.csv --signed", "--signed"),
        ("correlation weighted.txt --combine max", "--combine"),
        ("coreness people.csv --parallel yes", "--parallel"),
        ("linkage people.csv --checkpoint saved", "--checkpoint"),
        ("partition people.csv -k 2 --seed 1", "--seed"),
        (
            "partition people.csv -k 2 --method greedy --passes 2",
            "--passes",
        ),
        (
            "partition people.csv -k 2 --method random --imbalance 0.1",
            "--imbalance",
        ),
        (
            "partition people.csv -k 2 --method greedy --balance-edges",
            "--balance-edges",
        ),
    ] {
        folder.fails(&format!("graph {args}"), 2, &[flag, "no effect"]);
    }
    assert_eq!(
        folder
            .run("graph betweenness people.csv --seed 1")
            .status
            .code(),
        Some(2)
    );
    folder.fails(
        "graph pagerank built --delimiter tab",
        1,
        &["leave out --delimiter"],
    );
    folder.fails("graph pagerank built --combine max", 1, &["build it again"]);
}

#[test]
fn the_summary_claims_only_what_the_algorithm_heeded() {
    let folder = people();
    folder.json("graph build people.csv built --directed");
    for (name, ignored) in [
        ("pagerank", json!([])),
        ("leiden", json!(["directions"])),
        ("coreness", json!(["directions", "loops"])),
    ] {
        let command = format!("graph {name} built");
        assert_eq!(folder.json(&command)["ignored"], ignored);
        let said = String::from_utf8(succeeded(folder.run(&command)).stdout).unwrap();
        assert_eq!(said.contains(", directed"), name == "pagerank", "{said}");
    }
}

#[test]
fn a_table_with_marked_names_is_read_back() {
    let folder = Folder::new();
    folder.write("marks.csv", "source,target\n=x,a\n'=x,b\n");
    folder.json("graph components marks.csv -o groups.csv");
    let args = "leiden marks.csv --start groups.csv --resolution 0";
    assert_eq!(last_column(&folder, args), "community 0 1 1 0");
}

#[test]
fn a_graph_without_edges_has_stated_results() {
    let folder = Folder::new();
    folder.write("none.csv", "source,target\n");
    for name in [
        "leiden --report",
        "pagerank",
        "components",
        "coreness",
        "triangles",
        "betweenness",
    ] {
        let summary = folder.json(&format!("graph {name} -o out none.csv"));
        assert_eq!(
            (&summary["vertices"], &summary["warnings"]),
            (&json!(0), &json!(["the graph has no edges"]))
        );
    }
}

#[test]
fn a_plan_names_the_budgets_that_runs_accept() {
    let folder = Folder::new();
    folder.json("graph generate planted drawn --vertices 20000 -k 5");
    let plan = folder.json("plan drawn --threads 2");
    let least = plan["algorithms"]["coreness"]["disk_mode_bytes"]
        .as_u64()
        .unwrap();
    let command = "graph coreness drawn --threads 2 --mode disk --memory";
    folder.json(&format!("{command} {least}"));
    folder.fails(
        &format!("{command} {}", least - (2 << 20)),
        1,
        &["too small"],
    );
    let large = folder.json("graph plan --vertices 100000000 --edges 3000000000 --memory 16G");
    assert_eq!(large["algorithms"]["leiden"]["mode"], "disk");
}

#[test]
fn a_report_draws_the_communities_and_names_stay_text() {
    let folder = people();
    folder.write("people.csv", PEOPLE.replace("dee", "<img src=x>"));
    let said = succeeded(folder.run("graph leiden people.csv -o out --report")).stdout;
    assert!(said.ends_with(b"written to  out/report.html\n"));
    let page = in_browser(&folder, "out/report.html");
    let counts = ["class=\"community\"", "class=\"link\"", "<article", "<img"]
        .map(|mark| page.matches(mark).count());
    assert_eq!(counts, [2, 1, 2, 0]);
    assert!(page.contains("<li>&lt;img src=x&gt;</li>") && page.contains("3 vertices, 50.0%"));
    assert!(page.contains("Edges within it: 3."));
}

#[test]
fn distances_take_the_column_of_lengths() {
    let folder = Folder::new();
    folder.write("roads.csv", "from,to,distance,count\n1,2,5,1\n");
    assert_eq!(
        last_column(&folder, "distances roads.csv --sources 1"),
        "distance 0.0 5.0"
    );
}
