"""Grids that are refined by halving, where interpolation is still poor."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from .arrays import Floats

MAX_HALVINGS = 20


def spline_of(function: Callable[[Floats], Floats], grid: Floats, tolerance: float) -> CubicSpline:
    """A stand-in for a smooth function, within a share of its largest value, from few calls."""
    values, unsettled = function(grid), np.arange(len(grid) - 1)
    for _ in range(MAX_HALVINGS):
        if not len(unsettled):
            break
        middles = (grid[unsettled] + grid[unsettled + 1]) / 2
        found = function(middles)
        # Halving a cell leaves a sixteenth of a cubic's error.
        poor = np.abs(found - CubicSpline(grid, values)(middles)) > 16 * tolerance * values.max()
        grid, values, unsettled = halved(grid, values, unsettled, found, poor)
    return CubicSpline(grid, values)


def halved(
    grid: Floats, values: Floats, cells: np.ndarray, found: Floats, poor: np.ndarray
) -> tuple[Floats, Floats, np.ndarray]:
    """With the values `found` at the cells' middles. Also the halves of the `poor` cells."""
    middles = (grid[cells] + grid[cells + 1]) / 2
    first_halves = (cells + np.arange(len(cells)))[poor]
    halves = np.column_stack([first_halves, first_halves + 1]).ravel()
    return np.insert(grid, cells + 1, middles), np.insert(values, cells + 1, found), halves
