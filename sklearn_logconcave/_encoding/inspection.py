"""Decide what a training column holds, and object where that is probably not what was meant."""

import numbers
import re
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Floats
from .._core.checks import is_missing, missing_mask
from .._core.containers import EXACT_INTEGERS, DataType
from .column import Column, as_items, distinct, temporal_kind, value_of
from .levels import FEW_VALUES

_IDENTIFIER_SHARE, _FEWEST_FOR_IDENTIFIER = 0.9, 20  # of the cells have a category of their own
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?|\d\d?[-/. ](\d\d?|[A-Za-z]{3,9})[-/. ]\d\d(\d\d)?\b")


class Inspection(NamedTuple):
    column: Column
    objection: str = ""  # the cause and the remedy
    is_fatal: bool = False


def inspect_column(
    label: Any, values: np.ndarray, dtype: DataType, requested: str, counts: Floats
) -> Inspection:
    """`counts` says how many observations each cell stands for."""
    seen, column = ~missing_mask(values), Column(label, tuple(dtype))
    values, counts = values[seen], counts[seen]
    if not len(values):
        return Inspection(column, f"X has no observed value in {column.name}. Drop it.", True)
    if requested != "categorical" and not (requested == "auto" and _are_labels(values, dtype)):
        temporal = temporal_kind(values)
        return Inspection(Column(label, tuple(dtype), temporal=temporal, offset=_offset(values)))

    items = as_items(values)
    categories = _in_order(distinct(items, column.name), dtype)
    column = Column(label, tuple(dtype), categories)
    frequencies = np.bincount(column.encode(values).astype(np.intp), counts)
    # The Good-Turing estimate of what is unseen, shared among as many categories as there are rows.
    log_probability = np.log((np.sum(frequencies == 1) + 1) / (counts.sum() + 2) ** 2)
    column = Column(label, tuple(dtype), categories, float(log_probability))
    if requested == "categorical":
        return Inspection(column)
    return Inspection(column, *_objection(column, frequencies, dtype))


def _are_labels(values: np.ndarray, dtype: DataType) -> bool:
    if dtype.categories is not None or values.dtype.kind != "O":
        return dtype.categories is not None or values.dtype.kind in "bSUT"
    kinds = set(map(type, values))
    is_text = any(issubclass(kind, str | bytes | tuple) for kind in kinds)
    return is_text or all(issubclass(kind, bool | np.bool_) for kind in kinds)


def _offset(values: np.ndarray) -> int:
    is_object = values.dtype.kind == "O" and all(isinstance(x, numbers.Integral) for x in values)
    if not (is_object or values.dtype.kind in "iu"):
        return 0
    low, high = int(values.min()), int(values.max())
    return low if max(-low, high) > EXACT_INTEGERS > high - low else 0


def _in_order(seen: set[Any], dtype: DataType) -> np.ndarray:
    """That of an ordered type; or else by value, so that a fit is the same in any container."""

    def key(item: Any) -> tuple[Any, ...]:
        value = value_of(item)
        is_number = isinstance(value, numbers.Real)
        return not is_number, value if is_number else 0, str(item), type(item).__name__

    declared = dtype.categories if dtype.ordered else None
    items = sorted(seen, key=key) if declared is None else [x for x in declared if x in seen]
    if all(isinstance(item, numbers.Real) for item in items):
        array = np.array(items)
        if array.tolist() == items:
            return array
    return np.fromiter(items, dtype=object)


def _objection(column: Column, frequencies: Floats, dtype: DataType) -> tuple[str, bool]:
    items, name = list(column.positions), column.name
    is_identifier = len(items) > max(_IDENTIFIER_SHARE * frequencies.sum(), _FEWEST_FOR_IDENTIFIER)
    if dtype.categories is None:
        is_text = np.array([isinstance(item, str | bytes) for item in items])
        is_number = np.array([isinstance(value_of(item), numbers.Real) for item in items])
        is_mixed = 0 < is_text.sum() < len(items)
        words = [item for item, own in zip(items, is_number) if not own and not is_missing(item)]
        # Few numbers, as in "1", "2", "3+", may well be categories.
        if words and is_number.sum() > max(FEW_VALUES, len(words)):
            return (
                f"X has numbers in {name} with text among them, such as {words[0]!r}, which makes "
                "every number a category. Convert it, as with pandas.to_numeric(column, "
                "errors='coerce').",
                is_identifier or is_mixed,
            )
        if is_mixed:
            remedy = "Convert it to numbers, with NaN where they are missing, or all to text."
            return f"X contains text mixed with other objects in {name}. {remedy}", True
        if np.mean([isinstance(x, str) and bool(_DATE.match(x)) for x in items]) > 0.5:
            return (
                f"X has dates as text in {name}, such as {items[0]!r}, which makes every date a "
                "category. Convert it, as with pandas.to_datetime.",
                is_identifier,
            )
    if is_identifier:
        return (
            f"X contains text or categories in {name} with a new level in nearly every row, like "
            "an identifier. Drop that column, or convert it if it holds numbers.",
            True,
        )
    return "", False
