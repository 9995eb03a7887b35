"""The univariate MLE by the compiled active-set algorithm."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..distributions.piecewise import PiecewiseLogLinear
from ..sample import Sample
from ._active_set import maximise_likelihood


class Solution(NamedTuple):
    mle: PiecewiseLogLinear
    log_likelihood: float
    n_iter: int
    converged: bool


def active_set(
    sample: Sample, start: PiecewiseLogLinear | None, tol: float, max_iter: int
) -> Solution:
    """Maximise the weighted log-likelihood until no point's H exceeds `tol` times its scale."""
    indices, heights = (None, None) if start is None else _move_knots(start, sample.points)
    indices, heights, log_likelihood, n_iter, converged = maximise_likelihood(
        sample.points, sample.weights, indices, heights, tol, max_iter
    )
    mle = PiecewiseLogLinear(sample.points[indices], heights)
    return Solution(mle, log_likelihood, n_iter, converged)


def with_given_mode(sample: Sample, mode: float, tol: float, max_iter: int) -> Solution:
    """The MLE among the densities that are highest at `mode` (Doss and Wellner, 2019)."""
    points, weights = sample.points, sample.weights
    place = int(np.searchsorted(points, mode))
    if place == len(points) or points[place] != mode:
        points, weights = np.insert(points, place, mode), np.insert(weights, place, 0)
    indices, heights, log_likelihood, n_iter, converged = maximise_likelihood(
        points, weights, None, None, tol, max_iter, place
    )
    return Solution(
        PiecewiseLogLinear(points[indices], heights, peak=mode), log_likelihood, n_iter, converged
    )


def optimality_process(mle: PiecewiseLogLinear, sample: Sample, t: Floats) -> Floats:
    """H, within the knots. Above a given mode it is integrated from the right."""
    process, (last,) = (
        mle.integrated_cdf(x) - sample.integrated_cdf(x) for x in (t, mle.knots[-1:])
    )
    return process if mle.peak is None else process - last * (t > mle.peak)


def _move_knots(start: PiecewiseLogLinear, points: Floats) -> tuple[np.ndarray, Floats]:
    """The start, continued linearly, at the points nearest its knots: still concave."""
    last = len(points) - 1
    indices = np.union1d(np.searchsorted(points, start.knots[1:-1]).clip(max=last), [0, last])
    x = points[indices]
    inside = x.clip(*start.knots[[0, -1]])
    slopes = np.where(x < inside, start._slopes[0], start._slopes[-1])
    return indices, start.logpdf(inside) + slopes * (x - inside)
