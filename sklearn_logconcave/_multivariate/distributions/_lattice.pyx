"""The convolution of exp(tent) with a wide Gaussian, through a lattice.

Coordinates are in kernel deviations. Each simplex is bisected until a cubature rule of degree three
suits it, and quadratic B-splines spread the rule's nodes onto the lattice. They keep each node's
mass and mean, and add a known variance, which the Gaussian that sums the lattice then lacks.
"""

from libc.math cimport INFINITY, ceil, exp, floor, sqrt

from ..geometry._dimension cimport by_small_dimension
from ..geometry._lanes cimport LANES, Lanes, avx2_chosen, avx2_void, every_lane, sum_lanes

import numpy as np

cdef enum:
    MAX_AXES = 4
    MAX_CORNERS = 5
    STENCIL = 27  # lines: three cells along each axis but the last
    SPAN = 4  # cells of a line that are handled at once; a node's three, and a zero
    MAX_DEPTH = 200  # of bisection

MAX_FEATURES, SPARE_CELLS = MAX_AXES, SPAN
cdef double HEIGHT_WEIGHT = 1.3
cdef double SLIVER = 0.025  # a volume; only four dimensions have enough of them to matter
cdef double MOST_LENIENCY = 2
cdef double NEGLIGIBLE = 1e-11  # of the whole mass, which is one

cdef struct Lattice:
    Py_ssize_t d
    Py_ssize_t[MAX_AXES] shape, strides
    Py_ssize_t[STENCIL] stencil  # offsets from its first line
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
        for axis in range(lattice.d - 2, -1, -1):
            lattice.stencil[j] += digits % 3 * lattice.strides[axis]
            digits //= 3
    return lattice


cdef inline Py_ssize_t spline(double position, double* weights) noexcept nogil:
    """The first of the three cells that share a position, given in steps, and their weights."""
    cdef Py_ssize_t nearest = <Py_ssize_t>(position + 0.5)
    cdef double t = position - nearest
    weights[0], weights[1] = 0.5 * (0.5 - t) * (0.5 - t), 0.75 - t * t
    weights[2], weights[3] = 0.5 * (0.5 + t) * (0.5 + t), 0
    return nearest - 1


cdef inline void add_node(
    Py_ssize_t d, const Lattice* lattice, const double* node, double weight
) noexcept nogil:
    cdef double[STENCIL] masses
    cdef double[SPAN] weights
    cdef double* corner = lattice.values
    cdef double per_step = 1 / lattice.step
    cdef Py_ssize_t axis, j, i, count = 1
    masses[0] = weight * exp(node[d])
    for axis in range(d - 2, -1, -1):
        corner += spline(node[axis] * per_step, weights) * lattice.strides[axis]
        for j in range(count):
            masses[2 * count + j] = masses[j] * weights[2]
            masses[count + j] = masses[j] * weights[1]
            masses[j] *= weights[0]
        count *= 3
    corner += spline(node[d - 1] * per_step, weights)
    cdef Lanes[SPAN] along
    for i in range(SPAN // LANES):
        along[i] = (<Lanes*>weights)[i]
    for j in range(count):
        for i in range(SPAN // LANES):
            (<Lanes*>(corner + lattice.stencil[j]))[i] += masses[j] * along[i]


cdef inline void add_piece(Py_ssize_t d, const Lattice* lattice, const Piece* piece) noexcept nogil:
    """Hammer and Stroud's rule: a node towards each corner, and the centroid."""
    cdef Py_ssize_t k = d + 1, i, j
    cdef double[MAX_CORNERS] total, node
    cdef double weight
    for j in range(k):
        total[j] = 0
        for i in range(k):
            total[j] += piece.corners[i][j]
    for i in range(k + 1):
        for j in range(k):
            if i < k:
                node[j] = (total[j] + 2 * piece.corners[i][j]) * (1.0 / (k + 2))
            else:
                node[j] = total[j] * (1.0 / k)
        weight = (k + 2.0) * (k + 2) / k if i < k else -k * k
        add_node(d, lattice, node, piece.volume * weight / (4 * (k + 1)))


cdef inline double longest_edge(Py_ssize_t d, const Piece* piece, Py_ssize_t* ends) noexcept nogil:
    """Its squared length, in which the height counts as one more coordinate."""
    cdef Py_ssize_t i, j, c, found = 0
    cdef double worst = 0, length
    for i in range(d + 1):
        for j in range(i):
            length = (HEIGHT_WEIGHT * (piece.corners[i][d] - piece.corners[j][d])) ** 2
            for c in range(d):
                length += (piece.corners[i][c] - piece.corners[j][c]) ** 2
            found = i * MAX_CORNERS + j if length > worst else found
            worst = max(worst, length)
    ends[0], ends[1] = found // MAX_CORNERS, found % MAX_CORNERS
    return worst


cdef inline double leniency(Py_ssize_t d, double volume) noexcept nogil:
    """A piece's error is its volume times its length to the fourth, so slivers may be longer."""
    if d < MAX_AXES:
        return 1
    return min(max(sqrt(sqrt(SLIVER / volume)), 1.0), MOST_LENIENCY)


cdef inline void add_simplex(
    Py_ssize_t d, const Lattice* lattice, Piece* stack, double longest, Py_ssize_t* budget
) noexcept nogil:
    """Bisect the piece at the bottom of the stack, and add all its parts."""
    cdef Py_ssize_t depth = 1, i
    cdef Py_ssize_t[2] ends
    cdef Piece* piece
    cdef double top, middle
    while depth and budget[0] > 0:
        piece = stack + depth - 1
        budget[0] -= 1
        if longest_edge(d, piece, ends) <= longest * longest * leniency(d, piece.volume):
            add_piece(d, lattice, piece)
            depth -= 1
            continue
        top = -INFINITY
        for i in range(d + 1):
            top = max(top, piece.corners[i][d])
        if piece.volume * exp(top) <= NEGLIGIBLE:
            depth -= 1
        elif depth == MAX_DEPTH:
            budget[0] = 0
        else:
            piece.volume *= 0.5
            piece[1] = piece[0]
            for i in range(d + 1):
                middle = 0.5 * (piece.corners[ends[0]][i] + piece.corners[ends[1]][i])
                piece[0].corners[ends[0]][i] = piece[1].corners[ends[1]][i] = middle
            depth += 1


cdef void add_plain(
    const Lattice* lattice, Piece* stack, double longest, Py_ssize_t* budget
) noexcept nogil:
    by_small_dimension(lattice.d, add_simplex, lattice, stack, longest, budget)


cdef avx2_void add_avx2(
    const Lattice* lattice, Piece* stack, double longest, Py_ssize_t* budget
) noexcept nogil:
    by_small_dimension(lattice.d, add_simplex, lattice, stack, longest, budget)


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

    `lifted` holds the points, at least a step inside the lattice, and then their heights. The last
    axis needs `SPARE_CELLS` more.
    """
    cdef Lattice lattice = view(values, step)
    cdef Py_ssize_t k = simplices.shape[1], s, i, c
    cdef Piece[MAX_DEPTH] stack
    with nogil:
        for s in range(simplices.shape[0]):
            stack[0].volume = volumes[s]
            for i in range(k):
                for c in range(k):
                    stack[0].corners[i][c] = lifted[simplices[s, i], c]
            if avx2_chosen():
                add_avx2(&lattice, stack, longest, &budget)
            else:
                add_plain(&lattice, stack, longest, &budget)
    return budget > 0


cdef struct Plane:  # some lines of the last two axes, and the kernel along each axis
    const double* values
    const int* extents
    const double* across
    const double* along
    Py_ssize_t first, end, length


cdef inline void sum_plane(const Plane* plane, double* result) noexcept nogil:
    cdef Lanes total = every_lane(0), line_total
    cdef const double* line
    cdef Py_ssize_t i, j
    for i in range(plane.first, plane.end):
        line, line_total = plane.values + i * plane.length, every_lane(0)
        j = plane.extents[2 * i]
        while j < plane.extents[2 * i + 1]:
            line_total += (<const Lanes*>(line + j))[0] * (<const Lanes*>(plane.along + j))[0]
            j += LANES
        total += plane.across[i] * line_total
    result[0] = sum_lanes(total)


cdef avx2_void sum_plane_avx2(const Plane* plane, double* result) noexcept nogil:
    sum_plane(plane, result)


cdef double gather(
    const Lattice* lattice, const int* extents, Py_ssize_t axis, Py_ssize_t line, const double* x,
    double room, const double* kernels,
) noexcept nogil:
    """The sum over the lines of one slice that lie within the squared distance `room`."""
    cdef Py_ssize_t j, count = lattice.shape[axis], length = lattice.shape[lattice.d - 1]
    cdef double reach = sqrt(max(room, 0.0)), total = 0
    cdef Py_ssize_t first = <Py_ssize_t>max(ceil((x[axis] - reach) / lattice.step), 0.0)
    cdef Py_ssize_t end = <Py_ssize_t>min(floor((x[axis] + reach) / lattice.step) + 1, count)
    cdef Plane plane
    line *= count
    if axis < lattice.d - 2:
        for j in range(first, end):
            total += kernels[j] * gather(
                lattice, extents, axis + 1, line + j, x, room - (x[axis] - j * lattice.step) ** 2,
                kernels + count,
            )
        return total
    plane = Plane(
        lattice.values + line * length, extents + 2 * line, kernels, kernels + count, first, end,
        length,
    )
    if avx2_chosen():
        sum_plane_avx2(&plane, &total)
    else:
        sum_plane(&plane, &total)
    return total


def lattice_sums(
    values, const int[:, ::1] extents, double step, double radius, const double[:, ::1] queries
):
    """The integral of the mass times exp(-|y - x|^2 / 2) for each x near the lattice.

    `extents` holds where the mass of each line begins and ends.
    """
    cdef Lattice lattice = view(values, step)
    cdef Py_ssize_t d = lattice.d, i, j, axis, place
    cdef double variance = 1 - step * step / 4, room = radius * radius, exponent
    cdef double[::1] kernels = np.empty(sum(values.shape))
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
            sums[i] = gather(&lattice, &extents[0, 0], 0, 0, &queries[i, 0], room, &kernels[0])
    return result / variance ** (d / 2.0)
