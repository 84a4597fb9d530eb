"""Single linkage, Leiden and spectral clustering of rows."""

import sys

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from . import _native
from ._arguments import as_count, as_number, one_of
from ._base import Input, RandomState, as_native, as_seed
from ._searching import Searcher, as_search, spread

_DEFAULT_CLUSTERS = 2


class SingleLinkage(Searcher):
    """scikit-learn's `AgglomerativeClustering(linkage="single")`. See `Searcher` for the arguments that all have.

    Parameters
    ----------
    n_clusters : int or None
    distance_threshold : float or None
        Decides in place of `n_clusters`: as in scikit-learn, clusters at this distance or more stay apart.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Numbered from the largest cluster.
    n_clusters_ : int
    linkage_matrix_ : ndarray of shape (n_samples - 1, 4)
        SciPy's form, for its `dendrogram` and `fcluster`. It leaves out any dropped rows.
    children_, distances_ : ndarray
        Its first two columns, and its third.
    """

    def __init__(
        self,
        n_clusters: int | None = _DEFAULT_CLUSTERS,
        *,
        distance_threshold: float | None = None,
        metric: str = "euclidean",
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.n_clusters = n_clusters
        self.distance_threshold = distance_threshold
        self.metric = metric
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def fit(self, X: Input, y: object = None) -> "SingleLinkage":
        """Finds the whole tree of the rows of `X`, and cuts it. `y` is ignored."""
        gives_way = self.distance_threshold is not None and self.n_clusters == _DEFAULT_CLUSTERS
        _check_cut(None if gives_way else self.n_clusters, self.distance_threshold)
        rows = self._rows(X, reset=True)
        self._tree, reading = _native.linkage(as_native(rows), as_search(self.metric), self._settings())
        self._adopt(self._labels(self.n_clusters, self.distance_threshold), reading, rows)
        self.linkage_matrix_ = _native.linkage_matrix(*self._tree)
        self.children_ = self.linkage_matrix_[:, :2].astype(np.intp)
        self.distances_ = self._tree[1]
        return self

    def cut(self, n_clusters: int | None = None, *, distance_threshold: float | None = None) -> NDArray[np.int32]:
        """The labels of another cut of the same tree."""
        check_is_fitted(self, "labels_")
        _check_cut(n_clusters, distance_threshold)
        return spread(self._labels(n_clusters, distance_threshold), self._dropped, -1)

    def _labels(self, k: int | None, threshold: float | None) -> NDArray[np.int32]:
        heights = self._tree[1]
        count = as_count(k, "n_clusters") if threshold is None else 1 + int(np.sum(heights >= threshold))
        if count > len(heights) + 1:
            raise ValueError(f"n_clusters is {count}, but n_samples={len(heights) + 1}; choose fewer")
        return _native.cut(*self._tree, count)


def _check_cut(k: int | None, threshold: float | None) -> None:
    if threshold is None:
        as_count(k, "n_clusters")
    elif k is not None:
        raise ValueError("n_clusters has no effect with distance_threshold; leave one out")
    else:
        as_number(threshold, "distance_threshold")


class Leiden(Searcher):
    """Communities of the graph that joins each row to its nearest others. See `Searcher` for the other arguments.

    Parameters
    ----------
    n_neighbors : int
        The others that each row is joined to.
    resolution : float
        More gives smaller communities.
    n_iterations : int or None
        The most times to run the method. None runs it until nothing gains.
    effort : "fast", "normal" or "best"
        That of `neighbors`.
    random_state : int, RandomState or None
        An int is the program's `--seed`.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Numbered from the largest community.
    n_clusters_ : int
    modularity_ : float
    """

    def __init__(
        self,
        n_neighbors: int = 15,
        *,
        resolution: float = 1.0,
        n_iterations: int | None = 2,
        metric: str = "euclidean",
        effort: str = "normal",
        random_state: RandomState = 0,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.n_neighbors = n_neighbors
        self.resolution = resolution
        self.n_iterations = n_iterations
        self.metric = metric
        self.effort = effort
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def fit(self, X: Input, y: object = None) -> "Leiden":
        """Clusters the rows of `X`. `y` is ignored."""
        parameters = (
            as_count(self.n_neighbors, "n_neighbors"),
            as_number(self.resolution, "resolution"),
            sys.maxsize if self.n_iterations is None else as_count(self.n_iterations, "n_iterations"),
            as_count(as_seed(self.random_state), "random_state", 0),
        )
        rows, search = self._rows(X, reset=True), as_search(self.metric, self.effort)
        labels, self.modularity_, reading = _native.leiden(as_native(rows), parameters, search, self._settings())
        self._adopt(labels, reading, rows)
        return self


class SpectralClustering(Searcher):
    """k-means on the eigenvectors of the graph of nearest neighbors. See `Searcher` for the other arguments.

    Parameters
    ----------
    n_clusters : int
    n_components : int or None
        The number of eigenvectors. Default: `n_clusters`.
    n_init : int
        The starts of k-means.
    affinity : "nearest_neighbors"
        scikit-learn's default, "rbf", takes memory as the square of the rows. For a matrix of your own, see
        `clusternor.graph.Graph.embed`.
    n_neighbors : int
        As in scikit-learn, a row is one of its own.
    eigen_tol : float or "auto"
        Each residual's share of the eigenvalues' range. "auto" is 0.01.
    effort : "fast", "normal" or "best"
        That of `neighbors`.
    random_state : int, RandomState or None
    eigen_solver, assign_labels, n_jobs
        Accepted as in scikit-learn, and without effect. `assign_labels` must be "kmeans".

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Numbered from the largest cluster.
    embedding_ : ndarray of shape (n_samples, n_components)
    eigenvalues_ : ndarray of shape (n_components,)
        Those of the normalized Laplacian. A jump after the k-th suggests k clusters.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        eigen_solver: str | None = None,
        n_components: int | None = None,
        random_state: RandomState = None,
        n_init: int = 3,
        affinity: str = "nearest_neighbors",
        n_neighbors: int = 10,
        eigen_tol: float | str = "auto",
        assign_labels: str = "kmeans",
        n_jobs: int | None = None,
        metric: str = "euclidean",
        effort: str = "normal",
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.n_clusters = n_clusters
        self.eigen_solver = eigen_solver
        self.n_components = n_components
        self.random_state = random_state
        self.n_init = n_init
        self.affinity = affinity
        self.n_neighbors = n_neighbors
        self.eigen_tol = eigen_tol
        self.assign_labels = assign_labels
        self.n_jobs = n_jobs
        self.metric = metric
        self.effort = effort
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def fit(self, X: Input, y: object = None) -> "SpectralClustering":
        """Clusters the rows of `X`. `y` is ignored."""
        one_of(self.affinity, "affinity", ("nearest_neighbors",))
        one_of(self.assign_labels, "assign_labels", ("kmeans",))
        k = as_count(self.n_clusters, "n_clusters")
        parameters = {
            "k": k,
            "neighbors": as_count(self.n_neighbors, "n_neighbors", 2) - 1,
            "dims": k if self.n_components is None else as_count(self.n_components, "n_components"),
            "tol": None if self.eigen_tol == "auto" else as_number(self.eigen_tol, "eigen_tol"),
            "restarts": as_count(self.n_init, "n_init"),
            "seed": as_count(as_seed(self.random_state), "random_state", 0),
        }
        rows, search = self._rows(X, reset=True), as_search(self.metric, self.effort)
        labels, (values, self.eigenvalues_), reading = _native.spectral(
            as_native(rows), parameters, search, self._settings()
        )
        self._adopt(labels, reading, rows)
        self.embedding_ = spread(values.reshape(len(labels), -1), self._dropped, np.nan)
        return self
