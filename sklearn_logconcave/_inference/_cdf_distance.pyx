"""The largest difference between two fitted CDFs, and the permutation loop around it.

The difference is extreme where the densities cross or a support ends (Duembgen and Rufibach,
appendix E). A group with a single distinct value is fitted by its limit, a point mass.
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t

from .._core._splitmix cimport next_bits
from .._univariate.solvers._active_set cimport ActiveSet
from .._univariate.distributions._convolution cimport Curve, smoothed_cdf_at, smoothed_logpdf_at
from .._univariate._segments cimport interpolate, segment_mass

import numpy as np

cdef double TOLERANCE = 1e-10
cdef int MAX_PASSES = 1000

cdef struct Extreme:
    double distance, location
    int sign  # of the differences that count; zero for both


@cython.final
cdef class Group:
    """One sample and its fit. The buffers are reused from one permutation to the next."""

    cdef ActiveSet solver
    cdef double[::1] x, weights, knots, heights, cumulative
    cdef Py_ssize_t n, size
    cdef Curve curve

    def __init__(self, Py_ssize_t size):
        self.solver, self.size = ActiveSet(), size
        self.x, self.weights, self.knots, self.heights, self.cumulative = np.empty((5, size))
        self.curve = Curve(0, &self.knots[0], &self.heights[0], 0)

    cdef inline void append(self, double value) noexcept nogil:
        if self.n == 0 or value != self.x[self.n - 1]:
            self.x[self.n], self.weights[self.n] = value, 0
            self.n += 1
        self.weights[self.n - 1] += 1. / self.size

    cdef int fit(self, bint smoothed) except -1 nogil:
        cdef Py_ssize_t j
        self.curve.count, self.curve.bandwidth, self.knots[0] = 1, 0, self.x[0]
        if self.n == 1:
            return 0
        self.solver.tree.build(&self.x[0], &self.weights[0], 1, self.n)
        self.solver.start_flat()
        if not self.solver.run(TOLERANCE, MAX_PASSES):
            raise RuntimeError("A log-concave fit did not converge; check the data for outliers.")
        self.curve.count, self.cumulative[0] = self.solver.k, 0
        for j in range(self.solver.k):
            self.knots[j], self.heights[j] = self.solver.knots[j].x, self.solver.knots[j].height
            if j:
                self.cumulative[j] = self.cumulative[j - 1] + segment_mass(
                    self.knots[j] - self.knots[j - 1], self.heights[j - 1], self.heights[j]
                )
        if smoothed:
            self.curve.bandwidth = sqrt(self.missing_variance())
        return 0

    cdef double missing_variance(self) noexcept nogil:
        cdef double mean = 0, sample = 0, fitted = self.solver.variance()
        cdef Py_ssize_t j
        for j in range(self.n):
            mean += self.weights[j] * (self.x[j] - self.x[0])
        for j in range(self.n):
            sample += self.weights[j] * (self.x[j] - self.x[0] - mean) ** 2
        return sample * self.size / (self.size - 1) - fitted

    cdef inline Py_ssize_t segment_of(self, double x) noexcept nogil:
        cdef Py_ssize_t j = 0
        while j < self.curve.count - 2 and self.knots[j + 1] <= x:
            j += 1
        return j

    cdef double logpdf(self, double x) noexcept nogil:
        if self.curve.bandwidth > 0:
            return smoothed_logpdf_at(&self.curve, x)
        cdef Py_ssize_t j = self.segment_of(x)
        return interpolate(
            self.knots[j], self.knots[j + 1], self.heights[j], self.heights[j + 1], x
        )

    cdef double cdf(self, double x) noexcept nogil:
        if self.curve.bandwidth > 0:
            return smoothed_cdf_at(&self.curve, x)
        if x >= self.x[self.n - 1] or x <= self.x[0]:
            return x >= self.x[self.n - 1]
        cdef Py_ssize_t j = self.segment_of(x)
        return self.cumulative[j] + segment_mass(x - self.knots[j], self.heights[j], self.logpdf(x))

    cdef double next_stop(self, double x, double limit) noexcept nogil:
        """The next point after x at which to compare the log-densities, at most `limit`."""
        cdef double h = self.curve.bandwidth
        cdef Py_ssize_t j
        for j in range(self.curve.count):
            # Smoothing bends the log-density within a few bandwidths of each knot.
            if self.knots[j] - 4 * h > x:
                limit = min(limit, self.knots[j] - 4 * h)
                break
            if x < self.knots[j] + 4 * h:
                limit = min(limit, x + h)
        return limit


cdef inline void consider(Group a, Group b, double x, Extreme* best) noexcept nogil:
    cdef double difference = a.cdf(x) - b.cdf(x)
    cdef double distance = best.sign * difference if best.sign else fabs(difference)
    if distance > best.distance:
        best.distance, best.location = distance, x


cdef double crossing(Group a, Group b, double x0, double x1, double f0, double f1) noexcept nogil:
    """Where the log-densities meet, by the Illinois method; at once if both are linear."""
    cdef double x = x0, f
    cdef int _
    for _ in range(60):
        x = x1 - (x1 - x0) * (f1 / (f1 - f0))
        f = a.logpdf(x) - b.logpdf(x)
        if fabs(f) < 1e-9 or x == x0 or x == x1:
            break
        if (f > 0) == (f1 > 0):
            f0 *= 0.5
        else:
            x0, f0 = x1, f1
        x1, f1 = x, f
    return x


cdef Extreme largest_difference(Group a, Group b, int sign) noexcept nogil:
    cdef double below, x, after, gap, next_gap
    if a.n == 1 and b.n == 1:
        return Extreme(a.x[0] != b.x[0] and sign * (b.x[0] - a.x[0]) >= 0, min(a.x[0], b.x[0]), sign)
    if a.n == 1 or b.n == 1:
        x = a.x[0] if a.n == 1 else b.x[0]
        below = b.cdf(x) if a.n == 1 else a.cdf(x)
        if sign:
            return Extreme(1 - below if (sign > 0) == (a.n == 1) else below, x, sign)
        return Extreme(max(below, 1 - below), x, sign)
    # Beyond either support the difference only shrinks. Smoothed ones end at 8 bandwidths.
    cdef double low = max(a.x[0] - 8 * a.curve.bandwidth, b.x[0] - 8 * b.curve.bandwidth)
    cdef double high = min(
        a.x[a.n - 1] + 8 * a.curve.bandwidth, b.x[b.n - 1] + 8 * b.curve.bandwidth
    )
    if high <= low:
        return Extreme(sign * (b.x[0] - a.x[0]) >= 0, 0.5 * (low + high), sign)
    cdef Extreme best = Extreme(0, low, sign)
    consider(a, b, low, &best)
    x, gap = low, a.logpdf(low) - b.logpdf(low)
    while x < high:
        after = b.next_stop(x, a.next_stop(x, high))
        after = after if after > x else high
        next_gap = a.logpdf(after) - b.logpdf(after)
        if (gap > 0) != (next_gap > 0):
            consider(a, b, crossing(a, b, x, after, gap, next_gap), &best)
        x, gap = after, next_gap
    consider(a, b, high, &best)
    return best


cdef inline double uniform(uint64_t* state) noexcept nogil:
    return (next_bits(state) >> 11) / 9007199254740992.0


def cdf_distance(const double[::1] x, const double[::1] y, bint smoothed, int sign):
    """The largest CDF difference between the fits of two sorted samples, and where it is.

    A `sign` of 1 counts only where the first CDF is the higher, and -1 where it is the lower.
    """
    cdef Group a = Group(x.shape[0]), b = Group(y.shape[0])
    cdef Py_ssize_t i
    for i in range(a.size):
        a.append(x[i])
    for i in range(b.size):
        b.append(y[i])
    a.fit(smoothed)
    b.fit(smoothed)
    cdef Extreme extreme = largest_difference(a, b, sign)
    return extreme.distance, extreme.location


def permuted_distances(
    const double[::1] pooled, Py_ssize_t first_size, bint smoothed, int sign,
    const uint64_t[::1] seeds
):
    """The distance for one random split of the sorted pool for each seed."""
    cdef Py_ssize_t n = pooled.shape[0], r, i, wanted
    cdef Group a = Group(first_size), b = Group(n - first_size)
    cdef uint64_t state
    result = np.empty(seeds.shape[0])
    cdef double[::1] distances = result
    with nogil:
        for r in range(seeds.shape[0]):
            state, wanted, a.n, b.n = seeds[r], first_size, 0, 0
            # Selection sampling leaves both groups sorted.
            for i in range(n):
                if uniform(&state) * (n - i) < wanted:
                    a.append(pooled[i])
                    wanted -= 1
                else:
                    b.append(pooled[i])
            a.fit(smoothed)
            b.fit(smoothed)
            distances[r] = largest_difference(a, b, sign).distance
    return result
