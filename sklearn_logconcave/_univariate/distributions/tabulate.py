"""Turn a density that is costly to evaluate into a piecewise log-linear distribution."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Floats
from ..._core.interpolation import MAX_HALVINGS, halved
from .piecewise import PiecewiseLogLinear

_LOG_TOLERANCE = 2e-5
_MAX_KNOTS = 5000  # beyond those of the first grid
_WIDE_CELL = 0.05  # the change of the log-density across it
_REACHES = np.geomspace(0.03, 300, 11)  # in the range of the given points
_DEPTH = 1e6  # in log-density: lower is as good as zero


def tabulate(
    density: Callable[[Floats], Floats], grid: Floats, tail_rates: tuple[float, float] | None
) -> PiecewiseLogLinear:
    return tabulate_log(lambda x: np.log(np.maximum(density(x), 1e-300)), grid, tail_rates)


def tabulate_log(
    log_density: Callable[[Floats], Floats], grid: Floats, tail_rates: tuple[float, float] | None
) -> PiecewiseLogLinear:
    grid, values = _refined(log_density, grid, log_density(grid), _LOG_TOLERANCE, _MAX_KNOTS)
    return PiecewiseLogLinear(grid, values, tail_rates).normalised()


def tabulate_around(
    log_density: Callable[[Floats], Floats],
    points: Floats,
    tolerance: float,
    max_knots: int = _MAX_KNOTS,
) -> PiecewiseLogLinear:
    """For a multiple of a density that is known only to hold its mass among these points."""
    points = np.unique(points)
    reaches = (np.ptp(points) or abs(points[0]) * 1e-9 or 1.0) * _REACHES
    grid = np.unique(np.concatenate([points[0] - reaches, points, points[-1] + reaches]))
    values = log_density(grid)
    floor = values.max() - _DEPTH
    grid, values = _refined(
        lambda x: np.maximum(log_density(x), floor), grid, values.clip(floor), tolerance, max_knots
    )
    held = np.flatnonzero(values > floor)
    kept = slice(max(held[0] - 1, 0), held[-1] + 2)
    grid, values = grid[kept], values[kept]
    rates = (values[[1, -2]] - values[[0, -1]]) / np.diff(grid)[[0, -1]]
    # A Gaussian tail passes the floor too, but a far point must still get a score.
    goes_on = np.isfinite(log_density(grid[[0, -1]])) & (rates > 0)
    left, right = np.where(goes_on, rates, np.inf).tolist()
    return PiecewiseLogLinear(grid, values - values.max(), (left, right)).normalised()


def _refined(
    log_density: Callable[[Floats], Floats],
    grid: Floats,
    values: Floats,
    tolerance: float,
    max_knots: int,
) -> tuple[Floats, Floats]:
    """Halve the grid's cells until interpolation is accurate; less so where there is no mass."""
    unsettled, limit = np.arange(len(grid) - 1), len(grid) + max_knots
    for halving in range(MAX_HALVINGS):
        middles = (grid[unsettled] + grid[unsettled + 1]) / 2
        distinct = (grid[unsettled] < middles) & (middles < grid[unsettled + 1])
        unsettled, middles = unsettled[distinct], middles[distinct]
        if not len(unsettled) or len(grid) > limit:
            break
        found, left, right = log_density(middles), values[unsettled], values[unsettled + 1]
        importance = np.exp(0.5 * (np.maximum(np.maximum(left, right), found) - values.max()))
        poor = np.abs(found - (left + right) / 2) * importance > 4 * tolerance
        if not halving:  # an S-shaped cell is right in its middle, so a wide one gets a second look
            poor |= np.abs(right - left) * importance > _WIDE_CELL
        grid, values, unsettled = halved(grid, values, unsettled, found, poor)
    return grid, values
