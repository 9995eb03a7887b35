"""A fading average of sparse positive definite matrices, and conjugate gradients on it."""

from libc.math cimport sqrt
from libc.string cimport memcpy

import numpy as np


cdef class FadingAverage:
    """Strict lower triangle in compressed rows, with the diagonal apart.

    Dropping single faded entries would spoil definiteness. So each entry is held twice, as the
    sum of all matrices and as that of the recent ones, and `forget` drops the old ones whole.
    """

    cdef Py_ssize_t n
    cdef Py_ssize_t[::1] starts
    cdef int[::1] columns
    cdef double[::1] values, recent_values, diagonal, recent_diagonal
    cdef double count, recent_count  # the matrices' total weight, by which the sums are divided
    cdef bint forgetting

    def __init__(self, Py_ssize_t n):
        self.n = n
        self.starts = np.zeros(n + 1, dtype=np.intp)
        self.diagonal, self.recent_diagonal = np.zeros((2, n))

    def forget(self):
        """From the next `add` on, keep only what was added since the last call."""
        self.forgetting = True

    def add(
        self,
        double memory,
        const double[::1] diagonal,
        const int[::1] rows,
        const int[::1] columns,
        const double[::1] values,
    ):
        """Fade the average by the factor `memory`, and add a matrix of unsorted entries."""
        cdef Py_ssize_t n = self.n, m = rows.shape[0], i, e, size = 0, place
        cdef Py_ssize_t room = min(self.starts[n] + m, n * (n - 1) // 2) + 1
        cdef Py_ssize_t[::1] bounds = np.zeros(n + 2, dtype=np.intp)
        cdef Py_ssize_t[::1] places = np.full(n, -1, dtype=np.intp)
        cdef Py_ssize_t[::1] starts = np.zeros(n + 1, dtype=np.intp)
        cdef int[::1] by_row = np.empty(m, dtype=np.intc), merged = np.empty(room, dtype=np.intc)
        cdef double[::1] sums = np.empty(room), recent = np.empty(room)
        # Then all = of_all * all + of_recent * recent + new, and recent = kept * recent + new.
        cdef double of_all = memory, of_recent = 0, kept = memory, value
        cdef int column
        if self.forgetting:
            of_all, of_recent, kept = 0, memory, 0
        with nogil:
            # A counting sort. After it, by_row[bounds[i]:bounds[i + 1]] are the entries of row i.
            for e in range(m):
                bounds[rows[e] + 2] += 1
            for i in range(n):
                bounds[i + 2] += bounds[i + 1]
            for e in range(m):
                by_row[bounds[rows[e] + 1]] = e
                bounds[rows[e] + 1] += 1

            # Merge row by row. places[c] is where column c was last written: in this row exactly
            # if it is not before starts[i], so it never needs clearing.
            for i in range(n):
                # The old entries, faded. Those that only forgotten matrices had are now zero.
                for e in range(self.starts[i], self.starts[i + 1]):
                    value = of_all * self.values[e] + of_recent * self.recent_values[e]
                    if value != 0:
                        merged[size], sums[size] = self.columns[e], value
                        recent[size] = kept * self.recent_values[e]
                        places[self.columns[e]] = size
                        size += 1
                # The new ones, which count in both sums.
                for e in range(bounds[i], bounds[i + 1]):
                    column, value = columns[by_row[e]], values[by_row[e]]
                    place = places[column]
                    if place < starts[i]:
                        merged[size], sums[size], recent[size] = column, value, value
                        places[column] = size
                        size += 1
                    else:
                        sums[place] += value
                        recent[place] += value
                starts[i + 1] = size
                self.diagonal[i] = (
                    of_all * self.diagonal[i] + of_recent * self.recent_diagonal[i] + diagonal[i]
                )
                self.recent_diagonal[i] = kept * self.recent_diagonal[i] + diagonal[i]
        self.count = of_all * self.count + of_recent * self.recent_count + 1
        self.recent_count = kept * self.recent_count + 1
        self.starts, self.columns, self.values, self.recent_values = starts, merged, sums, recent
        self.forgetting = False

    cdef void forward(self, const double* lower, double* v) noexcept nogil:
        """Overwrite v with (I + L)^-1 v."""
        cdef const int* columns = &self.columns[0]
        cdef const Py_ssize_t* starts = &self.starts[0]
        cdef Py_ssize_t i, e, end
        cdef double even, odd
        for i in range(self.n):
            even, odd, e, end = v[i], 0, starts[i], starts[i + 1]
            while e + 1 < end:
                even -= lower[e] * v[columns[e]]
                odd -= lower[e + 1] * v[columns[e + 1]]
                e += 2
            if e < end:
                even -= lower[e] * v[columns[e]]
            v[i] = even + odd

    cdef void backward(self, const double* lower, double* v) noexcept nogil:
        """Overwrite v with (I + L')^-1 v."""
        cdef const int* columns = &self.columns[0]
        cdef const Py_ssize_t* starts = &self.starts[0]
        cdef Py_ssize_t i, e
        cdef double value
        for i in range(self.n - 1, 0, -1):
            value = v[i]
            for e in range(starts[i], starts[i + 1]):
                v[columns[e]] -= lower[e] * value

    def solve(self, const double[::1] right, int steps, double rtol):
        """Approximate average^-1 @ right by conjugate gradients.

        The preconditioner is symmetric Gauss-Seidel. In Eisenstat's form its two sweeps also
        give the matrix product, so a step costs no more than a Jacobi-preconditioned one.
        """
        cdef Py_ssize_t n = self.n, i, e, _
        result = np.zeros(n)
        cdef double[::1] solution = result, lower = np.empty(self.starts[n] + 1)
        cdef double[::1] scale, residual, direction, swept, product
        scale, residual, direction, swept, product = np.empty((5, n))
        cdef double norm = 0, goal, curvature, length, previous
        with nogil:
            for i in range(n):
                # The ridge keeps the matrix definite in spite of rounding.
                scale[i] = 1 / sqrt(self.diagonal[i] * (1 + 1e-13) + 1e-290)
                residual[i] = right[i] * scale[i]
                for e in range(self.starts[i], self.starts[i + 1]):
                    lower[e] = self.values[e] * scale[i] * scale[self.columns[e]]
            self.forward(&lower[0], &residual[0])
            for i in range(n):
                direction[i] = residual[i]
                norm += residual[i] * residual[i]
            goal = norm * rtol * rtol
            for _ in range(steps):
                memcpy(&swept[0], &direction[0], n * sizeof(double))
                self.backward(&lower[0], &swept[0])
                for i in range(n):
                    product[i] = direction[i] - swept[i]
                self.forward(&lower[0], &product[0])
                curvature = 0
                for i in range(n):
                    product[i] += swept[i]
                    curvature += product[i] * direction[i]
                if not curvature > 0:
                    break
                length, previous, norm = norm / curvature, norm, 0
                for i in range(n):
                    solution[i] += length * swept[i]
                    residual[i] -= length * product[i]
                    norm += residual[i] * residual[i]
                if norm <= goal:
                    break
                length = norm / previous
                for i in range(n):
                    direction[i] = residual[i] + length * direction[i]
            for i in range(n):
                solution[i] *= scale[i] * self.count
        return result
