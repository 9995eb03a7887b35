"""The density of a cluster or a class whose table has levelled or warped features."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._columns.layout import Layout
from .._columns.schema import Schema
from .._composite.distributions.latent import LatentMixture
from .._composite.distributions.packed import gaussians
from .._composite.distributions.table import TableDistribution
from .._composite.solvers.families import Factors
from .._composite.solvers.latent_classes import Levels
from .._composite.solvers.laying_out import lay_out, without_gaps
from .._core.arrays import Floats
from .._core.distribution import Distribution
from .._core.saving import save_by_public_name
from .copula import LogConcaveCopulaDensity
from .density_base import DensityEstimator
from .nested import draw_from, has_converged, scores_by_its_distribution, scores_of
from .summary import Report, describe_columns
from .table_density import TableDensity


class LevelledDensity(TableDensity):
    """A density of the smooth features, times a table of chances for each of the others.

    It takes whole rows. `estimator_` is the former density, or None if no feature is smooth.
    """

    def __init__(self, *, estimator: Any = None, feature_types: Any = "auto") -> None:
        self.estimator = estimator
        self.feature_types = feature_types

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> "LevelledDensity":
        """Fit both factors to all the rows."""
        with self._whole_or_nothing():
            _, data, wishes = self._read_table(X, sample_weight, self.feature_types)
            layout, grids, *_ = lay_out(data, wishes, "tied")
            self._adopt_grids(grids)
            coded, smooth = data._replace(X=layout.encode(data.X)[0]), None
            if len(layout.smooth):
                weights = {} if data.weights is None else {"sample_weight": data.weights}
                smooth = clone(self.estimator or LogConcaveCopulaDensity())
                smooth.fit(
                    without_gaps([coded], layout.sizes)[0].X[:, : len(layout.smooth)], **weights
                )
            chances = Levels(coded, layout.sizes).chances_of(coded.X, coded.shares)
            self._adopt(layout, Factors(smooth, chances, data.size), coded.X)
        return self

    @classmethod
    def of_parts(
        cls, schema: Schema, layout: Layout, factors: Factors, rows: Floats
    ) -> "LevelledDensity":
        """`rows` are some of those that were fitted, encoded."""
        types = ["categorical" if own else "auto" for own in schema.categorical]
        template = None if factors.smooth is None else clone(factors.smooth)
        density = cls(estimator=template, feature_types=types)
        density._schema, density.n_features_in_ = schema, len(types)
        density._adopt(layout, factors, rows)
        return density

    def _adopt(self, layout: Layout, factors: Factors, rows: Floats) -> None:
        smooth, chances, size = factors
        self._layout, self._chances, self.estimator_ = layout, chances, smooth
        self.n_samples_, self.converged_ = size, has_converged(smooth)
        has_both = smooth is None or scores_by_its_distribution(
            smooth, rows[:, : len(layout.smooth)]
        )
        for name in ("mle_", "distribution_"):
            self.__dict__.pop(name, None)
            if has_both:
                density = self._density(getattr(smooth, name, None))
                setattr(self, name, density._marginal(0) if self.n_features_in_ == 1 else density)

    def _density(self, smooth: Distribution | None) -> TableDistribution:
        """Without `smooth`, it is that of the levels alone, where the rest are gaps."""
        d, others = len(self._layout.smooth), () if smooth is None else (smooth,)
        parts = gaussians(np.zeros((1, d)), np.eye(d)[None]).take(np.arange(1 - len(others)))
        latent = LatentMixture(np.ones(1), self._chances[None], self._layout.sizes, parts, others)
        return TableDistribution(self._layout.columns, latent)

    def _score_rows(self, rows: Floats) -> Floats:
        (rows, unseen), d = self._schema.known(rows), len(self._layout.smooth)
        coded, within_levels = self._layout.encode(rows)
        smooth = scores_of(self.estimator_, coded[:, :d])
        coded[:, :d] = np.nan
        return smooth + self._density(None).latent.log_density(coded) + within_levels + unseen

    def _draw_rows(self, count: int, generator: np.random.Generator) -> Floats:
        density = self._density(None)
        coded = density.latent.draw(count, generator)
        if self.estimator_ is not None and count:
            coded[:, : density.latent.d] = draw_from(self.estimator_, count, generator)
        return density._decode(coded, generator.random((len(self._layout.sizes), count)))

    def _report(self) -> Report:
        report = describe_columns(self._schema, self.feature_types_, self._layout.columns)
        has_report = isinstance(self.estimator_, DensityEstimator)
        return report | (self.estimator_._report() if has_report else {})


save_by_public_name(LevelledDensity)
