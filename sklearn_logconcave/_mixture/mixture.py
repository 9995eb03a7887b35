"""The mixture estimator."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._base.data import Data
from .._base.density import total_score
from .._base.mle import MLEEstimator
from .._base.summary import format_report
from .._base.validation import check_divisible
from .._core.alerts import MisfitWarning, warn
from .._core.arrays import Floats, observed_mean, weighted_covariance
from .._core.checks import (
    as_number,
    check_count,
    check_n_jobs,
    check_number,
    check_option,
    check_verbose,
)
from .._core.random import RandomStateLike, as_generator
from .._encoding.encoder import TableEncoder
from .._encoding.feature import FeatureMap
from .._encoding.fitting import read_features
from .._encoding.levels import FeatureSpec
from .._encoding.preparation import PreparedTable
from .._latent_class.finite_mixture import mix
from .._nesting.nested import (
    OWN_FAMILIES,
    declines_weights,
    draw_from,
    has_converged,
    reads_tables,
    scores_by_its_distribution,
)
from .base import GroupEstimator, log_joint, scale_doubts
from .components import family_of
from .fitting import Entry, MixtureProblem, Outcome
from .fixed import fixed_density, is_fixed, is_noise
from .given_starts import checked_start
from .initialisation import METHODS
from .product import ProductDensity
from .report import component_misfit, describe_mixture

_FEWEST_DISCRETE = 3  # features, that tell clusters apart with no continuous one beside them


class LogConcaveMixture(DensityMixin, GroupEstimator):
    """A mixture of log-concave densities, fitted by EM; in the manner of `GaussianMixture`.

    Clusters may be skewed or bounded. EM runs on the components' MLEs; prediction and scoring use
    their densities with full support, so every point gets a label and a finite score. A component
    whose rows are plainly not log-concave raises a `MisfitWarning`.

    A categorical or few-valued feature has probabilities of its own in each component, and so has a
    point mass. A constant feature is ignored, and values may be missing at random. With such
    features, or a flat cluster, the default components get a minimum scale.

    Parameters
    ----------
    n_components : int or "auto", default=1
        "auto" takes the fewest, up to 100, that held-out likelihood cannot tell from the best. It
        stands in for `aic` and `bic`, which would need a count of parameters.
    estimator : density estimator or list, optional
        Cloned for each component: anything with `score_samples` whose `fit` takes `sample_weight`.
        This package's get `extend_tails`. It gets the numeric features, or the whole table if it
        reads tables itself, and no minimum scale. With None, `family` decides.
        ``estimator__bandwidth`` and the like can be set and searched even then. With
        ``family="auto"`` they mean the exact fit up to three features and else the copula, or the
        family that has them.

        A list has an entry for each component. None or an estimator is fitted as above. A
        `FrozenEstimator` or a frozen SciPy distribution is fixed, so that only its weight is
        fitted. "noise" is uniform on the box around the training rows.
    covariance_type : "full", default="full"
        Accepted for compatibility with `GaussianMixture`.
    init_params : str, default="auto"
        "auto" gives a few steps of EM to starts from Gaussian mixtures, from k-means in the data's
        units and from spectral clusters. Of those that likelihood cannot tell from the best, the
        one of least variance within its clusters is kept. Otherwise the first clusters come from
        "kmeans", Ward's tree ("hierarchical"), one Gaussian mixture ("gaussian"), or the nearest of
        some rows ("k-means++", and "random" or "random_from_data"), all in the data's units.
    n_init : int, default=1
        The number of runs from different starts; the one of highest likelihood is kept.
    tol : float, optional
        EM stops when its last three iterations gained less mean log-likelihood than this, each.
        None means 1e-3; but except for the exact fit of one or two features it is at least
        ``n_features / n_samples``, since smaller gains only fit the noise.
    max_iter : int, default=200
    warm_start : bool, default=False
        Continue from the previous fit, in one run.
    random_state : int, Generator, RandomState or None
        Seeds the restarts, and `sample` unless that is given its own.
    n_jobs : int, optional
        Restarts to run at once, through joblib. It does not change the result.
    verbose : int, default=0
        Print the likelihood of each count that is tried, and of each iteration.
    feature_types : str, list or dict, default="auto"
        As in `AutoLogConcaveDensity`. A "continuous" feature is never discrete, unless it is
        constant.
    family : "auto", "exact", "copula" or "ica", default="auto"
        Of the components that have no estimator: `MultiLogConcaveDensity`,
        `LogConcaveCopulaDensity` or `LogConcaveICA`. "auto" chooses by held-out likelihood; the
        exact fit up to three features.
    means_init : array-like of shape (n_components, n_features), optional
        The first clusters are those of k-means from these, in their order.
    weights_init : array-like of shape (n_components,), optional
        The first weights. Without `means_init`, the clusters take them in the order of their sizes.

    Attributes
    ----------
    n_components_ : int
    count_scores_ : dict
        With "auto": for each count that was tried, the mean held-out log-likelihood and its
        standard error.
    family_ : "exact", "copula", "ica" or None
        None where `estimator` was given.
    weights_ : ndarray of shape (n_components,)
    means_ : ndarray of shape (n_components, n_features)
    covariances_ : ndarray of shape (n_components, n_features, n_features)
        The moments of the components' densities in use; with discrete features, of their rows.
    estimators_ : list of fitted density estimators
        Each takes whole rows. Where some features are discrete, it holds the density of the others
        as `estimator_`.
    mle_, distribution_ : UnivariateDistribution or MultivariateDistribution
        The mixture of the components' MLEs, and of their densities in use. Only where the
        components have such attributes, and score by them.
    labels_ : ndarray of shape (n_samples,)
    lower_bound_ : float
        The mean log-likelihood of `mle_` on the training data; with minimum scales, of
        `distribution_`.
    lower_bounds_ : list of float
        Its value after each iteration. It can fall by a trifle, where rows leave a component.
    n_samples_ : float
    n_iter_ : int
    converged_ : bool
    feature_types_ : list of str
    categories_ : list
        An array for each categorical feature, whose numbers in the attributes above are positions.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    References
    ----------
    M. Cule, R. Samworth and M. Stewart (2010). Maximum likelihood estimation of a
    multi-dimensional log-concave density. JRSS B 72, 545-607, section 6.

    G. Chang and G. Walther (2007). Clustering with mixtures of log-concave distributions.
    Computational Statistics and Data Analysis 51, 6242-6251.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import LogConcaveMixture
    >>> X = np.random.default_rng(0).exponential(size=(300, 2))
    >>> X[:100] += 9
    >>> labels = LogConcaveMixture(2, random_state=0).fit_predict(X)
    >>> sorted(np.bincount(labels).tolist())
    [100, 200]
    """

    weights_: Floats

    def __init__(
        self,
        n_components: int | str = 1,
        *,
        estimator: Any = None,
        covariance_type: str = "full",
        init_params: str = "auto",
        n_init: int = 1,
        tol: float | None = None,
        max_iter: int = 200,
        warm_start: bool = False,
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        feature_types: Any = "auto",
        family: str = "auto",
        means_init: ArrayLike | None = None,
        weights_init: ArrayLike | None = None,
    ) -> None:
        self.n_components = n_components
        self.estimator = estimator
        self.covariance_type = covariance_type
        self.init_params = init_params
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.feature_types = feature_types
        self.family = family
        self.means_init = means_init
        self.weights_init = weights_init

    def _upgrade_format_1(self) -> None:
        self.covariance_type = "full"
        if hasattr(self, "weights_"):
            self.n_components_ = len(self.weights_)

    def _upgrade_format_2(self) -> None:
        super()._upgrade_format_2()
        self.feature_types = "auto"
        if hasattr(self, "weights_"):
            self._layout, self._floored = FeatureMap.identity(self.n_features_in_), False

    def _upgrade_format_3(self) -> None:
        super()._upgrade_format_3()
        self.means_init = self.weights_init = None
        if hasattr(self, "weights_"):
            self._feature_map = self.__dict__.pop("_layout")
            self._has_min_scales = self.__dict__.pop("_floored")
            self.n_samples_, self._overlap = float(len(self.labels_)), np.nan
            if self.n_components == "auto":
                self.count_scores_: dict[int, tuple[float, float]] = {}

    def _check_parameters(self) -> None:
        if not (isinstance(self.n_components, str) and self.n_components == "auto"):
            check_count(self.n_components, "n_components, if not 'auto',")
        for name in ("n_init", "max_iter"):
            check_count(getattr(self, name), name)
        if self.tol is not None and as_number(self.tol) != 0:
            check_number(self.tol, "tol, if not 0,", 0)
        if not (isinstance(self.covariance_type, str) and self.covariance_type == "full"):
            raise ValueError(
                "covariance_type must be 'full', since a log-concave component has a shape of its "
                f"own; got {self.covariance_type!r}. For that constraint, use GaussianMixture."
            )
        if isinstance(self.estimator, list | tuple) and len(self.estimator) != self.n_components:
            raise ValueError(
                f"estimator lists {len(self.estimator)} component(s), so n_components must be "
                f"{len(self.estimator)}; got {self.n_components!r}."
            )
        self._check_family()
        check_option(self.init_params, "init_params", METHODS)
        check_option(self.warm_start, "warm_start", (True, False))
        check_verbose(self.verbose)
        check_n_jobs(self.n_jobs)

    def fit(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        labels_init: ArrayLike | None = None,
        **params: Any,
    ) -> "LogConcaveMixture":
        """Fit the mixture.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.
        labels_init : array-like of shape (n_samples,), optional
            Component k starts from the rows labelled k; -1 is unknown. EM may then move them.
        **params
            With metadata routing, for the `fit` of `estimator`.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            self._check_parameters()
            weights = None if declines_weights(self.estimator) else sample_weight
            earlier = self._encoder if self.warm_start and hasattr(self, "weights_") else None
            rows, data, specs = self._read_table(X, weights, self.feature_types)
            check_divisible(data)
            k = self._checked_count(data)
            given = checked_start(k, rows.shape, self.means_init, self.weights_init, labels_init)
            if self.verbose:
                print(f"Choosing a start for {len(data.X)} rows.", flush=True)
            table, generator = self._prepared(data), as_generator(self.random_state)
            feature_map = self._read_features(table, specs, data)
            entries = list(self._entries(X, rows, data, feature_map, params, generator))
            problem = MixtureProblem(self, data, len(rows), table, feature_map, entries, generator)
            if self._can_resume(earlier, feature_map):
                outcome = problem.resume(self.weights_, self.estimators_, self._has_min_scales)
            else:
                outcome = problem.solve(k, given)
            self._adopt(outcome, entries, feature_map)
            self._describe_rows(X, rows, data, outcome)
            self._warn_about(outcome, entries)
        return self

    def _checked_count(self, data: Data) -> int | None:
        if isinstance(self.n_components, str):
            return None
        if (n_distinct := len(data.merged().X)) < self.n_components:
            raise ValueError(
                f"n_components={self.n_components} exceeds the {n_distinct} distinct rows of X. "
                "Use fewer components."
            )
        return int(self.n_components)

    @property
    def _given_estimators(self) -> list[Any]:
        if isinstance(self.estimator, list | tuple):
            return list(self.estimator)
        return [None if self._is_default else self.estimator]

    def _routed_estimators(self) -> dict[str, Any]:
        if not isinstance(self.estimator, list | tuple):
            return super()._routed_estimators()
        return {
            f"estimator_{j}": own for j, own in enumerate(self.estimator) if hasattr(own, "fit")
        }

    def _read_features(
        self, table: PreparedTable, specs: list[FeatureSpec], data: Data
    ) -> FeatureMap:
        given = self._given_estimators
        is_own = all(own is None or type(own) in OWN_FAMILIES for own in given)
        levels: Any = "constant" if is_own else "none"
        features = None
        if all(own is None for own in given) and not self._changed_settings():
            features = read_features(table, specs, "point masses", one_density=True)
        if features is None or not (
            len(features.map.continuous)
            or sum(n > 1 for n in features.map.n_levels) >= _FEWEST_DISCRETE
        ):
            features = read_features(table, specs, levels, one_density=True)
        self._prepare_draws(features.grids, data)
        return features.map

    def _entries(
        self,
        X: Any,
        rows: Floats,
        data: Data,
        feature_map: FeatureMap,
        metadata: dict[str, Any],
        generator: np.random.Generator,
    ) -> Iterator[Entry]:
        is_list = isinstance(self.estimator, list | tuple)
        for j, given in enumerate(self._given_estimators):
            if given is None:
                template = self._template_of_settings(len(feature_map.continuous))
            elif is_fixed(given):
                template = fixed_density(given, data.X[:, feature_map.continuous])
            else:
                template = self._given_template(given, generator)
            if isinstance(template, MLEEstimator) and "extend_tails" in template.get_params():
                template.set_params(extend_tails=True)._check_parameters()
            table = self._input_of(template, X, rows) if reads_tables(template) else None
            routed = self._routed(metadata, f"estimator_{j}" if is_list else "estimator")
            yield Entry(template, table, routed, is_noise(given))

    def _can_resume(self, earlier: TableEncoder | None, feature_map: FeatureMap) -> bool:
        if earlier is None or self.n_components not in ("auto", self.n_components_):
            return False
        categories = ([own.positions for own in e.columns] for e in (earlier, self._encoder))
        return (
            next(categories) == next(categories)
            and np.array_equal(self._feature_map.continuous, feature_map.continuous)
            and self._feature_map.n_levels == feature_map.n_levels
        )

    def _adopt(self, outcome: Outcome, entries: list[Entry], feature_map: FeatureMap) -> None:
        result, rows = outcome.result, outcome.data.X
        self.estimators_ = [
            fit.estimator
            if fit.probabilities is None
            else ProductDensity.of_factors(
                self._encoder, feature_map, fit.estimator, fit.probabilities, size, rows
            )
            for fit, size in zip(result.fits, result.sizes)
        ]
        self.n_components_, self.weights_ = len(result.fits), result.weights
        self._feature_map, self._has_min_scales = feature_map, outcome.has_min_scales
        self.family_ = None
        if any(own is None for own in self._given_estimators):
            self.family_ = (self._is_default and family_of(entries[0].template)) or outcome.family
        if outcome.count_scores is not None:
            self.count_scores_ = outcome.count_scores
        elif self.n_components != "auto":
            self.__dict__.pop("count_scores_", None)
        self.n_iter_ = len(result.lower_bounds)
        self.converged_ = result.converged and all(map(has_converged, self.estimators_))

        has_distributions = all(
            hasattr(fit, "distribution_")
            if isinstance(fit, ProductDensity)
            else scores_by_its_distribution(fit, rows)
            for fit in self.estimators_
        )
        for name in ("mle_", "distribution_"):
            self.__dict__.pop(name, None)
            if has_distributions:
                components = [getattr(fit, name) for fit in self.estimators_]
                setattr(self, name, mix(result.weights, components))

    def _describe_rows(self, X: Any, rows: Floats, data: Data, outcome: Outcome) -> None:
        """The attributes that need the training rows."""
        joint = self._log_joint(X, rows)
        self.labels_, self.n_samples_ = joint.argmax(axis=1), data.size
        responsibilities = softmax(joint[data.row_places], axis=1).T
        self._overlap = float(data.shares @ (1 - responsibilities.max(axis=0)))
        if hasattr(self, "distribution_") and not self._feature_map.n_levels:
            moments = [fit.distribution_._mean_and_covariance() for fit in self.estimators_]
        else:
            moments = [_observed_moments(data.X, own * data.shares) for own in responsibilities]
        self.means_, self.covariances_ = map(np.array, zip(*moments))
        log_slope = float(data.shares @ self._feature_map.encode(data.X)[1])
        self.lower_bounds_ = [bound + log_slope for bound in outcome.result.lower_bounds]
        self.lower_bound_ = self.lower_bounds_[-1]

    def _warn_about(self, outcome: Outcome, entries: list[Entry]) -> None:
        result, d = outcome.result, len(self._feature_map.continuous)
        continuous = outcome.data.of_features(np.arange(d))
        for message in {text for own in entries for text in scale_doubts(own.template, continuous)}:
            warn(message, stacklevel=3)
        if message := component_misfit(result, continuous):
            warn(message, MisfitWarning, stacklevel=3)
        empty = sorted({*range(self.n_components_)} - {*self.labels_.tolist(), *result.collapsed})
        # Beside a fixed component, an empty one is a finding: that there is no signal.
        empty *= not any(own.is_fixed for own in entries)
        troubles = {
            f"Component(s) {result.collapsed} collapsed onto too few or too flat points, and were "
            "held at their last proper density. Try fewer components or another "
            "start.": result.collapsed,
            f"Component(s) {empty} are the likeliest for no row, so their clusters are empty. Try "
            "fewer components or another start.": empty,
            f"The best run of EM did not converge in {self.n_iter_} iterations. Raise "
            f"{'estimator__' if result.converged else ''}max_iter or tol.": not self.converged_,
        }
        for message, applies in troubles.items():
            if applies:
                warn(message, ConvergenceWarning, stacklevel=3)

    def _component_scores(self, X: Any, rows: Floats | None = None) -> list[Floats]:
        rows = self._query_rows(X) if rows is None else rows
        return [self._scores(estimator, X, rows) for estimator in self.estimators_]

    def _log_joint(self, X: Any, rows: Floats | None = None) -> Floats:
        return log_joint(self._component_scores(X, rows), self.weights_)

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> np.ndarray:
        """Fit as `fit` does, and return ``predict(X)``."""
        return self.fit(X, sample_weight=sample_weight, **params).labels_.copy()

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The most probable component of each row, shape (n_samples,)."""
        return self._log_joint(X).argmax(axis=1)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Each component's probability for each row, shape (n_samples, n_components)."""
        return softmax(self._log_joint(X), axis=1)

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log-density of each row, shape (n_samples,)."""
        scores = np.array(self._component_scores(X))
        return np.logaddexp.reduce(scores + np.log(self.weights_)[:, None])

    def pdf(self, X: ArrayLike) -> Floats:
        """The density of each row, shape (n_samples,)."""
        return np.exp(self.score_samples(X))

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """The weighted log-likelihood of X: a mean, as in `GaussianMixture`."""
        total, weight = total_score(self.score_samples(X), sample_weight)
        return total / weight

    def sample(
        self, n_samples: int = 1, random_state: RandomStateLike = None
    ) -> tuple[Floats, np.ndarray]:
        """Draw from the mixture.

        Parameters
        ----------
        n_samples : int, default=1
        random_state : int, Generator, RandomState or None
            None means the estimator's own `random_state`.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            Of floats, or of objects if a feature is categorical or temporal. Rounded features keep
            their grid, and the rows obey the rules that `summary` lists.
        labels : ndarray of shape (n_samples,)
        """
        check_is_fitted(self)
        generator = as_generator(self.random_state if random_state is None else random_state)
        count = check_count(n_samples, "n_samples", 0)
        labels = np.empty(count, dtype=np.intp)

        def draw_rows(pending: np.ndarray, attempt: int) -> Floats:
            own = generator.choice(self.n_components_, len(pending), p=self.weights_)
            labels[pending] = own
            draws = np.empty((len(pending), self.n_features_in_))
            for j in np.unique(own):
                draws[own == j] = self._draw_from(self.estimators_[j], np.sum(own == j), generator)
            return draws

        rows = self._encoder.draw(draw_rows, np.full((count, self.n_features_in_), np.nan))
        return self._encoder.as_array(self._encoder.decode(rows)), labels

    def _draw_from(self, fit: Any, count: int, generator: np.random.Generator) -> Floats:
        if isinstance(fit, ProductDensity):
            return fit._draw_rows(count, generator)
        draws = np.asarray(draw_from(fit, count, generator))
        return self._encoder.encode(list(draws.T), None) if draws.dtype == object else draws

    def summary(self) -> str:
        """A short text report: the family, the overlap, and each component's size and place."""
        check_is_fitted(self)
        return format_report(self, describe_mixture(self) | self._describe_rules())


def _observed_moments(X: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """A missing value counts as the mean."""
    shares = (weights + 1e-300) / (weights + 1e-300).sum()
    mean = observed_mean(shares, X, 0.0)
    return mean, weighted_covariance(shares, np.where(np.isnan(X), mean, X))
