"""What X-means, G-means and `choose-k` say on real data, and what they cost. Also H-means on plain blobs."""

import sys
import tempfile
import time
from pathlib import Path

import blas  # noqa: F401
import numpy as np
from common import blobs, fastest, meets, run
from sklearn import datasets
from sklearn.cluster import BisectingKMeans
from workloads import fashion, sentences

from clusternor import HMeans

METHODS = ("xmeans", "gmeans")


def answer(method: str, *args: object) -> str:
    summary = run(method, *args).summary
    if method == "choose-k":
        return f"{summary['recommended_k']}, {summary['clusters']}"
    return f"{summary['k']}{', no natural k' * any('natural' in warning for warning in summary['warnings'])}"


def print_answers(path: Path) -> None:
    print("| Data | Classes | `xmeans` | `gmeans` | `choose-k -k 2..15` |\n|---|---|---|---|---|")
    for name in "iris", "wine", "digits", "breast_cancer":
        rows, classes = getattr(datasets, f"load_{name}")(return_X_y=True)
        np.save(path, rows)
        for flags in (), ("--standardize",):
            cells = [answer(method, path, *flags) for method in METHODS]
            cells.append(answer("choose-k", path, "-k", "2..15", *flags))
            title = name.replace("_", " ") + ", standardized" * len(flags)
            print(f"| {title} | {len(set(classes))} |", " | ".join(cells), "|", flush=True)


def searches_are_cheap() -> bool:
    met = []
    for data in blobs(2_000_000, 32, 40, np.float32), blobs(2_000_000, 32, 200, np.float64):
        for method in METHODS:
            search = fastest(method, data, runs=2)
            plain = fastest("kmeans", data, "-k", search.summary["k"], runs=2)
            ratio = search.seconds / plain.seconds
            print(f"{data.name}: {method} finds {search.summary['k']} in {search.seconds:.1f} s, {ratio:.1f}× k-means")
            met.append(meets({"at most 10× k-means": ratio <= 10}))
    for data in fashion(), sentences():
        for method in METHODS:
            search = run(method, data)
            print(f"{data.name}: {method} stops at {search.summary['k']} after {search.seconds:.1f} s")
            is_warned = any("natural" in warning for warning in search.summary["warnings"])
            met.append(meets({"a warning of no natural k": is_warned}))
    return all(met)


def hmeans_beats_bisecting() -> bool:
    seconds, inertias = np.zeros(2), np.zeros(2)
    for seed in range(20):
        rows = datasets.make_blobs(20_000, 32, centers=50, random_state=seed)[0]
        for index, estimator in enumerate((HMeans, BisectingKMeans)):
            start = time.perf_counter()
            inertias[index] += estimator(50, random_state=seed).fit(rows).inertia_
            seconds[index] += time.perf_counter() - start
    speedup, ratio = seconds[1] / seconds[0], inertias[0] / inertias[1]
    print(f"H-means is {speedup:.1f}× as fast as BisectingKMeans, at {ratio:.3f} times its inertia")
    return meets({"H-means 2× as fast": speedup >= 2, "H-means with no more inertia": ratio <= 1})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_answers(Path(folder) / "rows.npy")
    sys.exit(not all([searches_are_cheap(), hmeans_beats_bisecting()]))
