"""What the estimators of whole tables share: the encoder, and the types of the features."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.data import Data
from .._base.estimator import Estimator
from .._base.summary import Report
from .._base.validation import (
    check_features,
    check_rows,
    check_weights,
    checked_bounds,
    column_labels,
    feature_labels,
    select_data,
)
from .._core.arrays import Floats
from .._core.containers import holds_floats, read_columns, relative_precision
from .._core.sample_size import are_counts
from .column import Column
from .encoder import TableEncoder, fit_encoder, requested_types
from .feature import Feature
from .grid import Grid
from .levels import FeatureSpec
from .rules import find_rules


class TableEstimator(Estimator):
    """Its rows are those of its `TableEncoder`."""

    _encoder: TableEncoder

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def _upgrade_format_2(self) -> None:
        if hasattr(self, "n_features_in_"):
            self._schema = TableEncoder.of_numbers(column_labels(self))

    def _upgrade_format_3(self) -> None:
        if hasattr(self, "_schema"):
            self._encoder = self.__dict__.pop("_schema")

    def _columns(self, X: Any, reset: bool) -> list[np.ndarray]:
        if (columns := read_columns(X, self._takes_vectors)) is None:
            # It is no table, which the check of plain rows will mostly explain.
            return list(self._plain_rows(X, reset).T)
        check_features(self, X, reset=reset, width=len(columns))
        return columns

    def _plain_rows(self, X: Any, reset: bool) -> Floats:
        return check_rows(self, X, reset=reset, allow_vector=self._takes_vectors, finite=False)

    def _rows(self, X: Any, reset: bool) -> Floats:
        """Of a query: `_read_table` has made the encoder."""
        if self._encoder.is_plain and holds_floats(X):
            return self._encoder.checked(self._plain_rows(X, reset), relative_precision(X))
        rows = self._encoder.encode(self._columns(X, reset), relative_precision(X))
        self._encoder.warn_of_unseen(rows)
        return rows

    def _read_table(
        self, X: Any, sample_weight: Any, feature_types: Any, support: Any = None
    ) -> tuple[Floats, Data, list[FeatureSpec]]:
        """All the rows, those to fit, and what the user has said of each feature."""
        values, precision = self._columns(X, reset=True), relative_precision(X)
        labels = column_labels(self)
        types = requested_types(feature_types, labels)
        weights = check_weights(sample_weight, len(values[0]))
        counts = np.ones(len(values[0])) if weights is None else weights
        counts = counts if are_counts(counts) else np.sign(counts)
        self._encoder = encoder = fit_encoder(X, values, labels, types, counts, support)

        rows = encoder.encode(values, precision)
        data = select_data(rows, weights, feature_labels(self), precision)
        bounds: Any = checked_bounds(encoder.bounds, data)
        n_categories = [len(column.positions) for column in encoder.columns]
        errors = [0.0] * len(types) if precision is None else precision.tolist()
        return rows, data, list(map(FeatureSpec, types, n_categories, bounds, errors))

    def _prepare_draws(self, grids: Sequence[Grid], data: Data) -> None:
        """Give the encoder the values that each column takes, and the rules that the rows obey."""
        encoder = self._encoder.with_grids(grids)
        self._encoder = replace(encoder, rules=find_rules(data, encoder.columns))

    def _describe_table(self, features: Sequence[Feature | None]) -> Report:
        encoder = self._encoder
        descriptions = map(_describe, encoder.columns, self.feature_types_, features)
        return {
            own.name: text for own, text in zip(encoder.columns, descriptions)
        } | self._describe_rules()

    def _describe_rules(self) -> Report:
        rules, columns = self._encoder.rules, self._encoder.columns
        return {f"rule {j} of draws": rule.describe(columns) for j, rule in enumerate(rules, 1)}

    @property
    def feature_types_(self) -> list[str]:
        check_is_fitted(self, "_encoder")
        return [
            "categorical" if own.is_categorical else "rounded" if own.grid.step else "continuous"
            for own in self._encoder.columns
        ]

    @property
    def categories_(self) -> list[np.ndarray | None]:
        check_is_fitted(self, "_encoder")
        return [column.categories for column in self._encoder.columns]


def _describe(column: Column, feature_type: str, feature: Feature | None) -> str:
    """Its type, its levels and its transforms."""
    if column.is_categorical:
        return f"categorical, {len(column.positions)} levels"
    notes = [f"rounded to {column.grid.step:.6g}" if column.grid.step else feature_type]
    if column.temporal:
        notes.insert(0, f"{column.temporal} in seconds")
    if feature is not None and not feature.is_continuous:
        return f"{', '.join(notes)}, {feature.n_levels} value(s) as levels"
    transforms = getattr(feature, "transforms", ())
    if feature is not None and len(feature.cells):
        ties = column.grid.snap(feature.restore(feature.cells.mean(axis=1)))
        notes.append(f"ties at {', '.join(map(column.format, ties))} as point masses")
        transforms = transforms[1:]
    names = dict.fromkeys(transform.name for transform in transforms)
    return f"{', '.join(notes)}; transform: {', '.join(names) or 'none'}"
