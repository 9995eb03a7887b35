"""A latent class model, packed for evaluation (Lazarsfeld and Henry, 1968; Everitt, 1988).

Its density is the sum over components of weight * f(continuous features) * the product of the
probabilities of the discrete features' levels. A row holds the continuous features, and then the
levels. NaN is a missing value in either.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._core.arrays import Floats, posterior
from .._core.random import Seeds, evenly_spaced, pick, row_bits, row_uniforms
from .._core.saving import Saved
from .._core.threads import map_rows
from .._multivariate.distributions.missing import FIXED_SEED, LINE_DRAWS, tabulate_line
from .._packed._components import sum_terms
from .._packed.components import FULL, ROUGH, Accuracy, PackedComponents, concatenate
from .._univariate.distributions.base import UnivariateDistribution
from .._univariate.distributions.tabulate import tabulate_around
from .finite_mixture import UnivariateMixture

_TERMS_AT_ONCE = 250_000
_MARGINAL_DRAWS, _MARGINAL_TOLERANCE = 200, 1e-4
_ALONG_A_LINE = FULL._replace(depth=ROUGH.depth)


@dataclass(frozen=True, eq=False)
class LatentClassModel(Saved, kind="latent_class_model"):
    """The packed components come first. Any other distribution can be one too, but slower."""

    weights: Floats
    probabilities: Floats  # a row for each component: all levels, side by side
    n_levels: tuple[int, ...]  # of each discrete feature
    packed: PackedComponents
    others: tuple[Any, ...] = ()

    @property
    def d(self) -> int:
        """The number of continuous features."""
        return self.packed.d

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.cumsum((0, *self.n_levels))

    def probabilities_of(self, number: int) -> Floats:
        return self.probabilities[:, self._firsts[number] : self._firsts[number + 1]]

    @cached_property
    def _log_probabilities(self) -> Floats:
        """A row for each level, one of zeros for a missing one, and the weights."""
        probabilities = np.vstack([self.probabilities.T, np.ones(len(self.weights)), self.weights])
        return np.log(np.maximum(probabilities, 1e-300))

    def log_joint(self, X: Floats, accuracy: Accuracy = FULL) -> Floats:
        """Shape (n, components): each log weight, plus the log-density of what is observed."""
        terms = np.repeat(self._log_probabilities[-1:], len(X), axis=0)
        if self.n_levels:
            levels = X[:, self.d :] + self._firsts[:-1]
            for places in np.where(np.isnan(levels), self._firsts[-1], levels).astype(np.intp).T:
                terms += self._log_probabilities[places]
        self.packed.add_log_densities(X[:, : self.d], terms, accuracy)
        for j, other in enumerate(self.others, len(self.packed)):
            terms[:, j] += other._observed_logpdf(X[:, : self.d])
        return terms

    def _rows_at_once(self, count: int = 1) -> int:
        return _TERMS_AT_ONCE // max(len(self.weights), count) + 1

    def log_density(self, X: Floats, accuracy: Accuracy = FULL) -> Floats:
        return map_rows(
            lambda rows: sum_terms(self.log_joint(rows, accuracy)), X, self._rows_at_once()
        )

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        labels = generator.choice(len(self.weights), count, p=self.weights)
        counts = np.bincount(labels, minlength=len(self.weights))
        grouped = [self.packed.draw(counts[: len(self.packed)], generator)]
        for other, own in zip(self.others, counts[len(self.packed) :]):
            grouped.append(other._draw(own, generator).reshape(own, self.d))
        draws = np.empty((count, self.d + len(self.n_levels)))
        draws[np.argsort(labels, kind="stable"), : self.d] = np.concatenate(grouped)
        for number in range(len(self.n_levels)):
            draws[:, self.d + number] = self._levels(number, labels, generator.random(count))
        return draws

    @cached_property
    def _cumulative(self) -> list[Floats]:
        """Each feature's cumulative probabilities plus twice the component's number: all rise."""
        ends = (
            self.probabilities_of(number).cumsum(axis=1) for number in range(len(self.n_levels))
        )
        return [(e / e[:, -1:] + 2 * np.arange(len(e))[:, None]).ravel() for e in ends]

    def _levels(self, number: int, labels: np.ndarray, uniforms: Floats) -> np.ndarray:
        found = self._cumulative[number].searchsorted(uniforms + 2 * labels)
        return found - labels * self.n_levels[number]

    def labels(self, X: Floats, count: int, seeds: Seeds) -> np.ndarray:
        """Shape (n, count): components drawn from each row's posterior."""

        def picks(rows: np.ndarray) -> np.ndarray:
            return pick(posterior(self.log_joint(X[rows])), evenly_spaced(seeds[rows], count, 20))

        return map_rows(picks, np.arange(len(X)), self._rows_at_once(count))

    def complete(self, X: Floats, labels: np.ndarray, seeds: Seeds) -> Floats:
        """Shape (n, count, width): the rows, with NaNs drawn from the components of `labels`."""
        d, count = self.d, labels.shape[1]
        draws, packed = np.repeat(X[:, None], count, axis=1), labels < len(self.packed)
        own_seeds = row_bits(seeds, count, 21)[packed]
        draws[packed, :d] = self.packed.complete(draws[packed, :d], labels[packed], own_seeds)
        for j, other in enumerate(self.others, len(self.packed)):
            if (rows := (labels == j).any(axis=1)).any():
                completed = other._complete(X[rows, :d], count, seeds[rows])
                draws[labels == j, :d] = completed[labels[rows] == j]
        for number, missing in enumerate(np.isnan(X[:, d:]).T):
            uniforms = row_uniforms(seeds[missing], count, 100 + number)
            draws[missing, :, d + number] = self._levels(number, labels[missing], uniforms)
        return draws

    def most_likely(self, shares: Floats, least: float = 0.0) -> "LatentClassModel":
        """Those whose `shares` exceed `least`; the largest first, so that more can be skipped."""
        kept = np.argsort(-shares, kind="stable")[: np.sum(shares > least)]
        packed, others = kept[kept < len(self.packed)], kept[kept >= len(self.packed)]
        kept = np.append(packed, others)
        return LatentClassModel(
            self.weights[kept] / self.weights[kept].sum(),
            self.probabilities[kept],
            self.n_levels,
            self.packed.take(packed),
            tuple(self.others[j - len(self.packed)] for j in others),
        )

    def near(self, shares: Floats) -> "LatentClassModel":
        """Only the components that matter at a row, whose posterior is given."""
        return self.most_likely(shares, np.exp(-ROUGH.depth))

    def continuous_line(self, row: Floats, feature: int) -> UnivariateDistribution:
        """The distribution of one continuous feature, given what a row holds."""
        shares = posterior(self.log_joint(row[None], ROUGH))
        if np.isnan(row[: self.d]).all():
            return replace(self, weights=shares[0]).marginal(feature)
        labels = pick(shares, evenly_spaced(FIXED_SEED, LINE_DRAWS, 20))
        draws = self.complete(row[None], labels, FIXED_SEED)[0, :, feature]
        log_density = partial(self.near(shares[0]).log_density, accuracy=_ALONG_A_LINE)
        return tabulate_line(log_density, row, feature, draws, np.isnan(row[: self.d]).sum())

    def marginal(self, feature: int) -> UnivariateDistribution:
        others = tuple(other._marginal(feature) for other in self.others)
        if not len(self.packed):
            return others[0] if len(others) == 1 else UnivariateMixture(self.weights, others)
        packed, order = self.packed.of_feature(feature)
        weights = np.append(self.weights[order], self.weights[len(packed) :])
        margin = LatentClassModel(weights, self.probabilities, (), packed, others)
        draws = margin.draw(_MARGINAL_DRAWS, np.random.default_rng(0))
        points = np.append(draws, packed.centres())
        return tabulate_around(
            lambda x: margin.log_density(x[:, None], _ALONG_A_LINE), points, _MARGINAL_TOLERANCE
        )


def blend(weights: Sequence[float], mixtures: Sequence[LatentClassModel]) -> LatentClassModel:
    """One mixture of all their components."""
    shares = np.concatenate([w * mixture.weights for w, mixture in zip(weights, mixtures)])
    is_other = np.concatenate([np.arange(len(m.weights)) >= len(m.packed) for m in mixtures])
    order = np.argsort(is_other, kind="stable")
    probabilities = np.vstack([mixture.probabilities for mixture in mixtures])
    packed = concatenate([m.packed for m in mixtures])
    others = sum((m.others for m in mixtures), ())
    return LatentClassModel(
        shares[order] / shares.sum(), probabilities[order], mixtures[0].n_levels, packed, others
    )
