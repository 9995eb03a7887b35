"""Fit a margin to each column, and the correlation of their normal scores."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.data import Data, FitOptions
from .._core.arrays import Floats, weighted_covariance, weighted_sum
from .._core.sample_size import lightest_rows, negligible_mass
from .._univariate.solvers.estimate import Estimate, Settings, estimate
from .distribution import GaussianCopula, score_columns

_MIN_SHRINKAGE = 1e-8
_LEAST_VARIANCE = 1e-12  # of normal scores: a constant column is correlated with nothing


class CopulaFit(NamedTuple):
    margins: list[Estimate]
    correlation: Floats
    shrinkage: float
    edge: float
    scores: Floats  # of the training rows

    @property
    def mle(self) -> GaussianCopula:
        return GaussianCopula(tuple(m.mle for m in self.margins), self.correlation, self.edge)

    @property
    def distribution(self) -> GaussianCopula:
        margins = tuple(margin.distribution for margin in self.margins)
        return GaussianCopula(margins, self.correlation, self.edge)


def fit_margins(
    columns: Floats, data: Data, settings: Sequence[Settings], options: FitOptions
) -> list[Estimate]:
    """A fit to each row of `columns`, from the margins of the start if it has any."""
    if options.min_tail:
        min_scales = options.raised_to_min_tail(
            np.array([own.min_scale for own in settings]), columns.T, data
        )
        settings = [
            own._replace(min_scale=min_scale) for own, min_scale in zip(settings, min_scales)
        ]
    starts = getattr(options.start, "margins", [options.start] * len(columns))
    return [
        estimate(x, data.weights, data.size, own, guess)
        for x, own, guess in zip(columns, settings, starts)
    ]


def fit_copula(
    data: Data, settings: Sequence[Settings], options: FitOptions, shrinkage: float | str = "auto"
) -> CopulaFit:
    if options.min_scales is not None:
        settings = [
            own._replace(min_scale=min_scale)
            for own, min_scale in zip(settings, options.min_scales)
        ]
    columns, edge = np.ascontiguousarray(data.X.T), 1 / (2 * data.size + 2)
    margins = fit_margins(columns, data, settings, options)
    # A minimum scale can change a margin much, and the correlation must suit the margins in use.
    used = tuple(m.mle if options.min_scales is None else m.distribution for m in margins)
    scores = score_columns(used, columns, edge)

    shares, rows = data.shares, scores
    if data.weights is not None:
        # Rows beyond the MLE's cliffs have scores of thousands.
        kept = ~lightest_rows(shares, negligible_mass(data.size))
        shares, rows = shares[kept] / shares[kept].sum(), scores[kept]
    correlation, shrinkage = shrunk_correlation(rows, shares, data.size, shrinkage)
    return CopulaFit(margins, correlation, shrinkage, edge, scores)


def shrunk_correlation(
    scores: Floats, shares: Floats, size: float, shrinkage: float | str
) -> tuple[Floats, float]:
    """The correlation shrunk towards the identity; "auto" is Schaefer and Strimmer's intensity."""
    covariance = weighted_covariance(shares, scores)
    deviations = np.sqrt(np.maximum(np.diag(covariance), _LEAST_VARIANCE))
    correlation = covariance / np.outer(deviations, deviations)
    if isinstance(shrinkage, str):
        squares = ((scores - weighted_sum(shares, scores)) / deviations) ** 2
        products = weighted_sum(shares, squares.sum(axis=1) ** 2 - (squares**2).sum(axis=1))
        signal = 2 * (np.triu(correlation, 1) ** 2).sum()
        noise = (products - signal) / max(size - 1, 1)
        shrinkage = noise / signal if 0 < signal > noise else 1.0
    shrinkage = max(float(shrinkage), _MIN_SHRINKAGE)
    correlation = (1 - shrinkage) * (correlation + correlation.T) / 2
    np.fill_diagonal(correlation, 1)
    return correlation, shrinkage
