//! Partitions of vertices and of edges, against plain counts.

use std::collections::BTreeSet;

use clusternor::graph::Partitioner;
use proptest::prelude::*;

use super::commands::last_column;
use super::large::planted;
use super::reference::{Plain, small_graphs};
use crate::support::program::Folder;
use crate::support::{assert_close, seeded, threads};

fn mean_copies(homes: &[BTreeSet<usize>]) -> f64 {
    homes.iter().map(|parts| parts.len().max(1)).sum::<usize>() as f64 / homes.len() as f64
}

fn capacity(total: usize, k: usize) -> usize {
    total.div_ceil(k).max(total * 103 / 100 / k)
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn parts_of_vertices_are_balanced_and_measured_right(plain in small_graphs(), k in 1..9usize) {
        let found = Partitioner::new(k).divide_vertices(&plain.on(&threads(2)));
        prop_assert_eq!(found.is_ok(), k <= plain.vertices);
        let Ok((parts, division)) = found else { return Ok(()) };
        let edges = plain.distinct_edges();
        let mut homes = Vec::from_iter(parts.iter().map(|&part| BTreeSet::from([part as usize])));
        let mut degrees = vec![0; k];
        for [a, b] in edges.iter().flat_map(|&[a, b]| [[a, b], [b, a]]) {
            homes[a].insert(parts[b] as usize);
            degrees[parts[a] as usize] += 1;
        }
        let size = |part: u32| parts.iter().filter(|&&own| own == part).count();
        let sizes = Vec::from_iter((0..k as u32).map(size));
        let largest = *sizes.iter().max().unwrap();
        prop_assert!(largest <= capacity(plain.vertices, k));
        prop_assert_eq!(division.cut, edges.iter().filter(|[a, b]| parts[*a] != parts[*b]).count());
        prop_assert_eq!((&division.vertices, &division.edges), (&sizes, &degrees));
        assert_close(division.balance, (largest * k) as f64 / plain.vertices as f64, 1e-12);
        assert_close(division.replication, mean_copies(&homes), 1e-12);
    }

    #[test]
    fn parts_of_edges_are_balanced_and_measured_right(plain in small_graphs(), k in 1..9usize) {
        prop_assume!(k <= plain.vertices);
        let mut homes = vec![BTreeSet::new(); plain.vertices];
        let mut sizes = vec![0; k];
        let mut seen = Vec::new();
        let division = Partitioner::new(k).divide_edges(&plain.on(&threads(2)), |edge, part| {
            homes[edge.source].insert(part);
            homes[edge.target].insert(part);
            sizes[part] += 1;
            seen.push([edge.source, edge.target]);
            Ok(())
        }).unwrap();
        prop_assert_eq!(&seen, &Vec::from_iter(plain.distinct_edges()));
        prop_assert!(sizes.iter().all(|&size| size <= capacity(seen.len(), k)));
        prop_assert_eq!(&division.edges, &sizes);
        prop_assert_eq!(division.cut, homes.iter().filter(|parts| parts.len() > 1).count());
        assert_close(division.replication, mean_copies(&homes), 1e-12);
    }
}

#[test]
fn each_method_beats_chance_on_planted_groups() {
    let graph = planted(24_000, 80).on(&threads(2));
    let [fennel, random] = [Partitioner::new(8), Partitioner::new(8).random(1)]
        .map(|method| method.divide_vertices(&graph).unwrap().1);
    assert!(
        2 * fennel.cut <= random.cut && fennel.balance <= 1.03,
        "{fennel:?}"
    );
    assert_close(random.cut as f64 / graph.edges() as f64, 7.0 / 8.0, 0.01);
    let [greedy, random] = [Partitioner::new(70), Partitioner::new(70).random(1)]
        .map(|method| method.divide_edges(&graph, |_, _| Ok(())).unwrap());
    assert!(
        greedy.replication < 0.6 * random.replication && greedy.balance <= 1.03,
        "{greedy:?}"
    );
}

#[test]
fn a_grid_is_cut_along_its_ids_and_hubs_are_spread_by_their_edges() {
    let street = |vertex: usize| [[vertex, vertex + 1], [vertex, vertex + 50]];
    let grid = Plain::simple(20_050, (0..20_000).flat_map(street)).on(&threads(2));
    assert!(Partitioner::new(4).divide_vertices(&grid).unwrap().1.cut <= 3 * 51);

    let spokes =
        (0..4000).flat_map(|leaf| (0..20).map(move |hub| [hub, 20 + leaf % (10 + hub * 200)]));
    let hubs = Plain::simple(4020, spokes).on(&threads(2));
    let even = Partitioner::new(4).balance_edges(true);
    let (_, division) = even.divide_vertices(&hubs).unwrap();
    let largest = *division.edges.iter().max().unwrap();
    assert!(largest <= capacity(2 * hubs.edges(), 4), "{division:?}");
}

#[test]
fn the_weights_of_vertices_are_balanced() {
    let weights =
        Vec::from_iter((0..3000).map(|vertex| if vertex < 300 { 40 } else { vertex % 3 }));
    let path = Plain::simple(3000, (1..3000).map(|vertex| [vertex - 1, vertex])).on(&threads(2));
    let graph = path.with_vertex_weights(&weights[..]).unwrap();
    let (parts, division) = Partitioner::new(4).divide_vertices(&graph).unwrap();
    let mut loads = [0; 4];
    for (part, weight) in parts.into_iter().zip(&weights) {
        loads[part as usize] += weight;
    }
    let balance = *loads.iter().max().unwrap() as f64 * 4.0 / weights.iter().sum::<u64>() as f64;
    assert!(balance <= 1.03 && division.balance == balance, "{loads:?}");

    let folder = Folder::new();
    folder.write("a.graph", "4 3 010\n100 2\n100 1 3\n1 2 4\n1 3\n");
    folder.json("graph build a.graph built");
    for input in ["a.graph", "built"] {
        let parts = |flag| last_column(&folder, &format!("partition {input} -k 2 {flag}"));
        assert!(parts("").starts_with("part 0 1"), "{input}");
        assert_eq!(parts("--unweighted"), "part 0 0 1 1");
    }
}

#[test]
fn the_command_writes_the_same_parts_from_disk_and_names_its_faults() {
    let folder = Folder::new();
    let line = |[a, b]: &[u32; 2]| format!("v{a},v{b},{}\n", 1 + a % 3);
    let lines: String = planted(9000, 30).ends.iter().map(line).collect();
    folder.write("edges.csv", format!("from,to,weight\n{lines}"));
    for (method, header) in [
        ("fennel --imbalance 2%", "id,part"),
        ("random", "id,part"),
        ("greedy --imbalance 2%", "source,target,weight,part"),
        ("random-edges", "source,target,weight,part"),
    ] {
        let command = format!("graph partition edges.csv -k 5 --method {method}");
        let summary = folder.json(&format!("{command} -o memory.csv --threads 1"));
        folder.json(&format!("{command} -o disk.csv --mode disk --threads 3"));
        let table = folder.text("memory.csv");
        assert!(
            table == folder.text("disk.csv") && table.starts_with(header),
            "{method}"
        );
        let counted = if header == "id,part" {
            "part_vertices"
        } else {
            "part_edges"
        };
        let in_last = table.lines().filter(|line| line.ends_with(",4")).count();
        assert_eq!(summary[counted][4], in_last, "{method}");
    }
    folder.fails("graph partition edges.csv -k 9001", 2, &["9000 vertices"]);
    folder.fails(
        "graph partition edges.csv -k 2 --imbalance -1",
        2,
        &["imbalance"],
    );
    folder.write("pair.csv", "from,to\nann,bob\n");
    folder.write("resaved.csv", "row,part,id\n0,1.0,ann\n1,0E+00,bob\n");
    assert_eq!(
        folder.json("graph components pair.csv --placement resaved.csv")["components"],
        1
    );
    folder.fails(
        "graph components edges.csv --placement memory.csv",
        1,
        &["it divides edges"],
    );
    folder.write("numbered.csv", "0,1\n");
    folder.write("blank.csv", "row,part,id\n0,0,0\n1,1,\n");
    folder.fails(
        "graph components numbered.csv --placement blank.csv",
        1,
        &["blank.csv", "line 3"],
    );
    folder.write("headless.csv", "0,0\n1,1\n");
    folder.json("graph components numbered.csv --placement headless.csv");
    folder.write("named.csv", "id,part\nv0,left\n");
    folder.fails(
        "graph components edges.csv --placement named.csv",
        1,
        &["\"v0\" has the part left"],
    );
}
