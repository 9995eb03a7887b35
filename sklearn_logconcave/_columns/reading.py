"""From a column's values to its levels, its bounds and its grid."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.arrays import Bounds, Floats
from .._core.ties import heavy_ties
from .column import Column
from .grid import Grid, find_grid
from .warps import Bound, Stretch, Warp, apply

_FEW_VALUES, _ROWS_PER_VALUE = 10, 8  # up to and from which each value is a level
_STRAY_ROWS = 0.3  # expected among as many rows again, besides one for each value seen once
_BOUND_SHARE = 0.1  # of the rows lie where the warp at a bound bends
_PILED = 3  # rows on the least or the greatest value, from which draws end there
_HALF_STEP = 0.5001  # and a little for rounding
_BINS, _ROWS_PER_BIN = 4, 8  # at most and at least, on either side of a tie
_LEAST_WIDTH = 1e-8  # of a cell, in its distance from the origin


class Wish(NamedTuple):
    """What is known of a column before its values are seen."""

    type: str = "auto"
    n_categories: int = 0
    support: Bounds = (-np.inf, np.inf)
    precision: float = 0.0


class Values(NamedTuple):
    """A numeric column's distinct values."""

    given: Floats
    standardised: Floats
    shares: Floats
    counts: Floats  # of independent rows
    origin: float
    scale: float
    resolution: float  # standardised

    def cells(self, support: Bounds) -> Floats:
        cells = self.standardised[:, None] + self.resolution * np.array([-0.5, 0.5])
        return cells.clip(*(np.array(support) - self.origin) / self.scale)


def categorical_column(count: int) -> tuple[Column, Grid]:
    cells = np.arange(count)[:, None] + np.array([-0.5, 0.5])
    return Column(0.0, 1.0, False, cells, support=(-0.5, count - 0.5)), Grid(
        1.0, limits=(0, count - 1)
    )


def has_few_values(values: Values, wish: Wish) -> bool:
    count = len(values.given)
    few = count <= min(_FEW_VALUES, values.counts.sum() / _ROWS_PER_VALUE)
    return count == 1 or bool(few and values.resolution and wish.type != "continuous")


def numeric_column(values: Values, wish: Wish) -> tuple[Column, Grid]:
    """Few values are all levels. Of many, only the heavy ties are."""
    is_smooth = not has_few_values(values, wish)
    levels = np.arange(len(values.given))
    if is_smooth:
        levels = _tied_levels(values) if values.resolution else levels[:0]
    # A constant has no step, and gets a width that shrinks with the rows.
    values = values._replace(resolution=values.resolution or (not is_smooth) / values.counts.sum())
    stray = (
        0.0 if is_smooth else (np.sum(values.counts == 1) + _STRAY_ROWS) / (values.counts.sum() + 2)
    )
    column = with_cells(values, wish, _cells(values, levels, wish.support), is_smooth, float(stray))
    reach = values.resolution * values.scale * _HALF_STEP if is_smooth else np.inf
    return column, replace(grid_of(values, wish), levels=values.given[levels], reach=reach)


def _tied_levels(values: Values) -> np.ndarray:
    """The heavy ties, and any frequent value so near one that its cell would swallow it."""
    t = values.standardised
    distances = np.abs(t[:, None] - t[heavy_ties(values.counts)]).min(axis=1, initial=np.inf)
    is_near = distances <= _HALF_STEP * values.resolution
    return np.flatnonzero(is_near & (values.counts >= _ROWS_PER_VALUE))


def binned_column(values: Values, wish: Wish) -> tuple[Column, Grid]:
    """Levels alone: the most frequent value, and bins of equal weight on either side of it."""
    tie = values.counts.argmax()
    cells = _cells(values, np.arange(len(values.given)), wish.support)
    edges = [cells[tie], cells[:1, 0], cells[-1:, 1]]
    for side in np.arange(tie), np.arange(tie + 1, len(cells)):
        counts = values.counts[side]
        n_bins = np.clip(counts.sum() // _ROWS_PER_BIN, 1, _BINS)
        bins = (counts.cumsum() - counts) * n_bins // max(counts.sum(), 1)
        edges.append(cells[side[1:][np.diff(bins) > 0], 0])
    borders = np.unique(np.concatenate(edges))
    stray = (1 + _STRAY_ROWS) / (values.counts.sum() + 2)
    reach = values.resolution * values.scale * _HALF_STEP
    grid = replace(grid_of(values, wish), levels=values.given[[tie]], reach=reach)
    return with_cells(
        values, wish, np.column_stack([borders[:-1], borders[1:]]), False, float(stray)
    ), grid


def _cells(values: Values, levels: np.ndarray, support: Bounds) -> Floats:
    """A step wide, or less where they would overlap. Neighbours leave no sliver between them."""
    t = values.standardised[levels]
    half = np.maximum(values.resolution * 0.500001, _LEAST_WIDTH * np.abs(t))
    low, high = (np.array(support) - values.origin) / values.scale
    borders = np.concatenate([[low], (t[1:] + t[:-1]) / 2, [high]])
    return np.column_stack([np.maximum(t - half, borders[:-1]), np.minimum(t + half, borders[1:])])


def with_cells(values: Values, wish: Wish, cells: Floats, is_smooth: bool, stray: float) -> Column:
    """Its warps cut the cells out, and send each bound to infinity."""
    column = Column(values.origin, values.scale, is_smooth, cells, (), 0.0, wish.support)
    ends = (np.array(wish.support) - values.origin) / values.scale
    if np.diff(cells).sum() > (1 - _LEAST_WIDTH) * (ends[1] - ends[0]):
        return replace(column, is_smooth=False)
    warps: tuple[Warp, ...] = (_without(cells),) if len(cells) else ()
    others = ~np.isnan(column.encode_standardised(values.standardised).smooth)
    insets = list(np.diff(cells).ravel() / 2)
    for side, end in zip((1, -1), ends):
        if np.isfinite(end):
            warped = apply(warps, np.append(end, values.standardised[others]))[0]
            distances, shares = side * (warped[1:] - warped[0]), values.shares[others]
            width = max(_bend_width(distances[::side], shares[::side]), values.resolution / 2)
            warps += (Bound(float(warped[0]), float(side * width)),)
            insets.append(max(values.resolution / 4, _BOUND_SHARE * width))
    inset = float(min(insets, default=0) * values.scale)
    return replace(column, warps=warps, stray=stray, inset=inset)


def _without(cells: Floats) -> Stretch:
    knots = np.unique(cells)
    is_between = ~np.isin(knots[:-1], cells[:, 0])
    images = np.append(0, (np.diff(knots) * is_between).cumsum())
    return Stretch(knots, images - Stretch(knots, images).forward(np.zeros(1))[0])


def _bend_width(distances: Floats, shares: Floats) -> float:
    """From the rising distances of the values from a bound."""
    beyond = (shares.cumsum() > _BOUND_SHARE * shares.sum()) & (distances > 0)
    return float(distances[beyond][0]) if beyond.any() else 1.0


def grid_of(values: Values, wish: Wish) -> Grid:
    """Draws end where rows pile up, and those of a rounded column without negatives have none."""
    if wish.type == "continuous":
        return Grid()
    grid = find_grid(values.given, wish.precision, bool(values.counts.max() > 1))
    if wish.type == "rounded" and not grid.step and len(values.given) > 1:
        step = values.resolution * values.scale or np.diff(values.given).min()
        grid = Grid(float(step), float(values.given[0]))
    least, greatest = values.given[[0, -1]].tolist()
    low, high = grid.within(
        max(wish.support[0], 0 if grid.step and least >= 0 else -np.inf), wish.support[1]
    )
    limits = (
        least if values.counts[0] >= _PILED else low,
        greatest if values.counts[-1] >= _PILED else high,
    )
    return replace(grid, limits=limits)
