"""Densities whose logarithm is piecewise linear: the MLE, with or without exponential tails."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, gammainc

from ..._core.arrays import Floats
from ..._core.checks import as_ordered
from ._piecewise import log_density_at, smaller_tails, total_mass
from .base import UnivariateDistribution

# exp(-_UNDERFLOW) is zero in floating point.
_UNDERFLOW = 750.0
_BREAK_DROPS = np.array([0, 2, 5, 10, 16, 24, 36, 60, 100, 200, 400, _UNDERFLOW])


def _reach(rates: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """The length of a decaying piece that holds its mass, and the log-density's drop over it."""
    lengths = np.minimum(widths, _UNDERFLOW / np.maximum(rates, 1e-300))
    return lengths, np.maximum(rates * lengths, 1e-30)


def _mass(tops: Floats, rates: Floats, widths: Floats) -> Floats:
    lengths, drops = _reach(rates, widths)
    with np.errstate(divide="ignore"):
        return np.exp(tops + np.log(lengths * exprel(-drops)))


def piece_spread(rates: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """Mean and variance of the distance from a piece's higher end."""
    lengths, drops = _reach(rates, widths)
    first = gammainc(2, drops) / (drops * -np.expm1(-drops))
    second = 2 * gammainc(3, drops) / (drops**2 * -np.expm1(-drops))
    return lengths * first, lengths**2 * (second - first**2)


@dataclass(frozen=True, eq=False)
class _Pieces:
    """The segments, with a tail on either side; a tail that does not exist has no mass."""

    edges: Floats
    heights: Floats  # at the edges
    slopes: Floats
    peaks: Floats  # the higher end of each piece
    tops: Floats  # and its height
    masses: Floats
    below: Floats  # the mass left of each piece


@dataclass(frozen=True, eq=False, repr=False)
class PiecewiseLogLinear(UnivariateDistribution, kind="piecewise_log_linear"):
    """A density whose logarithm is linear between knots and in each tail.

    Attributes
    ----------
    knots : ndarray
        Where the slope changes, ends included.
    log_density : ndarray
        The log-density at the knots.
    tail_rates : tuple of two floats, or None
        The rates of decay left and right of the knots; None if the density is zero there. An
        infinite rate means that of one side.
    peak : float or None
        The mode, where a level top would leave it open.
    """

    knots: Floats
    log_density: Floats
    tail_rates: tuple[float, float] | None = None
    peak: float | None = None

    _name = "Piecewise log-linear density"

    @property
    def _rates(self) -> tuple[float, float]:
        return self.tail_rates or (np.inf, np.inf)

    @cached_property
    def _slopes(self) -> Floats:
        return (self.log_density[1:] - self.log_density[:-1]) / (self.knots[1:] - self.knots[:-1])

    @cached_property
    def _pieces(self) -> _Pieces:
        bounded = np.isinf(self._rates)
        left, right = np.where(bounded, 1.0, self._rates)
        edges = np.concatenate([[-np.inf], self.knots, [np.inf]])
        heights = np.concatenate([[-np.inf], self.log_density, [-np.inf]])
        slopes = np.concatenate([[left], self._slopes, [-right]])
        tops = np.maximum(heights[:-1], heights[1:])
        tops[np.array([0, -1])[bounded]] = -np.inf
        masses = _mass(tops, np.abs(slopes), np.diff(edges))
        peaks = np.where(slopes > 0, edges[1:], edges[:-1])
        return _Pieces(edges, heights, slopes, peaks, tops, masses, np.append(0, masses.cumsum()))

    def normalised(self) -> "PiecewiseLogLinear":
        """The same shape, scaled to integrate to one."""
        heights = self.log_density - math.log(
            total_mass(self.knots, self.log_density, *self._rates)
        )
        return PiecewiseLogLinear(self.knots, heights, self.tail_rates, self.peak)

    def _piece_of(self, x: Floats) -> Any:
        return np.searchsorted(self.knots, x, side="right") - (x == self.knots[-1])

    def _height(self, x: Floats, piece: Any) -> Floats:
        pieces = self._pieces
        with np.errstate(over="ignore"):
            return pieces.tops[piece] + pieces.slopes[piece] * (x - pieces.peaks[piece])

    def _logpdf(self, x: Floats) -> Floats:
        return log_density_at(self.knots, self.log_density, *self._rates, np.ascontiguousarray(x))

    def _smaller_tail(self, x: Floats) -> Floats:
        return smaller_tails(self.knots, self.log_density, *self._rates, np.ascontiguousarray(x))

    def _rescaled(self, origin: float, scale: float) -> "PiecewiseLogLinear":
        """The distribution of ``origin + scale * X``. Knots that rounding joins become one."""
        if scale < 0:
            return self._mirror._rescaled(origin, -scale)
        knots, distinct = np.unique(origin + scale * self.knots, return_index=True)
        rates = self.tail_rates and (self.tail_rates[0] / scale, self.tail_rates[1] / scale)
        return PiecewiseLogLinear(
            knots, self.log_density[distinct] - np.log(scale), rates
        ).normalised()

    def _between(self, low: float, high: float) -> "PiecewiseLogLinear":
        """The distribution given that it lies between two bounds."""
        start, end = self.support()
        low, high = max(low, start), min(high, end)
        knots = np.concatenate(
            [[low], self.knots[(low < self.knots) & (self.knots < high)], [high]]
        )
        if np.isfinite(knots).sum() < 2:
            # Only a tail is left, and it needs a segment.
            knots = np.sort(
                np.append(knots, low + self.std() if low > -np.inf else high - self.std())
            )
        knots = knots[np.isfinite(knots)]
        left, right = np.where(np.isinf([low, high]), self._rates, np.inf).tolist()
        rates = None if left == right == np.inf else (left, right)
        peak = self.peak if self.peak is not None and low <= self.peak <= high else None
        return PiecewiseLogLinear(knots, self._logpdf(knots), rates, peak).normalised()

    def _partial(self, x: Floats) -> tuple[Any, Floats, Floats]:
        """The piece of each x, the distance from that piece's left edge, and the mass between."""
        pieces, piece = self._pieces, self._piece_of(x)
        slopes = pieces.slopes[piece]
        tops = np.where(slopes > 0, self._height(x, piece), pieces.tops[piece])
        widths = np.where(piece > 0, x - self.knots[piece - 1], np.inf)
        return piece, widths, _mass(tops, np.abs(slopes), widths)

    def _cdf(self, x: Floats) -> Floats:
        piece, _, partial = self._partial(x)
        probability = np.minimum(self._pieces.below[piece] + partial, 1)
        return np.where(x >= self.support()[1], 1.0, probability)

    def _ppf(self, q: Floats) -> Floats:
        pieces = self._pieces
        piece = np.searchsorted(pieces.below[1:-1], q)
        rest, slopes = q - pieces.below[piece], pieces.slopes[piece]
        left, start = pieces.edges[piece], pieces.heights[piece]
        with np.errstate(all="ignore"):
            flat_distance = np.exp(np.log(rest) - start)
            growth = np.maximum(flat_distance * slopes, -1)
            stretch = np.where(growth == 0, 1, np.log1p(growth) / growth)
            # After a steep rise the left edge is far away, so count back from the right one.
            height = np.logaddexp(start, np.log(rest) + np.log(slopes))
            from_right = pieces.peaks[piece] - (pieces.tops[piece] - height) / slopes
            x = np.where(growth > 1, from_right, left + flat_distance * stretch)
        return x.clip(left, pieces.edges[piece + 1])

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        return self.ppf(np.maximum(generator.random(count), 2.0**-54))

    def _far_hazard(self, x: Floats) -> Floats:
        pieces, piece = self._pieces, self._piece_of(x)
        rates = np.abs(pieces.slopes)
        with np.errstate(divide="ignore", over="ignore"):
            log_masses = pieces.tops + np.log(_mass(0 * rates, rates, np.diff(pieces.edges)))
            beyond = np.append(np.logaddexp.accumulate(log_masses[::-1])[-2::-1], -np.inf)
            within = _mass(0 * x, rates[piece], pieces.edges[piece + 1] - x)
            later = np.exp(beyond[piece] - np.maximum(self._height(x, piece), -1e308))
            return 1 / (within + later)

    def _reflect(self) -> "PiecewiseLogLinear":
        rates = self.tail_rates and (self.tail_rates[1], self.tail_rates[0])
        return PiecewiseLogLinear(-self.knots[::-1], self.log_density[::-1], rates)

    def _find_breaks(self) -> Floats:
        pieces = self._pieces
        real = pieces.tops > -np.inf
        slopes = pieces.slopes[real, None]
        distances = np.minimum(
            _BREAK_DROPS / np.maximum(np.abs(slopes), 1e-300), np.diff(pieces.edges)[real, None]
        )
        points = pieces.peaks[real, None] - np.where(slopes > 0, distances, -distances)
        return np.union1d(points[distances < np.diff(pieces.edges)[real, None]], self.knots)

    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        left, right = self._rates
        low = float(self.knots[0]) if left == np.inf else -np.inf
        return low, float(self.knots[-1]) if right == np.inf else np.inf

    def mode(self) -> float:
        """A point of highest density."""
        return float(self.knots[self.log_density.argmax()] if self.peak is None else self.peak)

    @cached_property
    def _moments(self) -> tuple[float, float, float]:
        """Mean less mode, variance and entropy."""
        pieces = self._pieces
        real = pieces.masses > 0
        masses, slopes = pieces.masses[real], pieces.slopes[real]
        distances, variances = piece_spread(np.abs(slopes), np.diff(pieces.edges)[real])
        centres = pieces.peaks[real] - self.mode() - np.where(slopes > 0, distances, -distances)
        offset = masses @ centres
        variance = masses @ (variances + (centres - offset) ** 2)
        entropy = masses @ (np.abs(slopes) * distances - pieces.tops[real])
        return float(offset), float(variance), float(entropy)

    def mean(self) -> float:
        """The mean."""
        return self.mode() + self._moments[0]

    def var(self) -> float:
        """The variance."""
        return self._moments[1]

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return self._moments[2]

    def integrated_cdf(self, x: ArrayLike) -> Any:
        """The integral of the CDF up to `x`."""
        points = as_ordered(x, "x")
        pieces = self._pieces

        def rise(piece: Any, widths: Floats, masses: Floats) -> Floats:
            slopes = pieces.slopes[piece]
            distances = piece_spread(np.where(masses > 0, np.abs(slopes), 1), widths)[0]
            widths = np.where(piece > 0, widths, 0)
            lever = np.where(slopes > 0, distances, widths - distances)
            return pieces.below[piece] * widths + masses * np.where(masses > 0, lever, 0)

        whole = rise(np.arange(len(self.knots)), np.diff(pieces.edges)[:-1], pieces.masses[:-1])
        piece, widths, partial = self._partial(points.ravel())
        values = np.append(0, whole.cumsum())[piece] + rise(piece, widths, partial)
        return values.reshape(points.shape)[()]
