"""The best concave function on a given triangulation, by Mehrotra's interior-point method.

With the triangulation fixed, the objective is smooth, and concavity is one linear inequality for
each fold. A search needs dozens of steps to raise a faint crease in a wide flat face, but only a
few to lay the triangles along it.
"""

import math

import numpy as np

from ..._core._cholesky import Forms
from ..._core.arrays import Floats, Indices
from ._dropping import weights_at_corners
from ._poles import inner, least_curvatures, longest_moves
from .tent import BENT, Tent, pitch, stretch

_MOST_STEPS = 40  # about eight are usual
# A start near the bounds would jam against them.
_FIRST_SLACK, _FIRST_GAP = 4e-3, 3e-2  # in longest moves of a pole; in log-likelihood
_HASTE = 0.02  # of the lead: a later round will redo the rest
_LAST_GAP = 0.3  # of the precision: aiming lower only spoils the matrix's condition
_INTERIOR = 0.98  # the share of the way to a bound that a step may go
_STEEPEST_RISE = 2  # in longest moves: the density must not overflow
_HESSIAN_ERROR = 0.2  # the share of a full step that the guessed curvature may leave to do


def polished(tent: Tent, precision: float, rival: float) -> Tent:
    """To within `precision` in log-likelihood, or a small share of its lead over the `rival`."""
    cone = _Cone(tent)
    for _ in range(_MOST_STEPS):
        left = cone.step(_LAST_GAP * precision)
        if left < max(precision, _HASTE * (cone.log_likelihood - rival)):
            break
    heights, hosts = tent.mesh.drape(cone.of_all_poles())
    if tent.mesh.convexity(heights) < BENT:
        return stretch(tent.problem, heights, tent.mesh, hosts)
    return pitch(tent.problem, heights)


def _folds(points: Floats, simplices: Indices, neighbours: Indices) -> tuple[Indices, Floats]:
    """For each fold, four nodes and the form that is its edge's height over the other diagonal."""
    here, apex = np.nonzero(neighbours > np.arange(len(simplices))[:, None])
    totals = simplices.sum(axis=1, dtype=np.intc)
    far = totals[neighbours[here, apex]] - totals[here] + simplices[here, apex]
    corners = np.array([simplices[here, (apex + turn) % 3] for turn in range(3)])
    x, y = (coordinate[corners] - coordinate[far] for coordinate in points.T)
    areas = x[[1, 2, 0]] * y[[2, 0, 1]] - y[[1, 2, 0]] * x[[2, 0, 1]]
    forms = np.vstack([areas, -areas.sum(axis=0)])
    forms *= np.copysign(2 / np.abs(forms).sum(axis=0), -areas[0])
    return np.vstack([corners, far]).T, forms.T


def _reach(values: Floats, changes: Floats) -> float:
    """The share of the changes, at most all, that leaves the values positive."""
    return -_INTERIOR / float((changes / values).min(initial=-_INTERIOR))


class _Cone:
    """The heights of the vertices, and for each fold a positive slack and the force that holds it.

    A slack comes to equal its fold's depth. The gap, forces . slacks, then bounds what is left.
    """

    def __init__(self, tent: Tent) -> None:
        problem, mesh, is_vertex = tent.problem, tent.mesh, tent.degrees > 0
        self._tent, self._vertices = tent, np.flatnonzero(is_vertex)
        simplices = (np.cumsum(is_vertex, dtype=np.intc) - 1)[mesh.simplices]
        self._weights = weights_at_corners(mesh, tent.draped[1], problem.weights)[is_vertex]
        self._heights = tent.heights[is_vertex] - np.log(tent.integral)

        nodes, forms = _folds(problem.points[is_vertex], simplices, mesh.neighbours)
        scales = (np.abs(forms) * longest_moves(self._heights)[nodes]).sum(axis=1) / 2
        # The folds are followed by a form for each triangle's curvature, which each step fills in.
        self._count = count = len(nodes)
        nodes = np.ascontiguousarray(np.vstack([nodes, simplices[:, [0, 1, 2, 0]]]))
        forms = np.ascontiguousarray(np.vstack([forms, np.zeros((len(simplices), 4))]))
        self._forms, self._triangles = Forms(nodes, forms, len(self._heights)), forms[count:, :3]
        self._slacks = np.maximum(self._depths(self._heights), 0) + _FIRST_SLACK * scales
        self._forces = _FIRST_GAP / (count * self._slacks)

    def of_all_poles(self) -> Floats:
        heights = np.zeros(len(self._tent.heights))
        heights[self._vertices] = self._heights
        return heights

    def _depths(self, heights: Floats) -> Floats:
        return self._forms.at(heights, self._count)

    def step(self, least_gap: float) -> float:
        """Predict how far the gap could close, aim there, and return about what is left."""
        forms, slacks, forces = self._forms, self._slacks, self._forces
        mesh, vertices = self._tent.mesh, self._vertices
        self._triangles[:] = masses = self._tent.problem.integrate(mesh, self.of_all_poles())
        pole_masses = mesh.sum_at_vertices(masses)[vertices]
        strengths = 0.75 / (
            np.einsum("ij->i", masses) + 1e-300
        )  # the Hessian is guessed as in _kinks.pyx
        diagonal = mesh.sum_at_vertices(masses * masses * strengths[:, None])[vertices]
        self.log_likelihood = inner(self._weights, self._heights) - math.log(pole_masses.sum())
        gradient, stiffness = pole_masses - self._weights, forces / slacks
        min_scales = least_curvatures(self._heights, gradient - forms.combined(forces))
        diagonal = np.maximum(diagonal, min_scales)
        forms.factorise(np.concatenate([stiffness, strengths]), diagonal)
        excess = self._depths(self._heights) - slacks

        def newton(aim: Floats | float) -> tuple[Floats, Floats, Floats]:
            """Towards forces that equal `aim` at the present slacks."""
            move = forms.solve(forms.combined(aim - stiffness * excess) - gradient)
            widening = self._depths(move) + excess
            return move, widening, aim - stiffness * widening - forces

        _, widening, pushing = newton(0.0)
        gap = inner(slacks, forces) + 1e-300
        predicted = inner(
            slacks + _reach(slacks, widening) * widening, forces + _reach(forces, pushing) * pushing
        )
        each = max(gap * (predicted / gap) ** 3, least_gap) / max(self._count, 1)
        move, widening, pushing = newton((each - widening * pushing) / slacks)

        headroom = _STEEPEST_RISE * longest_moves(self._heights)
        length = min(_reach(slacks, widening), _reach(headroom, -move))
        self._heights += length * move
        slacks += length * widening
        forces += _reach(forces, pushing) * pushing
        if length < 1 and (self._depths(self._heights) < 0).any():
            return math.inf
        undone = max(1 - length, _HESSIAN_ERROR) * move
        return inner(slacks, forces) + inner(undone * undone, diagonal)
