"""Where points lie: in another frame, and relative to a convex hull."""

from libc.math cimport INFINITY, hypot

from ._dimension cimport dot

import numpy as np


def change_frame(const double[:, :] X, const double[:] origin, matrix):
    """``(X - origin) @ matrix``, without BLAS, whose rounding depends on the other rows."""
    cdef const double[:, ::1] rows = np.ascontiguousarray(matrix)
    cdef Py_ssize_t i, j, c, width = rows.shape[1]
    cdef double offset
    result = np.zeros((X.shape[0], width))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(X.shape[0]):
            for j in range(X.shape[1]):
                offset = X[i, j] - origin[j]
                for c in range(width):
                    out[i, c] += offset * rows[j, c]
    return result


def gauge(const double[:, ::1] normals, const double[::1] reaches, const double[:, ::1] offsets):
    """For offsets from a centre: the hull's gauge, and the distance beyond the worst facet.

    The facets have outward unit `normals` and lie `reaches` from the centre. The gauge is 1 on
    the boundary and grows in proportion along each ray.
    """
    cdef Py_ssize_t d = offsets.shape[1], i, f
    cdef double along, largest, furthest
    cdef const double[::1] scales = 1 / np.asarray(reaches)
    result = np.empty((2, offsets.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for i in range(offsets.shape[0]):
            largest, furthest = 0, -INFINITY
            for f in range(normals.shape[0]):
                along = dot(&normals[f, 0], &offsets[i, 0], d)
                largest = max(largest, along * scales[f])
                furthest = max(furthest, along - reaches[f])
            out[0, i], out[1, i] = largest, furthest
    return result


def outer_points(const double[:, ::1] points, double margin):
    """The bivariate points that are not `margin` inside the octagon of the extreme ones."""
    cdef Py_ssize_t n = points.shape[0], i, side, count = 0
    cdef double[8] along_x = [1, 1, 0, -1, -1, -1, 0, 1], along_y = [0, 1, 1, 1, 0, -1, -1, -1]
    cdef double[8] x, y, normal_x, normal_y, limit
    cdef double reach, furthest
    cdef bint outer
    result = np.empty(n + 1, dtype=np.intc)
    cdef int[::1] kept = result
    for side in range(8):
        furthest = -INFINITY
        for i in range(n):
            reach = along_x[side] * points[i, 0] + along_y[side] * points[i, 1]
            if reach > furthest:
                furthest, x[side], y[side] = reach, points[i, 0], points[i, 1]
    for side in range(8):
        normal_x[side], normal_y[side] = y[(side + 1) % 8] - y[side], x[side] - x[(side + 1) % 8]
        limit[side] = normal_x[side] * x[side] + normal_y[side] * y[side]
        limit[side] -= margin * hypot(normal_x[side], normal_y[side])
    for i in range(n):
        outer = False
        for side in range(8):
            outer |= normal_x[side] * points[i, 0] + normal_y[side] * points[i, 1] > limit[side]
        kept[count] = i
        count += outer
    return result[:count]
