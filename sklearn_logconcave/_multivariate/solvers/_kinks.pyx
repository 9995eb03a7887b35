"""The local metric of one tent: smooth curvature plus a rank-one term for each nearby kink.

The objective has a kink where a fold between two simplices goes flat, and where a pole under the
tent touches it. Each is a term ``strength * |c . y|`` in d + 2 heights, and enters the metric as
the curvature of the parabola that touches it at the current heights, softened by a temperature.
"""

from libc.math cimport fabs

from ..geometry._dimension cimport MAX_NODES, by_dimension
from ..geometry._mesh cimport Cells, Mesh, barycentric, facing_slot

import numpy as np

cdef double TINY = 1e-300
# Fitted together with the constants of schedule.py.
cdef double FOLD_STIFFNESS = 0.68
cdef double GAP_STIFFNESS = 1.2
cdef double SHARPNESS = 3

cdef struct Assembly:
    const Cells* cells
    const double* heights
    const double* masses
    const double* weights
    const double* temperatures  # in log-likelihood, for each point
    double* diagonal
    int* rows
    int* columns
    double* values  # first the vertex pairs of each simplex, then other pairs
    Py_ssize_t size


cdef inline void append(Assembly* a, int i, int j, double value) noexcept nogil:
    a.rows[a.size], a.columns[a.size], a.values[a.size] = max(i, j), min(i, j), value
    a.size += 1


cdef inline Py_ssize_t pair(
    Py_ssize_t k, Py_ssize_t simplex, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    if i < j:
        i, j = j, i
    return simplex * (k * (k - 1) // 2) + i * (i - 1) // 2 + j


cdef inline void add_curvature(Assembly* a, Py_ssize_t k, Py_ssize_t simplex) noexcept nogil:
    """Second moments guessed from the first: exact if flat, within a factor of two if steep."""
    cdef const double* masses = a.masses + simplex * k
    cdef const int* corners = a.cells.simplices + simplex * k
    cdef double total = TINY, scaled
    cdef Py_ssize_t i, j
    for i in range(k):
        total += masses[i]
    total = k / ((k + 1) * total)
    for i in range(k):
        scaled = masses[i] * total
        a.diagonal[corners[i]] += 2 * scaled * masses[i]
        for j in range(i):
            append(a, corners[i], corners[j], scaled * masses[j])


cdef inline void add_square(
    Assembly* a, Py_ssize_t k, Py_ssize_t simplex, const double* coordinates, int point,
    double weight,
) noexcept nogil:
    """All of weight * (coordinates . corners - point)^2 but the products with `point`."""
    cdef Py_ssize_t i, j
    cdef double* values = a.values + pair(k, simplex, 1, 0)
    cdef double scaled
    a.diagonal[point] += weight
    for i in range(k):
        scaled = weight * coordinates[i]
        a.diagonal[a.cells.simplices[simplex * k + i]] += scaled * coordinates[i]
        for j in range(i):
            values[j] += scaled * coordinates[j]
        values += i


cdef inline double clearance(
    Assembly* a, Py_ssize_t k, Py_ssize_t simplex, int point, double* coordinates
) noexcept nogil:
    """Distance from a pole's top to a simplex's plane."""
    cdef double gap = -a.heights[point]
    cdef Py_ssize_t j
    barycentric(a.cells, k - 1, simplex, a.cells.points + point * (k - 1), coordinates)
    for j in range(k):
        gap += coordinates[j] * a.heights[a.cells.simplices[simplex * k + j]]
    return fabs(gap)


cdef inline void add_fold(
    Assembly* a, Py_ssize_t k, Py_ssize_t here, Py_ssize_t apex, Py_ssize_t there
) noexcept nogil:
    cdef const int* corners = a.cells.simplices + here * k
    cdef const int* others = a.cells.simplices + there * k
    cdef Py_ssize_t far_slot = facing_slot(a.cells, k, there, here), i, j
    cdef Py_ssize_t[MAX_NODES] twins
    cdef int far = others[far_slot]
    cdef double[MAX_NODES] coordinates
    cdef double gap = clearance(a, k, here, far, coordinates)
    cdef double temperature = a.temperatures[far], softness = 0, lever = TINY, weight
    for i in range(k):
        temperature += a.temperatures[corners[i]]
        if i == apex:
            continue
        twins[i] = 0
        for j in range(1, k):
            twins[i] += j * (others[j] == corners[i])
        lever += max(coordinates[i], 0.0)
        # A flip moves mass off the shared vertices; the one with least to give limits it.
        softness += max(coordinates[i], 0.0) / (
            a.masses[here * k + i] + a.masses[there * k + twins[i]] + TINY
        )
    weight = FOLD_STIFFNESS / (softness * (gap + softness * temperature / (k + 1)) + TINY)
    # A sharp ridge is far from flipping, and must not hold up the light point beyond it.
    weight /= (1 + SHARPNESS * gap / lever) ** 2
    add_square(a, k, here, coordinates, far, weight)
    append(a, corners[apex], far, -weight * coordinates[apex])
    for i in range(k):
        if i != apex:
            a.values[pair(k, there, twins[i], far_slot)] -= weight * coordinates[i]


cdef inline void add_gap(Assembly* a, Py_ssize_t k, int point, Py_ssize_t host) noexcept nogil:
    cdef double[MAX_NODES] coordinates
    cdef double gap = clearance(a, k, host, point, coordinates), share = a.weights[point]
    cdef double weight = GAP_STIFFNESS * share / (gap + a.temperatures[point] / share)
    cdef Py_ssize_t j
    add_square(a, k, host, coordinates, point, weight)
    for j in range(k):
        append(a, a.cells.simplices[host * k + j], point, -weight * coordinates[j])


cdef inline void assemble(Py_ssize_t d, Assembly* a, const int* hosts, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k = d + 1, s, j
    for s in range(a.cells.count):
        add_curvature(a, k, s)
    for s in range(a.cells.count):
        for j in range(k):
            if a.cells.neighbours[s * k + j] > s:
                add_fold(a, k, s, j, a.cells.neighbours[s * k + j])
    for j in range(n):
        if hosts[j] >= 0:
            add_gap(a, k, j, hosts[j])


def local_metric(
    Mesh mesh,
    const double[::1] heights,
    const double[:, ::1] masses,
    const int[::1] hosts,
    const double[::1] weights,
    const double[::1] temperatures,
):
    """Return the diagonal, and the lower triangle as rows, columns and values with repeats."""
    cdef Py_ssize_t k = mesh.cells.d + 1, n = heights.shape[0]
    cdef Py_ssize_t room = mesh.cells.count * (k * (k - 1) // 2 + k) + n * k
    diagonal, values = np.zeros(n), np.empty(room)
    rows, columns = np.empty((2, room), dtype=np.intc)
    cdef double[::1] diagonal_view = diagonal, value_view = values
    cdef int[::1] row_view = rows, column_view = columns
    cdef Assembly a = Assembly(
        &mesh.cells, &heights[0], &masses[0, 0], &weights[0], &temperatures[0],
        &diagonal_view[0], &row_view[0], &column_view[0], &value_view[0], 0,
    )
    with nogil:
        by_dimension(mesh.cells.d, assemble, &a, &hosts[0], n)
    return diagonal, rows[:a.size], columns[:a.size], values[:a.size]
