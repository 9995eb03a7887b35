"""Operations on arrays, against plain Python and NumPy."""

import numpy as np
import pytest

from sklearn_logconcave._core.arrays import (
    log_det_triangular,
    merge_rows,
    sort_rows,
    weighted_quantile,
)


def tied_rows(n, d, n_leading):
    """The first column has up to `n_leading` values, and the others have three."""
    rng = np.random.default_rng([n, d, n_leading])
    X = rng.choice([-1.0, 0.0, np.inf], (n, d))
    X[:, 0] = rng.integers(n_leading, size=n)
    return X, rng.integers(1, 4, n).astype(float)


@pytest.mark.parametrize("n_leading", [1, 5, 300, 10**9])
@pytest.mark.parametrize(("n", "d"), [(1, 2), (2, 1), (300, 1), (300, 4)])
def test_rows_are_sorted_and_merged_as_tuples_are(n, d, n_leading):
    X, weights = tied_rows(n, d, n_leading)
    rows = list(map(tuple, X.tolist()))
    ordered, distinct = sorted(rows), sorted(set(rows))

    order, firsts = sort_rows(X)
    assert order.tolist() == sorted(range(n), key=rows.__getitem__)
    assert firsts.tolist() == [ordered.index(row) for row in distinct]
    by_weight = sorted(range(n), key=lambda i: (rows[i], weights[i]))
    assert sort_rows(X, weights)[0].tolist() == by_weight

    merged, shares = merge_rows(X, weights)
    totals = [sum(w for own, w in zip(rows, weights) if own == row) for row in distinct]
    np.testing.assert_array_equal(merged, distinct)
    np.testing.assert_allclose(shares, np.divide(totals, weights.sum()), rtol=1e-15)


@pytest.mark.parametrize("level", [0.05, 0.5, 0.95])
@pytest.mark.parametrize("most_copies", [1, 9])
@pytest.mark.parametrize("n", [1, 2, 201])
def test_a_weighted_quantile_is_that_of_repeated_values(n, most_copies, level):
    rng = np.random.default_rng(n)
    x, copies = rng.normal(size=n), rng.integers(most_copies, size=n) + 1
    x.setflags(write=False)
    expected = np.quantile(np.repeat(x, copies), level, method="inverted_cdf")
    assert weighted_quantile(x, copies / copies.sum(), level) == expected


@pytest.mark.parametrize("shape", [(1, 1), (3, 3), (4, 9, 9), (2, 0, 0)])
def test_the_log_determinant_of_triangular_matrices(shape, rng):
    matrices = np.tril(rng.uniform(0.5, 2, shape))
    expected = np.linalg.slogdet(matrices)[1]
    np.testing.assert_allclose(log_det_triangular(matrices), expected, atol=1e-12)
