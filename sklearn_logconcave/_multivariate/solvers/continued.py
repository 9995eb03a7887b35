"""A fit that follows changing weights with a few steps at a time, as EM needs."""

import numpy as np

from ..._base.data import Data
from ..._base.distribution import Distribution
from ..._core.arrays import Floats
from .fit import fit_tent
from .local_metric import LocalMetric
from .protocol import Options
from .schedule import SteadySchedule
from .tent import Tent
from .tunings import ANNEALED

_FIRST_FIT = Options(tol=2e-3, max_iter=7, provisional=True)
_NEW_ROWS_FIT = Options(tol=2e-3, max_iter=2, provisional=True)
_STEPS = 3  # with two, EM ends lower on three real problems of four
_LEAST_WEIGHT = 1e-6  # of the largest, for rows that have left but still hold a pole
_MOST_LEFT = 0.3  # share of such poles at which the problem is made anew


class ContinuedFit:
    """The rows are distinct, and in the order of `merge_rows`."""

    def __init__(self, X: Floats) -> None:
        self._X = X
        self._search: LocalMetric | None = None
        self._rows = np.empty(0, dtype=np.intp)  # the row of each pole

    @property
    def under_way(self) -> bool:
        """Whether it has a state of its own to go on from."""
        return self._search is not None

    def improve(
        self, data: Data, rows: np.ndarray, start: Distribution | None
    ) -> tuple[Tent, Floats]:
        """A better tent for `data`, which holds `rows`, and its log-density at every row.

        Rows that it does not hold get minus infinity, even inside its hull.
        """
        weights = np.zeros(len(self._X))
        weights[rows] = data.row_weights
        weights = weights[self._rows]
        held = np.count_nonzero(weights)
        if (
            self._search is not None
            and held == len(rows)
            and held > (1 - _MOST_LEFT) * len(weights)
        ):
            weights = np.maximum(weights, _LEAST_WEIGHT * weights.max())
            self._search.reweigh(self._search.best.problem.reweighted(weights))
            for _ in range(_STEPS):
                self._search.step()
            tent = self._search.best
        else:
            tent = self._begin(data, rows, start)
        if self._search is None:
            return tent, tent.as_distribution()._logpdf(self._X)
        log_densities = np.full(len(self._X), -np.inf)
        log_factor = tent.problem.log_jacobian - np.log(tent.integral)
        log_densities[self._rows] = tent.draped[0] + log_factor
        return tent, log_densities

    def _begin(self, data: Data, rows: np.ndarray, start: Distribution | None) -> Tent:
        if self._search is not None:
            start = self._search.best.as_distribution()
        tent = fit_tent(data, _FIRST_FIT if start is None else _NEW_ROWS_FIT, start).tent
        problem, self._search = tent.problem, None
        if problem.sources is not None:
            schedule = SteadySchedule(ANNEALED, _FIRST_FIT.tol, warm=True)
            self._search, self._rows = LocalMetric(tent, schedule), rows[problem.sources]
        return tent
