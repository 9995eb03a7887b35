"""Scores of the training rows by models that have not seen them, and where to cut those."""

from collections.abc import Callable, Sequence

import numpy as np

from .._base.selection import Splits
from .._core.arrays import Floats
from .._core.sample_size import kish_size
from .._encoding.preparation import PreparedTable

OUTSIDE_BULK = 0.15  # the share of the rows, on either side, that outliers hardly exceed
_TOP = 0.98  # the quantile of the scores from which a row's deficit counts
_EXPECTED_SHARE = 1e-4  # of ordinary rows beyond the cut, if their tail is exponential


def held_out_scores(
    table: PreparedTable, splits: Splits, scorers: Sequence[Callable[[np.ndarray], Floats]]
) -> Floats:
    """Of each row of the table; NaN if no fold holds it. A scorer takes the rows' places."""
    scores, places = np.full(len(table.rows), np.nan), table.data.row_places
    keys = np.where(np.isnan(table.rows), np.inf, table.rows)
    kinds = np.append(0, (keys[1:] != keys[:-1]).any(axis=1).cumsum())  # equal rows are neighbours
    for (_, test), score in zip(splits, scorers):
        _, firsts, which = np.unique(kinds[test], return_index=True, return_inverse=True)
        scores[test] = score(places[test[firsts]])[which]
    return scores


def low_quantile(scores: Floats, weights: Floats, level: float) -> float:
    """A new score falls below the i-th of n with probability i / (n + 1)."""
    order, size = np.argsort(scores), kish_size(weights)
    shares = weights[order] / weights.sum()
    probabilities = (size * (np.cumsum(shares) - shares / 2) + 0.5) / (size + 1)
    return float(np.interp(level, probabilities, scores[order]))


def lowest_rows(scores: Floats, weights: Floats, share: float) -> np.ndarray:
    """A mask of as near that share of the weight as equal scores allow."""
    values, which = np.unique(scores, return_inverse=True)
    masses = np.bincount(which, weights, len(values)) / weights.sum()
    return (masses.cumsum() - masses / 2 < share)[which]


def own_threshold(scores: Floats, weights: Floats) -> float:
    """Below it lie the rows that the tail of the ordinary scores does not explain.

    The root of a row's deficit is like a distance from the middle, and a log-concave density has a
    tail in that which is at most exponential. Its length is read between the median and the end of
    the bulk.
    """
    top, *edges = (low_quantile(scores, weights, q) for q in (_TOP, 0.5, OUTSIDE_BULK))
    near, far = np.sqrt(top - np.array(edges))
    length = (far - near) / np.log(0.5 / OUTSIDE_BULK)
    return float(top - (far + length * np.log(OUTSIDE_BULK / _EXPECTED_SHARE)) ** 2)
