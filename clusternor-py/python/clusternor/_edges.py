"""Edges as other libraries hold them, turned into pairs of ids and weights."""

from numbers import Integral, Number
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array, csr_array, triu

from . import _native


def as_pairs(edges: ArrayLike) -> NDArray[Any]:
    ends = np.asarray(edges)
    if ends.dtype.kind in "Uf" and isinstance(edges, list | tuple):
        # NumPy turns numbers among names into names, and rounds integers past int64 to floats.
        exact = np.asarray(edges, object)
        if ends.dtype.kind == "U" or all(isinstance(end, Integral) for end in exact.flat):
            ends = ends if all(isinstance(end, str) for end in exact.flat) else exact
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


def as_floats(values: ArrayLike, name: str) -> NDArray[np.float64]:
    floats = np.ascontiguousarray(values, np.float64)
    if floats.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not the shape {floats.shape}")
    return floats


def of_matrix(
    matrix: Any, directed: bool | None, weighted: bool
) -> tuple[NDArray[Any], NDArray[np.float64] | None, bool]:
    """The pairs of a square matrix's nonzeros, their weights unless all are 1, and whether they are directed."""
    entries = csr_array(matrix, dtype=np.float64, copy=True)
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
        raise ValueError(f"a graph's matrix is square, and this has the shape {entries.shape}")
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if not weighted:
        entries.data[:] = 1
    is_symmetric = not directed and (entries != entries.T).nnz == 0
    listed = coo_array(triu(entries) if is_symmetric else entries)
    weights = listed.data if (listed.data != 1).any() else None
    return np.column_stack([listed.row, listed.col]), weights, not is_symmetric if directed is None else directed


class Columns(NamedTuple):
    """The names of a data frame's columns of edges, of which the last two may be None."""

    source: Any
    target: Any
    weight: Any
    direction: Any
    notes: list[str]


def choose_columns(frame: Any, source: Any, target: Any, weight: Any, lengths: bool | None) -> Columns:
    """The columns that are named, and the others as the program chooses them."""
    names = list(frame.column_names if hasattr(frame, "column_names") else frame.columns)
    if (source is None) != (target is None) or len(names) < 2:
        raise ValueError("name both the source and the target, or neither, among at least two columns")
    is_auto = weight == "auto" and weight not in names
    for name in source, target, None if is_auto else weight:
        if name is not None and name not in names:
            raise ValueError(f"there is no column {name!r} among {names}")
    # Ends that are named go first, under the names that settle it.
    titles = {} if source is None else {0: "source", 1: "target"}
    others = [name for name in names if name not in (source, target) and (is_auto or name != weight)]
    names = [source, target, *others] if titles else others
    rows = _native.Graph.SAMPLED_ROWS
    head = frame.head(rows) if hasattr(frame, "head") else frame.slice(0, rows)
    table = [(titles.get(place, str(name)), _as_texts(head[name])) for place, name in enumerate(names)]
    try:
        chosen = _native.Graph.choose_columns(table, lengths)
    except ValueError as error:
        raise ValueError(f"{str(error).partition('; ')[0]}; name the source and the target") from None
    found, direction, advised = (
        None if chosen[role] is None else names[chosen[role]] for role in ("weight", "direction", "advised")
    )
    notes = []
    if is_auto and found is not None and str(found).lower() != "weight":
        notes.append(f"column {found!r} is taken as weights; weight=None leaves it out")
    if is_auto and advised is not None:
        notes.append(f"edges have no weights; to give them some, use weight={advised!r}")
    source, target = (names[place] for place in chosen["ends"])
    return Columns(source, target, found if is_auto else weight, direction, notes)


def _as_texts(column: Any) -> list[str]:
    cells = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
    return [str(cell) if isinstance(cell, str | Number) else "" for cell in cells]


def of_frame(frame: Any, columns: Columns, directed: bool | None) -> tuple[NDArray[Any], NDArray[Any] | None, bool]:
    """The pairs and any weights in a data frame, and whether they are directed."""
    ends = [np.asarray(frame[name]) for name in (columns.source, columns.target)]
    # Stacking would round large integers to floats, or turn numbers into text.
    if ends[0].dtype != ends[1].dtype:
        ends = [as_pairs(np.column_stack([end, end]))[:, 0].astype(object) for end in ends]
    pairs = as_pairs(np.column_stack(ends))
    weights = None if columns.weight is None else np.asarray(frame[columns.weight])
    if columns.direction is None:
        return pairs, weights, bool(directed)
    senses = np.char.lower(np.asarray(frame[columns.direction]).astype(str))
    is_arc = np.isin(senses, ["directed", "true"])
    if (is_bad := ~is_arc & ~np.isin(senses, ["undirected", "false"])).any():
        raise ValueError(f"edge {np.argmax(is_bad)} (counted from 0) is called neither Directed nor Undirected")
    if not (is_arc.any() if directed is None else directed):
        return pairs, weights, False
    # An undirected edge leads both ways.
    back = ~is_arc & (pairs[:, 0] != pairs[:, 1])
    return np.vstack([pairs, pairs[back, ::-1]]), None if weights is None else np.r_[weights, weights[back]], True


def of_networkx(graph: Any, weight: str | None) -> tuple[NDArray[Any], NDArray[np.int64], list[float] | None]:
    """The nodes, each edge's places among them, and the weights if any edge has one."""
    nodes = list(graph)
    if all(isinstance(node, Integral) for node in nodes):
        ids = np.array(sorted(nodes), np.int64 if all(abs(node) < 2**63 for node in nodes) else object)
    else:
        ids = np.fromiter(sorted(nodes) if all(isinstance(node, str) for node in nodes) else nodes, object)
    places = {node: place for place, node in enumerate(ids.tolist())}
    edges = list(graph.edges(data=True))
    pairs = np.array([(places[source], places[target]) for source, target, _ in edges], np.int64)
    is_weighted = any(weight in attributes for *_, attributes in edges)
    return ids, pairs, [attributes.get(weight, 1.0) for *_, attributes in edges] if is_weighted else None
