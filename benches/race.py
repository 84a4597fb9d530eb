"""Exact k-means beside its peers: 30 iterations from the same centers, timed from the file to the labels."""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import faiss
import numpy as np
import sklearn.cluster
import sklearnex.cluster
from common import fastest, starting_centers
from numpy.typing import NDArray
from workloads import KMEANS

ITERATIONS = 30
Rows = NDArray[Any]


def estimator_labels(library: Any, algorithm: str, rows: Rows, start: Rows) -> Rows:
    estimator = library.KMeans(len(start), init=start, max_iter=ITERATIONS, tol=0, algorithm=algorithm)
    return np.asarray(estimator.fit_predict(rows))


def faiss_centers(rows: Rows, start: Rows) -> Rows:
    """faiss is spared the last labelling, and is kept from sampling the rows."""
    index = faiss.Kmeans(rows.shape[1], len(start), niter=ITERATIONS, max_points_per_centroid=len(rows))
    index.train(np.asarray(rows, np.float32), init_centroids=np.asarray(start, np.float32))
    return np.asarray(index.centroids)


PEERS: dict[str, Callable[[Rows, Rows], Rows]] = {
    "scikit-learn Lloyd": partial(estimator_labels, sklearn.cluster, "lloyd"),
    "scikit-learn Elkan": partial(estimator_labels, sklearn.cluster, "elkan"),
    "faiss": faiss_centers,
    "oneDAL": partial(estimator_labels, sklearnex.cluster, "lloyd"),
}


def check_labels(data: Path, out: str) -> None:
    rows, labels, centers = np.load(data, mmap_mode="r"), np.load(f"{out}/labels.npy"), np.load(f"{out}/centers.npy")
    for row in range(0, len(rows), len(rows) // 1000):
        squares = np.square(centers - rows[row]).sum(axis=1)
        if squares[labels[row]] > squares.min() * (1 + 1e-12):
            sys.exit(f"row {row} of {data.name} has a nearer center than its own")


def speedup(name: str) -> float:
    make, k = KMEANS[name]
    data, start = make(), starting_centers(make(), k)
    ours: list[float] = []
    theirs: list[float] = []
    with tempfile.TemporaryDirectory() as out:
        # Our runs alternate with the peers', so that both meet the same noise.
        for peer in PEERS.values():
            flags = ("--init", start, "--max-iter", ITERATIONS, "--tol", 0, "-o", out)
            ours.append(fastest("kmeans", data, *flags, runs=1).seconds)
            tries: list[float] = []
            while len(tries) < 2 and sum(tries) < 10:
                began = time.perf_counter()
                peer(np.load(data), np.load(start))
                tries.append(time.perf_counter() - began)
            theirs.append(min(tries))
        check_labels(data, out)
    cells = " | ".join(f"{seconds:.2f}" for seconds in (min(ours), *theirs))
    print(f"| {name} | {cells} | {min(theirs) / min(ours):.1f}× |", flush=True)
    return min(theirs) / min(ours)


def main() -> int:
    print("| Workload | Ours |", " | ".join(PEERS), "| Against the fastest |\n" + "|---" * (len(PEERS) + 3) + "|")
    speedups = [speedup(name) for name in sys.argv[1:] or KMEANS]
    print(f"\ngeometric mean {geometric_mean(speedups):.1f}×, least {min(speedups):.1f}×")
    return geometric_mean(speedups) < 3 or min(speedups) < 1.5


if __name__ == "__main__":
    sys.exit(main())
