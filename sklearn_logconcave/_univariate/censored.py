"""The estimator for censored and binned data."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import CensoredData

from .._base.data import Data, FitOptions
from .._base.density import total_score
from .._base.em import print_progress, run_em
from .._base.misfit import Projection
from .._base.mle import MLEEstimator
from .._base.summary import Report
from .._base.validation import check_rows, check_support, snap_to_bounds
from .._core.arrays import Bounds, Floats, merge_rows
from .._core.checks import LARGEST, as_finite, as_floats, check_option, check_verbose
from .._core.containers import relative_precision
from .distributions.base import UnivariateDistribution
from .distributions.piecewise import PiecewiseLogLinear
from .distributions.tails import add_tails
from .projections import compare
from .solvers.active_set import Solution
from .solvers.censored import Intervals, fit_intervals
from .solvers.cure import CureFamily, follow_up_is_short, log_probabilities, with_cured
from .solvers.estimate import Settings, estimate

_LIGHTEST_SHARE = 1e-30


class _DensityFit(NamedTuple):
    solution: Solution
    distribution: UnivariateDistribution
    projection: Projection

    @property
    def mle(self) -> PiecewiseLogLinear:
        return self.solution.mle


class CensoredLogConcaveDensity(MLEEstimator):
    """Log-concave density of one quantity that was seen only in intervals.

    Each row of X is a lower and an upper bound: equal for an exact value, and infinite for
    one-sided censoring. Any mix is taken. A histogram is one row a bin, with the counts as
    `sample_weight`. `score_samples` is the log-probability of each interval, or the log-density of
    an exact row, and `sample` draws exact values.

    Where the data do not determine the density, as within wide bins, it is one of the maxima.

    Parameters
    ----------
    extend_tails : bool, default=True
        Add an exponential tail where the MLE ends, so that every score is finite.
    support : pair of float, optional
        Known bounds (low, high), either of which may be infinite. Intervals are cut to them, and
        a row wholly outside is refused. Without it, censored rows that have no negative bound are
        taken for durations, and get no mass below zero.
    tol : float, default=1e-5
        Bound on the violation of the optimality conditions, in standard deviations. Small samples
        are solved ten times more closely.
    max_iter : int, default=1000
        The most passes of the solver.
    verbose : int, default=0
        Print progress after each refinement of the grid.
    cure : bool, default=False
        A share of the subjects never has the event. The survival function is then
        ``cure_fraction_ + (1 - cure_fraction_) * distribution_.sf(t)``, which scores and pictures
        use. Where follow-up is too short to show the plateau, a warning says so.

    Attributes
    ----------
    mle_ : UnivariateDistribution
        The MLE. It has a tail of its own where a row is censored beyond all the others.
    distribution_ : UnivariateDistribution
        The density that scores and samples; with `cure`, of the subjects who have the event.
    cure_fraction_ : float
        Zero without `cure`.
    knots_ : ndarray
        Where the MLE's log-density bends.
    log_likelihood_ : float
        The MLE's weighted mean log-likelihood on the training data, given their entries.
    n_samples_ : float
        The sample size: the weights' sum if all are whole numbers, else Kish's effective size.
    n_iter_ : int
    converged_ : bool
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Present if X had string column names.

    See Also
    --------
    intervals_from_events : X from durations and event indicators.

    References
    ----------
    L. Dümbgen, K. Rufibach and D. Schuhmacher (2014). Maximum-likelihood estimation of a
    log-concave density based on censored data. Electronic Journal of Statistics 8, 1405-1437.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_logconcave import CensoredLogConcaveDensity
    >>> bins = [[0, 1], [1, 2], [2, 4], [4, np.inf]]
    >>> fit = CensoredLogConcaveDensity().fit(bins, sample_weight=[20, 40, 30, 10])
    >>> fit.mle_.sf([1, 2, 4]).round(2)
    array([0.8, 0.4, 0.1])
    """

    _continuous_rows = False
    warm_start = False
    mle_: PiecewiseLogLinear
    distribution_: UnivariateDistribution

    def __init__(
        self,
        *,
        extend_tails: bool = True,
        support: tuple[float, float] | None = None,
        tol: float = 1e-5,
        max_iter: int = 1000,
        verbose: int = 0,
        cure: bool = False,
    ) -> None:
        self.extend_tails = extend_tails
        self.support = support
        self.tol = tol
        self.max_iter = max_iter
        self.verbose = verbose
        self.cure = cure

    def _upgrade_format_3(self) -> None:
        self.cure = False
        if hasattr(self, "mle_"):
            self.cure_fraction_ = 0.0

    def _rows(self, X: Any, reset: bool) -> Floats:
        rows = check_rows(self, as_intervals(X), reset=reset, allow_vector=True, finite=False)
        if rows.shape[1] != 2:
            raise ValueError(
                f"X must have two columns, the lower and the upper bounds, but has "
                f"{rows.shape[1]}. intervals_from_events makes them from durations; exact values "
                "have equal bounds."
            )
        low, high = rows.T
        _refuse(
            np.isnan(rows).any(axis=1),
            rows,
            "contains NaN. Write an open side as -np.inf or np.inf",
        )
        _refuse(low > high, rows, "has its lower bound above its upper one. Swap them")
        _refuse(
            np.isinf(low) & (low == high),
            rows,
            "is an exact value of infinity. Give it a finite bound",
        )
        huge = np.isfinite(rows) & (np.abs(rows) > LARGEST)
        _refuse(huge.any(axis=1), rows, f"has a bound beyond {LARGEST:g}. Rescale X, or use np.inf")
        bounds = np.array([self._support()] * 2)
        return snap_to_bounds(rows, bounds, relative_precision(X))

    def fit(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> "CensoredLogConcaveDensity":
        """Fit the density.

        Parameters
        ----------
        X : array-like of shape (n_samples, 2)
            Lower and upper bounds, or a `scipy.stats.CensoredData`. That holds its exact values
            first, and then the left-, right- and interval-censored ones; weights follow that order.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. Zero drops a row; whole numbers equal repeated rows.
        entry : array-like of shape (n_samples,), optional
            Left truncation: a row was seen only because its value exceeds its entry, which may be
            ``-np.inf``. The density is then that of a value beyond the earliest entry.

        Returns
        -------
        self
        """
        with self._whole_or_nothing():
            rows, data = self._training_data(X, sample_weight)
            kept = np.isin(np.arange(len(rows)), data.row_places)
            self._fit(data._replace(X=self._confined(rows, entry, kept)[kept]), refit=False)
            self.n_features_in_ = 2
        return self

    def _support(self) -> Bounds:
        low, high = check_support(self.support, 1)[0].tolist()
        return low, high

    def _entries(self, entry: ArrayLike | None, rows: Floats, kept: np.ndarray) -> Floats:
        """One for each row, and none after the row's end."""
        high = self._support()[1]
        entries = as_floats(-np.inf if entry is None else entry, "entry")
        if entries.shape not in ((), (len(rows),)):
            raise ValueError(
                f"entry has shape {entries.shape}, but needs one value for each of the "
                f"{len(rows)} rows of X."
            )
        entries = np.broadcast_to(entries, len(rows))
        _refuse(
            np.isnan(entries),
            rows,
            "has an entry of NaN. Use -np.inf where there was no truncation",
        )
        _refuse(
            np.isfinite(entries) & (np.abs(entries) > LARGEST),
            rows,
            f"has an entry beyond {LARGEST:g}. Use -np.inf",
        )
        late = (_misses(rows, entries, np.inf) | (entries >= high)) & (entries > -np.inf)
        problem = "ends before its entry, so it cannot have been seen. Correct or drop it"
        _refuse(kept & late, rows, problem)
        return entries

    def _confined(self, rows: Floats, entry: ArrayLike | None, kept: np.ndarray) -> Floats:
        """The bounds within the support and beyond the entry, which is a third column."""
        low, high = self._support()
        problem = f"lies outside the support ({low:g}, {high:g}). Widen it"
        _refuse(kept & _misses(rows, low, high), rows, problem)
        entries = np.maximum(self._entries(entry, rows, kept), low)
        return np.column_stack(
            [np.maximum(rows[:, 0], entries), np.minimum(rows[:, 1], high), entries]
        )

    def _estimate(self, data: Data, options: FitOptions) -> Iterable[Projection]:
        check_option(self.cure, "cure", (True, False))
        verbose, (low, high, _) = check_verbose(self.verbose), data.X.T
        # Censored rows without a negative bound are durations, unless the user has said otherwise.
        are_durations = self.support is None and low.min() >= 0 and (low < high).any()
        support = (0.0, np.inf) if are_durations else self._support()
        if verbose:
            print(f"Fitting {len(low)} intervals.", flush=True)
        if self.cure and np.isinf(high).any():
            fit = self._fit_cure(data, support, verbose)
        else:
            fit, self.cure_fraction_ = self._fit_density(data, support, verbose), 0.0
        self.mle_, self.log_likelihood_, self.n_iter_, self.converged_ = fit.solution
        self.distribution_ = fit.distribution
        # A pure tail has a second knot only because a distribution needs a segment.
        left, right = self.mle_._rates
        slopes = np.concatenate([[left], self.mle_._slopes, [-right]])
        self.knots_ = self.mle_.knots[~np.isclose(slopes[:-1], slopes[1:], rtol=1e-12, atol=0)]
        return [fit.projection]

    def _fit_density(self, data: Data, support: Bounds, verbose: int = 0) -> _DensityFit:
        bounds, entries, name = data.X[:, :2], data.X[:, 2], "the intervals"
        _check_that_an_mle_exists(bounds)
        # Nothing is known of values before the earliest entry, which therefore truncates nothing.
        late, max_iter = entries > entries.min(), self._iteration_limit()
        if not late.any() and (bounds[:, 0] == bounds[:, 1]).all():
            known = support if np.isfinite(support).any() else None
            settings = Settings(
                0.0, self.extend_tails, min(self.tol, Settings().tol), max_iter, support=known
            )
            fit = estimate(bounds[:, 0], data.weights, data.size, settings)
            return _DensityFit(fit.solution, fit.distribution, compare(name, fit))
        bounds, merged = merge_rows(bounds, data.row_weights)
        entries, places = np.unique(entries[late], return_inverse=True)
        entry_shares = np.bincount(places, data.shares[late], len(entries)).astype(float)
        rows = Intervals(bounds, np.maximum(merged, _LIGHTEST_SHARE), entries, entry_shares)
        solution, distance = fit_intervals(
            rows, self.tol, max_iter, _print_progress if verbose else None
        )
        density = solution.mle
        if self.extend_tails:
            density = add_tails(density, data.size)._between(*support)
        return _DensityFit(solution, density, Projection(name, None, distance))

    def _fit_cure(self, data: Data, support: Bounds, verbose: int) -> _DensityFit:
        if len(np.unique(data.X[data.X[:, 1] < np.inf, :2], axis=0)) < 2:
            raise ValueError(
                "cure=True needs at least 2 distinct events. Add rows with a finite upper bound."
            )
        family = CureFamily(data, partial(self._fit_density, support=support))
        run = run_em(
            family,
            family.start(),
            self.tol / 100,
            self._iteration_limit(),
            print_progress if verbose else None,
        )
        self.cure_fraction_, fit = run.model
        converged = run.converged and fit.solution.converged
        return fit._replace(
            solution=Solution(fit.mle, run.log_likelihoods[-1], len(run.log_likelihoods), converged)
        )

    def _doubts(self, data: Data) -> Iterable[str]:
        if self.cure_fraction_ and follow_up_is_short(data, self.mle_, self.cure_fraction_):
            yield (
                "Follow-up is too short to tell a cure from a late event: events still happen "
                f"where it ends, so cure_fraction_={self.cure_fraction_:.2f} is only an upper "
                "bound. Follow the subjects for longer, or pass cure=False."
            )

    def _details(self) -> Report:
        cure = {"cure fraction": f"{self.cure_fraction_:.4g}"} if self.cure else {}
        return super()._details() | cure

    def score_samples(self, X: ArrayLike, entry: ArrayLike | None = None) -> Floats:
        """The log-probability of each interval, or the log-density of an exact row.

        Parameters
        ----------
        X : array-like of shape (n_samples, 2)
        entry : array-like of shape (n_samples,), optional
            As in `fit`. Each score is then given that the value exceeds its entry.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        rows = self._query_rows(X)
        entries = self._entries(entry, rows, np.ones(len(rows), dtype=bool))
        low, high = np.maximum(rows[:, 0], entries), rows[:, 1]
        density, cured = self.distribution_, self.cure_fraction_
        scores = with_cured(log_probabilities(density, low, high), high, cured)
        truncated = (scores > -np.inf) & (entries > -np.inf)
        scores[truncated] -= with_cured(density._logsf(entries[truncated]), np.inf, cured)
        return scores

    def score(
        self,
        X: ArrayLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> float:
        """The total log-likelihood that `fit` maximises, with the arguments of `fit`."""
        return total_score(self.score_samples(X, entry), sample_weight)[0]


def as_intervals(X: Any) -> Any:
    """SciPy's `CensoredData` as rows of bounds; anything else as it is."""
    if not isinstance(X, CensoredData):
        return X
    # SciPy offers no public way to read them.
    exact, left, right = X._uncensored, X._left, X._right
    lows = np.concatenate([exact, np.full(len(left), -np.inf), right, X._interval[:, 0]])
    highs = np.concatenate([exact, left, np.full(len(right), np.inf), X._interval[:, 1]])
    return np.column_stack([lows, highs])


def _refuse(wrong: ArrayLike, rows: Floats, problem: str) -> None:
    if len(places := np.flatnonzero(wrong)):
        low, high = rows[places[0]]
        more = f" So do {len(places) - 1} more rows." if len(places) > 1 else ""
        raise ValueError(f"X: row {places[0]}, ({low:g}, {high:g}), {problem}.{more}")


def _misses(rows: Floats, low: Floats | float, high: float) -> np.ndarray:
    """Whether a row has no probability between two bounds."""
    start, end = np.maximum(rows[:, 0], low), np.minimum(rows[:, 1], high)
    return np.where(rows[:, 0] == rows[:, 1], start > end, start >= end)


def _check_that_an_mle_exists(bounds: Floats) -> None:
    low, high = bounds[:, 0].max(), bounds[:, 1].min()
    if low < high:
        raise ValueError(
            f"These intervals have no unique MLE: all {len(bounds)} sample(s) contain "
            f"({low:g}, {high:g}), so any density there fits them perfectly. Add rows "
            "that do not overlap the others."
        )
    finite = bounds[np.isfinite(bounds)]
    if low == high and ((bounds[:, 0] == bounds[:, 1]).any() or np.ptp(finite) == 0):
        raise ValueError(
            f"These intervals have no MLE: every one contains the value {low:g}, so a spike there "
            "fits them best. Add rows that exclude it."
        )
    if np.ptp(finite) < 1 / LARGEST:
        raise ValueError(f"The bounds are spread over less than {1 / LARGEST:g}. Rescale them.")


def _print_progress(n_iter: int, n_points: int, n_knots: int) -> None:
    print(f"pass {n_iter:4d}: {n_knots} knots on a grid of {n_points} points", flush=True)


def intervals_from_events(time: ArrayLike, observed: ArrayLike) -> Floats:
    """The bounds of right-censored durations, as `CensoredLogConcaveDensity` takes them.

    Parameters
    ----------
    time : array-like of shape (n_samples,)
        When the event happened, or when observation ended.
    observed : array-like of shape (n_samples,)
        True or 1 where the event happened; False or 0 where the row is censored.

    Returns
    -------
    ndarray of shape (n_samples, 2)

    Examples
    --------
    >>> from sklearn_logconcave import intervals_from_events
    >>> intervals_from_events([3, 5], [True, False])
    array([[ 3.,  3.],
           [ 5., inf]])
    """
    times, events = as_finite(time, "time"), as_finite(observed, "observed")
    if times.ndim != 1 or events.shape != times.shape:
        raise ValueError(
            f"time and observed must be vectors of one length; got shapes "
            f"{times.shape} and {events.shape}."
        )
    if len(places := np.flatnonzero((events != 0) & (events != 1))):
        raise ValueError(
            f"observed must hold True and False, or 1 and 0, but row {places[0]} has "
            f"{events[places[0]]:g}. Compare a status code with the value that means an event."
        )
    return np.column_stack([times, np.where(events == 1, times, np.inf)])
