"""The tree of dense *fronts* in which a sparse matrix is factorised.

A front eliminates its pivots, and leaves an update on its border, which its parent takes over.
Small steps of the elimination are merged, since a few zeros in a dense front cost less than moving
an update. Source: Duff and Reid (1983), ACM Trans. Math. Softw. 9, 302-325.
"""

from libc.stdlib cimport calloc, free

from ._minimum_degree cimport Elimination, group

import numpy as np

cdef Py_ssize_t MOVING_COST = 8  # of one entry of an update, in multiplications within a front


cdef int[::1] merge_steps(Elimination steps):
    """For each step, the last of those that share its front. That one gets all their pivots."""
    cdef int[::1] last = np.arange(steps.n_steps, dtype=np.intc)
    cdef Py_ssize_t step, parent, border, parent_size, wasted
    for step in range(steps.n_steps):
        if (parent := steps.parents[step]) == NO_FRONT:
            continue
        border = border_size(steps, step)
        parent_size = steps.n_pivots[parent] + border_size(steps, parent)
        wasted = steps.n_pivots[step] * (parent_size * parent_size - border * border)
        if wasted < MOVING_COST * border * border:
            last[step] = parent
            steps.n_pivots[parent] += steps.n_pivots[step]
    for step in reversed(range(steps.n_steps)):
        last[step] = last[last[step]]
    return last


cdef inline Py_ssize_t border_size(Elimination steps, Py_ssize_t step) noexcept:
    return steps.border_starts[step + 1] - steps.border_starts[step]


cdef int[::1] plant_fronts(AssemblyTree tree, Elimination steps, const int[::1] last):
    """Number the fronts in postorder, and return each step's."""
    cdef int[::1] counts, front_of, free_end
    counts, front_of, free_end = np.zeros((3, steps.n_steps), np.intc)
    cdef Py_ssize_t step, parent, number, first = 0
    for step in range(steps.n_steps):
        counts[step] += last[step] == step
        if (parent := steps.parents[step]) != NO_FRONT:
            counts[parent] += counts[step]
        tree.n_fronts += last[step] == step
    tree.fronts = <Front*>calloc(tree.n_fronts, sizeof(Front))
    if tree.fronts == NULL:
        raise MemoryError

    cdef int roots_end = tree.n_fronts
    cdef int* end
    cdef Front* front
    for step in reversed(range(steps.n_steps)):
        if last[step] != step:
            front_of[step] = front_of[last[step]]
            continue
        parent = steps.parents[step]
        end = &roots_end if parent == NO_FRONT else &free_end[last[parent]]
        front_of[step] = free_end[step] = number = end[0] - 1
        end[0] -= counts[step]
        front = tree.fronts + number
        front.parent = NO_FRONT if parent == NO_FRONT else front_of[parent]
        front.n_pivots, front.n_descendants = steps.n_pivots[step], counts[step] - 1
        front.first, front.size = first, front.n_pivots + border_size(steps, step)
        first += front.size
    tree.nodes, tree.places = np.empty((2, first + 1), np.intc)
    return front_of


cdef list_nodes(AssemblyTree tree, Elimination steps, const int[::1] last, const int[::1] front_of):
    """A border keeps the parent's order, so that one upper triangle is added to another."""
    cdef int[::1] n_listed = np.zeros(tree.n_fronts, np.intc)
    cdef int[::1] on_border = np.full(tree.n, NO_FRONT, np.intc)
    cdef Py_ssize_t node, step, number, end, i, place
    cdef const Front* front
    cdef const Front* parent
    for node in range(tree.n):
        number = front_of[steps.step_of[node]]
        tree.nodes[tree.fronts[number].first + n_listed[number]] = node
        n_listed[number] += 1
    for step in reversed(range(steps.n_steps)):
        front = tree.fronts + front_of[step]
        if last[step] != step or front.parent == NO_FRONT:
            continue
        for i in range(steps.border_starts[step], steps.border_starts[step + 1]):
            on_border[(<int*>steps.borders.data)[i]] = step
        parent, end, place = tree.fronts + front.parent, front.first + front.n_pivots, 0
        while end < front.first + front.size:
            node = tree.nodes[end] = tree.nodes[parent.first + place]
            tree.places[end] = place
            end, place = end + (on_border[node] == step), place + 1


cdef place_forms(AssemblyTree tree, const int[:, ::1] form_nodes, const int[::1] front_of_node):
    """A form goes to the front that eliminates the first of its nodes."""
    cdef int[::1] owners = np.empty(len(form_nodes), np.intc), place_of = np.empty(tree.n, np.intc)
    cdef int[::1] starts
    cdef Py_ssize_t form, number, i, j
    cdef Front* front
    for form in range(form_nodes.shape[0]):
        number = tree.n_fronts
        for j in range(FORM_SIZE):
            number = min(number, front_of_node[form_nodes[form, j]])
        owners[form] = number
    starts, tree.forms = group(owners, tree.n_fronts)
    tree.form_places = np.empty((len(form_nodes), FORM_SIZE), np.intc)
    for number in range(tree.n_fronts):
        front = tree.fronts + number
        front.first_form, front.end_form = starts[number], starts[number + 1]
        for i in range(front.size):
            place_of[tree.nodes[front.first + i]] = i
        for i in range(front.first_form, front.end_form):
            for j in range(FORM_SIZE):
                tree.form_places[i, j] = place_of[form_nodes[tree.forms[i], j]]


cdef class AssemblyTree:
    """For a matrix of n rows that is a diagonal plus the squares of forms in the given nodes."""

    def __init__(self, const int[:, ::1] form_nodes, Py_ssize_t n):
        cdef Elimination steps = Elimination(form_nodes, n)
        self.n = n
        last = merge_steps(steps)
        front_of = plant_fronts(self, steps, last)
        list_nodes(self, steps, last, front_of)
        place_forms(self, form_nodes, np.take(front_of, steps.step_of))

    def __dealloc__(self):
        free(self.fronts)
