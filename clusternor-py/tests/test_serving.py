"""Efforts, limits on sizes, narrow arrays, and searches for a few rows."""

import pickle

import numpy as np
import pytest
from ml_dtypes import bfloat16

from clusternor import KMeans, MiniBatchKMeans, SphericalKMeans, load

ROWS = np.random.default_rng(0).normal(size=(6000, 100)).astype("f4")


def distances(rows, centers):
    return np.linalg.norm(rows[:, None].astype("f8") - centers, axis=2)


def test_more_effort_gives_less_inertia():
    fits = [KMeans(50, effort=effort, random_state=0).fit(ROWS) for effort in ("fast", "normal", "best")]
    assert fits[0].inertia_ > fits[1].inertia_ > fits[2].inertia_
    with pytest.raises(ValueError, match="'fast', 'normal' or 'best'"):
        KMeans(effort="most").fit(ROWS)


@pytest.mark.parametrize("kind", [KMeans, SphericalKMeans])
def test_a_balanced_model_keeps_its_biases(kind, tmp_path):
    fit = kind(12, balance=0.02, random_state=0).fit(ROWS)
    assert np.abs(np.bincount(fit.labels_) - 500).max() <= 10
    fit.save(tmp_path / "model.json")
    for copy in pickle.loads(pickle.dumps(fit)), load(tmp_path / "model.json"):
        assert np.array_equal(copy.biases_, fit.biases_)
        assert np.array_equal(copy.predict(ROWS), fit.labels_)
    assert not hasattr(fit.set_params(balance=None).fit(ROWS), "biases_")
    with pytest.raises(ValueError, match="cannot hold"):
        kind(12, max_size=499).fit(ROWS)


@pytest.mark.parametrize("dtype", [np.float16, bfloat16, np.uint8, np.int8])
def test_narrow_arrays_give_the_answers_of_f32(dtype):
    narrow = np.clip(ROWS * 20 + 50, 0, 127).astype(dtype)
    single = narrow.astype("f4")
    expected = KMeans(40, random_state=0).fit(single)
    fit = KMeans(40, random_state=0).fit(np.asfortranarray(narrow))
    assert fit.inertia_ == expected.inertia_
    assert np.array_equal(fit.predict(narrow), expected.labels_)
    assert np.allclose(fit.transform(narrow[::50]), expected.transform(single[::50]))
    steps = [MiniBatchKMeans(5, random_state=0).partial_fit(rows).inertia_ for rows in (narrow, single)]
    assert steps[0] == steps[1]


def test_single_rows_follow_every_edit_of_the_centers():
    fit = KMeans(30, random_state=0).fit(ROWS)
    for edit in range(3):
        expected = distances(ROWS[:20], fit.cluster_centers_)
        assert [fit.predict(row[None])[0] for row in ROWS[:20]] == list(expected.argmin(axis=1))
        found, labels = fit.nearest(ROWS[:20], 4)
        assert np.array_equal(labels, expected.argsort(axis=1)[:, :4])
        assert np.allclose(found, np.sort(expected, axis=1)[:, :4])
        if edit == 0:
            fit.cluster_centers_ = fit.cluster_centers_[::-1]
        else:
            fit.cluster_centers_[7] = ROWS[3]
    with pytest.raises(ValueError, match="NaN"):
        fit.predict(np.full((1, 100), np.nan))
    with pytest.raises(ValueError, match="features"):
        fit.predict(ROWS[:1, :99])
