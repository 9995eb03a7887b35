"""A weighted sample on the line: ties merged, or binned on a grid."""

from dataclasses import dataclass

import numpy as np

from .._core.arrays import Floats
from .._core.checks import spike_error
from .._core.saving import Saved

# A lighter end would only sink further, and change no density that floating point can hold.
_WEIGHT_FLOOR = 1e-30


@dataclass(frozen=True, eq=False)
class Sample(Saved, kind="sample"):
    """Strictly rising points, with positive shares of the weight; one share if all are equal."""

    points: Floats
    shares: Floats

    @property
    def weights(self) -> Floats:
        if len(self.shares) == 1:
            # As np.broadcast_to, which would take a twentieth of a small fit.
            return np.ndarray(self.points.shape, buffer=self.shares, strides=(0,))
        return self.shares

    def bulk(self, mass: float) -> tuple[float, float]:
        """The innermost points that leave less than `mass` outside on either side."""
        first = np.searchsorted(np.cumsum(self.weights), mass)
        last = np.searchsorted(np.cumsum(self.weights[::-1]), mass)
        return float(self.points[first]), float(self.points[-1 - last])

    def variance(self) -> float:
        offsets = self.points - self.points[self.shares.argmax()]
        offsets -= (self.weights * offsets).sum()
        return float((self.weights * offsets**2).sum())

    def integrated_cdf(self, t: Floats) -> Floats:
        """Integral of the empirical CDF up to t."""
        cdf = np.cumsum(self.weights)
        at_points = np.append(0, np.cumsum(cdf[:-1] * np.diff(self.points)))
        return np.interp(t, self.points, at_points) + np.maximum(t - self.points[-1], 0)


def merge_ties(x: Floats, weights: Floats | None) -> Sample:
    if weights is None:
        x = np.sort(x)
    else:
        order = np.argsort(x)
        x, weights = x[order], weights[order] / weights.max()
    distinct = x[1:] != x[:-1]
    if not distinct.all():
        starts = np.flatnonzero(np.append(True, distinct))
        if weights is None:
            weights = np.diff(starts, append=len(x)).astype(np.float64)
        else:
            weights = np.add.reduceat(weights, starts)
        x = x[starts]
    if weights is None:
        return Sample(x, np.array([1 / len(x)]))
    return _normalised(x, weights)


def bin_sample(sample: Sample, grid: int | Floats) -> Sample:
    """Split each point's weight between its two grid neighbours, which keeps the mean."""
    x, weights = sample.points, sample.weights
    nodes = np.unique(np.linspace(x[0], x[-1], grid) if isinstance(grid, int) else grid)
    if nodes[0] > x[0] or nodes[-1] < x[-1]:
        raise ValueError(
            f"grid runs from {nodes[0]:g} to {nodes[-1]:g}, but must cover the data, from "
            f"{x[0]:g} to {x[-1]:g}. Widen it, or pass a number of points."
        )
    cell = np.searchsorted(nodes[1:-1], x, side="right")
    upper = (x - nodes[cell]) / np.diff(nodes)[cell]
    binned = np.bincount(cell, weights * (1 - upper), len(nodes))
    binned += np.bincount(cell + 1, weights * upper, len(nodes))
    if np.count_nonzero(binned) < 2:
        raise ValueError("grid leaves all the weight on one point. Use a finer grid.")
    return _normalised(nodes[binned > 0], binned[binned > 0])


def _normalised(points: Floats, weights: Floats) -> Sample:
    shares = weights / weights.sum()
    if shares.min() < _WEIGHT_FLOOR:
        distances = np.abs(points - points[shares.argmax()])
        floored = np.maximum(shares, _WEIGHT_FLOOR)
        if ((floored - shares) * distances).sum() > 1e-12 * (shares * distances).sum():
            raise spike_error()
        shares = floored
    return Sample(points, shares)
