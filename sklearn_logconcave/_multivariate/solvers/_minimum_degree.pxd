from ..._core._buffer cimport Buffer


cdef class Elimination:
    cdef Py_ssize_t n_steps
    cdef int[::1] step_of  # each node
    cdef int[::1] n_pivots, parents  # of each step; the parent absorbed its border
    cdef Py_ssize_t[::1] border_starts
    cdef Buffer borders

    # The quotient graph: each node that is left has neighbours, and lies on some steps' borders.
    cdef Py_ssize_t[::1] starts
    cdef int[::1] neighbours, n_neighbours, elements, n_elements, degrees
    cdef int[::1] marks, visits, outside

    cdef link(self, const int[:, ::1] form_nodes)
    cdef eliminate(self, int pivot)
    cdef Py_ssize_t list_border(self, int pivot, int* border) noexcept
    cdef void count_outside(self, const int* border, Py_ssize_t size) noexcept
    cdef int prune(self, int node) noexcept


cdef tuple group(const int[::1] keys, Py_ssize_t n)
