"""Read the columns of arrays and of pandas, polars and Arrow tables, and write such tables."""

import importlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse

EXACT_INTEGERS = 2**53  # beyond it, floats merge neighbours


class DataType(NamedTuple):
    """A column's type in its library, in plain values that any version can read."""

    name: str = ""
    categories: list[Any] | None = None  # that the type lists
    ordered: bool = False
    arguments: tuple[Any, ...] = ()  # of a polars type
    arrow: bytes = b""  # an Arrow type, as a schema in Arrow's own format


def as_frame(X: Any) -> Any:
    """A table or a series as a narwhals DataFrame; None for anything else."""
    if isinstance(X, np.ndarray | list | tuple):
        return None
    try:
        wrapped = nw.from_native(X, pass_through=True, allow_series=True)
    except nw.exceptions.DuplicateError as error:
        raise ValueError(f"The table has columns of the same name. Rename them. {error}") from None
    if isinstance(wrapped, nw.LazyFrame):
        raise ValueError("The table is lazy. Evaluate it first, as with '.collect()'.")
    if isinstance(wrapped, nw.Series):
        return wrapped.to_frame()
    return wrapped if isinstance(wrapped, nw.DataFrame) else None


def is_table(X: Any) -> bool:
    return not isinstance(X, np.ndarray) and hasattr(X, "columns")


def library_of(X: Any) -> str | None:
    return None if (frame := as_frame(X)) is None else frame.implementation.name.lower()


def holds_floats(X: Any) -> bool:
    """Whether its type alone says so, which spares a look at each column."""
    if isinstance(X, np.ndarray):
        return X.dtype.kind == "f"
    frame = as_frame(X)
    return frame is not None and all(dtype == nw.Float64 for dtype in frame.schema.values())


def read_columns(X: Any, allow_vector: bool) -> list[np.ndarray] | None:
    """Each column as an array of numbers, times or objects; None if X has no rows and columns."""
    if issparse(X) or np.ma.is_masked(X):
        return None
    if (frame := as_frame(X)) is not None:
        is_readable = len(frame) and frame.columns and (allow_vector or is_table(X))
        return list(map(column_values, frame.iter_columns())) if is_readable else None
    # From a list with some text, NumPy would make text of the numbers too.
    array = np.asarray(X, dtype=object if isinstance(X, list | tuple) else None)
    array = array[:, None] if array.ndim == 1 and allow_vector else array
    return list(array.T) if array.ndim == 2 and array.size else None


def column_values(series: Any) -> np.ndarray:
    dtype = series.dtype
    if dtype.is_float() or dtype in (nw.Datetime, nw.Duration, nw.Date):
        return np.asarray(series.to_numpy())
    if dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128):
        values = np.asarray(series.to_numpy())
        # Missing values turn whole numbers into floats.
        if values.dtype.kind != "f" or not (np.abs(values) >= EXACT_INTEGERS).any():
            return values
    return np.fromiter(series.to_list(), dtype=object)


def read_dtypes(X: Any, n_columns: int) -> list[DataType]:
    frame = as_frame(X)
    return [DataType()] * n_columns if frame is None else list(map(_dtype, frame.iter_columns()))


def _dtype(series: Any) -> DataType:
    native, dtype = series.to_native(), series.dtype
    if series.implementation.is_pyarrow():
        return _arrow_dtype(native.type, dtype)
    if hasattr(native.dtype, "pyarrow_dtype"):
        return _arrow_dtype(native.dtype.pyarrow_dtype, dtype)
    if series.implementation.is_polars():
        if dtype == nw.Enum:
            return DataType("Enum", list(dtype.categories), ordered=True)
        fields = "time_unit", "time_zone", "precision", "scale"
        arguments = tuple(getattr(native.dtype, f) for f in fields if hasattr(native.dtype, f))
        categories: Any = [] if dtype == nw.Categorical else None
        return DataType(type(native.dtype).__name__, categories, arguments=arguments)
    if hasattr(native.dtype, "categories"):
        return DataType("category", native.dtype.categories.to_list(), bool(native.dtype.ordered))
    return DataType(str(native.dtype))


def _arrow_dtype(native: Any, dtype: Any) -> DataType:
    schema = _import("pyarrow").schema([("", native)])
    categories: Any = [] if dtype == nw.Categorical else None
    return DataType(str(native), categories, arrow=schema.serialize().to_pybytes())


def relative_precision(X: Any) -> np.ndarray | None:
    """The rounding error of each column's type; None unless one is a short float."""
    if isinstance(X, np.ndarray):
        if X.dtype.kind != "f" or X.dtype.itemsize >= 8:
            return None
        return np.full(X.shape[1] if X.ndim == 2 else 1, float(np.finfo(X.dtype).eps))
    if (frame := as_frame(X)) is None or holds_floats(X):
        return None
    dtypes = (column_values(series[:1]).dtype for series in frame.iter_columns())
    errors = [float(np.finfo(t).eps) if t.kind == "f" and t.itemsize < 8 else 0.0 for t in dtypes]
    return np.array(errors) if any(errors) else None


def write_table(
    library: str, columns: Sequence[np.ndarray], labels: Sequence[Any], dtypes: Sequence[DataType]
) -> Any:
    """A column whose values do not fit its type, as fractions do no integers, keeps its own."""
    module = _import(library)
    write = {"polars": _polars_series, "pyarrow": _arrow_array}.get(library, _pandas_series)
    series = (write(module, *_fitting(values, dtype)) for values, dtype in zip(columns, dtypes))
    table = dict(zip(labels, series))
    return module.table(table) if library == "pyarrow" else module.DataFrame(table)


def _import(library: str) -> Any:
    try:
        return importlib.import_module(library)
    except ImportError as error:
        raise ImportError(f"A table needs {library}. Install it, or ask for an array.") from error


def integer_range(dtype: DataType) -> tuple[float, float] | None:
    name = dtype.name.lower().removesuffix("[pyarrow]")
    if not name.removeprefix("u").removeprefix("int").isdigit():
        return None
    limits = np.iinfo(name.replace("128", "64"))
    return float(limits.min), float(limits.max)


def _fitting(values: np.ndarray, dtype: DataType) -> tuple[np.ndarray, DataType]:
    limits = (0, 1) if dtype.name.lower().startswith("bool") else integer_range(dtype)
    if values.dtype.kind != "f" or limits is None:
        return values, dtype
    if (values == values.round().clip(*limits)).all():
        return values.astype(np.int64 if limits[0] else np.uint64), dtype
    return values, DataType()


def _pandas_series(pandas: Any, values: np.ndarray, dtype: DataType) -> Any:
    if dtype.arrow:
        return pandas.arrays.ArrowExtensionArray(_arrow_array(_import("pyarrow"), values, dtype))
    if dtype.categories is not None:
        known = set(dtype.categories)
        added = [item for item in dict.fromkeys(values.tolist()) if item not in known]
        return pandas.Categorical(values, dtype.categories + added, dtype.ordered)
    series = pandas.Series(values)
    if values.dtype.kind == "M" and dtype.name == "object":
        return series.dt.date if (series == series.dt.normalize()).all() else series
    if values.dtype.kind == "M" and "," in dtype.name:  # it has a time zone
        series = series.dt.tz_localize("UTC")
    # Some types, such as a custom time zone, cannot be rebuilt from their name.
    with suppress(TypeError, ValueError):
        return series.astype(dtype.name) if dtype.name else series.infer_objects()
    return series


def _polars_series(polars: Any, values: np.ndarray, dtype: DataType) -> Any:
    series = polars.Series(values.tolist() if values.dtype.kind == "O" else values, strict=False)
    if dtype.name == "Enum":
        return series.cast(polars.Enum(dtype.categories))
    if dtype.name in ("", "Object") or (dtype.name == "Decimal" and not dtype.arguments):
        return series
    return series.cast(getattr(polars, dtype.name)(*dtype.arguments))


def _arrow_array(pyarrow: Any, values: np.ndarray, dtype: DataType) -> Any:
    array = pyarrow.array(values.tolist() if values.dtype.kind == "O" else values)
    if not dtype.arrow:
        return array
    target = pyarrow.ipc.read_schema(pyarrow.py_buffer(dtype.arrow)).types[0]
    if pyarrow.types.is_dictionary(target):
        array = array.cast(target.value_type).dictionary_encode()
    return array.cast(target, safe=False)
