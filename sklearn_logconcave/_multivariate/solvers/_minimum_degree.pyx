"""An order of elimination with little fill, by approximate minimum degree.

Two nodes are neighbours if a form has both. A step eliminates a node of low degree, and all that
have no other neighbours than it has. Its *border*, the nodes that those were joined to, becomes a
clique. Source: Amestoy, Davis and Duff (1996), SIAM J. Matrix Anal. Appl. 17, 886-905.
"""

from libc.stdlib cimport free

from ..._core._buffer cimport reserve

import numpy as np

cdef enum:
    NONE = -1
    FIRST_DEGREE = 8  # the most in the first sweep
    SWEEPS_PER_DOUBLING = 8  # about


cdef tuple group(const int[::1] keys, Py_ssize_t n):
    """The places that hold each key k, in order, are places[starts[k]:starts[k + 1]]."""
    cdef int[::1] ends = np.zeros(n + 2, np.intc), places = np.empty(len(keys), np.intc)
    cdef Py_ssize_t i
    for i in range(keys.shape[0]):
        ends[keys[i] + 2] += 1
    for i in range(n):
        ends[i + 2] += ends[i + 1]
    for i in range(keys.shape[0]):
        places[ends[keys[i] + 1]] = i
        ends[keys[i] + 1] += 1
    return ends, places


cdef class Elimination:
    """Sweeps the nodes that are left for those with few neighbours, as the limit slowly grows."""

    def __init__(self, const int[:, ::1] form_nodes, Py_ssize_t n):
        self.step_of, self.parents, self.marks, self.visits = np.full((4, n), NONE, np.intc)
        self.n_pivots, self.n_neighbours, self.n_elements = np.zeros((3, n), np.intc)
        self.degrees, self.outside = np.empty((2, n), np.intc)
        self.starts, self.border_starts = np.zeros((2, n + 1), np.intp)
        self.link(form_nodes)

        cdef int[::1] left = np.arange(n, dtype=np.intc)
        cdef Py_ssize_t n_left = n, most = FIRST_DEGREE, kept, i
        while n_left:
            kept = 0
            for i in range(n_left):
                if self.step_of[left[i]] == NONE and self.degrees[left[i]] <= most:
                    self.eliminate(left[i])
                left[kept] = left[i]
                kept += self.step_of[left[i]] == NONE
            n_left, most = kept, most + 1 + most // SWEEPS_PER_DOUBLING

    def __dealloc__(self):
        free(self.borders.data)

    cdef link(self, const int[:, ::1] form_nodes):
        """A node's elements only ever take the place of neighbours, so they need as much room."""
        cdef Py_ssize_t n = len(self.marks), width = form_nodes.shape[1], end = 0, node, i, j
        cdef int[::1] starts, places
        starts, places = group(np.ravel(form_nodes), n)
        self.neighbours, self.elements = np.empty((2, width * len(places)), np.intc)
        cdef int[::1] seen_from = np.full(n, NONE, np.intc)
        cdef const int* form
        for node in range(n):
            seen_from[node] = node
            for i in range(starts[node], starts[node + 1]):
                form = &form_nodes[<unsigned int>places[i] // <unsigned int>width, 0]
                for j in range(width):
                    self.neighbours[end] = form[j]
                    end += seen_from[form[j]] != node
                    seen_from[form[j]] = node
            self.starts[node + 1] = end
            self.degrees[node] = self.n_neighbours[node] = end - self.starts[node]

    cdef eliminate(self, int pivot):
        cdef Py_ssize_t step = self.n_steps, first = self.border_starts[step], kept = 0, i
        if not reserve(&self.borders, (first + self.marks.shape[0] + 1) * sizeof(int)):
            raise MemoryError
        cdef int* border = <int*>self.borders.data + first
        cdef Py_ssize_t size = self.list_border(pivot, border)
        cdef int node
        self.count_outside(border, size)
        for i in range(size):
            node = border[kept] = border[i]
            self.degrees[node] = self.prune(node)
            if self.degrees[node]:
                kept += 1
            else:
                self.step_of[node] = step
        for i in range(kept):
            self.degrees[border[i]] += kept - 1
        self.step_of[pivot], self.n_pivots[step] = step, 1 + size - kept
        self.border_starts[step + 1], self.n_steps = first + kept, step + 1

    cdef Py_ssize_t list_border(self, int pivot, int* border) noexcept:
        """Mark and count the pivot's neighbours, and the members of the cliques that it absorbs."""
        cdef const int* members = <int*>self.borders.data
        cdef int* marks = &self.marks[0]
        cdef Py_ssize_t start = self.starts[pivot], size = self.n_neighbours[pivot], i, j
        cdef int step = self.n_steps, element
        marks[pivot] = step
        for i in range(size):
            border[i] = self.neighbours[start + i]
            marks[border[i]] = step
        for i in range(start, start + self.n_elements[pivot]):
            element = self.elements[i]
            self.parents[element] = step
            for j in range(self.border_starts[element], self.border_starts[element + 1]):
                border[size] = members[j]
                size += marks[members[j]] != step
                marks[members[j]] = step
        return size

    cdef void count_outside(self, const int* border, Py_ssize_t size) noexcept:
        """For each clique that meets the border, the number of its members that are not on it."""
        cdef Py_ssize_t start, i, j
        cdef int step = self.n_steps, element
        for i in range(size):
            start = self.starts[border[i]]
            for j in range(start, start + self.n_elements[border[i]]):
                element = self.elements[j]
                if self.visits[element] != step:
                    self.visits[element] = step
                    self.outside[element] = (
                        self.border_starts[element + 1] - self.border_starts[element]
                    )
                self.outside[element] -= 1

    cdef int prune(self, int node) noexcept:
        """Replace what the new clique covers by it, and bound the node's degree beyond it."""
        cdef int* neighbours = &self.neighbours[self.starts[node]]
        cdef int* elements = &self.elements[self.starts[node]]
        cdef int step = self.n_steps, n_neighbours = 0, n_elements = 0, beyond = 0, other, i
        for i in range(self.n_neighbours[node]):
            other = neighbours[n_neighbours] = neighbours[i]
            n_neighbours += self.marks[other] != step
        for i in range(self.n_elements[node]):
            other = elements[n_elements] = elements[i]
            if self.outside[other] == 0:
                self.parents[other] = step
            if self.parents[other] == NONE:
                n_elements, beyond = n_elements + 1, beyond + self.outside[other]
        elements[n_elements] = step
        self.n_neighbours[node], self.n_elements[node] = n_neighbours, n_elements + 1
        return n_neighbours + beyond
