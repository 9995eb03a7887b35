"""The estimator for any number of features."""

import numpy as np

from .._composite.distributions.copula import GaussianCopula, score_columns, shrunk_correlation
from .._core.arrays import weighted_sum
from .._core.checks import as_number
from .._core.data import Data
from .._core.distribution import Distribution
from .._core.sample_size import rule_bandwidth
from .density import LogConcaveDensity
from .density_base import DensityEstimator


class LogConcaveCopulaDensity(DensityEstimator):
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

    Attributes
    ----------
    mle_ : MultivariateDistribution
        The copula with the margins' exact MLEs.
    distribution_ : MultivariateDistribution
        The density that scores and samples. With one feature, both are univariate.
    correlation_ : ndarray of shape (n_features, n_features)
    shrinkage_ : float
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
    ) -> None:
        self.bandwidth = bandwidth
        self.kernel = kernel
        self.extend_tails = extend_tails
        self.shrinkage = shrinkage
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    def _fit_margins(self, data: Data, start: Distribution | None) -> list[LogConcaveDensity]:
        width = data.X.shape[1]
        bandwidth = self.bandwidth
        if bandwidth != "auto":
            bandwidth = rule_bandwidth(bandwidth, data.size, width)
        starts = start.margins if isinstance(start, GaussianCopula) else [start] * width
        return [
            LogConcaveDensity(
                bandwidth=bandwidth,
                extend_tails=self.extend_tails,
                tol=self.tol,
                max_iter=self.max_iter,
            )._fit_data(data._replace(X=data.X[:, [j]]), starts[j])
            for j in range(width)
        ]

    def _estimate(self, data: Data, start: Distribution | None) -> None:
        shrinkage = self.shrinkage
        if not (
            shrinkage == "auto" if isinstance(shrinkage, str) else 0 <= as_number(shrinkage) <= 1
        ):
            raise ValueError(f"shrinkage must be 'auto' or between 0 and 1; got {shrinkage!r}.")
        fits = self._fit_margins(data, start)
        shares, edge = data.shares, 1 / (2 * data.size + 2)
        mles = tuple(fit.mle_ for fit in fits)
        scores = score_columns(mles, np.ascontiguousarray(data.X.T), edge)
        self.correlation_, self.shrinkage_ = shrunk_correlation(
            scores, shares, data.size, shrinkage
        )
        self.n_iter_ = max(fit.n_iter_ for fit in fits)
        self.converged_ = all(fit.converged_ for fit in fits)
        self.log_likelihood_ = sum(fit.log_likelihood_ for fit in fits)
        if len(fits) == 1:
            self.mle_, self.distribution_ = fits[0].mle_, fits[0].distribution_
            return
        self.mle_ = GaussianCopula(mles, self.correlation_, edge)
        self.distribution_ = GaussianCopula(
            tuple(fit.distribution_ for fit in fits), self.correlation_, edge
        )
        self.log_likelihood_ += float(weighted_sum(shares, self.mle_._log_copula(scores)))
