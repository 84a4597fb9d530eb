//! Graphs of many blocks, on which the workers run side by side.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clusternor::framework::Key;
use clusternor::graph::{Betweenness, Correlation, Embedding, Graph, Leiden, Louvain, PageRank};
use clusternor::{Engine, Error};

use super::reference::Plain;
use super::{assert_connected, assert_near};
use crate::support::{assert_close, threads};

/// A vertex's group is its number modulo `groups`. Six of its eight edges lead within that.
pub fn planted(vertices: usize, groups: usize) -> Plain {
    let key = Key::new(1);
    let edge = |edge: usize| {
        let source = edge / 8;
        let target = match edge % 8 {
            0..6 => source % groups + groups * key.below(edge, vertices / groups),
            _ => key.below(edge, vertices),
        };
        [source, target]
    };
    Plain::simple(vertices, (0..8 * vertices).map(edge))
}

fn bits(values: Vec<f64>) -> Vec<u64> {
    values.into_iter().map(f64::to_bits).collect()
}

pub fn all_answers(graph: &Graph) -> impl PartialEq + use<> {
    (
        Leiden::new().fit(graph).unwrap(),
        Louvain::new().fit(graph).unwrap(),
        bits(PageRank::new().fit(graph).unwrap()),
        bits(
            graph
                .distances(&Vec::from_iter(
                    (0..graph.vertices()).skip(7).step_by(63).take(2),
                ))
                .unwrap(),
        ),
        [
            graph.components().unwrap(),
            graph.strong_components().unwrap(),
        ],
        graph.coreness().unwrap(),
        (graph.triangles().unwrap(), graph.triangle_count().unwrap()),
        bits(graph.clustering_coefficients().unwrap()),
        bits(Betweenness::new().samples(5).fit(graph).unwrap()),
        graph.diameter_within(80).unwrap(),
        (
            graph.spanning_forest().unwrap(),
            Correlation::new().fit(graph).unwrap(),
            Embedding::new(3).max_passes(12).fit(graph).ok(),
        ),
    )
}

/// One that is undirected, and one that is directed and weighted, with hubs and lone vertices.
pub fn simple_and_untidy() -> [Plain; 2] {
    let mut untidy = planted(100_000, 500);
    untidy
        .ends
        .retain(|[a, b]| (a + b) % 5 == 0 || a % 100 == 0);
    let weight = |edge| Key::new(2).exponential(edge);
    untidy.weights = Some((0..untidy.ends.len()).map(weight).collect());
    untidy.is_directed = true;
    [planted(20_000, 50), untidy]
}

#[test]
fn there_is_one_answer_for_any_threads_and_any_order_of_the_edges() {
    for mut plain in simple_and_untidy() {
        let expected = all_answers(&plain.on(&threads(1)));
        assert!(all_answers(&plain.on(&threads(2))) == expected);
        plain.ends.reverse();
        plain
            .weights
            .iter_mut()
            .for_each(|weights| weights.reverse());
        assert!(all_answers(&plain.on(&threads(7))) == expected);
    }
}

#[test]
fn planted_communities_are_recovered() {
    let plain = planted(20_000, 50);
    let graph = plain.on(&threads(2));
    let leiden = Leiden::new().fit(&graph).unwrap();
    assert_connected(&plain, &leiden.partition);
    let labels = &leiden.partition.labels;
    let strays = (50..20_000).filter(|&vertex| labels[vertex] != labels[vertex % 50]);
    assert!(leiden.partition.sizes.len() == 50 && strays.count() < 20);
    // Louvain cannot part two groups once it has joined them.
    let louvain = Louvain::new().fit(&graph).unwrap();
    assert!(louvain.quality > 0.99 * leiden.quality);
}

#[test]
fn a_hub_joined_to_all_has_its_known_answers() {
    const LEAVES: usize = 200_000;
    let graph = Plain::simple(LEAVES + 1, (0..LEAVES).map(|leaf| [leaf, LEAVES])).on(&threads(2));
    assert_eq!(
        Leiden::new().fit(&graph).unwrap().partition.sizes,
        [LEAVES + 1]
    );
    assert_eq!(
        (graph.diameter().unwrap(), graph.triangle_count().unwrap()),
        (2, 0)
    );
    assert!(graph.coreness().unwrap().iter().all(|&core| core == 1));
    let hub = (0.85 + 0.15 / (LEAVES + 1) as f64) / 1.85;
    assert_near(
        &PageRank::new().fit(&graph).unwrap()[LEAVES..],
        &[hub],
        1e-8,
    );
}

#[test]
fn long_paths_and_rings_have_their_known_answers() {
    const LENGTH: usize = 30_000;
    let mut path = Plain::simple(LENGTH + 1, (0..LENGTH).map(|vertex| [vertex, vertex + 1]));
    path.is_directed = true;
    let graph = path.on(&threads(2));
    assert_eq!(graph.diameter_within(4).unwrap().at_most, LENGTH);
    assert_eq!(graph.distances(&[0]).unwrap()[LENGTH], LENGTH as f64);
    assert_eq!(graph.strong_components().unwrap().sizes, [1; LENGTH + 1]);
    assert_connected(&path, &Leiden::new().fit(&graph).unwrap().partition);

    // On a ring, one search bounds few others, so many are made at once.
    let ring = (0..1000).map(|vertex| [vertex, (vertex + 1) % 1000]);
    let tails = [[123, 1000], [623, 1001], [400, 1002], [700, 1003]];
    let graph = Plain::simple(1004, ring.chain(tails)).on(&threads(2));
    assert_eq!(graph.diameter().unwrap(), 502);
}

#[test]
fn more_paths_than_a_float_can_count_give_the_known_betweenness() {
    const SIDE: usize = 600;
    let count = SIDE * SIDE;
    let across = (0..count)
        .filter(|vertex| vertex % SIDE > 0)
        .map(|vertex| [vertex - 1, vertex]);
    let down = (SIDE..count).map(|vertex| [vertex - SIDE, vertex]);
    let graph = Plain::simple(count, across.chain(down)).on(&threads(2));
    let found = Betweenness::new().sources([0]).fit(&graph).unwrap();
    // Each path has one vertex within it for each step but the last, and half go by each neighbor.
    let inner_vertices = count * (SIDE - 1) - (count - 1);
    assert_close(
        2.0 * found.iter().sum::<f64>(),
        inner_vertices as f64,
        1e-10,
    );
    assert_close(2.0 * found[1], (count - 3) as f64 / 2.0, 1e-10);
    // Of the paths to each vertex below the far end of the first row, just one goes by that end.
    let binomials = (1..SIDE).scan(1.0, |paths, row| {
        *paths *= (SIDE - 1 + row) as f64 / row as f64;
        Some(1.0 / *paths)
    });
    assert_close(2.0 * found[SIDE - 1], binomials.sum(), 1e-10);
}

#[test]
fn sampled_betweenness_estimates_the_exact_one() {
    let graph = planted(1000, 4).on(&threads(2));
    let total = |method: Betweenness| method.fit(&graph).unwrap().iter().sum::<f64>();
    assert_close(
        total(Betweenness::new().samples(200)),
        total(Betweenness::new()),
        0.02,
    );
}

#[test]
fn the_diameter_of_a_random_graph_is_its_greatest_distance() {
    for seed in 0..8 {
        let key = Key::new(seed);
        let edge = |edge: usize| [edge % 600, key.below(edge, 600)];
        let graph = Plain::simple(600, (0..1200 + 200 * seed as usize).map(edge)).on(&threads(1));
        let all = (0..600).flat_map(|source| graph.distances(&[source]).unwrap());
        assert_eq!(graph.diameter().unwrap() as f64, all.fold(0.0, f64::max));
    }
}

#[test]
fn a_cancelled_engine_ends_the_work() {
    let flag = Arc::new(AtomicBool::new(false));
    let graph = planted(2000, 10).on(&Engine::builder().cancel_on(flag.clone()).build().unwrap());
    flag.store(true, Ordering::Relaxed);
    for error in [
        Leiden::new().fit(&graph).err(),
        PageRank::new().fit(&graph).err(),
        graph.distances(&[0]).err(),
        graph.coreness().err(),
        Betweenness::new().fit(&graph).err(),
        graph.diameter().err(),
    ] {
        assert!(matches!(error, Some(Error::Cancelled)));
    }
}
