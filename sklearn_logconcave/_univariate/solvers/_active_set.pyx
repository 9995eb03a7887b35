"""The active-set algorithm of Duembgen, Huesler and Rufibach, with several new knots a pass.

It maximises L = sum_i w_i phi(x_i) - integral exp(phi) over concave phi. A pass runs Newton's
method on the knots' heights, dropping any knot whose bend closes, and then gives each segment the
knot with the largest directional derivative H, found by branch and bound. The data enter only
through a MomentTree, so a pass visits a small part of a large sample.

On the whole numbers, sums replace the integrals. A given mode is a knot that is never dropped; each
of its two segments is held level while the data would tilt it the wrong way.

Invariant: the heights are concave, and L never falls.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, exp, fabs, log
from libc.stdlib cimport free, realloc

from .._segments cimport Integrals, integrals, interpolate, lattice_sums

import numpy as np

cdef double SETTLED = 1e-7  # convergence is quadratic, so the step after would be 1e-14
cdef double GOOD_ENOUGH = 1.05  # a new knot need not be the very best
cdef double NEAREST = 1e-5  # share of a segment below which the tolerance shrinks no further
cdef int MAX_NEWTON_STEPS = 2000  # an end sinks by only half its depth a step


cdef class ActiveSet:
    def __cinit__(self):
        self.tree, self.mode = MomentTree(), -1

    def __dealloc__(self):
        free(self.knots)

    cdef int reserve(self, Py_ssize_t capacity) except -1 nogil:
        cdef Knot* larger
        if capacity > self.capacity:
            larger = <Knot*>realloc(self.knots, 2 * capacity * sizeof(Knot))
            if larger == NULL:
                raise MemoryError()
            self.knots, self.capacity = larger, 2 * capacity
        return 0

    cdef int start_flat(self) except -1 nogil:
        cdef Py_ssize_t last = self.tree.n - 1, j
        cdef double height = -log(self.tree.x[last] - self.tree.x[0] + self.discrete)
        cdef bint inner_mode = 0 < self.mode < last
        cdef Py_ssize_t[3] indices = [0, self.mode if inner_mode else last, last]
        cdef double[3] heights = [height, height, height]
        self.start_from(indices, heights, 2 + inner_mode)
        for j in range(self.k - 1):
            self.knots[j].flat = self.mode >= 0
        return 0

    cdef int start_from(
        self, const Py_ssize_t* indices, const double* heights, Py_ssize_t k
    ) except -1 nogil:
        cdef Py_ssize_t j
        self.reserve(k + 16)
        self.k = k
        for j in range(k):
            self.knots[j].index, self.knots[j].x = indices[j], self.tree.x[indices[j]]
            self.knots[j].height, self.knots[j].flat = heights[j], False
        for j in range(k - 1):
            self.measure(j)
        return 0

    cdef Integrals segment(self, double left, double right, double length) noexcept nogil:
        return lattice_sums(left, right, length) if self.discrete else integrals(left, right)

    cdef void measure(self, Py_ssize_t j) noexcept nogil:
        self.knots[j].data = self.tree.between(self.knots[j].index, self.knots[j + 1].index)

    cdef double evaluate(self) noexcept nogil:
        """L, with its gradient and the tridiagonal negative Hessian left in the knots."""
        cdef Knot* a = self.knots
        cdef Py_ssize_t j
        cdef Integrals model
        cdef double value = 0, length, to_left, to_right, half
        a.gradient = a.diagonal = 0
        for j in range(self.k - 1):
            length = a[1].x - a.x
            model = self.segment(a.height, a[1].height, length)
            to_left, to_right = a.data.right / length, a.data.left / length
            value += to_left * a.height + to_right * a[1].height - length * (model.l + model.r)
            a.gradient += to_left - length * model.l
            a.diagonal += length * model.ll
            a.coupling = length * model.lr
            a += 1
            a.gradient, a.diagonal = to_right - length * model.r, length * model.rr
        to_right = self.tree.weights[(self.tree.n - 1) * self.tree.weight_stride]
        a.gradient += to_right
        value += to_right * a.height
        if self.discrete:
            # The two outermost points have only one segment to share their probability with.
            for j in range(2):
                a = self.knots + j * (self.k - 1)
                half = 0.5 * exp(a.height)
                value, a.gradient, a.diagonal = value - half, a.gradient - half, a.diagonal + half
        return value

    cdef double newton_direction(self) noexcept nogil:
        """Solve for the steps, spending the Hessian; return L's slope along them."""
        cdef Knot* a = self.knots
        cdef Py_ssize_t j
        cdef double ratio, slope = 0
        a[0].step = a[0].gradient
        for j in range(self.k):
            a[j].diagonal = max(a[j].diagonal, 1e-200)
            if a[j].flat:
                # The two ends of a level segment are one unknown.
                a[j + 1].diagonal += a[j].diagonal + 2 * a[j].coupling
                a[j + 1].step = a[j + 1].gradient + a[j].step
            elif j + 1 < self.k:
                ratio = a[j].coupling / a[j].diagonal
                a[j + 1].diagonal -= ratio * a[j].coupling
                a[j + 1].step = a[j + 1].gradient - ratio * a[j].step
        for j in range(self.k - 1, -1, -1):
            if j + 1 < self.k:
                a[j].step -= a[j].coupling * a[j + 1].step
            a[j].step = a[j + 1].step if a[j].flat else a[j].step / a[j].diagonal
            a[j].base = a[j].height
            slope += a[j].step * a[j].gradient
        return slope

    cdef double feasible_length(self, Py_ssize_t j) noexcept nogil:
        """How far the step can go before the bend at inner knot j closes."""
        cdef Knot* a = self.knots + j - 1
        cdef double before = a[1].x - a[0].x, after = a[2].x - a[1].x
        cdef double closing = (a[2].step - a[1].step) / after - (a[1].step - a[0].step) / before
        cdef double bend = (a[1].base - a[0].base) / before - (a[2].base - a[1].base) / after
        if not closing > 0 or a[1].index == self.mode:
            return INFINITY
        return 0 if a[1].straight or bend < 0 else bend / closing

    cdef double room_to_level(self, Py_ssize_t j) noexcept nogil:
        """How far the step can go before segment j, if it is beside the mode, stops falling."""
        cdef Knot* a = self.knots + j
        if j == self.k - 1 or a.flat or self.mode not in (a.index, a[1].index):
            return INFINITY
        cdef double outward = 1 if a.index == self.mode else -1
        cdef double closing = outward * (a[1].step - a.step)
        return max(outward * (a.base - a[1].base), 0.0) / closing if closing > 0 else INFINITY

    cdef void drop_blocking(self, double length) noexcept nogil:
        cdef Knot* a = self.knots
        cdef Py_ssize_t j, kept = 1
        cdef bint merged = False
        for j in range(self.k - 1):
            a[j].flat |= a[j].level_room <= length
        for j in range(1, self.k):
            if a[j].room <= length:
                merged = True
                a[kept - 1].flat |= a[j].flat
                continue
            a[kept] = a[j]
            if merged:
                self.measure(kept - 1)
            kept, merged = kept + 1, False
        self.k = kept
        for j in range(kept - 1):
            if a[j].flat and a[j].index == self.mode:
                a[j + 1].height = a[j].height
            elif a[j].flat:
                a[j].height = a[j + 1].height

    cdef int maximise(self) except -1 nogil:
        """Maximise L over the present knots; return whether Newton's method settled."""
        cdef Knot* a = self.knots
        cdef double value = self.evaluate(), before, slope, top, limit, length, noise
        cdef Py_ssize_t j, _
        cdef int steps = 0
        cdef bint settled
        while steps < MAX_NEWTON_STEPS:
            self.work += self.k
            if self.work > 1000000:
                self.work = 0
                with gil:
                    PyErr_CheckSignals()
            slope = self.newton_direction()
            top, limit, length, settled = a[0].height, INFINITY, 1, True
            for j in range(1, self.k):
                top = max(top, a[j].height)
                a[j].room = self.feasible_length(j) if j < self.k - 1 else INFINITY
                limit = min(limit, a[j].room)
            for j in range(self.k):
                a[j].level_room = self.room_to_level(j)
                limit = min(limit, a[j].level_room)
                settled &= fabs(a[j].step) <= SETTLED * (1 + top - a[j].height)
                if a[j].step * length > top - a[j].height + 2:
                    length = (top - a[j].height + 2) / a[j].step
            length, before, noise = min(length, limit), value, 1e-14 * (1 + fabs(value))
            if length > 0:
                for _ in range(60):
                    for j in range(self.k):
                        a[j].height = a[j].base + length * a[j].step
                    value = self.evaluate()
                    if value >= before + 0.1 * length * slope - noise:
                        break
                    length *= 0.5
            if length == limit:
                self.drop_blocking(limit)
                value = self.evaluate()
            else:
                steps += 1
            if length > 0:
                for j in range(self.k):
                    a[j].straight = False
            if settled and length != limit:
                return True
        return False

    cdef void explore(self, End l, End r, Moments data, Search* search) noexcept nogil:
        """Look for a larger H strictly between two points at which it is known.

        H is its chord, plus a concave data term, less a concave model term. The data term is
        largest if all the weight lies at its centre; H is then convex on either side of that.
        """
        if r.index - l.index < 2:
            return
        cdef const double* x = self.tree.x
        cdef double length = x[r.index] - x[l.index]
        cdef double past = data.left / data.mass / length, ahead = data.right / data.mass / length
        cdef double room = search.bar - ahead * l.derivative - past * r.derivative
        cdef double lever = past * ahead * length
        if max(l.derivative, r.derivative) <= search.bar and (
            lever * data.mass <= room
            or not self.discrete
            and lever * (data.mass - 0.5 * length * exp(min(l.height, r.height))) <= room
        ):
            return
        # Split at the roundest index: the halves are then nodes of the tree.
        cdef End middle
        middle.index = r.index - 1
        while middle.index & (middle.index - 1) > l.index:
            middle.index &= middle.index - 1
        middle.height = interpolate(x[l.index], x[r.index], l.height, r.height, x[middle.index])
        cdef Moments low = self.tree.between(l.index, middle.index)
        cdef Moments high = self.tree.between(middle.index, r.index)
        cdef double before = x[middle.index] - x[l.index], after = x[r.index] - x[middle.index]
        cdef double low_model = before * self.segment(l.height, middle.height, before).r * before
        cdef double high_model = after * self.segment(middle.height, r.height, after).l * after
        middle.derivative = after / length * (l.derivative + low.left - low_model)
        middle.derivative += before / length * (r.derivative + high.right - high_model)
        if middle.derivative > search.bar:
            # Near a knot H is small even where a new knot would gain much, and so is its error.
            length = min(x[middle.index] - search.start, search.end - x[middle.index])
            if middle.derivative > search.tolerance * (length / (search.end - search.start)):
                search.best, search.bar = middle.index, GOOD_ENOUGH * middle.derivative
        if l.derivative > r.derivative:
            self.explore(l, middle, low, search)
            self.explore(middle, r, high, search)
        else:
            self.explore(middle, r, high, search)
            self.explore(l, middle, low, search)

    cdef Py_ssize_t find_candidates(self, double tol) noexcept nogil:
        """Mark in each segment the point where H is largest, if it exceeds the tolerance."""
        cdef Py_ssize_t j, found = 0
        cdef Search search
        cdef Integrals model
        cdef Knot* a
        cdef double length, bound
        cdef End left, right
        for j in range(self.k - 1):
            a = self.knots + j
            length = a[1].x - a.x
            model = self.segment(a.height, a[1].height, length)
            # The segment's own scale is below the standard deviation, and keeps light tails exact.
            bound = tol * length * min(model.l, model.r) * length
            search = Search(0, NEAREST * bound, a.x, a[1].x, bound)
            left, right = End(a.index, a.height, 0), End(a[1].index, a[1].height, 0)
            # At the mode, H is the pull on the level segment's other end.
            if a.flat and a.index == self.mode:
                left.derivative = -length * a[1].gradient
            elif a.flat:
                right.derivative = -length * a.gradient
            if max(left.derivative, right.derivative) > bound:
                a.flat, a.candidate = False, 0
                found += 1
                continue
            self.explore(left, right, a.data, &search)
            a.candidate, a.rise = search.best, search.bar
            found += search.best > 0
        return found

    cdef int add_candidates(self) except -1 nogil:
        cdef Py_ssize_t j, added = 0, place
        cdef Knot knot
        for j in range(self.k - 1):
            added += self.knots[j].candidate > 0
        self.reserve(self.k + added)
        cdef Knot* a = self.knots
        place = self.k + added - 1
        a[place] = a[self.k - 1]
        for j in range(self.k - 2, -1, -1):
            knot = a[j]
            place -= 1
            if knot.candidate:
                a[place].index, a[place].x = knot.candidate, self.tree.x[knot.candidate]
                a[place].height = interpolate(
                    knot.x, a[place + 1].x, knot.height, a[place + 1].height, a[place].x
                )
                a[place].straight = True
                a[place].flat = knot.flat and knot.index != self.mode
                knot.flat = knot.flat and knot.index == self.mode
                self.measure(place)
                place -= 1
            a[place] = knot
            if knot.candidate:
                self.measure(place)
        self.k += added
        return 0

    cdef int run(self, double tol, int max_passes) except -1 nogil:
        """Return whether the optimality conditions were met within `max_passes`."""
        cdef size_t fingerprint, last = 0, second_last = 0
        cdef Py_ssize_t j
        cdef bint settled
        for j in range(self.k):
            self.knots[j].straight = False
        self.passes = 0
        while True:
            settled = self.maximise()
            self.passes += 1
            fingerprint = 1
            for j in range(self.k):
                fingerprint = fingerprint * 1000003 + 2 * self.knots[j].index + self.knots[j].flat
            # Knots that are added only to be dropped again were chosen by rounding errors.
            if fingerprint == last or fingerprint == second_last:
                return settled
            if self.find_candidates(tol) == 0:
                return settled
            if self.passes >= max_passes:
                return False
            self.add_candidates()
            second_last, last = last, fingerprint

    cdef double variance(self) noexcept nogil:
        """Of the continuous density on the present knots."""
        cdef Knot* a = self.knots
        cdef double mean = 0, total = 0, left, right
        cdef Integrals part
        cdef Py_ssize_t j
        for j in range(self.k - 1):
            left, right = a[j].x - a.x, a[j + 1].x - a.x
            part = integrals(a[j].height, a[j + 1].height)
            mean += (right - left) * (left * part.l + right * part.r)
        for j in range(self.k - 1):
            left, right = a[j].x - a.x - mean, a[j + 1].x - a.x - mean
            part = integrals(a[j].height, a[j + 1].height)
            total += (right - left) * (
                left * part.ll * left + 2 * left * part.lr * right + right * part.rr * right
            )
        return total

    cdef tuple result(self):
        """The knots' indices and heights."""
        indices = np.array([self.knots[j].index for j in range(self.k)], dtype=np.intp)
        return indices, np.array([self.knots[j].height for j in range(self.k)])


def maximise_likelihood(
    const double[::1] x,
    const double[:] weights,
    const Py_ssize_t[::1] start_indices,
    const double[::1] start_heights,
    double tol,
    int max_passes,
    Py_ssize_t mode=-1,
    bint discrete=False,
):
    """Return the knots' indices and heights, the mean log-likelihood, the passes, and success.

    `x` rises strictly and `weights` sum to one. The start, a concave function with knots at both
    ends, is used if it is not None and beats the uniform density. `mode` is an index of x.
    """
    cdef ActiveSet solver = ActiveSet()
    cdef Py_ssize_t n = x.shape[0]
    cdef bint converged, warm = start_indices is not None and mode < 0
    cdef double value
    solver.mode, solver.discrete = mode, discrete
    with nogil:
        solver.tree.build(&x[0], &weights[0], weights.strides[0] // <Py_ssize_t>sizeof(double), n)
        if warm:
            solver.start_from(&start_indices[0], &start_heights[0], start_indices.shape[0])
        if not (warm and solver.evaluate() > -log(x[n - 1] - x[0]) - 1):
            solver.start_flat()
        converged = solver.run(tol, max_passes)
        value = solver.evaluate()
    return *solver.result(), value + 1, solver.passes, converged
