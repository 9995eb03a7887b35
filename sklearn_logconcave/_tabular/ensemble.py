"""The default outlier score: a mean of log-densities, over broad mixtures and a detailed one.

The best density is not the best detector, since it gives a clump of anomalies a component of its
own. So most of the score comes from Gaussian mixtures with a minimum scale. The full ones are
fitted without the least likely rows, as in the C-steps of Rousseeuw and Van Driessen (1999).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.data import Data
from .._base.em import MAX_ITER
from .._base.selection import PILOT_ROWS, Splits
from .._core.arrays import Floats, weighted_quantile, weighted_sum
from .._core.saving import Saved
from .._encoding.feature import ContinuousFeature, FeatureMap
from .._encoding.preparation import PreparedTable, standardise
from .._latent_class.gaussian import Covariance, GaussianFamily, fit_from_kmeans, roughly_imputed
from .._latent_class.model import LatentClassModel
from .._latent_class.priors import affordable_components
from .threshold import OUTSIDE_BULK

_DETAILED_SHARE = 0.25  # saved detectors rely on it
_COUNTS = (1, 4, 16)  # of components
_MIN_SCALE = 0.3  # in each feature's deviation
_TRIMMED = 0.05  # the share of the rows that robust estimates leave out
# Sentinels such as -999 lie that many times the range of the bulk beyond it, and are not fitted.
_SENTINEL_DISTANCE = 10


@dataclass(frozen=True, eq=False)
class Members(Saved, kind="ensemble_members"):
    """Models that see a table through the same features; some for each fold."""

    feature_map: FeatureMap
    folds: tuple[tuple[LatentClassModel, ...], ...]
    ceiling: float = np.inf

    def score(self, X: Floats, fold: int | None) -> Floats:
        """The mean over the models, of one fold or of all. A transform's slope is left out."""
        rows, log_slopes = self.feature_map.encode(X)
        models = sum(self.folds, ()) if fold is None else self.folds[fold]
        total = sum(np.minimum(model.log_density(rows), self.ceiling) for model in models)
        return np.where(log_slopes == -np.inf, -np.inf, total / len(models))


@dataclass(frozen=True, eq=False)
class Ensemble(Saved, kind="ensemble"):
    broad: Members
    detailed: Members

    def score(self, X: Floats, fold: int | None = None) -> Floats:
        broad, detailed = self.broad.score(X, fold), self.detailed.score(X, fold)
        return (1 - _DETAILED_SHARE) * broad + _DETAILED_SHARE * detailed


def detailed_members(feature_map: FeatureMap, models: list[LatentClassModel]) -> Members:
    """They may lower a row's score, but none scores more with them than a typical one does."""
    draws = models[0].draw(PILOT_ROWS // len(models), np.random.default_rng(0))
    typical = float(np.median(models[-1].log_density(draws)))
    return Members(feature_map, tuple((model,) for model in models), typical)


def broad_members(
    table: PreparedTable, splits: Splits, feature_map: FeatureMap, categorical: Sequence[bool]
) -> Members:
    """The categorical features stay, and the others are seen without levels or transforms."""
    generator, X = np.random.default_rng(0), standardise(table.rows, table.origin, table.scale)
    features, ordinary = list(feature_map.features), np.ones(len(X), dtype=bool)
    for j in np.flatnonzero(np.logical_not(categorical)):
        seen = ~np.isnan(X[:, j])
        own, deviation = _ordinary_values(X[seen, j], table.data.shares[seen])
        ordinary[seen] &= own
        features[j] = ContinuousFeature(float(table.origin[j]), float(table.scale[j] * deviation))
        X[:, j] /= deviation
    feature_map = FeatureMap(tuple(features))
    rows = feature_map.gather([own.encode_standardised(x) for own, x in zip(features, X.T)])[0]
    data = table.data._replace(X=rows)

    def fit_fold(train: np.ndarray) -> tuple[LatentClassModel, ...]:
        # In a wide table of long tails, most rows may be far out in some feature.
        kept = train[ordinary[train]] if ordinary[train].mean() > 0.5 else train
        return _broad_models(data.take(kept), feature_map.n_levels, generator)

    return Members(feature_map, tuple(fit_fold(train) for train, _ in splits))


def _broad_models(
    data: Data, n_levels: tuple[int, ...], generator: np.random.Generator
) -> tuple[LatentClassModel, ...]:
    data = data.subsample(PILOT_ROWS, generator)
    imputed = roughly_imputed(data, n_levels, generator)
    continuous = imputed.of_features(np.arange(data.X.shape[1] - len(n_levels)))
    subsets: dict[Covariance, np.ndarray] = {
        "full": _likeliest_rows(continuous),
        "diag": np.arange(len(data.X)),
    }
    counts = np.minimum(_COUNTS, affordable_components(data.size, 0)).tolist()
    return tuple(
        fit_from_kmeans(
            data.take(rows), imputed.take(rows), n_levels, k, generator, shape, _MIN_SCALE
        ).packed
        for shape, rows in subsets.items()
        for k in counts
    )


def _likeliest_rows(data: Data) -> np.ndarray:
    """Under one Gaussian, which is refitted to them until they stay the same."""
    rows = np.arange(len(data.X))
    for _ in range(MAX_ITER):
        family = GaussianFamily(data.take(rows), (), min_scale=_MIN_SCALE)
        scores = family.start(np.ones((1, len(rows)))).packed.log_density(data.X)
        least = weighted_quantile(scores, data.shares, _TRIMMED)
        before, rows = rows, np.flatnonzero(scores >= least)
        if np.array_equal(rows, before):
            break
    return rows


def _ordinary_values(x: Floats, shares: Floats) -> tuple[np.ndarray, float]:
    """Which standardised values are no sentinels, and the winsorised deviation of those."""
    low, high = _central_range(x, shares, OUTSIDE_BULK)
    reach = _SENTINEL_DISTANCE * max(high - low, 1)
    ordinary = (x > low - reach) & (x < high + reach)
    x, shares = x[ordinary], shares[ordinary] / shares[ordinary].sum()
    inner = x.clip(*_central_range(x, shares, _TRIMMED))
    inner = inner if np.ptp(inner) else x
    variance = weighted_sum(shares, (inner - weighted_sum(shares, inner)) ** 2)
    return ordinary, float(np.sqrt(variance)) if np.ptp(x) else 1.0


def _central_range(x: Floats, shares: Floats, tail: float) -> tuple[float, float]:
    return weighted_quantile(x, shares, tail), weighted_quantile(x, shares, 1 - tail)
