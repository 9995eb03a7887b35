"""Integrals of exp(affine) over simplices, as divided differences of exp.

Over a simplex with heights z and determinant D, the integral is D exp[z]; that of the barycentric
coordinate j times exp(affine) is D exp[z, z_j]. Nearby nodes are summed as a Taylor series in
complete homogeneous polynomials; the usual recurrence is kept for nodes so far apart that its
subtraction loses nothing.
"""

from libc.math cimport exp

from ..._core._team cimport Task, Team, count_parts, current_team, part_start
from ._dimension cimport MAX_NODES, by_dimension
from ._elimination cimport fill_batch
from ._lanes cimport (
    LANES, Lanes, avx2_chosen, avx2_void, choose, every_lane, exceeds, fetch, get_lane,
)

import numpy as np

cdef enum:
    LEAST_PART = 600  # simplices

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


cdef struct Job:
    Py_ssize_t d, count, parts
    const int* simplices
    const double* determinants
    const double* heights
    const double* features  # of the points, for second moments; NULL for masses
    Py_ssize_t n_points, n_features
    double* result


cdef void steep_masses(
    double* nodes, Py_ssize_t k, double determinant, double* masses
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(k):
        nodes[k] = nodes[j]
        masses[j] = determinant * divided_difference(nodes, k + 1)


cdef inline void shared_series(
    Py_ssize_t k, const Lanes* offsets, double radius, Lanes* totals
) noexcept nogil:
    """exp[z, z_j] for every j, for offsets z up to `radius`. They share the polynomials of z."""
    cdef Lanes[MAX_NODES] polynomials, repeated
    cdef Lanes running
    cdef double power = radius
    cdef Py_ssize_t j, degree = 1
    for j in range(k):
        polynomials[j] = every_lane(1)
        repeated[j] = every_lane(1)
        totals[j] = every_lane(INVERSE_FACTORIAL[k])
    while power * INVERSE_FACTORIAL[degree] > NEGLIGIBLE:
        running = every_lane(0)
        for j in range(k):
            running += offsets[j] * polynomials[j]
            polynomials[j] = running
        for j in range(k):
            repeated[j] = running + offsets[j] * repeated[j]
            totals[j] += repeated[j] * INVERSE_FACTORIAL[degree + k]
        power *= radius
        degree += 1


cdef inline void corner_masses(
    Py_ssize_t k, const Lanes* nodes, Py_ssize_t used, const double* determinants, double* masses
) noexcept nogil:
    """D exp[z, z_j] for every j: a row of k masses for each of the first `used` lanes."""
    cdef Lanes[MAX_NODES] offsets, totals
    cdef Lanes low = nodes[0], high = nodes[0], half, centre
    cdef Py_ssize_t j, lane
    cdef bint[LANES] gentle
    cdef double[MAX_NODES] steep
    cdef double radius = 0, factor
    for j in range(1, k):
        low = choose(exceeds(low, nodes[j]), nodes[j], low)
        high = choose(exceeds(nodes[j], high), nodes[j], high)
    half = 0.5 * (high - low)
    centre = low + choose(exceeds(half, every_lane(1)), every_lane(1), half)  # as series_centre
    for j in range(k):
        offsets[j] = nodes[j] - centre
    for lane in range(LANES):
        gentle[lane] = get_lane(high - low, lane) <= SERIES_SPREAD
        radius = max(radius, get_lane(high - centre, lane) if gentle[lane] else 0.0)

    shared_series(k, offsets, radius, totals)
    for lane in range(used):
        if gentle[lane]:
            factor = determinants[lane] * exp(get_lane(centre, lane))
            for j in range(k):
                masses[lane * k + j] = factor * get_lane(totals[j], lane)
        else:
            for j in range(k):
                steep[j] = get_lane(nodes[j], lane)
            steep_masses(steep, k, determinants[lane], masses + lane * k)


cdef inline void add_moments(
    Py_ssize_t k, Job* job, Lanes* nodes, Py_ssize_t first, Py_ssize_t used, double* sums
) noexcept nogil:
    """Add the integral of each corner's coordinate times the features to its point's sums."""
    cdef double[LANES * MAX_NODES] pairs
    cdef Py_ssize_t p = job.n_features, i, j, lane, feature
    cdef const int* corners
    cdef double total
    for i in range(k):
        nodes[k] = nodes[i]
        corner_masses(k + 1, nodes, used, job.determinants + first, pairs)
        for lane in range(used):
            corners = job.simplices + (first + lane) * k
            pairs[lane * (k + 1) + i] *= 2
            for feature in range(p):
                total = 0
                for j in range(k):
                    total += pairs[lane * (k + 1) + j] * job.features[corners[j] * p + feature]
                sums[corners[i] * p + feature] += total


cdef inline void integrate_part(Py_ssize_t d, Job* job, Py_ssize_t part) noexcept nogil:
    cdef Py_ssize_t first = part_start(job.count, job.parts, part), k = d + 1, used, j, lane
    cdef Py_ssize_t end = part_start(job.count, job.parts, part + 1)
    cdef Py_ssize_t own_sums = part * job.n_points * job.n_features
    cdef int[LANES] batch
    cdef Py_ssize_t[LANES] at
    cdef Lanes[MAX_NODES] nodes
    while first < end:
        used = fill_batch(batch, first, end)
        for j in range(k):
            for lane in range(LANES):
                at[lane] = job.simplices[batch[lane] * k + j]
            nodes[j] = fetch(job.heights, at, 0)
        if job.features:
            add_moments(k, job, nodes, first, used, job.result + own_sums)
        else:
            corner_masses(k, nodes, used, job.determinants + first, job.result + first * k)
        first += LANES


cdef void integrate_plain(Job* job, Py_ssize_t part) noexcept nogil:
    by_dimension(job.d, integrate_part, job, part)


cdef avx2_void integrate_avx2(Job* job, Py_ssize_t part) noexcept nogil:
    by_dimension(job.d, integrate_part, job, part)


cdef Job job_of(
    const int[:, ::1] simplices, const double[::1] determinants, const double[::1] heights
) noexcept:
    cdef Py_ssize_t count = simplices.shape[0]
    return Job(
        simplices.shape[1] - 1, count, count_parts(count, LEAST_PART),
        &simplices[0, 0], &determinants[0], &heights[0], NULL, heights.shape[0], 0, NULL,
    )


cdef integrate(Job* job, result):
    cdef double[:, ::1] rows = result
    cdef Team team = current_team()
    job.result = &rows[0, 0]
    with nogil:
        team.run(<Task>integrate_avx2 if avx2_chosen() else <Task>integrate_plain, job, job.parts)
    return result


def simplex_masses(simplices, determinants, heights):
    """Integral of each barycentric coordinate times exp(tent), shaped like `simplices`."""
    cdef Job job = job_of(simplices, determinants, heights)
    return integrate(&job, np.empty(simplices.shape))


def second_moments(simplices, determinants, heights, features):
    """Integral of u u' exp(tent), where u interpolates the points' `features` linearly."""
    cdef Job job = job_of(simplices, determinants, heights)
    cdef const double[:, ::1] rows = np.ascontiguousarray(features)
    job.features, job.n_features = &rows[0, 0], rows.shape[1]
    sums = integrate(&job, np.zeros((job.parts, features.size))).sum(axis=0)
    result = np.einsum("ij,ik->jk", features, sums.reshape(features.shape))
    return (result + result.T) / 2
