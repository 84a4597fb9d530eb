"""How many centers there are, and centers that the user assigns."""

import pickle

import numpy as np
import pytest
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.metrics import pairwise_distances
from sklearn.model_selection import cross_val_score

import clusternor
from clusternor import BisectingKMeans, KMeans, KMedoids, MiniBatchKMeans

ROWS = np.array([[0.0], [1.0], [10.0], [11.0]])


@pytest.mark.parametrize("estimator", [KMeans, MiniBatchKMeans])
def test_a_codebook_has_every_center_that_was_asked_for(estimator, tmp_path):
    codes = np.random.default_rng(0).integers(0, 3, (2000, 4)).astype(float)
    with pytest.warns(ConvergenceWarning):
        fit = estimator(256, random_state=0).fit(codes)
    fit.save(tmp_path / "model.json")
    for model in fit, pickle.loads(pickle.dumps(fit)), clusternor.load(tmp_path / "model.json"):
        assert model.cluster_centers_.shape == (256, 4) and model.n_clusters_ == 81
        assert model.transform(codes).shape[1] == len(model.get_feature_names_out()) == 256
        assert np.array_equal(model.predict(codes), fit.labels_)
    assert np.array_equal(fit.cluster_centers_[fit.labels_], codes)


def test_a_stream_later_uses_the_centers_that_were_repeats():
    random = np.random.default_rng(0)
    with pytest.warns(ConvergenceWarning):
        stream = MiniBatchKMeans(20, random_state=0).fit(np.repeat(np.eye(4)[:3], 20, axis=0))
    for _ in range(20):
        stream.partial_fit(random.normal(size=(1000, 4)))
    assert len(set(stream.labels_)) == stream.n_clusters_ == 20


@pytest.mark.parametrize("estimator", [KMeans, MiniBatchKMeans])
@pytest.mark.parametrize("is_fitted", [False, True])
def test_any_number_of_centers_can_be_assigned(estimator, is_fitted, tmp_path):
    model = estimator(3).fit(ROWS) if is_fitted else estimator()
    for centers, labels in ([[0.5], [10.5]], [0, 0, 1, 1]), ([[11], [10], [5], [1], [0]], [4, 3, 1, 0]):
        model.cluster_centers_ = centers
        model.save(tmp_path / "model.json")
        assert model.predict(ROWS).tolist() == clusternor.load(tmp_path / "model.json").predict(ROWS).tolist() == labels
        assert np.array_equal(model.transform(ROWS), pairwise_distances(ROWS, centers))
    with pytest.raises(ValueError, match="features"):
        model.predict(np.ones((2, 3)))


def test_a_stream_goes_on_from_assigned_centers():
    stream = MiniBatchKMeans(2)
    stream.cluster_centers_ = np.array([[9.0], [2.0]])
    assert stream.partial_fit(ROWS).cluster_centers_.tolist() == [[10.5], [0.5]]


def test_a_tree_needs_more_than_centers():
    tree = BisectingKMeans(2)
    tree.cluster_centers_ = ROWS[:2]
    with pytest.raises(NotFittedError):
        tree.predict(ROWS)


def test_a_bisecting_model_is_saved_cut_and_loaded(tmp_path):
    rows, _ = make_blobs(500, centers=6, random_state=0)
    fit = BisectingKMeans(6, bisecting_strategy="largest_cluster", random_state=0).fit(rows)
    fit.save(tmp_path / "model.json")
    assert np.array_equal(BisectingKMeans.load(tmp_path / "model.json").predict(rows), fit.labels_)
    assert fit.cut(3).n_clusters_ == 3


@pytest.mark.parametrize("metric", ["l1", "l2", "cityblock"])
def test_medoids_take_the_usual_names_and_a_matrix(metric):
    rows, truth = make_blobs(300, n_features=4, centers=5, random_state=1)
    matrix, given = pairwise_distances(rows, metric=metric), KMedoids(5, metric="precomputed", random_state=0)
    direct = KMedoids(5, metric=metric, random_state=0).fit(rows)
    assert set(given.fit(matrix).medoid_indices_) == set(direct.medoid_indices_)
    assert cross_val_score(given, matrix, truth, scoring="adjusted_rand_score").min() > 0.95
