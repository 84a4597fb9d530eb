"""SciPy's sparse matrices, and topics."""

import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from sklearn import cluster, decomposition
from sklearn.feature_extraction.text import CountVectorizer, TfidfVectorizer
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import clusternor

CLASSES = [getattr(clusternor, name) for name in clusternor.__all__ if name[0].isupper()]
ESTIMATORS = [each for each in CLASSES if hasattr(each, "save")]
GROUPS = np.arange(600) % 4
RANDOM = np.random.default_rng(0)
WORDS = np.where(RANDOM.random((600, 20)) < 0.7, 40 * GROUPS[:, None] + RANDOM.integers(40, size=(600, 20)), 160)
WORDS += (WORDS == 160) * RANDOM.integers(900, size=WORDS.shape)
TEXTS = [" ".join(f"word{word}" for word in words) for words in WORDS]
COUNTS = sparse.csr_array(CountVectorizer().fit_transform(TEXTS))


def test_pipelines_take_text_and_categories():
    for estimator in clusternor.KMeans, clusternor.SphericalKMeans, clusternor.MiniBatchKMeans, clusternor.HMeans:
        pipeline = make_pipeline(TfidfVectorizer(), estimator(4, random_state=0)).fit(TEXTS)
        assert adjusted_rand_score(GROUPS, pipeline.predict(TEXTS)) > 0.97
    categories = np.column_stack([WORDS // 20, WORDS[:, 0]])
    labels = make_pipeline(OneHotEncoder(), clusternor.KMeans(4, random_state=0)).fit_predict(categories)
    assert adjusted_rand_score(GROUPS, labels) == 1


def test_from_the_same_centers_kmeans_is_scikit_learns():
    rows = TfidfVectorizer().fit_transform(TEXTS)
    start = rows[:90].toarray().reshape(9, 10, -1).mean(axis=1)
    ours, theirs = (module.KMeans(9, init=start, n_init=1, tol=0).fit(rows) for module in (clusternor, cluster))
    assert np.array_equal(ours.labels_, theirs.labels_) and ours.inertia_ == pytest.approx(theirs.inertia_)
    np.testing.assert_allclose(ours.transform(rows), theirs.transform(rows), atol=1e-9)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_form_of_a_matrix_gives_one_answer_and_is_left_as_it_was(estimator, tmp_path):
    columns = np.concatenate([row[::-1] for row in np.split(COUNTS.indices, COUNTS.indptr[1:-1])])
    halves = np.concatenate([row[::-1] for row in np.split(COUNTS.data, COUNTS.indptr[1:-1])]) / 2
    untidy = sparse.csr_array((halves.repeat(2), columns.repeat(2).astype("i8"), 2 * COUNTS.indptr.astype("i8")))
    unsorted = sparse.csr_matrix(((2 * halves).astype("i4"), columns.copy(), COUNTS.indptr))
    sparse.save_npz(tmp_path / "counts.npz", COUNTS)
    expected = estimator(random_state=0, max_iter=5).fit(COUNTS).labels_
    for rows in untidy, unsorted, COUNTS.astype("f4"), COUNTS.tocsc(), COUNTS.tocoo(), tmp_path / "counts.npz":
        assert np.array_equal(estimator(random_state=0, max_iter=5).fit(rows).labels_, expected)
    assert np.array_equal(untidy.indices, columns.repeat(2)) and np.array_equal(unsorted.indices, columns)


def test_a_broken_index_is_an_error_with_its_place():
    rows = COUNTS.copy()
    rows.indices[rows.indptr[7]] = 99_999
    with pytest.raises(ValueError, match="row 7 has an entry in column 99999"):
        clusternor.KMeans(2).fit(rows)
    with pytest.raises(ValueError, match="ind"):
        clusternor.KMeans(2).fit(rows.T)
    rows.indptr[5] = 3
    with pytest.raises(ValueError, match="offset 5"):
        clusternor.KMeans(2).fit(rows)


def test_missing_values_are_dropped_or_filled():
    rows = COUNTS.astype("f8")
    rows.data[rows.indptr[3]] = np.nan
    assert list(np.flatnonzero(clusternor.KMeans(4, missing="drop").fit(rows).labels_ < 0)) == [3]
    start = COUNTS[:4].toarray()
    ours, dense = (clusternor.KMeans(4, init=start, missing="mean") for _ in range(2))
    with pytest.warns(UserWarning, match="fill"):
        np.testing.assert_allclose(ours.fit(rows).cluster_centers_, dense.fit(rows.toarray()).cluster_centers_)


def test_topics_have_scikit_learns_arguments_and_attributes(tmp_path):
    ours, theirs = (inspect.signature(module.LatentDirichletAllocation) for module in (clusternor, decomposition))
    assert set(theirs.parameters) <= set(ours.parameters)
    topics = clusternor.LatentDirichletAllocation(4, random_state=0)
    shares = topics.fit_transform(COUNTS)
    assert adjusted_rand_score(GROUPS, shares.argmax(axis=1)) == 1 and np.allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose(topics.components_.sum(axis=0), COUNTS.sum(axis=0) + 1, rtol=1e-5)
    np.testing.assert_allclose(topics.transform(COUNTS, normalize=False).sum(axis=1), 21)
    assert topics.perplexity(COUNTS) == pytest.approx(np.exp(-topics.score(COUNTS) / COUNTS.sum())) == topics.bound_
    assert topics.bound_ < 0.7 * clusternor.LatentDirichletAllocation(1).fit(COUNTS).bound_
    topics.save(tmp_path / "model.json")
    for again in clusternor.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(topics)):
        assert again.n_components == 4 and np.array_equal(again.transform(COUNTS), shares)


def test_partial_fit_lowers_the_perplexity():
    topics = clusternor.LatentDirichletAllocation(4, total_samples=600, random_state=0)
    first = topics.partial_fit(COUNTS[:200]).perplexity(COUNTS)
    for step in range(30):
        topics.partial_fit(COUNTS[step % 3 * 200 :][:200])
    assert topics.perplexity(COUNTS) < 0.7 * first


@pytest.mark.parametrize("chunk", [10, 128, 1000, 2000])
def test_partial_fit_finds_planted_topics_at_any_size_of_chunk(chunk):
    random = np.random.default_rng(1)
    truth = random.dirichlet(np.full(300, 0.05), 8)
    counts = random.multinomial(60, random.dirichlet(np.full(8, 0.1), 2000) @ truth)
    topics = clusternor.LatentDirichletAllocation(8, random_state=0)
    for first in range(0, len(counts), chunk):
        topics.partial_fit(counts[first : first + chunk])
    chances = topics.components_ / topics.components_.sum(axis=1, keepdims=True)
    assert (np.sqrt(truth) @ np.sqrt(chances).T).max(axis=1).min() > 0.85
    assert len(topics.labels_) == len(counts[first:])


def test_the_example_names_the_clusters_of_a_folder(tmp_path):
    for number, text in enumerate(TEXTS):
        (tmp_path / f"{number}.txt").write_text(text)
    example = Path(__file__).parents[2] / "examples" / "name_clusters.py"
    lines = subprocess.run([sys.executable, example, tmp_path, "4"], capture_output=True, text=True, check=True).stdout
    groups = [{int(word[4:]) // 40 for word in line.split(": ")[1].split(", ")} for line in lines.splitlines()[::2]]
    assert sorted(map(list, groups)) == [[0], [1], [2], [3]]
