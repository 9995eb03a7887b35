"""Confidence intervals for the density at a point, and for the mode."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ..._core.arrays import Bounds, Floats
from ..._core.ties import lattice_step
from ..distributions.piecewise import PiecewiseLogLinear
from ..sample import Sample
from .active_set import active_set, with_given_mode

# Quantiles of the two pivots, from benchmarks/critical_values.py.
LEVELS = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999)
DENSITY_CRITICAL = (0.59, 0.744, 0.924, 1.163, 1.326, 1.548, 1.916, 2.257, 2.665, 2.951, 3.634)
MODE_CRITICAL = (0.132, 0.201, 0.297, 0.456, 0.571, 0.742, 1.051, 1.399, 1.81, 2.141, 2.84)

_TOL, _MAX_PASSES = 1e-10, 1000
_BANDWIDTH = 0.25  # in deviations, times n^(-1/5): a wider one loses coverage at an edge
_HIDDEN_BEND = 1 / 8  # a parabola's distance from its chord, over its second difference
_MODE_ACCURACY = 1e-7  # in the range of the data


def critical_value(table: tuple[float, ...], level: float) -> float:
    if not LEVELS[0] <= level <= LEVELS[-1]:
        raise ValueError(
            f"confidence_level must be between {LEVELS[0]} and {LEVELS[-1]}, where the critical "
            f"values are known; got {level!r}."
        )
    return float(np.interp(ndtri(level), ndtri(LEVELS), table))


def standard_errors(mle: PiecewiseLogLinear, size: float, x: Floats) -> Floats:
    """The root of f(x) / (n l), where l is the length of x's segment (Deng, Han and Sen, 2023).

    A Gaussian kernel smooths 1 / l. Otherwise the band would jump at each knot, and have a needle
    where two are close.
    """
    bandwidth = _BANDWIDTH * mle.std() * size**-0.2
    weights = np.diff(ndtr((mle.knots - np.asarray(x)[..., None]) / bandwidth))
    inverse_lengths = (weights / np.diff(mle.knots)).sum(axis=-1) / weights.sum(axis=-1)
    return np.sqrt(mle.pdf(x) * inverse_lengths / size)


def rounding_step(sample: Sample, size: float) -> float:
    """The step of a sample that is mostly ties on a lattice; else zero."""
    return lattice_step(sample.points) if size >= 2 * len(sample.points) else 0.0


def rounding_factors(mle: PiecewiseLogLinear, step: float, x: Floats) -> Floats:
    """How many times higher or lower than the MLE a density may be, for all that rounding shows.

    Within a step the MLE is straight where the truth bends. At an end it packs a whole step's rows
    into half of one.
    """
    first, last = mle.knots[[0, -1]]
    bend = np.full(len(x), step**2 / mle.var())
    if last - first >= 2 * step:
        centres = x.clip(first + step, last - step)
        around = mle.logpdf(np.clip(centres[:, None] + [-step, 0, step], first, last))
        bend = np.maximum(bend, around @ [-1, 2, -1])
    at_an_end = (x < first + step) | (x > last - step)
    return np.exp(np.minimum(_HIDDEN_BEND * bend, 10)) * (1 + at_an_end)


def mode_statistic(sample: Sample, size: float, best: float, mode: float) -> float:
    """Twice the log-likelihood that is lost if `mode` is one (Doss and Wellner, 2019)."""
    return 2 * size * (best - with_given_mode(sample, mode, _TOL, _MAX_PASSES).log_likelihood)


def mode_bounds(sample: Sample, size: float, critical: float, support: Bounds) -> Bounds:
    """The modes that the likelihood-ratio test accepts. It rises steadily away from the MLE's.

    The mode of rounded data is known to no better than a step.
    """
    mle, best, _, _ = active_set(sample, None, _TOL, _MAX_PASSES)
    centre, span = mle.mode(), float(np.ptp(mle.knots))

    def excess(offset: float) -> float:
        return mode_statistic(sample, size, best, centre + offset * span) - critical

    bounds, step = [], rounding_step(sample, size)
    for side, limit in zip((-1, 1), support):
        reach = side / size**0.2
        while excess(reach) < 0:
            reach *= 2
        offset = brentq(excess, 0, reach, xtol=_MODE_ACCURACY)
        bounds.append(side * min(side * (centre + offset * span) + step, side * limit))
    return bounds[0], bounds[1]
