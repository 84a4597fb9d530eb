"""Real and synthetic data for the comparisons, as .npy files that are written on first use."""

import gzip
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import DATA, blobs
from numpy.typing import NDArray
from sentences import definitions, embed

FASHION_MNIST = Path("/usr/share/datasets/fashion-mnist")


def cached(name: str, make: Callable[[], NDArray[np.float32]]) -> Path:
    path = DATA / f"{name}.npy"
    if not path.exists():
        DATA.mkdir(parents=True, exist_ok=True)
        np.save(path, make())
    return path


def patches(side: int) -> Path:
    """Every side × side square of scikit-learn's two sample photographs, with values from 0 to 1."""

    def make() -> NDArray[np.float32]:
        from sklearn.datasets import load_sample_images

        parts = []
        for photo in load_sample_images().images:
            height, width = photo.shape[0] - side + 1, photo.shape[1] - side + 1
            shifts = [photo[y : y + height, x : x + width] for y in range(side) for x in range(side)]
            parts.append(np.concatenate(shifts, axis=2).reshape(height * width, -1))
        return np.asarray(np.concatenate(parts), np.float32) / np.float32(255)

    return cached(f"patches-{3 * side * side}", make)


def fashion() -> Path:
    """The 70,000 images of Fashion-MNIST (Xiao, Rasul and Vollgraf, 2017), from Debian's package."""

    def make() -> NDArray[np.float32]:
        files = sorted(FASHION_MNIST.glob("*-images-*.gz"), reverse=True)
        images = [np.frombuffer(gzip.decompress(file.read_bytes()), np.uint8, offset=16) for file in files]
        return np.divide(np.concatenate(images).reshape(-1, 28 * 28), 255, dtype=np.float32)

    return cached("fashion", make)


def sentences() -> Path:
    return cached("sentences", lambda: embed(definitions()))


def uniform(rows: int, dims: int) -> Path:
    """Data with no clusters, on which bounds prune least."""
    return cached(f"uniform-{rows}x{dims}", lambda: np.random.default_rng(0).random((rows, dims), np.float32))


def gaussians(rows: int, dims: int, count: int, spread: float) -> NDArray[np.float32]:
    """Equal unit Gaussians, whose means have a standard deviation of `spread`."""
    random = np.random.default_rng(0)
    return random.normal(random.normal(0, spread, (count, dims))[random.integers(count, size=rows)]).astype(np.float32)


def embeddings(rows: int, dims: int) -> NDArray[np.float32]:
    """Unit vectors near a subspace of 64 dimensions."""
    random = np.random.default_rng(1)
    vectors = random.normal(gaussians(rows, 64, 300, 0.7) @ random.normal(size=(64, dims)), 6)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), np.float32)


def drawn(name: str, k: int, make: Callable[[], NDArray[np.float32]]) -> tuple[str, tuple[Callable[[], Path], int]]:
    return name, (lambda: cached(name, make), k)


# The data and k of each k-means comparison.
Workloads = dict[str, tuple[Callable[[], Path], int]]
KMEANS: Workloads = {
    "pixels-3": (lambda: patches(1), 64),
    "blobs-8": (lambda: blobs(4_000_000, 8, 50, np.float64), 10),
    "patches-27": (lambda: patches(3), 256),
    "blobs-32": (lambda: blobs(2_000_000, 32, 200, np.float64), 100),
    "uniform-64": (lambda: uniform(1_000_000, 64), 100),
    "patches-108": (lambda: patches(6), 1024),
    "fashion-10": (fashion, 10),
    "fashion-1024": (fashion, 1024),
}
OTHER_SHAPES: Workloads = dict(
    [
        drawn("towns-2", 1000, lambda: gaussians(300_000, 2, 50, 300)),
        drawn("blobs-16", 32, lambda: gaussians(1_000_000, 16, 100, 1)),
        drawn("lognormal-20", 200, lambda: np.exp(np.float32(1.5) * gaussians(400_000, 20, 30, 1))),
        drawn("binary-100", 64, lambda: (gaussians(200_000, 100, 1, 0) > 1.645).astype(np.float32)),
        drawn("halves-100", 2, lambda: gaussians(500_000, 100, 1, 0)),
        drawn("tight-128", 100, lambda: gaussians(200_000, 128, 10, 1000)),
        drawn("embeddings-1536", 256, lambda: embeddings(30_000, 1536)),
        drawn("noise-4096", 50, lambda: gaussians(15_000, 4096, 1, 0)),
    ]
)
