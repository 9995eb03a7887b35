"""The density of a cluster or a class whose table has discrete or transformed features."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._base.density import DensityEstimator
from .._base.distribution import Distribution
from .._base.summary import Report
from .._copula.density import LogConcaveCopulaDensity
from .._core.arrays import Floats
from .._core.saving import save_by_public_name
from .._encoding.density import TableDensity
from .._encoding.distribution import TableDistribution
from .._encoding.encoder import TableEncoder
from .._encoding.feature import FeatureMap
from .._encoding.fitting import encode_data, imputed_groups, read_features
from .._encoding.preparation import prepare_table
from .._latent_class.discrete import DiscreteFeatures
from .._latent_class.model import LatentClassModel
from .._nesting.nested import draw_from, has_converged, scores_by_its_distribution, scores_of
from .._packed.components import gaussians


class ProductDensity(TableDensity):
    """A density of the continuous features, times the probabilities of each of the others.

    It takes whole rows. `estimator_` is the former density, or None if no feature is continuous.
    """

    def __init__(self, *, estimator: Any = None, feature_types: Any = "auto") -> None:
        self.estimator = estimator
        self.feature_types = feature_types

    def _upgrade_format_3(self) -> None:
        super()._upgrade_format_3()
        if hasattr(self, "_layout"):
            self._feature_map, self._probabilities = map(self.__dict__.pop, ("_layout", "_chances"))

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> "ProductDensity":
        """Fit both factors to all the rows."""
        with self._whole_or_nothing():
            _, data, specs = self._read_table(X, sample_weight, self.feature_types)
            table = prepare_table(data, None, np.random.default_rng(0), self._encoder.categorical)
            feature_map, grids, _ = read_features(table, specs, "point masses", one_density=True)
            self._prepare_draws(grids, data)
            encoded, n_levels, density = encode_data(data, feature_map), feature_map.n_levels, None
            rows = imputed_groups([encoded], n_levels)[0].X[:, : len(feature_map.continuous)]
            if rows.size:
                weights = {} if data.weights is None else {"sample_weight": data.weights}
                density = clone(self.estimator or LogConcaveCopulaDensity()).fit(rows, **weights)
            probabilities = DiscreteFeatures(encoded, n_levels).from_rows(encoded.X, encoded.shares)
            self._adopt(feature_map, density, probabilities, data.size, rows)
        return self

    @classmethod
    def of_factors(
        cls,
        encoder: TableEncoder,
        feature_map: FeatureMap,
        density: Any,
        probabilities: Floats,
        size: float,
        rows: Floats,
    ) -> "ProductDensity":
        """`rows` are some of those that were fitted, encoded."""
        types = ["categorical" if own else "auto" for own in encoder.categorical]
        product = cls(estimator=None if density is None else clone(density), feature_types=types)
        product._encoder, product.n_features_in_ = encoder, len(types)
        product._adopt(feature_map, density, probabilities, size, rows)
        return product

    def _adopt(
        self,
        feature_map: FeatureMap,
        density: Any,
        probabilities: Floats,
        size: float,
        rows: Floats,
    ) -> None:
        self._feature_map, self._probabilities = feature_map, probabilities
        self.estimator_ = density
        self.n_samples_, self.converged_ = size, has_converged(density)
        continuous = rows[:, : len(feature_map.continuous)]
        has_both = density is None or scores_by_its_distribution(density, continuous)
        for name in ("mle_", "distribution_"):
            self.__dict__.pop(name, None)
            if has_both:
                joint = self._joint(getattr(density, name, None))
                setattr(self, name, joint._marginal(0) if self.n_features_in_ == 1 else joint)

    def _joint(self, continuous: Distribution | None) -> TableDistribution:
        """Without `continuous`, it is that of the levels alone, where the rest are missing."""
        feature_map, others = self._feature_map, () if continuous is None else (continuous,)
        d = len(feature_map.continuous)
        packed = gaussians(np.zeros((1, d)), np.eye(d)[None]).take(np.arange(1 - len(others)))
        probabilities = self._probabilities[None]
        latent = LatentClassModel(np.ones(1), probabilities, feature_map.n_levels, packed, others)
        return TableDistribution(feature_map, latent)

    def level_probabilities(self, feature: int) -> Floats:
        number = self._feature_map.discrete.tolist().index(feature)
        return self._joint(None).latent.probabilities_of(number)[0]

    def _score_rows(self, rows: Floats) -> Floats:
        (rows, unseen), d = self._encoder.known(rows), len(self._feature_map.continuous)
        encoded, log_slopes = self._feature_map.encode(rows)
        continuous = scores_of(self.estimator_, encoded[:, :d])
        levels = np.hstack([np.full((len(rows), d), np.nan), encoded[:, d:]])
        return continuous + self._joint(None).latent.log_density(levels) + log_slopes + unseen

    def _draw_rows(self, count: int, generator: np.random.Generator) -> Floats:
        latent, feature_map = self._joint(None).latent, self._feature_map
        encoded = latent.draw(count, generator)
        if self.estimator_ is not None and count:
            encoded[:, : latent.d] = draw_from(self.estimator_, count, generator)
        return feature_map.decode(encoded, generator.random((len(feature_map.noisy), count)))

    def _report(self) -> Report:
        report = self._describe_table(self._feature_map.features)
        has_report = isinstance(self.estimator_, DensityEstimator)
        return report | (self.estimator_._report() if has_report else {})


save_by_public_name(ProductDensity, former_name="LevelledDensity")
