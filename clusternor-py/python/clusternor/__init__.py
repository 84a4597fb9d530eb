"""Fast, exact clustering that drops in for scikit-learn's."""

from ._base import load
from ._hdbscan import HDBSCAN
from ._kmeans import KMeans, KMeansPlusPlus, MiniBatchKMeans, SphericalKMeans, k_means, kmeans_plusplus
from ._native import __version__
from ._neighbors import neighbors, pairs_within
from ._others import BisectingKMeans, FuzzyCMeans, GMeans, HMeans, KMedoids, XMeans
from ._shapes import Leiden, SingleLinkage, SpectralClustering
from ._topics import LatentDirichletAllocation

__all__ = [
    "HDBSCAN",
    "BisectingKMeans",
    "FuzzyCMeans",
    "GMeans",
    "HMeans",
    "KMeans",
    "KMeansPlusPlus",
    "KMedoids",
    "LatentDirichletAllocation",
    "Leiden",
    "MiniBatchKMeans",
    "SingleLinkage",
    "SpectralClustering",
    "SphericalKMeans",
    "XMeans",
    "__version__",
    "k_means",
    "kmeans_plusplus",
    "load",
    "neighbors",
    "pairs_within",
]
