from ._dimension cimport MAX_NODES, dot

cdef struct Cells:
    Py_ssize_t d, count
    const double* points
    const int* simplices
    const int* neighbours  # opposite each vertex; -1 at the boundary
    const double* gradients  # of each barycentric coordinate: (count, d + 1, d), or NULL


cdef class Mesh:
    cdef readonly object points, simplices, neighbours, determinants
    cdef readonly double total_determinant, least_determinant
    cdef object table
    cdef Cells cells

    cdef const Cells* tabulated(self) except NULL


cdef inline void barycentric(
    const Cells* cells, Py_ssize_t d, Py_ssize_t simplex, const double* gradients, const double* x,
    double* coordinates,
) noexcept nogil:
    """The coordinates of x in a simplex with the given gradients."""
    cdef const double* origin = cells.points + cells.simplices[simplex * (d + 1)] * d
    cdef double[MAX_NODES] offset
    cdef Py_ssize_t j
    for j in range(d):
        offset[j] = x[j] - origin[j]
    for j in range(d + 1):
        coordinates[j] = dot(gradients + j * d, offset, d)
    coordinates[0] += 1


cdef void invert_one(const Cells* cells, int simplex, double* gradients) noexcept nogil


cdef inline const double* gradients_of(
    const Cells* cells, Py_ssize_t d, Py_ssize_t simplex, double* room
) noexcept nogil:
    """From the table if there is one, or else computed into `room`."""
    if cells.gradients:
        return cells.gradients + simplex * (d + 1) * d
    invert_one(cells, simplex, room)
    return room


cdef inline Py_ssize_t facing_slot(
    const Cells* cells, Py_ssize_t k, Py_ssize_t simplex, Py_ssize_t neighbour
) noexcept nogil:
    """The slot of the vertex of `simplex` that `neighbour` lacks."""
    cdef Py_ssize_t j, slot = 0
    for j in range(1, k):
        slot |= j * (cells.neighbours[simplex * k + j] == neighbour)
    return slot


cdef int locate(
    const Cells* cells, const double* x, int start, double* coordinates
) noexcept nogil
