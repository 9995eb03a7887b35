from .._segments cimport Integrals
from ._moments cimport Moments, MomentTree

cdef struct Knot:
    Py_ssize_t index
    double x, height
    double gradient, diagonal, coupling
    double level_room  # the length at which the segment to the right turns level
    double base, step, room  # Newton's step, from `base`, closes the bend at length `room`
    bint straight  # just added: its bend is zero, whatever rounding says
    bint flat  # the segment to the right is held level, beside a given mode
    Moments data  # of the segment to the right
    Py_ssize_t candidate  # the new knot for that segment, or 0
    double rise  # about its H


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
    cdef bint discrete  # the density lives on the whole numbers
    cdef Py_ssize_t mode  # the point that must be a mode, or -1

    cdef int reserve(self, Py_ssize_t capacity) except -1 nogil
    cdef int start_flat(self) except -1 nogil
    cdef int start_from(
        self, const Py_ssize_t* indices, const double* heights, Py_ssize_t k
    ) except -1 nogil
    cdef Integrals segment(self, double left, double right, double length) noexcept nogil
    cdef void measure(self, Py_ssize_t j) noexcept nogil
    cdef double evaluate(self) noexcept nogil
    cdef double newton_direction(self) noexcept nogil
    cdef double feasible_length(self, Py_ssize_t j) noexcept nogil
    cdef double room_to_level(self, Py_ssize_t j) noexcept nogil
    cdef void drop_blocking(self, double length) noexcept nogil
    cdef int maximise(self) except -1 nogil
    cdef void explore(self, End l, End r, Moments data, Search* search) noexcept nogil
    cdef Py_ssize_t find_candidates(self, double tol) noexcept nogil
    cdef int add_candidates(self) except -1 nogil
    cdef int run(self, double tol, int max_passes) except -1 nogil
    cdef double variance(self) noexcept nogil
    cdef tuple result(self)
