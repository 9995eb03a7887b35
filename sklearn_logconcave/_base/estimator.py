"""What all the estimators share: whole-or-nothing fits, and the saved format."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats
from .._core.containers import relative_precision
from .._core.saving import FORMAT_VERSION, check_version, from_plain, to_plain
from .data import Data
from .validation import (
    check_rows,
    check_support,
    check_weights,
    feature_labels,
    select_data,
    snap_to_bounds,
)


class Estimator(BaseEstimator):
    _takes_vectors = False

    def __getstate__(self) -> dict[str, Any]:
        # scikit-learn's version is left out: nothing saved depends on it.
        state = {name: to_plain(value) for name, value in self.__dict__.items()}
        return {**state, "format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("format_version", None)
        check_version(version)
        self.__dict__.update({name: from_plain(value) for name, value in state.items()})
        if version == 1:
            self._upgrade_format_1()
        if version <= 2:
            self._upgrade_format_2()
        if version <= 3:
            self._upgrade_format_3()

    def _upgrade_format_1(self) -> None:
        """Add the parameters and the fitted attributes that format 1 lacks."""

    def _upgrade_format_2(self) -> None:
        """The same for format 2."""

    def _upgrade_format_3(self) -> None:
        """The same for format 3."""

    @contextmanager
    def _whole_or_nothing(self) -> Iterator[None]:
        """Undo a fit that fails or is interrupted."""
        before = dict(vars(self))
        try:
            yield
        except BaseException:
            self.__dict__.clear()
            self.__dict__.update(before)
            raise

    def _rows(self, X: Any, reset: bool) -> Floats:
        rows = check_rows(self, X, reset=reset, allow_vector=self._takes_vectors)
        if (support := getattr(self, "support", None)) is None:
            return rows
        return snap_to_bounds(rows, check_support(support, rows.shape[1]), relative_precision(X))

    def _training_data(self, X: Any, sample_weight: Any) -> tuple[Floats, Data]:
        """All the rows, and those to fit."""
        rows = self._rows(X, reset=True)
        weights = check_weights(sample_weight, len(rows))
        return rows, select_data(rows, weights, feature_labels(self), relative_precision(X))

    def _query_rows(self, X: Any) -> Floats:
        check_is_fitted(self)
        return self._rows(X, reset=False)
