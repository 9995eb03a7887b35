"""How a model sees one feature: as discrete, as continuous, or as continuous with point masses.

A value x is standardised to t = (x - origin) / scale. A level is a cell of t, over which its
probability is spread, so that a model of levels and transformed values is a density of x.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import expit, logit

from .._core.arrays import Bounds, Floats
from .._core.saving import Saved
from .preparation import FURTHEST
from .transforms import Transform, apply, invert

LOGISTIC_BREAKS = np.array([-700, -200, -60, -30, -15, -7, -3, 0, 3, 7, 15, 30, 60, 200, 700.0])


class Encoded(NamedTuple):
    continuous: Floats  # NaN where the value is missing, or at a level
    levels: Floats  # NaN where it is missing
    log_slopes: Floats  # what turns a model's log-density of those into that of the values


@dataclass(frozen=True, eq=False)
class Feature(Saved, ABC):
    origin: float
    scale: float
    cells: Floats = field(default_factory=lambda: np.empty((0, 2)))
    support: Bounds = (-np.inf, np.inf)

    is_continuous: ClassVar[bool]

    @property
    def n_levels(self) -> int:
        """A continuous feature with point masses has one more, for all its other values."""
        return len(self.cells) and len(self.cells) + self.is_continuous

    @property
    def is_linear(self) -> bool:
        return False

    @cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.support).any())

    @cached_property
    def _widths(self) -> Floats:
        return self.cells[:, 1] - self.cells[:, 0]

    def standardise(self, x: Floats) -> Floats:
        # A feature in its own units has no scale to be far in.
        reach = 1e308 if (self.origin, self.scale) == (0, 1) else min(FURTHEST * self.scale, 1e308)
        return np.minimum(np.maximum(x - self.origin, -reach), reach) / self.scale

    def restore(self, t: Floats) -> Floats:
        x = self.origin + self.scale * t
        return x.clip(*self.support) if self.is_bounded else x

    def encode(self, x: Floats) -> Encoded:
        encoded = self.encode_standardised(self.standardise(self._off_the_bounds(x)))
        if self.is_bounded:
            encoded.log_slopes[(x < self.support[0]) | (x > self.support[1])] = -np.inf
        return encoded

    def _off_the_bounds(self, x: Floats) -> Floats:
        return x

    def encode_standardised(self, t: Floats) -> Encoded:
        continuous, levels, log_slopes = self._encode(t)
        missing = np.isnan(t)
        log_slopes = np.where(missing, 0, log_slopes - np.log(self.scale))
        return Encoded(continuous, np.where(missing, np.nan, levels), log_slopes)

    def _find_cells(self, t: Floats) -> tuple[np.ndarray, np.ndarray]:
        """The last cell that starts below each value, and whether that holds it."""
        cell = self.cells[:, 0].searchsorted(t, side="right") - 1
        return cell, (cell >= 0) & (t <= self.cells[cell, 1])

    def _cells_tail(self, t: Floats, masses: Floats, sign: int) -> Floats | float:
        if not len(masses):
            return 0.0
        below = np.repeat(np.append(0, masses[::sign].cumsum()), 2)[1:-1]
        return np.interp(sign * t, sign * self.cells.ravel()[::sign], below)

    @abstractmethod
    def _encode(self, t: Floats) -> tuple[Floats, Floats, Floats]: ...

    @abstractmethod
    def decode(self, continuous: Floats, levels: Floats, noise: Floats) -> Floats:
        """Uniform `noise` places a value within its level."""

    @abstractmethod
    def tail(self, t: Floats, probabilities: Floats, density: Any, sign: int) -> Floats:
        """The probability below t, or for a `sign` of -1 above it.

        `probabilities` are those of the levels, and `density` that of the transformed values.
        """

    @abstractmethod
    def breaks(self, density: Any) -> Floats:
        """Values that span all the mass, and between which the density is smooth."""


@dataclass(frozen=True, eq=False)
class DiscreteFeature(Feature, kind="discrete_feature"):
    """Every value counts as its nearest level, so that numbers keep their order.

    A share `unseen` of a level's probability follows a logistic law about its cell, as far as the
    midpoints to its neighbours. That gives every value within the support a density.
    """

    unseen: float = 0.0

    is_continuous = False

    @cached_property
    def _centres(self) -> Floats:
        return self.cells.mean(axis=1)

    @cached_property
    def _borders(self) -> Floats:
        low, high = (np.array(self.support) - self.origin) / self.scale
        return np.concatenate([[low], (self.cells[1:, 0] + self.cells[:-1, 1]) / 2, [high]])

    @cached_property
    def _logistic_ends(self) -> Floats:
        """Each level's logistic CDF at its two borders."""
        return expit(np.array([self._borders[:-1], self._borders[1:]]) - self._centres)

    @cached_property
    def _logistic_masses(self) -> Floats:
        return np.maximum(self._logistic_ends[1] - self._logistic_ends[0], 1e-300)

    def _nearest(self, t: Floats) -> np.ndarray:
        return self._borders[1:-1].searchsorted(t, side="right")

    def _encode(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        level, inside = self._nearest(t), self._find_cells(t)[1]
        log_slopes = np.where(inside, np.log((1 - self.unseen) / self._widths)[level], -np.inf)
        if self.unseen:
            distances = np.abs(np.nan_to_num(t) - self._centres[level])
            logistic = -distances - 2 * np.log1p(np.exp(-distances))
            heights = np.log(self.unseen / self._logistic_masses)
            log_slopes = np.logaddexp(log_slopes, logistic + heights[level])
        return np.full(len(t), np.nan), level.astype(float), log_slopes

    def decode(self, continuous: Floats, levels: Floats, noise: Floats) -> Floats:
        level, unseen = levels.astype(np.intp), noise < self.unseen
        t = self.cells[level, 0] + self._widths[level] * (noise - self.unseen) / (1 - self.unseen)
        own = level[unseen]
        quantiles = (
            self._logistic_ends[0, own] + self._logistic_masses[own] * noise[unseen] / self.unseen
        )
        t[unseen] = self._centres[own] + logit(quantiles)
        return self.restore(t)

    def tail(self, t: Floats, probabilities: Floats, density: Any, sign: int) -> Floats:
        level = self._nearest(t)
        start = expit(sign * (self._borders[level + (sign < 0)] - self._centres[level]))
        within = (expit(sign * (t - self._centres[level])) - start) / self._logistic_masses[level]
        before = np.append(0, probabilities[::sign].cumsum())[:-1][::sign][level]
        unseen = before + probabilities[level] * within.clip(0, 1)
        return (1 - self.unseen) * self._cells_tail(t, probabilities, sign) + self.unseen * unseen

    def breaks(self, density: Any) -> Floats:
        around = self._centres[:, None] + (LOGISTIC_BREAKS if self.unseen else 0)
        around = around.clip(self._borders[:-1, None], self._borders[1:, None])
        return self.restore(
            np.concatenate([self.cells.ravel(), around.ravel(), self._borders[1:-1]])
        )


@dataclass(frozen=True, eq=False)
class ContinuousFeature(Feature, kind="continuous_feature"):
    """The cells are point masses. The transforms take all other values to the whole line.

    Towards a bound the transform is a logarithm, whose slope could make the density infinite. So
    `flattened` spreads the probability within each of the two `edges` evenly.
    """

    transforms: tuple[Transform, ...] = ()
    edges: Floats = field(default_factory=lambda: np.array([[-np.inf] * 2, [np.inf] * 2]))
    edge_log_factors: tuple[float, float] | None = None  # on the density at each inner end
    inset: float = 0.0  # until it is flattened, a value on a bound is scored this far inside

    is_continuous = True

    @cached_property
    def is_linear(self) -> bool:
        return not (len(self.cells) or self.transforms)

    def _off_the_bounds(self, x: Floats) -> Floats:
        if not self.inset or self.edge_log_factors:
            return x
        return x + self.inset * ((x == self.support[0]) * 1.0 - (x == self.support[1]))

    def _between_edges(self, t: Floats) -> Floats:
        return t.clip(self.edges[0, 1], self.edges[1, 0]) if self.edge_log_factors else t

    def flattened(self, density: Any) -> "ContinuousFeature":
        """For the `density` of the transformed values."""
        if not np.isfinite(self.edges).any():
            return self
        factors = [0.0, 0.0]
        for side in np.flatnonzero(np.isfinite(self.edges[:, 0])):
            z, log_slope = apply(self.transforms, self.edges[side, [1 - side]])
            log_mass = density.logsf(z) if side else density.logcdf(z)
            log_height = log_mass - np.log(np.ptp(self.edges[side]))
            if log_mass[0] > -np.inf:
                factors[side] = float((log_height - density.logpdf(z) - log_slope)[0])
        return replace(self, edge_log_factors=(factors[0], factors[1]))

    def _encode(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        inner = self._between_edges(t)
        z, log_slopes = apply(self.transforms, inner)
        if self.edge_log_factors:
            lower, upper = self.edge_log_factors
            log_slopes += lower * (t < inner) + upper * (t > inner)
        if not len(self.cells):
            return z, t, log_slopes
        cell, inside = self._find_cells(t)
        levels = np.where(inside, cell, float(len(self.cells)))
        log_slopes = np.where(inside, -np.log(self._widths)[cell], log_slopes)
        return np.where(inside, np.nan, z), levels, log_slopes

    def decode(self, continuous: Floats, levels: Floats, noise: Floats) -> Floats:
        t = np.array(invert(self.transforms, continuous))
        if self.edge_log_factors:
            for (low, high), own in zip(self.edges, (t < self.edges[0, 1], t > self.edges[1, 0])):
                if own.any():
                    t[own] = low + (high - low) * noise[own]
        if len(self.cells):
            own = levels < len(self.cells)
            cell = levels[own].astype(np.intp)
            t[own] = self.cells[cell, 0] + self._widths[cell] * noise[own]
        return self.restore(t)

    def tail(self, t: Floats, probabilities: Floats, density: Any, sign: int) -> Floats:
        z = sign * apply(self.transforms, self._between_edges(t))[0]
        rest = (density if sign > 0 else density._mirror)._cdf(z)
        if self.edge_log_factors:
            near, far = np.sort(sign * self.edges, axis=1)[::sign]
            if np.isfinite(near).all():
                rest *= np.interp(sign * t, near, [0, 1])
            if np.isfinite(far).all():
                rest += (1 - rest) * np.interp(sign * t, far, [0, 1])
        share = probabilities[-1] if len(self.cells) else 1
        return share * rest + self._cells_tail(t, probabilities[:-1], sign)

    def breaks(self, density: Any) -> Floats:
        points = density._breaks
        for transform in reversed(self.transforms):
            points = transform.inverse(np.append(points, transform.kinks))
        ends = np.append(self.cells, self.edges[np.isfinite(self.edges)])
        return self.restore(np.append(self._between_edges(points), ends))


AS_GIVEN = ContinuousFeature(0.0, 1.0)


@dataclass(frozen=True, eq=False)
class FeatureMap(Saved, kind="feature_map"):
    """From a table's rows to a model's, which hold the continuous features and then the levels."""

    features: tuple[Feature, ...]

    @classmethod
    def identity(cls, n_features: int) -> "FeatureMap":
        return cls((AS_GIVEN,) * n_features)

    @cached_property
    def continuous(self) -> np.ndarray:
        return np.flatnonzero([feature.is_continuous for feature in self.features])

    @cached_property
    def discrete(self) -> np.ndarray:
        """The features that have levels, point masses included."""
        return np.flatnonzero([feature.n_levels for feature in self.features])

    @cached_property
    def n_levels(self) -> tuple[int, ...]:
        return tuple(self.features[j].n_levels for j in self.discrete)

    @cached_property
    def is_identity(self) -> bool:
        return all(own.is_linear and (own.origin, own.scale) == (0, 1) for own in self.features)

    @cached_property
    def positions(self) -> np.ndarray:
        """Of each feature's continuous value and of its level in a model's rows; -1 for none."""
        positions = np.full((len(self.features), 2), -1)
        positions[self.continuous, 0] = np.arange(len(self.continuous))
        positions[self.discrete, 1] = len(self.continuous) + np.arange(len(self.discrete))
        return positions

    @cached_property
    def noisy(self) -> list[int]:
        """The features whose values need noise, besides a model's row."""
        flat = [j for j, own in enumerate(self.features) if getattr(own, "edge_log_factors", None)]
        return list(dict.fromkeys([*self.discrete.tolist(), *flat]))

    def encode(self, X: Floats) -> tuple[Floats, Floats]:
        """Also each row's log-slope."""
        if self.is_identity:
            return X, np.zeros(len(X))
        return self.gather([feature.encode(x) for feature, x in zip(self.features, X.T)])

    def gather(self, encoded: Sequence[Encoded]) -> tuple[Floats, Floats]:
        columns = [encoded[j].continuous for j in self.continuous]
        columns += [encoded[j].levels for j in self.discrete]
        log_slopes = sum((own.log_slopes for own in encoded[1:]), encoded[0].log_slopes)
        return np.ascontiguousarray(np.array(columns).T), log_slopes

    def decode(self, rows: Floats, noise: Floats) -> Floats:
        """`noise` has a row of uniforms for each of the `noisy` features."""
        own_noise = dict(zip(self.noisy, noise))
        return np.column_stack(
            [
                feature.decode(rows[:, value], rows[:, level], own_noise.get(j, rows[:, 0]))
                for j, (feature, (value, level)) in enumerate(zip(self.features, self.positions))
            ]
        )
