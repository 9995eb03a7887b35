"""From a prepared table to its features, and to the rows that a model is fitted to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.data import Data
from .._core.arrays import Floats
from .._latent_class.gaussian import MAX_ROWS, roughly_imputed, small_model
from .feature import ContinuousFeature, Feature, FeatureMap
from .grid import Grid
from .heaping import Heaping, find_heaping
from .levels import FeatureSpec, Levels, read_feature
from .long_tails import choose_asinh, transform_penalty, worthwhile_heaping
from .preparation import PreparedTable, Values, robust_frame, standardise
from .transforms import Transform, apply

_JUST_INSIDE = 1e-3  # in insets, for a row that rounding has put on or past a bound


class Features(NamedTuple):
    map: FeatureMap
    grids: tuple[Grid, ...]
    optimism: float = 0.0  # how much more the training rows gain from the map than new ones do


def read_features(
    table: PreparedTable, specs: Sequence[FeatureSpec], levels: Levels, one_density: bool
) -> Features:
    features, grids = zip(
        *(read_feature(table.values(j), spec, levels, one_density) for j, spec in enumerate(specs))
    )
    return Features(FeatureMap(features), grids)


def with_transforms(
    read: Features,
    table: PreparedTable,
    specs: Sequence[FeatureSpec],
    generator: np.random.Generator,
) -> Features:
    """Shorten long tails, and then even out heaping."""
    feature_map, continuous = read.map, read.map.continuous.tolist()

    def continuous_data() -> Data:
        return encode_spread(table, feature_map)[0].of_features(np.arange(len(continuous)))

    feature_map = _extended(feature_map, choose_asinh(continuous_data(), table.groups, generator))
    values = [table.values(j) for j in continuous]
    found = [
        _heaping(feature_map.features[j], own, specs[j], table.data.size)
        for j, own in zip(continuous, values)
    ]
    found = worthwhile_heaping(continuous_data(), found, generator)
    grids = list(read.grids)
    for j, own, heaping in zip(continuous, values, found):
        if heaping is not None:
            tied = own.repeats > 1
            grids[j] = replace(grids[j], heaps=own.given[tied], weights=own.shares[tied])
    feature_map = _extended(feature_map, [heaping and heaping.stretch for heaping in found])
    return Features(feature_map, tuple(grids), sum(own.optimism for own in found if own))


def _extended(feature_map: FeatureMap, transforms: Sequence[Transform | None]) -> FeatureMap:
    """With one more transform, or none, for each continuous feature."""
    features = list(feature_map.features)
    for j, transform in zip(feature_map.continuous, transforms):
        if transform is not None and isinstance(feature := features[j], ContinuousFeature):
            features[j] = replace(feature, transforms=(*feature.transforms, transform))
    return FeatureMap(tuple(features))


def _heaping(feature: Feature, values: Values, spec: FeatureSpec, size: float) -> Heaping | None:
    assert isinstance(feature, ContinuousFeature)
    if not values.resolution or spec.type == "continuous":
        return None
    kept = ~np.isnan(feature.encode_standardised(values.standardised).continuous)
    cells = values.standardised[kept, None] + values.resolution * np.array([-0.5, 0.5])
    cells = apply(feature.transforms, cells.clip(*values.standardise(spec.support)).ravel())[0]
    heaping = find_heaping(cells.reshape(-1, 2), values.shares[kept], values.counts[kept])
    return heaping if heaping is not None and heaping.gain > transform_penalty(size) else None


def encode_spread(table: PreparedTable, feature_map: FeatureMap) -> tuple[Data, Floats]:
    """The table's rows with their ties spread, for a standardising map; and their log-slopes."""
    encoded = [
        feature.encode_standardised(_spread_values(table, j, feature))
        for j, feature in enumerate(feature_map.features)
    ]
    rows, log_slopes = feature_map.gather(encoded)
    names = [table.data.names[j] for j in (*feature_map.continuous, *feature_map.discrete)]
    return table.data._replace(X=rows, names=names, precision=None), log_slopes


def _spread_values(table: PreparedTable, j: int, feature: Feature) -> Floats:
    """Unless spreading took them into or out of a cell. Those past a bound are reflected."""
    spread = table.data.X[:, j]
    if feature.is_linear:
        return spread
    given = standardise(table.rows[:, j], table.origin[j], table.scale[j])
    low, high = (np.array(feature.support) - feature.origin) / feature.scale
    if not isinstance(feature, ContinuousFeature):
        return given.clip(low, high)
    spread = np.where(spread < low, 2 * low - spread, spread)
    spread = np.where(spread > high, 2 * high - spread, spread)
    in_cell = [np.isnan(feature.encode_standardised(t).continuous) for t in (spread, given)]
    margin = _JUST_INSIDE * feature.inset / feature.scale
    return np.where(in_cell[0] | in_cell[1], given, spread).clip(low + margin, high - margin)


def encode_data(data: Data, feature_map: FeatureMap) -> Data:
    """The rows as they were given."""
    order = np.append(feature_map.continuous, feature_map.discrete)
    return data.of_features(order)._replace(X=feature_map.encode(data.X)[0])


def imputed_groups(groups: Sequence[Data], n_levels: tuple[int, ...]) -> list[Data]:
    """Encoded rows, with their missing continuous values drawn from a small model of each group."""
    d, generator = groups[0].X.shape[1] - len(n_levels), np.random.default_rng(0)
    X = np.vstack([group.X[:, :d] for group in groups])
    if not np.isnan(X).any():
        return list(groups)
    origin, scale = robust_frame(X, np.concatenate([group.shares for group in groups]))

    def imputed(group: Data) -> Data:
        continuous, levels = group.X[:, :d], group.X[:, d:]
        data = group._replace(X=np.hstack([standardise(continuous, origin, scale), levels]))
        sample = data.subsample(MAX_ROWS, generator)
        model = small_model(
            sample, roughly_imputed(sample, n_levels, generator), n_levels, generator
        )
        draws = origin + scale * model.impute(data.X, generator)[:, :d]
        return group._replace(
            X=np.hstack([np.where(np.isnan(continuous), draws, continuous), levels])
        )

    return list(map(imputed, groups))


def unfolded(data: Data, n_continuous: int) -> Data:
    """With copies of each heavy incomplete row: one draw for all its weight would be a spike."""
    incomplete = np.isnan(data.X[:, :n_continuous]).any(axis=1)
    counts = np.round(data.shares * min(data.size, max(len(data.X), MAX_ROWS)))
    copies = np.where(incomplete, np.maximum(counts, 1), 1).astype(np.intp)
    if copies.max() == 1:
        return data
    rows = np.repeat(np.arange(len(copies)), copies)
    return data.take(rows)._replace(weights=(data.row_weights / copies)[rows], size=data.size)
