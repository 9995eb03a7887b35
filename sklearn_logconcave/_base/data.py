"""Checked rows, as estimators hand them to solvers, and the options of an inner fit."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Floats, sort_rows, weighted_sum
from .._core.sample_size import are_counts
from .distribution import Distribution


class Data(NamedTuple):
    """Rows to fit. They may be the caller's own array, and are never written to."""

    X: Floats
    weights: Floats | None  # all positive; None if equal
    size: float  # the sample size that the weights stand for
    names: list[str]  # of the features, for messages
    precision: Floats | None = None  # of each column's type, where some are not double
    places: np.ndarray | None = None  # of the rows in the caller's table, unless 0, 1, 2, ...

    def take(self, rows: np.ndarray) -> "Data":
        """The rows at the given positions, which stand for their share of the sample."""
        weights = None if self.weights is None else self.weights[rows]
        share = (
            len(rows) / len(self.X) if weights is None else weights.sum() / self.row_weights.sum()
        )
        size = max(self.size * share, 1.0)
        places = rows if self.places is None else self.places[rows]
        return self._replace(X=self.X[rows], weights=weights, size=size, places=places)

    def of_features(self, features: np.ndarray) -> "Data":
        precision = None if self.precision is None else self.precision[features]
        names = [self.names[j] for j in features]
        return self._replace(X=self.X[:, features], names=names, precision=precision)

    def merged(self) -> "Data":
        """The distinct rows in lexicographic order, with their total weights.

        Whole-number weights give the same bits as repeated rows, in any order.
        """
        keys, weights = np.nan_to_num(self.X, nan=np.inf), self.row_weights
        if not are_counts(weights):
            weights = np.ldexp(weights, -np.frexp(weights.max())[1])  # or their sums could overflow
        order, firsts = sort_rows(keys, weights)
        totals = np.maximum(np.add.reduceat(weights[order], firsts), 1e-300)
        return self._replace(
            X=self.X[order[firsts]], weights=totals, places=self.row_places[order[firsts]]
        )

    def subsample(self, max_rows: int, generator: np.random.Generator) -> "Data":
        if len(self.X) <= max_rows:
            return self
        return self.take(generator.choice(len(self.X), max_rows, replace=False))

    @property
    def row_places(self) -> np.ndarray:
        return np.arange(len(self.X)) if self.places is None else self.places

    @property
    def row_weights(self) -> Floats:
        return np.ones(len(self.X)) if self.weights is None else self.weights

    @property
    def shares(self) -> Floats:
        relative = self.row_weights / self.row_weights.max()
        return relative / relative.sum()


class FitOptions(NamedTuple):
    """What a mixture or a classifier asks of the fit of one component."""

    start: Distribution | None = None  # an earlier MLE of as many features
    provisional: bool = False  # a later fit will refine it
    min_scales: Floats | None = None  # the least spread of each feature
    min_tail: float = 0.0  # the shortest that a marginal's tail may be, in its deviations

    def raised_to_min_tail(self, min_scales: Floats, columns: Floats, data: Data) -> Floats:
        """The minimum scales of some columns, raised to `min_tail` of their spread."""
        if not self.min_tail:
            return min_scales
        offsets = columns - weighted_sum(data.shares, columns)
        return np.maximum(
            min_scales, self.min_tail * np.sqrt(weighted_sum(data.shares, offsets**2))
        )
