"""Outlier detection by a threshold on held-out scores."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin, clone

from .._base.data import Data
from .._base.selection import Splits, assign_folds, enough_folds, splits_of
from .._base.validation import check_weights
from .._core.alerts import quietly, warn
from .._core.arrays import Floats
from .._core.checks import as_number
from .._encoding.column import UNSEEN
from .._encoding.preparation import PreparedTable, prepare_table
from .._nesting.nested import Nested, take_rows, warn_unless_converged
from .base import WholeTableEstimator
from .density import AutoLogConcaveDensity
from .ensemble import Ensemble, broad_members, detailed_members
from .threshold import held_out_scores, low_quantile, lowest_rows, own_threshold

Scorer = Callable[[np.ndarray], Floats]  # of the training rows at some places

_MAX_COMPONENTS = 9  # of the default density: more only give anomalies components of their own
_COMPLETIONS = 8  # of an incomplete row, whose scores are averaged


class LogConcaveOutlierDetector(OutlierMixin, WholeTableEstimator):
    """Flags the strange rows of a table, which may itself hold outliers; like `IsolationForest`.

    The default score is a mean of log-densities. Three quarters come from mixtures of 1, 4 and 16
    broad Gaussians, full and diagonal, and one quarter from `AutoLogConcaveDensity`, capped at its
    typical value. It ranks rows, and is no density itself. An incomplete row gets its expected
    score.

    Each training row is scored by models that have not seen it. So `contamination` is both the
    share that `fit_predict` flags, and the rate of false alarms on new rows like those.

    Parameters
    ----------
    estimator : density estimator, optional
        Anything with `fit` and `score_samples`. The scores are then its own, and it is fitted six
        times, or eleven under 100 rows. None means the score above, from one fit of
        ``AutoLogConcaveDensity(max_components=9)``; ``estimator__n_jobs`` and the like can be set
        and searched even then.
    contamination : float in (0, 0.5] or "auto", default=0.05
        The share of rows to flag. "auto" flags those beyond what the tail of the ordinary scores
        explains, so clean data get almost none.

    Attributes
    ----------
    estimator_ : fitted density estimator
    offset_ : float
        The threshold: ``decision_function = score_samples - offset_``.
    training_scores_ : ndarray of shape (n_samples,)
        Of the training rows, each scored as a new row would be.
    contamination_ : float
        The share in use.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    References
    ----------
    P. J. Rousseeuw and K. Van Driessen (1999). A fast algorithm for the minimum covariance
    determinant estimator. Technometrics 41, 212-223.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import LogConcaveDensity, LogConcaveOutlierDetector
    >>> X = np.random.default_rng(0).exponential(size=(200, 1))
    >>> detector = LogConcaveOutlierDetector(estimator=LogConcaveDensity()).fit(X)
    >>> detector.predict([[-0.5], [0.5], [9.0]])
    array([-1,  1, -1])
    """

    _ensemble: Ensemble | None  # None where the scores are the density's own

    def __init__(self, *, estimator: Any = None, contamination: float | str = 0.05) -> None:
        self.estimator = estimator
        self.contamination = contamination

    def _upgrade_format_2(self) -> None:
        super()._upgrade_format_2()
        if hasattr(self, "estimator_"):
            # Its threshold is for the density's own scores, and it kept none of the training rows'.
            self._panel, self.training_scores_ = None, np.empty(0)
            self.contamination_ = float(self.contamination)

    def _upgrade_format_3(self) -> None:
        super()._upgrade_format_3()
        if hasattr(self, "_panel"):
            self._ensemble = self.__dict__.pop("_panel")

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
            share = self._given_share()
            template = self._template(np.random.default_rng(0), max_components=_MAX_COMPONENTS)
            types = getattr(template, "feature_types", "auto")
            rows, data, _ = self._read_table(X, sample_weight, types)
            nested, self._ensemble = self._nested(template, X, rows, params), None
            if self._is_default:
                table, splits, scorers = self._fit_ensemble(nested, rows, sample_weight)
            else:
                table, splits, scorers = self._fit_given(nested, data)
            scores = held_out_scores(table, splits, scorers)
            held = ~np.isnan(scores)
            self._set_threshold(scores[held], table.data.shares[held], share)

            self.training_scores_ = np.full(len(rows), np.nan)
            self.training_scores_[table.data.row_places] = scores
            if len(rest := np.flatnonzero(np.isnan(self.training_scores_))):
                self.training_scores_[rest] = self._score(take_rows(nested.table, rest), rows[rest])
            warn_unless_converged(self.estimator_)
        return self

    def _handles_missing_values(self) -> bool:
        return False

    def _given_share(self) -> float | None:
        if isinstance(self.contamination, str) and self.contamination == "auto":
            return None
        if not 0 < as_number(self.contamination) <= 0.5:
            raise ValueError(
                "contamination must be above 0 and at most 0.5, or 'auto'; got "
                f"{self.contamination!r}."
            )
        return float(self.contamination)

    def _fit_ensemble(
        self, nested: Nested, rows: Floats, sample_weight: ArrayLike | None
    ) -> tuple[PreparedTable, Splits, list[Scorer]]:
        """On the folds that the density has anyway."""
        self.estimator_ = clone(nested.template)
        with quietly():  # the table has been read once already
            table, splits, feature_map, stack = self.estimator_._cross_fit(
                nested.table, None, sample_weight, **nested.metadata
            )
        self._encoder = self.estimator_._encoder
        broad = broad_members(table, splits, feature_map, self._encoder.categorical)
        self._ensemble = Ensemble(broad, detailed_members(feature_map, stack.fold_models()))
        as_new = self._with_lone_categories_unseen(rows, table)

        def score(fold: int, places: np.ndarray) -> Floats:
            return self._ensemble_scores(as_new[places], fold)

        return table, splits, [partial(score, fold) for fold in range(len(splits))]

    def _with_lone_categories_unseen(self, rows: Floats, table: PreparedTable) -> Floats:
        """Without its own row, a category that was seen once is as unknown as a new row's."""
        rows = np.array(rows)
        for j in np.flatnonzero(self._encoder.categorical):
            codes, counts = np.unique(table.rows[:, j], return_counts=True)
            rows[np.isin(rows[:, j], codes[counts == 1]), j] = UNSEEN
        return rows

    def _fit_given(self, nested: Nested, data: Data) -> tuple[PreparedTable, Splits, list[Scorer]]:
        self.estimator_, generator = nested.fit(data), np.random.default_rng(0)
        table = prepare_table(data, None, generator, self._encoder.categorical)
        count = enough_folds(AutoLogConcaveDensity().cv, table.data.size)
        splits = splits_of(assign_folds(table.groups, count, generator))

        def score(train: np.ndarray, places: np.ndarray) -> Floats:
            return nested.fit(table.data.take(train)).score_samples(take_rows(nested.table, places))

        return table, splits, [partial(score, train) for train, _ in splits]

    def _set_threshold(self, scores: Floats, weights: Floats, share: float | None) -> None:
        shares, finite = weights / weights.sum(), np.maximum(scores, -1e300)
        if share is None:
            self.offset_ = own_threshold(finite, shares)
            self.contamination_ = float(shares @ (scores < self.offset_))
        else:
            self.offset_, self.contamination_ = low_quantile(finite, shares, share), share
        if (impossible := shares @ (scores == -np.inf)) > (share or 1):
            warn(
                f"contamination={share} cannot be had: {impossible:.0%} of new rows fall where "
                "the density is zero. Give it tails, as with extend_tails=True.",
                stacklevel=3,
            )

    def _ensemble_scores(self, rows: Floats, fold: int | None = None) -> Floats:
        assert self._ensemble is not None
        rows, unseen = self._encoder.known(rows)
        incomplete, scores = np.isnan(rows).any(axis=1), np.empty(len(rows))
        scores[~incomplete] = self._ensemble.score(rows[~incomplete], fold)
        if incomplete.any():
            seeds = np.zeros(incomplete.sum(), dtype=np.uint64)
            draws = self.estimator_.distribution_._complete(rows[incomplete], _COMPLETIONS, seeds)
            completed = self._ensemble.score(draws.reshape(-1, rows.shape[1]), fold)
            scores[incomplete] = completed.reshape(-1, _COMPLETIONS).mean(axis=1)
        return scores + unseen

    def _score(self, table: Any, rows: Floats) -> Floats:
        if self._ensemble is None:
            return self.estimator_.score_samples(table)
        return self._ensemble_scores(rows)

    def score_samples(self, X: ArrayLike) -> Floats:
        """Each row's score, shape (n_samples,); lower is stranger."""
        rows = self._query_rows(X)
        return self._score(self._input_of(self.estimator_, X, rows), rows)

    def decision_function(self, X: ArrayLike) -> Floats:
        """The score less `offset_`, shape (n_samples,); negative for outliers."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> np.ndarray:
        """-1 for an outlier and 1 for any other row, shape (n_samples,)."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> np.ndarray:
        """Fit as `fit` does, and give -1 to the `contamination_` share of the rows, 1 to the rest.

        It goes by `training_scores_`. ``predict(X)`` flags fewer, since the fit has seen them.
        """
        scores = self.fit(X, sample_weight=sample_weight, **params).training_scores_
        if self._given_share() is None:
            return np.where(scores < self.offset_, -1, 1)
        weights = check_weights(sample_weight, len(scores))
        weights = np.ones(len(scores)) if weights is None else weights / weights.max()
        return np.where(lowest_rows(scores, weights, self.contamination_), -1, 1)
