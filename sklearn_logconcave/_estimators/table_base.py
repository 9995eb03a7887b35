"""What the estimators of whole tables share: categories, gaps, and the types of the features."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._columns.containers import Kind, is_numeric, library_of, split_columns
from .._columns.grid import Grid
from .._columns.reading import Wish
from .._columns.schema import Schema, categories_of, requested_types
from .._core.arrays import Floats
from .._core.checks import as_finite
from .._core.data import Data
from .._core.sample_size import are_counts
from .base import Estimator
from .validation import (
    check_rows,
    check_support,
    check_weights,
    checked_bounds,
    column_precision,
    feature_labels,
    select_data,
)


class TableEstimator(Estimator):
    """Its rows hold a category as its position, and a gap as NaN."""

    _schema: Schema

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _upgrade_format_2(self) -> None:
        if hasattr(self, "n_features_in_"):
            self._schema = Schema.of_numbers(self._labels())

    def _labels(self, X: Any = None) -> list[Any]:
        named = getattr(
            X, "columns", getattr(self, "feature_names_in_", range(self.n_features_in_))
        )
        return list(named) if isinstance(named, list | range) else named.tolist()

    def _rows(self, X: Any, reset: bool) -> Floats:
        """`_read_table` has made the schema, and recorded the features."""
        is_plain = is_numeric(X) and not any(self._schema.categorical)
        split = None if is_plain else split_columns(X, self._takes_vectors)
        if split is None:
            rows = check_rows(self, X, reset=reset, allow_vector=self._takes_vectors, finite=False)
            return _checked(rows)
        self._check_features(X, len(split[0]), reset)
        return _checked(self._schema.encode(split[0]))

    def _check_features(self, X: Any, width: int, reset: bool) -> None:
        table = X if hasattr(X, "columns") else np.empty((1, width))
        validate_data(self, table, reset=reset, skip_check_array=True)

    def _read_table(
        self, X: Any, sample_weight: Any, feature_types: Any, support: Any = None
    ) -> tuple[Floats, Data, list[Wish]]:
        """All the rows, those to fit, and what the user has said of each column."""
        columns, kinds = self._training_columns(X)
        labels, names = self._labels(X), feature_labels(self)
        types = requested_types(feature_types, labels)
        weights = check_weights(sample_weight, len(columns[0]))
        kept = np.arange(len(columns[0])) if weights is None else np.flatnonzero(weights)
        size = float(weights.sum() if weights is not None and are_counts(weights) else len(kept))
        categories = tuple(
            categories_of(values[kept], kind, requested, name, size)
            for values, kind, requested, name in zip(columns, kinds, types, names)
        )
        grids, plain_kinds = (Grid(),) * len(columns), tuple(map(tuple, kinds))
        self._schema = Schema(categories, grids, plain_kinds, tuple(labels), library_of(X), size)

        rows = _checked(self._schema.encode(columns))
        data = select_data(rows, weights, names, column_precision(X))
        if len(empty := np.flatnonzero(np.isnan(data.X).all(axis=0))):
            raise ValueError(f"X has no observed value in {names[empty[0]]}. Drop that column.")
        bounds: Any = checked_bounds(self._support_of_each(support), data)
        precision = np.zeros(len(types)) if data.precision is None else data.precision
        counts = [0 if own is None else len(own) for own in categories]
        return rows, data, list(map(Wish, types, counts, bounds, precision.tolist()))

    def _training_columns(self, X: Any) -> tuple[list[np.ndarray], list[Kind]]:
        if (split := split_columns(X, self._takes_vectors)) is None:
            # It is no table, which the check of plain rows will mostly explain.
            rows = check_rows(self, X, reset=True, allow_vector=self._takes_vectors, finite=False)
            return list(rows.T), [Kind()] * rows.shape[1]
        self._check_features(X, len(split[0]), reset=True)
        return split

    def _support_of_each(self, support: Any) -> Floats:
        numeric = np.flatnonzero(np.logical_not(self._schema.categorical))
        bounds = np.tile([-np.inf, np.inf], (self.n_features_in_, 1))
        is_list = isinstance(support, list | tuple | np.ndarray) and len(support) == len(bounds)
        if is_list and not any(map(np.isscalar, support)):
            support = {j: support[j] for j in numeric.tolist()}
        if not isinstance(support, Mapping):
            bounds[numeric] = check_support(support, len(numeric))
            return bounds
        for key, pair in support.items():
            if (j := self._schema.position(key, "support")) not in numeric:
                raise ValueError(f"support names {key!r}, which is categorical. Leave it out.")
            bounds[j] = check_support(pair, 1)[0]
        return bounds

    def _adopt_grids(self, grids: tuple[Grid, ...]) -> None:
        self._schema = replace(self._schema, grids=grids)

    @property
    def feature_types_(self) -> list[str]:
        check_is_fitted(self, "_schema")
        return [
            "categorical" if is_categorical else "rounded" if grid.step else "continuous"
            for is_categorical, grid in zip(self._schema.categorical, self._schema.grids)
        ]

    @property
    def categories_(self) -> list[np.ndarray | None]:
        check_is_fitted(self, "_schema")
        return list(self._schema.categories)


def _checked(rows: Floats) -> Floats:
    as_finite(rows[~np.isnan(rows)], "X")
    return rows
