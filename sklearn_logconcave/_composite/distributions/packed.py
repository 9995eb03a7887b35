"""Any number of Gaussians, copulas and sets of independent sources, in a few arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from ..._core.arrays import Floats, Indices
from ..._core.random import Seeds
from ..._core.saving import Saved
from ..._multivariate.distributions.gaps import logistic_points
from ._gaps import Gaps
from ._parts import Parts

GAUSSIAN, INDEPENDENT, COPULA = range(3)  # as in _parts.pxd


class Care(NamedTuple):
    depth: float  # a part that lies this far below another in log-density is skipped
    effort: int  # points for a row's integral over its gaps; doubled for each of its first four


FULL, ROUGH, ALONE = Care(21, 256), Care(9, 16), Care(25, 2048)
EVERY_PART = FULL._replace(depth=np.inf)
_CANDIDATES = 48  # among which a draw of independent sources' gaps is chosen

# A feature of independent sources is their sum, whose density is a convolution on a grid.
_CELLS, _CELLS_PER_DEVIATION = 256, 10
_LEAST_MASS = 1e-11  # less drowns in the FFT's rounding

# Positions need double precision, since a part can be narrow and far out. These do not.
_MAGNITUDES = "unmixings", "heights", "rates"
_MOST_DISTORTION = 1e-3  # of a part's sources, by rounding its unmixing


class Part(NamedTuple):
    family: int
    origin: Floats
    unmixing: Floats
    margins: Sequence[Any]  # piecewise log-linear; none for a Gaussian


@dataclass(frozen=True, eq=False)
class PackedParts(Saved, kind="packed_parts"):
    """Each array has the parts along its first axis, but for the margins' knots and heights."""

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

    def compact(self) -> "PackedParts":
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
    def _kernel(self) -> Parts:
        scaled = self.unmixings / self._row_scales[:, :, None]
        log_jacobians = np.linalg.slogdet(scaled)[1] + np.log(self._row_scales).sum(axis=1)
        margins = self.counts, self.knots, self.heights, self.rates
        return Parts(self.families, self.origins, self.unmixings, log_jacobians, *margins)

    @cached_property
    def _mixings(self) -> Floats:
        scaled = self.unmixings / self._row_scales[:, :, None]
        return np.linalg.inv(scaled) / self._row_scales[:, None]

    def add_log_densities(self, X: Floats, terms: Floats, care: Care) -> Floats:
        """Add to `terms`, of shape (n, parts), the log-densities of the rows' observed features."""
        if not (self.d and len(self)):
            return terms
        X = np.ascontiguousarray(X)
        gaps = np.isnan(X)
        if not gaps.any():
            self._kernel.add_log_densities(X, terms, care.depth)
            return terms
        n_gaps = gaps.sum(axis=1)
        order = np.lexsort((*gaps.T, n_gaps))
        X, ordered, whole = X[order], terms[order], int((n_gaps == 0).sum())
        self._kernel.add_log_densities(X[:whole], ordered[:whole], care.depth)
        self.work_space(n_gaps.max()).add_log_densities(
            X[whole:], ordered[whole:], care.depth, *logistic_points(self.d), care.effort
        )
        terms[order] = ordered
        return terms

    def complete(self, X: Floats, parts: np.ndarray, seeds: Seeds) -> Floats:
        """A copy of the rows, each with its gaps drawn from its part."""
        rows = np.array(X, order="C")
        if most_gaps := np.isnan(rows).sum(axis=1).max(initial=0):
            self.work_space(most_gaps).complete(rows, parts, seeds, _CANDIDATES)
        return rows

    def work_space(self, most_gaps: int) -> Gaps:
        return Gaps(self._kernel, most_gaps)

    def draw(self, counts: np.ndarray, generator: np.random.Generator) -> Floats:
        """So many from each part in turn. Saved models rely on this order of the random numbers."""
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

    def take(self, parts: np.ndarray) -> "PackedParts":
        return self._with_margins(
            parts, slice(None), self.families[parts], self.origins[parts], self.unmixings[parts]
        )

    def _with_margins(self, parts: np.ndarray, features: slice, *frames: Any) -> "PackedParts":
        firsts = (self.counts.cumsum() - self.counts.ravel()).reshape(self.counts.shape)
        counts, firsts = self.counts[parts, features], firsts[parts, features].ravel()
        ends = counts.cumsum()
        knots = np.repeat(firsts - ends + counts.ravel(), counts.ravel()) + np.arange(counts.sum())
        families, origins, unmixings = frames
        margins = np.ascontiguousarray(counts), self.knots[knots], self.heights[knots]
        return PackedParts(
            families,
            origins,
            unmixings,
            *margins,
            np.ascontiguousarray(self.rates[parts, features]),
        )

    def of_feature(self, feature: int) -> tuple["PackedParts", np.ndarray]:
        """Parts of that one feature, and the position of the part that each is a marginal of."""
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

    def _convolved(self, parts: np.ndarray, feature: int) -> "PackedParts":
        loads = self._mixings[parts, :, feature]
        loads = np.where(np.abs(loads) > 1e-30, loads, 1e-30)
        means, deviations = self._kernel.margin_moments()[:, parts] * loads
        steps = np.linalg.norm(deviations, axis=1, keepdims=True) / _CELLS_PER_DEVIATION
        cells = np.fft.ifftshift(self._kernel.cell_masses(parts, steps / loads, _CELLS), axes=2)
        masses = np.fft.fftshift(irfft(rfft(cells).prod(axis=1), _CELLS), axes=1)
        centres = self.origins[parts, feature] + means.sum(axis=1)
        knots = centres[:, None] + steps * (np.arange(_CELLS) - _CELLS // 2)
        held = masses > _LEAST_MASS
        # Far out, the source with the slowest tail on that side is all that counts.
        rates = np.where(loads[:, :, None] > 0, self.rates[parts], self.rates[parts, :, ::-1])
        rates = (rates / np.abs(loads)[:, :, None]).min(axis=1, keepdims=True)
        counts = held.sum(axis=1, keepdims=True, dtype=np.intc)
        margins = counts, knots[held], np.log((masses / steps)[held]), rates
        return PackedParts(*_unit_frames(len(parts)), *margins)

    def centres(self) -> Floats:
        """A point in the bulk of each part."""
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


def gaussians(origins: Floats, unmixings: Floats) -> PackedParts:
    families, counts = np.zeros(len(origins), dtype=np.int8), np.zeros(origins.shape, dtype=np.intc)
    margins = counts, np.empty(0), np.empty(0), np.ones((*origins.shape, 2))
    return PackedParts(families, np.ascontiguousarray(origins), unmixings, *margins)


def pack(parts: Sequence[Part], d: int) -> PackedParts:
    shaped = np.array([part.family != GAUSSIAN for part in parts], dtype=bool)
    margins = [margin for part in parts for margin in part.margins]
    counts, rates = np.zeros((len(parts), d), dtype=np.intc), np.ones((len(parts), d, 2))
    counts[shaped] = np.reshape([len(margin.knots) for margin in margins], (shaped.sum(), d))
    rates[shaped] = np.reshape([margin._rates for margin in margins], (shaped.sum(), d, 2))
    return PackedParts(
        np.array([part.family for part in parts], dtype=np.int8),
        np.array([part.origin for part in parts]).reshape(len(parts), d),
        np.array([part.unmixing for part in parts]).reshape(len(parts), d, d),
        counts,
        np.concatenate([np.empty(0), *(margin.knots for margin in margins)]),
        np.concatenate([np.empty(0), *(margin.log_density for margin in margins)]),
        rates,
    )


def concatenate(pieces: Sequence[PackedParts]) -> PackedParts:
    names = [item.name for item in fields(PackedParts)]
    return PackedParts(
        **{name: np.concatenate([getattr(p, name) for p in pieces]) for name in names}
    )
