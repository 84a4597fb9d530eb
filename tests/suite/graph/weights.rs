//! Each algorithm takes weights for what they are: strengths, lengths, or numbers of parallel edges.

use clusternor::graph::{
    Combine, EdgeList, Embedding, Graph, Leiden, Objective, PageRank, Partitioner,
};
use ndarray::Array2;
use proptest::prelude::*;

use super::assert_near;
use super::commands::last_column;
use super::large::planted;
use super::reference::{Plain, small_graphs};
use crate::support::program::{Folder, npy};
use crate::support::{assert_close, seeded, threads};

fn answers_by_strength(graph: &Graph) -> impl PartialEq + std::fmt::Debug + use<> {
    (
        Leiden::new().fit(graph).unwrap(),
        PageRank::new().fit(graph).unwrap(),
        Embedding::new(2).max_passes(8).fit(graph).ok(),
        Partitioner::new(2).divide_vertices(graph).ok(),
    )
}

fn answers_by_length(graph: &Graph) -> impl PartialEq + std::fmt::Debug + use<> {
    let sources = Vec::from_iter((0..graph.vertices()).take(1));
    (
        graph.distances(&sources).unwrap(),
        graph.spanning_forest().unwrap(),
    )
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn lengths_are_never_strengths(plain in small_graphs()) {
        let engine = threads(2);
        let graph = engine.graph(plain.edges().lengths(true)).unwrap();
        let expected = answers_by_strength(&plain.unweighted().on(&engine));
        prop_assert_eq!(answers_by_strength(&graph), expected);
        let shortest = engine.graph(plain.edges().combine(Combine::Min)).unwrap();
        prop_assert_eq!(answers_by_length(&graph), answers_by_length(&shortest));
    }

    #[test]
    fn parallel_edges_add_to_strengths_and_not_to_lengths(plain in small_graphs()) {
        let engine = threads(2);
        let plain = plain.unweighted();
        let graph = engine.graph(plain.edges().parallel(true)).unwrap();
        prop_assert_eq!(answers_by_length(&graph), answers_by_length(&plain.on(&engine)));
        let mut distinct = Vec::from_iter(plain.ends.iter().filter(|[a, b]| a == b));
        distinct.sort();
        distinct.dedup();
        if graph.edges() + distinct.len() == plain.ends.len() {
            prop_assert_eq!(answers_by_strength(&graph), answers_by_strength(&plain.on(&engine)));
            return Ok(());
        }
        let ones = Plain { weights: Some(vec![1.0; plain.ends.len()]), ..plain };
        let ranks = PageRank::new().damping(0.5).tol(1e-12).fit(&graph).unwrap();
        assert_near(&ranks, &ones.pagerank(0.5, &vec![1.0; ones.vertices], 45), 1e-11);
        let found = Leiden::new().fit(&graph).unwrap();
        assert_near(&[found.quality], &[ones.modularity(&found.partition.labels, 1.0)], 1e-9);
    }
}

#[test]
fn the_length_of_a_strength_is_its_inverse() {
    let edges = EdgeList::new(&[[0, 1], [1, 2], [0, 2], [2, 3]]).weights(&[4.0, 2.0, 1.0, 0.0]);
    let graph = Graph::new(edges.lengths(false)).unwrap();
    assert_eq!(
        graph.distances(&[0]).unwrap(),
        [0.0, 0.25, 0.75, f64::INFINITY]
    );
    assert_eq!(
        graph.spanning_forest().unwrap(),
        [([0, 1], 0.25), ([1, 2], 0.5)]
    );
}

#[test]
fn our_own_graphs_of_neighbors_give_the_clusters_of_their_rows() {
    let folder = Folder::new();
    // Each row's last neighbor is in another group, and a thousand times as far as the rest.
    let value = |(row, column): (usize, usize)| {
        1000.0 * f64::from(column == row / 8) + f64::from(column == 3 + row)
    };
    let mut rows = Array2::from_shape_fn((24, 27), value);
    (0..24).for_each(|row| rows[[row, 3 + row % 8]] += 2.0);
    folder.write("rows.npy", npy(&rows));
    let groups = Vec::from_iter((0..24).map(|row| (row / 8).to_string()));
    let expected = format!("community {}", groups.join(" "));
    for name in ["near.cgraph", "near.csv", "near.parquet"] {
        folder.json(&format!("neighbors rows.npy -k 8 -o {name}"));
        for flags in ["", "--mode disk"] {
            assert_eq!(
                last_column(&folder, &format!("leiden {name} {flags}")),
                expected,
                "{name}"
            );
        }
        assert_ne!(
            last_column(&folder, &format!("leiden {name} --weights strengths")),
            expected
        );
        let farthest = &folder.json(&format!("graph distances {name} --sources 0"))["farthest"];
        assert!(
            (1414.0..1430.0).contains(&farthest.as_f64().unwrap()),
            "{name}"
        );
    }
}

#[test]
fn declared_parallel_edges_count_in_files_too() {
    let folder = Folder::new();
    folder.write("out.bare", "% sym positive\n1 2\n1 2\n1 2\n1 3\n3 3\n3 3\n");
    folder.write("summed.txt", "1 2 3\n1 3 1\n3 3 2\n");
    folder.json("graph build out.bare built");
    let ranks = |args: &str| last_column(&folder, &format!("pagerank {args}"));
    for input in ["out.bare", "built"] {
        assert_eq!(ranks(input), ranks("summed.txt"));
        assert_eq!(
            ranks(&format!("{input} --parallel no")),
            ranks("summed.txt --unweighted")
        );
        let hops = last_column(&folder, &format!("distances {input} --sources 2"));
        assert_eq!(hops, "distance 1.0 0.0 2.0");
    }
}

#[test]
fn cpm_finds_planted_groups_at_its_default_resolution_whatever_the_unit() {
    let mut plain = planted(600, 6);
    plain.ends = Vec::from_iter(
        plain
            .distinct_edges()
            .iter()
            .map(|ends| ends.map(|end| end as u32)),
    );
    for unit in [None, Some(1e-6), Some(300.0)] {
        plain.weights = unit.map(|unit| vec![unit; plain.ends.len()]);
        let found = Leiden::new()
            .objective(Objective::Cpm)
            .fit(&plain.on(&threads(2)))
            .unwrap();
        let density = 2.0 * unit.unwrap_or(1.0) * plain.ends.len() as f64 / 600.0 / 600.0;
        assert_close(found.resolution, density, 1e-9);
        assert_eq!(found.partition.sizes, [100; 6]);
    }
}
