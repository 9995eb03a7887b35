"""Orders of points: for short walks between them, and for building hulls."""

import numpy as np

from ..._core.arrays import Floats, Indices
from ._order import hilbert_keys, wide_simplex

_KEY_BITS = 64
_ROUND_GROWTH = 8
_LIGHTNESS_STEP = 1e4  # the ratio of weights at which a point goes later


def _ascending(x: np.ndarray) -> np.ndarray:
    """A stable `argsort`. The unstable one is far faster, but breaks ties by the processor."""
    order = x.argsort()
    ordered = x[order]
    return x.argsort(kind="stable") if (ordered[1:] == ordered[:-1]).any() else order


def ranks_of(x: Floats) -> Indices:
    """Each value's place among the sorted ones."""
    ranks = np.empty(len(x), dtype=np.intc)
    ranks[_ascending(x)] = np.arange(len(x), dtype=np.intc)
    return ranks


def spatial_order(points: Floats) -> np.ndarray:
    """Along a Hilbert curve through the coordinates' ranks, which no outlier can squeeze."""
    n, d = points.shape
    bits = min(n.bit_length(), _KEY_BITS // d)
    cells = np.array([ranks_of(x) * (2**bits / n) for x in points.T], dtype=np.intc)
    return _ascending(hilbert_keys(cells, bits))


def insertion_order(points: Floats, weights: Floats) -> tuple[Indices, Floats]:
    """For points in spatial order: an order for building hulls, and its first simplex's map.

    Evenly spread rounds of growing size keep the work per insertion small; within a round,
    spatial order keeps walks short. Very light points go last, so that their steep planes do not
    pass rounding errors on to the others.
    """
    n, d = points.shape
    lightness = np.floor(np.log(weights.max() / weights) / np.log(_LIGHTNESS_STEP))
    first = wide_simplex(points, 0.1**lightness)
    rounds, stride = np.zeros(n, dtype=np.int8), 1
    while (stride := stride * _ROUND_GROWTH) < n:
        rounds[::stride] -= 1
    rounds[first], lightness[first] = 0, -1
    order = np.lexsort((rounds, lightness.astype(np.int8))).astype(np.intc)
    corners = np.ones((d + 1, d + 1))
    corners[:d] = points[order[: d + 1]].T
    return order, np.linalg.inv(corners)
