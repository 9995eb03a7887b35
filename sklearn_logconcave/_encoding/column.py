"""One column of a user's table as numbers, and back.

A category is its position among those seen, a date or a duration is a number of seconds, and a
missing value is NaN.
"""

import datetime
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Bounds, Floats
from .._core.checks import as_floats, is_missing, missing_mask
from .._core.containers import DataType
from .._core.saving import Saved
from .grid import Grid

UNSEEN = -1.0  # the position of a category that the training rows lack
_TIME_TYPES = {"date": "datetime64[us]", "duration": "timedelta64[us]"}


@dataclass(frozen=True, eq=False)
class Column(Saved, kind="table_column"):
    label: Any
    dtype: tuple[Any, ...] = tuple(DataType())  # its fields
    categories: np.ndarray | None = None
    unseen_log_probability: float = 0.0  # of each category that is not among those
    temporal: str = ""  # or "date" or "duration"
    offset: int = 0  # taken from whole numbers that are too large for floats
    support: Bounds = (-np.inf, np.inf)
    grid: Grid = field(default_factory=Grid)

    @property
    def name(self) -> str:
        return f"column {self.label!r}"

    @property
    def is_categorical(self) -> bool:
        return self.categories is not None

    @property
    def is_plain(self) -> bool:
        """Whether its values are its numbers."""
        return not (self.is_categorical or self.temporal or self.offset)

    @cached_property
    def positions(self) -> dict[Any, int]:
        items = [] if self.categories is None else self.categories.tolist()
        return {item: j for j, item in enumerate(items)}

    @cached_property
    def _positions_by_value(self) -> dict[Any, int]:
        """Without the values that several categories stand for."""
        values = list(map(value_of, self.positions))
        counts = Counter(values)
        return {value: j for j, value in enumerate(values) if counts[value] == 1}

    def encode(self, values: np.ndarray) -> Floats:
        if self.is_categorical:
            return self._encode_categories(as_items(values))
        if self.temporal:
            return self._encode_times(values)
        if self.offset and values.dtype.kind in "iuO":
            values = np.where(missing_mask(values), np.nan, values.astype(object))
            with suppress(TypeError):  # text, which is refused below
                values = values - self.offset
            return self._encode_numbers(values)
        return self._encode_numbers(values) - self.offset

    def _encode_categories(self, items: list[Any]) -> Floats:
        def position(item: Any) -> float:
            if is_missing(item):
                return np.nan
            return self._positions_by_value.get(value_of(item), UNSEEN)

        others = {item: position(item) for item in distinct(items, self.name) - {*self.positions}}
        return np.fromiter(map((self.positions | others).__getitem__, items), dtype=float)

    def _encode_numbers(self, values: np.ndarray) -> Floats:
        return as_floats(values, f"X, in {self.name},")

    def _encode_times(self, values: np.ndarray) -> Floats:
        seen, seconds = ~missing_mask(values), np.full(len(values), np.nan)
        if not seen.any():
            return seconds
        values = values[seen]
        if values.dtype.kind in "OSUT":
            values = np.fromiter(map(_as_naive_time, values.tolist()), dtype=object)
        if temporal_kind(values) != self.temporal:
            raise ValueError(
                f"X, in {self.name}, must hold {self.temporal}s, as it did in fit; got "
                f"{values[0]!r}. Convert it, as with pandas.to_datetime or pandas.to_timedelta."
            )
        seconds[seen] = values.astype(_TIME_TYPES[self.temporal]).astype(np.int64) / 1e6
        return seconds

    def decode(self, x: Floats) -> np.ndarray:
        if self.categories is not None:
            return self.categories[x.astype(np.intp)]
        if self.temporal:
            return np.round(x * 1e6).astype(np.int64).astype(_TIME_TYPES[self.temporal])
        if self.offset:
            return np.array([int(value) + self.offset for value in x.round()], dtype=object)
        return x

    def format(self, x: float) -> str:
        """One of its numbers, for a reader."""
        return f"{x:.4g}" if self.is_plain else str(as_items(self.decode(np.array([x])))[0])


def as_items(values: np.ndarray) -> list[Any]:
    """Python's own objects. NumPy would turn nanoseconds into integers."""
    if values.dtype.kind in "mM":
        values = values.astype(_TIME_TYPES[temporal_kind(values)])
    return values.tolist()


def distinct(items: list[Any], name: str) -> set[Any]:
    try:
        return set(items)
    except TypeError as error:
        raise ValueError(
            f"X, in {name}, holds objects that cannot be categories ({error}). Convert them to "
            "text or tuples."
        ) from None


def value_of(item: Any) -> Any:
    """What a category stands for, which a trip through a CSV file or a short float keeps."""
    if isinstance(item, str):
        if item.strip().lower() in ("true", "false"):
            return item.strip().lower() == "true"
        with suppress(ValueError):
            return int(item)
        with suppress(ValueError):
            item = float(item) if np.isfinite(float(item)) else item
    if isinstance(item, float) and not item.is_integer():
        return float(f"{item:.6g}")
    return item


def temporal_kind(values: np.ndarray) -> str:
    if values.dtype.kind != "O":
        return {"M": "date", "m": "duration"}.get(values.dtype.kind, "")
    kinds = {type(item) for item in values if not is_missing(item)}
    if kinds and all(issubclass(kind, datetime.date | np.datetime64) for kind in kinds):
        return "date"
    if kinds and all(issubclass(kind, datetime.timedelta | np.timedelta64) for kind in kinds):
        return "duration"
    return ""


def _as_naive_time(item: Any) -> Any:
    """In UTC, if it has a time zone. Text is read in the ISO format alone, which is unambiguous."""
    if isinstance(item, str):
        with suppress(ValueError):
            item = datetime.datetime.fromisoformat(item)
    if getattr(item, "tzinfo", None) is not None:
        return item.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return item
