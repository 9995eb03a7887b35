"""Checked rows, as estimators hand them to solvers."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, weighted_sum


class Data(NamedTuple):
    """Rows to fit. They may be the caller's own array, and are never written to."""

    X: Floats
    weights: Floats | None  # all positive; None if equal
    size: float  # the sample size that the weights stand for
    names: list[str]  # of the features, for messages
    provisional: bool = False  # a later step of EM will refine the fit
    precision: Floats | None = None  # of each column's type, where some are not double
    floors: Floats | None = None  # the least spread of each feature, if a caller sets one
    folds: np.ndarray | None = None  # the fold that holds out each row, where the user chose them
    softness: float = 0.0  # the shortest that a margin's tail may be, in its standard deviations

    def take(self, rows: np.ndarray) -> "Data":
        """The rows at the given positions, which stand for their part of the sample."""
        weights = None if self.weights is None else self.weights[rows]
        share = (
            len(rows) / len(self.X) if weights is None else weights.sum() / self.row_weights.sum()
        )
        return self._replace(X=self.X[rows], weights=weights, size=max(self.size * share, 1.0))

    def softened(self, floors: Floats, columns: Floats) -> Floats:
        """The floors of some columns of values at the rows, raised to what `softness` asks."""
        if not self.softness:
            return floors
        offsets = columns - weighted_sum(self.shares, columns)
        return np.maximum(floors, self.softness * np.sqrt(weighted_sum(self.shares, offsets**2)))

    @property
    def row_weights(self) -> Floats:
        return np.ones(len(self.X)) if self.weights is None else self.weights

    @property
    def shares(self) -> Floats:
        relative = self.row_weights / self.row_weights.max()
        return relative / relative.sum()
