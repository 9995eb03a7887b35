"""The best concave function on a given triangulation of the plane.

With the triangulation fixed, the objective is smooth, and an interior-point method finds its
minimum. A search needs dozens of steps to raise a faint crease in a wide flat face, but only a few
to lay the triangles along it.
"""

import numpy as np

from ._dropping import weights_at_corners
from ._interior_point import InteriorPoint
from .tent import BENT, Tent, pitch, stretch

_MOST_STEPS = 40  # about eight are usual
_FIRST_GAP = 0.028  # in log-likelihood: a start near the bounds would jam against them
_HASTE = 0.014  # of the lead: a later round will redo the rest
_LAST_GAP = 0.3  # of the precision: aiming lower only spoils the matrix's condition


def polished(tent: Tent, precision: float, rival: float) -> Tent:
    """To within `precision` in log-likelihood, or a small share of its lead over the `rival`."""
    problem, mesh, vertices = tent.problem, tent.mesh, np.flatnonzero(tent.degrees)
    weights = weights_at_corners(mesh, tent.draped[1], problem.weights)
    heights = tent.heights - np.log(tent.integral)
    solver = InteriorPoint(mesh, vertices, heights[vertices], weights[vertices], _FIRST_GAP)
    for _ in range(_MOST_STEPS):
        left = solver.step(problem.integrate(mesh, heights), _LAST_GAP * precision)
        heights[vertices] = solver.heights
        if left < max(precision, _HASTE * (solver.log_likelihood - rival)):
            break
    heights, hosts = mesh.drape(heights)
    if mesh.convexity(heights) < BENT:
        return stretch(problem, heights, mesh, hosts)
    return pitch(problem, heights)
