import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.decomposition import FastICA

from sklearn_logconcave import LogConcaveDensity, LogConcaveICA
from sklearn_logconcave._univariate.solvers._columns import likelihood_gradients

MIXING = np.array([[1.0, 0.6], [-0.4, 2.0]])


def amari(product):
    P = np.abs(product)
    return ((P.sum(0) / P.max(0) - 1).sum() + (P.sum(1) / P.max(1) - 1).sum()) / (2 * len(P))


def test_the_gradient_against_finite_differences(rng):
    x, weights, step = rng.gamma(2.0, size=40), rng.dirichlet(np.full(40, 5)), 1e-6
    value, gradient = likelihood_gradients(x[None], np.argsort(x)[None], weights)

    def likelihood(values):
        return LogConcaveDensity().fit(values, sample_weight=weights).log_likelihood_

    expected = [(likelihood(x + e) - likelihood(x - e)) / (2 * step) for e in step * np.eye(40)]
    assert value[0] == pytest.approx(likelihood(x))
    assert_allclose(gradient[0], expected, atol=1e-6)


@pytest.mark.parametrize("law", ["uniform", "exponential"])
def test_edges_are_unmixed_better_than_by_fastica(rng, law):
    samples = getattr(rng, law)(size=(7, 1000, 2)) @ MIXING.T
    ours, theirs = (
        np.median([amari(kind(random_state=0).fit(X).components_ @ MIXING) for X in samples])
        for kind in (LogConcaveICA, FastICA)
    )
    assert ours < theirs / 2


def test_the_density_is_the_product_of_the_sources_fits(rng):
    X = rng.gamma(2.0, size=(300, 2)) @ MIXING.T
    fit = LogConcaveICA(random_state=0, warm_start=True).fit(X)
    sources = fit.transform(X)
    expected = sum(LogConcaveDensity().fit(s).score_samples(s) for s in sources.T)
    assert_allclose(
        fit.score_samples(X), expected + np.linalg.slogdet(fit.components_)[1], atol=1e-7
    )
    assert_allclose(sources.std(axis=0), 1)
    assert_allclose(fit.inverse_transform(sources), X, atol=1e-12)
    assert fit.mle_.logpdf(X).mean() == pytest.approx(reached := fit.log_likelihood_)
    assert fit.fit(X).log_likelihood_ > reached - 1e-6


def test_moments_marginals_and_draws_agree(rng):
    density = (
        LogConcaveICA(random_state=0).fit(rng.gamma(2.0, size=(200, 2)) @ MIXING.T).distribution_
    )
    draws, marginal = density.rvs(20_000, random_state=0), density.marginal(1)
    assert_allclose(np.cov(draws.T), density.cov(), rtol=0.08)
    assert (marginal.mean(), marginal.var()) == pytest.approx(
        (density.mean()[1], density.cov()[1, 1]), rel=1e-4
    )
    assert stats.kstest(draws[:, 1], marginal.cdf).pvalue > 0.001
    assert density.entropy() == pytest.approx(-density.logpdf(draws).mean(), abs=0.03)
    assert density.logpdf(density.mode()) >= density.logpdf(draws).max()


def test_flat_data_get_a_floor_and_a_warning(rng):
    X = rng.normal(size=(50, 2)) @ [[1, 0, 1], [0, 1, 1]]
    with pytest.warns(UserWarning, match="linearly dependent"):
        assert np.isfinite(LogConcaveICA(random_state=0).fit(X).score(X + 1))
