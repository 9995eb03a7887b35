"""A distribution given that it lies between two bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arrays import Floats
from .base import UnivariateDistribution

_EVEN_BREAKS = 9  # for bounds so close that none of the base's breaks lies between them


@dataclass(frozen=True, eq=False, repr=False)
class Truncated(UnivariateDistribution, kind="truncated"):
    """`base`, cut at `low` and `high` and scaled to integrate to one. That keeps log-concavity."""

    base: UnivariateDistribution
    low: float
    high: float

    _name = "Truncated density"

    @cached_property
    def _log_mass(self) -> float:
        return float(self.base._log_probability(np.array([self.low]), np.array([self.high]))[0])

    def _logpdf(self, x: Floats) -> Floats:
        inside = (self.low <= x) & (x <= self.high)
        return np.where(inside, self.base._logpdf(x) - self._log_mass, -np.inf)

    def _log_below(self, x: Floats) -> Floats:
        values, inside = np.where(x <= self.low, -np.inf, 0.0), (self.low < x) & (x < self.high)
        below = self.base._log_probability(np.full(inside.sum(), self.low), x[inside])
        values[inside] = np.minimum(below - self._log_mass, 0)
        return values

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(self._log_below(x))

    def _far_hazard(self, x: Floats) -> Floats:
        return np.exp(self._logpdf(x) - self._mirror._log_below(-x))

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        draws = self.base._draw(count, generator)
        outside = (draws < self.low) | (draws > self.high)
        draws[outside] = self.ppf(np.maximum(generator.random(outside.sum()), 2.0**-54))
        return draws

    def _reflect(self) -> "Truncated":
        return Truncated(self.base._mirror, -self.high, -self.low)

    def _find_breaks(self) -> Floats:
        breaks = self.base._breaks.clip(self.low, self.high)
        return np.union1d(breaks, np.linspace(breaks[0], breaks[-1], _EVEN_BREAKS))

    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        return self.low, self.high

    def mean(self) -> float:
        """The mean."""
        return self.base.mean() + self._power_mean(1, self.base.mean())

    def var(self) -> float:
        """The variance."""
        return self._power_mean(2, self.mean())
