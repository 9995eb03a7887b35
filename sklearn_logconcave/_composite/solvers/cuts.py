"""Divide rows among parts by cuts on one column at a time, each chosen for its likelihood.

k-means sees only distances. A cut also finds where a spread, a slope or a table of chances changes,
and the edge of a thin or sharp feature.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from ..._core.arrays import Floats
from ..._core.data import Data

_TRIALS = 24  # cuts for each part. They are random, so that the folds' models differ
_MOST_ROWS = 400  # of a part, on which its cuts are judged
_FEWEST_ROWS = 5  # on either side
_BORROWED_ROWS = 0.3  # of the part's covariance in each side's, for each feature and two more
_RIDGE = 1e-9


class _Cut(NamedTuple):
    loss: float  # minus the gain, so that a heap has the best on top
    part: int
    rows: np.ndarray  # of one side


def cut_into(
    data: Data, sizes: tuple[int, ...], k: int, generator: np.random.Generator
) -> np.ndarray:
    """The labels of up to k parts. The rows are shuffled, and only their levels have gaps."""
    X, weights = data.X, data.shares * data.size
    labels, cuts = np.zeros(len(X), dtype=np.intp), list[_Cut]()
    changed = [0]
    for new in range(1, k):
        for part in changed:
            rows = np.flatnonzero(labels == part)
            if len(rows) >= 2 * _FEWEST_ROWS:
                gain, column, value = _best_cut(X, sizes, weights, rows[:_MOST_ROWS], generator)
                if gain > -np.inf:
                    side = rows[X[rows, column] <= value]
                    heapq.heappush(cuts, _Cut(-gain * weights[rows].sum(), part, side))
        if not cuts:
            break
        cut = heapq.heappop(cuts)
        labels[cut.rows], changed = new, [cut.part, new]
    return labels


def _best_cut(
    X: Floats,
    sizes: tuple[int, ...],
    weights: Floats,
    rows: np.ndarray,
    generator: np.random.Generator,
) -> tuple[float, int, float]:
    """Its gain, its column, and the greatest value of its lower side."""
    X = X[rows]
    columns = generator.integers(X.shape[1], size=_TRIALS)
    values = X[generator.integers(len(X), size=_TRIALS), columns]
    sides = X.T[columns] <= values[:, None]
    counts = sides.sum(axis=1)
    gains = np.full(_TRIALS, -np.inf)
    usable = np.minimum(counts, len(X) - counts) >= _FEWEST_ROWS
    gains[usable] = _gains(X, sizes, weights[rows], sides[usable])
    best = gains.argmax()
    return gains[best], columns[best], values[best]


def _gains(X: Floats, sizes: tuple[int, ...], weights: Floats, sides: np.ndarray) -> Floats:
    """In mean log-likelihood, from giving both sides of each cut a Gaussian and tables."""
    d = X.shape[1] - len(sizes)
    members = np.vstack([sides, ~sides, np.ones(len(X))]) * weights
    masses = members.sum(axis=1)
    values = (
        xlogy(masses, masses / masses[-1])
        + _smooth_likelihoods(X[:, :d], members)
        + _level_likelihoods(X[:, d:], sizes, members)
    )
    return (values[:-1].reshape(2, -1).sum(axis=0) - values[-1]) / masses[-1]


def _smooth_likelihoods(X: Floats, members: Floats) -> Floats:
    """Of each row of weights in `members`, less a constant for each unit. The last is the part."""
    d, masses = X.shape[1], members.sum(axis=1)[:, None, None]
    offsets = X - members[-1] @ X / masses[-1, 0]
    sums = members @ offsets
    scatters = (members[:, None] * np.ascontiguousarray(offsets.T)) @ offsets
    scatters -= sums[:, None] * sums[:, :, None] / masses
    common, borrowed = scatters[-1] / masses[-1], _BORROWED_ROWS * (d + 2)
    common += np.diag(_RIDGE * (np.diag(common) + _RIDGE))
    covariances = (scatters + borrowed * common) / (masses + borrowed)
    return -0.5 * masses.ravel() * np.linalg.slogdet(covariances)[1]


def _level_likelihoods(levels: Floats, sizes: tuple[int, ...], members: Floats) -> Floats:
    """A gap counts as one more level."""
    if not sizes:
        return np.zeros(len(members))
    places = np.where(np.isnan(levels), 0, levels + 1) + np.cumsum(np.add(sizes, 1)) - sizes
    present, places = np.unique(places, return_inverse=True)
    hot = np.zeros((len(levels), len(present)))
    np.put_along_axis(hot, places.reshape(levels.shape), 1, axis=1)
    counts = members @ hot
    return xlogy(counts, counts / members.sum(axis=1, keepdims=True)).sum(axis=1)
