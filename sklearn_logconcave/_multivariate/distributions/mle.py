"""The multivariate MLE as a distribution: exp of a tent function on the data's convex hull."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.arrays import Floats, Indices, Mask
from ..._core.saving import Saved
from ..._univariate.distributions.piecewise import PiecewiseLogLinear
from ..._univariate.distributions.tabulate import tabulate
from ..geometry._mesh import Mesh
from ..geometry._points import change_frame, gauge
from ..geometry.frame import invert_frame, log_abs_determinant
from ..geometry.simplices import SimplexMeasure, neighbours_of
from ..geometry.start_grid import StartGrid
from .base import MultivariateDistribution


@dataclass(frozen=True, eq=False, repr=False)
class TentDistribution(MultivariateDistribution, kind="tent"):
    """A density whose logarithm is linear on each simplex of a triangulation, and concave.

    The fields are in the whitened coordinates ``(x - origin) @ whitening``.

    Attributes
    ----------
    vertices : ndarray of shape (n_vertices, n_features)
        The triangulation's vertices, in the data's units.
    log_density : ndarray of shape (n_vertices,)
        The log-density at each of them.
    simplices : ndarray of shape (n_simplices, n_features + 1)
        The vertices of each simplex.
    """

    origin: Floats
    whitening: Floats
    points: Floats
    heights: Floats
    simplices: Indices
    neighbours: Indices
    facets: Floats  # of the hull: outward unit normal and offset
    margin: float  # points this near the hull are inside it

    _name = "Log-concave MLE"

    def _saved_fields(self) -> dict[str, Any]:
        """The simplices are nearly all of it, and their neighbours follow from them."""
        state = super()._saved_fields()
        del state["neighbours"]
        return state | {"simplices": self.simplices.astype(np.min_scalar_type(len(self.points)))}

    @property
    def n_features(self) -> int:
        """The number of features."""
        return len(self.origin)

    @property
    def vertices(self) -> Floats:
        return self._to_data(self.points)

    @property
    def log_density(self) -> Floats:
        return self.heights + self._log_jacobian

    @cached_property
    def _log_jacobian(self) -> float:
        return log_abs_determinant(self.whitening)

    @cached_property
    def _colouring(self) -> Floats:
        return invert_frame(self.whitening)

    def _whiten(self, X: Floats) -> Floats:
        # Beyond this bound squares overflow, and every density is zero many times over.
        return change_frame(X, self.origin, self.whitening).clip(-1e140, 1e140)

    def _to_data(self, points: Floats) -> Floats:
        return self.origin + points @ self._colouring

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(self.points, self.simplices, self.neighbours)

    @cached_property
    def _measure(self) -> SimplexMeasure:
        return SimplexMeasure(self.points, self.heights, self.simplices, self._mesh.determinants)

    @cached_property
    def _centre(self) -> Floats:
        return self._measure.shares @ self.points

    @property
    def _height_at_centre(self) -> float:
        """One walk from anywhere costs less than the locator."""
        start = np.zeros(1, dtype=np.intc)
        return self._mesh.interpolate(self.heights, self._centre[None], start)[0]

    @cached_property
    def _whitened_cov(self) -> Floats:
        return self._measure.second_moment(self._centre)

    @cached_property
    def _locator(self) -> StartGrid:
        return StartGrid(self.points, self.simplices)

    def _pull_inside(self, points: Floats) -> tuple[Floats, Floats, Mask]:
        """Move outer points to the hull, towards the mean; also their gauge, and which they are."""
        normals = np.ascontiguousarray(self.facets[:, :-1])
        reaches = np.maximum(-self.facets[:, -1] - normals @ self._centre, 1e-15)
        offsets = points - self._centre
        gauges, distances = gauge(normals, reaches, offsets)
        # Rounding must not move a vertex of the hull: the tent may fall steeply beside it.
        gauges[gauges < 1 + 1e-14] = 1
        pulled = np.where(gauges[:, None] > 1, self._centre + offsets / gauges[:, None], points)
        return pulled, gauges, distances > self.margin

    def _tent_at(self, points: Floats) -> Floats:
        return self._mesh.interpolate(self.heights, points, self._locator.starts(points))

    def _continued(self, X: Floats) -> Floats:
        """Start heights for another fit: the tent, continued downwards outside the hull."""
        points, gauges, _ = self._pull_inside(self._whiten(X))
        depths = self.heights.max() - self._tent_at(points)
        return -np.minimum(depths + (1 + depths) * (gauges - 1), 1e7)

    def _logpdf(self, X: Floats) -> Floats:
        points, _, outside = self._pull_inside(self._whiten(X))
        values = np.full(len(X), -np.inf)
        values[~outside] = self._tent_at(points[~outside]) + self._log_jacobian
        return values

    def _draw(self, count: int, generator: np.random.Generator) -> Floats:
        return self._to_data(self._measure.draw(count, generator))

    def mean(self) -> Floats:
        """The mean vector."""
        return self._to_data(self._centre)

    def cov(self) -> Floats:
        """The covariance matrix."""
        return self._cov_to_data(self._whitened_cov)

    def _cov_to_data(self, covariance: Floats) -> Floats:
        product = self._colouring.T @ covariance @ self._colouring
        return (product + product.T) / 2

    def mode(self) -> Floats:
        """A point of highest density."""
        return self._to_data(self.points[self.heights.argmax()])

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return float(-self._measure.shares @ self.heights - self._log_jacobian)

    def _log_threshold(self, level: float) -> float:
        low, high = self.heights.max() - 100, self.heights.max()
        for _ in range(50):
            middle = (low + high) / 2
            below = self._measure.distribution_of(self.heights, np.array([middle]), True)[0]
            low, high = (middle, high) if 1 - below >= level else (low, middle)
        # The margin keeps a plateau's rounding errors inside.
        return float(low + self._log_jacobian - 1e-12)

    def _offsets(self, feature: int) -> Floats:
        """One feature of the vertices, less its mean."""
        return (self.points - self._centre) @ self._colouring[:, feature]

    def _marginal_density(self, feature: int) -> Callable[[Floats], Floats]:
        offsets = self._offsets(feature)
        of_offset = self._measure.interpolated_distribution(offsets, cumulative=False)

        def density(x: Floats) -> Floats:
            levels = x - self.mean()[feature]
            # The section at either end is empty, or a face: take the limit from within.
            inner = levels.clip(*np.array([offsets.min(), offsets.max()]) * (1 - 1e-9))
            inside = np.abs(levels - inner) <= 2e-9 * np.abs(inner) + 2 * np.spacing(np.abs(x))
            return of_offset(inner) * inside

        return density

    def _marginal_grid(self, feature: int) -> Floats:
        offsets = self._offsets(feature)
        bulk = np.sqrt(self.cov()[feature, feature]) * np.linspace(-6, 6, 25)
        grid = np.append(np.linspace(offsets.min(), offsets.max(), 17), bulk)
        return np.unique(self.mean()[feature] + grid.clip(offsets.min(), offsets.max()))

    def _marginal(self, feature: int) -> PiecewiseLogLinear:
        return tabulate(self._marginal_density(feature), self._marginal_grid(feature), None)


def _opened(simplices: np.ndarray, neighbours: Indices | None = None, **fields: Any) -> Any:
    """Formats up to 3 hold the neighbours too."""
    simplices = simplices.astype(np.intc)
    neighbours = neighbours_of(simplices) if neighbours is None else neighbours
    return TentDistribution(simplices=simplices, neighbours=neighbours, **fields)


Saved.opens_as("tent", _opened)
