"""The trace test on projections, for data on which the exact fit is too costly.

The features are tested on all the rows. Other directions are learned from one half and tested on
the other, so that choosing them costs no level. Each direction has its own resamples.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats
from .._core.random import Seeds
from .._univariate.distributions.base import UnivariateDistribution
from .._univariate.solvers._columns import fit_sorted
from .._univariate.solvers.estimate import Settings, estimate
from .directions import learn_directions

_RESAMPLED_FRACTION = 0.8  # of the rows; benchmarks/level_and_power.py checks the level
_FEWEST_TO_SPLIT = 20
_MOST_LEARNED = 4  # directions from each half
_PILOT_RESAMPLES = 12


class Line(NamedTuple):
    """The fit along one direction, and the typical logarithm of its resamples' lost variance."""

    density: UnivariateDistribution
    size: int
    centre: float = 0.0

    def resample(self, count: int, generator: np.random.Generator) -> Floats:
        draws = self.density._draw(count * self.size, generator).reshape(count, self.size)
        return _log_lost_variance(draws) - self.centre


def _log_lost_variance(columns: Floats) -> Floats:
    columns = np.ascontiguousarray(np.sort(columns))
    lost = 1 - fit_sorted(columns)[1] / np.maximum(columns.var(axis=1, ddof=1), 1e-300)
    return np.log(np.maximum(lost, 1e-300))


def fit_lines(X: Floats, generator: np.random.Generator) -> tuple[float, list[Line]]:
    """The statistic: the largest log-ratio of a direction's lost variance to its typical one."""
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    columns = list(X.T)
    if X.shape[1] > 1 and len(X) >= _FEWEST_TO_SPLIT:
        halves = np.array_split(generator.permutation(X), 2)
        for train, test in (halves, halves[::-1]):
            directions = learn_directions(train, generator)
            promise = _log_lost_variance((train @ directions).T)
            columns.extend((test @ directions[:, np.argsort(-promise)[:_MOST_LEARNED]]).T)

    lines, excesses = [], []
    for x in (x for x in columns if x.min() < x.max()):
        size = max(round(_RESAMPLED_FRACTION * len(x)), min(len(x), 3))
        line = Line(estimate(x, None, len(x), Settings()).distribution, size)
        lines.append(line._replace(centre=float(line.resample(_PILOT_RESAMPLES, generator).mean())))
        excesses.append(_log_lost_variance(x[None])[0] - lines[-1].centre)
    return float(max(excesses)), lines


def resampled_statistics(lines: list[Line], seeds: Seeds) -> list[float]:
    generators = map(np.random.default_rng, seeds)
    return [max(line.resample(1, generator)[0] for line in lines) for generator in generators]
