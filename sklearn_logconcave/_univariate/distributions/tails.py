"""The default density: the MLE with an exponential tail on each side."""

import math

from ..._core.sample_size import tail_mass
from ..sample import Sample
from .piecewise import PiecewiseLogLinear


def add_tails(mle: PiecewiseLogLinear, sample: Sample, size: float) -> PiecewiseLogLinear:
    """Give each side the chance that a new point falls there, or less if concavity demands it."""
    masses = tail_mass(sample.shares[[0, -1]], size).tolist()
    inside = 1 - sum(masses)
    x, y = mle.knots.tolist(), mle.log_density.tolist()
    rates, total = [], 1.0
    for mass, end, inner in zip(masses, (0, -1), (1, -2)):
        density = math.exp(y[end])
        own_rate = (y[inner] - y[end]) / abs(x[inner] - x[end])
        rates.append(max(density * inside / mass, own_rate))
        total += density / rates[-1]
    return PiecewiseLogLinear(mle.knots, mle.log_density - math.log(total), (rates[0], rates[1]))
