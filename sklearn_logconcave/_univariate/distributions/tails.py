"""The default density: the MLE with an exponential tail on each side."""

import math

import numpy as np

from ..._core.sample_size import negligible_mass
from ..sample import Sample
from .discrete import DiscreteLogLinear
from .piecewise import PiecewiseLogLinear


def add_tails(mle: PiecewiseLogLinear, size: float) -> PiecewiseLogLinear:
    """Give each side the chance that a new point falls there, or less if concavity demands it."""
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


def limit_slopes(density: PiecewiseLogLinear, floor: float) -> PiecewiseLogLinear:
    """Raise the log-density until it falls by at most one in a distance `floor`."""
    steepest, (left, right) = 1 / floor, density._rates
    if max(left, right) <= steepest:
        return density
    slopes = density._slopes.tolist()
    first = sum(slope > steepest for slope in slopes)
    last = sum(slope >= -steepest for slope in slopes)
    knots, heights = density.knots[first : last + 1], density.log_density[first : last + 1]
    if len(knots) < 2:
        knots, heights = knots[0] + floor * np.arange(-1, 2), heights[0] - np.array([1, 0, 1])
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
