"""Stack latent class models by their out-of-fold likelihood (Smyth and Wolpert, 1999).

For a growing number of components, each fold fits a Gaussian model and then its components in each
log-concave family. The density is the sum over these candidates c of w_c times the mean of c's
folds, with the weights w of highest out-of-fold likelihood. Nothing is refitted.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from .._base.data import Data
from .._base.em import Family, run_em
from .._base.selection import PILOT_ROWS, Splits, growing_counts
from .._core.arrays import Floats, one_hot, softmax_and_log_sum
from .._core.parallel import map_tasks
from .._core.random import draw_seeds
from .._latent_class.components import draw_clusters, fit_components
from .._latent_class.gaussian import MAX_ITER, MAX_ROWS, GaussianFamily, roughly_imputed
from .._latent_class.model import LatentClassModel, blend
from .._latent_class.tree import tree_labels
from .._packed.components import HELD_OUT

_MAX_COMPONENTS = 100  # unless the user says
_COMPONENTS_PER_ROOT = 2.2  # times the root of the number of rows
_SPARE_ROWS = 3  # a component needs that many more rows than there are features, on average
_WORTHWHILE_GAIN = 0.003  # over the last two counts, times the root of d
_FEWEST_TRIED = 13  # over d squared: narrow peaks gain nothing until components are as narrow
_ALL_FAMILIES_UNTIL = 3  # components
_NEGLIGIBLE_WEIGHT = 0.02
_MAX_TRAINING_ROWS = 100_000  # of each fold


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
    observed: float  # the share of the continuous cells; a point mass leaves its cell missing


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
        whole = whole.reweighted(whole.weights)
        # The components of one feature are small anyway, and its CDF is exact to rounding.
        return replace(whole, packed=whole.packed.compact()) if whole.d > 1 else whole

    def fold_models(self) -> list[LatentClassModel]:
        """Each has not seen the rows of its fold."""
        models = zip(*(candidate.models for candidate in self.candidates))
        return [blend(self.weights.tolist(), own) for own in models]


def make_folds(
    data: Data, n_levels: tuple[int, ...], splits: Splits, generator: np.random.Generator
) -> list[Fold]:
    imputed, folds = roughly_imputed(data, n_levels, generator), []
    missing = np.isnan(data.X[:, : data.X.shape[1] - len(n_levels)])
    observed = 1 - missing.sum() / max(missing.size, 1)
    for (train, test), seed in zip(splits, draw_seeds(generator, len(splits)).tolist()):
        train = generator.permutation(train)[:_MAX_TRAINING_ROWS]
        held_out = data.take(test).subsample(PILOT_ROWS, generator)
        folds.append(
            Fold(
                data.take(train), imputed.take(train[:MAX_ROWS]), n_levels, held_out, seed, observed
            )
        )
    return folds


def _fit_fold(k: int, families: list[str], fold: Fold) -> list[tuple[LatentClassModel, Floats]]:
    generator = np.random.default_rng([fold.seed, k])
    labels = tree_labels(fold.imputed, fold.n_levels, k, generator)
    gaussian = GaussianFamily(fold.train.take(np.arange(len(labels))), fold.n_levels)
    start = gaussian.start(one_hot(labels, labels.max() + 1), fold.imputed.X)
    # EM creeps where much is missing, and its later steps only fit the few cells that are not.
    classes = gaussian.run(start, max_iter=ceil(MAX_ITER * fold.observed) + 1).model
    clusters = draw_clusters(fold.train, classes, generator)
    models = [fit_components(family, clusters, fold.n_levels, generator) for family in families]
    return [(model, model.log_density(fold.held_out.X, HELD_OUT)) for model in models]


def _candidates(
    k: int, families: list[str], folds: list[Fold], n_jobs: int | None
) -> list[Candidate]:
    results = map_tasks(partial(_fit_fold, k, families), folds, n_jobs)
    return [
        Candidate(family, k, [model for model, _ in fits], np.concatenate([s for _, s in fits]))
        for family, fits in zip(families, zip(*results))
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


def _leading_family(candidates: list[Candidate], folds: list[Fold]) -> str:
    """The log-concave one that earns the most weight among the candidates."""
    weights = _weigh(candidates, folds).weights
    return max(zip(weights, (c.family for c in candidates)))[1]


def stack(
    folds: list[Fold],
    max_components: int | None,
    n_jobs: int | None,
    report: Callable[[int, float], None] | None,
) -> Stack:
    """Add components while that gains, and keep the candidates that matter."""
    d = folds[0].train.X.shape[1] - len(folds[0].n_levels)
    size = folds[0].observed * min(fold.train.size for fold in folds)
    limits = size / (d + _SPARE_ROWS), _COMPONENTS_PER_ROOT * size**0.5
    # A source mixes all the features. Where most are missing, it would be fitted to their draws.
    families = ["gaussian", "copula", "ica"][: min(d, 1 + (folds[0].observed > 0.5)) + 1]
    candidates: list[Candidate] = []
    values = [-np.inf, -np.inf]
    for k in growing_counts(min(max_components or _MAX_COMPONENTS, *limits)):
        candidates += _candidates(k, families, folds, n_jobs)
        stacked = _weigh(candidates, folds)
        values.append(stacked.log_likelihood)
        if report is not None:
            report(k, values[-1])
        has_levelled = values[-1] < values[-3] + _WORTHWHILE_GAIN * max(d, 1) ** 0.5
        if has_levelled and k * max(d, 1) ** 2 >= _FEWEST_TRIED:
            break
        if k >= _ALL_FAMILIES_UNTIL and len(families) > 2:
            families = ["gaussian", _leading_family(candidates[-2:], folds)]
    # Single components are cheap, and their broad tails insure against a far point.
    least = min(_NEGLIGIBLE_WEIGHT, stacked.weights.max())
    kept = [c for c, w in zip(candidates, stacked.weights) if w >= least or c.n_components == 1]
    return _weigh(kept, folds)
