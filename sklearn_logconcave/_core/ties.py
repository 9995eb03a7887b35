"""Rounded data: the resolution of each column, and tied values spread over it."""

import numpy as np

from .arrays import Floats

# Most gaps between rounded values are one step, and the sparse tails have the longer ones.
_GAP_QUANTILE = 0.25


def resolution_of(x: Floats) -> float:
    """The step to which x seems rounded; zero if it has no ties, or only one value."""
    gaps = np.diff(np.sort(x))
    steps = gaps[gaps > 0]
    if len(steps) in (0, len(gaps)):
        return 0.0
    return float(np.quantile(steps, _GAP_QUANTILE, method="lower"))


def resolutions_of(X: Floats) -> Floats:
    return np.array([resolution_of(x) for x in X.T])


def spread_ties(X: Floats, resolutions: Floats, generator: np.random.Generator) -> Floats:
    """A copy in which each value that occurs several times is uniform over its column's step."""
    spread = np.array(X)
    for j in np.flatnonzero(resolutions):
        _, group, counts = np.unique(X[:, j], return_inverse=True, return_counts=True)
        tied = counts[group] > 1
        spread[tied, j] += resolutions[j] * (generator.random(tied.sum()) - 0.5)
    return spread
