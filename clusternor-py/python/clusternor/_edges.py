"""Edges as other libraries hold them, turned into pairs of ids and weights."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array, csr_array, triu


def as_pairs(edges: ArrayLike) -> NDArray[Any]:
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


def as_floats(values: ArrayLike, name: str) -> NDArray[np.float64]:
    floats = np.ascontiguousarray(values, np.float64)
    if floats.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not the shape {floats.shape}")
    return floats


def of_matrix(matrix: Any, directed: bool | None) -> tuple[NDArray[Any], NDArray[np.float64], bool]:
    """The pairs and weights of a square matrix's nonzeros, and whether they are directed."""
    entries = csr_array(matrix, dtype=np.float64, copy=True)
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
        raise ValueError(f"a graph's matrix is square, and this has the shape {entries.shape}")
    entries.sum_duplicates()
    entries.eliminate_zeros()
    is_symmetric = not directed and (entries != entries.T).nnz == 0
    listed = coo_array(triu(entries) if is_symmetric else entries)
    return np.column_stack([listed.row, listed.col]), listed.data, not is_symmetric if directed is None else directed


def of_frame(frame: Any, source: Any, target: Any, weight: Any) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The pairs and any weights in a data frame, whose columns are by default as `Graph.from_frame` says."""
    names = list(frame.column_names if hasattr(frame, "column_names") else frame.columns)
    by_lower_case = {str(name).lower(): name for name in names}
    if (source is None) != (target is None) or len(names) < 2:
        raise ValueError("name both the source and the target, or neither, among at least two columns")
    if source is None:
        is_named = {"source", "target"} <= by_lower_case.keys()
        source, target = (by_lower_case["source"], by_lower_case["target"]) if is_named else names[:2]
    if weight == "auto" and weight not in names:
        weight = by_lower_case.get("weight")
    for name in (source, target) if weight is None else (source, target, weight):
        if name not in names:
            raise ValueError(f"there is no column {name!r} among {names}")
    ends = [np.asarray(frame[name]) for name in (source, target)]
    # Stacking would round large integers to floats, or turn numbers into text.
    if ends[0].dtype != ends[1].dtype:
        ends = [as_pairs(np.column_stack([end, end]))[:, 0].astype(object) for end in ends]
    return np.column_stack(ends), None if weight is None else np.asarray(frame[weight])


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
