"""What the tests and the bootstrap return."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from .._base.summary import numbers_text
from .._core.arrays import Floats


def monte_carlo_pvalue(statistic: float, null: Floats, n_failed: int = 0) -> float:
    """Ties up to rounding count against the statistic, and so do resamples that failed."""
    reached = np.count_nonzero(null >= statistic - 1e-10 * abs(statistic))
    return float((1 + reached + n_failed) / (1 + len(null) + n_failed))


class _Readable:
    """A dataclass that prints as one line, with short numbers."""

    def __repr__(self) -> str:
        shown = (own.name for own in fields(self) if own.repr)  # type: ignore[arg-type]
        texts = (
            f"{name}={_text(getattr(self, name))}" for name in shown if np.size(getattr(self, name))
        )
        return f"{type(self).__name__}({', '.join(texts)})"


def _text(value: Any) -> str:
    if isinstance(value, ConfidenceInterval):
        return f"({_text(value.low)}, {_text(value.high)})"
    if isinstance(value, str | tuple):
        return repr(value) if isinstance(value, str) else str(len(value))
    return f"[{numbers_text(value)}]" if np.ndim(value) else numbers_text(value)


@dataclass(frozen=True, repr=False)
class TwoSampleResult(_Readable):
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


@dataclass(frozen=True, repr=False)
class LogConcavityResult(_Readable):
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


@dataclass(frozen=True, repr=False)
class BootstrapResult(_Readable):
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


@dataclass(frozen=True, repr=False)
class RocInterval(_Readable):
    """The result of `smooth_roc_interval`.

    Attributes
    ----------
    fpr, tpr : ndarray
        The false positive rates, and the curve's true positive rates there.
    low, high : ndarray
        The pointwise band around `tpr`.
    auc : float
        The area under the curve.
    auc_interval : tuple with fields `low` and `high`

    Examples
    --------
    >>> from sklearn_logconcave import smooth_roc_interval
    >>> y, scores = [0] * 10 + [1] * 10, [*range(10), *range(5, 15)]
    >>> smooth_roc_interval(y, scores, fpr=[0.1, 0.5], n_resamples=20, random_state=0).low.shape
    (2,)
    """

    fpr: Floats = field(repr=False)
    tpr: Floats = field(repr=False)
    low: Floats = field(repr=False)
    high: Floats = field(repr=False)
    auc: float
    auc_interval: ConfidenceInterval
