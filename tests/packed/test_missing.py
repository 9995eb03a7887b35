"""Scores, moments and draws of incomplete rows, against the textbook's formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_logconcave._base.data import Data
from sklearn_logconcave._latent_class.gaussian import GaussianFamily


def conditional(mean, covariance, row):
    """The row with its expected values, and their covariance."""
    seen = ~np.isnan(row)
    slopes = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen])
    return mean + (row - mean)[seen] @ slopes, covariance - covariance[:, seen] @ slopes


@pytest.fixture(params=[0.2, 0.5, 0.8])
def problem(request, rng):
    """Both the observed and the missing block are the smaller in some rows."""
    complete = rng.normal(size=(300, 7)) @ rng.normal(size=(7, 7))
    X = np.where(rng.random(complete.shape) < request.param, np.nan, complete)
    family = GaussianFamily(Data(X, None, 300, [""] * 7), ())
    return X, family, family.start(np.ones((1, 300)), complete)


def test_scores_are_those_of_the_observed_features(problem):
    X, family, model = problem
    (mean,), (covariance,) = model.means, model.covariances
    expected = [
        stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).logpdf(row[seen])
        if seen.any()
        else 0
        for row, seen in zip(X, ~np.isnan(X))
    ]
    assert_allclose(model.packed.log_density(X), expected, atol=1e-8)
    assert family.run(model, max_iter=1).log_likelihoods == pytest.approx([np.mean(expected)])


def test_a_step_of_em_gives_the_expected_moments(problem):
    X, family, model = problem
    rows, covariances = zip(*(conditional(model.means[0], model.covariances[0], row) for row in X))
    after = family.run(model, tol=0, max_iter=2).model
    assert_allclose(after.means[0], np.mean(rows, axis=0), atol=1e-9)
    expected = np.cov(rows, rowvar=False, bias=True) + np.mean(covariances, axis=0)
    assert_allclose((after.covariances - after.priors)[0], expected, atol=1e-8)


def test_imputed_values_follow_the_conditional(problem, rng):
    X, _, model = problem
    row = next(row for row in X if 0 < np.isnan(row).sum() < 7)
    mean, covariance = conditional(model.means[0], model.covariances[0], row)
    draws, scale = model.impute(np.tile(row, (20_000, 1)), rng), covariance.max()
    assert_allclose(draws.mean(axis=0), mean, atol=0.04 * scale**0.5)
    assert_allclose(np.cov(draws.T), covariance, atol=0.05 * scale)
