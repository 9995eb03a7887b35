"""A triangulation of a convex set: volumes, barycentric coordinates and point location."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcmp

from ..._core._team cimport Task, Team, count_parts, current_team, part_start
from ._dimension cimport MAX_NODES, by_dimension, dot
from ._elimination cimport MAX_GRADIENTS, batch_determinants, batch_gradients, fill_batch
from ._lanes cimport LANES, Lanes, avx2_chosen, avx2_void, get_lane

import numpy as np

# In whitened units: a walk ignores the first distance, and may end the second away from its goal.
cdef double SLACK = 1e-13
cdef double NEAR = 1e-9
cdef enum:
    LEAST_PART = 600  # simplices or points
    SIMPLICES_PER_WALK = 40  # with fewer, a table of gradients is cheaper than computing them anew

cdef struct Job:
    const Cells* cells
    Py_ssize_t size, parts
    bint inverting
    const double* heights
    int* hosts
    double* result


cdef inline void measure_part(Py_ssize_t d, Job* job, Py_ssize_t part) noexcept nogil:
    """Determinants, or gradients."""
    cdef Py_ssize_t first = part_start(job.size, job.parts, part), width = (d + 1) * d, lane, j
    cdef Py_ssize_t end = part_start(job.size, job.parts, part + 1), used
    cdef int[LANES] batch
    cdef Lanes[MAX_GRADIENTS] values
    while first < end:
        used = fill_batch(batch, first, end)
        if job.inverting:
            batch_gradients(d, job.cells.points, job.cells.simplices, batch, values)
            for lane in range(used):
                for j in range(width):
                    job.result[(first + lane) * width + j] = get_lane(values[j], lane)
        else:
            batch_determinants(d, job.cells.points, job.cells.simplices, batch, values)
            for lane in range(used):
                job.result[first + lane] = get_lane(values[0], lane)
        first += LANES


cdef void measure_plain(Job* job, Py_ssize_t part) noexcept nogil:
    by_dimension(job.cells.d, measure_part, job, part)


cdef avx2_void measure_avx2(Job* job, Py_ssize_t part) noexcept nogil:
    by_dimension(job.cells.d, measure_part, job, part)


cdef measure(const Cells* cells, bint inverting, double* result):
    cdef Team team = current_team()
    cdef Py_ssize_t parts = count_parts(cells.count, LEAST_PART)
    cdef Job job = Job(cells, cells.count, parts, inverting, NULL, NULL, result)
    with nogil:
        team.run(<Task>measure_avx2 if avx2_chosen() else <Task>measure_plain, &job, parts)


cdef void invert_one(const Cells* cells, int simplex, double* gradients) noexcept nogil:
    cdef Cells alone = cells[0]
    alone.simplices += simplex * (cells.d + 1)
    cdef Job job = Job(&alone, 1, 1, True, NULL, NULL, gradients)
    if avx2_chosen():
        measure_avx2(&job, 0)
    else:
        measure_plain(&job, 0)


cdef inline double distance_beyond(
    const double* gradient, Py_ssize_t d, double coordinate
) noexcept nogil:
    return -coordinate / sqrt(dot(gradient, gradient, d))


cdef double snap(
    const Cells* cells, Py_ssize_t simplex, const double* x, double* coordinates
) noexcept nogil:
    """Move x's coordinates into the simplex; return the squared distance moved.

    In a sliver, merely clipping them would slide the point far along it. So first project onto
    the face that x is furthest beyond.
    """
    cdef Py_ssize_t d = cells.d, j, axis, slot = -1
    cdef double[MAX_GRADIENTS] room
    cdef const double* gradients = gradients_of(cells, d, simplex, room)
    cdef double furthest = 0, total = 0, distance = 0, move
    for j in range(d + 1):
        if coordinates[j] < 0:
            move = distance_beyond(gradients + j * d, d, coordinates[j])
            if move > furthest:
                furthest, slot = move, j
    if slot < 0:
        return 0
    move = coordinates[slot] / dot(gradients + slot * d, gradients + slot * d, d)
    for j in range(d + 1):
        coordinates[j] -= move * dot(gradients + j * d, gradients + slot * d, d)
        coordinates[j] = max(coordinates[j], 0.0)
        total += coordinates[j]
    for j in range(d + 1):
        coordinates[j] /= total
    for axis in range(d):
        move = -x[axis]
        for j in range(d + 1):
            move += coordinates[j] * cells.points[cells.simplices[simplex * (d + 1) + j] * d + axis]
        distance += move * move
    return distance


cdef double snapped(
    const Cells* cells, Py_ssize_t simplex, const double* x, double* coordinates
) noexcept nogil:
    cdef double[MAX_GRADIENTS] room
    cdef const double* gradients = gradients_of(cells, cells.d, simplex, room)
    barycentric(cells, cells.d, simplex, gradients, x, coordinates)
    return snap(cells, simplex, x, coordinates)


cdef int search_all(const Cells* cells, const double* x, double* coordinates) noexcept nogil:
    cdef int simplex, best = 0
    cdef double distance, least = INFINITY
    for simplex in range(cells.count):
        distance = snapped(cells, simplex, x, coordinates)
        if distance < least:
            least, best = distance, simplex
    snapped(cells, best, x, coordinates)
    return best


cdef inline Py_ssize_t careful_exit(
    const Cells* cells, Py_ssize_t d, int simplex, int previous, const double* gradients,
    const double* coordinates,
) noexcept nogil:
    """The face to leave by, or -1: never back, out of the hull, or for a rounding error."""
    cdef Py_ssize_t j, slot = -1
    cdef int neighbour
    cdef double lowest = 0
    for j in range(d + 1):
        neighbour = cells.neighbours[simplex * (d + 1) + j]
        if coordinates[j] < lowest and neighbour >= 0 and neighbour != previous:
            if coordinates[j] < -1e-3 or (
                distance_beyond(gradients + j * d, d, coordinates[j]) > SLACK
            ):
                lowest, slot = coordinates[j], j
    return slot


cdef inline int walk(
    Py_ssize_t d, const Cells* cells, const double* x, int simplex, double* coordinates
) noexcept nogil:
    cdef Py_ssize_t k = d + 1, j, slot, _
    cdef int previous = -1, neighbour
    cdef double lowest
    cdef double[MAX_GRADIENTS] room
    cdef const double* gradients
    for _ in range(min(cells.count, 20000) + 1):
        gradients = gradients_of(cells, d, simplex, room)
        barycentric(cells, d, simplex, gradients, x, coordinates)
        lowest, slot = coordinates[0], 0
        for j in range(1, k):
            slot += (j - slot) * (coordinates[j] < lowest)
            lowest = min(lowest, coordinates[j])
        if lowest >= 0:
            return simplex
        neighbour = cells.neighbours[simplex * k + slot]
        if lowest >= -1e-3 or neighbour < 0 or neighbour == previous:
            slot = careful_exit(cells, d, simplex, previous, gradients, coordinates)
            if slot < 0:
                if snap(cells, simplex, x, coordinates) <= NEAR * NEAR:
                    return simplex
                break
        previous, simplex = simplex, cells.neighbours[simplex * k + slot]
    # Slivers can trap a walk or stop it early.
    return search_all(cells, x, coordinates)


cdef int locate(
    const Cells* cells, const double* x, int start, double* coordinates
) noexcept nogil:
    """The simplex of a point within the hull or a rounding error from it, and its coordinates."""
    return by_dimension(cells.d, walk, cells, x, start, coordinates)


cdef inline double height_at(
    const Cells* cells, const double* heights, Py_ssize_t simplex, const double* x,
    const double* coordinates,
) noexcept nogil:
    cdef Py_ssize_t d = cells.d, j
    cdef const int* corners = cells.simplices + simplex * (d + 1)
    cdef double total = 0
    for j in range(d + 1):
        # A vertex's coordinates are inexact in a sliver, and a very deep corner would magnify that.
        if coordinates[j] > 0.5:
            if memcmp(x, cells.points + corners[j] * d, d * sizeof(double)) == 0:
                return heights[corners[j]]
        total += coordinates[j] * heights[corners[j]]
    return total


cdef inline void drape_part(Py_ssize_t d, Job* job, Py_ssize_t part) noexcept nogil:
    """On entry a vertex's host is one of its simplices, and any other point's is -1."""
    cdef Py_ssize_t i, j
    cdef double[MAX_NODES] coordinates
    cdef double height
    cdef int simplex = 0
    for i in range(
        part_start(job.size, job.parts, part), part_start(job.size, job.parts, part + 1)
    ):
        if job.hosts[i] >= 0:
            simplex, job.hosts[i] = job.hosts[i], -1
            continue
        simplex = walk(d, job.cells, job.cells.points + i * d, simplex, coordinates)
        height = 0
        for j in range(d + 1):
            height += coordinates[j] * job.heights[job.cells.simplices[simplex * (d + 1) + j]]
        job.hosts[i], job.result[i] = simplex, height


cdef void drape_task(Job* job, Py_ssize_t part) noexcept nogil:
    by_dimension(job.cells.d, drape_part, job, part)


cdef inline void convexity_part(Py_ssize_t d, Job* job, Py_ssize_t part) noexcept nogil:
    cdef const Cells* cells = job.cells
    cdef Py_ssize_t k = d + 1, here, slot, j
    cdef int there, far
    cdef double[MAX_NODES] coordinates
    cdef double[MAX_GRADIENTS] room
    cdef const double* gradients
    cdef double worst = 0, rise, scale, height
    for here in range(
        part_start(job.size, job.parts, part), part_start(job.size, job.parts, part + 1)
    ):
        gradients = gradients_of(cells, d, here, room)
        for slot in range(k):
            there = cells.neighbours[here * k + slot]
            if there < 0:
                continue
            far = cells.simplices[there * k + facing_slot(cells, k, there, here)]
            barycentric(cells, d, here, gradients, cells.points + far * d, coordinates)
            rise, scale = job.heights[far], fabs(job.heights[far])
            for j in range(k):
                height = job.heights[cells.simplices[here * k + j]]
                rise -= coordinates[j] * height
                scale += fabs(coordinates[j]) * (1 + fabs(height))
            worst = max(worst, rise / scale)
    job.result[part] = worst


cdef void convexity_task(Job* job, Py_ssize_t part) noexcept nogil:
    by_dimension(job.cells.d, convexity_part, job, part)


cdef class Mesh:
    """Simplices over `points`, with the neighbour opposite each vertex (-1 at the boundary)."""

    def __init__(self, points, simplices, neighbours):
        cdef const double[:, ::1] point_view = points
        cdef const int[:, ::1] simplex_view = simplices, neighbour_view = neighbours
        cdef Py_ssize_t count = simplex_view.shape[0], d = point_view.shape[1], i
        self.points, self.simplices, self.neighbours = points, simplices, neighbours
        self.cells = Cells(
            d, count, &point_view[0, 0], &simplex_view[0, 0], &neighbour_view[0, 0], NULL
        )
        self.determinants = np.empty(count)
        cdef double[::1] determinants = self.determinants
        measure(&self.cells, False, &determinants[0])
        cdef double total = 0, least = INFINITY
        for i in range(count):
            total, least = total + determinants[i], min(least, determinants[i])
        self.total_determinant, self.least_determinant = total, least

    cdef const Cells* tabulated(self) except NULL:
        """The cells, with their table of gradients."""
        cdef Py_ssize_t d = self.cells.d
        cdef double[:, :, ::1] table
        if self.table is None:
            table = array = np.empty((self.cells.count, d + 1, d))
            measure(&self.cells, True, &table[0, 0, 0])
            # Another thread may have got here first, and be reading its table.
            if self.table is None:
                self.table, self.cells.gradients = array, &table[0, 0, 0]
        return &self.cells

    @property
    def gradients(self):
        """Of each barycentric coordinate: (count, d + 1, d)."""
        self.tabulated()
        return self.table

    def interpolate(
        self, const double[::1] heights, const double[:, ::1] queries, const int[::1] starts
    ):
        """The tent at queries inside the hull, walking from `starts`."""
        cdef Py_ssize_t i
        cdef double[MAX_NODES] coordinates
        cdef int host
        result = np.empty(queries.shape[0])
        cdef double[::1] values = result
        if queries.shape[0] * SIMPLICES_PER_WALK > self.cells.count:
            self.tabulated()
        with nogil:
            for i in range(queries.shape[0]):
                host = locate(&self.cells, &queries[i, 0], starts[i], coordinates)
                values[i] = height_at(&self.cells, &heights[0], host, &queries[i, 0], coordinates)
        return result

    def drape(self, const double[::1] heights):
        """The tent at the mesh's own points, and the simplex over each one that is no vertex.

        Vertices get -1. Each walk starts at the point before, so points should be in spatial order.
        """
        cdef Py_ssize_t k = self.cells.d + 1, n = heights.shape[0], hidden = 0, i, j
        result = np.empty(n), np.empty(n, dtype=np.intc)
        cdef double[::1] values = result[0]
        cdef int[::1] hosts = result[1]
        for i in range(n):
            values[i], hosts[i] = heights[i], -1
        for i in range(self.cells.count):
            for j in range(k):
                hosts[self.cells.simplices[i * k + j]] = i
        for i in range(n):
            hidden += hosts[i] < 0
        if hidden * SIMPLICES_PER_WALK > self.cells.count:
            self.tabulated()
        cdef Team team = current_team()
        cdef Py_ssize_t parts = count_parts(n, LEAST_PART)
        cdef Job job = Job(&self.cells, n, parts, False, &heights[0], &hosts[0], &values[0])
        with nogil:
            team.run(<Task>drape_task, &job, parts)
        return result

    def convexity(self, const double[::1] heights):
        """The most that a vertex rises above a neighbouring plane, relative to rounding's scale."""
        cdef Py_ssize_t count = self.cells.count, parts = count_parts(count, LEAST_PART)
        cdef double[::1] worst = np.empty(parts)
        cdef Team team = current_team()
        cdef Job job = Job(&self.cells, count, parts, False, &heights[0], NULL, &worst[0])
        with nogil:
            team.run(<Task>convexity_task, &job, parts)
        return max(worst)

    def sum_at_vertices(self, const double[:, ::1] values):
        """For each point, the sum of the values at the corners where it stands."""
        cdef const double* flat = &values[0, 0]
        cdef Py_ssize_t corner
        result = np.zeros(len(self.points))
        cdef double[::1] sums = result
        for corner in range(self.cells.count * (self.cells.d + 1)):
            sums[self.cells.simplices[corner]] += flat[corner]
        return result

    def degrees(self):
        """The number of simplices at each point."""
        cdef Py_ssize_t corner
        result = np.zeros(len(self.points), dtype=np.intc)
        cdef int[::1] counts = result
        for corner in range(self.cells.count * (self.cells.d + 1)):
            counts[self.cells.simplices[corner]] += 1
        return result
