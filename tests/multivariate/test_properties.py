"""What must hold for every data set."""

import numpy as np
import oracle
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from sklearn_logconcave import MultiLogConcaveDensity

SEEDS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@st.composite
def weighted_samples(draw):
    """Coarse values, so that ties and coplanar points are common."""
    d = draw(st.integers(1, 3))
    n = draw(st.integers(d + 1, 25))
    X = draw(arrays(float, (n, d), elements=st.integers(-12, 12), fill=st.nothing())) / 4
    assume(np.linalg.matrix_rank(X - X[0]) == d)
    return X, draw(arrays(int, n, elements=st.integers(1, 5)))


def fit(X, weights=None):
    return MultiLogConcaveDensity().fit(X, sample_weight=weights)


@given(weighted_samples())
def test_integral_is_one_and_the_mean_is_kept(sample):
    X, weights = sample
    mle = fit(X, weights).mle_
    if X.shape[1] == 1:
        assert mle.expect(lambda x: 1.0) == pytest.approx(1, abs=1e-9)
    else:
        assert oracle.audit(X, weights, mle.logpdf(X))[0] == pytest.approx(1, abs=1e-6)
    assert_allclose(mle.mean(), np.average(X, axis=0, weights=weights), atol=1e-9)


@given(weighted_samples(), SEEDS)
def test_the_logarithm_is_concave(sample, rng):
    X, weights = sample
    mle = fit(X, weights).mle_
    a, b = rng.dirichlet(np.full(len(X), 0.1), size=(2, 200)) @ X
    a, b = a.clip(X.min(axis=0), X.max(axis=0)), b.clip(X.min(axis=0), X.max(axis=0))
    assert (mle.logpdf((a + b) / 2) >= (mle.logpdf(a) + mle.logpdf(b)) / 2 - 1e-8).all()


@given(weighted_samples(), SEEDS)
def test_affine_equivariance(sample, rng):
    X, weights = sample
    matrix = rng.normal(size=(X.shape[1],) * 2) * 10 ** rng.uniform(-3, 3)
    moved = (X + 100 * rng.normal(size=X.shape[1])) @ matrix
    before, after = fit(X, weights), fit(moved, weights)
    shift = np.linalg.slogdet(matrix)[1]
    assert after.log_likelihood_ + shift == pytest.approx(before.log_likelihood_, abs=1e-4)
    assert_allclose(after.mle_.logpdf(moved) + shift, before.mle_.logpdf(X), rtol=0.03, atol=0.1)


@given(weighted_samples(), SEEDS)
def test_row_order_and_repeats_do_not_matter(sample, rng):
    X, weights = sample
    repeated = rng.permutation(X.repeat(weights, axis=0))
    assert_allclose(fit(repeated).score_samples(2 * X), fit(X, weights).score_samples(2 * X), 1e-9)
