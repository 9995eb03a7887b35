"""A piecewise log-linear density convolved with a Gaussian."""

from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Floats
from ..._core.sample_size import bessel_excess
from ..sample import Sample
from ._convolution import convolve
from .base import UnivariateDistribution
from .piecewise import PiecewiseLogLinear

_BREAK_BANDWIDTHS = np.array([-8, -5, -3, -1.5, 0, 1.5, 3, 5, 8])
_TAIL_BANDWIDTHS = np.array([10, 13, 17, 22, 28, 34, 40])


@dataclass(frozen=True, eq=False, repr=False)
class SmoothedUnivariate(UnivariateDistribution, kind="smoothed_univariate"):
    """The distribution of X + Z, where X follows `base` and Z is normal with sd `bandwidth`."""

    base: PiecewiseLogLinear
    bandwidth: float

    _name = "Smoothed log-concave density"

    def _convolve(self, x: Floats, cumulative: bool) -> Floats:
        # Further out, the squared distance in bandwidths overflows.
        limit = 1e150 * self.bandwidth
        x = x.clip(self.base.knots[0] - limit, self.base.knots[-1] + limit)
        return convolve(self.base.knots, self.base.log_density, self.bandwidth, x, cumulative)

    def _logpdf(self, x: Floats) -> Floats:
        return np.where(np.isinf(x), -np.inf, self._convolve(x, cumulative=False))

    def _cdf(self, x: Floats) -> Floats:
        return np.where(x == np.inf, 1.0, self._convolve(x, cumulative=True))

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        return self.base._draw(count, generator) + generator.normal(0, self.bandwidth, count)

    def _reflect(self) -> "SmoothedUnivariate":
        return SmoothedUnivariate(self.base._mirror, self.bandwidth)

    def _find_breaks(self) -> Floats:
        knots, h = self.base.knots, self.bandwidth
        near_knots = (knots[:, None] + h * _BREAK_BANDWIDTHS).ravel()
        tails = [knots[0] - h * _TAIL_BANDWIDTHS, knots[-1] + h * _TAIL_BANDWIDTHS]
        points = np.unique(np.concatenate([near_knots, self.base._breaks, *tails]))
        # Nothing happens within a bandwidth, so one point in each is enough.
        return points[np.unique(np.floor((points - self.base.mode()) / h), return_index=True)[1]]

    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        return -np.inf, np.inf

    def mean(self) -> float:
        """The mean."""
        return self.base.mean()

    def var(self) -> float:
        """The variance."""
        return self.base.var() + self.bandwidth**2


def restoring_bandwidth(mle: PiecewiseLogLinear, sample: Sample, size: float) -> float:
    """The bandwidth that gives the smoothed MLE the unbiased sample variance."""
    variance = sample.variance()
    return float(np.sqrt(max(variance - mle.var(), 0) + variance * bessel_excess(size)))
