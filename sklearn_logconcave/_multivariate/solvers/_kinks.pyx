"""The local metric of one tent: smooth curvature plus a rank-one term for each nearby kink.

The objective has a kink where a fold between two simplices goes flat, and where a pole under the
tent touches it. Each is a term ``strength * |c . y|`` in d + 2 heights, and enters the metric as
the curvature of the parabola that touches it at the current heights, softened by a temperature.

In many dimensions a vertex is in thousands of simplices, and a sample of them says as much. The
metric only shapes the steps: the objective and its gradient stay exact.
"""

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from ..._core._buffer cimport prefetch, renew
from ..._core._team cimport MAX_PARTS, Task, Team, count_large_parts, current_team, part_start
from ..geometry._dimension cimport MAX_DIMENSION, MAX_NODES, by_dimension
from ..geometry._elimination cimport MAX_GRADIENTS, batch_gradients
from ..geometry._lanes cimport LANES, Lanes, avx2_chosen, avx2_void
from ..geometry._mesh cimport Cells, Mesh, barycentric, gradients_of

import numpy as np

cdef double TINY = 1e-300
# Fitted together with the constants of schedule.py.
cdef double FOLD_STIFFNESS = 0.68
cdef double GAP_STIFFNESS = 1.2
cdef double SHARPNESS = 3
cdef enum:
    # In simplices. A fold between parts costs more, so they are few and large.
    LEAST_HALF = 1000
    LEAST_PART = 20_000
    LOOK_AHEAD = 3


cdef struct Job:
    const Cells* cells
    Py_ssize_t n, parts
    const int* rows
    const double* heights
    const double* masses
    const int* hosts
    const double* weights
    const double* temperatures  # in log-likelihood, for each point
    const double* probabilities  # that a simplex is read for the sake of this vertex; NULL for all
    uint64_t seed
    Sheet* sheets


cdef struct Assembly:  # of one part; the job's fields are copied so that they stay in registers
    Job job
    Cells cells
    Py_ssize_t first, end  # of its simplices
    int* ranks  # of each among those that are read, or -1
    unsigned char* slots  # where each vertex stood in the last simplex that was looked into
    double* diagonal
    Entry* entries  # first the vertex pairs of each simplex that is read, then other pairs
    Entry* next_entry


cdef unsigned char[MAX_NODES][MAX_NODES] PAIR  # the place of two slots among their simplex's pairs
for _i in range(MAX_DIMENSION + 1):
    for _j in range(_i):
        PAIR[_i][_j] = PAIR[_j][_i] = _i * (_i - 1) // 2 + _j


cdef inline Py_ssize_t count_pairs(Py_ssize_t k) noexcept nogil:
    return k * (k - 1) // 2


cdef inline void append(Assembly* a, int i, int j, double value) noexcept nogil:
    i, j = a.job.rows[i], a.job.rows[j]
    a.next_entry.row, a.next_entry.column, a.next_entry.value = max(i, j), min(i, j), value
    a.next_entry += 1


cdef inline void add_curvature(
    Assembly* a, Py_ssize_t k, Py_ssize_t simplex, double count
) noexcept nogil:
    """Second moments guessed from the first: exact if flat, within a factor of two if steep."""
    cdef const double* masses = a.job.masses + simplex * k
    cdef const int* corners = a.cells.simplices + simplex * k
    cdef double total = TINY, scaled
    cdef Py_ssize_t i, j
    for i in range(k):
        total += masses[i]
    total = count * k / ((k + 1) * total)
    for i in range(k):
        scaled = masses[i] * total
        a.diagonal[corners[i]] += 2 * scaled * masses[i]
        for j in range(i):
            append(a, corners[i], corners[j], scaled * masses[j])


cdef inline Entry* pairs_of(Assembly* a, Py_ssize_t k, Py_ssize_t simplex) noexcept nogil:
    """The entries of a simplex's pairs of vertices, or NULL if this part does not read it."""
    if simplex >= a.end or a.ranks[simplex - a.first] < 0:
        return NULL
    return a.entries + a.ranks[simplex - a.first] * count_pairs(k)


cdef inline void add_square(
    Assembly* a, Py_ssize_t k, Py_ssize_t simplex, Entry* pairs, const double* coordinates,
    int point, double weight,
) noexcept nogil:
    """All of weight * (coordinates . corners - point)^2 but the products with `point`."""
    cdef const int* corners = a.cells.simplices + simplex * k
    cdef Py_ssize_t i, j
    cdef double scaled
    a.diagonal[point] += weight
    for i in range(k):
        scaled = weight * coordinates[i]
        a.diagonal[corners[i]] += scaled * coordinates[i]
        for j in range(i):
            pairs[count_pairs(i) + j].value += scaled * coordinates[j]


cdef inline double clearance(
    Assembly* a, Py_ssize_t k, Py_ssize_t simplex, const double* gradients, int point,
    double* coordinates,
) noexcept nogil:
    """Distance from a pole's top to a simplex's plane."""
    cdef double gap = -a.job.heights[point]
    cdef Py_ssize_t j
    barycentric(&a.cells, k - 1, simplex, gradients, a.cells.points + point * (k - 1), coordinates)
    for j in range(k):
        gap += coordinates[j] * a.job.heights[a.cells.simplices[simplex * k + j]]
    return fabs(gap)


cdef inline int look_across(
    Assembly* a, Py_ssize_t k, Py_ssize_t here, Py_ssize_t apex, Py_ssize_t there
) noexcept nogil:
    """Return the vertex beyond a fold, and note each slot there. The apex borrows that vertex's."""
    cdef const int* corners = a.cells.simplices + here * k
    cdef const int* others = a.cells.simplices + there * k
    cdef int far = corners[apex]
    cdef Py_ssize_t j
    for j in range(k):
        far ^= others[j] ^ corners[j]
    for j in range(k):
        a.slots[others[j]] = j
    a.slots[corners[apex]] = a.slots[far]
    return far


cdef inline void add_fold(
    Assembly* a, Py_ssize_t k, Py_ssize_t here, Entry* pairs, const double* gradients,
    Py_ssize_t apex, double count,
) noexcept nogil:
    cdef Py_ssize_t there = a.cells.neighbours[here * k + apex], i
    cdef const int* corners = a.cells.simplices + here * k
    cdef int far = look_across(a, k, here, apex, there)
    cdef double[MAX_NODES] coordinates
    cdef double gap = clearance(a, k, here, gradients, far, coordinates)
    cdef double temperature = a.job.temperatures[far], softness = 0, lever = TINY, share, weight
    for i in range(k):
        temperature += a.job.temperatures[corners[i]]
        share = 0.5 * (coordinates[i] + fabs(coordinates[i]))  # none for the apex
        lever += share
        # A flip moves mass off the shared vertices; the one with least to give limits it.
        softness += share / (
            a.job.masses[here * k + i] + a.job.masses[there * k + a.slots[corners[i]]] + TINY
        )
    # A sharp ridge is far from flipping, and must not hold up the light point beyond it.
    share = lever / (lever + SHARPNESS * gap)
    weight = count * FOLD_STIFFNESS * share * share / (
        softness * (gap + softness * temperature * (1.0 / (k + 1))) + TINY
    )
    add_square(a, k, here, pairs, coordinates, far, weight)
    pairs = pairs_of(a, k, there)
    if pairs == NULL:
        for i in range(k):
            append(a, corners[i], far, -weight * coordinates[i])
        return
    append(a, corners[apex], far, -weight * coordinates[apex])
    coordinates[apex] = 0
    for i in range(k):
        pairs[PAIR[a.slots[far]][a.slots[corners[i]]]].value -= weight * coordinates[i]


cdef inline void add_gap(Assembly* a, Py_ssize_t k, int point) noexcept nogil:
    cdef Py_ssize_t host = a.job.hosts[point], i, j
    cdef const int* corners = a.cells.simplices + host * k
    cdef double[MAX_NODES] coordinates
    cdef double[MAX_GRADIENTS] room
    cdef const double* gradients = gradients_of(a.job.cells, k - 1, host, room)
    cdef double gap = clearance(a, k, host, gradients, point, coordinates)
    cdef double share = a.job.weights[point]
    cdef double weight = GAP_STIFFNESS * share / (gap + a.job.temperatures[point] / share)
    cdef Entry* pairs = pairs_of(a, k, host)
    if pairs == NULL:
        pairs = a.next_entry
        for i in range(k):
            for j in range(i):
                append(a, corners[i], corners[j], 0)
    add_square(a, k, host, pairs, coordinates, point, weight)
    for j in range(k):
        append(a, corners[j], point, -weight * coordinates[j])


cdef inline double probability_of(Assembly* a, Py_ssize_t k, Py_ssize_t simplex) noexcept nogil:
    """Its neediest vertex decides."""
    cdef double probability = 0
    cdef Py_ssize_t j
    if a.job.probabilities == NULL:
        return 1
    for j in range(k):
        probability = max(probability, a.job.probabilities[a.cells.simplices[simplex * k + j]])
    return probability


cdef inline Py_ssize_t choose_simplices(Assembly* a, Py_ssize_t k, int* chosen) noexcept nogil:
    """A golden-ratio sequence of thresholds spreads the sample more evenly than random ones."""
    cdef Py_ssize_t count = 0, simplex
    cdef uint64_t draw
    cdef bint taken
    for simplex in range(a.first, a.end):
        draw = (a.job.seed + simplex) * 0x9E3779B97F4A7C15ULL
        taken = <int>(draw >> 40) < probability_of(a, k, simplex) * (1 << 24)
        a.ranks[simplex - a.first] = (count + 1) * taken - 1
        chosen[count] = simplex
        count += taken
    return count


cdef inline void prefetch_neighbours(Assembly* a, Py_ssize_t k, Py_ssize_t here) noexcept nogil:
    cdef Py_ssize_t j, there
    for j in range(k):
        there = max(<Py_ssize_t>a.cells.neighbours[here * k + j], here)
        prefetch(a.cells.simplices + there * k)
        prefetch(a.job.masses + there * k)


cdef inline void add_folds(
    Assembly* a, Py_ssize_t k, const int* chosen, size_t count
) noexcept nogil:
    """A fold belongs to the earlier of its two simplices."""
    cdef Py_ssize_t width = k * (k - 1), j, here, n_owned
    cdef size_t rank, lane
    cdef Py_ssize_t[MAX_NODES] owned
    cdef int[LANES] batch
    cdef Lanes[MAX_GRADIENTS] lanes
    cdef double[MAX_GRADIENTS] room
    cdef const double* gradients = room
    cdef double stands_for
    for rank in range(count):
        if a.cells.gradients:
            gradients = a.cells.gradients + chosen[rank] * width
        else:
            if rank % LANES == 0:
                for lane in range(<size_t>LANES):
                    batch[lane] = chosen[min(rank + lane, count - 1)]
                batch_gradients(k - 1, a.cells.points, a.cells.simplices, batch, lanes)
            for j in range(width):
                room[j] = (<double*>lanes)[j * LANES + rank % LANES]
        if k > 3:
            prefetch_neighbours(a, k, chosen[min(rank + LOOK_AHEAD, count - 1)])
        here, n_owned = chosen[rank], 0
        stands_for = 1 / probability_of(a, k, here)
        for j in range(k):
            owned[n_owned] = j
            n_owned += a.cells.neighbours[here * k + j] > here
        for j in range(n_owned):
            add_fold(a, k, here, a.entries + rank * count_pairs(k), gradients, owned[j], stands_for)


cdef inline void assemble(Py_ssize_t d, const Job* job, Py_ssize_t part) noexcept nogil:
    cdef Sheet* sheet = job.sheets + part
    cdef Py_ssize_t k = d + 1, n_hidden = 0, count, room, i
    cdef int* chosen
    cdef int* hidden
    cdef Assembly a
    a.job, a.cells, a.diagonal = job[0], job.cells[0], sheet.diagonal
    a.first = part_start(job.cells.count, job.parts, part)
    a.end = part_start(job.cells.count, job.parts, part + 1)
    count, sheet.size = a.end - a.first, -1
    if not renew(&sheet.scratch, (2 * count + job.n + 1) * sizeof(int) + job.n):
        return
    a.ranks = <int*>sheet.scratch.data
    chosen, hidden = a.ranks + count, a.ranks + 2 * count
    a.slots = <unsigned char*>(hidden + job.n + 1)
    count = choose_simplices(&a, k, chosen)
    for i in range(job.n):
        hidden[n_hidden] = i
        n_hidden += (a.first <= job.hosts[i]) & (job.hosts[i] < a.end)
    room = count * (count_pairs(k) + k * k) + n_hidden * (count_pairs(k) + k)
    if not renew(&sheet.entries, room * sizeof(Entry)):
        return

    a.entries = a.next_entry = <Entry*>sheet.entries.data
    memset(a.diagonal, 0, job.n * sizeof(double))
    for i in range(count):
        add_curvature(&a, k, chosen[i], 1 / probability_of(&a, k, chosen[i]))
    add_folds(&a, k, chosen, count)
    for i in range(n_hidden):
        add_gap(&a, k, hidden[i])
    sheet.size = a.next_entry - a.entries


cdef void assemble_plain(const Job* job, Py_ssize_t part) noexcept nogil:
    by_dimension(job.cells.d, assemble, job, part)


cdef avx2_void assemble_avx2(const Job* job, Py_ssize_t part) noexcept nogil:
    by_dimension(job.cells.d, assemble, job, part)


cdef class Metric:
    """A sum of sheets, each a diagonal and unsorted entries with repeats, filled by `read`.

    The entries number each pole by its place in `rows`; the diagonals keep the poles' order.
    """

    def __init__(self, const int[::1] rows):
        self.rows, self.diagonals = rows, np.empty((MAX_PARTS, len(rows)))
        for part in range(MAX_PARTS):
            self.sheets[part].diagonal = &self.diagonals[part, 0]

    def __dealloc__(self):
        for part in range(MAX_PARTS):
            free(self.sheets[part].entries.data)
            free(self.sheets[part].scratch.data)

    def read(
        self,
        Mesh mesh,
        const double[::1] heights,
        const double[:, ::1] masses,
        const int[::1] hosts,
        const double[::1] weights,
        const double[::1] temperatures,
        const double[::1] probabilities=None,
    ):
        """Take the metric of a tent; with `probabilities`, from a new sample of its simplices."""
        cdef Team team = current_team()
        self.parts = count_large_parts(mesh.cells.count, LEAST_HALF, LEAST_PART)
        self.readings += 1
        cdef Job job = Job(
            &mesh.cells, heights.shape[0], self.parts, &self.rows[0], &heights[0], &masses[0, 0],
            &hosts[0], &weights[0], &temperatures[0], NULL, self.readings * self.readings,
            &self.sheets[0],
        )
        if probabilities is not None:
            job.probabilities = &probabilities[0]
        with nogil:
            team.run(
                <Task>assemble_avx2 if avx2_chosen() else <Task>assemble_plain, &job, job.parts
            )
        for part in range(self.parts):
            if self.sheets[part].size < 0:
                raise MemoryError

    def contents(self):
        """The diagonal, and the poles and values of the entries on one side of it."""
        layout = np.dtype([("row", np.intc), ("column", np.intc), ("value", float)])
        entries = np.frombuffer(b"".join([
            self.sheets[part].entries.data[:self.sheets[part].size * sizeof(Entry)]
            for part in range(self.parts)
        ]), layout)
        diagonal, poles = np.sum(self.diagonals[:self.parts], axis=0), np.argsort(self.rows)
        return diagonal, poles[entries["row"]], poles[entries["column"]], entries["value"]
