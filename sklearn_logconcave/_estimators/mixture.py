"""The mixture estimator."""

import warnings
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import DensityMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._composite.distributions.mixture import mix
from .._composite.solvers.em import EM, Run
from .._composite.solvers.starts import INITIALISATIONS, first_responsibilities
from .._core.arrays import Floats, merge_rows
from .._core.checks import as_number, check_count, check_number, check_option, check_verbose
from .._core.data import Data
from .._core.parallel import map_seeds
from .._core.random import RandomStateLike, Seeds, as_generator, draw_seeds
from .components import DefaultDensity, GroupEstimator, log_joint
from .density_base import total_score
from .mle_base import MLEEstimator
from .validation import check_spread


class LogConcaveMixture(DensityMixin, GroupEstimator):
    """A mixture of log-concave densities, fitted by EM; a drop-in for `GaussianMixture`.

    Clusters may be skewed or bounded. Each iteration costs one warm-started density fit a
    component. EM runs on the components' MLEs; prediction and scoring use their densities with
    full support, so every point gets a label and a finite score.

    Parameters
    ----------
    n_components : int, default=1
        Choose it by cross-validated `score`.
    estimator : density estimator of this package, optional
        Cloned for each component, with `extend_tails` on. None means `MultiLogConcaveDensity`
        for up to three features, and `LogConcaveCopulaDensity` for more; ``estimator__bandwidth``
        and the like can be set and searched even then.
    init_params : "kmeans", "hierarchical", "gaussian" or "random", default="kmeans"
        The first clusters come from k-means, Ward's tree, a Gaussian mixture, or the nearest of
        some random rows. Gaussians fitted to them give the first responsibilities.
    n_init : int, default=1
        The number of restarts; the one of highest likelihood is kept.
    tol : float, default=2e-4
        EM stops when its last three iterations gained less mean log-likelihood than this, each.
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
    weights_ : ndarray of shape (n_components,)
    means_ : ndarray of shape (n_components, n_features)
    covariances_ : ndarray of shape (n_components, n_features, n_features)
        The moments of the components' densities in use.
    estimators_ : list of fitted density estimators
    mle_, distribution_ : UnivariateDistribution or MultivariateDistribution
        The mixture of the components' MLEs, and of their densities in use.
    labels_ : ndarray of shape (n_samples,)
    lower_bound_ : float
        The mean log-likelihood of `mle_` on the training data.
    lower_bounds_ : list of float
        Its value after each iteration; it never falls.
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

    def __init__(
        self,
        n_components: int = 1,
        *,
        estimator: MLEEstimator | None = None,
        init_params: str = "kmeans",
        n_init: int = 1,
        tol: float = 2e-4,
        max_iter: int = 200,
        warm_start: bool = False,
        random_state: RandomStateLike = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.estimator = estimator
        self.init_params = init_params
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        for name in ("n_components", "n_init", "max_iter"):
            check_count(getattr(self, name), name)
        if as_number(self.tol) != 0:
            check_number(self.tol, "tol, if not 0,", 0)
        check_option(self.init_params, "init_params", INITIALISATIONS)
        check_option(self.warm_start, "warm_start", (True, False))
        check_verbose(self.verbose)
        if not isinstance(self.estimator, MLEEstimator | DefaultDensity | None):
            raise ValueError(
                "estimator must be None, or a LogConcaveDensity, MultiLogConcaveDensity or "
                f"LogConcaveCopulaDensity; got {self.estimator!r}."
            )

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> "LogConcaveMixture":
        """Fit the mixture.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            self._check_parameters()
            rows, data = self._training_data(X, sample_weight)
            run = self._best_run(data)
            self._adopt(run)
            self.labels_ = self._log_joint(rows).argmax(axis=1)
            self._warn_about(run)
        return self

    def _best_run(self, data: Data) -> Run:
        check_spread(data)
        data = Data(*merge_rows(data.X, data.row_weights), data.size, data.names)
        if len(data.X) < self.n_components:
            raise ValueError(
                f"n_components={self.n_components} exceeds the {len(data.X)} distinct rows of X. "
                "Use fewer components."
            )
        template = self._template(data.X.shape[1])
        template.set_params(extend_tails=True)._check_parameters()
        em = EM(template, data, self.tol, self.max_iter, self.verbose)
        shape = self.n_components, data.X.shape[1]
        if self.warm_start and hasattr(self, "means_") and self.means_.shape == shape:
            return em.resume(self.weights_, self.estimators_)
        seeds = draw_seeds(as_generator(self.random_state), self.n_init)
        task = partial(_restart, em, self.n_components, self.init_params)
        n_jobs, verbose = (self.n_jobs, self.verbose) if self.n_init > 1 else (1, 0)
        runs = map_seeds(task, seeds, n_jobs=n_jobs, verbose=verbose, max_batch=1)
        # A collapse inflates the likelihood, so such runs come last.
        return max(runs, key=lambda run: (not run.collapsed, run.lower_bounds[-1]))

    def _adopt(self, run: Run) -> None:
        self.weights_ = run.weights
        self.estimators_ = [component.estimator for component in run.components]
        densities = [estimator.distribution_ for estimator in self.estimators_]
        self.mle_ = mix(run.weights, [estimator.mle_ for estimator in self.estimators_])
        self.distribution_ = mix(run.weights, densities)
        moments = [density._mean_and_covariance() for density in densities]
        self.means_, self.covariances_ = map(np.array, zip(*moments))
        self.lower_bounds_, self.lower_bound_ = run.lower_bounds, run.lower_bounds[-1]
        self.n_iter_ = len(run.lower_bounds)
        self.converged_ = run.converged and all(e.converged_ for e in self.estimators_)

    def _warn_about(self, run: Run) -> None:
        if run.collapsed:
            warnings.warn(
                f"Component(s) {run.collapsed} collapsed onto too few or too flat points, and "
                "were held at their last proper density. Try fewer components or another start.",
                ConvergenceWarning,
                stacklevel=3,
            )
        if not self.converged_:
            warnings.warn(
                f"The best run of EM did not converge in {self.n_iter_} iterations. Raise "
                f"{'estimator__' if run.converged else ''}max_iter or tol.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def _log_joint(self, rows: Floats) -> Floats:
        densities = [estimator.distribution_._score_rows(rows) for estimator in self.estimators_]
        return log_joint(densities, self.weights_)

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> np.ndarray:
        """Fit as `fit` does, and return ``predict(X)``."""
        return self.fit(X, sample_weight=sample_weight).labels_.copy()

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The most probable component of each row, shape (n_samples,)."""
        return self._log_joint(self._query_rows(X)).argmax(axis=1)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Each component's probability for each row, shape (n_samples, n_components)."""
        return softmax(self._log_joint(self._query_rows(X)), axis=1)

    def score_samples(self, X: ArrayLike) -> Floats:
        """The log-density of each row, shape (n_samples,)."""
        rows = self._query_rows(X)
        return self.distribution_._score_rows(rows)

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
        draws, labels = self.distribution_._draw_labelled(count, generator)
        return draws.reshape(count, self.n_features_in_), labels


def _restart(em: EM, n_components: int, method: str, seeds: Seeds) -> list[Run]:
    X, shares, size = em.data.X, em.data.row_weights, em.data.size
    return [
        em.run(first_responsibilities(X, shares, size, n_components, method, int(seed) % 2**32))
        for seed in seeds
    ]
