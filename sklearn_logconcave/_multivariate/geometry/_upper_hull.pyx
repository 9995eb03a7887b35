"""Upper convex hull of lifted points, by incremental insertion: whole, or in two halves.

A *ray* is a point at infinity, ``(direction, 0, slope)``. It removes the facets that rise less
than `slope` along `direction`, and its opposite removes the others: two halves for two threads.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt
from libc.stdint cimport UINT32_MAX, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..._core._buffer cimport reserve
from ..._core._splitmix cimport next_bits
from ..._core._team cimport Task, Team, current_team
from ._dimension cimport MAX_NODES, by_dimension, dot
from ._facets cimport (
    Facet, Side, facing, mark_of, neighbour_of, plane_of, record_size, side_at, vertices_of,
)
from ._insertion cimport (
    DEAD, INFINITE, OK, RAY, SCRAP, TOO_LARGE, Hull, free_enough, insert, widen_cavity,
)
from ._lanes cimport avx2_chosen, avx2_void

import numpy as np

cdef enum:
    CODED_SPECIALS = 2
    WORK_BETWEEN_SIGNALS = 1_000_000  # facets created

cdef enum Neighbour:
    NOWHERE = -1
    OTHER_HALF = -2

cdef struct Seam:  # a ridge whose other facet has the ray
    uint64_t key
    Py_ssize_t place  # among the neighbours


cdef inline void insert_some(Py_ssize_t d, Hull* h) noexcept nogil:
    """The ray if there is one, and then points, until it is time to look for Ctrl-C."""
    cdef double[MAX_NODES] x
    cdef int point
    cdef Py_ssize_t i
    h.work = 0
    while h.status == OK and h.work < WORK_BETWEEN_SIGNALS:
        if h.has_ray:
            point, h.has_ray = RAY, False
            memcpy(x, h.ray, sizeof(x))
        elif h.inserted < h.n_points:
            point = h.order[h.inserted]
            h.inserted += 1
            for i in range(d):
                x[i] = h.points[point * d + i]
            x[d], x[d + 1] = 1, h.heights[point]
        else:
            break
        h.status = insert(d, h, point, x)


cdef void start(Hull* h, const double* barycentric) noexcept nogil:
    """After the scrap come the first simplex, and the wall opposite each of its vertices."""
    cdef Py_ssize_t d = h.d, k = d + 1, i, j, source
    cdef Facet roof = record_size(d), wall
    cdef char* facets
    cdef const double* row
    h.size, h.n_free, h.inserted, h.last, h.status = 0, 0, k, roof, TOO_LARGE
    if not (free_enough(h, d, k + 2, 0) and widen_cavity(h, k + 1)):
        return
    h.size, h.n_free, h.status, facets = k + 2, 0, OK, h.facets.data
    memset(h.waiting - CODED_SPECIALS, 0, (CODED_SPECIALS + h.n_points) * sizeof(Side))
    memset(facets, 0, (k + 2) * record_size(d))
    vertices_of(facets, d, SCRAP)[0] = DEAD
    plane_of(facets, roof)[k], mark_of(facets, d, roof)[0] = 1, INFINITE
    for j in range(k):
        wall, row = (2 + j) * record_size(d), barycentric + j * k
        vertices_of(facets, d, roof)[j], facing(facets, d, roof)[j] = h.order[j], side_at(wall, 0)
        mark_of(facets, d, wall)[0] = INFINITE
        for i in range(k):
            plane_of(facets, roof)[i] -= h.heights[h.order[j]] * row[i]
            plane_of(facets, wall)[i] = -row[i] / sqrt(dot(row, row, d))
            # The wall has the simplex's vertices, but slot j holds vertex 0.
            source = 0 if i == j else i
            vertices_of(facets, d, wall)[i] = h.order[source]
            facing(facets, d, wall)[i] = side_at((2 + source) * record_size(d), j if j else source)
        vertices_of(facets, d, wall)[0], facing(facets, d, wall)[0] = INFINITE, side_at(roof, j)


cdef inline void number_roof(Py_ssize_t d, Hull* h) noexcept nogil:
    """Each facet's mark becomes its number in the roof, or a `Neighbour`."""
    cdef Py_ssize_t count = 0, i, j
    cdef const int* vertices
    cdef int lowest
    for i in range(h.size):
        vertices = vertices_of(h.facets.data, d, i * record_size(d))
        lowest = vertices[0]
        for j in range(1, d + 1):
            lowest = min(lowest, vertices[j])
        mark_of(h.facets.data, d, i * record_size(d))[0] = (
            count if lowest >= 0 else NOWHERE if vertices[0] == INFINITE else OTHER_HALF
        )
        count += lowest >= 0
    h.n_roof, h.n_seams = count, 0
    # Each seam belongs to another facet outside the roof.
    if not reserve(&h.seams, (h.size - count) * sizeof(Seam)):
        h.status = TOO_LARGE


cdef inline void advance(Py_ssize_t d, Hull* h) noexcept nogil:
    insert_some(d, h)
    if h.status == OK and h.inserted == h.n_points and h.n_roof < 0:
        number_roof(d, h)


cdef void advance_plain(Hull* hulls, Py_ssize_t part) noexcept nogil:
    by_dimension(hulls.d, advance, hulls + part)


cdef avx2_void advance_avx2(Hull* hulls, Py_ssize_t part) noexcept nogil:
    by_dimension(hulls.d, advance, hulls + part)


cdef void add_seam(Hull* h, Py_ssize_t place, const int* vertices, Py_ssize_t slot) noexcept nogil:
    cdef Seam* seam = <Seam*>h.seams.data + h.n_seams
    cdef Py_ssize_t j
    seam.key, seam.place = -h.codes[vertices[slot]], place
    for j in range(h.d + 1):
        seam.key += h.codes[vertices[j]]
    h.n_seams += 1
    h.neighbours[place] = NOWHERE


cdef inline void collect_roof(Py_ssize_t d, Hull* h) noexcept nogil:
    cdef char* facets = h.facets.data
    cdef Py_ssize_t k = d + 1, i, j, row
    cdef Facet facet
    cdef int other
    for i in range(h.size):
        facet = i * record_size(d)
        if mark_of(facets, d, facet)[0] >= 0:
            row = (h.first_number + mark_of(facets, d, facet)[0]) * k
            for j in range(k):
                other = mark_of(facets, d, neighbour_of(facets, d, facet, j))[0]
                h.simplices[row + j] = vertices_of(facets, d, facet)[j]
                h.neighbours[row + j] = other + h.first_number * (other >= 0)
                if other == OTHER_HALF:
                    add_seam(h, row + j, vertices_of(facets, d, facet), j)


cdef void collect_task(Hull* hulls, Py_ssize_t part) noexcept nogil:
    by_dimension(hulls.d, collect_roof, hulls + part)


cdef class HullBuilder:
    """Builds roofs over one set of points, in memory that it keeps for the next.

    Points are inserted in `order`. Its first d + 1 span a simplex, whose barycentric coordinates
    are ``first_barycentric @ (x, 1)``.
    """

    cdef Hull[2] hulls
    cdef const double[:, ::1] points, first_barycentric
    cdef const int[::1] order
    cdef uint64_t[::1] codes
    cdef Side[:, ::1] waiting

    def __init__(self, points, order, first_barycentric, double wall_tolerance):
        cdef Hull* h
        cdef Py_ssize_t i
        cdef uint64_t state = 0
        self.points, self.order, self.first_barycentric = points, order, first_barycentric
        # Keys are sums of even codes, plus one. Being odd, none can make a product vanish.
        self.codes = np.empty(CODED_SPECIALS + len(points), dtype=np.uint64)
        for i in range(self.codes.shape[0]):
            self.codes[i] = next_bits(&state) << 1
        self.waiting = np.empty((2, len(self.codes)), dtype=np.uint32)
        for part in range(2):
            h = &self.hulls[part]
            h.n_points, h.d = points.shape
            h.points, h.order, h.wall_tolerance = &self.points[0, 0], &self.order[0], wall_tolerance
            h.codes, h.waiting = &self.codes[CODED_SPECIALS], &self.waiting[part, CODED_SPECIALS]

    def __dealloc__(self):
        for part in range(2):
            free(self.hulls[part].facets.data)
            free(self.hulls[part].free_facets.data)
            free(self.hulls[part].cavity.data)
            free(self.hulls[part].horizon.data)
            free(self.hulls[part].links.data)
            free(self.hulls[part].seams.data)
            free(self.hulls[part].filled_links.data)

    def build(self, const double[::1] heights, Py_ssize_t max_facets, ray=None):
        """Return whether it outgrew its room, and the simplices and neighbours or None.

        With a ray, the roof comes in two halves, for the caller to join along their `seams`.
        """
        cdef Py_ssize_t parts = 1 if ray is None else 2, part
        cdef Task task = <Task>advance_avx2 if avx2_chosen() else <Task>advance_plain
        cdef Team team = current_team()
        cdef bint finished = False
        cdef Hull* h
        for part in range(parts):
            h = &self.hulls[part]
            h.heights, h.n_roof, h.has_ray = &heights[0], -1, ray is not None
            h.limit = min(max_facets // parts, <Py_ssize_t>(UINT32_MAX // record_size(h.d)))
            for i in range(h.has_ray * (h.d + 2)):
                h.ray[i] = -ray[i] if part else ray[i]
            start(h, &self.first_barycentric[0, 0])
        while not finished:
            with nogil:
                team.run(task, self.hulls, parts)
            PyErr_CheckSignals()
            for part in range(parts):
                if self.hulls[part].status != OK:
                    return self.hulls[part].status == TOO_LARGE, None
            finished = self.hulls[0].n_roof >= 0 and self.hulls[parts - 1].n_roof >= 0
        return False, self.roof(team, parts)

    def seams(self):
        """For each ridge at the edge of a half: a hash of its vertices, and its place."""
        pairs = np.frombuffer(b"".join([
            self.hulls[part].seams.data[:self.hulls[part].n_seams * sizeof(Seam)]
            for part in range(2)
        ]), np.dtype([("key", np.uint64), ("place", np.intp)], align=True))
        return pairs["key"], pairs["place"]

    def first_half(self):
        """Its number of simplices."""
        return self.hulls[0].n_roof

    cdef tuple roof(self, Team team, Py_ssize_t parts):
        cdef Py_ssize_t count = 0, part
        for part in range(parts):
            self.hulls[part].first_number = count
            count += self.hulls[part].n_roof
        shape = count, self.hulls[0].d + 1
        result = np.empty(shape, dtype=np.intc), np.empty(shape, dtype=np.intc)
        cdef int[:, ::1] simplices = result[0], neighbours = result[1]
        if count:
            for part in range(parts):
                self.hulls[part].simplices = &simplices[0, 0]
                self.hulls[part].neighbours = &neighbours[0, 0]
            with nogil:
                team.run(<Task>collect_task, self.hulls, parts)
        return result
