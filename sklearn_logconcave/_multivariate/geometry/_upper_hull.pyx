"""Upper convex hull of lifted points, by incremental insertion.

The hull is closed by vertical *walls*: facets whose first vertex is the point at minus infinity.
The other facets form the *roof*. A facet's plane is stored as d slopes and an offset, such that
the *excess* of a point, positive if it sees the facet, is ``plane . (x, 1)`` plus, for the roof,
its height. A new plane is a positive combination of the two that meet at its horizon ridge, so
rounding errors add up instead of multiplying. Predicates are not exact: the caller checks the
result and turns to Qhull if it is no triangulation.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from ._dimension cimport by_dimension, dot

import numpy as np

cdef enum:
    INFINITE = -1
    DEAD = -2

cpdef enum Status:
    OK
    INCONSISTENT
    TOO_LARGE

cdef struct Link:
    uint64_t key
    int facet  # plus one; 0 for an empty cell, -1 for a matched one
    int slot

cdef struct Hull:
    Py_ssize_t d, size, capacity, limit, n_free, n_links, work
    double wall_tolerance
    int* vertices
    int* neighbours
    double* planes
    double* excess  # of the point being inserted, valid where `seen` is that point
    int* seen
    int* cavity
    int* created
    int* free_facets
    Link* links
    int last  # a roof facet near the last insertion


cdef bint resize(void** block, size_t n_bytes) noexcept nogil:
    cdef void* larger = realloc(block[0], n_bytes)
    if larger != NULL:
        block[0] = larger
    return larger != NULL


cdef bint reserve(Hull* h, Py_ssize_t capacity) noexcept nogil:
    cdef size_t k = h.d + 1
    h.capacity = capacity
    return (
        resize(<void**>&h.vertices, capacity * k * sizeof(int))
        and resize(<void**>&h.neighbours, capacity * k * sizeof(int))
        and resize(<void**>&h.planes, capacity * k * sizeof(double))
        and resize(<void**>&h.excess, capacity * sizeof(double))
        and resize(<void**>&h.seen, capacity * sizeof(int))
        and resize(<void**>&h.cavity, capacity * sizeof(int))
        and resize(<void**>&h.created, capacity * sizeof(int))
        and resize(<void**>&h.free_facets, capacity * sizeof(int))
    )


cdef void release(Hull* h) noexcept nogil:
    free(h.vertices)
    free(h.neighbours)
    free(h.planes)
    free(h.excess)
    free(h.seen)
    free(h.cavity)
    free(h.created)
    free(h.free_facets)
    free(h.links)


cdef inline double excess(
    Hull* h, Py_ssize_t d, Py_ssize_t facet, const double* x, double height
) noexcept nogil:
    cdef const double* plane = h.planes + facet * (d + 1)
    cdef double value = dot(plane, x, d) + plane[d]
    if h.vertices[facet * (d + 1)] != INFINITE:
        return value + height
    return value if fabs(value) > h.wall_tolerance else 0.0


cdef inline int find_visible(Hull* h, Py_ssize_t d, const double* x, double height) noexcept nogil:
    """A facet that the point sees, or -1. The lowest plane over x is the tent: descend to it."""
    cdef Py_ssize_t k = d + 1, j
    cdef int facet = h.last, best, other
    cdef double highest = excess(h, d, facet, x, height), value
    while highest <= 0:
        best = facet
        for j in range(k):
            other = h.neighbours[facet * k + j]
            value = excess(h, d, other, x, height)
            if value > 0:
                return other
            if value > highest and h.vertices[other * k] != INFINITE:
                highest = value
                best = other
        if best == facet:
            h.last = facet
            return -1
        facet = best
    return facet


cdef inline uint64_t scramble(int vertex) noexcept nogil:
    cdef uint64_t z = <uint64_t>(vertex + 2) * 0x9E3779B97F4A7C15ULL
    z = (z ^ (z >> 29)) * 0xBF58476D1CE4E5B9ULL
    return z ^ (z >> 32)


cdef inline Status link(Hull* h, Py_ssize_t d, Py_ssize_t n_created, int point) noexcept nogil:
    """Make neighbours of the new facets that share a ridge, found by a hash of its vertices."""
    cdef Py_ssize_t k = d + 1, size = 32, i, j, cell, unmatched = 0
    cdef int facet
    cdef uint64_t whole, key
    cdef uint64_t[32] codes
    cdef Link* entry
    while size < 2 * n_created * d:
        size *= 2
    if size > h.n_links:
        if not resize(<void**>&h.links, size * sizeof(Link)):
            return TOO_LARGE
        h.n_links = size
    memset(h.links, 0, size * sizeof(Link))
    for i in range(n_created):
        facet = h.created[i]
        whole = 0
        for j in range(k):
            codes[j] = scramble(h.vertices[facet * k + j])
            whole += codes[j]
        for j in range(k):
            if h.vertices[facet * k + j] == point:
                continue
            key = whole - codes[j]
            cell = key & (size - 1)
            while h.links[cell].facet != 0 and h.links[cell].key != key:
                cell = (cell + 1) & (size - 1)
            entry = h.links + cell
            if entry.facet == 0:
                entry.key, entry.facet, entry.slot = key, facet + 1, j
                unmatched += 1
            elif entry.facet < 0:
                return INCONSISTENT
            else:
                h.neighbours[facet * k + j] = entry.facet - 1
                h.neighbours[(entry.facet - 1) * k + entry.slot] = facet
                entry.facet = -1
                unmatched -= 1
    return OK if unmatched == 0 else INCONSISTENT


cdef inline bint blend_planes(
    Hull* h, Py_ssize_t d, Py_ssize_t facet, Py_ssize_t inner, Py_ssize_t outer
) noexcept nogil:
    """The plane through the point and the ridge between a visible and an invisible facet."""
    cdef Py_ssize_t k = d + 1, i
    cdef double* plane = h.planes + facet * k
    cdef double of_outer = h.excess[inner], of_inner = -h.excess[outer], scale = 0
    if of_outer == 0 and of_inner == 0:
        of_inner = 1
    for i in range(k):
        plane[i] = of_outer * h.planes[outer * k + i] + of_inner * h.planes[inner * k + i]
    if h.vertices[facet * k] == INFINITE:
        scale = sqrt(dot(plane, plane, d))
    else:
        if h.vertices[outer * k] != INFINITE:
            scale += of_outer
        if h.vertices[inner * k] != INFINITE:
            scale += of_inner
        h.last = facet
    if not scale > 0:
        return False
    scale = 1 / scale
    for i in range(k):
        plane[i] *= scale
    return True


cdef inline Status insert(
    Py_ssize_t d, Hull* h, int point, const double* x, double height
) noexcept nogil:
    cdef Py_ssize_t k = d + 1, n_cavity = 1, n_created = 0, c = 0, i, j
    cdef int inner = find_visible(h, d, x, height), outer, facet
    cdef int visible = 2 * point + 1, invisible = 2 * point
    cdef double value
    if inner < 0:
        return OK
    h.cavity[0] = inner
    h.seen[inner] = visible
    h.excess[inner] = excess(h, d, inner, x, height)
    h.last = -1
    while c < n_cavity:
        inner = h.cavity[c]
        c += 1
        if h.size + k > h.capacity and (h.size > h.limit or not reserve(h, 2 * h.capacity)):
            return TOO_LARGE
        for j in range(k):
            outer = h.neighbours[inner * k + j]
            if h.seen[outer] == visible:
                continue
            if h.seen[outer] != invisible:
                value = h.excess[outer] = excess(h, d, outer, x, height)
                if value == 0 and h.vertices[outer * k] == INFINITE:
                    # A point in the plane of a wall sees it if it sees the roof above it.
                    value = excess(h, d, h.neighbours[outer * k], x, height)
                if value > 0:
                    h.seen[outer] = visible
                    h.cavity[n_cavity] = outer
                    n_cavity += 1
                    continue
                h.seen[outer] = invisible
            if h.n_free:
                h.n_free -= 1
                facet = h.free_facets[h.n_free]
            else:
                facet = h.size
                h.size += 1
            for i in range(k):
                h.vertices[facet * k + i] = h.vertices[inner * k + i]
                if h.neighbours[outer * k + i] == inner:
                    h.neighbours[outer * k + i] = facet
            h.vertices[facet * k + j] = point
            h.neighbours[facet * k + j] = outer
            h.seen[facet] = -1
            h.created[n_created] = facet
            n_created += 1
            if not blend_planes(h, d, facet, inner, outer):
                return INCONSISTENT
    h.work += n_created
    for c in range(n_cavity):
        h.vertices[h.cavity[c] * k] = DEAD
        h.free_facets[h.n_free] = h.cavity[c]
        h.n_free += 1
    return link(h, d, n_created, point) if h.last >= 0 else INCONSISTENT


cdef void start(
    Hull* h, const int[::1] order, const double[:, ::1] barycentric, const double[::1] heights
) noexcept nogil:
    """Facet 0 is the first simplex; facet 1 + j is the wall opposite its vertex j."""
    cdef Py_ssize_t d = h.d, k = d + 1, i, j, wall, source
    cdef double length
    memset(h.planes, 0, k * sizeof(double))
    for j in range(k):
        wall = 1 + j
        h.vertices[j] = order[j]
        h.neighbours[j] = wall
        length = sqrt(dot(&barycentric[j, 0], &barycentric[j, 0], d))
        for i in range(k):
            h.planes[i] -= heights[order[j]] * barycentric[j, i]
            h.planes[wall * k + i] = -barycentric[j, i] / length
            source = 0 if i == j else i
            h.vertices[wall * k + i] = INFINITE if i == 0 else order[source]
            h.neighbours[wall * k + i] = 0 if i == 0 else 1 + source
    for j in range(k + 1):
        h.seen[j] = -1
    h.size = k + 1


cdef tuple collect_roof(Hull* h):
    cdef Py_ssize_t k = h.d + 1, facet, j, count = 0
    cdef int* renumbered = h.seen
    for facet in range(h.size):
        renumbered[facet] = count if h.vertices[facet * k] >= 0 else -1
        count += h.vertices[facet * k] >= 0
    result = np.empty((count, k), dtype=np.intc), np.empty((count, k), dtype=np.intc)
    cdef int[:, ::1] simplices = result[0], neighbours = result[1]
    for facet in range(h.size):
        if renumbered[facet] >= 0:
            for j in range(k):
                simplices[renumbered[facet], j] = h.vertices[facet * k + j]
                neighbours[renumbered[facet], j] = renumbered[h.neighbours[facet * k + j]]
    return result


def upper_hull(
    const double[:, ::1] points,
    const double[::1] heights,
    const int[::1] order,
    const double[:, ::1] first_barycentric,
    double wall_tolerance,
    Py_ssize_t max_facets,
):
    """Return a status, and the roof's simplices and neighbours (-1 at the boundary) or None.

    Points are inserted in `order`. Its first d + 1 span a simplex, whose barycentric coordinates
    are ``first_barycentric @ (x, 1)``.
    """
    cdef Hull h
    cdef Py_ssize_t d = points.shape[1], i
    cdef int point
    cdef Status status = OK
    memset(&h, 0, sizeof(Hull))
    h.d, h.limit, h.wall_tolerance = d, max_facets, wall_tolerance
    try:
        if not reserve(&h, 2 * points.shape[0] + 64):
            return TOO_LARGE, None
        with nogil:
            start(&h, order, first_barycentric, heights)
            for i in range(d + 1, order.shape[0]):
                point = order[i]
                status = <Status>by_dimension(
                    d, insert, &h, point, &points[point, 0], heights[point]
                )
                if status != OK:
                    break
                if h.work > 200000:
                    h.work = 0
                    with gil:
                        PyErr_CheckSignals()
        return status, collect_roof(&h) if status == OK else None
    finally:
        release(&h)
