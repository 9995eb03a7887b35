# Determinants and barycentric gradients of simplices, one in each lane.

from ._dimension cimport MAX_DIMENSION
from ._lanes cimport LANES, LaneMask, Lanes, choose, every_lane, exceeds, fetch, magnitude

cdef enum:
    MAX_GRADIENTS = (MAX_DIMENSION + 1) * MAX_DIMENSION


cdef inline void fetch_edges(
    Py_ssize_t d, const double* points, const int* simplices, const int* batch, Lanes* edges
) noexcept nogil:
    """Column j of `edges` runs from a simplex's first corner to corner j + 1."""
    cdef Py_ssize_t[LANES] at
    cdef Lanes[MAX_DIMENSION] origin
    cdef Py_ssize_t i, j, lane
    for j in range(d + 1):
        for lane in range(LANES):
            at[lane] = simplices[batch[lane] * (d + 1) + j] * d
        for i in range(d):
            if j == 0:
                origin[i] = fetch(points, at, i)
            else:
                edges[i * d + j - 1] = fetch(points, at, i) - origin[i]


cdef inline void swap_where(LaneMask mask, Lanes* a, Lanes* b, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j
    cdef Lanes old
    for j in range(count):
        old = a[j]
        a[j] = choose(mask, b[j], old)
        b[j] = choose(mask, old, b[j])


cdef inline void reciprocal(Lanes* value) noexcept nogil:
    """Zero stays zero, so a flat simplex has finite gradients."""
    cdef LaneMask regular = exceeds(magnitude(value[0]), every_lane(0))
    cdef Lanes one = every_lane(1)
    value[0] = choose(regular, one / choose(regular, value[0], one), every_lane(0))


cdef inline void eliminate(
    Py_ssize_t d, Lanes* edges, Lanes* determinant, bint inverting, Lanes* inverse
) noexcept nogil:
    """Gaussian elimination with row pivoting, which also gives the inverse if asked."""
    cdef Py_ssize_t c, i, j
    cdef LaneMask larger
    cdef Lanes factor
    determinant[0] = every_lane(1)
    for i in range(d * inverting):
        for j in range(d):
            inverse[i * d + j] = every_lane(i == j)
    for c in range(d):
        for i in range(c + 1, d):
            larger = exceeds(magnitude(edges[i * d + c]), magnitude(edges[c * d + c]))
            swap_where(larger, edges + c * d + c, edges + i * d + c, d - c)
            swap_where(larger, inverse + c * d, inverse + i * d, d * inverting)
        factor = edges[c * d + c]
        determinant[0] *= magnitude(factor)
        reciprocal(&factor)
        for j in range(c + 1, d):
            edges[c * d + j] *= factor
        for j in range(d * inverting):
            inverse[c * d + j] *= factor
        for i in range(0 if inverting else c + 1, d):
            if i != c:
                factor = edges[i * d + c]
                for j in range(c + 1, d):
                    edges[i * d + j] -= factor * edges[c * d + j]
                for j in range(d * inverting):
                    inverse[i * d + j] -= factor * inverse[c * d + j]


cdef inline void batch_determinants(
    Py_ssize_t d, const double* points, const int* simplices, const int* batch, Lanes* result
) noexcept nogil:
    """Absolute values."""
    cdef Lanes[MAX_DIMENSION * MAX_DIMENSION] edges
    fetch_edges(d, points, simplices, batch, edges)
    if d == 2:
        result[0] = magnitude(edges[0] * edges[3] - edges[1] * edges[2])
    else:
        eliminate(d, edges, result, False, edges)


cdef inline void batch_gradients(
    Py_ssize_t d, const double* points, const int* simplices, const int* batch, Lanes* gradients
) noexcept nogil:
    """The gradient of each barycentric coordinate: (d + 1, d)."""
    cdef Lanes[MAX_DIMENSION * MAX_DIMENSION] edges
    cdef Lanes* inverse = gradients + d
    cdef Lanes factor
    cdef Py_ssize_t i, j
    fetch_edges(d, points, simplices, batch, edges)
    if d == 2:
        factor = edges[0] * edges[3] - edges[1] * edges[2]
        reciprocal(&factor)
        inverse[0], inverse[1] = edges[3] * factor, -edges[1] * factor
        inverse[2], inverse[3] = -edges[2] * factor, edges[0] * factor
    else:
        eliminate(d, edges, &factor, True, inverse)
    for j in range(d):
        gradients[j] = every_lane(0)
        for i in range(d):
            gradients[j] -= inverse[i * d + j]


cdef inline Py_ssize_t fill_batch(int* batch, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
    """The simplices from `first` on; spare lanes repeat the last. Returns the number in use."""
    cdef Py_ssize_t lane
    for lane in range(LANES):
        batch[lane] = min(first + lane, end - 1)
    return min(end - first, <Py_ssize_t>LANES)
