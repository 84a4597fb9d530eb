//! The budget that a refusal names is enough at the first try.

use std::fmt::Write;

use crate::budget::advised;
use crate::support::program::Folder;

#[test]
fn the_named_budget_covers_a_hub_lone_vertices_tables_and_results() {
    const LEAVES: usize = 150_000;
    let folder = Folder::new();
    let mut edges = "source,target,weight\n".to_owned();
    for leaf in 1..LEAVES {
        writeln!(
            edges,
            "0,{leaf},{}\n{lone},{lone},1",
            1 + leaf % 7,
            lone = LEAVES + leaf
        )
        .unwrap();
    }
    folder.write("star.csv", edges);
    folder.write("start.csv", "id,community\n0,0\n1,0\n");
    folder.json("graph build star.csv star --directed");
    for command in [
        "linkage star --report page.html --matrix tree.npy -o table.parquet",
        "partition star -k 100000 --passes 1",
        "correlation star",
        "louvain star --iterations 1 --start start.csv",
        "generate kronecker drawn --scale 20 --edge-factor 1",
    ] {
        let command = format!("graph {command}");
        let least = advised(&folder, &command, 1);
        folder.json(&format!("{command} --threads 2 --memory {least}M"));
    }
}
