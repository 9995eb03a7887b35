"""Univariate fits along directions of the data, which show whether those are log-concave."""

from collections.abc import Iterator

import numpy as np

from .._base.data import Data
from .._base.misfit import Projection
from .._core.arrays import Floats, weighted_covariance, weighted_sum
from .._core.checks import UnfittableError
from .._core.ties import resolutions_of, spread_ties
from .distributions._piecewise import cdf_gap
from .solvers.estimate import Estimate, Settings, estimate

_MAX_ROWS = 50_000  # enough to see a large distance
_TOL = 1e-3  # of each fit; it moves the distance by about 1e-4


def compare(name: str, fit: Estimate) -> Projection:
    mle, sample = fit.mle, fit.sample
    return Projection(
        name, sample, cdf_gap(mle.knots, mle.log_density, sample.points, sample.shares)
    )


def direction_name(loads: Floats, names: list[str]) -> str:
    """For a direction's coefficients on the standardised features."""
    return "a combination of " + " and ".join(
        names[j] for j in np.sort(np.argsort(-np.abs(loads))[:2])
    )


def project(data: Data) -> Iterator[Projection]:
    """Fits along the features, and then along the principal axes."""
    X, weights, shares = data.X, data.weights, data.shares
    if len(X) > _MAX_ROWS and weights is None:
        X = np.random.default_rng(0).choice(X, _MAX_ROWS, replace=False)
        shares = np.full(_MAX_ROWS, 1 / _MAX_ROWS)
    X = np.asfortranarray(X)  # NumPy is slow to reduce short rows
    for x, name in zip(X.T, data.names):
        yield from _fitted(name, x, weights)

    # Along a slanted direction, a lattice would turn into clumps that are not exactly tied.
    if (resolutions := resolutions_of(X)).any():
        X = spread_ties(X, resolutions, np.random.default_rng(0))
    extent = np.ptp(X, axis=0)
    X = (X - X[0]) / extent
    covariance = weighted_covariance(shares, X)
    deviations = np.sqrt(np.diag(covariance))
    for loads in np.linalg.eigh(covariance / np.outer(deviations, deviations))[1].T:
        along = weighted_sum(loads / deviations, X.T)
        yield from _fitted(direction_name(loads, data.names), along, weights)


def _fitted(name: str, x: Floats, weights: Floats | None) -> Iterator[Projection]:
    if x.min() < x.max():
        try:
            fit = estimate(x, weights, len(x), Settings(extend_tails=False, tol=_TOL))
        except UnfittableError:  # a spike, which says nothing about the shape
            return
        yield compare(name, fit)
