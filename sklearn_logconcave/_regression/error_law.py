"""The errors' distribution, and the checks that one distribution serves every row."""

import numpy as np
from scipy import stats

from .._base.data import Data
from .._core.arrays import Floats, Mask
from .._latent_class.finite_mixture import UnivariateMixture
from .._univariate.distributions.base import UnivariateDistribution
from .._univariate.distributions.piecewise import PiecewiseLogLinear
from .._univariate.projections import compare
from .._univariate.solvers.estimate import Settings, estimate
from .m_estimation import Estimate, Problem, influences
from .score_matching import quantiles

_ADEQUATE = 1.0  # the root of the sample size, times the distance from a piece's CDF to its rows'
_GROSS = 10  # times as far out as all the nearer residuals
_SKEW_LEVEL = 0.2  # of its test: to overlook a skew costs more than to imagine one
_LEAST_DEPENDENCE = 0.02  # the share of the variance of the sizes' ranks that X explains


def fit_pieces(data: Data, min_scale: float) -> list[tuple[float, PiecewiseLogLinear]]:
    """Weights and densities: the log-concave MLE with tails or, if it misfits, each half's."""
    x = data.X[:, 0]
    fit = estimate(x, data.weights, data.size, Settings(min_scale=min_scale))
    is_lower = x < (median := quantiles(x, data.shares, np.array(0.5)))
    is_lower = is_lower if is_lower.any() else x <= median
    if is_lower.all() or compare("", fit).distance * data.size**0.5 < _ADEQUATE:
        return [(1.0, fit.distribution)]  # type: ignore[list-item]
    return [
        (data.shares[half].sum() * weight, piece)
        for half in (is_lower, ~is_lower)
        for weight, piece in fit_pieces(data.take(np.flatnonzero(half)), min_scale)
    ]


def joined(
    pieces: list[tuple[float, PiecewiseLogLinear]], origin: float, scale: float
) -> UnivariateDistribution:
    """The distribution of ``origin + scale * X``, where X follows the pieces."""
    moved = tuple(piece._rescaled(origin, scale) for _, piece in pieces)
    weights = np.array([weight for weight, _ in pieces])
    return moved[0] if len(moved) == 1 else UnivariateMixture(weights / weights.sum(), moved)


def gross_outliers(residuals: Floats, shares: Floats, least: float) -> Mask:
    """Those of the outer quarter beyond a wide gap. `least` is a distance within the bulk."""
    distances = np.abs(residuals - quantiles(residuals, shares, np.array(0.5)))
    bulk = max(float(quantiles(distances, shares, np.array(0.75))), least)
    outer = np.unique(np.maximum(distances, bulk))
    gaps = np.flatnonzero(outer[1:] > _GROSS * outer[:-1])
    return distances > outer[gaps[0]] if len(gaps) else np.zeros(len(residuals), dtype=bool)


def spread_pvalue(problem: Problem, fit: Estimate) -> float:
    """Koenker's (1981) test of a constant spread, on the ranks of the absolute residuals.

    It is made against the features and against their sizes. A slight dependence counts as none.
    """
    residuals, shares = problem.residuals(fit.coefficients), problem.shares
    offsets = residuals - quantiles(residuals, shares, np.array(0.5))
    ranks = _ranks(np.abs(offsets), shares)
    # With skewed errors, the coefficients' own error moves the ranks too.
    moved = ranks - _mean_rank_slope(offsets, ranks, shares) * influences(problem, fit)[:, 0]
    variance = max(shares @ ranks**2, shares @ moved**2, 1e-300)

    features, pvalues = problem.design[:, 1:], [1.0]
    for predictors in features, np.abs(features) - shares @ np.abs(features):
        moments, gram = (shares * ranks) @ predictors, predictors.T @ (predictors * shares[:, None])
        slopes, _, rank, _ = np.linalg.lstsq(gram + 1e-12 * np.eye(len(gram)), moments, rcond=None)
        if (explained := moments @ slopes) > _LEAST_DEPENDENCE * (shares @ ranks**2):
            pvalues.append(2 * stats.chi2.sf(problem.size * explained / variance, rank))
    return float(min(pvalues))


def _mean_rank_slope(offsets: Floats, ranks: Floats, shares: Floats) -> float:
    """By how much the ranks of the sizes rise, for each unit that is added to all the offsets."""
    sizes, first = np.unique(np.abs(offsets), return_index=True)
    step = shares @ np.abs(offsets) / 10 or 1.0
    up, down = (np.interp(np.abs(offsets + shift), sizes, ranks[first]) for shift in (step, -step))
    return float(shares @ (up - down) / (2 * step))


def is_skewed(residuals: Floats, shares: Floats, size: float) -> bool:
    """Whether the residuals above their median seem larger than those below, or smaller."""
    offsets = residuals - quantiles(residuals, shares, np.array(0.5))
    # The far ranks alone, on which the error of the median has little effect.
    signed = np.sign(offsets) * np.maximum(_ranks(np.abs(offsets), shares), 0) ** 2
    return bool(
        size * (shares @ signed) ** 2 > stats.chi2.isf(_SKEW_LEVEL, 1) * (shares @ signed**2)
    )


def _ranks(x: Floats, shares: Floats) -> Floats:
    """Between -1/2 and 1/2."""
    which = np.unique(x, return_inverse=True)[1]
    masses = np.bincount(which, shares)
    return (masses.cumsum() - masses / 2)[which] - 0.5
