"""The exact estimator for a few features."""

from collections.abc import Iterable

import numpy as np

from .._base.data import Data, FitOptions
from .._base.misfit import Projection
from .._base.mle import SmoothableEstimator
from .._base.summary import Report, numbers_text
from .._core.arrays import geometric_mean, weighted_sum
from .._core.checks import check_option, check_verbose
from .._univariate.density import LogConcaveDensity
from .._univariate.projections import project
from .distributions.mle import TentDistribution
from .distributions.smoothed import restore_covariance, smooth_isotropically
from .solvers.fit import fit_tent, with_tails
from .solvers.protocol import Options
from .solvers.solve import SOLVERS
from .solvers.tent import Tent

_UNIVARIATE_ONLY = ("knots_", "_sample")
_FITTED = (
    "mle_",
    "distribution_",
    "bandwidth_",
    "log_likelihood_",
    "n_iter_",
    "converged_",
    *_UNIVARIATE_ONLY,
)


class MultiLogConcaveDensity(SmoothableEstimator):
    """Log-concave density estimate of a few features; a drop-in for `KernelDensity`.

    The cost grows about in proportion to the rows, but steeply with the features: a thousand rows
    take a fortieth of a second in two dimensions, and twenty seconds in six. Larger problems than
    anyone would wait for are refused; use PCA or `LogConcaveCopulaDensity` for them.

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
    triangulation : "auto" or "qhull", default="auto"
        "qhull" is the published method: every tent is built by Qhull, on all the rows. "auto" uses
        this package's faster hull, and lets a fit start from, or rest on, the poles that matter.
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
    bandwidth_ : float
        Its standard deviation; for "auto", the geometric mean over the features.
    log_likelihood_ : float
        The MLE's weighted mean log-likelihood on the training data.
    n_samples_ : float
        The sample size: the weights' sum if all are whole numbers, else Kish's effective size.
    n_iter_ : int
    converged_ : bool
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    References
    ----------
    M. Cule, R. Samworth and M. Stewart (2010). Maximum likelihood estimation of a
    multi-dimensional log-concave density. JRSS B 72, 545-607.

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

    _stall_advice = (
        "This happens where one column is a curved function of others, such as a logarithm: drop "
        "that column."
    )

    def __init__(
        self,
        *,
        bandwidth: float | str = 0.0,
        kernel: str = "gaussian",
        extend_tails: bool = True,
        solver: str = "local_metric",
        triangulation: str = "auto",
        tol: float = 1e-4,
        max_iter: int | None = None,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.extend_tails = extend_tails
        self.solver = solver
        self.triangulation = triangulation
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.verbose = verbose

    def _upgrade_format_1(self) -> None:
        super()._upgrade_format_1()
        self.triangulation = "auto"
        if hasattr(self, "mle_"):
            self.bandwidth_ = geometric_mean(np.sqrt(np.diag(self.smoothing_covariance_)))

    def _iteration_limit(self) -> int:
        if self.max_iter is None:
            return 100_000 if self.solver == "shor" else 3000
        return super()._iteration_limit()

    def _rows_needed(self, n_features: int) -> int:
        return n_features + 1

    def _estimate(self, data: Data, options: FitOptions) -> Iterable[Projection]:
        check_option(self.solver, "solver", tuple(SOLVERS))
        check_option(self.triangulation, "triangulation", ("auto", "qhull"))
        check_verbose(self.verbose)
        if data.X.shape[1] == 1:
            return self._estimate_univariate(data, options)
        for name in _UNIVARIATE_ONLY:
            self.__dict__.pop(name, None)
        report = self._print_progress if self.verbose else None
        if self.verbose:
            print(f"Triangulating {len(data.X)} rows of {data.X.shape[1]} features.", flush=True)
        limits = float(self.tol), self._iteration_limit()
        solver_options = Options(
            self.solver, *limits, report, self.triangulation, options.provisional
        )
        tent, self.n_iter_, self.converged_ = fit_tent(data, solver_options, options.start)
        self.log_likelihood_ = tent.log_likelihood + tent.problem.log_jacobian
        self.mle_ = mle = tent.as_distribution()
        if tent.problem.sources is None:
            # Beside a cliff, a row can score far less than the near twin that it was merged with.
            self.log_likelihood_ = float(weighted_sum(data.shares, mle._logpdf(data.X)))

        bandwidth, self.distribution_ = self._resolved_bandwidth(data), mle
        if isinstance(bandwidth, str):
            self.distribution_ = restore_covariance(mle, tent.problem.covariance, data.size)
        elif bandwidth > 0:
            self.distribution_ = smooth_isotropically(mle, bandwidth)
        elif self.extend_tails:
            self.distribution_ = with_tails(mle, tent.problem, data, solver_options)
        no_smoothing = np.zeros((mle.n_features,) * 2)
        self.smoothing_covariance_ = getattr(
            self.distribution_, "smoothing_covariance", no_smoothing
        )
        self.bandwidth_ = geometric_mean(np.sqrt(np.diag(self.smoothing_covariance_)))
        return project(data)

    def _estimate_univariate(self, data: Data, options: FitOptions) -> Iterable[Projection]:
        fit = LogConcaveDensity(
            bandwidth=self.bandwidth,
            extend_tails=self.extend_tails,
            max_iter=self._iteration_limit(),
        )
        projections = fit._run(data, options)
        self.__dict__.update({name: getattr(fit, name) for name in _FITTED})
        self.smoothing_covariance_ = np.array([[fit.bandwidth_**2]])
        return projections

    def _details(self) -> Report:
        details = super()._details()
        if isinstance(mle := self.mle_, TentDistribution):
            size = f"{len(mle.simplices)} simplices on {len(mle.points)} vertices"
            details["triangulation"] = size
            if self.bandwidth_:
                deviations = np.sqrt(np.diag(self.smoothing_covariance_))
                details["kernel deviations"] = numbers_text(deviations)
        return details

    def _print_progress(self, n_iter: int, best: Tent) -> None:
        if self.verbose > 1 or n_iter == 1 or n_iter % (100 if self.solver == "shor" else 10) == 0:
            log_likelihood = best.log_likelihood + best.problem.log_jacobian
            print(
                f"iteration {n_iter:5d}: mean log-likelihood {log_likelihood:.7f}, "
                f"{len(best.masses)} simplices",
                flush=True,
            )
