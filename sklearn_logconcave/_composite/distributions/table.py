"""A latent mixture seen through a table's columns: a distribution of the rows as given."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._columns.column import Column, encode_rows
from ..._columns.margin import column_margin
from ..._core.arrays import Floats, posterior
from ..._core.random import Seeds, row_uniforms
from ..._core.saving import Saved
from ..._multivariate.distributions.base import MultivariateDistribution
from ..._univariate.distributions.base import UnivariateDistribution
from .latent import LatentMixture
from .mixture import MultivariateMixture
from .packed import ROUGH, pack

_REFERENCE_DRAWS, _CORRELATION_DRAWS = 4000, 200_000
_NEAR_A_PEAK = 1e-4  # the least share of a part in which a climb can still end


@dataclass(frozen=True, eq=False, repr=False)
class TableDistribution(MultivariateDistribution, kind="table"):
    """A category is its position among its column's categories, spread over a step of one."""

    columns: tuple[Column, ...]
    latent: LatentMixture

    @property
    def n_features(self) -> int:
        """The number of features."""
        return len(self.columns)

    @cached_property
    def _places(self) -> np.ndarray:
        """Of each column's smooth coordinate and level in the latent rows; -1 if it has none."""
        has = np.array([(column.is_smooth, column.n_levels > 0) for column in self.columns])
        return np.where(has, has.cumsum(axis=0) - 1 + [0, self.latent.d], -1)

    def _encode(self, X: Floats) -> tuple[Floats, Floats]:
        return encode_rows(self.columns, X)

    def _decode(self, rows: Floats, noise: Floats) -> Floats:
        """`noise` has a row of uniforms for each table of chances."""
        d, values = self.latent.d, []
        for column, (smooth, level) in zip(self.columns, self._places):
            own_noise = noise[level - d] if column.n_levels else rows[:, level]
            values.append(column.decode(rows[:, smooth], rows[:, level], own_noise))
        return np.column_stack(values)

    def _logpdf(self, X: Floats) -> Floats:
        rows, log_slopes = self._encode(X)
        return self.latent.log_density(rows) + log_slopes

    def _observed_logpdf(self, X: Floats) -> Floats:
        return np.where(np.isnan(X).all(axis=1), 0.0, self._logpdf(X))

    def _rough_logpdf(self, X: Floats) -> Floats:
        rows, log_slopes = self._encode(X)
        return self.latent.log_density(rows, ROUGH) + log_slopes

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        rows = self.latent.draw(count, generator)
        return self._decode(rows, generator.random((len(self.latent.sizes), count)))

    def _complete(self, X: Floats, count: int, seeds: Seeds) -> Floats:
        rows, n_tables = self._encode(X)[0], len(self.latent.sizes)
        rows = self.latent.complete(rows, self.latent.labels(rows, count, seeds), seeds)
        noise = row_uniforms(seeds, count * n_tables, 30).reshape(len(X) * count, n_tables)
        draws = self._decode(rows.reshape(len(noise), -1), noise.T).reshape(len(X), count, -1)
        return np.where(np.isnan(X)[:, None], draws, X[:, None])

    def _marginal(self, feature: int) -> UnivariateDistribution:
        return self._line(np.full(self.n_features, np.nan), feature)

    def _line(self, given: Floats, feature: int) -> UnivariateDistribution:
        latent, column, (smooth, level) = self.latent, self.columns[feature], self._places[feature]
        row, chances, density = self._encode(given[None])[0], np.empty(0), None
        if column.n_levels:
            chances = posterior(latent.terms(row))[0] @ latent.table(level - latent.d)
            row[0, level] = column.n_levels - 1
        if column.is_smooth:
            density = latent.smooth_line(row[0], smooth)
        return column_margin(column, chances, density)

    @cached_property
    def _margins(self) -> list[UnivariateDistribution]:
        return [self._marginal(j) for j in range(self.n_features)]

    def mean(self) -> Floats:
        """The mean vector."""
        return np.array([margin.mean() for margin in self._margins])

    def cov(self) -> Floats:
        """The covariance matrix: variances by quadrature, and correlations from fixed draws."""
        deviations = np.array([margin.std() for margin in self._margins])
        return self._correlation * np.outer(deviations, deviations)

    @cached_property
    def _correlation(self) -> Floats:
        draws = self._draw(_CORRELATION_DRAWS, np.random.default_rng(0))
        return np.corrcoef(((draws - draws[0]) / np.ptp(draws, axis=0)).T)

    def _count_reference_draws(self) -> int:
        return _REFERENCE_DRAWS

    def _climb(self, point: Floats, scale: Floats) -> Floats:
        shares = posterior(self.latent.terms(self._encode(point[None])[0]))[0]
        near = self.latent.reweighted(self.latent.weights * (shares > _NEAR_A_PEAK))
        return MultivariateDistribution._climb(replace(self, latent=near), point, scale)

    def _mode_starts(self, draws: Floats) -> Floats:
        """Besides draws, the middle of each part at its likeliest levels: a peak may be narrow."""
        latent, n_packed = self.latent, len(self.latent.packed)
        levels = [latent.table(j)[:n_packed].argmax(axis=1) for j in range(len(latent.sizes))]
        middles = np.column_stack([latent.packed.centres(), *levels])
        candidates = np.vstack(
            [self._decode(middles, np.full((len(levels), n_packed), 0.5)), draws]
        )
        return candidates[np.argsort(-self._rough_logpdf(candidates))[: self._N_CLIMBS]]


def _from_format_2(base: MultivariateMixture, origin: Floats, scale: Floats) -> TableDistribution:
    """Format 2 kept each part as an object of its own, and the exact ones last."""
    parts: Any = base.components
    packed = pack([part._as_part() for part in parts if hasattr(part, "_as_part")], len(origin))
    latent = LatentMixture(
        base.weights, np.empty((len(parts), 0)), (), packed, parts[len(packed) :]
    )
    return TableDistribution(tuple(map(Column, origin.tolist(), scale.tolist())), latent)


Saved.opens_as("rescaled_mixture", _from_format_2)
