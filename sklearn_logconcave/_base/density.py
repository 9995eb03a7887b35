"""The `KernelDensity` interface that every density estimator has."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._core.checks import check_count
from .._core.random import RandomStateLike
from .distribution import Distribution
from .estimator import Estimator
from .summary import Report, format_report
from .validation import check_weights


def total_score(scores: Floats, sample_weight: ArrayLike | None) -> tuple[float, float]:
    """The weighted sum of the scores and of the weights. A zero weight drops even -inf."""
    weights = check_weights(sample_weight, len(scores))
    if weights is None:
        return float(scores.sum()), len(scores)
    return float((weights[weights > 0] * scores[weights > 0]).sum()), float(weights.sum())


class DensityEstimator(DensityMixin, Estimator, ABC):
    distribution_: Distribution
    n_samples_: float

    @abstractmethod
    def _report(self) -> Report:
        """The lines of `summary`."""

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log-density of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        rows = self._query_rows(X)
        return self.distribution_._score_rows(rows)

    def pdf(self, X: ArrayLike) -> Floats:
        """The density of each row: the exponential of `score_samples`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return np.exp(self.score_samples(X))

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """The total log-likelihood of X: a sum, as in `KernelDensity`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional

        Returns
        -------
        float
        """
        return total_score(self.score_samples(X), sample_weight)[0]

    def sample(self, n_samples: int = 1, random_state: RandomStateLike = None) -> Floats:
        """Draw exactly from the density in use.

        Parameters
        ----------
        n_samples : int, default=1
        random_state : int, Generator, RandomState or None

        Returns
        -------
        ndarray of shape (n_samples, n_features)
        """
        check_is_fitted(self)
        draws = self.distribution_.rvs(check_count(n_samples, "n_samples", 0), random_state)
        return draws.reshape(n_samples, self.distribution_.n_features)

    def summary(self) -> str:
        """A short text report of the fit."""
        check_is_fitted(self)
        return format_report(self, self._report())
