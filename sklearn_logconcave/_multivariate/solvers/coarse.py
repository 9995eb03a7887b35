"""A smaller problem with nearly the same MLE, from which to start a large one.

Conjugate gradients move the tent's broad shape slowly when it rests on very many poles.
"""

from dataclasses import replace

import numpy as np

from .problem import Problem
from .tent import pitch

_WORTHWHILE_POINTS = 20_000
_THINNING = 8


def coarsen(problem: Problem) -> Problem | None:
    """Keep the hull and a spread of inner points; None if that saves little.

    Each other point's weight goes to the corners of its simplex, which keeps the mean.
    """
    n = len(problem.weights)
    if n <= _WORTHWHILE_POINTS:
        return None
    heights = problem.cold_heights()
    kept = np.union1d(np.arange(0, n, _THINNING), problem.hull.vertices)
    if len(kept) > 2 * n / _THINNING:
        return None
    sunk = np.full(n, 2 * heights.min() - 1)
    sunk[kept] = heights[kept]
    tent = pitch(problem, sunk)
    dropped = np.flatnonzero(tent.draped[1] >= 0)
    hosts = tent.draped[1][dropped]
    corners = tent.mesh.simplices[hosts]
    offsets = problem.points[dropped] - problem.points[corners[:, 0]]
    coordinates = np.einsum("ijk,ik->ij", tent.mesh.gradients[hosts], offsets)
    coordinates[:, 0] += 1
    moved = coordinates.clip(0, 1) * problem.weights[dropped, None]
    weights = (problem.weights + np.bincount(corners.ravel(), moved.ravel(), n))[kept]
    return replace(
        problem, points=problem.points[kept], weights=weights / weights.sum(), sources=None
    )
