"""Fits on the whole numbers, with a given mode, and within a support."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import IntegrationWarning, quad
from scipy.optimize import minimize
from scipy.special import exprel

from sklearn_logconcave import DiscreteLogConcaveDensity, LogConcaveCopulaDensity, LogConcaveDensity

COUNTS = np.array([11, 32, 20, 22, 6, 6, 0, 2, 1])
seeds = st.integers(0, 2**32 - 1)


def maximum(objective, constraints, size):
    inequalities = {"type": "ineq", "fun": constraints}
    best = minimize(
        lambda y: -objective(y), np.full(size, -2.0), constraints=inequalities, tol=1e-13
    )
    return 1 - best.fun


def test_counts_against_logcondiscr_and_a_general_optimiser():
    fit = DiscreteLogConcaveDensity().fit(np.arange(9), sample_weight=COUNTS)
    expected = [0.1100, 0.3025, 0.2347, 0.1821, 0.0894, 0.0439, 0.0215, 0.0106, 0.0052]
    assert fit.knots_.tolist() == [0, 1, 3, 8]
    assert_allclose(
        fit.mle_.pmf(range(9)), expected, atol=2e-4
    )  # it stops early: they sum to 0.9999
    best = maximum(lambda y: COUNTS @ y / 100 - np.exp(y).sum(), lambda y: -np.diff(y, 2), 9)
    assert fit.log_likelihood_ == pytest.approx(best, abs=1e-8)


@given(seeds, st.sampled_from([0.05, 1, 8, 300]), st.integers(2, 300))
def test_discrete_fits_are_optimal(seed, scale, n):
    x = np.append(np.random.default_rng(seed).gamma(1.5, scale, n).round(), [0, 1])
    fit, values = DiscreteLogConcaveDensity().fit(x), np.arange(x.max() + 1)
    probabilities = fit.mle_.pmf(values)
    process = np.cumsum(np.cumsum(probabilities - np.bincount(x.astype(int)) / len(x))) / x.std()
    assert probabilities.sum() == pytest.approx(1, abs=1e-10)
    assert process.max() < 1e-8
    assert_allclose(process[fit.knots_[1:].astype(int) - 1], 0, atol=1e-8)
    assert (np.diff(fit.distribution_.logpmf(np.arange(-5, x.max() + 5)), 2) < 1e-9).all()


@pytest.mark.parametrize("support", [None, (0, np.inf), (-2, 12)])
def test_discrete_functions_against_scipys_table(support):
    density = (
        DiscreteLogConcaveDensity(support=support).fit(np.arange(9), None, COUNTS).distribution_
    )
    values = np.arange(-300, 300)
    table = stats.rv_discrete(values=(values, density.pmf(values)))
    k, q = np.arange(-4, 14, 0.5), np.linspace(0.001, 0.999, 50)
    for name, argument in (("cdf", k), ("sf", k), ("ppf", q), ("isf", q)):
        assert_allclose(
            getattr(density, name)(argument), getattr(table, name)(argument), atol=1e-12
        )
    for name in ("mean", "var", "entropy", "median"):
        assert getattr(density, name)() == pytest.approx(getattr(table, name)())
    assert (density.ppf(density.cdf(np.arange(9))) == np.arange(9)).all()
    draws = density.rvs(20_000, random_state=0)
    assert_allclose(
        [np.mean(draws == j) for j in range(-1, 9)], density.pmf(range(-1, 9)), atol=0.012
    )
    assert density.support() == (support or (-np.inf, np.inf))


def test_huge_counts_approach_the_continuous_fit(rng):
    x = rng.gamma(3.0, 1e8, size=200).round()
    discrete, continuous = DiscreteLogConcaveDensity().fit(x), LogConcaveDensity().fit(x)
    assert_allclose(discrete.score_samples(x), continuous.score_samples(x), atol=1e-6)
    assert discrete.mle_.ppf(0.3) == pytest.approx(continuous.mle_.ppf(0.3), abs=3)
    assert DiscreteLogConcaveDensity().fit([4, 4]).mle_.pmf([3, 4]).tolist() == [0, 1]
    with pytest.raises(ValueError, match=r"row 1 has 2\.5.*LogConcaveDensity"):
        discrete.fit([1, 2.5])


@pytest.mark.parametrize("mode", [-1.0, 0.5, 1.1, 2.0, 4.0, 6.0])
def test_a_given_mode_against_a_general_optimiser(mode):
    x = np.array([0.0, 0.5, 0.8, 0.9, 1.4, 1.7, 2.9, 4.0])
    t = np.union1d(x, mode)

    def objective(y):
        return np.isin(t, x) @ y / 8 - np.diff(t) @ (np.exp(y[:-1]) * exprel(np.diff(y)))

    def constraints(y):
        slopes = np.diff(y) / np.diff(t)
        return np.append(-np.diff(slopes), np.where(t[1:] <= mode, slopes, -slopes))

    fit = LogConcaveDensity(mode=mode).fit(x)
    assert fit.log_likelihood_ == pytest.approx(maximum(objective, constraints, len(t)), abs=1e-7)
    assert fit.mle_.mode() == fit.distribution_.mode() == mode


@given(seeds, st.floats(-1, 8), st.integers(2, 500))
def test_fits_with_a_given_mode_are_optimal(seed, mode, n):
    rng = np.random.default_rng(seed)
    x, weights = rng.gamma(2.0, size=n), rng.random(n) + 0.1
    fit = LogConcaveDensity(mode=mode).fit(x, sample_weight=weights)
    assert fit.mle_.logpdf(mode) >= fit.mle_.logpdf(x).max() - 1e-12
    assert fit.optimality_process(np.append(x, np.nextafter(mode, [-9, 9]))).max() < 1e-8
    assert_allclose(fit.optimality_process(fit.knots_[fit.knots_ != mode]), 0, atol=1e-8)


@pytest.mark.parametrize("bandwidth", [0.0, "auto", 2.0])
@pytest.mark.parametrize("support", [(0, np.inf), (-0.1, 9)])
def test_a_support_confines_the_density(rng, bandwidth, support):
    x = rng.exponential(size=100)
    density = LogConcaveDensity(bandwidth=bandwidth, support=support).fit(x).distribution_
    low, high = support[0], min(support[1], 60)
    options = {"points": density._breaks.clip(low, high), "limit": 2000}
    assert density.support() == support
    assert quad(density.pdf, low, high, **options)[0] == pytest.approx(1, abs=1e-6)
    assert quad(lambda t: t * density.pdf(t), low, high, **options)[0] == pytest.approx(
        density.mean(), abs=1e-6
    )
    assert density.pdf(low - 1e-9) == density.cdf(low) == 0
    draws = density.rvs(2000, random_state=0)
    assert low <= draws.min() <= draws.max() <= high
    assert stats.kstest(draws, density.cdf).pvalue > 0.001

    X = np.column_stack([x, rng.random(100)])
    copula = LogConcaveCopulaDensity(bandwidth=bandwidth, support=[support, (0, 1)]).fit(X)
    assert (copula.sample(500, random_state=0) >= [low, 0]).all()
    assert copula.score([[1, 1.01]]) == -np.inf


def test_rows_and_modes_outside_the_support_are_refused():
    with pytest.raises(ValueError, match=r"outside the support \(0, inf\), such as -1"):
        LogConcaveDensity(support=(0, np.inf)).fit([-1, 1, 2])
    with pytest.raises(ValueError, match="mode must lie within the support"):
        LogConcaveDensity(support=(0, 5), mode=6).fit([1, 2])


def test_logarithms_and_moments_against_closed_forms():
    tailed = LogConcaveDensity().fit([0.0, 1.0]).distribution_
    rate, far = tailed.tail_rates[1], np.array([3.0, 50, 1e6])
    expected = tailed.logpdf(1.0) - np.log(rate) - rate * (far - 1)
    assert_allclose(tailed.logsf(far), expected, rtol=1e-12)
    assert_allclose(tailed.logcdf(1 - far), expected, rtol=1e-12)
    assert_allclose(tailed.logcdf(50), -np.exp(expected[1]), rtol=1e-9)
    assert_allclose(tailed.cumulative_hazard(far), -expected, rtol=1e-12)

    fit = LogConcaveDensity(bandwidth=2.0).fit([0.0, 1e-7])
    assert_allclose(
        fit.distribution_.logsf([1, 30, 500]), stats.norm(0, 2).logsf([1, 30, 500]), rtol=1e-6
    )
    assert fit.distribution_.moment(6) == pytest.approx(15 * 2**6)
    assert fit.mle_.stats("mvsk") == pytest.approx(stats.uniform(0, 1e-7).stats("mvsk"), abs=1e-9)


def test_a_divergent_expectation_warns(rng):
    density = LogConcaveDensity().fit(rng.normal(size=30)).distribution_
    with pytest.warns(IntegrationWarning):
        density.expect(lambda x: 1 / (x - 1.2345) ** 2)


def test_the_density_band_has_no_needles(rng):
    x = np.linspace(-1.5, 1.5, 3000)
    for sample in rng.normal(size=(30, 1000)):
        widths = np.subtract(*LogConcaveDensity().fit(sample).density_interval(x)[::-1])
        assert np.abs(np.diff(np.log(widths))).max() < 0.02
