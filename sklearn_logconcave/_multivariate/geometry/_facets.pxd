# How a hull under construction keeps its facets: records in one block of memory.
#
# A record is a plane, the vertices, the neighbours' facing sides, and a mark. A facet is known by
# its record's offset in bytes. A side is a facet plus four times one of its slots, so that either
# is found with a mask, and the side's entry among the neighbours with an addition.

from libc.stdint cimport uint32_t

from ..._core._buffer cimport prefetch
from ._lanes cimport LANES, Lanes, sum_lanes

ctypedef uint32_t Facet
ctypedef uint32_t Side


cdef inline Side slot_mask(Py_ssize_t d) noexcept nogil:
    return 15 if d < 4 else 31 if d < 8 else 127


cdef inline Facet record_size(Py_ssize_t d) noexcept nogil:
    return ((d + 2) * (sizeof(double) + 2 * sizeof(int)) + slot_mask(d)) & ~slot_mask(d)


cdef inline Side side_at(Facet facet, Py_ssize_t slot) noexcept nogil:
    return facet + slot * sizeof(Side)


cdef inline Facet facet_of(Py_ssize_t d, Side side) noexcept nogil:
    return side & ~slot_mask(d)


cdef inline size_t slot_of(Py_ssize_t d, Side side) noexcept nogil:
    return (side & slot_mask(d)) // sizeof(Side)


cdef inline double* plane_of(char* facets, Facet facet) noexcept nogil:
    return <double*>(facets + facet)


cdef inline int* vertices_of(char* facets, Py_ssize_t d, Facet facet) noexcept nogil:
    return <int*>(plane_of(facets, facet) + d + 2)


cdef inline Side* facing(char* facets, Py_ssize_t d, Side side) noexcept nogil:
    """Where the side that faces this one is kept. For a facet, that is the list of them all."""
    return <Side*>(vertices_of(facets, d, side) + d + 1)


cdef inline Facet neighbour_of(
    char* facets, Py_ssize_t d, Facet facet, Py_ssize_t slot
) noexcept nogil:
    return facet_of(d, facing(facets, d, facet)[slot])


cdef inline int* mark_of(char* facets, Py_ssize_t d, Facet facet) noexcept nogil:
    return <int*>(facing(facets, d, facet) + d + 1)


cdef inline double plane_at(const double* plane, Py_ssize_t d, const double* x) noexcept nogil:
    """The inner product of d + 2 numbers."""
    cdef Py_ssize_t whole = (d + 2) // LANES, i
    cdef Lanes products
    cdef double total = 0
    if whole:
        products = (<const Lanes*>plane)[0] * (<const Lanes*>x)[0]
        for i in range(1, whole):
            products += (<const Lanes*>plane)[i] * (<const Lanes*>x)[i]
        total = sum_lanes(products)
    for i in range(whole * LANES, d + 2):
        total += plane[i] * x[i]
    return total


cdef inline void prefetch_neighbours(char* facets, Py_ssize_t d, Facet facet) noexcept nogil:
    cdef const char* record
    cdef Py_ssize_t j
    for j in range(d + 1):
        record = facets + neighbour_of(facets, d, facet, j)
        prefetch(record)
        prefetch(record + record_size(d) - 1)
