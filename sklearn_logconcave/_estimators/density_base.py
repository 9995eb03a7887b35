"""The `KernelDensity` interface that the three density estimators share."""

import warnings
from abc import ABC, abstractmethod
from typing import Any, TypeVar

from numpy.typing import ArrayLike
from sklearn.base import DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._core.checks import as_number, check_count, check_number, check_option
from .._core.data import Data
from .._core.distribution import Distribution
from .._core.random import RandomStateLike
from .base import Estimator
from .summary import summarise
from .validation import check_spread, check_weights

Self = TypeVar("Self", bound="DensityEstimator")


def total_score(scores: Floats, sample_weight: ArrayLike | None) -> tuple[float, float]:
    """The weighted sum of the scores and of the weights. A zero weight drops even -inf."""
    weights = check_weights(sample_weight, len(scores))
    if weights is None:
        return float(scores.sum()), len(scores)
    return float((weights[weights > 0] * scores[weights > 0]).sum()), float(weights.sum())


class DensityEstimator(DensityMixin, Estimator, ABC):
    bandwidth: float | str
    kernel: str
    extend_tails: bool
    tol: float
    max_iter: Any
    warm_start: bool
    mle_: Distribution
    distribution_: Distribution
    log_likelihood_: float
    n_iter_: int
    converged_: bool
    n_samples_: float

    def _check_parameters(self) -> None:
        if isinstance(self.bandwidth, str):
            check_option(
                self.bandwidth, "bandwidth, if not a number,", ("auto", "scott", "silverman")
            )
        elif as_number(self.bandwidth) != 0:
            check_number(self.bandwidth, "bandwidth, if not 0,", 1e-150, 1e150)
        check_option(self.kernel, "kernel", ("gaussian",))
        check_option(self.extend_tails, "extend_tails", (True, False))
        check_option(self.warm_start, "warm_start", (True, False))
        check_number(self.tol, "tol", 0)
        self._iteration_limit()

    def _iteration_limit(self) -> int:
        return check_count(self.max_iter, "max_iter")

    def _rows_needed(self, n_features: int) -> int:
        """The fewest distinct rows that can be fitted."""
        return 2

    @abstractmethod
    def _estimate(self, data: Data, start: Distribution | None) -> None:
        """Set the fitted attributes. `start` is an earlier `mle_` of as many features, or None."""

    def _fitted_copy(self: Self, data: Data, start: Distribution | None = None) -> Self:
        """As ``clone(self)._fit_data`` for an unfitted estimator, at a small part of the cost."""
        copy = object.__new__(type(self))
        copy.__dict__.update(vars(self))
        return copy._fit_data(data, start)

    def _fit_data(self: Self, data: Data, start: Distribution | None = None) -> Self:
        """Fit rows that are already checked, and do not warn."""
        self._check_parameters()
        check_spread(data)
        self.n_features_in_, self.n_samples_ = data.X.shape[1], data.size
        self._estimate(data, start)
        return self

    def fit(
        self: Self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit the density.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            width = getattr(self, "n_features_in_", None)
            _, data = self._training_data(X, sample_weight)
            warm = self.warm_start and width == data.X.shape[1]
            self._fit_data(data, self.mle_ if warm else None)
            if not self.converged_:
                warnings.warn(
                    f"{type(self).__name__} did not reach tol={self.tol:g} in {self.n_iter_} "
                    "iterations. The result is a valid density, but not yet the MLE. Raise "
                    "max_iter or tol.",
                    ConvergenceWarning,
                    stacklevel=2,
                )
        return self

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
        return draws.reshape(n_samples, self.n_features_in_)

    def summary(self) -> str:
        """A short text report of the fit."""
        check_is_fitted(self)
        return summarise(self)
