"""The one way from a user's table to rows of numbers, and from draws back to such a table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base.validation import check_support, column_position, snap_to_bounds
from .._core.alerts import warn
from .._core.arrays import Floats, Mask
from .._core.checks import as_finite, check_option
from .._core.containers import DataType, integer_range, library_of, read_dtypes, write_table
from .._core.saving import Saved
from .column import UNSEEN, Column
from .grid import Grid
from .inspection import inspect_column
from .rules import Rule

FEATURE_TYPES = ("auto", "categorical", "rounded", "continuous")
_MAX_ATTEMPTS = 200  # to draw a row that obeys the rules
_FEWEST_UNSEEN = 3  # cells of a column, to warn of


@dataclass(frozen=True, eq=False)
class TableEncoder(Saved, kind="table_encoder"):
    columns: tuple[Column, ...]
    library: str = "pandas"
    rules: tuple[Rule, ...] = ()

    @classmethod
    def of_numbers(cls, labels: Sequence[Any]) -> "TableEncoder":
        return cls(tuple(map(Column, labels)))

    @cached_property
    def labels(self) -> list[Any]:
        return [column.label for column in self.columns]

    @cached_property
    def categorical(self) -> list[bool]:
        return [column.is_categorical for column in self.columns]

    @cached_property
    def is_plain(self) -> bool:
        """Whether the table's values are the rows' numbers."""
        return all(column.is_plain for column in self.columns)

    @cached_property
    def bounds(self) -> Floats:
        return np.array([column.support for column in self.columns])

    def with_grids(self, grids: Sequence[Grid]) -> "TableEncoder":
        """Draws of whole numbers also end where their dtype does."""
        columns = []
        for column, grid in zip(self.columns, grids):
            if column.is_plain and (ends := integer_range(DataType(*column.dtype))):
                grid = replace(
                    grid, limits=(max(grid.limits[0], ends[0]), min(grid.limits[1], ends[1]))
                )
            columns.append(replace(column, grid=grid))
        return replace(self, columns=tuple(columns))

    def encode(self, values: Sequence[np.ndarray], precision: Floats | None) -> Floats:
        rows = np.column_stack([column.encode(own) for column, own in zip(self.columns, values)])
        return self.checked(rows, precision)

    def checked(self, rows: Floats, precision: Floats | None) -> Floats:
        as_finite(rows[~np.isnan(rows)], "X")
        return snap_to_bounds(rows, self.bounds, precision)

    def warn_of_unseen(self, rows: Floats) -> None:
        for j in np.flatnonzero(self.categorical):
            count, column = np.sum(rows[:, j] == UNSEEN), self.columns[j]
            if count >= _FEWEST_UNSEEN and 2 * count > np.sum(~np.isnan(rows[:, j])):
                warn(
                    f"Most cells of {column.name} are categories that fit has not seen; it saw "
                    f"{list(column.positions)[:5]} among others. Check their spelling and type.",
                    stacklevel=5,
                )

    def known(self, rows: Floats) -> tuple[Floats, Floats | float]:
        """The rows with NaN for each unseen category, and the log-probability of those."""
        if not any(self.categorical):
            return rows, 0.0
        unseen = (rows == UNSEEN) & self.categorical
        each = [column.unseen_log_probability for column in self.columns]
        return np.where(unseen, np.nan, rows), (unseen * each).sum(axis=1)

    def snap(self, draws: Floats, given: Floats) -> Floats:
        """Round draws to the values that each column takes, and compute what the rules fix.

        `given` has NaN in the cells that were drawn, and keeps the others.
        """
        rows = np.column_stack([column.grid.snap(x) for column, x in zip(self.columns, draws.T)])
        drawn = np.broadcast_to(np.isnan(given), rows.shape)
        rows = np.where(drawn, rows, given)
        for rule in self.rules:
            rule.enforce(rows, drawn)
        return rows

    def draw(self, draw_rows: Callable[[np.ndarray, int], Floats], given: Floats) -> Floats:
        """Rejection sampling: ``draw_rows(positions, attempt)`` until those rows obey the rules."""
        rows, pending = np.array(given), np.arange(len(given))
        for attempt in range(_MAX_ATTEMPTS):
            if not len(pending):
                return rows
            rows[pending] = self.snap(draw_rows(pending, attempt), given[pending])
            broken = self._broken(rows[pending], np.isnan(given[pending]))
            pending = pending[broken.any(axis=0)]
        if len(pending):
            rule = self.rules[broken.sum(axis=1).argmax()]
            warn(
                f"{len(pending)} drawn row(s) break a rule that all the training rows obey: "
                f"{rule.describe(self.columns)}. The given values may contradict it.",
                stacklevel=4,
            )
        return rows

    def _broken(self, rows: Floats, drawn: Mask) -> Mask:
        """By rule and row. A rule on given cells alone is not the draws' to keep."""
        broken = np.zeros((len(self.rules), len(rows)), dtype=bool)
        for j, rule in enumerate(self.rules):
            broken[j] = rule.is_broken(rows) & drawn[:, rule.features].any(axis=1)
        return broken

    def decode(self, rows: Floats) -> list[np.ndarray]:
        return [column.decode(x) for column, x in zip(self.columns, rows.T)]

    def as_array(self, values: Sequence[np.ndarray]) -> np.ndarray:
        dtype = float if self.is_plain else object
        return np.column_stack([column.astype(dtype) for column in values])

    def as_table(self, values: Sequence[np.ndarray]) -> Any:
        dtypes = [DataType(*column.dtype) for column in self.columns]
        return write_table(self.library, values, self.labels, dtypes)

    def position(self, key: Any, argument: str) -> int:
        return column_position(self.labels, key, argument)


def fit_encoder(
    X: Any,
    values: Sequence[np.ndarray],
    labels: Sequence[Any],
    types: Sequence[str],
    counts: Floats,
    support: Any,
) -> TableEncoder:
    """`counts` says how many observations each row stands for. All objections make one message."""
    kept = counts > 0
    inspections = [
        inspect_column(label, own[kept], dtype, requested, counts[kept])
        for label, own, dtype, requested in zip(labels, values, read_dtypes(X, len(labels)), types)
    ]
    message = " ".join(own.objection for own in inspections if own.objection)
    if any(own.is_fatal for own in inspections):
        raise ValueError(message)
    if message:
        warn(f"{message} If categories are meant, say so in feature_types.", stacklevel=4)
    columns = _with_support([own.column for own in inspections], support)
    return TableEncoder(tuple(columns), library_of(X) or "pandas")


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


def _with_support(columns: list[Column], support: Any) -> list[Column]:
    if support is None:
        return columns
    numeric = [j for j, column in enumerate(columns) if not column.is_categorical]
    is_list = isinstance(support, list | tuple | np.ndarray) and len(support) == len(columns)
    if isinstance(support, Mapping):
        labels = [column.label for column in columns]
        pairs = {column_position(labels, key, "support"): pair for key, pair in support.items()}
    elif is_list and all(pair is None or np.ndim(pair) for pair in support):
        pairs = {j: support[j] for j in numeric}
    else:
        pairs = dict(zip(numeric, check_support(support, len(numeric))))
    for j, pair in pairs.items():
        if j not in numeric:
            raise ValueError(
                f"support names {columns[j].label!r}, which is categorical. Leave it out."
            )
        if not columns[j].is_plain and np.shape(pair) == (2,):
            pair = [_encoded_bound(columns[j], bound) for bound in pair]
        low, high = check_support(pair, 1)[0].tolist()
        columns[j] = replace(columns[j], support=(low, high))
    return columns


def _encoded_bound(column: Column, bound: Any) -> float:
    """Zero and infinity need no unit."""
    if isinstance(bound, int | float) and bound in (0, np.inf, -np.inf):
        return bound - column.offset
    return column.encode(np.array([bound], dtype=object))[0]
