"""A column whose values nearly decide others, as a month does a price index, or a code its name.

No single cut gains from such a link, so some mixtures start from that column's values instead.
"""

import numpy as np
from scipy.special import ndtri, xlogy
from scipy.stats import rankdata

from ..._core.arrays import Floats
from ..._core.data import Data
from .gaussians import kmeans

_MOST_ROWS, _MOST_COLUMNS = 5000, 50
_MOST_VALUES, _ROWS_PER_VALUE = 100, 15
_BINS = 12  # for a column of more values
_LEAST_INFORMATION = 1.0  # in nats, beyond what a correlation explains


def find_key(X: Floats, data: Data) -> np.ndarray | None:
    """Each row's value of the column that tells most about the others, if that is much."""
    rows = np.random.default_rng(0).permutation(len(X))[:_MOST_ROWS]
    X, shares = np.nan_to_num(X, nan=np.inf, posinf=np.inf), data.take(rows).shares
    size, ranks = min(data.size, len(rows)), rankdata(X[rows], axis=0) / (len(rows) + 1)
    values = [np.unique(x, return_inverse=True)[1] for x in ranks.T]
    is_few = [0 < own.max() < min(_MOST_VALUES, size / _ROWS_PER_VALUE) for own in values]
    if not any(is_few) or X.shape[1] > _MOST_COLUMNS:
        return None
    codes = [
        own if few else (_BINS * r).astype(np.intp) for own, few, r in zip(values, is_few, ranks.T)
    ]
    scores = ndtri(ranks) - ndtri(ranks).mean(axis=0)
    scores /= np.maximum(np.linalg.norm(scores, axis=0), 1e-100)
    straight = -0.5 * np.log(np.maximum(1 - (scores.T @ scores) ** 2, 1e-12))

    def told_by(j: int) -> float:
        beyond = [
            _information(codes[j], other, shares, size) - straight[j, i]
            for i, other in enumerate(codes)
            if i != j
        ]
        return float(np.maximum(beyond, 0).sum())

    told = {j: told_by(j) for j in np.flatnonzero(is_few).tolist()}
    best = max(told, key=told.__getitem__)
    return (
        np.unique(X[:, best], return_inverse=True)[1] if told[best] > _LEAST_INFORMATION else None
    )


def split_within(
    key: np.ndarray, points: Floats, shares: Floats, k: int, generator: np.random.Generator
) -> np.ndarray:
    """Labels by k-means within each value of the key: k clusters for a value of average share."""
    labels, values, total = np.empty(len(key), dtype=np.intp), np.unique(key), 0
    for rows in (key == value for value in values):
        count = max(round(k * len(values) * shares[rows].sum()), 1)
        labels[rows] = total + kmeans(points[:, rows], shares[rows], count, generator)
        total += count
    return labels


def _information(first: np.ndarray, second: np.ndarray, shares: Floats, size: float) -> float:
    pairs = first * (second.max() + 1) + second
    return (
        _entropy(first, shares, size)
        + _entropy(second, shares, size)
        - _entropy(pairs, shares, size)
    )


def _entropy(codes: np.ndarray, shares: Floats, size: float) -> float:
    """With Akaike's price for each cell that holds a row."""
    chances = np.bincount(codes, shares)
    return float(np.count_nonzero(chances) / size - xlogy(chances, chances).sum())
