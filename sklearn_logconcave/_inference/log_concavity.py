"""Tests of the hypothesis that a density is log-concave."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.data import Data
from .._base.distribution import Distribution
from .._base.validation import as_rows, check_spread, select_data
from .._core.alerts import MisfitWarning, warn
from .._core.arrays import Floats, log_sum
from .._core.checks import UnfittableError, check_count, check_option, check_verbose
from .._core.containers import relative_precision
from .._core.parallel import map_seeds
from .._core.random import RandomStateLike, Seeds, as_generator, draw_seeds
from .._core.ties import describe_heavy_tie, resolutions_of, spread_by_density, spread_ties
from .._ica.density import LogConcaveICA
from .._multivariate.density import MultiLogConcaveDensity
from .._multivariate.geometry._points import change_frame
from .._multivariate.geometry.frame import invert_frame, principal_axes
from .._multivariate.solvers.problem import prepare
from .balls import ball_statistics, first_half_signs, permuted_ball_statistics
from .multiscale._cubature import MAX_FEATURES
from .multiscale.curved import concavity_deficits
from .projections import fit_lines, resampled_statistics
from .refits import Refit, failed, run_refits
from .results import LogConcavityResult, monte_carlo_pvalue
from .universal import log_ratios

_SCALES = np.linspace(0.3, 3, 10)
_ROUGH_TOL = 1e-3
_MULTISCALE_DRAWS = 2000
_METHODS = ("auto", "trace", "projections", "universal", "permutation", "multiscale")
# The most rows at which "auto" affords a few hundred exact fits, by the number of features.
_AFFORDABLE_ROWS = {1: np.inf, 2: 2000, 3: 200}
_BY_MARGINS = ("projections", "universal")  # these make no exact fit
_UNROUNDING_STEPS = 4
_MOST_SPLITS = 40
_FEWEST_UNIVERSAL_ROWS = 4
_CALIBRATED_FRACTION = 0.75  # of the sample size; benchmarks/level_and_power.py checks the level

Measure = Callable[[MultiLogConcaveDensity, Floats, np.random.Generator], Refit]


def log_concavity_test(
    X: ArrayLike,
    *,
    method: str = "auto",
    n_resamples: int = 199,
    calibrate: bool = True,
    random_state: RandomStateLike = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> LogConcavityResult:
    """Test whether the data come from a log-concave density.

    A small p-value points to a mixture or to heavy tails. Each feature is standardised first.
    Tied values are spread over its resolution as a log-concave density would spread them, so
    rounding is no cause for rejection. A spike of ties is one, and raises a `MisfitWarning`.

    Parameters
    ----------
    X : array-like of shape (n_samples,) or (n_samples, n_features)
    method : str, default="auto"
        - "auto" is "trace" for one feature, two of up to 2,000 rows, or three of up to 200; and
          otherwise "projections". The result names the one that was used.
        - "trace" (Chen and Samworth) measures how much variance the MLE loses, against samples
          drawn from the fit. It costs one or two exact fits a resample.
        - "projections" does the same along each feature, and along directions learned from half
          of the rows. It takes any number of features.
        - "universal" (Dunn, Gangrade, Wasserman and Ramdas) holds its level by proof, for
          continuous data of any size and width, at some cost in power. Its statistic is an
          e-value, averaged over `n_resamples` splits of the rows, or 40 at most.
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
        exponential tails, and are a quarter smaller. With several features, each is paired with
        one from independent components, which keep sharp edges, and the larger statistic counts.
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
    check_option(method, "method", _METHODS)
    check_count(n_resamples, "n_resamples", 2 if method == "multiscale" else 1)
    check_option(calibrate, "calibrate", (True, False))
    verbose, generator = check_verbose(verbose), as_generator(random_state)
    data = _checked_data(X)
    n, d = data.X.shape
    if method == "auto":
        affordable = (
            d < n <= _AFFORDABLE_ROWS.get(d, 0)
            and not principal_axes(data.X, data.precision).flat.any()
        )
        method = "trace" if affordable or not calibrate else "projections"
    if method == "multiscale" and d > MAX_FEATURES:
        raise ValueError(f"method='multiscale' takes at most {MAX_FEATURES} features; use 'auto'.")

    own_stream = np.random.default_rng(draw_seeds(generator, 1))
    seeds = draw_seeds(
        generator, min(n_resamples, _MOST_SPLITS) if method == "universal" else n_resamples
    )
    _warn_of_heavy_ties(data)
    data = data._replace(X=_unrounded(data, method in _BY_MARGINS, own_stream))
    run = _Run(own_stream, seeds, n_jobs, verbose)
    if method == "universal":
        return _universal_test(data.X, run)
    failures: tuple[str, ...] = ()
    if method == "projections":
        statistic, lines = fit_lines(data.X, own_stream)
        null = run.map(partial(resampled_statistics, lines))
    elif method == "permutation":
        statistic, null = _permutation_test(data, run)
    elif method == "trace":
        statistic, null, failures = _trace_test(data, bool(calibrate), run)
    else:
        statistic, null, failures = _multiscale_test(data, run)
    _warn_about_level(method, d, bool(calibrate))
    pvalue = monte_carlo_pvalue(statistic, null, len(failures))
    return LogConcavityResult(statistic, pvalue, method, null, failures)


class _Run(NamedTuple):
    own_stream: np.random.Generator
    seeds: Seeds  # one for each resample
    n_jobs: int | None
    verbose: int

    def map(self, task: Callable[[Seeds], Iterable[float]]) -> Floats:
        return np.array(
            map_seeds(task, self.seeds, n_jobs=self.n_jobs, verbose=self.verbose, max_batch=100)
        )

    def refits(
        self, sources: list[Distribution], size: int, measure: Measure
    ) -> tuple[Floats, tuple[str, ...]]:
        return run_refits(
            partial(_refit, sources, size, measure),
            self.seeds,
            self.n_jobs,
            self.verbose,
            stacklevel=5,
        )


def _checked_data(X: ArrayLike) -> Data:
    rows = as_rows(X, allow_vector=True)
    names = [f"column {name!r}" for name in getattr(X, "columns", range(rows.shape[1]))]
    data = select_data(rows, None, names, relative_precision(X))
    check_spread(data)
    return data


def _warn_of_heavy_ties(data: Data) -> None:
    for x, name in zip(data.X.T, data.names):
        if tie := describe_heavy_tie(*np.unique(x, return_counts=True)):
            warn(f"The test can reject for this alone: in {name}, {tie}", MisfitWarning, 3)


def _unrounded(data: Data, by_margins: bool, generator: np.random.Generator) -> Floats:
    """Rows that round to these, and are as log-concave as that allows: stochastic EM."""
    if by_margins and data.X.shape[1] > 1:
        return np.hstack([_unrounded(_as_data(x[:, None]), False, generator) for x in data.X.T])
    resolutions = resolutions_of(data.X)
    rows = spread_ties(data.X, resolutions, generator)
    for _ in range(_UNROUNDING_STEPS if resolutions.any() else 0):
        fit = MultiLogConcaveDensity(tol=_ROUGH_TOL)._fitted_copy(data._replace(X=rows))
        rows = spread_by_density(data.X, resolutions, fit.distribution_._score_rows, generator)
    return rows


def _universal_test(X: Floats, run: _Run) -> LogConcavityResult:
    if len(X) < _FEWEST_UNIVERSAL_ROWS:
        raise ValueError(
            f"method='universal' splits the rows, and needs at least {_FEWEST_UNIVERSAL_ROWS}; "
            f"got {len(X)}."
        )
    ratios = run.map(partial(log_ratios, X))
    log_e = min(float(log_sum(ratios)) - np.log(len(ratios)), np.log(1e300))
    return LogConcavityResult(
        float(np.exp(log_e)), float(np.exp(-max(log_e, 0))), "universal", np.empty(0)
    )


def _permutation_test(data: Data, run: _Run) -> tuple[float, Floats]:
    rows, fit = data.X, MultiLogConcaveDensity(extend_tails=False)._fitted_copy(data)
    pooled = np.vstack([rows, fit.sample(len(rows), run.own_stream)])
    pooled = (pooled - rows.mean(axis=0)) / rows.std(axis=0)
    statistic = ball_statistics(pooled, first_half_signs(len(rows))[None])[0]
    return float(statistic), run.map(partial(permuted_ball_statistics, pooled))


def _trace_test(data: Data, calibrate: bool, run: _Run) -> tuple[float, Floats, tuple[str, ...]]:
    fit = MultiLogConcaveDensity(extend_tails=calibrate)._fitted_copy(data)
    (size, d), sources = data.X.shape, [fit.distribution_]
    if calibrate:
        size = max(round(_CALIBRATED_FRACTION * size), min(size, d + 2))
    if calibrate and d > 1:
        # The MLE rounds off the flat faces on which the truth loses most variance.
        sources.append(LogConcaveICA(random_state=run.own_stream)._fitted_copy(data).distribution_)
    statistic = _trace(fit, data.X, run.own_stream).value
    return float(statistic), *run.refits(sources, size, _trace)


def _multiscale_test(data: Data, run: _Run) -> tuple[float, Floats, tuple[str, ...]]:
    fit = MultiLogConcaveDensity(extend_tails=False)._fitted_copy(data)
    deficits = _deficits(fit, data.X, run.own_stream).value
    null, failures = run.refits([fit.distribution_], len(data.X), _deficits)
    mean, deviation = null.mean(axis=0), np.maximum(null.std(axis=0, ddof=1), 1e-300)
    statistic = ((deficits - mean) / deviation).max()
    return float(statistic), ((null - mean) / deviation).max(axis=1), failures


def _warn_about_level(method: str, n_features: int, calibrated: bool) -> None:
    setting = f"{n_features} features"
    fault = "does not hold its level: it rejects skewed log-concave data too often"
    if method == "permutation" and n_features >= 4:
        fault = "can hardly reject, and with larger balls it does not hold its level"
    elif method == "trace" and not calibrated:
        setting = "calibrate=False"
    elif not (method == "multiscale" and n_features >= 2):
        return
    warn(
        f"With {setting}, method={method!r} {fault}. Prefer the default method and settings.",
        UserWarning,
        stacklevel=3,
    )


def _refit(
    sources: list[Distribution], size: int, measure: Measure, generator: np.random.Generator
) -> Refit:
    """The largest statistic of one sample from each source."""
    refits = []
    for source in sources:
        rows = source.rvs(size, generator).reshape(size, -1)
        try:
            fit = MultiLogConcaveDensity(extend_tails=False)._fitted_copy(_as_data(rows))
            refits.append(measure(fit, rows, generator))
        except UnfittableError as error:
            return failed(error)
    return Refit(np.max([r.value for r in refits], axis=0), all(r.converged for r in refits))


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
    return Refit(*concavity_deficits(problem, metric, _SCALES, draws, _ROUGH_TOL))
