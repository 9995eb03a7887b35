"""Distributions on the whole numbers whose log-probability is piecewise linear."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ..._base.distribution import Distribution, HighestDensityRegion
from ..._core.arrays import Bounds, Floats
from ..._core.checks import as_ordered, as_probabilities, check_number
from .base import elementwise
from .piecewise import PiecewiseLogLinear, piece_spread

_UNDERFLOW = 750.0  # a drop in log-probability beyond which nothing is left
_BISECTIONS = 50
_QUANTILE_SLACK = 1e-14  # lets ppf(cdf(k)) be k in spite of rounding


class _Runs(NamedTuple):
    """Runs of whole numbers on which the probabilities are geometric."""

    firsts: Floats
    lasts: Floats
    slopes: Floats
    log_masses: Floats


@dataclass(frozen=True, eq=False, repr=False)
class DiscreteLogLinear(Distribution, kind="discrete_log_linear"):
    """An immutable distribution on the whole numbers, with the methods of SciPy's frozen ones.

    Attributes
    ----------
    knots : ndarray
        Where the log-probability bends, ends included.
    log_probability : ndarray
        Its values there.
    tail_rates : tuple of two floats
        By how much it falls at each step beyond the knots; infinite where there is no tail.
    """

    knots: Floats
    log_probability: Floats
    tail_rates: tuple[float, float] = (np.inf, np.inf)

    _name = "Log-concave distribution of whole numbers"

    @property
    def n_features(self) -> int:
        """The number of features: one."""
        return 1

    @cached_property
    def _mirror(self) -> "DiscreteLogLinear":
        return DiscreteLogLinear(
            -self.knots[::-1], self.log_probability[::-1], self.tail_rates[::-1]
        )

    def _heights(self, x: Floats) -> Floats:
        knots, heights = self.knots, self.log_probability
        if len(knots) == 1:
            steps = np.abs(x - knots[0])
            return (
                heights[0]
                - np.where(steps > 0, np.where(x < knots[0], *self.tail_rates), 0) * steps
            )
        return PiecewiseLogLinear(knots, heights, self.tail_rates)._logpdf(x)

    def _log_sum(self, firsts: Floats, lasts: Floats, slopes: Floats) -> Floats:
        """Over parts of runs, in closed form."""
        rates, tops = np.abs(slopes), self._heights(np.where(slopes > 0, lasts, firsts))
        counts = np.minimum(lasts - firsts + 1, np.ceil(_UNDERFLOW / np.maximum(rates, 1e-300)))
        return tops + np.log(counts * exprel(-rates * counts) / exprel(-rates))

    @cached_property
    def _runs(self) -> _Runs:
        knots, (left, right) = self.knots, self.tail_rates
        firsts = np.concatenate([[-np.inf], knots, knots[-1:] + 1])
        lasts = np.append(firsts[1:] - 1, np.inf)
        slopes = np.concatenate(
            [[left], np.diff(self.log_probability) / np.diff(knots), [0, -right]]
        )
        real = np.isfinite(slopes)
        runs = firsts[real], lasts[real], slopes[real]
        return _Runs(*runs, self._log_sum(*runs))

    def normalised(self) -> "DiscreteLogLinear":
        """The same shape, scaled to sum to one."""
        shift = np.logaddexp.reduce(self._runs.log_masses)
        return DiscreteLogLinear(self.knots, self.log_probability - shift, self.tail_rates)

    def _between(self, bounds: Bounds) -> "DiscreteLogLinear":
        """With tails that end at the bounds, which lie beyond the knots."""
        ends = np.array([np.ceil(bounds[0]), np.floor(bounds[1])])
        knots = np.union1d(self.knots, ends[np.isfinite(ends)])
        left, right = np.where(np.isinf(ends), self.tail_rates, np.inf).tolist()
        return DiscreteLogLinear(knots, self._heights(knots), (left, right)).normalised()

    def _logpdf(self, x: Floats) -> Floats:
        return np.where(x == np.floor(x), self._heights(x), -np.inf)

    def _log_below(self, x: Floats) -> Floats:
        runs, (low, high) = self._runs, self.support()
        values, inside = np.where(x < high, -np.inf, 0.0), (low <= x) & (x < high) & np.isfinite(x)
        k = np.floor(x[inside])
        run = np.searchsorted(runs.lasts, k)
        before = np.append(-np.inf, np.logaddexp.accumulate(runs.log_masses))[run]
        values[inside] = np.logaddexp(before, self._log_sum(runs.firsts[run], k, runs.slopes[run]))
        return np.minimum(values, 0)

    def _logcdf(self, x: Floats) -> Floats:
        below, above = self._log_below(x), self._mirror._log_below(-np.floor(x) - 1)
        return np.where(below < above, below, np.log1p(-np.exp(np.minimum(above, np.log(0.5)))))

    def _ppf(self, q: Floats) -> Floats:
        """Bisection within the run that holds the quantile, so that no range is laid out."""
        runs, target = self._runs, np.log(np.maximum(q, 5e-324)) * (1 + _QUANTILE_SLACK)
        target -= 4 * np.spacing(1.0)  # a level near one has only so many digits
        run = np.searchsorted(self._logcdf(runs.lasts[:-1]), target)
        reach = np.ceil(_UNDERFLOW / np.maximum(np.abs(runs.slopes), 1e-13))
        low = np.where(np.isinf(runs.firsts), runs.lasts - reach, runs.firsts)[run] - 1
        high = np.where(np.isinf(runs.lasts), runs.firsts + reach, runs.lasts)[run]
        while len(
            open_rows := np.flatnonzero(high - low > np.maximum(2 * np.spacing(np.abs(high)), 1))
        ):
            middle = np.floor((low[open_rows] + high[open_rows]) / 2)
            reached = self._logcdf(middle) >= target[open_rows]
            high[open_rows[reached]], low[open_rows[~reached]] = middle[reached], middle[~reached]
        start, end = self.support()
        return np.where(q == 0, start - 1, np.where(q == 1, end, high))

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        return self._ppf(np.maximum(generator.random(count), 2.0**-54)).astype(np.int64)

    def _score_rows(self, X: Floats) -> Floats:
        return self._logpdf(np.ascontiguousarray(X[:, 0]))

    def _mean_and_covariance(self) -> tuple[Floats, Floats]:
        return np.array([self.mean()]), np.array([[self.var()]])

    def _marginal(self, feature: int) -> "DiscreteLogLinear":
        return self

    def logpmf(self, k: ArrayLike) -> Any:
        """Logarithm of the probability of `k`."""
        return elementwise(self._logpdf, as_ordered(k, "k"))

    def pmf(self, k: ArrayLike) -> Any:
        """The probability of `k`."""
        return np.exp(self.logpmf(k))

    def logpdf(self, x: ArrayLike) -> Any:
        """The same as `logpmf`, for code that takes any distribution of this package."""
        return self.logpmf(x)

    def logcdf(self, k: ArrayLike) -> Any:
        """Logarithm of `cdf`."""
        return elementwise(self._logcdf, as_ordered(k, "k"))

    def logsf(self, k: ArrayLike) -> Any:
        """Logarithm of `sf`."""
        return self._mirror.logcdf(-np.floor(as_ordered(k, "k")) - 1)

    def cdf(self, k: ArrayLike) -> Any:
        """Probability of a value at most `k`."""
        return np.exp(self.logcdf(k))

    def sf(self, k: ArrayLike) -> Any:
        """Probability of a value above `k`."""
        return np.exp(self.logsf(k))

    def ppf(self, q: ArrayLike) -> Any:
        """The least k whose `cdf` is at least `q`."""
        return elementwise(self._ppf, as_probabilities(q, "q"))

    def isf(self, q: ArrayLike) -> Any:
        """The least k whose `sf` is at most `q`."""
        q = as_probabilities(q, "q")
        k = -self._mirror.ppf(q)
        return np.where(
            q == 0, self.support()[1], k - (self.sf(k - 1) <= q * (1 + 1e3 * _QUANTILE_SLACK))
        )[()]

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The interval that holds at least probability `confidence`, with equal tails."""
        tail = (1 - as_probabilities(confidence, "confidence")) / 2
        return self.ppf(tail), self.ppf(1 - tail)

    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        return float(self._runs.firsts[0]), float(self._runs.lasts[-1])

    @cached_property
    def _moments(self) -> tuple[float, float, float]:
        """Mean, variance and entropy. A geometric run is an exponential one less its fraction."""
        runs = self._runs
        rates, masses = np.abs(runs.slopes), np.exp(runs.log_masses)
        distances, variances = np.subtract(
            piece_spread(rates, runs.lasts - runs.firsts + 1),
            piece_spread(rates, np.ones(len(rates))),
        )
        peaks = np.where(runs.slopes > 0, runs.lasts, runs.firsts)
        centres = peaks - self.mode() - np.where(runs.slopes > 0, distances, -distances)
        offset = masses @ centres
        variance = masses @ (np.maximum(variances, 0) + (centres - offset) ** 2)
        entropy = masses @ (rates * distances - self._heights(peaks))
        return self.mode() + float(offset), float(variance), float(entropy)

    def mean(self) -> float:
        """The mean."""
        return self._moments[0]

    def var(self) -> float:
        """The variance."""
        return self._moments[1]

    def std(self) -> float:
        """The standard deviation."""
        return self.var() ** 0.5

    def entropy(self) -> float:
        """The entropy, in nats."""
        return self._moments[2]

    def median(self) -> float:
        """The median."""
        return float(self.ppf(0.5))

    def mode(self) -> float:
        """A value of highest probability."""
        return float(self.knots[self.log_probability.argmax()])

    def _first_above(self, threshold: float) -> float:
        """The least value whose log-probability is at least `threshold`."""
        rising = slice(self.log_probability.argmax() + 1)
        inner = np.interp(threshold, self.log_probability[rising], self.knots[rising])
        in_tail = max(self.log_probability[0] - threshold, 0) / self.tail_rates[0]
        return float(np.ceil(inner - in_tail))

    def highest_density_region(self, level: float) -> HighestDensityRegion:
        """The fewest values that hold at least probability `level`, with all that are as likely."""
        level = check_number(level, "level", 0, 1)

        def ends(threshold: float) -> Floats:
            return np.array([self._first_above(threshold), -self._mirror._first_above(threshold)])

        high = float(self.log_probability.max())
        low = high - _UNDERFLOW
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            first, last = ends(middle)
            enough = self.cdf(first - 1) + self.sf(last) <= 1 - level
            low, high = (middle, high) if enough else (low, middle)
        return HighestDensityRegion(
            level, float(self._heights(ends(low)).min()), ends(low)[None], self
        )
