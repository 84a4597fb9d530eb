"""Neighbors and clusters of any shape, against scikit-learn and SciPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist
from sklearn import cluster
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.exceptions import ConvergenceWarning
from sklearn.manifold import spectral_embedding
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph
from sklearn.utils.estimator_checks import check_estimator

from clusternor import HDBSCAN, KMeans, Leiden, SingleLinkage, SpectralClustering, neighbors, pairs_within
from clusternor.graph import Graph


def noisy_blobs(seed, dims, rows=600):
    random = np.random.default_rng(seed)
    blobs, _ = make_blobs(rows, n_features=dims, centers=6, cluster_std=random.uniform(0.3, 1.5, 6), random_state=seed)
    return random.permutation(np.vstack([blobs, random.uniform(-12, 12, (rows // 10, dims))]))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", [HDBSCAN, SingleLinkage, Leiden, SpectralClustering])
def test_check_estimator(estimator):
    assert sum(result["status"] == "passed" for result in check_estimator(estimator())) > 40


@pytest.mark.parametrize("dims", [2, 40])
@pytest.mark.parametrize("dtype", ["f8", "f4", "f2", "u1"])
def test_neighbors_are_those_of_a_plain_search(dims, dtype):
    rows = np.random.default_rng(dims).integers(0, 5, (900, dims)).astype(dtype)
    pairs = cdist(rows, rows)
    near = np.argwhere(np.triu(pairs <= np.quantile(pairs, 0.01), 1))
    assert np.array_equal(pairs_within(rows, np.quantile(pairs, 0.01))[1], near)
    assert np.array_equal(neighbors(rows, 3, queries=rows[:50])[1], np.argsort(pairs[:50], kind="stable")[:, :3])
    np.fill_diagonal(pairs, np.inf)
    distances, indices = neighbors(rows, 7)
    assert np.array_equal(indices, np.argsort(pairs, kind="stable")[:, :7])
    assert np.array_equal(distances, np.sort(pairs)[:, :7])


def test_sparse_rows_and_files_have_the_neighbors_of_arrays(tmp_path):
    rows = scipy.sparse.random_array((500, 2000), density=0.01, rng=1).tocsr()
    np.save(tmp_path / "rows.npy", rows.toarray())
    for metric in "euclidean", "cosine":
        sparse, dense = (neighbors(each, 4, metric=metric) for each in (rows, tmp_path / "rows.npy"))
        assert np.array_equal(sparse[1], dense[1]) and np.allclose(sparse[0], dense[0], rtol=1e-13)


def test_new_rows_are_matched_by_the_names_of_their_columns(tmp_path):
    rows = pd.DataFrame({"x": [0, 0, 1, 10, 11, 10], "y": [10, 11, 10, 0, 0, 1]})
    rows.to_csv(tmp_path / "rows.csv", index=False)
    rows[["y", "x"]].to_csv(tmp_path / "swapped.csv", index=False)
    for fitted in rows, tmp_path / "rows.csv":
        assert HDBSCAN(3).fit(fitted).predict(tmp_path / "swapped.csv").tolist() == [0, 0, 0, 1, 1, 1]
        assert neighbors(fitted, 1, queries=tmp_path / "swapped.csv")[1].ravel().tolist() == list(range(6))
        with pytest.raises(ValueError, match="same order"):
            neighbors(fitted, 1, queries=rows[["y", "x"]])


def test_dropped_rows_keep_their_places():
    rows = np.array([[0.0], [np.nan], [1], [np.nan], [np.nan], [5], [5.5]])
    with pytest.raises(ValueError, match="row 1, column 0"):
        neighbors(rows, 1)
    with pytest.warns(UserWarning, match="left out") as heard:
        assert neighbors(rows, 1, missing="drop")[1].ravel().tolist() == [2, -1, 0, -1, -1, 6, 5]
        assert pairs_within(rows, 0.6, missing="drop")[1].tolist() == [[5, 6]]
        model = HDBSCAN(2, missing="drop").fit(rows)
        assert model.labels_.tolist() == model.predict(rows).tolist() == [0, -1, 0, -1, -1, 1, 1]
    assert {warning.filename for warning in heard if "left out" in str(warning.message)} == {__file__}
    with pytest.warns(UserWarning, match="too few rows"):
        assert neighbors([[0.0], [1.0]], 10**12)[1].tolist() == [[1], [0]]


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("dims", [3, 30])
def test_linkage_is_scipys(dims, metric):
    rows = noisy_blobs(1, dims)
    model, expected = SingleLinkage(9, metric=metric).fit(rows), hierarchy.linkage(rows, "single", metric)
    assert np.allclose(model.linkage_matrix_, expected, rtol=1e-13, atol=1e-15)
    assert adjusted_rand_score(model.labels_, hierarchy.fcluster(expected, 9, "maxclust")) == 1
    assert model.cut(distance_threshold=model.distances_[-20]).max() == 20


SETTINGS = [
    {},
    {"cluster_selection_method": "leaf"},
    {"max_cluster_size": 90},
    {"allow_single_cluster": True},
    {"allow_single_cluster": True, "cluster_selection_epsilon": 30.0},
    {"cluster_selection_method": "leaf", "cluster_selection_epsilon": 0.9},
    {"metric": "cosine"},
]


def theirs(rows, **settings):
    # A release of scikit-learn fails on epsilon with recent NumPy, where its search goes up the tree.
    try:
        return cluster.HDBSCAN(copy=True, **settings).fit(rows)
    except TypeError as error:
        pytest.skip(f"scikit-learn: {error}")


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("dims", [2, 20])
def test_hdbscan_is_scikit_learns_where_nothing_ties(dims, settings):
    """With min_samples=1, mutual reachability is the distance, and no two are equal."""
    for seed in range(4):
        rows, all_settings = noisy_blobs(seed, dims), {"min_cluster_size": 5 + 5 * seed, "min_samples": 1, **settings}
        ours, expected = HDBSCAN(**all_settings).fit(rows), theirs(rows, **all_settings)
        assert adjusted_rand_score(ours.labels_, expected.labels_) == 1
        assert np.array_equal(ours.labels_ == -1, expected.labels_ == -1)
        assert np.allclose(ours.probabilities_, expected.probabilities_, atol=1e-6)
        assert "metric" in settings or np.array_equal(ours.labels_, expected.labels_)


@pytest.mark.parametrize("settings", [{}, {"min_samples": 5}, {"alpha": 1.3}, {"min_samples": 100}])
@pytest.mark.parametrize("dims", [2, 20])
def test_hdbscan_differs_from_scikit_learns_only_in_rows_that_tie(dims, settings):
    """Such a row joins its cluster at the very height at which that splits from another.

    It can decide whether a cluster reaches the least size. scikit-learn orders ties by an unstable sort, which differs
    between processors and with the order of the rows, so ours must be its answer for some order.
    """

    def agrees(ours, rows, order, all_settings):
        table = pd.crosstab(ours.labels_[order], theirs(rows[order], **all_settings).labels_)
        return table.shape[0] == table.shape[1] and len(rows) - table.max().sum() <= ours.n_clusters_

    for seed in range(4):
        rows, all_settings = noisy_blobs(seed, dims), {"min_cluster_size": 20, **settings}
        ours, expected = HDBSCAN(**all_settings).fit(rows), theirs(rows, **all_settings)
        assert np.allclose(ours.linkage_matrix_[:, 2], expected._single_linkage_tree_["value"], rtol=1e-13)
        orders = (np.random.default_rng(turn).permutation(len(rows)) for turn in range(20))
        assert any(agrees(ours, rows, order, all_settings) for order in orders)
        cuts = (model.dbscan_clustering(np.median(ours.linkage_matrix_[:, 2]) * 1.01) for model in (ours, expected))
        assert adjusted_rand_score(*cuts) == 1


def test_hdbscan_has_centers_and_predicts_after_pickling():
    rows = noisy_blobs(0, 3)
    settings = {"min_cluster_size": 30, "min_samples": 1, "store_centers": "both"}
    ours, expected = HDBSCAN(**settings).fit(rows), theirs(rows, **settings)
    assert np.allclose(ours.centroids_, expected.centroids_) and np.array_equal(ours.medoids_, expected.medoids_)
    labels, probabilities = pickle.loads(pickle.dumps(ours)).approximate_predict(np.vstack([ours.medoids_, [99] * 3]))
    assert labels.tolist() == [*range(ours.n_clusters_), -1] and probabilities[-1] == 0


@pytest.mark.filterwarnings("ignore:rows left out")
@pytest.mark.parametrize("form", ["array", "sparse", "rows.npy", "rows.npz", "rows.csv"])
def test_hdbscan_predicts_and_pickles_whatever_becomes_of_its_rows(form, tmp_path):
    rows = noisy_blobs(0, 3, 200)
    if form in ("sparse", "rows.npz"):
        rows = scipy.sparse.csr_array(np.hstack([rows, np.zeros((len(rows), 200))]))
    source = tmp_path / form if "." in form else rows.copy()
    if form == "rows.csv":
        np.savetxt(source, np.insert(rows, 7, np.nan, axis=0), delimiter=",", header="a,b,c", comments="")
        rows = pd.DataFrame(rows, columns=list("abc"))
    elif "." in form:
        (np.save if form == "rows.npy" else scipy.sparse.save_npz)(source, rows)
    model = HDBSCAN(10, missing="drop" if form == "rows.csv" else "error").fit(source)
    expected = HDBSCAN(10).fit(rows).predict(rows)
    assert len(set(expected)) > 3
    if "." in form:
        source.write_bytes(b"")
    else:
        source *= -1
    model.labels_[:] = 0
    for each in model, pickle.loads(pickle.dumps(model)):
        assert np.array_equal(each.predict(rows), expected)


def test_hdbscan_of_a_file_too_large_to_copy_pickles_its_rows_and_notices_a_change(tmp_path):
    rows = np.repeat(np.eye(3, 64), 12_000, axis=0)
    np.save(tmp_path / "rows.npy", rows)
    model = HDBSCAN(memory="64M", n_threads=1).fit(tmp_path / "rows.npy")
    assert np.array_equal(model.predict(rows[::12_000]), model.labels_[::12_000])
    pickled = pickle.dumps(model)
    np.save(tmp_path / "rows.npy", rows[::-1])
    assert np.array_equal(pickle.loads(pickled).predict(rows[::12_000]), model.labels_[::12_000])
    for use in lambda: model.predict(rows[:1]), lambda: pickle.dumps(model):
        with pytest.raises(ValueError, match="fitted rows have changed"):
            use()


def test_spectral_clustering_warns_as_k_means_does_of_too_few_clusters():
    rows = np.repeat([[0.0], [1.0], [9.0]], 10, axis=0)
    with pytest.warns(ConvergenceWarning, match="distinct rows is 3"):
        assert SpectralClustering(8).fit_predict(rows).tolist() == [0] * 10 + [1] * 10 + [2] * 10


@pytest.mark.parametrize(
    "call",
    [
        lambda rows: neighbors(rows, queries=rows, effort="fast"),
        lambda rows: SingleLinkage(5, distance_threshold=1.0).fit(rows),
        lambda rows: SingleLinkage().fit(rows).cut(2, distance_threshold=1.0),
        lambda rows: KMeans(2, init="random", effort="best").fit(rows),
        lambda rows: KMeans(2, init=rows[:2], effort="fast").fit(rows),
    ],
)
def test_an_argument_without_effect_is_refused(call):
    with pytest.raises(ValueError, match="has no effect"):
        call(noisy_blobs(0, 2, 30))


@pytest.mark.parametrize("make", [make_moons, lambda *args, **options: make_circles(*args, factor=0.4, **options)])
def test_each_finds_shapes(make):
    rows, truth = make(1500, noise=0.04, random_state=0)
    for model in HDBSCAN(50, 10), SingleLinkage(2), Leiden(resolution=0.005), SpectralClustering(2, random_state=0):
        assert adjusted_rand_score(model.fit_predict(rows), truth) > 0.99


def test_the_embedding_is_scikit_learns():
    rows = np.random.default_rng(0).random((800, 3)) * [3, 2, 1]
    graph = kneighbors_graph(rows, 10, include_self=True)
    graph = (graph + graph.T) / 2
    expected = spectral_embedding(graph, n_components=5, drop_first=False, random_state=0)
    assert np.allclose(SpectralClustering(5, eigen_tol=1e-9).fit(rows).embedding_, expected, atol=1e-7)
    assert np.allclose(Graph.from_scipy(graph).embed(5, tol=1e-9), expected, atol=1e-7)


def test_graphs_have_linkage_and_correlation():
    rows = noisy_blobs(2, 2, 60)
    assert np.allclose(Graph.from_scipy(cdist(rows, rows)).linkage(), hierarchy.linkage(rows, "single"))
    graph = Graph.from_edges([["a", "b"], ["b", "c"], ["a", "c"]], [3, 1, -2], signed=True)
    assert graph.correlation().tolist() == [0, 0, 1] and graph.disagreements == 1
