"""The hot evaluations of a piecewise log-linear density."""

from libc.math cimport exp, expm1, fabs

from .._segments cimport interpolate

import numpy as np

cdef Py_ssize_t GAP_CHECKS = 128  # points at which two CDFs are compared


cdef inline double piece_mass(double length, double left, double right) noexcept nogil:
    cdef double drop = max(fabs(left - right), 1e-300)
    return exp(max(left, right)) * (length * (-expm1(-drop) / drop))


cdef inline Py_ssize_t segment_of(const double* knots, Py_ssize_t k, double x) noexcept nogil:
    cdef Py_ssize_t first = 0, count = k - 1, half
    while count > 1:
        half = count >> 1
        first += half if knots[first + half] <= x else 0
        count -= half
    return first


def total_mass(
    const double[::1] knots, const double[::1] heights, double left_rate, double right_rate
):
    """An infinite rate stands for no tail, here and below."""
    cdef Py_ssize_t last = knots.shape[0] - 1, j
    cdef double total = exp(heights[0]) / left_rate + exp(heights[last]) / right_rate
    for j in range(last):
        total += piece_mass(knots[j + 1] - knots[j], heights[j], heights[j + 1])
    return total


def log_density_at(
    const double[::1] knots, const double[::1] heights, double left_rate, double right_rate,
    const double[::1] x,
):
    cdef Py_ssize_t k = knots.shape[0], i, j
    result = np.empty(x.shape[0])
    cdef double[::1] values = result
    with nogil:
        for i in range(x.shape[0]):
            if x[i] < knots[0]:
                values[i] = heights[0] + left_rate * (x[i] - knots[0])
            elif x[i] > knots[k - 1]:
                values[i] = heights[k - 1] - right_rate * (x[i] - knots[k - 1])
            else:
                j = segment_of(&knots[0], k, x[i])
                values[i] = interpolate(knots[j], knots[j + 1], heights[j], heights[j + 1], x[i])
    return result


def smaller_tails(
    const double[::1] knots, const double[::1] heights, double left_rate, double right_rate,
    const double[::1] x,
):
    """The probability below each x, or minus that above it, whichever is smaller."""
    cdef Py_ssize_t k = knots.shape[0], i, j
    cdef double[:, ::1] masses = np.empty((2, k))  # below and above each knot
    cdef double height, lower
    result = np.empty(x.shape[0])
    cdef double[::1] values = result
    with nogil:
        masses[0, 0] = exp(heights[0]) / left_rate
        masses[1, k - 1] = exp(heights[k - 1]) / right_rate
        for j in range(k - 1):
            masses[1, j] = piece_mass(knots[j + 1] - knots[j], heights[j], heights[j + 1])
            masses[0, j + 1] = masses[0, j] + masses[1, j]
        for j in range(k - 2, -1, -1):
            masses[1, j] += masses[1, j + 1]
        for i in range(x.shape[0]):
            if x[i] < knots[0]:
                values[i] = masses[0, 0] * exp(left_rate * (x[i] - knots[0]))
            elif x[i] > knots[k - 1]:
                values[i] = -masses[1, k - 1] * exp(-right_rate * (x[i] - knots[k - 1]))
            else:
                j = segment_of(&knots[0], k, x[i])
                height = interpolate(knots[j], knots[j + 1], heights[j], heights[j + 1], x[i])
                lower = masses[0, j]
                if lower <= 0.5:
                    lower += piece_mass(x[i] - knots[j], heights[j], height)
                values[i] = lower if lower <= 0.5 else -(
                    masses[1, j + 1] + piece_mass(knots[j + 1] - x[i], height, heights[j + 1])
                )
    return result


def cdf_gap(
    const double[::1] knots, const double[::1] heights, const double[::1] x,
    const double[::1] shares,
):
    """The largest distance from a density's CDF to the jump of a sample's, within its support.

    There is one share if all are equal. Only points some 1 / GAP_CHECKS of the weight apart are
    looked at, which lowers the result by less than that.
    """
    cdef Py_ssize_t n = x.shape[0], i = 0, j = 0, stride = 1
    cdef bint equal = shares.shape[0] == 1
    cdef double before = 0, due = 0, below = 0, worst = 0, share, height, fitted
    if equal:
        stride = max(n // GAP_CHECKS, 1)
    while i < n:
        share = shares[0 if equal else i]
        if before + share >= due:
            while j < knots.shape[0] - 2 and knots[j + 1] <= x[i]:
                below += piece_mass(knots[j + 1] - knots[j], heights[j], heights[j + 1])
                j += 1
            height = interpolate(knots[j], knots[j + 1], heights[j], heights[j + 1], x[i])
            fitted = below + piece_mass(x[i] - knots[j], heights[j], height)
            worst = max(worst, before - fitted, fitted - before - share)
            due = before + 1.0 / GAP_CHECKS
        before += share * stride
        i += stride
    return worst
