"""A triangulation of a convex set: volumes, barycentric coordinates and point location."""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcmp

from ._dimension cimport MAX_NODES, by_dimension, dot

import numpy as np

# In whitened units: a walk ignores the first distance, and may end the second away from its goal.
cdef double SLACK = 1e-13
cdef double NEAR = 1e-9


cdef inline double invert(
    const Cells* cells, Py_ssize_t d, Py_ssize_t simplex, double* gradients
) noexcept nogil:
    """Fill the simplex's barycentric gradients by Gauss-Jordan; return |determinant|."""
    cdef const int* corners = cells.simplices + simplex * (d + 1)
    cdef const double* origin = cells.points + corners[0] * d
    cdef double[MAX_NODES * MAX_NODES] edges
    cdef double* inverse = gradients + d
    cdef double determinant = 1, factor
    cdef Py_ssize_t i, j, c, pivot
    for i in range(d):
        for j in range(d):
            edges[i * d + j] = cells.points[corners[j + 1] * d + i] - origin[i]
            inverse[i * d + j] = i == j
    if d == 2:
        determinant = edges[0] * edges[3] - edges[1] * edges[2]
        factor = 1 / determinant if determinant != 0 else 0
        inverse[0], inverse[1] = edges[3] * factor, -edges[1] * factor
        inverse[2], inverse[3] = -edges[2] * factor, edges[0] * factor
    else:
        for c in range(d):
            pivot = c
            for i in range(c + 1, d):
                if fabs(edges[i * d + c]) > fabs(edges[pivot * d + c]):
                    pivot = i
            determinant *= edges[pivot * d + c]
            if determinant == 0:
                break
            factor = 1 / edges[pivot * d + c]
            for j in range(d):
                edges[pivot * d + j], edges[c * d + j] = (
                    edges[c * d + j], edges[pivot * d + j] * factor
                )
                inverse[pivot * d + j], inverse[c * d + j] = (
                    inverse[c * d + j], inverse[pivot * d + j] * factor
                )
            for i in range(d):
                if i != c:
                    factor = edges[i * d + c]
                    for j in range(d):
                        edges[i * d + j] -= factor * edges[c * d + j]
                        inverse[i * d + j] -= factor * inverse[c * d + j]
    for j in range(d):
        gradients[j] = 0
        for i in range(d):
            gradients[j] -= inverse[i * d + j]
    return fabs(determinant)


cdef inline void invert_all(
    Py_ssize_t d, const Cells* cells, double* gradients, double* determinants
) noexcept nogil:
    cdef Py_ssize_t s
    for s in range(cells.count):
        determinants[s] = invert(cells, d, s, gradients + s * (d + 1) * d)


cdef inline double distance_beyond(
    const Cells* cells, Py_ssize_t d, Py_ssize_t simplex, Py_ssize_t slot, double coordinate
) noexcept nogil:
    cdef const double* gradient = cells.gradients + (simplex * (d + 1) + slot) * d
    return -coordinate / sqrt(dot(gradient, gradient, d))


cdef double snap(
    const Cells* cells, Py_ssize_t simplex, const double* x, double* coordinates
) noexcept nogil:
    """Move x's coordinates into the simplex; return the squared distance moved.

    In a sliver, merely clipping them would slide the point far along it. So first project onto
    the face that x is furthest beyond.
    """
    cdef Py_ssize_t d = cells.d, j, axis, slot = -1
    cdef const double* gradients = cells.gradients + simplex * (d + 1) * d
    cdef double furthest = 0, total = 0, distance = 0, move
    for j in range(d + 1):
        if coordinates[j] < 0:
            move = distance_beyond(cells, d, simplex, j, coordinates[j])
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


cdef int search_all(const Cells* cells, const double* x, double* coordinates) noexcept nogil:
    cdef int simplex, best = 0
    cdef double distance, least = INFINITY
    for simplex in range(cells.count):
        barycentric(cells, cells.d, simplex, x, coordinates)
        distance = snap(cells, simplex, x, coordinates)
        if distance < least:
            least, best = distance, simplex
    barycentric(cells, cells.d, best, x, coordinates)
    snap(cells, best, x, coordinates)
    return best


cdef inline int walk(
    Py_ssize_t d, const Cells* cells, const double* x, int simplex, double* coordinates
) noexcept nogil:
    cdef Py_ssize_t k = d + 1, j, slot, _
    cdef int previous = -1, neighbour
    cdef double lowest
    for _ in range(min(cells.count, 20000) + 1):
        barycentric(cells, d, simplex, x, coordinates)
        lowest, slot = 0, -1
        for j in range(k):
            neighbour = cells.neighbours[simplex * k + j]
            if coordinates[j] < lowest and neighbour >= 0 and neighbour != previous:
                if coordinates[j] < -1e-3 or (
                    distance_beyond(cells, d, simplex, j, coordinates[j]) > SLACK
                ):
                    lowest, slot = coordinates[j], j
        if slot < 0:
            return simplex
        previous, simplex = simplex, cells.neighbours[simplex * k + slot]
    return -1


cdef int locate(
    const Cells* cells, const double* x, int start, double* coordinates
) noexcept nogil:
    """The simplex of a point within the hull or a rounding error from it, and its coordinates."""
    cdef int simplex = by_dimension(cells.d, walk, cells, x, start, coordinates)
    # Slivers can trap a walk or stop it early.
    if simplex < 0 or snap(cells, simplex, x, coordinates) > NEAR * NEAR:
        return search_all(cells, x, coordinates)
    return simplex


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


cdef class Mesh:
    """Simplices over `points`, with the neighbour opposite each vertex (-1 at the boundary)."""

    def __init__(self, points, simplices, neighbours):
        cdef const double[:, ::1] point_view = points
        cdef const int[:, ::1] simplex_view = simplices, neighbour_view = neighbours
        cdef Py_ssize_t count = simplex_view.shape[0], d = point_view.shape[1]
        self.points, self.simplices, self.neighbours = points, simplices, neighbours
        self.determinants, self.gradients = np.empty(count), np.empty((count, d + 1, d))
        cdef double[::1] determinants = self.determinants
        cdef double[:, :, ::1] gradients = self.gradients
        self.cells = Cells(
            d, count, &point_view[0, 0], &simplex_view[0, 0], &neighbour_view[0, 0],
            &gradients[0, 0, 0],
        )
        with nogil:
            by_dimension(d, invert_all, &self.cells, &gradients[0, 0, 0], &determinants[0])

    def interpolate(
        self, const double[::1] heights, const double[:, ::1] queries, const int[::1] starts
    ):
        """The tent at queries inside the hull, walking from `starts`."""
        cdef Py_ssize_t i
        cdef double[MAX_NODES] coordinates
        cdef int host
        result = np.empty(queries.shape[0])
        cdef double[::1] values = result
        with nogil:
            for i in range(queries.shape[0]):
                host = locate(&self.cells, &queries[i, 0], starts[i], coordinates)
                values[i] = height_at(&self.cells, &heights[0], host, &queries[i, 0], coordinates)
        return result

    def drape(self, const double[::1] heights):
        """The tent at the mesh's own points, and the simplex over each one that is no vertex.

        Vertices get -1. Each walk starts at the point before, so points should be in spatial order.
        """
        cdef Py_ssize_t d = self.cells.d, k = d + 1, i, j
        cdef double[MAX_NODES] coordinates
        cdef int simplex = 0
        cdef const double* x
        result = np.array(heights), np.full(heights.shape[0], -1, dtype=np.intc)
        cdef double[::1] values = result[0]
        cdef int[::1] hosts = result[1]
        with nogil:
            for i in range(self.cells.count):
                for j in range(k):
                    hosts[self.cells.simplices[i * k + j]] = i
            for i in range(heights.shape[0]):
                if hosts[i] >= 0:
                    simplex, hosts[i] = hosts[i], -1
                    continue
                x = self.cells.points + i * d
                hosts[i] = simplex = locate(&self.cells, x, simplex, coordinates)
                values[i] = height_at(&self.cells, &heights[0], simplex, x, coordinates)
        return result

    def convexity(self, const double[::1] heights):
        """The most that a vertex rises above a neighbouring plane, relative to rounding's scale."""
        cdef Py_ssize_t d = self.cells.d, k = d + 1, here, slot, j
        cdef int there, far
        cdef double[MAX_NODES] coordinates
        cdef double worst = 0, rise, scale, height
        with nogil:
            for here in range(self.cells.count):
                for slot in range(k):
                    there = self.cells.neighbours[here * k + slot]
                    if there < 0:
                        continue
                    far = self.cells.simplices[there * k + facing_slot(&self.cells, k, there, here)]
                    barycentric(&self.cells, d, here, self.cells.points + far * d, coordinates)
                    rise, scale = heights[far], fabs(heights[far])
                    for j in range(k):
                        height = heights[self.cells.simplices[here * k + j]]
                        rise -= coordinates[j] * height
                        scale += fabs(coordinates[j]) * (1 + fabs(height))
                    worst = max(worst, rise / scale)
        return worst
