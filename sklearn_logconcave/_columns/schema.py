"""The way between a user's table and rows of numbers, in which a category is its position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.checks import check_option
from .._core.saving import Saved
from .containers import Kind, as_numbers, holds_categories, is_gap, make_frame
from .grid import Grid

FEATURE_TYPES = ("auto", "categorical", "rounded", "continuous")
UNSEEN = -1.0  # the position of a category that the training rows lack
_IDENTIFIER_SHARE, _FEWEST_FOR_IDENTIFIER = 0.9, 20  # of the rows have a level of their own


@dataclass(frozen=True, eq=False)
class Schema(Saved, kind="schema"):
    categories: tuple[np.ndarray | None, ...]
    grids: tuple[Grid, ...]
    kinds: tuple[tuple[Any, ...], ...]  # the fields of each `Kind`
    labels: tuple[Any, ...]  # of the columns, as the table had them
    library: str = "pandas"
    size: float = 0.0  # of the sample

    @classmethod
    def of_numbers(cls, labels: Sequence[Any]) -> "Schema":
        count = len(labels)
        return cls((None,) * count, (Grid(),) * count, (tuple(Kind()),) * count, tuple(labels))

    @cached_property
    def categorical(self) -> list[bool]:
        return [categories is not None for categories in self.categories]

    @cached_property
    def _positions(self) -> list[dict[Any, int] | None]:
        return [
            None if c is None else {item: j for j, item in enumerate(c.tolist())}
            for c in self.categories
        ]

    def has_the_categories_of(self, other: "Schema") -> bool:
        return self._positions == other._positions

    def encode(self, columns: Sequence[np.ndarray]) -> Floats:
        return np.column_stack([self.encode_column(j, values) for j, values in enumerate(columns)])

    def encode_column(self, j: int, values: np.ndarray) -> Floats:
        if (positions := self._positions[j]) is None:
            return as_numbers(values, f"column {self.labels[j]!r}")
        found = np.array([positions.get(item, UNSEEN) for item in values.tolist()], dtype=float)
        unknown = np.flatnonzero(found == UNSEEN)
        found[unknown[np.array(list(map(is_gap, values[unknown])), dtype=bool)]] = np.nan
        return found

    def known(self, rows: Floats) -> tuple[Floats, Floats | float]:
        """The rows with a gap for each unseen category, and the log-probability of those."""
        if not any(self.categorical):
            return rows, 0.0
        unseen = (rows == UNSEEN) & self.categorical
        return np.where(unseen, np.nan, rows), -2 * np.log(self.size + 2) * unseen.sum(axis=1)

    def snap(self, rows: Floats) -> Floats:
        """Draws, rounded to the values that each column takes."""
        return np.column_stack([grid.snap(x) for grid, x in zip(self.grids, rows.T)])

    def decode(self, rows: Floats) -> list[np.ndarray]:
        return [x if c is None else c[x.astype(np.intp)] for c, x in zip(self.categories, rows.T)]

    def as_array(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        dtype = object if any(self.categorical) else float
        return np.column_stack([column.astype(dtype) for column in columns])

    def as_frame(self, columns: Sequence[np.ndarray]) -> Any:
        return make_frame(self.library, columns, self.labels, [Kind(*kind) for kind in self.kinds])

    def position(self, key: Any, argument: str) -> int:
        """Of a column that is given by its name or by its position."""
        return column_position(self.labels, key, argument)


def column_position(labels: Sequence[Any], key: Any, argument: str) -> int:
    if isinstance(key, int | np.integer) and -len(labels) <= key < len(labels):
        return int(key) % len(labels)
    if key in labels:
        return list(labels).index(key)
    raise ValueError(f"{argument} names {key!r}, which is not among the columns {list(labels)}.")


def requested_types(feature_types: Any, labels: Sequence[Any]) -> list[str]:
    types = [feature_types] * len(labels)
    if isinstance(feature_types, Mapping):
        types = ["auto"] * len(labels)
        for key, value in feature_types.items():
            types[column_position(labels, key, "feature_types")] = value
    elif isinstance(feature_types, list | tuple | np.ndarray):
        types = list(feature_types)
    if len(types) != len(labels):
        raise ValueError(
            f"feature_types needs one type for each of the {len(labels)} features; got "
            f"{feature_types!r}."
        )
    for value in types:
        check_option(value, "Each of feature_types", FEATURE_TYPES)
    return types


def categories_of(
    values: np.ndarray, kind: Kind, requested: str, name: str, size: float
) -> np.ndarray | None:
    """Those that are seen, in the order of their type or else sorted; None for numbers."""
    found = holds_categories(values, kind, name)
    if not (requested == "categorical" or (requested == "auto" and found)):
        return None
    seen = {item for item in values.tolist() if not is_gap(item)}
    if requested == "auto" and len(seen) > max(_IDENTIFIER_SHARE * size, _FEWEST_FOR_IDENTIFIER):
        raise ValueError(
            f"X contains text or categories in {name} with a new level in nearly every row, like "
            "an identifier. Drop that column, or convert it if it holds numbers."
        )
    ordered = (
        sorted(seen) if kind.declared is None else [item for item in kind.declared if item in seen]
    )
    is_text = any(isinstance(item, str | bytes) for item in ordered)
    return np.array(ordered, dtype=object if is_text else None)
