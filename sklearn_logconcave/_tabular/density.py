"""The estimator for data of any shape."""

import numbers
from collections import Counter
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from .._base.data import Data
from .._base.selection import Splits, assign_folds, enough_folds, splits_of
from .._base.summary import Report, numbers_text
from .._base.validation import check_representable
from .._core.arrays import Floats
from .._core.checks import as_finite, check_count, check_n_jobs, check_verbose
from .._core.random import RandomStateLike, as_generator
from .._encoding.density import TableDensity
from .._encoding.distribution import TableDistribution
from .._encoding.feature import FeatureMap
from .._encoding.fitting import encode_spread, read_features, with_transforms
from .._encoding.levels import FeatureSpec
from .._encoding.preparation import PreparedTable, prepare_table, standardise
from .serial import serial_blocks
from .stacking import Stack, make_folds, stack

_FAMILY_NAMES = {"gaussian": "Gaussian", "ica": "independent"}


class CrossFit(NamedTuple):
    """What a fit has besides the density, for an outlier detector to score its rows by."""

    table: PreparedTable
    splits: Splits
    feature_map: FeatureMap
    stack: Stack


class AutoLogConcaveDensity(TableDensity):
    """A density for a table as it is, with nothing to tune; in place of `KernelDensity`.

    Mixtures of 1, 2, 3, 4, 6, 9, ... log-concave components are fitted in several families, and
    weighted by their cross-validated likelihood. The result follows several modes, curves, skew,
    edges and heavy tails, and does not depend on the columns' units.

    Categories, counts, dates, point masses, constant or collinear columns and very few rows are all
    taken. So are missing values (NaN, None or ``pd.NA``), as missing at random. Where the data are
    flat, the density has a minimum scale.

    Parameters
    ----------
    max_components : int, optional
        The most components of a mixture. By default they are added while that gains, up to 100.
    cv : int, splitter or iterable of splits, default=5
        The number of folds; samples of under 100 rows get twice as many, up to one a row. Rows that
        drift from one to the next, as a chain's do, are held out in blocks. Of a splitter, the test
        sets are the folds, and each is predicted from all the other rows. Copies of a row that
        rounding does not explain stay together.
    resolution : "auto", float or array-like of shape (n_features,), default="auto"
        The width over which tied values are spread. "auto" reads it off the spacing of each column.
    random_state : int, Generator, RandomState or None, default=0
        It has a default so that the same data give the same density.
    n_jobs : int, optional
        Folds to fit at once, through joblib. It does not change the result.
    verbose : int, default=0
        Print the likelihood after each number of components.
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
        spread over a step of one; a date is seconds since 1970, in UTC; and nothing is rounded.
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

    References
    ----------
    P. Smyth and D. Wolpert (1999). Linearly combining density estimators via stacking. Machine
    Learning 36, 59-83.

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

    def _upgrade_format_3(self) -> None:
        super()._upgrade_format_3()
        if hasattr(self, "_carriers"):
            self._stack_weights = self.__dict__.pop("_carriers")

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
        y : array-like of shape (n_samples,), optional
            Only for a splitter in `cv` that needs it.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.
        groups : array-like of shape (n_samples,), optional
            For the splitter in `cv`. If that is a number, the rows of a group share a fold.

        Returns
        -------
        self
        """
        self._cross_fit(X, y, sample_weight, groups)
        return self

    def _cross_fit(
        self, X: ArrayLike, y: Any = None, sample_weight: Any = None, groups: Any = None
    ) -> CrossFit:
        with self._whole_or_nothing():
            rows, data, specs = self._read_table(X, sample_weight, self.feature_types, self.support)
            return self._stack(data, specs, self._given_folds(rows, y, groups))

    def set_params(self, **params: Any) -> "AutoLogConcaveDensity":
        """Set parameters. Those of `KernelDensity` are refused, with what to do instead."""
        if asked := sorted({"bandwidth", "kernel"} & set(params)):
            raise ValueError(
                f"Invalid parameter {asked[0]!r}: AutoLogConcaveDensity has no {asked[0]} to tune, "
                "so drop the search. LogConcaveDensity, MultiLogConcaveDensity and "
                "LogConcaveCopulaDensity have one."
            )
        return super().set_params(**params)

    def get_metadata_routing(self) -> MetadataRouter:
        """Get the routing of metadata: a splitter in `cv` may ask for `groups`."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=self.cv, method_mapping=mapping)

    def _given_folds(self, rows: Floats, y: Any, groups: Any) -> np.ndarray | None:
        """The fold that holds out each row, or -1; None if the user has left them open."""
        if groups is not None and np.shape(groups) != (len(rows),):
            raise ValueError(f"groups needs one value for each of the {len(rows)} rows of X.")
        if isinstance(self.cv, numbers.Number | str | None):
            count = check_count(self.cv, "cv, if not a splitter,", 2)
            if groups is None:
                return None
            labels = np.unique(groups, return_inverse=True)[1]
            return assign_folds(labels, count, as_generator(self.random_state))
        folds = np.full(len(rows), -1)
        try:
            for fold, (_, test) in enumerate(check_cv(self.cv).split(rows, y, groups)):
                folds[test] = fold
        except (TypeError, ValueError, IndexError) as error:
            raise ValueError(
                f"cv cannot split these rows: {error} Pass a number of folds, or pass fit the y or "
                "groups that the splitter needs."
            ) from error
        if folds.max() < 0:
            raise ValueError("cv must hold out some rows. Pass a number of folds.")
        return folds

    def _folds(
        self,
        data: Data,
        table: PreparedTable,
        given: np.ndarray | None,
        generator: np.random.Generator,
    ) -> np.ndarray:
        """The fold of each row of the table."""
        places = table.leaders
        # Equal rows share a fold, so given folds may only repeat one another.
        if given is not None and np.ptp(given[places]):
            return given[places]
        count = self.cv if given is None else max(given.max() + 1, 2)
        numeric = ~np.array(self._encoder.categorical)
        blocks = serial_blocks(standardise(data.X, table.origin, table.scale)[:, numeric], count)
        if blocks is not None:
            return blocks[np.searchsorted(data.row_places, places)] % count
        return assign_folds(table.groups, enough_folds(count, table.data.size), generator)

    def _stack(self, data: Data, specs: list[FeatureSpec], given: np.ndarray | None) -> CrossFit:
        if self.max_components is not None:
            check_count(self.max_components, "max_components")
        report = _print_progress if check_verbose(self.verbose) else None
        generator, n_jobs = as_generator(self.random_state), check_n_jobs(self.n_jobs)
        check_representable(data)
        if report is not None:
            print(f"Reading {len(specs)} feature(s) of {len(data.X)} rows.", flush=True)

        resolution = self._checked_resolution(len(specs))
        table = prepare_table(data, resolution, generator, self._encoder.categorical)
        splits = splits_of(self._folds(data, table, given, generator))
        features = read_features(table, specs, "point masses", one_density=False)
        features = with_transforms(features, table, specs, generator)
        encoded, log_slopes = encode_spread(table, features.map)
        folds = make_folds(encoded, table.rows, features.map.n_levels, splits, generator)
        stacked = stack(folds, self.max_components, n_jobs, report)

        density = TableDistribution(features.map, stacked.model())
        self.distribution_ = density._marginal(0) if len(specs) == 1 else density.flattened()
        self._prepare_draws(features.grids, data)
        self.n_samples_, self.resolution_ = data.size, table.resolution
        self._held_out = stacked.log_likelihood + encoded.shares @ log_slopes - features.optimism
        self._stack_weights = [
            (_FAMILY_NAMES.get(own.family, own.family), own.n_components, float(weight))
            for own, weight in zip(stacked.candidates, stacked.weights)
        ]
        return CrossFit(table, splits, features.map, stacked)

    def _report(self) -> Report:
        families: Counter[str] = Counter()
        counts: Counter[int] = Counter()
        for family, n_components, weight in self._stack_weights:
            name = "log-concave" if family != "Gaussian" and self.n_features_in_ == 1 else family
            families[name] += round(1000 * weight)
            counts[n_components] += round(1000 * weight)
        features: Any = [getattr(self.distribution_, "feature", None)]
        if isinstance(self.distribution_, TableDistribution):
            features = self.distribution_.feature_map.features
        return {
            **self._describe_table(features),
            "out-of-fold score": f"{self._held_out:.6g} a row",
            "families": ", ".join(f"{name} {w / 1000:.0%}" for name, w in families.most_common()),
            "components": ", ".join(f"{k} ({w / 1000:.0%})" for k, w in sorted(counts.items())),
            "resolution": numbers_text(self.resolution_),
            "mean": numbers_text(self.distribution_.mean()),
        }


def _print_progress(n_components: int, log_likelihood: float) -> None:
    print(
        f"up to {n_components:3d} components: out-of-fold log-likelihood "
        f"{log_likelihood:.4f} (standardised)",
        flush=True,
    )
