from ._moments cimport Moments, MomentTree

cdef struct Knot:
    Py_ssize_t index
    double x, height
    double gradient, diagonal, coupling
    double base, step, room  # Newton's step, from `base`, closes the bend at length `room`
    bint straight  # just added: its bend is zero, whatever rounding says
    Moments data  # of the segment to the right
    Py_ssize_t candidate  # the new knot for that segment, or 0


cdef struct Search:
    Py_ssize_t best
    double bar  # what another point must exceed
    double start, end, tolerance  # of the segment


cdef struct End:
    Py_ssize_t index
    double height, derivative


cdef class ActiveSet:
    cdef MomentTree tree
    cdef Knot* knots
    cdef Py_ssize_t k, capacity, work
    cdef int passes

    cdef int reserve(self, Py_ssize_t capacity) except -1 nogil
    cdef int start_flat(self) except -1 nogil
    cdef void measure(self, Py_ssize_t j) noexcept nogil
    cdef double evaluate(self) noexcept nogil
    cdef double newton_direction(self) noexcept nogil
    cdef double feasible_length(self, Py_ssize_t j) noexcept nogil
    cdef void drop_blocking(self, double length) noexcept nogil
    cdef int maximise(self) except -1 nogil
    cdef void explore(self, End l, End r, Moments data, Search* search) noexcept nogil
    cdef Py_ssize_t find_candidates(self, double tol) noexcept nogil
    cdef int add_candidates(self) except -1 nogil
    cdef int run(self, double tol, int max_passes) except -1 nogil
