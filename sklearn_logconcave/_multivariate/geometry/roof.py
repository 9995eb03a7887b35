"""The triangulation under the upper hull of pole tops, by insertion: whole, or in two halves."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Floats, Indices
from ._mesh import Mesh
from ._upper_hull import HullBuilder
from .order import insertion_order
from .size import max_facets, too_large

_FEWEST_HALVED = 2500  # simplices; the number of threads has no say, so it cannot change a fit
_MOST_SEAMS = 0.2  # for each simplex; with more, the halves repeat too much of each other's work
_MOST_IMBALANCE = 0.04  # of the simplices, before the halves are cut anew
_TRIES = 3  # how often halves may fail before they are given up
_SLOPE_SAMPLE = 200  # simplices


class Roofer:
    """Triangulates one set of points under one set of heights after another."""

    def __init__(self, points: Floats, weights: Floats, tolerance: float) -> None:
        self._points = points
        self._builder = HullBuilder(points, *insertion_order(points, weights), tolerance)
        self._tries = _TRIES if points.shape[1] > 1 else 0
        self._ray: Floats | None = None  # that halves the last roof

    def mesh(self, heights: Floats, is_sound: Callable[[Mesh], bool]) -> Mesh | None:
        """None if rounding has misled the insertion."""
        ray, self._ray = self._ray, None
        mesh = None if ray is None else self._checked(self._in_halves(heights, ray), is_sound)
        if mesh is None:
            self._ray, self._tries = None, self._tries - (ray is not None)
            mesh = self._checked(self._build(heights, None), is_sound)
        if mesh and self._ray is None and self._tries > 0 and len(mesh.simplices) >= _FEWEST_HALVED:
            self._ray = _halving_ray(mesh, heights)
        return mesh

    def _checked(
        self, roof: tuple[Indices, Indices] | None, is_sound: Callable[[Mesh], bool]
    ) -> Mesh | None:
        mesh = None if roof is None else Mesh(self._points, *roof)
        return mesh if mesh and is_sound(mesh) else None

    def _in_halves(self, heights: Floats, ray: Floats) -> tuple[Indices, Indices] | None:
        roof = self._build(heights, ray)
        if roof is None:
            return None
        keys, places = self._builder.seams()
        if not _stitch(roof[1], keys, places):
            return None
        count = len(roof[0])
        if len(keys) > 2 * _MOST_SEAMS * count:
            self._tries = 0
        elif abs(self._builder.first_half() / count - 0.5) < _MOST_IMBALANCE:
            self._ray = ray
        return roof

    def _build(self, heights: Floats, ray: Floats | None) -> tuple[Indices, Indices] | None:
        n, d = self._points.shape
        outgrown, roof = self._builder.build(heights, max_facets(d), ray)
        if outgrown and ray is None:
            raise too_large(n, d, "its triangulation outgrew the cap on memory")
        return roof


def _halving_ray(mesh: Mesh, heights: Floats) -> Floats:
    """A direction that no lattice favours, and about the roof's median slope along it."""
    direction = np.pi ** -np.arange(mesh.points.shape[1])
    every = max(len(mesh.simplices) // _SLOPE_SAMPLE, 1)
    sample = Mesh(mesh.points, mesh.simplices[::every].copy(), mesh.neighbours[::every].copy())
    slopes = np.sort((sample.gradients @ direction * heights[sample.simplices]).sum(axis=1))
    # Not the median itself: a facet with exactly that slope could fall to both halves.
    slope = (slopes[len(slopes) * 9 // 20] + slopes[len(slopes) * 11 // 20]) / 2
    return np.append(direction, [0, slope])


def _stitch(neighbours: Indices, keys: np.ndarray, places: np.ndarray) -> bool:
    """Join two halves in place, or return False if they do not fit.

    A ridge without a twin lies on the hull, or else beside a hole that the volume will show.
    """
    order = np.argsort(keys)
    keys, places = keys[order], places[order]
    twins = np.flatnonzero(keys[1:] == keys[:-1])
    first, second = places[twins], places[twins + 1]
    neighbours.flat[first] = second // neighbours.shape[1]
    neighbours.flat[second] = first // neighbours.shape[1]
    return len(twins) > 0 and bool((np.diff(twins) > 1).all())
