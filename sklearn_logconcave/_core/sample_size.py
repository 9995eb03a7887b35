"""What weights mean for the sample size, and what the sample size means for the estimates."""

import numpy as np

from .arrays import Floats, Mask, weighted_sum

_MOST_NEGLIGIBLE = 0.05


def are_counts(weights: Floats) -> bool:
    # Every float above 2**53 is whole, but no count is that large.
    return bool(weights.max() <= 2**53 and (weights == np.round(weights)).all())


def effective_size(weights: Floats) -> float:
    """The weights' sum if all are whole numbers, else Kish's effective sample size."""
    return float(weights.sum()) if are_counts(weights) else kish_size(weights)


def kish_size(weights: Floats) -> float:
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / weighted_sum(relative, relative))


def negligible_mass(size: float) -> float:
    """So little of the weight that tails need not wait for it: half of what one row stands for."""
    return min(0.5 / size, _MOST_NEGLIGIBLE)


def lightest_rows(shares: Floats, mass: float) -> Mask:
    """The lightest rows that together hold less than `mass`; equal shares stay together."""
    ascending = np.sort(shares)
    return shares < ascending[np.searchsorted(np.cumsum(ascending[:-1]), mass)]


def bessel_excess(size: float) -> float:
    """n / (n - 1) - 1, kept finite where one point has all the weight."""
    return 1 / max(size - 1, 1e-15)


def tail_mass(shares: Floats, size: float) -> Floats:
    """What each hull vertex adds to the probability of a new point outside (Efron, 1965)."""
    return np.minimum(shares, 1 / size) * (size / (size + 1))


def rule_bandwidth(bandwidth: float | str, size: float, n_features: int) -> float:
    """The standard deviation that `KernelDensity` means by a number, "scott" or "silverman"."""
    if bandwidth == "scott":
        return size ** (-1 / (n_features + 4))
    if bandwidth == "silverman":
        return (size * (n_features + 2) / 4) ** (-1 / (n_features + 4))
    return float(bandwidth)
