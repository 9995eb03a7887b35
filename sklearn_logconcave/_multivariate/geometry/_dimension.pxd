cdef enum:
    MAX_DIMENSION = 20
    MAX_NODES = 24  # a simplex's vertices, and two repeats for second moments


cdef extern from "dimension.h" nogil:
    # by_dimension(d, kernel, *arguments) is kernel(d, *arguments), specialised for small d.
    int by_dimension(Py_ssize_t d, ...)
    int by_small_dimension(Py_ssize_t d, ...)


cdef inline double dot(const double* a, const double* b, Py_ssize_t d) noexcept nogil:
    cdef double total = a[0] * b[0]
    cdef Py_ssize_t i
    for i in range(1, d):
        total += a[i] * b[i]
    return total
