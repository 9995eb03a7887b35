"""What EM and the choice among classifiers need of a density, without knowing its class."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..._core.data import Data, Terms
from ..._core.distribution import Distribution


class Fit(NamedTuple):
    estimator: Any  # what the user gets; solvers only pass it on
    maximised: Callable[[Floats], Floats]  # the log-density of rows that the fit has maximised
    in_use: Callable[[Floats], Floats]  # the one that scores new rows
    mle: Distribution | None = None  # for a later fit to start from
    unfinished: bool = False  # it took a provisional fit's short cuts


class Family(NamedTuple):
    fit: Callable[[Data, Terms], Fit]
    rows_needed: int  # the fewest distinct ones
    floored: bool = False  # so that it takes rows that are flat
    n_levelled: int = 0  # the last features, which are levels

    def can_fit(self, X: Floats) -> bool:
        """As far as a constant feature goes."""
        return self.floored or bool(np.ptp(X[:, : X.shape[1] - self.n_levelled], axis=0).all())


def _nothing(rows: Floats) -> Floats:
    return np.zeros(len(rows))


def _fit_nothing(data: Data, terms: Terms) -> Fit:
    return Fit(None, _nothing, _nothing)


NO_FEATURES = Family(_fit_nothing, 0, floored=True)
