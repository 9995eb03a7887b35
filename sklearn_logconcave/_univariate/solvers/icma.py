"""The univariate MLE by the iterative convex minorant algorithm.

The log-density is concave exactly if its slopes fall. Each step therefore maximises a diagonal
quadratic model of the likelihood in the slopes, which is a weighted isotonic regression, and
searches the line to it. Such steps find the knots quickly but their heights slowly, so Newton's
method then settles the heights of the knots that the step has left.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from ..._core.arrays import Floats
from ..distributions.piecewise import PiecewiseLogLinear
from ..sample import Sample
from .active_set import Solution, active_set

_MAX_NEW_KNOTS = 300


def icma(sample: Sample, start: PiecewiseLogLinear | None, tol: float, max_iter: int) -> Solution:
    """Iterate until the optimality conditions hold to `tol`, as for the active set."""
    # With a single pass, the active set adds no knot: it only settles heights and checks H.
    solution = active_set(sample, start, tol, max_iter=1)
    n_iter = 1
    while not solution.converged and n_iter < max_iter:
        previous = solution
        solution = active_set(sample, _convex_minorant_step(sample, previous), tol, max_iter=1)
        n_iter += 1
        if np.array_equal(solution.mle.knots, previous.mle.knots):
            # What is left of H is too small for a step over all points to see.
            solution = active_set(sample, solution.mle, tol, max_iter)
            break
    return solution._replace(n_iter=n_iter)


def _convex_minorant_step(sample: Sample, current: Solution) -> PiecewiseLogLinear:
    x, density = sample.points, current.mle
    gaps = np.diff(x)
    slopes = density._slopes[np.searchsorted(density.knots, x[:-1], side="right") - 1]
    gradient = np.diff(density.integrated_cdf(x) - sample.integrated_cdf(x))
    curvature = gaps * _tail_moment(density, x[:-1] + gaps / 2)
    curvature = np.maximum(curvature, 1e-12 * curvature.max())
    target = isotonic_regression(slopes + gradient / curvature, weights=curvature, increasing=False)

    # Newton's method drops surplus knots one at a time, so it is handed a few hundred at most.
    blocks = target.blocks[:: 1 + len(target.blocks) // _MAX_NEW_KNOTS]
    indices = np.union1d(blocks, np.searchsorted(x, density.knots))
    knots = x[indices]
    for length in 0.5 ** np.arange(40):
        rises = np.add.reduceat((slopes + length * (target.x - slopes)) * gaps, indices[:-1])
        # Summed outwards from the top, whose digits a deep end would swamp.
        heights = -np.append(0, np.cumsum(np.maximum(-rises, 0)))
        heights -= np.append(np.cumsum(np.maximum(rises, 0)[::-1])[::-1], 0)
        trial = PiecewiseLogLinear(knots, heights).normalised()
        if (sample.weights * trial.logpdf(x)).sum() >= current.log_likelihood - 1e-13:
            return trial
    return density


def _tail_moment(density: PiecewiseLogLinear, t: Floats) -> Floats:
    """Cov(X, X > t). Times a gap, it is a row sum of the slopes' Hessian, and so bounds it."""
    mean = density.mean()
    below = density.integrated_cdf(t) + (mean - t) * density.cdf(t)
    above = density._mirror.integrated_cdf(-t) + (t - mean) * density.sf(t)
    return np.where(t < mean, below, above)
