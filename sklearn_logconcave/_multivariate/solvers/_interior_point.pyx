"""Mehrotra's predictor-corrector steps for the heights of a fixed triangulation in the plane.

Concavity is one inequality for each fold: its *depth*, a linear form in four heights, is not
negative. Each has a positive slack, which comes to equal the depth, and a multiplier. The gap,
slacks . multipliers, then bounds what is left to gain. Source: Mehrotra (1992), SIAM J. Optim. 2,
575-601.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, log

from ..geometry._mesh cimport Cells, Mesh, facing_slot
from ._assembly_tree cimport FORM_SIZE
from ._poles cimport dot

import numpy as np

from ._cholesky import SparseCholesky
from ._poles import least_curvatures, longest_moves

cdef double TINY = 1e-300
cdef double FIRST_SLACK = 4e-3  # in longest moves of a pole: a start near the bounds would jam
cdef double INTERIOR = 0.98  # the share of the way to a bound that a step may go
cdef double STEEPEST_RISE = 2  # in longest moves: the density must not overflow
cdef double HESSIAN_ERROR = 0.2  # the share of a full step that the guessed curvature may leave
cdef double SECOND_MOMENT = 3.0 / 4  # over the product of two first ones, in a flat triangle


cdef void write_fold(const double* points, const int* nodes, double* form) noexcept:
    """The height of the edge from node 1 to node 2 over the other diagonal."""
    cdef double[3] x, y
    cdef Py_ssize_t j
    for j in range(3):
        x[j] = points[2 * nodes[j]] - points[2 * nodes[3]]
        y[j] = points[2 * nodes[j] + 1] - points[2 * nodes[3] + 1]
    form[0] = x[1] * y[2] - y[1] * x[2]
    form[1] = x[2] * y[0] - y[2] * x[0]
    form[2] = x[0] * y[1] - y[0] * x[1]
    form[3] = -(form[0] + form[1] + form[2])
    cdef double size = fabs(form[0]) + fabs(form[1]) + fabs(form[2]) + fabs(form[3])
    cdef double scale = copysign(2 / size, -form[0])
    for j in range(FORM_SIZE):
        form[j] *= scale


cdef tuple list_forms(Mesh mesh):
    """The poles and coefficients of each fold; then each triangle's poles, with one repeated."""
    cdef const Cells* cells = &mesh.cells
    cdef Py_ssize_t n_folds = np.count_nonzero(mesh.neighbours >= 0) // 2, fold = 0, here, apex, j
    cdef int there
    cdef int[:, ::1] nodes = np.empty((n_folds + cells.count, FORM_SIZE), np.intc)
    cdef double[:, ::1] forms = np.zeros((n_folds + cells.count, FORM_SIZE))
    for here in range(cells.count):
        for j in range(FORM_SIZE):
            nodes[n_folds + here, j] = cells.simplices[3 * here + j % 3]
        for apex in range(3):
            if (there := cells.neighbours[3 * here + apex]) > here:
                for j in range(3):
                    nodes[fold, j] = cells.simplices[3 * here + (apex + j) % 3]
                nodes[fold, 3] = cells.simplices[3 * there + facing_slot(cells, 3, there, here)]
                write_fold(cells.points, &nodes[fold, 0], &forms[fold, 0])
                fold += 1
    return nodes, forms


cdef double reach(const double[::1] values, const double[::1] changes, double sign=1) noexcept:
    """The share of the changes, at most all, that leaves the values positive."""
    cdef double fastest = -INTERIOR
    cdef Py_ssize_t i
    for i in range(values.shape[0]):
        fastest = min(fastest, sign * changes[i] / values[i])
    return -INTERIOR / fastest


@cython.final
cdef class InteriorPoint:
    """From the `heights` and `weights` of the mesh's `vertices`, towards the best concave ones."""

    cdef readonly object heights
    cdef readonly double log_likelihood  # before the last step
    cdef object cholesky
    cdef Py_ssize_t n_folds
    cdef const int[:, ::1] nodes
    cdef double[:, ::1] forms
    cdef double[::1] strengths  # of the forms' squares in the Newton matrix
    cdef const double[::1] weights
    cdef double[::1] y, gradient, diagonal, move  # for each vertex
    cdef double[::1] depths, slacks, multipliers, aims, slack_moves, multiplier_moves

    def __init__(self, Mesh mesh, vertices, heights, weights, double first_gap):
        numbers = np.empty(len(mesh.points), np.intc)
        numbers[vertices] = np.arange(len(vertices))
        poles, self.forms = list_forms(mesh)
        self.nodes, self.weights = numbers.take(poles), weights
        self.cholesky = SparseCholesky(self.nodes, len(vertices))
        self.n_folds, self.strengths = len(poles) - mesh.cells.count, np.empty(len(poles))
        self.y = self.heights = np.array(heights)
        self.gradient = np.empty(len(vertices))
        (
            self.depths, self.slacks, self.multipliers, self.aims, self.slack_moves,
            self.multiplier_moves,
        ) = np.empty((6, self.n_folds))

        cdef const double[::1] longest = longest_moves(heights)
        cdef Py_ssize_t fold, j
        cdef double scale
        for fold in range(self.n_folds):
            scale = 0
            for j in range(FORM_SIZE):
                scale += fabs(self.forms[fold, j]) * longest[self.nodes[fold, j]] / 2
            self.depths[fold] = self.depth(fold, &self.y[0])
            self.slacks[fold] = max(self.depths[fold], 0) + FIRST_SLACK * scale
            self.multipliers[fold] = first_gap / (self.n_folds * self.slacks[fold])

    def step(self, const double[:, ::1] masses, double least_gap):
        """Predict how far the gap could close, aim there, and return about what is left."""
        self.read_triangles(masses)
        self.factorise()
        self.aims[:] = 0
        self.newton()
        self.aim_at(max(self.centred_gap(), least_gap) / max(self.n_folds, 1))
        self.newton()
        return self.advance()

    cdef inline double depth(self, Py_ssize_t fold, const double* heights) noexcept:
        cdef double value = 0
        cdef Py_ssize_t j
        for j in range(FORM_SIZE):
            value += self.forms[fold, j] * heights[self.nodes[fold, j]]
        return value

    cdef inline void spread(self, Py_ssize_t fold, double multiple, double* sums) noexcept:
        cdef Py_ssize_t j
        for j in range(FORM_SIZE):
            sums[self.nodes[fold, j]] += multiple * self.forms[fold, j]

    cdef read_triangles(self, const double[:, ::1] masses):
        """The objective's gradient, and its Hessian, which is guessed as in _kinks.pyx."""
        cdef double integral = 0, total
        cdef Py_ssize_t triangle, form, i, j
        self.diagonal = np.zeros(self.y.shape[0])
        for i in range(self.y.shape[0]):
            self.gradient[i] = -self.weights[i]
        for triangle in range(masses.shape[0]):
            form = self.n_folds + triangle
            total = masses[triangle, 0] + masses[triangle, 1] + masses[triangle, 2]
            self.strengths[form], integral = SECOND_MOMENT / (total + TINY), integral + total
            for j in range(3):
                self.forms[form, j], i = masses[triangle, j], self.nodes[form, j]
                self.gradient[i] += masses[triangle, j]
                self.diagonal[i] += self.strengths[form] * masses[triangle, j] * masses[triangle, j]
        self.log_likelihood = dot(self.weights, self.y) - log(integral)

    cdef factorise(self):
        cdef double[::1] residuals = self.gradient.copy()
        cdef Py_ssize_t fold
        for fold in range(self.n_folds):
            self.strengths[fold] = self.multipliers[fold] / self.slacks[fold]
            self.spread(fold, -self.multipliers[fold], &residuals[0])
        self.diagonal = np.maximum(self.diagonal, least_curvatures(self.y, residuals))
        self.cholesky.factorise(self.forms, self.strengths, self.diagonal)

    cdef newton(self):
        """The moves towards multipliers that equal their aims at the present slacks."""
        cdef double[::1] right = np.negative(self.gradient)
        cdef Py_ssize_t fold
        cdef double excess
        for fold in range(self.n_folds):
            excess = self.depths[fold] - self.slacks[fold]
            self.spread(fold, self.aims[fold] - self.strengths[fold] * excess, &right[0])
        self.move = self.cholesky.solve(right)
        for fold in range(self.n_folds):
            excess = self.depths[fold] - self.slacks[fold]
            self.slack_moves[fold] = self.depth(fold, &self.move[0]) + excess
            self.multiplier_moves[fold] = (
                self.aims[fold] - self.strengths[fold] * self.slack_moves[fold]
                - self.multipliers[fold]
            )

    cdef double centred_gap(self) noexcept:
        """The gap, times the cube of the share of it that the predictor would leave."""
        cdef double primal = reach(self.slacks, self.slack_moves)
        cdef double dual = reach(self.multipliers, self.multiplier_moves)
        cdef double gap = dot(self.slacks, self.multipliers) + TINY, predicted = 0
        cdef Py_ssize_t fold
        for fold in range(self.n_folds):
            predicted += (self.slacks[fold] + primal * self.slack_moves[fold]) * (
                self.multipliers[fold] + dual * self.multiplier_moves[fold]
            )
        return gap * (predicted / gap) ** 3

    cdef void aim_at(self, double product) noexcept:
        """Of each slack and its multiplier, allowing for the predictor's second-order term."""
        cdef Py_ssize_t fold
        for fold in range(self.n_folds):
            self.aims[fold] = product - self.slack_moves[fold] * self.multiplier_moves[fold]
            self.aims[fold] /= self.slacks[fold]

    cdef double advance(self) except -1:
        cdef double primal = min(
            reach(self.slacks, self.slack_moves),
            reach(STEEPEST_RISE * longest_moves(self.y), self.move, -1),
        )
        cdef double dual = reach(self.multipliers, self.multiplier_moves)
        cdef double undone = max(1 - primal, HESSIAN_ERROR), left = 0, shallowest = 0
        cdef Py_ssize_t fold, i
        for i in range(self.y.shape[0]):
            self.y[i] += primal * self.move[i]
            left += self.diagonal[i] * (undone * self.move[i]) ** 2
        for fold in range(self.n_folds):
            self.depths[fold] = self.depth(fold, &self.y[0])
            self.slacks[fold] += primal * self.slack_moves[fold]
            self.multipliers[fold] += dual * self.multiplier_moves[fold]
            shallowest = min(shallowest, self.depths[fold])
        if primal < 1 and shallowest < 0:
            return INFINITY
        return dot(self.slacks, self.multipliers) + left
