"""The columns of arrays and of pandas and polars tables, and such tables from columns."""

import importlib
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from .._core.checks import as_floats, refuse_temporal_types


class Kind(NamedTuple):
    """A column's type in its library, in plain values that any version can read."""

    dtype: str = ""
    declared: list[Any] | None = None  # the categories that the type lists
    ordered: bool = False


def library_of(X: Any) -> str:
    return "polars" if type(X).__module__.startswith("polars") else "pandas"


def is_numeric(X: Any) -> bool:
    """Whether its type alone says that it holds plain numbers."""
    if hasattr(X, "columns"):
        return all(
            str(dtype).lower().startswith(("float", "int", "uint", "double")) for dtype in X.dtypes
        )
    return issparse(X) or (isinstance(X, np.ndarray) and X.dtype.kind not in "bOSUT")


def split_columns(X: Any, allow_vector: bool) -> tuple[list[np.ndarray], list[Kind]] | None:
    """Each column as an array, which may hold objects; None if X is no table at all."""
    if issparse(X) or np.ma.is_masked(X):
        return None
    refuse_temporal_types(X, "X")
    if hasattr(X, "columns"):
        series = X.get_columns() if hasattr(X, "get_columns") else [c for _, c in X.items()]
    elif hasattr(X, "to_frame"):
        series = [X] if allow_vector else []
    else:
        return _split_array(X, allow_vector)
    return (list(map(_values, series)), list(map(_kind, series))) if series and len(X) else None


def _split_array(X: Any, allow_vector: bool) -> tuple[list[np.ndarray], list[Kind]] | None:
    # From a list with some text, NumPy would make text of the numbers too.
    array = np.asarray(X, dtype=object if isinstance(X, list | tuple) else None)
    array = array[:, None] if array.ndim == 1 and allow_vector else array
    if array.ndim != 2 or not array.size:
        return None
    return list(array.T), [Kind()] * array.shape[1]


def _values(series: Any) -> np.ndarray:
    if is_numeric(series.to_frame()):
        return np.asarray(series)
    # Through a list, since NumPy's own conversion turns whole numbers with gaps into floats.
    return np.fromiter(series.to_list(), dtype=object)


def _kind(series: Any) -> Kind:
    dtype = series.dtype
    if getattr(dtype, "categories", None) is not None and hasattr(dtype.categories, "to_list"):
        return Kind(
            type(dtype).__name__, dtype.categories.to_list(), bool(getattr(dtype, "ordered", False))
        )
    return Kind(type(dtype).__name__ if library_of(series) == "polars" else str(dtype))


def is_gap(item: Any) -> bool:
    """pandas' missing values are known by name, since pandas is optional."""
    return (
        item is None
        or type(item).__name__ in ("NAType", "NaTType")
        or (isinstance(item, numbers.Real) and item != item)
    )


def holds_categories(values: np.ndarray, kind: Kind, name: str) -> bool:
    if kind.declared is not None or values.dtype.kind != "O":
        return kind.declared is not None or values.dtype.kind in "bSUT"
    types = {type(item) for item in values if not is_gap(item)}
    text, truth = (
        sum(issubclass(t, kinds) for t in types) for kinds in (str | bytes, bool | np.bool_)
    )
    if 0 < text < len(types):
        raise ValueError(
            f"X contains text mixed with other objects in {name}. Convert that column to numbers, "
            "with NaN for a gap, or all to text."
        )
    return bool(text or (truth and truth == len(types)))


def as_numbers(values: np.ndarray, name: str) -> np.ndarray:
    try:
        return as_floats(values, f"X, in {name},")
    except TypeError as error:
        raise TypeError(
            f"X, in {name}, holds objects that are neither numbers nor text: {error}"
        ) from error


def make_frame(
    library: str, columns: Sequence[np.ndarray], names: Iterable[Any], kinds: Sequence[Kind]
) -> Any:
    """A column whose values do not fit its type of whole numbers keeps them as floats."""
    try:
        module = importlib.import_module(library)
    except ImportError as error:
        raise ImportError(f"A table needs {library}. Install it, or ask for an array.") from error
    make = _polars_series if library == "polars" else _pandas_series
    series = (make(module, *_fitting(values, kind)) for values, kind in zip(columns, kinds))
    return module.DataFrame(dict(zip(names, series)))


def _fitting(values: np.ndarray, kind: Kind) -> tuple[np.ndarray, Kind]:
    name = kind.dtype.lower().removesuffix("[pyarrow]")
    if values.dtype.kind != "f" or not name.startswith(("int", "uint", "bool")):
        return values, kind
    with np.errstate(invalid="ignore"):
        whole = values.astype(name.removesuffix("ean"))
    return (whole, kind) if (whole == values).all() else (values, Kind())


def _pandas_series(pandas: Any, values: np.ndarray, kind: Kind) -> Any:
    if kind.declared is not None:
        return pandas.Series(pandas.Categorical(values, kind.declared, kind.ordered))
    return (
        pandas.Series(values).astype(kind.dtype)
        if kind.dtype
        else pandas.Series(values).infer_objects()
    )


def _polars_series(polars: Any, values: np.ndarray, kind: Kind) -> Any:
    series = polars.Series(values.tolist() if values.dtype.kind == "O" else values)
    if kind.dtype == "Enum":
        return series.cast(polars.Enum(kind.declared))
    return (
        series.cast(getattr(polars, kind.dtype))
        if kind.dtype not in ("", "Decimal", "Object")
        else series
    )
