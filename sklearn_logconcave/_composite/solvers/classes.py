"""Choose the family and the floors of a classifier's densities by held-out log loss."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, weighted_sum
from ..._core.data import Data
from .gaussians import normalise
from .protocol import Fit

_FOLDS, _FOLDS_OF_MANY_ROWS = 4, 3
_MANY_ROWS = 300
_MOST_ROWS = 3000
_FEWEST_ROWS = 30  # of a class, that are kept when the others are thinned
_LEAST_PROBABILITY = 1e-4  # no one row may decide
_LONE_ROW_FLOOR = 0.4
_LEAST_WITHIN = 1e-6  # of a feature's variance in the whole table


class Recipe(NamedTuple):
    template: Fit
    floor: float = 0.0  # on the spread, in pooled standard deviations within the classes
    softness: float = 0.0

    def fit(self, group: Data, scale: Floats) -> Fit:
        # A class of few rows says little about its own spread.
        floors = max(self.floor, _LONE_ROW_FLOOR / group.size) * scale if self.floor else None
        return self.template._fitted_copy(group._replace(floors=floors, softness=self.softness))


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
    orders = [generator.permutation(len(group.X))[:count] for group, count in zip(groups, kept)]

    losses = np.zeros(len(recipes))
    for fold in range(n_folds):
        # A lone row must stay in training.
        tests = [order[fold::n_folds] if len(order) > 1 else order[:0] for order in orders]
        trains = [
            g.take(np.setdiff1d(order, test)) for g, order, test in zip(groups, orders, tests)
        ]
        labels = np.repeat(np.arange(len(groups)), [len(test) for test in tests])
        X = np.vstack([group.X[test] for group, test in zip(groups, tests)])
        weights = np.concatenate(
            [
                p * g.shares[test] / g.shares[order].sum()
                for p, g, order, test in zip(priors, groups, orders, tests)
            ]
        )
        for j in np.flatnonzero(np.isfinite(losses)) if len(X) else ():
            chances = np.zeros(len(X))
            with suppress(ValueError):
                chances = _chances(recipes[j], trains, priors, scale, X)[labels, np.arange(len(X))]
            losses[j] += (
                weights @ -np.log(chances + _LEAST_PROBABILITY) if chances.any() else np.inf
            )
    # Rounded, so that an earlier recipe wins where all classify perfectly.
    return [recipes[j] for j in np.argsort(losses.round(3), kind="stable")]


def _chances(
    recipe: Recipe, groups: list[Data], priors: Floats, scale: Floats, X: Floats
) -> Floats:
    fits = [recipe.fit(group, scale) for group in groups]
    scores = np.array([fit.distribution_._score_rows(X) for fit in fits])
    return normalise(scores + np.log(priors)[:, None])[0]
