"""HDBSCAN, with scikit-learn's arguments and meanings."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, issparse
from sklearn.metrics import pairwise_distances_chunked
from sklearn.utils.validation import check_is_fitted

from . import _native
from ._arguments import as_count, as_number, one_of
from ._base import Input, Rows, as_native
from ._searching import Searcher, as_search, names_in, spread, tell


def _as_matrix(copied: dict[str, Any], dims: int) -> Any:
    if copied["indices"] is None:
        return copied["values"].reshape(-1, dims)
    columns, offsets = (np.asarray(part, np.int64) for part in copied["indices"])
    return csr_array((copied["values"], columns, offsets), shape=(len(offsets) - 1, dims))


class HDBSCAN(Searcher):
    """Finds dense clusters of any shape, and leaves the rest as noise. See `Searcher` for the arguments that all have.

    Parameters
    ----------
    min_cluster_size : int
    min_samples : int or None
        The rows, itself among them, by whose distance a row's density is measured. Default: `min_cluster_size`.
    cluster_selection_epsilon : float
        Clusters that split at less than this distance stay one.
    max_cluster_size : int or None
        With "eom", a cluster of more rows gives way to its parts.
    alpha : float
        Distances, but not core distances, are divided by this.
    cluster_selection_method : "eom" or "leaf"
        The most stable clusters, or those that do not split.
    allow_single_cluster : bool
    store_centers : None, "centroid", "medoid" or "both"
        Medoids take time as the square of a cluster's size.
    metric_params, algorithm, leaf_size, n_jobs, copy
        Accepted as in scikit-learn, and without effect. `X` is never changed.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Noise is -1.
    probabilities_ : ndarray of shape (n_samples,)
    n_clusters_ : int
    centroids_, medoids_ : ndarray of shape (n_clusters, n_features)
    linkage_matrix_ : ndarray of shape (n_samples - 1, 4)
        Single linkage by mutual reachability, in SciPy's form. It leaves out any dropped rows.
    """

    # That of the fitted rows, while they are in a file that was too large to copy.
    _digest: int | None = None

    def __init__(
        self,
        min_cluster_size: int = 5,
        min_samples: int | None = None,
        cluster_selection_epsilon: float = 0.0,
        max_cluster_size: int | None = None,
        metric: str = "euclidean",
        metric_params: dict[str, Any] | None = None,
        alpha: float = 1.0,
        algorithm: str = "auto",
        leaf_size: int = 40,
        n_jobs: int | None = None,
        cluster_selection_method: str = "eom",
        allow_single_cluster: bool = False,
        store_centers: str | None = None,
        copy: bool = False,
        *,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.min_cluster_size = min_cluster_size
        self.min_samples = min_samples
        self.cluster_selection_epsilon = cluster_selection_epsilon
        self.max_cluster_size = max_cluster_size
        self.metric = metric
        self.metric_params = metric_params
        self.alpha = alpha
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.n_jobs = n_jobs
        self.cluster_selection_method = cluster_selection_method
        self.allow_single_cluster = allow_single_cluster
        self.store_centers = store_centers
        self.copy = copy
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def fit(self, X: Input, y: object = None) -> "HDBSCAN":
        """Clusters the rows of `X`. It keeps a copy of them, for `predict`. `y` is ignored."""
        parameters, search = self._parameters(), as_search(self.metric)
        rows = self._rows(X, reset=True)
        if not isinstance(rows, str | os.PathLike) and rows.shape[0] == 1:
            raise ValueError("n_samples=1, but HDBSCAN needs more than one row")
        if self.store_centers and (isinstance(rows, str | os.PathLike) or self.missing == "mean"):
            raise ValueError("store_centers needs the rows in memory, with no missing value to fill")
        found = _native.hdbscan(as_native(rows), parameters, search, self._settings())
        labels, probabilities = found["memberships"]
        self._tree: tuple[NDArray[np.uint32], NDArray[np.float64]] = found["tree"]
        self._densities = found["densities"]
        self._adopt(labels.copy(), found["reading"], rows)
        self.probabilities_ = spread(probabilities, self._dropped, 0.0)
        self.__dict__.pop("_digest", None)
        kept: Rows
        if not isinstance(rows, str | os.PathLike):
            kept = np.array(rows) if isinstance(rows, np.ndarray) else rows.copy()
        elif found["rows"] is not None:
            kept = _as_matrix(found["rows"], self.n_features_in_)
        else:
            kept, self._digest = os.path.abspath(rows), found["digest"]
        self._fitted = kept, labels, parameters, tuple(search), self.missing
        self._store_centers(rows)
        return self

    def predict(self, X: Input) -> NDArray[np.int32]:
        """The cluster of each new row, or -1. Each call indexes the fitted rows again, so label many at once."""
        return self.approximate_predict(X)[0]

    def approximate_predict(self, X: Input) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
        """The labels of `predict`, and their probabilities. A fit with these rows added could find other clusters."""
        check_is_fitted(self, "labels_")
        fitted, labels, parameters, (is_cosine, _), missing = self._fitted
        both = as_native(fitted), as_native(self._rows(X)), names_in(self)
        search, settings = as_search("cosine" if is_cosine else "euclidean"), self._settings()._replace(missing=missing)
        (found, probabilities), reading = _native.hdbscan_predict(
            both, labels, self._densities, self._digest, parameters, search, settings
        )
        tell(reading, depth=2)
        return spread(found, reading["dropped"], -1), spread(probabilities, reading["dropped"], 0.0)

    def dbscan_clustering(self, cut_distance: float, min_cluster_size: int = 5) -> NDArray[np.int32]:
        """The labels of DBSCAN* at this distance, numbered from the largest cluster."""
        check_is_fitted(self, "labels_")
        labels = _native.cut(*self._tree, 1 + int(np.sum(self._tree[1] >= cut_distance)))
        labels[np.bincount(labels)[labels] < min_cluster_size] = -1
        return spread(labels, self._dropped, -1)

    @property
    def linkage_matrix_(self) -> NDArray[np.float64]:
        check_is_fitted(self, "labels_")
        return _native.linkage_matrix(*self._tree)

    def __getstate__(self) -> dict[str, Any]:
        """A pickle has the rows themselves, and never the name of their file."""
        state = super().__getstate__()
        state.pop("_digest", None)
        if "_fitted" in state and isinstance(self._fitted[0], str | os.PathLike):
            path, *others = self._fitted
            settings = self._settings()._replace(memory=None, missing=self._fitted[-1])
            copied = _native.read_fitted_rows(path, self._digest, settings)
            if copied is None:
                raise MemoryError(f"a pickle needs the rows of {path}, and they do not fit in memory; keep labels_")
            state["_fitted"] = _as_matrix(copied, self.n_features_in_), *others
        return state

    def _parameters(self) -> dict[str, Any]:
        one_of(self.cluster_selection_method, "cluster_selection_method", ("eom", "leaf"))
        one_of(self.store_centers, "store_centers", (None, "centroid", "medoid", "both"))
        if self.metric_params:
            raise ValueError("metric_params must be None, since neither metric has parameters")
        size, most = as_count(self.min_cluster_size, "min_cluster_size", 2), self.max_cluster_size
        return {
            "min_cluster_size": size,
            "min_samples": size if self.min_samples is None else as_count(self.min_samples, "min_samples"),
            "takes_leaves": self.cluster_selection_method == "leaf",
            "epsilon": as_number(self.cluster_selection_epsilon, "cluster_selection_epsilon"),
            "max_cluster_size": None if most is None else as_count(most, "max_cluster_size"),
            "allow_single_cluster": bool(self.allow_single_cluster),
            "alpha": as_number(self.alpha, "alpha"),
        }

    def _store_centers(self, rows: Any) -> None:
        order = np.argsort(self.labels_, kind="stable") if self.store_centers else np.empty(0, np.intp)
        members = np.split(order, np.searchsorted(self.labels_[order], np.arange(self.n_clusters_)))[1:]
        for name, find in ("centroid", self._centroid), ("medoid", self._medoid):
            self.__dict__.pop(f"{name}s_", None)
            if self.store_centers in (name, "both"):
                centers = [find(rows[own].astype(np.float64), self.probabilities_[own]) for own in members]
                setattr(self, f"{name}s_", np.reshape(centers, (len(members), rows.shape[1])))

    def _centroid(self, rows: Any, weights: NDArray[np.float64]) -> Any:
        return rows.T @ weights / weights.sum()

    def _medoid(self, rows: Any, weights: NDArray[np.float64]) -> Any:
        costs = pairwise_distances_chunked(rows, metric=self.metric, reduce_func=lambda part, _: part @ weights)
        medoid = rows[[np.argmin(np.concatenate(list(costs)))]]
        return (medoid.toarray() if issparse(medoid) else medoid)[0]
