"""Choose a classifier's family, minimum scales, priors and temperature by held-out log loss."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._base.data import Data, FitOptions
from .._base.selection import (
    N_FOLDS,
    PILOT_ROWS,
    SMALL_SAMPLE,
    assign_folds,
    first_adequate,
    out_of_fold,
    splits_of,
)
from .._core.arrays import Floats, softmax_and_log_sum, weighted_sum
from .._core.checks import UnfittableError
from .._encoding.fitting import imputed_groups
from .._encoding.preparation import prepare_table
from .._latent_class.discrete import DiscreteFeatures
from .components import FAMILIES, MAX_EXACT_FEATURES, continuous_features

_FEWEST_ROWS = 30  # of a class, that are kept when the others are thinned
_PRIOR_ROWS = (1.0, 5.0, 25.0, 125.0)  # of the whole table's probabilities, in each class's
_TEMPERATURES = 2.0 ** (np.arange(-4, 29) / 4)
_TEMPERATURE_PENALTY = 0.5  # in total log loss, for each factor e away from one

# Minimum scales, in pooled deviations within the classes; and the shortest tail, in a class's own.
# Sharp tails make a classifier overconfident, unless the edges are real.
_LEAST_SCALE, _LOW_SCALE, HIGH_SCALE = 1e-3, 0.05, 0.3
_MIN_TAIL = 0.45


class Regularised(NamedTuple):
    """A density to fit to each class. With no template there is no continuous feature."""

    template: Any
    min_scale: float = 0.0
    min_tail: float = 0.0

    def fit(self, group: Data, scale: Floats, provisional: bool = False) -> Any:
        if self.template is None:
            return None
        # A class of few rows says little about its own spread.
        least = max(self.min_scale, HIGH_SCALE / group.size) * scale if self.min_scale else None
        return self.template._fitted_copy(
            group, FitOptions(None, provisional, least, self.min_tail)
        )


class Setting(NamedTuple):
    density: Regularised
    prior_rows: float = _PRIOR_ROWS[0]
    temperature: float = 1.0


def candidate_densities(family: str, n_features: int, is_complete: bool) -> list[Regularised]:
    """In the order of preference."""
    if not n_features:
        return [Regularised(None)]
    exact, copula, ica = (make() for make in FAMILIES.values())
    by_feature = exact if n_features == 1 and family in ("auto", "exact") else copula
    candidates = {
        "copula": [
            Regularised(by_feature, _LOW_SCALE, _MIN_TAIL),
            Regularised(by_feature, _LEAST_SCALE),
        ],
        "ica": [Regularised(ica, least, _MIN_TAIL) for least in (_LOW_SCALE, HIGH_SCALE)],
        "exact": [Regularised(exact)],
    }
    if n_features == 1 and family != "ica":
        return candidates["copula"]
    if family != "auto":
        return candidates[family]
    # A tent's integrals over missing values are slow.
    is_affordable = n_features <= MAX_EXACT_FEATURES and is_complete
    return candidates["copula"] + candidates["ica"] + candidates["exact"] * is_affordable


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
    variance = np.where(varies, np.maximum(within, _LEAST_SCALE**2 * total), total)
    return np.where(variance > 0, np.sqrt(variance), np.maximum(np.abs(origin), 1))


def class_probabilities(
    groups: list[Data], priors: Floats, n_levels: tuple[int, ...], prior_rows: float
) -> tuple[DiscreteFeatures, list[Floats]]:
    """Those of each class's levels, shrunk towards those of all the rows."""
    shares = [prior * group.shares for prior, group in zip(priors, groups)]
    X, size = np.vstack([group.X for group in groups]), sum(group.size for group in groups)
    discrete = DiscreteFeatures(Data(X, np.concatenate(shares), size, []), n_levels, prior_rows)
    return discrete, [discrete.from_rows(group.X, own) for group, own in zip(groups, shares)]


class CrossValidation:
    """A sample of each class in folds. Its rows hold the continuous features, and then levels."""

    def __init__(self, groups: list[Data], priors: Floats, n_levels: tuple[int, ...]) -> None:
        generator, self._priors, self._n_levels = np.random.default_rng(0), priors, n_levels
        tables = [prepare_table(group, None, generator) for group in groups]
        n = sum(len(table.groups) for table in tables)
        n_folds = N_FOLDS + (n < SMALL_SAMPLE * len(groups))
        samples, folds = [], []
        for table in tables:
            table = table.subsample(
                max(len(table.groups) * PILOT_ROWS // n, _FEWEST_ROWS), generator
            )
            samples.append(table.data._replace(X=table.rows))
            own = assign_folds(table.groups, n_folds, generator)
            folds.append(own - (table.groups.max() == 0))  # a lone row must stay in training

        self._imputed = imputed_groups(samples, n_levels)
        self._X = np.vstack([group.X for group in samples])
        self._labels = np.repeat(np.arange(len(groups)), list(map(len, folds)))
        self._splits, held_out = splits_of(np.concatenate(folds)), np.concatenate(folds) >= 0
        weights = np.concatenate([prior * own.shares for prior, own in zip(priors, samples)])
        self._held_out = Data(self._labels[held_out], weights[held_out], held_out.sum(), [])

    def _training(self, train: np.ndarray) -> list[Data]:
        chosen = np.isin(np.arange(len(self._X)), train)
        return [
            own.take(np.flatnonzero(chosen[self._labels == j]))
            for j, own in enumerate(self._imputed)
        ]

    def _continuous_scores(
        self, density: Regularised, scale: Floats, train: np.ndarray, test: np.ndarray
    ) -> Floats:
        groups = [continuous_features(group, self._n_levels) for group in self._training(train)]
        if density.template is None:
            return np.zeros((len(groups), len(test)))
        fits = [density.fit(group, scale, provisional=True) for group in groups]
        rows = self._X[test, : len(scale)]
        return np.array([fit.distribution_._rough_observed_logpdf(rows) for fit in fits])

    def _level_scores(self, prior_rows: float, train: np.ndarray, test: np.ndarray) -> Floats:
        discrete, each = class_probabilities(
            self._training(train), self._priors, self._n_levels, prior_rows
        )
        return np.array([discrete.log_probability(own, self._X[test]) for own in each])

    def _log_probabilities(self, scores: Floats, temperature: float) -> Floats:
        """Of each held-out row's own class."""
        labels = self._held_out.X
        joint = np.maximum(scores, -1e300) / temperature + np.log(self._priors)[:, None]
        own = softmax_and_log_sum(joint)[0][labels, np.arange(len(labels))]
        penalty = _TEMPERATURE_PENALTY * abs(np.log(temperature)) / len(labels)
        return np.log(own + len(labels) ** -2) - penalty  # no one row may decide

    def settings(
        self, densities: list[Regularised], scale: Floats, temperature: float | None
    ) -> Iterator[Setting]:
        """Best first. Densities that some class is too small or too flat for come last."""
        scores = self._scores(densities, scale, temperature) if len(self._held_out.X) else {}
        while scores:
            # Rounded, so that an earlier density wins where all classify perfectly.
            best = first_adequate({s: own.round(3) for s, own in scores.items()}, self._held_out, 0)
            del scores[best]
            yield best
        for density in densities:
            yield Setting(density, temperature=temperature or 1.0)

    def _scores(
        self, densities: list[Regularised], scale: Floats, temperature: float | None
    ) -> dict[Setting, Floats]:
        """Of each density, with its best prior and temperature."""
        levels = {
            rows: out_of_fold(partial(self._level_scores, rows), self._splits)
            for rows in _PRIOR_ROWS[: None if self._n_levels else 1]
        }
        temperatures, scores = [temperature] if temperature else _TEMPERATURES.tolist(), {}
        for density in densities:
            with suppress(UnfittableError):
                own = out_of_fold(partial(self._continuous_scores, density, scale), self._splits)
                trials = {
                    Setting(density, rows, heat): self._log_probabilities(own + levels[rows], heat)
                    for rows, heat in product(levels, temperatures)
                }
                best = max(trials, key=lambda setting: self._held_out.shares @ trials[setting])
                scores[best] = trials[best]
        return scores
