"""The sparse factors of the polish, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from sklearn_logconcave._core.threads import shared_kernels
from sklearn_logconcave._multivariate.solvers._cholesky import SparseCholesky


def squares_of_a_grid(side):
    corners = (side * np.arange(side - 1)[:, None] + np.arange(side - 1)).ravel()
    return corners[:, None] + [0, 1, side, side + 1]


# In the random ones, nodes repeat within a form or are in none.
PATTERNS = {
    "one node": lambda rng: np.zeros((1, 4)),
    "one form": lambda rng: [[5, 0, 2, 3]],
    "apart": lambda rng: rng.integers(60, size=(10, 4)),
    "dense": lambda rng: rng.integers(30, size=(200, 4)),
    "random": lambda rng: rng.integers(400, size=(700, 4)),
    "a strip": lambda rng: np.arange(300)[:, None] + np.arange(4),
    "a fan": lambda rng: (np.arange(300)[:, None] + np.arange(4)) * [0, 1, 1, 1],
    "a grid": lambda rng: squares_of_a_grid(45),
}


def random_terms(rng, count, n):
    return rng.normal(size=(count, 4)), rng.lognormal(0, 3, count), rng.lognormal(size=n)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_factors_solve_the_dense_system(rng, pattern):
    nodes = np.array(PATTERNS[pattern](rng), dtype=np.intc)
    count, n = len(nodes), nodes.max() + 1
    cholesky = SparseCholesky(nodes, n)
    for _ in range(2):
        forms, weights, diagonal = random_terms(rng, count, n)
        dense, x = np.zeros((count, n)), rng.normal(size=n)
        np.add.at(dense, (np.arange(count)[:, None], nodes), forms)
        cholesky.factorise(forms, weights, diagonal)
        assert_allclose(cholesky.solve((dense @ x * weights) @ dense + diagonal * x), x, atol=1e-8)


def test_threads_leave_no_trace_in_the_factors(rng):
    nodes, n = squares_of_a_grid(80).astype(np.intc), 80**2
    cholesky, terms = SparseCholesky(nodes, n), random_terms(rng, len(nodes), n)
    solutions = []
    for count in 1, 2, 2:
        with threadpool_limits(count), shared_kernels():
            cholesky.factorise(*terms)
        solutions.append(cholesky.solve(np.ones(n)))
    assert_array_equal(solutions[1:], solutions[:2])
