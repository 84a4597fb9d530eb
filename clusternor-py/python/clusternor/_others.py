"""Fuzzy C-means, medoids, and the divisive algorithms."""

from copy import copy
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._base import Clusterer, Input, RandomState, Rows
from ._kmeans import Init, StartsFromCenters, check_algorithm

Tree = TypeVar("Tree", bound="HMeans")


class FuzzyCMeans(StartsFromCenters):
    """Fuzzy C-means. A row's label is its greatest membership, and `objective_` is what was minimized.

    Parameters
    ----------
    fuzziness : float or None
        The exponent, above 1. Near 1 it is k-means. Default: 2, or less if the centers would collapse.
        `fuzziness_` is the one that was used.
    """

    _algorithm = "fuzzy"

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        fuzziness: float | None = None,
        init: Init = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: RandomState = None,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.n_clusters = n_clusters
        self.fuzziness = fuzziness
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def predict_proba(self, X: Input) -> NDArray[Any]:
        """Each row's memberships, which sum to 1."""
        return self._table(X, memberships=True)

    def _read_extras(self, model: _native.Model) -> None:
        self.objective_ = model.objective
        self.fuzziness_ = model.arguments["fuzziness"]


class KMedoids(Clusterer):
    """k-medoids by CLARA and FasterPAM. `medoid_indices_` are the centers' rows, and `inertia_` sums distances.

    Parameters
    ----------
    metric : str
        "euclidean" ("l2"), "manhattan" ("l1", "cityblock"), "cosine" or "precomputed". With the last, a row of `X`
        has its distances to all the training rows, and `cluster_centers_` has the medoids' rows.
    n_sampling_iter : int
        The number of samples.
    n_sampling : int or None
        The rows in each. Default: 40 k, within 1,000 to 3,000; for precomputed distances, 8,192.
    """

    _algorithm = "medoids"
    _renamed: ClassVar[dict[str, str]] = {"n_sampling_iter": "samples", "n_sampling": "sample_size"}

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: str = "euclidean",
        n_sampling_iter: int = 5,
        n_sampling: int | None = None,
        n_init: int = 1,
        max_iter: int = 300,
        tol: float = 0.0,
        verbose: int = 0,
        random_state: RandomState = None,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.n_sampling_iter = n_sampling_iter
        self.n_sampling = n_sampling
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.metric == "precomputed"
        return tags

    def _read_extras(self, model: _native.Model) -> None:
        self.medoid_indices_ = np.asarray(model.center_rows, dtype=np.intp)


class HMeans(Clusterer):
    """A tree of 2-means splits, with `n_clusters` leaves. Labels follow the tree. `tol` is that of each split."""

    _algorithm = "hmeans"

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        n_init: int = 1,
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: RandomState = None,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.n_clusters = n_clusters
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def cut(self: Tree, n_clusters: int) -> Tree:
        """A fitted estimator with only the best `n_clusters - 1` splits."""
        model, coarser = self._current_model().cut(n_clusters)
        # The label -1 of a dropped row stays so.
        labels = np.asarray([*coarser, -1], dtype=np.int32)[self.labels_] if hasattr(self, "labels_") else None
        smaller = copy(self)
        smaller.n_clusters = n_clusters
        return smaller._adopt(model, labels, [], self.cluster_centers_)


class BisectingKMeans(HMeans):
    """`HMeans` with scikit-learn's arguments.

    Parameters
    ----------
    bisecting_strategy : {"biggest_inertia", "largest_cluster", "biggest_gain"}
        Which cluster is split next. The last, which is that of `HMeans`, lowers the inertia most.
    n_init : int
        The number of whole trees, of which the best is kept.
    init, copy_x, algorithm
        Accepted, and without effect: each split starts from a row that is drawn by its cost, and its mirror image.
    """

    _renamed: ClassVar[dict[str, str]] = {"bisecting_strategy": "order"}

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Init = "random",
        n_init: int = 1,
        random_state: RandomState = None,
        max_iter: int = 300,
        verbose: int = 0,
        tol: float = 1e-4,
        copy_x: bool = True,
        algorithm: str = "lloyd",
        bisecting_strategy: str = "biggest_inertia",
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        shared: dict[str, Any] = {"verbose": verbose, "random_state": random_state, "n_threads": n_threads}
        super().__init__(
            n_clusters, n_init=n_init, max_iter=max_iter, tol=tol, memory=memory, missing=missing, **shared
        )
        self.init = init
        self.copy_x = copy_x
        self.algorithm = algorithm
        self.bisecting_strategy = bisecting_strategy

    def _starts(self, rows: Rows) -> list[dict[str, Any]]:
        check_algorithm(self.algorithm)
        if not (callable(self.init) or (isinstance(self.init, str) and self.init in ("random", "k-means++"))):
            raise ValueError(f"init must be 'random', 'k-means++' or a callable, not {self.init!r}")
        return super()._starts(rows)


class XMeans(Clusterer):
    """Finds `n_clusters_`, up to `max_clusters`, by the Bayesian information criterion, which is `bic_`."""

    _algorithm = "xmeans"
    _renamed: ClassVar[dict[str, str]] = {"max_clusters": "max_k"}

    def __init__(
        self,
        max_clusters: int | None = None,
        *,
        n_init: int = 1,
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: RandomState = None,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.max_clusters = max_clusters
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def _read_extras(self, model: _native.Model) -> None:
        self.bic_ = model.objective


class GMeans(Clusterer):
    """Finds `n_clusters_`, up to `max_clusters`, by splitting each cluster that does not look Gaussian.

    Parameters
    ----------
    alpha : float
        The chance of splitting a true Gaussian.
    """

    _algorithm = "gmeans"
    _renamed: ClassVar[dict[str, str]] = {"max_clusters": "max_k"}

    def __init__(
        self,
        max_clusters: int | None = None,
        *,
        alpha: float = 1e-4,
        n_init: int = 1,
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: RandomState = None,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.max_clusters = max_clusters
        self.alpha = alpha
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing
