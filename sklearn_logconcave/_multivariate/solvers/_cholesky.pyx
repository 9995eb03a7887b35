"""Multifrontal Cholesky factors, U'U, of a diagonal plus a weighted sum of squares of short forms.

The pattern is analysed once and factorised often, and threads share the subtrees. SuperLU takes
many times as long at this size, and its rounding depends on the BLAS. Source: Liu (1992), SIAM
Review 34, 82-109.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from ..._core._team cimport MAX_PARTS, Task, Team, current_team
from ..geometry._lanes cimport LANES, Lanes, avx2_chosen, avx2_void
from ._assembly_tree cimport FORM_SIZE, NO_FRONT, AssemblyTree, Front

import numpy as np

cdef enum:
    ABOVE_SUBTREES = -1  # in place of a subtree's number
    TILE = 4  # rows that are updated together; a front's width is a multiple of it
    LEAST_SUBTREE = 500_000  # multiplications that are worth a thread

cdef double LEAST_PIVOT = 1e-14  # of its diagonal entry: any less is rounding

cdef struct Storage:  # of one front
    Py_ssize_t width
    Py_ssize_t matrix  # where it stands in the workspace, which is zero while not in use
    Py_ssize_t factor  # where its rows of U do
    Py_ssize_t is_shared  # whether it is above the subtrees

cdef struct Job:
    const Front* fronts
    const Storage* storage
    Py_ssize_t n_fronts
    const int* subtrees  # their roots
    const int* nodes
    const int* places
    const int* form_order
    const int* form_places
    const double* forms
    const double* weights
    const double* diagonal
    const double* least_pivots
    double* workspace
    double* factors  # with zeros for the diagonal
    double* inverse_pivots


cdef inline void add_own_terms(
    const Job* job, const Front* front, double* a, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t rank, i, j
    cdef const int* places
    cdef double[FORM_SIZE] form
    cdef double weight
    for i in range(front.n_pivots):
        a[i * width + i] += job.diagonal[job.nodes[front.first + i]]
    for rank in range(front.first_form, front.end_form):
        places, weight = job.form_places + rank * FORM_SIZE, job.weights[job.form_order[rank]]
        memcpy(form, job.forms + <Py_ssize_t>job.form_order[rank] * FORM_SIZE, sizeof(form))
        for i in range(FORM_SIZE):
            for j in range(FORM_SIZE):
                a[places[i] * width + places[j]] += weight * form[i] * form[j]


cdef inline void update_tile_rows(
    double* a, Py_ssize_t width, Py_ssize_t first, Py_ssize_t n_done
) noexcept nogil:
    """Take the first `n_done` rows' products from the tile of rows that starts at `first`."""
    cdef Lanes[TILE] sums
    cdef Py_ssize_t column = first, k, i
    cdef const double* row
    while column < width:
        for i in range(TILE):
            sums[i] = (<Lanes*>(a + (first + i) * width + column))[0]
        for k in range(n_done):
            row = a + k * width
            for i in range(TILE):
                sums[i] -= row[first + i] * (<const Lanes*>(row + column))[0]
        for i in range(TILE):
            (<Lanes*>(a + (first + i) * width + column))[0] = sums[i]
        column += LANES


cdef inline void subtract_multiple(
    double* x, double factor, const double* row, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(count // LANES):
        (<Lanes*>x)[j] -= factor * (<const Lanes*>row)[j]


cdef inline void eliminate_pivot(
    const Job* job, int node, double* a, Py_ssize_t width, Py_ssize_t k
) noexcept nogil:
    """Finish row k, and update the rest of its tile."""
    cdef Py_ssize_t first = k - k % TILE, i
    cdef double* row = a + k * width
    cdef double scale = 1 / sqrt(max(fabs(row[k]), job.least_pivots[node]))
    job.inverse_pivots[node] = scale
    for i in range(first // LANES, width // LANES):
        (<Lanes*>row)[i] *= scale
    for i in range(k + 1, first + TILE):
        subtract_multiple(a + i * width + first, row[i], row + first, width - first)
    for i in range(first, k + 1):
        row[i] = 0


cdef inline void factorise_front(const Job* job, Py_ssize_t number) noexcept nogil:
    cdef const Front* front = job.fronts + number
    cdef Py_ssize_t width = job.storage[number].width, tile, first, k
    cdef double* a = job.workspace + job.storage[number].matrix
    add_own_terms(job, front, a, width)
    for tile in range(width // TILE):
        first = tile * TILE
        update_tile_rows(a, width, first, min(first, front.n_pivots))
        for k in range(first, min(first + TILE, front.n_pivots)):
            eliminate_pivot(job, job.nodes[front.first + k], a, width, k)
    memcpy(job.factors + job.storage[number].factor, a, front.n_pivots * width * sizeof(double))


cdef inline void pass_update(const Job* job, Py_ssize_t number) noexcept nogil:
    """Add the border's block to the parent's front, and leave the workspace clean."""
    cdef const Front* front = job.fronts + number
    cdef const int* places = job.places + front.first
    cdef Py_ssize_t width = job.storage[number].width, i, j
    cdef double* a = job.workspace + job.storage[number].matrix
    cdef const Storage* parent = job.storage + front.parent
    cdef double* row
    for i in range(front.n_pivots, front.size):
        row = job.workspace + parent.matrix + places[i] * parent.width
        for j in range(i, front.size):
            row[places[j]] += a[i * width + j]
    memset(a, 0, width * width * sizeof(double))


cdef inline void factorise_part(const Job* job, Py_ssize_t part) noexcept nogil:
    """One subtree, whose root keeps its update; or all that is above them."""
    cdef Py_ssize_t number, root, parent
    if part != ABOVE_SUBTREES:
        root = job.subtrees[part]
        for number in range(root - job.fronts[root].n_descendants, root + 1):
            factorise_front(job, number)
            if number != root:
                pass_update(job, number)
        return
    for number in range(job.n_fronts):
        parent = job.fronts[number].parent
        if job.storage[number].is_shared:
            factorise_front(job, number)
        if parent == NO_FRONT or job.storage[parent].is_shared:
            pass_update(job, number)


cdef void factorise_plain(const Job* job, Py_ssize_t part) noexcept nogil:
    factorise_part(job, part)


cdef avx2_void factorise_avx2(const Job* job, Py_ssize_t part) noexcept nogil:
    factorise_part(job, part)


cdef inline double product_of(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    cdef double[TILE] sums = [0, 0, 0, 0]
    cdef Py_ssize_t i, j
    for i in range(count // TILE):
        for j in range(TILE):
            sums[j] += a[i * TILE + j] * b[i * TILE + j]
    return (sums[0] + sums[2]) + (sums[1] + sums[3])


cdef inline void substitute(
    const Job* job, Py_ssize_t number, bint forward, double* x, double* own
) noexcept nogil:
    """Solve with one front's rows of U', or of U."""
    cdef const Front* front = job.fronts + number
    cdef const int* nodes = job.nodes + front.first
    cdef const double* rows = job.factors + job.storage[number].factor
    cdef Py_ssize_t width = job.storage[number].width, first, k
    for k in range(width):
        own[k] = x[nodes[k]] if k < front.size else 0
    if forward:
        for k in range(front.n_pivots):
            first = k - k % TILE
            x[nodes[k]] = own[k] * job.inverse_pivots[nodes[k]]
            subtract_multiple(own + first, x[nodes[k]], rows + k * width + first, width - first)
        for k in range(front.n_pivots, front.size):
            x[nodes[k]] = own[k]
        return
    for k in reversed(range(front.n_pivots)):
        first = k - k % TILE
        own[k] -= product_of(rows + k * width + first, own + first, width - first)
        x[nodes[k]] = own[k] = own[k] * job.inverse_pivots[nodes[k]]


cdef inline bint follows_parent(
    const Front* fronts, const Storage* storage, Py_ssize_t number
) noexcept:
    cdef Py_ssize_t parent = fronts[number].parent
    return parent != NO_FRONT and storage[parent].is_shared == storage[number].is_shared


cdef class SparseCholesky:
    """For forms in the given nodes, of which there are n."""

    cdef AssemblyTree tree
    cdef const int[:, ::1] form_nodes
    cdef Py_ssize_t[:, ::1] storage
    cdef int[::1] subtrees
    cdef double[::1] workspace, factors, least_pivots, inverse_pivots, scratch
    cdef Job job

    def __init__(self, const int[:, ::1] form_nodes, Py_ssize_t n):
        cdef AssemblyTree tree = AssemblyTree(form_nodes, n)
        self.tree, self.form_nodes = tree, form_nodes
        self.storage = np.zeros((tree.n_fronts, sizeof(Storage) // sizeof(Py_ssize_t)), np.intp)
        self.choose_subtrees()
        self.allocate()
        self.least_pivots, self.inverse_pivots, self.scratch = np.empty((3, n + TILE))
        self.job = Job(
            tree.fronts, <Storage*>&self.storage[0, 0], tree.n_fronts, &self.subtrees[0],
            &tree.nodes[0], &tree.places[0], &tree.forms[0], &tree.form_places[0, 0],
            NULL, NULL, NULL,
            &self.least_pivots[0], &self.workspace[0], &self.factors[0], &self.inverse_pivots[0],
        )

    cdef choose_subtrees(self):
        """The largest ones that hold only a small share of the work, in falling order of it."""
        cdef const Front* fronts = self.tree.fronts
        cdef Storage* storage = <Storage*>&self.storage[0, 0]
        cdef Py_ssize_t count = self.tree.n_fronts, number, parent
        cdef double[::1] work = np.zeros(count)
        cdef double total = 0, own
        for number in range(count):
            own = <double>fronts[number].n_pivots * fronts[number].size * fronts[number].size
            work[number], total = work[number] + own, total + own
            if (parent := fronts[number].parent) != NO_FRONT:
                work[parent] += work[number]
        roots = []
        for number in reversed(range(count)):
            parent = fronts[number].parent
            storage[number].is_shared = fronts[number].n_descendants and (
                work[number] > max(total / MAX_PARTS, LEAST_SUBTREE)
            )
            if not storage[number].is_shared and (parent == NO_FRONT or storage[parent].is_shared):
                roots.append((-work[number], number))
        self.subtrees = np.array([root for _, root in sorted(roots)], np.intc)

    cdef allocate(self):
        """A front stands just after its parent, but each subtree has a place of its own."""
        cdef const Front* fronts = self.tree.fronts
        cdef Storage* storage = <Storage*>&self.storage[0, 0]
        cdef Py_ssize_t count = self.tree.n_fronts, n_factors = 0, n_working = 0, number, parent
        cdef Py_ssize_t[::1] needs = np.zeros(count, np.intp)  # of it, and of its descendants
        for number in range(count):
            storage[number].width = (fronts[number].size + TILE - 1) // TILE * TILE
            storage[number].factor = n_factors
            n_factors += fronts[number].n_pivots * storage[number].width
            needs[number] += storage[number].width * storage[number].width
            if follows_parent(fronts, storage, number):
                parent = fronts[number].parent
                needs[parent] = max(needs[parent], needs[number])
        for number in reversed(range(count)):
            if follows_parent(fronts, storage, number):
                parent = fronts[number].parent
                storage[number].matrix = storage[parent].matrix + storage[parent].width ** 2
            else:
                storage[number].matrix, n_working = n_working, n_working + needs[number]
        self.workspace, self.factors = np.zeros(n_working), np.empty(n_factors)

    def factorise(
        self, const double[:, ::1] forms, const double[::1] weights, const double[::1] diagonal
    ):
        cdef Team team = current_team()
        cdef Task task = <Task>factorise_avx2 if avx2_chosen() else <Task>factorise_plain
        cdef Py_ssize_t i, j
        self.job.forms, self.job.weights = &forms[0, 0], &weights[0]
        self.job.diagonal = &diagonal[0]
        with nogil:
            for i in range(self.tree.n):
                self.least_pivots[i] = LEAST_PIVOT * diagonal[i]
            for i in range(forms.shape[0]):
                for j in range(FORM_SIZE):
                    self.least_pivots[self.form_nodes[i, j]] += (
                        LEAST_PIVOT * weights[i] * forms[i, j] * forms[i, j]
                    )
            team.run(task, &self.job, self.subtrees.shape[0])
            task(&self.job, ABOVE_SUBTREES)

    def solve(self, right):
        result = np.array(right)
        cdef double[::1] x = result
        cdef Py_ssize_t number
        with nogil:
            for number in range(self.job.n_fronts):
                substitute(&self.job, number, True, &x[0], &self.scratch[0])
            for number in reversed(range(self.job.n_fronts)):
                substitute(&self.job, number, False, &x[0], &self.scratch[0])
        return result
