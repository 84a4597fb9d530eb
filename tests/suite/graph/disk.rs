//! Graph files, and edges that stay on disk.

use std::fmt::Write;

use clusternor::graph::{EdgeList, EdgeOptions, Graph, Id, Leiden, PageRank};
use clusternor::{CacheMode, Engine, Mode, ReadMethod};
use proptest::prelude::*;

use super::assert_near;
use super::large::{all_answers, planted, simple_and_untidy};
use super::reference::{Plain, small_graphs};
use crate::budget::advised;
use crate::stored_checkpoints::copy_stored;
use crate::support::program::{Folder, stderr};
use crate::support::{seeded, threads};

fn uncached(threads: usize) -> Engine {
    Engine::builder()
        .threads(threads)
        .mode(Mode::Disk)
        .cache(CacheMode::Off)
        .build()
        .unwrap()
}

fn saved(folder: &Folder, plain: &Plain) -> Graph {
    let engine = threads(2);
    let graph = plain.on(&engine);
    engine.save_graph(&graph, folder.path("saved")).unwrap();
    graph
}

/// With a loop at each lone vertex, by which an edge list can name it.
fn declared(mut plain: Plain) -> Plain {
    let mut is_lone = vec![true; plain.vertices];
    for &end in plain.ends.as_flattened() {
        is_lone[end as usize] = false;
    }
    let lone = (0..plain.vertices as u32).filter(|&vertex| is_lone[vertex as usize]);
    plain.ends.extend(lone.map(|vertex| [vertex; 2]));
    if let Some(weights) = &mut plain.weights {
        weights.resize(plain.ends.len(), 1.0);
    }
    plain
}

/// The same graph by way of an edge list.
fn listed(folder: &Folder, plain: &Plain, engine: &Engine) -> Graph {
    let weights = plain.weights.as_ref();
    let mut text = format!("source,target{}\n", weights.map_or("", |_| ",weight"));
    for (edge, [source, target]) in plain.ends.iter().enumerate() {
        let weight = weights.map(|all| format!(",{:?}", all[edge]));
        writeln!(text, "{source},{target}{}", weight.unwrap_or_default()).unwrap();
    }
    folder.write("edges.csv", text);
    let mut options = EdgeOptions::default();
    options.directed = Some(plain.is_directed);
    engine
        .open_graph_with(&[folder.path("edges.csv")], &options)
        .unwrap()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn a_small_graph_has_the_same_answers_from_disk(plain in small_graphs().prop_map(declared)) {
        let folder = Folder::new();
        let graph = saved(&folder, &plain);
        let opened = uncached(2).open_graph(folder.path("saved")).unwrap();
        prop_assert!(opened.is_on_disk());
        prop_assert_eq!([opened.loops(), opened.repeats()], [graph.loops(), graph.repeats()]);
        let expected = all_answers(&graph);
        prop_assert!(all_answers(&opened) == expected);
        prop_assert!(all_answers(&listed(&folder, &plain, &threads(1))) == expected);
    }
}

#[test]
fn a_large_graph_has_the_same_answers_from_disk() {
    let folder = Folder::new();
    let half_cached = Engine::builder()
        .threads(1)
        .mode(Mode::Disk)
        .cache_size("600K");
    let half_cached = half_cached.reader(ReadMethod::Pread).build().unwrap();
    for (plain, engine) in simple_and_untidy()
        .map(declared)
        .iter()
        .zip([half_cached, uncached(3)])
    {
        let expected = all_answers(&saved(&folder, plain));
        assert!(all_answers(&engine.open_graph(folder.path("saved")).unwrap()) == expected);
        assert!(all_answers(&listed(&folder, plain, &engine)) == expected);
    }
}

#[test]
fn each_command_runs_in_the_least_budget_that_it_names_with_the_same_result() {
    let folder = Folder::new();
    folder.json("graph generate kronecker edges.npy --scale 15 --edge-factor 96");
    for direction in ["undirected", "directed"] {
        let build = format!("graph build edges.npy --{direction}");
        let least = advised(&folder, &format!("{build} tight"), 1);
        folder.json(&format!("{build} tight --threads 2 --memory {least}M"));
        folder.json(&format!("{build} roomy"));
        assert!(folder.read("tight") == folder.read("roomy"));
        let algorithms: &[&str] = match direction {
            "undirected" => &[
                "leiden",
                "pagerank",
                "coreness",
                "triangles",
                "betweenness --samples 3",
            ],
            _ => &["louvain", "components --strong --mode disk"],
        };
        for algorithm in algorithms {
            let command = format!("graph {algorithm} tight");
            let least = advised(&folder, &command, 1);
            let summary = folder.json(&format!(
                "{command} --threads 2 --memory {least}M -o tight.csv"
            ));
            folder.json(&format!("{command} -o roomy.csv"));
            assert_eq!(summary["mode"], "disk", "{command}");
            assert!(
                folder.read("tight.csv") == folder.read("roomy.csv"),
                "{command}"
            );
        }
    }
}

#[test]
fn only_the_edges_that_are_requested_are_read() {
    let folder = Folder::new();
    let mut plain = planted(50_000, 50);
    plain.ends.push([50_000, 50_001]);
    plain.vertices += 2;
    saved(&folder, &plain);
    let graph = uncached(2).open_graph(folder.path("saved")).unwrap();
    let before = graph.work().bytes_read;
    assert_eq!(graph.distances(&[50_000]).unwrap()[50_001], 1.0);
    assert!((1..=4 * 4096).contains(&(graph.work().bytes_read - before)));
}

#[test]
fn damage_anywhere_in_a_file_is_named() {
    let folder = Folder::new();
    folder.write(
        "names.csv",
        "source,target,weight\nann,bob,2\nbob,cy,3\ncy,cy,1\n",
    );
    folder.json("graph build names.csv sound --directed");
    let sound = folder.read("sound");
    let places = (0..sound.len())
        .step_by(4096)
        .map(|page| page + 30)
        .chain([sound.len() - 1]);
    for place in places {
        let mut bytes = sound.clone();
        bytes[place] ^= 1;
        folder.write("damaged", bytes);
        for mode in ["memory", "disk"] {
            folder.fails(
                &format!("graph pagerank damaged --mode {mode} --iterations 1 --checkpoint none"),
                1,
                &["damaged: it is damaged"],
            );
        }
    }
    folder.write("short", &sound[..5000]);
    folder.fails("graph components short", 1, &["it has 5000 bytes"]);
    let mut later = sound.clone();
    later[16] = 3;
    folder.write("later", later);
    folder.fails("graph components later", 1, &["format version 3"]);
    folder.fails("kmeans sound -k 2", 1, &["it is a graph file"]);
    folder.fails(
        "graph components sound --undirected",
        1,
        &["built as directed"],
    );
}

#[test]
fn version_1_files_open_whole() {
    let open = |name: &str| {
        uncached(1)
            .open_graph(format!(
                "{}/tests/formats/{name}",
                env!("CARGO_MANIFEST_DIR")
            ))
            .unwrap()
    };
    let names = open("graph-v1-names.cgraph");
    assert!(
        names
            .ids()
            .unwrap()
            .iter()
            .eq(["ann", "bob", "çy"].map(Id::Name))
    );
    assert_eq!(
        (names.is_directed(), names.loops(), names.repeats()),
        (true, 1, 1)
    );
    assert_eq!(names.distances(&[0]).unwrap(), [0.0, 2.5, 5.5]);
    assert_eq!(names.reversed().distances(&[2]).unwrap(), [5.5, 3.0, 0.0]);
    let numbers = open("graph-v1-numbers.cgraph");
    assert!(
        numbers
            .ids()
            .unwrap()
            .iter()
            .eq([-5, 7, 9, 1 << 62].map(Id::Number))
    );
    assert_eq!(
        Leiden::new().fit(&numbers).unwrap().partition.labels,
        [0, 0, 1, 1]
    );
    let counted = open("graph-v1-counted.cgraph");
    assert_eq!(counted.ids().unwrap().find("1"), Some(0));
    assert_eq!(PageRank::new().fit(&counted).unwrap().len(), 60);
}

#[test]
fn a_version_1_file_says_that_it_lacks_its_loops() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/formats/graph-v1-counted.cgraph"
    );
    let said = stderr(&Folder::new().run(&format!("graph pagerank {path}")));
    assert!(said.contains("without its loops"), "{said}");
}

#[test]
fn a_version_1_graph_of_neighbors_has_lengths() {
    let path = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/formats/graph-v1-neighbors.cgraph"
    );
    let graph = threads(1).open_graph(path).unwrap();
    assert!(graph.has_lengths());
    assert_eq!(
        Leiden::new().fit(&graph).unwrap().partition.labels,
        [0, 0, 0, 0, 1, 1, 1, 1]
    );
}

#[test]
fn a_version_2_file_opens_whole() {
    let folder = Folder::new();
    let path = folder.path("saved");
    copy_stored("graph-v2.cgraph", &path, || {
        let edges = EdgeList::new(&[[0, 1], [1, 0], [0, 0], [0, 0]]).weights(&[2.0, 4.0, 5.0, 1.0]);
        let graph = Graph::new(edges.directed(true).lengths(false)).unwrap();
        threads(1)
            .save_graph(&graph.with_vertex_weights([7, 9]).unwrap(), &path)
            .unwrap();
    });
    let graph = uncached(1).open_graph(&path).unwrap();
    assert_eq!(
        (graph.loops(), graph.vertex_weights()),
        (2, Some(&[7, 9][..]))
    );
    assert_eq!(graph.distances(&[1]).unwrap(), [0.25, 0.0]);
    // Vertex 1 gets half of those who jump, and a quarter of the others at vertex 0.
    let ranks = PageRank::new().damping(0.5).fit(&graph).unwrap();
    assert_near(&ranks, &[2.0 / 3.0, 1.0 / 3.0], 1e-8);
}
