"""Checked rows, as estimators hand them to solvers, and the terms on which a part is fitted."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, merge_rows, weighted_sum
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
        """The rows at the given positions, which stand for their part of the sample."""
        weights = None if self.weights is None else self.weights[rows]
        share = (
            len(rows) / len(self.X) if weights is None else weights.sum() / self.row_weights.sum()
        )
        size, places = (
            max(self.size * share, 1.0),
            rows if self.places is None else self.places[rows],
        )
        return self._replace(X=self.X[rows], weights=weights, size=size, places=places)

    def of_features(self, features: np.ndarray) -> "Data":
        precision = None if self.precision is None else self.precision[features]
        names = [self.names[j] for j in features]
        return self._replace(X=self.X[:, features], names=names, precision=precision)

    def merged(self) -> "Data":
        """The distinct rows, weighted by their shares."""
        X, shares = merge_rows(self.X, self.row_weights)
        return self._replace(X=X, weights=shares, places=None)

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


class Terms(NamedTuple):
    """What a mixture or a classifier asks of the fit of one part."""

    start: Distribution | None = None  # an earlier MLE of as many features
    provisional: bool = False  # a later fit will refine it
    floors: Floats | None = None  # the least spread of each feature
    softness: float = 0.0  # the shortest that a margin's tail may be, in its standard deviations

    def softened(self, floors: Floats, columns: Floats, data: Data) -> Floats:
        """The floors of some columns of values at the rows, raised to what `softness` asks."""
        if not self.softness:
            return floors
        offsets = columns - weighted_sum(data.shares, columns)
        return np.maximum(floors, self.softness * np.sqrt(weighted_sum(data.shares, offsets**2)))
