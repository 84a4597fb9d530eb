"""Whether the default settings find the true clusters.

It draws mixtures of Gaussians for G-means. If SIPU names a folder with Fränti's sets, as `NAME.data.gz` and
`NAME.labels0.gz` from Gagolewski's clustering-data-v1, it also tries k-means and X-means on those.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import run
from numpy.typing import NDArray

SEEDS = range(10)


def mixture(dims: int, k: int, seed: int) -> NDArray[np.float64]:
    """Unequal, elongated Gaussians, whose means are at least eight of their greatest deviations apart."""
    random, side = np.random.default_rng(seed), 40 * k ** (1 / dims)
    means: list[NDArray[np.float64]] = []
    while len(means) < k:
        mean = random.uniform(0, side, dims)
        means += [mean] * all(np.linalg.norm(mean - other) > 24 for other in means)
    parts = []
    for mean in means:
        deviations = np.r_[random.uniform(1, 3), random.uniform(0.5, 1, dims - 1)]
        rotation = np.linalg.qr(random.normal(size=(dims, dims)))[0]
        parts.append(mean + random.normal(0, deviations, (random.integers(100, 2000), dims)) @ rotation)
    return np.vstack(parts)


def gmeans_finds_k(folder: str) -> bool:
    found = []
    for dims in (1, 2, 3, 4, 8, 16, 32):
        for seed, k in enumerate([1, 1, 3, 5, 6, 8, 10, 12, 15, 20, 20, 30]):
            np.save(f"{folder}/rows.npy", mixture(dims, k, seed))
            found.append(run("gmeans", f"{folder}/rows.npy").summary["k"] == k)
    print(f"gmeans finds k in {sum(found)} of {len(found)} mixtures")
    return sum(found) >= 0.95 * len(found)


def known_clusters_are_found(data: Path, folder: str) -> bool:
    rows, labels = np.loadtxt(data), np.loadtxt(str(data).replace(".data.", ".labels0."))
    means, paired = np.array([rows[labels == label].mean(axis=0) for label in np.unique(labels)]), 0
    for seed in SEEDS:
        run("kmeans", data, "-k", len(means), "--seed", seed, "-o", folder)
        squares = np.square(np.load(f"{folder}/centers.npy")[:, None] - means).sum(axis=2)
        paired += len(set(squares.argmin(axis=0))) == len(means) == len(set(squares.argmin(axis=1)))
    found = [run("xmeans", data, "--seed", seed).summary["k"] for seed in SEEDS]
    print(f"{data.name}, k = {len(means)}: kmeans pairs all for {paired} of {len(SEEDS)} seeds; xmeans finds {found}")
    return bool(paired == len(SEEDS) and found[0] == len(means))


def main() -> int:
    sets = sorted(Path(os.environ["SIPU"]).glob("*.data.gz")) if "SIPU" in os.environ else []
    with tempfile.TemporaryDirectory() as folder:
        return not all([gmeans_finds_k(folder), *(known_clusters_are_found(data, folder) for data in sets)])


if __name__ == "__main__":
    sys.exit(main())
