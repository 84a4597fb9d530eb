//! Graphs whose edges several ranks share.

use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use clusternor::framework::Key;
use clusternor::graph::{Betweenness, Edge, Graph, Leiden, PageRank, VertexProgram};
use clusternor::{Engine, Error, mpi};
use serde_json::Value;

use super::{assert_ended_with_one_message, is_one_of_its_ranks, kill_a_rank, mpirun, on_ranks};
use crate::support::program::{Folder, PROGRAM, stderr, succeeded};
use crate::support::threads;

/// Eight groups with scattered ids, a hub, loops, a path and many small components, with weights.
fn untidy_edges(vertices: usize) -> String {
    let key = Key::new(5);
    let giant = vertices / 80 * 64;
    let within = (0..6 * giant).map(|edge| {
        let source = edge / 6;
        match edge % 60 {
            0 => [source, 77],
            31 => [source, source],
            _ => [source, source % 8 + 8 * key.below(edge, giant / 8)],
        }
    });
    let path = (giant - 1..giant + 100).map(|vertex| [vertex, vertex + 1]);
    // Cliques of six, joined in pairs by an edge that is among neither end's first two.
    let crumbs = (giant + 101..vertices - 12).step_by(12).flat_map(|first| {
        let pairs = (0..12).flat_map(|a| (0..a).map(move |b| [a, b]));
        let kept = pairs.filter(|&[a, b]| a % 2 == b % 2 || [a, b] == [11, 10]);
        kept.map(move |ends| ends.map(|end| first + end))
    });
    let mut text = "source,target,weight\n".to_owned();
    for (edge, [a, b]) in within.chain(path).chain(crumbs).enumerate() {
        writeln!(text, "{a},{b},{}", 0.1 + (edge % 23) as f64 / 7.0).unwrap();
    }
    text
}

fn summary_on(folder: &Folder, ranks: usize, args: &str) -> Value {
    let output = succeeded(on_ranks(folder, ranks, &format!("{args} --json")));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn ranks_write_the_table_of_one_process_however_the_graph_is_placed_and_held() {
    let folder = Folder::new();
    folder.write("edges.csv", untidy_edges(12_000));
    folder.write("tiny.csv", "a,b\nb,c\n");
    folder.json("graph build edges.csv both.cgraph");
    folder.json("graph build edges.csv one-way.cgraph --directed");
    folder.json("graph partition both.cgraph -k 6 --method random -o parts.csv");
    for command in [
        "pagerank both.cgraph",
        "pagerank both.cgraph --unweighted",
        "pagerank one-way.cgraph --unweighted --iterations 5",
        "pagerank edges.csv --directed",
        "components both.cgraph",
        "components one-way.cgraph",
        "distances edges.csv --sources 5,9000",
        "distances one-way.cgraph --unweighted --sources 5",
    ] {
        folder.json(&format!("graph {command} -o alone.csv"));
        for (ranks, flags) in [
            (2, "--threads 2"),
            (3, "--placement parts.csv"),
            (2, "--placement parts.csv --mode disk"),
        ] {
            let args = format!("graph {command} {flags} -o shared.csv");
            assert_eq!(summary_on(&folder, ranks, &args)["ranks"], ranks);
            assert!(
                folder.read("shared.csv") == folder.read("alone.csv"),
                "{args}"
            );
        }
    }
    let tiny = succeeded(on_ranks(
        &folder,
        4,
        "graph distances tiny.csv --header no --sources a -o -",
    ));
    assert_eq!(tiny.stdout, b"id,distance\na,0.0\nb,1.0\nc,2.0\n");
}

#[test]
fn the_ranks_together_read_the_edges_once_and_a_partition_saves_messages() {
    let folder = Folder::new();
    folder.write("edges.csv", untidy_edges(60_000));
    folder.json("graph build edges.csv graph.cgraph");
    let read = |summary: Value| summary["bytes_read"].as_u64().unwrap();
    let alone = read(folder.json("graph pagerank graph.cgraph"));
    let shared = read(summary_on(&folder, 3, "graph pagerank graph.cgraph"));
    // Each also reads all degrees, and the pages at the ends of its blocks.
    assert!(shared < alone * 3 / 2, "{shared} and {alone}");

    let sent = |method: &str| {
        folder.json(&format!(
            "graph partition graph.cgraph -k 2 --method {method} -o parts.csv"
        ));
        let args = "graph distances graph.cgraph --sources 5 --combine sum --placement parts.csv";
        summary_on(&folder, 2, args)["bytes_sent"].as_u64().unwrap()
    };
    let [placed, scattered] = ["fennel", "random"].map(sent);
    assert!(placed < scattered, "{placed} and {scattered}");
}

#[test]
fn a_fault_or_a_difference_on_one_rank_ends_all_with_one_message() {
    let folder = Folder::new();
    folder.write("edges.csv", untidy_edges(12_000));
    folder.write(
        "other.csv",
        untidy_edges(12_000).replacen(",77,", ",78,", 1),
    );
    folder.write("short.csv", "id,part\n0,1\n1,0\n");
    folder.json("graph build edges.csv graph.cgraph");
    for (odd_one, phrase) in [
        ("absent.csv", "absent.csv"),
        ("other.csv", "its graph is"),
        ("edges.csv --damping 0.5", "damping is 0.5"),
        (
            "edges.csv --placement short.csv",
            "no part for the vertex \"2\"",
        ),
    ] {
        let args = format!(
            "-n 2 {PROGRAM} graph pagerank edges.csv : -n 1 {PROGRAM} graph pagerank {odd_one}"
        );
        let output = mpirun(&folder, &args).output().unwrap();
        assert_ended_with_one_message(&output, &["rank 2", phrase]);
    }
    assert_ended_with_one_message(
        &on_ranks(&folder, 2, "graph components -"),
        &["standard input"],
    );
    // Only the last rank reads the last weights.
    let mut bytes = folder.read("graph.cgraph");
    let place = bytes.len() - 20_000;
    bytes[place] ^= 1;
    folder.write("graph.cgraph", bytes);
    for mode in ["memory", "disk"] {
        let output = on_ranks(
            &folder,
            3,
            &format!("graph pagerank graph.cgraph --mode {mode}"),
        );
        assert_ended_with_one_message(&output, &["rank 2", "damaged"]);
    }
}

#[test]
fn a_killed_run_resumes_on_other_ranks_from_the_only_host_that_has_its_checkpoint() {
    let folder = Folder::new();
    folder.write("edges.csv", untidy_edges(12_000));
    std::fs::create_dir(folder.path("new-host")).unwrap();
    let input = folder.path("edges.csv");
    let command = format!(
        "graph pagerank {} --directed --damping 0.99",
        input.display()
    );
    let alone = folder.json(&format!("{command} -o alone.csv"));
    let args = format!("{command} --checkpoint checkpoint --checkpoint-every 1 -o resumed.csv");
    let job = mpirun(&folder, &format!("-n 3 {PROGRAM} {args}")).spawn();
    assert!(stderr(&kill_a_rank(&folder, job.unwrap(), 20)).contains("signal 9"));

    let rank = |host: &str| {
        let place = folder.path(host);
        let args = args.replace("--checkpoint-every 1", "--json");
        format!("-n 1 --wdir {} {PROGRAM} {args}", place.display())
    };
    let both = format!("{} : {}", rank("new-host"), rank("."));
    let output = succeeded(mpirun(&folder, &both).output().unwrap());
    let resumed: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(folder.read("new-host/resumed.csv") == folder.read("alone.csv"));
    assert!(resumed["edges_visited"].as_u64() < alone["edges_visited"].as_u64());
}

/// Counts the walks that end at each vertex, and keeps the counts of all rounds.
struct Walks;

impl VertexProgram for Walks {
    type Value = Vec<u64>;
    type Message = u64;
    const NO_MESSAGE: u64 = 0;

    fn scatter(&self, counts: &Vec<u64>, edge: Edge) -> u64 {
        assert!(counts != &[u64::MAX], "a fault at {}", edge.source);
        counts[counts.len() - 1]
    }

    fn gather(&self, a: u64, b: u64) -> u64 {
        a + b
    }

    fn apply(&self, _: usize, counts: &mut Vec<u64>, walks: u64) -> bool {
        counts.push(walks % 1000);
        true
    }

    fn max_rounds(&self) -> usize {
        9
    }
}

#[test]
fn a_vertex_program_is_shared_checkpointed_and_fails_on_all_ranks() {
    let name = "graphs::a_vertex_program_is_shared_checkpointed_and_fails_on_all_ranks";
    if !is_one_of_its_ranks(3, name) {
        return;
    }
    let universe = mpi::initialize().unwrap();
    let builder = || Engine::builder().threads(2).communicator(&universe.world());
    let folder = Folder::new();
    folder.write("edges.csv", untidy_edges(12_000));
    let path = folder.path("edges.csv");
    let walks = |graph: &Graph, is_resumable: bool| {
        let mut counts = vec![vec![1]; graph.vertices()];
        let rounds = match is_resumable {
            true => graph.run_resumable("walks", &Walks, &mut counts, [3]),
            false => graph.run(&Walks, &mut counts, [3]),
        };
        rounds.map(|rounds| (rounds, counts))
    };
    let whole = threads(1).open_graph(&path).unwrap();
    let expected = walks(&whole, false).unwrap();
    let all_edges = whole.work().edges;

    let engine = builder().build().unwrap();
    let rank = engine.ranks().rank();
    let graph = engine.open_graph(&path).unwrap();
    let before = graph.work().edges;
    assert!(walks(&graph, false).unwrap() == expected && !graph.is_on_disk());
    assert!(graph.work().edges - before < all_edges / 2);
    let parts = Vec::from_iter((0..graph.vertices() as u32).map(|vertex| vertex % 7));
    let graph = graph.placed(&parts).unwrap();
    assert!(walks(&graph, false).unwrap() == expected);
    assert!(PageRank::new().fit(&graph).unwrap() == PageRank::new().fit(&whole).unwrap());
    if rank == 1 {
        assert!(Leiden::new().fit(&graph).unwrap() == Leiden::new().fit(&whole).unwrap());
        let betweenness = Betweenness::new().samples(4);
        assert!(betweenness.fit(&graph).unwrap() == betweenness.fit(&whole).unwrap());
        assert_eq!(graph.diameter().unwrap(), whole.diameter().unwrap());
    }

    let faulty = || graph.run(&Walks, &mut vec![vec![u64::MAX]; graph.vertices()], [2]);
    match std::panic::catch_unwind(std::panic::AssertUnwindSafe(faulty)) {
        Err(_) => assert_eq!(rank, 2),
        Ok(result) => assert!(
            matches!(result, Err(Error::Rank { rank: 2, cause }) if cause.contains("a fault at 2"))
        ),
    }

    // Each rank has its own folder, and the middle one saves nothing.
    let saving = || {
        builder()
            .checkpoint(folder.path("saved"))
            .checkpoint_every(1)
    };
    let stop = Arc::new(AtomicBool::new(false));
    let stopping = saving().cancel_on(stop.clone());
    let stopping = stopping.observer(move |progress| {
        if rank == 1 && progress.phase == "vertex program" && progress.iteration == 6 {
            stop.store(true, Relaxed);
        }
    });
    let graph = stopping.build().unwrap().open_graph(&path).unwrap();
    assert!(matches!(walks(&graph, true), Err(Error::Cancelled)));
    let resuming = saving().observer(|progress| {
        assert!(progress.phase != "vertex program" || progress.iteration > 6);
    });
    let graph = resuming.build().unwrap().open_graph(&path).unwrap();
    assert!(walks(&graph, true).unwrap() == expected);
}
