"""Fast, exact clustering that drops in for scikit-learn's."""

from ._base import load
from ._kmeans import KMeans, KMeansPlusPlus, MiniBatchKMeans, SphericalKMeans, kmeans_plusplus
from ._native import __version__
from ._others import FuzzyCMeans, GMeans, HMeans, KMedoids, XMeans

__all__ = [
    "FuzzyCMeans",
    "GMeans",
    "HMeans",
    "KMeans",
    "KMeansPlusPlus",
    "KMedoids",
    "MiniBatchKMeans",
    "SphericalKMeans",
    "XMeans",
    "__version__",
    "kmeans_plusplus",
    "load",
]
