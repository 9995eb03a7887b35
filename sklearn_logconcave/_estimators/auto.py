"""The estimator for data of any shape."""

import numbers
from collections import Counter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from .._columns.column import Column
from .._columns.reading import Wish
from .._composite.distributions.table import TableDistribution
from .._composite.solvers.encoding import encode_table
from .._composite.solvers.folds import Splits, deal, serial_blocks, splits_of
from .._composite.solvers.stacking import Stacked, families_for, make_folds, stack
from .._composite.solvers.table import Table, prepare_table, standardise
from .._core.arrays import Floats
from .._core.checks import as_finite, check_count, check_n_jobs, check_verbose
from .._core.data import Data
from .._core.random import RandomStateLike, as_generator
from .summary import Report, describe_columns, numbers_text
from .table_density import TableDensity
from .validation import check_representable

_SMALL_SAMPLE = 60  # rows, below which a fold can ill spare a fifth of them


class Folded(NamedTuple):
    """What a fit has besides the density, for an outlier detector to judge its rows by."""

    table: Table
    splits: Splits
    columns: tuple[Column, ...]
    stacked: Stacked


class AutoLogConcaveDensity(TableDensity):
    """A density for a table as it is, with nothing to tune; replaces `KernelDensity`.

    Mixtures of 1, 2, 3, 4, 6, 9, ... log-concave parts are fitted in several families, and
    weighted by their cross-validated likelihood. The result follows several modes, curves, skew,
    edges and heavy tails, and does not depend on the columns' units.

    Categories, counts, heavy ties, constant or collinear columns and very few rows are all taken.
    So are gaps (NaN, None or ``pd.NA``), as missing at random. Where the data are flat, the spread
    has a floor.

    Parameters
    ----------
    max_components : int, optional
        The most parts of a mixture. By default they are added while that gains, up to 100,
        or 150 where one column's values nearly decide others.
    cv : int, splitter or iterable of splits, default=5
        The number of folds; samples of under 60 rows get twice as many, up to one a row. Rows that
        drift from one to the next, as a chain's do, are held out in blocks. Of a splitter, the test
        sets are the folds, and each is predicted from all the other rows. Copies of a row that
        rounding does not explain stay together.
    resolution : "auto", float or array-like of shape (n_features,), default="auto"
        The width over which tied values are spread. "auto" reads it off each column's gaps.
    random_state : int, Generator, RandomState or None, default=0
        It has a default so that the same data give the same density.
    n_jobs : int, optional
        Folds to fit at once, through joblib. It does not change the result.
    verbose : int, default=0
        Print the likelihood after each number of parts.
    feature_types : str, list or dict, default="auto"
        One type for all, one for each, or a dict by name or position that leaves the rest "auto".

        - "categorical", which text, booleans and category dtypes get: scores are probabilities,
          and draws are the categories seen.
        - "rounded", which numbers on a grid get: each value is spread over its step, and draws
          lie on the grid.
        - "continuous", which the rest get: draws are any number. In either numeric type, a value
          that very many rows share is drawn exactly.
    support : pair of float, one pair for each feature, or dict, optional
        Known bounds (low, high) of the numeric features. No mass and no draw falls outside, and a
        training row outside is refused.

    Attributes
    ----------
    distribution_ : MultivariateDistribution, or UnivariateDistribution for one feature
        The density that scores and samples. In it a category is its position in `categories_`,
        spread over a step of one, and nothing is rounded.
    feature_types_ : list of str
    categories_ : list
        An array for each categorical feature, and None for the others.
    resolution_ : ndarray of shape (n_features,)
        Zero for a column without ties.
    n_samples_ : float
        The sample size: the weights' sum if all are whole numbers, else Kish's effective size.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    See Also
    --------
    LogConcaveDensity, MultiLogConcaveDensity : One log-concave density, where the shape is known.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import AutoLogConcaveDensity
    >>> x = np.random.default_rng(0).exponential(size=600) + 12 * (np.arange(600) % 2)
    >>> density = AutoLogConcaveDensity().fit(x)
    >>> np.exp(density.score_samples([1.0, 10.0, 13.0])).round(1)
    array([0.2, 0. , 0.2])
    """

    _takes_vectors = True
    __metadata_request__fit: ClassVar = {"groups": True}  # as scikit-learn's group splitters do

    def __init__(
        self,
        *,
        max_components: int | None = None,
        cv: Any = 5,
        resolution: str | ArrayLike = "auto",
        random_state: RandomStateLike = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
        feature_types: Any = "auto",
        support: Any = None,
    ) -> None:
        self.max_components = max_components
        self.cv = cv
        self.resolution = resolution
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.feature_types = feature_types
        self.support = support

    def _upgrade_format_2(self) -> None:
        super()._upgrade_format_2()
        self.feature_types, self.support = "auto", None

    def _checked_resolution(self, n_features: int) -> Floats | None:
        if isinstance(self.resolution, str) and self.resolution == "auto":
            return None
        widths = as_finite(
            -1 if isinstance(self.resolution, str) else self.resolution, "resolution"
        )
        if widths.shape not in ((), (n_features,)) or (widths < 0).any():
            raise ValueError(
                f"resolution must be 'auto', a non-negative number, or one for each of the "
                f"{n_features} features; got {self.resolution!r}."
            )
        return np.broadcast_to(widths, n_features)

    def fit(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> "AutoLogConcaveDensity":
        """Fit the density.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.
        groups : array-like of shape (n_samples,), optional
            For the splitter in `cv`. If that is a number, the rows of a group share a fold.

        Returns
        -------
        self
        """
        self._fit_folds(X, sample_weight, groups)
        return self

    def _fit_folds(
        self, X: ArrayLike, sample_weight: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Folded:
        with self._whole_or_nothing():
            types, support = self.feature_types, self.support
            rows, data, wishes = self._read_table(X, sample_weight, types, support)
            return self._stack(data, wishes, self._given_folds(rows, groups))

    def get_metadata_routing(self) -> MetadataRouter:
        """Get the routing of metadata: a splitter in `cv` may ask for `groups`."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=self.cv, method_mapping=mapping)

    def _given_folds(self, rows: Floats, groups: ArrayLike | None) -> np.ndarray | None:
        """The fold that holds out each row, or -1; None if the user has left them open."""
        if groups is not None and np.shape(groups) != (len(rows),):
            raise ValueError(f"groups needs one value for each of the {len(rows)} rows of X.")
        if isinstance(self.cv, numbers.Number | str | None):
            count = check_count(self.cv, "cv, if not a splitter,", 2)
            labels = None if groups is None else np.unique(groups, return_inverse=True)[1]
            return None if labels is None else deal(labels, count, as_generator(self.random_state))
        folds = np.full(len(rows), -1)
        for fold, (_, test) in enumerate(check_cv(self.cv).split(rows, groups=groups)):
            folds[test] = fold
        if folds.max() < 0:
            raise ValueError("cv must hold out some rows. Pass a number of folds.")
        return folds

    def _folds(
        self, data: Data, table: Table, given: np.ndarray | None, generator: np.random.Generator
    ) -> np.ndarray:
        """The fold of each row of the table."""
        places = table.leaders
        # Equal rows share a fold, so given folds may only repeat one another.
        if given is not None and np.ptp(given[places]):
            return given[places]
        count = self.cv if given is None else max(given.max() + 1, 2)
        numeric = ~np.array(self._schema.categorical)
        blocks = serial_blocks(standardise(data.X, table.origin, table.scale)[:, numeric], count)
        if blocks is not None:
            return blocks[np.searchsorted(data.row_places, places)] % count
        return deal(table.groups, count * (1 + (table.data.size < _SMALL_SAMPLE)), generator)

    def _stack(self, data: Data, wishes: list[Wish], given: np.ndarray | None) -> Folded:
        d = data.X.shape[1]
        if self.max_components is not None:
            check_count(self.max_components, "max_components")
        report = _print_progress if check_verbose(self.verbose) else None
        generator, n_jobs = as_generator(self.random_state), check_n_jobs(self.n_jobs)
        check_representable(data)

        table = prepare_table(
            data, self._checked_resolution(d), generator, self._schema.categorical
        )
        splits = splits_of(self._folds(data, table, given, generator))
        encoding = encode_table(table, wishes, generator)
        folds = make_folds(encoding.data, encoding.sizes, encoding.key, splits, generator)
        families = families_for(encoding.data, encoding.sizes)
        observed = 1 - np.isnan(table.rows).mean()
        stacked = stack(folds, families, self.max_components, n_jobs, report, observed)

        density = TableDistribution(encoding.columns, stacked.mixture())
        self.distribution_ = density._marginal(0) if d == 1 else density
        self._adopt_grids(encoding.grids)
        self.n_samples_, self.resolution_ = data.size, table.resolution
        self._held_out = stacked.log_likelihood + encoding.log_slope
        self._carriers = [
            (candidate.family, candidate.n_parts, float(weight))
            for candidate, weight in zip(stacked.candidates, stacked.weights)
        ]
        return Folded(table, splits, encoding.columns, stacked)

    def _report(self) -> Report:
        families: Counter[str] = Counter()
        counts: Counter[int] = Counter()
        for family, n_parts, weight in self._carriers:
            name = "log-concave" if family != "Gaussian" and self.n_features_in_ == 1 else family
            families[name] += round(1000 * weight)
            counts[n_parts] += round(1000 * weight)
        one = [getattr(self.distribution_, "column", None)]
        columns = getattr(self.distribution_, "columns", one)
        return {
            **describe_columns(self._schema, self.feature_types_, columns),
            "out-of-fold score": f"{self._held_out:.6g} a row",
            "families": ", ".join(f"{name} {w / 1000:.0%}" for name, w in families.most_common()),
            "components": ", ".join(f"{k} ({w / 1000:.0%})" for k, w in sorted(counts.items())),
            "resolution": numbers_text(self.resolution_),
            "mean": numbers_text(self.distribution_.mean()),
        }


def _print_progress(n_parts: int, log_likelihood: float) -> None:
    print(
        f"up to {n_parts:3d} components: out-of-fold log-likelihood "
        f"{log_likelihood:.4f} (standardised)",
        flush=True,
    )
