"""The convex loss that suits the errors best, by antitonic score matching.

The M-estimator whose loss has the derivative psi has the asymptotic variance E[psi^2] / E[psi']^2.
Over rising psi, that is least where E[psi^2] - 2 E[psi'] is (Feng, Kao, Xu and Samworth). For
log-concave errors this psi is minus their score, and the estimator is efficient. For any others it
still is the best convex loss.

Here psi is a sum of logistic steps with non-negative heights, so the criterion is a non-negative
least-squares problem. Each step's E[psi'] is lowered by its standard error, which leaves a small
sample only the wide steps, and so a loss like Huber's.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr

from .._core.arrays import Floats

_LEVELS = ndtr(np.linspace(-3.5, 3.5, 15))  # the quantiles at which steps stand
_WIDTHS = 2.0 ** np.arange(3, -8, -1)  # in the residuals' spread
_ERRORS = 2.0  # standard errors, by which each step's mean slope is lowered
_NARROWEST = 1.0  # width, in standard errors of a fitted value
_MAX_ROWS = 20_000  # that the heights are fitted to
_RIDGE = 1e-9


class Loss(NamedTuple):
    """Its derivative is the sum of ``height * tanh((r - centre) / width)``, less `shift`."""

    centres: Floats
    widths: Floats
    heights: Floats
    shift: float = 0.0

    def derivatives(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The first and the second."""
        first, second = np.full(len(residuals), -self.shift), np.zeros(len(residuals))
        for centre, width, height in zip(self.centres, self.widths, self.heights):
            step = np.tanh((residuals - centre) / width)
            first += height * step
            second += height / width * (1 - step * step)
        return first, second


def logistic_loss(width: float) -> Loss:
    """A smooth form of Huber's: quadratic within `width`, and absolute beyond."""
    return Loss(np.zeros(1), np.array([width]), np.array([width]))


def quantiles(x: Floats, shares: Floats, levels: Floats) -> Floats:
    order = np.argsort(x)
    # Just off each level, so that rounding cannot decide between two rows.
    return x[order[np.searchsorted(shares[order].cumsum()[:-1], levels * (1 - 1e-9))]]


def spread_of(residuals: Floats, shares: Floats) -> float:
    """The standard deviation of normal errors, from their quartiles."""
    return float(np.ptp(quantiles(residuals, shares, np.array([0.25, 0.75])))) / 1.349


def match_score(
    residuals: Floats, shares: Floats, size: float, fitted_error: float, least_width: float
) -> Loss:
    """`fitted_error` blurs the residuals, and no step is narrower than that or `least_width`."""
    if len(residuals) > _MAX_ROWS:
        residuals = quantiles(residuals, shares, (np.arange(_MAX_ROWS) + 0.5) / _MAX_ROWS)
        shares, size = np.full(_MAX_ROWS, 1 / _MAX_ROWS), min(size, _MAX_ROWS)
    spread = max(spread_of(residuals, shares), least_width)
    widths = spread * _WIDTHS
    widths = widths[widths >= min(max(_NARROWEST * fitted_error, least_width), widths[0])]
    centres = np.unique(quantiles(residuals, shares, _LEVELS))
    centres, widths = (grid.ravel() for grid in np.meshgrid(centres, widths))

    steps = np.tanh((residuals[:, None] - centres) / widths)
    slopes = (1 - steps * steps) / widths
    means, mean_slopes = shares @ steps, shares @ slopes
    errors = np.sqrt(shares @ (slopes - mean_slopes) ** 2 / size)
    steps = (steps - means) * np.sqrt(shares)[:, None]
    gram = steps.T @ steps
    norms = np.sqrt(np.diag(gram)) + 1e-100
    root = np.linalg.cholesky(gram / np.outer(norms, norms) + _RIDGE * np.eye(len(norms)))
    target = np.linalg.solve(root, (mean_slopes - _ERRORS * errors) / norms)
    heights = nnls(root.T, target, maxiter=100 * len(norms))[0] / norms
    if not (used := heights > 0).any():
        return logistic_loss(spread)
    return Loss(centres[used], widths[used], heights[used], float(heights @ means))
