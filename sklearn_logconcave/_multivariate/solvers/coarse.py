"""Smaller problems with nearly the same MLE: on fewer poles, or without the lightest points.

Conjugate gradients move the tent's broad shape slowly when it rests on very many poles, and few
poles matter. So the others are carried as weights on the corners of their simplices.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats
from ..._core.sample_size import lightest_rows
from ..geometry._mesh import Mesh
from ._dropping import weights_at_corners
from .problem import Problem
from .tent import Tent, pitch, shake, spanning, triangulate

_THINNING = 6.5
_FEWEST_THINNED_IN_THE_PLANE = 1300
_FEWEST_THINNED = 20_000  # with more features, the cost is in the tents
_TEMPERING = 0.25  # poles are kept in inverse proportion to the root of a Gaussian density
_MOST_PREFERENCE = 300

# In two dimensions, m poles lose about 1.5 / m of the mean log-likelihood.
_POLES_PER_INVERSE_TOL = 10
_FEWEST_POLES = 50_000

_LIGHT_MASS = 1e-2  # in tolerances
_LIGHT_SHARE = 0.05  # of the points, from which setting them aside is worth it
_CLIFF_RATES = np.geomspace(10, 1e7, 7)


class Subproblem(NamedTuple):
    problem: Problem
    kept: np.ndarray

    def lift(self, tent: Tent, whole: Problem) -> Tent:
        """The same function as a tent on all the points, with the other poles touching it."""
        mesh, heights = spanning(whole, self.kept, tent.mesh, tent.heights)
        draped = mesh.drape(heights)
        return Tent(whole, draped[0], mesh, tent.masses, draped)


def coarsen(problem: Problem) -> Subproblem | None:
    """A problem from which to start; None if that saves little."""
    n, d = problem.points.shape
    if n <= (_FEWEST_THINNED_IN_THE_PLANE if d == 2 else _FEWEST_THINNED):
        return None
    return _thinned(problem, int(n / _THINNING))


def enough_poles(problem: Problem, tol: float) -> Subproblem | None:
    """A problem whose MLE is well within `tol` of the whole one's, if that is much smaller."""
    n, d = problem.points.shape
    count = max(_POLES_PER_INVERSE_TOL / tol, _FEWEST_POLES)
    return _thinned(problem, int(count)) if d == 2 and n > 2 * count else None


def _thinned(problem: Problem, count: int) -> Subproblem | None:
    """Keep the hull and about `count` others, the sparse ones first. It keeps the mean."""
    n = len(problem.weights)
    preference = np.exp(np.minimum(_TEMPERING * problem.squared_radii, np.log(_MOST_PREFERENCE)))
    preference *= np.maximum(problem.weights * n, 1)
    probabilities = np.minimum(preference * (count / preference.sum()), 1)
    probabilities = np.minimum(probabilities * (count / probabilities.sum()), 1)
    # Points are in spatial order, so evenly spaced picks are evenly spread.
    picks = np.flatnonzero(np.diff(np.floor(np.cumsum(probabilities)), prepend=0))
    kept = np.union1d(picks, problem.hull.vertices)
    if len(kept) > n / 2:
        return None
    poles = problem.spanning_subset(kept, np.ones(len(kept)))
    heights, mesh = triangulate(poles, shake(poles.cold_heights(), 1e-9))
    weights = carried_weights(problem, kept, mesh, heights)
    return Subproblem(problem.spanning_subset(kept, weights), kept)


def carried_weights(problem: Problem, kept: np.ndarray, mesh: Mesh, heights: Floats) -> Floats:
    """The other points' weights go to the corners of their simplices in a mesh of those kept."""
    mesh, heights = spanning(problem, kept, mesh, heights)
    hosts = mesh.drape(heights)[1]
    hosts[kept] = -1
    return weights_at_corners(mesh, hosts, problem.weights)[kept]


def heavy_points(problem: Problem, tol: float) -> Subproblem | None:
    """Without the many points that together weigh far less than `tol`, and are slow to sink."""
    kept = np.flatnonzero(~lightest_rows(problem.weights, _LIGHT_MASS * tol))
    n, d = problem.points.shape
    if not 2 * d < len(kept) < (1 - _LIGHT_SHARE) * n:
        return None
    heavy = problem.subset(kept, problem.weights[kept])
    return Subproblem(heavy, kept) if np.linalg.eigvalsh(heavy.covariance)[0] > 1e-6 else None


def with_cliffs(tent: Tent, kept: np.ndarray, whole: Problem) -> Tent:
    """The best tent on all the points that falls steeply from the rim of that on the heavy ones."""
    density = tent.as_distribution()
    rim, gauges, _ = density._pull_inside(whole.points)
    # Light poles inside stay just under the tent.
    heights = density._tent_at(rim) - 1e-6
    heights[kept] = shake(tent.heights - np.log(tent.integral), 1e-10)
    gauges[kept] = 1
    tents = [pitch(whole, heights - rate * (gauges - 1)) for rate in _CLIFF_RATES]
    return max(tents, key=lambda tent: tent.log_likelihood)
