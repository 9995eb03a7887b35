"""The triangulation under the upper hull of pole tops, by insertion: whole, or in two halves."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Floats, Indices, fixed_noise
from ._mesh import Mesh
from ._upper_hull import HullBuilder
from .size import max_facets, too_large

_ROUND_GROWTH = 4
_LIGHTNESS_STEP = 1e4  # the ratio of weights at which a point goes later
_FEWEST_HALVED = 2500  # simplices; the number of threads has no say, so it cannot change a fit
_MOST_SEAMS = 0.2  # for each simplex; with more, the halves repeat too much of each other's work
_MOST_IMBALANCE = 0.04  # of the simplices, before the halves are cut anew
_TRIES = 3  # how often halves may fail before they are given up
_SLOPE_SAMPLE = 200  # simplices


class Roofer:
    """Triangulates one set of points under one set of heights after another."""

    def __init__(self, points: Floats, weights: Floats, tolerance: float) -> None:
        self._points = points
        self._builder = HullBuilder(points, *_insertion_order(points, weights), tolerance)
        self._tries = _TRIES if points.shape[1] > 1 else 0
        self._ray: Floats | None = None  # that halves the last roof

    def mesh(self, heights: Floats, is_sound: Callable[[Mesh], bool]) -> Mesh | None:
        """None if rounding has misled the insertion."""
        halved = self._ray is not None
        mesh = self._checked(self._in_halves(heights), is_sound)
        if mesh is None:
            self._ray, self._tries = None, self._tries - halved
            mesh = self._checked(self._build(heights, None), is_sound)
        if mesh and self._ray is None and self._tries > 0 and len(mesh.simplices) >= _FEWEST_HALVED:
            self._ray = _halving_ray(mesh, heights)
        return mesh

    def _checked(
        self, roof: tuple[Indices, Indices] | None, is_sound: Callable[[Mesh], bool]
    ) -> Mesh | None:
        mesh = None if roof is None else Mesh(self._points, *roof)
        return mesh if mesh and is_sound(mesh) else None

    def _in_halves(self, heights: Floats) -> tuple[Indices, Indices] | None:
        ray, self._ray = self._ray, None
        roof = None if ray is None else self._build(heights, ray)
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


def _insertion_order(points: Floats, weights: Floats) -> tuple[Indices, Floats]:
    """An order for building hulls, and the barycentric map of its first simplex.

    Random rounds of growing size keep the work per insertion small; within a round, spatial
    order keeps walks short. Very light points go last, so that their steep planes do not
    pass rounding errors on to the others.
    """
    n, d = points.shape
    lightness = np.floor(np.log(weights.max() / weights) / np.log(_LIGHTNESS_STEP))
    first = _wide_simplex(points, 0.1**lightness)
    rounds = np.floor(np.log(1 - fixed_noise(n)) / np.log(_ROUND_GROWTH))
    rounds[first], lightness[first] = 0, -1
    order = np.lexsort((rounds.astype(np.int8), lightness.astype(np.int8))).astype(np.intc)
    corners = np.column_stack([points[order[: d + 1]], np.ones(d + 1)])
    return order, np.ascontiguousarray(np.linalg.inv(corners).T)


def _wide_simplex(points: Floats, preference: Floats) -> list[int]:
    chosen = [int(np.argmax(preference * (1 + _lengths(points))))]
    residuals = np.asfortranarray(points) - points[chosen[0]]
    for _ in range(points.shape[1]):
        distances = _lengths(residuals)
        chosen.append(int(np.argmax(distances * preference)))
        axis = residuals[chosen[-1]] / distances[chosen[-1]]
        residuals -= np.outer(axis, np.einsum("ij,j->i", residuals, axis)).T
    return chosen


def _lengths(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows))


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
