"""What the functions and estimators on neighbors share."""

import os
import warnings
from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClusterMixin

from ._arguments import one_of
from ._base import RowReader, Rows, category_of

# It rises when the attributes of a fitted `Searcher` change, and `__setstate__` then migrates the older ones.
_PICKLE_VERSION = 1


class Search(NamedTuple):
    is_cosine: bool
    is_fast: bool


class Reading(TypedDict):
    """What became of an input."""

    dropped: list[int]
    notes: list[str]
    dims: int
    columns: list[str] | None


def as_search(metric: object, effort: object = "normal") -> Search:
    one_of(metric, "metric", ("euclidean", "l2", "cosine"))
    one_of(effort, "effort", ("fast", "normal", "best"))
    return Search(metric == "cosine", effort == "fast")


def spread(values: NDArray[Any], dropped: list[int], blank: float) -> NDArray[Any]:
    """Lines up a result with the input, whose `dropped` rows get `blank`."""
    return np.insert(values, np.array(dropped) - np.arange(len(dropped)), blank, axis=0) if dropped else values


def names_in(reader: RowReader) -> list[str]:
    return list(getattr(reader, "feature_names_in_", []))


def tell(reading: Reading, depth: int) -> None:
    """Warns of each note, at the line of the user, which is `depth` calls above the caller's."""
    for note in reading["notes"]:
        warnings.warn(note, category_of(note), stacklevel=2 + depth)


class Searcher(ClusterMixin, RowReader):
    """An estimator on neighbors. `X` may be an array, a sparse matrix or the path of a file.

    Parameters
    ----------
    metric : "euclidean" or "cosine"
    n_threads : int or None
        Default: the allowed cores, but no more than `OMP_NUM_THREADS`.
    memory : str, int or None
        The budget for a file, such as "2G". Default: most of what is free.
    missing : "error", "drop" or "mean"
        What to do with NaN, or a file's missing values. A dropped row gets label -1.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format_version": _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("format_version")
        if version > _PICKLE_VERSION:
            raise ValueError(f"the pickle has format version {version}, from a later release of clusternor; upgrade")
        super().__setstate__(state)

    def _adopt(self, labels: NDArray[np.int32], reading: Reading, rows: Rows) -> None:
        tell(reading, depth=2)
        if isinstance(rows, str | os.PathLike):
            self._describe_file(reading["dims"], reading["columns"])
        self._dropped = reading["dropped"]
        self.labels_ = spread(labels, self._dropped, -1)
        self.n_clusters_ = int(labels.max()) + 1
