"""Integrals of exp(tent + |x|^2) over simplices, by bisection and a cubature rule.

On a simplex, |x|^2 is its linear interpolant less the sum of l_i l_j |x_i - x_j|^2 over pairs of
barycentric coordinates, so a piece is described by its corners' exponents and squared distances.
"""

from libc.math cimport INFINITY, exp, fabs

import numpy as np

cdef enum:
    MAX_CORNERS = 8

MAX_FEATURES = MAX_CORNERS - 1
cdef double GENTLE = 2.5  # the most that the exponent may vary along an edge
cdef double NEGLIGIBLE = 1e-8

cdef struct Piece:
    double determinant
    double[MAX_CORNERS] exponents
    double[MAX_CORNERS][MAX_CORNERS] distances
    double[MAX_CORNERS][MAX_CORNERS] corners  # barycentric, in the whole simplex

cdef struct Rule:
    Py_ssize_t k, size
    const double* nodes  # the last one is the centroid
    const double* weights
    double volume


cdef void apply(const Piece* piece, const Rule* rule, bint rough, double* masses) noexcept nogil:
    cdef Py_ssize_t k = rule.k, q, i, j
    cdef const double* node
    cdef double value, sag
    cdef double[MAX_CORNERS] local
    for i in range(k):
        local[i] = 0
    for q in range(rule.size - 1 if rough else 0, rule.size):
        node, value = rule.nodes + q * k, 0
        for i in range(k):
            sag = 0
            for j in range(i):
                sag += node[j] * piece.distances[i][j]
            value += node[i] * (piece.exponents[i] - sag)
        value = exp(value) * piece.determinant * (rule.volume if rough else rule.weights[q])
        for i in range(k):
            local[i] += value * node[i]
    for i in range(k):
        for j in range(k):
            masses[j] += local[i] * piece.corners[i][j]


cdef void integrate(Piece* piece, const Rule* rule, int depth, double* masses) noexcept nogil:
    cdef Py_ssize_t k = rule.k, i, j, a = 0, b = 0, end
    cdef double worst = 0, top = -INFINITY, variation
    cdef Piece half
    for i in range(k):
        top = max(top, piece.exponents[i])
        for j in range(i):
            variation = fabs(piece.exponents[i] - piece.exponents[j]) + piece.distances[i][j]
            if variation > worst:
                worst, a, b = variation, i, j
    # The integrand is convex, so largest at a corner.
    if worst <= GENTLE or depth == 0 or piece.determinant * exp(top) < NEGLIGIBLE:
        apply(piece, rule, worst > GENTLE, masses)
        return
    for i in range(2):
        half, end = piece[0], a if i else b
        half.determinant *= 0.5
        half.exponents[end] = (
            0.5 * (piece.exponents[a] + piece.exponents[b]) - 0.25 * piece.distances[a][b]
        )
        for j in range(k):
            half.corners[end][j] = 0.5 * (piece.corners[a][j] + piece.corners[b][j])
            half.distances[end][j] = half.distances[j][end] = (
                0.5 * (piece.distances[a][j] + piece.distances[b][j]) - 0.25 * piece.distances[a][b]
            )
        half.distances[end][end] = 0
        integrate(&half, rule, depth - 1, masses)


def curved_masses(
    const double[:, ::1] points,
    const int[:, ::1] simplices,
    const double[::1] determinants,
    const double[::1] exponents,
    const double[:, ::1] nodes,
    const double[::1] weights,
):
    """Integral of each barycentric coordinate times the density, given its log at the points."""
    cdef Py_ssize_t k = simplices.shape[1], s, i, j, axis
    cdef Rule rule = Rule(k, nodes.shape[0], &nodes[0, 0], &weights[0], np.sum(weights))
    cdef Piece piece
    result = np.zeros((simplices.shape[0], k))
    cdef double[:, ::1] masses = result
    with nogil:
        for s in range(simplices.shape[0]):
            piece.determinant = determinants[s]
            for i in range(k):
                piece.exponents[i] = exponents[simplices[s, i]]
                for j in range(k):
                    piece.corners[i][j], piece.distances[i][j] = i == j, 0
                    for axis in range(k - 1):
                        piece.distances[i][j] += (
                            points[simplices[s, i], axis] - points[simplices[s, j], axis]
                        ) ** 2
            integrate(&piece, &rule, 20 * k, &masses[s, 0])
    return result
