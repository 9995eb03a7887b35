"""exp(tent) as a measure on a set of simplices: its moments, and exact draws from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._core.arrays import Floats, Indices
from ..._core.interpolation import spline_of
from ._integrals import second_moments, simplex_masses
from ._slices import slice_simplices

_SMOOTH_FROM = 4  # dimensions of a simplex
_FIRST_LEVELS, _SPLINE_TOL = 13, 1e-5


@dataclass(frozen=True, eq=False)
class SimplexMeasure:
    """Serves both the simplices of a tent and the faces on its boundary."""

    points: Floats
    heights: Floats
    simplices: Indices
    determinants: Floats

    @cached_property
    def masses(self) -> Floats:
        return simplex_masses(self.simplices, self.determinants, self.heights)

    @cached_property
    def total(self) -> float:
        return float(self.masses.sum())

    @cached_property
    def shares(self) -> Floats:
        """Weights on the points that give the mean of any function linear on each simplex."""
        sums = np.bincount(self.simplices.ravel(), self.masses.ravel(), len(self.points))
        return sums / self.total

    def second_moment(self, centre: Floats) -> Floats:
        offsets = self.points - centre
        return second_moments(self.simplices, self.determinants, self.heights, offsets) / self.total

    def distribution_of(self, values: Floats, levels: Floats, cumulative: bool) -> Floats:
        """Density or CDF at `levels` of the function that interpolates `values` linearly."""
        sums = slice_simplices(
            self.simplices, self.determinants, self.heights, values, levels, cumulative
        )
        return sums / self.total

    def interpolated_distribution(
        self, values: Floats, cumulative: bool
    ) -> Callable[[Floats], Floats]:
        """`distribution_of` as a function of the levels, within the range of the values.

        In few dimensions it is exact. In many it is slow but smooth, so a spline stands in.
        """
        exact = partial(self.distribution_of, values, cumulative=cumulative)
        if (d := self.simplices.shape[1] - 1) < _SMOOTH_FROM:
            return exact
        ends = np.array([values.min(), values.max()])
        low, high = ends + 1e-9 * np.diff(ends) * [1, -1]
        grid = np.linspace(low, high, _FIRST_LEVELS)
        # A density vanishes at its ends as a power, so its root is nearly linear there.
        power = 1 if cumulative else d - 1
        root = spline_of(lambda levels: exact(levels) ** (1 / power), grid, _SPLINE_TOL / power)
        return lambda levels: np.maximum(root(levels.clip(*ends)), 0) ** power

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        cumulative = self.masses.sum(axis=1).cumsum()
        chosen = np.searchsorted(cumulative[:-1], generator.random(count) * cumulative[-1], "right")
        corners = self.simplices[chosen]
        coordinates = draw_barycentric(self.heights[corners], generator)
        result = np.zeros((count, self.points.shape[1]))
        for corner, share in zip(corners.T, coordinates.T):
            result += share[:, None] * self.points[corner]
        return result


def draw_barycentric(heights: Floats, generator: np.random.Generator) -> Floats:
    """One point for each row, with density proportional to exp(heights . point) on the simplex.

    Normalised exponentials of rates b + depth have density proportional to (b + u)^-k, where u is
    the point's own depth. That bounds exp(-u) so closely that about half are accepted at any
    steepness: the envelope that Kent, Ganeiber and Mardia use for the Bingham distribution.
    """
    count, k = heights.shape
    depths = heights.max(axis=1, keepdims=True) - heights
    # Any b in [1, k] is exact; the best solves sum(1 / (b + depths)) = 1.
    b = np.ones(count)
    for _ in range(3):
        b = np.minimum(b * (1 / (b[:, None] + depths)).sum(axis=1), k)
    result, waiting = np.empty((count, k)), np.arange(count)
    while len(waiting):
        proposal = generator.exponential(size=(len(waiting), k)) / (b[:, None] + depths)
        proposal /= proposal.sum(axis=1, keepdims=True)
        ratio = (b + (proposal * depths).sum(axis=1)) / k
        accepted = generator.exponential(size=len(waiting)) >= k * (ratio - 1 - np.log(ratio))
        result[waiting[accepted]] = proposal[accepted]
        waiting, b, depths = waiting[~accepted], b[~accepted], depths[~accepted]
    return result


def neighbours_of(simplices: Indices) -> Indices:
    """The simplex across from each corner, or -1 on the boundary."""
    width = simplices.shape[1]
    order = np.argsort(simplices, axis=1)
    corners = np.take_along_axis(simplices, order, axis=1)
    others = np.arange(width - 1) + (np.arange(width - 1) >= np.arange(width)[:, None])
    faces = corners[:, others].reshape(-1, width - 1)
    places = (order + width * np.arange(len(simplices))[:, None]).ravel()

    ranked = np.lexsort(faces.T)
    faces, places = faces[ranked], places[ranked]
    twins = np.flatnonzero((faces[1:] == faces[:-1]).all(axis=1))
    neighbours = np.full(simplices.shape, -1, dtype=np.intc)
    neighbours.flat[places[twins]] = places[twins + 1] // width
    neighbours.flat[places[twins + 1]] = places[twins] // width
    return neighbours
