"""A table made ready for cross-validation: standardised, with its ties spread, and in groups."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, merge_rows
from ..._core.data import Data
from ..._core.sample_size import are_counts, lightest_rows, negligible_mass
from ..._core.ties import resolution_of, spread_ties

# Standardised values are rounded to this, so that the columns' units cannot change a single bit.
_GRAIN = 2.0**-28
_FURTHEST = 1e50  # in scales; the squares of squares must be numbers
_MOST_COPIES = 100_000  # rows that counts are unfolded into
_ROUNDING = 1e-15  # values this near, relative to their size, are one
_DEVIATIONS_PER_MAD = 1.5
_LATTICE_SHARE = 0.3  # of the gaps are one step in a rounded column
_ATOM = 10  # times the typical count: a row so frequent is no accidental duplicate


class Table(NamedTuple):
    data: Data  # standardised
    origin: Floats
    scale: Floats
    resolution: Floats  # in the data's units
    groups: np.ndarray  # rows of one group share a fold

    def sample(self, count: int, generator: np.random.Generator) -> "Table":
        kept = np.sort(generator.choice(len(self.groups), count, replace=False))
        groups = np.unique(self.groups[kept], return_inverse=True)[1]
        return self._replace(data=self.data.take(kept), groups=groups)

    def smoothed(self, generator: np.random.Generator) -> Data:
        """Spread a second time, which turns the steps of a rounded density into ramps."""
        noise = (generator.random(self.data.X.shape) - 0.5) * (self.resolution / self.scale)
        return self.data._replace(X=self.data.X + np.round(noise / _GRAIN) * _GRAIN)


def robust_frame(X: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The median, and a scale that neither outliers nor a heavy tie can decide."""
    origin, scale = np.empty((2, X.shape[1]))
    for j, x in enumerate(X.T):
        origin[j] = _median(x, shares)
        distances = np.abs(x - origin[j])
        away = distances > _ROUNDING * abs(origin[j])
        scale[j] = (
            _DEVIATIONS_PER_MAD * _median(distances[away], shares[away])
            if away.any()
            else abs(origin[j]) or 1
        )
    return origin, scale


def _median(x: Floats, weights: Floats) -> float:
    order = np.argsort(x)
    cumulative = np.cumsum(weights[order])
    # Just off the half, so that rounding cannot decide between two rows.
    return x[order[np.searchsorted(cumulative, 0.499999 * cumulative[-1])]]


def standardise(X: Floats, origin: Floats, scale: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.round(((X - origin) / scale).clip(-_FURTHEST, _FURTHEST) / _GRAIN) * _GRAIN


def prepare_table(data: Data, resolution: Floats | None, generator: np.random.Generator) -> Table:
    """`resolution` is None to read it off the columns. Counts give the same as repeated rows."""
    X, shares = merge_rows(data.X, data.row_weights)
    places = data.row_places[np.unique(data.X, axis=0, return_index=True)[1]]
    counts = np.round(shares * data.size, 6)
    if not are_counts(data.row_weights):
        # A heavy row is still one observation.
        counts = np.round(merge_rows(data.X, np.ones(len(data.X)))[1] * len(data.X), 6)
    kept = ~lightest_rows(shares, negligible_mass(data.size))
    X, shares, counts = X[kept], shares[kept] / shares[kept].sum(), counts[kept]
    origin, scale = robust_frame(X, shares)
    distinct = standardise(X, origin, scale)

    copies = np.maximum(np.round(counts * min(_MOST_COPIES / counts.sum(), 1)), 1).astype(np.intp)
    source = np.repeat(np.arange(len(X)), copies)
    weights = (shares / copies)[source]
    rows = distinct[source]

    if resolution is None:
        steps = np.array([resolution_of(x) for x in rows.T])
    else:
        steps = standardise(resolution, 0 * scale, scale)
    spread = spread_ties(rows, steps, generator)

    # Copies of a row that rounding does not explain would reward a spike across folds.
    rounded = resolution is not None or all(map(_is_rounded, distinct.T))
    apart = (rounded | (copies > _ATOM * np.median(copies)))[source]
    groups = np.cumsum(apart | (np.diff(source, prepend=-1) > 0)) - 1
    even = np.ptp(weights) < 1e-9 * weights.max()
    size = min(data.size, len(rows) if rounded else groups[-1] + 1)
    return Table(
        Data(spread, None if even else weights, size, data.names, places=places[kept][source]),
        origin,
        scale,
        steps * scale,
        groups,
    )


def _is_rounded(x: Floats) -> bool:
    gaps = np.diff(np.unique(x))
    return len(gaps) < _ATOM or np.mean(gaps < 1.01 * gaps.min()) > _LATTICE_SHARE
