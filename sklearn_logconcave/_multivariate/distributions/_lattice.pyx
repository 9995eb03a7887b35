"""The convolution of exp(tent) with a wide Gaussian, through a lattice.

Coordinates are in kernel deviations. Each simplex is bisected until a cubature rule of degree three
suits it, and quadratic B-splines spread the rule's nodes onto the lattice. They keep each node's
mass and mean, and add a known variance, which the Gaussian that sums the lattice then lacks.
"""

from libc.math cimport INFINITY, ceil, exp, floor, sqrt

import numpy as np

cdef enum:
    MAX_AXES = 4
    MAX_CORNERS = 5
    STENCIL = 81  # three cells along each axis

MAX_FEATURES = MAX_AXES
cdef double HEIGHT_WEIGHT = 1.3
cdef double NEGLIGIBLE = 1e-11  # of the whole mass, which is one

cdef struct Lattice:
    Py_ssize_t d
    Py_ssize_t[MAX_AXES] shape, strides
    Py_ssize_t[STENCIL] stencil  # offsets from its first cell
    double* values
    double step

cdef struct Piece:
    double volume
    double[MAX_CORNERS][MAX_CORNERS] corners  # d coordinates, and the height


cdef Lattice view(values, double step):
    cdef Lattice lattice
    cdef Py_ssize_t axis, j, digits
    cdef const double[::1] flat = values.reshape(-1)
    lattice.d, lattice.values, lattice.step = values.ndim, <double*>&flat[0], step
    for axis in range(lattice.d):
        lattice.shape[axis], lattice.strides[axis] = values.shape[axis], values.strides[axis] // 8
    for j in range(STENCIL):
        lattice.stencil[j], digits = 0, j
        for axis in range(lattice.d - 1, -1, -1):
            lattice.stencil[j] += digits % 3 * lattice.strides[axis]
            digits //= 3
    return lattice


cdef void add_node(Lattice* lattice, const double* node, double weight) noexcept nogil:
    cdef double[STENCIL] masses
    cdef Py_ssize_t axis, j, nearest, corner = 0, count = 1
    cdef double t
    masses[0] = weight * exp(node[lattice.d])
    for axis in range(lattice.d - 1, -1, -1):
        nearest = <Py_ssize_t>(node[axis] / lattice.step + 0.5)
        t = node[axis] / lattice.step - nearest
        corner += (nearest - 1) * lattice.strides[axis]
        for j in range(count):
            masses[2 * count + j] = masses[j] * (0.5 * (0.5 + t) * (0.5 + t))
            masses[count + j] = masses[j] * (0.75 - t * t)
            masses[j] *= 0.5 * (0.5 - t) * (0.5 - t)
        count *= 3
    for j in range(count):
        lattice.values[corner + lattice.stencil[j]] += masses[j]


cdef void add_piece(Lattice* lattice, const Piece* piece) noexcept nogil:
    """Hammer and Stroud's rule: the centroid, and a node towards each corner."""
    cdef Py_ssize_t k = lattice.d + 1, i, j
    cdef double[MAX_CORNERS] total, node
    for j in range(k):
        total[j] = 0
        for i in range(k):
            total[j] += piece.corners[i][j]
        node[j] = total[j] / k
    add_node(lattice, node, -piece.volume * k * k / (4 * (k + 1)))
    for i in range(k):
        for j in range(k):
            node[j] = (total[j] + 2 * piece.corners[i][j]) / (k + 2)
        add_node(lattice, node, piece.volume * (k + 2) * (k + 2) / (4 * k * (k + 1)))


cdef void bisect(Lattice* lattice, Piece* piece, double longest, Py_ssize_t* budget) noexcept nogil:
    """The height counts as one more coordinate of an edge's length."""
    cdef Py_ssize_t k = lattice.d + 1, i, j, c, a = 0, b = 0
    cdef double worst = 0, top = -INFINITY, length
    cdef Piece half
    for i in range(k):
        top = max(top, piece.corners[i][k - 1])
        for j in range(i):
            length = (HEIGHT_WEIGHT * (piece.corners[i][k - 1] - piece.corners[j][k - 1])) ** 2
            for c in range(k - 1):
                length += (piece.corners[i][c] - piece.corners[j][c]) ** 2
            if length > worst:
                worst, a, b = length, i, j
    budget[0] -= 1
    if worst <= longest * longest:
        add_piece(lattice, piece)
    elif budget[0] > 0 and piece.volume * exp(top) > NEGLIGIBLE:
        for i in range(2):
            half = piece[0]
            half.volume *= 0.5
            for c in range(k):
                half.corners[a if i else b][c] = 0.5 * (piece.corners[a][c] + piece.corners[b][c])
            bisect(lattice, &half, longest, budget)


def fill_lattice(
    values,
    double step,
    const double[:, ::1] lifted,
    const int[:, ::1] simplices,
    const double[::1] volumes,
    double longest,
    Py_ssize_t budget,
):
    """Add the tent's mass to `values`; return whether `budget` pieces were enough.

    `lifted` holds the points, at least a step inside the lattice, and then their heights.
    """
    cdef Lattice lattice = view(values, step)
    cdef Py_ssize_t k = simplices.shape[1], s, i, c
    cdef Piece piece
    with nogil:
        for s in range(simplices.shape[0]):
            piece.volume = volumes[s]
            for i in range(k):
                for c in range(k):
                    piece.corners[i][c] = lifted[simplices[s, i], c]
            bisect(&lattice, &piece, longest, &budget)
    return budget > 0


cdef void gather(
    const Lattice* lattice, Py_ssize_t axis, const double* block, const double* x, double room,
    double weight, const double* kernels, double* line,
) noexcept nogil:
    """Add up, along the last axis, the lines that lie within the squared distance `room`."""
    cdef Py_ssize_t j, length = lattice.shape[axis]
    cdef double reach = sqrt(max(room, 0.0))
    if axis == lattice.d - 1:
        for j in range(length):
            line[j] += weight * block[j]
        return
    cdef Py_ssize_t first = <Py_ssize_t>max(ceil((x[axis] - reach) / lattice.step), 0.0)
    cdef Py_ssize_t last = <Py_ssize_t>min(floor((x[axis] + reach) / lattice.step), length - 1.0)
    for j in range(first, last + 1):
        gather(
            lattice, axis + 1, block + j * lattice.strides[axis], x,
            room - (x[axis] - j * lattice.step) ** 2, weight * kernels[j], kernels + length, line,
        )


def lattice_sums(values, double step, double radius, const double[:, ::1] queries):
    """The integral of the mass times exp(-|y - x|^2 / 2) for each x near the lattice."""
    cdef Lattice lattice = view(values, step)
    cdef Py_ssize_t d = lattice.d, length = lattice.shape[d - 1], i, j, axis, place
    cdef double variance = 1 - step * step / 4, room = radius * radius, exponent
    cdef double[::1] kernels = np.empty(sum(values.shape)), line = np.empty(length)
    result = np.zeros(queries.shape[0])
    cdef double[::1] sums = result
    with nogil:
        for i in range(queries.shape[0]):
            place = 0
            for axis in range(d):
                for j in range(lattice.shape[axis]):
                    exponent = (queries[i, axis] - j * step) ** 2 / (2 * variance)
                    kernels[place] = exp(-min(exponent, 60.0))
                    place += 1
            line[:] = 0
            gather(&lattice, 0, lattice.values, &queries[i, 0], room, 1, &kernels[0], &line[0])
            for j in range(length):
                sums[i] += line[j] * kernels[place - length + j]
    return result / variance ** (d / 2.0)
