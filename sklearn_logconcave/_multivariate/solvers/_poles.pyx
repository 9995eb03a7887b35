"""One iteration's arithmetic on the poles. In NumPy, the calls would cost more than the work."""

from libc.math cimport fabs

from ..geometry._dimension cimport by_dimension
from ..geometry._mesh cimport Cells, Mesh

import numpy as np

cdef double LONGEST_MOVE = 0.5  # of a pole, in height
cdef double LONGEST_RELATIVE_MOVE = 0.35  # of its depth, if that is more
cdef double SHALLOWEST_RIM = 1  # in depth: on a flat tent, heat would only stir up the rim
cdef enum:
    RIM_LAYERS = 2


cdef double highest(const double[::1] heights) noexcept:
    cdef double top = heights[0]
    cdef Py_ssize_t i
    for i in range(heights.shape[0]):
        top = max(top, heights[i])
    return top


cdef double dot(const double[::1] a, const double[::1] b) noexcept:
    cdef double even = 0, odd = 0
    cdef Py_ssize_t n = a.shape[0], i
    for i in range(0, n - 1, 2):
        even += a[i] * b[i]
        odd += a[i + 1] * b[i + 1]
    return even + odd + (a[n - 1] * b[n - 1] if n % 2 else 0.0)


def inner(const double[::1] a, const double[::1] b):
    """``a @ b`` without BLAS, whose rounding depends on its number of threads."""
    return dot(a, b)


def balance(Mesh mesh, masses, const double[::1] heights, const double[::1] weights):
    """Each pole's mass, its excess over the weight, the integral, and the objective."""
    cdef double integral = 0
    cdef Py_ssize_t i
    arrays = mesh.sum_at_vertices(masses), np.empty(weights.shape[0])
    cdef double[::1] pole_masses = arrays[0], excess = arrays[1]
    for i in range(weights.shape[0]):
        integral += pole_masses[i]
        excess[i] = pole_masses[i] - weights[i]
    return *arrays, integral, integral - dot(weights, heights)


cdef inline void heat_rim(
    Py_ssize_t d, const Cells* cells, const double* heights, double top, double heat,
    double* factors,
) noexcept:
    """Raise the factors to `heat` at the hull's deep vertices, and to half with each edge on."""
    cdef Py_ssize_t k = d + 1, side, simplex, vertex, j, _
    cdef const int* corners
    cdef double hottest
    for side in range(cells.count * k):
        if cells.neighbours[side] < 0:
            corners = cells.simplices + side - side % k
            for j in range(1, k):
                vertex = corners[(side + j) % k]
                if top - heights[vertex] > SHALLOWEST_RIM:
                    factors[vertex] = heat
    for _ in range(RIM_LAYERS):
        for simplex in range(cells.count):
            corners, hottest = cells.simplices + simplex * k, 0
            for j in range(k):
                hottest = max(hottest, factors[corners[j]])
            if hottest > 2:
                for j in range(k):
                    factors[corners[j]] = max(factors[corners[j]], hottest / 2)


def pole_temperatures(
    Mesh mesh,
    const double[::1] heights,
    const double[::1] weights,
    const int[::1] hosts,
    double temperature,
    tuning,
):
    """Deep poles move in proportion to their depth, so their kinks must be as much softer."""
    cdef double top = highest(heights), softening = 1 / tuning.soft_depth
    cdef double rim_heat = tuning.rim_heat
    cdef double[2] heats = [temperature, tuning.hidden_heat * temperature]
    cdef Py_ssize_t i
    result = np.empty(heights.shape[0])
    cdef double[::1] temperatures = result
    temperatures[:] = 1
    if rim_heat > 1:
        by_dimension(
            mesh.cells.d, heat_rim, &mesh.cells, &heights[0], top, rim_heat, &temperatures[0]
        )
    for i in range(heights.shape[0]):
        temperatures[i] *= heats[hosts[i] >= 0] * weights[i]
        temperatures[i] *= max((top - heights[i]) * softening, 1.0)
    return result


cdef inline double longest_move(double depth) noexcept:
    return max(LONGEST_RELATIVE_MOVE * depth, LONGEST_MOVE)


cdef void curb_rises(const double[::1] heights, double top, double[::1] step, double most) noexcept:
    """Let no pole rise by over `most` times the mean step, as shares of their longest moves.

    The step is uphill, so a rise is negative. A vertex of slivers alone shows none of the kinks
    above it, and would burst through the whole tent.
    """
    cdef double total = 0
    cdef Py_ssize_t n = heights.shape[0], i
    for i in range(n):
        total += fabs(step[i]) / longest_move(top - heights[i])
    cdef double share = most * total / n
    for i in range(n):
        step[i] = max(step[i], -share * longest_move(top - heights[i]))


def moved_heights(
    const double[::1] heights,
    const double[::1] draped,
    double[::1] step,
    double[::1] move,
    double length,
    tuning,
):
    """Replace `move` by the step with momentum, and add it, and a share of each gap to the tent."""
    cdef double top = highest(heights), momentum = tuning.momentum, pull = tuning.pull, limit
    cdef Py_ssize_t i
    result = np.empty(heights.shape[0])
    cdef double[::1] moved = result
    if tuning.steepest_rise is not None:
        curb_rises(heights, top, step, tuning.steepest_rise)
    for i in range(heights.shape[0]):
        limit = longest_move(top - heights[i])
        move[i] = max(min(length * step[i] + momentum * move[i], limit), -limit)
        moved[i] = heights[i] + move[i] + pull * (draped[i] - heights[i])
    return result
