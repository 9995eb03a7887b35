"""Conjugate gradients on an average of metrics, preconditioned by symmetric Gauss-Seidel.

Scaled to a unit diagonal, the matrix is I + L + L' + C, where L lies within the blocks and C
couples them. In Eisenstat's form the two sweeps with L also give the matrix product, so a step
costs no more than a Jacobi-preconditioned one. Blocks are swept side by side.
"""

from libc.math cimport sqrt
from libc.stdlib cimport free
from libc.string cimport memset

from ..._core._buffer cimport Buffer, renew
from ..._core._team cimport MAX_PARTS, Task, Team, current_team
from ._average cimport Block, Cell, FadingAverage

import numpy as np

cdef enum:
    WIDTH = 8

# A row of -(L + C) is cut into equal runs: a loop over ragged rows would stall at each end.
cdef struct Component:
    Buffer columns, rows  # of the runs
    double* values  # in memory that the block lends
    Py_ssize_t[MAX_PARTS + 1] starts  # of the runs whose columns are in each block, up to this one
    # Inner products over the block
    double curvature, residual_square, residual_product, product_square

cdef struct Job:
    const Block* blocks
    Component* parts
    Py_ssize_t n_parts
    const double* scale
    double* solution
    double* residual
    double* direction
    double* swept
    double* product
    double length, momentum


cdef void gather(const Component* part, Py_ssize_t block, const double* v, double* out) noexcept nogil:
    """Add to `out` the product of v with the part's runs in that block's columns.

    For the part's own block, with v as `out`, this is the sweep that makes v (I + L)^-1 v.
    """
    cdef const double* values = part.values
    cdef const int* columns = <int*>part.columns.data
    cdef const int* rows = <int*>part.rows.data
    cdef Py_ssize_t run, j
    cdef double[2] sums  # two chains of additions are half as long as one
    for run in range(part.starts[block], part.starts[block + 1]):
        for j in range(2):
            sums[j] = values[run * WIDTH + j] * v[columns[run * WIDTH + j]]
        for j in range(2, WIDTH):
            sums[j % 2] += values[run * WIDTH + j] * v[columns[run * WIDTH + j]]
        out[rows[run]] += sums[0] + sums[1]


cdef void scatter(const Component* part, Py_ssize_t block, const double* v, double* out) noexcept nogil:
    """The transpose of `gather`, whose sweep makes v (I + L')^-1 v."""
    cdef const double* values = part.values
    cdef const int* columns = <int*>part.columns.data
    cdef const int* rows = <int*>part.rows.data
    cdef Py_ssize_t run, j
    cdef double[WIDTH] sums
    for run in range(part.starts[block + 1] - 1, part.starts[block] - 1, -1):
        # All loads come before any store, and the filling zeros are stored first.
        for j in range(WIDTH):
            sums[j] = out[columns[run * WIDTH + j]] + values[run * WIDTH + j] * v[rows[run]]
        for j in range(WIDTH - 1, -1, -1):
            out[columns[run * WIDTH + j]] = sums[j]


cdef void cut_runs(const Job* job, Py_ssize_t index, Py_ssize_t other) noexcept nogil:
    """Scale the block's entries in the columns of another, and append them as runs."""
    cdef const Block* block = job.blocks + index
    cdef Component* part = job.parts + index
    cdef const Py_ssize_t* starts = <Py_ssize_t*>block.starts.data
    cdef const Cell* cells = <Cell*>block.cells.data
    cdef const double* entries = <double*>block.values.data
    cdef const double* scale = job.scale
    cdef double* values = part.values
    cdef int* columns = <int*>part.columns.data
    cdef int* rows = <int*>part.rows.data
    cdef size_t first = job.blocks[other].first, width = job.blocks[other].end - first
    cdef Py_ssize_t n_runs = part.starts[other], size, row, e, j
    cdef int column
    cdef double row_scale
    for row in range(block.first, block.end):
        row_scale, size = -scale[row], n_runs * WIDTH
        for e in range(starts[row - block.first], starts[row - block.first + 1]):
            column = columns[size] = cells[e].column
            values[size] = entries[e] * row_scale * scale[column]
            size += column - first < width
        # Zeros fill the last run; those that spill into the next are overwritten.
        for j in range(WIDTH):
            values[size + j], columns[size + j] = 0, first
        while n_runs * WIDTH < size:
            rows[n_runs] = row
            n_runs += 1
    part.starts[other + 1] = n_runs


cdef void lay_out(const Job* job, Py_ssize_t index) noexcept nogil:
    """Cut a block into runs, and sweep the right-hand side."""
    cdef Py_ssize_t other
    for other in range(index + 1):
        cut_runs(job, index, other)
    gather(job.parts + index, index, job.residual, job.residual)


cdef void turn(const Job* job, Py_ssize_t index) noexcept nogil:
    """Finish the last step, choose the next direction, and sweep it backward."""
    cdef double length = job.length, momentum = job.momentum
    cdef Py_ssize_t first = job.blocks[index].first, end = job.blocks[index].end, i
    for i in range(first, end):
        job.solution[i] += length * job.swept[i]
    for i in range(first, end):
        job.residual[i] -= length * job.product[i]
        job.direction[i] = job.residual[i] + momentum * job.direction[i]
    for i in range(first, end):
        job.swept[i] = job.direction[i]
    scatter(job.parts + index, index, job.swept, job.swept)


cdef void multiply(const Job* job, Py_ssize_t index) noexcept nogil:
    cdef Py_ssize_t first = job.blocks[index].first, end = job.blocks[index].end, i, other
    cdef Component* part = job.parts + index
    cdef double curvature = 0, residual_square = 0, residual_product = 0, product_square = 0
    cdef double product
    for i in range(first, end):
        job.product[i] = job.swept[i] - job.direction[i]
    # The runs hold -C, and later blocks its part above the diagonal.
    for other in range(index):
        gather(part, other, job.swept, job.product)
    for other in range(index + 1, job.n_parts):
        scatter(job.parts + other, index, job.swept, job.product)
    gather(part, index, job.product, job.product)
    for i in range(first, end):
        product = job.product[i] = job.swept[i] - job.product[i]
        curvature += product * job.direction[i]
        residual_square += job.residual[i] * job.residual[i]
        residual_product += job.residual[i] * product
        product_square += product * product
    part.curvature, part.residual_square = curvature, residual_square
    part.residual_product, part.product_square = residual_product, product_square


cdef void iterate(Team team, Job* job, int steps, double rtol) noexcept nogil:
    """The last step is left for the caller to add."""
    cdef double goal = 0, curvature, square, cross, product_square, next_square
    cdef Py_ssize_t step, index
    team.run(<Task>lay_out, job, job.n_parts)
    for step in range(steps):
        team.run(<Task>turn, job, job.n_parts)
        team.run(<Task>multiply, job, job.n_parts)
        curvature = square = cross = product_square = job.length = 0
        for index in range(job.n_parts):
            curvature += job.parts[index].curvature
            square += job.parts[index].residual_square
            cross += job.parts[index].residual_product
            product_square += job.parts[index].product_square
        if not curvature > 0:
            break
        if step == 0:
            goal = square * rtol * rtol
        job.length = square / curvature
        # Expanding the next residual's square saves the threads a meeting.
        next_square = square - job.length * (2 * cross - job.length * product_square)
        if next_square <= goal:
            break
        job.momentum = next_square / square


cdef class ConjugateGradients:
    """Solves with an average as it stands, in memory that it keeps for the next time."""

    cdef FadingAverage average
    cdef Component[MAX_PARTS] parts
    cdef const int[::1] rows
    cdef double[:, ::1] vectors

    def __init__(self, FadingAverage average, const int[::1] rows):
        self.average, self.rows, self.vectors = average, rows, np.empty((6, average.n))

    def __dealloc__(self):
        for index in range(MAX_PARTS):
            free(self.parts[index].columns.data)
            free(self.parts[index].rows.data)

    cdef make_room(self):
        cdef Block* block
        cdef Component* part
        cdef Py_ssize_t rows, count, runs
        for index in range(self.average.parts):
            block, part = &self.average.blocks[index], &self.parts[index]
            rows = block.end - block.first
            count = (<Py_ssize_t*>block.starts.data)[rows]
            runs = count // WIDTH + (index + 1) * rows + 2
            if not (
                renew(&block.next_cells, runs * WIDTH * sizeof(double))
                and renew(&part.columns, runs * WIDTH * sizeof(int))
                and renew(&part.rows, runs * sizeof(int))
            ):
                raise MemoryError
            part.values = <double*>block.next_cells.data  # idle until the average changes

    def solve(self, const double[::1] right, int steps, double rtol, const double[::1] min_scales):
        """Approximate average^-1 @ right, with the diagonal raised to at least `min_scales`."""
        cdef FadingAverage average = self.average
        cdef Team team = current_team()
        cdef double[:, ::1] vectors = self.vectors
        cdef double* scale = &vectors[0, 0]
        cdef Job job = Job(
            &average.blocks[0], &self.parts[0], average.parts, scale,
            &vectors[1, 0], &vectors[2, 0], &vectors[3, 0], &vectors[4, 0], &vectors[5, 0], 0, 0,
        )
        result = np.empty(average.n)
        cdef double[::1] solution = result
        cdef Py_ssize_t i, row
        cdef double diagonal
        self.make_room()
        with nogil:
            memset(scale, 0, vectors.shape[0] * average.n * sizeof(double))
            for i in range(average.n):
                diagonal = max(average.diagonal[i], min_scales[i])
                row = self.rows[i]
                # The matrix must stay definite in spite of rounding.
                scale[row] = 1 / sqrt(diagonal * (1 + 1e-13) + 1e-290)
                job.residual[row] = right[i] * scale[row]
            iterate(team, &job, steps, rtol)
            for i in range(average.n):
                row = self.rows[i]
                solution[i] = (job.solution[row] + job.length * job.swept[row]) * scale[row]
        return result
