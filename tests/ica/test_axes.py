import numpy as np

from sklearn_logconcave._ica.axes import independent_axes


def found_sources(X):
    """Of one part, with unit variances."""
    X = X - X.mean(axis=0)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(X.T, bias=True)))
    white = np.linalg.solve(root, X.T).T
    (rotation,) = independent_axes([white], [np.full(len(X), 1 / len(X))], root[None])
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(X.shape[1]), atol=1e-12)
    return white @ rotation.T


def best_matches(found, true):
    return np.abs(np.corrcoef(true.T, found.T)[: true.shape[1], true.shape[1] :]).max(axis=1)


def test_a_small_part_keeps_its_sharp_edged_column_as_an_axis(rng):
    edged = rng.exponential(size=80)
    X = np.column_stack([edged[:, None] + 2 * rng.normal(size=(80, 4)), edged])
    assert best_matches(found_sources(X), edged[:, None]) > 1 - 1e-12


def test_a_large_part_gets_sources_that_no_column_shows(rng):
    sources = rng.exponential(size=(5000, 3))
    X = sources @ (np.ones((3, 3)) + np.eye(3))
    assert best_matches(found_sources(X), sources).min() > 0.99
