"""Outlier detection by a threshold on the density."""

from math import ceil
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin
from sklearn.exceptions import ConvergenceWarning

from .._composite.solvers.folds import deal, out_of_fold, splits_of
from .._composite.solvers.table import prepare_table
from .._core.alerts import warn
from .._core.arrays import Floats
from .._core.checks import as_number
from .._core.data import Data
from .._core.sample_size import kish_size
from .auto import AutoLogConcaveDensity
from .components import DefaultDensity, GroupEstimator
from .nested import Nested, has_converged, take_rows

_FOLDS = 5
_FOLDS_OF_SMALL_SAMPLE, _SMALL_SAMPLE = 10, 150  # where a fifth of the rows changes the fit much
_ENOUGH_ALARMS = 400  # expected among the held-out rows: the rate is then known to 5%


class LogConcaveOutlierDetector(OutlierMixin, GroupEstimator):
    """Flags the points of low density; `EllipticEnvelope` for data of any shape.

    The threshold is a quantile of out-of-fold scores, so `contamination` is the rate of false
    alarms on new data like the training rows. Those rows themselves score a little higher, and
    fewer of them are flagged. A fit costs up to six of the density, or eleven under 150 rows.

    Parameters
    ----------
    estimator : density estimator, optional
        Anything with `fit` and `score_samples`. None means `AutoLogConcaveDensity`;
        ``estimator__n_jobs`` and the like can be set and searched even then.
    contamination : float in (0, 0.5], default=0.05
        The share of new points that are to be flagged.

    Attributes
    ----------
    estimator_ : fitted density estimator
    offset_ : float
        The threshold: ``decision_function = score_samples - offset_``.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import LogConcaveDensity, LogConcaveOutlierDetector
    >>> X = np.random.default_rng(0).exponential(size=(200, 1))
    >>> detector = LogConcaveOutlierDetector(estimator=LogConcaveDensity()).fit(X)
    >>> detector.predict([[-0.5], [0.5], [9.0]])
    array([-1,  1, -1])
    """

    _default_kinds = (AutoLogConcaveDensity,)

    def __init__(self, *, estimator: Any = None, contamination: float = 0.05) -> None:
        self.estimator = estimator
        self.contamination = contamination

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> "LogConcaveOutlierDetector":
        """Fit the density and the threshold.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.
        **params
            With metadata routing, for the `fit` of `estimator`.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            if not 0 < as_number(self.contamination) <= 0.5:
                raise ValueError(
                    f"contamination must be above 0 and at most 0.5; got {self.contamination!r}."
                )
            rows, data = self._training_data(X, sample_weight)
            template = AutoLogConcaveDensity(**self._default_settings)
            if not isinstance(self.estimator, DefaultDensity | None):
                template = self._given_template(rows.shape[1], np.random.default_rng(0))
            nested = self._nested(template, X, rows, params)
            self.estimator_ = nested.fit(data)
            self.offset_ = self._threshold(nested, data)
            if not has_converged(self.estimator_):
                message = "The density did not converge. Raise estimator__max_iter or its tol."
                warn(message, ConvergenceWarning)
        return self

    def _threshold(self, nested: Nested, data: Data) -> float:
        generator = np.random.default_rng(0)
        table = prepare_table(data, None, generator)
        count = _FOLDS_OF_SMALL_SAMPLE if table.data.size < _SMALL_SAMPLE else _FOLDS
        splits = splits_of(deal(table.groups, count, generator))
        splits = splits[: ceil(_ENOUGH_ALARMS / (self.contamination * len(splits[0][1])))]

        def score(train: np.ndarray, test: np.ndarray) -> Floats:
            held_out = take_rows(nested.table, table.data.row_places[test])
            return nested.fit(table.data.take(train)).score_samples(held_out)

        scores = out_of_fold(score, splits)
        shares = table.data.take(np.sort(np.concatenate([test for _, test in splits]))).shares
        if (impossible := shares @ (scores == -np.inf)) > self.contamination:
            warn(
                f"contamination={self.contamination} cannot be had: {impossible:.0%} of new rows "
                "fall where the density is zero. Give it tails, as with extend_tails=True.",
                stacklevel=3,
            )
        return _low_quantile(np.maximum(scores, -1e300), shares, float(self.contamination))

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log-density of each row, shape (n_samples,); lower is stranger."""
        rows = self._passed_on(X, self._query_rows(X))
        return self.estimator_.score_samples(rows)

    def decision_function(self, X: ArrayLike) -> Floats:
        """The log-density less `offset_`, shape (n_samples,); negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> np.ndarray:
        """-1 for an outlier and 1 for any other row, shape (n_samples,)."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> np.ndarray:
        """Fit as `fit` does, and return ``predict(X)``."""
        return self.fit(X, sample_weight=sample_weight, **params).predict(X)


def _low_quantile(scores: Floats, weights: Floats, level: float) -> float:
    """A new score falls below the i-th of n with probability i / (n + 1)."""
    order, size = np.argsort(scores), kish_size(weights)
    shares = weights[order] / weights.sum()
    chances = (size * (np.cumsum(shares) - shares / 2) + 0.5) / (size + 1)
    return float(np.interp(level, chances, scores[order]))
