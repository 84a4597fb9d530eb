"""Fast, exact clustering that drops in for scikit-learn's."""

from ._base import load
from ._kmeans import KMeans, KMeansPlusPlus, MiniBatchKMeans, SphericalKMeans, k_means, kmeans_plusplus
from ._native import __version__
from ._others import BisectingKMeans, FuzzyCMeans, GMeans, HMeans, KMedoids, XMeans
from ._topics import LatentDirichletAllocation

__all__ = [
    "BisectingKMeans",
    "FuzzyCMeans",
    "GMeans",
    "HMeans",
    "KMeans",
    "KMeansPlusPlus",
    "KMedoids",
    "LatentDirichletAllocation",
    "MiniBatchKMeans",
    "SphericalKMeans",
    "XMeans",
    "__version__",
    "k_means",
    "kmeans_plusplus",
    "load",
]
