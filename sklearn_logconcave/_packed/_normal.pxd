cimport cython
from libc.math cimport isnan


cdef inline bint list_missing(
    const double* x, Py_ssize_t d, Py_ssize_t* missing, Py_ssize_t* count
) noexcept nogil:
    """Write the places of a row's NaN over those of the last row. Do they differ?"""
    cdef Py_ssize_t j, m = 0
    cdef bint changed = False
    for j in range(d):
        if isnan(x[j]):
            changed = changed or missing[m] != j
            missing[m] = j
            m += 1
    changed = changed or m != count[0]
    count[0] = m
    return changed


@cython.final
cdef class Normals:
    cdef readonly Py_ssize_t count, d
    cdef const double[:, :, ::1] loads, covariances, precisions
    cdef const double[::1] log_jacobians
    cdef bint triangular

    # The present pattern of missing values. The smaller of its two blocks is factorised.
    cdef Py_ssize_t n_missing, size, pattern
    cdef bint by_observed
    cdef Py_ssize_t[::1] missing, observed
    cdef Py_ssize_t* block

    cdef Py_ssize_t[::1] factorised, inverted  # the pattern for which each was last done
    cdef double[:, :, ::1] factors, inverses
    cdef double[::1] log_determinants, work

    cdef void find_pattern(self, const double* x) noexcept nogil
    cdef void factorise(self, Py_ssize_t p) noexcept nogil
    cdef double solve(self, Py_ssize_t p, double* values) noexcept nogil
    cdef const double* inverse(self, Py_ssize_t p) noexcept nogil
    cdef double log_density(self, Py_ssize_t p, double* offsets, double least) noexcept nogil
