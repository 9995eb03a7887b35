"""The default density: the MLE inside the hull, falling exponentially along rays outside it.

With c the mean and g the hull's gauge about c, an outer point x = c + g (p - c) has log-density
log f(p) - rate (g - 1), where p is on the boundary. There p and g are independent, so moments,
entropy and draws are all exact.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import exp, log, perm

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from ..._core.arrays import Floats
from ..._univariate.distributions.piecewise import PiecewiseLogLinear
from ..._univariate.distributions.tabulate import tabulate
from ..geometry.simplices import SimplexMeasure
from .base import MultivariateDistribution
from .mle import TentDistribution

_MARGINAL_CELLS = 1024


def _radial_terms(power: int, rate: float, start: Floats | float = 1.0) -> Floats:
    """Terms that sum to the integral of g^power exp(-rate (g - start)) from `start` upwards."""
    return np.array(
        [perm(power, k) * start ** (power - k) * rate ** -(k + 1) for k in range(power + 1)]
    )


@dataclass(frozen=True, eq=False, repr=False)
class TailedTent(MultivariateDistribution, kind="tailed_tent"):
    """The MLE, scaled down to leave `outside_mass` for tails. They need not be log-concave."""

    mle: TentDistribution
    rate: float
    outside_mass: float

    _name = "Log-concave MLE with exponential tails"

    @property
    def n_features(self) -> int:
        """The number of features."""
        return self.mle.n_features

    def _logpdf(self, X: Floats) -> Floats:
        points, gauges, _ = self.mle._pull_inside(self.mle._whiten(X))
        shift = self.mle._log_jacobian + np.log1p(-self.outside_mass)
        return self.mle._tent_at(points) - self.rate * (gauges - 1) + shift

    def _gauge_moment(self, order: int) -> float:
        power = self.n_features - 1
        return _radial_terms(power + order, self.rate).sum() / _radial_terms(power, self.rate).sum()

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        outside = generator.random(count) < self.outside_mass
        n_outside = int(outside.sum())
        terms = _radial_terms(self.n_features - 1, self.rate)
        shapes = 1 + generator.choice(len(terms), n_outside, p=terms / terms.sum())
        gauges = 1 + generator.gamma(shapes, 1 / self.rate)
        points = np.empty((count, self.n_features))
        points[~outside] = self.mle._measure.draw(count - n_outside, generator)
        points[outside] = self.mle._centre + gauges[:, None] * self._rim.draw(n_outside, generator)
        return self.mle._to_data(points)

    @cached_property
    def _rim(self) -> SimplexMeasure:
        return _rim(self.mle)[0]

    @cached_property
    def _mean_offset(self) -> Floats:
        return self.outside_mass * self._gauge_moment(1) * (self._rim.shares @ self._rim.points)

    def mean(self) -> Floats:
        """The mean vector."""
        return self.mle._to_data(self.mle._centre + self._mean_offset)

    def cov(self) -> Floats:
        """The covariance matrix."""
        outer = self._gauge_moment(2) * self._rim.second_moment(np.zeros(self.n_features))
        second = (1 - self.outside_mass) * self.mle._whitened_cov + self.outside_mass * outer
        return self.mle._cov_to_data(second - np.outer(self._mean_offset, self._mean_offset))

    def mode(self) -> Floats:
        """A point of highest density."""
        return self.mle.mode()

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        outer = self.rate * (self._gauge_moment(1) - 1) - self._rim.shares @ self.mle.log_density
        mixed = (1 - self.outside_mass) * self.mle.entropy() + self.outside_mass * outer
        return float(mixed - np.log1p(-self.outside_mass))

    def _marginal(self, feature: int) -> PiecewiseLogLinear:
        offsets, centre = self.mle._offsets(feature), self.mle.mean()[feature]
        ends = np.array([offsets.min(), offsets.max()])
        inner = self.mle._marginal_density(feature)
        rim_cdf = self._rim.interpolated_distribution(offsets, cumulative=True)
        sides = [self._tail_marginal(rim_cdf, end) for end in ends]

        def density(x: Floats) -> Floats:
            tails = np.where(x < centre, sides[0](np.abs(x - centre)), sides[1](np.abs(x - centre)))
            return (1 - self.outside_mass) * inner(x) + self.outside_mass * tails

        beyond = centre + np.outer(ends, 1 + np.linspace(0.1, 60, 12) / self.rate)
        grid = np.union1d(self.mle._marginal_grid(feature), beyond)
        return tabulate(density, grid, (self.rate / -ends[0], self.rate / ends[1]))

    def _tail_marginal(
        self, rim_cdf: Callable[[Floats], Floats], end: float
    ) -> Callable[[Floats], Floats]:
        """Density of g times the boundary point's offset, by distance on the side of `end`.

        The offset's own density is taken as constant on each of many cells; the integral over g
        is then in closed form.
        """
        edges = np.linspace(0, abs(end) * (1 + 1e-9), _MARGINAL_CELLS + 1)
        cells = np.abs(np.diff(rim_cdf(np.sign(end) * edges))) / edges[1]
        cells /= _radial_terms(self.n_features - 1, self.rate).sum()

        def density(x: Floats) -> Floats:
            gauges = (x[:, None] / edges[1:]).clip(1, 1 + 800 / self.rate)
            beyond = _radial_terms(self.n_features - 2, self.rate, gauges).sum(axis=0)
            return np.diff(beyond * np.exp(self.rate * (1 - gauges)), axis=1, prepend=0) @ cells

        return density


def _rim(mle: TentDistribution) -> tuple[SimplexMeasure, float]:
    """The boundary faces about the mean, weighted as their cones; heights count from the top."""
    simplex, slot = np.nonzero(mle.neighbours < 0)
    d = mle.n_features
    faces = mle.simplices[simplex[:, None], np.arange(d) + (np.arange(d) >= slot[:, None])]
    points, top = mle.points - mle._centre, float(mle.heights[faces].max())
    return SimplexMeasure(
        points, mle.heights - top, faces, np.abs(np.linalg.det(points[faces]))
    ), top


def add_tails(mle: TentDistribution, outside_mass: float) -> TailedTent:
    """Find the rate that puts `outside_mass` outside the hull."""
    rim, top = _rim(mle)
    log_rim = top + np.log(rim.total)

    def log_odds(log_rate: float) -> float:
        return log_rim + log(_radial_terms(mle.n_features - 1, exp(log_rate)).sum())

    # Where the whole boundary lies deep, that mass would need a tail flatter than the MLE's own
    # descent from its mean. Keep the descent, and put less outside.
    slowest = np.log(max(mle._height_at_centre - top, 1e-9))
    wanted = logit(outside_mass)
    log_rate = slowest
    if log_odds(slowest) > wanted:
        log_rate = brentq(lambda value: log_odds(value) - wanted, slowest, 200, xtol=1e-14)
    return TailedTent(mle, float(np.exp(log_rate)), float(expit(log_odds(log_rate))))
