"""The default density: the MLE with an exponential tail on each side, or carried on to a bound."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import exprel

from ..._core.arrays import Bounds
from ..._core.sample_size import negligible_mass
from ..sample import Sample
from .discrete import DiscreteLogLinear
from .piecewise import PiecewiseLogLinear

_MOST_REPLACED = 0.1  # of the weight, at each bound
# If more rows than this were to be expected before the first, the data do not come up to the bound.
_MOST_MISSING_ROWS = 7
_HIGHEST_RISE = 30  # of the log-density, beyond a bound


def add_tails(mle: PiecewiseLogLinear, size: float) -> PiecewiseLogLinear:
    """Give each side the probability of a new point there, or less if concavity demands it."""
    mass = 1 / (size + 1)
    inside = max(1 - 2 * mass, mass)
    x, y = mle.knots.tolist(), mle.log_density.tolist()
    rates, total = [], 1.0
    for rate, end, inner in zip(mle._rates, (0, -1), (1, -2)):
        if rate == math.inf:
            density = math.exp(y[end])
            own_rate = (y[inner] - y[end]) / abs(x[inner] - x[end])
            rate = max(density * inside / mass, own_rate)
            total += density / rate
        rates.append(rate)
    heights = mle.log_density - math.log(total)
    return PiecewiseLogLinear(mle.knots, heights, (rates[0], rates[1]), mle.peak)


def cut_where_weight_ends(
    mle: PiecewiseLogLinear, sample: Sample, size: float
) -> PiecewiseLogLinear:
    """Drop the ends that only negligible rows hold up.

    There the MLE falls off a cliff, which a tail would continue.
    """
    limit, shares = negligible_mass(size), sample.shares
    if min(shares[0], shares[-1]) >= limit:
        return mle
    low, high = sample.bulk(limit)
    if low >= high:
        return mle
    if mle.peak is not None:
        low, high = min(low, mle.peak), max(high, mle.peak)
    return mle._between(low, high)


def reach_bounds(
    density: PiecewiseLogLinear, sample: Sample, size: float, support: Bounds, beyond: float = 0.0
) -> PiecewiseLogLinear:
    """Continue the log-density straight to each bound that the data come up to, and `beyond` it.

    The MLE is unreliable at its last rows, so the line starts a little inside.
    """
    inner = sample.bulk(min(size**-0.5, _MOST_REPLACED))
    if inner[0] >= inner[1]:
        return density
    density = _reach_low_bound(density, inner[0], size, support[0], beyond)
    mirrored = _reach_low_bound(density._mirror, -inner[1], size, -support[1], beyond)
    return replace(mirrored._mirror, peak=density.peak).normalised()


def _reach_low_bound(
    density: PiecewiseLogLinear, start: float, size: float, bound: float, beyond: float
) -> PiecewiseLogLinear:
    knots, segment = density.knots, np.searchsorted(density.knots, start, side="right") - 1
    if bound == -np.inf or not 0 <= segment < len(knots) - 1:
        return density
    slope, gap = density._slopes[segment], max(knots[0] - bound, 0)
    at_first_row = density.log_density[segment] - slope * (knots[segment] - knots[0])
    log_rows_in_gap = (
        np.log(size * gap * exprel(min(-slope * gap, _HIGHEST_RISE)) + 1e-300) + at_first_row
    )
    if log_rows_in_gap > np.log(_MOST_MISSING_ROWS):
        return density
    end = min(bound, knots[0]) - min(beyond, _HIGHEST_RISE / max(abs(slope), 1e-300))
    heights = np.append(at_first_row - slope * (knots[0] - end), density.log_density[segment + 1 :])
    rates = None if density._rates[1] == np.inf else (np.inf, density._rates[1])
    return PiecewiseLogLinear(np.append(end, knots[segment + 1 :]), heights, rates, density.peak)


def limit_slopes(density: PiecewiseLogLinear, min_scale: float) -> PiecewiseLogLinear:
    """Raise the log-density until it falls by at most one in a distance `min_scale`."""
    steepest, (left, right) = 1 / min_scale, density._rates
    if max(left, right) <= steepest:
        return density
    slopes = density._slopes.tolist()
    first = sum(slope > steepest for slope in slopes)
    last = sum(slope >= -steepest for slope in slopes)
    knots, heights = density.knots[first : last + 1], density.log_density[first : last + 1]
    if len(knots) < 2:
        knots, heights = knots[0] + min_scale * np.arange(-1, 2), heights[0] - np.array([1, 0, 1])
    return PiecewiseLogLinear(
        knots, heights, (min(left, steepest), min(right, steepest))
    ).normalised()


def add_geometric_tails(mle: DiscreteLogLinear, size: float) -> DiscreteLogLinear:
    """`add_tails` on the whole numbers."""
    mass = 1 / (size + 1)
    ends = np.exp(mle.log_probability[[0, -1]])
    rates = np.log1p(ends * max(1 - 2 * mass, mass) / mass)
    if len(mle.knots) > 1:
        slopes = np.diff(mle.log_probability) / np.diff(mle.knots)
        rates = np.maximum(rates, [slopes[0], -slopes[-1]])
    return DiscreteLogLinear(
        mle.knots, mle.log_probability, (float(rates[0]), float(rates[1]))
    ).normalised()
