"""The vertices that a bivariate tent rests on, as against those that only touch it."""

import numpy as np

from ._dropping import prominences
from .tent import Tent, pitch

_DROPPED_SAG = 0.005  # in tolerances: the mean squared sinking where vertices are dropped
_FEWEST_KNOTS = 1.9  # times n^(2/3): a new crease can only start at a vertex
_FEWEST_DROPPED = 0.15  # of the vertices, to be worth another hull


def on_knots(tent: Tent, tol: float) -> Tent:
    """Keep the sharpest corners, and the simplices at the rim, where sharpness is hard to see."""
    problem, mesh, vertices = tent.problem, tent.mesh, np.flatnonzero(tent.degrees)
    prominence = prominences(mesh, tent.heights)
    order = vertices[np.argsort(prominence[vertices], kind="stable")]
    sags = np.cumsum((tent.pole_masses * prominence)[order])
    # A prominence is that of one vertex. The sinking grows as its neighbours go too.
    sags *= (len(order) / np.arange(len(order), 0, -1)) ** 2
    fewest = int(_FEWEST_KNOTS * len(tent.heights) ** (2 / 3))
    n_cheap = int(sags.searchsorted(_DROPPED_SAG * tol))
    n_dropped = min(n_cheap, len(vertices) - fewest)
    if n_dropped < _FEWEST_DROPPED * len(vertices) or problem.triangulation == "qhull":
        return tent
    at_rim = mesh.simplices[np.flatnonzero(mesh.neighbours < 0) // 3]
    heights = np.full_like(tent.heights, tent.heights.min() - 1)
    for kept in order[n_dropped:], at_rim:
        heights[kept] = tent.heights[kept]
    return pitch(problem, heights)
