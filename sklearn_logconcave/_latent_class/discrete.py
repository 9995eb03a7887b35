"""The probabilities of discrete features within components, under a Dirichlet prior.

A row holds its continuous features, and then the level of each discrete one; NaN is missing. The
probabilities of all the features' levels stand side by side in one vector.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._base.data import Data
from .._core.arrays import Floats

_PRIOR_ROWS = 0.5  # of the whole table's probabilities, in each component's
_MAX_COORDINATES = 12  # in which k-means sees one feature's levels


class DiscreteFeatures:
    """The levels of some rows, ready to be counted."""

    def __init__(
        self, data: Data, n_levels: tuple[int, ...], prior_rows: float = _PRIOR_ROWS
    ) -> None:
        self.n_levels, self._size = n_levels, data.size
        self._firsts = np.cumsum((0, *n_levels))[:-1]
        self.positions = self._positions_of(data.X)
        # A level that these rows lack is in others.
        overall = self._normalised(self._counts(self.positions, data.shares) + _PRIOR_ROWS)
        self._prior = prior_rows * overall

    def _positions_of(self, X: Floats) -> np.ndarray:
        """Of the rows' levels in the vector. Any missing one has the position after its end."""
        levels = X[:, X.shape[1] - len(self.n_levels) :] + self._firsts
        return np.where(np.isnan(levels), sum(self.n_levels), levels).astype(np.intp)

    def _counts(self, positions: np.ndarray, shares: Floats) -> Floats:
        weights = np.repeat(shares * self._size, len(self.n_levels))
        return np.bincount(positions.ravel(), weights, sum(self.n_levels) + 1)[None, :-1]

    @cached_property
    def _indicators(self) -> sparse.csr_array:
        rows, features = np.nonzero(self.positions < sum(self.n_levels))
        entries = np.ones(len(rows)), (self.positions[rows, features], rows)
        return sparse.csr_array(entries, (sum(self.n_levels), len(self.positions)))

    def _normalised(self, counts: Floats) -> Floats:
        if not self.n_levels:
            return counts
        totals = np.add.reduceat(counts, self._firsts, axis=1)
        return counts / np.repeat(totals, self.n_levels, axis=1)

    def from_shares(self, shares: Floats) -> Floats:
        """Each component's probabilities, from its share of the sample at each level."""
        return self._normalised(shares * self._size + self._prior)

    def from_members(self, members: Floats) -> Floats:
        """The same from each row's share of the sample in each component, of shape (k, n)."""
        if not self.n_levels:
            return np.empty((len(members), 0))
        return self.from_shares((self._indicators @ members.T).T)

    def from_rows(self, X: Floats, shares: Floats) -> Floats:
        """One component's probabilities, from any rows and their shares of the sample."""
        return self._normalised(self._counts(self._positions_of(X), shares) + self._prior)[0]

    def log_probability(self, probabilities: Floats, X: Floats) -> Floats:
        """Of any rows' levels, in one component."""
        return np.append(np.log(probabilities), 0)[self._positions_of(X)].sum(axis=1)

    def coordinates(self) -> Floats:
        """For distances, a row for each coordinate. Many levels share a few at random."""
        blocks = [np.empty((0, len(self.positions)))]
        for first, count in zip(self._firsts, self.n_levels):
            corners = np.eye(count)
            if count > _MAX_COORDINATES:
                noise = np.random.default_rng(0).normal(size=(_MAX_COORDINATES, count))
                corners = noise / _MAX_COORDINATES**0.5
            blocks.append(corners @ self._indicators[first : first + count])
        return np.vstack(blocks)
