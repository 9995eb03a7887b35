"""Stack mixtures of log-concave parts by their out-of-fold likelihood (Smyth and Wolpert, 1999).

For a growing number of parts, each fold fits a Gaussian mixture, draws each row's part from it,
and fits the parts in each family. The folds' models are averaged, and nothing is refitted.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..._core.data import Data
from ..._core.parallel import map_tasks
from ..._core.random import draw_seeds
from ..distributions.latent import LatentMixture, blend
from ..distributions.packed import Care
from .cuts import cut_into
from .folds import Splits
from .gaussians import normalise
from .keys import split_within
from .latent_classes import Classes, classes_from, filled, points_of, some_rows, thinned
from .parts import MOST_EXACT_FEATURES, draw_shares, fit_parts

# How many parts are tried.
_GROWTH = 1.45  # 1, 2, 3, 4, 6, 9, 13, 19, ...
_MOST_PARTS, _MOST_KEYED_PARTS = 100, 150  # unless the user says
_PARTS_PER_ROOT = 2.2  # times the root of the number of rows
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

_PARTS_PER_VALUE, _KEYED_GAIN = (1, 2, 4, 8), 0.05
_STACKING_STEPS = 100
_NEGLIGIBLE_WEIGHT = 0.005
_PRUNING_COST, _PRUNING_STEPS = 0.012, 30  # out of fold; averaging the folds wins most of it back
_FEW_ENOUGH_PARTS = 60  # for each fold
_MOST_TRAINING, _MOST_HELD_OUT = 100_000, 3000  # rows of each fold
_HELD_OUT = Care(depth=12, effort=32)


class Candidate(NamedTuple):
    family: str
    n_parts: int
    models: list[LatentMixture]  # one for each fold
    scores: Floats  # of the held-out rows, fold after fold


class Fold(NamedTuple):
    train: Data
    filled: Data  # the same rows without gaps, to start from
    sizes: tuple[int, ...]  # of the tables of chances
    held_out: Data
    seed: int
    key: np.ndarray | None  # of the training rows, if parts may start from it


class Stacked(NamedTuple):
    candidates: list[Candidate]
    weights: Floats
    log_likelihood: float  # out of fold

    def mixture(self) -> LatentMixture:
        """Every part of every fold's model."""
        weights = [
            w / len(c.models) for c, w in zip(self.candidates, self.weights) for _ in c.models
        ]
        whole = blend(weights, [model for c in self.candidates for model in c.models])
        whole = whole.reweighted(whole.weights)
        # The parts of one feature are small anyway, and its CDF is exact to rounding.
        return replace(whole, packed=whole.packed.compact()) if whole.d > 1 else whole

    def fold_mixtures(self) -> list[LatentMixture]:
        """Each has not seen the rows of its fold."""
        models = zip(*(candidate.models for candidate in self.candidates))
        return [blend(self.weights.tolist(), own) for own in models]


def families_for(data: Data, sizes: tuple[int, ...]) -> list[str]:
    d = data.X.shape[1] - len(sizes)
    if d <= 1:
        return ["Gaussian", "independent"][: d + 1]
    # A tent's integrals over gaps are slow.
    affordable = d <= MOST_EXACT_FEATURES and not np.isnan(data.X[:, :d]).any()
    return ["Gaussian", "copula", "independent"] + ["exact"] * affordable


def make_folds(
    data: Data,
    sizes: tuple[int, ...],
    key: np.ndarray | None,
    splits: Splits,
    generator: np.random.Generator,
) -> list[Fold]:
    whole, folds = filled(data, sizes, generator), []
    for (train, test), seed in zip(splits, draw_seeds(generator, len(splits))):
        train = generator.permutation(train)[:_MOST_TRAINING]
        held_out = thinned(data.take(test), _MOST_HELD_OUT, generator)
        folds.append(
            Fold(
                data.take(train),
                whole.take(train),
                sizes,
                held_out,
                int(seed),
                None if key is None else key[train],
            )
        )
    return folds


def _classes(k: int, fold: Fold, generator: np.random.Generator) -> Classes:
    rows = some_rows(fold.train, generator)
    whole = fold.filled.take(rows)
    if fold.key is None:
        labels = cut_into(whole, fold.sizes, k, generator)
    else:
        points = points_of(whole, fold.sizes)
        labels = split_within(fold.key[rows], points, whole.shares, k, generator)
    return classes_from(labels, fold.train.take(rows), whole, fold.sizes)


def _fit_fold(k: int, families: list[str], fold: Fold) -> list[tuple[LatentMixture, Floats]]:
    generator = np.random.default_rng([fold.seed, k])
    shares = draw_shares(fold.train, _classes(k, fold, generator), generator)
    models = [fit_parts(family, shares, fold.sizes, generator) for family in families]
    return [(model, model.log_density(fold.held_out.X, _HELD_OUT)) for model in models]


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


def _keyed_candidates(
    rivals: list[Candidate], families: list[str], folds: list[Fold], most: int, n_jobs: int | None
) -> list[Candidate]:
    """Parts that start from the key's values: one for each, and more while that gains."""
    found: list[Candidate] = []
    n_values, best = max(len(np.unique(f.key)) for f in folds if f.key is not None), -np.inf
    for each in _PARTS_PER_VALUE:
        if each * n_values > most:
            break
        new = _candidates(each, families, folds, n_jobs)
        # Rounding each value's share of the parts can add some.
        if max(len(model.weights) for c in new for model in c.models) > most:
            break
        found += [c._replace(n_parts=each * n_values) for c in new]
        best, before = _weigh(rivals + found, folds).log_likelihood, best
        if best < before + _KEYED_GAIN:
            break
    return found


def _weigh(candidates: list[Candidate], folds: list[Fold], steps: int = _STACKING_STEPS) -> Stacked:
    """The weights of highest likelihood, by EM, with one row's worth of prior."""
    shares = np.concatenate([fold.held_out.row_weights for fold in folds])
    shares, size = shares / shares.sum(), sum(fold.held_out.size for fold in folds)
    densities, offsets = normalise(np.array([candidate.scores for candidate in candidates]))
    weights = np.full(len(candidates), 1 / len(candidates))
    for _ in range(steps):
        earned = weights * (densities @ (shares / (weights @ densities)))
        weights = (size * earned + 1 / len(weights)) / (size + 1)
    return Stacked(candidates, weights, float(shares @ (offsets + np.log(weights @ densities))))


def growing_counts(most: float) -> Iterator[int]:
    k = 1
    while k == 1 or k <= most:
        yield k
        k = max(round(k * _GROWTH), k + 1)


def _still_earning(families: list[str], stacked: Stacked, k: int) -> list[str]:
    """The families to try with more than k parts. Gaussians cost nothing more."""
    if k < _ALL_FAMILIES_UNTIL or len(families) == 1:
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
    return values[-1] < values[-2 if past_the_peak else -3] + _WORTHWHILE_GAIN * max(d, 1) ** 0.5


def stack(
    folds: list[Fold],
    families: list[str],
    max_parts: int | None = None,
    n_jobs: int | None = None,
    report: Callable[[int, float], None] | None = None,
    observed: float = 1.0,
) -> Stacked:
    """Add parts while that gains, and keep the candidates that matter.

    `observed` is the share of the cells that are no gaps: rows with gaps support fewer parts.
    """
    d = folds[0].train.X.shape[1] - len(folds[0].sizes)
    size = observed * min(fold.train.size for fold in folds)
    quick = [family for family in families if family != "exact"]
    candidates: list[Candidate] = []
    values: list[float] = []
    keyed, folds = folds, [fold._replace(key=None) for fold in folds]
    most = max_parts or _MOST_PARTS
    for k in growing_counts(min(most, size / (d + _SPARE_ROWS), _PARTS_PER_ROOT * size**0.5)):
        candidates += _candidates(k, quick, folds, n_jobs)
        stacked = _weigh(candidates, folds)
        values.append(stacked.log_likelihood)
        if report is not None:
            report(k, values[-1])
        if k >= _FEWEST_TRIED.get(d, 1) and _has_levelled(values, stacked, k, d):
            break
        quick = _still_earning(quick, stacked, k)
    if keyed[0].key is not None:
        most = max_parts or _MOST_KEYED_PARTS
        candidates += _keyed_candidates(candidates, quick, keyed, most, n_jobs)
        stacked = _weigh(candidates, folds)
    if "exact" in families:
        candidates += _exact_candidates(candidates, folds, n_jobs)
        stacked = _weigh(candidates, folds)

    return _pruned(stacked, folds)


def _pruned(stacked: Stacked, folds: list[Fold]) -> Stacked:
    """Drop the candidates that add the least for their number of parts, while that costs little."""
    # Single parts are cheap, and their broad tails insure against a far point.
    kept = [
        c
        for c, w in zip(stacked.candidates, stacked.weights)
        if w > _NEGLIGIBLE_WEIGHT or c.n_parts == 1
    ]
    least, stacked = stacked.log_likelihood - _PRUNING_COST, _weigh(kept, folds)
    while sum(c.n_parts for c in stacked.candidates) > _FEW_ENOUGH_PARTS:
        trials = [
            (
                _weigh([c for c in stacked.candidates if c is not dropped], folds, _PRUNING_STEPS),
                dropped.n_parts,
            )
            for dropped in stacked.candidates
            if dropped.n_parts > 1
        ]
        trials = [trial for trial in trials if trial[0].log_likelihood > least]
        if not trials:
            break
        stacked = min(
            trials, key=lambda trial: (stacked.log_likelihood - trial[0].log_likelihood) / trial[1]
        )[0]
    return _weigh(stacked.candidates, folds)
