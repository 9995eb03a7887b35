"""The density of a cluster or a class whose table has categorical or few-valued features."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._columns.layout import Layout
from .._columns.schema import Schema
from .._composite.distributions.product import Product
from .._composite.solvers.families import Factors
from .._composite.solvers.latent_classes import Levels
from .._composite.solvers.laying_out import lay_out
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
            layout, grids, *_ = lay_out(data, wishes, "few-valued")
            self._adopt_grids(grids)
            coded, smooth = data._replace(X=layout.encode(data.X)[0]), None
            if len(layout.smooth):
                weights = {} if data.weights is None else {"sample_weight": data.weights}
                smooth = clone(self.estimator or LogConcaveCopulaDensity())
                smooth.fit(data.X[:, layout.smooth], **weights)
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
                setattr(self, name, self._product(getattr(smooth, name, None)))

    def _product(self, smooth: Distribution | None) -> Distribution:
        margins = self._layout.margins(self._chances)
        factors = (*margins.values(), smooth)[: len(margins) + (smooth is not None)]
        owners = np.full(self.n_features_in_, len(margins))
        owners[list(margins)] = np.arange(len(margins))
        return Product(factors, owners) if len(factors) > 1 else factors[0]  # type: ignore[arg-type,return-value]

    def _score_rows(self, rows: Floats) -> Floats:
        rows, unseen = self._schema.known(rows)
        margins = self._layout.margins(self._chances)
        scores = sum((m._observed_logpdf(rows[:, [j]]) for j, m in margins.items()), unseen)
        return scores + scores_of(self.estimator_, rows[:, self._layout.smooth])

    def _draw_rows(self, count: int, generator: np.random.Generator) -> Floats:
        draws = np.empty((count, self.n_features_in_))
        if self.estimator_ is not None and count:
            draws[:, self._layout.smooth] = draw_from(self.estimator_, count, generator)
        for j, margin in self._layout.margins(self._chances).items():
            draws[:, j] = margin._draw(count, generator)
        return draws

    def _report(self) -> Report:
        report = describe_columns(self._schema, self.feature_types_, self._layout.columns)
        has_report = isinstance(self.estimator_, DensityEstimator)
        return report | (self.estimator_._report() if has_report else {})


save_by_public_name(LevelledDensity)
