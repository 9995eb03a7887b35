"""The packed parts at rows with gaps: integrals over the gaps, draws of them, and EM's moments.

In a part's standardised sources, a row's gaps span a plane: its point nearest the origin, plus any
noise times an orthonormal frame. For a Gaussian or a copula that noise is standard normal, and all
is exact. Independent sources weigh logistic noise by their own densities.
"""

cimport cython
from libc.math cimport INFINITY, M_PI, M_SQRT2, erfc, exp, fabs, isnan, log, sqrt
from libc.stdint cimport uint64_t
from scipy.special.cython_special cimport ndtri

from ..._core._splitmix cimport next_bits
from ._margin cimport Margin, log_density, normal_score, quantile
from ._parts cimport COPULA, INDEPENDENT, Parts, dot

import numpy as np

cdef double LOG_NORMAL_TOP = -0.5 * log(2 * M_PI)
cdef double LOGISTIC_SCALE = sqrt(3.0) / M_PI  # for a variance of one
cdef double INTEGRATED_DEPTH = 12  # a part that seems further below the best keeps its first guess
# In EM, how far below a row's best part another is still watched, and still gets some of its weight.
cdef double NEAR_DEPTH = 10, MEMBER_DEPTH = 6
cdef Py_ssize_t MOST_DOUBLINGS = 4  # of the points, one for each gap


cdef inline double uniform(uint64_t* state) noexcept nogil:
    return ((next_bits(state) >> 12) + 0.5) * 2.0**-52


cdef inline void add_times(double* target, double factor, const double* values, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        target[i] += factor * values[i]


@cython.final
cdef class Gaps:
    """Work space for one call. Frames are kept while successive rows have the same gaps."""

    cdef Parts parts
    cdef Py_ssize_t d, m, pattern
    cdef Py_ssize_t[::1] missing, framed  # the pattern of each part's frame
    cdef double[:, :, ::1] frames, triangles
    cdef double[::1] log_volumes, offsets, nearest, along, noise, point, kept

    def __init__(self, Parts parts, Py_ssize_t most_gaps):
        self.parts, self.d, self.m, self.pattern = parts, parts.d, -1, 0
        self.missing, self.framed = np.zeros(parts.d, np.intp), np.zeros(parts.count, np.intp)
        self.frames = np.empty((parts.count, most_gaps, parts.d))
        self.triangles = np.empty((parts.count, most_gaps, most_gaps))
        self.log_volumes = np.empty(parts.count)
        self.offsets, self.nearest, self.along, self.noise, self.point, self.kept = np.empty((6, parts.d))

    cdef void find_gaps(self, const double* x) noexcept nogil:
        cdef Py_ssize_t j, m = 0
        cdef bint same = True
        for j in range(self.d):
            if isnan(x[j]):
                same = same and self.missing[m] == j
                self.missing[m] = j
                m += 1
        self.pattern += not (same and m == self.m)
        self.m = m

    cdef void build_frame(self, Py_ssize_t p) noexcept nogil:
        """Gram and Schmidt's, of the sources' changes with each gap."""
        cdef const Margin* margins = &self.parts.margins[p * self.d]
        cdef Py_ssize_t a, b, i, d = self.d
        cdef double* axis
        cdef double total
        self.framed[p], self.log_volumes[p] = self.pattern, self.parts.log_jacobians[p]
        for a in range(self.m):
            axis = &self.frames[p, a, 0]
            for i in range(d):
                axis[i] = self.parts.loads[p, i, self.missing[a]]
                if self.parts.families[p] == INDEPENDENT:
                    axis[i] /= margins[i].deviation
            for b in range(a):
                self.triangles[p, a, b] = dot(axis, &self.frames[p, b, 0], d)
                add_times(axis, -self.triangles[p, a, b], &self.frames[p, b, 0], d)
            self.triangles[p, a, a] = sqrt(dot(axis, axis, d))
            total = 1 / self.triangles[p, a, a]
            for i in range(d):
                axis[i] *= total
            self.log_volumes[p] += log(total)

    cdef double place(self, Py_ssize_t p, const double* x) noexcept nogil:
        """Find the plane's nearest point, and return the integral as if the sources were normal."""
        cdef const Margin* margins = &self.parts.margins[p * self.d]
        cdef Py_ssize_t d = self.d, a, i, j
        cdef const double* loads = &self.parts.loads[p, 0, 0]
        cdef double* offsets = &self.offsets[0]
        cdef double* nearest = &self.nearest[0]
        cdef int family = self.parts.families[p]
        cdef double total, value = (d - self.m) * LOG_NORMAL_TOP
        if self.framed[p] != self.pattern:
            self.build_frame(p)
        for j in range(d):
            offsets[j] = 0 if isnan(x[j]) else x[j] - self.parts.origins[p, j]
            if family == COPULA and not isnan(x[j]):
                total = log_density(margins + j, x[j])
                offsets[j] = normal_score(margins + j, x[j], total)
                value += min(total + 0.5 * offsets[j] ** 2, margins[j].top) - LOG_NORMAL_TOP
        for i in range(d):
            nearest[i] = dot(loads + i * d, offsets, d)
            if family == INDEPENDENT:
                nearest[i] = (nearest[i] - margins[i].mean) / margins[i].deviation
        for a in range(self.m):
            self.along[a] = dot(&self.frames[p, a, 0], nearest, d)
            add_times(nearest, -self.along[a], &self.frames[p, a, 0], d)
        return value - 0.5 * dot(nearest, nearest, d) + self.log_volumes[p]

    cdef double log_sources(self, Py_ssize_t p, const double* noise, Py_ssize_t m) noexcept nogil:
        """Of independent sources, at the point of the plane that the first m of `noise` give."""
        cdef const Margin* margins = &self.parts.margins[p * self.d]
        cdef double* sources = &self.point[0]
        cdef double value = 0
        cdef Py_ssize_t a, i, d = self.d
        for i in range(d):
            sources[i] = self.nearest[i]
        for a in range(m):
            add_times(sources, noise[a], &self.frames[p, a, 0], d)
        for i in range(d):
            value += log_density(margins + i, margins[i].mean + margins[i].deviation * sources[i])
        return value

    cdef void solve(self, Py_ssize_t p, double* values) noexcept nogil:
        """From coordinates in the frame to changes of the gaps, in place."""
        cdef Py_ssize_t a, b
        for b in range(self.m - 1, -1, -1):
            for a in range(b + 1, self.m):
                values[b] -= values[a] * self.triangles[p, a, b]
            values[b] /= self.triangles[p, b, b]

    cdef double first_guess(self, Py_ssize_t p, const double* x) noexcept nogil:
        cdef double value = self.place(p, x)
        cdef Py_ssize_t i
        cdef double deviations = 1
        if self.parts.families[p] != INDEPENDENT:
            return value
        for i in range(self.d):
            deviations *= self.parts.margins[p * self.d + i].deviation
        # The nearest point may lie beyond an edge, and a normal tail may be far too thin.
        return max(
            value - log(deviations),
            self.log_volumes[p] + self.log_sources(p, NULL, 0) - self.m * LOG_NORMAL_TOP,
        )

    cdef double integrate(
        self, Py_ssize_t p, const double* x, const double[:, ::1] noise,
        const double[:, ::1] log_noise, Py_ssize_t count,
    ) noexcept nogil:
        """Over a block of the points. Parts take different blocks, so their errors cancel."""
        cdef Py_ssize_t point, first = p * count % noise.shape[0]
        cdef double value, top = -1e300, total = 0
        self.place(p, x)
        for point in range(first, first + count):
            value = self.log_sources(p, &noise[point, 0], self.m) - log_noise[point, self.m - 1]
            if value > top:
                total, top = total * exp(top - value) + 1, value
            elif value > top - 20:
                total += exp(value - top)
        return self.log_volumes[p] + top + log(total / count)

    def add_log_densities(
        self, const double[:, ::1] X, double[:, ::1] terms, double depth,
        const double[:, ::1] noise, const double[:, ::1] log_noise, Py_ssize_t effort,
    ):
        """As `Parts` does, of each row's observed features.

        `log_noise` is the log-density of the first 1, 2, ... coordinates of each point of `noise`.
        The parts of a row share about `effort` points, doubled for each of its first gaps.
        """
        cdef double[::1] guesses = np.empty(self.parts.count)
        cdef Py_ssize_t row, p, count, n_parts = self.parts.count
        cdef double best, total, due
        with nogil:
            for row in range(X.shape[0]):
                self.find_gaps(&X[row, 0])
                if self.m == self.d:
                    continue
                best, total = -1e300, 0
                for p in range(n_parts):
                    guesses[p] = terms[row, p]
                    if guesses[p] > -INFINITY:
                        guesses[p] += self.first_guess(p, &X[row, 0])
                        best = max(best, guesses[p])
                for p in range(n_parts):
                    total += exp(guesses[p] - best) if guesses[p] > best - INTEGRATED_DEPTH else 0
                for p in range(n_parts):
                    if self.parts.families[p] != INDEPENDENT or guesses[p] < best - min(depth, INTEGRATED_DEPTH):
                        terms[row, p] = guesses[p]
                        continue
                    due = (effort << min(self.m, MOST_DOUBLINGS)) * exp(guesses[p] - best) / total
                    count = 1
                    while count < due and count < noise.shape[0]:
                        count *= 2
                    terms[row, p] += self.integrate(p, &X[row, 0], noise, log_noise, count)

    cdef void draw_noise(self, Py_ssize_t p, uint64_t* state, Py_ssize_t candidates) noexcept nogil:
        """For independent sources, one of some logistic candidates by its weight."""
        cdef Py_ssize_t a, _
        cdef double u, key, proposed, best = -INFINITY
        if self.parts.families[p] != INDEPENDENT:
            for a in range(self.m):
                self.kept[a] = ndtri(uniform(state))
            return
        for _ in range(candidates):
            proposed = -log(uniform(state))
            for a in range(self.m):
                u = uniform(state)
                self.noise[a] = LOGISTIC_SCALE * log(u / (1 - u))
                proposed *= 4 * u * (1 - u)
            key = self.log_sources(p, &self.noise[0], self.m) - log(proposed)
            if key >= best:
                best = key
                for a in range(self.m):
                    self.kept[a] = self.noise[a]

    def complete(
        self, double[:, ::1] X, const Py_ssize_t[::1] parts, const uint64_t[::1] seeds,
        Py_ssize_t candidates,
    ):
        """Draw each row's gaps from its part, in place."""
        cdef Py_ssize_t row, p, a, j
        cdef uint64_t state
        cdef double y
        with nogil:
            for row in range(X.shape[0]):
                p, state = parts[row], seeds[row]
                self.find_gaps(&X[row, 0])
                if self.m == 0:
                    continue
                self.place(p, &X[row, 0])
                self.draw_noise(p, &state, candidates)
                for a in range(self.m):
                    self.kept[a] -= self.along[a]
                self.solve(p, &self.kept[0])
                for a in range(self.m):
                    j = self.missing[a]
                    y = self.parts.origins[p, j] + self.kept[a]
                    if self.parts.families[p] == COPULA:
                        y = quantile(
                            &self.parts.margins[p * self.d + j],
                            max(0.5 * erfc(fabs(y) / M_SQRT2), 1e-300), y > 0,
                        )
                    X[row, j] = y

    cdef void add_moments(
        self, Py_ssize_t p, const double* x, double weight, double* sums, double* squares
    ) noexcept nogil:
        """Of the expected offsets from a Gaussian's origin; of their squares, the lower triangle."""
        cdef Py_ssize_t a, b, c, i, j, d = self.d
        cdef double* point = &self.point[0]
        cdef double* column = &self.noise[0]
        for j in range(d):
            point[j] = x[j] - self.parts.origins[p, j]
        if self.m:
            self.place(p, x)
            self.solve(p, &self.along[0])
        for a in range(self.m):
            point[self.missing[a]] = -self.along[a]
            for b in range(self.m):
                column[b] = a == b
            self.solve(p, column)
            for b in range(a + 1):
                for c in range(b + 1):
                    squares[self.missing[b] * d + self.missing[c]] += weight * column[b] * column[c]
        add_times(sums, weight, point, d)
        for i in range(d):
            add_times(squares + i * d, weight * point[i], point, i + 1)

    def expectation(
        self, const double[:, ::1] X, const Py_ssize_t[:, ::1] levels,
        const double[:, ::1] log_chances, const double[::1] shares, int[:, ::1] near, bint renew,
    ):
        """EM's step for Gaussians: the mean log-likelihood, and each part's counts and moments.

        `levels` are columns of `log_chances`, one of which holds the parts' weights. A row of `near`
        is the number of parts that matter to a row, and then those; `renew` looks at all again.
        """
        cdef Py_ssize_t k = self.parts.count, d = self.d, row, p, j, c, count
        result = np.zeros((k, log_chances.shape[1])), np.zeros((k, d)), np.zeros((k, d, d))
        cdef double[:, ::1] counts = result[0], sums = result[1]
        cdef double[:, :, ::1] squares = result[2]
        cdef double[::1] terms = np.empty(k)
        cdef double best, total, term, log_likelihood = 0
        cdef const double* x
        with nogil:
            for row in range(X.shape[0]):
                x, best, total, count = &X[row, 0] if d else NULL, -INFINITY, 0, 0
                self.find_gaps(x)
                for j in range(k if renew else near[row, 0]):
                    p, term = j if renew else near[row, 1 + j], 0
                    for c in range(levels.shape[1]):
                        term += log_chances[p, levels[row, c]]
                    if self.m:
                        term += self.place(p, x)
                    elif d:
                        term += self.parts.log_part(p, x, best - NEAR_DEPTH - term, &self.offsets[0])
                    if term > best - NEAR_DEPTH:
                        near[row, 1 + count], terms[count], best = p, term, max(best, term)
                        count += 1
                near[row, 0] = count
                for j in range(count):
                    terms[j] = exp(terms[j] - best) if terms[j] > best - MEMBER_DEPTH else 0
                    total += terms[j]
                log_likelihood += shares[row] * (best + log(total))
                for j in range(count):
                    if terms[j]:
                        p, term = near[row, 1 + j], shares[row] * terms[j] / total
                        for c in range(levels.shape[1]):
                            counts[p, levels[row, c]] += term
                        if d:
                            self.add_moments(p, x, term, &sums[p, 0], &squares[p, 0, 0])
        return log_likelihood, *result
