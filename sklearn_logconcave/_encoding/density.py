"""Scores and draws of a density whose rows may hold categories and missing values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.density import DensityEstimator
from .._base.validation import feature_labels
from .._core.arrays import Floats
from .._core.checks import as_finite, check_count, check_option
from .._core.random import RandomStateLike, as_generator, draw_seeds
from .column import UNSEEN
from .estimator import TableEstimator


class TableDensity(TableEstimator, DensityEstimator):
    def score_samples(self, X: ArrayLike) -> Floats:
        """The log-density of each row's observed features; 0 for a row that has none.

        Over categories it is a probability. One that was not seen counts as missing, at the cost of
        a probability of (m + 1) / (n + 2)**2, where m of the column's categories were seen once.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._score_rows(self._query_rows(X))

    def _score_rows(self, rows: Floats) -> Floats:
        rows, unseen = self._encoder.known(rows)
        return self.distribution_._observed_logpdf(rows) + unseen

    def sample(
        self,
        n_samples: int = 1,
        random_state: RandomStateLike = None,
        *,
        given: Mapping[Any, Any] | None = None,
        as_frame: bool = False,
    ) -> Any:
        """Draw complete rows, each value rounded to those that its column takes.

        They obey the rules that every training row obeys, which `summary` lists. They carry no
        guarantee of privacy.

        Parameters
        ----------
        n_samples : int, default=1
        random_state : int, Generator, RandomState or None
        given : dict, optional
            Features, by name or position, and the value that each is to have. The rest are drawn
            given those.
        as_frame : bool, default=False
            Return a table of the training data's library, names and dtypes; pandas for an array.

        Returns
        -------
        ndarray of shape (n_samples, n_features), or a table
            Of floats, or of objects if a feature is categorical or temporal.
        """
        check_is_fitted(self)
        check_option(as_frame, "as_frame", (True, False))
        count, generator = check_count(n_samples, "n_samples", 0), as_generator(random_state)
        row = self._given_row({} if given is None else given)

        def draw_rows(pending: np.ndarray, attempt: int) -> Floats:
            if np.isnan(row).all():
                return self._draw_rows(len(pending), generator)
            draws = self.distribution_._complete(row[None], len(pending), draw_seeds(generator, 1))
            return generator.permutation(draws[0])

        values = self._encoder.decode(self._encoder.draw(draw_rows, np.tile(row, (count, 1))))
        return self._encoder.as_table(values) if as_frame else self._encoder.as_array(values)

    def _draw_rows(self, count: int, generator: np.random.Generator) -> Floats:
        return self.distribution_._draw(count, generator).reshape(count, self.n_features_in_)

    def _given_row(self, given: Mapping[Any, Any]) -> Floats:
        if not isinstance(given, Mapping):
            raise ValueError(f"given must be a dict of features and values; got {given!r}.")
        row = np.full(self.n_features_in_, np.nan)
        for key, value in given.items():
            j = self._encoder.position(key, "given")
            column = self._encoder.columns[j]
            if np.ndim(value) and not (isinstance(value, tuple) and column.is_categorical):
                raise ValueError(f"given must hold one value for {key!r}; got {value!r}.")
            (row[j],) = as_finite(column.encode(np.fromiter([value], dtype=object)), "given")
            if column.is_categorical and row[j] == UNSEEN:
                raise ValueError(
                    f"given has {value!r} for {key!r}, whose categories are "
                    f"{list(column.positions)[:20]}."
                )
        if given:
            self.distribution_._check_condition(row, feature_labels(self))
        return row
