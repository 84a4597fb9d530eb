"""Exact k-means beside its peers: 30 iterations from the same centers, timed from the file to the labels."""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import blas  # noqa: F401
import faiss
import numpy as np
import sklearn.cluster
import sklearnex.cluster
import superkmeans
from common import fastest, meets, starting_centers
from numpy.typing import NDArray
from workloads import KMEANS, Workloads

ITERATIONS = 30
Rows = NDArray[Any]


def estimator_labels(library: Any, algorithm: str, rows: Rows, start: Rows) -> Rows:
    estimator = library.KMeans(len(start), init=start, max_iter=ITERATIONS, tol=0, algorithm=algorithm)
    return np.asarray(estimator.fit_predict(rows))


def faiss_centers(rows: Rows, start: Rows, iterations: int = ITERATIONS) -> Rows:
    """faiss is spared the last labelling, and is kept from sampling the rows."""
    index = faiss.Kmeans(rows.shape[1], len(start), niter=iterations, max_points_per_centroid=len(rows))
    index.train(np.asarray(rows, np.float32), init_centroids=np.asarray(start, np.float32))
    return np.asarray(index.centroids)


def superkmeans_centers(rows: Rows, start: Rows) -> Rows:
    """It takes no starting centers, and its pruning is approximate."""
    whole = {"sampling_fraction": 1.0, "max_points_per_cluster": len(rows), "early_termination": False}
    model = superkmeans.SuperKMeans(*start.shape, hierarchical=False, iters=ITERATIONS, **whole)
    return np.asarray(model.train(np.asarray(rows, np.float32)))


Peers = dict[str, Callable[[Rows, Rows], Rows]]
EXACT: Peers = {
    "scikit-learn Lloyd": partial(estimator_labels, sklearn.cluster, "lloyd"),
    "scikit-learn Elkan": partial(estimator_labels, sklearn.cluster, "elkan"),
    "faiss": faiss_centers,
    "oneDAL": partial(estimator_labels, sklearnex.cluster, "lloyd"),
}
INEXACT: Peers = {"SuperKMeans": superkmeans_centers}


def check_labels(data: Path, out: str) -> None:
    rows, labels, centers = np.load(data, mmap_mode="r"), np.load(f"{out}/labels.npy"), np.load(f"{out}/centers.npy")
    for row in range(0, len(rows), len(rows) // 1000):
        squares = np.square(centers - rows[row]).sum(axis=1)
        if squares[labels[row]] > squares.min() * (1 + 1e-12):
            sys.exit(f"row {row} of {data.name} has a nearer center than its own")


def seconds(data: Path, k: int, peers: Peers) -> tuple[float, dict[str, float]]:
    """Our best time, and each peer's."""
    start = starting_centers(data, k)
    ours: list[float] = []
    theirs: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as out:
        # Our runs alternate with the peers', so that both meet the same noise.
        for name, peer in peers.items():
            flags = ("--init", start, "--max-iter", ITERATIONS, "--tol", 0, "-o", out)
            ours.append(fastest("kmeans", data, *flags, runs=1).seconds)
            tries: list[float] = []
            while len(tries) < 2 and sum(tries) < 10:
                began = time.perf_counter()
                peer(np.load(data), np.load(start))
                tries.append(time.perf_counter() - began)
            theirs[name] = min(tries)
        check_labels(data, out)
    return min(ours), theirs


def race(workloads: Workloads, inexact: Peers) -> tuple[list[float], bool]:
    """Prints a table. Returns each lead over the fastest exact peer, and whether we beat every other."""
    peers, speedups, beats_all = EXACT | inexact, [], True
    heads = ["Workload", "Rows × columns", "k", "Ours", *peers, "Lead"]
    print("|", " | ".join(heads), "|\n" + "|---" * len(heads) + "|")
    for name in sys.argv[1:] or workloads:
        make, k = workloads[name]
        (ours, theirs), rows = seconds(make(), k, peers), np.load(make(), mmap_mode="r")
        speedups.append(min(theirs[peer] for peer in EXACT) / ours)
        beats_all &= ours < min(theirs.values())
        shape = f"{len(rows):,} × {rows.shape[1]:,}{', f64' * (rows.dtype == np.float64)} | {k:,}"
        cells = " | ".join(f"{each:.2f}" for each in (ours, *theirs.values()))
        print(f"| {name} | {shape} | {cells} | {speedups[-1]:.1f}× |", flush=True)
    print(f"\ngeometric mean {geometric_mean(speedups):.1f}×, least {min(speedups):.1f}×")
    return speedups, beats_all


def main() -> int:
    speedups, beats_all = race(KMEANS, INEXACT)
    return not meets(
        {
            "a mean lead of 6×": geometric_mean(speedups) >= 6,
            "a lead of 3× on each workload": min(speedups) >= 3,
            "less time than every peer": beats_all,
        }
    )


if __name__ == "__main__":
    sys.exit(main())
