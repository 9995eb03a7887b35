"""What the tests and the bootstrap return."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import Floats


def monte_carlo_pvalue(statistic: float, null: Floats, n_failed: int = 0) -> float:
    """Ties up to rounding count against the statistic, and so do resamples that failed."""
    reached = np.count_nonzero(null >= statistic - 1e-10 * abs(statistic))
    return float((1 + reached + n_failed) / (1 + len(null) + n_failed))


@dataclass(frozen=True)
class TwoSampleResult:
    """The result of `two_sample_test`.

    Attributes
    ----------
    statistic : float
        The largest difference between the two fitted CDFs, times ``sqrt(m n / (m + n))``.
    pvalue : float
    statistic_location : float
        Where that difference is.
    null_distribution : ndarray of shape (n_resamples,)

    Examples
    --------
    >>> from sklearn_logconcave import two_sample_test
    >>> result = two_sample_test([0, 1], [2, 3], n_resamples=9, random_state=0)
    >>> result.statistic, result.statistic_location
    (1.0, 1.5)
    """

    statistic: float
    pvalue: float
    statistic_location: float
    null_distribution: Floats = field(repr=False)


@dataclass(frozen=True)
class LogConcavityResult:
    """The result of `log_concavity_test`.

    Attributes
    ----------
    statistic : float
        Large values speak against log-concavity. For "universal" it is the e-value.
    pvalue : float
    method : str
        The one that was used.
    null_distribution : ndarray
        The statistic of each resample that could be fitted; empty for "universal".
    failures : tuple of str
        The error of each one that could not. They count towards `pvalue`.

    Examples
    --------
    >>> from sklearn_logconcave import log_concavity_test
    >>> log_concavity_test([1, 2, 3, 5, 8], n_resamples=19, random_state=0).null_distribution.shape
    (19,)
    """

    statistic: float
    pvalue: float
    method: str
    null_distribution: Floats = field(repr=False)
    failures: tuple[str, ...] = ()


class ConfidenceInterval(NamedTuple):
    low: Any
    high: Any


@dataclass(frozen=True)
class BootstrapResult:
    """The result of `bootstrap`.

    Attributes
    ----------
    statistic : float or ndarray
        The statistic of the fit to the data.
    confidence_interval : tuple with fields `low` and `high`
        Percentiles of the bootstrap distribution.
    standard_error : float or ndarray
    bootstrap_distribution : ndarray
        The statistic of each refit that succeeded, along the last axis.
    failures : tuple of str
        The error of each refit that failed.

    Examples
    --------
    >>> from sklearn_logconcave import LogConcaveDensity, bootstrap
    >>> result = bootstrap(LogConcaveDensity(), [1, 2, 3, 5, 8], lambda fit: fit.ppf([0.1, 0.9]),
    ...                    n_resamples=20, random_state=0)
    >>> result.bootstrap_distribution.shape
    (2, 20)
    """

    statistic: Any
    confidence_interval: ConfidenceInterval
    standard_error: Any
    bootstrap_distribution: Floats = field(repr=False)
    failures: tuple[str, ...] = ()
