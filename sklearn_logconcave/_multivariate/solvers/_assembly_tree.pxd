cdef enum:
    FORM_SIZE = 4  # the nodes of a linear form
    NO_FRONT = -1

cdef struct Front:
    Py_ssize_t first, size  # of its nodes: the pivots, and then the border
    Py_ssize_t n_pivots, parent, n_descendants
    Py_ssize_t first_form, end_form


cdef class AssemblyTree:
    cdef Py_ssize_t n, n_fronts
    cdef Front* fronts  # each after all of its descendants, which are consecutive
    cdef int[::1] nodes
    cdef int[::1] places  # beside each node of a border, its place in the parent front
    cdef int[::1] forms  # front after front
    cdef int[:, ::1] form_places  # of their nodes in that front
