import pickle

import numpy as np
import pandas as pd
import pytest

import clusternor

pytestmark = pytest.mark.filterwarnings("ignore:rows left out", "ignore:filled")
ESTIMATORS = [clusternor.KMeans, clusternor.MiniBatchKMeans, clusternor.KMedoids, clusternor.HMeans]


@pytest.fixture
def rows():
    random = np.random.default_rng(0)
    rows = random.normal(size=(60, 3)) + 9 * (np.arange(60) % 3)[:, None]
    rows[[0, 7, 7, 59], [1, 0, 2, 2]] = np.nan
    return rows


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_dropped_rows_get_no_label_and_the_rest_that_of_a_fit_without_them(kind, rows):
    whole = ~np.isnan(rows).any(axis=1)
    weights = np.arange(1.0, 61)
    expected = kind(3, random_state=0).fit(rows[whole], sample_weight=weights[whole])
    with pytest.warns(UserWarning, match="label -1: 3"):
        fit = kind(3, random_state=0, missing="drop").fit(rows, sample_weight=weights)
    assert (fit.labels_[~whole] == -1).all() and (fit.labels_[whole] == expected.labels_).all()
    assert (fit.predict(rows) == fit.labels_).all()
    assert (np.isnan(fit.transform(rows)).all(axis=1) == ~whole).all()
    assert (fit.nearest(rows, 2)[1][:, 0] == fit.labels_).all()
    if kind is clusternor.KMedoids:
        assert (rows[fit.medoid_indices_] == fit.cluster_centers_).all()
    if kind is clusternor.HMeans:
        assert ((fit.cut(2).labels_ == -1) == ~whole).all()


def test_the_means_of_the_fit_fill_later_rows(rows):
    means = np.nanmean(rows, axis=0)
    with pytest.warns(UserWarning, match="filled 4 values in 3 rows"):
        fit = clusternor.KMeans(3, random_state=0, missing="mean").fit(rows)
    expected = clusternor.KMeans(3, random_state=0).fit(np.where(np.isnan(rows), means, rows))
    np.testing.assert_allclose(fit.cluster_centers_, expected.cluster_centers_)
    distances = pickle.loads(pickle.dumps(fit)).transform([[np.nan] * 3])
    np.testing.assert_allclose(distances, expected.transform([means]))


@pytest.mark.parametrize("missing", ["drop", "mean"])
def test_a_file_gives_what_its_frame_gives(missing, rows, tmp_path):
    frame = pd.DataFrame(rows, columns=list("abc"))
    frame.to_json(tmp_path / "rows.jsonl", orient="records", lines=True, double_precision=15)
    inputs = (frame, tmp_path / "rows.jsonl")
    fits = [clusternor.KMeans(3, random_state=0, missing=missing).fit(X) for X in inputs]
    assert (fits[0].labels_ == fits[1].labels_).all()
    assert (fits[0].predict(inputs[1]) == fits[1].labels_).all()


def test_missing_values_are_refused_by_default(rows):
    with pytest.raises(ValueError, match="NaN"):
        clusternor.KMeans(3).fit(rows)
    with pytest.raises(ValueError, match="missing must be"):
        clusternor.KMeans(3, missing="zero").fit(rows)
