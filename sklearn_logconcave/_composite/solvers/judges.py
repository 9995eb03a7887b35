"""The judges of the default outlier score, none of which gives a clump of anomalies a peak."""

from collections.abc import Sequence

import numpy as np

from ..._columns.column import Column, gather, level_counts
from ..._core.arrays import Floats, weighted_sum
from ..._core.data import Data
from ..distributions.latent import LatentMixture
from ..distributions.panel import Judges
from .folds import Splits
from .latent_classes import Shape, filled, quick_classes, thinned
from .table import Table, standardise, weighted_quantile

_COUNTS = (1, 4, 16)  # of parts
_FLOOR = 0.3  # in each column's deviation
_FULL, _DIAGONAL = Shape(_FLOOR), Shape(_FLOOR, diagonal=True)
_TRIMMED, _TRIMMING_STEPS = 0.05, 3  # the least likely rows, which the full ones do not see
_CEILING_DRAWS = 500
_STEPS = 5
_MOST_ROWS, _ROWS_PER_PART = 3000, 5
_WINSORISED = 0.05  # of the rows at either end, for a column's deviation
# Sentinels such as -999 lie that many times the range of the bulk beyond it, and are not fitted.
_BULK, _GROSS = (0.15, 0.85), 10


def blunt_judges(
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
    rows = gather(columns, [c.encode_standardised(x) for c, x in zip(columns, X.T)])[0]
    data, sizes = table.data._replace(X=rows), level_counts(columns)

    def judges(train: np.ndarray) -> tuple[LatentMixture, ...]:
        # In a wide table of long tails, most rows may be far out in some column.
        kept = train[sane[train]] if sane[train].mean() > 0.5 else train
        own = thinned(data.take(kept), _MOST_ROWS, generator)
        whole = filled(own, sizes, generator, _STEPS)
        core = _core_rows(whole, sizes)
        counts = np.minimum(_COUNTS, int(own.size / _ROWS_PER_PART) + 1).tolist()
        return tuple(
            quick_classes(
                own.take(rows), sizes, k, generator, whole.take(rows), shape, _STEPS
            ).mixture()
            for shape, rows in ((_FULL, core), (_DIAGONAL, np.arange(len(own.X))))
            for k in counts
        )

    return Judges(tuple(columns), tuple(judges(train) for train, _ in splits))


def sharp_judges(columns: tuple[Column, ...], mixtures: list[LatentMixture]) -> Judges:
    """They may accuse a row, but none scores more with them than a typical one does."""
    draws = mixtures[0].draw(_CEILING_DRAWS, np.random.default_rng(0))
    typical = float(np.median(mixtures[-1].log_density(draws)))
    return Judges(columns, tuple((mixture,) for mixture in mixtures), typical)


def _core_rows(data: Data, sizes: tuple[int, ...]) -> np.ndarray:
    """The likeliest under one Gaussian, which is refitted to them."""
    core = np.arange(len(data.X))
    smooth = data._replace(X=data.X[:, : data.X.shape[1] - len(sizes)])
    if not smooth.X.size:
        return core
    for _ in range(_TRIMMING_STEPS):
        single = quick_classes(
            smooth.take(core), (), 1, np.random.default_rng(0), shape=_FULL, steps=1
        )
        scores = single.mixture().log_density(smooth.X)
        core = np.flatnonzero(scores >= weighted_quantile(scores, data.shares, _TRIMMED))
    return core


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
