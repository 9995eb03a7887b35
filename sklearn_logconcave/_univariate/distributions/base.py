"""The interface of one-dimensional distributions, and the parts of it that need no closed form."""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial.laguerre import laggauss
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike
from scipy.integrate import IntegrationWarning, quad
from scipy.optimize import minimize_scalar

from ..._base.distribution import Distribution, HighestDensityRegion
from ..._core.arrays import Floats
from ..._core.checks import as_ordered, as_probabilities, check_count, check_number
from .roots import invert_cdf, level_set

NEARLY_UNDERFLOWING = 1e-280
_NARROW_SHARE = 1e-6  # of its tail, below which an interval is taken as density times width
_EXPECTATION_TOL = 1.49e-8  # SciPy's own


@cache
def _gauss_rule() -> tuple[Floats, Floats]:
    return leggauss(20)


def elementwise(function: Callable[[Floats], Floats], values: Floats) -> Any:
    return function(np.ascontiguousarray(values).ravel()).reshape(values.shape)[()]


def _integrate(integrand: Callable[[float], float], edges: Floats) -> float:
    """Warn if a piece fails by enough to matter; one that merely misses 1e-11 need not."""
    pieces = [
        quad(integrand, low, high, epsabs=0, epsrel=1e-11, limit=100, full_output=True)
        for low, high in zip(edges, edges[1:])
    ]
    scale = sum(abs(value) for value, *_ in pieces)
    for value, error, _, *trouble in pieces:
        # A divergent integral can be extrapolated to a finite value with a small error.
        doubt = abs(value) if trouble and "divergent" in trouble[0] else error
        if not np.isfinite(value) or (trouble and not doubt <= _EXPECTATION_TOL * scale):
            message = trouble[0] if trouble else "The integrand is not finite."
            warnings.warn(message, IntegrationWarning, stacklevel=3)
            break
    return sum(value for value, *_ in pieces)


@dataclass(frozen=True, eq=False, repr=False)
class UnivariateDistribution(Distribution):
    """An immutable distribution on the line, with the methods of a frozen `scipy.stats` one.

    Estimators of one feature hold such objects as `mle_` and `distribution_`. Methods take
    numbers or arrays of any shape, and keep their relative accuracy far into both tails.

    Examples
    --------
    >>> from sklearn_logconcave import LogConcaveDensity
    >>> uniform = LogConcaveDensity().fit([0.0, 4.0]).mle_
    >>> uniform.cdf([1.0, 3.0])
    array([0.25, 0.75])
    >>> round(uniform.var(), 4)
    1.3333
    """

    @abstractmethod
    def _logpdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _cdf(self, x: Floats) -> Floats: ...

    @abstractmethod
    def _reflect(self) -> "UnivariateDistribution":
        """The distribution of -X, through which upper tails are computed as lower ones."""

    @abstractmethod
    def _find_breaks(self) -> Floats:
        """Rising points that span all the mass, with a smooth, gentle density between them."""

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The ends of the support."""

    @abstractmethod
    def mean(self) -> float:
        """The mean."""

    @abstractmethod
    def var(self) -> float:
        """The variance."""

    @property
    def n_features(self) -> int:
        """The number of features: one."""
        return 1

    def _score_rows(self, X: Floats) -> Floats:
        return self._logpdf(np.ascontiguousarray(X[:, 0]))

    def _mean_and_covariance(self) -> tuple[Floats, Floats]:
        return np.array([self.mean()]), np.array([[self.var()]])

    def _marginal(self, feature: int) -> "UnivariateDistribution":
        return self

    @cached_property
    def _mirror(self) -> Any:
        return self._reflect()

    @cached_property
    def _breaks(self) -> Floats:
        return self._find_breaks()

    def _ppf(self, q: Floats) -> Floats:
        """Quantiles for 0 < q <= 1/2."""
        return invert_cdf(self._cdf, self._logpdf, self._breaks, q)

    def _smaller_tail(self, x: Floats) -> Floats:
        """The probability below each x, or minus that above it, whichever is smaller."""
        lower, upper = self._cdf(x), self._mirror._cdf(-x)
        return np.where(lower <= upper, lower, -upper)

    def _logsf(self, x: Floats) -> Floats:
        lower, upper = self._cdf(x), self._mirror._cdf(-x)
        with np.errstate(divide="ignore"):
            values = np.where(lower < upper, np.log1p(-lower), np.log(upper))
        far = (upper < NEARLY_UNDERFLOWING) & (x < self.support()[1])
        if far.any():
            values[far] = self._logpdf(x[far]) - np.log(self._far_hazard(x[far]))
        return values

    def _log_probability(self, low: Floats, high: Floats) -> Floats:
        """Of each interval, from the tail that it is nearer to."""
        upper_half = self._cdf(low) > 0.5
        near = np.where(upper_half, self._logsf(low), self._mirror._logsf(-high))
        far = np.where(upper_half, self._logsf(high), self._mirror._logsf(-low))
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(near > -np.inf, -np.expm1(far - near), 1.0)
            values = near + np.log(np.maximum(share, 0))
        # The two tails of a very narrow interval cancel, but its density is constant.
        narrow = share < _NARROW_SHARE
        low, high = low[narrow].clip(*self.support()), high[narrow].clip(*self.support())
        with np.errstate(divide="ignore"):
            values[narrow] = self._logpdf(low + (high - low) / 2) + np.log(high - low)
        return values

    def logpdf(self, x: ArrayLike) -> Any:
        """Logarithm of the density at `x`."""
        return elementwise(self._logpdf, as_ordered(x, "x"))

    def cdf(self, x: ArrayLike) -> Any:
        """Probability of a value at most `x`."""
        return elementwise(self._cdf, as_ordered(x, "x"))

    def sf(self, x: ArrayLike) -> Any:
        """Probability of a value above `x`."""
        return self._mirror.cdf(-as_ordered(x, "x"))

    def logcdf(self, x: ArrayLike) -> Any:
        """Logarithm of `cdf`, accurate also where that underflows or rounds to one."""
        return self._mirror.logsf(-as_ordered(x, "x"))

    def logsf(self, x: ArrayLike) -> Any:
        """Logarithm of `sf`, accurate also where that underflows or rounds to one."""
        return elementwise(self._logsf, as_ordered(x, "x"))

    def cumulative_hazard(self, x: ArrayLike) -> Any:
        """The integral of `hazard` up to `x`, which is ``-logsf(x)``."""
        return 0.0 - self.logsf(x)

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile function, inverse of `cdf`."""

        def quantiles(q: Floats) -> Floats:
            x = np.where(q == 0, *self.support())
            lower, upper = (q > 0) & (q <= 0.5), (q > 0.5) & (q < 1)
            x[lower] = self._ppf(q[lower])
            x[upper] = -self._mirror._ppf(1 - q[upper])
            return x

        return elementwise(quantiles, as_probabilities(q, "q"))

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`."""
        return -self._mirror.ppf(q)

    def hazard(self, x: ArrayLike) -> Any:
        """The failure rate ``pdf(x) / sf(x)``; infinite from the end of the support on."""
        return elementwise(self._hazard, as_ordered(x, "x"))

    def _hazard(self, x: Floats) -> Floats:
        survival = self._mirror._cdf(-x)
        rates = np.full(len(x), np.inf)
        np.divide(np.exp(self._logpdf(x)), survival, out=rates, where=survival > 0)
        far = (survival < NEARLY_UNDERFLOWING) & (x < self.support()[1])
        rates[far] = self._far_hazard(x[far])
        return rates

    def _far_hazard(self, x: Floats) -> Floats:
        """Where both terms underflow, the tail is nearly exponential: integrate their ratio."""
        step = 1e-3 * np.maximum(self.std(), x - self.mean())
        here = self._logpdf(x)
        rate = (here - self._logpdf(x + step)) / step
        nodes, weights = laggauss(16)
        drops = self.logpdf(x[:, None] + nodes / rate[:, None]) - here[:, None]
        return np.where(here < -1e12, rate, rate / (np.exp(np.minimum(drops + nodes, 1)) @ weights))

    def std(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.var()))

    def median(self) -> float:
        """The median."""
        return float(self.ppf(0.5))

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """The interval that holds probability `confidence`, with equal tails."""
        tail = (1 - as_probabilities(confidence, "confidence")) / 2
        return self.ppf(tail), self.isf(tail)

    def mode(self) -> float:
        """A point of highest density."""
        breaks = self._breaks
        best = int(self._logpdf(breaks).argmax())
        centre, low, high = breaks[[best, max(best - 1, 0), min(best + 1, len(breaks) - 1)]]
        width = high - low
        search = minimize_scalar(
            lambda u: -self.logpdf(centre + u * width),
            bounds=((low - centre) / width, (high - centre) / width),
            options={"xatol": 1e-12},
        )
        x = centre + search.x * width
        if self.logpdf(x) <= self.logpdf(centre):
            return float(centre)
        return self._sharpen_mode(x, min(width, self.std()))

    def _sharpen_mode(self, x: float, scale: float) -> float:
        """Values fix a smooth peak to half their digits; a Newton step on the slope does better."""
        step = 2e-3 * scale
        values = self._logpdf(x + step * np.arange(-2.0, 3))
        slope, bend = values @ [1, -8, 0, 8, -1], values @ [-1, 16, -30, 16, -1]
        return float(x - step * slope / bend if abs(slope) < -1e-2 * bend else x)

    @cached_property
    def _quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Gauss nodes between the breaks, their probabilities, and the log-density at them."""
        nodes, weights = _gauss_rule()
        half = np.diff(self._breaks)[:, None] / 2
        x = (self._breaks[:-1, None] + half * (nodes + 1)).ravel()
        log_density = np.maximum(self._logpdf(x), -1e4)
        return x, (half * weights).ravel() * np.exp(log_density), log_density

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        _, probabilities, log_density = self._quadrature
        return float(-(probabilities * log_density).sum())

    def _power_mean(self, order: int, centre: float = 0.0, scale: float = 1.0) -> float:
        x, probabilities, _ = self._quadrature
        held = probabilities > 0
        return float((probabilities[held] * ((x[held] - centre) / scale) ** order).sum())

    def moment(self, order: int) -> float:
        """The moment about zero, ``E[X ** order]``."""
        return self._power_mean(check_count(order, "order", 0))

    def stats(self, moments: str = "mv") -> Any:
        """Mean ("m"), variance ("v"), skewness ("s") and excess kurtosis ("k"), in that order."""
        if not isinstance(moments, str) or not moments or set(moments) - set("mvsk"):
            raise ValueError(f"moments must be made of the letters of 'mvsk'; got {moments!r}.")
        functions = {
            "m": self.mean,
            "v": self.var,
            "s": lambda: self._power_mean(3, self.mean(), self.std()),
            "k": lambda: self._power_mean(4, self.mean(), self.std()) - 3,
        }
        values = tuple(function() for letter, function in functions.items() if letter in moments)
        return values[0] if len(values) == 1 else values

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> float:
        """The expectation of ``func(X)`` by adaptive quadrature.

        Parameters
        ----------
        func : callable, optional
            A function of one number; the identity by default.
        lb, ub : float, optional
            Integrate only between these bounds.
        conditional : bool, default=False
            Divide by the probability between the bounds.
        """
        bounds = as_ordered([-np.inf if lb is None else lb, np.inf if ub is None else ub], "lb, ub")
        if bounds[0] > bounds[1]:
            raise ValueError(f"lb must not exceed ub; got {lb} and {ub}.")
        edges = np.unique(self._breaks.clip(*bounds))

        def integrand(x: float) -> float:
            density = self.pdf(x)
            return density and density * (x if func is None else func(x))

        total = _integrate(integrand, edges)
        if not conditional:
            return float(total)
        upper_half = self.cdf(bounds[0]) > 0.5
        mass = np.ptp(self.sf(bounds) if upper_half else self.cdf(bounds))
        if mass == 0:
            raise ValueError("There is no probability between lb and ub to condition on.")
        return float(total / mass)

    def highest_density_region(self, level: float) -> HighestDensityRegion:
        """The smallest set of probability `level`; all of a plateau, if it ends on one."""
        level = check_number(level, "level", 0, 1)
        grid = np.union1d(self._breaks, self.mode())
        grid = np.union1d(grid, np.linspace(grid[:-1], grid[1:], 4, endpoint=False))
        log_threshold, intervals = level_set(self._logpdf, self._cdf, grid, level)
        return HighestDensityRegion(level, log_threshold, intervals, self)
