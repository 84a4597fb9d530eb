//! Graphs: small ones against plain references, large ones across threads, and all from files.

mod budgets;
mod checkpoints;
mod clusterings;
mod commands;
mod disk;
mod examples;
mod inputs;
mod large;
mod partitions;
mod reference;
mod weights;

use clusternor::graph::{
    Betweenness, EdgeList, Graph, Leiden, Louvain, Objective, PageRank, Partition,
};
use proptest::prelude::*;

use self::reference::{Plain, small_graphs};
use crate::support::{seeded, threads};

fn assert_near(found: &[f64], expected: &[f64], limit: f64) {
    let error: f64 = found.iter().zip(expected).map(|(a, b)| (a - b).abs()).sum();
    assert!(
        found.len() == expected.len() && error <= limit,
        "{found:?} is not {expected:?}"
    );
}

fn assert_numbered_by_size(partition: &Partition) {
    let members = |group: usize| {
        (0..partition.labels.len())
            .filter(move |&vertex| partition.labels[vertex] as usize == group)
    };
    let groups = 0..partition.sizes.len();
    assert!(
        groups
            .clone()
            .map(|group| members(group).count())
            .eq(partition.sizes.iter().copied())
    );
    assert!(
        groups
            .is_sorted_by_key(|group| (usize::MAX - partition.sizes[group], members(group).next()))
    );
}

/// Asserts that the edges within communities join each into one component.
fn assert_connected(plain: &Plain, partition: &Partition) {
    let mut within = plain.unweighted();
    within
        .ends
        .retain(|ends| partition.labels[ends[0] as usize] == partition.labels[ends[1] as usize]);
    assert!(within.on(&threads(1)).components().unwrap() == *partition);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn edges_loops_and_repeats_are_counted(plain in small_graphs()) {
        let graph = plain.on(&threads(3));
        let degrees = plain.matrix().into_iter().map(|row| row.iter().flatten().count());
        prop_assert!(graph.degrees().eq(degrees));
        prop_assert_eq!(graph.loops(), plain.ends.iter().filter(|[a, b]| a == b).count());
        prop_assert_eq!(graph.edges(), plain.distinct_edges().len());
        prop_assert_eq!(graph.edges() + graph.loops() + graph.repeats(), plain.ends.len());
    }

    #[test]
    fn distances_and_components_are_those_of_all_pairs(plain in small_graphs()) {
        let graph = plain.on(&threads(2));
        let distances = plain.distances();
        for (source, expected) in distances.iter().enumerate() {
            prop_assert_eq!(&graph.distances(&[source]).unwrap(), expected);
        }
        let either_way = plain.undirected().distances();
        let found = [graph.components().unwrap(), graph.strong_components().unwrap()];
        for (partition, distances) in found.iter().zip([either_way, distances]) {
            assert_numbered_by_size(partition);
            for (a, b) in plain.pairs() {
                let are_joined = (distances[a][b] + distances[b][a]).is_finite();
                prop_assert_eq!(partition.labels[a] == partition.labels[b], are_joined);
            }
        }
    }

    #[test]
    fn the_diameter_is_the_greatest_distance(plain in small_graphs()) {
        let graph = plain.on(&threads(2));
        let hops = plain.undirected().unweighted().distances().concat();
        let expected = hops.into_iter().filter(|hops| hops.is_finite()).fold(0.0, f64::max);
        prop_assert_eq!(graph.diameter().unwrap(), expected as usize);
        for searches in [0, 1, 2, 3, 5] {
            let bounds = graph.diameter_within(searches).unwrap();
            prop_assert!((bounds.at_least..=bounds.at_most).contains(&(expected as usize)));
        }
    }

    #[test]
    fn cores_and_triangles_are_those_of_their_definitions(plain in small_graphs()) {
        let graph = plain.on(&threads(2));
        prop_assert_eq!(graph.coreness().unwrap(), plain.coreness());
        let triangles = plain.triangles();
        prop_assert_eq!(3 * graph.triangle_count().unwrap(), triangles.iter().sum::<u64>());
        prop_assert_eq!(graph.clustering_coefficients().unwrap(), plain.clustering_coefficients());
        prop_assert_eq!(graph.triangles().unwrap(), triangles);
    }

    #[test]
    fn betweenness_is_that_of_its_definition(plain in small_graphs(), every in 1..4usize) {
        let sources = Vec::from_iter((0..plain.vertices).step_by(every));
        let mut method = Betweenness::new();
        if every > 1 {
            method = method.sources(sources.clone());
        }
        let found = method.fit(&plain.on(&threads(3))).unwrap();
        assert_near(&found, &plain.betweenness(&sources), 1e-9);
    }

    #[test]
    fn pagerank_is_the_limit_of_plain_steps(plain in small_graphs(), every in 1..5usize) {
        let graph = plain.on(&threads(2));
        let chance = |vertex: usize| f64::from(vertex.is_multiple_of(every));
        let jumps = Vec::from_iter((0..plain.vertices).map(chance));
        let mut method = PageRank::new().damping(0.8).tol(1e-12);
        if every > 1 {
            method = method.personalization(jumps.clone());
        }
        assert_near(&method.fit(&graph).unwrap(), &plain.pagerank(0.8, &jumps, 130), 1e-11);
        let three_steps = method.iterations(3).fit(&graph).unwrap();
        assert_near(&three_steps, &plain.pagerank(0.8, &jumps, 3), 1e-13);
    }

    #[test]
    fn communities_have_their_stated_quality_and_no_vertex_gains_by_moving(
        plain in small_graphs(),
        is_cpm: bool,
        resolution in 0.05..2.0,
    ) {
        let graph = plain.on(&threads(2));
        let objective = if is_cpm { Objective::Cpm } else { Objective::Modularity };
        let quality = |labels: &[u32]| match is_cpm {
            true => plain.cpm(labels, resolution),
            false => plain.modularity(labels, resolution),
        };
        let start = Vec::from_iter((0..plain.vertices as u32).map(|vertex| u32::MAX - vertex % 3));
        let leiden = Leiden::new().objective(objective).resolution(resolution);
        let louvain = Louvain::new().objective(objective).resolution(resolution);
        let stable = leiden.clone().iterations(usize::MAX).fit(&graph).unwrap();
        let started = leiden.start(start.clone()).fit(&graph).unwrap();
        prop_assert!(started.quality >= quality(&start) - 1e-9);
        assert_connected(&plain, &stable.partition);
        assert_connected(&plain, &started.partition);
        for found in [&stable, &started, &louvain.start(start).fit(&graph).unwrap()] {
            assert_numbered_by_size(&found.partition);
            assert_near(&[found.quality], &[quality(&found.partition.labels)], 1e-9);
        }
        for &[a, b] in &plain.ends {
            let mut moved = stable.partition.labels.clone();
            moved[a as usize] = moved[b as usize];
            prop_assert!(quality(&moved) <= stable.quality + 1e-9);
        }
    }
}

#[test]
fn bad_input_is_an_error_that_names_it() {
    let edges = EdgeList::new(&[[0, 1], [1, 2]]);
    let graph = Graph::new(edges).unwrap();
    let built = |edges: EdgeList<'_>| Graph::new(edges).err();
    let ranked = |method: PageRank| method.fit(&graph).err();
    let grouped = |method: Leiden| method.fit(&graph).err();
    for (error, phrase) in [
        (built(edges.weights(&[1.0])), "1 weights for 2 edges"),
        (
            built(edges.weights(&[1.0, -2.0])),
            "edge 1 (counted from 0) has weight -2",
        ),
        (
            built(edges.weights(&[f64::NAN, 1.0])),
            "edge 0 (counted from 0) has weight NaN",
        ),
        (
            built(edges.vertices(2)),
            "edge 1 (counted from 0) has vertex 2",
        ),
        (
            built(edges.vertices(1 << 32)),
            "at most 4294967295 vertices",
        ),
        (
            built(EdgeList::new(&[[0, u32::MAX]])),
            "must be below 4294967295",
        ),
        (graph.distances(&[3]).err(), "no vertex 3"),
        (
            Betweenness::new().sources([7]).fit(&graph).err(),
            "no vertex 7",
        ),
        (Betweenness::new().samples(0).fit(&graph).err(), "samples"),
        (ranked(PageRank::new().damping(1.0)), "damping"),
        (ranked(PageRank::new().tol(0.0)), "tol"),
        (
            ranked(PageRank::new().personalization([0.0; 3])),
            "0 everywhere",
        ),
        (
            ranked(PageRank::new().personalization([1.0, -1.0, 1.0])),
            "vertex 1",
        ),
        (grouped(Leiden::new().resolution(f64::NAN)), "resolution"),
        (grouped(Leiden::new().iterations(0)), "iterations"),
        (
            grouped(Leiden::new().start([0, 0])),
            "2 starting labels for 3",
        ),
    ] {
        let message = error.expect(phrase).to_string();
        assert!(message.contains(phrase), "{message}");
    }
}
