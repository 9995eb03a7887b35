"""How a model sees one column: as a level, as a smooth coordinate, or as either by its value."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from .._core.arrays import Bounds, Floats
from .._core.saving import Saved
from .warps import Warp, apply

_FURTHEST = 1e100  # in scales; every density is zero there many times over


class Encoded(NamedTuple):
    smooth: Floats  # NaN for a gap, and at a level
    levels: Floats  # NaN for a gap
    log_slopes: Floats  # what turns a model's log-density of those into that of the values


@dataclass(frozen=True, eq=False)
class Column(Saved, kind="column"):
    """Cells and warps are in the standardised ``(x - origin) / scale``.

    Each cell is a level, within which the density is even. In a smooth column one more level holds
    all the other values, which the warps take to the whole line. In any other column those values
    are strays: they tell a model nothing, and follow a logistic law on that line.
    """

    origin: float
    scale: float
    is_smooth: bool = True
    cells: Floats = field(default_factory=lambda: np.empty((0, 2)))
    warps: tuple[Warp, ...] = ()
    stray: float = 0.0  # the probability of one
    support: Bounds = (-np.inf, np.inf)
    inset: float = 0.0  # a value on a bound is scored this far inside, where the warp is finite

    @property
    def n_levels(self) -> int:
        return len(self.cells) and len(self.cells) + self.is_smooth

    @cached_property
    def is_plain(self) -> bool:
        return not (len(self.cells) or self.warps)

    @cached_property
    def _is_bounded(self) -> bool:
        return bool(np.isfinite(self.support).any())

    def standardise(self, x: Floats) -> Floats:
        # A column in its own units has no scale to be far in.
        reach = 1e308 if (self.origin, self.scale) == (0, 1) else min(_FURTHEST * self.scale, 1e308)
        return np.minimum(np.maximum(x - self.origin, -reach), reach) / self.scale

    def encode(self, x: Floats) -> Encoded:
        outside = None
        if self._is_bounded:
            low, high = self.support
            outside = (x < low) | (x > high)
            x = np.where(x == low, x + self.inset, np.where(x == high, x - self.inset, x))
        encoded = self.encode_standardised(self.standardise(x))
        if outside is not None:
            encoded.log_slopes[outside] = -np.inf
        return encoded

    def encode_standardised(self, t: Floats) -> Encoded:
        smooth, log_slopes = apply(self.warps, t)
        levels, gaps = t, np.isnan(t)
        if len(self.cells):
            cell = self.cells[:, 0].searchsorted(t, side="right") - 1
            inside = (cell >= 0) & (t <= self.cells[cell, 1])
            if not self.is_smooth:
                log_slopes += (
                    self._log_stray - np.abs(smooth) - 2 * np.log1p(np.exp(-np.abs(smooth)))
                )
            levels = np.where(inside, cell, float(len(self.cells)) if self.is_smooth else np.nan)
            log_slopes = np.where(inside, self._log_heights[cell], log_slopes)
            smooth, levels[gaps] = np.where(inside, np.nan, smooth), np.nan
        log_slopes -= self._log_scale
        log_slopes[gaps] = 0
        return Encoded(smooth, levels, log_slopes)

    @cached_property
    def _log_scale(self) -> float:
        return float(np.log(self.scale))

    @cached_property
    def _log_stray(self) -> float:
        return float(np.log(self.stray)) if self.stray else -np.inf

    @cached_property
    def _log_heights(self) -> Floats:
        return np.log((1 - self.stray) / (self.cells[:, 1] - self.cells[:, 0]))

    def decode(self, smooth: Floats, levels: Floats, noise: Floats) -> Floats:
        """Uniform `noise` places a value within its cell, or makes it a stray."""
        if not len(self.cells):
            return self.values_at(smooth)
        cell = np.minimum(levels, len(self.cells) - 1).astype(np.intp)
        low, high = self.cells[cell].T
        x = self.origin + self.scale * (
            low + (high - low) * (noise - self.stray) / (1 - self.stray)
        )
        others = levels == len(self.cells) if self.is_smooth else noise < self.stray
        x[others] = self.values_at(
            smooth[others] if self.is_smooth else logit(noise[others] / self.stray)
        )
        return x.clip(*self.support)

    def values_at(self, smooth: Floats) -> Floats:
        for warp in reversed(self.warps):
            smooth = warp.inverse(smooth)
        x = self.origin + self.scale * smooth
        return x.clip(*self.support) if self._is_bounded else x

    def kinks(self) -> Floats:
        """Values between which the column's own factor of a density is smooth."""
        points = np.empty(0)
        for warp in reversed(self.warps):
            points = warp.inverse(np.append(points, warp.kinks))
        return (self.origin + self.scale * np.append(points, self.cells)).clip(*self.support)


def encode_rows(columns: Sequence[Column], X: Floats) -> tuple[Floats, Floats]:
    """A model's rows, which hold the smooth coordinates and then the levels; and the log-slopes."""
    return gather(columns, [column.encode(x) for column, x in zip(columns, X.T)])


def gather(columns: Sequence[Column], encoded: list[Encoded]) -> tuple[Floats, Floats]:
    smooth = [found.smooth for column, found in zip(columns, encoded) if column.is_smooth]
    levels = [found.levels for column, found in zip(columns, encoded) if column.n_levels]
    log_slopes = sum((found.log_slopes for found in encoded[1:]), encoded[0].log_slopes)
    return np.ascontiguousarray(np.array(smooth + levels).T), log_slopes


def level_counts(columns: Sequence[Column]) -> tuple[int, ...]:
    return tuple(column.n_levels for column in columns if column.n_levels)
