"""A latent class model seen through a table's features: a distribution of the rows as given."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._core.arrays import Floats, posterior
from .._core.random import Seeds, row_uniforms
from .._latent_class.model import LatentClassModel
from .._multivariate.distributions.base import MultivariateDistribution
from .._packed.components import ROUGH
from .._univariate.distributions.base import UnivariateDistribution
from .feature import FeatureMap
from .marginal import feature_marginal

_REFERENCE_DRAWS, _CORRELATION_DRAWS = 4000, 200_000


@dataclass(frozen=True, eq=False, repr=False)
class TableDistribution(MultivariateDistribution, kind="table_distribution"):
    """A category is its position among its column's categories, spread over a step of one."""

    feature_map: FeatureMap
    latent: LatentClassModel

    _name = "Distribution of a table"

    @property
    def n_features(self) -> int:
        """The number of features."""
        return len(self.feature_map.features)

    def _logpdf(self, X: Floats) -> Floats:
        rows, log_slopes = self.feature_map.encode(X)
        return self.latent.log_density(rows) + log_slopes

    def _observed_logpdf(self, X: Floats) -> Floats:
        return np.where(np.isnan(X).all(axis=1), 0.0, self._logpdf(X))

    def _rough_logpdf(self, X: Floats) -> Floats:
        rows, log_slopes = self.feature_map.encode(X)
        return self.latent.log_density(rows, ROUGH) + log_slopes

    def _rough_observed_logpdf(self, X: Floats) -> Floats:
        return self._rough_logpdf(X)

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        rows = self.latent.draw(count, generator)
        return self.feature_map.decode(rows, generator.random((len(self.feature_map.noisy), count)))

    def _complete(self, X: Floats, count: int, seeds: Seeds) -> Floats:
        rows, n_noisy = self.feature_map.encode(X)[0], len(self.feature_map.noisy)
        rows = self.latent.complete(rows, self.latent.labels(rows, count, seeds), seeds)
        noise = row_uniforms(seeds, count * n_noisy, 30).reshape(len(X) * count, n_noisy)
        draws = self.feature_map.decode(rows.reshape(len(noise), -1), noise.T)
        return np.where(np.isnan(X)[:, None], draws.reshape(len(X), count, -1), X[:, None])

    def _marginal(self, feature: int) -> UnivariateDistribution:
        return self._line(np.full(self.n_features, np.nan), feature)

    def _line(self, given: Floats, feature: int) -> UnivariateDistribution:
        latent, own = self.latent, self.feature_map.features[feature]
        value, level = self.feature_map.positions[feature]
        row, probabilities, density = self.feature_map.encode(given[None])[0], np.empty(0), None
        if own.n_levels:
            responsibilities = posterior(latent.log_joint(row))[0]
            probabilities = responsibilities @ latent.probabilities_of(level - latent.d)
            row[0, level] = own.n_levels - 1
        if own.is_continuous:
            density = latent.continuous_line(row[0], value)
        return feature_marginal(own, probabilities, density)

    def flattened(self) -> "TableDistribution":
        """With an even density at the edge of each bounded feature."""
        features = list(self.feature_map.features)
        for j, own in enumerate(features):
            if own.is_continuous and np.isfinite(own.support).any():
                features[j] = self._marginal(j).feature  # type: ignore[attr-defined]
        return replace(self, feature_map=FeatureMap(tuple(features)))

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
        shares = posterior(self.latent.log_joint(self.feature_map.encode(point[None])[0]))[0]
        near = self.latent.near(shares)
        return MultivariateDistribution._climb(replace(self, latent=near), point, scale)

    def _mode_starts(self, draws: Floats) -> Floats:
        """Draws, and each component's middle at its likeliest levels: a peak may be narrow."""
        latent, n_packed = self.latent, len(self.latent.packed)
        levels = [
            latent.probabilities_of(j)[:n_packed].argmax(axis=1)
            for j in range(len(latent.n_levels))
        ]
        middles = np.column_stack([latent.packed.centres(), *levels])
        noise = np.full((len(self.feature_map.noisy), n_packed), 0.5)
        candidates = np.vstack([self.feature_map.decode(middles, noise), draws])
        return candidates[np.argsort(-self._rough_logpdf(candidates))[: self._N_CLIMBS]]
