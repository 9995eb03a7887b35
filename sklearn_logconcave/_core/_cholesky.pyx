"""Sparse Cholesky factors of a diagonal plus a weighted sum of squares of short linear forms.

The pattern is analysed once and factorised often. SuperLU takes many times as long at this size,
and its rounding depends on the BLAS.
"""

from libc.stdlib cimport free

from ._buffer cimport Buffer, reserve

import numpy as np

cdef enum:
    WIDTH = 4  # the nodes of a form

cdef double LEAST_PIVOT = 1e-14  # of its diagonal entry: any less is rounding


cdef group(const int[::1] keys, Py_ssize_t n):
    """The places that hold each key k, in order, are places[starts[k]:starts[k + 1]]."""
    cdef Py_ssize_t[::1] ends = np.zeros(n + 2, np.intp), places = np.empty(len(keys), np.intp)
    cdef Py_ssize_t i
    for i in range(keys.shape[0]):
        ends[keys[i] + 2] += 1
    for i in range(n):
        ends[i + 2] += ends[i + 1]
    for i in range(keys.shape[0]):
        places[ends[keys[i] + 1]] = i
        ends[keys[i] + 1] += 1
    return ends, places


cdef class Forms:
    """Forms in n unknowns, whose `coefficients` the caller may change between factorisations."""

    cdef Py_ssize_t n
    cdef const int[::1] nodes  # form after form
    cdef const double[::1] coefficients
    cdef Py_ssize_t[::1] node_starts, places, row_starts
    # Cliques are the forms, and then the columns of L. Eliminating a node merges all of its own.
    cdef Buffer members
    cdef Py_ssize_t[::1] starts, merged_into, marks
    cdef Py_ssize_t n_forms, mark
    cdef int[::1] order, columns
    cdef double[::1] values, pivots

    def __init__(self, const int[:, ::1] nodes, const double[:, ::1] coefficients, Py_ssize_t n):
        self.n, self.n_forms = n, len(nodes)
        self.nodes, self.coefficients = np.ravel(nodes), np.ravel(coefficients)
        self.node_starts, self.places = group(self.nodes, n)
        self.starts = WIDTH * np.arange(self.n_forms + n + 1, dtype=np.intp)
        self.merged_into = np.arange(self.n_forms + n, dtype=np.intp)
        self.marks = np.zeros(self.n_forms + 2 * n, np.intp)  # of the nodes, then of the cliques
        self.order, self.pivots = np.empty(n, np.intc), np.empty(n)
        self.make_room(self.n_forms)
        for i in range(self.nodes.shape[0]):
            (<int*>self.members.data)[i] = self.nodes[i]
        self.eliminate()

        size = self.starts[self.n_forms + n]
        rows = (<int[:size]><int*>self.members.data)[len(self.nodes):]
        self.row_starts, row_places = group(rows, n)
        columns = np.repeat(np.arange(n, dtype=np.intc), np.diff(self.starts[self.n_forms:]))
        self.columns = columns[row_places]  # row after row
        self.values = np.empty(len(rows) + 1)

    def __dealloc__(self):
        free(self.members.data)

    cdef make_room(self, Py_ssize_t clique):
        if not reserve(&self.members, (self.starts[clique] + self.n) * sizeof(int)):
            raise MemoryError

    cdef Py_ssize_t list_neighbours(self, Py_ssize_t node, Py_ssize_t new) noexcept:
        """Write them as the clique `new`, and count them."""
        cdef int* members = <int*>self.members.data
        cdef Py_ssize_t* marks = &self.marks[0]
        cdef Py_ssize_t end = self.starts[new], mark = self.mark + 1, place, clique, i, member
        marks[node] = self.mark = mark
        for place in range(self.node_starts[node], self.node_starts[node + 1]):
            clique = self.clique_of(self.places[place] // WIDTH)
            if marks[self.n + clique] != mark:
                marks[self.n + clique] = mark
                for i in range(self.starts[clique], self.starts[clique + 1]):
                    member = members[end] = members[i]
                    end += marks[member] != mark
                    marks[member] = mark
        self.starts[new + 1] = end
        return end - self.starts[new]

    cdef inline Py_ssize_t clique_of(self, Py_ssize_t form) noexcept:
        cdef Py_ssize_t clique = form
        while self.merged_into[clique] != clique:
            self.merged_into[clique] = self.merged_into[self.merged_into[clique]]
            clique = self.merged_into[clique]
        return clique

    cdef eliminate(self):
        """Sweep the nodes that are left for those with few neighbours, as `most` slowly grows."""
        cdef Py_ssize_t[::1] left = np.arange(self.n, dtype=np.intp)
        cdef Py_ssize_t[::1] fewest = np.zeros(self.n, np.intp)
        cdef Py_ssize_t done = 0, most = 2 * WIDTH, kept, node, new, i, j, member
        while done < self.n:
            kept = 0
            for i in range(self.n - done):
                node, new = left[i], self.n_forms + done
                if fewest[node] <= most:
                    fewest[node] = self.list_neighbours(node, new)
                if fewest[node] > most:
                    left[kept], kept = node, kept + 1
                    continue
                for j in range(self.node_starts[node], self.node_starts[node + 1]):
                    self.merged_into[self.clique_of(self.places[j] // WIDTH)] = new
                for j in range(self.starts[new], self.starts[new + 1]):
                    member = (<int*>self.members.data)[j]
                    fewest[member] = max(fewest[member], fewest[node]) - 1
                self.order[done], done = node, done + 1
                self.make_room(new + 1)
            most += 1 + most // 8

    def at(self, const double[::1] x, Py_ssize_t count):
        """The values of the first `count` forms."""
        result = np.zeros(count)
        cdef double[::1] values = result
        cdef Py_ssize_t form, j
        cdef double value
        for form in range(count):
            value = 0
            for j in range(WIDTH * form, WIDTH * form + WIDTH):
                value += self.coefficients[j] * x[self.nodes[j]]
            values[form] = value
        return result

    def combined(self, const double[::1] multiples):
        """The sum of these multiples of the first forms."""
        result = np.zeros(self.n)
        cdef double[::1] sums = result
        cdef Py_ssize_t form, j
        for form in range(multiples.shape[0]):
            for j in range(WIDTH * form, WIDTH * form + WIDTH):
                sums[self.nodes[j]] += multiples[form] * self.coefficients[j]
        return result

    def factorise(self, const double[::1] weights, const double[::1] diagonal):
        """As L D L', row by row. Each column is refilled in the order that its rows come up."""
        cdef double[::1] row = np.zeros(self.n)
        cdef Py_ssize_t[::1] ends = np.array(self.starts[self.n_forms:])
        cdef const Py_ssize_t* starts = &self.starts[self.n_forms]
        cdef int* rows = <int*>self.members.data
        cdef double* values = &self.values[0] - starts[0]
        cdef Py_ssize_t k, node, form, column, i, j
        cdef double entry, pivot, least
        for k in range(self.n):
            node = self.order[k]
            row[node] = diagonal[node]
            for i in range(self.node_starts[node], self.node_starts[node + 1]):
                form = <size_t>self.places[i] // WIDTH
                entry = weights[form] * self.coefficients[self.places[i]]
                for j in range(WIDTH):
                    row[self.nodes[WIDTH * form + j]] += entry * self.coefficients[WIDTH * form + j]
            pivot, least = row[node], LEAST_PIVOT * row[node]
            for i in range(self.row_starts[node], self.row_starts[node + 1]):
                column = self.columns[i]
                entry, row[self.order[column]] = row[self.order[column]], 0
                for j in range(starts[column], ends[column]):
                    row[rows[j]] -= entry * values[j]
                j, ends[column] = ends[column], ends[column] + 1
                rows[j], values[j] = node, entry * self.pivots[column]
                pivot -= entry * values[j]
            row[node], self.pivots[k] = 0, 1 / max(abs(pivot), least)

    def solve(self, right):
        result = np.array(right)
        cdef double[::1] x = result
        cdef const Py_ssize_t* starts = &self.starts[self.n_forms]
        cdef const int* rows = <int*>self.members.data
        cdef const double* values = &self.values[0] - starts[0]
        cdef Py_ssize_t k, j
        cdef double entry
        for k in range(self.n):
            entry = x[self.order[k]]
            for j in range(starts[k], starts[k + 1]):
                x[rows[j]] -= entry * values[j]
        for k in range(self.n - 1, -1, -1):
            entry = x[self.order[k]] * self.pivots[k]
            for j in range(starts[k], starts[k + 1]):
                entry -= x[rows[j]] * values[j]
            x[self.order[k]] = entry
        return result
