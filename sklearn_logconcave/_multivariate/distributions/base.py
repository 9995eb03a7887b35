"""The interface of multivariate distributions, with their marginals and conditionals."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._base.distribution import Distribution, Expectation, HighestDensityRegion
from ..._core.arrays import Floats
from ..._core.checks import as_finite, check_count, check_number
from ..._core.random import RandomStateLike, Seeds, draw_seeds
from ..._univariate.distributions.base import UnivariateDistribution
from . import missing

_MOMENT_DRAWS = 20_000  # of a conditional
_MAX_CLIMB_STEPS = 300
_NEGLIGIBLE_GAIN = 1e-5  # in log-density
_SMALLEST_STEP = 1e-5  # in standard deviations


@dataclass(frozen=True, eq=False, repr=False)
class MultivariateDistribution(Distribution):
    """An immutable distribution of several features, in the vocabulary of `scipy.stats`.

    Estimators of several features hold such objects as `mle_` and `distribution_`. Points have
    their features along the last axis. A functional without a closed form is estimated from a
    fixed set of draws, so it is the same in every call.

    Examples
    --------
    >>> from sklearn_logconcave import MultiLogConcaveDensity
    >>> triangle = MultiLogConcaveDensity().fit([[0, 0], [3, 0], [0, 3]]).mle_
    >>> triangle.mean()
    array([1., 1.])
    >>> triangle.pdf([[1, 1], [2, 2]]).round(4)
    array([0.2222, 0.    ])
    >>> triangle.conditional({0: 1.0}).ppf([0.25, 0.5]).round(3)
    array([0.5, 1. ])
    """

    _N_CLIMBS: ClassVar[int] = 3

    @abstractmethod
    def _logpdf(self, X: Floats) -> Floats: ...

    @abstractmethod
    def _marginal(self, feature: int) -> UnivariateDistribution: ...

    @abstractmethod
    def mean(self) -> Floats:
        """The mean vector."""

    @abstractmethod
    def cov(self) -> Floats:
        """The covariance matrix."""

    def _score_rows(self, X: Floats) -> Floats:
        return self._logpdf(X)

    def _mean_and_covariance(self) -> tuple[Floats, Floats]:
        return self.mean(), self.cov()

    def logpdf(self, x: ArrayLike) -> Any:
        """Logarithm of the density at `x`, of shape (..., n_features)."""
        points = as_finite(x, "x")
        if points.shape[-1:] != (self.n_features,):
            raise ValueError(
                f"x has shape {points.shape}, but its last axis must hold the distribution's "
                f"{self.n_features} features."
            )
        return self._logpdf(points.reshape(-1, self.n_features)).reshape(points.shape[:-1])[()]

    def marginal(self, feature: int | Sequence[int]) -> Any:
        """The distribution of one feature or of several, given by their positions.

        Parameters
        ----------
        feature : int or sequence of int

        Returns
        -------
        UnivariateDistribution for one feature, else MultivariateDistribution
        """
        features = self._positions(np.atleast_1d(np.asarray(feature, dtype=object)), "feature")
        return self._section(np.full(self.n_features, np.nan), features)

    def conditional(self, given: Mapping[int, float]) -> Any:
        """The distribution of the other features, in their order, given the values of some.

        Parameters
        ----------
        given : dict
            Positions, and the values there.

        Returns
        -------
        UnivariateDistribution if one feature is left, else MultivariateDistribution
        """
        if not isinstance(given, Mapping):
            raise ValueError(f"given must be a dict of positions and values; got {given!r}.")
        if not given:
            return self
        positions = self._positions(list(given), "A position in given")
        if any(isinstance(value, str) for value in given.values()):
            raise ValueError("given holds text. Give a category's position in categories_ instead.")
        row = np.full(self.n_features, np.nan)
        values = as_finite(list(given.values()), "given")
        if values.ndim != 1 or len(values) >= self.n_features:
            raise ValueError("given must hold one number for each feature, and leave some out.")
        row[list(positions)] = values
        self._check_condition(row, [f"feature {j}" for j in range(len(row))])
        return self._section(row, tuple(np.flatnonzero(np.isnan(row)).tolist()))

    def _positions(self, features: Any, name: str) -> tuple[int, ...]:
        d = self.n_features
        for feature in features:
            if isinstance(feature, str):
                raise ValueError(
                    f"A distribution knows its features by position, not by name; got {feature!r}. "
                    "Give the position in the estimator's feature_names_in_."
                )
            if check_count(feature, name, -d) >= d:
                raise ValueError(f"{name} must be below {d}; got {feature}.")
        positions = tuple(int(feature) % d for feature in features)
        if not positions or len(set(positions)) < len(positions):
            raise ValueError(f"{name} must name some features, each once; got {list(features)}.")
        return positions

    def _section(self, given: Floats, features: tuple[int, ...]) -> Any:
        if len(features) > 1:
            return Section(self, given, features)
        return (
            self._marginal(features[0]) if np.isnan(given).all() else self._line(given, features[0])
        )

    def _line(self, given: Floats, feature: int) -> UnivariateDistribution:
        """The distribution of one of a row's NaNs, given its numbers."""
        draws = self._complete(given[None], missing.LINE_DRAWS, missing.FIXED_SEED)[0]
        return missing.tabulate_line(
            self._observed_logpdf, given, feature, draws[:, feature], np.isnan(given).sum()
        )

    def _observed_logpdf(self, X: Floats) -> Floats:
        n_missing, scores = np.isnan(X).sum(axis=1), np.zeros(len(X))
        if not n_missing.any():
            return self._logpdf(X)
        scores[n_missing == 0] = self._logpdf(X[n_missing == 0])
        for rows in missing.rows_by_pattern(X):
            if n_missing[rows[0]] < self.n_features:
                scores[rows] = self._integrate_missing(X[rows])
        return scores

    def _complete(self, X: Floats, count: int, seeds: Seeds) -> Floats:
        draws = np.repeat(X[:, None], count, axis=1)
        for rows in missing.rows_by_pattern(X):
            draws[rows] = self._draw_missing(X[rows], count, seeds[rows])
        return draws

    def _integrate_missing(self, X: Floats) -> Floats:
        """`_observed_logpdf` of rows that all miss the same features, but not all."""
        return missing.integrate(self._rough_logpdf, *self._moments, X)

    def _draw_missing(self, X: Floats, count: int, seeds: Seeds) -> Floats:
        """`_complete` of rows that all have the same missing."""
        return missing.draw(self._rough_logpdf, *self._moments, X, count, seeds)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return self._mean_and_covariance()

    def _count_reference_draws(self) -> int:
        return 100_000

    def _rough_logpdf(self, X: Floats) -> Floats:
        """For averages and rankings over many draws, where small random errors cancel."""
        return self._logpdf(X)

    def expect(
        self,
        func: Callable[[Floats], ArrayLike] | None = None,
        *,
        n_samples: int = 100_000,
        random_state: RandomStateLike = None,
    ) -> Expectation:
        """The expectation of ``func(X)`` by Monte Carlo, with its standard error.

        Parameters
        ----------
        func : callable, optional
            Maps draws of shape (n_samples, n_features) to one number or array for each row; the
            identity by default.
        n_samples : int, default=100_000
            The number of draws.
        random_state : int, Generator, RandomState or None
            Seeds the draws.
        """
        draws = self.rvs(check_count(n_samples, "n_samples", 2), random_state)
        values = draws if func is None else as_finite(func(draws), "The result of func")
        if values.shape[:1] != (n_samples,):
            raise ValueError(
                f"func must return a result for each of the {n_samples} rows it is given, as in "
                f"'lambda X: X[:, 0] ** 2'; it returned shape {values.shape}."
            )
        return Expectation(values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(n_samples))

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return float(-self._reference_log_densities.mean())

    def highest_density_region(self, level: float) -> HighestDensityRegion:
        """The smallest set of probability `level`; all of a plateau, if it ends on one."""
        level = check_number(level, "level", 0, 1)
        return HighestDensityRegion(level, self._log_threshold(level), None, self)

    @cached_property
    def _reference_log_densities(self) -> Floats:
        draws = self._draw(self._count_reference_draws(), np.random.default_rng(0))
        return self._rough_logpdf(draws)

    def _log_threshold(self, level: float) -> float:
        return float(np.quantile(self._reference_log_densities, 1 - level, method="lower"))

    def mode(self) -> Floats:
        """A point of highest density."""
        draws = self._draw(self._count_reference_draws() // 20, np.random.default_rng(0))
        starts = self._mode_starts(draws)
        peaks = np.array([self._climb(start, draws.std(axis=0)) for start in starts])
        return peaks[self._logpdf(peaks).argmax()]

    def _mode_starts(self, draws: Floats) -> Floats:
        candidates = np.vstack([self.mean(), draws])
        return candidates[np.argsort(-self._rough_logpdf(candidates))[: self._N_CLIMBS]]

    def _climb(self, point: Floats, scale: Floats) -> Floats:
        """A pattern search: it needs no derivative at the kinks, and scores many points a call."""
        generator, axes, step = np.random.default_rng(0), np.diag(scale), 0.1
        height = self._logpdf(point[None])[0]
        for _ in range(_MAX_CLIMB_STEPS):
            moves = np.vstack([axes, generator.normal(size=(8, len(point))) * scale / len(point)])
            moves = step * np.vstack([moves, -moves])
            gains = self._logpdf(point + moves) - height
            if gains.max() > _NEGLIGIBLE_GAIN:
                trials = point + np.array([moves[gains.argmax()], moves[gains > 0].sum(axis=0)])
                heights = self._logpdf(trials)
                point, height = trials[heights.argmax()], heights.max()
            elif (step := step / 3) < _SMALLEST_STEP:
                break
        return point


@dataclass(frozen=True, eq=False, repr=False)
class Section(MultivariateDistribution, kind="section"):
    """Some `features` of `base`, given the values of others. Any that remain are integrated out."""

    base: MultivariateDistribution
    given: Floats  # a row of `base`, with NaN where nothing is given
    features: tuple[int, ...]

    _name = "Marginal or conditional distribution"

    @property
    def n_features(self) -> int:
        """The number of features."""
        return len(self.features)

    @cached_property
    def _is_marginal(self) -> bool:
        return bool(np.isnan(self.given).all())

    @cached_property
    def _log_mass(self) -> float:
        return float(self.base._observed_logpdf(self.given[None])[0])

    def _whole_rows(self, X: Floats) -> Floats:
        rows = np.tile(self.given, (len(X), 1))
        rows[:, self.features] = X
        return rows

    def _logpdf(self, X: Floats) -> Floats:
        return self.base._observed_logpdf(self._whole_rows(X)) - self._log_mass

    _observed_logpdf = _logpdf

    def _complete(self, X: Floats, count: int, seeds: Seeds) -> Floats:
        return self.base._complete(self._whole_rows(X), count, seeds)[:, :, self.features]

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        if self._is_marginal or not count:
            return self.base._draw(count, generator)[:, self.features]
        draws = self.base._complete(self.given[None], count, draw_seeds(generator, 1))[0]
        return generator.permutation(draws[:, self.features])

    def _section(self, given: Floats, features: tuple[int, ...]) -> Any:
        kept = tuple(self.features[j] for j in features)
        return self.base._section(self._whole_rows(given[None])[0], kept)

    def _marginal(self, feature: int) -> UnivariateDistribution:
        return self.base._section(self.given, (self.features[feature],))

    def _count_reference_draws(self) -> int:
        return min(self.base._count_reference_draws(), 4000)

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        if self._is_marginal:
            mean, covariance = self.base._moments
            return mean[list(self.features)], covariance[np.ix_(self.features, self.features)]
        draws = self._draw(_MOMENT_DRAWS, np.random.default_rng(0))
        return draws.mean(axis=0), np.cov(draws.T)

    def mean(self) -> Floats:
        """The mean vector."""
        return self._moments[0].copy()

    def cov(self) -> Floats:
        """The covariance matrix."""
        return self._moments[1].copy()
