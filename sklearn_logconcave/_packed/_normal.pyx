"""Normal densities of the observed features of a row, at the cost of its smaller block.

With covariance S and precision P, let o be the observed features and m the missing ones. Either
S[o, o] or P[m, m] is factorised, whichever is smaller, and the factor is kept while successive rows
miss the same features. So a row that is mostly missing, or hardly, costs about as much as a whole.
"""

cimport cython
from libc.math cimport INFINITY, isnan, log, sqrt

from ._components cimport LOG_NORMAL_TOP, dot

import numpy as np

cdef double LEAST_PIVOT = 1e-14  # of its diagonal entry: any less is rounding


@cython.final
cdef class Normals:
    """Work space for one call. ``loads[p] @ offsets`` are standard normal."""

    def __init__(self, loads, log_jacobians, covariances, precisions, bint triangular):
        self.loads, self.log_jacobians, self.triangular = loads, log_jacobians, triangular
        self.covariances, self.precisions = covariances, precisions
        self.count, self.d = self.loads.shape[0], self.loads.shape[1]
        self.n_missing, self.pattern = -1, 0
        self.missing, self.observed = np.zeros((2, self.d + 1), np.intp)
        self.factorised, self.inverted = np.zeros((2, self.count), np.intp)
        self.factors, self.inverses = np.empty((2, self.count, self.d // 2 + 1, self.d // 2 + 1))
        self.log_determinants, self.work = np.empty(self.count), np.empty(self.d + 1)

    cdef void find_pattern(self, const double* x) noexcept nogil:
        cdef Py_ssize_t j, n_observed = 0
        if not list_missing(x, self.d, &self.missing[0], &self.n_missing):
            return
        for j in range(self.d):
            self.observed[n_observed] = j
            n_observed += not isnan(x[j])
        self.pattern += 1
        self.by_observed = n_observed < self.n_missing
        self.size = min(n_observed, self.n_missing)
        self.block = &self.observed[0] if self.by_observed else &self.missing[0]

    cdef void factorise(self, Py_ssize_t p) noexcept nogil:
        """Cholesky's method. The diagonal holds the reciprocals."""
        cdef const double* matrix = &self.covariances[p, 0, 0] if self.by_observed else &self.precisions[p, 0, 0]
        cdef const double* entries
        cdef double* row
        cdef Py_ssize_t a, b
        cdef double diagonal, product = 1, total = 0
        for a in range(self.size):
            entries, row = matrix + self.block[a] * self.d, &self.factors[p, a, 0]
            for b in range(a):
                row[b] = (entries[self.block[b]] - dot(row, &self.factors[p, b, 0], b)) * self.factors[p, b, b]
            diagonal = entries[self.block[a]]
            row[a] = 1 / sqrt(max(diagonal - dot(row, row, a), LEAST_PIVOT * diagonal))
            product *= row[a]
            if not 1e-100 < product < 1e100:
                total, product = total + log(product), 1
        self.factorised[p], self.log_determinants[p] = self.pattern, total + log(product)

    cdef double solve(self, Py_ssize_t p, double* values) noexcept nogil:
        """Apply the block's inverse in place, and return the quadratic form."""
        cdef Py_ssize_t a, b
        cdef const double* row
        cdef double square
        for a in range(self.size):
            row = &self.factors[p, a, 0]
            values[a] = (values[a] - dot(row, values, a)) * row[a]
        square = dot(values, values, self.size)
        for a in range(self.size - 1, -1, -1):
            row = &self.factors[p, a, 0]
            values[a] *= row[a]
            for b in range(a):
                values[b] -= values[a] * row[b]
        return square

    cdef const double* inverse(self, Py_ssize_t p) noexcept nogil:
        """The lower triangle of the block's inverse, in rows of ``d // 2 + 1``."""
        cdef Py_ssize_t a, b, c, n = self.size
        cdef double* column = &self.work[0]
        cdef double* row
        if self.inverted[p] != self.pattern:
            self.inverted[p] = self.pattern
            # Row a first holds column a of the factor's inverse, from its diagonal on.
            for a in range(n):
                row = &self.inverses[p, a, 0]
                row[a] = self.factors[p, a, a]
                for b in range(a + 1, n):
                    row[b] = -dot(&self.factors[p, b, a], row + a, b - a) * self.factors[p, b, b]
            for a in range(n):
                row = &self.inverses[p, a, 0]
                for c in range(a, n):
                    column[c] = dot(row + c, &self.inverses[p, c, c], n - c)
                for c in range(a, n):
                    self.inverses[p, c, a] = column[c]
        return &self.inverses[p, 0, 0]

    cdef double log_density(self, Py_ssize_t p, double* offsets, double least) noexcept nogil:
        """Of offsets from the mean, with zeros for the missing; or minus infinity, below `least`.

        `by_observed`, their first entries become S[o, o]^-1 times the observed offsets. Otherwise
        the missing ones become their conditional means.
        """
        cdef Py_ssize_t a, d = self.d
        cdef double* work = &self.work[0]
        cdef double source, value = (d - self.n_missing) * LOG_NORMAL_TOP
        if self.size:
            if self.factorised[p] != self.pattern:
                self.factorise(p)
            value += self.log_determinants[p]
        if self.by_observed:
            for a in range(self.size):
                offsets[a] = offsets[self.block[a]]
            return value - 0.5 * self.solve(p, offsets)
        if self.size:
            for a in range(self.size):
                work[a] = -dot(&self.precisions[p, self.block[a], 0], offsets, d)
            self.solve(p, work)
            for a in range(self.size):
                offsets[self.block[a]] = work[a]
        value += self.log_jacobians[p]
        for a in range(d):
            if value < least:
                return -INFINITY
            source = dot(&self.loads[p, a, 0], offsets, a + 1 if self.triangular else d)
            value -= 0.5 * source * source
        return value
