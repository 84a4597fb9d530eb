"""Graphs in memory: communities and the measures around them, the same on any number of threads."""

import sys
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._base import with_threads

__all__ = ["Graph"]

_Objective = Literal["modularity", "cpm"]


class Graph:
    """A graph, made by `from_edges`. Each result for vertices is an array in the order of `ids`.

    Attributes
    ----------
    ids : array
        Each vertex's number or name, ascending.
    n_vertices, n_edges : int
    n_loops, n_repeats : int
        The given edges that were left out as loops, and that were merged with another.
    """

    def __init__(self, native: _native.Graph, ids: NDArray[Any]) -> None:
        self._native = native
        self.ids = ids
        self.n_vertices, self.n_edges, self.n_loops, self.n_repeats = native.size

    def __repr__(self) -> str:
        return f"<Graph of {self.n_vertices} vertices and {self.n_edges} edges>"

    @classmethod
    def from_edges(
        cls,
        edges: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        directed: bool = False,
        n_vertices: int | None = None,
        n_threads: int | None = None,
    ) -> "Graph":
        """Builds a graph from a pair of ids for each edge: whole numbers or names.

        The vertices are the ids that appear or, with `n_vertices`, all numbers below that.
        """
        ends = _as_pairs(edges)
        settings = with_threads(n_threads)
        floats = None if weights is None else _as_floats(weights, "weights")

        def build(numbers: NDArray[Any], ids: NDArray[Any]) -> "Graph":
            pairs = np.ascontiguousarray(numbers).reshape(-1, 2)
            pairs = pairs.view(np.uint32) if pairs.dtype == np.int32 else pairs.astype(np.uint32, copy=False)
            return cls(_native.Graph(pairs, floats, len(ids), directed, settings), ids)

        is_numbered = ends.dtype.kind in "iu" and ends.min(initial=0) >= 0
        needed = int(ends.max()) + 1 if is_numbered and ends.size else 0
        if n_vertices is not None:
            if not is_numbered or not needed <= n_vertices < 2**32:
                raise ValueError(f"with n_vertices, which is below 2**32, ids must be from 0 to {n_vertices - 1}")
            return build(ends, np.arange(n_vertices))
        # Numbers without gaps, the usual case, need no sort.
        if is_numbered and needed <= min(ends.size, 2**32 - 1):
            graph = build(ends, np.arange(needed))
            if not graph._native.has_lone_vertex():
                return graph
            del graph
        ids, numbers = np.unique(ends, return_inverse=True)
        return build(numbers, ids)

    def leiden(
        self,
        resolution: float = 1.0,
        *,
        objective: _Objective = "modularity",
        iterations: int | None = 2,
        start: ArrayLike | None = None,
        seed: int = 0,
    ) -> NDArray[np.uint32]:
        """Each vertex's community, numbered from the largest. `iterations=None` runs until nothing gains."""
        return self._communities(True, resolution, objective, iterations, start, seed)

    def louvain(
        self,
        resolution: float = 1.0,
        *,
        objective: _Objective = "modularity",
        iterations: int | None = 1,
        start: ArrayLike | None = None,
        seed: int = 0,
    ) -> NDArray[np.uint32]:
        """As `leiden`, and quicker, but a community may be in pieces."""
        return self._communities(False, resolution, objective, iterations, start, seed)

    def _communities(
        self, refines: bool, resolution: float, objective: str, iterations: int | None, start: Any, seed: int
    ) -> NDArray[np.uint32]:
        if objective not in ("modularity", "cpm"):
            raise ValueError(f"objective must be 'modularity' or 'cpm', not {objective!r}")
        labels = None if start is None else np.unique(np.ravel(start), return_inverse=True)[1].astype(np.uint32)
        most = sys.maxsize if iterations is None else _count(iterations, "iterations")
        return self._native.communities(refines, objective == "cpm", resolution, most, labels, _count(seed, "seed"))

    def pagerank(
        self,
        damping: float = 0.85,
        *,
        tol: float = 1e-8,
        iterations: int | None = None,
        personalization: ArrayLike | None = None,
    ) -> NDArray[np.float64]:
        """Each vertex's rank. `iterations` takes exactly so many plain steps, whatever `tol` is."""
        steps = None if iterations is None else _count(iterations, "iterations")
        jumps = None if personalization is None else _as_floats(personalization, "personalization")
        return self._native.pagerank(damping, tol, steps, jumps)

    def components(self, *, strong: bool = False) -> NDArray[np.uint32]:
        """Each vertex's component, numbered from the largest. Only strong ones heed directions."""
        return self._native.components(strong)

    def coreness(self) -> NDArray[np.uint32]:
        """The greatest k for which each vertex is in a subgraph whose vertices all have k neighbors there."""
        return self._native.coreness()

    def triangle_count(self) -> int:
        """The number of triangles."""
        return self._native.triangle_count()

    def triangles(self) -> NDArray[np.uint64]:
        """The number of triangles that each vertex is in."""
        return self._native.triangles()

    def clustering_coefficients(self) -> NDArray[np.float64]:
        """The share of the pairs of each vertex's neighbors that an edge joins."""
        return self._native.clustering_coefficients()

    def diameter(self) -> int:
        """The most edges on any shortest path, in any component."""
        return self.diameter_within(sys.maxsize)[0]

    def diameter_within(self, searches: int) -> tuple[int, int]:
        """The least and the most that the diameter can be, after searches from at most so many vertices."""
        return self._native.diameter(_count(searches, "searches"))

    def distances(self, sources: ArrayLike) -> NDArray[np.float64]:
        """The length of the shortest path to each vertex from one id, or from any of several; or infinity."""
        numbers = []
        for source in np.ravel(sources).tolist():
            number = int(np.searchsorted(self.ids, source))
            if self.ids[number : number + 1].tolist() != [source]:
                raise ValueError(f"there is no vertex {source!r}")
            numbers.append(number)
        return self._native.distances(numbers)


def _as_pairs(edges: ArrayLike) -> NDArray[Any]:
    ends = np.asarray(edges)
    if ends.shape in ((0,), (0, 2)):
        return np.empty((0, 2), np.uint32)
    if ends.ndim != 2 or ends.shape[1] != 2:
        raise ValueError(f"edges must have two columns, not the shape {ends.shape}; give weights apart")
    if ends.dtype.kind == "f":
        # From here on, two whole numbers can have been rounded to one float.
        is_bad = (ends != np.round(ends)) | (np.abs(ends) >= 2.0 ** (np.finfo(ends.dtype).nmant + 1))
    elif ends.dtype.kind == "O":
        kind = str if isinstance(ends[0, 0], str) else (int, np.integer)
        is_bad = np.reshape([not isinstance(end, kind) for end in ends.flat], ends.shape)
    else:
        return ends
    if is_bad.any():
        edge = int(np.argmax(is_bad.any(axis=1)))
        raise ValueError(f"edge {edge} (counted from 0) is {ends[edge].tolist()}; ids are all integers or all names")
    return ends.astype(np.int64) if ends.dtype.kind == "f" else ends


def _as_floats(values: ArrayLike, name: str) -> NDArray[np.float64]:
    floats = np.ascontiguousarray(values, np.float64)
    if floats.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not the shape {floats.shape}")
    return floats


def _count(value: int, name: str) -> int:
    if not (isinstance(value, int | np.integer) and 0 <= value <= sys.maxsize):
        raise ValueError(f"{name} must be a whole number from 0 up, not {value!r}")
    return int(value)
