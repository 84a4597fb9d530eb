"""Default settings, from rows in memory to labels: each effort beside the peers. Also `balance` and `predict`."""

import sys
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import blas  # noqa: F401
import faiss
import numpy as np
import sklearn.cluster
import superkmeans
from common import meets, timed
from faiss.contrib.e_means import NumpyEmeans, NumpyEmeansBalanced
from numpy.typing import NDArray
from workloads import fashion, patches, sentences

import clusternor

K = 1024
Array = NDArray[Any]


def ours(effort: str, rows: Array) -> Array:
    return np.asarray(clusternor.KMeans(K, effort=effort, random_state=0).fit(rows).cluster_centers_)


def faiss_centers(rows: Array) -> Array:
    model = faiss.Kmeans(rows.shape[1], K)
    model.train(rows)
    model.assign(rows)
    return np.asarray(model.centroids)


def superkmeans_centers(rows: Array) -> Array:
    model = superkmeans.SuperKMeans(K, rows.shape[1])
    centers = model.train(rows)
    model.assign_training_points(rows, centers)
    return np.asarray(centers)


METHODS: dict[str, Callable[[Array], Array]] = {
    "`fast`": partial(ours, "fast"),
    "`normal`": partial(ours, "normal"),
    "`best`": partial(ours, "best"),
    "`minibatch`": lambda rows: clusternor.MiniBatchKMeans(K, random_state=0).fit(rows).cluster_centers_,
    "e-means": lambda rows: NumpyEmeans(rows.shape[1], K).train(rows)[0],
    "SuperKMeans": superkmeans_centers,
    "faiss": faiss_centers,
}


def efforts() -> bool:
    sets = {"sentences": np.load(sentences()), "fashion": np.load(fashion()), "patches-108": np.load(patches(6))}
    print("| Method |", *(f"{name}, s | Inertia |" for name in sets))
    print("|---" * (1 + 2 * len(sets)) + "|")
    found: dict[str, list[tuple[float, float]]] = {}
    for name, method in METHODS.items():
        found[name] = []
        for rows in sets.values():
            seconds, centers = timed(partial(method, rows))
            found[name].append((seconds, faiss.knn(rows, np.asarray(centers, "f4"), 1)[0].mean(dtype="f8")))
        print(f"| {name} |", *(f"{seconds:.2f} | {inertia:#.4g} |" for seconds, inertia in found[name]), flush=True)
    targets: dict[str, object] = {}
    for effort, peer in ("`normal`", "e-means"), ("`fast`", "SuperKMeans"):
        for name, mine, theirs in zip(sets, found[effort], found[peer], strict=True):
            targets[f"{effort} on {name} in half the time of {peer}"] = 2 * mine[0] <= theirs[0]
            targets[f"{effort} on {name} with no more inertia than {peer}"] = mine[1] <= theirs[1]
    return meets(targets)


def balance() -> bool:
    rows, results = np.load(sentences()), []
    fits: dict[str, Callable[[], Array]] = {
        "ours": lambda: clusternor.KMeans(256, balance=0.05, random_state=0).fit(rows).labels_,
        "balanced e-means": lambda: NumpyEmeansBalanced(rows.shape[1], 256).train(rows)[1],
    }
    for name, fit in fits.items():
        seconds, labels = timed(fit)
        clusters = [rows[labels == label] for label in range(256)]
        inertia = sum(len(part) * part.var(axis=0, dtype="f8").sum() for part in clusters) / len(rows)
        sizes = np.bincount(labels)
        print(f"{name}: {seconds:.2f} s, inertia {inertia:.4f}, sizes {sizes.min()} to {sizes.max()}", flush=True)
        results.append((seconds, inertia))
    return meets(
        {
            "balance 1.5× as fast as e-means": 1.5 * results[0][0] <= results[1][0],
            "balance within 0.5% of its inertia": results[0][1] <= 1.005 * results[1][1],
        }
    )


def one_row() -> bool:
    met = []
    for k in 2, 64, 1024, 4096:
        rows = np.random.default_rng(0).normal(size=(k, 768)).astype("f4")
        fits = [each.KMeans(k, init=rows, n_init=1, max_iter=1).fit(rows) for each in (clusternor, sklearn.cluster)]
        mine, theirs = (min(timeit.repeat(partial(fit.predict, rows[:1]), number=20)) * 50 for fit in fits)
        print(f"one row against {k} × 768: {mine:.3f} ms, and scikit-learn {theirs:.3f}", flush=True)
        met.append(meets({"one row in less time than scikit-learn": mine < theirs}))
    return all(met)


if __name__ == "__main__":
    sys.exit(not all([efforts(), balance(), one_row()]))
