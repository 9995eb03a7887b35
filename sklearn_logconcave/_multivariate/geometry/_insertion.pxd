# Inserting a lifted point into an upper convex hull.
#
# The hull is closed by vertical *walls*: facets whose first vertex is the point at minus infinity.
# The other facets form the *roof*. A facet's plane is stored as d slopes, an offset, and 1 for the
# roof or 0 for a wall, such that the *excess* of a point, positive if it sees the facet, is
# ``plane . (x, 1, height)``. A new plane is a positive combination of the two that meet at its
# horizon ridge, so rounding errors add up instead of multiplying. Predicates are not exact: the
# caller checks the result and turns to Qhull if it is no triangulation.
#
# Whether a neighbour is visible, or a ridge already seen, is a coin toss to the processor. So the
# inner loops always write, and then advance a counter by the outcome.

from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from ..._core._buffer cimport Buffer, prefetch, reserve
from ._dimension cimport MAX_NODES, dot
from ._facets cimport (
    Facet, Side, facet_of, facing, mark_of, neighbour_of, plane_at, plane_of, prefetch_neighbours,
    record_size, side_at, slot_of, vertices_of,
)
from ._lanes cimport LANES, Lanes

cdef enum:
    INFINITE = -1
    RAY = -2
    DEAD = -3
    SCRAP = 0  # the facet whose side an empty link holds
    LOOK_AHEAD = 3  # facets whose memory is asked for early
    CACHED_CELLS = 8192  # the largest hash table that needs no looking ahead
    LEAST_CELLS = 512
    CELLS_PER_LINK = 2
    BATCH = 64  # facets whose sides are listed at once: all of a horizon's would take megabytes
    BATCH_SIDES = BATCH * MAX_NODES
    SPARE_FACETS = 64  # freed beyond the need, so that few insertions must stop for more

cdef enum Status:
    OK
    INCONSISTENT
    TOO_LARGE

cdef struct Visible:
    double excess
    Facet facet

cdef struct Ridge:  # of the horizon
    double inner_excess, outer_excess
    Side inner_side

cdef struct Link:  # zeros when empty
    uint64_t key
    Side side

cdef struct Hull:
    Py_ssize_t d, n_points, limit
    double wall_tolerance
    const double* points
    const double* heights
    const int* order
    const uint64_t* codes  # a random number for each vertex
    double[MAX_NODES] ray
    bint has_ray

    Buffer facets, free_facets, cavity, horizon, links, filled_links, seams
    Py_ssize_t size, n_free, inserted, work
    Py_ssize_t n_cavity, n_horizon, room  # in the cavity and the horizon alike
    Side* waiting  # in two dimensions, at each vertex: a new side that lacks its twin, or SCRAP
    Facet last  # of the roof, near the last insertion
    Status status

    Py_ssize_t n_roof, n_seams, first_number
    int* simplices
    int* neighbours
    char[64] apart  # from the next hull's cache lines


cdef inline bint is_wall(char* facets, Py_ssize_t d, Facet facet) noexcept nogil:
    return vertices_of(facets, d, facet)[0] == INFINITE


cdef inline bint find_visible(Hull* h, Py_ssize_t d, const double* x) noexcept nogil:
    """Move `last` to a facet that x sees, if any. The lowest plane over x is the tent: descend."""
    cdef char* facets = h.facets.data
    cdef Facet facet = SCRAP, best = h.last, other
    cdef double highest = plane_at(plane_of(facets, best), d, x), value
    cdef Py_ssize_t j
    while highest <= 0 and best != facet:
        facet = best
        for j in range(d + 1):
            other = neighbour_of(facets, d, facet, j)
            value = plane_at(plane_of(facets, other), d, x)
            if is_wall(facets, d, other) and value <= h.wall_tolerance:
                continue
            best += (other - best) * (value > highest)
            highest = max(highest, value)
    h.last = best
    return highest > 0


cdef inline bint widen_cavity(Hull* h, Py_ssize_t needed) noexcept nogil:
    h.room = 2 * needed
    if reserve(&h.cavity, h.room * sizeof(Visible)) and reserve(&h.horizon, h.room * sizeof(Ridge)):
        return True
    h.room = 0
    return False


cdef inline bint dig_cavity(Hull* h, Py_ssize_t d, int point, const double* x) noexcept nogil:
    """List the facets that the point sees, from `last` on, and their horizon."""
    cdef Py_ssize_t k = d + 1, n_cavity = 1, n_horizon = 0, c = 0, j
    cdef char* facets = h.facets.data
    cdef Visible* cavity = <Visible*>h.cavity.data
    cdef Ridge* horizon = <Ridge*>h.horizon.data
    cdef Visible inner, upcoming
    cdef bint is_read = False
    cdef Facet outer
    cdef double value, tolerance = h.wall_tolerance
    cdef Py_ssize_t visible
    cavity[0] = Visible(plane_at(plane_of(facets, h.last), d, x), h.last)
    mark_of(facets, d, h.last)[0] = point
    while c < n_cavity:
        if n_cavity + n_horizon + k > h.room:
            if not widen_cavity(h, n_cavity + n_horizon + k):
                return False
            cavity, horizon = <Visible*>h.cavity.data, <Ridge*>h.horizon.data
        if d > 3:
            prefetch_neighbours(facets, d, cavity[min(c + LOOK_AHEAD, n_cavity - 1)].facet)
        inner = upcoming if is_read else cavity[c]
        c += 1
        # Read after the writes below, the next facet would have to wait for their outcomes.
        upcoming, is_read = cavity[c], c < n_cavity
        for j in range(k):
            outer = neighbour_of(facets, d, inner.facet, j)
            value = plane_at(plane_of(facets, outer), d, x)
            visible = value > 0
            if fabs(value) <= tolerance and is_wall(facets, d, outer):
                # A point in the plane of a wall sees it if it sees the roof above it.
                value = 0
                visible = plane_at(plane_of(facets, neighbour_of(facets, d, outer, 0)), d, x) > 0
            cavity[n_cavity].excess, cavity[n_cavity].facet = value, outer
            n_cavity += visible & (mark_of(facets, d, outer)[0] != point)
            mark_of(facets, d, outer)[0] = point
            horizon[n_horizon].inner_excess, horizon[n_horizon].outer_excess = inner.excess, value
            horizon[n_horizon].inner_side = side_at(inner.facet, j)
            n_horizon += 1 - visible
    h.n_cavity, h.n_horizon = n_cavity, n_horizon
    return True


cdef inline bint free_enough(
    Hull* h, Py_ssize_t d, Py_ssize_t needed, Py_ssize_t returned
) noexcept nogil:
    """Put `needed` facets on the free stack, with room for `returned` more."""
    cdef Py_ssize_t fresh = needed - h.n_free + SPARE_FACETS if needed > h.n_free else 0, i
    cdef Facet facet
    if not reserve(&h.free_facets, (h.n_free + fresh + returned) * sizeof(Facet)):
        return False
    if fresh == 0:
        return True
    if h.size + fresh > h.limit or not reserve(&h.facets, (h.size + fresh) * record_size(d)):
        return False
    for i in range(fresh):
        facet = (<Facet*>h.free_facets.data)[h.n_free + i] = (h.size + i) * record_size(d)
        vertices_of(h.facets.data, d, facet)[0] = DEAD
    h.n_free += fresh
    h.size += fresh
    return True


cdef inline Py_ssize_t prepare_links(Hull* h, Py_ssize_t count) noexcept nogil:
    """The size of a hash table for `count` sides, a power of two; 0 without memory."""
    cdef Py_ssize_t size = LEAST_CELLS
    while size < CELLS_PER_LINK * count:
        size *= 2
    if size * <Py_ssize_t>sizeof(Link) > h.links.size:
        if not reserve(&h.filled_links, size * sizeof(Link*)):
            return 0
        if not reserve(&h.links, size * sizeof(Link)):
            return 0
        memset(h.links.data, 0, h.links.size)
    return size


cdef inline bint blend_planes(
    Py_ssize_t d, double* plane, const double* inner, const double* outer, const Ridge* ridge,
    bint wall,
) noexcept nogil:
    """The plane through the point and the ridge between a visible and an invisible facet."""
    cdef double of_outer = ridge.inner_excess, of_inner = -ridge.outer_excess
    cdef double scale = of_outer * outer[d + 1] + of_inner * inner[d + 1]
    cdef Py_ssize_t whole = (d + 2) // LANES, i
    if wall or not scale > 0:
        if of_outer == 0 and of_inner == 0:
            of_inner, scale = 1, inner[d + 1]
        if wall:
            for i in range(d):
                plane[i] = of_outer * outer[i] + of_inner * inner[i]
            scale = sqrt(dot(plane, plane, d))
        if not scale > 0:
            return False
    scale = 1 / scale
    of_outer, of_inner = of_outer * scale, of_inner * scale
    for i in range(whole):
        (<Lanes*>plane)[i] = (
            of_outer * (<const Lanes*>outer)[i] + of_inner * (<const Lanes*>inner)[i]
        )
    for i in range(whole * LANES, d + 2):
        plane[i] = of_outer * outer[i] + of_inner * inner[i]
    return True


cdef inline Py_ssize_t link_by_vertices(Hull* h, char* facets, Facet facet) noexcept nogil:
    """In two dimensions, one vertex tells a new ridge. Return how many have found their twins."""
    cdef Py_ssize_t twins = 0, j
    cdef Side* waiting
    cdef Side side, other
    for j in range(2):
        waiting = h.waiting + vertices_of(facets, 2, facet)[1 - j]
        side, other = side_at(facet, j), waiting[0]
        facing(facets, 2, other)[0] = side
        facing(facets, 2, side)[0] = other
        waiting[0] = side * (other == SCRAP)
        twins += other != SCRAP
    return twins


cdef inline Status create_facets(
    Hull* h, Py_ssize_t d, int point, const Facet* created
) noexcept nogil:
    """Join the point, in the last slot, to each ridge of the horizon."""
    cdef char* facets = h.facets.data
    cdef const Ridge* ridge = <Ridge*>h.horizon.data
    cdef int* vertices
    cdef Facet facet, inner, last = SCRAP
    cdef Side outer_side
    cdef Py_ssize_t twins = 0, i, j
    cdef bint wall
    for i in range(h.n_horizon):
        facet, inner = created[i], facet_of(d, ridge.inner_side)
        vertices = vertices_of(facets, d, facet)
        for j in range(d):
            vertices[j] = vertices_of(facets, d, inner)[j]
        vertices[slot_of(d, ridge.inner_side)] = vertices_of(facets, d, inner)[d]
        vertices[d] = point
        outer_side = facing(facets, d, facet)[d] = facing(facets, d, ridge.inner_side)[0]
        facing(facets, d, outer_side)[0] = side_at(facet, d)
        mark_of(facets, d, facet)[0] = point
        wall = is_wall(facets, d, facet)
        if not blend_planes(
            d, plane_of(facets, facet), plane_of(facets, inner),
            plane_of(facets, facet_of(d, outer_side)), ridge, wall,
        ):
            return INCONSISTENT
        if d == 2:
            twins += link_by_vertices(h, facets, facet)
        last = last if wall else facet
        ridge += 1
    h.last = last
    return INCONSISTENT if last == SCRAP or (d == 2 and twins != h.n_horizon) else OK


cdef inline void list_sides(
    Hull* h, Py_ssize_t d, const Facet* created, Py_ssize_t n_facets, Link* sides
) noexcept nogil:
    """The new facets' sides that have the point, each with a hash of its other vertices."""
    cdef const uint64_t* codes = h.codes
    cdef const int* vertices
    cdef uint64_t whole
    cdef Py_ssize_t i, j
    for i in range(n_facets):
        vertices, whole = vertices_of(h.facets.data, d, created[i]), 1
        for j in range(d):
            whole += codes[vertices[j]]
        for j in range(d):
            sides[i * d + j].key = whole - codes[vertices[j]]
            sides[i * d + j].side = side_at(created[i], j)


cdef inline Status link_facets(Hull* h, Py_ssize_t d, const Facet* created) noexcept nogil:
    """Make neighbours of the new facets that share a ridge, found by a hash of its vertices."""
    cdef Py_ssize_t size = prepare_links(h, h.n_horizon * d), n_filled = 0
    cdef Py_ssize_t first = 0, n_facets, count, i
    cdef char* facets = h.facets.data
    cdef Link* links = <Link*>h.links.data
    cdef Link[BATCH_SIDES] sides
    cdef Link** filled = <Link**>h.filled_links.data
    cdef Link* link
    cdef uint64_t key, cell
    cdef Side side, other
    if size == 0:
        return TOO_LARGE
    while first < h.n_horizon:
        n_facets = min(h.n_horizon - first, BATCH)
        list_sides(h, d, created + first, n_facets, sides)
        first += n_facets
        count = n_facets * d
        for i in range(count):
            if d > 4 and size > CACHED_CELLS:
                key = sides[min(i + d * LOOK_AHEAD, count - 1)].key
                prefetch(links + (key >> 1 & (size - 1)))
            key, side = sides[i].key, sides[i].side
            cell = key >> 1
            link = links + (cell & (size - 1))
            while link.key * (link.key ^ key):
                cell += 1
                link = links + (cell & (size - 1))
            other = link.side
            facing(facets, d, other)[0] = side
            facing(facets, d, side)[0] = other
            link.key, link.side = key, side
            filled[n_filled] = link
            n_filled += other == SCRAP
    for i in range(n_filled):
        filled[i].key, filled[i].side = 0, SCRAP
    # Every ridge occurs an even number of times, so this many ridges means always twice.
    return OK if 2 * n_filled == h.n_horizon * d else INCONSISTENT


cdef inline Status insert(Py_ssize_t d, Hull* h, int point, const double* x) noexcept nogil:
    cdef Py_ssize_t c
    cdef Facet* stack
    cdef Status status
    if not find_visible(h, d, x):
        return OK
    if not (dig_cavity(h, d, point, x) and free_enough(h, d, h.n_horizon, h.n_cavity)):
        return TOO_LARGE
    h.n_free -= h.n_horizon
    h.work += h.n_horizon
    stack = <Facet*>h.free_facets.data + h.n_free
    status = create_facets(h, d, point, stack)
    if status == OK and d != 2:
        status = link_facets(h, d, stack)
    for c in range(h.n_cavity):
        stack[c] = (<Visible*>h.cavity.data)[c].facet
        vertices_of(h.facets.data, d, stack[c])[0] = DEAD
    h.n_free += h.n_cavity
    return status
