"""M-estimation by Newton's method, with the sandwich covariance (Huber, 1967).

The design's first column is constant, and its columns are orthonormal under the rows' weights.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats
from .score_matching import Loss

_LINE_STEPS = 60
_FLAT_ENOUGH = 0.3  # of the first slope along a step
_MAX_LEVERAGE = 0.8
_DAMPING = 1e-3  # of the mean curvature: few rows may lie where a loss bends


class Problem(NamedTuple):
    design: Floats
    y: Floats
    shares: Floats
    size: float

    def residuals(self, coefficients: Floats) -> Floats:
        return self.y - self.design @ coefficients

    def gram(self, weights: Floats) -> Floats:
        return self.design.T @ (self.design * (self.shares * weights)[:, None])

    def hessian(self, curvatures: Floats) -> Floats:
        damping = _DAMPING * (self.shares @ curvatures) + 1e-100
        return self.gram(curvatures) + damping * np.eye(self.design.shape[1])


class Estimate(NamedTuple):
    coefficients: Floats
    loss: Loss
    n_iter: int
    converged: bool


def minimise(problem: Problem, loss: Loss, start: Floats, tol: float, max_iter: int) -> Estimate:
    """Until a step is under `tol` standard errors."""
    coefficients = start
    for n_iter in range(1, max_iter + 1):
        residuals = problem.residuals(coefficients)
        first, second = loss.derivatives(residuals)
        gradient = (problem.shares * first) @ problem.design
        if problem.size * gradient @ gradient <= tol**2 * (problem.shares @ first**2):
            return Estimate(coefficients, loss, n_iter, True)
        step = np.linalg.solve(problem.hessian(second), gradient)
        # Where the loss is nearly straight, Newton's step would leave the data far behind.
        step *= min(1, np.abs(residuals).max() / np.abs(step).max())
        length = _step_length(problem, loss, residuals, step, gradient @ step)
        coefficients = coefficients + step * length
    return Estimate(coefficients, loss, max_iter, False)


def _step_length(
    problem: Problem, loss: Loss, residuals: Floats, step: Floats, slope: float
) -> float:
    """The loss is convex along the step, so its slope can be bisected."""
    moves, low, high, length = problem.design @ step, 0.0, np.inf, 1.0
    for _ in range(_LINE_STEPS):
        left = (problem.shares * moves) @ loss.derivatives(residuals - length * moves)[0]
        if abs(left) <= _FLAT_ENOUGH * slope:
            return length
        low, high = (length, high) if left > 0 else (low, length)
        length = 2 * low if high == np.inf else (low + high) / 2
    return low


def influences(problem: Problem, estimate: Estimate) -> Floats:
    """Each row's effect on the coefficients, times the sample size, as if it were left out.

    Their covariance over that size is the sandwich estimate in its jackknife form, which also holds
    where the errors' spread depends on the features.
    """
    first, second = estimate.loss.derivatives(problem.residuals(estimate.coefficients))
    directions = np.linalg.solve(problem.hessian(second), problem.design.T).T
    leverages = second * np.einsum("ij,ij->i", directions, problem.design) / problem.size
    # The loss was chosen for its curvature at these very rows, which is about half an error too
    # high.
    relative = second / max(problem.shares @ second, 1e-300)
    optimism = 1 + np.sqrt(problem.shares @ (relative - 1) ** 2 / problem.size) / 2
    return directions * (optimism * first / (1 - np.minimum(leverages, _MAX_LEVERAGE)))[:, None]
