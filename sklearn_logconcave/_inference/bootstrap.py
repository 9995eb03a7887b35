"""The bootstrap, from a fitted density or from the rows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.misfit import plain_misfit
from .._base.mle import MLEEstimator
from .._base.validation import as_rows
from .._core.alerts import MisfitWarning, quietly, warn
from .._core.arrays import Floats
from .._core.checks import as_ordered, check_count, check_number, check_option, check_verbose
from .._core.random import RandomStateLike, as_generator, draw_seeds
from .._core.ties import round_like
from .._nesting.nested import draw_from, has_converged, seeded_clone, take_rows
from .._tabular.outliers import LogConcaveOutlierDetector
from .._univariate.censored import CensoredLogConcaveDensity, as_intervals
from .refits import Refit, failed, run_refits
from .results import BootstrapResult, ConfidenceInterval

_ALWAYS_FROM_ROWS = CensoredLogConcaveDensity, LogConcaveOutlierDetector

Statistic = Callable[[Any], ArrayLike]


def bootstrap(
    estimator: Any,
    X: ArrayLike,
    statistic: Statistic,
    *,
    resample: str = "fit",
    n_resamples: int = 999,
    confidence_level: float = 0.95,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> BootstrapResult:
    """Standard errors and intervals for any statistic of a fitted density.

    A clone of `estimator` is fitted to X. Each resample is as many draws from that fit, or from
    the rows, to which another clone is fitted. The intervals are pointwise percentiles: they show
    the estimate's variability, and do not correct its bias.

    Parameters
    ----------
    estimator : density estimator or mixture
        It is left as it is. A mixture's components can swap places between refits, so use a
        statistic that does not depend on their order.
    X : array-like of shape (n_samples, n_features)
    statistic : callable
        Maps a fitted estimator to a number or an array.
    resample : "fit" or "rows", default="fit"
        "fit" draws from the fitted density, which suits the density's own values, but misleads
        where the model is wrong; a plain misfit raises a `MisfitWarning`. Draws from one
        log-concave density are rounded as X is. "rows" draws rows with replacement, and
        assumes nothing. Censored data and the outlier detector always get this.
    n_resamples : int, default=999
    confidence_level : float, default=0.95
    random_state : int, Generator, RandomState or None
        One seed gives one result, whatever `n_jobs` or the joblib backend.
    n_jobs : int, optional
    verbose : int, default=0

    Returns
    -------
    BootstrapResult
        With `statistic`, `confidence_interval`, `standard_error`, `bootstrap_distribution`, and
        the `failures` of refits, which also raise a `FitFailedWarning`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import LogConcaveDensity, bootstrap
    >>> x = np.random.default_rng(0).normal(size=100)
    >>> result = bootstrap(LogConcaveDensity(), x, lambda fit: fit.mle_.mean(), random_state=0)
    >>> round(float(result.standard_error), 1)
    0.1
    """
    check_count(n_resamples, "n_resamples", 2)
    check_number(confidence_level, "confidence_level", 0, 1)
    check_option(resample, "resample", ("fit", "rows"))
    # Draws from a fit to intervals would lose their censoring, and a detector makes none.
    from_rows = resample == "rows" or isinstance(estimator, _ALWAYS_FROM_ROWS)
    if not (hasattr(estimator, "fit") and (from_rows or hasattr(estimator, "sample"))):
        raise ValueError(f"estimator must have fit and sample methods; got {estimator!r}.")
    if not callable(statistic):
        raise ValueError(f"statistic must be a function of a fitted estimator; got {statistic!r}.")
    X, generator = as_intervals(X), as_generator(random_state)
    if check_verbose(verbose):
        print(f"Fitting {type(estimator).__name__} to the data.", flush=True)
    with quietly(MisfitWarning):
        fit = seeded_clone(estimator, generator).fit(X)
    if not from_rows:
        _warn_of_misfit(fit)
    draw = partial(_draw_rows, X) if from_rows else partial(_draw_from_fit, fit, X)
    observed = _evaluate(statistic, fit)
    refit = partial(_refit, estimator, fit, draw, statistic, observed.shape)
    seeds = draw_seeds(generator, n_resamples)
    values, failures = run_refits(refit, seeds, n_jobs, check_verbose(verbose))
    return summarise(observed, values, failures, confidence_level)


def summarise(
    observed: Floats, values: Floats, failures: tuple[str, ...], confidence_level: float
) -> BootstrapResult:
    """Percentile intervals, from the refits' values along the first axis."""
    if len(values) < 2:
        raise ValueError(f"Only one refit succeeded. The first error: {failures[0]}")
    values, tail = np.moveaxis(values, 0, -1), (1 - confidence_level) / 2
    finite = np.asarray(np.isfinite(values).all(axis=-1))
    # Interpolating towards an infinite value, such as a log-density of zero, would give NaN.
    method: Any = "linear" if finite.all() else "inverted_cdf"
    low, high = np.quantile(values, [tail, 1 - tail], axis=-1, method=method)
    error = np.where(finite, np.where(finite[..., None], values, 0).std(axis=-1, ddof=1), np.inf)
    return BootstrapResult(observed[()], ConfidenceInterval(low, high), error[()], values, failures)


def _evaluate(statistic: Statistic, fit: Any) -> Floats:
    return as_ordered(statistic(fit), "The result of statistic")


def _warn_of_misfit(fit: Any) -> None:
    if misfit := plain_misfit(fit):
        warn(
            f"The data do not look log-concave in {misfit.name}, so draws from the fit misstate "
            f"the uncertainty. Pass resample='rows'. {misfit.remedy}",
            MisfitWarning,
            stacklevel=3,
        )


def _draw_rows(X: Any, generator: np.random.Generator) -> Any:
    return take_rows(X, generator.integers(len(X), size=len(X)))


def _draw_from_fit(fit: Any, X: Any, generator: np.random.Generator) -> Any:
    """Rounded as X is: the error of a statistic of rounded rows is what is asked for."""
    draws = draw_from(fit, len(X), generator)
    if not (isinstance(fit, MLEEstimator) and fit._continuous_rows):
        return draws
    return round_like(draws, as_rows(X, allow_vector=True), generator)


def _refit(
    template: Any,
    fit: Any,
    draw: Callable[[np.random.Generator], Any],
    statistic: Statistic,
    shape: tuple,
    generator: np.random.Generator,
) -> Refit:
    rows = draw(generator)
    try:
        # Unfinished refits are counted, and reported once by the caller's process.
        with quietly():
            refit = seeded_clone(template, generator).fit(rows)
    except (ValueError, ArithmeticError, RuntimeError) as error:
        return failed(error)
    if "feature_names_in_" in vars(fit):
        refit.feature_names_in_ = fit.feature_names_in_
    value = _evaluate(statistic, refit)
    if value.shape != shape:
        raise ValueError(
            f"statistic must always return the same shape, but gave {shape} and {value.shape}."
        )
    return Refit(value, has_converged(refit))
