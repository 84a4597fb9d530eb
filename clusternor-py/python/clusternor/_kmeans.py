"""k-means and its close variants."""

import warnings
from collections.abc import Callable
from math import ceil
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import sparray, spmatrix
from sklearn.utils import check_array, check_random_state

from . import _native
from ._base import Clusterer, Input, RandomState, Rows, Self, as_native, as_weights

Init: TypeAlias = str | ArrayLike | Callable[..., ArrayLike]


def warn_of_unused(text: str) -> None:
    """Says that an argument cannot have its effect, in the category that scikit-learn uses for that."""
    warnings.warn(text, RuntimeWarning, stacklevel=2)


def check_algorithm(algorithm: str) -> None:
    if algorithm not in ("lloyd", "elkan"):
        raise ValueError(f"algorithm must be 'lloyd' or 'elkan', not {algorithm!r}")


class StartsFromCenters(Clusterer):
    """An estimator with `init`."""

    # What `n_init="auto"` means for a start that is only random.
    _random_restarts: ClassVar[int] = 10

    n_clusters: int
    init: Init
    n_init: int | str

    def _starts(self, rows: Rows) -> list[dict[str, Any]]:
        (parameters,), init = super()._starts(rows), self.init
        if self.n_init == "auto":
            is_random = callable(init) or (isinstance(init, str) and init.startswith("random"))
            parameters["restarts"] = self._random_restarts if is_random else 1
        if isinstance(init, str):
            return [parameters]
        if callable(init):
            random = check_random_state(parameters["seed"])
            is_narrow = isinstance(rows, np.ndarray) and rows.itemsize <= 2
            floats = np.asarray(rows, np.float64) if is_narrow else rows
            starts = [init(floats, self.n_clusters, random_state=random) for _ in range(parameters["restarts"])]
        else:
            starts = [init]
            if self.n_init not in ("auto", 1):
                warn_of_unused(f"init gives the centers, so there is one fit rather than n_init={self.n_init}")
        dense = (start.toarray() if isinstance(start, sparray | spmatrix) else start for start in starts)
        return [{**parameters, "restarts": 1, "init": check_array(start, dtype=np.float64)} for start in dense]


class KeepsEveryCenter(StartsFromCenters):
    """An estimator that returns `n_clusters` centers, as a codebook needs, even if some must be repeats."""

    _needs_only_centers = True

    def _adopt(
        self: Self, model: _native.Model, labels: NDArray[np.int32] | None, notes: list[str], rows: Rows
    ) -> Self:
        asked = self.get_params()["n_clusters"]
        if model.shape[0] < asked:
            model = model.repeated_to(asked)
        return Clusterer._adopt(self, model, labels, notes, rows)


class TakesEffort(StartsFromCenters):
    """An estimator with `effort`, and limits on sizes."""

    # An estimator that was pickled before there were such arguments has these.
    effort: str = "normal"
    balance: float | None = None
    min_size: float | None = None
    max_size: float | None = None

    def _starts(self, rows: Rows) -> list[dict[str, Any]]:
        if self.effort in ("fast", "best") and not (isinstance(self.init, str) and self.init == "auto"):
            raise ValueError("effort has no effect with this init, since it is that of init='auto'; leave one out")
        return super()._starts(rows)

    def _read_extras(self, model: _native.Model) -> None:
        self.__dict__.pop("biases_", None)
        if model.biases is not None:
            self.biases_ = model.biases


class KMeans(TakesEffort, KeepsEveryCenter):
    """Exact k-means. It takes all of scikit-learn's arguments, and those of `Clusterer`.

    Parameters
    ----------
    init : str, array or callable
        "auto" trains good centers in a few passes. The others are "k-means++", "k-means||", "random" and
        "random-partition".
    effort : {"fast", "normal", "best"}
        How hard "auto" tries. At each, a label is exactly the nearest center.
    balance, min_size, max_size : float or None
        Limits that every cluster's size, or weight, meets: within this share of the mean, or outright. `biases_`
        then has what `predict` adds to the squared distances.
    copy_x, algorithm
        Accepted, and without effect: the input is never changed, and pruning is always on.
    """

    _algorithm = "kmeans"

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Init = "auto",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        effort: str = "normal",
        balance: float | None = None,
        min_size: float | None = None,
        max_size: float | None = None,
        copy_x: bool = True,
        algorithm: str = "lloyd",
        verbose: int = 0,
        random_state: RandomState = None,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.effort = effort
        self.balance = balance
        self.min_size = min_size
        self.max_size = max_size
        self.copy_x = copy_x
        self.algorithm = algorithm
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def _starts(self, rows: Rows) -> list[dict[str, Any]]:
        check_algorithm(self.algorithm)
        if self.algorithm == "elkan" and self.n_clusters == 1:
            warn_of_unused("with one cluster, algorithm='elkan' has no distances to skip")
        return super()._starts(rows)


def k_means(
    X: Input,
    n_clusters: int,
    *,
    sample_weight: ArrayLike | None = None,
    init: Init = "auto",
    n_init: int | str = "auto",
    max_iter: int = 300,
    verbose: int = 0,
    tol: float = 1e-4,
    random_state: RandomState = None,
    copy_x: bool = True,
    algorithm: str = "lloyd",
    return_n_iter: bool = False,
    **others: Any,
) -> tuple[Any, ...]:
    """Returns the centers, the labels, the inertia and, if asked, the iterations of `KMeans` with such arguments."""
    others.update(init=init, n_init=n_init, max_iter=max_iter, verbose=verbose, tol=tol, random_state=random_state)
    fit = KMeans(n_clusters, copy_x=copy_x, algorithm=algorithm, **others).fit(X, sample_weight=sample_weight)
    result = fit.cluster_centers_, fit.labels_, fit.inertia_
    return (*result, fit.n_iter_) if return_n_iter else result


class SphericalKMeans(TakesEffort):
    """k-means by cosine similarity, with centers of length 1. `inertia_` sums one less the cosine.

    A row of zeros gets label 0 and a warning. The arguments are those of `KMeans`.
    """

    _algorithm = "spherical"
    _needs_only_centers = True

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Init = "auto",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        effort: str = "normal",
        balance: float | None = None,
        min_size: float | None = None,
        max_size: float | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.effort = effort
        self.balance = balance
        self.min_size = min_size
        self.max_size = max_size
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing


class KMeansPlusPlus(Clusterer):
    """k-means from k-means++ seeds that are drawn exactly from all rows.

    Parameters
    ----------
    n_local_trials : int or None
        The candidates for each seed, up to 64. Default: 4 + 2 ln k.
    """

    _algorithm = "kmeanspp"
    _needs_only_centers = True
    _renamed: ClassVar[dict[str, str]] = {"n_local_trials": "trials"}

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        n_local_trials: int | None = None,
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
        self.n_local_trials = n_local_trials
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing


def kmeans_plusplus(
    X: Input,
    n_clusters: int,
    *,
    sample_weight: ArrayLike | None = None,
    x_squared_norms: ArrayLike | None = None,
    random_state: RandomState = None,
    n_local_trials: int | None = None,
) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """Returns k-means++ seeds, and which rows they are. `x_squared_norms` is accepted and not needed."""
    seeding = KMeansPlusPlus(n_clusters, n_local_trials=n_local_trials, max_iter=0, random_state=random_state)
    seeding.fit(X, sample_weight=sample_weight)
    if x_squared_norms is not None and np.shape(x_squared_norms)[:1] != seeding.labels_.shape:
        raise ValueError(f"x_squared_norms must have one value for each of the {len(seeding.labels_)} rows")
    return seeding.cluster_centers_, np.asarray(seeding._model.center_rows, dtype=np.intp)


class MiniBatchKMeans(KeepsEveryCenter):
    """Mini-batch k-means. It takes all of scikit-learn's arguments, and those of `Clusterer`.

    On large data it anneals, as `KMeans` does. Another `init`, `init_size`, `tol`, `max_no_improvement` or
    `reassignment_ratio` asks for Sculley's method, which those arguments belong to. On sparse rows only
    `init` does.

    Parameters
    ----------
    max_iter : int
        The most passes' worth of batches. `n_iter_` counts the same, and `n_steps_` the batches.
    batch_size : int or float
        A number of rows, or a share of them.
    max_no_improvement : int or None
        Stops after this many batches without a new least in their smoothed cost.
    init_size : int or None
        The rows on which the start is chosen.
    reassignment_ratio : float
        A center with less than this share of the mean center's weight is moved to a poorly served row.
    """

    _algorithm = "minibatch"
    _random_restarts = 3
    _renamed: ClassVar[dict[str, str]] = {
        "max_iter": "max_epochs",
        "max_no_improvement": "patience",
        "reassignment_ratio": "revival_ratio",
    }

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Init = "k-means++",
        max_iter: int = 100,
        batch_size: int | float = 1024,
        compute_labels: bool = True,
        tol: float = 0.0,
        max_no_improvement: int | None = 10,
        init_size: int | None = None,
        n_init: int | str = "auto",
        reassignment_ratio: float = 0.01,
        verbose: int = 0,
        random_state: RandomState = None,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.max_iter = max_iter
        self.batch_size = batch_size
        self.compute_labels = compute_labels
        self.tol = tol
        self.max_no_improvement = max_no_improvement
        self.init_size = init_size
        self.n_init = n_init
        self.reassignment_ratio = reassignment_ratio
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def partial_fit(self, X: Input, y: object = None, sample_weight: ArrayLike | None = None) -> "MiniBatchKMeans":
        """Takes one step, with `X` as the batch."""
        previous = self._current_model() if hasattr(self, "cluster_centers_") else None
        rows = self._rows(X, reset=previous is None)
        start, weights = self._starts(rows)[0], as_weights(sample_weight, rows)
        fit = _native.fit(self._algorithm, start, as_native(rows), weights, self._settings(), True, previous)
        return self._adopt(*fit, rows)

    def _starts(self, rows: Rows) -> list[dict[str, Any]]:
        if self.init_size is not None and self.init_size < self.n_clusters:
            warn_of_unused(f"init_size={self.init_size} is too few rows for {self.n_clusters} centers, so it is raised")
        return [{**start, "patience": start["patience"] or 0} for start in super()._starts(rows)]

    def _read_extras(self, model: _native.Model) -> None:
        self.n_steps_, count = model.iterations, len(getattr(self, "labels_", ()))
        share = self.batch_size if isinstance(self.batch_size, float) else self.batch_size / max(count, 1)
        self.n_iter_ = ceil(self.n_steps_ * min(share, 1))
        if not self.compute_labels:
            self.__dict__.pop("labels_", None)
