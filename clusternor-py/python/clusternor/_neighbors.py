"""Each row's nearest others, and all pairs within a distance."""

import warnings
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import as_count, as_number
from ._base import Input, RowReader, as_native
from ._searching import Reading, as_search, names_in, spread, tell

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int64]


class _Reader(RowReader):
    def __init__(self, n_threads: int | None = None, memory: str | int | None = None, missing: str = "error") -> None:
        self.n_threads, self.memory, self.missing = n_threads, memory, missing


def _in_input(indices: NDArray[np.uint32], reading: Reading) -> _Indices:
    """Row numbers that count the dropped rows too."""
    numbers = indices.astype(np.int64)
    if dropped := reading["dropped"]:
        numbers += np.searchsorted(np.array(dropped) - np.arange(len(dropped)), numbers, side="right")
    return numbers


@overload
def neighbors(
    X: Input, k: int = ..., *, return_recall: Literal[False] = ..., **options: Any
) -> tuple[_Floats, _Indices]: ...
@overload
def neighbors(
    X: Input, k: int = ..., *, return_recall: Literal[True], **options: Any
) -> tuple[_Floats, _Indices, float]: ...
def neighbors(  # type: ignore[misc]
    X: Input,
    k: int = 15,
    *,
    queries: Input | None = None,
    metric: str = "euclidean",
    effort: str = "normal",
    return_recall: bool = False,
    n_threads: int | None = None,
    memory: str | int | None = None,
    missing: str = "error",
) -> tuple[Any, ...]:
    """The distances to each row's `k` nearest other rows, and their indices: nearest first, and of equals the lowest.

    Parameters
    ----------
    X : array, sparse matrix or path
        With no more than `k` rows, the results have fewer columns, and there is a warning.
    queries : array, sparse matrix, path or None
        Other rows, for each of which the nearest rows of `X` are found instead. That search is always exact.
    metric : "euclidean" or "cosine"
    effort : "fast", "normal" or "best"
        With "fast", a search of many columns may miss about one neighbor in twenty. The others are exact.
    return_recall : bool
        Also returns the share of the true neighbors that were found, as measured on a sample.
    n_threads, memory, missing
        As for the estimators. A dropped row has -1 for its indices, and NaN for their distances.
    """
    if queries is not None and effort == "fast":
        raise ValueError("effort='fast' has no effect with queries, whose search is always exact; leave it out")
    reader = _Reader(n_threads, memory, missing)
    rows = as_native(reader._rows(X, reset=True))
    other_reader = _Reader(missing=missing)
    others = None if queries is None else (as_native(other_reader._rows(queries, reset=True)), names_in(reader))
    search = as_search(metric, effort)
    (distances, indices, recall), readings = _native.neighbors(
        rows, others, as_count(k, "k"), search, reader._settings()
    )
    names, other_names = names_in(reader) or readings[0]["columns"], names_in(other_reader)
    if names and other_names and names != other_names:
        raise ValueError(f"the queries have the columns {other_names}, but the rows have {names}; give the same order")
    for reading in readings:
        tell(reading, depth=1)
    if indices.shape[1] < k:
        warnings.warn(f"there are too few rows for {k} neighbors, so each has {indices.shape[1]}", stacklevel=2)
    dropped = readings[-1]["dropped"]
    found = spread(distances, dropped, np.nan), spread(_in_input(indices, readings[0]), dropped, -1)
    return (*found, 1.0 if recall is None else recall) if return_recall else found


def pairs_within(
    X: Input,
    radius: float,
    *,
    metric: str = "euclidean",
    n_threads: int | None = None,
    memory: str | int | None = None,
    missing: str = "error",
) -> tuple[_Floats, _Indices]:
    """The distances of all pairs of rows that are at most `radius` apart, and those pairs, in order and each once.

    The components of `Graph.from_edges(pairs, n_vertices=len(X))` are the groups of near-duplicates.
    """
    reader = _Reader(n_threads, memory, missing)
    rows = as_native(reader._rows(X, reset=True))
    search = as_search(metric)
    (ends, distances), reading = _native.pairs_within(rows, as_number(radius, "radius"), search, reader._settings())
    tell(reading, depth=1)
    return distances, _in_input(ends, reading).reshape(-1, 2)
