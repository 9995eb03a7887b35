"""Stack latent class models by their out-of-fold likelihood (Smyth and Wolpert, 1999).

For a growing number of components, each fold fits a Gaussian model, and then log-concave components
in its place. The density is the sum over these candidates c of w_c times the mean of c's folds,
with the weights w of highest out-of-fold likelihood. Nothing is refitted.

In a panel, one feature's value (a year, a school) nearly decides others. No single split of a tree
gains from such a link, so further candidates start from the strata of that feature.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.data import Data
from .._base.em import Family, run_em
from .._base.selection import PILOT_ROWS, Splits, growing_counts, leads
from .._core.arrays import Floats, one_hot, softmax_and_log_sum
from .._core.parallel import map_tasks
from .._core.random import draw_seeds
from .._core.sample_size import negligible_mass
from .._encoding.preparation import MAX_FITTED_ROWS
from .._latent_class.components import draw_clusters, fit_components
from .._latent_class.gaussian import MAX_ROWS, GaussianFamily, observed_share, roughly_imputed
from .._latent_class.model import LatentClassModel, blend
from .._latent_class.priors import MAX_COMPONENTS, affordable_components
from .._latent_class.tree import tree_labels
from .._packed.components import ROUGH

_WORTHWHILE_GAIN = 0.003  # in mean log-likelihood, times the root of d
_FEWEST_TRIED = 13  # over d squared: narrow peaks gain nothing until components are as narrow

Report = Callable[[int, float], None]  # of a number of components, and the likelihood with it


class Candidate(NamedTuple):
    family: str
    n_components: int
    models: list[LatentClassModel]  # one for each fold
    scores: Floats  # of the held-out rows, fold after fold


class Fold(NamedTuple):
    train: Data  # shuffled
    imputed: Data  # its first rows without missing continuous features, to start from
    n_levels: tuple[int, ...]
    held_out: Data
    seed: int
    observed: float  # the share of the continuous cells
    given: Floats  # the rows of `imputed` as the table has them, with their ties
    strata: Floats | None = None  # one column of those, whose values a tree starts from

    @property
    def d(self) -> int:
        return self.train.X.shape[1] - len(self.n_levels)

    @property
    def worthwhile_gain(self) -> float:
        return _WORTHWHILE_GAIN * max(self.d, 1) ** 0.5

    def log_concave_families(self, leader: str) -> list[str]:
        """`leader` is the family that did best with the last number of components."""
        # A source mixes all the features: where most are missing, it would be fitted to draws.
        is_tried = {
            "copula": self.d == 1 or (self.d > 1 and leader == "copula"),
            "ica": self.d > 1 and self.observed > 0.5,
        }
        return [family for family in is_tried if is_tried[family]]


class Stack(NamedTuple):
    candidates: list[Candidate]
    weights: Floats
    log_likelihood: float  # out of fold

    def model(self) -> LatentClassModel:
        """Every component of every fold's model."""
        weights = [
            w / len(c.models) for c, w in zip(self.candidates, self.weights) for _ in c.models
        ]
        whole = blend(weights, [model for c in self.candidates for model in c.models])
        whole = whole.most_likely(whole.weights)
        # The components of one feature are small anyway, and its CDF is exact to rounding.
        return replace(whole, packed=whole.packed.compact()) if whole.d > 1 else whole

    def fold_models(self) -> list[LatentClassModel]:
        """Each has not seen the rows of its fold."""
        models = zip(*(candidate.models for candidate in self.candidates))
        return [blend(self.weights.tolist(), own) for own in models]


def make_folds(
    data: Data,
    given: Floats,
    n_levels: tuple[int, ...],
    splits: Splits,
    generator: np.random.Generator,
) -> list[Fold]:
    imputed, folds = roughly_imputed(data, n_levels, generator), []
    observed = observed_share(data, n_levels)
    for (train, test), seed in zip(splits, draw_seeds(generator, len(splits)).tolist()):
        train = generator.permutation(train)[:MAX_FITTED_ROWS]
        held_out = data.take(test).subsample(PILOT_ROWS, generator)
        first = train[:MAX_ROWS]
        start = imputed.take(first)
        folds.append(
            Fold(data.take(train), start, n_levels, held_out, seed, observed, given[first])
        )
    return folds


def _fit_fold(k: int, families: list[str], fold: Fold) -> list[tuple[LatentClassModel, Floats]]:
    generator = np.random.default_rng([fold.seed, k])
    labels = tree_labels(fold.imputed, fold.n_levels, k, generator, fold.strata)
    gaussian = GaussianFamily(fold.train.take(np.arange(len(labels))), fold.n_levels)
    start = gaussian.start(one_hot(labels, labels.max() + 1), fold.imputed.X)
    classes = gaussian.run(start).model
    models = [classes.packed.most_likely(classes.weights, negligible_mass(fold.train.size * k))]
    if families:
        clusters = draw_clusters(fold.train, classes, generator)
        models += [fit_components(own, clusters, fold.n_levels, generator) for own in families]
    return [(model, model.log_density(fold.held_out.X, ROUGH)) for model in models]


def _candidates(
    k: int, families: list[str], folds: list[Fold], n_jobs: int | None
) -> list[Candidate]:
    results = map_tasks(partial(_fit_fold, k, families), folds, n_jobs)
    return [
        Candidate(family, k, [model for model, _ in fits], np.concatenate([s for _, s in fits]))
        for family, fits in zip(["gaussian", *families], zip(*results))
    ]


class _FixedComponents(Family[Floats]):
    """The model is the weights alone, with one row's worth of prior."""

    def __init__(self, scores: Floats, shares: Floats, size: float) -> None:
        self._densities, offsets = softmax_and_log_sum(scores)
        self._shares, self._size, self._offset = shares, size, float(shares @ offsets)

    def e_step(self, model: Floats) -> tuple[Floats, float]:
        totals = model @ self._densities
        earned = model * (self._densities @ (self._shares / totals))
        return earned, self._offset + float(self._shares @ np.log(totals))

    def m_step(self, model: Floats, expectation: Floats) -> Floats:
        return (self._size * expectation + 1 / len(model)) / (self._size + 1)


def _weigh(candidates: list[Candidate], folds: list[Fold]) -> Stack:
    weights = np.concatenate([fold.held_out.row_weights for fold in folds])
    scores = np.array([candidate.scores for candidate in candidates])
    family = _FixedComponents(scores, weights / weights.sum(), sum(f.held_out.size for f in folds))
    run = run_em(family, np.full(len(candidates), 1 / len(candidates)), tol=0, max_iter=100)
    return Stack(candidates, run.model, run.log_likelihoods[-1])


def _grown(
    candidates: list[Candidate],
    counts: Iterable[int],
    folds: list[Fold],
    n_jobs: int | None,
    report: Report | None,
) -> Stack:
    """With candidates of ever more components, until two counts have gained little."""
    d, values, leader = max(folds[0].d, 1), [-np.inf, -np.inf], "copula"
    for k in counts:
        latest = _candidates(k, folds[0].log_concave_families(leader), folds, n_jobs)
        candidates = candidates + latest
        stacked = _weigh(candidates, folds)
        leader = latest[stacked.weights[-len(latest) :].argmax()].family
        values.append(stacked.log_likelihood)
        if report is not None:
            report(k, values[-1])
        if values[-1] < values[-3] + folds[0].worthwhile_gain and k * d**2 >= _FEWEST_TRIED:
            break
    return stacked


def _count_strata(folds: list[Fold], feature: int) -> int:
    return max(len(np.unique(fold.given[:, feature])) for fold in folds)


def _stratifier(folds: list[Fold], trees: list[Candidate], limit: int) -> int | None:
    """The feature whose strata make the best components, if they beat those of every tree."""
    fold, held_out = folds[0], folds[0].held_out
    family = GaussianFamily(fold.imputed, fold.n_levels)
    rivals = (c.scores[: len(held_out.X)] for c in trees if c.family == "gaussian")
    rival, means = max(rivals, key=held_out.shares.__matmul__), {}
    for j, values in enumerate(fold.given.T):
        if 2 < _count_strata(folds, j) <= limit:
            strata, labels = np.unique(values, return_inverse=True)
            model = family.start(one_hot(labels, len(strata))).packed
            scores = model.log_density(held_out.X, ROUGH)
            if leads(scores, rival, held_out, errors=0):
                # A row of a stratum that this fold lacks is left to the trees.
                means[j] = held_out.shares @ np.maximum(scores, rival)
    return max(means, key=means.__getitem__, default=None)


def _pruned(stacked: Stack, folds: list[Fold]) -> Stack:
    """Drop the candidates of least weight for their size, while all that together loses little.

    Single components stay: they are cheap, and their broad tails insure against a far point.
    """
    least = stacked.log_likelihood - folds[0].worthwhile_gain
    while (sizes := np.array([c.n_components for c in stacked.candidates])).max() > 1:
        j = np.where(sizes > 1, stacked.weights / sizes, np.inf).argmin()
        trial = _weigh(stacked.candidates[:j] + stacked.candidates[j + 1 :], folds)
        if trial.log_likelihood < least:
            break
        stacked = trial
    return stacked


def stack(
    folds: list[Fold], max_components: int | None, n_jobs: int | None, report: Report | None
) -> Stack:
    size = folds[0].observed * min(fold.train.size for fold in folds)
    limit = min(max_components or MAX_COMPONENTS, affordable_components(size, folds[0].d))
    stacked = _grown([], growing_counts(limit), folds, n_jobs, report)
    if (j := _stratifier(folds, stacked.candidates, limit)) is not None:
        folds = [fold._replace(strata=fold.given[:, j]) for fold in folds]
        n_strata = _count_strata(folds, j)
        counts = (n_strata * each for each in growing_counts(limit // n_strata))
        stacked = _grown(stacked.candidates, counts, folds, n_jobs, report)
    return _pruned(stacked, folds)
