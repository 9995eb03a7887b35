"""Independent blocks of features, each with a distribution of its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._core.arrays import Floats
from ..._core.distribution import Distribution
from ..._core.random import Seeds, row_bits
from ..._multivariate.distributions.base import MultivariateDistribution


@dataclass(frozen=True, eq=False, repr=False)
class Product(MultivariateDistribution, kind="product"):
    """`owners` says which of the `factors` each feature belongs to."""

    factors: tuple[Distribution, ...]
    owners: np.ndarray

    @property
    def n_features(self) -> int:
        """The number of features."""
        return len(self.owners)

    def _blocks(self) -> Iterator[tuple[Distribution, np.ndarray]]:
        return ((factor, self.owners == j) for j, factor in enumerate(self.factors))

    def _gathered(self, part: Callable[[Distribution], Floats], *shape: int) -> Floats:
        whole = np.empty((*shape, self.n_features))
        for factor, own in self._blocks():
            whole[..., own] = np.reshape(part(factor), (*shape, factor.n_features))
        return whole

    def _logpdf(self, X: Floats) -> Floats:
        return np.sum([factor._observed_logpdf(X[:, own]) for factor, own in self._blocks()], 0)

    _observed_logpdf = _logpdf

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        return self._gathered(lambda factor: factor._draw(count, generator), count)

    def _complete(self, X: Floats, count: int, seeds: Seeds) -> Floats:
        draws = np.empty((len(X), count, self.n_features))
        for j, (factor, own) in enumerate(self._blocks()):
            block = factor._complete(X[:, own], count, seeds + np.uint64(j))
            # Each factor's draws may come in order, and would then be related.
            order = row_bits(seeds, count, 40 + j).argsort(axis=1)
            draws[:, :, own] = np.take_along_axis(block, order[:, :, None], axis=1)
        return draws

    def _marginal(self, feature: int) -> Distribution:  # type: ignore[override]
        owner = self.owners[feature]
        return self.factors[owner]._marginal(int(np.sum(self.owners[:feature] == owner)))

    def _line(self, given: Floats, feature: int) -> Distribution:  # type: ignore[override]
        factor, own = self.factors[self.owners[feature]], self.owners == self.owners[feature]
        if isinstance(factor, MultivariateDistribution):
            return factor._section(given[own], (int(own[:feature].sum()),))
        return factor

    def mean(self) -> Floats:
        """The mean vector."""
        return self._gathered(lambda factor: factor.mean())

    def mode(self) -> Floats:
        """A point of highest density."""
        return self._gathered(lambda factor: factor.mode())

    def cov(self) -> Floats:
        """The covariance matrix."""
        covariance = np.zeros((self.n_features, self.n_features))
        for factor, own in self._blocks():
            covariance[np.ix_(own, own)] = factor._mean_and_covariance()[1]
        return covariance
