# One piecewise log-linear density among many that share flat arrays.

from libc.math cimport INFINITY, exp, expm1, fabs, log, log1p, sqrt
from scipy.special.cython_special cimport ndtri, ndtri_exp

from .._univariate._segments cimport Integrals, integrals

cdef struct Margin:
    Py_ssize_t k  # knots; none for a standard normal density
    const double* knots
    const double* heights
    double* slopes  # to the right of each knot
    double* below  # the probability on either side of each knot
    double* above
    double left, right  # the tails' rates, which may be infinite
    double mean, deviation
    double top  # the most that it can add to its component's log-density


cdef inline double piece_mass(double length, double first, double second) noexcept nogil:
    cdef double drop = max(fabs(first - second), 1e-300)
    return exp(max(first, second)) * (length * (-expm1(-drop) / drop))


cdef inline Py_ssize_t last_up_to(const double* values, Py_ssize_t k, double x) noexcept nogil:
    cdef Py_ssize_t first = 0, half
    while k > 1:
        half = k >> 1
        first += half if values[first + half] <= x else 0
        k -= half
    return first


cdef inline void describe(Margin* m) noexcept nogil:
    """Fill in all that follows from the knots, the heights and the rates."""
    cdef Py_ssize_t j, last = m.k - 1
    cdef double length, start, first, second, end = m.knots[last] - m.knots[0]
    cdef Integrals part
    m.below[0], m.above[last] = exp(m.heights[0]) / m.left, exp(m.heights[last]) / m.right
    m.slopes[last], m.top = -m.right, m.heights[last]
    # Moments about the first knot, the tails' first.
    first = m.above[last] * (end + 1 / m.right) - m.below[0] / m.left
    second = 2 * m.below[0] / m.left**2 + m.above[last] * ((end + 1 / m.right) ** 2 + m.right**-2)
    for j in range(last):
        start, length = m.knots[j] - m.knots[0], m.knots[j + 1] - m.knots[j]
        part = integrals(m.heights[j], m.heights[j + 1])
        m.slopes[j], m.top = (m.heights[j + 1] - m.heights[j]) / length, max(m.top, m.heights[j])
        m.above[j] = length * (part.l + part.r)
        m.below[j + 1] = m.below[j] + m.above[j]
        first += start * m.above[j] + length**2 * part.r
        second += start**2 * m.above[j] + length**2 * (2 * start * part.r + length * part.rr)
    for j in range(last - 1, -1, -1):
        m.above[j] += m.above[j + 1]
    m.mean, m.deviation = m.knots[0] + first, sqrt(max(second - first**2, 1e-14 * second))


cdef inline double log_density(const Margin* m, double x) noexcept nogil:
    if x < m.knots[0]:
        return m.heights[0] + m.left * (x - m.knots[0])
    cdef Py_ssize_t j = last_up_to(m.knots, m.k, x)
    return m.heights[j] if x == m.knots[j] else m.heights[j] + m.slopes[j] * (x - m.knots[j])


cdef inline double smaller_tail(const Margin* m, double x, double height) noexcept nogil:
    """The probability below x, or minus that above it. `height` is the log-density there."""
    if x < m.knots[0]:
        return exp(height) / m.left
    if x >= m.knots[m.k - 1]:
        return -exp(height) / m.right
    cdef Py_ssize_t j = last_up_to(m.knots, m.k, x)
    cdef double lower = m.below[j]
    if lower <= 0.5:
        lower += piece_mass(x - m.knots[j], m.heights[j], height)
    if lower <= 0.5:
        return lower
    return -m.above[j + 1] - piece_mass(m.knots[j + 1] - x, height, m.heights[j + 1])


cdef inline double normal_score(const Margin* m, double x, double height) noexcept nogil:
    cdef double tail = smaller_tail(m, x, height)
    if fabs(tail) > 1e-280:
        return ndtri(tail) if tail > 0 else -ndtri(-tail)
    if x < m.mean:
        return ndtri_exp(max(height - log(m.left), -1e280))
    return -ndtri_exp(max(height - log(m.right), -1e280))


cdef inline double distance_holding(double mass, double height, double slope) noexcept nogil:
    """How far a log-linear density runs from `height` until it has held `mass`."""
    cdef double flat = exp(log(mass) - height)
    if mass <= 0 or slope == 0:
        return flat if mass > 0 else 0
    if flat == INFINITY:
        return (log(mass * fabs(slope)) - height) / slope
    return log1p(max(flat * slope, -1.0)) / slope


cdef inline double quantile(const Margin* m, double tail, bint upper) noexcept nogil:
    """The point with probability `tail` below it, or above it."""
    cdef Py_ssize_t j, last = m.k - 1
    cdef double reach
    if not upper:
        if tail < m.below[0]:
            return m.knots[0] + log(tail / m.below[0]) / m.left
        j = last_up_to(m.below, m.k, tail)
        reach = distance_holding(tail - m.below[j], m.heights[j], m.slopes[j])
        return m.knots[j] + reach if j == last else min(m.knots[j] + reach, m.knots[j + 1])
    if tail < m.above[last]:
        return m.knots[last] - log(tail / m.above[last]) / m.right
    j = last
    while j and m.above[j - 1] <= tail:
        j -= 1
    reach = distance_holding(tail - m.above[j], m.heights[j], -m.slopes[j - 1] if j else -m.left)
    return max(m.knots[j] - reach, m.knots[j - 1]) if j else m.knots[0] - reach
