"""The poles that a bivariate tent rests on, as against those that only touch it.

Poles in the middle of a flat face only stiffen the metric, which slows the face's own moves.
"""

from typing import NamedTuple

import numpy as np

from ._dropping import prominences
from .coarse import Subproblem, carried_weights
from .problem import Problem
from .protocol import Goal
from .tent import Tent, shake, stretch, triangulate

# The mean squared sinking, in tolerances, of the poles that are dropped. It is taken one pole at a
# time, which is far less than the tent loses without them all.
_DROPPED_SAG = 7e-4
_FEWEST_KNOTS = 3.5  # times n^(2/3); a curved tent needs more
FEWEST_POLES, _LOOSEST_TOL = 600, 5e-4  # otherwise a survey costs more than it saves
_MOST_HULL_SHARE = 0.1
_FAINT_POLE, _MOST_FAINT_SHARE = 1e-3, 0.05  # of the mean weight; of the poles


class Knots(NamedTuple):
    poles: Subproblem
    tent: Tent  # on them
    may_stall: bool  # the tent has wide flat faces, or rests on points along the hull's edges


def has_few_knots(problem: Problem, goal: Goal) -> bool:
    """Few poles matter in two dimensions, unless many are on the hull or weigh next to nothing."""
    n, d = problem.points.shape
    faint = goal.confirm and np.mean(problem.weights < _FAINT_POLE / n) > _MOST_FAINT_SHARE
    is_large = d == 2 and n >= FEWEST_POLES and goal.tol <= _LOOSEST_TOL
    return (
        is_large
        and goal.may_drop_poles
        and not faint
        and len(problem.hull.vertices) < _MOST_HULL_SHARE * n
    )


def find_knots(tent: Tent, tol: float) -> Knots:
    """The sharpest corners, and the simplices at the rim, where sharpness is hard to see."""
    problem, n = tent.problem, len(tent.heights)
    prominence = prominences(tent.mesh, tent.heights)
    order = np.argsort(prominence, kind="stable")
    sags = np.cumsum((tent.pole_masses * prominence)[order])
    needed, fewest = (
        n - int(sags.searchsorted(_DROPPED_SAG * tol)),
        int(_FEWEST_KNOTS * n ** (2 / 3)),
    )
    sharpest = order[-min(max(needed, fewest), 2 * n // 3) :]
    is_knot = np.zeros(n, dtype=bool)
    is_knot[sharpest] = is_knot[problem.hull.vertices] = True
    at_rim = np.flatnonzero(tent.mesh.neighbours < 0) // 3
    is_knot[tent.mesh.simplices[at_rim]] = True
    kept = np.flatnonzero(is_knot)

    poles = problem.spanning_subset(kept, problem.weights[kept])
    heights, mesh = triangulate(poles, shake(tent.draped[0][kept], 1e-9))
    poles = poles.reweighted(carried_weights(problem, kept, mesh, heights))
    on_edges = len(at_rim) > len(problem.hull.vertices)
    may_stall = needed < fewest or on_edges
    return Knots(Subproblem(poles, kept), stretch(poles, heights, mesh), may_stall)
