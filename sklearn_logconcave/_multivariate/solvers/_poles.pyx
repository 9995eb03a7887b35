"""One iteration's arithmetic on the poles. In NumPy, the calls would cost more than the work."""

from libc.math cimport fabs

from ..geometry._mesh cimport Mesh

import numpy as np

cdef double LONGEST_MOVE = 0.5  # of a pole, in height
cdef double LONGEST_RELATIVE_MOVE = 0.35  # of its depth, if that is more
cdef double MOMENTUM = 0.1  # more makes the search ring
cdef double SOFT_DEPTH = 1.6  # below which kinks soften
cdef double DAMPING = 2.5  # a pole's own Newton step is at most its longest move over this
cdef double PULL = 0.35  # the share of its gap by which a hidden pole is raised besides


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


def pole_temperatures(
    const double[::1] heights,
    const double[::1] weights,
    const int[::1] hosts,
    double temperature,
    double hidden_heat,
):
    """Deep poles move in proportion to their depth, so their kinks must be as much softer."""
    cdef double top = highest(heights)
    cdef double[2] heats = [temperature, hidden_heat * temperature]
    cdef Py_ssize_t i
    result = np.empty(heights.shape[0])
    cdef double[::1] temperatures = result
    for i in range(heights.shape[0]):
        temperatures[i] = heats[hosts[i] >= 0] * weights[i]
        temperatures[i] *= max((top - heights[i]) / SOFT_DEPTH, 1.0)
    return result


cdef inline double longest_move(double depth) noexcept:
    return max(LONGEST_RELATIVE_MOVE * depth, LONGEST_MOVE)


def longest_moves(const double[::1] heights):
    cdef double top = highest(heights)
    cdef Py_ssize_t i
    result = np.empty(heights.shape[0])
    cdef double[::1] moves = result
    for i in range(heights.shape[0]):
        moves[i] = longest_move(top - heights[i])
    return result


def least_curvatures(heights, gradient):
    """Floors for the metric's diagonal.

    A vertex of slivers alone has next to no curvature, and would take all that a step may gain.
    """
    return DAMPING * np.abs(gradient) / longest_moves(heights)


cdef void curb_rises(const double[::1] heights, double top, double[::1] step, double most) noexcept:
    """Let no pole rise by over `most` times the mean step, as shares of their longest moves.

    The step is uphill, so a rise is negative. A pole sees none of the kinks above it, and could
    burst through the whole tent.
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
    double steepest_rise,
):
    """Replace `move` by the step with momentum, and add it, and a share of each gap to the tent."""
    cdef double top = highest(heights), limit
    cdef Py_ssize_t i
    result = np.empty(heights.shape[0])
    cdef double[::1] moved = result
    curb_rises(heights, top, step, steepest_rise)
    for i in range(heights.shape[0]):
        limit = longest_move(top - heights[i])
        move[i] = max(min(length * step[i] + MOMENTUM * move[i], limit), -limit)
        moved[i] = heights[i] + move[i] + PULL * (draped[i] - heights[i])
    return result
