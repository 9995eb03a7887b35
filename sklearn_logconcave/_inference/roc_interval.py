"""Bootstrap intervals for the smooth ROC curve (Rufibach, 2012), and for the area under it."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit
from scipy.stats import t as student
from sklearn.metrics import auc

from .._core.alerts import quietly
from .._core.arrays import Floats
from .._core.checks import (
    as_finite,
    as_probabilities,
    check_count,
    check_n_jobs,
    check_number,
    check_verbose,
)
from .._core.random import RandomStateLike, as_generator, draw_seeds
from .bootstrap import summarise
from .refits import Refit, failed, run_refits
from .results import ConfidenceInterval, RocInterval
from .roc import positives, smooth_roc_curve

_RATES = np.linspace(0, 1, 101)


def smooth_roc_interval(
    y_true: ArrayLike,
    y_score: ArrayLike,
    *,
    fpr: ArrayLike | None = None,
    confidence_level: float = 0.95,
    n_resamples: int = 999,
    pos_label: Any = None,
    estimator: Any = None,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> RocInterval:
    """A pointwise band for `smooth_roc_curve`, and an interval for the area under it.

    Each class's rows are resampled apart, and both densities are refitted. The band is made of
    percentiles. The area's interval is symmetric in its logit, which suits an area near one.

    Parameters
    ----------
    y_true, y_score, pos_label, estimator
        As in `smooth_roc_curve`.
    fpr : array-like, optional
        The false positive rates at which the band is wanted; by default 0, 0.01, ..., 1.
    confidence_level : float, default=0.95
    n_resamples : int, default=999
    random_state : int, Generator, RandomState or None
        One seed gives one result, whatever `n_jobs` or the joblib backend.
    n_jobs : int, optional
    verbose : int, default=0

    Returns
    -------
    RocInterval
        With `fpr`, `tpr`, `low`, `high`, `auc` and `auc_interval`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import smooth_roc_interval
    >>> y = np.arange(200) % 2
    >>> scores = np.random.default_rng(0).normal(y)
    >>> result = smooth_roc_interval(y, scores, n_resamples=99, random_state=0)
    >>> bool(result.auc_interval.low < 0.76 < result.auc_interval.high)
    True
    """
    rates = (
        _RATES.copy() if fpr is None else np.array(as_probabilities(fpr, "fpr"), ndmin=1).ravel()
    )
    check_number(confidence_level, "confidence_level", 0, 1)
    seeds = draw_seeds(as_generator(random_state), check_count(n_resamples, "n_resamples", 2))
    curve = smooth_roc_curve(y_true, y_score, pos_label=pos_label, estimator=estimator)
    observed, is_positive = _rates_and_area(curve, rates), positives(np.ravel(y_true), pos_label)
    scores = as_finite(y_score, "y_score").ravel()

    refit = partial(_refit, [scores[~is_positive], scores[is_positive]], estimator, rates)
    values, failures = run_refits(refit, seeds, check_n_jobs(n_jobs), check_verbose(verbose))
    low, high = summarise(observed, values, failures, confidence_level).confidence_interval
    smaller_class = min(is_positive.sum(), (~is_positive).sum())
    interval = _area_interval(observed[-1], values[:, -1], smaller_class, confidence_level)
    low, high = np.minimum(low, observed), np.maximum(high, observed)
    return RocInterval(rates, observed[:-1], low[:-1], high[:-1], float(observed[-1]), interval)


def _rates_and_area(curve: tuple[Floats, ...], rates: Floats) -> Floats:
    return np.append(np.interp(rates, curve[0], curve[1]), auc(curve[0], curve[1]))


def _refit(
    classes: list[Floats], estimator: Any, rates: Floats, generator: np.random.Generator
) -> Refit:
    scores = np.concatenate([generator.choice(own, len(own)) for own in classes])
    labels = np.repeat([0, 1], list(map(len, classes)))
    try:
        with quietly():
            return Refit(
                _rates_and_area(smooth_roc_curve(labels, scores, estimator=estimator), rates)
            )
    except ValueError as error:
        return failed(error)


def _area_interval(area: float, resampled: Floats, size: int, level: float) -> ConfidenceInterval:
    tail = (1 - level) / 2
    if not 1e-9 < area < 1 - 1e-9:
        # Classes that do not overlap resample alike, and show only that overlaps are rare.
        reach = tail ** (1 / size)
        return ConfidenceInterval(*((reach, 1.0) if area > 0.5 else (0.0, 1 - reach)))
    margin = student.isf(tail, max(size - 1, 1)) * resampled.std(ddof=1) / (area * (1 - area))
    return ConfidenceInterval(*expit(logit(area) + margin * np.array([-1, 1])).tolist())
