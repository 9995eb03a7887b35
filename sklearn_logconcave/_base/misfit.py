"""Whether a fit plainly contradicts its data, and what to tell the user.

Projections of a log-concave law are log-concave, so one univariate check serves any dimension.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import weighted_sum
from .._core.sample_size import kish_size
from .._core.saving import Saved
from .._core.ties import describe_heavy_tie
from .data import Data

# On log-concave samples, sqrt(n) times the distance has a tail below exp(-3 t^2), and is seldom
# above 1.55.
_SIGNIFICANT = 1.7
_TAIL_RATE = 3
_LARGE = 0.04  # in probability
_SKEWED = 0.25  # the mean's distance above the median, in mean absolute deviations from that
_FEW_VALUES = 0.2  # distinct values, as a share of the sample size


class Projection(NamedTuple):
    """The data along one direction, and the distance from their CDF to that of their MLE."""

    name: str
    sample: Any  # with `points` and `weights`; None for intervals
    distance: float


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


def _remedy(sample: Any, size: float, continuous: bool) -> str:
    if sample is None:
        return (
            "For a heavy right tail, fit the logarithms of the bounds; for a plateau, pass "
            "cure=True. Fit distinct groups apart."
        )
    x, shares = sample.points, sample.weights
    if continuous and (tie := describe_heavy_tie(x, shares * size)):
        return tie
    remedy = "Use AutoLogConcaveDensity, which takes any shape, or LogConcaveMixture for clusters."
    offsets = x - x[np.searchsorted(np.cumsum(shares), 0.5)]
    is_skewed = weighted_sum(shares, offsets) > _SKEWED * weighted_sum(shares, np.abs(offsets))
    if x[0] >= 0 and is_skewed:
        remedy += " For a heavy right tail, fit the logarithm."
    if continuous and len(x) < _FEW_VALUES * size and (x == np.round(x)).all():
        remedy += " For counts, there is DiscreteLogConcaveDensity."
    return remedy


def plain_misfit(estimator: object) -> Misfit | None:
    """The misfit that an estimator's `fit` has warned of, if any."""
    misfit = getattr(estimator, "_misfit", None)
    return misfit if misfit is not None and misfit.remedy else None
