"""The one-dimensional solvers, against logcondens and the optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import UNIVARIATE, load_case
from scipy.integrate import quad
from sklearn.exceptions import ConvergenceWarning
from sklearn.neighbors import KernelDensity

from sklearn_logconcave import LogConcaveDensity, MultiLogConcaveDensity


def assert_optimal(fit, x, weights=None):
    """Section 3 of the paper, with H from Gauss quadrature of the density between the data."""
    points, group = np.unique(x, return_inverse=True)
    shares = np.bincount(group, weights)
    shares = shares / shares.sum()
    nodes, rule = np.polynomial.legendre.leggauss(40)
    gaps = np.diff(points)
    cells = fit.mle_.pdf(points[:-1, None] + gaps[:, None] * (nodes + 1) / 2) * rule
    masses, levers = cells.sum(1) * gaps / 2, cells @ (1 - nodes) * gaps**2 / 4
    excess = np.append(0, np.cumsum(masses)[:-1]) - np.cumsum(shares)[:-1]
    process = np.append(0, np.cumsum(excess * gaps + levers))
    deviation = np.sqrt(shares @ (points - shares @ points) ** 2)
    assert masses.sum() == pytest.approx(1, abs=1e-10)
    assert process.max() < 1e-8 * deviation
    assert np.abs(process[np.isin(points, fit.knots_)]).max() < 1e-8 * deviation
    assert (np.diff(np.diff(fit.mle_.log_density) / np.diff(fit.knots_)) < 0).all()
    assert_allclose(fit.optimality_process(points), process, atol=1e-9 * deviation)


@pytest.mark.parametrize("solver", ["active_set", "icma"])
@pytest.mark.parametrize("name", UNIVARIATE)
def test_reference_cases_are_solved(name, solver):
    X, weights = load_case(name)
    fit = LogConcaveDensity(solver=solver).fit(X, sample_weight=weights)
    assert fit.converged_
    assert -1e-7 < fit.log_likelihood_ - UNIVARIATE[name]["loglik"] < 1e-6
    assert fit.log_likelihood_ == pytest.approx(
        np.average(fit.mle_.logpdf(X[:, 0]), weights=weights), abs=1e-12
    )
    assert_optimal(fit, X[:, 0], weights)


@pytest.mark.parametrize("name", UNIVARIATE)
def test_values_match_logcondens(name):
    X, weights = load_case(name)
    expected = UNIVARIATE[name]
    fit = LogConcaveDensity(bandwidth="auto").fit(X, sample_weight=weights)
    grid, deviation = expected["grid"], X.std()
    knots = np.clip(expected["knots"], X.min(), X.max())
    assert_allclose(fit.mle_.logpdf(knots), expected["log_density_at_knots"], 1e-3, 1e-3)
    if weights is not None:
        return
    assert_allclose(fit.mle_.logpdf(grid), expected["logpdf"], rtol=1e-3, atol=1e-3)
    assert_allclose(fit.mle_.cdf(grid), expected["cdf"], atol=1e-3)
    quantiles = fit.mle_.ppf(expected["probabilities"])
    assert_allclose(quantiles, expected["quantiles"], atol=1e-3 * deviation)
    # The paper's variance has the factor n / (n - 1); logcondens counts distinct values for n.
    surplus = X.var() * (1 / (len(np.unique(X)) - 1) - 1 / (len(X) - 1))
    bandwidth = np.sqrt(fit.bandwidth_**2 + surplus)
    assert bandwidth == pytest.approx(expected["bandwidth"], abs=1e-3 * deviation)
    fit.set_params(bandwidth=bandwidth).fit(X)
    assert_allclose(fit.distribution_.pdf(grid), expected["smoothed_pdf"], atol=1e-3 / deviation)
    assert_allclose(fit.cdf(grid), expected["smoothed_cdf"], atol=1e-3)


def test_section_7_of_the_logcondens_paper():
    x = np.sort(load_case("jss_normal_d1_n40")[0][:, 0])
    fit = LogConcaveDensity(bandwidth="auto").fit(x)
    mle, smoothed = fit.mle_, fit.distribution_
    # The paper prints L, the mean log-likelihood less one.
    assert round(fit.log_likelihood_ - 1, 2) == -2.18
    assert_allclose(fit.knots_, x[[0, 15, 30, 39]])
    assert_allclose(fit.knots_, [-2.215, -0.056, 0.763, 1.595], atol=5e-4)
    for density, peak in ((mle, [-0.056, -0.76, 0.47]), (smoothed, [0.27, -0.81, 0.45])):
        mode = density.mode()
        assert_allclose([mode, density.logpdf(mode), density.pdf(mode)], peak, atol=5e-3)
    at_minus_one = [mle.logpdf(-1), mle.pdf(-1), mle.cdf(-1), smoothed.pdf(-1), smoothed.cdf(-1)]
    assert_allclose(at_minus_one, [-1.765, 0.1712, 0.1164, 0.1793, 0.124], rtol=1e-3)
    # The paper's 0.1688 comes from the error in its appendix A.
    assert round(mle.median(), 4) == 0.1687
    report = fit.summary()
    assert "-2.215, -0.05613, 0.7632, 1.595" in report
    assert "smoothed mode" in report


@pytest.mark.parametrize("n", [2, 3, 17, 33, 1000, 50_000])
@pytest.mark.parametrize("law", ["normal", "exponential", "random", "standard_cauchy"])
def test_random_samples_are_solved(rng, law, n):
    x = getattr(rng, law)(size=n)
    fit = LogConcaveDensity().fit(x)
    if law != "standard_cauchy":  # its gaps are too steep for the fixed quadrature
        assert_optimal(fit, x)
    assert fit.optimality_process(x).max() < 1e-8 * x.std()
    assert fit.mle_.mean() == pytest.approx(x.mean(), abs=1e-10 * x.std())
    icma = LogConcaveDensity(solver="icma").fit(x)
    assert icma.log_likelihood_ == pytest.approx(fit.log_likelihood_, abs=1e-9)


def test_knots_next_to_the_ends_of_a_large_sample_are_found():
    """There H is of order 1 / n^2, but a knot gains 1 / n."""
    x = np.linspace(0, 1, 1_000_000)
    x[0] -= 3e-6
    assert len(LogConcaveDensity().fit(x).knots_) > 2


def test_concave_weights_make_every_point_a_knot():
    x = np.linspace(-3, 3, 200)
    weights = np.exp(-(x**2) / 2) * np.r_[0.5, np.ones(198), 0.5]
    fit = LogConcaveDensity().fit(x, sample_weight=weights)
    assert len(fit.knots_) > 190
    assert_optimal(fit, x, weights)


def test_two_points_give_the_uniform_density():
    fit = LogConcaveDensity(extend_tails=False).fit([1.0, 5.0])
    assert_allclose(fit.score_samples([0.99, 1, 3, 5, 5.01]), [-np.inf, *[-np.log(4)] * 3, -np.inf])


def test_warm_start_saves_passes_and_changes_nothing(rng):
    x = rng.normal(size=2000)
    fit = LogConcaveDensity(warm_start=True).fit(x)
    assert fit.n_iter_ > 5
    assert fit.fit(x).n_iter_ == 1
    for other in (x[:500], x * 1e-3 + 1e4, x * 50):
        assert_optimal(fit.fit(other), other)


@pytest.mark.parametrize("solver", ["active_set", "icma"])
def test_stopping_early_warns_and_gives_a_density(rng, solver):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fit = LogConcaveDensity(solver=solver, max_iter=2).fit(rng.normal(size=1000))
    assert not fit.converged_
    assert fit.mle_.expect(lambda x: 1.0) == pytest.approx(1)


@pytest.mark.parametrize("grid", [40, np.linspace(-1, 20, 90)])
def test_binning_keeps_the_mean(rng, grid):
    x = rng.gamma(2.0, size=5000)
    fit = LogConcaveDensity(grid=grid).fit(x)
    nodes = np.linspace(x.min(), x.max(), grid) if np.ndim(grid) == 0 else grid
    hats = [np.interp(x, nodes, unit).sum() for unit in np.eye(len(nodes))]
    assert fit.mle_.mean() == pytest.approx(x.mean(), abs=1e-12)
    by_hand = LogConcaveDensity().fit(nodes, sample_weight=hats)
    assert fit.log_likelihood_ == pytest.approx(by_hand.log_likelihood_)
    assert np.isin(fit.knots_, nodes).all()


def test_a_grid_must_cover_the_data():
    with pytest.raises(ValueError, match="must cover the data"):
        LogConcaveDensity(grid=[0, 1, 2]).fit([0.5, 1, 3])


def test_each_tail_holds_one_point_of_mass(rng):
    x = rng.random(99)
    density = LogConcaveDensity().fit(x).distribution_
    assert quad(density.pdf, x.min() - 1, x.min())[0] == pytest.approx(0.01)
    assert quad(density.pdf, x.max(), x.max() + 1)[0] == pytest.approx(0.01)


def test_tails_stay_log_concave_after_a_steep_end(rng):
    x = np.append(rng.exponential(size=200), 40)
    density = LogConcaveDensity().fit(x).distribution_
    assert density.sf(40) < 1e-6
    assert np.diff(density.logpdf(np.linspace(-3, 60, 500)), 2).max() < 1e-10
    assert density.expect(lambda x: 1.0) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("rule", [0.3, "scott", "silverman"])
def test_bandwidths_mean_what_kernel_density_means(rng, rule):
    X = rng.normal(size=(150, 2))
    one, two = (KernelDensity(bandwidth=rule).fit(X[:, :d]).bandwidth_ for d in (1, 2))
    assert LogConcaveDensity(bandwidth=rule).fit(X[:, 0]).bandwidth_ == pytest.approx(one)
    covariance = MultiLogConcaveDensity(bandwidth=rule).fit(X).smoothing_covariance_
    assert_allclose(covariance, two**2 * np.eye(2))


def test_auto_bandwidth_restores_the_variance(rng):
    x, weights = rng.gamma(2.0, size=60), rng.random(60)
    assert LogConcaveDensity(bandwidth="auto").fit(x).distribution_.var() == pytest.approx(
        x.var(ddof=1)
    )
    weighted = LogConcaveDensity(bandwidth="auto").fit(x, sample_weight=weights)
    assert weighted.distribution_.var() == pytest.approx(np.cov(x, aweights=weights))


@pytest.mark.parametrize("bandwidth", [0.0, "auto"])
def test_the_multivariate_estimator_takes_one_feature(rng, bandwidth):
    X = rng.normal(size=(80, 1))
    one, multi = (
        E(bandwidth=bandwidth).fit(X) for E in (LogConcaveDensity, MultiLogConcaveDensity)
    )
    assert (one.score_samples(2 * X) == multi.score_samples(2 * X)).all()
    assert (one.knots_ == multi.knots_).all()
    assert not hasattr(multi.fit(rng.normal(size=(20, 2))), "knots_")
