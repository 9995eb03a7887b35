"""The estimator for whole numbers."""

from typing import Any

import numpy as np

from .._base.data import Data, FitOptions
from .._base.misfit import Projection
from .._base.mle import MLEEstimator
from .._base.validation import check_one_feature, checked_bounds
from .._core.arrays import Floats
from .distributions.discrete import DiscreteLogLinear
from .distributions.tails import add_geometric_tails
from .sample import merge_ties
from .solvers.discrete import fit_discrete, without_light_ends

_LARGEST_WHOLE = 2.0**52  # beyond it, floats have no neighbours one apart to sum over


class DiscreteLogConcaveDensity(MLEEstimator):
    """Log-concave probabilities on the whole numbers, for counts.

    Poisson, binomial, geometric and most negative binomial laws are of this kind. The fit is
    exact, and its cost depends on the number of distinct values, not on their size.
    `score_samples` is the log-probability.

    Parameters
    ----------
    extend_tails : bool, default=True
        Add geometric tails, so that every whole number has a finite score.
    support : pair of float, optional
        Known bounds (low, high), either of which may be infinite: ``(0, np.inf)`` for counts. The
        tails stay within them, and a training row outside is refused.

    Attributes
    ----------
    mle_ : distribution
        The exact MLE, with the methods of SciPy's frozen discrete distributions: `pmf`, `logpmf`,
        `cdf`, `logcdf`, `sf`, `logsf`, `ppf`, `isf`, `interval`, `rvs`, `mean`, `var`, `std`,
        `median`, `entropy` and `support`; and `highest_density_region`.
    distribution_ : distribution
        The one that scores and samples.
    knots_ : ndarray
        Where the MLE's log-probability bends, the two ends included.
    log_likelihood_ : float
        The MLE's weighted mean log-probability of the training data.
    n_samples_ : float
        The sample size: the weights' sum if all are whole numbers, else Kish's effective size.
    n_iter_ : int
    converged_ : bool
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    References
    ----------
    F. Balabdaoui, H. Jankowski, K. Rufibach and M. Pavlides (2013). Asymptotics of the discrete
    log-concave maximum likelihood estimator and related applications. JRSS B 75, 769-790.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import DiscreteLogConcaveDensity
    >>> counts = DiscreteLogConcaveDensity(support=(0, np.inf))
    >>> counts.fit([0, 1, 2, 3], sample_weight=[400, 50, 12, 4]).mle_.pmf([0, 1]).round(2)
    array([0.84, 0.13])
    """

    _takes_vectors = True
    _continuous_rows = False
    tol, max_iter, warm_start = 1e-10, 500, False
    mle_: DiscreteLogLinear
    distribution_: DiscreteLogLinear

    def __init__(
        self, *, extend_tails: bool = True, support: tuple[float, float] | None = None
    ) -> None:
        self.extend_tails = extend_tails
        self.support = support

    def _rows(self, X: Any, reset: bool) -> Floats:
        return _whole(super()._rows(X, reset))

    def _density_in_use(self) -> str:
        return "MLE with geometric tails" if self.extend_tails else "MLE"

    def _estimate(self, data: Data, options: FitOptions) -> list[Projection]:
        check_one_feature(self, data, "Fit each column apart, or use AutoLogConcaveDensity.")
        (support,) = checked_bounds(self.support, data)
        sample = merge_ties(_whole(data.X)[:, 0], data.weights)
        self.mle_, self.log_likelihood_, self.n_iter_, self.converged_ = fit_discrete(
            sample, self.tol, self.max_iter
        )
        self._sample, self.knots_, self.distribution_ = sample, self.mle_.knots, self.mle_
        if self.extend_tails:
            tailed = add_geometric_tails(
                without_light_ends(self.mle_, sample, data.size), data.size
            )
            self.distribution_ = tailed if support is None else tailed._between(support)

        below = np.cumsum(sample.weights)
        gaps = np.append(
            below - self.mle_.cdf(sample.points), self.mle_.cdf(sample.points[1:] - 1) - below[:-1]
        )
        return [Projection(data.names[0], sample, max(float(gaps.max()), 0.0))]


def _whole(rows: Floats) -> Floats:
    if len(places := np.argwhere((rows != np.round(rows)) | (np.abs(rows) > _LARGEST_WHOLE))):
        raise ValueError(
            f"DiscreteLogConcaveDensity takes whole numbers of at most 2**52, but row "
            f"{places[0, 0]} has {float(rows[tuple(places[0])])!r}. Use LogConcaveDensity for "
            "measurements, or CensoredLogConcaveDensity for binned ones."
        )
    return rows
