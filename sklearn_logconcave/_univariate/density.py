"""The estimator for one feature."""

import numbers
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._base.data import Data, FitOptions
from .._base.misfit import Projection
from .._base.mle import SmoothableEstimator
from .._base.validation import check_one_feature, check_support, checked_bounds
from .._core.alerts import MisfitWarning, warn
from .._core.arrays import Floats
from .._core.checks import LARGEST, as_finite, as_ordered, check_count, check_number, check_option
from .._core.ties import describe_heavy_tie
from .distributions.base import UnivariateDistribution, elementwise
from .distributions.piecewise import PiecewiseLogLinear
from .projections import compare
from .solvers.active_set import optimality_process
from .solvers.estimate import SOLVERS, Settings, estimate
from .solvers.intervals import (
    DENSITY_CRITICAL,
    MODE_CRITICAL,
    critical_value,
    mode_bounds,
    rounding_factors,
    rounding_step,
    standard_errors,
)


class LogConcaveDensity(SmoothableEstimator):
    """Log-concave density estimate of one feature; a drop-in for `KernelDensity`.

    The fit maximises the weighted mean log-likelihood over all log-concave densities. It is
    exact, needs no bandwidth, works from two distinct values on, and for large samples costs a
    few sorts. The estimate is unimodal, with tails no heavier than exponential.

    Parameters
    ----------
    bandwidth : float, "auto", "scott" or "silverman", default=0.0
        Zero leaves the MLE unsmoothed. Otherwise it is convolved with a Gaussian: for "auto" the
        one that restores the sample variance, else the one that `KernelDensity` would use.
    kernel : "gaussian", default="gaussian"
        Accepted for compatibility with `KernelDensity`.
    extend_tails : bool, default=True
        Where `bandwidth` is 0, add exponential tails, so that every score is finite. With False,
        the density is the MLE itself, and is zero outside the range of the data.
    solver : "active_set" or "icma", default="active_set"
        Both reach the same optimum. The iterative convex minorant algorithm is slower.
    grid : int or array-like, optional
        Bin the data first, keeping their mean, on that many even points or on the given ones.
    tol : float, default=1e-10
        Bound on the violation of the optimality conditions, in standard deviations.
    max_iter : int, default=500
        The most passes of the solver.
    warm_start : bool, default=False
        Start from the previous fit.
    support : pair of float, optional
        Known bounds (low, high), either of which may be infinite. The density in use stays
        within them, and keeps its height up to a bound that the data reach. A training row outside
        is refused.
    mode : float, optional
        A known mode: the fit is the MLE among the densities that are highest there, found by the
        active set. A mode at an end of `support` gives a monotone density. Smoothing can move it.

    Attributes
    ----------
    mle_ : UnivariateDistribution
        The exact MLE. It also has `knots`, `log_density` and `integrated_cdf`.
    distribution_ : UnivariateDistribution
        The density that scores and samples.
    knots_ : ndarray
        Where the MLE's log-density bends, the two ends included.
    bandwidth_ : float
        The standard deviation of the smoothing Gaussian, or 0.
    log_likelihood_ : float
        The MLE's weighted mean log-likelihood on the training data, after any binning.
    n_samples_ : float
        The sample size: the weights' sum if all are whole numbers, else Kish's effective size.
    n_iter_ : int
    converged_ : bool
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    See Also
    --------
    MultiLogConcaveDensity : The same for any small number of features.

    References
    ----------
    L. Dümbgen and K. Rufibach (2011). logcondens: computations related to univariate log-concave
    density estimation. Journal of Statistical Software 39(6).

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import LogConcaveDensity
    >>> x = np.random.default_rng(0).gamma(2.0, size=1000)
    >>> density = LogConcaveDensity().fit(x)
    >>> density.score_samples([1.0, 4.0]).round(1)
    array([-1. , -2.6])
    >>> density.sample(3, random_state=0).shape
    (3, 1)
    """

    _takes_vectors = True
    mle_: PiecewiseLogLinear
    distribution_: UnivariateDistribution

    def __init__(
        self,
        *,
        bandwidth: float | str = 0.0,
        kernel: str = "gaussian",
        extend_tails: bool = True,
        solver: str = "active_set",
        grid: int | ArrayLike | None = None,
        tol: float = 1e-10,
        max_iter: int = 500,
        warm_start: bool = False,
        support: tuple[float, float] | None = None,
        mode: float | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.extend_tails = extend_tails
        self.solver = solver
        self.grid = grid
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.support = support
        self.mode = mode

    def _upgrade_format_1(self) -> None:
        super()._upgrade_format_1()
        self.support = self.mode = None

    def _checked_grid(self) -> int | Floats | None:
        if self.grid is None:
            return None
        if isinstance(self.grid, numbers.Number):
            return check_count(self.grid, "grid, if a number,", 2)
        grid = as_finite(self.grid, "grid")
        if grid.ndim != 1 or len(grid) < 2:
            raise ValueError(
                f"grid must be a vector of two or more points; got shape {grid.shape}."
            )
        return grid

    def _settings(self, data: Data, options: FitOptions) -> Settings:
        check_option(self.solver, "solver", tuple(SOLVERS))
        (support,) = checked_bounds(self.support, data)
        mode = None if self.mode is None else check_number(self.mode, "mode", -LARGEST, LARGEST)
        if mode is not None and support is not None and not support[0] <= mode <= support[1]:
            raise ValueError(f"mode must lie within the support {support}; got {self.mode!r}.")
        grid = self._checked_grid()
        if isinstance(grid, np.ndarray) and support is not None:
            grid = grid.clip(*support)
        return Settings(
            bandwidth=self._resolved_bandwidth(data),
            extend_tails=self.extend_tails,
            tol=self.tol,
            max_iter=self._iteration_limit(),
            solver=self.solver,
            grid=grid,
            support=support,
            mode=mode,
            min_scale=0.0
            if options.min_scales is None
            else options.raised_to_min_tail(options.min_scales, data.X, data)[0],
        )

    def _estimate(self, data: Data, options: FitOptions) -> Iterable[Projection]:
        check_one_feature(
            self, data, "Use MultiLogConcaveDensity or LogConcaveCopulaDensity for several."
        )
        fit = estimate(
            data.X[:, 0], data.weights, data.size, self._settings(data, options), options.start
        )
        self.mle_, self.log_likelihood_, self.n_iter_, self.converged_ = fit.solution
        self._sample, self.knots_ = fit.sample, fit.mle.knots
        self.distribution_, self.bandwidth_ = fit.distribution, fit.bandwidth
        return map(compare, data.names, [fit])

    def cdf(self, x: ArrayLike) -> Any:
        """The CDF of the density in use.

        Parameters
        ----------
        x : float or array-like
            A single column counts as a vector.

        Returns
        -------
        float or ndarray
        """
        check_is_fitted(self)
        return self.distribution_.cdf(_column_as_vector(x, "x"))

    def ppf(self, q: ArrayLike) -> Any:
        """The quantiles of the density in use.

        Parameters
        ----------
        q : float or array-like
            Probabilities. A single column counts as a vector.

        Returns
        -------
        float or ndarray
        """
        check_is_fitted(self)
        return self.distribution_.ppf(_column_as_vector(q, "q"))

    def density_interval(self, x: ArrayLike, confidence_level: float = 0.95) -> tuple[Any, Any]:
        """Pointwise confidence intervals for the true density, around the MLE.

        They are asymptotic, and assume that the log-density is strictly curved at x. Beyond the
        data they run from zero to the upper bound at the nearer end. On rounded data they widen by
        what a step can hide.

        Parameters
        ----------
        x : float or array-like
            A single column counts as a vector.
        confidence_level : float between 0.5 and 0.999, default=0.95

        Returns
        -------
        low, high : float or ndarray
        """
        check_is_fitted(self)
        critical = critical_value(
            DENSITY_CRITICAL, check_number(confidence_level, "confidence_level", 0, 1)
        )
        points = _column_as_vector(x, "x")
        inside = points.clip(self.knots_[0], self.knots_[-1])
        density = self.mle_.pdf(inside)
        margin = critical * standard_errors(self.mle_, self.n_samples_, inside)
        factor = 1.0
        if step := rounding_step(self._sample, self.n_samples_):
            factor = elementwise(partial(rounding_factors, self.mle_, step), inside)
        self._warn_of_a_heavy_tie()
        low, high = check_support(self.support, 1)[0]
        possible = (low <= points) & (points <= high)
        lower, upper = np.maximum(density / factor - margin, 0), density * factor + margin
        return lower * (inside == points), upper * possible

    def _warn_of_a_heavy_tie(self) -> None:
        if tie := describe_heavy_tie(self._sample.points, self._sample.weights * self.n_samples_):
            warn(f"The interval misleads: {tie}", MisfitWarning, stacklevel=3)

    def mode_interval(self, confidence_level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the true mode: the modes that a likelihood-ratio test accepts.

        It is asymptotic, and assumes that the log-density is strictly curved at the mode. A `mode`
        that was given plays no part. On rounded data it is a step wider on each side.

        Parameters
        ----------
        confidence_level : float between 0.5 and 0.999, default=0.95

        Returns
        -------
        low, high : float
        """
        check_is_fitted(self)
        critical = critical_value(
            MODE_CRITICAL, check_number(confidence_level, "confidence_level", 0, 1)
        )
        low, high = check_support(self.support, 1)[0].tolist()
        self._warn_of_a_heavy_tie()
        return mode_bounds(self._sample, self.n_samples_, critical, (low, high))

    def optimality_process(self, t: ArrayLike) -> Any:
        """H(t), the integral up to t of the MLE's CDF less the empirical one.

        It certifies the fit: a log-concave density is the MLE exactly if H is nowhere positive,
        and zero at its knots. With a given `mode`, H is integrated from the right above it.

        Parameters
        ----------
        t : float or array-like

        Returns
        -------
        float or ndarray
        """
        check_is_fitted(self)
        inside = np.clip(_column_as_vector(t, "t"), self.knots_[0], self.knots_[-1])
        return optimality_process(self.mle_, self._sample, inside)


def _column_as_vector(values: ArrayLike, name: str) -> Floats:
    array = as_ordered(values, name)
    return array[:, 0] if array.shape[1:] == (1,) else array
