"""What the estimators share: scikit-learn's conventions, around the native model."""

import os
import warnings
from copy import copy
from numbers import Integral
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import issparse, sparray, spmatrix
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, ClusterMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from . import _native
from ._arguments import as_count

FilePath: TypeAlias = str | os.PathLike[str]
Sparse: TypeAlias = sparray | spmatrix
Input: TypeAlias = ArrayLike | Sparse | FilePath
Rows: TypeAlias = NDArray[Any] | Sparse | FilePath
RandomState: TypeAlias = int | np.random.RandomState | None
Self = TypeVar("Self", bound="Estimator")

_BY_ALGORITHM: dict[str, type["Estimator"]] = {}


_NARROW = ("float16", "bfloat16", "uint8", "int8")


class Settings(NamedTuple):
    """How to read the rows, and how to run."""

    threads: int | None
    thread_limit: int | None
    memory: str | None = None
    verbose: bool = False
    missing: str = "error"


def with_threads(n_threads: int | None) -> Settings:
    """The default settings, but for the threads."""
    limit = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    threads = None if n_threads == -1 else n_threads
    if threads is not None and not (isinstance(threads, Integral) and threads > 0):
        raise ValueError(f"n_threads must be a whole number from 1 up, -1 or None, not {threads!r}")
    return Settings(threads, (int(limit) or None) if limit.isdecimal() else None)


def as_weights(sample_weight: ArrayLike | None, rows: Rows) -> NDArray[np.float64] | None:
    if sample_weight is None:
        return None
    weights = np.asarray(sample_weight, dtype=np.float64)
    if weights.ndim == 0 and not isinstance(rows, str | os.PathLike):
        weights = np.full(rows.shape[0], weights)
    if weights.ndim != 1:
        raise ValueError(f"sample_weight must be one-dimensional, but has shape {weights.shape}")
    return np.require(weights, requirements=["C", "A"])


def as_native(rows: Rows) -> Any:
    """Sparse rows cross to the library as their arrays, and narrow ones as their bytes and the name of their kind."""
    if isinstance(rows, sparray | spmatrix):
        if len(rows.indptr) != rows.shape[0] + 1:
            raise ValueError(
                f"the sparse matrix is damaged: it has {len(rows.indptr)} offsets for {rows.shape[0]} rows"
            )
        # SciPy allows spare room after the last row.
        end = max(int(rows.indptr[-1]), 0)
        indices = (
            part if part.dtype == np.int32 else np.asarray(part, np.int64) for part in (rows.indptr, rows.indices[:end])
        )
        return *(np.require(part, requirements=["C", "A"]) for part in (*indices, rows.data[:end])), rows.shape[1]
    if isinstance(rows, np.ndarray) and rows.itemsize <= 2:
        return rows.view(np.uint8), rows.dtype.name
    return rows


def _checked(matrix: Any) -> Any:
    """SciPy trusts the indices of a matrix that it converts, so they are checked first. Integers of a CSR matrix become
    floats here, since SciPy's own conversion would tidy the caller's arrays."""
    if matrix.format == "csr" and matrix.dtype.kind != "c":
        if matrix.dtype in (np.float32, np.float64):
            return matrix
        matrix = copy(matrix)
        matrix.data = matrix.data.astype(np.float64)
    elif matrix.format in ("csc", "bsr"):
        copy(matrix).check_format(full_check=True)
    return matrix


def result_dtype(rows: Rows) -> Any:
    return np.float64 if isinstance(rows, str | os.PathLike) or rows.dtype.itemsize <= 2 else rows.dtype


class RowReader(BaseEstimator):
    """What takes rows, with the arguments that say how they are read."""

    verbose: int = 0
    n_threads: int | None
    memory: str | int | None
    # An estimator that was pickled before there was such an argument has this.
    missing: str = "error"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing != "error"
        return tags

    def _rows(self, X: Input, reset: bool = False) -> Rows:
        if isinstance(X, str | os.PathLike):
            return X
        is_plain = type(X) in (np.ndarray, np.memmap)
        if is_plain and isinstance(X, np.ndarray) and X.ndim == 2 and X.size > 0 and X.dtype.isnative:
            # scikit-learn's checks take longer than labelling a row does.
            is_known = not reset and X.shape[1] == self.n_features_in_ and not hasattr(self, "feature_names_in_")
            if X.dtype.char in "fd" and is_known:
                return X if X.flags.c_contiguous and X.flags.aligned else np.array(X, order="C")
            if X.dtype.name in _NARROW and self.missing == "error":
                validate_data(self, X, skip_check_array=True, reset=reset)
                return np.ascontiguousarray(X)
        # The engine checks for NaN and infinity in a pass that it makes anyway.
        floats = [np.float64, np.float32]
        if issparse(X):
            return validate_data(
                self, _checked(X), dtype=floats, accept_sparse="csr", ensure_all_finite=False, reset=reset
            )
        rows = validate_data(
            self, X, dtype=floats, order="C", accept_sparse="csr", ensure_all_finite=False, reset=reset
        )
        return rows if issparse(rows) else np.require(rows, requirements="A")

    def _settings(self) -> Settings:
        memory = None if self.memory is None else str(self.memory)
        if self.missing not in ("error", "drop", "mean"):
            raise ValueError(f"missing must be 'error', 'drop' or 'mean', not {self.missing!r}")
        return with_threads(self.n_threads)._replace(memory=memory, verbose=bool(self.verbose), missing=self.missing)

    def _describe_file(self, dims: int, columns: list[str] | None) -> None:
        self.n_features_in_ = dims
        self.__dict__.pop("feature_names_in_", None)
        if columns is not None:
            self.feature_names_in_ = np.asarray(columns, dtype=object)


def category_of(note: str) -> type[Warning]:
    """Fewer clusters than were asked for get the category that scikit-learn gives them."""
    return ConvergenceWarning if "distinct rows" in note else UserWarning


def as_seed(random_state: RandomState) -> int:
    return int(random_state if isinstance(random_state, Integral) else check_random_state(random_state).randint(2**31))


class Estimator(ClassNamePrefixFeaturesOutMixin, TransformerMixin, RowReader):
    """The base of the estimators that have a model.

    Wherever a method takes `X`, it also takes a sparse matrix, or the path of a file that may be larger than memory.

    Parameters
    ----------
    n_init : int
        The number of fits, of which the best is kept.
    max_iter : int
        The most updates of the centers.
    tol : float
        Stops when the centers' summed squared movement is at most this times the mean column variance.
    random_state : int, RandomState or None
        An int is the program's `--seed`. None draws one from NumPy's global state.
    verbose : int
        Prints each iteration.
    n_threads : int or None
        Default: the allowed cores, but no more than `OMP_NUM_THREADS`.
    memory : str, int or None
        The budget for clustering a file, such as "2G". Default: most of what is free.
    missing : "error", "drop" or "mean"
        What to do with NaN, or a file's missing values. A dropped row gets label -1. Means are those of the fit.
    """

    _algorithm: ClassVar[str]
    # The library's name for each argument whose name differs.
    _renamed: ClassVar[dict[str, str]] = {}

    random_state: RandomState

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "_algorithm" in vars(cls):
            _BY_ALGORITHM.setdefault(cls._algorithm, cls)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def fit(self: Self, X: Input, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Clusters the rows of `X`. A weight of 2 counts as the row repeated. `y` is ignored."""
        rows = self._rows(X, reset=True)
        weights, settings = as_weights(sample_weight, rows), self._settings()
        fits = (_native.fit(self._algorithm, start, as_native(rows), weights, settings) for start in self._starts(rows))
        return self._adopt(*min(fits, key=lambda fit: fit[0].objective or fit[0].inertia), rows)

    def predict(self, X: Input) -> NDArray[np.int32]:
        """The cluster of each row."""
        return self._current_model().predict(as_native(self._rows(X)), self._settings())

    def save(self, path: FilePath) -> None:
        """Writes the program's `model.json`. It has neither the labels nor the arguments."""
        names = getattr(self, "feature_names_in_", None)
        self._current_model().save(path, None if names is None else list(names))

    @classmethod
    def load(cls: type[Self], path: FilePath) -> Self:
        """Reads a `model.json` of this algorithm."""
        model = _native.Model(Path(path).read_bytes())
        if model.algorithm not in _BY_ALGORITHM:
            raise ValueError(f"{path} is a model of {model.algorithm!r}, which this release lacks; upgrade clusternor")
        kind = _BY_ALGORITHM[model.algorithm]
        if not issubclass(kind, cls) and model.algorithm != cls._algorithm:
            raise ValueError(f"{path} holds a {kind.__name__}; read it with clusternor.load")
        estimator = kind() if issubclass(kind, cls) else cls()
        known = model.arguments
        estimator.set_params(**{name: known[name] for name in estimator.get_params() if name in known})
        return estimator._adopt(model, None, [], path)

    def _starts(self, rows: Rows) -> list[dict[str, Any]]:
        """The library's parameters for each fit to try."""
        names = {"n_init": "restarts", **self._renamed}
        parameters = {names.get(name, name): value for name, value in self.get_params(deep=False).items()}
        parameters["seed"] = as_seed(self.random_state)
        return [parameters]

    def _adopt(
        self: Self, model: _native.Model, labels: NDArray[np.int32] | None, notes: list[str], rows: Rows
    ) -> Self:
        for note in notes:
            warnings.warn(note, category_of(note), stacklevel=3)
        self._model: _native.Model = model
        self.n_iter_ = model.iterations
        self.__dict__.pop("labels_", None)
        if labels is not None:
            self.labels_: NDArray[np.int32] = labels
        if isinstance(rows, str | os.PathLike):
            self._describe_file(model.shape[1], model.columns)
        self._read_model(model, result_dtype(rows))
        return self

    def _read_model(self, model: _native.Model, dtype: Any) -> None:
        """Sets the attributes that describe a model."""
        raise NotImplementedError

    def _current_model(self) -> _native.Model:
        if "_model" not in self.__dict__:
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet; call fit first")
        return self._model

    def _table(self, X: Input, memberships: bool) -> NDArray[Any]:
        model, rows = self._current_model(), self._rows(X)
        return model.table(as_native(rows), memberships, self._settings()).astype(result_dtype(rows), copy=False)


class Clusterer(ClusterMixin, Estimator):
    """An estimator with centers. See `Estimator` for the arguments that all have.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
    labels_ : ndarray of shape (n_samples,)
    inertia_ : float
    n_iter_ : int
    n_clusters_ : int
        The number of distinct clusters found.
    """

    # Whether centers are all that it needs to predict, so that assigning them makes it fitted.
    _needs_only_centers: ClassVar[bool] = False

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def nearest(self, X: Input, n_nearest: int) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
        """The distances to each row's `n_nearest` nearest centers, not squared, and their labels.

        They are nearest first, or for a balanced model in the order that its biases give.
        """
        count = as_count(n_nearest, "n_nearest")
        return self._current_model().nearest(as_native(self._rows(X)), count, self._settings())

    def fit_predict(self, X: Input, y: object = None, sample_weight: ArrayLike | None = None) -> NDArray[np.int32]:
        """Fits, and returns the labels."""
        self.fit(X, sample_weight=sample_weight)
        return self.labels_ if hasattr(self, "labels_") else self.predict(X)

    def transform(self, X: Input) -> NDArray[Any]:
        """The distance from each row to each center, in the estimator's metric."""
        return self._table(X, memberships=False)

    def score(self, X: Input, y: object = None, sample_weight: ArrayLike | None = None) -> float:
        """Minus the inertia of `X`."""
        model, rows = self._current_model(), self._rows(X)
        return -model.inertia_of(as_native(rows), as_weights(sample_weight, rows), self._settings())

    def _read_model(self, model: _native.Model, dtype: Any) -> None:
        self.cluster_centers_ = model.centers.astype(dtype, copy=False)
        self.inertia_ = model.inertia
        self.n_clusters_ = model.distinct
        self._read_extras(model)

    def _read_extras(self, model: _native.Model) -> None:
        """Sets the attributes that only this algorithm has."""

    def _current_model(self) -> _native.Model:
        """The model, with any change that the user has made to `cluster_centers_`."""
        is_fitted = "inertia_" in self.__dict__
        if not is_fitted and not (self._needs_only_centers and "cluster_centers_" in self.__dict__):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet; call fit first")
        centers = np.asarray(self.cluster_centers_)
        if centers.dtype not in (np.float32, np.float64):
            centers = centers.astype(np.float64)
        if centers.ndim != 2:
            raise ValueError(f"cluster_centers_ must have a row for each center, but has shape {centers.shape}")
        if not is_fitted and ("_model" not in self.__dict__ or self.n_features_in_ != centers.shape[1]):
            self._model = _native.Model.from_centers(self._algorithm, centers.astype(np.float64))
            self.n_features_in_ = centers.shape[1]
        return self._model.following(centers) or self._model


def load(path: FilePath) -> Any:
    """Reads a `model.json`, from `save` or from the program, as a fitted estimator of its algorithm."""
    return Estimator.load(path)
