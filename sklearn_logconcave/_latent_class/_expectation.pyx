"""The E-step of a Gaussian latent class model on incomplete rows (Ghahramani and Jordan, 1994).

A row that is mostly missing has the expected offsets S a from the mean, and the expected square
S + S (a a' - B) S, where B is the inverse of S[o, o] and a is B times the observed offsets. Only a
and a a' - B are summed for such rows, and the caller multiplies by S once.
"""

from libc.math cimport INFINITY, exp, isnan, log

from .._packed._components cimport add_times
from .._packed._normal cimport Normals

import numpy as np

# How far below a row's best component another is still watched, and still gets some of its weight.
cdef double NEAR_DEPTH = 10, MEMBER_DEPTH = 6


cdef void add_moments(
    Normals normals, Py_ssize_t p, const double* solved, double weight, double* sums, double* squares
) noexcept nogil:
    """From what `log_density` left of the offsets. Of the squares, the lower triangle."""
    cdef Py_ssize_t a, b, d = normals.d, stride = d // 2 + 1
    cdef const Py_ssize_t* block = normals.block
    cdef const double* inverse = normals.inverse(p) if normals.size else NULL
    cdef double* row
    if normals.by_observed:
        sums[d] += weight
        for a in range(normals.size):
            sums[block[a]] += weight * solved[a]
            row = squares + block[a] * d
            for b in range(a + 1):
                row[block[b]] += weight * (solved[a] * solved[b] - inverse[a * stride + b])
        return
    add_times(sums, weight, solved, d)
    for a in range(d):
        add_times(squares + a * d, weight * solved[a], solved, a + 1)
    for a in range(normals.size):
        row = squares + block[a] * d
        for b in range(a + 1):
            row[block[b]] += weight * inverse[a * stride + b]


def expected_statistics(
    Normals normals, const double[:, ::1] means, const double[:, ::1] X,
    const Py_ssize_t[:, ::1] levels, const double[:, ::1] log_probabilities,
    const double[::1] shares, int[:, ::1] near, bint renew,
):
    """The mean log-likelihood, and each component's counts, sums and squares.

    Sums and squares have a first axis: for the other rows, and for the mostly missing ones, whose
    weight ends their sums. `levels` are columns of `log_probabilities`, one of which holds the
    components' weights. A row of `near` is the number of components that matter to a row, and then
    those; `renew` looks at all again.
    """
    cdef Py_ssize_t k = normals.count, d = normals.d, row, p, j, c, count
    result = np.zeros((k, log_probabilities.shape[1])), np.zeros((2, k, d + 1)), np.zeros((2, k, d, d))
    cdef double[:, ::1] counts = result[0], offsets = np.empty((k, d + 1))
    cdef double[:, :, ::1] sums = result[1]
    cdef double[:, :, :, ::1] squares = result[2]
    cdef double[::1] terms = np.empty(k)
    cdef double best, total, term, log_likelihood = 0
    cdef const double* x
    cdef double* own
    with nogil:
        for row in range(X.shape[0]):
            x, best, total, count = &X[row, 0] if d else NULL, -INFINITY, 0, 0
            normals.find_pattern(x)
            for j in range(k if renew else near[row, 0]):
                p, term, own = j if renew else near[row, 1 + j], 0, &offsets[count, 0]
                for c in range(levels.shape[1]):
                    term += log_probabilities[p, levels[row, c]]
                for c in range(d):
                    own[c] = 0 if isnan(x[c]) else x[c] - means[p, c]
                term += normals.log_density(p, own, best - NEAR_DEPTH - term)
                if term > best - NEAR_DEPTH:
                    near[row, 1 + count], terms[count], best = p, term, max(best, term)
                    count += 1
            near[row, 0] = count
            for j in range(count):
                terms[j] = exp(terms[j] - best) if terms[j] >= best - MEMBER_DEPTH else 0
                total += terms[j]
            log_likelihood += shares[row] * (best + log(total))
            for j in range(count):
                if terms[j]:
                    p, term = near[row, 1 + j], shares[row] * terms[j] / total
                    for c in range(levels.shape[1]):
                        counts[p, levels[row, c]] += term
                    if d:
                        c = normals.by_observed
                        add_moments(normals, p, &offsets[j, 0], term, &sums[c, p, 0], &squares[c, p, 0, 0])
    return log_likelihood, *result


def conditional_means(Normals normals, const double[:, ::1] offsets, const Py_ssize_t[::1] labels):
    """Each row's offsets from its component's mean, with their expectations in place of NaN."""
    result = np.nan_to_num(offsets)
    cdef double[:, ::1] out = result
    cdef double[::1] solved = np.empty(normals.d)
    cdef Py_ssize_t row, a, p, d = normals.d
    with nogil:
        for row in range(offsets.shape[0]):
            p = labels[row]
            normals.find_pattern(&offsets[row, 0])
            normals.log_density(p, &out[row, 0], INFINITY)
            if normals.by_observed:
                for a in range(d):
                    solved[a], out[row, a] = out[row, a], 0
                for a in range(normals.size):
                    add_times(&out[row, 0], solved[a], &normals.covariances[p, normals.block[a], 0], d)
    return result
