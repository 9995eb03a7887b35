"""Quantiles and level sets of a distribution known by its density and CDF."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Floats

Function = Callable[[Floats], Floats]


def invert_cdf(cdf: Function, logpdf: Function, breaks: Floats, q: Floats) -> Floats:
    """Newton's method on the log of the CDF, bisecting whenever it leaves its bracket."""
    table = np.maximum.accumulate(cdf(breaks))
    cell = np.searchsorted(table, q).clip(1, len(breaks) - 1)
    low, high = breaks[cell - 1], breaks[cell]
    x, active = low + (high - low) / 2, np.arange(len(q))
    for _ in range(200):
        if not len(active):
            break
        here, value = x[active], cdf(x[active])
        below = value < q[active]
        low[active[below]], high[active[~below]] = here[below], here[~below]
        with np.errstate(all="ignore"):
            error = np.log(value / q[active])
            newton = here - error * np.exp(np.log(value) - logpdf(here))
        left, right = low[active], high[active]
        valid = (newton >= left) & (newton <= right)
        x[active] = np.where(valid, newton, left + (right - left) / 2)
        active = active[~(valid & (np.abs(error) < 1e-9)) & (x[active] != here)]
    return x


def level_set(logpdf: Function, cdf: Function, grid: Floats, level: float) -> tuple[float, Floats]:
    """The highest log-density whose upper level set holds `level`, and that set's intervals.

    The density must be monotone between neighbouring points of the grid.
    """
    values = logpdf(grid)

    def intervals(threshold: float) -> Floats:
        inside = np.concatenate([[False], values >= threshold, [False]])
        first, after = np.flatnonzero(np.diff(inside)).reshape(-1, 2).T
        inner = grid[np.column_stack([first, after - 1]).ravel()]
        outer = grid[np.column_stack([first - 1, after]).ravel().clip(0, len(grid) - 1)]
        rows, cuts = np.arange(len(inner)), np.linspace(0, 1, 33)
        for _ in range(11):
            points = inner[:, None] + (outer - inner)[:, None] * cuts
            passing = logpdf(points[:, 1:-1].ravel()).reshape(len(inner), -1) >= threshold
            count = passing.sum(axis=1)
            inner, outer = points[rows, count], points[rows, count + 1]
        return inner.reshape(-1, 2)

    high = values.max()
    low = high - 100
    for _ in range(52):
        middle = (low + high) / 2
        if np.diff(cdf(intervals(middle).ravel()))[::2].sum() >= level:
            low = middle
        else:
            high = middle
    return float(low), intervals(low)
