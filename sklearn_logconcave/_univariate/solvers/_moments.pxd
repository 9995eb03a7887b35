cdef struct Moments:
    # Of the points l <= i < r: their weight, and their moments about x[l] and about x[r].
    double mass, left, right


cdef class MomentTree:
    cdef const double* x
    cdef const double* weights
    cdef Py_ssize_t n, weight_stride, capacity
    cdef Moments* nodes
    cdef Py_ssize_t[64] level_starts

    cdef int build(
        self, const double* x, const double* weights, Py_ssize_t weight_stride, Py_ssize_t n
    ) except -1 nogil
    cdef Moments scan(self, Py_ssize_t l, Py_ssize_t r) noexcept nogil
    cdef Moments between(self, Py_ssize_t l, Py_ssize_t r) noexcept nogil
