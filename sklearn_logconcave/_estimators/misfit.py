"""Whether a fit plainly contradicts its data, and what to tell the user.

Projections of a log-concave law are log-concave, so one univariate check serves any dimension.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, weighted_covariance, weighted_sum
from .._core.checks import UnfittableError
from .._core.data import Data
from .._core.sample_size import kish_size
from .._core.saving import Saved
from .._core.ties import describe_heavy_tie, resolutions_of, spread_ties
from .._univariate.distributions._piecewise import cdf_gap
from .._univariate.sample import Sample
from .._univariate.solvers.estimate import Estimate, Settings, estimate

# On log-concave samples, sqrt(n) times the distance has a tail below exp(-3 t^2), and is seldom
# above 1.55.
_SIGNIFICANT = 1.7
_TAIL_RATE = 3
_LARGE = 0.04  # in probability
_MAX_ROWS = 50_000  # enough to see a large distance
_TOL = 1e-3  # of each fit; it moves the distance by about 1e-4
_SKEWED = 0.25  # the mean's distance above the median, in mean absolute deviations from that
_FEW_VALUES = 0.2  # distinct values, as a share of the sample size


class Projection(NamedTuple):
    """The data along one direction, and the distance from their CDF to that of their MLE."""

    name: str
    sample: Sample | None  # None for intervals
    distance: float


def compare(name: str, fit: Estimate) -> Projection:
    mle, sample = fit.mle, fit.sample
    return Projection(
        name, sample, cdf_gap(mle.knots, mle.log_density, sample.points, sample.shares)
    )


@dataclass(frozen=True)
class Misfit(Saved, kind="misfit"):
    """The largest distance from a fitted CDF to the sample's, and the direction that has it."""

    distance: float
    name: str
    remedy: str | None  # None unless the distance is both significant and large

    def __str__(self) -> str:
        return (
            f"The data do not look log-concave in {self.name}: the fitted CDF is "
            f"{self.distance:.2f} from the sample's, so the density misleads. {self.remedy}"
        )


def find_misfit(projections: Iterable[Projection], data: Data, continuous: bool) -> Misfit | None:
    found = list(projections)
    if not found:
        return None
    name, sample, distance = max(found, key=lambda projection: projection.distance)
    threshold = _SIGNIFICANT**2 + math.log(len(found)) / _TAIL_RATE
    plain = distance > _LARGE and _independent_rows(data) * distance**2 > threshold
    return Misfit(distance, name, _remedy(sample, data.size, continuous) if plain else None)


def _independent_rows(data: Data) -> float:
    """Whole weights count observations in a frequency table; elsewhere they only add noise."""
    if data.weights is None:
        return data.size
    steps = [np.diff(np.unique(x[np.isfinite(x)])) for x in data.X.T]
    on_grid = all(np.median(step) < 1.001 * step.min() for step in steps if len(step))
    is_table = on_grid and len(np.unique(data.X, axis=0)) == len(data.X)
    return data.size if is_table else kish_size(data.weights)


def _remedy(sample: Sample | None, size: float, continuous: bool) -> str:
    if sample is None:
        return (
            "For a heavy right tail, fit the logarithms of the bounds. Fit distinct groups apart."
        )
    x, shares = sample.points, sample.weights
    if continuous and (tie := describe_heavy_tie(x, shares * size)):
        return tie
    remedy = "Use AutoLogConcaveDensity, which takes any shape, or LogConcaveMixture for clusters."
    offsets = x - x[np.searchsorted(np.cumsum(shares), 0.5)]
    if x[0] >= 0 and weighted_sum(shares, offsets) > _SKEWED * weighted_sum(
        shares, np.abs(offsets)
    ):
        remedy += " For a heavy right tail, fit the logarithm."
    if continuous and len(x) < _FEW_VALUES * size and (x == np.round(x)).all():
        remedy += " For counts, there is DiscreteLogConcaveDensity."
    return remedy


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


def plain_misfit(estimator: object) -> Misfit | None:
    """The misfit that an estimator's `fit` has warned of, if any."""
    misfit = getattr(estimator, "_misfit", None)
    return misfit if misfit is not None and misfit.remedy else None
