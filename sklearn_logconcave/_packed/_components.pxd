from ._margin cimport Margin

cdef extern from *:
    const double LOG_NORMAL_TOP "(-0.91893853320467274178)"  # −log √(2π)

cdef enum:
    GAUSSIAN = 0
    INDEPENDENT = 1
    COPULA = 2


cdef class Components:
    cdef readonly Py_ssize_t count, d
    cdef const signed char[::1] families
    cdef const double[:, ::1] origins
    cdef const double[:, :, ::1] loads  # a row for each source
    cdef const double[::1] log_jacobians
    cdef double[::1] tops  # of the components' log-densities
    cdef Margin* margins
    cdef tuple arrays  # what the margins point into

    cdef double log_component(
        self, Py_ssize_t p, const double* x, double floor, double* offsets
    ) noexcept nogil


cdef inline double dot(const double* a, const double* b, Py_ssize_t d) noexcept nogil:
    """In two sums, so that neither waits for the other."""
    cdef double even = a[d - 1] * b[d - 1] if d & 1 else 0, odd = 0
    cdef Py_ssize_t i
    for i in range(d >> 1):
        even += a[2 * i] * b[2 * i]
        odd += a[2 * i + 1] * b[2 * i + 1]
    return even + odd


cdef inline void add_times(double* target, double factor, const double* values, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        target[i] += factor * values[i]
