"""What EM and the choice among classifiers need of a density, without knowing its class."""

from collections.abc import Callable
from typing import Any, NamedTuple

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
