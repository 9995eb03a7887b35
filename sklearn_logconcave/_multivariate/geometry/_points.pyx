"""Where points lie: in another frame, and relative to a convex hull."""

from libc.math cimport INFINITY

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
