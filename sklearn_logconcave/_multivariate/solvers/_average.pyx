"""A fading average of sparse positive definite matrices."""

from libc.math cimport fabs
from libc.stdlib cimport free
from libc.string cimport memset

from ..._core._buffer cimport prefetch, renew, reserve
from ..._core._team cimport Task, Team, count_large_parts, current_team, part_start
from ._kinks cimport Entry, Metric, Sheet

import numpy as np

cdef enum:
    # Conjugate gradients sweep each block apart from the others, so blocks are few and large.
    LEAST_HALF = 600
    LEAST_BLOCK = 25_000
    BATCH = 256  # entries that get their places before any is moved, so that the moves overlap

cdef struct Job:
    Block* blocks
    const Sheet* sheets
    Py_ssize_t n_sheets, n
    Entry* entries  # of all sheets, by row
    Py_ssize_t* bounds  # those of row i lie between bounds[i] and bounds[i + 1]
    Py_ssize_t* places  # for each sheet and row, where its next entry goes
    double* diagonal
    double* older_diagonal
    double* recent_diagonal
    double weight  # of the new matrix
    double ageing  # the factor with which recent sums become the older ones; 0 if they do not
    double sums_factor, latest_share  # what the average takes of the sums, and of the new matrix


cdef void count_entries(const Job* job, Py_ssize_t sheet) noexcept nogil:
    """The first step of a counting sort by row, whose sheets the threads share."""
    cdef const Entry* entries = <Entry*>job.sheets[sheet].entries.data
    cdef Py_ssize_t* counts = job.places + sheet * job.n
    cdef Py_ssize_t e
    memset(counts, 0, job.n * sizeof(Py_ssize_t))
    for e in range(job.sheets[sheet].size):
        counts[entries[e].row] += 1


cdef void allot_places(const Job* job) noexcept nogil:
    """Each count becomes the place of the first entry that it counts."""
    cdef Py_ssize_t total = 0, row, sheet, count
    for row in range(job.n):
        job.bounds[row] = total
        for sheet in range(job.n_sheets):
            count = job.places[sheet * job.n + row]
            job.places[sheet * job.n + row] = total
            total += count
    job.bounds[job.n] = total


cdef void place_entries(const Job* job, Py_ssize_t sheet) noexcept nogil:
    cdef const Entry* entries = <Entry*>job.sheets[sheet].entries.data
    cdef Py_ssize_t* places = job.places + sheet * job.n
    cdef Entry* result = job.entries
    cdef Py_ssize_t[BATCH] at
    cdef Py_ssize_t left = job.sheets[sheet].size, count, e
    while left:
        count = min(left, <Py_ssize_t>BATCH)
        for e in range(count):
            at[e] = places[entries[e].row]
            places[entries[e].row] += 1
            prefetch(result + at[e])
        for e in range(count):
            result[at[e]] = entries[e]
        entries, left = entries + count, left - count


cdef void age_cells(Block* block, double factor) noexcept nogil:
    """The recent sums replace the older ones, and a cell that is left empty is dropped."""
    cdef Py_ssize_t* starts = <Py_ssize_t*>block.starts.data
    cdef Cell* cells = <Cell*>block.cells.data
    cdef Py_ssize_t size = 0, first = 0, row, e
    cdef double older
    for row in range(block.end - block.first):
        for e in range(first, starts[row + 1]):
            older = factor * cells[e].recent
            cells[size] = Cell(older, 0, cells[e].column)
            size += fabs(older) > 0
        first, starts[row + 1] = starts[row + 1], size


cdef void merge_rows(const Job* job, Block* block) noexcept nogil:
    """A new cell is written, and kept only if it holds something: a branch would cost more."""
    cdef const Py_ssize_t* bounds = job.bounds + block.first
    cdef const Py_ssize_t* old_starts = <Py_ssize_t*>block.starts.data
    cdef const Entry* entries = job.entries
    cdef const Cell* old = <Cell*>block.cells.data
    cdef Py_ssize_t* starts = <Py_ssize_t*>block.next_starts.data
    cdef Cell* cells = <Cell*>block.next_cells.data
    cdef double* values = <double*>block.values.data
    cdef double* sums = <double*>block.sums.data  # of the row's new entries; zero between rows
    cdef double weight = job.weight, older, recent, latest
    cdef double sums_factor = job.sums_factor, latest_share = job.latest_share
    cdef Py_ssize_t size = 0, row, e
    cdef int column
    memset(sums, 0, block.end * sizeof(double))
    for row in range(block.end - block.first):
        starts[row] = size
        for e in range(bounds[row], bounds[row + 1]):
            sums[entries[e].column] += entries[e].value
        for e in range(old_starts[row], old_starts[row + 1]):
            column = old[e].column
            latest, sums[column] = sums[column], 0
            older, recent = old[e].older, old[e].recent + weight * latest
            cells[size].older, cells[size].recent, cells[size].column = older, recent, column
            values[size] = sums_factor * (older + recent) + latest_share * latest
            size += 1
        # The first entry of each new column takes its sum, and all others become zero.
        for e in range(bounds[row], bounds[row + 1]):
            column = entries[e].column
            latest, sums[column] = sums[column], 0
            recent = weight * latest
            cells[size].older, cells[size].recent, cells[size].column = 0, recent, column
            values[size] = sums_factor * recent + latest_share * latest
            size += fabs(recent) > 0
    starts[block.end - block.first] = size


cdef void add_task(const Job* job, Py_ssize_t part) noexcept nogil:
    cdef Block* block = job.blocks + part
    cdef Py_ssize_t rows = block.end - block.first, i, sheet
    cdef Py_ssize_t count = job.bounds[block.end] - job.bounds[block.first]
    cdef Py_ssize_t room = min((<Py_ssize_t*>block.starts.data)[rows] + count, rows * block.end)
    cdef double latest
    block.failed = not (
        renew(&block.next_cells, (room + 1) * sizeof(Cell))
        and renew(&block.values, (room + 1) * sizeof(double))
    )
    if block.failed:
        return
    if job.ageing:
        age_cells(block, job.ageing)
    merge_rows(job, block)
    block.cells, block.next_cells = block.next_cells, block.cells
    block.starts, block.next_starts = block.next_starts, block.starts
    for i in range(block.first, block.end):
        if job.ageing:
            job.older_diagonal[i], job.recent_diagonal[i] = job.ageing * job.recent_diagonal[i], 0
        latest = 0
        for sheet in range(job.n_sheets):
            latest += job.sheets[sheet].diagonal[i]
        job.recent_diagonal[i] += job.weight * latest
        job.diagonal[i] = job.sums_factor * (job.older_diagonal[i] + job.recent_diagonal[i])
        job.diagonal[i] += job.latest_share * latest


cdef class FadingAverage:
    """Blocks of rows of the strict lower triangle, and the diagonal in the poles' order.

    Dropping single faded entries would spoil definiteness. So each entry is held as two sums, of
    the older matrices and of the recent ones, and `forget` drops the older ones whole. Nothing is
    scaled down to fade it: each new matrix weighs more.
    """

    def __init__(self, Py_ssize_t n):
        cdef Block* block
        cdef Py_ssize_t size
        self.n, self.parts = n, count_large_parts(n, LEAST_HALF, LEAST_BLOCK)
        self.diagonal, self.older_diagonal, self.recent_diagonal = np.zeros((3, n))
        self.bounds, self.weight = np.empty(n + 1, dtype=np.intp), 1
        for part in range(self.parts):
            block = &self.blocks[part]
            block.first = part_start(n, self.parts, part)
            block.end = part_start(n, self.parts, part + 1)
            size = (block.end - block.first + 1) * sizeof(Py_ssize_t)
            if not (
                reserve(&block.starts, size)
                and reserve(&block.next_starts, size)
                and reserve(&block.sums, block.end * sizeof(double))
            ):
                raise MemoryError
            memset(block.starts.data, 0, size)

    def __dealloc__(self):
        free(self.entries.data)
        free(self.places.data)
        for part in range(self.parts):
            free(self.blocks[part].cells.data)
            free(self.blocks[part].starts.data)
            free(self.blocks[part].values.data)
            free(self.blocks[part].next_cells.data)
            free(self.blocks[part].next_starts.data)
            free(self.blocks[part].sums.data)

    cdef make_room(self, Metric metric):
        cdef Py_ssize_t count = 0, sheet
        for sheet in range(metric.parts):
            count += metric.sheets[sheet].size
        if not (
            renew(&self.entries, count * sizeof(Entry))
            and renew(&self.places, metric.parts * self.n * sizeof(Py_ssize_t))
        ):
            raise MemoryError

    def forget(self):
        """From the next `add` on, keep only what was added since the last call."""
        self.forgetting = True

    def add(self, double memory, Metric metric, double latest_share):
        """Fade the sums by the factor `memory`, and add a metric.

        Until the next one comes, it makes up `latest_share` of the average besides.
        """
        cdef Team team = current_team()
        cdef double ageing = 0
        self.make_room(metric)
        self.weight /= memory
        if self.forgetting:
            ageing, self.weight = 1 / self.weight, 1
            self.older_count, self.recent_count = ageing * self.recent_count, 0
        self.recent_count += self.weight
        cdef Job job = Job(
            &self.blocks[0], &metric.sheets[0], metric.parts, self.n, <Entry*>self.entries.data,
            &self.bounds[0], <Py_ssize_t*>self.places.data, &self.diagonal[0],
            &self.older_diagonal[0], &self.recent_diagonal[0], self.weight, ageing,
            (1 - latest_share) / (self.older_count + self.recent_count), latest_share,
        )
        with nogil:
            team.run(<Task>count_entries, &job, job.n_sheets)
            allot_places(&job)
            team.run(<Task>place_entries, &job, job.n_sheets)
            team.run(<Task>add_task, &job, self.parts)
        for part in range(self.parts):
            if self.blocks[part].failed:
                raise MemoryError
        self.forgetting = False
