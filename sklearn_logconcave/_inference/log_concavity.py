"""Tests of the hypothesis that a density is log-concave."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.alerts import quietly
from .._core.arrays import Floats
from .._core.checks import check_count, check_option, check_verbose
from .._core.data import Data
from .._core.parallel import map_seeds
from .._core.random import RandomStateLike, as_generator, draw_seeds
from .._estimators.multi_density import MultiLogConcaveDensity
from .._estimators.validation import as_rows, select_data
from .._multivariate.geometry._points import change_frame
from .._multivariate.geometry.frame import invert_frame
from .._multivariate.solvers.problem import prepare
from .balls import ball_statistics, first_half_signs, permuted_ball_statistics
from .multiscale._cubature import MAX_FEATURES
from .multiscale.curved import concavity_deficits
from .refits import Refit, failed, run_refits
from .results import LogConcavityResult, monte_carlo_pvalue

_SCALES = np.linspace(0.3, 3, 10)
_MULTISCALE_TOL = 1e-3
_MULTISCALE_DRAWS = 2000
_CALIBRATED_FRACTION = 0.75  # of the sample size; benchmarks/level_and_power.py checks the level

Measure = Callable[[MultiLogConcaveDensity, Floats, np.random.Generator], Refit]


def log_concavity_test(
    X: ArrayLike,
    *,
    method: str = "trace",
    n_resamples: int = 199,
    calibrate: bool = True,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> LogConcavityResult:
    """Test whether the data come from a log-concave density.

    A small p-value points to a mixture or to heavy tails. Each feature is standardised first. The
    hypothesis is of a continuous density, so coarsely rounded data may be rejected for their ties.

    Parameters
    ----------
    X : array-like of shape (n_samples,) or (n_samples, n_features)
    method : "trace", "permutation" or "multiscale", default="trace"
        - "trace" (Chen and Samworth) measures how much variance the MLE loses, against samples
          drawn from the fit. It costs a fit a resample, and holds its level, except for exponential
          data, which lie on the very edge of the hypothesis.
        - "permutation" (Cule, Samworth and Stewart) compares the data with one sample from the MLE
          in small balls. It costs a single fit, but fails from four features on, and warns.
        - "multiscale" (Walther; Cule, Samworth and Stewart) fits ``exp(concave + c |x|^2)`` for ten
          values of c up to 3, and measures how far those fits are from log-concave. It finds
          mixtures that have a single mode, and costs eleven fits a resample. With several features
          it rejects skewed data too often, and warns.
    n_resamples : int, default=199
    calibrate : bool, default=True
        For "trace". With False, the resamples come from the MLE and are as large as X, as
        published. But the MLE lacks the tails in which most variance is lost, so that test rejects
        gamma and Laplace data too often, and warns. With True, they come from the MLE with
        exponential tails, and are a quarter smaller.
    random_state : int, Generator, RandomState or None
        One seed gives one result, whatever `n_jobs` or the joblib backend.
    n_jobs : int, optional
    verbose : int, default=0

    Returns
    -------
    LogConcavityResult
        With `statistic`, `pvalue`, `method`, `null_distribution` and `failures`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import log_concavity_test
    >>> x = np.random.default_rng(0).normal(size=300)
    >>> log_concavity_test(x, random_state=0).pvalue > 0.05
    True
    >>> x[:150] += 5
    >>> log_concavity_test(x, random_state=0).pvalue
    0.005
    """
    check_option(method, "method", ("trace", "permutation", "multiscale"))
    check_count(n_resamples, "n_resamples", 2 if method == "multiscale" else 1)
    check_option(calibrate, "calibrate", (True, False))
    verbose, generator = check_verbose(verbose), as_generator(random_state)
    rows = as_rows(X, allow_vector=True)
    if method == "multiscale" and rows.shape[1] > MAX_FEATURES:
        raise ValueError(f"method='multiscale' takes at most {MAX_FEATURES} features; use 'trace'.")
    calibrated = method == "trace" and bool(calibrate)
    with quietly():
        fit = MultiLogConcaveDensity(extend_tails=calibrated).fit(
            X if hasattr(X, "columns") else rows
        )
    _warn_about_level(method, rows.shape[1], calibrated)
    own_stream = np.random.default_rng(draw_seeds(generator, 1))
    seeds = draw_seeds(generator, n_resamples)
    failures: tuple[str, ...] = ()
    if method == "permutation":
        pooled = np.vstack([rows, fit.sample(len(rows), own_stream)])
        pooled = (pooled - rows.mean(axis=0)) / rows.std(axis=0)
        statistic = ball_statistics(pooled, first_half_signs(len(rows))[None])[0]
        task = partial(permuted_ball_statistics, pooled)
        null = np.array(map_seeds(task, seeds, n_jobs=n_jobs, verbose=verbose, max_batch=100))
    else:
        measure = _trace if method == "trace" else _deficits
        n, d = rows.shape
        size = max(round(_CALIBRATED_FRACTION * n), min(n, d + 2)) if calibrated else n
        statistic = measure(fit, rows, own_stream).value
        null, failures = run_refits(partial(_refit, fit, size, measure), seeds, n_jobs, verbose)
    if method == "multiscale":
        mean, deviation = null.mean(axis=0), np.maximum(null.std(axis=0, ddof=1), 1e-300)
        statistic = ((statistic - mean) / deviation).max()
        null = ((null - mean) / deviation).max(axis=1)
    pvalue = monte_carlo_pvalue(float(statistic), null, len(failures))
    return LogConcavityResult(float(statistic), pvalue, method, null, failures)


def _warn_about_level(method: str, n_features: int, calibrated: bool) -> None:
    setting = f"{n_features} features"
    fault = "does not hold its level: it rejects skewed log-concave data too often"
    if method == "permutation" and n_features >= 4:
        fault = "can hardly reject, and with larger balls it does not hold its level"
    elif method == "trace" and not calibrated:
        setting = "calibrate=False"
    elif not (method == "multiscale" and n_features >= 2):
        return
    warnings.warn(
        f"With {setting}, method={method!r} {fault}. Prefer the default method and settings.",
        UserWarning,
        stacklevel=3,
    )


def _refit(
    fit: MultiLogConcaveDensity, size: int, measure: Measure, generator: np.random.Generator
) -> Refit:
    rows = fit.sample(size, generator)
    try:
        refit = MultiLogConcaveDensity(extend_tails=False)._fitted_copy(_as_data(rows))
        return measure(refit, rows, generator)
    except ValueError as error:
        return failed(error)


def _as_data(rows: Floats) -> Data:
    return select_data(rows, None, [f"column {j}" for j in range(rows.shape[1])])


def _trace(fit: Any, rows: Floats, generator: np.random.Generator) -> Refit:
    """The trace of the smoothing covariance of the standardised data."""
    variances = fit.mle_.var() if rows.shape[1] == 1 else np.diag(fit.mle_.cov())
    return Refit((1 - variances / rows.var(axis=0, ddof=1)).sum(), fit.converged_)


def _deficits(fit: Any, rows: Floats, generator: np.random.Generator) -> Refit:
    """T(c) at each scale; its integral over the MLE is a mean over draws."""
    data = _as_data(rows)
    problem = prepare(rows, data.row_weights, data.names)
    draws = fit.sample(_MULTISCALE_DRAWS, generator)
    draws = change_frame(draws, problem.origin, problem.whitening)
    metric = invert_frame(problem.whitening) / rows.std(axis=0, ddof=1)
    return Refit(*concavity_deficits(problem, metric, _SCALES, draws, _MULTISCALE_TOL))
