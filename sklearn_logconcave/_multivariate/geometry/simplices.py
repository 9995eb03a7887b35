"""exp(tent) as a measure on a set of simplices: its moments, and exact draws from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.arrays import Floats, Indices
from ._integrals import second_moments, simplex_masses
from ._slices import slice_simplices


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
