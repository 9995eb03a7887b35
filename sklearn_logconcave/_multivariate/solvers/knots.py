"""The poles that a bivariate tent rests on, as against those that only touch it."""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats
from .coarse import Subproblem, carried_weights
from .tent import Tent, shake, stretch, triangulate

# The mean squared sinking, in tolerances, of the poles that are dropped. It is taken one pole at a
# time, which is far less than the tent loses without them all.
_DROPPED_SAG = 9e-4
_FEWEST_KNOTS = 3.5  # times n^(2/3); a curved tent needs more


class Knots(NamedTuple):
    poles: Subproblem
    tent: Tent  # on them
    may_stall: bool  # the tent has wide flat faces, or rests on points along the hull's edges


def find_knots(tent: Tent, tol: float) -> Knots:
    """The sharpest corners, and the simplices at the rim, where sharpness is hard to see."""
    problem, n = tent.problem, len(tent.heights)
    prominence = _prominence(tent)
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


def _prominence(tent: Tent) -> Floats:
    """About the square of how far the tent would sink at each point without that pole.

    The slopes around a corner span an area; those on a face or along a ridge span none.
    """
    mesh = tent.mesh

    def sums(values: Floats) -> Floats:
        return mesh.sum_at_vertices(values.repeat(3).reshape(-1, 3))

    x, y = np.einsum("ijk,ij->ki", mesh.gradients, tent.heights[mesh.simplices])
    degrees = np.maximum(tent.degrees, 1)
    mean_x, mean_y, xx, xy, yy = (sums(values) / degrees for values in (x, y, x * x, x * y, y * y))
    spread = (xx - mean_x**2) * (yy - mean_y**2) - (xy - mean_x * mean_y) ** 2
    return np.sqrt(np.abs(spread)) * sums(mesh.determinants)
