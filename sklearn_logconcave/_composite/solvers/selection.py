"""Choose a mixture's start by its likelihood, and its family and count by held-out likelihood."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.metrics import pairwise_distances_argmin

from ..._core.arrays import Floats, posterior
from ..._core.checks import UnfittableError
from ..._core.data import Data
from ..._core.random import pick
from ..distributions.packed import EVERY_PART
from .em import EM
from .families import with_floors, with_levels
from .folds import deal, lead, out_of_fold, splits_of
from .gaussians import Gaussians, one_hot
from .latent_classes import Classes, Levels, from_members, improve, likeliest_classes
from .parts import draw_shares, fit_parts
from .protocol import Family
from .starts import compact_start, connected_labels, gaussian_starts, unit_view
from .table import prepare_table, standardise

_FOLDS = 3
_MOST_ROWS = 1800
_HARDNESS = (
    0.9  # of a connected start: Gaussians would blur a shape that log-concave parts can hold
)
_PROBE_STEPS = 4
_PROBE_MARGIN = 0.25  # in total log-likelihood for each feature, by which a later start must lead
_FAMILY_ERRORS = {"exact": 3.0, "copula": 1.0}  # standard errors by which another family must lead
_REDRAWS = 2
_FORGETTING_STEPS = 5


class Start(NamedTuple):
    classes: Classes
    labels: np.ndarray | None = None  # of the sample, if they are to be kept nearly hard

    @property
    def n_components(self) -> int:
        return len(self.classes.chances)


class Choice(NamedTuple):
    starts: list[Start]  # best first
    family: str
    scores: Floats  # of the best, at each row of the sample
    gaussian: float  # the mean of those with Gaussian parts, if they were tried


class Selector:
    """Holds a standardised sample of the rows, with ties spread so that they buy nothing.

    Rows hold the smooth features, which have the `floors`, and then a level for each of `sizes`.
    """

    def __init__(
        self,
        data: Data,
        sizes: tuple[int, ...],
        floors: Floats,
        probes: Mapping[str, Family],
        generator: np.random.Generator,
    ) -> None:
        """`probes` are the quick families, with which to try a start."""
        d = len(floors)
        table = prepare_table(data, None, generator, [j >= d for j in range(data.X.shape[1])])
        if len(table.groups) > _MOST_ROWS:
            table = table.sample(_MOST_ROWS, generator)
        sample = table.smoothed(generator)
        self.sample = sample._replace(weights=sample.shares)
        self.smooth = self.sample.of_features(np.arange(d))
        self._table, self._sizes, self._generator = table, sizes, generator
        self._folds = splits_of(deal(table.groups, _FOLDS, generator))
        self._probes = {
            name: with_levels(with_floors(family, floors / table.scale[:d]), self.sample, sizes)
            for name, family in probes.items()
        }

    def responsibilities(self, start: Start, X: Floats) -> Floats:
        rows, labels = standardise(X, self._table.origin, self._table.scale), start.labels
        if labels is not None:
            views = (
                unit_view(x[:, : self.smooth.X.shape[1]], self.smooth)
                for x in (rows, self.sample.X)
            )
            labels = labels[pairwise_distances_argmin(*views)]
        return _members(start._replace(labels=labels), rows)

    def start_from(self, X: Floats, members: Floats) -> Start:
        """From responsibilities at any rows."""
        rows = Data(standardise(X, self._table.origin, self._table.scale), None, len(X), [])
        return Start(from_members(rows, Levels(rows, self._sizes), members))

    def choose(
        self, k: int, families: list[str], n_starts: int = 1, for_count: bool = False
    ) -> Choice:
        """The best start, and its best family."""
        quick, redraws = (
            [name for name in families if name != "exact"] or ["copula"],
            _REDRAWS * for_count,
        )
        rivals, spare = self._starts(k, n_starts)
        found = self._scores(rivals[0], quick, redraws)
        if len(rivals) > 1:
            leader = self._likeliest(rivals, self._best_family(found))
            rivals.insert(0, rivals.pop(leader))
            found = self._scores(rivals[0], quick, redraws) if leader else found
        if "exact" in families and (len(families) > 1 or for_count):
            found |= self._scores(rivals[0], ["exact"], 0)
        family = self._best_family({name: found[name] for name in families if name in found})
        if for_count:
            # Small clusters cannot pay for a shape of their own.
            found["Gaussian"] = self._gaussian_scores(rivals[0])
        gaussian = self.mean(found["Gaussian"]) if "Gaussian" in found else -np.inf
        return Choice(rivals + spare, family, max(found.values(), key=self.mean), gaussian)

    def choose_family(self, start: Start, families: list[str]) -> str:
        return (
            families[0]
            if len(families) == 1
            else self._best_family(self._scores(start, families, 0))
        )

    def _starts(self, k: int, count: int) -> tuple[list[Start], list[Start]]:
        """The best of each kind, and other Gaussian mixtures."""
        data, smooth, generator = self.sample, self.smooth, self._generator
        levels = Levels(data, self._sizes)

        def with_tables(gaussians: Gaussians) -> Start:
            members = gaussians.posteriors(smooth.X.T)[0] * data.shares
            return Start(Classes(gaussians, levels.chances(members.T), self._sizes))

        latent = [Start(likeliest_classes(data, self._sizes, k, generator))] if self._sizes else []
        if not smooth.X.size:
            return latent, []
        first, *spare = map(with_tables, gaussian_starts(smooth, k, count, generator))
        if k == 1:
            return [first], []
        rivals = [first, *latent, with_tables(compact_start(smooth, k, generator))]
        if len(data.X) > k + 1:
            labels = connected_labels(smooth, k, int(generator.integers(2**31)))
            rivals.append(Start(from_members(data, levels, one_hot(labels, k)), labels))
        return rivals, spare

    def _likeliest(self, starts: list[Start], family: str) -> int:
        """After a few steps of EM. Starts overfit alike, so held-out rows would be noisier."""
        em = EM(self._probes[family], False, self.sample, tol=0, max_iter=_PROBE_STEPS, verbose=0)
        values = np.full(len(starts), -np.inf)
        for j, start in enumerate(starts):
            with suppress(UnfittableError):
                run = em.run(_members(start, self.sample.X))
                values[j] = -np.inf if run.collapsed else run.lower_bounds[-1]
        values[0] += _PROBE_MARGIN * self.sample.X.shape[1] / self.sample.size
        return int(values.argmax())

    def mean(self, scores: Floats) -> float:
        return float(self.sample.shares @ scores)

    def _best_family(self, scores: dict[str, Floats]) -> str:
        """The exact family assumes the least, and the copula is the cheapest, so they win a tie."""
        best = max(scores, key=lambda name: self.mean(scores[name]), default="exact")
        for family, errors in _FAMILY_ERRORS.items():
            if family in scores and lead(scores[best], scores[family], self.sample, errors) <= 0:
                return family
        return best

    def _scores(self, start: Start, families: list[str], redraws: int) -> dict[str, Floats]:
        """Out of fold. Redrawing the labels from the parts undoes the Gaussians' borders."""
        members = _members(start, self.sample.X)

        def score(family: str, train: np.ndarray, test: np.ndarray) -> Floats:
            data, responsibilities = self.sample.take(train), members[:, train]
            for remaining in range(redraws if len(members) > 1 else 0, -1, -1):
                classes = from_members(data, Levels(data, self._sizes), responsibilities)
                labels = pick(responsibilities.T, self._generator.random((len(train), 1)))[:, 0]
                shares = draw_shares(data, classes, self._generator, labels)
                model = fit_parts(family, shares, self._sizes, self._generator)
                if remaining:
                    responsibilities = posterior(model.terms(data.X)).T
            return model.log_density(self.sample.X[test])

        return {family: out_of_fold(partial(score, family), self._folds) for family in families}

    def _gaussian_scores(self, start: Start) -> Floats:
        """Out of fold. The start has seen every row, so EM must first forget those held out."""
        members = _members(start, self.sample.X)

        def score(train: np.ndarray, test: np.ndarray) -> Floats:
            data = self.sample.take(train)
            classes = from_members(data, Levels(data, self._sizes), members[:, train])
            mixture = improve(classes, data, 0, _FORGETTING_STEPS).mixture()
            return mixture.log_density(self.sample.X[test])

        return out_of_fold(score, self._folds)


def _members(start: Start, rows: Floats) -> Floats:
    soft = posterior(start.classes.mixture().terms(rows, EVERY_PART)).T
    if start.labels is None:
        return soft
    return _HARDNESS * one_hot(start.labels, len(soft)) + (1 - _HARDNESS) * soft
