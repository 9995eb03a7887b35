"""From one column to its MLE and the density in use. Every univariate fit and margin comes here."""

from typing import NamedTuple

import numpy as np

from ..._base.distribution import Distribution
from ..._core.arrays import Bounds, Floats
from ..distributions.base import UnivariateDistribution
from ..distributions.piecewise import PiecewiseLogLinear
from ..distributions.smoothed import SmoothedUnivariate, restoring_bandwidth
from ..distributions.tails import add_tails, cut_where_weight_ends, limit_slopes, reach_bounds
from ..distributions.truncated import Truncated
from ..sample import Sample, bin_sample, merge_ties
from .active_set import Solution, active_set, with_given_mode
from .icma import icma

SOLVERS = {"active_set": active_set, "icma": icma}
_KERNEL_REACH = 8  # in bandwidths
_NARROWEST = 1e-3  # in minimum scales: a column that varies less counts as constant


class Settings(NamedTuple):
    bandwidth: float | str = 0.0  # a number, or "auto"
    extend_tails: bool = True
    tol: float = 1e-10
    max_iter: int = 500
    solver: str = "active_set"
    grid: int | Floats | None = None
    support: Bounds | None = None
    mode: float | None = None
    min_scale: float = 0.0  # the least spread


class Estimate(NamedTuple):
    sample: Sample
    solution: Solution
    distribution: UnivariateDistribution
    bandwidth: float

    @property
    def mle(self) -> PiecewiseLogLinear:
        return self.solution.mle


def estimate(
    x: Floats,
    weights: Floats | None,
    size: float,
    settings: Settings,
    start: Distribution | None = None,
) -> Estimate:
    sample = _sample_of(x, weights, settings)
    if settings.mode is None:
        guess = start if isinstance(start, PiecewiseLogLinear) else None
        solution = SOLVERS[settings.solver](sample, guess, settings.tol, settings.max_iter)
    else:
        solution = with_given_mode(sample, settings.mode, settings.tol, settings.max_iter)

    mle, bandwidth = solution.mle, settings.bandwidth
    if isinstance(bandwidth, str):
        bandwidth = restoring_bandwidth(mle, sample, size)
    if bandwidth > 0:
        bandwidth = max(bandwidth, settings.min_scale)
        return Estimate(
            sample, solution, _smoothed(mle, sample, size, bandwidth, settings.support), bandwidth
        )
    density = _tailed(mle, sample, size, settings) if settings.extend_tails else mle
    return Estimate(sample, solution, density, 0.0)


def _sample_of(x: Floats, weights: Floats | None, settings: Settings) -> Sample:
    if settings.min_scale:
        typical = x[0 if weights is None else weights.argmax()]
        distances = np.abs(x - typical)
        spread = distances.max() if weights is None else np.average(distances, weights=weights)
        if spread < _NARROWEST * settings.min_scale:
            width = max(settings.min_scale, 2 * np.spacing(abs(typical)))
            ends = typical + width * np.array([-0.5, 0.5])
            return merge_ties(ends.clip(*settings.support or (-np.inf, np.inf)), None)
    sample = merge_ties(x, weights)
    return sample if settings.grid is None else bin_sample(sample, settings.grid)


def _smoothed(
    mle: PiecewiseLogLinear, sample: Sample, size: float, bandwidth: float, support: Bounds | None
) -> UnivariateDistribution:
    if support is None:
        return SmoothedUnivariate(mle, bandwidth)
    # The kernel must find mass beyond a bound, or it would halve the density there.
    continued = reach_bounds(mle, sample, size, support, _KERNEL_REACH * bandwidth)
    return Truncated(SmoothedUnivariate(continued, bandwidth), *support)


def _tailed(
    mle: PiecewiseLogLinear, sample: Sample, size: float, settings: Settings
) -> PiecewiseLogLinear:
    density = add_tails(cut_where_weight_ends(mle, sample, size), size)
    if settings.min_scale:
        density = limit_slopes(density, settings.min_scale)
    if settings.support is None:
        return density
    return reach_bounds(density, sample, size, settings.support)._between(*settings.support)
