import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import gamma, multivariate_normal, norm
from sklearn.datasets import load_breast_cancer, load_wine

from sklearn_logconcave import LogConcaveCopulaDensity, LogConcaveDensity

CORRELATION = np.array([[1, 0.7, -0.3], [0.7, 1, 0], [-0.3, 0, 1]])


def draw(rng, n):
    return gamma(2).ppf(norm.cdf(rng.multivariate_normal(np.zeros(3), CORRELATION, n)))


@pytest.mark.parametrize("bandwidth", [0.0, "auto"])
def test_scores_follow_sklars_formula(rng, bandwidth):
    X, queries = draw(rng, 200), draw(rng, 50)
    fit = LogConcaveCopulaDensity(bandwidth=bandwidth).fit(X)
    margins = [LogConcaveDensity(bandwidth=bandwidth).fit(x).distribution_ for x in X.T]
    z = norm.ppf([margin.cdf(x) for margin, x in zip(margins, queries.T)]).T
    expected = multivariate_normal(cov=fit.correlation_).logpdf(z) - norm.logpdf(z).sum(axis=1)
    expected += sum(margin.logpdf(x) for margin, x in zip(margins, queries.T))
    assert_allclose(fit.score_samples(queries), expected, atol=1e-7)
    assert fit.log_likelihood_ == pytest.approx(fit.mle_.logpdf(X).mean())
    assert np.isfinite(fit.score_samples([[1e5, -1e5, 1], [1e140, 1, 1]])).all()


def test_the_correlation_is_recovered_and_sampled(rng):
    fit = LogConcaveCopulaDensity().fit(draw(rng, 5000))
    assert_allclose(fit.correlation_, CORRELATION, atol=0.04)
    scores = norm.ppf(gamma(2).cdf(fit.sample(20_000, random_state=0).clip(1e-3)))
    assert_allclose(np.corrcoef(scores.T), CORRELATION, atol=0.05)
    assert "shrinkage" in fit.summary()


def test_shrinkage_copes_with_more_features_than_rows(rng):
    X = rng.normal(size=(15, 40))
    fit = LogConcaveCopulaDensity().fit(X)
    assert fit.shrinkage_ > 0.7
    assert np.linalg.eigvalsh(fit.correlation_)[0] > 0.5
    assert np.isfinite(LogConcaveCopulaDensity(shrinkage=0).fit(X).score(X))
    assert (LogConcaveCopulaDensity(shrinkage=1).fit(X).correlation_ == np.eye(40)).all()


def test_without_tails_the_support_is_the_bounding_box(rng):
    X = draw(rng, 50)
    fit = LogConcaveCopulaDensity(extend_tails=False).fit(X)
    assert np.isfinite(fit.score_samples([*X, X.min(axis=0), X.max(axis=0)])).all()
    assert fit.score([X.max(axis=0) + 1e-9]) == -np.inf


def test_the_mode_against_a_general_optimiser(rng):
    density = LogConcaveCopulaDensity(bandwidth="auto").fit(draw(rng, 200)).distribution_
    best = minimize(lambda x: -density.logpdf(x), density.mean(), method="Nelder-Mead")
    assert density.logpdf(density.mode()) > -best.fun - 1e-4


def test_the_mode_of_many_correlated_features(rng):
    density = LogConcaveCopulaDensity().fit(load_breast_cancer().data).distribution_
    mode, draws = density.mode(), density.rvs(2000, random_state=0)
    nearby = mode + 10 ** rng.uniform(-4, 0, (2000, 1)) * (draws - mode)
    assert density.logpdf(mode) > density.logpdf(nearby).max() - 1e-3


def test_the_mode_is_the_best_of_several_peaks():
    density = LogConcaveCopulaDensity().fit(load_wine().data).distribution_
    peaks = density.logpdf([density._climb(x, None) for x in density.rvs(40, random_state=1)])
    assert np.ptp(peaks) > 0.5
    assert density.logpdf(density.mode()) > peaks.max() - 1e-3
