"""Initialise a latent class model from a tree of splits, each on one feature at a time.

k-means sees only distances. A split that is chosen for its likelihood also finds where a spread, a
slope or a feature's probabilities change, and the edge of a thin or sharp cluster. Splits are tried
at random, as in the extremely randomised trees of Geurts, Ernst and Wehenkel (2006).
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from .._base.data import Data
from .._core.arrays import Floats
from .priors import BORROWED_ROWS, FEWEST_ROWS, RIDGE

_TRIALS = 24  # splits for each node. They are random, so that the folds' models differ
_MOST_ROWS = 400  # of a node, on which its splits are judged


class _Split(NamedTuple):
    loss: float  # minus the gain, so that a heap has the best on top
    node: int
    rows: np.ndarray  # of one side


def tree_labels(
    data: Data,
    n_levels: tuple[int, ...],
    k: int,
    generator: np.random.Generator,
    strata: np.ndarray | None = None,
) -> np.ndarray:
    """The labels of up to k leaves. The rows are shuffled, and only their levels can be NaN.

    With `strata`, each of their values is a leaf to begin with.
    """
    X, weights, splits = data.X, data.shares * data.size, list[_Split]()
    labels = np.unique(np.zeros(len(X)) if strata is None else strata, return_inverse=True)[1]
    changed = list(range(labels.max() + 1))
    for new in range(len(changed), k):
        for node in changed:
            rows = np.flatnonzero(labels == node)
            if len(rows) >= 2 * FEWEST_ROWS:
                gain, column, value = _best_split(
                    X, n_levels, weights, rows[:_MOST_ROWS], generator
                )
                if gain > -np.inf:
                    side = rows[X[rows, column] <= value]
                    heapq.heappush(splits, _Split(-gain * weights[rows].sum(), node, side))
        if not splits:
            break
        split = heapq.heappop(splits)
        labels[split.rows], changed = new, [split.node, new]
    return labels


def _best_split(
    X: Floats,
    n_levels: tuple[int, ...],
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
    usable = np.minimum(counts, len(X) - counts) >= FEWEST_ROWS
    gains[usable] = _gains(X, n_levels, weights[rows], sides[usable])
    best = gains.argmax()
    return gains[best], columns[best], values[best]


def _gains(X: Floats, n_levels: tuple[int, ...], weights: Floats, sides: np.ndarray) -> Floats:
    """In mean log-likelihood, from giving both sides of each split a component of its own."""
    d = X.shape[1] - len(n_levels)
    members = np.vstack([sides, ~sides, np.ones(len(X))]) * weights
    masses = members.sum(axis=1)
    values = (
        xlogy(masses, masses / masses[-1])
        + _normal_likelihoods(X[:, :d], members)
        + _discrete_likelihoods(X[:, d:], n_levels, members)
    )
    return (values[:-1].reshape(2, -1).sum(axis=0) - values[-1]) / masses[-1]


def _normal_likelihoods(X: Floats, members: Floats) -> Floats:
    """Of each row of weights in `members`, less a constant for each unit. The last is the node."""
    d, masses = X.shape[1], members.sum(axis=1)[:, None, None]
    offsets = X - members[-1] @ X / masses[-1, 0]
    sums = members @ offsets
    scatters = (members[:, None] * np.ascontiguousarray(offsets.T)) @ offsets
    scatters -= sums[:, None] * sums[:, :, None] / masses
    common, borrowed = scatters[-1] / masses[-1], BORROWED_ROWS * (d + 2)
    common += np.diag(RIDGE * (np.diag(common) + RIDGE))
    covariances = (scatters + borrowed * common) / (masses + borrowed)
    return -0.5 * masses.ravel() * np.linalg.slogdet(covariances)[1]


def _discrete_likelihoods(levels: Floats, n_levels: tuple[int, ...], members: Floats) -> Floats:
    """A missing value counts as one more level."""
    if not n_levels:
        return np.zeros(len(members))
    places = np.where(np.isnan(levels), 0, levels + 1) + np.cumsum(np.add(n_levels, 1)) - n_levels
    places = places.astype(np.intp)
    ranks = np.cumsum(np.bincount(places.ravel()) > 0) - 1  # among the levels that are present
    hot = np.zeros((len(levels), ranks[-1] + 1))
    hot[np.arange(len(levels))[:, None], ranks[places]] = 1
    counts = members @ hot
    return xlogy(counts, counts / members.sum(axis=1, keepdims=True)).sum(axis=1)
