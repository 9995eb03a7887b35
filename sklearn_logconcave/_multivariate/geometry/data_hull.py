"""The convex hull of the data, from Qhull."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..._core.arrays import Floats, Indices
from ..._core.checks import UnfittableError
from ._points import outer_points

_SAFELY_INSIDE = 1e-6  # in whitened units: more than Qhull merges


class DegenerateGeometryError(UnfittableError):
    """The points could not be triangulated in floating point."""

    def __str__(self) -> str:
        return (
            "The points could not be triangulated: many are so nearly coincident or coplanar "
            "that rounding decides their order. Round the data to fewer digits, or remove "
            "extreme outliers."
        )


class Hull(NamedTuple):
    facets: Floats  # outward unit normal and offset
    vertices: Indices
    volume: float


def convex_hull(points: Floats) -> Hull:
    if points.shape[1] == 1:
        ends = np.array([points.argmin(), points.argmax()], dtype=np.intc)
        low, high = points[ends, 0]
        return Hull(np.array([[-1.0, low], [1.0, -high]]), ends, high - low)
    if points.shape[1] == 2:
        outer = outer_points(np.ascontiguousarray(points), _SAFELY_INSIDE)
        hull = _qhull(points[outer])
        return hull._replace(vertices=outer[hull.vertices])
    return _qhull(points)


def _qhull(points: Floats) -> Hull:
    for options in ("Qt", "Qt Q12 C-1e-11", "Qt Q12 Qs C-1e-8"):
        try:
            hull = ConvexHull(points, qhull_options=options)
        except QhullError:
            continue
        # A facet that Qhull has cut into simplices comes once for each; edges are not cut.
        facets = hull.equations if points.shape[1] == 2 else np.unique(hull.equations, axis=0)
        if options != "Qt":
            # Merged facets may cut off points.
            facets[:, -1] = [-(points @ normal).max() for normal in facets[:, :-1]]
        return Hull(facets, hull.vertices, hull.volume)
    raise DegenerateGeometryError
