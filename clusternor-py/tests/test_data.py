"""Inputs, files, stored models and errors."""

import json
import pickle
import subprocess
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning

import clusternor

ROOT = Path(__file__).parents[2]
IRIS = ROOT / "examples/data/iris.csv"
ALGORITHMS = ["kmeans", "kmeanspp", "minibatch", "spherical", "fuzzy", "medoids", "hmeans", "xmeans", "gmeans"]


@pytest.fixture
def iris():
    return pd.read_csv(IRIS).drop(columns="species")


def test_any_array_like_gives_one_answer(iris, tmp_path):
    rows = iris.to_numpy()
    np.save(tmp_path / "rows.npy", rows)
    unaligned = np.frombuffer(b"x" + rows.tobytes(), offset=1).reshape(rows.shape)
    forms = [iris, pl.DataFrame(iris.to_dict("list")), rows.tolist(), np.asfortranarray(rows), rows.astype(">f8")]
    forms += [np.repeat(rows, 2, axis=0)[::2], unaligned, np.load(tmp_path / "rows.npy", mmap_mode="r"), str(IRIS)]
    models = [clusternor.KMeans(5, random_state=0).fit(form) for form in forms]
    assert all(np.array_equal(model.cluster_centers_, models[0].cluster_centers_) for model in models)
    assert all(list(models[index].feature_names_in_) == list(iris.columns) for index in (0, 1, -1))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_contiguous_arrays_are_neither_copied_nor_changed(dtype):
    rows = np.random.default_rng(0).random((50_000, 40)).astype(dtype)
    before = rows.copy()
    for estimator in (clusternor.KMeans, clusternor.SphericalKMeans):
        tracemalloc.start()
        estimator(3, max_iter=2).fit(rows)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < rows.nbytes / 10 and np.array_equal(rows, before)


def test_a_file_larger_than_the_budget(tmp_path):
    rows = make_blobs(300_000, n_features=40, centers=5, random_state=0)[0]
    np.save(tmp_path / "vectors.npy", rows)
    from_disk = clusternor.KMeans(5, random_state=0, memory="80M", n_threads=2).fit(str(tmp_path / "vectors.npy"))
    assert rows.nbytes > 80 << 20 and from_disk.inertia_ == clusternor.KMeans(5, random_state=0).fit(rows).inertia_
    assert np.array_equal(from_disk.set_params(memory=None).predict(tmp_path / "vectors.npy"), from_disk.labels_)
    with pytest.raises(RuntimeError, match="too small"):
        from_disk.set_params(memory="1M").fit(tmp_path / "vectors.npy")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_random_state_0_saves_the_programs_own_model(algorithm, iris, tmp_path):
    stored = ROOT / f"tests/formats/model-v1-{algorithm}.json"
    loaded = clusternor.load(stored)
    fitted = type(loaded)(3, random_state=0).fit(iris)
    fitted.save(tmp_path / "model.json")
    command = [ROOT / "target/debug/clusternor", algorithm, IRIS, "-k", "3", "-q"]
    subprocess.run([*command, "-o", tmp_path / "program"], check=True)
    assert (tmp_path / "model.json").read_text() == (tmp_path / "program/model.json").read_text()
    pickled = pickle.dumps(fitted)
    assert b'"format_version":1' in pickled
    assert np.bincount(loaded.predict(iris)).tolist() == json.loads(stored.read_text())["sizes"]
    for model in (type(loaded).load(tmp_path / "model.json"), pickle.loads(pickled)):
        assert np.array_equal(model.predict(iris), fitted.labels_)


def test_version_1_pickles_of_all_nine_open_whole(iris):
    estimators = pickle.loads((ROOT / "tests/formats/estimators-v1.pickle").read_bytes())
    assert len({type(estimator) for estimator in estimators}) == 9
    for estimator in estimators:
        assert np.array_equal(estimator.predict(iris.to_numpy()), estimator.labels_)
        assert estimator.get_params()["random_state"] == 5
        assert estimator.score(iris.to_numpy()) == pytest.approx(-estimator.inertia_)


def test_version_1_pickles_of_the_later_estimators_open_whole(iris):
    stored = (ROOT / "tests/formats/later-estimators-v1.pickle").read_bytes()
    rows, opened = iris.to_numpy(), pickle.loads(stored)
    for name in "balanced", "bisecting":
        assert np.array_equal(opened[name].predict(rows), opened[name].labels_)
    assert np.bincount(opened["balanced"].labels_).tolist() == [50, 50, 50]
    np.testing.assert_allclose(opened["topics"].transform(rows), opened["shares of the topics"], atol=1e-6)
    hdbscan, linkage = opened["hdbscan"], opened["linkage"]
    assert np.array_equal(hdbscan.predict(rows), hdbscan.labels_)
    # Noise, and the two clusters, as scikit-learn counts them.
    assert np.bincount(hdbscan.dbscan_clustering(1.0) + 1).tolist() == [1, 99, 50]
    assert np.bincount(linkage.cut(2)).tolist() == [100, 50]
    assert np.array_equal(linkage.cut(3), linkage.labels_)
    assert opened["leiden"].n_clusters_ == len(set(opened["leiden"].labels_)) and opened["leiden"].modularity_ > 0.5
    assert opened["spectral"].embedding_.shape == (150, 3)


def test_a_pickle_of_a_later_version_is_refused():
    state = clusternor.HDBSCAN().__getstate__()
    with pytest.raises(ValueError, match="version 2, from a later release"):
        clusternor.HDBSCAN().__setstate__({**state, "format_version": state["format_version"] + 1})


def test_a_standardized_model_prepares_new_rows(iris):
    model = clusternor.load(ROOT / "tests/formats/model-v1-standardized.json")
    scaled = (iris - iris.mean()) / iris.std(ddof=0)
    labels = model.predict(iris)
    assert np.array_equal(labels, clusternor.KMeans(3, random_state=0).fit_predict(scaled))
    assert np.array_equal(labels, model.predict(IRIS))
    np.testing.assert_allclose(model.cluster_centers_, iris.groupby(labels).mean())


def test_each_algorithms_own_results(iris):
    medoids = clusternor.KMedoids(3, metric="manhattan").fit(iris)
    assert np.array_equal(iris.iloc[medoids.medoid_indices_], medoids.cluster_centers_)
    fuzzy = clusternor.FuzzyCMeans(3).fit(iris)
    assert np.array_equal(fuzzy.predict_proba(iris).argmax(axis=1), fuzzy.labels_) and fuzzy.objective_ < fuzzy.inertia_
    cut = clusternor.HMeans(9, random_state=0).fit(iris).cut(4)
    assert np.array_equal(cut.labels_, clusternor.HMeans(4, random_state=0).fit_predict(iris))
    assert np.array_equal(cut.labels_, cut.predict(iris))
    blobs = make_blobs(900, n_features=4, centers=6, random_state=1)[0]
    assert [model(random_state=0).fit(blobs).n_clusters_ for model in (clusternor.XMeans, clusternor.GMeans)] == [6, 6]


@pytest.mark.parametrize(
    ("arguments", "rows", "error", "phrase"),
    [
        ({}, sparse.eye(9, format="csr") * np.inf, ValueError, "row 0, column 0"),
        ({}, "absent.npy", FileNotFoundError, "absent.npy"),
        ({}, __file__, ValueError, "test_data.py"),
        ({"n_clusters": 1}, [[1.0, np.nan]], ValueError, "row 0, column 1"),
        ({"n_clusters": 10}, np.eye(9), ValueError, "only 9 rows"),
        ({"n_clusters": -1}, np.eye(9), ValueError, "n_clusters"),
        ({"n_clusters": 2.5}, np.eye(9), ValueError, "n_clusters"),
        ({"init": "best"}, np.eye(9), ValueError, "init must be"),
        ({"init": np.eye(8)}, np.eye(9), ValueError, "8 columns"),
        ({"n_threads": 0}, np.eye(9), ValueError, "n_threads"),
        ({"memory": "lots"}, np.eye(9), ValueError, "512M"),
    ],
)
def test_errors_are_pythons_usual_ones(arguments, rows, error, phrase):
    with pytest.raises(error, match=phrase):
        clusternor.KMeans(**arguments).fit(rows)


def test_warnings_are_pythons_usual_ones():
    with pytest.warns(ConvergenceWarning, match="distinct"):
        assert clusternor.KMeans(3).fit(np.ones((9, 2))).n_clusters_ == 1
    with pytest.warns(UserWarning, match="zeros"):
        clusternor.SphericalKMeans(2).fit([[0, 0], [1, 0], [0, 1]])
