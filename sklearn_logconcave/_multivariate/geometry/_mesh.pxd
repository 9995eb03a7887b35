from ._dimension cimport MAX_NODES, dot

cdef struct Cells:
    Py_ssize_t d, count
    const double* points
    const int* simplices
    const int* neighbours  # opposite each vertex; -1 at the boundary
    const double* gradients  # of each barycentric coordinate: (count, d + 1, d)


cdef class Mesh:
    cdef readonly object points, simplices, neighbours, determinants, gradients
    cdef Cells cells


cdef inline void barycentric(
    const Cells* cells, Py_ssize_t d, Py_ssize_t simplex, const double* x, double* coordinates
) noexcept nogil:
    cdef const double* origin = cells.points + cells.simplices[simplex * (d + 1)] * d
    cdef double[MAX_NODES] offset
    cdef Py_ssize_t j
    for j in range(d):
        offset[j] = x[j] - origin[j]
    for j in range(d + 1):
        coordinates[j] = dot(cells.gradients + (simplex * (d + 1) + j) * d, offset, d)
    coordinates[0] += 1


cdef inline Py_ssize_t facing_slot(
    const Cells* cells, Py_ssize_t k, Py_ssize_t simplex, Py_ssize_t neighbour
) noexcept nogil:
    """The slot of the vertex of `simplex` that `neighbour` lacks."""
    cdef Py_ssize_t j, slot = 0
    for j in range(1, k):
        if cells.neighbours[simplex * k + j] == neighbour:
            slot = j
    return slot


cdef int locate(
    const Cells* cells, const double* x, int start, double* coordinates
) noexcept nogil
