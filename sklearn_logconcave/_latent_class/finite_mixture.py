"""Finite mixtures of distributions, of one feature or of several."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Generic, TypeVar, cast

import numpy as np

from .._base.distribution import Distribution
from .._core.arrays import Floats, posterior
from .._core.random import Seeds, evenly_spaced, pick
from .._multivariate.distributions.base import MultivariateDistribution
from .._univariate.distributions.base import UnivariateDistribution

Component = TypeVar("Component", bound=Distribution)


@dataclass(frozen=True, eq=False, repr=False)
class _Mixture(Generic[Component]):
    weights: Floats
    components: tuple[Component, ...]

    def _logpdf(self, x: Floats) -> Floats:
        return self._blend(component._logpdf(x) for component in self.components)

    def _blend(self, log_densities: Iterable[Floats]) -> Floats:
        """One component at a time, so that memory does not grow with their number."""
        return reduce(np.logaddexp, map(np.add, log_densities, np.log(self.weights)))

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        labels = generator.choice(len(self.weights), count, p=self.weights)
        counts = np.bincount(labels, minlength=len(self.weights))
        grouped = np.concatenate([c._draw(n, generator) for c, n in zip(self.components, counts)])
        draws = np.empty_like(grouped)
        draws[np.argsort(labels, kind="stable")] = grouped
        return draws

    def mean(self) -> Any:
        """The mean."""
        return self.weights @ [component.mean() for component in self.components]

    def _modes(self) -> list[Any]:
        return [component.mode() for component in self.components]


@dataclass(frozen=True, eq=False, repr=False)
class UnivariateMixture(
    _Mixture[UnivariateDistribution], UnivariateDistribution, kind="univariate_mixture"
):
    """A mixture of one-dimensional `components` with the given `weights`."""

    _name = "Mixture"

    def _cdf(self, x: Floats) -> Floats:
        total = sum(weight * c._cdf(x) for weight, c in zip(self.weights, self.components))
        return np.where(x >= self.support()[1], 1.0, np.minimum(total, 1))

    def _reflect(self) -> "UnivariateMixture":
        return UnivariateMixture(self.weights, tuple(c._mirror for c in self.components))

    def _find_breaks(self) -> Floats:
        return np.unique(np.concatenate([c._breaks for c in self.components] + [self._modes()]))

    def support(self) -> tuple[float, float]:
        """The ends of the support."""
        lows, highs = zip(*(component.support() for component in self.components))
        return min(lows), max(highs)

    def var(self) -> float:
        """The variance."""
        mean = self.mean()
        return float(self.weights @ [c.var() + (c.mean() - mean) ** 2 for c in self.components])


@dataclass(frozen=True, eq=False, repr=False)
class MultivariateMixture(
    _Mixture[MultivariateDistribution], MultivariateDistribution, kind="multivariate_mixture"
):
    """A mixture of multivariate `components` with the given `weights`."""

    _name = "Mixture"

    @property
    def n_features(self) -> int:
        """The number of features."""
        return self.components[0].n_features

    def _count_reference_draws(self) -> int:
        return min(component._count_reference_draws() for component in self.components)

    def _rough_logpdf(self, X: Floats) -> Floats:
        return self._blend(component._rough_logpdf(X) for component in self.components)

    def _integrate_missing(self, X: Floats) -> Floats:
        return self._blend(component._observed_logpdf(X) for component in self.components)

    def _draw_missing(self, X: Floats, count: int, seeds: Seeds) -> Floats:
        terms = np.column_stack([c._observed_logpdf(X) for c in self.components])
        labels = pick(posterior(terms + np.log(self.weights)), evenly_spaced(seeds, count, 1))
        draws = np.empty((len(X), count, self.n_features))
        for j in np.unique(labels):
            rows = (labels == j).any(axis=1)
            completed = self.components[j]._complete(X[rows], count, seeds[rows])
            draws[labels == j] = completed[labels[rows] == j]
        return draws

    def _marginal(self, feature: int) -> UnivariateMixture:
        return UnivariateMixture(self.weights, tuple(c._marginal(feature) for c in self.components))

    def _mode_starts(self, draws: Floats) -> Floats:
        starts = super()._mode_starts(np.vstack([self._modes(), draws]))
        # The peak is at most k times the best component's; a start far below that would climb long.
        heights = self._logpdf(starts)
        return starts[heights > heights.max() - np.log(len(self.weights)) - 1]

    def cov(self) -> Floats:
        """The covariance matrix."""
        offsets = np.array([component.mean() for component in self.components]) - self.mean()
        within = np.tensordot(self.weights, [component.cov() for component in self.components], 1)
        return within + (offsets.T * self.weights) @ offsets


def mix(
    weights: Floats, components: Sequence[Distribution]
) -> UnivariateMixture | MultivariateMixture:
    if components[0].n_features == 1:
        return UnivariateMixture(
            weights, cast(tuple[UnivariateDistribution, ...], tuple(components))
        )
    return MultivariateMixture(
        weights, cast(tuple[MultivariateDistribution, ...], tuple(components))
    )
