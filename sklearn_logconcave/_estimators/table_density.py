"""Scores and draws of a density whose rows may hold categories and gaps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._columns.schema import UNSEEN
from .._core.arrays import Floats
from .._core.checks import as_finite, check_count, check_option
from .._core.random import RandomStateLike, as_generator, draw_seeds
from .density_base import DensityEstimator
from .table_base import TableEstimator
from .validation import feature_labels


class TableDensity(TableEstimator, DensityEstimator):
    def score_samples(self, X: ArrayLike) -> Floats:
        """The log-density of each row's observed features; 0 for a row that has none.

        Over categories it is a probability. One that was not seen counts as a gap, at the cost of
        a probability of 1 / (n + 2) squared.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        return self._score_rows(self._query_rows(X))

    def _score_rows(self, rows: Floats) -> Floats:
        rows, unseen = self._schema.known(rows)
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

        The draws carry no guarantee of privacy.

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
            Of floats, or of objects if a feature is categorical.
        """
        check_is_fitted(self)
        check_option(as_frame, "as_frame", (True, False))
        count, generator = check_count(n_samples, "n_samples", 0), as_generator(random_state)
        row = self._given_row({} if given is None else given)
        if np.isnan(row).all() or not count:
            draws = self._draw_rows(count, generator)
        else:
            draws = self.distribution_._complete(row[None], count, draw_seeds(generator, 1))[0]
            draws = generator.permutation(draws)
        columns = self._schema.decode(np.where(np.isnan(row), self._schema.snap(draws), row))
        return self._schema.as_frame(columns) if as_frame else self._schema.as_array(columns)

    def _draw_rows(self, count: int, generator: np.random.Generator) -> Floats:
        return self.distribution_._draw(count, generator).reshape(count, self.n_features_in_)

    def _given_row(self, given: Mapping[Any, Any]) -> Floats:
        if not isinstance(given, Mapping):
            raise ValueError(f"given must be a dict of features and values; got {given!r}.")
        row = np.full(self.n_features_in_, np.nan)
        for key, value in given.items():
            j = self._schema.position(key, "given")
            if np.ndim(value):
                raise ValueError(f"given must hold one value for {key!r}; got {value!r}.")
            (row[j],) = as_finite(
                self._schema.encode_column(j, np.array([value], dtype=object)), "given"
            )
            if (categories := self._schema.categories[j]) is not None and row[j] == UNSEEN:
                raise ValueError(
                    f"given has {value!r} for {key!r}, whose categories are "
                    f"{categories.tolist()[:20]}."
                )
        if given:
            self.distribution_._check_condition(row, feature_labels(self))
        return row
