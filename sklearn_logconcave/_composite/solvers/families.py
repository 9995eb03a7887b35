"""Families for EM on awkward tables: with floors on the spread, and with tables of chances."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Floats, weighted_covariance
from ..._core.data import Data, Terms
from .latent_classes import Levels
from .protocol import Family, Fit


class Factors(NamedTuple):
    """What stands for the estimator in the fit of a family `with_levels`."""

    smooth: Any
    chances: Floats
    size: float


def with_floors(family: Family, floors: Floats | None) -> Family:
    """EM then judges the density in use, which no tie and no flat cluster can make infinite."""
    return family if floors is None else Family(partial(_floored, family, floors), 2, floored=True)


def _floored(family: Family, floors: Floats, data: Data, terms: Terms) -> Fit:
    fit = family.fit(data, terms._replace(floors=floors))
    return fit._replace(maximised=fit.in_use)


def with_levels(family: Family, data: Data, sizes: tuple[int, ...]) -> Family:
    """For parts of `data`, whose rows hold the family's features and then levels."""
    if not sizes:
        return family
    fit = partial(_levelled, family, Levels(data, sizes), data.row_weights.sum())
    return family._replace(fit=fit, n_levelled=len(sizes))


def _levelled(family: Family, levels: Levels, total: float, data: Data, terms: Terms) -> Fit:
    fit = family.fit(data.of_features(np.arange(data.X.shape[1] - len(levels.sizes))), terms)
    chances = levels.chances_of(data.X, data.row_weights / total)
    return times_chances(fit, levels, chances)._replace(
        estimator=Factors(fit.estimator, chances, data.size)
    )


def times_chances(fit: Fit, levels: Levels, chances: Floats) -> Fit:
    maximised, in_use = (
        partial(_joint, own, levels, chances) for own in (fit.maximised, fit.in_use)
    )
    return fit._replace(maximised=maximised, in_use=in_use)


def _joint(log_density: Any, levels: Levels, chances: Floats, X: Floats) -> Floats:
    return log_density(X[:, : X.shape[1] - len(levels.sizes)]) + levels.log_chances(chances, X)


def is_thin(data: Data, responsibilities: Floats, floors: Floats) -> bool:
    """Whether some component spreads less than the floors, in some direction."""
    members = responsibilities * data.shares + 1e-300
    covariances = [weighted_covariance(own / own.sum(), data.X / floors) for own in members]
    return bool(np.linalg.eigvalsh(covariances).min() < 1)
