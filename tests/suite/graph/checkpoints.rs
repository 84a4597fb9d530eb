//! A run that is stopped and resumed has the answer of one that was not.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use clusternor::graph::{
    Betweenness, Correlation, Edge, Embedding, Graph, Leiden, Louvain, PageRank, Partitioner,
    VertexProgram,
};
use clusternor::{Engine, Error, Result};

use super::large::planted;
use super::reference::Plain;
use crate::stored_checkpoints::copy_stored;
use crate::support::program::Folder;
use crate::support::threads;

type Algorithm = fn(&Graph) -> Result<String>;

fn shown(result: Result<impl std::fmt::Debug>) -> Result<String> {
    result.map(|value| format!("{value:?}"))
}

/// Finds for each vertex its lowest neighbor on a shortest path from vertex 1, as text.
struct Routes;

impl VertexProgram for Routes {
    type Value = Option<String>;
    type Message = usize;
    const NO_MESSAGE: usize = usize::MAX;

    fn scatter(&self, _: &Option<String>, edge: Edge) -> usize {
        edge.source
    }

    fn gather(&self, a: usize, b: usize) -> usize {
        a.min(b)
    }

    fn apply(&self, _: usize, route: &mut Option<String>, neighbor: usize) -> bool {
        route.replace(format!("by {neighbor}")).is_none()
    }

    fn is_settled(&self, route: &Option<String>) -> bool {
        route.is_some()
    }
}

fn routes(graph: &Graph) -> Result<Vec<Option<String>>> {
    let mut routes = vec![None; graph.vertices()];
    routes[1] = Some("here".into());
    graph.run_resumable("routes", &Routes, &mut routes, [1])?;
    Ok(routes)
}

/// The result, and the number of steps that this process took.
fn run(
    folder: &Folder,
    plain: &Plain,
    algorithm: Algorithm,
    stop_after: usize,
) -> (Result<String>, usize) {
    let steps = Arc::new(AtomicUsize::new(0));
    let flag = Arc::new(AtomicBool::new(false));
    let builder = Engine::builder()
        .checkpoint(folder.path("saved"))
        .checkpoint_every(1);
    let builder = builder.threads(1 + stop_after % 3).cancel_on(flag.clone());
    let counted = steps.clone();
    let observer =
        move |_: &_| flag.store(counted.fetch_add(1, Relaxed) + 1 >= stop_after, Relaxed);
    let result = algorithm(&plain.on(&builder.observer(observer).build().unwrap()));
    (result, steps.load(Relaxed))
}

#[test]
fn every_algorithm_resumes_where_it_stopped() {
    let mut simple = planted(12_000, 40);
    simple.ends.retain(|[a, b]| (a * b) % 7 > 0 || a % 3 == 0);
    let mut directed = planted(3000, 10);
    directed
        .ends
        .retain(|[a, b]| (a + b) % 4 == 0 || (a / 2 + b) % 9 == 0);
    directed.weights = Some(
        (0..directed.ends.len())
            .map(|edge| (edge % 10) as f64)
            .collect(),
    );
    directed.is_directed = true;
    let cases: [(&Plain, Algorithm); 16] = [
        (&simple, |graph| shown(Leiden::new().fit(graph))),
        (&directed, |graph| shown(Louvain::new().fit(graph))),
        (&simple, |graph| shown(PageRank::new().fit(graph))),
        (&directed, |graph| {
            shown(PageRank::new().tol(1e-3).fit(graph))
        }),
        (&directed, |graph| {
            shown(PageRank::new().iterations(5).fit(graph))
        }),
        (&simple, |graph| shown(graph.coreness())),
        (&simple, |graph| shown(Correlation::new().fit(graph))),
        (&simple, |graph| {
            shown(Embedding::new(3).max_passes(30).fit(graph))
        }),
        (&simple, |graph| shown(graph.triangles())),
        (&simple, |graph| shown(graph.diameter_within(300))),
        (&simple, |graph| {
            shown(Betweenness::new().samples(9).fit(graph))
        }),
        (&directed, |graph| shown(graph.distances(&[4]))),
        (&directed, |graph| shown(graph.strong_components())),
        (&directed, |graph| shown(graph.components())),
        (&directed, |graph| {
            shown(Partitioner::new(5).divide_vertices(graph))
        }),
        (&directed, |graph| shown(routes(graph))),
    ];
    for (case, (plain, algorithm)) in cases.into_iter().enumerate() {
        let expected = algorithm(&plain.on(&threads(2))).unwrap();
        let folder = Folder::new();
        // Each process takes one step more than the last, so it ends only if they add up.
        let mut outcomes = (1..40).map(|steps| run(&folder, plain, algorithm, steps).0);
        assert!(
            matches!(outcomes.next(), Some(Err(Error::Cancelled))),
            "{case}"
        );
        let found = outcomes.find(|outcome| !matches!(outcome, Err(Error::Cancelled)));
        assert!(found.unwrap().unwrap() == expected, "{case}");
        assert_eq!(run(&folder, plain, algorithm, 999).1, 0, "{case}");
    }
}

#[test]
fn a_checkpoint_of_another_run_is_refused_and_kept() {
    let folder = Folder::new();
    folder.write("one.txt", "1 2\n2 3\n3 4\n");
    folder.write("other.txt", "1 2\n2 3\n2 4\n");
    folder.json("graph pagerank one.txt --checkpoint saved --checkpoint-every 1");
    let saved = folder.read("saved");
    folder.write("damaged", &saved[..saved.len() - 1]);
    for (args, phrase) in [
        (
            "graph pagerank other.txt --checkpoint saved",
            "the digest of the graph",
        ),
        (
            "graph pagerank one.txt --damping 0.5 --checkpoint saved",
            "damping was 0.85",
        ),
        (
            "graph leiden one.txt --checkpoint saved",
            "the algorithm was pagerank",
        ),
        (
            "kmeans iris.csv -k 2 --checkpoint saved",
            "not a clusternor checkpoint",
        ),
        (
            "graph leiden one.txt --checkpoint iris.csv",
            "not a clusternor checkpoint",
        ),
        ("graph pagerank one.txt --checkpoint damaged", "checksum"),
    ] {
        folder.fails(args, 1, &[phrase]);
    }
    assert!(folder.read("saved") == saved);
}

#[test]
fn a_checkpoint_is_refused_under_whatever_changes_the_result() {
    let folder = Folder::new();
    let line = |[a, b]: &[u32; 2]| format!("{a},{b},{}\n", 1 + a % 3);
    let edges: String = planted(60, 3).ends.iter().map(line).collect();
    folder.write("a.csv", format!("from,to,weight\n{edges}"));
    folder.write("looped.csv", format!("from,to,weight\n{edges}5,5,9\n"));
    folder.write("values.csv", "id,value\n1,1\n2,1\n");
    folder.write("plain.graph", "4 3\n2\n1 3\n2 4\n3\n");
    folder.write("heavy.graph", "4 3 010\n9 2\n9 1 3\n1 2 4\n1 3\n");
    for (command, one, other) in [
        ("correlation a.csv", "", "--signed"),
        ("pagerank", "a.csv", "looped.csv"),
        ("leiden", "a.csv", "looped.csv"),
        ("pagerank a.csv", "", "--personalization values.csv"),
        ("pagerank a.csv", "", "--directed"),
        ("pagerank a.csv", "", "--unweighted"),
        ("pagerank a.csv", "", "--weights lengths"),
        ("pagerank a.csv", "", "--combine max"),
        ("pagerank a.csv --unweighted", "", "--parallel yes"),
        ("leiden a.csv", "", "--start values.csv"),
        ("leiden a.csv", "", "--objective cpm"),
        ("leiden a.csv --objective cpm", "", "--resolution 1"),
        ("distances a.csv --sources", "1", "2"),
        (
            "distances a.csv --sources 1 --combine min",
            "",
            "--weights strengths",
        ),
        ("betweenness a.csv --samples 5", "", "--seed 1"),
        ("partition -k 2", "plain.graph", "heavy.graph"),
    ] {
        for (first, second) in [(one, other), (other, one)] {
            folder.json(&format!(
                "graph {command} {first} --checkpoint saved --checkpoint-every 1"
            ));
            folder.fails(
                &format!("graph {command} {second} --checkpoint saved"),
                1,
                &["of another fit"],
            );
            std::fs::remove_file(folder.path("saved")).unwrap();
        }
    }
}

#[test]
fn a_version_2_checkpoint_resumes() {
    let folder = Folder::new();
    let looped = Plain::simple(20, (0..20).map(|vertex| [vertex, vertex * vertex % 20]));
    let algorithm: Algorithm = |graph| shown(PageRank::new().iterations(5).fit(graph));
    copy_stored(
        "graph-checkpoint-v2-pagerank",
        &folder.path("saved"),
        || {
            assert!(run(&folder, &looped, algorithm, 2).0.is_err());
        },
    );
    let (resumed, steps) = run(&folder, &looped, algorithm, 99);
    assert_eq!(
        (resumed.unwrap(), steps),
        (algorithm(&looped.on(&threads(1))).unwrap(), 3)
    );
}

#[test]
fn version_1_checkpoints_resume() {
    let folder = Folder::new();
    let stored = |name: &str| format!("{}/tests/formats/{name}", env!("CARGO_MANIFEST_DIR"));
    for algorithm in [
        "leiden",
        "pagerank",
        "coreness",
        "triangles",
        "betweenness",
        "distances --sources 1",
        "diameter",
        "correlation",
        "embed -k 3",
        "components",
        "partition -k 3",
    ] {
        let name = algorithm.split(' ').next().unwrap();
        std::fs::copy(
            stored(&format!("graph-checkpoint-v1-{name}")),
            folder.path("saved"),
        )
        .unwrap();
        let command = format!("graph {algorithm} {}", stored("graph-v1-counted.cgraph"));
        let [fresh, resumed] = ["", "--checkpoint saved"].map(|flag| {
            let output = if name == "diameter" {
                ""
            } else {
                "-o table.csv"
            };
            let summary = folder.json(&format!("{command} {flag} {output}"));
            let answer = match name {
                "diameter" => summary["diameter"].to_string(),
                _ => folder.text("table.csv"),
            };
            (answer, summary["edges_visited"].as_u64().unwrap())
        });
        assert_eq!(fresh.0, resumed.0, "{name}");
        // These read this small graph only once or twice even from the start.
        let is_short = ["coreness", "triangles", "distances", "components"].contains(&name);
        assert!(is_short || resumed.1 < fresh.1, "{name}: {}", resumed.1);
    }
}

#[test]
fn version_1_checkpoints_of_a_directed_graph_resume() {
    let ends =
        (0..200).flat_map(|vertex| [vertex * vertex + 1, vertex + 7].map(|to| [vertex, to % 211]));
    let mut directed = Plain::simple(211, ends);
    directed.is_directed = true;
    let looped = directed.clone();
    directed.ends.retain(|[a, b]| a != b);
    assert!(directed.ends.len() < looped.ends.len());
    let cases: [(&str, Algorithm); 3] = [
        ("louvain", |graph| shown(Louvain::new().fit(graph))),
        ("directed-pagerank", |graph| {
            shown(PageRank::new().fit(graph))
        }),
        ("strong-components", |graph| {
            shown(graph.strong_components())
        }),
    ];
    for (name, algorithm) in cases {
        let (fresh, all_steps) = run(&Folder::new(), &directed, algorithm, 999);
        let folder = Folder::new();
        copy_stored(
            &format!("graph-checkpoint-v1-{name}"),
            &folder.path("saved"),
            || {
                assert!(run(&folder, &directed, algorithm, all_steps / 2).0.is_err());
            },
        );
        let (resumed, steps) = run(&folder, &directed, algorithm, 999);
        assert_eq!(resumed.unwrap(), fresh.unwrap(), "{name}");
        assert!(
            (1..all_steps).contains(&steps),
            "{name}: {steps} of {all_steps}"
        );
        // The state was made without the loops, so a run that counts them must not go on from it.
        copy_stored(
            &format!("graph-checkpoint-v1-{name}"),
            &folder.path("saved"),
            || (),
        );
        let [fresh, resumed] =
            [&Folder::new(), &folder].map(|folder| run(folder, &looped, algorithm, 999).0);
        assert_eq!(resumed.unwrap(), fresh.unwrap(), "{name}");
    }
}

#[test]
fn a_version_1_checkpoint_of_a_vertex_program_resumes() {
    let folder = Folder::new();
    let path = Plain::simple(6, (0..5).map(|vertex| [vertex, vertex + 1]));
    let stored = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/formats/graph-checkpoint-v1-program"
    );
    std::fs::copy(stored, folder.path("saved")).unwrap();
    let (found, steps) = run(&folder, &path, |graph| shown(routes(graph)), 99);
    let expected = ["by 1", "here", "by 1", "by 2", "by 3", "by 4"].map(Some);
    assert_eq!((found.unwrap(), steps), (format!("{expected:?}"), 2));
}
