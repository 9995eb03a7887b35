"""Marginals and conditionals of several features."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.arrays import Floats
from ..._core.random import Seeds, draw_seeds
from ..._univariate.distributions.base import UnivariateDistribution
from .base import MultivariateDistribution

_MOMENT_DRAWS = 20_000  # of a conditional


@dataclass(frozen=True, eq=False, repr=False)
class Section(MultivariateDistribution, kind="section"):
    """Some `features` of `base`, given the values of others. Any that remain are integrated out."""

    base: MultivariateDistribution
    given: Floats  # a row of `base`, with NaN where nothing is given
    features: tuple[int, ...]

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
