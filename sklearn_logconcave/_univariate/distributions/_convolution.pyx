"""Density and CDF of a piecewise log-linear density convolved with a Gaussian.

These are the closed forms of Duembgen and Rufibach's appendices C and D, written with Mills' ratio
so that they keep their relative accuracy far into the tails. Where a form would subtract nearly
equal terms, its integrand is nearly constant and four Gauss nodes give it to rounding.
Positions z are in bandwidths from the query, and heights are per bandwidth.
"""

from libc.math cimport INFINITY, M_SQRT1_2, erf, erfc, exp, fabs, log, log1p

from .._segments cimport interpolate, segment_mass

import numpy as np

cdef double ROOT_TWO_PI = 2.5066282746310005
cdef double LOG_ROOT_TWO_PI = 0.9189385332046727
cdef double NARROW = 0.1
cdef double[4] NODES = [
    0.06943184420297371, 0.33000947820757187, 0.6699905217924281, 0.9305681557970263
]
cdef double[4] WEIGHTS = [
    0.17392742256872692, 0.3260725774312731, 0.3260725774312731, 0.17392742256872692
]

cdef struct Segment:
    double z0, z1, y0, y1, width, slope


cdef inline double normal_sf(double z) noexcept nogil:
    return 0.5 * erfc(z * M_SQRT1_2)


cdef inline double mills_remainder(double z) noexcept nogil:
    """1 / mills(z) - z by its continued fraction, for z >= 6."""
    cdef double tail = 0
    cdef int j
    for j in range(20 if z < 12 else 10, 0, -1):
        tail = j / (z + tail)
    return tail


cdef inline double mills(double z) noexcept nogil:
    if z < 6:
        return ROOT_TWO_PI * exp(0.5 * z * z) * normal_sf(z)
    return 1 / (z + mills_remainder(z))


cdef inline double mills_decline(double z) noexcept nogil:
    if z < 6:
        return 1 - z * mills(z)
    return mills_remainder(z) * mills(z)


cdef inline Segment mirrored(Segment s) noexcept nogil:
    return Segment(-s.z1, -s.z0, s.y1, s.y0, s.width, -s.slope)


cdef double log_gaussian_integral(Segment s) noexcept nogil:
    """Log of the integral of exp(y) times the normal density."""
    if s.z0 + s.z1 < 2 * s.slope:
        s = mirrored(s)
    cdef double near = s.z0 - s.slope, far = s.z1 - s.slope, total = 0, t
    cdef int j
    if s.width * (1 + far) <= NARROW:
        for j in range(4):
            t = s.width * NODES[j]
            total += s.width * WEIGHTS[j] * exp(-t * (near + 0.5 * t))
    elif near < 0:
        total = 0.5 * (erf(far * M_SQRT1_2) - erf(near * M_SQRT1_2))
        return interpolate(s.z0, s.z1, s.y0, s.y1, s.slope) - 0.5 * s.slope * s.slope + log(total)
    else:
        total, t = mills(near), 0.5 * s.width * (near + far)
        if t < 40:
            total -= exp(-t) * mills(far)
    return s.y0 - 0.5 * s.z0 * s.z0 - LOG_ROOT_TWO_PI + log(total)


cdef inline double flat_tail(double z, double y, double slope) noexcept nogil:
    """Integral of exp(y) times the normal survival function from z to infinity, at small slope."""
    cdef double total = 0
    cdef int j
    for j in range(4):
        total += WEIGHTS[j] * mills_decline(z - slope * NODES[j])
    return total * exp(y - 0.5 * z * z - LOG_ROOT_TWO_PI)


cdef double survival_integral(Segment s) noexcept nogil:
    """Integral of exp(y) times the normal survival function, for z0 >= 0."""
    cdef double total = 0, t
    cdef int j
    if s.z0 > 40:
        return 0
    if s.width * (1 + fabs(s.slope) + s.z1) <= NARROW:
        for j in range(4):
            t = s.width * NODES[j]
            total += s.width * WEIGHTS[j] * exp(s.y0 + s.slope * t) * normal_sf(s.z0 + t)
        return total
    if fabs(s.slope) < 0.05 * (1 + s.z0):
        return flat_tail(s.z0, s.y0, s.slope) - flat_tail(s.z1, s.y1, s.slope)
    total = exp(s.y1) * normal_sf(s.z1) - exp(s.y0) * normal_sf(s.z0)
    return (total + exp(log_gaussian_integral(s))) / s.slope


cdef inline double mass_below(Segment s) noexcept nogil:
    """What a segment left of the query keeps there after smoothing: at least half its mass."""
    return segment_mass(s.width, s.y0, s.y1) - survival_integral(mirrored(s))


cdef inline Segment segment(
    const Curve* curve, Py_ssize_t j, double x, double shift
) noexcept nogil:
    cdef double width = (curve.knots[j + 1] - curve.knots[j]) / curve.bandwidth
    return Segment(
        (curve.knots[j] - x) / curve.bandwidth, (curve.knots[j + 1] - x) / curve.bandwidth,
        curve.heights[j] + shift, curve.heights[j + 1] + shift,
        width, (curve.heights[j + 1] - curve.heights[j]) / width,
    )


cdef double smoothed_logpdf_at(const Curve* curve, double x) noexcept nogil:
    cdef double top = -INFINITY, total = 0, term
    cdef Py_ssize_t j
    for j in range(curve.count - 1):
        term = log_gaussian_integral(segment(curve, j, x, 0))
        if term > top:
            top, total = term, (total + 1) * exp(top - term)
        elif term > top - 40:
            total += exp(term - top)
    return top + log1p(total)


cdef double smoothed_cdf_at(const Curve* curve, double x) noexcept nogil:
    cdef double total = 0, shift = log(curve.bandwidth), y
    cdef Segment s
    cdef Py_ssize_t j
    for j in range(curve.count - 1):
        s = segment(curve, j, x, shift)
        if s.z1 <= 0:
            total += mass_below(s)
        elif s.z0 >= 0:
            total += survival_integral(s)
        else:
            y = interpolate(s.z0, s.z1, s.y0, s.y1, 0)
            total += mass_below(Segment(s.z0, 0, s.y0, y, -s.z0, s.slope))
            total += survival_integral(Segment(0, s.z1, y, s.y1, s.z1, s.slope))
    return min(max(total, 0.0), 1.0)


def convolve(
    const double[::1] knots,
    const double[::1] heights,
    double bandwidth,
    const double[::1] x,
    bint cumulative,
):
    """The smoothed log-density at each x, or the smoothed CDF."""
    cdef Curve curve = Curve(knots.shape[0], &knots[0], &heights[0], bandwidth)
    cdef Py_ssize_t i
    result = np.empty(x.shape[0])
    cdef double[::1] values = result
    with nogil:
        for i in range(x.shape[0]):
            if cumulative:
                values[i] = smoothed_cdf_at(&curve, x[i])
            else:
                values[i] = smoothed_logpdf_at(&curve, x[i])
    return result
