cimport cython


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
