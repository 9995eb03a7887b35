"""Choose the family and the floors of a classifier's densities by held-out log loss."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, weighted_sum
from ..._core.checks import UnfittableError
from ..._core.data import Data, Terms
from .folds import deal, out_of_fold, splits_of
from .gaussians import normalise
from .protocol import Family, Fit

_FOLDS, _FOLDS_OF_MANY_ROWS = 4, 3
_MANY_ROWS = 300
_MOST_ROWS = 3000
_FEWEST_ROWS = 30  # of a class, that are kept when the others are thinned
_LEAST_PROBABILITY = 1e-4  # no one row may decide
_LONE_ROW_FLOOR = 0.4
_LEAST_WITHIN = 1e-6  # of a feature's variance in the whole table


class Recipe(NamedTuple):
    family: Family
    floor: float = 0.0  # on the spread, in pooled standard deviations within the classes
    softness: float = 0.0

    def fit(self, group: Data, scale: Floats, provisional: bool = False) -> Fit:
        # A class of few rows says little about its own spread.
        floors = max(self.floor, _LONE_ROW_FLOOR / group.size) * scale if self.floor else None
        return self.family.fit(group, Terms(None, provisional, floors, self.softness))


def pooled_scale(groups: list[Data], priors: Floats) -> Floats:
    """Each feature's deviation within the classes; or in the whole table, where that has none."""
    origin = groups[0].X[0]
    means = np.array([weighted_sum(group.shares, group.X - origin) for group in groups])
    variances = [
        weighted_sum(g.shares, (g.X - origin - mean) ** 2) for g, mean in zip(groups, means)
    ]
    within = weighted_sum(priors, np.array(variances))
    total = within + weighted_sum(priors, (means - weighted_sum(priors, means)) ** 2)
    varies = np.any([np.ptp(group.X, axis=0) for group in groups], axis=0)
    variance = np.where(varies, np.maximum(within, _LEAST_WITHIN * total), total)
    return np.where(variance > 0, np.sqrt(variance), np.maximum(np.abs(origin), 1))


def rank_recipes(
    recipes: list[Recipe], groups: list[Data], priors: Floats, scale: Floats
) -> list[Recipe]:
    """Best first. Those that some class is too small or too flat for come last."""
    generator, n = np.random.default_rng(0), sum(len(group.X) for group in groups)
    n_folds = _FOLDS if n < _MANY_ROWS else _FOLDS_OF_MANY_ROWS
    kept = [max(len(group.X) * _MOST_ROWS // n, _FEWEST_ROWS) for group in groups]
    groups = [g.take(generator.permutation(len(g.X))[:count]) for g, count in zip(groups, kept)]
    sizes = [len(group.X) for group in groups]
    X, labels = np.vstack([g.X for g in groups]), np.repeat(np.arange(len(groups)), sizes)
    firsts = np.cumsum(sizes) - sizes
    # A lone row must stay in training.
    folds = np.concatenate([deal(np.arange(m), n_folds, generator) - (m == 1) for m in sizes])
    weights = np.concatenate([p * g.shares for p, g in zip(priors, groups)])[folds >= 0]

    def chances(recipe: Recipe, train: np.ndarray, test: np.ndarray) -> Floats:
        trains = [g.take(train[labels[train] == j] - firsts[j]) for j, g in enumerate(groups)]
        scores = np.array([recipe.fit(g, scale, True).in_use(X[test]) for g in trains])
        return normalise(scores + np.log(priors)[:, None])[0][labels[test], np.arange(len(test))]

    def loss(recipe: Recipe) -> float:
        try:
            found = out_of_fold(partial(chances, recipe), splits_of(folds))
        except UnfittableError:
            return np.inf
        # Rounded, so that an earlier recipe wins where all classify perfectly.
        return round(weights @ -np.log(found + _LEAST_PROBABILITY), 3)

    return sorted(recipes, key=loss) if len(weights) else recipes
