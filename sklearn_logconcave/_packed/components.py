"""Any number of Gaussians, copulas and sets of independent sources, in a few arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from .._core.arrays import Floats, Indices
from .._core.random import Seeds
from .._core.saving import Saved
from .._multivariate.distributions.missing import logistic_points
from ._components import Components
from ._missing import MissingValues
from ._normal import Normals

GAUSSIAN, INDEPENDENT, COPULA = range(3)  # as in _components.pxd


class Accuracy(NamedTuple):
    depth: float  # a component that lies this far below another in log-density is skipped
    effort: int  # points for a row's integral over its missing values
    doublings: int = 4  # of those, at most: one for each missing value


FULL, ALONE = Accuracy(21, 256), Accuracy(25, 2048)  # in a mixture, and for a single component
ROUGH = Accuracy(12, 32, 2)  # for a posterior, or a mean over many rows
EVERY_COMPONENT = FULL._replace(depth=np.inf)
_CANDIDATES = 48  # among which a draw of independent sources' missing values is chosen

# A feature of independent sources is their sum, whose density is a convolution on a grid.
_CELLS, _CELLS_PER_DEVIATION = 256, 10
_LEAST_MASS = 1e-11  # less drowns in the FFT's rounding

# Positions need double precision, since a component can be narrow and far out. These do not.
_MAGNITUDES = "unmixings", "heights", "rates"
_MOST_DISTORTION = 1e-3  # of a component's sources, by rounding its unmixing


class Component(NamedTuple):
    family: int
    origin: Floats
    unmixing: Floats
    margins: Sequence[Any]  # piecewise log-linear; none for a Gaussian


@dataclass(frozen=True, eq=False)
class PackedComponents(Saved, kind="packed_parts"):
    """Arrays have the components along their first axis, but for the knots and heights."""

    families: np.ndarray
    origins: Floats
    unmixings: Floats
    counts: Indices  # of each margin's knots
    knots: Floats
    heights: Floats
    rates: Floats  # of each margin's two tails

    def __post_init__(self) -> None:
        for name in _MAGNITUDES:
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=np.float64))

    def _saved_fields(self) -> dict[str, Any]:
        state = super()._saved_fields()
        return state | {name: _narrowest(state[name]) for name in _MAGNITUDES}

    def compact(self) -> "PackedComponents":
        """The same to some seven digits, in a form that is saved in less space."""
        unmixings, heights, rates = (_rounded(getattr(self, name)) for name in _MAGNITUDES)
        distortion = np.abs(self._mixings @ (unmixings - self.unmixings)).max(initial=0)
        if not distortion < _MOST_DISTORTION:
            unmixings = self.unmixings
        return replace(self, unmixings=unmixings, heights=heights, rates=rates)

    def __len__(self) -> int:
        return len(self.families)

    @property
    def d(self) -> int:
        return self.origins.shape[1]

    @cached_property
    def _row_scales(self) -> Floats:
        """Features can differ by hundreds of orders of magnitude."""
        return np.abs(self.unmixings).max(axis=2, initial=0)

    @cached_property
    def _log_jacobians(self) -> Floats:
        scaled = self.unmixings / self._row_scales[:, :, None]
        return np.linalg.slogdet(scaled)[1] + np.log(self._row_scales).sum(axis=1)

    @cached_property
    def _kernel(self) -> Components:
        frames = self.origins, self.unmixings, self._log_jacobians
        return Components(self.families, *frames, self.counts, self.knots, self.heights, self.rates)

    @cached_property
    def _normal_parameters(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Of the Gaussians, and of the copulas' normal scores."""
        is_normal = (self.families != INDEPENDENT)[:, None, None]
        loads = np.ascontiguousarray(self.unmixings.swapaxes(1, 2) * is_normal)
        mixings = self._mixings * is_normal
        covariances, precisions = (np.einsum("pki,pkj->pij", a, a) for a in (mixings, loads))
        return loads, self._log_jacobians, covariances.copy("C"), precisions.copy("C")

    @cached_property
    def _mixings(self) -> Floats:
        scaled = self.unmixings / self._row_scales[:, :, None]
        return np.linalg.inv(scaled) / self._row_scales[:, None]

    def log_densities(self, X: Floats, accuracy: Accuracy) -> Floats:
        return self.add_log_densities(X, np.zeros((len(X), len(self))), accuracy)

    def add_log_densities(self, X: Floats, terms: Floats, accuracy: Accuracy) -> Floats:
        """Add to `terms`, of shape (n, components), the log-densities of the observed cells."""
        if not (self.d and len(self)):
            return terms
        X = np.ascontiguousarray(X)
        missing = np.isnan(X)
        if not missing.any():
            self._kernel.add_log_densities(X, terms, accuracy.depth)
            return terms
        n_missing = missing.sum(axis=1)
        order = np.lexsort((*missing.T, n_missing))
        X, ordered, whole = X[order], terms[order], int((n_missing == 0).sum())
        self._kernel.add_log_densities(X[:whole], ordered[:whole], accuracy.depth)
        depth, effort, doublings = accuracy
        normals, points = Normals(*self._normal_parameters, False), logistic_points(self.d)
        MissingValues(self._kernel, n_missing.max()).add_log_densities(
            normals, X[whole:], ordered[whole:], depth, *points, effort, doublings
        )
        terms[order] = ordered
        return terms

    def complete(self, X: Floats, components: np.ndarray, seeds: Seeds) -> Floats:
        """A copy of the rows, each with its NaNs drawn from its component."""
        rows = np.array(X, order="C")
        if max_missing := np.isnan(rows).sum(axis=1).max(initial=0):
            MissingValues(self._kernel, max_missing).complete(rows, components, seeds, _CANDIDATES)
        return rows

    def draw(self, counts: np.ndarray, generator: np.random.Generator) -> Floats:
        """So many from each component in turn: saved models rely on this order of draws."""
        drawn, noise = np.flatnonzero(counts), [np.empty((0, self.d))]
        for family, count in zip(self.families[drawn].tolist(), counts[drawn].tolist()):
            if family == GAUSSIAN:
                noise.append(generator.normal(size=(count, self.d)))
            else:
                source = generator.random if family == INDEPENDENT else generator.standard_normal
                noise.append(source((self.d, count)).T)
        draws = np.ascontiguousarray(np.concatenate(noise))
        if draws.size:
            self._kernel.transform(np.repeat(drawn, counts[drawn]), draws, self._mixings)
        return draws

    def take(self, components: np.ndarray) -> "PackedComponents":
        return self._with_margins(
            components,
            slice(None),
            self.families[components],
            self.origins[components],
            self.unmixings[components],
        )

    def _with_margins(
        self, components: np.ndarray, features: slice, *frames: Any
    ) -> "PackedComponents":
        firsts = (self.counts.cumsum() - self.counts.ravel()).reshape(self.counts.shape)
        counts, firsts = self.counts[components, features], firsts[components, features].ravel()
        ends = counts.cumsum()
        knots = np.repeat(firsts - ends + counts.ravel(), counts.ravel()) + np.arange(counts.sum())
        families, origins, unmixings = frames
        margins = np.ascontiguousarray(counts), self.knots[knots], self.heights[knots]
        return PackedComponents(
            families,
            origins,
            unmixings,
            *margins,
            np.ascontiguousarray(self.rates[components, features]),
        )

    def of_feature(self, feature: int) -> tuple["PackedComponents", np.ndarray]:
        """Marginals of that feature, and the position of the component that each comes from."""
        if self.d == 1:
            return self, np.arange(len(self))
        normal, summed, joined = (np.flatnonzero(self.families == f) for f in range(3))
        deviations = np.linalg.norm(self._mixings[normal, :, feature], axis=1)
        one = slice(feature, feature + 1)
        pieces = [
            gaussians(self.origins[normal, one], 1 / deviations[:, None, None]),
            self._convolved(summed, feature),
            self._with_margins(joined, one, *_unit_frames(len(joined))),
        ]
        return concatenate(pieces), np.concatenate([normal, summed, joined])

    def _convolved(self, components: np.ndarray, feature: int) -> "PackedComponents":
        loads = self._mixings[components, :, feature]
        loads = np.where(np.abs(loads) > 1e-30, loads, 1e-30)
        means, deviations = self._kernel.margin_moments()[:, components] * loads
        steps = np.linalg.norm(deviations, axis=1, keepdims=True) / _CELLS_PER_DEVIATION
        cells = np.fft.ifftshift(
            self._kernel.cell_masses(components, steps / loads, _CELLS), axes=2
        )
        masses = np.fft.fftshift(irfft(rfft(cells).prod(axis=1), _CELLS), axes=1)
        centres = self.origins[components, feature] + means.sum(axis=1)
        knots = centres[:, None] + steps * (np.arange(_CELLS) - _CELLS // 2)
        held = masses > _LEAST_MASS
        # Far out, the source with the slowest tail on that side is all that counts.
        rates = np.where(
            loads[:, :, None] > 0, self.rates[components], self.rates[components, :, ::-1]
        )
        rates = (rates / np.abs(loads)[:, :, None]).min(axis=1, keepdims=True)
        counts = held.sum(axis=1, keepdims=True, dtype=np.intc)
        margins = counts, knots[held], np.log((masses / steps)[held]), rates
        return PackedComponents(*_unit_frames(len(components)), *margins)

    def centres(self) -> Floats:
        """A point in the bulk of each component."""
        means = self._kernel.margin_moments()[0]
        mixed = self.origins + np.einsum("pi,pij->pj", means, self._mixings)
        return np.where(self.families[:, None] == COPULA, means, mixed)


def _rounded(values: Floats) -> Floats:
    """To the digits of single precision, but not to its range."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(mantissas.astype(np.float32).astype(np.float64), exponents)


def _narrowest(values: Floats) -> np.ndarray:
    with np.errstate(over="ignore", under="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values) else values


def _unit_frames(count: int) -> tuple[np.ndarray, Floats, Floats]:
    return np.full(count, INDEPENDENT, dtype=np.int8), np.zeros((count, 1)), np.ones((count, 1, 1))


def gaussians(origins: Floats, unmixings: Floats) -> PackedComponents:
    families, counts = np.zeros(len(origins), dtype=np.int8), np.zeros(origins.shape, dtype=np.intc)
    margins = counts, np.empty(0), np.empty(0), np.ones((*origins.shape, 2))
    return PackedComponents(families, np.ascontiguousarray(origins), unmixings, *margins)


def pack(components: Sequence[Component], d: int) -> PackedComponents:
    shaped = np.array([component.family != GAUSSIAN for component in components], dtype=bool)
    margins = [margin for component in components for margin in component.margins]
    counts, rates = np.zeros((len(components), d), dtype=np.intc), np.ones((len(components), d, 2))
    counts[shaped] = np.reshape([len(margin.knots) for margin in margins], (shaped.sum(), d))
    rates[shaped] = np.reshape([margin._rates for margin in margins], (shaped.sum(), d, 2))
    return PackedComponents(
        np.array([component.family for component in components], dtype=np.int8),
        np.array([component.origin for component in components]).reshape(len(components), d),
        np.array([component.unmixing for component in components]).reshape(len(components), d, d),
        counts,
        np.concatenate([np.empty(0), *(margin.knots for margin in margins)]),
        np.concatenate([np.empty(0), *(margin.log_density for margin in margins)]),
        rates,
    )


def concatenate(pieces: Sequence[PackedComponents]) -> PackedComponents:
    names = [item.name for item in fields(PackedComponents)]
    return PackedComponents(
        **{name: np.concatenate([getattr(p, name) for p in pieces]) for name in names}
    )
