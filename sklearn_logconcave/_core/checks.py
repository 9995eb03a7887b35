"""Checks of plain arguments, shared by distributions, estimators and tests."""

import datetime
import numbers
import re
from typing import Any

import numpy as np
from scipy.sparse import issparse

from .arrays import Floats

# Variances of data beyond this range would overflow or underflow.
LARGEST = 1e150
_TEMPORAL_VALUES = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
# The names that pandas, polars and Arrow give their types of dates and durations.
_TEMPORAL_TYPE = re.compile("date|time|duration|period", re.IGNORECASE)


class UnfittableError(ValueError):
    """These rows have no such density: they are too few, too flat, or too unevenly weighted.

    It is the only error on which a choice among models may go on to the next.
    """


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


def refuse_temporal_types(values: Any, name: str) -> None:
    """Tables can hand their dates to NumPy as plain numbers, so ask for the types first."""
    if hasattr(values, "columns") and hasattr(values, "dtypes"):
        types = zip(values.columns, values.dtypes)
        if columns := [column for column, dtype in types if _TEMPORAL_TYPE.match(str(dtype))]:
            raise _dates_error(name, columns)
    elif _TEMPORAL_TYPE.match(str(getattr(values, "dtype", ""))):
        raise _dates_error(name, [])


def _refuse_temporal_values(array: np.ndarray, labels: Any, name: str) -> None:
    temporal = [isinstance(item, _TEMPORAL_VALUES) for item in array.flat]
    if any(temporal):
        places = np.unique(np.argwhere(np.reshape(temporal, array.shape))[:, 1:2])
        raise _dates_error(name, [int(j) if labels is None else labels[j] for j in places])


def as_floats(values: Any, name: str) -> Floats:
    """A float64 array, perhaps the caller's own. Missing values of any container become NaN."""
    if issparse(values):
        raise TypeError(
            f"Sparse data was passed for {name}, but dense data is required. Convert it with "
            "'.toarray()'."
        )
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries. Drop or impute those rows first.")
    if not isinstance(values, np.ndarray):
        refuse_temporal_types(values, name)
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must be real. Pass its parts apart.")
    is_object = array.dtype.kind == "O"
    if is_object:
        _refuse_temporal_values(array, getattr(values, "columns", None), name)
        # pandas' missing value cannot be cast, and pandas is optional.
        missing = [type(item).__name__ == "NAType" for item in array.flat]
        array = np.where(np.reshape(missing, array.shape), np.nan, array)
    if array.dtype.kind in "SUT" or (
        is_object and any(isinstance(item, str | bytes) for item in array.flat)
    ):
        raise ValueError(f"{name} contains text. Convert it to numbers, or drop those columns.")
    if array.dtype.kind in "mM":
        raise _dates_error(name, [])
    return array.astype(np.float64, copy=False)


def as_finite(values: Any, name: str) -> Floats:
    array = as_floats(values, name)
    if array.size and not -LARGEST < array.min() <= array.max() < LARGEST:
        if np.isnan(array).any():
            raise ValueError(
                f"{name} contains NaN or missing values. Drop those rows, or impute them, as with "
                "LogConcaveImputer. AutoLogConcaveDensity takes gaps in X as they are."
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
