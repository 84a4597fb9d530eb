//! Single linkage, correlation clustering and embeddings of graphs.

use clusternor::graph::{Correlation, EdgeList, Embedding, Graph, Leiden, PageRank};
use clusternor::shapes::SingleLinkage;
use ndarray::Array2;
use proptest::prelude::*;
use serde_json::json;

use super::reference::{Plain, small_graphs};
use crate::shapes::reference::tree_weights;
use crate::support::program::Folder;
use crate::support::{seeded, threads};

fn dense(plain: &Plain, absent: f64) -> Array2<f64> {
    let matrix = plain.matrix();
    Array2::from_shape_fn((plain.vertices, plain.vertices), |(a, b)| {
        matrix[a][b].unwrap_or(absent)
    })
}

fn disagreements(weights: &Array2<f64>, labels: &[u32]) -> f64 {
    let against = |((a, b), &weight): ((usize, usize), &f64)| match a < b {
        true if labels[a] == labels[b] => (-weight).max(0.0),
        true => weight.max(0.0),
        false => 0.0,
    };
    weights.indexed_iter().map(against).sum()
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn linkage_has_the_heights_of_prims_tree(plain in small_graphs()) {
        let lengths = dense(&plain, f64::INFINITY);
        let lighter = Array2::from_shape_fn(lengths.dim(), |(a, b)| lengths[[a, b]].min(lengths[[b, a]]));
        let tree = SingleLinkage::of_graph(&plain.on(&threads(2))).unwrap();
        prop_assert_eq!(Vec::from_iter(tree.joins().iter().map(|join| join.height)), tree_weights(&lighter));
    }

    #[test]
    fn no_move_lowers_the_disagreements(mut plain in small_graphs(), seed: u64) {
        plain.is_directed = false;
        plain.weights.iter_mut().flatten().for_each(|weight| *weight -= 1.0);
        let edges = EdgeList::new(&plain.ends).vertices(plain.vertices).signed(true);
        let graph = Graph::new(plain.weights.as_ref().map_or(edges, |weights| edges.weights(weights))).unwrap();
        let weights = dense(&plain, if plain.weights.is_some() { 0.0 } else { -1.0 });
        let found = Correlation::new().seed(seed).fit(&graph).unwrap();
        prop_assert_eq!(found.disagreements, disagreements(&weights, &found.partition.labels));
        for vertex in 0..plain.vertices {
            let mut labels = found.partition.labels.clone();
            for label in 0..=found.partition.sizes.len() as u32 {
                labels[vertex] = label;
                prop_assert!(disagreements(&weights, &labels) >= found.disagreements);
            }
        }
    }

    #[test]
    fn an_embedding_has_the_leading_eigenvectors(mut plain in small_graphs(), dims in 1..12usize) {
        plain.is_directed = false;
        let weights = dense(&plain, 0.0);
        let degrees = weights.sum_axis(ndarray::Axis(1));
        let linked = degrees.iter().filter(|&&degree| degree > 0.0).count();
        prop_assume!(dims <= linked);
        let found = Embedding::new(dims).tol(1e-9).fit(&plain.on(&threads(2))).unwrap();
        let vectors = Array2::from_shape_vec((plain.vertices, dims), found.values).unwrap();
        let weighed = &vectors * &degrees.view().insert_axis(ndarray::Axis(1));
        let residuals = &weighed - weights.dot(&vectors) - &weighed * &ndarray::aview1(&found.eigenvalues);
        prop_assert!(found.converged && residuals.abs().sum() < 1e-6);
        prop_assert!((vectors.t().dot(&weighed) - Array2::<f64>::eye(dims)).abs().sum() < 1e-6);
        prop_assert_eq!(eigenvalues_below(&weights, found.eigenvalues[dims - 1] - 1e-4), found.eigenvalues.iter().filter(|&&value| value < found.eigenvalues[dims - 1] - 1e-4).count());
    }
}

/// Those of the normalized Laplacian, by the signs of the pivots (Sylvester's law of inertia).
fn eigenvalues_below(weights: &Array2<f64>, bound: f64) -> usize {
    let degrees = weights.sum_axis(ndarray::Axis(1));
    let mut matrix = Array2::from_diag(&(&degrees * (1.0 - bound))) - weights;
    let mut count = 0;
    for pivot in (0..degrees.len()).filter(|&vertex| degrees[vertex] > 0.0) {
        let row = matrix.row(pivot).to_owned();
        count += usize::from(row[pivot] < 0.0);
        matrix
            .indexed_iter_mut()
            .for_each(|((a, b), value)| *value -= row[a] * row[b] / row[pivot]);
    }
    count
}

#[test]
fn votes_that_are_all_for_leave_only_the_components() {
    let plain = super::large::planted(3000, 30);
    let weights = Vec::from_iter((0..plain.ends.len()).map(|edge| 1.0 + (edge % 7) as f64));
    let [signed, unsigned] = [true, false].map(|is_signed| {
        Graph::new(
            EdgeList::new(&plain.ends)
                .weights(&weights)
                .signed(is_signed),
        )
        .unwrap()
    });
    let found = Correlation::new().fit(&signed).unwrap();
    assert_eq!(
        (found.disagreements, found.partition),
        (0.0, signed.components().unwrap())
    );
    assert!(
        Correlation::new().fit(&unsigned).unwrap()
            == Correlation::new().fit(&plain.on(&threads(1))).unwrap()
    );
}

#[test]
fn a_long_path_has_its_known_eigenvalues() {
    const VERTICES: usize = 1500;
    let path = Plain::simple(VERTICES, (1..VERTICES).map(|vertex| [vertex - 1, vertex]));
    let found = Embedding::new(4).fit(&path.on(&threads(2))).unwrap();
    for (wave, value) in found.eigenvalues.iter().enumerate() {
        let expected = 1.0 - (std::f64::consts::PI * wave as f64 / (VERTICES - 1) as f64).cos();
        assert!(
            (value - expected).abs() < 1e-10,
            "{value} is not {expected}"
        );
    }
    assert!(
        !Embedding::new(4)
            .max_passes(10)
            .fit(&path.on(&threads(2)))
            .unwrap()
            .converged
    );
}

#[test]
fn signed_weights_are_refused_where_they_have_no_meaning() {
    let graph = Graph::new(EdgeList::new(&[[0, 1]]).weights(&[-1.0]).signed(true)).unwrap();
    let outcomes = [
        Leiden::new().fit(&graph).err(),
        PageRank::new().fit(&graph).err(),
        graph.distances(&[0]).err(),
        Embedding::new(1).fit(&graph).err(),
    ];
    assert!(
        outcomes
            .into_iter()
            .all(|error| error.unwrap().to_string().contains("signed"))
    );
}

#[test]
fn the_commands_write_tables_by_id() {
    let folder = Folder::new();
    folder.write(
        "votes.csv",
        "source,target,weight\na,b,3\nb,c,1\na,c,-3\nc,a,1\nd,e,2\n",
    );
    folder.json("graph build votes.csv votes --signed");
    for input in ["votes.csv --signed", "votes", "votes --mode disk"] {
        assert_eq!(
            folder.json(&format!("graph correlation {input} -o out --report"))["disagreements"],
            1.0
        );
        assert_eq!(
            folder.text("out/correlation.csv"),
            "id,cluster\na,0\nb,0\nc,2\nd,1\ne,1\n"
        );
    }
    assert_eq!(
        folder.json("graph correlation votes.csv --unweighted")["sizes"],
        json!([3, 2])
    );
    folder.fails("graph correlation votes.csv", 1, &["line 4", "--signed"]);
    folder.fails("graph leiden votes", 1, &["signed weights"]);
    for _ in 0..2 {
        let summary = folder.json(
            "graph linkage votes.csv --signed --distance 1 -o out --matrix tree.npy --report",
        );
        assert_eq!(
            (&summary["sizes"], &summary["last_heights"]),
            (&json!([3, 1, 1]), &json!([2.0, 1.0, -3.0]))
        );
        assert_eq!(
            folder.json("graph embed votes --unweighted -k 2 -o out")["eigenvalues"],
            json!([0.0, 0.0])
        );
    }
    assert!(
        folder
            .text("out/embed.csv")
            .starts_with("id,eigenvector_1,eigenvector_2\na,0.408")
    );
    assert!(
        folder
            .text("out/report.html")
            .contains("<h2>Dendrogram</h2>")
    );
}
