"""The estimators keep scikit-learn's conventions, and KMeans gives its answers."""

import inspect
from dataclasses import replace

import numpy as np
import pytest
from sklearn import cluster
from sklearn.datasets import load_iris, make_blobs
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import ClassifierTags, estimator_checks
from sklearn.utils.estimator_checks import check_estimator

import clusternor

CLASSES = [getattr(clusternor, name) for name in clusternor.__all__ if name[0].isupper()]
# Those without a model are in test_shapes.py.
ESTIMATORS = [each for each in CLASSES if hasattr(each, "save")]
EXCUSED = {f"check_sample_weight_equivalence_on_{kind}_data": "seeds are drawn by row" for kind in ("dense", "sparse")}
FOR_CLASSIFIERS = {
    f"check_estimator_sparse_{kind}": "it takes whatever has predict_proba for a classifier of four classes"
    for kind in ("array", "matrix")
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_check_estimator(estimator):
    excused = EXCUSED | (FOR_CLASSIFIERS if hasattr(estimator, "predict_proba") else {})
    results = check_estimator(estimator(), expected_failed_checks=excused)
    assert len(ESTIMATORS) == 11 and sum(result["status"] == "passed" for result in results) > 45


@pytest.mark.parametrize("check", FOR_CLASSIFIERS)
def test_sparse_checks_pass_on_fuzzy_once_it_has_a_classifiers_tags(check):
    class Tagged(clusternor.FuzzyCMeans):
        def __sklearn_tags__(self):
            return replace(super().__sklearn_tags__(), classifier_tags=ClassifierTags())

    getattr(estimator_checks, check)("FuzzyCMeans", Tagged(4))


@pytest.mark.parametrize("estimator", [each for each in ESTIMATORS if hasattr(each, "fit_predict")])
def test_pipeline_and_grid_search_in_other_processes(estimator):
    rows, truth = make_blobs(400, n_features=5, centers=4, random_state=1)
    size = "n_clusters" if "n_clusters" in estimator().get_params() else "max_clusters"
    pipeline = make_pipeline(StandardScaler(), estimator(random_state=0))
    grid = {f"{estimator.__name__.lower()}__{size}": [2, 4]}
    search = GridSearchCV(pipeline, grid, scoring="adjusted_rand_score", cv=2, n_jobs=2).fit(rows, truth)
    assert list(search.best_params_.values()) == [4] and search.best_score_ > 0.95


@pytest.mark.parametrize("tol", [0, 1e-4, 1e-2])
@pytest.mark.parametrize(("dims", "k"), [(2, 5), (20, 40), (7, 1)])
def test_from_the_same_centers_kmeans_is_scikit_learns(dims, k, tol):
    rows, _ = make_blobs(3000, n_features=dims, centers=9, cluster_std=4, random_state=0)
    for max_iter, weights in [(300, None), (3, None), (3, np.arange(3000) % 3 + 0.5)]:
        ours, theirs = (
            module.KMeans(k, init=rows[:k], n_init=1, tol=tol, max_iter=max_iter).fit(rows, sample_weight=weights)
            for module in (clusternor, cluster)
        )
        assert ours.n_iter_ == theirs.n_iter_ and np.array_equal(ours.labels_, theirs.labels_)
        np.testing.assert_allclose(ours.cluster_centers_, theirs.cluster_centers_, atol=1e-10)
        np.testing.assert_allclose(ours.transform(rows), theirs.transform(rows), atol=1e-6)
        assert ours.score(rows, sample_weight=weights) == pytest.approx(-theirs.inertia_) == -ours.inertia_


@pytest.mark.parametrize("name", ["KMeans", "MiniBatchKMeans", "BisectingKMeans", "k_means", "kmeans_plusplus"])
def test_all_of_scikit_learns_arguments_are_taken(name):
    ours, theirs = (set(inspect.signature(getattr(module, name)).parameters) for module in (clusternor, cluster))
    assert theirs <= ours


@pytest.mark.parametrize("init", ["auto", "k-means++", "k-means||", "random", "random-partition", "callable"])
def test_each_start_reaches_the_optimum_of_iris(init):
    if init == "callable":
        init = lambda rows, k, random_state: random_state.permutation(rows)[:k]  # noqa: E731
    model = clusternor.KMeans(3, init=init, n_init=20, algorithm="elkan", random_state=0).fit(load_iris().data)
    assert model.inertia_ == pytest.approx(78.851, abs=1e-3)


def test_minibatch_counts_passes_and_steps_as_scikit_learn_does():
    rows, _ = make_blobs(1000, random_state=0)
    ours, theirs = (
        module.MiniBatchKMeans(3, batch_size=100, max_iter=4, max_no_improvement=None, compute_labels=False).fit(rows)
        for module in (clusternor, cluster)
    )
    assert (ours.n_iter_, ours.n_steps_, hasattr(ours, "labels_")) == (theirs.n_iter_, theirs.n_steps_, False)
    ours, theirs = (
        module.MiniBatchKMeans(3, init=rows[:3], n_init=1, reassignment_ratio=0) for module in (clusternor, cluster)
    )
    for batch in np.split(rows, 5):
        np.testing.assert_allclose(ours.partial_fit(batch).cluster_centers_, theirs.partial_fit(batch).cluster_centers_)


def test_kmeans_plusplus_returns_rows_and_their_numbers():
    rows = load_iris().data.astype(np.float32)
    centers, numbers = clusternor.kmeans_plusplus(rows, 5, sample_weight=np.arange(150) >= 100, random_state=0)
    assert np.array_equal(centers, rows[numbers]) and centers.dtype == np.float32 and numbers.min() >= 100


def test_predict_follows_centers_that_the_user_has_reordered():
    rows = load_iris().data
    model = clusternor.KMeans(3, random_state=0).fit(rows)
    model.cluster_centers_ = model.cluster_centers_[::-1]
    assert np.array_equal(model.predict(rows), 2 - model.labels_)
