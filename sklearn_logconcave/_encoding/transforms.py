"""Monotone transforms of a standardised feature. A density stays exact through their slopes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core.arrays import Floats
from .._core.saving import Saved


class Transform(Saved, ABC):
    name: str  # for the summary

    @abstractmethod
    def forward(self, t: Floats) -> tuple[Floats, Floats]:
        """The images, and the log-slopes. NaN stays NaN."""

    @abstractmethod
    def inverse(self, z: Floats) -> Floats: ...

    @property
    def kinks(self) -> Floats:
        """The images of points between which the slope is smooth and gentle."""
        return np.empty(0)


@dataclass(frozen=True, eq=False)
class Stretch(Transform, kind="stretch"):
    """Linear between knots, and of slope one beyond them. A flat piece cuts its interval out."""

    knots: Floats
    images: Floats

    name = "heaping"

    @cached_property
    def _pieces(self) -> Floats:
        """The start, its image, the slope and the log-slope of each piece."""
        slopes = np.concatenate([[1], np.diff(self.images) / np.diff(self.knots), [1]])
        starts, images = (np.append(ends[0], ends) for ends in (self.knots, self.images))
        return np.array([starts, images, slopes, np.log(np.maximum(slopes, 1e-300))])

    def forward(self, t: Floats) -> tuple[Floats, Floats]:
        start, image, slope, log_slope = self._pieces[:, self.knots.searchsorted(t)]
        return image + slope * (t - start), log_slope

    def inverse(self, z: Floats) -> Floats:
        return np.interp(z, self.images, self.knots) + (z - z.clip(*self.images[[0, -1]]))

    @property
    def kinks(self) -> Floats:
        return self.images


@dataclass(frozen=True, eq=False)
class Bound(Transform, kind="bound"):
    """A logarithm within some `width` of an edge, and straight far from it."""

    edge: float
    width: float  # negative for an upper bound

    name = "log at a bound"

    def forward(self, t: Floats) -> tuple[Floats, Floats]:
        distance = np.maximum((t - self.edge) / self.width, 1e-30)
        log_share = np.log(-np.expm1(-distance))
        return self.edge + self.width * (distance + log_share), -log_share

    def inverse(self, z: Floats) -> Floats:
        distance = (z - self.edge) / self.width
        softplus = np.maximum(distance, 0) + np.log1p(np.exp(-np.abs(distance)))
        return self.edge + self.width * softplus

    @property
    def kinks(self) -> Floats:
        return self.edge + self.width * np.arange(-20.0, 8, 2)


@dataclass(frozen=True, eq=False)
class Asinh(Transform, kind="asinh"):
    """Straight within `width` of the centre, and a logarithm beyond.

    From `reach` widths on it is straight again, so that draws stay sane and moments exist.
    """

    centre: float
    width: float
    reach: float
    shift: float = 0.0  # these two standardise the result
    scale: float = 1.0

    name = "asinh"

    def forward(self, t: Floats) -> tuple[Floats, Floats]:
        u = (t - self.centre) / self.width
        inner = np.minimum(np.maximum(u, -self.reach), self.reach)
        run = np.sqrt(1 + inner * inner)
        z = np.arcsinh(inner) + (u - inner) / run
        return (z - self.shift) / self.scale, -np.log(run * (self.width * self.scale))

    def inverse(self, z: Floats) -> Floats:
        z, end = self.shift + self.scale * z, np.arcsinh(self.reach)
        inner = z.clip(-end, end)
        return self.centre + self.width * (np.sinh(inner) + (z - inner) * np.cosh(end))

    @property
    def kinks(self) -> Floats:
        return (np.arcsinh(self.reach) * np.linspace(-1, 1, 21) - self.shift) / self.scale


def apply(transforms: tuple[Transform, ...], t: Floats) -> tuple[Floats, Floats]:
    total = np.zeros(len(t))
    for transform in transforms:
        t, log_slopes = transform.forward(t)
        total += log_slopes
    return t, total


def invert(transforms: tuple[Transform, ...], z: Floats) -> Floats:
    for transform in reversed(transforms):
        z = transform.inverse(z)
    return z
