"""The convolution of exp(tent) with a Gaussian, integrated along rays.

For a query x the integrand exp(tent(y)) N(x - y) is log-concave in y. A few pilot rays find its
centre and shape; in those coordinates it is nearly round, so few directions are needed. Each ray
walks through the mesh and is integrated simplex by simplex up to the hull, so neither kinks nor
the edge cost accuracy, however narrow the kernel.
"""

from libc.math cimport INFINITY, ceil, exp, fabs, log, sqrt
from libc.string cimport memcpy, memset

from ..geometry._dimension cimport MAX_DIMENSION, MAX_NODES, by_dimension, dot
from ..geometry._mesh cimport Cells, Mesh, barycentric, locate

import numpy as np

cdef int MAX_PILOT_ROUNDS = 40
cdef double FAR = 1e5  # in kernel widths: beyond it the Gaussian factor is all that matters
cdef double[2] TWO_NODES = [0.21132486540518713, 0.7886751345948129]
cdef double[3] THREE_NODES = [0.1127016653792583, 0.5, 0.8872983346207417]
cdef double[3] THREE_WEIGHTS = [5 / 18., 8 / 18., 5 / 18.]

cdef struct Fan:
    const Cells* cells
    const double* heights
    const double* root  # the kernel is exp(-|root (y - x)|^2 / 2)
    double[MAX_DIMENSION] centre
    double[MAX_DIMENSION] pull  # root (centre - x)
    double[MAX_DIMENSION * MAX_DIMENSION] shape  # lower triangular; maps directions to rays
    int simplex
    double base  # the log-integrand at the centre, from which exponents are counted
    double height  # the tent there
    double top  # the sums below are in units of exp(top)
    double[3] ray  # the current ray's radial moments
    double mass
    double[MAX_DIMENSION] first
    double[MAX_DIMENSION * MAX_DIMENSION] second


cdef void raise_top(Fan* fan, double top) noexcept nogil:
    cdef double factor = exp(fan.top - top)
    cdef Py_ssize_t d = fan.cells.d, i
    fan.top = top
    fan.mass *= factor
    for i in range(3):
        fan.ray[i] *= factor
    for i in range(d):
        fan.first[i] *= factor
    for i in range(d * d):
        fan.second[i] *= factor


cdef inline void add_node(
    Fan* fan, Py_ssize_t d, double r, double weight, double exponent
) noexcept nogil:
    cdef Py_ssize_t _
    weight *= exp(exponent - fan.top)
    for _ in range(d - 1):
        weight *= r
    fan.ray[0] += weight
    fan.ray[1] += weight * r
    fan.ray[2] += weight * r * r


cdef inline void add_piece(
    Fan* fan, Py_ssize_t d, double r, double width, double value, double slope, double steepness
) noexcept nogil:
    """Integrate exp(value + slope t - (steepness t)^2 / 2) (r + t)^(d - 1) over 0 < t < width."""
    cdef double bend = steepness * steepness, t, reach, low, high
    cdef int panels, p, j
    if width * (fabs(slope) + steepness + bend * width) <= 0.7:
        if value > fan.top + 1:
            raise_top(fan, value)
        for j in range(2):
            t = width * TWO_NODES[j]
            add_node(fan, d, r + t, 0.5 * width, value + t * (slope - 0.5 * bend * t))
        return
    # Count from the piece's peak, and keep the part within reach of it.
    t = 0 if slope <= 0 else width if slope >= bend * width else slope / bend
    r, value, slope = r + t, value + t * (slope - 0.5 * bend * t), slope - bend * t
    if value > fan.top + 1:
        raise_top(fan, value)
    reach = 9 + 2 * d + value - fan.top
    if not reach > 0:
        return
    reach = 2 * reach / (fabs(slope) + sqrt(slope * slope + 2 * bend * reach))
    low, high = max(-t, -reach), min(width - t, reach)
    panels = <int>min(ceil((high - low) * (fabs(slope) / 2 + steepness * 0.8) + 1e-9), 50.0)
    width = (high - low) / panels
    for p in range(panels):
        for j in range(3):
            t = low + width * (p + THREE_NODES[j])
            add_node(fan, d, r + t, width * THREE_WEIGHTS[j], value + t * (slope - 0.5 * bend * t))


cdef inline void shoot(Py_ssize_t d, Fan* fan, const double* direction) noexcept nogil:
    cdef const Cells* cells = fan.cells
    cdef Py_ssize_t k = d + 1, i, j, slot, _
    cdef double[MAX_NODES] ray, coordinates
    cdef double drift = 0, bend = 0, r = 0, end, rate, at_centre, climb, value, slope, steepness
    cdef int simplex = fan.simplex, previous = -2
    for i in range(d):
        ray[i] = dot(fan.shape + i * d, direction, d)
    for i in range(d):
        rate = dot(fan.root + i * d, ray, d)
        drift += rate * fan.pull[i]
        bend += rate * rate
    steepness = sqrt(bend)
    fan.ray[0] = fan.ray[1] = fan.ray[2] = 0
    for _ in range(cells.count + 1):
        barycentric(cells, d, simplex, cells.gradients + simplex * k * d, fan.centre, coordinates)
        end, slot, at_centre, climb = INFINITY, -1, -fan.height, 0
        for j in range(k):
            rate = dot(cells.gradients + (simplex * k + j) * d, ray, d)
            value = fan.heights[cells.simplices[simplex * k + j]]
            at_centre += coordinates[j] * value
            climb += rate * value
            if rate < 0 and coordinates[j] < -rate * end:
                if cells.neighbours[simplex * k + j] != previous:
                    end, slot = coordinates[j] / -rate, j
        if slot < 0:
            break
        if end > r:
            value = at_centre + r * (climb - drift - 0.5 * bend * r)
            slope = climb - drift - bend * r
            if slope < 0 and value < fan.top - 7 - 2 * d:
                break
            add_piece(fan, d, r, end - r, value, slope, steepness)
            r = end
        previous, simplex = simplex, cells.neighbours[simplex * k + slot]
        if simplex < 0:
            break
    fan.mass += fan.ray[0]
    for i in range(d):
        fan.first[i] += fan.ray[1] * direction[i]
        for j in range(i + 1):
            fan.second[i * d + j] += fan.ray[2] * direction[i] * direction[j]


cdef void shoot_all(
    Fan* fan, const double* directions, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    cdef Py_ssize_t d = fan.cells.d, i
    for i in range(first, last):
        by_dimension(d, shoot, fan, directions + i * d)


cdef void open_fan(Fan* fan, const double* x) noexcept nogil:
    cdef Py_ssize_t d = fan.cells.d, j
    cdef double[MAX_NODES] work
    fan.simplex = locate(fan.cells, fan.centre, fan.simplex, work)
    fan.height = fan.top = fan.mass = 0
    for j in range(d + 1):
        fan.height += work[j] * fan.heights[fan.cells.simplices[fan.simplex * (d + 1) + j]]
    for j in range(d):
        work[j] = fan.centre[j] - x[j]
    for j in range(d):
        fan.pull[j] = dot(fan.root + j * d, work, d)
    fan.base = fan.height - 0.5 * dot(fan.pull, fan.pull, d)
    memset(fan.first, 0, d * sizeof(double))
    memset(fan.second, 0, d * d * sizeof(double))


cdef bint refocus(Fan* fan) noexcept nogil:
    """Adopt the mean and covariance that the rays found; return whether little changed."""
    cdef Py_ssize_t d = fan.cells.d, i, j, l
    cdef double* mean = fan.first
    cdef double* factor = fan.second
    cdef double ridge = 0, value
    cdef bint settled
    for i in range(d):
        mean[i] /= fan.mass
        ridge += 0.02 * factor[i * d + i] / (fan.mass * d)
    settled = dot(mean, mean, d) < 0.2 * d
    for i in range(d):
        fan.centre[i] += dot(fan.shape + i * d, mean, d)
        for j in range(i + 1):
            value = factor[i * d + j] / fan.mass - mean[i] * mean[j]
            for l in range(j):
                value -= factor[i * d + l] * factor[j * d + l]
            value = sqrt(max(value, 0.0) + ridge) if i == j else value / factor[j * d + j]
            factor[i * d + j] = value
        settled &= 0.6 < factor[i * d + i] < 1.6
    for i in range(d):
        for j in range(i + 1):
            value = 0
            for l in range(j, i + 1):
                value += fan.shape[i * d + l] * factor[l * d + j]
            fan.shape[i * d + j] = value
    return settled


cdef double log_integral(
    Fan* fan, const double* x, const double[:, ::1] directions, Py_ssize_t n_pilot, double tol
) noexcept nogil:
    cdef Py_ssize_t d = fan.cells.d, count = 2 * n_pilot, i
    cdef double estimate, previous
    cdef int _
    cdef bint settled = False
    for _ in range(MAX_PILOT_ROUNDS):
        open_fan(fan, x)
        if settled or dot(fan.pull, fan.pull, d) > FAR * FAR:
            break
        shoot_all(fan, &directions[0, 0], 0, n_pilot)
        if not fan.mass > 0:
            break
        settled = refocus(fan)
    open_fan(fan, x)
    if dot(fan.pull, fan.pull, d) <= FAR * FAR:
        shoot_all(fan, &directions[0, 0], 0, count)
    estimate = fan.top + log(fan.mass / count) if fan.mass > 0 else 0
    while fan.mass > 0 and 2 * count <= directions.shape[0]:
        shoot_all(fan, &directions[0, 0], count, 2 * count)
        count *= 2
        previous, estimate = estimate, fan.top + log(fan.mass / count)
        if fabs(estimate - previous) < tol:
            break
    for i in range(d):
        estimate += log(fan.shape[i * d + i])
    return fan.base + estimate


def ray_integrals(
    Mesh mesh,
    const double[::1] heights,
    const double[:, ::1] root,
    const double[:, ::1] shape,
    const double[:, ::1] directions,
    Py_ssize_t n_pilot,
    double tol,
    const double[:, ::1] queries,
    const double[:, ::1] centres,
    const int[::1] starts,
):
    """Log of the integral of exp(tent(y) - |root (y - x)|^2 / 2) over the unit sphere's area.

    `centres`, inside the hull, and `shape` are first guesses. The number of `directions` in use
    is doubled until the result changes by less than `tol`.
    """
    cdef Py_ssize_t d = mesh.cells.d, i
    cdef Fan fan
    memset(&fan, 0, sizeof(Fan))
    fan.cells, fan.heights, fan.root = mesh.tabulated(), &heights[0], &root[0, 0]
    result = np.empty(queries.shape[0])
    cdef double[::1] values = result
    with nogil:
        for i in range(queries.shape[0]):
            memcpy(fan.centre, &centres[i, 0], d * sizeof(double))
            memcpy(fan.shape, &shape[0, 0], d * d * sizeof(double))
            fan.simplex = starts[i]
            values[i] = log_integral(&fan, &queries[i, 0], directions, n_pilot, tol)
    return result
