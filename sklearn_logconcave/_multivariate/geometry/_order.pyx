"""Kernels that put points in order."""

from libc.math cimport sqrt
from libc.stdint cimport uint64_t

from ._dimension cimport MAX_DIMENSION, by_dimension, dot

import numpy as np


cdef inline void hilbert_key(Py_ssize_t d, uint64_t* x, int bits, uint64_t* key) noexcept nogil:
    """Descend through the nested cubes; each corner reflects or swaps the axes within it."""
    cdef uint64_t place = 0, parity = 0, bit, lower, swapped
    cdef Py_ssize_t level, axis
    for level in range(bits - 1, -1, -1):
        lower = (<uint64_t>1 << level) - 1
        for axis in range(d):
            bit = x[axis] >> level & 1
            parity ^= bit
            place = 2 * place + parity
            swapped = (x[0] ^ x[axis]) & lower & (bit - 1)
            x[0] ^= swapped | lower & -bit
            x[axis] ^= swapped
    key[0] = place


def hilbert_keys(const int[:, ::1] cells, int bits):
    """The place along a Hilbert curve of each column of whole numbers below 2^bits."""
    cdef Py_ssize_t d = cells.shape[0], i, axis
    cdef uint64_t[MAX_DIMENSION] x
    result = np.empty(cells.shape[1], dtype=np.uint64)
    cdef uint64_t[::1] keys = result
    with nogil:
        for i in range(cells.shape[1]):
            for axis in range(d):
                x[axis] = cells[axis, i]
            by_dimension(d, hilbert_key, x, bits, &keys[i])
    return result


def wide_simplex(const double[:, ::1] points, const double[::1] preference):
    """d + 1 points, each far from the span of those before it, and of high preference."""
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], corner, i, j, best
    cdef double[:, ::1] offsets = np.array(points)
    cdef double[MAX_DIMENSION] last
    cdef double score, most, share
    chosen = []
    for corner in range(d + 1):
        best, most = 0, 0
        for i in range(n):
            score = preference[i] * ((corner == 0) + sqrt(dot(&offsets[i, 0], &offsets[i, 0], d)))
            if score > most:
                best, most = i, score
        chosen.append(best)
        for j in range(d):
            last[j] = offsets[best, j]
        # The first point becomes the origin; the direction of each later one is projected out.
        for i in range(n):
            share = dot(&offsets[i, 0], last, d) / dot(last, last, d) if corner else 1
            for j in range(d):
                offsets[i, j] -= share * last[j]
    return chosen
