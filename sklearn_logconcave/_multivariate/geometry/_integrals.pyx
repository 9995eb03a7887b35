"""Integrals of exp(affine) over simplices, as divided differences of exp.

Over a simplex with heights z and determinant D, the integral is D exp[z]; that of the barycentric
coordinate j times exp(affine) is D exp[z, z_j]. Nearby nodes are summed as a Taylor series in
complete homogeneous polynomials; the usual recurrence is kept for nodes so far apart that its
subtraction loses nothing.
"""

from libc.math cimport exp

from ._dimension cimport MAX_NODES, by_dimension

import numpy as np

cdef double SERIES_SPREAD = 12.0
cdef double NEGLIGIBLE = 2e-17
cdef double[128] INVERSE_FACTORIAL
INVERSE_FACTORIAL[0] = 1
for _n in range(1, 128):
    INVERSE_FACTORIAL[_n] = INVERSE_FACTORIAL[_n - 1] / _n


cdef inline double series_centre(double low, double high) noexcept nogil:
    # Offsets below -1 would cancel; offsets that are all positive would need more terms.
    return low + min(0.5 * (high - low), 1.0)


cdef double series(const double* ascending, Py_ssize_t count) noexcept nogil:
    cdef double centre = series_centre(ascending[0], ascending[count - 1])
    cdef double radius = ascending[count - 1] - centre, power = radius, running
    cdef double total = INVERSE_FACTORIAL[count - 1]
    cdef double[MAX_NODES] polynomials
    cdef Py_ssize_t j, degree = 1
    for j in range(count):
        polynomials[j] = 1
    while power * INVERSE_FACTORIAL[degree] > NEGLIGIBLE:
        running = 0
        for j in range(count):
            running += (ascending[j] - centre) * polynomials[j]
            polynomials[j] = running
        total += running * INVERSE_FACTORIAL[degree + count - 1]
        power *= radius
        degree += 1
    return total * exp(centre)


cdef double recurrence(
    const double* ascending, Py_ssize_t first, Py_ssize_t last, double* known
) noexcept nogil:
    cdef double* entry = known + first * MAX_NODES + last
    cdef double spread = ascending[last] - ascending[first]
    if entry[0] < 0:
        if spread > min(SERIES_SPREAD, 1.0 + last - first):
            entry[0] = (
                recurrence(ascending, first + 1, last, known)
                - recurrence(ascending, first, last - 1, known)
            ) / spread
        else:
            entry[0] = series(ascending + first, last - first + 1)
    return entry[0]


cdef double divided_difference(const double* nodes, Py_ssize_t count) noexcept nogil:
    cdef double[MAX_NODES] ascending
    cdef double[MAX_NODES * MAX_NODES] known
    cdef Py_ssize_t i, j
    for i in range(count):
        j = i
        while j > 0 and ascending[j - 1] > nodes[i]:
            ascending[j] = ascending[j - 1]
            j -= 1
        ascending[j] = nodes[i]
    if ascending[count - 1] - ascending[0] <= SERIES_SPREAD:
        return series(ascending, count)
    for i in range(count):
        for j in range(i, count):
            known[i * MAX_NODES + j] = -1
    return recurrence(ascending, 0, count - 1, known)


cdef inline void corner_masses(
    double* nodes, Py_ssize_t k, double determinant, double* masses
) noexcept nogil:
    """D exp[z, z_j] for every j; the k series share the polynomials of z."""
    cdef double low = nodes[0], high = nodes[0], centre, radius, power, running
    cdef double[MAX_NODES] offsets, polynomials, repeated, totals
    cdef Py_ssize_t j, degree = 1
    for j in range(1, k):
        low, high = min(low, nodes[j]), max(high, nodes[j])
    if not high - low <= SERIES_SPREAD:
        for j in range(k):
            nodes[k] = nodes[j]
            masses[j] = determinant * divided_difference(nodes, k + 1)
        return
    centre = series_centre(low, high)
    power = radius = high - centre
    for j in range(k):
        offsets[j] = nodes[j] - centre
        polynomials[j] = repeated[j] = 1
        totals[j] = INVERSE_FACTORIAL[k]
    while power * INVERSE_FACTORIAL[degree] > NEGLIGIBLE:
        running = 0
        for j in range(k):
            running += offsets[j] * polynomials[j]
            polynomials[j] = running
        for j in range(k):
            repeated[j] = running + offsets[j] * repeated[j]
            totals[j] += repeated[j] * INVERSE_FACTORIAL[degree + k]
        power *= radius
        degree += 1
    determinant *= exp(centre)
    for j in range(k):
        masses[j] = determinant * totals[j]


cdef inline void fill_masses(
    Py_ssize_t d,
    Py_ssize_t count,
    const int* simplices,
    const double* determinants,
    const double* heights,
    double* masses,
) noexcept nogil:
    cdef Py_ssize_t k = d + 1, s, j
    cdef double[MAX_NODES] nodes
    for s in range(count):
        for j in range(k):
            nodes[j] = heights[simplices[s * k + j]]
        corner_masses(nodes, k, determinants[s], masses + s * k)


def simplex_masses(
    const int[:, ::1] simplices, const double[::1] determinants, const double[::1] heights
):
    """Integral of each barycentric coordinate times exp(tent), shaped like `simplices`."""
    result = np.empty((simplices.shape[0], simplices.shape[1]))
    cdef double[:, ::1] masses = result
    with nogil:
        by_dimension(
            simplices.shape[1] - 1, fill_masses, simplices.shape[0], &simplices[0, 0],
            &determinants[0], &heights[0], &masses[0, 0],
        )
    return result


def second_moments(
    const int[:, ::1] simplices,
    const double[::1] determinants,
    const double[::1] heights,
    const double[:, ::1] features,
):
    """Integral of u u' exp(tent), where u interpolates the points' `features` linearly."""
    cdef Py_ssize_t k = simplices.shape[1], p = features.shape[1], s, i, j, a, b
    cdef double[MAX_NODES] nodes, pairs, blend
    result = np.zeros((p, p))
    cdef double[:, ::1] total = result
    with nogil:
        for s in range(simplices.shape[0]):
            for i in range(k):
                for j in range(k):
                    nodes[j] = heights[simplices[s, j]]
                nodes[k] = nodes[i]
                corner_masses(nodes, k + 1, determinants[s], pairs)
                pairs[i] *= 2
                for b in range(p):
                    blend[b] = 0
                    for j in range(k):
                        blend[b] += pairs[j] * features[simplices[s, j], b]
                for a in range(p):
                    for b in range(p):
                        total[a, b] += features[simplices[s, i], a] * blend[b]
    return (result + result.T) / 2
