"""Runs scikit-learn's own tests of k-means, from the installed package, with our classes in place of its own.

Further arguments go to pytest.
"""

import sys
from collections.abc import Callable
from typing import Any

import pytest
import sklearn.cluster

import clusternor

MODULES = ("sklearn.cluster.tests.test_k_means", "sklearn.cluster.tests.test_bisect_k_means")
SWAPPED = ("KMeans", "MiniBatchKMeans", "BisectingKMeans", "k_means", "kmeans_plusplus")

# These must fail, each for its reason.
EXCEPTIONS = {
    "test_kmeans_init_auto_with_initial_centroids": "it reads the private _n_init",
    "test_n_init_auto": "it reads the private _n_init",
    "test_minibatch_kmeans_init_size": "it reads the private _init_size",
    "test_sample_weight_init": "it calls the private _init_centroids",
    "test_sample_weight_zero": "it calls the private _init_centroids",
    "test_kmeans_verbose": "it matches the wording of the progress lines",
    "test_minibatch_declared_convergence": "it matches the wording of the progress lines",
}
# These must raise or warn in the same category, but in our own words.
REWORDED = {
    "test_minibatch_kmeans_warning_init_size",
    "test_warning_n_init_precomputed_centers",
    "test_kmeans_warns_less_centers_than_unique_points",
    "test_warning_elkan_1_cluster",
    "test_wrong_params",
    "test_kmeans_plusplus_wrong_params",
    "test_relocating_with_duplicates",
}


def in_any_words(expectation: Callable[..., Any]) -> Callable[..., Any]:
    return lambda category, match: expectation(category)


class Excuses:
    """A pytest plugin for the lists above."""

    @pytest.fixture(autouse=True)
    def reworded(self, request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> None:
        if request.function.__name__ in REWORDED:
            monkeypatch.setattr(pytest, "raises", in_any_words(pytest.raises))
            monkeypatch.setattr(pytest, "warns", in_any_words(pytest.warns))

    def pytest_collection_modifyitems(self, items: list[pytest.Function]) -> None:
        for item in items:
            if item.originalname in EXCEPTIONS:
                item.add_marker(pytest.mark.xfail(reason=EXCEPTIONS[item.originalname], strict=True))


def main() -> int:
    for name in SWAPPED:
        setattr(sklearn.cluster, name, getattr(clusternor, name))
    options = ["-q", "-p", "no:cacheprovider", "-p", "sklearn.conftest", "--noconftest", *sys.argv[1:]]
    return pytest.main([*options, "--pyargs", *MODULES], plugins=[Excuses()])


if __name__ == "__main__":
    sys.exit(main())
