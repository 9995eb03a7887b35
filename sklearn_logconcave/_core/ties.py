"""Rounded data: the resolution of each column, its heavy ties, and tied values spread out."""

from collections.abc import Callable

import numpy as np

from .arrays import Floats

# Most spacings between rounded values are one step, and the sparse tails have the longer ones.
_GAP_QUANTILE = 0.25
_LATTICE_SHARE = 0.3  # of the spacings are one step in a rounded column
# A heavy tie: its least share and rows, and how many times its neighbours' weight it has.
_HEAVY_SHARE, _HEAVY_ROWS, _SPIKE = 0.08, 8, 4
_CANDIDATES = 16  # places within its step, among which a value is drawn


def resolution_of(x: Floats) -> float:
    """The step to which x seems rounded; zero if it has no ties, or only one value."""
    spacings = np.diff(np.sort(x))
    steps = spacings[spacings > 0]
    if len(steps) in (0, len(spacings)):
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


def spread_by_density(
    X: Floats,
    resolutions: Floats,
    log_density: Callable[[Floats], Floats],
    generator: np.random.Generator,
) -> Floats:
    """As `spread_ties`, but within a step in proportion to a density. That leaves no staircase."""
    best, keys = np.array(X), np.full(len(X), -np.inf)
    for _ in range(_CANDIDATES):
        trial = spread_ties(X, resolutions, generator)
        trial_keys = log_density(trial) + generator.gumbel(size=len(X))
        better = trial_keys > keys
        best[better], keys[better] = trial[better], trial_keys[better]
    return best


def lattice_step(values: Floats) -> float:
    """The least spacing of sorted distinct values, if many spacings are that one; else zero."""
    spacings = np.diff(values)
    on_lattice = len(spacings) and np.mean(spacings < 1.01 * spacings.min()) > _LATTICE_SHARE
    return float(spacings.min()) if on_lattice else 0.0


def round_like(draws: Floats, X: Floats, generator: np.random.Generator) -> Floats:
    """Round the columns that in X are mostly ties on a lattice: up or down, keeping the mean."""
    rounded = np.array(draws)
    for j, values in enumerate(map(np.unique, X.T)):
        if 2 * len(values) <= len(X) and (step := lattice_step(values)):
            steps = np.floor((draws[:, j] - values[0]) / step + generator.random(len(draws)))
            rounded[:, j] = (values[0] + step * steps).clip(values[0], values[-1])
    return rounded


def heavy_ties(counts: Floats) -> np.ndarray:
    """Which of the sorted distinct values are spikes, as zeros of spending or detection limits are.

    A frequent value among frequent neighbours is only rounded.
    """
    neighbours = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
    least = max(_HEAVY_SHARE * counts.sum(), _HEAVY_ROWS)
    return np.flatnonzero((counts >= least) & (counts > _SPIKE * neighbours))


def describe_heavy_tie(values: Floats, counts: Floats) -> str:
    """A sentence on the heaviest such tie, with its remedy; empty if there is none."""
    heavy = heavy_ties(counts)
    if len(values) <= 2 or not len(heavy):
        return ""
    top = heavy[counts[heavy].argmax()]
    return (
        f"{counts[top] / counts.sum():.0%} of the values are tied at {values[top]:g}, which no "
        "density allows. For a detection limit, fit intervals with CensoredLogConcaveDensity; "
        "otherwise treat those rows apart, as AutoLogConcaveDensity does."
    )
