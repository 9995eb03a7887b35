"""What the estimators of one log-concave density share: an MLE, its checks and its warnings."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._core.alerts import MisfitWarning, warn
from .._core.arrays import weighted_sum
from .._core.checks import as_number, check_count, check_number, check_option
from .._core.sample_size import rule_bandwidth
from .data import Data, FitOptions
from .density import DensityEstimator
from .distribution import Distribution
from .misfit import Misfit, Projection, find_misfit
from .summary import Report, describe_mode, numbers_text
from .validation import check_spread

Self = TypeVar("Self", bound="MLEEstimator")

_MOST_ITERATIONS = 2**31 - 1  # what a kernel can count
_WIDEST_SCALE = 100  # in bandwidths: beyond it, a rule hardly smooths


class MLEEstimator(DensityEstimator):
    extend_tails: bool
    tol: float
    max_iter: Any
    warm_start: bool
    mle_: Distribution
    log_likelihood_: float
    n_iter_: int
    converged_: bool
    _misfit: Misfit | None
    _continuous_rows = True  # as opposed to whole numbers, or intervals
    _cuts_corners = False  # whether a provisional fit stops before `tol` and `max_iter` say
    _stall_advice = "Raise tol, or even out extreme weights."

    def _upgrade_format_1(self) -> None:
        if hasattr(self, "mle_"):
            self._misfit = None

    def _check_parameters(self) -> None:
        check_option(self.extend_tails, "extend_tails", (True, False))
        check_option(self.warm_start, "warm_start", (True, False))
        check_number(self.tol, "tol", 0)
        self._iteration_limit()

    def _iteration_limit(self) -> int:
        return min(check_count(self.max_iter, "max_iter"), _MOST_ITERATIONS)

    def _rows_needed(self, n_features: int) -> int:
        """The fewest distinct rows that can be fitted."""
        return 2

    @abstractmethod
    def _estimate(self, data: Data, options: FitOptions) -> Iterable[Projection]:
        """Set the fitted attributes; return the directions in which to look for a misfit."""

    def _run(self, data: Data, options: FitOptions) -> Iterable[Projection]:
        self._check_parameters()
        if options.min_scales is None and self._continuous_rows:
            check_spread(data)
        self.n_features_in_, self.n_samples_, self._misfit = data.X.shape[1], data.size, None
        return self._estimate(data, options)

    def _fitted_copy(self: Self, data: Data, options: FitOptions | None = None) -> Self:
        """A quiet fit of checked rows, on a copy of this unfitted estimator."""
        copy = object.__new__(type(self))
        copy.__dict__.update(vars(self))
        copy._run(data, options or FitOptions())
        return copy

    def fit(
        self: Self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Fit the density.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            width = getattr(self, "n_features_in_", None)
            _, data = self._training_data(X, sample_weight)
            self._fit(data, refit=width == data.X.shape[1])
        return self

    def _fit(self, data: Data, refit: bool) -> None:
        projections = self._run(data, FitOptions(self.mle_ if refit and self.warm_start else None))
        self._misfit = find_misfit(projections, data, self._continuous_rows)
        if not self.converged_:
            warn(self._why_unconverged(), ConvergenceWarning, stacklevel=3)
        elif self._misfit is not None and self._misfit.remedy:
            warn(str(self._misfit), MisfitWarning, stacklevel=3)
        for message in self._doubts(data):
            warn(message, stacklevel=3)

    def _why_unconverged(self) -> str:
        name = type(self).__name__
        if self.n_iter_ < self._iteration_limit():
            return (
                f"{name} stalled, and may be more than tol={self.tol:g} short of the MLE. The "
                f"result is a valid density. {self._stall_advice}"
            )
        return (
            f"{name} did not reach tol={self.tol:g} in {self.n_iter_} iterations. "
            "The result is a valid density, but not yet the MLE. Raise max_iter or tol."
        )

    def _doubts(self, data: Data) -> Iterable[str]:
        """Other things that the user should be warned of."""
        return ()

    def _density_in_use(self) -> str:
        if getattr(self, "bandwidth_", 0):
            return "MLE smoothed by a Gaussian"
        return "MLE with exponential tails" if self.extend_tails else "MLE"

    def _details(self) -> Report:
        """The lines of `summary` on the MLE's own shape."""
        details: Report = {"mode of the MLE": describe_mode(self.mle_)}
        if (knots := getattr(self.mle_, "knots", None)) is not None:
            details[f"knots ({len(knots)})"] = numbers_text(knots)
            if bandwidth := getattr(self, "bandwidth_", 0):
                details["bandwidth"] = numbers_text(bandwidth)
                details["smoothed mode"] = describe_mode(self.distribution_)
        return details

    def _report(self) -> Report:
        report: Report = {
            "density in use": self._density_in_use(),
            "mean log-likelihood": f"{self.log_likelihood_:.6g}",
            "iterations": f"{self.n_iter_} ({'' if self.converged_ else 'not '}converged)",
            "mean": numbers_text(self.mle_.mean()),
            **self._details(),
        }
        if self._misfit is not None:
            verdict = "a misfit: not log-concave" if self._misfit.remedy else "no plain misfit"
            report["CDF distance"] = (
                f"{self._misfit.distance:.3f} in {self._misfit.name} ({verdict})"
            )
        return report


class SmoothableEstimator(MLEEstimator):
    """With `KernelDensity`'s bandwidth."""

    bandwidth: float | str
    kernel: str
    bandwidth_: float

    def _check_parameters(self) -> None:
        if isinstance(self.bandwidth, str):
            check_option(
                self.bandwidth, "bandwidth, if not a number,", ("auto", "scott", "silverman")
            )
        elif as_number(self.bandwidth) != 0:
            check_number(self.bandwidth, "bandwidth, if not 0,", 1e-150, 1e150)
        check_option(self.kernel, "kernel", ("gaussian",))
        super()._check_parameters()

    def _resolved_bandwidth(self, data: Data) -> float | str:
        """A number, or "auto"."""
        if self.bandwidth == "auto":
            return "auto"
        return rule_bandwidth(self.bandwidth, data.size, data.X.shape[1])

    def _doubts(self, data: Data) -> Iterable[str]:
        if self.bandwidth not in ("scott", "silverman"):
            return
        bandwidth = rule_bandwidth(self.bandwidth, data.size, data.X.shape[1])
        offsets = data.X - weighted_sum(data.shares, data.X)
        for deviation, name in zip(np.sqrt(weighted_sum(data.shares, offsets**2)), data.names):
            if not bandwidth < deviation < _WIDEST_SCALE * bandwidth:
                yield (
                    f"bandwidth={self.bandwidth!r} ignores the scale of the data, as in "
                    f"KernelDensity: it is {bandwidth:.3g}, but {name} has a standard deviation "
                    f"of {deviation:.3g}. Standardise the data, or use bandwidth='auto'."
                )
                return
