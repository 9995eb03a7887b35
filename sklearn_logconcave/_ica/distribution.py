"""Linear mixtures of independent sources, and the Gaussian."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from .._core.arrays import Floats
from .._core.random import Seeds, row_bits
from .._multivariate.distributions.base import MultivariateDistribution
from .._multivariate.geometry._points import change_frame
from .._multivariate.geometry.frame import invert_frame, log_abs_determinant
from .._packed.components import (
    ALONE,
    GAUSSIAN,
    INDEPENDENT,
    ROUGH,
    Component,
    PackedComponents,
    pack,
)
from .._univariate.distributions.piecewise import PiecewiseLogLinear

_CELLS_PER_DEVIATION = 400  # of the grid on which sources are convolved
_CONVOLVED_TAIL = 1e-11  # the probability beyond that grid: less would drown in the FFT's rounding
_MAX_CELLS = 2**16
_NORMAL_KNOTS = np.linspace(-9, 9, 1201)


def _convolve(first: Floats, second: Floats) -> Floats:
    """Importing scipy.signal for this would slow every start of the package."""
    length = len(first) + len(second) - 1
    padded = next_fast_len(length, real=True)
    return irfft(rfft(first, padded) * rfft(second, padded), padded)[:length]


@dataclass(frozen=True, eq=False, repr=False)
class _Unmixed(MultivariateDistribution):
    """``(x - origin) @ unmixing`` has independent coordinates."""

    origin: Floats
    unmixing: Floats

    @property
    def n_features(self) -> int:
        """The number of features."""
        return len(self.origin)

    @cached_property
    def _mixing(self) -> Floats:
        return invert_frame(self.unmixing)

    @cached_property
    def _log_jacobian(self) -> float:
        return log_abs_determinant(self.unmixing)

    def _sources(self, X: Floats) -> Floats:
        return change_frame(X, self.origin, self.unmixing).clip(-1e140, 1e140)

    @abstractmethod
    def _as_component(self) -> Component: ...

    @cached_property
    def _packed(self) -> PackedComponents:
        return pack([self._as_component()], self.n_features)

    def _integrate_missing(self, X: Floats) -> Floats:
        return self._packed.log_densities(X, ALONE)[:, 0]

    def _rough_observed_logpdf(self, X: Floats) -> Floats:
        is_complete = not np.isnan(X).any()
        return self._logpdf(X) if is_complete else self._packed.log_densities(X, ROUGH)[:, 0]

    def _draw_missing(self, X: Floats, count: int, seeds: Seeds) -> Floats:
        rows, labels = np.repeat(X, count, axis=0), np.zeros(len(X) * count, dtype=np.intp)
        draws = self._packed.complete(rows, labels, row_bits(seeds, count, 0).ravel())
        return draws.reshape(len(X), count, -1)


@dataclass(frozen=True, eq=False, repr=False)
class IndependentComponents(_Unmixed, kind="independent_components"):
    """Independent log-concave sources, mixed linearly. It is log-concave as a whole."""

    margins: tuple[PiecewiseLogLinear, ...]

    _name = "Independent component model"

    def _as_component(self) -> Component:
        return Component(INDEPENDENT, self.origin, self.unmixing, self.margins)

    def _logpdf(self, X: Floats) -> Floats:
        sources = np.ascontiguousarray(self._sources(X).T)
        total = np.full(len(X), self._log_jacobian)
        for margin, source in zip(self.margins, sources):
            total += margin._logpdf(source)
        return total

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        sources = np.column_stack([margin._draw(count, generator) for margin in self.margins])
        return self.origin + sources @ self._mixing

    def mean(self) -> Floats:
        """The mean vector."""
        return self.origin + [margin.mean() for margin in self.margins] @ self._mixing

    def cov(self) -> Floats:
        """The covariance matrix."""
        factor = np.array([margin.std() for margin in self.margins])[:, None] * self._mixing
        return factor.T @ factor

    def mode(self) -> Floats:
        """A point of highest density."""
        return self.origin + [margin.mode() for margin in self.margins] @ self._mixing

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return sum(margin.entropy() for margin in self.margins) - self._log_jacobian

    def _marginal(self, feature: int) -> PiecewiseLogLinear:
        """The sources' probabilities on a fine grid, convolved."""
        terms = [(m, load) for m, load in zip(self.margins, self._mixing[:, feature]) if load]
        if len(terms) == 1:
            return terms[0][0]._rescaled(self.origin[feature], terms[0][1])
        deviation = np.sqrt(self.cov()[feature, feature])
        reaches = [
            np.sort((np.array(m.interval(1 - _CONVOLVED_TAIL)) - m.mean()) * load)
            for m, load in terms
        ]
        step = max(deviation / _CELLS_PER_DEVIATION, np.ptp(reaches) / _MAX_CELLS)
        masses, first = np.ones(1), 0
        for (margin, load), (low, high) in zip(terms, reaches):
            cells = np.arange(np.floor(low / step), np.ceil(high / step) + 2)
            with np.errstate(over="ignore"):
                edges = margin.mean() + (cells - 0.5) * step / load
            masses = _convolve(masses, np.abs(np.diff(margin._cdf(edges))))
            held = np.flatnonzero(masses > _CONVOLVED_TAIL / _CELLS_PER_DEVIATION)
            masses, first = masses[held[0] : held[-1] + 1], first + cells[0] + held[0]

        x = self.mean()[feature] + step * (first + np.arange(len(masses)))
        heights = np.log(np.maximum(masses, _CONVOLVED_TAIL / _CELLS_PER_DEVIATION) / step)
        # Far out, the source with the slowest tail on that side is all that counts.
        rates = np.min(
            [np.array(m._rates)[:: int(np.sign(load))] / abs(load) for m, load in terms], 0
        )
        x, distinct = np.unique(x, return_index=True)
        return PiecewiseLogLinear(x, heights[distinct], tuple(rates.tolist())).normalised()


@dataclass(frozen=True, eq=False, repr=False)
class Gaussian(_Unmixed, kind="gaussian"):
    """Standard normal sources."""

    _name = "Normal density"

    def _as_component(self) -> Component:
        return Component(GAUSSIAN, self.origin, self.unmixing, ())

    def _logpdf(self, X: Floats) -> Floats:
        constant = self._log_jacobian - self.n_features / 2 * np.log(2 * np.pi)
        return constant - (self._sources(X) ** 2).sum(axis=1) / 2

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        return self.origin + generator.normal(size=(count, self.n_features)) @ self._mixing

    def mean(self) -> Floats:
        """The mean vector."""
        return self.origin

    def cov(self) -> Floats:
        """The covariance matrix."""
        return self._mixing.T @ self._mixing

    def mode(self) -> Floats:
        """A point of highest density."""
        return self.origin

    def _marginal(self, feature: int) -> PiecewiseLogLinear:
        deviation = float(np.linalg.norm(self._mixing[:, feature]))
        rate = float(_NORMAL_KNOTS[-1] / deviation)
        heights = -(_NORMAL_KNOTS**2) / 2 - np.log(deviation)
        knots = self.origin[feature] + deviation * _NORMAL_KNOTS
        return PiecewiseLogLinear(knots, heights, (rate, rate)).normalised()
