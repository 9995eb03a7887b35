# Integrals of exp(linear) over a segment, free of cancellation whether it is flat or steep.

from libc.math cimport exp, fabs, tanh

cdef struct Integrals:
    # Of l, r, l^2, l r and r^2 times the density, where l and r = 1 - l are the shares of the
    # left and right end, per unit of length.
    double l, r, ll, lr, rr


cdef inline Integrals from_moments(double a0, double a1, double a2, bint falling) noexcept nogil:
    """From the first three moments about the higher end."""
    if falling:
        return Integrals(a0 - a1, a1, a0 - 2 * a1 + a2, a1 - a2, a2)
    return Integrals(a1, a0 - a1, a2, a1 - a2, a0 - 2 * a1 + a2)


cdef inline Integrals integrals(double left, double right) noexcept nogil:
    cdef double drop = fabs(left - right), top = exp(max(left, right)), decay = exp(-drop)
    cdef double a0, a1, a2, inverse  # a_m is the integral of t^m exp(-drop t) over [0, 1]
    if drop > 0.5:
        inverse = 1 / drop
        a0 = (1 - decay) * inverse
        a1 = (a0 - decay) * inverse
        a2 = (2 * a1 - decay) * inverse
    else:
        a2 = 2 * decay * (
            1 / 6. + drop * (1 / 24. + drop * (1 / 120. + drop * (1 / 720. + drop * (
            1 / 5040. + drop * (1 / 40320. + drop * (1 / 362880. + drop * (1 / 3628800. + drop * (
            1 / 39916800. + drop * (1 / 479001600. + drop * (1 / 6227020800. + drop * (
            1 / 87178291200. + drop / 1307674368000.)))))))))))
        )
        a1 = 0.5 * (drop * a2 + decay)
        a0 = drop * a1 + decay
    return from_moments(a0 * top, a1 * top, a2 * top, left >= right)


cdef inline double segment_mass(double length, double left, double right) noexcept nogil:
    cdef Integrals part = integrals(left, right)
    return length * (part.l + part.r)


cdef inline double interpolate(
    double x0, double x1, double y0, double y1, double x
) noexcept nogil:
    """Measured from the higher end, whose digits a very low end would swamp."""
    if y0 >= y1:
        return y0 + (y1 - y0) * ((x - x0) / (x1 - x0))
    return y1 + (y0 - y1) * ((x1 - x) / (x1 - x0))


cdef inline Integrals lattice_sums(double left, double right, double length) noexcept nogil:
    """As `integrals`, over the whole numbers of a segment, of which the two ends count half."""
    cdef double u = fabs(left - right) / length, v = u * u, a0, a1, a2, g, g1, g2, term, t
    cdef Integrals part
    cdef int j
    if u > 2:
        a0, a1, a2, term = 0.5, 0, 0, 1
        for j in range(1, <int>min(length, 24.0) + 1):
            term, t = term * exp(-u) * (0.5 if j == length else 1), j / length
            a0, a1, a2 = a0 + term, a1 + term * t, a2 + term * t * t
        term = exp(max(left, right)) / length
        return from_moments(a0 * term, a1 * term, a2 * term, left >= right)
    # The sum is the integral times g(u) = (u / 2) coth(u / 2), and moments are derivatives in u.
    if u < 0.1:
        g = 1 + v * (1 / 12. - v * (1 / 720. - v * (1 / 30240. - v / 1209600.)))
        g1 = u * (1 / 6. - v * (1 / 180. - v * (1 / 5040. - v / 151200.)))
        g2 = 1 / 6. - v * (1 / 60. - v * (1 / 1008. - v / 21600.))
    else:
        t = 1 / tanh(0.5 * u)
        g = 0.5 * u * t
        g1, g2 = 0.5 * t - 0.25 * u * (t * t - 1), 0.5 * (t * t - 1) * (g - 1)
    part = integrals(max(left, right), min(left, right))
    a0, a1, a2, g1, g2 = part.l + part.r, part.r, part.rr, g1 / length, g2 / length / length
    return from_moments(a0 * g, a1 * g - a0 * g1, a2 * g - 2 * a1 * g1 + a0 * g2, left >= right)
