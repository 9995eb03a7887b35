"""Choose a classifier's family, floors, smoothing and temperature by held-out log loss."""

from contextlib import suppress
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, weighted_sum
from ..._core.checks import UnfittableError
from ..._core.data import Data, Terms
from .folds import deal, out_of_fold, splits_of
from .gaussians import normalise
from .latent_classes import Levels
from .laying_out import without_gaps
from .protocol import Family, Fit
from .table import prepare_table

_FOLDS, _FOLDS_OF_MANY_ROWS = 4, 3
_MANY_ROWS = 300
_MOST_ROWS = 3000
_FEWEST_ROWS = 30  # of a class, that are kept when the others are thinned
_LEAST_PROBABILITY = 1e-4  # no one row may decide
_LONE_ROW_FLOOR = 0.4
_LEAST_WITHIN = 1e-6  # of a feature's variance in the whole table
_PRIOR_ROWS = (1.0, 5.0, 25.0, 125.0)  # of the whole table's chances, in each class's
_TEMPERATURES = 2.0 ** (np.arange(-4, 29) / 4)
_TEMPERATURE_PRICE = 0.5  # in total log loss, for each factor e away from one


class Recipe(NamedTuple):
    family: Family
    floor: float = 0.0  # on the spread, in pooled standard deviations within the classes
    softness: float = 0.0

    def fit(self, group: Data, scale: Floats, provisional: bool = False) -> Fit:
        # A class of few rows says little about its own spread.
        floors = max(self.floor, _LONE_ROW_FLOOR / group.size) * scale if self.floor else None
        return self.family.fit(group, Terms(None, provisional, floors, self.softness))


class Choice(NamedTuple):
    loss: float
    recipe: Recipe
    prior_rows: float = _PRIOR_ROWS[0]
    temperature: float = 1.0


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


def class_chances(
    groups: list[Data], priors: Floats, sizes: tuple[int, ...], prior_rows: float
) -> tuple[Levels, list[Floats]]:
    """Each class's tables, shrunk towards those of all the rows."""
    shares = [prior * group.shares for prior, group in zip(priors, groups)]
    X, size = np.vstack([group.X for group in groups]), sum(group.size for group in groups)
    levels = Levels(Data(X, np.concatenate(shares), size, []), sizes, prior_rows)
    return levels, [levels.chances_of(group.X, own) for group, own in zip(groups, shares)]


class Trial:
    """A sample of each class in folds. Its rows hold the smooth features, and then the levels."""

    def __init__(self, groups: list[Data], priors: Floats, sizes: tuple[int, ...]) -> None:
        generator, self._priors, self._sizes = np.random.default_rng(0), priors, sizes
        # Tables tell neither counts from repeated rows, nor one order from another.
        tables = [prepare_table(group, None, generator) for group in groups]
        n = sum(len(table.groups) for table in tables)
        self._groups, folds = [], []
        for table in tables:
            kept = max(len(table.groups) * _MOST_ROWS // n, _FEWEST_ROWS)
            table = table.sample(min(kept, len(table.groups)), generator)
            self._groups.append(table.data._replace(X=table.rows))
            own = deal(table.groups, _FOLDS if n < _MANY_ROWS else _FOLDS_OF_MANY_ROWS, generator)
            folds.append(own - (table.groups.max() == 0))  # a lone row must stay in training

        self._d = groups[0].X.shape[1] - len(sizes)
        self._whole = without_gaps(self._groups, sizes)
        self._X = np.vstack([group.X for group in self._groups])
        self._labels = np.repeat(np.arange(len(groups)), list(map(len, folds)))
        self._held_out = np.concatenate(folds) >= 0
        self._splits = splits_of(np.concatenate(folds))
        self._weights = np.concatenate([p * g.shares for p, g in zip(priors, self._groups)])

    def _training(self, train: np.ndarray) -> list[Data]:
        chosen = np.isin(np.arange(len(self._X)), train)
        return [
            g.take(np.flatnonzero(chosen[self._labels == j])) for j, g in enumerate(self._whole)
        ]

    def _smooth_scores(
        self, recipe: Recipe, scale: Floats, train: np.ndarray, test: np.ndarray
    ) -> Floats:
        groups = [group.of_features(np.arange(self._d)) for group in self._training(train)]
        fits = [recipe.fit(group, scale, provisional=True) for group in groups]
        return np.array([fit.in_use(self._X[test, : self._d]) for fit in fits])

    def _level_scores(self, prior_rows: float, train: np.ndarray, test: np.ndarray) -> Floats:
        levels, chances = class_chances(
            self._training(train), self._priors, self._sizes, prior_rows
        )
        return np.array([levels.log_chances(own, self._X[test]) for own in chances])

    def _loss(self, scores: Floats, temperature: float) -> float:
        labels, weights = self._labels[self._held_out], self._weights[self._held_out]
        joint = np.maximum(scores, -1e300) / temperature + np.log(self._priors)[:, None]
        chances = normalise(joint)[0][labels, np.arange(len(labels))]
        price = _TEMPERATURE_PRICE * abs(np.log(temperature)) / len(labels)
        return float(weights @ -np.log(chances + _LEAST_PROBABILITY) + price)

    def rank(self, recipes: list[Recipe], scale: Floats, temperature: float | None) -> list[Choice]:
        """Best first. Recipes that some class is too small or too flat for come last."""
        choices = [Choice(np.inf, recipe, temperature=temperature or 1.0) for recipe in recipes]
        if not self._held_out.any():
            return choices
        tables = {
            rows: out_of_fold(partial(self._level_scores, rows), self._splits)
            for rows in _PRIOR_ROWS[: None if self._sizes else 1]
        }
        settings = list(product(tables, [temperature] if temperature else _TEMPERATURES.tolist()))
        for j, recipe in enumerate(recipes):
            with suppress(UnfittableError):
                smooth = out_of_fold(partial(self._smooth_scores, recipe, scale), self._splits)
                losses = [self._loss(smooth + tables[rows], heat) for rows, heat in settings]
                # Rounded, so that an earlier recipe wins where all classify perfectly.
                choices[j] = Choice(round(min(losses), 3), recipe, *settings[np.argmin(losses)])
        return sorted(choices, key=lambda choice: choice.loss)
