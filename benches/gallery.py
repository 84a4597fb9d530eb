"""Draws docs/shapes.png: every algorithm on moons, rings and blobs."""

import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from common import ROOT
from sklearn.datasets import make_blobs, make_circles, make_moons

import clusternor

# Okabe and Ito's.
COLORS = np.array(["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#333333", "#e6d72a"])
NOISE = "#b8bec4"


def algorithms(k: int) -> dict[str, Any]:
    return {
        "kmeans": clusternor.KMeans(k, random_state=0),
        "kmeanspp": clusternor.KMeansPlusPlus(k, random_state=0),
        "minibatch": clusternor.MiniBatchKMeans(k, random_state=0),
        "spherical": clusternor.SphericalKMeans(k, random_state=0),
        "fuzzy": clusternor.FuzzyCMeans(k, random_state=0),
        "medoids": clusternor.KMedoids(k, random_state=0),
        "hmeans": clusternor.HMeans(k, random_state=0),
        "xmeans": clusternor.XMeans(random_state=0),
        "gmeans": clusternor.GMeans(random_state=0),
        "hdbscan": clusternor.HDBSCAN(40, 10),
        "leiden\nresolution 0.02": clusternor.Leiden(resolution=0.02),
        "spectral": clusternor.SpectralClustering(k, random_state=0),
        "linkage": clusternor.SingleLinkage(k),
    }


def main() -> None:
    warnings.simplefilter("ignore")
    blobs, _ = make_blobs(900, centers=[[-5, -3], [4, -2], [0, 5]], cluster_std=[0.7, 1.0, 1.3], random_state=0)
    inputs = {
        "moons": (make_moons(900, noise=0.05, random_state=0)[0], 2),
        "rings": (make_circles(900, noise=0.04, factor=0.45, random_state=0)[0], 2),
        "blobs\nand strays": (np.vstack([blobs, np.random.default_rng(0).uniform(-10, 10, (60, 2))]), 3),
    }
    figure, grid = plt.subplots(len(inputs), len(algorithms(2)), figsize=(15, 3.9), layout="constrained")
    for line, (name, (rows, k)) in zip(grid, inputs.items(), strict=True):
        line[0].set_ylabel(name)
        for axes, model in zip(line, algorithms(k).values(), strict=True):
            labels = model.fit_predict(rows)
            axes.scatter(*rows.T, s=3, linewidths=0, c=np.where(labels < 0, NOISE, COLORS[labels % len(COLORS)]))
            axes.set(xticks=[], yticks=[])
    for axes, name in zip(grid[0], algorithms(2), strict=True):
        axes.set_title(name, fontsize=10)
    figure.savefig(ROOT / "docs" / "shapes.png", dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
