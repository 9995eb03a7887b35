"""Many Gaussians, copulas and sets of independent sources in flat arrays: scores and draws.

In each component, ``(y - origin) @ unmixing`` are independent sources. For a copula y holds the normal
scores of the features; otherwise it is the row itself.
"""

cimport cython
from libc.math cimport INFINITY, M_SQRT2, erfc, exp, fabs, log, signbit
from libc.stdlib cimport calloc, free

from ._margin cimport describe, log_density, normal_score, quantile, smaller_tail

import numpy as np

cdef enum:
    BLOCK = 64


cdef void bound_score_slope(Margin* m) noexcept nogil:
    """A copula's margin adds the log-slope of its normal score, which is highest at a knot."""
    cdef Py_ssize_t j
    m.top = -INFINITY
    for j in range(m.k):
        m.top = max(m.top, m.heights[j] + 0.5 * normal_score(m, m.knots[j], m.heights[j]) ** 2)


@cython.final
cdef class Components:
    def __init__(
        self, families, origins, unmixings, log_jacobians, const int[:, ::1] counts,
        const double[::1] knots, const double[::1] heights, const double[:, :, ::1] rates,
    ):
        cdef double[:, ::1] derived = np.empty((3, knots.shape[0]))
        cdef Py_ssize_t p, i, first = 0
        cdef Margin* m
        self.families, self.origins, self.log_jacobians = families, origins, log_jacobians
        self.loads = np.ascontiguousarray(np.swapaxes(unmixings, 1, 2))
        self.count, self.d, self.tops = counts.shape[0], counts.shape[1], np.array(log_jacobians)
        self.arrays = knots, heights, derived
        self.margins = <Margin*>calloc(self.count * self.d + 1, sizeof(Margin))
        if self.margins == NULL:
            raise MemoryError
        for p in range(self.count):
            for i in range(self.d):
                m = &self.margins[p * self.d + i]
                m.k, m.deviation, m.top = counts[p, i], 1, LOG_NORMAL_TOP
                if m.k:
                    m.knots, m.heights = &knots[first], &heights[first]
                    m.slopes, m.below, m.above = &derived[0, first], &derived[1, first], &derived[2, first]
                    m.left, m.right = rates[p, i, 0], rates[p, i, 1]
                    first += m.k
                    describe(m)
                if self.families[p] == COPULA:
                    bound_score_slope(m)
                self.tops[p] += m.top

    def __dealloc__(self):
        free(self.margins)

    cdef double log_component(
        self, Py_ssize_t p, const double* x, double floor, double* offsets
    ) noexcept nogil:
        """The log-density; or minus infinity, as soon as it is known to be below `floor`."""
        cdef Py_ssize_t i, d = self.d
        cdef const Margin* m = &self.margins[p * d]
        cdef const double* loads = &self.loads[p, 0, 0]
        cdef int family = self.families[p]
        cdef double value = self.tops[p], source, height
        if family != COPULA:
            for i in range(d):
                offsets[i] = x[i] - self.origins[p, i]
        for i in range(d):
            if value < floor:
                return -INFINITY
            if family == GAUSSIAN:
                source = dot(loads + i * d, offsets, d)
                value -= 0.5 * source * source
            elif family == INDEPENDENT:
                value += log_density(m + i, dot(loads + i * d, offsets, d)) - m[i].top
            else:  # its loads are triangular
                height = log_density(m + i, x[i])
                offsets[i] = normal_score(m + i, x[i], height)
                source = dot(loads + i * d, offsets, i + 1)
                value += min(height + 0.5 * offsets[i] ** 2 - m[i].top, 0.0) - 0.5 * source * source
        return value

    def add_log_densities(self, const double[:, ::1] X, double[:, ::1] terms, double depth):
        """Add each component's log-density of each complete row to its term.

        A term more than `depth` below an earlier one of its row may become minus infinity.
        """
        cdef double[::1] offsets = np.empty(self.d)
        cdef double best[BLOCK]
        cdef Py_ssize_t block, first, row, p, count
        cdef double term
        with nogil:
            # A block of rows at a time, for which a component stays in the cache.
            for block in range((X.shape[0] + BLOCK - 1) // BLOCK):
                first = block * BLOCK
                count = min(BLOCK, X.shape[0] - first)
                for row in range(count):
                    best[row] = -1e308
                for p in range(self.count):
                    for row in range(count):
                        term = terms[first + row, p]
                        term += self.log_component(p, &X[first + row, 0], best[row] - depth - term, &offsets[0])
                        terms[first + row, p], best[row] = term, max(best[row], term)

    def transform(self, const Py_ssize_t[::1] components, double[:, ::1] noise, const double[:, :, ::1] mixings):
        """Turn noise into draws, in place. It is uniform for independent sources, else normal."""
        cdef double[::1] sources = np.empty(self.d)
        cdef Py_ssize_t row, p, i, j
        cdef const Margin* m
        cdef double u
        with nogil:
            for row in range(components.shape[0]):
                p = components[row]
                m = &self.margins[p * self.d]
                for i in range(self.d):
                    u = sources[i] = noise[row, i]
                    if self.families[p] == INDEPENDENT:
                        sources[i] = quantile(m + i, max(min(u, 1 - u), 2.0**-54), u > 0.5)
                for j in range(self.d):
                    u = self.origins[p, j]
                    for i in range(self.d):
                        u += sources[i] * mixings[p, i, j]
                    if self.families[p] == COPULA:
                        u = quantile(m + j, 0.5 * erfc(fabs(u) / M_SQRT2), u > 0)
                    noise[row, j] = u

    def margin_moments(self):
        """The mean and the standard deviation of every margin."""
        result = np.empty((2, self.count, self.d))
        cdef double[:, ::1] out = result.reshape(2, -1)
        cdef Py_ssize_t i
        for i in range(self.count * self.d):
            out[0, i], out[1, i] = self.margins[i].mean, self.margins[i].deviation
        return result

    def cell_masses(self, const Py_ssize_t[::1] components, const double[:, ::1] widths, Py_ssize_t cells):
        """Each source's probabilities in so many cells; the middle one is centred on its mean.

        A negative width reverses their order.
        """
        result = np.zeros((components.shape[0], self.d, cells))
        cdef double[:, :, ::1] out = result
        cdef Py_ssize_t row, i, side, step, middle = cells // 2
        cdef const Margin* m
        cdef double x, beyond, further
        with nogil:
            for row in range(components.shape[0]):
                for i in range(self.d):
                    m = &self.margins[components[row] * self.d + i]
                    out[row, i, middle] = 1
                    for side in range(-1, 2, 2):
                        beyond = 1
                        for step in range(middle):
                            x = m.mean + side * (step + 0.5) * widths[row, i]
                            further = smaller_tail(m, x, log_density(m, x))
                            further = fabs(further) if (x > m.mean) == (signbit(further) != 0) else 1 - fabs(further)
                            if step:
                                out[row, i, middle + side * step] = beyond - further
                            else:
                                out[row, i, middle] -= further
                            beyond = further
                            if beyond < 1e-13:
                                break
        return result


def sum_terms(const double[:, ::1] terms):
    """`logsumexp` of each row, most of whose terms are minus infinity."""
    result = np.empty(terms.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t row, p
    cdef double top, total
    with nogil:
        for row in range(terms.shape[0]):
            top, total = -INFINITY, 0
            for p in range(terms.shape[1]):
                top = max(top, terms[row, p])
            for p in range(terms.shape[1]):
                if terms[row, p] > top - 40:
                    total += exp(terms[row, p] - top)
            out[row] = top + log(total) if total else top
    return result
