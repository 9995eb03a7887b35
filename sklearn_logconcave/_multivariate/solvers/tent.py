"""Tent functions: the least concave function above given pole heights."""

import math
from functools import cached_property, partial

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..._core.arrays import Floats, Indices, fixed_noise
from ..distributions.mle import TentDistribution
from ..geometry._mesh import Mesh
from ..geometry.data_hull import DegenerateGeometryError
from ..geometry.start_grid import StartGrid
from ._poles import balance, inner
from .problem import Problem

# Coplanar pole tops make the triangulation ambiguous. Only heights are shaken, never the data.
_JITTERS = (0.0, 1e-10, 1e-8, 1e-6)
BENT = 1e-8  # the least convexity of a mesh that is more than rounding


class Tent:
    """A triangulated tent, which is never changed.

    `masses` integrates each barycentric coordinate against the density. `objective` is the convex
    function sigma of Cule, Samworth and Stewart, which both solvers minimise.
    """

    def __init__(
        self,
        problem: Problem,
        heights: Floats,
        mesh: Mesh,
        masses: Floats,
        draped: tuple[Floats, Indices] | None = None,
    ) -> None:
        self.problem, self.heights, self.mesh, self.masses = problem, heights, mesh, masses
        self.pole_masses, self.subgradient, self.integral, self.objective = balance(
            mesh, masses, heights, problem.weights
        )
        if draped is not None:
            self.draped = draped

    @cached_property
    def degrees(self) -> Indices:
        """The number of simplices at each pole."""
        return self.mesh.degrees()

    @cached_property
    def draped(self) -> tuple[Floats, Indices]:
        """The tent at every point, and the simplex over each pole that does not touch it."""
        return self.mesh.drape(self.heights)

    @cached_property
    def log_likelihood(self) -> float:
        """Weighted mean log-likelihood of the normalised density, in whitened coordinates."""
        return inner(self.problem.weights, self.draped[0]) - math.log(self.integral)

    def under(self, problem: Problem) -> "Tent":
        """The same tent, for other weights on the same points."""
        return Tent(problem, self.heights, self.mesh, self.masses, self.draped)

    def as_distribution(self) -> TentDistribution:
        """The normalised density, on the poles that are vertices."""
        problem, mesh = self.problem, self.mesh
        used = np.zeros(len(self.heights), dtype=bool)
        used[mesh.simplices] = True
        return TentDistribution(
            problem.origin,
            problem.whitening,
            problem.points[used],
            self.heights[used] - np.log(self.integral),
            (np.cumsum(used) - 1).astype(np.intc)[mesh.simplices],
            mesh.neighbours,
            problem.hull.facets,
            problem.margin,
        )

    def at(self, points: Floats) -> Floats:
        """The tent at any points within the hull."""
        starts = StartGrid(self.mesh.points, self.mesh.simplices).starts(points)
        return self.mesh.interpolate(self.heights, points, starts)


def pitch(problem: Problem, heights: Floats) -> Tent:
    """The tent over `heights`."""
    heights, mesh = triangulate(problem, heights)
    return stretch(problem, heights, mesh)


def stretch(problem: Problem, heights: Floats, mesh: Mesh, hosts: Indices | None = None) -> Tent:
    """The function that is linear on each simplex of a given mesh.

    If every pole is known to touch it, their `hosts` save draping it.
    """
    draped = None if hosts is None else (heights, hosts)
    return Tent(problem, heights, mesh, problem.integrate(mesh, heights), draped)


def spanning(
    problem: Problem, kept: np.ndarray, mesh: Mesh, heights: Floats
) -> tuple[Mesh, Floats]:
    """A mesh and heights on the `kept` points, as a mesh and heights on them all."""
    whole = Mesh(problem.points, kept.astype(np.intc)[mesh.simplices], mesh.neighbours)
    lifted = np.zeros(len(problem.points))
    lifted[kept] = heights
    return whole, lifted


def triangulate(problem: Problem, heights: Floats, concave: bool = False) -> tuple[Floats, Mesh]:
    """The tent's mesh, and the heights that it belongs to, shaken if the given ones fail."""
    methods = (qhull_mesh,) if problem.triangulation == "qhull" else (insertion_mesh, qhull_mesh)
    for jitter in _JITTERS:
        shaken = shake(heights, jitter) if jitter else heights
        for method in methods:
            mesh = method(problem, shaken)
            if mesh is None:
                continue
            if not concave or mesh.convexity(shaken) < BENT + jitter:
                return shaken, mesh
    raise DegenerateGeometryError


def ensure_concave(tent: Tent) -> Tent:
    """Rounding could mislead the insertion into a valid but bent mesh; then ask Qhull."""
    if tent.mesh.convexity(tent.heights) < BENT:
        return tent
    heights, mesh = triangulate(tent.problem, tent.heights, concave=True)
    return stretch(tent.problem, heights, mesh)


def shake(heights: Floats, size: float) -> Floats:
    return heights + size * fixed_noise(len(heights)) * (1 + heights.max() - heights)


def insertion_mesh(problem: Problem, heights: Floats) -> Mesh | None:
    return problem.roofer.mesh(heights, partial(_fills_hull, problem))


def qhull_mesh(problem: Problem, heights: Floats) -> Mesh | None:
    n, d = problem.points.shape
    span = 1 + np.ptp(heights)
    # A point far below closes the hull with few facets.
    floor = np.append(np.zeros(d), -10.0)
    lifted = np.vstack([np.column_stack([problem.points, (heights - heights.max()) / span]), floor])
    try:
        hull = ConvexHull(lifted, qhull_options="Qt Q12")
    except QhullError:
        return None
    roof = (hull.simplices < n).all(axis=1) & (hull.equations[:, d] > 0)
    corners = problem.points[hull.simplices[roof]]
    edges = corners[:, 1:] - corners[:, :1]
    # Upright facets over the hull's own faces have no volume but rounding's.
    roof[roof] = np.abs(np.linalg.det(edges)) > 1e-12 * np.linalg.norm(edges, axis=2).prod(axis=1)
    if not roof.any():
        return None
    numbers = np.where(roof, np.cumsum(roof) - 1, -1).astype(np.intc)
    mesh = Mesh(problem.points, hull.simplices[roof], numbers[hull.neighbors[roof]])
    return mesh if _fills_hull(problem, mesh) else None


def _fills_hull(problem: Problem, mesh: Mesh) -> bool:
    """Overlaps and holes both show in the total volume."""
    volume = mesh.total_determinant / math.factorial(problem.points.shape[1])
    slack = 1e-8 + 100 * problem.tolerance
    return mesh.least_determinant > 0 and abs(volume / problem.hull.volume - 1) < slack
