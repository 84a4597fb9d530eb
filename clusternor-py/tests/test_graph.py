import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csgraph, csr_array
from sklearn.metrics import adjusted_rand_score

from clusternor.graph import Graph

TWO_TRIANGLES = np.array([[0, 1], [1, 2], [2, 0], [2, 3], [3, 4], [4, 5], [5, 3]])


@pytest.mark.parametrize(
    "ids",
    [
        np.arange(6, dtype=np.int32),
        np.arange(6, dtype=">u2"),
        np.arange(1, 7),
        np.arange(6) * 10**17 - 5,
        np.arange(6.0),
        np.array(list("abcdef")),
        np.array(list("abcdef"), object),
    ],
)
def test_results_are_in_the_order_of_any_ids(ids):
    graph = Graph.from_edges(np.asfortranarray(ids[TWO_TRIANGLES]))
    assert graph.ids.tolist() == ids.tolist()
    assert graph.leiden().tolist() == graph.louvain().tolist() == [0, 0, 0, 1, 1, 1]
    assert graph.distances(ids[4]).tolist() == [3, 3, 2, 1, 0, 1]
    assert (graph.triangle_count(), graph.diameter(), graph.coreness().tolist()) == (2, 3, [2] * 6)
    assert graph.triangles().tolist() == [1] * 6
    assert graph.clustering_coefficients().tolist() == [1, 1, 1 / 3, 1 / 3, 1, 1]


def test_loops_repeats_and_lone_vertices_are_counted():
    graph = Graph.from_edges(pd.DataFrame({"from": ["a", "b", "c"], "to": ["b", "a", "c"]}))
    assert (graph.n_vertices, graph.n_edges, graph.n_loops, graph.n_repeats) == (3, 1, 1, 1)
    assert Graph.from_edges([[3, 1]], n_vertices=5).components().tolist() == [1, 0, 2, 0, 3]
    assert Graph.from_edges([]).leiden().size == 0


def test_a_weighted_directed_graph_agrees_with_scipy():
    random, n = np.random.default_rng(0), 20_000
    edges, weights = random.integers(n, size=(2 * n, 2)), random.random(2 * n)
    graph = Graph.from_edges(edges, weights, directed=True, n_vertices=n, n_threads=3)
    kept = edges[:, 0] != edges[:, 1]
    matrix = csr_array((weights[kept], edges[kept].T), (n, n))
    for connection in "weak", "strong":
        expected = csgraph.connected_components(matrix, connection=connection)[1]
        assert adjusted_rand_score(expected, graph.components(strong=connection == "strong")) == 1
    np.testing.assert_allclose(graph.distances([5, 9]), csgraph.dijkstra(matrix, indices=[5, 9], min_only=True))
    jumps, strengths = random.dirichlet(np.ones(n)), matrix.sum(axis=1)
    ranks = graph.pagerank(0.7, personalization=jumps)
    followed = 0.7 * matrix.T @ np.divide(ranks, strengths, out=np.zeros(n), where=strengths > 0)
    assert np.abs(followed + (1 - followed.sum()) * jumps - ranks).sum() < 1e-8


def test_options_of_communities_take_effect():
    graph = Graph.from_edges(TWO_TRIANGLES)
    assert graph.leiden(0.01, objective="cpm").tolist() == [0] * 6
    assert graph.leiden(2, objective="cpm", iterations=None).tolist() == list(range(6))
    ring = Graph.from_edges([[0, 1], [1, 2], [2, 3], [3, 0]])
    assert ring.louvain(start=list("xxyy")).tolist() == [0, 0, 1, 1]
    assert ring.louvain(start=list("xyyx")).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: Graph.from_edges([[0, 1, 2]]), "two columns"),
        (lambda _: Graph.from_edges([[0, 1], [2, np.nan]]), "edge 1"),
        (lambda _: Graph.from_edges(np.array([["a", "b"], ["a", None]])), "edge 1"),
        (lambda _: Graph.from_edges([[0, 1], [1, 2]], [1, -1]), "edge 1 .* weight -1"),
        (lambda _: Graph.from_edges([[0, 5]], n_vertices=5), "from 0 to 4"),
        (lambda graph: graph.distances(6), "no vertex 6"),
        (lambda graph: graph.leiden(iterations=-1), "iterations"),
        (lambda graph: graph.leiden(objective="best"), "objective"),
        (lambda graph: graph.pagerank(personalization=[1, 2]), "2 chances"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(Graph.from_edges(TWO_TRIANGLES))
