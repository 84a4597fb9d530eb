"""Graphs, in memory or from disk: communities and the measures around them, the same on any number of threads."""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import as_count
from ._base import with_threads
from ._edges import as_floats, as_pairs, choose_columns, of_frame, of_matrix, of_networkx

__all__ = ["Graph"]

_Objective = Literal["modularity", "cpm"]
_Combine = Literal["sum", "min", "max"] | None
# A value for each vertex in the order of `ids`, or a dict or a pandas Series with values for some ids.
_ForVertices = Any
_Path = str | os.PathLike[str]


class Graph:
    """A graph, made by one of the `from_` methods. Each result for vertices is an array in the order of `ids`.

    `lengths` says whether a greater weight means farther, or nearer. By default the weights' name says, such as
    distance or similarity, or else each method takes them as it needs them.

    Repeats of an edge become one edge, whose weight `combine` makes of theirs: by default the sum of strengths, and the
    least of lengths. Without weights they count as one, unless they are `parallel` edges, as in a multigraph.

    Attributes
    ----------
    ids : array
        Each vertex's number or name, ascending.
    n_vertices, n_edges : int
    n_loops, n_repeats : int
        The edges from a vertex to itself, and the given edges that were merged with another.
    directed, weighted, on_disk, has_lengths : bool
    notes : list of str
        The guesses that were made in reading a file or a data frame.
    quality : float or None
        The modularity, or other objective, of the communities that were last found.
    disagreements : float or None
        Those of the last `correlation`.
    eigenvalues : array or None
        Those of the last `embed`.
    """

    def __init__(self, native: _native.Graph, ids: NDArray[Any] | None = None) -> None:
        self._native = native
        self._given_ids = ids
        self.n_vertices, self.n_edges, self.n_loops, self.n_repeats = native.size
        self.directed, self.weighted, self.on_disk, self.has_lengths = native.kind
        self.notes = native.notes
        self.quality: float | None = None
        self.disagreements: float | None = None
        self.eigenvalues: NDArray[np.float64] | None = None
        self._paths: list[str] = []
        # Gives the graph to find paths in, if that is another.
        self._with_lengths: Callable[[], _native.Graph] | None = None

    def __repr__(self) -> str:
        return f"<Graph of {self.n_vertices} vertices and {self.n_edges} edges>"

    @cached_property
    def ids(self) -> NDArray[Any]:
        ids = self._native.ids() if self._given_ids is None else self._given_ids
        return np.array(ids, object) if isinstance(ids, list) else ids

    @classmethod
    def from_edges(
        cls,
        edges: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        directed: bool = False,
        signed: bool = False,
        lengths: bool | None = None,
        parallel: bool = False,
        n_vertices: int | None = None,
        combine: _Combine = None,
        n_threads: int | None = None,
    ) -> "Graph":
        """Builds a graph from a pair of ids for each edge: whole numbers or names.

        The vertices are the ids that appear or, with `n_vertices`, all numbers below that. With `signed`, weights
        may be negative, for `correlation` and `linkage`.
        """
        ends = as_pairs(edges)
        settings = with_threads(n_threads)
        floats = None if weights is None else as_floats(weights, "weights")
        meaning = {"directed": directed, "signed": signed, "lengths": lengths, "parallel": parallel, "combine": combine}

        def build(numbers: NDArray[Any], count: int, ids: NDArray[Any] | None = None) -> "Graph":
            pairs = np.ascontiguousarray(numbers).reshape(-1, 2)
            pairs = pairs.view(np.uint32) if pairs.dtype == np.int32 else pairs.astype(np.uint32, copy=False)
            graph = cls(_native.Graph(pairs, floats, count, meaning, settings), ids)
            if floats is not None and combine is None and graph._native.may_have_summed_lengths:
                # Copies, since the caller may change the arrays.
                as_lengths = meaning | {"lengths": True}
                graph._with_lengths = partial(_native.Graph, pairs.copy(), floats.copy(), count, as_lengths, settings)
            return graph

        is_numbered = ends.dtype.kind in "iu" and ends.min(initial=0) >= 0
        needed = int(ends.max()) + 1 if is_numbered and ends.size else 0
        if n_vertices is not None:
            if not is_numbered or not needed <= n_vertices < 2**32:
                raise ValueError(f"with n_vertices, which is below 2**32, ids must be from 0 to {n_vertices - 1}")
            return build(ends, n_vertices)
        # Numbers without gaps, the usual case, need no sort.
        if is_numbered and needed <= min(ends.size, 2**32 - 1):
            graph = build(ends, needed)
            if not graph._native.has_lone_vertex():
                return graph
            del graph
        ids, numbers = np.unique(ends, return_inverse=True)
        return build(numbers, len(ids), ids)

    @classmethod
    def from_scipy(
        cls,
        matrix: Any,
        *,
        directed: bool | None = None,
        weighted: bool = True,
        signed: bool = False,
        lengths: bool | None = None,
        n_threads: int | None = None,
    ) -> "Graph":
        """Builds a graph from a square matrix, sparse or dense, with an edge from row to column for each nonzero.

        By default it is undirected if the matrix is symmetric. It has no weights if all the nonzeros are 1.
        """
        pairs, weights, directed = of_matrix(matrix, directed, weighted)
        return cls.from_edges(
            pairs,
            weights,
            directed=directed,
            signed=signed,
            lengths=lengths,
            n_vertices=np.shape(matrix)[0],
            n_threads=n_threads,
        )

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        source: Any = None,
        target: Any = None,
        weight: Any = "auto",
        *,
        directed: bool | None = None,
        signed: bool = False,
        lengths: bool | None = None,
        parallel: bool = False,
        combine: _Combine = None,
        n_threads: int | None = None,
    ) -> "Graph":
        """Builds a graph from a table of pandas, Polars or Arrow, with an edge in each row.

        Columns that are not named here are chosen as in a file: ends such as source and target, or else the first two;
        weights such as weight, count or length; and one that calls each edge Directed or Undirected.
        """
        columns = choose_columns(frame, source, target, weight, lengths)
        pairs, weights, directed = of_frame(frame, columns, directed)
        graph = cls.from_edges(
            pairs,
            weights,
            directed=directed,
            signed=signed,
            lengths=_are_lengths(columns.weight, lengths),
            parallel=parallel,
            combine=combine,
            n_threads=n_threads,
        )
        graph.notes = columns.notes
        is_open = weight == "auto" and lengths is None
        if is_open and choose_columns(frame, source, target, weight, True).weight != columns.weight:
            graph._with_lengths = _refuse_other_weights
        for note in graph.notes:
            warnings.warn(note, stacklevel=2)
        return graph

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        weight: str | None = "weight",
        *,
        signed: bool = False,
        lengths: bool | None = None,
        parallel: bool | None = None,
        combine: _Combine = None,
        n_threads: int | None = None,
    ) -> "Graph":
        """Builds a graph from one of NetworkX. Unless its nodes are all numbers or all names, they keep their order.

        By default the edges of a multigraph are `parallel`. If none has a weight, an attribute that is named as lengths
        are, such as distance, stands in for it.
        """
        if weight == "weight":
            names = {name for *_, attributes in graph.edges(data=True) for name in attributes if isinstance(name, str)}
            weight = weight if weight in names else min(filter(_native.Graph.names_lengths, names), default=weight)
        ids, pairs, weights = of_networkx(graph, weight)
        built = cls.from_edges(
            pairs,
            weights,
            directed=graph.is_directed(),
            signed=signed,
            lengths=None if weights is None else _are_lengths(weight, lengths),
            parallel=graph.is_multigraph() if parallel is None else parallel,
            n_vertices=len(ids),
            combine=combine,
            n_threads=n_threads,
        )
        built._given_ids = ids
        return built

    @classmethod
    def from_file(
        cls,
        path: _Path | Sequence[_Path],
        *,
        columns: Sequence[str | int] = (),
        directed: bool | None = None,
        weighted: bool = True,
        signed: bool = False,
        lengths: bool | None = None,
        parallel: bool | None = None,
        combine: _Combine = None,
        header: bool | None = None,
        delimiter: str | None = None,
        comments: bool | None = None,
        skip: int = 0,
        skip_last: int = 0,
        sheet: str | int | None = None,
        dataset: str | None = None,
        metis: bool | None = None,
        adjacency: bool = False,
        memory: str | int | None = None,
        n_threads: int | None = None,
    ) -> "Graph":
        """Opens a graph file, or whatever else `clusternor graph` reads, with the meanings of its flags.

        The edges stay on disk if they do not fit in `memory`, such as "2G". Columns are numbered from 1. `metis=False`,
        `metis=True` and `adjacency=True` stand for `--format` edges, metis and adjacency.
        """
        paths = [os.fspath(path)] if isinstance(path, str | os.PathLike) else [os.fspath(part) for part in path]
        settings = with_threads(n_threads)._replace(memory=None if memory is None else str(memory))
        format = {
            "columns": list(map(str, columns)),
            "directed": directed,
            "weighted": weighted,
            "signed": signed,
            "lengths": lengths,
            "parallel": parallel,
            "combine": combine,
            "header": header,
            "delimiter": delimiter,
            "comments": comments,
            "skip": _count(skip, "skip"),
            "skip_last": _count(skip_last, "skip_last"),
            "sheet": None if sheet is None else str(sheet),
            "dataset": dataset,
            "metis": metis,
            "adjacency": adjacency,
        }
        graph = cls(_native.Graph.open(paths, format, settings))
        graph._paths = list(map(os.path.realpath, paths))
        if combine is None and graph._native.may_have_summed_lengths:
            graph._with_lengths = _refuse_summed_lengths
        if lengths is None and any("has lengths, and is left out" in note for note in graph.notes):
            graph._with_lengths = _refuse_other_weights
        for note in graph.notes:
            warnings.warn(note, stacklevel=2)
        return graph

    def save(self, path: _Path) -> None:
        """Writes a graph file, which `from_file` and the program open fastest."""
        if os.path.realpath(path) in self._paths:
            raise ValueError(f"the graph was read from {path}; save it elsewhere")
        ids = None if self._given_ids is None else self._given_ids.tolist()
        if ids is None or all(isinstance(name, str) for name in ids):
            self._native.save(os.fspath(path), ids)
        elif all(isinstance(number, int) and -(2**63) <= number < 2**63 for number in ids):
            self._native.save(os.fspath(path), np.array(ids, np.int64))
        else:
            raise ValueError("in a graph file, ids are all names or all integers of 64 bits")

    def degrees(self, *, incoming: bool = False) -> NDArray[np.uint32]:
        """The number of edges that lead from each vertex, or to it."""
        return self._native.degrees(incoming)

    def leiden(
        self,
        resolution: float | None = None,
        *,
        objective: _Objective = "modularity",
        iterations: int | None = 2,
        start: _ForVertices | None = None,
        seed: int = 0,
    ) -> NDArray[np.uint32]:
        """Each vertex's community, numbered from the largest. `iterations=None` runs until nothing gains.

        The resolution is by default 1 for modularity, and the graph's density for cpm. The objective's value is then
        in `quality`.
        """
        return self._communities(True, resolution, objective, iterations, start, seed)

    def louvain(
        self,
        resolution: float | None = None,
        *,
        objective: _Objective = "modularity",
        iterations: int | None = 2,
        start: _ForVertices | None = None,
        seed: int = 0,
    ) -> NDArray[np.uint32]:
        """As `leiden`, and quicker, but a community may be in pieces."""
        return self._communities(False, resolution, objective, iterations, start, seed)

    def _communities(
        self, refines: bool, resolution: float | None, objective: str, iterations: int | None, start: Any, seed: int
    ) -> NDArray[np.uint32]:
        if objective not in ("modularity", "cpm"):
            raise ValueError(f"objective must be 'modularity' or 'cpm', not {objective!r}")
        labels = None if start is None else self._starting_labels(start)
        most = sys.maxsize if iterations is None else _count(iterations, "iterations")
        is_cpm = objective == "cpm"
        found, self.quality = self._native.communities(refines, is_cpm, resolution, most, labels, _count(seed, "seed"))
        return found

    def pagerank(
        self,
        damping: float = 0.85,
        *,
        tol: float = 1e-8,
        iterations: int | None = None,
        personalization: _ForVertices | None = None,
    ) -> NDArray[np.float64]:
        """Each vertex's rank. `iterations` takes exactly so many plain steps, whatever `tol` is."""
        steps = None if iterations is None else _count(iterations, "iterations")
        if hasattr(personalization, "items"):
            vertices, chances = self._by_id(personalization)
            personalization = np.bincount(vertices, as_floats(chances, "personalization"), self.n_vertices)
        jumps = None if personalization is None else as_floats(personalization, "personalization")
        return self._native.pagerank(damping, tol, steps, jumps)

    def components(self, *, strong: bool = False) -> NDArray[np.uint32]:
        """Each vertex's component, numbered from the largest. Only strong ones heed directions."""
        return self._native.components(strong)

    def partition(
        self, k: int, *, imbalance: float = 0.03, passes: int = 4, balance_edges: bool = False
    ) -> NDArray[np.uint32]:
        """Each vertex's part, of k that are about equally large and have few edges between them, by FENNEL."""
        return self._native.partition(_count(k, "k"), imbalance, _count(passes, "passes"), balance_edges)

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

    def betweenness(
        self, *, sources: ArrayLike | None = None, samples: int | None = None, seed: int = 0
    ) -> NDArray[np.float64]:
        """The number of shortest paths through each vertex, with each pair of others sharing out 1.

        `sources` counts only the paths from some ids. `samples` estimates from so many, drawn at random.
        """
        vertices = None if sources is None else self._find(sources)
        count = None if samples is None else _count(samples, "samples")
        return self._native.betweenness(vertices, count, _count(seed, "seed"))

    def distances(self, sources: ArrayLike) -> NDArray[np.float64]:
        """The length of the shortest path to each vertex from one id, or from any of several; or infinity."""
        return self._for_paths.distances(self._find(sources))

    def linkage(self) -> NDArray[np.float64]:
        """SciPy's linkage matrix of single linkage, where weights are lengths. Components join at infinity."""
        return _native.linkage_matrix(*self._for_paths.linkage())

    def correlation(self, *, seed: int = 0) -> NDArray[np.uint32]:
        """Each vertex's cluster by correlation clustering. The disagreements are then in `disagreements`.

        A missing edge says that two vertices belong apart. In a signed graph, only a negative weight does.
        """
        labels, self.disagreements = self._native.correlation(_count(seed, "seed"))
        return labels

    def embed(self, k: int, *, tol: float = 1e-4, max_passes: int = 10_000, seed: int = 0) -> NDArray[np.float64]:
        """`k` coordinates for each vertex, from the normalized Laplacian's eigenvectors. It sets `eigenvalues`."""
        counts = _count(k, "k"), tol, _count(max_passes, "max_passes"), _count(seed, "seed")
        values, eigenvalues, notes = self._native.embed(*counts)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        self.eigenvalues = np.array(eigenvalues)
        return values.reshape(-1, k)

    @cached_property
    def _for_paths(self) -> _native.Graph:
        """The graph in which a repeated edge is as long as its shortest."""
        return self._native if self._with_lengths is None else self._with_lengths()

    def _by_id(self, values: Any) -> tuple[NDArray[np.intp], list[Any]]:
        """The vertices of a dict or a Series, and their values."""
        pairs = list(values.items())
        return np.array(self._find([name for name, _ in pairs]), np.intp), [value for _, value in pairs]

    def _starting_labels(self, start: _ForVertices) -> NDArray[np.uint32]:
        """A vertex that a dict lacks starts alone."""
        if not hasattr(start, "items"):
            return np.unique(np.ravel(start), return_inverse=True)[1].astype(np.uint32)
        vertices, given = self._by_id(start)
        labels = np.arange(self.n_vertices, dtype=np.uint32)
        _, firsts, groups = np.unique(given, return_index=True, return_inverse=True)
        labels[vertices] = vertices[firsts][groups]
        return labels

    def _find(self, sources: Any) -> list[int]:
        """The vertices with one id or several."""
        if self.ids.dtype != object:
            wanted = np.ravel(list(sources) if isinstance(sources, set | frozenset) else sources).tolist()
            places = {name: int(np.searchsorted(self.ids, name)) for name in wanted}
            places = {name: place for name, place in places.items() if self.ids[place : place + 1].tolist() == [name]}
        else:
            places = {name: place for place, name in enumerate(self.ids)}
            is_one = np.isscalar(sources) or (isinstance(sources, tuple) and sources in places)
            wanted = [sources] if is_one else list(sources)
        for name in wanted:
            if name not in places:
                raise ValueError(f"there is no vertex {name!r}")
        return [places[name] for name in wanted]


def _count(value: int, name: str) -> int:
    return as_count(value, name, least=0)


def _are_lengths(weight: Any, lengths: bool | None) -> bool | None:
    """As the user says, or else the name of the weights."""
    return _native.Graph.names_lengths(str(weight)) if lengths is None else lengths


def _refuse_summed_lengths() -> _native.Graph:
    raise ValueError(
        "the weights of repeated edges were added up, as strengths are; read the edges with lengths=True to take the "
        "least, or with combine='sum' to keep the sums"
    )


def _refuse_other_weights() -> _native.Graph:
    raise ValueError("the edges have lengths beside the weights that were read; read them with lengths=True")
