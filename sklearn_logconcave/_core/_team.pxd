from cpython.pythread cimport PyThread_type_lock

cdef enum:
    MAX_PARTS = 8

ctypedef void (*Task)(void* job, Py_ssize_t part) noexcept nogil


cdef class Team:
    cdef PyThread_type_lock guard, finished
    cdef PyThread_type_lock[MAX_PARTS] calls  # one for each helper
    cdef bint[MAX_PARTS] idle
    cdef Py_ssize_t helpers, parts, claimed, done
    cdef Task task
    cdef void* job

    cdef void run(self, Task task, void* job, Py_ssize_t parts) noexcept nogil
    cdef void work(self, Py_ssize_t helper) noexcept nogil


cdef Team current_team()


cdef inline Py_ssize_t count_parts(Py_ssize_t size, Py_ssize_t least) noexcept nogil:
    """A power of two, for parts of `least` items or more. The number of threads has no say."""
    cdef Py_ssize_t parts = 1
    while parts < MAX_PARTS and 2 * parts * least <= size:
        parts *= 2
    return parts


cdef inline Py_ssize_t count_large_parts(
    Py_ssize_t size, Py_ssize_t least_half, Py_ssize_t least
) noexcept nogil:
    """Where each cut has a cost: the first is made sooner than the others."""
    return max(count_parts(size, least), 2 if size >= 2 * least_half else 1)


cdef inline Py_ssize_t part_start(
    Py_ssize_t size, Py_ssize_t parts, Py_ssize_t part
) noexcept nogil:
    return size * part // parts
