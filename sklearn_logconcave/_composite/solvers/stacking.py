"""Stack mixtures of log-concave parts by their out-of-fold likelihood (Smyth and Wolpert, 1999).

For a growing number of parts, each fold fits a Gaussian mixture, draws each row's part from it,
and fits the parts in each family. The folds' models are averaged, and nothing is refitted.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..._core.data import Data
from ..._core.parallel import map_tasks
from ..._core.random import draw_seeds
from ..distributions.mixture import MultivariateMixture
from .folds import Splits
from .gaussians import normalise, quick_gaussians
from .parts import MOST_EXACT_FEATURES, draw_parts, fit_parts
from .table import Table

# How many parts are tried.
_GROWTH = 1.45  # 1, 2, 3, 4, 6, 9, 13, 19, ...
_MOST_PARTS = 100
_PARTS_PER_ROOT = 1.1  # times the root of the number of rows
_SPARE_ROWS = 3  # a part needs that many more rows than there are features, on average
_WORTHWHILE_GAIN = 0.003  # over the last two counts, times the root of d
_SPENT_WEIGHT, _FEW_PARTS = 0.08, 4
_FEWEST_TRIED = {1: 13, 2: 4}  # by features: narrow peaks gain nothing until parts are as narrow

# Which families are tried.
_MOST_EXACT_PARTS = 2
_EXACT_PROSPECT, _EXACT_DEFICIT = 0.2, 0.01  # how far the quick fits, and it, may trail the best
_ALL_FAMILIES_UNTIL = 2  # parts
_LEADING_SHARE = 0.25  # of the best log-concave family's recent weight, to stay
_ONE_FAMILY_FROM = 9  # parts

_STACKING_STEPS = 100
_NEGLIGIBLE_WEIGHT = 0.005
_MOST_HELD_OUT = 3000  # rows of each fold


class Candidate(NamedTuple):
    family: str
    n_parts: int
    models: list[MultivariateMixture]  # one for each fold
    scores: Floats  # of the held-out rows, fold after fold


class Fold(NamedTuple):
    train: Data
    held_out: Data
    seed: int


class Stacked(NamedTuple):
    candidates: list[Candidate]
    weights: Floats
    log_likelihood: float  # out of fold

    def mixture(self) -> MultivariateMixture:
        """Every part of every fold's model."""
        models = [
            (w / len(c.models), m) for c, w in zip(self.candidates, self.weights) for m in c.models
        ]
        weights = np.concatenate([share * model.weights for share, model in models])
        return MultivariateMixture(weights, sum((model.components for _, model in models), ()))


def families_for(d: int) -> list[str]:
    if d == 1:
        return ["Gaussian", "independent"]
    return ["Gaussian", "copula", "independent"] + ["exact"] * (d <= MOST_EXACT_FEATURES)


def make_folds(table: Table, splits: Splits, generator: np.random.Generator) -> list[Fold]:
    return [
        Fold(
            table.data.take(train),
            table.data.take(generator.permutation(test)[:_MOST_HELD_OUT]),
            int(seed),
        )
        for (train, test), seed in zip(splits, draw_seeds(generator, len(splits)))
    ]


def _fit_fold(k: int, families: list[str], fold: Fold) -> list[tuple[MultivariateMixture, Floats]]:
    generator = np.random.default_rng([fold.seed, k])
    mixture = quick_gaussians(fold.train, k, generator)
    parts = draw_parts(fold.train, mixture, mixture.posteriors(fold.train.X.T)[0], generator)
    models = [fit_parts(family, parts, generator) for family in families]
    return [(model, model._logpdf(fold.held_out.X)) for model in models]


def _candidates(
    k: int, families: list[str], folds: list[Fold], n_jobs: int | None
) -> list[Candidate]:
    results = map_tasks(partial(_fit_fold, k, families), folds, n_jobs)
    return [
        Candidate(family, k, [model for model, _ in fits], np.concatenate([s for _, s in fits]))
        for family, fits in zip(families, zip(*results))
    ]


def _exact_candidates(
    rivals: list[Candidate], folds: list[Fold], n_jobs: int | None
) -> list[Candidate]:
    """The exact family is costly, so it needs a prospect, and must prove itself on one fold."""
    shares = folds[0].held_out.shares
    scores = [(rival.n_parts, shares @ rival.scores[: len(shares)]) for rival in rivals]
    best = max(score for _, score in scores)
    for k in range(1, _MOST_EXACT_PARTS + 1):
        if any(n_parts == k and score > best - _EXACT_PROSPECT for n_parts, score in scores):
            (first,) = _candidates(k, ["exact"], folds[:1], None)
            if shares @ first.scores < best - _EXACT_DEFICIT or len(folds) == 1:
                return []
            (rest,) = _candidates(k, ["exact"], folds[1:], n_jobs)
            return [
                Candidate(
                    "exact", k, first.models + rest.models, np.append(first.scores, rest.scores)
                )
            ]
    return []


def _weigh(candidates: list[Candidate], folds: list[Fold]) -> Stacked:
    """The weights of highest likelihood, by EM, with one row's worth of prior."""
    shares = np.concatenate([fold.held_out.row_weights for fold in folds])
    shares, size = shares / shares.sum(), sum(fold.held_out.size for fold in folds)
    densities, offsets = normalise(np.array([candidate.scores for candidate in candidates]))
    weights = np.full(len(candidates), 1 / len(candidates))
    for _ in range(_STACKING_STEPS):
        earned = weights * (densities @ (shares / (weights @ densities)))
        weights = (size * earned + 1 / len(weights)) / (size + 1)
    return Stacked(candidates, weights, float(shares @ (offsets + np.log(weights @ densities))))


def _part_counts(size: float, d: int, most: int) -> Iterator[int]:
    k, limit = 1, min(most, size / (d + _SPARE_ROWS), _PARTS_PER_ROOT * size**0.5)
    while k == 1 or k <= limit:
        yield k
        k = max(round(k * _GROWTH), k + 1)


def _still_earning(families: list[str], stacked: Stacked, k: int) -> list[str]:
    """The families to try with more than k parts. Gaussians cost nothing more."""
    if k < _ALL_FAMILIES_UNTIL:
        return families
    recent = dict.fromkeys(families, 0.0)
    for candidate, weight in zip(stacked.candidates, stacked.weights):
        if candidate.n_parts > k / _GROWTH**1.5 and candidate.family in families[1:]:
            recent[candidate.family] += weight
    bar = max(recent.values()) * (1 if k >= _ONE_FAMILY_FROM else _LEADING_SHARE)
    return families[:1] + [family for family in families[1:] if recent[family] >= bar]


def _has_levelled(values: list[float], stacked: Stacked, k: int, d: int) -> bool:
    """Whether two counts of parts gained little; or the last did, and earned little weight too."""
    if len(values) < 3:
        return False
    counts = np.array([candidate.n_parts for candidate in stacked.candidates])
    past_the_peak = stacked.weights[counts == k].sum() < _SPENT_WEIGHT and k > _FEW_PARTS
    return values[-1] < values[-2 if past_the_peak else -3] + _WORTHWHILE_GAIN * d**0.5


def stack(
    folds: list[Fold],
    families: list[str],
    max_parts: int | None = None,
    n_jobs: int | None = None,
    report: Callable[[int, float], None] | None = None,
) -> Stacked:
    """Add parts while that gains, and keep the candidates that matter."""
    d, size = folds[0].train.X.shape[1], min(fold.train.size for fold in folds)
    quick = [family for family in families if family != "exact"]
    candidates: list[Candidate] = []
    values: list[float] = []
    for k in _part_counts(size, d, max_parts or _MOST_PARTS):
        candidates += _candidates(k, quick, folds, n_jobs)
        stacked = _weigh(candidates, folds)
        values.append(stacked.log_likelihood)
        if report is not None:
            report(k, values[-1])
        if k >= _FEWEST_TRIED.get(d, 1) and _has_levelled(values, stacked, k, d):
            break
        quick = _still_earning(quick, stacked, k)
    if "exact" in families:
        candidates += _exact_candidates(candidates, folds, n_jobs)
        stacked = _weigh(candidates, folds)

    # Single parts are cheap, and their broad tails insure against a far point.
    kept = [
        c for c, w in zip(candidates, stacked.weights) if w > _NEGLIGIBLE_WEIGHT or c.n_parts == 1
    ]
    return _weigh(kept, folds)
