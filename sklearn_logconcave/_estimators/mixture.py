"""The mixture estimator."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import DensityMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._composite.distributions.mixture import mix
from .._composite.solvers.em import EM, Run
from .._composite.solvers.parts import MOST_EXACT_FEATURES
from .._composite.solvers.plan import plan_runs
from .._composite.solvers.protocol import Family, Fit
from .._composite.solvers.starts import METHODS
from .._core.alerts import warn
from .._core.arrays import Floats, log_sum, weighted_covariance
from .._core.checks import (
    as_number,
    check_count,
    check_n_jobs,
    check_number,
    check_option,
    check_verbose,
)
from .._core.data import Data, Terms
from .._core.parallel import map_tasks
from .._core.random import RandomStateLike, as_generator
from .._multivariate.geometry.frame import principal_axes
from .components import (
    OWN_FAMILIES,
    GroupEstimator,
    as_fit,
    family_templates,
    log_joint,
    own_family,
    scale_doubts,
)
from .density_base import total_score
from .ica import LogConcaveICA
from .mle_base import MLEEstimator
from .multi_density import MultiLogConcaveDensity
from .nested import Nested, declines_weights, draw_from, has_converged
from .validation import check_spread

_TOL = 2e-4
_COMPONENT_TOL = 1e-3  # of a default exact component: EM itself stops further from its optimum
_NOISE_PER_FEATURE = 1.0  # in total log-likelihood


class LogConcaveMixture(DensityMixin, GroupEstimator):
    """A mixture of log-concave densities, fitted by EM; a drop-in for `GaussianMixture`.

    Clusters may be skewed or bounded. EM runs on the components' MLEs; prediction and scoring use
    their densities with full support, so every point gets a label and a finite score.

    Parameters
    ----------
    n_components : int or "auto", default=1
        "auto" takes the fewest, up to 20, that held-out likelihood cannot tell from the best.
    estimator : density estimator, optional
        Cloned for each component: anything with `score_samples` whose `fit` takes `sample_weight`.
        This package's get `extend_tails`. With None, held-out likelihood chooses among
        `MultiLogConcaveDensity`, `LogConcaveCopulaDensity` and `LogConcaveICA`.
        ``estimator__bandwidth`` and the like can be set and searched even then; they mean the exact
        fit up to three features, and else the copula.
    covariance_type : "full", default="full"
        Accepted for compatibility with `GaussianMixture`.
    init_params : str, default="auto"
        "auto" runs Gaussian mixtures from several starts that do not depend on the columns'
        units, and chooses by held-out likelihood. Otherwise the first clusters come from "kmeans",
        Ward's tree ("hierarchical"), one Gaussian mixture ("gaussian"), or the nearest of some
        rows ("k-means++", and "random" or "random_from_data"). Gaussians fitted to them give the
        first responsibilities.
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

    Attributes
    ----------
    n_components_ : int
    weights_ : ndarray of shape (n_components,)
    means_ : ndarray of shape (n_components, n_features)
    covariances_ : ndarray of shape (n_components, n_features, n_features)
        The moments of the components' densities in use.
    estimators_ : list of fitted density estimators
    mle_, distribution_ : UnivariateDistribution or MultivariateDistribution
        The mixture of the components' MLEs, and of their densities in use. Only where the
        components have such attributes, and score by them.
    labels_ : ndarray of shape (n_samples,)
    lower_bound_ : float
        The mean log-likelihood of `mle_` on the training data.
    lower_bounds_ : list of float
        Its value after each iteration. It can fall by a trifle, where rows leave a component.
    n_iter_ : int
    converged_ : bool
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

    def _upgrade_format_1(self) -> None:
        self.covariance_type = "full"
        if hasattr(self, "weights_"):
            self.n_components_ = len(self.weights_)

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
            rows, data = self._training_data(X, weights)
            generator = as_generator(self.random_state)
            nested = self._nested(
                self._given_template(rows.shape[1], generator), rows, rows, params
            )
            run = self._best_run(data, nested, generator)
            self._adopt(run, data)
            self.labels_ = self._log_joint(rows).argmax(axis=1)
            self._warn_about(run, nested.template, data)
        return self

    def _best_run(self, data: Data, nested: Nested, generator: np.random.Generator) -> Run:
        check_spread(data)
        given, distinct, d = nested.template, data.merged(), data.X.shape[1]
        if not isinstance(self.n_components, str) and len(distinct.X) < self.n_components:
            raise ValueError(
                f"n_components={self.n_components} exceeds the {len(distinct.X)} distinct rows of "
                "X. Use fewer components."
            )
        if isinstance(given, MLEEstimator) and "extend_tails" in given.get_params():
            given.set_params(extend_tails=True)._check_parameters()
        # Another estimator may get metadata of each row, so its rows are not merged.
        is_own = given is None or (type(given) in OWN_FAMILIES and not nested.metadata)
        data = distinct if is_own else data._replace(weights=data.shares)
        plugged = None if is_own else Family(partial(_plugged_fit, nested), 2)
        if self._can_resume(d):
            template = clone(self.estimators_[0]) if given is None else given
            fits = list(map(as_fit, self.estimators_))
            return self._em(template, plugged, data).resume(self.weights_, fits)

        templates = family_templates(d) if given is None else {_family_of(given, d): given}
        if given is None and principal_axes(data.X, data.precision).flat.any():
            # The first is the exact fit, which refuses flat data by name, or the copula.
            first = next(iter(templates))
            templates = {first: templates[first]}
        probes = {
            name: own_family(template.set_params(extend_tails=False), d)
            for name, template in family_templates(d).items()
        }
        k = None if isinstance(self.n_components, str) else int(self.n_components)
        family, starts = plan_runs(
            data, k, self.init_params, self.n_init, list(templates), probes, generator
        )
        if given is None and family == "exact" and len(starts[0]) > 1:
            templates[family].tol = _COMPONENT_TOL
        em = self._em(templates[family], plugged, data)
        runs = map_tasks(em.run, starts, self.n_jobs if len(starts) > 1 else 1)
        # A collapse inflates the likelihood, so such runs come last.
        return max(runs, key=lambda run: (not run.collapsed, run.lower_bounds[-1]))

    def _can_resume(self, n_features: int) -> bool:
        if not (self.warm_start and hasattr(self, "means_")):
            return False
        count, width = self.means_.shape
        return width == n_features and self.n_components in ("auto", count)

    def _em(self, template: Any, plugged: Family | None, data: Data) -> EM:
        method = getattr(template, "solver", None), getattr(template, "triangulation", None)
        tol, d = self.tol, data.X.shape[1]
        continues = method == ("local_metric", "auto") and d > 1 and plugged is None
        if tol is None:
            drifts = d > 2 or (d == 2 and not isinstance(template, MultiLogConcaveDensity))
            tol = max(_TOL, drifts * _NOISE_PER_FEATURE * d / data.size)
        family = plugged or own_family(template, d)
        return EM(family, continues, data, tol, self.max_iter, self.verbose)

    def _adopt(self, run: Run, data: Data) -> None:
        self.estimators_ = [fit.estimator for fit in run.fits]
        self.n_components_, self.weights_ = len(run.fits), run.weights
        if all(_scores_by_its_distribution(estimator, data) for estimator in self.estimators_):
            densities = [estimator.distribution_ for estimator in self.estimators_]
            self.mle_ = mix(run.weights, [estimator.mle_ for estimator in self.estimators_])
            self.distribution_ = mix(run.weights, densities)
            moments = [density._mean_and_covariance() for density in densities]
        else:
            for name in ("mle_", "distribution_"):
                self.__dict__.pop(name, None)
            members = softmax(self._log_joint(data.X), axis=1).T * data.shares + 1e-300
            shares = members / members.sum(axis=1, keepdims=True)
            moments = [(own @ data.X, weighted_covariance(own, data.X)) for own in shares]
        self.means_, self.covariances_ = map(np.array, zip(*moments))
        self.lower_bounds_, self.lower_bound_ = run.lower_bounds, run.lower_bounds[-1]
        self.n_iter_ = len(run.lower_bounds)
        self.converged_ = run.converged and all(map(has_converged, self.estimators_))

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
        if not self.converged_:
            warn(
                f"The best run of EM did not converge in {self.n_iter_} iterations. Raise "
                f"{'estimator__' if run.converged else ''}max_iter or tol.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def _log_joint(self, rows: Floats) -> Floats:
        densities = [as_fit(estimator).in_use(rows) for estimator in self.estimators_]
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
        scores = np.array([as_fit(estimator).in_use(rows) for estimator in self.estimators_])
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
        labels : ndarray of shape (n_samples,)
        """
        check_is_fitted(self)
        generator = as_generator(self.random_state if random_state is None else random_state)
        count = check_count(n_samples, "n_samples", 0)
        labels = generator.choice(self.n_components_, count, p=self.weights_)
        draws = np.empty((count, self.n_features_in_))
        for j in np.unique(labels):
            draws[labels == j] = draw_from(self.estimators_[j], np.sum(labels == j), generator)
        return draws, labels


def _family_of(template: MLEEstimator, n_features: int) -> str:
    """The family of quick fits that stands in for a given estimator."""
    if n_features == 1 or isinstance(template, LogConcaveICA):
        return "independent"
    exact = isinstance(template, MultiLogConcaveDensity) and n_features <= MOST_EXACT_FEATURES
    return "exact" if exact else "copula"


def _plugged_fit(nested: Nested, data: Data, terms: Terms) -> Fit:
    return as_fit(nested.fit(data, weighted=True))


def _scores_by_its_distribution(estimator: Any, data: Data) -> bool:
    """A subclass may keep a distribution of other numbers than the rows, such as their logs."""
    return type(estimator) in OWN_FAMILIES or (
        isinstance(estimator, MLEEstimator)
        and np.array_equal(
            estimator.score_samples(data.X), estimator.distribution_._score_rows(data.X)
        )
    )
