"""The active set for intervals, on a grid that holds their ends.

To the exact rows' L it adds v log P(interval) for each other row. Left truncation is a row of
negative v. The sum is not concave, and its Hessian in the knots' heights is dense, so Newton's
steps are damped towards those of EM. New knots are found as for exact data, after an E-step has
spread each interval's weight over the grid: H is then the same directional derivative.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log, log1p, sqrt
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from .._segments cimport Integrals, integrals, interpolate
from ._active_set cimport ActiveSet, Knot
from ._moments cimport MomentTree

import numpy as np

cdef double DEEP = -200  # a row whose density stays below this is integrated in units of its own
cdef double LEAST_DAMPING = 1e-7, DAMPING_FACTOR = 4
cdef double LEAST_GAIN = 1e-4  # of a Newton step, in tolerances
cdef double CLIFF = 20, FASTEST_SINKING = 6
cdef double LEAST_PIVOT = 1e-10  # relative to the diagonal of EM's Hessian


cdef inline double log_add(double a, double b) noexcept nogil:
    return max(a, b) + log1p(exp(-fabs(a - b)))


cdef inline void hasten(Knot* end, const Knot* inner, double least_gain) noexcept nogil:
    """At depth D a cliff costs c / D + w D, on which Newton's steps only add a half. Go further."""
    cdef double depth = inner.height - end.height, share = -2 * end.step / depth
    if depth > CLIFF and end.step < 0 and fabs(end.gradient) * depth < 0.1 * least_gain:
        end.step = 0
    elif depth > CLIFF and end.gradient < 0 and 0.5 < share < 1.5:
        end.step = depth - depth / sqrt(max(1 - share, FASTEST_SINKING**-2))


@cython.final
cdef class IntervalSet(ActiveSet):
    cdef const Py_ssize_t[::1] lows, highs
    cdef const double[::1] signed_weights, exact_weights
    cdef double least_gain, thrift
    cdef MomentTree spread_tree
    cdef double[::1] spread, right_shares, log_masses, given
    cdef double* dense  # k by k: what the intervals add to the negative Hessian
    cdef double* factor
    cdef double* moments
    cdef double* pulls  # what the intervals add to the gradient
    cdef double interval_value
    cdef bint current  # those three belong to the present knots and heights
    cdef Integrals* whole  # of each segment
    cdef Integrals* parts  # of one row, in each segment that it meets
    cdef Py_ssize_t room, first, last

    def __dealloc__(self):
        free(self.dense)

    cdef int reserve(self, Py_ssize_t capacity) except -1 nogil:
        ActiveSet.reserve(self, capacity)
        cdef Py_ssize_t k = self.capacity
        cdef double* block
        if k > self.room:
            block = <double*>realloc(self.dense, k * (2 * k + 12) * sizeof(double))
            if block == NULL:
                raise MemoryError()
            self.dense, self.factor, self.moments = block, block + k * k, block + 2 * k * k
            self.pulls, self.whole = self.moments + k, <Integrals*>(self.moments + 2 * k)
            self.parts, self.room = self.whole + k, k
        return 0

    cdef inline Py_ssize_t segment_from(self, Py_ssize_t index, Py_ssize_t j) noexcept nogil:
        """Rows are sorted, so the last row's segment j is a good guess."""
        while self.knots[j].index > index:
            j -= 1
        while j < self.k - 2 and self.knots[j + 1].index <= index:
            j += 1
        return j

    cdef inline double height(self, Py_ssize_t j, double x) noexcept nogil:
        cdef Knot* a = self.knots + j
        return interpolate(a.x, a[1].x, a.height, a[1].height, x)

    cdef inline Integrals part(
        self, Py_ssize_t j, double low, double high, double shift
    ) noexcept nogil:
        """The integrals over [low, high] of segment j's two hat functions and their products."""
        cdef Knot* a = self.knots + j
        cdef Integrals p = integrals(self.height(j, low) - shift, self.height(j, high) - shift)
        cdef double scale = 1 / (a[1].x - a.x), width = high - low
        cdef double l0 = (a[1].x - low) * scale, l1 = (a[1].x - high) * scale
        cdef double r0 = (low - a.x) * scale, r1 = (high - a.x) * scale
        return Integrals(
            width * (l0 * p.l + l1 * p.r),
            width * (r0 * p.l + r1 * p.r),
            width * (l0 * l0 * p.ll + 2 * l0 * l1 * p.lr + l1 * l1 * p.rr),
            width * (l0 * r0 * p.ll + (l0 * r1 + l1 * r0) * p.lr + l1 * r1 * p.rr),
            width * (r0 * r0 * p.ll + 2 * r0 * r1 * p.lr + r1 * r1 * p.rr),
        )

    cdef double add_row(self, Py_ssize_t row, Py_ssize_t peak) noexcept nogil:
        """Add its terms to the gradient and the lower triangle; return its log-probability."""
        cdef Knot* a = self.knots
        cdef Py_ssize_t first = self.segment_from(self.lows[row], self.first), i, j, k = self.k
        cdef Py_ssize_t last = self.segment_from(self.highs[row] - 1, self.last)
        self.first, self.last = first, last
        cdef double low = self.tree.x[self.lows[row]], high = self.tree.x[self.highs[row]]
        cdef double shift = 0, total = 0, scale, product, inverse
        cdef double* line
        cdef double* m = self.moments
        if not low <= a[peak].x <= high:
            shift = max(self.height(first, low), self.height(last, high))
            shift = shift if shift < DEEP else 0
        m[first] = 0
        for j in range(first, last + 1):
            if shift == 0 and low <= a[j].x and a[j + 1].x <= high:
                self.parts[j] = self.whole[j]
            else:
                self.parts[j] = self.part(j, max(low, a[j].x), min(high, a[j + 1].x), shift)
            m[j] += self.parts[j].l
            m[j + 1] = self.parts[j].r
            total += self.parts[j].l + self.parts[j].r

        scale = self.signed_weights[row] / total
        for j in range(first, last + 1):
            self.dense[j * k + j] -= scale * self.parts[j].ll
            self.dense[(j + 1) * k + j] -= scale * self.parts[j].lr
            self.dense[(j + 1) * k + j + 1] -= scale * self.parts[j].rr
        inverse = 1 / total
        for i in range(first, last + 2):
            self.pulls[i] += scale * m[i]
            product, line = scale * (m[i] * inverse), self.dense + i * k
            for j in range(first, i + 1):
                line[j] += product * m[j]
        return shift + log(total)

    cdef void sum_rows(self) noexcept nogil:
        cdef double value = 0
        cdef Py_ssize_t j, peak = 0
        for j in range(self.k - 1):
            self.whole[j] = self.part(j, self.knots[j].x, self.knots[j + 1].x, 0)
            if self.knots[j + 1].height > self.knots[peak].height:
                peak = j + 1
        memset(self.dense, 0, self.k * self.k * sizeof(double))
        self.first = self.last = 0
        memset(self.pulls, 0, self.k * sizeof(double))
        for j in range(self.lows.shape[0]):
            value += self.signed_weights[j] * self.add_row(j, peak)
        self.work += self.lows.shape[0]
        self.interval_value = value if value < INFINITY else -INFINITY

    cdef double evaluate(self) noexcept nogil:
        cdef double value = ActiveSet.evaluate(self)
        cdef Py_ssize_t j
        if not self.current:
            self.sum_rows()
        self.current = False
        for j in range(self.k):
            self.knots[j].gradient += self.pulls[j]
        return value + self.interval_value

    cdef void drop_blocking(self, double length) noexcept nogil:
        """A straight knot is a blend of its neighbours, so the rows need no new sums."""
        cdef Knot* a = self.knots
        cdef double* dense = self.dense
        cdef Py_ssize_t k = self.k, i, j, left = 0, size = 0
        cdef double to_left, to_right
        for i in range(k):
            for j in range(i):
                dense[j * k + i] = dense[i * k + j]
        for j in range(1, k):
            if a[j].room > length:
                left = j
                continue
            to_left = (a[j + 1].x - a[j].x) / (a[j + 1].x - a[left].x)
            to_right = (a[j].x - a[left].x) / (a[j + 1].x - a[left].x)
            self.pulls[left] += to_left * self.pulls[j]
            self.pulls[j + 1] += to_right * self.pulls[j]
            for i in range(k):
                dense[left * k + i] += to_left * dense[j * k + i]
                dense[(j + 1) * k + i] += to_right * dense[j * k + i]
            for i in range(k):
                dense[i * k + left] += to_left * dense[i * k + j]
                dense[i * k + j + 1] += to_right * dense[i * k + j]

        left = 0
        for i in range(k):
            if i == 0 or a[i].room > length:
                self.pulls[left] = self.pulls[i]
                left += 1
                for j in range(k):
                    if j == 0 or a[j].room > length:
                        dense[size] = dense[i * k + j]
                        size += 1
        ActiveSet.drop_blocking(self, length)
        self.current = True

    cdef bint factorise(self, double damping) noexcept nogil:
        """Cholesky's factor of the negative Hessian plus `damping` times EM's, if it has one."""
        cdef Knot* a = self.knots
        cdef double* factor = self.factor
        cdef Py_ssize_t i, j, c, k = self.k
        cdef double entry, own
        for i in range(k):
            for j in range(i + 1):
                entry = self.dense[i * k + j]
                if j >= i - 1:
                    own = a[j].coupling if j < i else max(a[i].diagonal, 1e-200)
                    entry += (1 + damping) * own
                for c in range(j):
                    entry -= factor[i * k + c] * factor[j * k + c]
                if j == i and not entry > LEAST_PIVOT * a[i].diagonal:
                    return False
                factor[i * k + j] = entry / factor[j * k + j] if j < i else sqrt(entry)
        return True

    cdef double newton_direction(self) noexcept nogil:
        cdef Knot* a = self.knots
        cdef Py_ssize_t i, j, k = self.k
        cdef double slope = 0, damping = LEAST_DAMPING
        while not self.factorise(damping) and damping < 1e300:
            damping *= DAMPING_FACTOR
        if damping > LEAST_DAMPING:
            self.factorise(2 * damping)  # or the step along a nearly singular direction is huge
        for i in range(k):
            a[i].base, a[i].step = a[i].height, a[i].gradient
            for j in range(i):
                a[i].step -= self.factor[i * k + j] * a[j].step
            a[i].step /= self.factor[i * k + i]
        for i in range(k - 1, -1, -1):
            for j in range(i + 1, k):
                a[i].step -= self.factor[j * k + i] * a[j].step
            a[i].step /= self.factor[i * k + i]
        hasten(a, a + 1, self.least_gain)
        hasten(a + k - 1, a + k - 2, self.least_gain)
        for i in range(k):
            slope += a[i].step * a[i].gradient
        # Heights that the data do not determine, or that sink without end, never come to rest.
        if not self.least_gain < slope < INFINITY:
            for i in range(k):
                a[i].step = 0
            return 0
        return slope

    cdef void weigh_cells(self) noexcept nogil:
        """A binary tree of log-masses, whose leaves are the cells."""
        cdef Py_ssize_t cells = self.tree.n - 1, i, j = 0
        cdef const double* x = self.tree.x
        cdef double left, right, top
        cdef Integrals p
        for i in range(cells):
            j += self.knots[j + 1].index == i
            left, right = self.height(j, x[i]), self.height(j, x[i + 1])
            top = max(left, right)
            p = integrals(left - top, right - top)
            self.log_masses[cells + i] = top + log((x[i + 1] - x[i]) * (p.l + p.r))
            self.right_shares[i] = p.r / (p.l + p.r)
        for i in range(cells - 1, 0, -1):
            self.log_masses[i] = log_add(self.log_masses[2 * i], self.log_masses[2 * i + 1])

    cdef Py_ssize_t cover(self, Py_ssize_t low, Py_ssize_t high, Py_ssize_t* nodes) noexcept nogil:
        """The nodes of the tree that tile the cells from `low` to `high`, and their number."""
        cdef Py_ssize_t count = 0
        low, high = low + self.tree.n - 1, high + self.tree.n - 1
        while low < high:
            nodes[count] = low
            count += low & 1
            nodes[count] = high - 1
            count += high & 1
            low, high = (low + 1) >> 1, high >> 1
        return count

    cdef double give(self, Py_ssize_t row) noexcept nogil:
        """Hand a row's weight to the nodes of its interval; return how much that was.

        A truncation instead gives the cells before its entry the rows that were never seen.
        """
        cdef Py_ssize_t[130] nodes
        cdef double[130] shares
        cdef Py_ssize_t count = self.cover(self.lows[row], self.highs[row], nodes), j
        cdef double top = -INFINITY, total = 0, weight = self.signed_weights[row], given = 0
        for j in range(count):
            top = max(top, self.log_masses[nodes[j]])
        for j in range(count):
            shares[j] = exp(self.log_masses[nodes[j]] - top)
            total += shares[j]
        if weight < 0:
            count = self.cover(0, self.lows[row], nodes)
            for j in range(count):
                shares[j] = -exp(min(self.log_masses[nodes[j]] - top, -DEEP))
        for j in range(count):
            self.given[nodes[j]] += weight * shares[j] / total
            given += weight * shares[j] / total
        return given

    cdef double expect(self) noexcept nogil:
        """The E-step. Every sum has positive terms, so tails stay exact.

        It leaves each cell's weight in the leaves of `given`, and returns the total.
        """
        cdef Py_ssize_t cells = self.tree.n - 1, i
        cdef double total = 0, weight
        self.weigh_cells()
        self.given[:] = 0
        for i in range(self.lows.shape[0] - 1):
            total += self.give(i)
        for i in range(2, 2 * cells):
            self.given[i] += self.given[i >> 1] * exp(self.log_masses[i] - self.log_masses[i >> 1])
        for i in range(cells + 1):
            self.spread[i] = self.exact_weights[i]
            total += self.exact_weights[i]
        for i in range(cells):
            weight = self.given[cells + i]
            self.spread[i] += weight * (1 - self.right_shares[i])
            self.spread[i + 1] += weight * self.right_shares[i]
        for i in range(cells + 1):
            self.spread[i] /= total
        return total

    cdef void swap_trees(self) noexcept nogil:
        cdef Py_ssize_t j
        with gil:
            self.tree, self.spread_tree = self.spread_tree, self.tree
        for j in range(self.k - 1):
            self.measure(j)

    cdef Py_ssize_t find_candidates(self, double tol) noexcept nogil:
        self.expect()
        self.spread_tree.build(self.tree.x, &self.spread[0], 1, self.tree.n)
        self.swap_trees()
        cdef Py_ssize_t found = ActiveSet.find_candidates(self, tol), j
        self.swap_trees()
        # Where passes are costly, narrow segments get no finer tolerance. Cliffs need theirs.
        cdef Knot* a = self.knots
        cdef double least_rise = self.thrift * tol * min(sqrt(self.variance()), 1.0)
        for j in range(self.k - 1):
            if a[j].candidate and a[j].rise < least_rise:
                if fabs(a[j + 1].height - a[j].height) < CLIFF:
                    a[j].candidate, found = 0, found - 1
        return found


def maximise_over_grid(
    const double[::1] x,
    const double[::1] exact_weights,
    const Py_ssize_t[::1] lows,
    const Py_ssize_t[::1] highs,
    const double[::1] signed_weights,
    const Py_ssize_t[::1] start_indices,
    const double[::1] start_heights,
    double tol,
    double thrift,
    int max_passes,
):
    """Return the knots' indices and heights, the mean log-likelihood, the passes, success, and
    three rows with an entry for each cell: its mass, its weight after the E-step, and the share of
    either that belongs to its right end. The last result is the E-step's total weight.

    The last interval is the whole grid, with the weight that the truncations take away. With a
    `thrift` below one, the solver goes that much further than `tol` asks.
    """
    cdef IntervalSet solver = IntervalSet()
    cdef Py_ssize_t n = x.shape[0]
    cdef bint converged
    cdef double value, total
    solver.lows, solver.highs, solver.signed_weights = lows, highs, signed_weights
    solver.exact_weights, solver.thrift = exact_weights, thrift
    solver.least_gain = LEAST_GAIN * thrift * tol
    solver.spread_tree = MomentTree()
    solver.spread, solver.right_shares = np.zeros((2, n))
    solver.log_masses, solver.given = np.zeros((2, 2 * n - 2))
    with nogil:
        solver.tree.build(&x[0], &exact_weights[0], 1, n)
        solver.spread_tree.build(&x[0], &solver.spread[0], 1, n)  # later builds need no memory
        solver.start_from(&start_indices[0], &start_heights[0], start_indices.shape[0])
        converged = solver.run(tol, max_passes)
        value = solver.evaluate()
        total = solver.expect()
    leaves = np.exp(solver.log_masses[n - 1:]), solver.given[n - 1:], solver.right_shares[:n - 1]
    return *solver.result(), value + 1, solver.passes, converged, np.array(leaves), total
