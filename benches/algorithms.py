"""Each algorithm beside its best-known peer, on 3 × 3 patches of photographs.

Both sides are timed from reading the file to having labels, and one function scores both sides' answers.
Usage: python algorithms.py [NAME ...]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import blas  # noqa: F401
import faiss
import kmedoids
import numpy as np
import skfuzzy
from common import blobs, fastest, meets
from numpy.typing import NDArray
from sklearn import cluster, metrics
from workloads import cached, patches

Array = NDArray[Any]
# The centers, and the labels where they are not simply those of the nearest center.
Answer = tuple[Array, Array | None]


def squared_to_own(rows: Array, answer: Answer) -> Array:
    centers, labels = answer[0].astype(np.float64), answer[1]
    if labels is None:
        labels = metrics.pairwise_distances_argmin(rows.astype(np.float64), centers)
    squared: Array = ((rows - centers[labels]) ** 2).sum(axis=1)
    return squared


def inertia(rows: Array, answer: Answer) -> float:
    return float(squared_to_own(rows, answer).sum())


def total_distance(rows: Array, answer: Answer) -> float:
    return float(np.sqrt(squared_to_own(rows, answer)).sum())


def cosine_distance(rows: Array, answer: Answer) -> float:
    directed = rows[rows.any(axis=1)].astype(np.float64)
    return float(
        metrics.pairwise_distances_argmin_min(directed, answer[0].astype(np.float64), metric="cosine")[1].sum()
    )


def fuzzy_objective(rows: Array, answer: Answer) -> float:
    squared = metrics.euclidean_distances(rows.astype(np.float64), answer[0], squared=True)
    return float((1 / (1 / np.maximum(squared, 1e-300)).sum(axis=1)).sum())


def fitted(estimator: Any) -> Callable[[Array], Answer]:
    return lambda rows: (estimator.fit(rows).cluster_centers_, estimator.labels_)


def sklearn_seeds(rows: Array) -> Answer:
    return cluster.kmeans_plusplus(rows, 256, random_state=0)[0], None


def faiss_spherical(rows: Array) -> Answer:
    faiss.normalize_L2(rows)
    model = faiss.Kmeans(rows.shape[1], 64, spherical=True, max_points_per_centroid=len(rows))
    model.train(rows)
    return model.centroids, model.assign(rows)[1]


def skfuzzy_cmeans(rows: Array) -> Answer:
    return skfuzzy.cmeans(rows.T, 16, 2, error=0, maxiter=20, seed=0)[0], None


def faster_pam(rows: Array) -> Answer:
    return rows[kmedoids.fasterpam(metrics.euclidean_distances(rows), 50, random_state=0).medoids], None


def ten_thousand_patches() -> Path:
    return cached("patches-10000", lambda: np.random.default_rng(0).permutation(np.load(patches(3)))[:10_000])


@dataclass
class Comparison:
    flags: str
    peer_name: str
    peer: Callable[[Array], Answer]
    target: float
    objective: Callable[[Array, Answer], float] = inertia
    slack: float = 0.0
    data: Callable[[], Path] = lambda: patches(3)


COMPARISONS = {
    "kmeans": Comparison("-k 256", "scikit-learn `KMeans`", fitted(cluster.KMeans(256, random_state=0)), 10),
    "kmeanspp": Comparison("-k 256 --max-iter 0", "scikit-learn `kmeans_plusplus`", sklearn_seeds, 8),
    "minibatch": Comparison(
        "-k 256", "scikit-learn `MiniBatchKMeans`", fitted(cluster.MiniBatchKMeans(256, random_state=0)), 3, slack=0.02
    ),
    # faiss stops after 25 iterations, far from converged. One row matches its objective, and one runs to the end.
    "spherical": Comparison("-k 64 --max-iter 5", "faiss, spherical", faiss_spherical, 4, cosine_distance, 0.02),
    "spherical-converged": Comparison("-k 64", "faiss, spherical", faiss_spherical, 0, cosine_distance, 0.02),
    "fuzzy": Comparison(
        "-k 16 --fuzziness 2 --max-iter 20 --tol 0", "scikit-fuzzy", skfuzzy_cmeans, 20, fuzzy_objective
    ),
    "hmeans": Comparison(
        "-k 256", "scikit-learn `BisectingKMeans`", fitted(cluster.BisectingKMeans(256, random_state=0)), 2, slack=0.02
    ),
    "medoids": Comparison("-k 50", "kmedoids FasterPAM", faster_pam, 5, total_distance, 0.03, ten_thousand_patches),
}


def compare(name: str, comparison: Comparison) -> bool:
    name = name.split("-")[0]
    data = comparison.data()
    peer_seconds: list[float] = []
    our_seconds: list[float] = []
    with tempfile.TemporaryDirectory() as out:
        while len(peer_seconds) < 3 and sum(peer_seconds) < 10:
            our_seconds.append(fastest(name, data, *comparison.flags.split(), "-o", out, runs=2).seconds)
            start = time.perf_counter()
            theirs = comparison.peer(np.load(data))
            peer_seconds.append(time.perf_counter() - start)
        ours = np.load(f"{out}/centers.npy"), np.load(f"{out}/labels.npy")
    rows, speedup = np.load(data), min(peer_seconds) / min(our_seconds)
    excess = comparison.objective(rows, ours) / comparison.objective(rows, theirs) - 1
    times = f"{min(our_seconds):.2f} | {min(peer_seconds):.2f} | {speedup:.1f}× | {comparison.target or '–'}"
    print(f"| `{name} {comparison.flags}` | {comparison.peer_name} | {times} | {excess:+.1%} |", flush=True)
    return meets(
        {
            f"{name} {comparison.target}× as fast": speedup >= comparison.target,
            f"{name} within {comparison.slack:.0%} of the peer's objective": excess <= comparison.slack,
        }
    )


def main() -> int:
    print("| Ours | Peer | Ours, s | Peer, s | Speed-up | Target | Our objective |\n|---|---|---|---|---|---|---|")
    met = [compare(name, COMPARISONS[name]) for name in sys.argv[1:] or COMPARISONS]
    large = fastest("medoids", blobs(250_000, 32, 200, np.float32), "-k", 100, runs=1)
    print(f"\nmedoids of 250,000 × 32 rows with k = 100: {large.seconds:.2f} s")
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
