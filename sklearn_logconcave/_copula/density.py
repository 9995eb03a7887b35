"""The estimator for any number of features."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .._base.data import Data, FitOptions
from .._base.misfit import Projection
from .._base.mle import SmoothableEstimator
from .._base.summary import Report, numbers_text
from .._base.validation import checked_bounds
from .._core.arrays import geometric_mean, weighted_sum
from .._core.checks import as_number
from .._univariate.projections import compare
from .._univariate.solvers.estimate import Estimate, Settings
from .solver import fit_copula


class LogConcaveCopulaDensity(SmoothableEstimator):
    """Log-concave margins joined by a Gaussian copula, for any number of features.

    It costs one univariate fit a feature, and works with fewer rows than features. Each margin
    has its own shape, but the dependence is that of a Gaussian. This is the model of Chang and
    Walther (2007), and not the multivariate MLE; the joint density need not be log-concave.

    Parameters
    ----------
    bandwidth : float, "auto", "scott" or "silverman", default=0.0
        Smooths each margin, as in `LogConcaveDensity`. The two rules count all the features.
    kernel : "gaussian", default="gaussian"
        Accepted for compatibility with `KernelDensity`.
    extend_tails : bool, default=True
        Where `bandwidth` is 0, give each margin exponential tails, so that every score is finite.
    shrinkage : float between 0 and 1, or "auto", default="auto"
        How far the correlation of the normal scores is moved towards the identity. "auto"
        estimates the amount with the least squared error (Schaefer and Strimmer, 2005).
    tol : float, default=1e-10
    max_iter : int, default=500
    warm_start : bool, default=False
        These three apply to each margin, as in `LogConcaveDensity`.
    support : pair of float, or one pair for each feature, optional
        Known bounds (low, high), either of which may be infinite. The tails and the smoothing
        stay within them, and a training row outside is refused.

    Attributes
    ----------
    mle_ : MultivariateDistribution
        The copula with the margins' exact MLEs.
    distribution_ : MultivariateDistribution
        The density that scores and samples. With one feature, both are univariate.
    correlation_ : ndarray of shape (n_features, n_features)
    shrinkage_ : float
    bandwidth_ : float
        The standard deviation of the smoothing Gaussian, or 0; for "auto", the margins' geometric
        mean.
    log_likelihood_ : float
        The weighted mean log-likelihood of `mle_` on the training data.
    n_samples_ : float
        The sample size: the weights' sum if all are whole numbers, else Kish's effective size.
    n_iter_ : int
        The most passes that a margin took.
    converged_ : bool
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    References
    ----------
    G. Chang and G. Walther (2007). Clustering with mixtures of log-concave distributions.
    Computational Statistics and Data Analysis 51, 6242-6251.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_logconcave import LogConcaveCopulaDensity
    >>> X = load_breast_cancer().data
    >>> density = LogConcaveCopulaDensity().fit(X)
    >>> density.sample(5, random_state=0).shape
    (5, 30)
    """

    def __init__(
        self,
        *,
        bandwidth: float | str = 0.0,
        kernel: str = "gaussian",
        extend_tails: bool = True,
        shrinkage: float | str = "auto",
        tol: float = 1e-10,
        max_iter: int = 500,
        warm_start: bool = False,
        support: ArrayLike | None = None,
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.extend_tails = extend_tails
        self.shrinkage = shrinkage
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.support = support

    def _upgrade_format_1(self) -> None:
        super()._upgrade_format_1()
        self.support = None
        if hasattr(self, "mle_"):
            margins = map(self.distribution_._marginal, range(self.n_features_in_))
            self.bandwidth_ = geometric_mean([getattr(m, "bandwidth", 0.0) for m in margins])

    def _estimate(self, data: Data, options: FitOptions) -> Iterable[Projection]:
        shrinkage = self.shrinkage
        if not (
            shrinkage == "auto" if isinstance(shrinkage, str) else 0 <= as_number(shrinkage) <= 1
        ):
            raise ValueError(f"shrinkage must be 'auto' or between 0 and 1; got {shrinkage!r}.")
        shared = Settings(
            self._resolved_bandwidth(data), self.extend_tails, self.tol, self._iteration_limit()
        )
        settings = [shared._replace(support=pair) for pair in checked_bounds(self.support, data)]
        fit = fit_copula(data, settings, options, shrinkage)

        self.correlation_, self.shrinkage_ = fit.correlation, fit.shrinkage
        self.bandwidth_ = geometric_mean([margin.bandwidth for margin in fit.margins])
        self._adopt_margins(fit.margins)
        if len(fit.margins) > 1:
            mle = fit.mle
            self.mle_, self.distribution_ = mle, fit.distribution
            self.log_likelihood_ += float(weighted_sum(data.shares, mle._log_copula(fit.scores)))
        return map(compare, data.names, fit.margins)

    def _density_in_use(self) -> str:
        return f"Gaussian copula; margins: {super()._density_in_use()}"

    def _details(self) -> Report:
        if self.n_features_in_ == 1:
            return super()._details()
        return {"shrinkage": numbers_text(self.shrinkage_)}

    def _adopt_margins(self, margins: list[Estimate]) -> None:
        solutions = [margin.solution for margin in margins]
        self.n_iter_ = max(solution.n_iter for solution in solutions)
        self.converged_ = all(solution.converged for solution in solutions)
        self.log_likelihood_ = sum(solution.log_likelihood for solution in solutions)
        self.mle_, self.distribution_ = margins[0].mle, margins[0].distribution
