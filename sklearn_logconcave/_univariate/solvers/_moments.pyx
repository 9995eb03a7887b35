"""Weight and first moments of any run of sorted points, in logarithmic time.

Prefix sums would do it in constant time, but their differences lose a light or short run. Every
sum here has positive terms only.
"""

from libc.stdlib cimport free, realloc

cdef enum:
    LEAF_BITS = 4
    LEAF = 16


cdef inline Moments join(Moments a, Moments b, double a_length, double b_length) noexcept nogil:
    return Moments(
        a.mass + b.mass, a.left + b.left + b.mass * a_length, a.right + b.right + a.mass * b_length
    )


cdef class MomentTree:
    """Level j holds the moments of the aligned runs of 16 * 2**j points."""

    def __dealloc__(self):
        free(self.nodes)

    cdef int build(
        self, const double* x, const double* weights, Py_ssize_t weight_stride, Py_ssize_t n
    ) except -1 nogil:
        cdef Py_ssize_t count = (n - 1) >> LEAF_BITS, level = 0, width = LEAF, i
        cdef Moments* below
        self.x, self.weights, self.weight_stride, self.n = x, weights, weight_stride, n
        if 2 * count > self.capacity:
            below = <Moments*>realloc(self.nodes, 2 * count * sizeof(Moments))
            if below == NULL:
                raise MemoryError()
            self.nodes, self.capacity = below, 2 * count
        for i in range(count):
            self.nodes[i] = self.scan(i * LEAF, (i + 1) * LEAF)
        self.level_starts[0] = 0
        while count > 1:
            below = self.nodes + self.level_starts[level]
            self.level_starts[level + 1] = self.level_starts[level] + count
            for i in range(count // 2):
                below[count + i] = join(
                    below[2 * i],
                    below[2 * i + 1],
                    x[(2 * i + 1) * width] - x[2 * i * width],
                    x[(2 * i + 2) * width] - x[(2 * i + 1) * width],
                )
            count, level, width = count // 2, level + 1, 2 * width
        return 0

    cdef Moments scan(self, Py_ssize_t l, Py_ssize_t r) noexcept nogil:
        cdef double mass = 0, left = 0, right = 0, weight
        cdef Py_ssize_t i
        for i in range(l, r):
            weight = self.weights[i * self.weight_stride]
            mass += weight
            left += weight * (self.x[i] - self.x[l])
            right += weight * (self.x[r] - self.x[i])
        return Moments(mass, left, right)

    cdef Moments between(self, Py_ssize_t l, Py_ssize_t r) noexcept nogil:
        cdef Moments total = Moments(0, 0, 0), part
        cdef Py_ssize_t start = l, end, level, width
        while start < r:
            if start & (LEAF - 1) or r - start < LEAF:
                end = min(r, (start | (LEAF - 1)) + 1)
                part = self.scan(start, end)
            else:
                level, width = 0, LEAF
                while not start & width and start + 2 * width <= r:
                    level, width = level + 1, 2 * width
                end = start + width
                part = self.nodes[self.level_starts[level] + (start >> (level + LEAF_BITS))]
            total = join(total, part, self.x[start] - self.x[l], self.x[end] - self.x[start])
            start = end
        return total
