"""What it costs to drop a pole, and where its weight goes."""

from libc.math cimport fabs, sqrt

from ..geometry._dimension cimport MAX_NODES
from ..geometry._mesh cimport Cells, Mesh, barycentric

import numpy as np

cdef struct Slopes:  # sums over the triangles at a vertex
    double count, area, x, y, xx, xy, yy


def prominences(Mesh mesh, const double[::1] heights):
    """About the square of how far a bivariate tent would sink at each point without that pole.

    The slopes around a corner span an area; those on a face or along a ridge span none.
    """
    cdef const Cells* cells = mesh.tabulated()
    cdef const double[::1] areas = mesh.determinants
    cdef double[:, ::1] table = np.zeros((len(heights), sizeof(Slopes) // sizeof(double)))
    cdef Slopes* at
    cdef Py_ssize_t i, corner
    cdef double x, y, xx, xy, yy
    for i in range(cells.count):
        x = y = 0
        for corner in range(3 * i, 3 * i + 3):
            x += cells.gradients[2 * corner] * heights[cells.simplices[corner]]
            y += cells.gradients[2 * corner + 1] * heights[cells.simplices[corner]]
        for corner in range(3 * i, 3 * i + 3):
            at = <Slopes*>&table[cells.simplices[corner], 0]
            at.count, at.area = at.count + 1, at.area + areas[i]
            at.x, at.y = at.x + x, at.y + y
            at.xx, at.xy, at.yy = at.xx + x * x, at.xy + x * y, at.yy + y * y

    result = np.zeros(len(heights))
    cdef double[::1] values = result
    for i in range(heights.shape[0]):
        at = <Slopes*>&table[i, 0]
        if at.count:
            x, y = at.x / at.count, at.y / at.count
            xx, xy, yy = at.xx - x * at.x, at.xy - x * at.y, at.yy - y * at.y
            values[i] = sqrt(fabs(xx * yy - xy * xy)) * at.area / at.count
    return result


def weights_at_corners(Mesh mesh, const int[::1] hosts, const double[::1] weights):
    """The weights, plus each corner's barycentric share of the points that its simplices host."""
    cdef const Cells* cells = mesh.tabulated()
    cdef Py_ssize_t d = cells.d, k = d + 1, i, j, host
    cdef double[MAX_NODES] shares
    result = np.array(weights)
    cdef double[::1] totals = result
    for i in range(hosts.shape[0]):
        host = hosts[i]
        if host < 0:
            continue
        barycentric(cells, d, host, cells.gradients + host * k * d, cells.points + i * d, shares)
        for j in range(k):
            totals[cells.simplices[host * k + j]] += min(max(shares[j], 0.0), 1.0) * weights[i]
    return result
