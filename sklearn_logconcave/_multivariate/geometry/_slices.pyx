"""The exact distribution of a function that is linear on each simplex, under exp(tent).

A simplex that straddles a level is split at the point where an edge crosses it, again and again,
until each part lies on one side. The parts with a whole face on the level tile the section.
"""

from libc.math cimport INFINITY

from ._dimension cimport MAX_NODES
from ._integrals cimport divided_difference

import numpy as np


cdef double split(
    double* offsets, double* heights, Py_ssize_t k, double determinant, bint cumulative
) noexcept nogil:
    cdef Py_ssize_t j, low = -1, high = -1, n_low = 0, end
    cdef double[MAX_NODES] face
    cdef double offset, height, crossing, total = 0
    cdef double[2] shares
    for j in range(k):
        if offsets[j] < 0:
            low, n_low = j, n_low + 1
        elif offsets[j] > 0:
            high = j
    if low < 0:
        return 0
    if high < 0:
        if cumulative:
            return determinant * divided_difference(heights, k)
        if n_low > 1:
            return 0
        for j in range(k - 1):
            face[j] = heights[j + (j >= low)]
        return determinant / -offsets[low] * divided_difference(face, k - 1)
    shares[0] = offsets[high] / (offsets[high] - offsets[low])
    shares[1] = -offsets[low] / (offsets[high] - offsets[low])
    crossing = shares[0] * heights[low] + shares[1] * heights[high]
    for j in range(2):
        end = high if j else low
        offset, height = offsets[end], heights[end]
        offsets[end], heights[end] = 0, crossing
        total += split(offsets, heights, k, determinant * shares[j], cumulative)
        offsets[end], heights[end] = offset, height
    return total


def slice_simplices(
    const int[:, ::1] simplices,
    const double[::1] determinants,
    const double[::1] heights,
    const double[::1] values,
    const double[::1] levels,
    bint cumulative,
):
    """The density of the interpolated `values` at `levels`, or the mass below each."""
    cdef Py_ssize_t k = simplices.shape[1], s, i, j
    cdef double[MAX_NODES] offsets, corners
    cdef double low, high, whole
    result = np.zeros(levels.shape[0])
    cdef double[::1] totals = result
    with nogil:
        for s in range(simplices.shape[0]):
            low, high = INFINITY, -INFINITY
            for j in range(k):
                corners[j] = heights[simplices[s, j]]
                low, high = min(low, values[simplices[s, j]]), max(high, values[simplices[s, j]])
            whole = determinants[s] * divided_difference(corners, k) if cumulative else 0
            for i in range(levels.shape[0]):
                if levels[i] > high:
                    totals[i] += whole
                elif levels[i] > low:
                    for j in range(k):
                        offsets[j] = values[simplices[s, j]] - levels[i]
                    totals[i] += split(offsets, corners, k, determinants[s], cumulative)
    return result
