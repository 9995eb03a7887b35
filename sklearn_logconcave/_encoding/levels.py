"""From a column to its feature and grid: which values are levels, and where it ends."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.arrays import Bounds, Floats
from .feature import AS_GIVEN, ContinuousFeature, DiscreteFeature, Feature
from .grid import ON_GRID, Grid, find_grid
from .preparation import GRAIN, Values
from .transforms import Bound, Stretch, Transform, apply

FEW_VALUES = 10  # up to which each is a level
_ROWS_PER_LEVEL = 8
_UNSEEN_ROWS = 0.3  # expected among as many rows again, besides one for each value seen once
# A point mass: its least share of the rows, and how many times as frequent as the values around it.
_MASS_SHARE, _MASS_RATIO = 0.02, 6
_BOUND_SHARE = 0.1  # of the rows lie where the transform at a bound bends, and of that at its edge
_PILED = 3  # rows on the least or the greatest value, from which draws end there

# Which numeric values may be levels; each includes those before it.
Levels = Literal["none", "constant", "few values", "point masses"]


class FeatureSpec(NamedTuple):
    """What is known of a feature before its values are seen."""

    type: str = "auto"
    n_categories: int = 0
    support: Bounds = (-np.inf, np.inf)
    precision: float = 0.0


def read_feature(
    values: Values, spec: FeatureSpec, levels: Levels, one_density: bool
) -> tuple[Feature, Grid]:
    """For `one_density` in each cluster or class, a continuous feature keeps its units.

    A feature that is mostly one value then leaves too few rows for a density, and is binned.
    """
    if spec.n_categories:
        cells = np.arange(spec.n_categories)[:, None] + np.array([-0.5, 0.5])
        feature = DiscreteFeature(0.0, 1.0, cells, (-0.5, spec.n_categories - 0.5))
        return feature, Grid(1.0, limits=(0, spec.n_categories - 1))
    if levels in ("none", "constant") and spec.type == "auto":
        spec = spec._replace(type="continuous")
    grid = _grid_of(values, spec)
    if levels != "none" and _has_few_values(values, spec):
        return _each_value_a_level(values, spec), replace(grid, levels=values.given, reach=np.inf)

    masses = _point_masses(values) if values.resolution else np.empty(0, dtype=np.intp)
    exact = masses[values.repeats[masses] >= _ROWS_PER_LEVEL]
    reach = values.resolution * values.scale * (0.5 + ON_GRID)
    with_masses = replace(grid, levels=values.given[exact], reach=reach)
    if not one_density:
        return _continuous(values, spec, masses), with_masses
    if not len(masses) or spec.type == "continuous" or levels in ("none", "constant"):
        return AS_GIVEN, grid
    if 2 * values.counts[masses].sum() >= values.counts.sum():
        return _binned(values, spec, masses), with_masses
    if levels == "point masses":
        return _continuous(values.in_own_units(), spec, masses), with_masses
    return AS_GIVEN, grid


def _has_few_values(values: Values, spec: FeatureSpec) -> bool:
    count = len(values.given)
    few = count <= min(FEW_VALUES, values.counts.sum() / _ROWS_PER_LEVEL)
    return count == 1 or bool(few and values.resolution and spec.type != "continuous")


def _point_masses(values: Values) -> np.ndarray:
    """Also any frequent value so near one that its cell would swallow it."""
    counts, t = values.counts, values.standardised
    around = sliding_window_view(np.pad(counts, 3, mode="reflect"), 7)[:, [0, 1, 2, 4, 5, 6]]
    is_frequent = counts >= max(_MASS_SHARE * counts.sum(), _ROWS_PER_LEVEL)
    frequent = np.flatnonzero(is_frequent)
    # Where many values are frequent, that is heaping, which keeps their order.
    usual = np.maximum(
        np.median(around[frequent], axis=1), np.sort(counts)[-FEW_VALUES // 2 - 1 :][0]
    )
    spikes = frequent[counts[frequent] > _MASS_RATIO * usual]
    distances = np.abs(t[:, None] - t[spikes]).min(axis=1, initial=np.inf)
    is_near = distances <= (0.5 + ON_GRID) * values.resolution
    return np.flatnonzero(is_near & (counts >= _ROWS_PER_LEVEL))


def _cells(values: Values, levels: np.ndarray, support: Bounds) -> Floats:
    """A step wide, or less where they would overlap. Neighbours leave no sliver between them."""
    t = values.standardised[levels]
    half = np.maximum(values.resolution * 0.500001, GRAIN * np.abs(t))
    low, high = values.standardise(support)
    borders = np.concatenate([[low], (t[1:] + t[:-1]) / 2, [high]])
    return np.column_stack([np.maximum(t - half, borders[:-1]), np.minimum(t + half, borders[1:])])


def _discrete(values: Values, spec: FeatureSpec, cells: Floats, n_lone: int) -> DiscreteFeature:
    unseen = (n_lone + _UNSEEN_ROWS) / (values.counts.sum() + 2)
    return DiscreteFeature(values.origin, values.scale, cells, spec.support, float(unseen))


def _each_value_a_level(values: Values, spec: FeatureSpec) -> DiscreteFeature:
    # A constant has no step, and gets a width that shrinks with the rows.
    values = values._replace(resolution=values.resolution or 1 / values.counts.sum())
    cells = _cells(values, np.arange(len(values.given)), spec.support)
    return _discrete(values, spec, cells, int(np.sum(values.counts == 1)))


def _binned(values: Values, spec: FeatureSpec, masses: np.ndarray) -> DiscreteFeature:
    """The point masses, and bins of equal weight on either side of the heaviest."""
    tie = values.counts.argmax()
    cells = _cells(values, np.arange(len(values.given)), spec.support)
    edges = [cells[masses].ravel(), cells[:1, 0], cells[-1:, 1]]
    for side in np.arange(tie), np.arange(tie + 1, len(cells)):
        counts = values.counts[side]
        n_bins = np.clip(counts.sum() // _ROWS_PER_LEVEL, 1, FEW_VALUES // 2)
        bins = (counts.cumsum() - counts) * n_bins // max(counts.sum(), 1)
        edges.append(cells[side[1:][np.diff(bins) > 0], 0])
    borders = np.unique(np.concatenate(edges))
    return _discrete(values, spec, np.column_stack([borders[:-1], borders[1:]]), 1)


def _continuous(values: Values, spec: FeatureSpec, masses: np.ndarray) -> Feature:
    """Its transforms cut the cells out, and send each bound to infinity."""
    cells, ends = _cells(values, masses, spec.support), values.standardise(spec.support)
    others = np.delete(np.arange(len(values.given)), masses)
    if not len(others) or np.diff(cells).sum() > (1 - GRAIN) * (ends[1] - ends[0]):
        return _discrete(values, spec, cells, 0)
    transforms: tuple[Transform, ...] = (_without(cells),) if len(cells) else ()
    edges = np.array(AS_GIVEN.edges)
    for side in np.flatnonzero(np.isfinite(ends)):
        sign, rows = 1 - 2 * side, others[:: 1 - 2 * side]
        images = apply(transforms, np.append(ends[side], values.standardised[rows]))[0]
        width = _bend_width(sign * (images[1:] - images[0]), values.shares[rows])
        width = max(width, values.resolution / 2)
        transforms += (Bound(float(images[0]), float(sign * width)),)
        reach = max(values.resolution / 2, _BOUND_SHARE * width, 8 * GRAIN)
        edges[side] = np.sort(
            sign * _edge(sign * ends[::sign], np.sort(sign * cells.ravel()), reach)
        )
    inset = float(np.ptp(edges[np.isfinite(ends)], axis=1).min(initial=np.inf) / 2 * values.scale)
    frame = values.origin, values.scale, cells, spec.support
    return ContinuousFeature(*frame, transforms, edges, inset=inset if inset < np.inf else 0.0)


def _edge(ends: Floats, borders: Floats, reach: float) -> Floats:
    """The first stretch above a lower bound that is free of cells, whose `borders` rise."""
    starts, stops = np.append(ends[0], borders[1::2]), np.append(borders[::2], ends[1])
    first = np.flatnonzero(stops > starts)[0]
    return starts[first] + np.array([0, min(reach, (stops[first] - starts[first]) / 3)])


def _without(cells: Floats) -> Stretch:
    knots = np.unique(cells)
    is_between = ~np.isin(knots[:-1], cells[:, 0])
    images = np.append(0, (np.diff(knots) * is_between).cumsum())
    return Stretch(knots, images - Stretch(knots, images).forward(np.zeros(1))[0])


def _bend_width(distances: Floats, shares: Floats) -> float:
    """From the rising distances of the values from a bound."""
    beyond = (shares.cumsum() > _BOUND_SHARE * shares.sum()) & (distances > 0)
    return float(distances[beyond][0]) if beyond.any() else 1.0


def _grid_of(values: Values, spec: FeatureSpec) -> Grid:
    """Draws end where rows pile up, and those of a rounded column without negatives have none."""
    if spec.type == "continuous":
        return Grid()
    grid = find_grid(values.given, spec.precision, bool(values.repeats.max() > 1))
    if spec.type == "rounded" and not grid.step and len(values.given) > 1:
        step = values.resolution * values.scale or np.diff(values.given).min()
        grid = Grid(float(step), float(values.given[0]))
    least, greatest = values.given[[0, -1]].tolist()
    low, high = grid.within(
        max(spec.support[0], 0 if grid.step and least >= 0 else -np.inf), spec.support[1]
    )
    limits = (
        least if values.repeats[0] >= _PILED else low,
        greatest if values.repeats[-1] >= _PILED else high,
    )
    return replace(grid, limits=limits)
