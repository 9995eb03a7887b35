"""The exact estimator for a few features."""

from contextlib import suppress

import numpy as np

from .._core.checks import check_option, check_verbose
from .._core.data import Data
from .._core.distribution import Distribution
from .._core.sample_size import rule_bandwidth, tail_mass
from .._multivariate.distributions.mle import TentDistribution
from .._multivariate.distributions.smoothed import restore_covariance, smooth_isotropically
from .._multivariate.distributions.tailed import add_tails
from .._multivariate.geometry.data_hull import DegenerateGeometryError
from .._multivariate.solvers.problem import Problem, prepare
from .._multivariate.solvers.solve import SOLVERS, Solution, match_mean, solve
from .._multivariate.solvers.tent import Tent
from .density import LogConcaveDensity
from .density_base import DensityEstimator

_MERGE_RADII = (0.0, 1e-7, 1e-5, 1e-4)  # in standard deviations
_UNIVARIATE_ONLY = ("knots_", "bandwidth_", "_sample")
_FITTED = ("mle_", "distribution_", "log_likelihood_", "n_iter_", "converged_", *_UNIVARIATE_ONLY)


class MultiLogConcaveDensity(DensityEstimator):
    """Log-concave density estimate of a few features; a drop-in for `KernelDensity`.

    The cost grows about in proportion to the rows, but steeply with the features: a thousand rows
    take a tenth of a second in two dimensions, and minutes in six. Larger problems than anyone
    would wait for are refused; use PCA or `LogConcaveCopulaDensity` for them.

    The fit maximises the weighted mean log-likelihood over all log-concave densities. The result's
    logarithm is a tent stretched over poles at the data, whose heights y minimise the convex
    function ``integral(exp(tent(y))) - weights @ y``. With one feature, the result is that of
    `LogConcaveDensity`.

    Parameters
    ----------
    bandwidth : float, "auto", "scott" or "silverman", default=0.0
        Zero leaves the MLE unsmoothed. Otherwise it is convolved with a Gaussian: for "auto" the
        one that restores the sample covariance, else the one that `KernelDensity` would use.
    kernel : "gaussian", default="gaussian"
        Accepted for compatibility with `KernelDensity`.
    extend_tails : bool, default=True
        Where `bandwidth` is 0, add exponential tails, so that every score is finite. With False,
        the density is the MLE itself, and is zero outside the convex hull of the data.
    solver : "local_metric" or "shor", default="local_metric"
        Both minimise the same function. Shor's r-algorithm is the published method; it is far
        slower, and holds an n by n matrix.
    tol : float, default=1e-4
        The aimed-for shortfall in mean log-likelihood.
    max_iter : int, optional
        The most iterations. None means 3,000 for the default solver, which needs tens or hundreds,
        and 100,000 for "shor", which needs a few for each row.
    warm_start : bool, default=False
        Start from the previous fit, if that is the better start.
    verbose : int, default=0
        Print progress: 1 now and then, 2 at every iteration.

    Attributes
    ----------
    mle_ : MultivariateDistribution
        The MLE. It also has `vertices`, `log_density` and `simplices`.
    distribution_ : MultivariateDistribution
        The density that scores and samples.
    smoothing_covariance_ : ndarray of shape (n_features, n_features)
        The covariance of the smoothing Gaussian; zero if there is none.
    log_likelihood_ : float
        The MLE's weighted mean log-likelihood on the training data.
    n_samples_ : float
        The sample size: the weights' sum if all are whole numbers, else Kish's effective size.
    n_iter_ : int
    converged_ : bool
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import MultiLogConcaveDensity
    >>> X = np.random.default_rng(0).gamma(2.0, size=(500, 2))
    >>> density = MultiLogConcaveDensity().fit(X)
    >>> bool(np.allclose(density.mle_.mean(), X.mean(axis=0)))
    True
    >>> density.score_samples([[1.0, 1.0], [4.0, 4.0]]).round()
    array([-2., -5.])
    """

    def __init__(
        self,
        *,
        bandwidth: float | str = 0.0,
        kernel: str = "gaussian",
        extend_tails: bool = True,
        solver: str = "local_metric",
        tol: float = 1e-4,
        max_iter: int | None = None,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.extend_tails = extend_tails
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.verbose = verbose

    def _iteration_limit(self) -> int:
        if self.max_iter is None:
            return 100_000 if self.solver == "shor" else 3000
        return super()._iteration_limit()

    def _rows_needed(self, n_features: int) -> int:
        return n_features + 1

    def _estimate(self, data: Data, start: Distribution | None) -> None:
        check_option(self.solver, "solver", tuple(SOLVERS))
        check_verbose(self.verbose)
        if data.X.shape[1] == 1:
            self._estimate_univariate(data, start)
            return
        for name in _UNIVARIATE_ONLY:
            self.__dict__.pop(name, None)
        solution = self._solve_robustly(data, start)
        tent = match_mean(solution.tent)
        problem = tent.problem
        self.n_iter_, self.converged_ = solution.n_iter, solution.converged
        self.log_likelihood_ = tent.log_likelihood + problem.log_jacobian
        self.mle_ = mle = tent.as_distribution()
        self.distribution_ = self._density_in_use(mle, problem, data.size)
        self.smoothing_covariance_ = getattr(
            self.distribution_, "smoothing_covariance", np.zeros_like(problem.covariance)
        )

    def _solve_robustly(self, data: Data, start: Distribution | None) -> Solution:
        """Points that are almost twins can defeat the triangulation; then merge them."""
        report = self._report if self.verbose else None
        for radius in _MERGE_RADII:
            with suppress(DegenerateGeometryError):
                problem = prepare(data.X, data.row_weights, data.names, radius)
                guess = (
                    start._continued(problem.rows) if isinstance(start, TentDistribution) else None
                )
                return solve(
                    problem,
                    self.solver,
                    float(self.tol),
                    self._iteration_limit(),
                    guess=guess,
                    confirm=not data.provisional,
                    report=report,
                )
        raise DegenerateGeometryError

    def _estimate_univariate(self, data: Data, start: Distribution | None) -> None:
        fit = LogConcaveDensity(
            bandwidth=self.bandwidth,
            extend_tails=self.extend_tails,
            max_iter=self._iteration_limit(),
        )._fit_data(data, start)
        self.__dict__.update({name: getattr(fit, name) for name in _FITTED})
        self.smoothing_covariance_ = np.array([[fit.bandwidth_**2]])

    def _density_in_use(self, mle: TentDistribution, problem: Problem, size: float) -> Distribution:
        if self.bandwidth == "auto":
            return restore_covariance(mle, problem.covariance, size)
        if self.bandwidth != 0:
            bandwidth = rule_bandwidth(self.bandwidth, size, self.n_features_in_)
            return smooth_isotropically(mle, bandwidth)
        if self.extend_tails:
            return add_tails(mle, tail_mass(problem.weights[problem.hull.vertices], size).sum())
        return mle

    def _report(self, n_iter: int, best: Tent) -> None:
        if self.verbose > 1 or n_iter == 1 or n_iter % (100 if self.solver == "shor" else 10) == 0:
            log_likelihood = best.log_likelihood + best.problem.log_jacobian
            print(
                f"iteration {n_iter:5d}: mean log-likelihood {log_likelihood:.7f}, "
                f"{len(best.masses)} simplices",
                flush=True,
            )
