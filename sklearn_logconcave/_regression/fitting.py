"""From rows to a linear model: a robust start, the learned loss, and the errors' law."""

from typing import NamedTuple

import numpy as np

from .._base.data import Data
from .._core.arrays import Floats, Mask
from .._core.ties import heavy_ties, resolution_of
from .._univariate.distributions.base import UnivariateDistribution
from .error_law import fit_pieces, gross_outliers, is_skewed, joined, spread_pvalue
from .m_estimation import Estimate, Problem, influences, minimise
from .score_matching import logistic_loss, match_score, quantiles, spread_of

_ROBUST_ROUNDS = 2
_SPREAD_LEVEL = 0.01  # of the test of a constant spread; a tenth of it for a warning
_HUBER_WIDTH = 1.2  # in the residuals' spread: 95% efficiency for normal errors
_ROUGH_TOL = 0.1  # in standard errors, for all rounds but the last
_ROWS_PER_COEFFICIENT = 5  # below which the residuals say too little of the errors' law
_ROUNDING = 1e-12  # relative to a value
_EXACT = 1e-9  # a smaller singular value, or spread of the residuals, is none


class LinearFit(NamedTuple):
    coefficients: Floats
    intercept: float
    covariance: Floats
    errors: UnivariateDistribution
    n_iter: int
    converged: bool
    rank: int
    efficiency: float  # the variance of least squares over its own
    n_outliers: float
    is_heteroscedastic: bool


def fit_linear(
    data: Data, center: str, fit_intercept: bool, tol: float, max_iter: int
) -> LinearFit:
    """The last column of `data` is the target."""
    X, y, shares = data.X[:, :-1], data.X[:, -1], data.shares
    means, whitening = _whitening(X, shares)
    origin = float(quantiles(y, shares, np.array(0.5)))
    scale = spread_of(y, shares) or float(shares @ np.abs(y - origin)) or abs(origin) or 1.0
    design = np.column_stack([np.ones(len(X)), (X - means) @ whitening])
    problem = Problem(design, (y - origin) / scale, shares, data.size)
    # A narrower loss than a step of a rounded target would lock on to its lattice.
    least = max(resolution_of(problem.y) / 2, _ROUNDING * (1 + abs(origin) / scale))

    estimate, outliers, is_heteroscedastic = _estimate(problem, center, least, tol, max_iter)
    effects = influences(problem, estimate)
    slopes = scale * whitening @ estimate.coefficients[1:]
    residuals = y - X @ slopes
    ordinary = data._replace(X=(residuals[:, None] - residuals[0]) / scale).take(
        np.flatnonzero(~outliers)
    )
    n_spare = data.size - design.shape[1]
    pieces = fit_pieces(ordinary, max(least, _EXACT) if n_spare > 0 else 1.0)
    law = joined(pieces, 0.0, 1.0)
    centre = law.mean() if center == "mean" else law.median()
    intercept = residuals[0] + scale * centre

    efficiency = _efficiency(problem, effects)
    effects = scale * effects[:, 1:] @ whitening.T
    if not fit_intercept:
        # The line through the origin that is nearest to the fitted one.
        along = np.linalg.lstsq(X * np.sqrt(shares)[:, None], np.sqrt(shares), rcond=None)[0]
        offsets = (residuals - intercept) * ~outliers
        if center == "median":
            offsets = np.sign(offsets) * np.ptp(law.ppf([0.4, 0.6])) * scale / 0.4
        effects += np.outer(offsets - effects @ means, along)
        slopes, intercept = slopes + intercept * along, 0.0
        ordinary = ordinary._replace(X=(y - X @ slopes)[~outliers, None] / scale)
        pieces = fit_pieces(ordinary, max(least, _EXACT) if n_spare > 0 else 1.0)
        centre = 0.0

    covariance = effects.T @ (effects * shares[:, None]) / data.size
    # Residuals are smaller than the errors of new rows, by what the coefficients have taken up.
    widening = np.sqrt((data.size + whitening.shape[1]) / (n_spare + 1)) if n_spare > 0 else 1.0
    return LinearFit(
        slopes,
        float(intercept),
        covariance if n_spare > 0 else np.diag(np.full(len(slopes), np.inf)),
        joined(pieces, -centre * scale * widening, scale * widening),
        estimate.n_iter,
        estimate.converged,
        whitening.shape[1],
        efficiency,
        float(shares @ outliers * data.size),
        is_heteroscedastic,
    )


def _whitening(X: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The means, and a map to orthonormal columns. Dependent features share their effect evenly."""
    means = X[0] + shares @ (X - X[0])
    rows = (X - means) * np.sqrt(shares)[:, None]
    sizes = np.abs(X).max(axis=0)
    deviations = np.linalg.norm(rows, axis=0)
    deviations[deviations <= _ROUNDING * sizes] = np.inf
    _, values, axes = np.linalg.svd(np.linalg.qr(rows / deviations, mode="r"), full_matrices=False)
    kept = values > _EXACT * max(1, 1e-6 * (sizes / deviations).max())
    return means, axes[kept].T / values[kept] / deviations[:, None]


def _estimate(
    problem: Problem, center: str, least: float, tol: float, max_iter: int
) -> tuple[Estimate, Mask, bool]:
    """Also the gross outliers, and whether the errors' spread plainly depends on the features."""
    shares, size, width = problem.shares, problem.size, problem.design.shape[1]
    fit = _least_squares(problem)
    if size <= width or np.abs(problem.residuals(fit.coefficients)).max() <= _EXACT:
        return fit, np.zeros(len(shares), dtype=bool), False

    robust = _robust_fit(problem, least, tol, max_iter)
    residuals = problem.residuals(robust.coefficients)
    # A point mass in the target, as of zeros, cannot move with the features as errors would.
    values, which = np.unique(problem.y, return_inverse=True)
    has_point_mass = width > 1 and len(heavy_ties(np.bincount(which, shares) * size)) > 0
    outliers = gross_outliers(
        residuals, shares, np.median(np.abs(values)) if has_point_mass else least
    )
    pvalue = 0.0 if has_point_mass else spread_pvalue(problem, robust)

    if pvalue > _SPREAD_LEVEL:
        has_rows = size >= _ROWS_PER_COEFFICIENT * width
        fit = _learned_fit(problem, robust, least, tol, max_iter) if has_rows else robust
    elif not (has_point_mass or is_skewed(residuals, shares, size)):
        fit = robust
    # Skewed errors of changing spread have other slopes at each centre, which only its loss finds.
    elif center == "mean":
        cleaned = problem._replace(y=problem.y - residuals * outliers)
        fit = _least_squares(cleaned, np.abs(residuals[~outliers]).max())
    else:
        loss = logistic_loss(max(spread_of(residuals, shares) * size ** (-1 / 3), least))
        fit = minimise(problem, loss, robust.coefficients, tol, max_iter)
    return fit, outliers, pvalue < _SPREAD_LEVEL / 10


def _robust_fit(problem: Problem, least: float, tol: float, max_iter: int) -> Estimate:
    """A smooth Huber fit, whose width follows its residuals."""
    coefficients = np.zeros(problem.design.shape[1])
    for own_tol in [_ROUGH_TOL] * _ROBUST_ROUNDS + [tol]:
        spread = spread_of(problem.residuals(coefficients), problem.shares)
        spread *= np.sqrt(problem.size / (problem.size - len(coefficients)))
        fit = minimise(
            problem,
            logistic_loss(_HUBER_WIDTH * max(spread, least)),
            coefficients,
            own_tol,
            max_iter,
        )
        coefficients = fit.coefficients
    return fit


def _learned_fit(
    problem: Problem, fit: Estimate, least: float, tol: float, max_iter: int
) -> Estimate:
    """Twice: better coefficients blur the residuals less, so that an edge shows more sharply."""
    for own_tol in (_ROUGH_TOL, tol):
        variance = (
            problem.shares @ (influences(problem, fit)[:, 1:] ** 2).sum(axis=1) / problem.size
        )
        residuals = problem.residuals(fit.coefficients)
        loss = match_score(residuals, problem.shares, problem.size, np.sqrt(variance), least)
        fit = minimise(problem, loss, fit.coefficients, own_tol, max_iter)
    return fit


def _least_squares(problem: Problem, reach: float | None = None) -> Estimate:
    """Its loss is quadratic well beyond `reach`, which by default is that of all the rows."""
    reach = 1e3 * (np.abs(problem.y).max() + 1) if reach is None else 3 * (reach + 1)
    return Estimate((problem.shares * problem.y) @ problem.design, logistic_loss(reach), 1, True)


def _efficiency(problem: Problem, effects: Floats) -> float:
    variances = [
        problem.shares @ (own[:, 1:] ** 2).sum(axis=1)
        for own in (influences(problem, _least_squares(problem)), effects)
    ]
    return float(variances[0] / variances[1]) if variances[1] else 1.0
