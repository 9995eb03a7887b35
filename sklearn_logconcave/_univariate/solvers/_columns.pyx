"""Many univariate fits in one call, for callers that need a number or a gradient from each."""

cimport cython

from .._segments cimport segment_mass
from ._active_set cimport ActiveSet, Knot

import numpy as np

cdef double TOLERANCE = 1e-7
cdef int MAX_PASSES = 200


@cython.final
cdef class Column:
    """Fits one sorted column after another, in the same buffers."""

    cdef ActiveSet solver
    cdef double[::1] x, weights, pulls
    cdef Py_ssize_t[::1] groups  # the distinct value of each row

    def __init__(self, Py_ssize_t n):
        self.solver, self.groups = ActiveSet(), np.empty(n, dtype=np.intp)
        self.x, self.weights, self.pulls = np.empty((3, n))

    cdef int fit(self, const double* values, const double* shares) except -1 nogil:
        """Return whether there are two distinct values to fit."""
        cdef Py_ssize_t i, n = 0
        for i in range(self.x.shape[0]):
            if n == 0 or values[i] != self.x[n - 1]:
                self.x[n], self.weights[n] = values[i], 0
                n += 1
            self.weights[n - 1] += shares[i]
            self.groups[i] = n - 1
        if n < 2:
            return False
        self.solver.tree.build(&self.x[0], &self.weights[0], 1, n)
        self.solver.start_flat()
        self.solver.run(TOLERANCE, MAX_PASSES)
        return True

    cdef void differentiate(self) noexcept nogil:
        """The maximum's derivative in each point, per unit of weight, with the heights held.

        Between knots it is the slope. A knot also drags its segments' inner points, and changes
        the segments' integrals.
        """
        cdef Knot* a = self.solver.knots
        cdef Py_ssize_t i, j
        cdef double length, slope, level, inner_left, inner_right
        self.pulls[0] = 0
        for j in range(self.solver.k - 1):
            length = a[1].x - a.x
            slope = (a[1].height - a.height) / length
            level = segment_mass(1, a.height, a[1].height)
            inner_left = a.data.right / length - self.weights[a.index]
            inner_right = a.data.left / length
            for i in range(a.index + 1, a[1].index):
                self.pulls[i] = slope
            self.pulls[a.index] += (level - slope * inner_left) / self.weights[a.index]
            self.pulls[a[1].index] = -(level + slope * inner_right) / self.weights[a[1].index]
            a += 1


def likelihood_gradients(
    const double[:, ::1] columns, const Py_ssize_t[:, ::1] orders, const double[::1] shares
):
    """Each column's maximised mean log-likelihood, and its derivative in each value.

    `orders` sort the columns. A constant column has the likelihood minus infinity, which no
    search will choose.
    """
    cdef Py_ssize_t m = columns.shape[0], n = columns.shape[1], c, i
    cdef Column column = Column(n)
    cdef double[:, ::1] ordered = np.empty((2, n))
    result = np.full(m, -np.inf), np.zeros((m, n))
    cdef double[::1] likelihoods = result[0]
    cdef double[:, ::1] gradients = result[1]
    with nogil:
        for c in range(m):
            for i in range(n):
                ordered[0, i], ordered[1, i] = columns[c, orders[c, i]], shares[orders[c, i]]
            if column.fit(&ordered[0, 0], &ordered[1, 0]):
                likelihoods[c] = column.solver.evaluate() + 1
                column.differentiate()
                for i in range(n):
                    gradients[c, orders[c, i]] = ordered[1, i] * column.pulls[column.groups[i]]
    return result


def fit_sorted(const double[:, ::1] columns):
    """The mean log-likelihood and the variance of the MLE of each sorted column.

    A constant column is fitted by its limit, a point mass.
    """
    cdef Py_ssize_t m = columns.shape[0], n = columns.shape[1], c
    cdef Column column = Column(n)
    cdef double[::1] shares = np.full(n, 1.0 / n)
    result = np.full(m, np.inf), np.zeros(m)
    cdef double[::1] likelihoods = result[0], variances = result[1]
    with nogil:
        for c in range(m):
            if column.fit(&columns[c, 0], &shares[0]):
                likelihoods[c] = column.solver.evaluate() + 1
                variances[c] = column.solver.variance()
    return result
