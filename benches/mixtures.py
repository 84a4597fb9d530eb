"""Whether X-means and G-means find k in 300 separated mixtures of Gaussians.

Usage: python mixtures.py [FIRST_SEED [COUNT]]
"""

import sys
import tempfile
from dataclasses import dataclass

import numpy as np
from common import meets, run
from numpy.typing import NDArray

COLUMNS = (1, 2, 3, 4, 8, 16, 32, 64, 128, 384, 768)
CLUSTERS = (1, 2, 3, 5, 8, 12, 20, 35, 60, 100)
SIZE_RATIOS = (1, 10, 100)
# The least distance between two means, in the greatest deviations of any cluster.
DISTANCES = (8, 12, 30)
LEAST_ROWS = 100
MOST_VALUES = 30_000_000


@dataclass
class Mixture:
    dims: int
    k: int
    size_ratio: int
    distance: int
    is_long: bool
    is_rounded: bool

    @classmethod
    def choose(cls, random: np.random.Generator) -> "Mixture":
        dims, k, ratio, distance = (int(random.choice(each)) for each in (COLUMNS, CLUSTERS, SIZE_RATIOS, DISTANCES))
        return cls(dims, k, ratio, distance, dims > 1 and random.random() < 0.5, random.random() < 0.5)

    def means(self, random: np.random.Generator) -> NDArray[np.float64]:
        """Points in a box that grows until they can keep a distance of 1."""
        means, side = np.zeros((1, self.dims)), 1 / np.sqrt(self.dims)
        while len(means) < self.k:
            mean = random.uniform(-side, side, self.dims)
            if np.linalg.norm(means - mean, axis=1).min() >= 1:
                means = np.vstack([means, mean])
            else:
                side *= 1.01
        return means

    def sizes(self, random: np.random.Generator) -> NDArray[np.int64]:
        """From the least to `size_ratio` times that, with fewer large ones where memory demands it."""
        powers = np.r_[1, 0, random.random(self.k)][: self.k]
        while True:
            sizes = (LEAST_ROWS * self.size_ratio**powers).astype(np.int64)
            if sizes.sum() * self.dims <= MOST_VALUES:
                return np.asarray(sizes)
            powers[2:] *= 0.9

    def draw(self, random: np.random.Generator) -> NDArray[np.float32]:
        """A long cluster is stretched two to four times, in a direction of its own."""
        parts, longest = [], 1.5 * (4 if self.is_long else 1)
        for mean, size in zip(self.means(random) * self.distance * longest, self.sizes(random), strict=True):
            part = random.standard_normal((size, self.dims), np.float32) * random.uniform(1, 1.5)
            if self.is_long:
                axis = random.standard_normal(self.dims, np.float32)
                part += np.outer(part @ axis, axis) * (random.uniform(1, 3) / (axis @ axis))
            parts.append(part + mean.astype(np.float32))
        rows = np.vstack(parts, dtype=np.float32)
        return rows.round() if self.is_rounded else rows


def main(first_seed: int = 0, count: int = 300) -> int:
    found: dict[str, list[tuple[Mixture, int]]] = {"gmeans": [], "xmeans": []}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first_seed, first_seed + count):
            random = np.random.default_rng(seed)
            mixture = Mixture.choose(random)
            np.save(f"{folder}/rows.npy", mixture.draw(random))
            for method, results in found.items():
                done = run(method, f"{folder}/rows.npy")
                results.append((mixture, done.summary["k"]))
                if done.summary["k"] != mixture.k:
                    print(f"seed {seed}: {method} finds {done.summary['k']} in {mixture}", flush=True)
    targets: dict[str, object] = {}
    for method, results in found.items():
        for shape, is_long in ("round", False), ("long", True):
            exact = [k == mixture.k for mixture, k in results if mixture.is_long == is_long]
            print(f"{method} finds k in {sum(exact)} of {len(exact)} {shape} mixtures")
        judged = [k == mixture.k for mixture, k in results if method == "gmeans" or not mixture.is_long]
        worst = max(max(k / mixture.k, mixture.k / k) for mixture, k in results)
        print(f"{method} is off by at most a factor of {worst:.2f}")
        targets[f"{method} exact in 95%"] = np.mean(judged) >= 0.95
        targets[f"{method} within a factor of 2"] = worst < 2
    return not meets(targets)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
