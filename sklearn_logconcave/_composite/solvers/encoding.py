"""From a prepared table to its columns, and to the rows that a latent mixture is fitted to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._columns.column import Column, gather, level_counts
from ..._columns.favourites import Comb, find_comb
from ..._columns.grid import Grid
from ..._columns.reading import Values, Wish, categorical_column, numeric_column
from ..._columns.warps import Warp, apply
from ..._core.arrays import Floats
from ..._core.data import Data
from .keys import find_key
from .table import Table, standardise
from .warping import choose_tails, worth_stretching

_LEAST_COMB_GAIN = 8  # in total log-likelihood
_JUST_INSIDE = 1e-3  # in insets, for a row that rounding has put on or past a bound


class Encoding(NamedTuple):
    columns: tuple[Column, ...]
    grids: tuple[Grid, ...]
    data: Data  # smooth coordinates, and then levels
    key: np.ndarray | None  # each row's value of a column that nearly decides another
    log_slope: float  # what turns a mean log-density of new such rows into one of the table's

    @property
    def sizes(self) -> tuple[int, ...]:
        return level_counts(self.columns)


def values_of(table: Table, j: int) -> Values:
    seen = ~np.isnan(table.rows[:, j])
    given, which = np.unique(table.rows[seen, j], return_inverse=True)
    origin, scale = table.origin[j], table.scale[j]
    independent = np.diff(table.groups, prepend=-1) > 0
    shares, counts = (np.bincount(which, w[seen]) for w in (table.data.shares, independent))
    # Values that differ by rounding alone are one: the most frequent of them.
    standardised, twins = np.unique(standardise(given, origin, scale), return_inverse=True)
    leaders = np.lexsort((counts, twins))[np.bincount(twins).cumsum() - 1]
    shares, counts = np.bincount(twins, shares), np.bincount(twins, counts)
    frame = float(origin), float(scale), float(table.resolution[j] / scale)
    return Values(given[leaders], standardised, shares, counts, *frame)


def encode(table: Table, columns: Sequence[Column]) -> tuple[Data, Floats]:
    """Also each row's log-slope."""
    encoded = [c.encode_standardised(_placed(table, j, c)) for j, c in enumerate(columns)]
    rows, log_slopes = gather(columns, encoded)
    return table.data._replace(X=rows), log_slopes


def _placed(table: Table, j: int, column: Column) -> Floats:
    """The spread values, unless spreading took them into or out of a cell, or past a bound."""
    spread = table.data.X[:, j]
    if column.is_plain:
        return spread
    given = standardise(table.rows[:, j], table.origin[j], table.scale[j])
    low, high = (np.array(column.support) - column.origin) / column.scale
    spread = np.where(
        spread < low, 2 * low - spread, np.where(spread > high, 2 * high - spread, spread)
    )
    moved = [np.isnan(column.encode_standardised(t).smooth) for t in (spread, given)]
    margin = _JUST_INSIDE * column.inset / column.scale
    return np.where(moved[0] | moved[1] | (not column.is_smooth), given, spread).clip(
        low + margin, high - margin
    )


def encode_table(table: Table, wishes: Sequence[Wish], generator: np.random.Generator) -> Encoding:
    values = [values_of(table, j) for j in range(len(wishes))]
    read = [
        categorical_column(wish.n_categories) if wish.n_categories else numeric_column(own, wish)
        for own, wish in zip(values, wishes)
    ]
    columns, grids = [column for column, _ in read], [grid for _, grid in read]
    smooth = [j for j, column in enumerate(columns) if column.is_smooth]

    def smooth_data() -> Data:
        data = encode(table, columns)[0]
        return data._replace(X=data.X[:, : len(smooth)])

    def add_warp(j: int, warp: Warp) -> None:
        columns[j] = replace(columns[j], warps=(*columns[j].warps, warp))

    for j, tail in zip(smooth, choose_tails(smooth_data(), table.groups, generator)):
        if tail is not None:
            add_warp(j, tail)

    combs = [_comb(columns[j], values[j], wishes[j], table.data.size) for j in smooth]
    optimism = 0.0
    for j, comb in zip(smooth, worth_stretching(smooth_data(), combs, generator)):
        if comb is not None:
            add_warp(j, comb.stretch)
            optimism += comb.optimism
            tied = values[j].counts > 1
            favourites, weights = values[j].given[tied], values[j].shares[tied]
            grids[j] = replace(grids[j], favourites=favourites, weights=weights)
    data, log_slopes = encode(table, columns)
    return Encoding(
        tuple(columns),
        tuple(grids),
        data,
        find_key(table.rows, table.data),
        float(data.shares @ log_slopes) - optimism,
    )


def _comb(column: Column, values: Values, wish: Wish, size: float) -> Comb | None:
    if not values.resolution or wish.type == "continuous":
        return None
    smooth = ~np.isnan(column.encode_standardised(values.standardised).smooth)
    cells = apply(column.warps, values.cells(wish.support)[smooth].ravel())[0].reshape(-1, 2)
    comb = find_comb(cells, values.shares[smooth], values.counts[smooth])
    return comb if comb is not None and comb.gain * size > _LEAST_COMB_GAIN else None
