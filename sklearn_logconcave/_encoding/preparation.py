"""A table made ready for cross-validation: standardised, with its ties spread, and in groups."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.data import Data
from .._core.arrays import Bounds, Floats, merge_rows, sort_rows, weighted_quantile
from .._core.sample_size import are_counts, lightest_rows, negligible_mass
from .._core.ties import lattice_step, resolution_of, spread_ties

# Standardised values are rounded to this, so that the columns' units cannot change a single bit.
GRAIN = 2.0**-28
FURTHEST = 1e50  # in scales; the squares of squares must be numbers
MAX_FITTED_ROWS = 100_000  # that counts are unfolded into, and that a fold is trained on
_ROUNDING = 1e-15  # values this near, relative to their size, are one
_DEVIATIONS_PER_MAD = 1.5
_ACCIDENTAL = 10  # times the typical count: a row so frequent is no accidental duplicate


class Values(NamedTuple):
    """A numeric column's distinct values."""

    given: Floats
    standardised: Floats
    shares: Floats
    counts: Floats  # of independent rows
    repeats: Floats  # those of them that have the very same value
    origin: float
    scale: float
    resolution: float  # standardised

    def standardise(self, bounds: Bounds) -> Floats:
        return (np.array(bounds) - self.origin) / self.scale

    def in_own_units(self) -> "Values":
        resolution = self.resolution * self.scale
        return self._replace(standardised=self.given, origin=0.0, scale=1.0, resolution=resolution)


class PreparedTable(NamedTuple):
    data: Data  # standardised
    origin: Floats
    scale: Floats
    resolution: Floats  # in the data's units
    rows: Floats  # those of `data` as they were given
    groups: np.ndarray  # rows of one group share a fold

    @property
    def leaders(self) -> np.ndarray:
        """For each row, the place of its group's first in the caller's table."""
        return self.data.row_places[np.searchsorted(self.groups, self.groups)]

    def subsample(self, max_rows: int, generator: np.random.Generator) -> "PreparedTable":
        if len(self.groups) <= max_rows:
            return self
        kept = np.sort(generator.choice(len(self.groups), max_rows, replace=False))
        groups = np.unique(self.groups[kept], return_inverse=True)[1]
        return self._replace(data=self.data.take(kept), rows=self.rows[kept], groups=groups)

    def values(self, j: int) -> Values:
        seen = ~np.isnan(self.rows[:, j])
        given, which = np.unique(self.rows[seen, j], return_inverse=True)
        origin, scale = self.origin[j], self.scale[j]
        independent = np.diff(self.groups, prepend=-1) > 0
        shares, repeats = (np.bincount(which, w[seen]) for w in (self.data.shares, independent))
        # Values that differ by rounding alone are one: the most frequent of them.
        standardised, twins = np.unique(standardise(given, origin, scale), return_inverse=True)
        leaders = np.lexsort((repeats, twins))[np.bincount(twins).cumsum() - 1]
        shares, counts = np.bincount(twins, shares), np.bincount(twins, repeats)
        frame = float(origin), float(scale), float(self.resolution[j] / scale)
        return Values(given[leaders], standardised, shares, counts, repeats[leaders], *frame)


def robust_frame(X: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The median, and a scale that neither outliers nor a heavy tie can decide."""
    origin, scale = np.empty((2, X.shape[1]))
    for j, seen in enumerate(~np.isnan(X.T)):
        x, weights = X[seen, j], shares[seen]
        origin[j] = weighted_quantile(x, weights) if len(x) else 0
        distances = np.abs(x - origin[j])
        away = distances > _ROUNDING * abs(origin[j])
        scale[j] = (
            _DEVIATIONS_PER_MAD * weighted_quantile(distances[away], weights[away])
            if away.any()
            else abs(origin[j]) or 1
        )
    return origin, scale


def standardise(X: Floats, origin: Floats, scale: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.round(((X - origin) / scale).clip(-FURTHEST, FURTHEST) / GRAIN) * GRAIN


def prepare_table(
    data: Data,
    resolution: Floats | None,
    generator: np.random.Generator,
    categorical: Sequence[bool] = (),
) -> PreparedTable:
    """`resolution` is None to read it off the columns. Counts give the same as repeated rows."""
    distinct, copies = _distinct_rows(data)
    origin, scale = robust_frame(distinct.X, distinct.shares)
    coded = np.flatnonzero(categorical)
    origin[coded], scale[coded] = 0, 1
    source = np.repeat(np.arange(len(copies)), copies)
    standardised = standardise(distinct.X, origin, scale)
    rows = standardised[source]

    if resolution is None:
        steps = np.array([resolution_of(x[~np.isnan(x)]) for x in rows.T])
    else:
        steps = standardise(resolution, 0 * scale, scale)
    steps[coded] = 0

    # Copies of a row that rounding does not explain would reward a spike across folds.
    rounded = resolution is not None or all(map(_is_rounded, standardised.T))
    apart = (rounded | (copies > _ACCIDENTAL * np.median(copies)))[source]
    groups = np.cumsum(apart | (np.diff(source, prepend=-1) > 0)) - 1
    weights = (distinct.shares / copies)[source]
    even = np.ptp(weights) < 1e-9 * weights.max()
    size = min(data.size, groups[-1] + 1)
    spread = Data(
        spread_ties(rows, steps, generator),
        None if even else weights,
        size,
        data.names,
        data.precision,
        distinct.places,
    )
    return PreparedTable(spread, origin, scale, steps * scale, distinct.X[source], groups)


def _distinct_rows(data: Data) -> tuple[Data, np.ndarray]:
    """With their shares, and how many copies of each to fit. `places` has one for each copy."""
    keys = np.where(np.isnan(data.X), np.inf, data.X)
    X, shares = merge_rows(keys, data.row_weights)
    order, firsts = sort_rows(keys)
    # A heavy row is still one observation, unless the weights are counts.
    seen = data.row_weights[order] if are_counts(data.row_weights) else np.ones(len(order))
    counts = np.add.reduceat(seen, firsts)
    kept = np.flatnonzero(~lightest_rows(shares, negligible_mass(data.size)))
    fitted_share = min(MAX_FITTED_ROWS / counts[kept].sum(), 1)
    copies = np.round(counts[kept] * fitted_share).clip(1).astype(np.intp)

    source = np.repeat(kept, copies)
    ranks = np.arange(len(source)) - np.repeat(copies.cumsum() - copies, copies)
    strides = np.repeat(counts[kept] / copies, copies)
    positions = (counts.cumsum() - counts)[source] + (ranks + 0.5) * strides
    places = data.row_places[order[np.searchsorted(seen.cumsum()[:-1], positions)]]
    X = np.where(np.isinf(X[kept]), np.nan, X[kept])
    return data._replace(X=X, weights=shares[kept], places=places), copies


def _is_rounded(x: Floats) -> bool:
    values = np.unique(x[~np.isnan(x)])
    return len(values) <= _ACCIDENTAL or lattice_step(values) > 0
