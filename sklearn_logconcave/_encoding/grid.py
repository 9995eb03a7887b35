"""The values that a column really takes, onto which draws are rounded."""

from dataclasses import dataclass, field

import numpy as np

from .._core.arrays import Bounds, Floats
from .._core.saving import Saved

_MOST_DECIMALS = 6
_SPARE_DIGITS = 30  # how many rounding errors a step must be long
_FINE_DIGITS = 2**10  # those of a draw are uniform noise
ON_GRID = 0.01  # in steps


@dataclass(frozen=True, eq=False)
class Grid(Saved, kind="value_grid"):
    """The default leaves every draw as it is."""

    step: float = 0.0
    anchor: float = 0.0  # one of its points
    decimals: int | None = None  # that write its points exactly
    # A draw within `reach` of a level becomes it. Failing that, it becomes one of the heaps
    # within reach, each in proportion to its weight.
    levels: Floats = field(default_factory=lambda: np.empty(0))
    heaps: Floats = field(default_factory=lambda: np.empty(0))
    weights: Floats = field(default_factory=lambda: np.empty(0))
    reach: float = 0.0
    limits: Bounds = (-np.inf, np.inf)

    def snap(self, x: Floats) -> Floats:
        snapped = x
        if self.step:
            snapped = self.anchor + self.step * np.round((x - self.anchor) / self.step)
        if self.decimals is not None:
            snapped = snapped.round(self.decimals) + 0.0  # and no negative zero
        if len(self.heaps):
            snapped = self._heaped(x, snapped)
        if len(self.levels):
            nearest = self.levels[np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, x)]
            snapped = np.where(np.abs(x - nearest) <= self.reach, nearest, snapped)
        return snapped.clip(*self.limits)

    def _heaped(self, x: Floats, otherwise: Floats) -> Floats:
        first, end = self.heaps.searchsorted([x - self.reach, x + self.reach])
        below = np.append(0, self.weights.cumsum())
        noise = x / self.reach * _FINE_DIGITS % 1
        chosen = below.searchsorted(below[first] + noise * (below[end] - below[first]), "right") - 1
        return np.where(end > first, self.heaps[np.minimum(chosen, end - 1)], otherwise)

    def within(self, low: float, high: float) -> Bounds:
        """Its outermost points between two bounds."""
        if not self.step:
            return low, high
        first = np.ceil((low - self.anchor) / self.step - ON_GRID)
        last = np.floor((high - self.anchor) / self.step + ON_GRID)
        ends = Grid(self.step, self.anchor, self.decimals).snap(
            self.anchor + self.step * np.array([first, last])
        )
        return max(float(ends[0]), low), min(float(ends[1]), high)


def find_grid(values: Floats, precision: float, tied: bool) -> Grid:
    """Of sorted distinct values with a relative rounding error; without a step if there is none."""
    noise = max(precision, np.finfo(float).eps) * np.abs(values).max()
    for decimals in range(_MOST_DECIMALS + 1):
        if _SPARE_DIGITS * noise > 10.0**-decimals:
            break
        whole = np.round(values * 10**decimals)
        if np.abs(whole / 10**decimals - values).max() <= noise and np.diff(whole).all():
            step = max(np.gcd.reduce(np.diff(whole).astype(np.int64)), 1) / 10**decimals
            return Grid(float(step), float(whole[0] / 10**decimals), decimals)
    # In other units the grid shows only if two neighbours on it were both seen.
    if tied and len(values) > 1 and np.diff(values).min() > _SPARE_DIGITS * noise:
        steps = np.append(0, np.round(np.diff(values) / np.diff(values).min()).cumsum())
        step = np.ptp(values) / steps[-1]
        if np.abs(values[0] + step * steps - values).max() < ON_GRID * step:
            return Grid(float(step), float(values[0]))
    return Grid()
