"""The data of one fit, prepared for the solvers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..._core.arrays import Floats, merge_rows, weighted_covariance, weighted_sum
from ..._core.checks import spike_error
from ..geometry._integrals import simplex_masses
from ..geometry._mesh import Mesh
from ..geometry._points import change_frame
from ..geometry.data_hull import DegenerateGeometryError, Hull, convex_hull
from ..geometry.frame import invert_frame, log_abs_determinant, whitening_frame
from ..geometry.order import spatial_order
from ..geometry.roof import Roofer
from ..geometry.size import check_size

# A lighter point on the hull would sink so deep that the tent's other heights lose their digits.
# The floor costs about its square root in mean log-likelihood.
_WEIGHT_FLOOR = 1e-13
_ROUND_TOP = 3  # plus the number of features: the squared radius to which the start is Gaussian
_LIGHT_POLE = 0.2  # of the mean weight
_OF_THE_POINTS = "hull", "roofer", "log_jacobian"  # what the weights have no say in


@dataclass(frozen=True)
class Problem:
    """Distinct, whitened points in spatial order, with weights that sum to one."""

    points: Floats
    weights: Floats
    origin: Floats
    whitening: Floats
    tolerance: float  # the rounding error of a point
    merge_radius: float
    sources: np.ndarray | None  # each point's place among the sorted rows; None if some were merged
    triangulation: str  # "auto", or "qhull"

    def subset(self, kept: np.ndarray, weights: Floats) -> "Problem":
        return replace(
            self, points=self.points[kept], weights=weights / weights.sum(), sources=None
        )

    def spanning_subset(self, kept: np.ndarray, weights: Floats) -> "Problem":
        """For sorted indices that include the hull's vertices, so that the hull stays."""
        problem = self.subset(kept, weights)
        vertices = kept.searchsorted(self.hull.vertices).astype(np.intc)
        vars(problem).update(hull=self.hull._replace(vertices=vertices))
        return problem

    def reweighted(self, weights: Floats) -> "Problem":
        problem = replace(self, weights=weights / weights.sum())
        vars(problem).update({key: vars(self)[key] for key in _OF_THE_POINTS if key in vars(self)})
        return problem

    @cached_property
    def log_jacobian(self) -> float:
        """What to add to a whitened log-density to get one in the data's units."""
        return log_abs_determinant(self.whitening)

    @property
    def margin(self) -> float:
        """How far outside the hull rounding and merging can leave one of the data's points."""
        return 4 * self.merge_radius

    @property
    def rows(self) -> Floats:
        """The points in the data's units."""
        return self.origin + self.points @ invert_frame(self.whitening)

    @cached_property
    def has_light_poles(self) -> bool:
        return bool(self.weights.min() < _LIGHT_POLE / len(self.weights))

    @cached_property
    def hull(self) -> Hull:
        return convex_hull(self.points)

    @cached_property
    def mean(self) -> Floats:
        return weighted_sum(self.weights, self.points)

    @cached_property
    def covariance(self) -> Floats:
        return weighted_covariance(self.weights, self.points)

    @cached_property
    def standardised(self) -> Floats:
        """The points, with weighted mean zero and covariance one."""
        frame = np.linalg.inv(np.linalg.cholesky(self.covariance)).T
        return change_frame(self.points, self.mean, np.ascontiguousarray(frame))

    @cached_property
    def squared_radii(self) -> Floats:
        return np.einsum("ij,ij->i", self.standardised, self.standardised)

    def cold_heights(self) -> Floats:
        """A start with a round top and exponential tails, which outliers do not sink far.

        A light pole at the edge ends at a depth like the inverse root of its weight. It starts
        there: rising is quick, but sinking means dragging down every light pole on the way.
        """
        reach = self.points.shape[1] + _ROUND_TOP
        radii = np.sqrt(reach * (reach + self.squared_radii))
        typical = weighted_sum(self.weights, self.weights)
        return -radii - 0.3 * np.maximum(np.sqrt(typical / self.weights) - 3, 0)

    def log_density(self, heights: Floats) -> Floats:
        """The log-density at the poles' tops."""
        return heights

    def integrate(self, mesh: Mesh, heights: Floats) -> Floats:
        """Integral over each simplex of each barycentric coordinate times the density."""
        return simplex_masses(mesh.simplices, mesh.determinants, heights)

    @cached_property
    def roofer(self) -> Roofer:
        return Roofer(self.points, self.weights, self.tolerance)


def _has_near_twins(points: Floats, radius: float) -> bool:
    """Only the few points with a near neighbour in the first coordinate need a search."""
    order = np.argsort(points[:, 0])
    close = np.diff(points[order, 0]) <= radius
    suspects = points[order[np.append(close, False) | np.append(False, close)]]
    if not len(suspects):
        return False
    return bool(
        KDTree(suspects).query(suspects, k=[2], distance_upper_bound=radius)[0].min() < np.inf
    )


def _merge_near(points: Floats, weights: Floats, radius: float) -> tuple[Floats, Floats]:
    """Merge points that share a cell of width `radius` or a chain of such distances."""
    cells = np.unique(np.round(points / radius), axis=0, return_inverse=True)[1].ravel()
    points, weights = _heaviest_of_groups(points, weights, cells)
    pairs = KDTree(points).query_pairs(radius, output_type="ndarray")
    graph = coo_matrix((np.ones(len(pairs)), pairs.T), shape=(len(points), len(points)))
    return _heaviest_of_groups(points, weights, connected_components(graph, directed=False)[1])


def _heaviest_of_groups(
    points: Floats, weights: Floats, groups: np.ndarray
) -> tuple[Floats, Floats]:
    """Each group's heaviest point, and its total weight."""
    order = np.argsort(-weights, kind="stable")
    heaviest = order[np.unique(groups[order], return_index=True)[1]]
    return points[heaviest], np.bincount(groups, weights)


def prepare(
    X: Floats,
    weights: Floats,
    names: Sequence[str],
    merge_radius: float = 0,
    precision: Floats | None = None,
    triangulation: str = "auto",
) -> Problem:
    """Merge ties, check that the exact fit exists and is affordable, and whiten."""
    X, weights = merge_rows(X, weights)
    n, d = X.shape
    check_size(n, d)
    origin, whitening, tolerance = whitening_frame(X, names, precision)
    points = change_frame(X, origin, whitening)
    radius = max(tolerance, merge_radius)
    if _has_near_twins(points, radius):
        points, weights = _merge_near(points, weights, radius)
        if len(points) <= d or np.linalg.matrix_rank(points - points[0], radius) < d:
            raise DegenerateGeometryError
    order = spatial_order(points)
    weights = np.maximum(weights[order], _WEIGHT_FLOOR / n)
    weights /= weights.sum()
    sources = order if len(points) == n else None
    points = points.take(order, axis=0)
    problem = Problem(points, weights, origin, whitening, tolerance, radius, sources, triangulation)
    if np.linalg.eigvalsh(problem.covariance)[0] < 1e3 * _WEIGHT_FLOOR:
        raise spike_error()
    return problem
