"""Gaussian mixtures that are too blunt to give a clump of anomalies a peak."""

from collections.abc import Sequence

import numpy as np

from ..._columns.column import Column, encode_rows, level_counts
from ..._core.arrays import Floats, weighted_sum
from ..distributions.latent import LatentMixture
from ..distributions.panel import Judges
from .folds import Splits
from .latent_classes import Shape, filled, quick_classes, thinned
from .table import Table, standardise, weighted_quantile

_COUNTS = (1, 4, 16)  # of parts
_FLOOR = 0.3  # in each column's deviation
_SHAPES = Shape(_FLOOR), Shape(_FLOOR, diagonal=True)
_STEPS = 5
_MOST_ROWS, _ROWS_PER_PART = 3000, 5
_WINSORISED = 0.05  # of the rows at either end, for a column's deviation
# Sentinels such as -999 lie that many times the range of the bulk beyond it, and are not fitted.
_BULK, _GROSS = (0.15, 0.85), 10


def fit_blunt(
    table: Table, splits: Splits, columns: Sequence[Column], categorical: Sequence[bool]
) -> Judges:
    """The categorical `columns` stay, and the others are seen without levels or warps."""
    generator, X = np.random.default_rng(0), standardise(table.rows, table.origin, table.scale)
    columns, sane = list(columns), np.ones(len(X), dtype=bool)
    for j in np.flatnonzero(np.logical_not(categorical)):
        seen = ~np.isnan(X[:, j])
        ordinary, deviation = _ordinary(X[seen, j], table.data.shares[seen])
        sane[seen] &= ordinary
        columns[j] = Column(float(table.origin[j]), float(table.scale[j] * deviation))
        X[:, j] /= deviation
    rows = encode_rows(tuple(columns), [c.encode_standardised(x) for c, x in zip(columns, X.T)])[0]
    data, sizes = table.data._replace(X=rows), level_counts(tuple(columns))

    def judges(train: np.ndarray) -> tuple[LatentMixture, ...]:
        # In a wide table of long tails, most rows may be far out in some column.
        kept = train[sane[train]] if sane[train].mean() > 0.5 else train
        own = thinned(data.take(kept), _MOST_ROWS, generator)
        whole = filled(own, sizes, generator, _STEPS)
        counts = np.minimum(_COUNTS, int(own.size / _ROWS_PER_PART) + 1).tolist()
        return tuple(
            quick_classes(own, sizes, k, generator, whole, shape=shape, steps=_STEPS).mixture()
            for shape in _SHAPES
            for k in counts
        )

    return Judges(tuple(columns), tuple(judges(train) for train, _ in splits))


def _ordinary(x: Floats, shares: Floats) -> tuple[np.ndarray, float]:
    """Which standardised values are no sentinels, and the winsorised deviation of those."""
    low, high = _quantiles(x, shares, _BULK)
    reach = _GROSS * max(high - low, 1)
    ordinary = (x > low - reach) & (x < high + reach)
    x, shares = x[ordinary], shares[ordinary] / shares[ordinary].sum()
    inner = x.clip(*_quantiles(x, shares, (_WINSORISED, 1 - _WINSORISED)))
    inner = inner if np.ptp(inner) else x
    variance = weighted_sum(shares, (inner - weighted_sum(shares, inner)) ** 2)
    return ordinary, float(np.sqrt(variance)) if np.ptp(x) else 1.0


def _quantiles(x: Floats, shares: Floats, levels: tuple[float, float]) -> Floats:
    return np.array([weighted_quantile(x, shares, level) for level in levels])
