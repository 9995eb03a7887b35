"""A smoothed tent on a lattice, for kernels that are wide against the data."""

from math import factorial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Indices
from ..geometry._points import change_frame
from ..geometry.frame import log_abs_determinant
from ._lattice import MAX_FEATURES, SPARE_CELLS, fill_lattice, lattice_sums
from .mle import TentDistribution

# In kernel deviations, by the number of features: the lattice's step, and a piece's longest edge.
_RESOLUTIONS = {2: (0.18, 0.6), 3: (0.45, 2.0), 4: (0.68, 2.9)}
_RADIUS = 6.5  # beyond which the kernel is cut off
_LEAST_SUM = {2: 1e-5, 3: 1e-6, 4: 1e-7}  # that the mass beyond cannot disturb
# Further outside the hull, only its rim counts, for which the pieces are too coarse.
_FURTHEST_OUTSIDE = {2: 1.5, 3: 1.5, 4: 2.2}
_MOST_CELLS, _MOST_PIECES = 4_000_000, 4_000_000
_LONGEST_AXIS = 2000


class Lattice(NamedTuple):
    values: Floats
    extents: Indices  # where the mass begins and ends in each line along the last axis
    origin: Floats  # whitened
    root: Floats  # from whitened offsets to kernel deviations

    def log_densities(self, mle: TentDistribution, points: Floats) -> Floats:
        """At whitened points; NaN where the lattice is not accurate enough."""
        d = len(self.origin)
        beyond = change_frame(points - mle._pull_inside(points)[0], np.zeros(d), self.root)
        near = (beyond.clip(-_RADIUS, _RADIUS) ** 2).sum(axis=1) < _FURTHEST_OUTSIDE[d] ** 2
        sums = np.zeros(len(points))
        queries = change_frame(points[near], self.origin, self.root)
        sums[near] = lattice_sums(self.values, self.extents, _RESOLUTIONS[d][0], _RADIUS, queries)
        constant = log_abs_determinant(self.root) - d / 2 * np.log(2 * np.pi)
        return np.log(np.where(sums > _LEAST_SUM[d], sums, np.nan)) + constant


def build_lattice(mle: TentDistribution, root: Floats) -> Lattice | None:
    """None if the kernel is so narrow, or the tent so steep, that rays are cheaper."""
    d = mle.n_features
    if d > MAX_FEATURES:
        return None
    step, longest = _RESOLUTIONS[d]
    points = change_frame(mle.points, np.zeros(d), root)
    corner = points.min(axis=0) - step
    shape = np.ceil((points.max(axis=0) - corner) / step) + 2
    if shape.max() > _LONGEST_AXIS or shape.prod() > _MOST_CELLS or np.linalg.cond(root) > 1e6:
        return None
    shape[-1] += SPARE_CELLS
    values = np.zeros(shape.astype(int))
    lifted = np.column_stack([points - corner, mle.heights])
    volumes = mle._mesh.determinants / factorial(d)
    if not fill_lattice(values, step, lifted, mle.simplices, volumes, longest, _MOST_PIECES):
        return None
    return Lattice(values, _extents(values), np.linalg.solve(root.T, corner), root)


def _extents(values: Floats) -> Indices:
    filled = values.reshape(-1, values.shape[-1]) != 0
    ends = (filled.shape[1] - filled[:, ::-1].argmax(axis=1)) * filled.any(axis=1)
    return np.column_stack([filled.argmax(axis=1), ends]).astype(np.intc)
