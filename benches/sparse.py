"""Sparse rows: WordNet's definitions against the peers, and the memory and time of a million rows."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import blas  # noqa: F401
import numpy as np
import tomotopy
from common import DATA, meets, run, timed
from scipy import sparse
from sentences import definitions
from sklearn import cluster, decomposition
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.preprocessing import normalize

import clusternor

K, HELD_OUT = 50, 3000
# For eight times the rows, with the room for noise that `readers` leaves.
MOST_GROWTH = 12


def inertia(rows: Any, labels: Any) -> float:
    """For each row, which has length 1."""
    sums = sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels))))) @ rows
    return 1 - float(((sums * sums).sum(axis=1) / np.maximum(np.bincount(labels), 1)).sum()) / len(labels)


def held_out_perplexity(documents: Any, frequencies: Any, topics: Any) -> float:
    """Of half of each document's words, given the other half. A hundredth of each topic is the words' frequencies."""
    by_word = (0.99 * normalize(topics, "l1") + 0.01 * frequencies).T
    random, logarithms = np.random.default_rng(0), []
    for row in range(documents.shape[0]):
        entries = slice(*documents.indptr[row : row + 2])
        words = np.repeat(documents.indices[entries], documents.data[entries])
        is_given, shares = random.random(len(words)) < 0.5, np.ones(len(topics))
        for _ in range(30):
            weights = by_word[words[is_given]] * shares
            shares = (weights / weights.sum(axis=1, keepdims=True)).sum(axis=0) + 0.1
        logarithms.extend(np.log(by_word[words[~is_given]] @ shares / shares.sum()))
    return float(np.exp(-np.mean(logarithms)))


def gibbs(counts: Any) -> Callable[[], Any]:
    """tomotopy's 200 sweeps. Its lists of words are made off the clock."""
    documents = [list(map(str, np.repeat(row.indices, row.data))) for row in sparse.csr_matrix(counts)]

    def fit() -> Any:
        model, topics = tomotopy.LDAModel(k=K, seed=1), np.zeros((K, counts.shape[1]))
        for words in documents:
            model.add_doc(words)
        model.train(200, workers=2)
        topics[:, list(map(int, model.used_vocabs))] = [model.get_topic_word_dist(topic) for topic in range(K)]
        return topics

    return fit


def against_peers() -> bool:
    counts = sparse.csr_array(CountVectorizer(stop_words="english", min_df=3).fit_transform(definitions()))
    counts = counts[counts.sum(axis=1) > 0]
    rows = sparse.csr_array(TfidfTransformer().fit_transform(counts), dtype=np.float32)
    print(f"{rows.shape[0]:,} × {rows.shape[1]:,} with {rows.nnz:,} nonzeros, k = {K}")
    times = {}
    for name in "KMeans", "MiniBatchKMeans", "BisectingKMeans":
        for module in clusternor, cluster:
            seconds, labels = timed(partial(getattr(module, name)(K, random_state=0).fit_predict, rows))
            times[name, module] = seconds
            print(f"| {module.__name__}.{name} | {seconds:.2f} | {inertia(rows, labels):.4f} |", flush=True)
    training, frequencies = counts[HELD_OUT:], counts.sum(axis=0) / counts.sum()
    fits = {
        "ours": lambda: clusternor.LatentDirichletAllocation(K, random_state=0).fit(training).components_,
        "tomotopy": gibbs(training),
        "scikit-learn": lambda: (
            decomposition.LatentDirichletAllocation(K, n_jobs=2, random_state=0).fit(training).components_
        ),
    }
    results = {}
    for name, fit in fits.items():
        seconds, topics = timed(fit)
        results[name] = seconds, held_out_perplexity(counts[:HELD_OUT], frequencies, topics)
        print(f"| topics, {name} | {seconds:.1f} | {results[name][1]:.0f} |", flush=True)
    (seconds, perplexity), (their_seconds, their_perplexity) = results["ours"], results["tomotopy"]
    return meets(
        {
            "k-means 8× as fast as scikit-learn": 8 * times["KMeans", clusternor] <= times["KMeans", cluster],
            "topics in half of tomotopy's time": 2 * seconds <= their_seconds,
            "topics within 2% of its perplexity": perplexity <= 1.02 * their_perplexity,
        }
    )


def hashed(rows: int) -> Path:
    """50 entries of f64 a row in 262,144 columns. Half are among 1,000 columns that belong to one of 100 groups."""
    path = DATA / f"hashed-{rows}.npz"
    if not path.exists():
        DATA.mkdir(parents=True, exist_ok=True)
        random, dims = np.random.default_rng(0), 1 << 18
        own = random.integers(dims, size=(100, 1000))
        own = own[random.integers(100, size=(rows, 1)), random.integers(1000, size=(rows, 25))]
        columns = np.hstack([own, random.integers(dims, size=(rows, 25))]).ravel().astype(np.int32)
        matrix = sparse.csr_array((random.random(50 * rows), columns, 50 * np.arange(rows + 1)), (rows, dims))
        sparse.save_npz(path, matrix, compressed=False)
    return path


def at_scale() -> bool:
    seconds = {}
    for rows in 250_000, 500_000, 1_000_000, 2_000_000:
        fit = run("kmeans", hashed(rows), "-k", 100, "--init", "forgy", "--max-iter", 1, "--prune", "none")
        seconds[rows] = fit.summary["seconds"]["iterate"]
        print(f"{rows:,} rows: an iteration and the last labels take {seconds[rows]:.1f} s", flush=True)
    peaks = []
    for threads in 2, 16:
        fit = run("kmeans", hashed(1_000_000), "-k", 100, "--threads", threads, "-o", DATA / "hashed-model")
        peaks.append(fit.peak_bytes)
        print(f"the default on {threads} threads: {fit.peak_bytes / 1e6:.0f} MB, {fit.summary['seconds']}", flush=True)
    stored = DATA / "hashed-model" / "model.json"
    loading, model = timed(partial(clusternor.load, stored))
    saving, _ = timed(partial(model.save, stored))
    print(f"its model of {stored.stat().st_size / 1e6:.0f} MB saves in {saving:.2f} s, and loads in {loading:.2f} s")
    return meets(
        {
            "a peak under 2 GB": peaks[0] < 2e9,
            "no copy of the centers for each thread": peaks[1] - peaks[0] < 14 * 4 * 100 * 2**18,
            "time that is linear in the rows": seconds[2_000_000] < MOST_GROWTH * seconds[250_000],
        }
    )


if __name__ == "__main__":
    sys.exit(not all([against_peers(), at_scale()]))
