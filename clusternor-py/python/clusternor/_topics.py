"""Topics in documents."""

import os
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, vstack

from . import _native
from ._arguments import as_count
from ._base import Estimator, Input, RandomState, Rows, Settings, as_native, as_weights

_Weights = NDArray[np.float64]

# The documents from which a fit tells topics apart. Of a large piece it takes only a few times as many.
_FIRST_DOCUMENTS_PER_TOPIC = 25
_LEAST_FIRST_DOCUMENTS = 256
_AMPLE = 4


class LatentDirichletAllocation(Estimator):
    """Topics in counts of words. It takes all of scikit-learn's arguments, and those of `Estimator`.

    Parameters
    ----------
    n_components : int
        The number of topics.
    doc_topic_prior, topic_word_prior : float or None
        The count that each topic has in a document, and each word in a topic, beforehand. Default: 1 / n_components.
    max_iter : int
        The visits to every document. The steps shrink over them, so all are made.
    batch_size, learning_decay, learning_offset, total_samples
        For `partial_fit`, which takes a step of `(learning_offset + steps) ** -learning_decay` for each batch. A batch
        stands for `total_samples` documents.
    n_jobs : int or None
        The same as `n_threads`.
    learning_method, evaluate_every, perp_tol, mean_change_tol, max_doc_update_iter
        Accepted, and without effect: they tune another kind of inference.

    Attributes
    ----------
    components_ : ndarray of shape (n_components, n_features)
        Each topic's count of each word, with the prior.
    labels_ : ndarray of shape (n_samples,)
        The topic of which each document has most.
    bound_ : float
        The perplexity of the training documents.
    doc_topic_prior_, topic_word_prior_ : float
    n_iter_ : int
    """

    _algorithm = "topics"
    _renamed: ClassVar[dict[str, str]] = {"n_components": "n_clusters"}
    # What `partial_fit` has had, with the weights, while that is too little for a start.
    _first_pieces: tuple[tuple[csr_array, _Weights], ...] = ()

    def __init__(
        self,
        n_components: int = 10,
        *,
        doc_topic_prior: float | None = None,
        topic_word_prior: float | None = None,
        learning_method: str = "batch",
        learning_decay: float = 0.7,
        learning_offset: float = 10.0,
        max_iter: int = 30,
        batch_size: int = 128,
        evaluate_every: int = -1,
        total_samples: float = 1e6,
        perp_tol: float = 1e-1,
        mean_change_tol: float = 1e-3,
        max_doc_update_iter: int = 100,
        n_jobs: int | None = None,
        n_init: int = 1,
        verbose: int = 0,
        random_state: RandomState = None,
        n_threads: int | None = None,
        memory: str | int | None = None,
        missing: str = "error",
    ) -> None:
        self.n_components = n_components
        self.doc_topic_prior = doc_topic_prior
        self.topic_word_prior = topic_word_prior
        self.learning_method = learning_method
        self.learning_decay = learning_decay
        self.learning_offset = learning_offset
        self.max_iter = max_iter
        self.batch_size = batch_size
        self.evaluate_every = evaluate_every
        self.total_samples = total_samples
        self.perp_tol = perp_tol
        self.mean_change_tol = mean_change_tol
        self.max_doc_update_iter = max_doc_update_iter
        self.n_jobs = n_jobs
        self.n_init = n_init
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory = memory
        self.missing = missing

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def partial_fit(
        self, X: Input, y: object = None, sample_weight: ArrayLike | None = None
    ) -> "LatentDirichletAllocation":
        """Learns from some more documents, with a step for each `batch_size` of them.

        Steps from a random start often find two topics as one. So once there have been enough documents, the topics
        start again from a `fit` of those, which are kept until then.
        """
        previous = self.__dict__.get("_model")
        rows = self._rows(X, reset=previous is None)
        start, weights, settings = self._starts(rows)[0], as_weights(sample_weight, rows), self._settings()
        if previous is None or self._first_pieces:
            first = self._first_documents(rows, weights)
            if first is not None:
                previous = _native.fit(self._algorithm, start, as_native(first[0]), first[1], settings)[0]
        fit = _native.fit(self._algorithm, start, as_native(rows), weights, settings, True, previous)
        return self._adopt(*fit, rows)

    def fit(self, X: Input, y: object = None, sample_weight: ArrayLike | None = None) -> "LatentDirichletAllocation":
        """Finds the topics of the documents in `X`. A weight of 2 counts as the row repeated. `y` is ignored."""
        self.__dict__.pop("_first_pieces", None)
        return super().fit(X, y, sample_weight)

    def _first_documents(self, rows: Rows, weights: _Weights | None) -> tuple[Rows, _Weights | None] | None:
        """Adds a piece to the first ones, and gives all of them up if they are now enough for a start."""
        pieces = self.__dict__.pop("_first_pieces", ())
        if isinstance(rows, str | os.PathLike):
            return rows, weights
        count = rows.shape[0]
        if weights is not None and len(weights) != count:
            raise ValueError(f"there are {len(weights)} weights for {count} rows; give one for each row")
        enough = max(_LEAST_FIRST_DOCUMENTS, _FIRST_DOCUMENTS_PER_TOPIC * as_count(self.n_components, "n_components"))
        sample = slice(None, None, max(1, count // (_AMPLE * enough)))
        documents = rows[sample].astype(np.float64)
        pieces += ((csr_array(documents), (np.ones(count) if weights is None else weights)[sample].copy()),)
        if sum(len(piece[1]) for piece in pieces) < enough:
            self._first_pieces = pieces
            return None
        return vstack([piece[0] for piece in pieces], format="csr"), np.concatenate([piece[1] for piece in pieces])

    def transform(self, X: Input, *, normalize: bool = True) -> NDArray[Any]:
        """Each document's share of each topic. Without `normalize`, its count of each, with the prior."""
        shares = self._table(X, memberships=True)
        if normalize:
            return shares
        rows: Any = self._rows(X)
        if not hasattr(rows, "sum"):
            raise ValueError("normalize=False needs the counts in memory, and not in a file")
        totals = np.asarray(rows.sum(axis=1, dtype=np.float64)) + shares.shape[1] * self.doc_topic_prior_
        return np.asarray(shares * totals.reshape(-1, 1), shares.dtype)

    def fit_transform(self, X: Input, y: object = None, *, normalize: bool = True, **options: Any) -> NDArray[Any]:
        """Fits, and returns what `transform` does."""
        return self.fit(X, y, **options).transform(X, normalize=normalize)

    def score(self, X: Input, y: object = None) -> float:
        """The summed logarithm of each word's chance, given the words before it in its document."""
        return self._current_model().log_likelihood(as_native(self._rows(X)), self._settings())[0]

    def perplexity(self, X: Input, sub_sampling: bool = False) -> float:
        """`exp(-score(X) / X.sum())`. Less is better. `sub_sampling` is accepted, and without effect.

        It is not comparable with scikit-learn's, which is of a variational bound.
        """
        total, words = self._current_model().log_likelihood(as_native(self._rows(X)), self._settings())
        return float(np.exp(-total / words)) if words > 0 else 1.0

    def _starts(self, rows: Rows) -> list[dict[str, Any]]:
        if self.learning_method not in ("batch", "online"):
            raise ValueError(f"learning_method must be 'batch' or 'online', not {self.learning_method!r}")
        return super()._starts(rows)

    def _settings(self) -> Settings:
        settings = super()._settings()
        has_jobs = settings.threads is None and isinstance(self.n_jobs, Integral) and self.n_jobs > 0
        return settings._replace(threads=self.n_jobs) if has_jobs else settings

    def _read_model(self, model: _native.Model, dtype: Any) -> None:
        self.components_ = model.topic_counts.astype(dtype, copy=False)
        self.doc_topic_prior_, self.topic_word_prior_ = model.topic_priors
        self.bound_ = model.objective
