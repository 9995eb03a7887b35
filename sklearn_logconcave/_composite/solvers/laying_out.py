"""Ready a table for one log-concave density in each cluster or class."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..._columns.column import Column
from ..._columns.grid import Grid
from ..._columns.layout import AS_GIVEN, Layout
from ..._columns.reading import (
    Values,
    Wish,
    binned_column,
    categorical_column,
    grid_of,
    has_few_values,
    numeric_column,
)
from ..._core.arrays import Floats
from ..._core.data import Data
from ..._core.random import draw_seeds
from ..._core.ties import heavy_ties
from .encoding import values_of
from .latent_classes import filled, quick_classes
from .table import prepare_table, robust_frame, standardise

_BINNED_SHARE = 0.5  # of the rows on one value, from which the others are too few for a density
_ROWS_PER_FEATURE, _MOST_FILLING_PARTS = 12, 20  # of each part that fills gaps
_FLAT_FLOOR = 1e-4  # in the column's scale

# Which numeric features get levels; each includes those before it.
Tabled = Literal["none", "constant", "few-valued", "tied"]


class LaidOut(NamedTuple):
    layout: Layout
    grids: tuple[Grid, ...]
    floors: Floats  # on a cluster's spread in each smooth feature


def lay_out(data: Data, wishes: Sequence[Wish], tabled: Tabled) -> LaidOut:
    categorical = [wish.n_categories > 0 for wish in wishes]
    table = prepare_table(data, None, np.random.default_rng(0), categorical)
    values = [values_of(table, j) for j in range(len(wishes))]
    columns, grids = zip(*(_read(own, wish, tabled) for own, wish in zip(values, wishes)))
    layout = Layout(columns)
    # At half a step, one value can have no more than all the probability.
    floors = np.array([own.scale * max(own.resolution / 2, _FLAT_FLOOR) for own in values])
    return LaidOut(layout, grids, floors[layout.smooth])


def _read(values: Values, wish: Wish, tabled: Tabled) -> tuple[Column, Grid]:
    if wish.n_categories:
        return categorical_column(wish.n_categories)
    if tabled in ("none", "constant") and wish.type == "auto":
        wish = wish._replace(type="continuous")
    if tabled != "none" and has_few_values(values, wish):
        return numeric_column(values, wish)
    tied = values.counts[heavy_ties(values.counts)].sum() / values.counts.sum()
    if not tied or wish.type == "continuous" or tabled in ("none", "constant"):
        return AS_GIVEN, grid_of(values, wish)
    if tied >= _BINNED_SHARE:
        return binned_column(values, wish)
    if tabled != "tied":
        return AS_GIVEN, grid_of(values, wish)
    resolution = values.resolution * values.scale
    in_own_units = values._replace(
        standardised=values.given, origin=0.0, scale=1.0, resolution=resolution
    )
    return numeric_column(in_own_units, wish)


def encoded(data: Data, layout: Layout) -> Data:
    order = np.append(layout.smooth, layout.levelled)
    return data.of_features(order)._replace(X=layout.encode(data.X)[0])


def without_gaps(groups: Sequence[Data], sizes: tuple[int, ...]) -> list[Data]:
    """Encoded rows, with their smooth gaps drawn from a small latent mixture of each group."""
    d, generator = groups[0].X.shape[1] - len(sizes), np.random.default_rng(0)
    X = np.vstack([group.X[:, :d] for group in groups])
    if not np.isnan(X).any():
        return list(groups)
    origin, scale = robust_frame(X, np.concatenate([group.shares for group in groups]))

    def whole(group: Data) -> Data:
        smooth, levels = group.X[:, :d], group.X[:, d:]
        data = group._replace(X=np.hstack([standardise(smooth, origin, scale), levels]))
        k = int(np.clip(data.size / (_ROWS_PER_FEATURE * (d + 1)), 1, _MOST_FILLING_PARTS))
        mixture = quick_classes(data, sizes, k, generator, filled(data, sizes, generator)).mixture()
        seeds = draw_seeds(generator, len(smooth))
        draws = mixture.complete(data.X, mixture.labels(data.X, 1, seeds), seeds)[:, 0, :d]
        smooth = np.where(np.isnan(smooth), origin + scale * draws, smooth)
        return group._replace(X=np.hstack([smooth, levels]))

    return list(map(whole, groups))
