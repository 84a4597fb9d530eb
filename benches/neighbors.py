"""Neighbors and the clusterings on them against the peers, through Python, and how their times grow with the rows.

`python neighbors.py growth` runs only ours.
"""

import sys
import warnings
from collections.abc import Callable
from typing import Any

import blas  # noqa: F401
import faiss
import igraph
import numpy as np
import quitefastmst
import workloads
from common import meets, timed
from fast_hdbscan.hdbscan import clusters_from_spanning_tree
from numpy.typing import NDArray
from sklearn.cluster import SpectralClustering
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

import clusternor

Rows = NDArray[np.float32]
K, MIN_SAMPLES, MIN_SIZE = 15, 11, 200


def rings(count: int) -> Rows:
    """Nine noisy circles in the plane, and one row in fifty strewn between them."""
    random = np.random.default_rng(0)
    angles, cells = random.uniform(0, 2 * np.pi, count), random.integers(3, size=(count, 2))
    rows = 3 * cells + np.column_stack([np.cos(angles), np.sin(angles)]) + random.normal(0, 0.05, (count, 2))
    rows[::50] = random.uniform(-2, 8, rows[::50].shape)
    return np.asarray(rows, np.float32)


def their_hdbscan(rows: Rows) -> Any:
    heights, ends = quitefastmst.mst_euclid(rows, M=MIN_SAMPLES - 1)[:2]
    return clusters_from_spanning_tree(np.column_stack([ends, heights]), min_cluster_size=MIN_SIZE)[0]


def their_leiden(rows: Rows) -> Any:
    index = faiss.index_factory(rows.shape[1], "HNSW16")
    index.add(rows)
    found = index.search(rows, K + 1)[1]
    graph = igraph.Graph(len(rows), np.column_stack([np.arange(found.size) // (K + 1), found.ravel()])).simplify()
    return graph.community_leiden("modularity", n_iterations=2).membership


OURS: dict[str, Callable[[Rows], Any]] = {
    "neighbors": lambda rows: clusternor.neighbors(rows, K)[1],
    "hdbscan": clusternor.HDBSCAN(MIN_SIZE, MIN_SAMPLES).fit_predict,
    "linkage": clusternor.SingleLinkage().fit_predict,
    "leiden": clusternor.Leiden(K).fit_predict,
    "spectral": clusternor.SpectralClustering(10, random_state=0).fit_predict,
}
PEERS: dict[str, Callable[[Rows], Any]] = {
    "neighbors": lambda rows: faiss.knn(rows, rows, K + 1)[1][:, 1:],
    "hdbscan": their_hdbscan,
    "leiden": their_leiden,
    "spectral": SpectralClustering(10, affinity="nearest_neighbors", eigen_solver="amg", random_state=0).fit_predict,
}


def race(task: str, name: str, rows: Rows, lead: float) -> bool:
    (seconds, found), (theirs, expected) = (timed(lambda side=side: side[task](rows)) for side in (OURS, PEERS))  # type: ignore[misc]
    same = np.mean(found == expected) if task == "neighbors" else adjusted_rand_score(found, expected)
    print(f"| `{task}` | {name} | {seconds:.2f} | {theirs:.2f} | {theirs / seconds:.1f}× | {same:.3f} |", flush=True)
    return meets({f"{task} of {name} {lead}× as fast": theirs / seconds >= lead})


def show_growth(name: str, rows: Rows, tasks: list[str]) -> None:
    for task in tasks:
        few, many = (timed(lambda part=part, task=task: OURS[task](part))[0] for part in (rows[::10].copy(), rows))  # type: ignore[misc]
        print(f"| `{task}` | {name} | {few:.3f} | {many:.2f} | {many / few:.0f}× |", flush=True)


def main() -> bool:
    warnings.simplefilter("ignore")
    fashion = np.ascontiguousarray(PCA(50, random_state=0).fit_transform(np.load(workloads.fashion())))
    sentences, plane = np.load(workloads.sentences()), np.random.default_rng(0).permutation(rings(1_000_000))
    print("| Task | Rows | A tenth of them, s | All, s | Growth |")
    show_growth("rings", plane, ["neighbors", "hdbscan", "linkage", "leiden"])
    show_growth("fashion-50", fashion, list(OURS))
    show_growth("sentences", sentences, ["neighbors", "hdbscan"])
    for name, rows in ("fashion-50", fashion), ("sentences", sentences):
        seconds, found = timed(lambda rows=rows: clusternor.neighbors(rows, K, effort="fast", return_recall=True))  # type: ignore[misc]
        print(f"fast neighbors of {name}: {seconds:.2f} s, with a recall of {found[2]:.3f}", flush=True)
    if sys.argv[1:] == ["growth"]:
        return True
    their_hdbscan(plane[:5000])  # It compiles on its first call.
    print("| Task | Rows | Ours, s | Peer, s | Lead | Agreement |")
    races = [
        ("neighbors", "fashion-50", fashion, 4),
        ("neighbors", "sentences", sentences, 4),
        ("hdbscan", "rings", plane, 1.5),
        ("hdbscan", "fashion-50", fashion, 10),
        ("leiden", "fashion-50", fashion, 3),
        ("spectral", "fashion-50", fashion, 5),
    ]
    return all([race(*each) for each in races])


if __name__ == "__main__":
    sys.exit(not main())
