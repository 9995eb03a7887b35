"""Open the kinds of saved object that older formats have. docs/saved-models.md lists the formats.

Each function takes the fields of its kind under their old names, which appear nowhere else.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ._core.arrays import Bounds, Floats
from ._core.saving import Saved
from ._encoding.column import Column
from ._encoding.distribution import TableDistribution
from ._encoding.encoder import TableEncoder
from ._encoding.feature import (
    LOGISTIC_BREAKS,
    ContinuousFeature,
    DiscreteFeature,
    Feature,
    FeatureMap,
)
from ._encoding.grid import Grid
from ._encoding.marginal import FeatureMarginal
from ._encoding.transforms import Transform, apply, invert
from ._latent_class.model import LatentClassModel
from ._packed.components import pack
from ._tabular.ensemble import Ensemble, Members


@dataclass(frozen=True, eq=False)
class UnorderedFeature(DiscreteFeature, kind="unordered_feature"):
    """A discrete feature of format 3, in which a value outside all the cells counts as missing.

    Such values follow one logistic law, on the line that the transforms take them to.
    """

    transforms: tuple[Transform, ...] = ()
    inset: float = 0.0

    @cached_property
    def _log_heights(self) -> Floats:
        return np.log((1 - self.unseen) / self._widths)

    def _off_the_bounds(self, x: Floats) -> Floats:
        return x + self.inset * ((x == self.support[0]) * 1.0 - (x == self.support[1]))

    def _encode(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        (z, log_slopes), (cell, inside) = apply(self.transforms, t), self._find_cells(t)
        log_slopes += np.log(self.unseen) - np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z)))
        log_slopes = np.where(inside, self._log_heights[cell], log_slopes)
        return np.full(len(t), np.nan), np.where(inside, cell, np.nan), log_slopes

    def decode(self, continuous: Floats, levels: Floats, noise: Floats) -> Floats:
        x, unseen = super().decode(continuous, levels, noise), noise < self.unseen
        x[unseen] = self.restore(invert(self.transforms, logit(noise[unseen] / self.unseen)))
        return x

    def tail(self, t: Floats, probabilities: Floats, density: Any, sign: int) -> Floats:
        unseen = expit(sign * apply(self.transforms, t)[0])
        return (1 - self.unseen) * self._cells_tail(t, probabilities, sign) + self.unseen * unseen

    def breaks(self, density: Any) -> Floats:
        return self.restore(np.append(invert(self.transforms, LOGISTIC_BREAKS), self.cells))


def _column(
    origin: float,
    scale: float,
    is_smooth: bool,
    cells: Floats,
    warps: tuple[Transform, ...],
    stray: float,
    support: Bounds,
    inset: float,
) -> Feature:
    if is_smooth:
        return ContinuousFeature(origin, scale, cells, support, warps, inset=inset)
    if not stray:
        return DiscreteFeature(origin, scale, cells, support)
    return UnorderedFeature(origin, scale, cells, support, stray, warps, inset)


def _schema(
    categories: tuple, grids: tuple, kinds: tuple, labels: tuple, library: str, size: float
) -> TableEncoder:
    unseen = float(-2 * np.log(size + 2))
    columns = (
        Column(label, kind, own, unseen, grid=grid)
        for label, kind, own, grid in zip(labels, kinds, categories, grids)
    )
    return TableEncoder(tuple(columns), library)


def _rescaled_mixture(base: Any, origin: Floats, scale: Floats) -> TableDistribution:
    """Format 2 kept each component as an object of its own, and the exact ones last."""
    packable = [own._as_component() for own in base.components if hasattr(own, "_as_component")]
    others, no_levels = base.components[len(packable) :], np.empty((len(base.weights), 0))
    latent = LatentClassModel(base.weights, no_levels, (), pack(packable, len(origin)), others)
    features = tuple(map(ContinuousFeature, origin.tolist(), scale.tolist()))
    return TableDistribution(FeatureMap(features), latent)


_CONVERSIONS: dict[str, Any] = {
    "rescaled_mixture": _rescaled_mixture,
    "column": _column,
    "schema": _schema,
    "grid": lambda favourites, **fields: Grid(heaps=favourites, **fields),
    "layout": lambda columns: FeatureMap(columns),
    "table": lambda columns, latent: TableDistribution(FeatureMap(columns), latent),
    "column_margin": lambda column, chances, smooth, sign: FeatureMarginal(
        column, chances, smooth, sign
    ),
    "latent_mixture": lambda chances, sizes, **fields: LatentClassModel(
        probabilities=chances, n_levels=sizes, **fields
    ),
    "judges": lambda columns, folds, ceiling: Members(FeatureMap(columns), folds, ceiling),
    "panel": lambda blunt, sharp: Ensemble(blunt, sharp),
}
for _kind, _convert in _CONVERSIONS.items():
    Saved.opens_as(_kind, _convert)
