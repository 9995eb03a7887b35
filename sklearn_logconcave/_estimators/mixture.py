"""The mixture estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._columns.layout import Layout
from .._columns.reading import Wish
from .._columns.schema import Schema
from .._composite.distributions.mixture import mix
from .._composite.solvers.em import Run
from .._composite.solvers.laying_out import Tabled, encoded, without_gaps
from .._composite.solvers.starts import METHODS
from .._core.alerts import warn
from .._core.arrays import Floats, log_sum, observed_mean, weighted_covariance
from .._core.checks import (
    as_number,
    check_count,
    check_n_jobs,
    check_number,
    check_option,
    check_verbose,
)
from .._core.data import Data
from .._core.random import RandomStateLike, as_generator
from .components import (
    DefaultDensity,
    GroupEstimator,
    log_joint,
    scale_doubts,
)
from .density_base import total_score
from .levelled import LevelledDensity
from .mixture_runs import Runner
from .mle_base import MLEEstimator
from .nested import (
    OWN_FAMILIES,
    declines_weights,
    draw_from,
    has_converged,
    scores_by_its_distribution,
    with_rows,
)
from .validation import check_divisible

_FEWEST_TABLES = 3  # of chances, that tell clusters apart with no smooth feature beside them


class LogConcaveMixture(DensityMixin, GroupEstimator):
    """A mixture of log-concave densities, fitted by EM; a drop-in for `GaussianMixture`.

    Clusters may be skewed or bounded. EM runs on the components' MLEs; prediction and scoring use
    their densities with full support, so every point gets a label and a finite score.

    A categorical or few-valued feature has a table of chances in each component, and a heavy tie a
    chance of its own. A constant feature is ignored, and gaps are taken as missing at random. With
    such tables, or a flat cluster, the default components get a floor on their spread.

    Parameters
    ----------
    n_components : int or "auto", default=1
        "auto" takes the fewest, up to 50, that held-out likelihood cannot tell from the best.
    estimator : density estimator, optional
        Cloned for each component: anything with `score_samples` whose `fit` takes `sample_weight`.
        This package's get `extend_tails`. With None, held-out likelihood chooses among
        `MultiLogConcaveDensity`, `LogConcaveCopulaDensity` and `LogConcaveICA`.
        ``estimator__bandwidth`` and the like can be set and searched even then; they mean the exact
        fit up to three features, and else the copula. A density that is given gets the numeric
        features, and no floor.
    covariance_type : "full", default="full"
        Accepted for compatibility with `GaussianMixture`.
    init_params : str, default="auto"
        "auto" tries Gaussian mixtures, k-means and spectral clusters, none of which depend on the
        columns' units, and keeps the likeliest after a few steps. Otherwise the first clusters
        come from "kmeans", Ward's tree ("hierarchical"), one Gaussian mixture ("gaussian"), or the
        nearest of some rows ("k-means++", and "random" or "random_from_data"). Gaussians fitted to
        them give the first responsibilities.
    n_init : int, default=1
        The number of runs from different starts; the one of highest likelihood is kept.
    tol : float, optional
        EM stops when its last three iterations gained less mean log-likelihood than this, each.
        None means 2e-4; but except for the exact fit of one or two features it is at least
        ``n_features / n_samples``, since smaller gains only fit the noise.
    max_iter : int, default=200
    warm_start : bool, default=False
        Continue from the previous fit, in one run.
    random_state : int, Generator, RandomState or None
        Seeds the restarts, and `sample` unless that is given its own.
    n_jobs : int, optional
        Restarts to run at once, through joblib. It does not change the result.
    verbose : int, default=0
        Print each iteration's likelihood.
    feature_types : str, list or dict, default="auto"
        As in `AutoLogConcaveDensity`. A "continuous" feature gets no table, unless it is constant.

    Attributes
    ----------
    n_components_ : int
    weights_ : ndarray of shape (n_components,)
    means_ : ndarray of shape (n_components, n_features)
    covariances_ : ndarray of shape (n_components, n_features, n_features)
        The moments of the components' densities in use; where there are tables, of their rows.
    estimators_ : list of fitted density estimators
        Each takes whole rows. Where some features have tables, it holds the density of the others
        as `estimator_`.
    mle_, distribution_ : UnivariateDistribution or MultivariateDistribution
        The mixture of the components' MLEs, and of their densities in use. Only where the
        components have such attributes, and score by them.
    labels_ : ndarray of shape (n_samples,)
    lower_bound_ : float
        The mean log-likelihood of `mle_` on the training data; with floors, of `distribution_`.
    lower_bounds_ : list of float
        Its value after each iteration. It can fall by a trifle, where rows leave a component.
    n_iter_ : int
    converged_ : bool
    feature_types_ : list of str
    categories_ : list
        An array for each categorical feature, whose numbers in the attributes above are positions.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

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

    def _upgrade_format_1(self) -> None:
        self.covariance_type = "full"
        if hasattr(self, "weights_"):
            self.n_components_ = len(self.weights_)

    def _upgrade_format_2(self) -> None:
        super()._upgrade_format_2()
        self.feature_types = "auto"
        if hasattr(self, "weights_"):
            self._layout, self._floored = Layout.of_numbers(self.n_features_in_), False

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
        check_option(self.init_params, "init_params", METHODS)
        check_option(self.warm_start, "warm_start", (True, False))
        check_verbose(self.verbose)
        check_n_jobs(self.n_jobs)

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> "LogConcaveMixture":
        """Fit the mixture.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.
        **params
            With metadata routing, for the `fit` of `estimator`.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            self._check_parameters()
            weights = None if declines_weights(self.estimator) else sample_weight
            earlier = self._schema if self.warm_start and hasattr(self, "weights_") else None
            rows, data, wishes = self._read_table(X, weights, self.feature_types)
            generator = as_generator(self.random_state)
            runner = self._runner(rows, data, wishes, params, generator)
            layout = runner.laid_out.layout
            if self._can_resume(earlier, layout):
                fits = [fit.estimator_ if layout.sizes else fit for fit in self.estimators_]
                chances = [fit._chances for fit in self.estimators_ if layout.sizes]
                run = runner.resume(self.weights_, fits, chances, self._floored)
            else:
                run, self._floored = runner.best(generator)
            self._adopt(run, layout, data, runner.data)
            self.labels_ = self._log_joint(rows).argmax(axis=1)
            self._warn_about(run, runner.given, data.of_features(layout.smooth))
        return self

    def _runner(
        self,
        rows: Floats,
        data: Data,
        wishes: list[Wish],
        metadata: dict[str, Any],
        generator: np.random.Generator,
    ) -> Runner:
        check_divisible(data)
        is_own = (
            isinstance(self.estimator, DefaultDensity | None)
            or type(self.estimator) in OWN_FAMILIES
        )
        tabled: Tabled = "constant" if is_own else "none"
        laid_out = self._lay_out(data, wishes, tabled if self._has_a_density else "tied")
        if not len(laid_out.floors) and sum(n > 1 for n in laid_out.layout.sizes) < _FEWEST_TABLES:
            laid_out = self._lay_out(data, wishes, tabled)
        layout = laid_out.layout
        given = self._given_template(len(layout.smooth), generator)
        nested = self._nested(given, rows, rows, metadata)
        if isinstance(given, MLEEstimator) and "extend_tails" in given.get_params():
            given.set_params(extend_tails=True)._check_parameters()

        coded = encoded(data, layout)
        distinct = coded.merged()
        if not isinstance(self.n_components, str) and len(distinct.X) < self.n_components:
            raise ValueError(
                f"n_components={self.n_components} exceeds the {len(distinct.X)} distinct rows of "
                "X. Use fewer components."
            )
        if is_own and not nested.metadata:
            return Runner(self, without_gaps([distinct], layout.sizes)[0], laid_out, given, None)
        # Another estimator may get metadata of each row, so its rows are not merged.
        (whole,) = without_gaps([coded._replace(weights=coded.shares)], layout.sizes)
        table = rows[:, layout.smooth]
        if is_own:
            table = with_rows(table, [whole.of_features(np.arange(len(layout.smooth)))])
        return Runner(self, whole, laid_out, given, nested._replace(table=table))

    def _can_resume(self, earlier: Schema | None, layout: Layout) -> bool:
        if earlier is None or self.n_components not in ("auto", self.n_components_):
            return False
        return (
            earlier.has_the_categories_of(self._schema)
            and np.array_equal(self._layout.smooth, layout.smooth)
            and self._layout.sizes == layout.sizes
        )

    def _adopt(self, run: Run, layout: Layout, data: Data, coded: Data) -> None:
        self.estimators_ = fits = [fit.estimator for fit in run.fits]
        if layout.sizes:
            self.estimators_ = [
                LevelledDensity.of_parts(self._schema, layout, fit, coded.X) for fit in fits
            ]
            has_distributions = all(hasattr(fit, "distribution_") for fit in self.estimators_)
        else:
            has_distributions = all(scores_by_its_distribution(fit, coded.X) for fit in fits)
        self.n_components_, self.weights_, self._layout = len(run.fits), run.weights, layout
        if has_distributions:
            densities = [estimator.distribution_ for estimator in self.estimators_]
            self.mle_ = mix(run.weights, [estimator.mle_ for estimator in self.estimators_])
            self.distribution_ = mix(run.weights, densities)
        else:
            for name in ("mle_", "distribution_"):
                self.__dict__.pop(name, None)
        if has_distributions and not layout.sizes:
            moments = [density._mean_and_covariance() for density in densities]
        else:
            moments = self._moments_of_members(data)
        self.means_, self.covariances_ = map(np.array, zip(*moments))
        within_levels = float(data.shares @ layout.encode(data.X)[1])
        self.lower_bounds_ = [bound + within_levels for bound in run.lower_bounds]
        self.lower_bound_ = self.lower_bounds_[-1]
        self.n_iter_ = len(run.lower_bounds)
        self.converged_ = run.converged and all(map(has_converged, self.estimators_))

    def _moments_of_members(self, data: Data) -> list[tuple[Floats, Floats]]:
        """A gap counts as its component's mean."""
        members = softmax(self._log_joint(data.X), axis=1).T * data.shares + 1e-300
        moments = []
        for shares in members / members.sum(axis=1, keepdims=True):
            mean = observed_mean(shares, data.X, 0.0)
            moments.append(
                (mean, weighted_covariance(shares, np.where(np.isnan(data.X), mean, data.X)))
            )
        return moments

    def _warn_about(self, run: Run, template: Any, data: Data) -> None:
        for message in scale_doubts(template, data):
            warn(message, stacklevel=3)
        if run.collapsed:
            warn(
                f"Component(s) {run.collapsed} collapsed onto too few or too flat points, and "
                "were held at their last proper density. Try fewer components or another start.",
                ConvergenceWarning,
                stacklevel=3,
            )
        empty = sorted(set(range(self.n_components_)) - {*self.labels_.tolist(), *run.collapsed})
        if empty:
            warn(
                f"Component(s) {empty} are the likeliest for no row, so their clusters are empty. "
                "Try fewer components or another start.",
                ConvergenceWarning,
                stacklevel=3,
            )
        if not self.converged_:
            warn(
                f"The best run of EM did not converge in {self.n_iter_} iterations. Raise "
                f"{'estimator__' if run.converged else ''}max_iter or tol.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def _log_joint(self, rows: Floats) -> Floats:
        densities = [self._scores(estimator, rows) for estimator in self.estimators_]
        return log_joint(densities, self.weights_)

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None, **params: Any
    ) -> np.ndarray:
        """Fit as `fit` does, and return ``predict(X)``."""
        return self.fit(X, sample_weight=sample_weight, **params).labels_.copy()

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The most probable component of each row, shape (n_samples,)."""
        return self._log_joint(self._query_rows(X)).argmax(axis=1)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Each component's probability for each row, shape (n_samples, n_components)."""
        return softmax(self._log_joint(self._query_rows(X)), axis=1)

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log-density of each row, shape (n_samples,)."""
        rows = self._query_rows(X)
        scores = np.array([self._scores(estimator, rows) for estimator in self.estimators_])
        return log_sum(scores + np.log(self.weights_)[:, None])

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
            Of floats, or of objects if a feature is categorical. Rounded features keep their grid.
        labels : ndarray of shape (n_samples,)
        """
        check_is_fitted(self)
        generator = as_generator(self.random_state if random_state is None else random_state)
        count = check_count(n_samples, "n_samples", 0)
        labels = generator.choice(self.n_components_, count, p=self.weights_)
        draws = np.empty((count, self.n_features_in_))
        for j in np.unique(labels):
            fit, size = self.estimators_[j], np.sum(labels == j)
            draws[labels == j] = (
                fit._draw_rows(size, generator)
                if self._layout.sizes
                else draw_from(fit, size, generator)
            )
        return self._schema.as_array(self._schema.decode(self._schema.snap(draws))), labels
