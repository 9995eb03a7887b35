"""Packed components at incomplete rows: integrals over the missing values, and draws of them.

In a component's standardised sources, a row's missing values span a plane: its point nearest the
origin, plus any noise times an orthonormal frame. For a Gaussian or a copula that noise is standard
normal, and all is exact. Independent sources weigh logistic noise by their own densities.
"""

cimport cython
from libc.math cimport INFINITY, M_PI, M_SQRT2, erfc, exp, fabs, isnan, log, sqrt
from libc.stdint cimport uint64_t
from scipy.special.cython_special cimport ndtri

from .._core._splitmix cimport next_bits
from ._margin cimport Margin, log_density, normal_score, quantile
from ._components cimport COPULA, INDEPENDENT, LOG_NORMAL_TOP, Components, add_times, dot
from ._normal cimport Normals, list_missing

import numpy as np

cdef double LOGISTIC_SCALE = sqrt(3.0) / M_PI  # for a variance of one
cdef double INTEGRATED_DEPTH = 12  # a component that seems further below the best keeps its first guess


cdef inline double uniform(uint64_t* state) noexcept nogil:
    return ((next_bits(state) >> 12) + 0.5) * 2.0**-52


@cython.final
cdef class MissingValues:
    """Work space for one call. Frames are kept while successive rows miss the same features."""

    cdef Components components
    cdef Py_ssize_t d, m, pattern
    cdef Py_ssize_t[::1] missing, framed  # the pattern of each component's frame
    cdef double[:, :, ::1] frames, triangles
    cdef double[::1] log_volumes, offsets, nearest, along, noise, point, kept

    def __init__(self, Components components, Py_ssize_t max_missing):
        self.components, self.d, self.m, self.pattern = components, components.d, -1, 0
        self.missing, self.framed = np.zeros(components.d, np.intp), np.zeros(components.count, np.intp)
        self.frames = np.empty((components.count, max_missing, components.d))
        self.triangles = np.empty((components.count, max_missing, max_missing))
        self.log_volumes = np.empty(components.count)
        self.offsets, self.nearest, self.along, self.noise, self.point, self.kept = np.empty((6, components.d))

    cdef void find_pattern(self, const double* x) noexcept nogil:
        self.pattern += list_missing(x, self.d, &self.missing[0], &self.m)

    cdef void build_frame(self, Py_ssize_t p) noexcept nogil:
        """Gram and Schmidt's, of the sources' changes with each missing value."""
        cdef const Margin* margins = &self.components.margins[p * self.d]
        cdef Py_ssize_t a, b, i, d = self.d
        cdef double* axis
        cdef double total
        self.framed[p], self.log_volumes[p] = self.pattern, self.components.log_jacobians[p]
        for a in range(self.m):
            axis = &self.frames[p, a, 0]
            for i in range(d):
                axis[i] = self.components.loads[p, i, self.missing[a]]
                if self.components.families[p] == INDEPENDENT:
                    axis[i] /= margins[i].deviation
            for b in range(a):
                self.triangles[p, a, b] = dot(axis, &self.frames[p, b, 0], d)
                add_times(axis, -self.triangles[p, a, b], &self.frames[p, b, 0], d)
            self.triangles[p, a, a] = sqrt(dot(axis, axis, d))
            total = 1 / self.triangles[p, a, a]
            for i in range(d):
                axis[i] *= total
            self.log_volumes[p] += log(total)

    cdef double find_offsets(self, Py_ssize_t p, const double* x) noexcept nogil:
        """From the origin, or a copula's normal scores; zero where missing. Return the log-slope."""
        cdef const Margin* margins = &self.components.margins[p * self.d]
        cdef Py_ssize_t j
        cdef double height, value = 0
        for j in range(self.d):
            self.offsets[j] = 0 if isnan(x[j]) else x[j] - self.components.origins[p, j]
            if self.components.families[p] == COPULA and not isnan(x[j]):
                height = log_density(margins + j, x[j])
                self.offsets[j] = normal_score(margins + j, x[j], height)
                value += min(height + 0.5 * self.offsets[j] ** 2, margins[j].top) - LOG_NORMAL_TOP
        return value

    cdef void place(self, Py_ssize_t p, const double* x) noexcept nogil:
        """Find the plane's nearest point."""
        cdef const Margin* margins = &self.components.margins[p * self.d]
        cdef Py_ssize_t d = self.d, a, i
        cdef double* nearest = &self.nearest[0]
        if self.framed[p] != self.pattern:
            self.build_frame(p)
        self.find_offsets(p, x)
        for i in range(d):
            nearest[i] = dot(&self.components.loads[p, i, 0], &self.offsets[0], d)
            if self.components.families[p] == INDEPENDENT:
                nearest[i] = (nearest[i] - margins[i].mean) / margins[i].deviation
        for a in range(self.m):
            self.along[a] = dot(&self.frames[p, a, 0], nearest, d)
            add_times(nearest, -self.along[a], &self.frames[p, a, 0], d)

    cdef double log_sources(self, Py_ssize_t p, const double* noise, Py_ssize_t m) noexcept nogil:
        """Of independent sources, at the point of the plane that the first m of `noise` give."""
        cdef const Margin* margins = &self.components.margins[p * self.d]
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
        """From coordinates in the frame to changes of the missing values, in place."""
        cdef Py_ssize_t a, b
        for b in range(self.m - 1, -1, -1):
            for a in range(b + 1, self.m):
                values[b] -= values[a] * self.triangles[p, a, b]
            values[b] /= self.triangles[p, b, b]

    cdef double first_guess(self, Py_ssize_t p, const double* x, Normals normals) noexcept nogil:
        """The integral, which for independent sources is as if they were normal."""
        cdef Py_ssize_t i
        cdef double value, deviations = 1
        if self.components.families[p] != INDEPENDENT:
            value = self.find_offsets(p, x)
            return value + normals.log_density(p, &self.offsets[0], -INFINITY)
        self.place(p, x)
        for i in range(self.d):
            deviations *= self.components.margins[p * self.d + i].deviation
        value = self.d * LOG_NORMAL_TOP - 0.5 * dot(&self.nearest[0], &self.nearest[0], self.d)
        # The nearest point may lie beyond an edge, and a normal tail may be far too thin.
        value = max(value - log(deviations), self.log_sources(p, NULL, 0))
        return value + self.log_volumes[p] - self.m * LOG_NORMAL_TOP

    cdef double integrate(
        self, Py_ssize_t p, const double* x, const double[:, ::1] noise,
        const double[:, ::1] log_noise, Py_ssize_t count,
    ) noexcept nogil:
        """Over a block of the points. Components take different blocks, so their errors cancel."""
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
        self, Normals normals, const double[:, ::1] X, double[:, ::1] terms, double depth,
        const double[:, ::1] noise, const double[:, ::1] log_noise, Py_ssize_t effort,
        Py_ssize_t doublings,
    ):
        """As `Components` does, of each row's observed features.

        `log_noise` is the log-density of the first 1, 2, ... coordinates of each point of `noise`.
        The components of a row share about `effort` points, doubled for each NaN up to `doublings`.
        """
        cdef double[::1] guesses = np.empty(self.components.count)
        cdef Py_ssize_t row, p, count, n_components = self.components.count
        cdef double best, total, due
        with nogil:
            for row in range(X.shape[0]):
                self.find_pattern(&X[row, 0])
                if self.m == self.d:
                    continue
                normals.find_pattern(&X[row, 0])
                best, total = -1e300, 0
                for p in range(n_components):
                    guesses[p] = terms[row, p]
                    if guesses[p] > -INFINITY:
                        guesses[p] += self.first_guess(p, &X[row, 0], normals)
                        best = max(best, guesses[p])
                for p in range(n_components):
                    total += exp(guesses[p] - best) if guesses[p] > best - INTEGRATED_DEPTH else 0
                for p in range(n_components):
                    if self.components.families[p] != INDEPENDENT or guesses[p] < best - min(depth, INTEGRATED_DEPTH):
                        terms[row, p] = guesses[p]
                        continue
                    due = (effort << min(self.m, doublings)) * exp(guesses[p] - best) / total
                    count = 1
                    while count < due and count < noise.shape[0]:
                        count *= 2
                    terms[row, p] += self.integrate(p, &X[row, 0], noise, log_noise, count)

    cdef void draw_noise(self, Py_ssize_t p, uint64_t* state, Py_ssize_t candidates) noexcept nogil:
        """For independent sources, one of some logistic candidates by its weight."""
        cdef Py_ssize_t a, _
        cdef double u, key, proposed, best = -INFINITY
        if self.components.families[p] != INDEPENDENT:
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
        self, double[:, ::1] X, const Py_ssize_t[::1] labels, const uint64_t[::1] seeds,
        Py_ssize_t candidates,
    ):
        """Draw each row's NaNs from its component, in place."""
        cdef Py_ssize_t row, p, a, j
        cdef uint64_t state
        cdef double y
        with nogil:
            for row in range(X.shape[0]):
                p, state = labels[row], seeds[row]
                self.find_pattern(&X[row, 0])
                if self.m == 0:
                    continue
                self.place(p, &X[row, 0])
                self.draw_noise(p, &state, candidates)
                for a in range(self.m):
                    self.kept[a] -= self.along[a]
                self.solve(p, &self.kept[0])
                for a in range(self.m):
                    j = self.missing[a]
                    y = self.components.origins[p, j] + self.kept[a]
                    if self.components.families[p] == COPULA:
                        y = quantile(
                            &self.components.margins[p * self.d + j],
                            max(0.5 * erfc(fabs(y) / M_SQRT2), 1e-300), y > 0,
                        )
                    X[row, j] = y
