"""Fill missing values from a density's conditionals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.density import DensityEstimator
from .._core.arrays import Floats, Mask
from .._core.checks import check_option
from .._core.containers import (
    EXACT_INTEGERS,
    DataType,
    library_of,
    read_dtypes,
    relative_precision,
    write_table,
)
from .._core.random import RandomStateLike, Seeds, as_generator, draw_seeds, row_bits, seeds_of_rows
from .._encoding.column import Column, as_items
from .._encoding.density import TableDensity
from .._nesting.nested import warn_unless_converged
from .base import WholeTableEstimator

_DRAWS = 127  # of each row, for its medians, means and likeliest categories
_ROWS_AT_ONCE = 200


class LogConcaveImputer(OneToOneFeatureMixin, TransformerMixin, WholeTableEstimator):
    """Fills each missing value from its distribution given its row; in place of `KNNImputer`.

    One density is fitted to the rows as they are, with their categories and dates, on the
    assumption that values are missing at random. Observed cells come back unchanged.

    Parameters
    ----------
    estimator : density estimator of this package, optional
        None means `AutoLogConcaveDensity`; ``estimator__support`` and the like can be set and
        searched even then. Any other must be fitted to complete rows of numbers.
    strategy : "median", "mean" or "draw", default="median"
        The first two are estimated from 127 fixed draws, and give a category its likeliest value.
        Medians and draws are values that the column takes. For multiple imputation, make several
        draws with different seeds. A draw is seeded by its row's values too, so it does not depend
        on the other rows, except that equal rows in one call get different draws.
    add_indicator : bool, default=False
        Append a 0/1 column for each feature that had missing values in `fit`.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the fit and the draws.

    Attributes
    ----------
    estimator_ : fitted density estimator
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    References
    ----------
    D. B. Rubin (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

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

    _output: str | None = None  # what `set_output` was told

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

    def _upgrade_format_3(self) -> None:
        super()._upgrade_format_3()
        if saved := vars(self).get("_sklearn_output_config", {}).get("transform"):
            self._output = saved

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.non_deterministic = self.strategy == "draw"
        return tags

    def _handles_missing_values(self) -> bool:
        return True

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> "LogConcaveImputer":
        """Fit the density.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            NaN, None and ``pd.NA`` are missing.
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
            template = self._template(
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
                self._encoder = self.estimator_._encoder
            self._indicated = np.flatnonzero(np.isnan(rows).any(axis=0) & self.add_indicator)
            warn_unless_converged(self.estimator_)
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Fill the missing values.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples, n_features_out)
            Of floats, or of objects where floats cannot hold the values. See also `set_output`.
        """
        rows = self._query_rows(X)
        missing = np.isnan(rows)
        # A category that was not seen tells nothing, and is put back below.
        filled = self._filled(self._encoder.known(rows)[0])
        library = self._output or get_config()["transform_output"]
        if (
            library == "default"
            and self._encoder.is_plain
            and np.abs(filled).max() < EXACT_INTEGERS
        ):
            return np.column_stack([filled, missing[:, self._indicated]])
        values = list(
            map(_merged, self._encoder.columns, self._columns(X, False), filled.T, missing.T)
        )
        values += list(missing[:, self._indicated].T.astype(float))
        if library not in ("pandas", "polars"):
            return np.column_stack([np.fromiter(as_items(own), dtype=object) for own in values])
        # From an array, scikit-learn would give every column the same dtype.
        dtypes = self._dtypes(X, library) + [DataType()] * len(self._indicated)
        table = write_table(library, values, list(self.get_feature_names_out()), dtypes)
        return table.set_axis(X.index) if library == library_of(X) == "pandas" else table  # type: ignore[union-attr]

    def _dtypes(self, X: Any, library: str) -> list[DataType]:
        """Those of the training table, unless they would round the observed cells."""
        given = read_dtypes(X if library_of(X) == library else None, self.n_features_in_)
        if self._encoder.library != library:
            return given
        trained = [DataType(*column.dtype) for column in self._encoder.columns]
        is_short = np.broadcast_to(np.asarray(relative_precision(X), dtype=bool), len(given))
        return [
            own
            if "float" in dtype.name.lower() and not short and dtype.name.endswith(("16", "32"))
            else dtype
            for dtype, own, short in zip(trained, given, is_short)
        ]

    def set_output(self, *, transform: str | None = None) -> "LogConcaveImputer":
        """Set the container that `transform` returns. A table gets the training table's dtypes."""
        super().set_output(transform=transform)
        if transform is not None:
            self._output = transform
        return self

    def __sklearn_clone__(self) -> "LogConcaveImputer":
        return super().__sklearn_clone__().set_output(transform=self._output)

    def _filled(self, rows: Floats) -> Floats:
        incomplete, filled = np.flatnonzero(np.isnan(rows).any(axis=1)), np.array(rows)
        # A row's result must not depend on the others, and the draws of two must be independent.
        seeds = np.zeros(len(rows), dtype=np.uint64)
        if self.strategy == "draw":
            seeds = seeds_of_rows(rows, draw_seeds(as_generator(self.random_state), 1)[0])
        fill = self._drawn if self.strategy == "draw" else self._estimated
        for first in range(0, len(incomplete), _ROWS_AT_ONCE):
            chunk = incomplete[first : first + _ROWS_AT_ONCE]
            # A row that has no density has no conditionals either, and gets the marginals.
            possible = self.estimator_.distribution_._observed_logpdf(rows[chunk]) > -np.inf
            filled[chunk] = fill(np.where(possible[:, None], rows[chunk], np.nan), seeds[chunk])
        return np.where(np.isnan(rows), filled, rows)

    def _drawn(self, rows: Floats, seeds: Seeds) -> Floats:
        def draw_rows(pending: np.ndarray, attempt: int) -> Floats:
            own = row_bits(seeds[pending], 1, attempt)[:, 0]
            return self.estimator_.distribution_._complete(rows[pending], 1, own)[:, 0]

        return self._encoder.draw(draw_rows, rows)

    def _estimated(self, rows: Floats, seeds: Seeds) -> Floats:
        draws = self.estimator_.distribution_._complete(rows, _DRAWS, seeds)
        given = np.repeat(rows, _DRAWS, axis=0)
        draws = self._encoder.snap(draws.reshape(given.shape), given).reshape(draws.shape)
        estimates = draws.mean(axis=1) if self.strategy == "mean" else np.median(draws, axis=1)
        for j, column in enumerate(self._encoder.columns):
            if column.temporal:  # or else its digits would depend on the dtype's unit
                estimates[:, j] = column.grid.snap(estimates[:, j])
        for j in np.flatnonzero(self._encoder.categorical).tolist():
            estimates[:, j] = [np.bincount(own).argmax() for own in draws[:, :, j].astype(np.intp)]
        return estimates

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """The names of the features, and then those of the indicators."""
        check_is_fitted(self)
        names = super().get_feature_names_out(input_features)
        indicators = [f"missingindicator_{name}" for name in names[self._indicated]]
        return np.array([*names, *indicators], dtype=object)


def _merged(column: Column, given: np.ndarray, filled: Floats, missing: Mask) -> np.ndarray:
    """The observed cells as they came, where floats or positions could have changed them."""
    if column.is_plain and np.abs(filled).max() < EXACT_INTEGERS:
        return filled
    if column.temporal and given.dtype.kind not in "mM":
        return column.decode(filled)
    merged = np.array(given) if column.temporal else np.fromiter(as_items(given), dtype=object)
    merged[missing] = column.decode(filled[missing])
    return merged
