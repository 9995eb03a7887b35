"""The MLE from intervals (Duembgen, Rufibach and Schuhmacher, 2014), with left truncation.

Knots can lie between the intervals' ends, so the grid is refined wherever H peaks inside a cell.
An unbounded side ends in a point so far out that its segment is an exponential tail.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, merge_rows, weighted_sum
from ..distributions.piecewise import PiecewiseLogLinear
from ..distributions.tails import limit_slopes
from ._censored import maximise_over_grid
from .active_set import Solution

_FAR = 1e9  # in the range of the finite ends
_SLOWEST_TAIL = 1e-7  # in the same unit: a flatter tail is on its way to infinity
_EVEN_POINTS = 65
_SUBDIVISION = np.arange(1, 8) / 8
_COSTLY_ROWS, _LEAST_THRIFT = 100_000, 1e-3  # fewer rows can afford more than the tolerance asks
_CHEAP_TOL = 0.1  # in tolerances, for those
_NEGLIGIBLE_END = 1e-8  # the weight of an end segment that is only sinking
_MANY_ROWS = 6000
_START_POINTS = 200
_START_TOL = 1e-5
_STEEPEST_START = 100  # slope, in the same unit

Report = Callable[[int, int, int], None]  # the passes, the grid's points and the knots


class Intervals(NamedTuple):
    """Rows of lower and upper bounds, and times of entry; the shares of each sum to one."""

    bounds: Floats
    shares: Floats
    entries: Floats
    entry_shares: Floats


class _Grid(NamedTuple):
    """A solution on one grid, and the E-step there."""

    x: Floats
    knots: Floats
    heights: Floats
    log_likelihood: float
    n_iter: int
    converged: bool
    masses: Floats  # of the cells
    weights: Floats  # of the cells, after the E-step
    right_shares: Floats
    atoms: Floats  # the exact rows' weight at each point

    def cdf_gaps(self) -> tuple[Floats, Floats]:
        """The fitted CDF less the E-step's, just inside the left and the right end of each cell."""
        change = self.masses - self.weights
        right = np.cumsum(change - self.atoms[:-1])
        return right - change, right


def fit_intervals(
    rows: Intervals, tol: float, max_iter: int, report: Report | None
) -> tuple[Solution, float]:
    """The MLE, and the largest distance from its CDF to the E-step's."""
    finite = np.append(rows.bounds[np.isfinite(rows.bounds)], rows.entries)
    # A power of two scales exactly, so knots at the data stay there.
    scale = 2.0 ** np.frexp(np.ptp(finite))[1]
    rows = rows._replace(bounds=rows.bounds / scale, entries=rows.entries / scale)
    tol *= min(max(len(rows.shares) / _COSTLY_ROWS, _CHEAP_TOL), 1.0)
    grid = _maximise(rows, tol, max_iter, report)

    mle = _as_density(grid, rows)._rescaled(0.0, scale)
    exact = rows.shares[rows.bounds[:, 0] == rows.bounds[:, 1]].sum()
    log_likelihood = float(grid.log_likelihood - exact * np.log(scale))
    left, right = grid.cdf_gaps()
    # As for exact data, the distance is to the jump at each point.
    distance = max(left.max(), -right.min(), 0.0)
    return Solution(mle, log_likelihood, grid.n_iter, grid.converged), float(distance)


def _first_grid(rows: Intervals) -> Floats:
    ends = np.unique(np.append(rows.bounds, rows.entries))
    finite = ends[np.isfinite(ends)]
    x = np.union1d(finite, np.linspace(finite[0], finite[-1], _EVEN_POINTS))
    # An even point right beside an end would only make a sliver.
    apart = np.diff(x) > 1e-6 / _EVEN_POINTS
    x = np.union1d(finite, x[1:-1][apart[:-1] & apart[1:]])
    return np.union1d(x, ends.clip(finite[0] - _FAR, finite[-1] + _FAR))


def _maximise(rows: Intervals, tol: float, max_iter: int, report: Report | None = None) -> _Grid:
    x = _first_grid(rows)
    knots, heights = _start(rows, x, max_iter)
    n_iter = 0
    while True:
        x = np.union1d(x, knots)
        grid = _solve(rows, x, knots, heights, tol, max_iter - n_iter)
        n_iter += grid.n_iter
        knots, heights = grid.knots, grid.heights
        if report is not None:
            report(n_iter, len(x), len(knots))
        refined = np.union1d(x, _new_points(grid, tol))
        if len(refined) == len(x) or n_iter >= max_iter:
            return grid._replace(n_iter=n_iter, converged=grid.converged and len(refined) == len(x))
        x = refined


def _start(rows: Intervals, x: Floats, max_iter: int) -> tuple[Floats, Floats]:
    """A Laplace density; for many rows, the fit to rounded ones with its cliffs made gentle."""
    finite = x[np.abs(x - x[len(x) // 2]) < _FAR / 2]
    if len(rows.shares) > _MANY_ROWS and len(finite) > _MANY_ROWS:
        coarse = _maximise(_rounded(rows, finite), _START_TOL, max_iter)
        density = limit_slopes(
            PiecewiseLogLinear(coarse.knots, coarse.heights), 1 / _STEEPEST_START
        )
        knots = np.union1d(
            density.knots[(finite[0] < density.knots) & (density.knots < finite[-1])], x[[0, -1]]
        )
        return knots, density._logpdf(knots)
    middles = rows.bounds.clip(finite[0], finite[-1]).mean(axis=1)
    centre = middles[0] + weighted_sum(rows.shares, middles - middles[0])
    spread = max(
        weighted_sum(rows.shares, np.abs(middles - centre)), np.ptp(finite) / _STEEPEST_START
    )
    knots = np.unique([x[0], finite[np.abs(finite - centre).argmin()], x[-1]])
    return knots, -np.abs(knots - centre) / spread - np.log(2 * spread)


def _rounded(rows: Intervals, finite: Floats) -> Intervals:
    """The rows with their ends at the nearest of a few points. An interval stays one."""
    ranks = np.linspace(0, len(finite) - 1, _START_POINTS).astype(np.intp)
    points = np.union1d(finite[ranks], np.linspace(finite[0], finite[-1], _EVEN_POINTS)[1:-1])
    middles = points[:-1] + np.diff(points) / 2
    places = np.searchsorted(middles, rows.bounds)
    closed = (places[:, 0] == places[:, 1]) & (rows.bounds[:, 0] < rows.bounds[:, 1])
    places[closed, 0] = np.minimum(places[closed, 0], len(points) - 2)
    places[closed, 1] = places[closed, 0] + 1
    bounds, shares = merge_rows(
        np.where(np.isinf(rows.bounds), rows.bounds, points[places]), rows.shares
    )

    entries, groups = np.unique(np.searchsorted(middles[:-1], rows.entries), return_inverse=True)
    entry_shares = np.bincount(groups, rows.entry_shares, len(entries)).astype(float)
    return Intervals(bounds, shares, points[entries], entry_shares)


def _solve(
    rows: Intervals, x: Floats, knots: Floats, heights: Floats, tol: float, max_passes: int
) -> _Grid:
    lows, highs = np.searchsorted(x, rows.bounds.T.clip(x[0], x[-1]))
    exact, last = lows == highs, len(x) - 1
    atoms = np.bincount(lows[exact], rows.shares[exact], len(x)).astype(float)
    lows = np.concatenate([lows[~exact], np.searchsorted(x, rows.entries), [0]])
    highs = np.append(highs[~exact], np.full(len(rows.entries) + 1, last))
    weights = np.concatenate([rows.shares[~exact], -rows.entry_shares, [rows.entry_shares.sum()]])
    thrift = min(max((len(rows.shares) / _COSTLY_ROWS) ** 2, _LEAST_THRIFT), 1.0)
    indices, heights, value, n_iter, converged, cells, total = maximise_over_grid(
        x,
        atoms,
        lows,
        highs,
        weights,
        np.searchsorted(x, knots),
        heights,
        tol,
        thrift,
        max_passes,
    )
    masses, given, right_shares = cells
    return _Grid(
        x,
        x[indices],
        heights,
        value,
        n_iter,
        converged,
        masses,
        given / total,
        right_shares,
        atoms / total,
    )


def _new_points(grid: _Grid, tol: float) -> Floats:
    """Within a cell H is convex or concave. Divide those in which it peaks above the tolerance."""
    left, right = grid.cdf_gaps()
    widths = np.diff(grid.x)
    process = np.append(0, np.cumsum(widths * (right - (right - left) * grid.right_shares)))
    # H is zero at the knots, but for what Newton's method has left.
    process -= np.interp(grid.x, grid.knots, process[np.searchsorted(grid.x, grid.knots)])
    cells = np.flatnonzero((left > 0) & (right < 0) & (widths < _FAR / 2))
    offsets = widths[cells] * left[cells] / (left[cells] - right[cells])
    from_left = process[cells] + offsets * left[cells] / 2
    from_right = process[cells + 1] - (widths[cells] - offsets) * right[cells] / 2
    excess = np.minimum(from_left, from_right) - np.maximum(
        process[cells], process[cells + 1]
    ).clip(min=0)
    cells = cells[excess > tol * _scale_of(grid)]
    return (grid.x[cells, None] + widths[cells, None] * _SUBDIVISION).ravel()


def _scale_of(grid: _Grid) -> float:
    """The inverse of the highest density, which is within a small factor of the deviation."""
    return min(float(np.exp(-grid.heights.max())) / 4, 1.0)


def _sunken(knots: Floats, outer_masses: Floats, bounds: Floats) -> int:
    """How many knots at the lower end hold up nothing, and are needed by no row."""
    exact = bounds[:, 0] == bounds[:, 1]
    spare = knots < bounds[~exact, 1].min(initial=np.inf)
    spare &= knots <= bounds[exact, 1].min(initial=np.inf)
    return int(np.count_nonzero((spare & (outer_masses < _NEGLIGIBLE_END))[1:]))


def _as_density(grid: _Grid, rows: Intervals) -> PiecewiseLogLinear:
    """Drop the ends that have sunk away, and turn a far end into a tail."""
    below = np.append(0, np.cumsum(grid.masses))[np.searchsorted(grid.x, grid.knots)]
    first = _sunken(grid.knots, below, rows.bounds)
    last = len(below) - _sunken(-grid.knots[::-1], below[-1] - below[::-1], -rows.bounds[:, ::-1])
    density = PiecewiseLogLinear(grid.knots[first:last], grid.heights[first:last])

    far = np.abs(density.knots - grid.x[len(grid.x) // 2]) > _FAR / 2
    rates = np.where(far[[0, -1]], density._slopes[[0, -1]] * [1, -1], np.inf)
    if rates.min() < _SLOWEST_TAIL:
        raise ValueError(
            "These intervals have no MLE: the likelihood keeps rising as probability moves out to "
            "infinity. Add rows with two finite bounds, or pass a finite support."
        )
    knots = density.knots[~far]
    if len(knots) < 2:
        knots = np.union1d(knots, grid.x[[1, -2]][far[[0, -1]]])
    tails = (float(rates[0]), float(rates[1])) if far.any() else None
    return PiecewiseLogLinear(knots, density._logpdf(knots), tails).normalised()
