"""The distribution of one column, from its levels' chances and its smooth coordinate's density."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from .._core.arrays import Floats
from .._univariate.distributions.base import UnivariateDistribution
from .._univariate.distributions.piecewise import PiecewiseLogLinear
from .column import Column
from .warps import apply

_STRAY_BREAKS = np.array([-700, -200, -60, -30, -15, -7, -3, 0, 3, 7, 15, 30, 60, 200, 700.0])


def column_margin(
    column: Column, chances: Floats, smooth: UnivariateDistribution | None
) -> UnivariateDistribution:
    if column.is_plain and isinstance(smooth, PiecewiseLogLinear):
        return smooth._rescaled(column.origin, column.scale)
    return ColumnMargin(column, chances, smooth)


@dataclass(frozen=True, eq=False, repr=False)
class ColumnMargin(UnivariateDistribution, kind="column_margin"):
    """`chances` has one entry for each level. A `sign` of -1 makes it that of minus the column."""

    column: Column
    chances: Floats
    smooth: UnivariateDistribution | None
    sign: int = 1

    @cached_property
    def _masses(self) -> tuple[Floats, float]:
        """Of each cell, and of all that lies outside them."""
        if self.smooth is None:
            return self.chances * (1 - self.column.stray), self.column.stray
        return self.chances[:-1], float(self.chances[-1]) if len(self.chances) else 1.0

    def _logpdf(self, x: Floats) -> Floats:
        smooth, levels, values = self.column.encode(self.sign * x)
        if len(self.chances):
            known = ~np.isnan(levels)
            values[known] += np.log(np.maximum(self.chances, 1e-300))[levels[known].astype(np.intp)]
        if self.smooth is not None:
            off_cells = ~np.isnan(smooth)
            values[off_cells] += self.smooth._logpdf(smooth[off_cells])
        return np.where(np.isinf(x), -np.inf, values)

    def _cdf(self, x: Floats) -> Floats:
        (masses, rest), t = self._masses, self.column.standardise(self.sign * x)
        z = self.sign * apply(self.column.warps, t)[0]
        if self.smooth is None:
            total = rest * expit(z)
        else:
            total = rest * (self.smooth if self.sign > 0 else self.smooth._mirror)._cdf(z)
        if len(masses):
            edges = self.sign * self.column.cells.ravel()[:: self.sign]
            below = np.repeat(np.append(0, masses[:: self.sign].cumsum()), 2)[1:-1]
            total += np.interp(self.sign * t, edges, below)
        low, high = self.support()
        return np.where(x <= low, 0.0, np.where(x >= high, 1.0, np.minimum(total, 1)))

    def _ppf(self, q: Floats) -> Floats:
        if len(self.chances) or self.smooth is None:
            return super()._ppf(q)
        z = self.smooth._ppf(q) if self.sign > 0 else -self.smooth._mirror._ppf(q)
        return self.sign * self.column.values_at(z)

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        smooth = levels = np.zeros(count)
        if self.smooth is not None:
            smooth = self.smooth._draw(count, generator)
        if len(self.chances):
            levels = generator.choice(len(self.chances), count, p=self.chances).astype(float)
        return self.sign * self.column.decode(smooth, levels, generator.random(count))

    def _reflect(self) -> "ColumnMargin":
        return replace(self, sign=-self.sign)

    def _find_breaks(self) -> Floats:
        smooth = _STRAY_BREAKS if self.smooth is None else self.smooth._breaks
        points = np.append(self.column.values_at(smooth), self.column.kinks())
        return np.unique(self.sign * points)

    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        low, high = sorted(self.sign * end for end in self.column.support)
        return low, high

    def mode(self) -> float:
        """A point of highest density."""
        # The density jumps at many breaks, so the points between them count too.
        points = np.append((self._breaks[1:] + self._breaks[:-1]) / 2, self._breaks)
        return float(points[self._logpdf(points).argmax()])

    @cached_property
    def _moments(self) -> tuple[float, float]:
        mean = self.median() + self._power_mean(1, self.median())
        return mean, self._power_mean(2, mean)

    def mean(self) -> float:
        """The mean."""
        return self._moments[0]

    def var(self) -> float:
        """The variance."""
        return self._moments[1]
