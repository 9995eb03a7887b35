"""The unconstrained estimate from intervals, to set beside the log-concave one."""

import numpy as np
from scipy.stats import CensoredData, ecdf

from ..._core.arrays import Floats

_STEPS = 2000
_TOL = 1e-7


def is_right_censored(bounds: Floats) -> bool:
    return bool(
        ((bounds[:, 0] == bounds[:, 1]) | (bounds[:, 1] == np.inf)).all()
        and np.isfinite(bounds[:, 0]).all()
    )


def survival_steps(bounds: Floats) -> tuple[Floats, Floats]:
    """Times, and the survival after each: Kaplan and Meier's, or else Turnbull's.

    Turnbull's is not determined within the gaps that hold its mass; it drops at their ends here.
    """
    low, high = bounds.T
    if is_right_censored(bounds):
        curve = ecdf(CensoredData.right_censored(low, high == np.inf)).sf
        return curve.quantiles, curve.probabilities
    times = np.unique(high)
    first = np.where(low == high, np.searchsorted(times, low), np.searchsorted(times, low, "right"))
    after = np.searchsorted(times, high, "right")
    masses = np.full(len(times), 1 / len(times))
    for _ in range(_STEPS):
        below = np.append(0, np.cumsum(masses))
        pulls = 1 / (len(low) * (below[after] - below[first]))
        changes = np.bincount(first, pulls, len(below)) - np.bincount(after, pulls, len(below))
        masses, previous = masses * np.cumsum(changes)[:-1], masses
        if np.abs(masses - previous).max() < _TOL:
            break
    return times[np.isfinite(times)], (1 - np.cumsum(masses))[np.isfinite(times)]
