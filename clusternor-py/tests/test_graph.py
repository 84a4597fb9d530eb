import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.io import mmwrite
from scipy.sparse import coo_array, csgraph, csr_array, save_npz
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
    assert graph.partition(2).tolist() == [0, 0, 0, 1, 1, 1]
    assert graph.clustering_coefficients().tolist() == [1, 1, 1 / 3, 1 / 3, 1, 1]


def test_loops_repeats_and_lone_vertices_are_counted():
    graph = Graph.from_edges(pd.DataFrame({"from": ["a", "b", "c"], "to": ["b", "a", "c"]}))
    assert (graph.n_vertices, graph.n_edges, graph.n_loops, graph.n_repeats) == (3, 1, 1, 1)
    assert Graph.from_edges([[3, 1]], n_vertices=5).components().tolist() == [1, 0, 2, 0, 3]
    assert Graph.from_edges([]).leiden().size == 0


def test_a_weighted_directed_graph_agrees_with_scipy():
    random, n = np.random.default_rng(0), 20_000
    edges, weights = random.integers(n, size=(2 * n, 2)), random.random(2 * n)
    graph = Graph.from_edges(edges, weights, directed=True, n_vertices=n, combine="sum", n_threads=3)
    matrix = csr_array((weights, edges.T), (n, n))
    for connection in "weak", "strong":
        expected = csgraph.connected_components(matrix, connection=connection)[1]
        assert adjusted_rand_score(expected, graph.components(strong=connection == "strong")) == 1
    np.testing.assert_allclose(graph.distances([5, 9]), csgraph.dijkstra(matrix, indices=[5, 9], min_only=True))
    jumps, strengths = random.dirichlet(np.ones(n)), matrix.sum(axis=1)
    ranks = graph.pagerank(0.7, personalization=jumps)
    followed = 0.7 * matrix.T @ np.divide(ranks, strengths, out=np.zeros(n), where=strengths > 0)
    assert np.abs(followed + (1 - followed.sum()) * jumps - ranks).sum() < 1e-8


@pytest.mark.parametrize("directed", [False, True])
def test_a_networkx_graph_agrees_with_networkx(directed):
    theirs = nx.relabel_nodes(nx.gnm_random_graph(150, 400, seed=1, directed=directed), lambda node: (node % 7, node))
    nx.set_edge_attributes(theirs, {edge: 1 + edge[0][0] for edge in theirs.edges}, "weight")
    graph = Graph.from_networkx(theirs)
    source = next(iter(theirs.edges))[0]
    for ours, expected in [
        (graph.betweenness(), nx.betweenness_centrality(theirs, normalized=False)),
        (graph.pagerank(), nx.pagerank(theirs, tol=1e-12, max_iter=1000)),
        (graph.distances(source), nx.single_source_dijkstra_path_length(theirs, source)),
        (graph.coreness(), nx.core_number(theirs.to_undirected())),
    ]:
        np.testing.assert_allclose(ours, [expected.get(node, np.inf) for node in graph.ids], atol=1e-8)
    if not directed:
        labels = graph.leiden()
        groups = [set(graph.ids[labels == label]) for label in set(labels)]
        assert graph.quality == pytest.approx(nx.community.modularity(theirs, groups))


def test_frames_matrices_and_files_give_one_graph(tmp_path):
    names = np.array(list("abcdef"))[TWO_TRIANGLES]
    columns = {"Weight": np.arange(1.0, 8), "Target": names[:, 1], "Source": names[:, 0]}
    frame = pd.DataFrame(columns)
    one_way = csr_array((frame.Weight, TWO_TRIANGLES.T), (6, 6))
    frame.to_csv(tmp_path / "edges.csv")
    pl.DataFrame(columns).write_parquet(tmp_path / "edges.parquet")
    pl.DataFrame(columns).write_ipc(tmp_path / "edges.arrow")
    save_npz(tmp_path / "matrix.npz", one_way + one_way.T)
    Graph.from_frame(frame).save(tmp_path / "saved")
    graphs = [Graph.from_file(tmp_path / name) for name in ("edges.csv", "edges.parquet", "edges.arrow", "saved")]
    graphs += [Graph.from_frame(frame), Graph.from_frame(pl.DataFrame(columns), "Source", "Target")]
    assert all(graph.ids.tolist() == list("abcdef") for graph in graphs)
    graphs += [Graph.from_scipy(one_way + one_way.T), Graph.from_scipy(one_way.toarray(), directed=False)]
    for graph in *graphs, Graph.from_file(tmp_path / "matrix.npz"):
        assert not graph.directed and graph.distances(graph.ids[0]).tolist() == [0, 1, 3, 7, 12, 14]
    assert Graph.from_scipy(one_way).directed


def test_a_file_larger_than_the_budget_stays_on_disk(tmp_path):
    graph = Graph.from_edges(np.random.default_rng(0).integers(20_000, size=(5_000_000, 2)) * 3)
    graph.save(tmp_path / "saved")
    opened = Graph.from_file(tmp_path / "saved", memory="60M", n_threads=2)
    assert opened.on_disk and (opened.ids == graph.ids).all() and (opened.pagerank() == graph.pagerank()).all()


def test_a_repeated_edge_is_as_long_as_its_shortest(tmp_path):
    edges, weights = np.array([[0, 1], [1, 0]], np.uint32), np.array([2.0, 3.0])
    assert Graph.from_edges(edges, weights, combine="sum").distances(0).tolist() == [0, 5]
    graph = Graph.from_edges(edges, weights)
    weights[:] = 9
    assert graph.distances(0).tolist() == [0, 2] and graph.linkage()[0, 2] == 2
    (tmp_path / "edges.csv").write_text("source,target,weight\n0,1,2\n1,0,3\n")
    with pytest.raises(ValueError, match="lengths=True"):
        Graph.from_file(tmp_path / "edges.csv").distances(0)
    assert Graph.from_file(tmp_path / "edges.csv", lengths=True).distances(0).tolist() == [0, 2]


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_a_multigraph_with_loops_agrees_with_networkx(tmp_path, kind, is_weighted):
    random = np.random.default_rng(0)
    theirs = kind()
    for source, target in random.integers(12, size=(80, 2)).tolist():
        theirs.add_edge(source, target, **({"weight": random.random()} if is_weighted else {}))
    ranks = nx.pagerank(theirs, tol=1e-12, max_iter=1000)
    lengths = nx.single_source_dijkstra_path_length(theirs, 0)
    graph = Graph.from_networkx(theirs)
    np.testing.assert_allclose(graph.distances(0), [lengths[node] for node in graph.ids])
    graphs = [graph]
    for write in nx.write_gml, nx.write_graphml, nx.write_pajek:
        write(theirs, tmp_path / "graph")
        graphs.append(Graph.from_file(tmp_path / "graph"))
    with zipfile.ZipFile(tmp_path / "graph.zip", "w") as archive:
        archive.write(tmp_path / "graph", "graph.net")
        archive.writestr("readme.html", "<html>")
    with pytest.warns(UserWarning, match="graph.net is read"):
        graphs.append(Graph.from_file(tmp_path / "graph.zip"))
    for graph in graphs:
        np.testing.assert_allclose(graph.pagerank(), [ranks[node] for node in graph.ids], atol=1e-7)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Source", "Target", "count", "year"], [0, 5, 12]),
        (["from", "to", "distance_km", "id"], [0, 5, 12]),
        (["src", "dst", "rating", "year"], [0, 1, 2]),
        (["dst", "src", "year", "Weight"], [0, 1990, 3990]),
        ([0, 1, 2, 3], [0, 5, 12]),
    ],
)
def test_a_frame_has_the_columns_of_its_file(tmp_path, names, expected):
    frame = pd.DataFrame([["a", "b", 5, 1990], ["b", "c", 7, 2000]], columns=names)
    named = frame.rename(columns=str)
    named.to_csv(tmp_path / "edges.csv", index=False)
    named.to_parquet(tmp_path / "edges.parquet")
    graphs = [Graph.from_frame(table) for table in (frame, pl.from_pandas(named), pa.Table.from_pandas(named))]
    for graph in *graphs, Graph.from_file(tmp_path / "edges.csv"), Graph.from_file(tmp_path / "edges.parquet"):
        assert graph.distances("a").tolist() == expected
        assert graph.has_lengths == ("distance_km" in names)


@pytest.mark.filterwarnings("ignore")
def test_each_edge_of_a_table_has_its_own_direction(tmp_path):
    kinds = ["Directed", "Undirected", "Directed"]
    frame = pd.DataFrame({"Source": [1, 3, 4], "Target": [2, 2, 3], "Type": kinds, "Weight": [1, 2, 4]})
    frame.to_parquet(tmp_path / "edges.parquet")
    frame.to_json(tmp_path / "edges.json", orient="records")
    with pd.ExcelWriter(tmp_path / "edges.xlsx") as book:
        pd.DataFrame({"Id": [1, 2], "Size": [3, 4]}).to_excel(book, sheet_name="nodes", index=False)
        frame.to_excel(book, sheet_name="edges", index=False)
    graphs = [Graph.from_file(tmp_path / name) for name in ("edges.parquet", "edges.json")]
    for graph in *graphs, Graph.from_file(tmp_path / "edges.xlsx", sheet="edges"), Graph.from_frame(frame):
        assert graph.directed and graph.distances(1).tolist() == [0, 1, 3, np.inf]


def test_ids_that_a_file_declares_as_text_stay_text(tmp_path):
    pd.DataFrame({"source": ["1", "2"], "target": ["2", "10"]}).to_parquet(tmp_path / "edges.parquet")
    assert Graph.from_file(tmp_path / "edges.parquet").ids.tolist() == ["1", "10", "2"]


@pytest.mark.parametrize("values", [[1, 1, 1, 1, 1, 1, 1, 0], [1, 1, 1, 2, 3, 1, 1, 0]])
def test_a_matrix_is_one_graph_from_memory_and_from_files(tmp_path, values):
    pairs = np.array([[0, 1], [1, 0], [1, 2], [2, 0], [2, 3], [3, 4], [4, 3], [4, 5]])
    matrix = coo_array((np.array(values, float), pairs.T), (6, 6))
    save_npz(tmp_path / "matrix.npz", matrix)
    mmwrite(tmp_path / "matrix.mtx", matrix)
    found = set()
    for graph in Graph.from_scipy(matrix), *(Graph.from_file(tmp_path / f"matrix.{end}") for end in ("npz", "mtx")):
        found.add((*graph.leiden(), graph.quality, *graph.distances(graph.ids[0])))
        assert (graph.n_edges, graph.weighted) == (7, max(values) > 1)
    assert len(found) == 1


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
        (lambda _: Graph.from_edges([("a", "b"), ("b", np.nan)]), "edge 1"),
        (lambda _: Graph.from_edges([("a", "1"), (1, "b")]), "edge 1"),
        (lambda _: Graph.from_frame(pd.DataFrame({"a": ["x", "y"], "b": "is", "c": ["y", "z"]})), "name the source"),
        (lambda _: Graph.from_edges([[0, 1], [1, 2]], [1, -1]), "edge 1 .* weight -1"),
        (lambda _: Graph.from_edges([[0, 5]], n_vertices=5), "from 0 to 4"),
        (lambda _: Graph.from_scipy(np.ones((2, 3))), "square"),
        (lambda _: Graph.from_frame(pd.DataFrame({"a": [1], "b": [2]}), "a", "c"), "no column 'c'"),
        (lambda _: Graph.from_frame(pd.DataFrame({"a": [1, 2], "b": [2, None]})), "edge 1"),
        (lambda graph: graph.distances(6), "no vertex 6"),
        (lambda graph: graph.leiden(iterations=-1), "iterations"),
        (lambda graph: graph.leiden(objective="best"), "objective"),
        (lambda graph: graph.pagerank(personalization=[1, 2]), "2 chances"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(Graph.from_edges(TWO_TRIANGLES))


def test_a_dict_or_a_series_is_matched_by_id():
    graph = Graph.from_edges([["a", "b"], ["b", "c"], ["c", "d"]])
    expected = graph.pagerank(personalization=[0, 0, 1, 0])
    for chances in {"c": 2}, pd.Series({"c": 1, "b": 0, "a": 0}):
        assert np.array_equal(graph.pagerank(personalization=chances), expected)
    assert graph.leiden(start={"d": "x", "c": "x"}).tolist() == [0, 0, 1, 1]
    with pytest.raises(ValueError, match="no vertex 'z'"):
        graph.leiden(start={"z": 0})


def test_a_graph_is_not_saved_over_its_input(tmp_path):
    path = tmp_path / "edges.csv"
    path.write_text("source,target\n1,2\n")
    with pytest.raises(ValueError, match="elsewhere"):
        Graph.from_file(path).save(path)
    assert path.read_text() == "source,target\n1,2\n"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_paths_never_follow_strengths_that_stand_beside_lengths(tmp_path):
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": [9, 9], "distance": [1.5, 2.0]})
    frame.to_csv(tmp_path / "a.csv", index=False)
    nx.write_graphml(nx.from_pandas_edgelist(frame, edge_attr=True), tmp_path / "a.graphml")
    for read, source in [(Graph.from_frame, frame), *((Graph.from_file, path) for path in tmp_path.iterdir())]:
        with pytest.raises(ValueError, match="lengths=True"):
            read(source).distances("a")
        assert read(source, lengths=True).distances("a").tolist() == [0, 1.5, 3.5]
    network = nx.from_pandas_edgelist(frame, edge_attr="distance")
    assert Graph.from_networkx(network).distances("a").tolist() == [0, 1.5, 3.5]
    assert Graph.from_frame(frame.assign(directed=True)).directed
