"""Checks of plain arguments, shared by distributions, estimators and tests."""

import datetime
import numbers
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .arrays import Floats
from .containers import as_frame, column_values, holds_floats, is_table

# Variances of data beyond this range would overflow or underflow.
LARGEST = 1e150
_TEMPORAL_VALUES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


class UnfittableError(ValueError):
    """These rows have no such density: they are too few, too flat, or too unevenly weighted.

    It is the only error on which a choice among models may go on to the next.
    """


class NotNumericError(ValueError, TypeError):
    """scikit-learn expects a TypeError of such rows, and a ValueError of such a parameter."""


def check_count(value: Any, name: str, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}; got {value!r}.")
    return int(value)


def as_number(value: Any) -> float:
    """A real scalar as a Python float; anything else as NaN, which fails every comparison."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if real else np.nan


def check_number(value: Any, name: str, low: float, high: float = np.inf) -> float:
    """A real number strictly between `low` and `high`."""
    if not low < as_number(value) < high:
        limits = f"above {low}" if high == np.inf else f"strictly between {low} and {high}"
        raise ValueError(f"{name} must be a finite number {limits}; got {value!r}.")
    return float(value)


def check_option(value: Any, name: str, options: tuple[Any, ...]) -> None:
    if not isinstance(value, str | bool | np.bool_) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")


def _dates_error(name: str, columns: list[Any]) -> ValueError:
    place = f" in column {', '.join(map(repr, columns))}" if columns else ""
    return ValueError(
        f"{name} contains dates or durations{place}. Convert them to numbers of a unit."
    )


def is_missing(item: Any) -> bool:
    """pandas' missing values are known by name, since pandas is optional."""
    if isinstance(item, str):  # the usual cell, for which the checks below are slow
        return False
    if item is None or type(item).__name__ in ("NAType", "NaTType"):
        return True
    return isinstance(item, numbers.Number | np.datetime64) and bool(item != item)


def missing_mask(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind != "O":
        return values != values
    return np.fromiter(map(is_missing, values.flat), dtype=bool).reshape(values.shape)


def _is_temporal(array: np.ndarray) -> bool:
    if array.dtype.kind != "O":
        return array.dtype.kind in "mM"
    kinds = set(map(type, array.flat))
    return any(issubclass(kind, _TEMPORAL_VALUES) or kind.__name__ == "Period" for kind in kinds)


def _frame_as_floats(frame: Any, name: str) -> Floats:
    """Column by column: as a whole, a table can hand its dates to NumPy as plain numbers."""
    columns = list(map(column_values, frame.iter_columns()))
    if dated := [label for label, x in zip(frame.columns, columns) if _is_temporal(x)]:
        raise _dates_error(name, dated)
    return np.column_stack([as_floats(x, name) for x in columns])


def as_floats(values: Any, name: str) -> Floats:
    """A float64 array, perhaps the caller's own. Missing values of any container become NaN."""
    if issparse(values):
        raise TypeError(
            f"Sparse data was passed for {name}, but dense data is required. Convert it with "
            "'.toarray()'."
        )
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries. Drop or impute those rows first.")
    if (frame := as_frame(values)) is not None and frame.columns:
        rows = frame.to_numpy() if holds_floats(values) else _frame_as_floats(frame, name)
        values = rows if is_table(values) else rows[:, 0]
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must be real. Split it in two.")
    if _is_temporal(array):
        columns = array.T if array.ndim == 2 and array.dtype.kind == "O" else ()
        raise _dates_error(name, [j for j, x in enumerate(columns) if _is_temporal(x)])
    is_object = array.dtype.kind == "O"
    if array.dtype.kind in "SUT" or (
        is_object and any(isinstance(item, str | bytes) for item in array.flat)
    ):
        raise ValueError(f"{name} contains text. Convert it to numbers, or drop those columns.")
    if is_object:
        array = np.where(missing_mask(array), np.nan, array)
    try:
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise NotNumericError(f"{name} holds objects that are not numbers: {error}") from None


def as_finite(values: Any, name: str) -> Floats:
    array = as_floats(values, name)
    if array.size and not -LARGEST < array.min() <= array.max() < LARGEST:
        if np.isnan(array).any():
            raise ValueError(
                f"{name} contains NaN or missing values. Drop those rows, or impute them, as with "
                "LogConcaveImputer. AutoLogConcaveDensity takes missing values in X."
            )
        if np.isinf(array).any():
            raise ValueError(f"{name} contains infinity. Drop or clip those rows.")
        raise ValueError(f"{name} has values beyond {LARGEST:g}. Rescale it.")
    return array


def as_ordered(values: Any, name: str) -> Floats:
    """Numbers that may be infinite."""
    array = as_floats(values, name)
    if np.isnan(array).any():
        raise ValueError(f"{name} contains NaN or missing values. Drop or impute them.")
    return array


def as_probabilities(values: Any, name: str) -> Floats:
    array = as_floats(values, name)
    if not ((array >= 0) & (array <= 1)).all():
        raise ValueError(f"{name} must hold probabilities, between 0 and 1.")
    return array


def check_verbose(value: Any) -> int:
    return check_count(int(value) if isinstance(value, bool) else value, "verbose", 0)


def spike_error() -> UnfittableError:
    return UnfittableError(
        "sample_weight puts nearly all the weight on a flat set of rows, or on a tiny part of "
        "their range, so the density would be a spike. Even out the weights, or give negligible "
        "rows a weight of zero."
    )


def check_n_jobs(value: Any) -> int | None:
    if value is not None and (not isinstance(value, numbers.Integral) or value == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {value!r}.")
    return None if value is None else int(value)
