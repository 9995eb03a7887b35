import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import HuberRegressor, LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from sklearn_logconcave import LogConcaveRegressor, MisfitWarning
from sklearn_logconcave._regression.m_estimation import Problem, minimise
from sklearn_logconcave._regression.score_matching import match_score


def sample(rng, law, n=500):
    X = rng.normal(size=(n, 3)) + rng.normal(size=(n, 1))
    return X, X.sum(axis=1) + 5 + law.rvs(n, random_state=rng)


@pytest.mark.parametrize(
    ("law", "ratio"),
    [(stats.norm(), 1.15), (stats.t(3), 0.75), (stats.expon(), 0.2), (stats.uniform(), 0.3)],
)
def test_the_coefficients_beside_least_squares(rng, law, ratio):
    samples = [sample(rng, law) for _ in range(60)]
    ours, theirs = (
        np.mean([(kind().fit(X, y).coef_ - 1) ** 2 for X, y in samples])
        for kind in (LogConcaveRegressor, LinearRegression)
    )
    assert ours < ratio * theirs


def test_the_learned_loss_has_the_score_of_log_concave_errors(rng):
    n, x = 20_000, np.linspace(-3, 3, 13)
    loss = match_score(rng.logistic(size=n), np.full(n, 1 / n), n, 0, 0)
    assert_allclose(loss.derivatives(x)[0], np.tanh(x / 2), atol=0.07)


def test_newtons_method_reaches_a_general_optimisers_minimum(rng):
    n = 200
    design = np.linalg.qr(np.column_stack([np.ones(n), rng.normal(size=(n, 2))]))[0] * n**0.5
    problem = Problem(design, rng.gamma(2, size=n), np.full(n, 1 / n), n)
    loss = match_score(problem.y, problem.shares, n, 0.1, 0)

    def value(coefficients):
        residuals = problem.residuals(coefficients)
        scaled = (residuals[:, None] - loss.centres) / loss.widths
        return np.mean(
            np.logaddexp(scaled, -scaled) @ (loss.heights * loss.widths) - loss.shift * residuals
        )

    found = minimise(problem, loss, np.full(3, 30.0), 1e-6, 100)
    assert found.converged
    assert_allclose(found.coefficients, minimize(value, np.zeros(3), tol=1e-10).x, atol=1e-5)


@pytest.mark.parametrize("center", ["mean", "median"])
@pytest.mark.parametrize("law", [stats.gamma(2), stats.t(3), stats.dgamma(6)])
def test_predictions_and_quantiles_follow_the_law(rng, law, center):
    fit = LogConcaveRegressor(center=center).fit(*sample(rng, law, 5000))
    (X, y), levels = sample(rng, law, 20_000), [0.02, 0.1, 0.3, 0.9, 0.98]
    assert_allclose((y[:, None] < fit.predict_quantiles(X, levels)).mean(axis=0), levels, atol=0.02)
    assert getattr(fit.distribution_, center)() == pytest.approx(0, abs=1e-8)
    if center == "mean":
        assert fit.intercept_ == pytest.approx(5 + law.mean(), abs=0.2)
    else:
        assert np.mean(y < fit.predict(X)) == pytest.approx(0.5, abs=0.025)


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(-1)])
def test_intervals_hold_where_the_spread_grows_and_the_quantiles_are_doubted(rng, law):
    covered = []
    with pytest.warns(MisfitWarning, match="spread of the errors depends on X"):
        for X in rng.normal(size=(150, 500, 2)):
            y = X[:, 0] + np.exp(X[:, 0] / 2) * law.rvs(500, random_state=rng)
            low, high = LogConcaveRegressor().fit(X, y).coef_interval()[0]
            covered.append(low < 1 < high)
    assert np.mean(covered) > 0.9


@pytest.mark.filterwarnings("error")
def test_dummies_constants_and_copies(rng):
    X, y = sample(rng, stats.expon())
    dummies = np.eye(3)[rng.integers(3, size=500)]
    wide, y = np.column_stack([X, X[:, 0], dummies, np.full(500, 0.1)]), y + dummies @ [0, 1, 2]
    fit = LogConcaveRegressor().fit(wide, y)
    assert_allclose(
        fit.predict(wide),
        LogConcaveRegressor().fit(wide[:, [0, 1, 2, 5, 6]], y).predict(wide[:, [0, 1, 2, 5, 6]]),
        atol=0.01,
    )
    assert fit.coef_[[0, 3, 7]] == pytest.approx([0.5, 0.5, 0], abs=0.02)
    assert fit.rank_ == 5 and "dependent features" in fit.summary()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("coefficients", [[2, -1], [0, 0]])
def test_a_perfect_fit(rng, coefficients):
    X = rng.normal(size=(50, 2))
    fit = LogConcaveRegressor().fit(X, X @ coefficients + 3)
    assert_allclose(fit.coef_interval(), np.column_stack([coefficients] * 2), atol=1e-9)
    assert_allclose(fit.predict_quantiles([[0, 0]], [0.01, 0.99]), 3, atol=1e-6)
    assert "nan" not in fit.summary()


def test_more_columns_than_rows_are_interpolated_with_a_warning(rng):
    X, y = rng.normal(size=(10, 30)), rng.normal(size=10)
    with pytest.warns(UserWarning, match="interpolates.*Ridge"):
        fit = LogConcaveRegressor().fit(X, y)
    assert_allclose(fit.predict(X), y, atol=1e-8)
    assert np.isinf(fit.coef_interval()).all()


def test_a_rounded_target_does_not_lock_the_slope(rng):
    X = rng.integers(5, size=(2000, 1))
    assert LogConcaveRegressor().fit(X, rng.normal(0.1 * X[:, 0]).round()).coef_ == pytest.approx(
        0.1, abs=0.04
    )


@pytest.mark.parametrize("zeros", [0.3, 0.9])
def test_a_target_of_many_zeros_gets_the_slopes_of_its_mean(rng, zeros):
    X = rng.normal(size=(1000, 2))
    latent = X[:, 0] + rng.normal(size=1000)
    y = np.maximum(latent - np.quantile(latent, zeros), 0)
    with pytest.warns(MisfitWarning):
        fit = LogConcaveRegressor().fit(X, y)
    peer = LinearRegression().fit(X, y)
    assert_allclose(fit.coef_, peer.coef_, atol=1e-6)
    assert fit.intercept_ == pytest.approx(peer.intercept_, abs=0.005)  # the law has added tails


@pytest.mark.parametrize("size", [1e3, 1e12])
def test_gross_outliers_change_next_to_nothing(rng, size):
    X, y = sample(rng, stats.norm())
    y[:25] = size
    with pytest.warns(UserWarning, match="About 25 value.*gross outliers"):
        fit = LogConcaveRegressor().fit(X, y)
    assert_allclose([*fit.coef_, fit.intercept_], [1, 1, 1, 5], atol=0.15)
    assert fit.distribution_.std() == pytest.approx(1, abs=0.15)


def test_twenty_rows_get_about_a_huber_fit(rng):
    samples = [sample(rng, stats.t(3), 20) for _ in range(150)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ours, theirs = (
            np.mean([(kind().fit(X, y).coef_ - 1) ** 2 for X, y in samples])
            for kind in (LogConcaveRegressor, HuberRegressor)
        )
    assert ours < 1.15 * theirs


def test_without_an_intercept(rng):
    X, y = sample(rng, stats.expon())
    with_one, own = LogConcaveRegressor().fit(X, y), np.column_stack([X, np.ones(500)])
    fit = LogConcaveRegressor(fit_intercept=False).fit(own, y)
    assert_allclose(fit.coef_, [*with_one.coef_, with_one.intercept_], atol=1e-9)
    assert fit.intercept_ == 0
    assert fit.coef_covariance_[3, 3] == pytest.approx(1 / 500, rel=0.3)
    assert_allclose(fit.fit(X + 3, y + 3).coef_, 1, atol=0.03)


def test_curves_summaries_and_convergence(rng):
    x = rng.uniform(0, 6, (600, 1))
    curve = make_pipeline(SplineTransformer(n_knots=6), LogConcaveRegressor())
    assert_allclose(
        curve.fit(x, np.sin(x[:, 0]) + rng.random(600)).predict(x), np.sin(x[:, 0]) + 0.5, atol=0.06
    )
    X, y = sample(rng, stats.expon())
    fit = LogConcaveRegressor().fit(pd.DataFrame(X, columns=["a", "b", "c"]), y)
    (line,) = [line for line in fit.summary().splitlines() if "'b'" in line]
    shown = [float(text) for text in line.split()[1:5]]
    assert shown == pytest.approx(
        [fit.coef_[1], fit.coef_covariance_[1, 1] ** 0.5, *fit.coef_interval()[1]], rel=1e-3
    )
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        assert not LogConcaveRegressor(max_iter=1).fit(X, y).converged_
