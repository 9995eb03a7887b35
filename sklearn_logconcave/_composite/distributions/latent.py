"""A latent class model: each part is a density of the smooth coordinates times tables of chances.

Its rows hold the smooth coordinates, and then a level for each table. NaN is a gap in either.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..._core.arrays import Floats, posterior
from ..._core.random import Seeds, evenly_spaced, pick, row_bits, row_uniforms
from ..._core.saving import Saved
from ..._core.threads import map_rows
from ..._multivariate.distributions.gaps import FIXED_SEED, LINE_DRAWS, tabulate_line
from ..._univariate.distributions.base import UnivariateDistribution
from ..._univariate.distributions.tabulate import tabulate_around
from ._parts import sum_terms
from .mixture import UnivariateMixture
from .packed import FULL, ROUGH, Care, PackedParts, concatenate

_TERMS_AT_ONCE = 250_000
_NEGLIGIBLE_POSTERIOR = 1e-5
_ALONG_A_LINE = FULL._replace(depth=12)
_MARGIN_DRAWS, _MARGIN_KNOTS, _MARGIN_TOLERANCE = 2000, 200, 1e-4


@dataclass(frozen=True, eq=False)
class LatentMixture(Saved, kind="latent_mixture"):
    """The packed parts come first. Any other distribution can be a part too, at its own speed."""

    weights: Floats
    chances: Floats  # a row for each part: its tables, side by side
    sizes: tuple[int, ...]  # of the tables
    packed: PackedParts
    others: tuple[Any, ...] = ()

    @property
    def d(self) -> int:
        """The number of smooth coordinates."""
        return self.packed.d

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.cumsum((0, *self.sizes))

    def table(self, number: int) -> Floats:
        return self.chances[:, self._firsts[number] : self._firsts[number + 1]]

    @cached_property
    def _log_chances(self) -> Floats:
        """A row for each level, one of zeros for a gap, and the weights."""
        chances = np.vstack([self.chances.T, np.ones(len(self.weights)), self.weights])
        return np.log(np.maximum(chances, 1e-300))

    def terms(self, X: Floats, care: Care = FULL) -> Floats:
        """Shape (n, parts): the log of each part's weight times its density of what is observed."""
        terms = np.repeat(self._log_chances[-1:], len(X), axis=0)
        if self.sizes:
            levels = X[:, self.d :] + self._firsts[:-1]
            for places in np.where(np.isnan(levels), self._firsts[-1], levels).astype(np.intp).T:
                terms += self._log_chances[places]
        self.packed.add_log_densities(X[:, : self.d], terms, care)
        for j, other in enumerate(self.others, len(self.packed)):
            terms[:, j] += other._observed_logpdf(X[:, : self.d])
        return terms

    def _rows_at_once(self, count: int = 1) -> int:
        return _TERMS_AT_ONCE // max(len(self.weights), count) + 1

    def log_density(self, X: Floats, care: Care = FULL) -> Floats:
        return map_rows(lambda rows: sum_terms(self.terms(rows, care)), X, self._rows_at_once())

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        labels = generator.choice(len(self.weights), count, p=self.weights)
        counts = np.bincount(labels, minlength=len(self.weights))
        grouped = [self.packed.draw(counts[: len(self.packed)], generator)]
        for other, own in zip(self.others, counts[len(self.packed) :]):
            grouped.append(other._draw(own, generator).reshape(own, self.d))
        draws = np.empty((count, self.d + len(self.sizes)))
        draws[np.argsort(labels, kind="stable"), : self.d] = np.concatenate(grouped)
        for number in range(len(self.sizes)):
            draws[:, self.d + number] = self._levels(number, labels, generator.random(count))
        return draws

    @cached_property
    def _table_ends(self) -> list[Floats]:
        """Each table's cumulative chances, raised by twice the part's number so that all rise."""
        ends = (self.table(number).cumsum(axis=1) for number in range(len(self.sizes)))
        return [(e / e[:, -1:] + 2 * np.arange(len(e))[:, None]).ravel() for e in ends]

    def _levels(self, number: int, labels: np.ndarray, uniforms: Floats) -> np.ndarray:
        found = self._table_ends[number].searchsorted(uniforms + 2 * labels)
        return found - labels * self.sizes[number]

    def labels(self, X: Floats, count: int, seeds: Seeds, care: Care = FULL) -> np.ndarray:
        """Shape (n, count): parts drawn from each row's posterior."""

        def picks(rows: np.ndarray) -> np.ndarray:
            return pick(posterior(self.terms(X[rows], care)), evenly_spaced(seeds[rows], count, 20))

        return map_rows(picks, np.arange(len(X)), self._rows_at_once(count))

    def complete(self, X: Floats, labels: np.ndarray, seeds: Seeds) -> Floats:
        """Shape (n, count, width): the rows with their gaps drawn from the parts of `labels`."""
        d, count = self.d, labels.shape[1]
        draws, packed = np.repeat(X[:, None], count, axis=1), labels < len(self.packed)
        own_seeds = row_bits(seeds, count, 21)[packed]
        draws[packed, :d] = self.packed.complete(draws[packed, :d], labels[packed], own_seeds)
        for j, other in enumerate(self.others, len(self.packed)):
            if (rows := (labels == j).any(axis=1)).any():
                draws[labels == j, :d] = other._complete(X[rows, :d], count, seeds[rows])[
                    labels[rows] == j
                ]
        for number, gaps in enumerate(np.isnan(X[:, d:]).T):
            uniforms = row_uniforms(seeds[gaps], count, 100 + number)
            draws[gaps, :, d + number] = self._levels(number, labels[gaps], uniforms)
        return draws

    def reweighted(self, weights: Floats) -> "LatentMixture":
        """Without the parts of no weight, and the heaviest first."""
        kept = np.argsort(-weights, kind="stable")
        kept = kept[weights[kept] > 0]
        packed, others = kept[kept < len(self.packed)], kept[kept >= len(self.packed)]
        kept = np.append(packed, others)
        parts = self.packed.take(packed), tuple(self.others[j - len(self.packed)] for j in others)
        return LatentMixture(
            weights[kept] / weights[kept].sum(), self.chances[kept], self.sizes, *parts
        )

    def smooth_line(self, row: Floats, feature: int) -> UnivariateDistribution:
        """The distribution of one smooth coordinate, given what a row holds."""
        shares = posterior(self.terms(row[None], ROUGH))[0]
        if np.isnan(row[: self.d]).all():
            return replace(self, weights=shares)._margin(feature)
        near = self.reweighted(self.weights * (shares > _NEGLIGIBLE_POSTERIOR))
        labels = near.labels(row[None], LINE_DRAWS, FIXED_SEED, ROUGH)
        draws = near.complete(row[None], labels, FIXED_SEED)[0, :, feature]
        n_gaps = np.isnan(row[: self.d]).sum()
        return tabulate_line(
            partial(near.log_density, care=_ALONG_A_LINE), row, feature, draws, n_gaps
        )

    def _margin(self, feature: int) -> UnivariateDistribution:
        others = tuple(other._marginal(feature) for other in self.others)
        if not len(self.packed):
            return others[0] if len(others) == 1 else UnivariateMixture(self.weights, others)
        packed, order = self.packed.of_feature(feature)
        weights = np.append(self.weights[order], self.weights[len(packed) :])
        margin = LatentMixture(weights, self.chances, (), packed, others)
        draws = np.sort(margin.draw(_MARGIN_DRAWS, np.random.default_rng(0))[:, 0])
        points = np.concatenate(
            [draws[:: _MARGIN_DRAWS // _MARGIN_KNOTS], draws[-1:], packed.centres()[:, 0]]
        )
        return tabulate_around(
            lambda x: margin.log_density(x[:, None], _ALONG_A_LINE), points, _MARGIN_TOLERANCE
        )


def blend(weights: Sequence[float], mixtures: Sequence[LatentMixture]) -> LatentMixture:
    """One mixture of all their parts."""
    shares = np.concatenate([w * mixture.weights for w, mixture in zip(weights, mixtures)])
    is_other = np.concatenate([np.arange(len(m.weights)) >= len(m.packed) for m in mixtures])
    order = np.argsort(is_other, kind="stable")
    chances = np.vstack([mixture.chances for mixture in mixtures])
    packed, others = (
        concatenate([m.packed for m in mixtures]),
        sum((m.others for m in mixtures), ()),
    )
    return LatentMixture(
        shares[order] / shares.sum(), chances[order], mixtures[0].sizes, packed, others
    )
