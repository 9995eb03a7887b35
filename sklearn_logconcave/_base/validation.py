"""From whatever the caller passed to clean float64 rows and weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._core.alerts import warn
from .._core.arrays import Bounds, Floats, Mask
from .._core.checks import LARGEST, UnfittableError, as_finite, as_floats, spike_error
from .._core.containers import as_frame, is_table
from .._core.sample_size import effective_size, kish_size
from .data import Data


def as_rows(X: Any, allow_vector: bool, finite: bool = True) -> Floats:
    rows = as_finite(X, "X") if finite else as_floats(X, "X")
    if rows.ndim == 1 and allow_vector:
        rows = rows[:, None]
    if rows.ndim != 2:
        raise ValueError(
            f"Expected a 2D array of shape (n_samples, n_features), got shape {rows.shape}. "
            "Reshape your data with X.reshape(-1, 1) if it has a single feature, or "
            "X.reshape(1, -1) if it is a single sample."
        )
    if not rows.size:
        what = "feature(s)" if len(rows) else "sample(s)"
        raise ValueError(
            f"Found array with 0 {what} (shape={rows.shape}) while a minimum of 1 is required."
        )
    return rows


def check_rows(
    estimator: BaseEstimator, X: Any, *, reset: bool, allow_vector: bool, finite: bool = True
) -> Floats:
    """Also records, or compares, the number and the names of the features."""
    if is_table(X):
        check_features(estimator, X, reset=reset)
        return as_rows(X, allow_vector, finite)
    rows = as_rows(X, allow_vector, finite)
    check_features(estimator, X, reset=reset, width=rows.shape[1])
    return rows


def check_features(estimator: Any, X: Any, *, reset: bool, width: int = 0) -> None:
    """Record or compare the columns of a table, or the `width` of anything else."""
    frame = as_frame(X)
    if is_table(X):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    elif reset:
        # What validate_data would do for an array, without its cost in a small fit.
        estimator.n_features_in_ = width
        vars(estimator).pop("feature_names_in_", None)
    else:
        validate_data(estimator, np.empty((1, width)), reset=False, skip_check_array=True)

    # scikit-learn knows neither labels that are not text, nor the name of a series.
    labels = None if frame is None else list(frame.columns)
    if reset:
        vars(estimator).pop("_column_labels", None)
        if labels is not None and not hasattr(estimator, "feature_names_in_"):
            estimator._column_labels = labels
    elif labels is not None:
        known = getattr(estimator, "_column_labels", labels)
        if labels != known and set(labels) == set(known):
            raise ValueError(
                f"The columns of X are {labels}, but must be in the same order as they were in "
                f"fit: {known}. Reorder them."
            )


def column_labels(estimator: Any) -> list[Any]:
    """As the training table had them; positions for an array."""
    if hasattr(estimator, "feature_names_in_"):
        return estimator.feature_names_in_.tolist()
    labels = getattr(estimator, "_column_labels", [""])
    return list(range(estimator.n_features_in_)) if labels in ([""], [None]) else labels


def column_position(labels: Sequence[Any], key: Any, argument: str) -> int:
    """Of a column that is given by its label or by its position. An integer is a position."""
    labels = list(labels)
    if isinstance(key, int | np.integer) and -len(labels) <= key < len(labels):
        position = int(key) % len(labels)
        if key in labels and labels.index(key) != position:
            warn(
                f"{argument} has the key {key}, which is read as a position and so means the "
                f"column labelled {labels[position]!r}. For the column labelled {key}, pass its "
                f"position {labels.index(key)}, or give the columns names of text.",
                stacklevel=4,
            )
        return position
    if key in labels:
        return labels.index(key)
    raise ValueError(f"{argument} names {key!r}, which is not among the columns {labels}.")


def check_weights(sample_weight: Any, n_rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = as_floats(sample_weight, "sample_weight")
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but needs one value for each of the "
            f"{n_rows} rows of X."
        )
    if not np.isfinite(weights).all():
        raise ValueError("sample_weight contains NaN or infinity. Replace them with numbers.")
    if (weights < 0).any():
        raise ValueError(
            "Negative values in sample_weight are not allowed. Use zero to leave a row out."
        )
    if not weights.any():
        raise ValueError("sample_weight is zero for every row. Give some row a positive weight.")
    return weights


def feature_labels(estimator: BaseEstimator) -> list[str]:
    return [f"column {label!r}" for label in column_labels(estimator)]


def snap_to_bounds(rows: Floats, bounds: Floats, precision: Floats | None) -> Floats:
    """A short float that stands for a bound becomes that bound."""
    if precision is None:
        return rows
    for ends in bounds.T:
        tolerance = precision / 2 * np.abs(np.where(np.isfinite(ends), ends, 0))
        rows = np.where(np.abs(rows - ends) <= tolerance, ends, rows)
    return rows


def select_data(
    X: Floats, weights: Floats | None, names: list[str], precision: Floats | None = None
) -> Data:
    """Drop the rows of zero weight."""
    if weights is None:
        return Data(X, None, float(len(X)), names, precision)
    kept = np.flatnonzero(weights)
    return Data(X[kept], weights[kept], effective_size(weights[kept]), names, precision, kept)


def check_divisible(data: Data) -> None:
    """Into clusters or classes. The whole table must vary, as it sets their minimum scales."""
    _check_varies(data)
    if data.weights is not None and kish_size(data.weights) == 1:
        raise spike_error()
    check_representable(data)


def _check_varies(data: Data) -> None:
    if (np.nanmax(data.X, axis=0) == np.nanmin(data.X, axis=0)).all():
        raise UnfittableError(
            "Too few distinct points: a density needs at least 2 distinct rows with positive "
            f"weight, but the data are constant ({len(data.X)} sample(s)). Add more varied rows."
        )


def check_spread(data: Data) -> None:
    """Every feature must vary, and by an amount whose square is a number."""
    spreads = np.array([column.max() - column.min() for column in data.X.T])
    if spreads.min() >= 1 / LARGEST:
        return
    _check_varies(data)
    _refuse_flat(data, spreads == 0, "constant, so they have no density. Drop those columns")
    check_representable(data, spreads)


def check_representable(data: Data, spreads: Floats | None = None) -> None:
    spreads = np.nanmax(data.X, axis=0) - np.nanmin(data.X, axis=0) if spreads is None else spreads
    tiny = (spreads > 0) & (spreads < 1 / LARGEST)
    _refuse_flat(data, tiny, f"spread over less than {1 / LARGEST:g}. Rescale them")


def _refuse_flat(data: Data, affected: Mask, problem: str) -> None:
    if affected.any():
        names = ", ".join(data.names[j] for j in np.flatnonzero(affected))
        raise UnfittableError(f"The data are flat: the values in {names} are {problem}.")


def check_one_feature(estimator: BaseEstimator, data: Data, remedy: str) -> None:
    if data.X.shape[1] != 1:
        raise ValueError(
            f"{type(estimator).__name__} takes one feature, but X has {data.X.shape[1]}. {remedy}"
        )


def check_support(support: Any, n_features: int) -> Floats:
    """Shape (n_features, 2), from None, one pair for all features, or a pair for each."""
    whole_line = (-np.inf, np.inf)
    try:
        bounds = as_floats(whole_line if support is None else support, "support")
    except (ValueError, TypeError):
        bounds = np.empty(0)
    if bounds.shape not in ((2,), (n_features, 2)) or not (bounds[..., 0] < bounds[..., 1]).all():
        each = ", or one such pair for each feature" if n_features > 1 else ""
        raise ValueError(
            f"support must be a pair (low, high) with low < high{each}; an open side is "
            f"np.inf or -np.inf. Got {support!r}."
        )
    return np.broadcast_to(bounds, (n_features, 2))


def checked_bounds(support: Any, data: Data) -> list[Bounds | None]:
    """The support of each feature, which must hold the data."""
    if support is None:
        return [None] * data.X.shape[1]
    pairs = check_support(support, data.X.shape[1])
    for (low, high), x, name in zip(pairs, data.X.T, data.names):
        if len(outside := x[(x < low) | (x > high)]):
            raise ValueError(
                f"X has {len(outside)} value(s) in {name} outside the support "
                f"({low:g}, {high:g}), such as {outside[0]:g}. Widen support, or drop those rows."
            )
    return [(float(low), float(high)) for low, high in pairs]
