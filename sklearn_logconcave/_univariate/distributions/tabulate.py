"""Turn a density that is costly to evaluate into a piecewise log-linear distribution."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Floats
from .piecewise import PiecewiseLogLinear

_LOG_TOLERANCE = 2e-5
_MAX_KNOTS = 5000  # beyond those of the first grid


def tabulate(
    density: Callable[[Floats], Floats], grid: Floats, tail_rates: tuple[float, float] | None
) -> PiecewiseLogLinear:
    return tabulate_log(lambda x: np.log(np.maximum(density(x), 1e-300)), grid, tail_rates)


def tabulate_log(
    log_density: Callable[[Floats], Floats], grid: Floats, tail_rates: tuple[float, float] | None
) -> PiecewiseLogLinear:
    """Halve the grid's cells until interpolation is accurate; less so where there is no mass."""
    values = log_density(grid)
    unsettled, limit = np.arange(len(grid) - 1), len(grid) + _MAX_KNOTS
    for _ in range(20):
        middles = (grid[unsettled] + grid[unsettled + 1]) / 2
        distinct = (grid[unsettled] < middles) & (middles < grid[unsettled + 1])
        unsettled, middles = unsettled[distinct], middles[distinct]
        if not len(unsettled) or len(grid) > limit:
            break
        found, left, right = log_density(middles), values[unsettled], values[unsettled + 1]
        importance = np.exp(0.5 * (np.maximum(np.maximum(left, right), found) - values.max()))
        poor = np.abs(found - (left + right) / 2) * importance > 4 * _LOG_TOLERANCE
        grid, values = (
            np.insert(grid, unsettled + 1, middles),
            np.insert(values, unsettled + 1, found),
        )
        first_halves = (unsettled + np.arange(len(unsettled)))[poor]
        unsettled = np.column_stack([first_halves, first_halves + 1]).ravel()
    return PiecewiseLogLinear(grid, values, tail_rates).normalised()
