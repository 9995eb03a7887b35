"""The regression estimator."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_consistent_length, column_or_1d
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import Estimator
from .._base.summary import Report, format_report
from .._base.validation import check_representable, column_labels
from .._core.alerts import MisfitWarning, warn
from .._core.arrays import Floats
from .._core.checks import as_finite, as_probabilities, check_count, check_number, check_option
from .fitting import LinearFit, fit_linear


class LogConcaveRegressor(RegressorMixin, Estimator):
    """Linear regression that learns the law of its errors, in place of a loss that you choose.

    The loss is the convex one that gives the coefficients the least variance. With skewed or
    bounded errors, they are then several times as precise as those of least squares or
    `HuberRegressor`; with normal errors next to nothing is lost. With few rows it is a smooth
    Huber fit. For curves, put a `SplineTransformer` before it.

    The errors are taken to be independent of X. Where their spread plainly depends on it, a
    `MisfitWarning` says that the quantiles mislead; the coefficients' intervals hold there too.

    Parameters
    ----------
    fit_intercept : bool, default=True
        With False, the result is the line through the origin that is nearest to the fitted one.
    center : "mean" or "median", default="mean"
        What `predict` estimates. Gross outliers in y count for neither, and raise a warning.
    tol : float, default=1e-3
        Newton's method stops at a step of less than so many standard errors.
    max_iter : int, default=200
        The most Newton steps for each loss.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Linearly dependent features share their effect, by least norm after standardising.
    intercept_ : float
    coef_covariance_ : ndarray of shape (n_features, n_features)
        A sandwich estimate. It is infinite where there are no more rows than coefficients.
    distribution_ : UnivariateDistribution
        Of the errors ``y - predict(X)``: their log-concave MLE with tails, or where that does not
        fit them, a mixture of such pieces side by side.
    rank_ : int
        Of the centred features.
    n_samples_ : float
        The sample size: the weights' sum if all are whole numbers, else Kish's effective size.
    n_iter_ : int
        The most Newton steps that a loss took.
    converged_ : bool
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    References
    ----------
    O. Y. Feng, Y.-C. Kao, M. Xu and R. J. Samworth. Optimal convex M-estimation via score matching.
    arXiv:2403.16688.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import LogConcaveRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 2))
    >>> fit = LogConcaveRegressor().fit(X, X @ [1, -2] + rng.exponential(size=500))
    >>> fit.coef_.round(1)
    array([ 1., -2.])
    >>> fit.predict_quantiles([[0, 0]], [0.05, 0.95]).round()
    array([[0., 3.]])
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        center: str = "mean",
        tol: float = 1e-3,
        max_iter: int = 200,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.center = center
        self.tol = tol
        self.max_iter = max_iter

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "LogConcaveRegressor":
        """Fit the coefficients and the errors' law.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numeric and complete.
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            check_option(self.fit_intercept, "fit_intercept", (True, False))
            check_option(self.center, "center", ("mean", "median"))
            limits = check_number(self.tol, "tol", 0), check_count(self.max_iter, "max_iter")
            if y is None:
                raise ValueError(
                    "LogConcaveRegressor requires y to be passed, but the target y is None."
                )
            rows, data = self._training_data(X, sample_weight)
            targets = column_or_1d(as_finite(y, "y"), warn=True)
            check_consistent_length(rows, targets)
            table = np.ascontiguousarray(np.column_stack([data.X, targets[data.row_places]]))
            data = data._replace(X=table, names=[*data.names, "y"], precision=None)
            check_representable(data)

            fit = fit_linear(data, self.center, self.fit_intercept, *limits)
            self.coef_, self.intercept_, self.coef_covariance_, self.distribution_ = fit[:4]
            self.n_iter_, self.converged_, self.rank_, self._efficiency = fit[4:8]
            self.n_samples_ = data.size
            self._warn_about(fit)
        return self

    @property
    def _degrees_of_freedom(self) -> float:
        return self.n_samples_ - self.rank_ - 1

    def _warn_about(self, fit: LinearFit) -> None:
        if not fit.converged:
            message = (
                f"Newton's method did not converge in {self.max_iter} steps. Raise max_iter or tol."
            )
            warn(message, ConvergenceWarning, stacklevel=3)
        if self._degrees_of_freedom <= 0:
            warn(
                f"{self.n_samples_:g} sample(s) leave no residuals beside {self.rank_ + 1} "
                "coefficient(s), so the fit interpolates them, and its intervals and quantiles say "
                "nothing. Use fewer features, or Ridge.",
                stacklevel=3,
            )
        if fit.n_outliers:
            warn(
                f"About {fit.n_outliers:.0f} value(s) of y are gross outliers, which intercept_ "
                "and "
                "distribution_ leave out. Check those rows.",
                stacklevel=3,
            )
        if fit.is_heteroscedastic:
            warn(
                "The spread of the errors depends on X, so predict_quantiles is not to be trusted; "
                "the coefficients' intervals still hold. Transform y, or use QuantileRegressor.",
                MisfitWarning,
                stacklevel=3,
            )

    def predict(self, X: ArrayLike) -> Floats:
        """The conditional mean of each row, or its median; shape (n_samples,)."""
        # Without BLAS, whose rounding would depend on the other rows.
        return (
            np.einsum("ij,j->i", np.ascontiguousarray(self._query_rows(X)), self.coef_)
            + self.intercept_
        )

    def predict_quantiles(self, X: ArrayLike, levels: ArrayLike) -> Floats:
        """Quantiles of y given each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        levels : float or array-like of shape (n_levels,)
            Probabilities.

        Returns
        -------
        ndarray of shape (n_samples, n_levels)
        """
        return self.predict(X)[:, None] + self.distribution_.ppf(
            as_probabilities(levels, "levels").ravel()
        )

    def coef_interval(self, confidence_level: float = 0.95) -> Floats:
        """A confidence interval for each coefficient, by Student's t.

        Parameters
        ----------
        confidence_level : float, default=0.95

        Returns
        -------
        ndarray of shape (n_features, 2)
        """
        check_is_fitted(self)
        tail = (1 - check_number(confidence_level, "confidence_level", 0, 1)) / 2
        margins = self._student().isf(tail) * np.sqrt(np.diag(self.coef_covariance_))
        return self.coef_[:, None] + np.outer(margins, [-1, 1])

    def _student(self) -> Any:
        return stats.t(max(self._degrees_of_freedom, 1))

    def summary(self) -> str:
        """A short report: the coefficients with their errors, and the gain over least squares."""
        intervals, errors = self.coef_interval(), np.sqrt(np.diag(self.coef_covariance_))
        with np.errstate(divide="ignore", invalid="ignore"):
            pvalues = 2 * self._student().sf(np.abs(np.nan_to_num(self.coef_ / errors)))
        titles = "coefficient", "standard error", "95% from", "to", "p-value"
        report: Report = {
            "intercept": f"{self.intercept_:.6g}",
            "feature": "".join(f"{t:>15}" for t in titles),
        }
        for label, *row in zip(column_labels(self), self.coef_, errors, *intervals.T, pvalues):
            report[f"  {label!r}"] = "".join(f"{value:15.4g}" for value in row)
        if self.rank_ < self.n_features_in_:
            report["rank"] = f"{self.rank_}: dependent features share their effect"
        report["errors"] = f"standard deviation {self.distribution_.std():.4g}"
        report["gain"] = f"least squares has {self._efficiency:.3g} times the variance"
        return format_report(self, report)
