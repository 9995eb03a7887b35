"""Fill gaps from a density's conditionals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._columns.containers import Kind, make_frame, split_columns
from .._core.arrays import Floats
from .._core.checks import check_option
from .._core.random import RandomStateLike, Seeds, as_generator, draw_seeds
from .auto import AutoLogConcaveDensity
from .components import GroupEstimator
from .density_base import DensityEstimator
from .nested import warn_unless_converged
from .table_density import TableDensity

_DRAWS = 127  # of each row, for its medians, means and likeliest categories
_ROWS_AT_ONCE = 200


class LogConcaveImputer(OneToOneFeatureMixin, TransformerMixin, GroupEstimator):
    """Fills each gap from its distribution given the rest of its row; in place of `KNNImputer`.

    One density is fitted to the rows as they are, with their categories, and with their gaps as
    missing at random. Observed cells come back unchanged.

    Parameters
    ----------
    estimator : density estimator of this package, optional
        None means `AutoLogConcaveDensity`; ``estimator__support`` and the like can be set and
        searched even then. Any other must be fitted to complete rows of numbers.
    strategy : "median", "mean" or "draw", default="median"
        The first two are estimated from 127 fixed draws, and give a category its likeliest value.
        Medians and draws are values that the column takes. For multiple imputation, make several
        draws with different seeds.
    add_indicator : bool, default=False
        Append a 0/1 column for each feature that had gaps in `fit`.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the fit and the draws.

    Attributes
    ----------
    estimator_ : fitted density estimator
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import LogConcaveImputer
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 300))
    >>> imputer = LogConcaveImputer().fit(np.column_stack([x, x**2 + 0.1 * noise]))
    >>> imputer.transform([[1.0, np.nan], [-1.0, np.nan]]).round()
    array([[ 1.,  1.],
           [-1.,  1.]])
    """

    _default_kinds = (AutoLogConcaveDensity,)

    def __init__(
        self,
        *,
        estimator: Any = None,
        strategy: str = "median",
        add_indicator: bool = False,
        random_state: RandomStateLike = 0,
    ) -> None:
        self.estimator = estimator
        self.strategy = strategy
        self.add_indicator = add_indicator
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.non_deterministic = self.strategy == "draw"
        return tags

    def _handles_gaps(self) -> bool:
        return True

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> "LogConcaveImputer":
        """Fit the density.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            NaN, None and ``pd.NA`` are gaps.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
        **params
            With metadata routing, for the `fit` of `estimator`.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            check_option(self.strategy, "strategy", ("median", "mean", "draw"))
            check_option(self.add_indicator, "add_indicator", (True, False))
            template = self._whole_table_template(
                as_generator(self.random_state), random_state=self.random_state
            )
            if not isinstance(template, DensityEstimator):
                raise ValueError(
                    f"estimator must be a density estimator of this package; got {template!r}."
                )
            rows, data, _ = self._read_table(
                X, sample_weight, getattr(template, "feature_types", "auto")
            )
            self.estimator_ = self._nested(template, X, rows, params).fit(data)
            if isinstance(self.estimator_, TableDensity):
                self._schema = self.estimator_._schema
            self._indicated = np.flatnonzero(np.isnan(rows).any(axis=0) & self.add_indicator)
            warn_unless_converged(self.estimator_)
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Fill the gaps.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            Of floats, or of objects if a feature is categorical. See also `set_output`.
        """
        rows, schema = self._query_rows(X), self._schema
        gaps = np.isnan(rows)
        # A category that was not seen tells nothing, and is put back below.
        filled = self._filled(schema.known(rows)[0])
        columns = schema.decode(filled)
        if any(schema.categorical):
            given = split_columns(X, allow_vector=False)[0]  # type: ignore[index]
            for j in np.flatnonzero(schema.categorical):
                columns[j] = np.where(
                    gaps[:, j], columns[j].astype(object), given[j].astype(object)
                )
        columns += list(gaps[:, self._indicated].T.astype(float))
        library = self._output_library()
        if library in ("pandas", "polars") and any(schema.categorical):
            # From an array of objects, scikit-learn would make every column one of objects.
            frame = make_frame(
                library, columns, self.get_feature_names_out(), [Kind()] * len(columns)
            )
            return frame.set_axis(X.index) if hasattr(X, "iloc") and library == "pandas" else frame  # type: ignore[union-attr]
        return schema.as_array(columns)

    def _output_library(self) -> str:
        own = getattr(self, "_sklearn_output_config", {})
        return own.get("transform", get_config()["transform_output"])

    def _filled(self, rows: Floats) -> Floats:
        incomplete, filled = np.flatnonzero(np.isnan(rows).any(axis=1)), np.array(rows)
        # With one seed for all, a median does not depend on the other rows.
        seeds = np.zeros(len(rows), dtype=np.uint64)
        if self.strategy == "draw":
            seeds = draw_seeds(as_generator(self.random_state), len(rows))
        for first in range(0, len(incomplete), _ROWS_AT_ONCE):
            chunk = incomplete[first : first + _ROWS_AT_ONCE]
            filled[chunk] = self._guesses(rows[chunk], seeds[chunk])
        return np.where(np.isnan(rows), filled, rows)

    def _guesses(self, rows: Floats, seeds: Seeds) -> Floats:
        density, schema = self.estimator_.distribution_, self._schema
        # A row that has no density has no conditionals either, and gets the margins.
        rows = np.where((density._observed_logpdf(rows) > -np.inf)[:, None], rows, np.nan)
        draws = density._complete(rows, 1 if self.strategy == "draw" else _DRAWS, seeds)
        draws = schema.snap(draws.reshape(-1, rows.shape[1])).reshape(draws.shape)
        guesses = draws.mean(axis=1) if self.strategy == "mean" else np.median(draws, axis=1)
        for j in np.flatnonzero(schema.categorical):
            guesses[:, j] = [np.bincount(own).argmax() for own in draws[:, :, j].astype(np.intp)]
        return guesses

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """The names of the features, and then those of the indicators."""
        check_is_fitted(self)
        names = super().get_feature_names_out(input_features)
        indicators = [f"missingindicator_{name}" for name in names[self._indicated]]
        return np.array([*names, *indicators], dtype=object)
