import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import CENSORED, load_intervals
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize
from sklearn.model_selection import GridSearchCV

from sklearn_logconcave import (
    CensoredLogConcaveDensity,
    LogConcaveDensity,
    bootstrap,
    intervals_from_events,
)
from sklearn_logconcave._univariate.solvers.turnbull import survival_steps


def optimality_process(mle, X):
    """H in standard deviations, by quadrature of the fitted CDF less the E-step's."""
    ends = X[np.isfinite(X)]
    t = np.union1d(np.linspace(min(ends.min(), mle.ppf(1e-10)), ends.max(), 20_001), ends)
    cdf, exact = mle.cdf(t), X[:, 0] == X[:, 1]
    spread = sum(((cdf - low) / (high - low)).clip(0, 1) for low, high in mle.cdf(X[~exact]))
    atoms = sum(np.maximum(t - x, 0) for x in X[exact, 0])
    return t, (
        cumulative_trapezoid(cdf - spread / len(X), t, initial=0) - atoms / len(X)
    ) / mle.std()


def mixed_intervals(rng, n):
    x, cut, shift = rng.gamma(3.0, size=n), 8 * rng.random(n), rng.random(n)
    status = np.where(x < cut, [np.full(n, -np.inf), cut], [cut, np.full(n, np.inf)])
    bins = np.floor(x - shift) + shift + [[0], [1]]
    return np.choose(rng.integers(3, size=n), [status, bins, np.array([x, x])]).T


@pytest.mark.parametrize("name", CENSORED)
def test_reference_cases_reach_logconcens_and_are_optimal(name):
    X = load_intervals(name)
    fit = CensoredLogConcaveDensity(extend_tails=False).fit(X)
    assert fit.score(X) / len(X) == pytest.approx(fit.log_likelihood_, abs=1e-7)
    assert fit.log_likelihood_ > CENSORED[name] - 1e-6
    t, process = optimality_process(fit.mle_, X)
    assert process.max() < 2e-6
    assert_allclose(np.interp(fit.knots_, t, process), 0, atol=2e-6)


@pytest.mark.parametrize("n", [8, 30, 200])
def test_any_mix_of_censoring_is_optimal(rng, n):
    for X in (mixed_intervals(rng, n) for _ in range(3)):
        assert optimality_process(CensoredLogConcaveDensity().fit(X).mle_, X)[1].max() < 1e-5


def test_many_rows_recover_the_truth(rng):
    fit = CensoredLogConcaveDensity().fit(mixed_intervals(rng, 8000))
    assert_allclose(fit.mle_.cdf([1, 2, 4, 6]), stats.gamma(3).cdf([1, 2, 4, 6]), atol=0.015)


def test_exact_rows_give_the_plain_fit(rng):
    x = rng.gamma(2.0, size=50)
    X = np.column_stack([x, x])
    assert (
        CensoredLogConcaveDensity().fit(X).score_samples(2 * X)
        == LogConcaveDensity().fit(x).score_samples(2 * x)
    ).all()


def test_a_histogram_equals_its_repeated_bins():
    bins, counts = np.array([[0.0, 1], [1, 2], [2, 4], [4, np.inf]]), np.array([20, 40, 30, 10])
    fit = CensoredLogConcaveDensity().fit(bins, sample_weight=counts)
    assert_allclose(np.diff(fit.mle_.cdf(bins))[:, 0], counts / 100, atol=1e-5)
    assert_allclose(
        CensoredLogConcaveDensity().fit(bins.repeat(counts, 0)).score_samples(bins),
        fit.score_samples(bins),
    )


def test_left_truncation_against_a_general_optimiser():
    x, entry = np.array([1.0, 1.5, 2.5, 3, 4.5, 6]), np.array([0, 0, 1, 2.5, 1.5, 3])
    knots, t = np.arange(0, 6.1, 0.5), np.linspace(0, 6, 6001)

    def loss(y):
        below = cumulative_trapezoid(np.exp(np.interp(t, knots, y)), t, initial=0)
        return np.mean(np.log(below[-1] - np.interp(entry, t, below)) - np.interp(x, knots, y))

    concave = {"type": "ineq", "fun": lambda y: -np.diff(y, 2)}
    floor = -minimize(
        loss, np.zeros(13), constraints=concave, bounds=[(-150, 9)] * 13, tol=1e-12
    ).fun
    fit = CensoredLogConcaveDensity().fit(np.column_stack([x, x]), entry=entry)
    assert fit.log_likelihood_ == pytest.approx(np.mean(fit.mle_.logpdf(x) - fit.mle_.logsf(entry)))
    assert floor - 1e-6 < fit.log_likelihood_ < floor + 0.02


def test_truncation_removes_the_bias_of_late_entry(rng):
    x, entry = rng.weibull(2, 3000), np.maximum(rng.uniform(-0.2, 1.5, 3000), 0)
    x, entry = x[x > entry], entry[x > entry]
    X = intervals_from_events(np.minimum(x, entry + 1), x < entry + 1)
    fit = CensoredLogConcaveDensity(support=(0, np.inf)).fit(X, entry=entry)
    assert fit.distribution_.median() == pytest.approx(np.log(2) ** 0.5, abs=0.04)
    assert fit.sample(1000, random_state=0).min() >= 0


def test_far_and_narrow_intervals_score_accurately(rng):
    X = np.vstack([mixed_intervals(rng, 2000), [1e5, np.inf]])
    fit = CensoredLogConcaveDensity().fit(X)
    far, narrow, whole = fit.score_samples([[1e7, 2e7], [2, 2 + 2.0**-40], [-np.inf, np.inf]])
    assert far == pytest.approx(fit.distribution_.logsf(1e7))
    assert narrow == pytest.approx(fit.distribution_.logpdf(2) - 40 * np.log(2))
    assert whole == 0


def test_searches_and_the_bootstrap(rng):
    X = mixed_intervals(rng, 60)
    search = GridSearchCV(CensoredLogConcaveDensity(), {"support": [None, (-1, np.inf)]}).fit(X)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    result = bootstrap(
        CensoredLogConcaveDensity(), X, lambda f: f.mle_.median(), n_resamples=30, random_state=0
    )
    assert 0.1 < result.standard_error < 0.6


def test_turnbulls_curve_is_the_isotonic_one_for_current_status_data():
    times, chances = survival_steps(np.array([[1, np.inf], [0, 2], [3, np.inf], [0, 4]]))
    assert times.tolist() == [2, 4]
    assert_allclose(chances, [0.5, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([[0, 1], [3, 2]], {}, "row 1.*lower bound above"),
        ([[0, 1], [2, np.nan]], {}, "row 1.*NaN"),
        ([[np.inf, np.inf], [0, 1]], {}, "row 0.*infinity"),
        ([1, 2, 3], {}, "two columns"),
        ([[1, 1], [0, 2], [1, np.inf]], {}, "no MLE.*value 1"),
        ([[1, np.inf], [2, np.inf]], {}, "no unique MLE"),
        ([[-np.inf, 1], [2, np.inf]], {}, "no MLE.*infinity"),
        ([[0, 1], [2, 3]], {"entry": [0, 4]}, "row 1.*before its entry"),
        ([[0, 1], [2, 3]], {"entry": [0]}, "one value for each"),
    ],
)
def test_bad_input_is_explained(X, options, message):
    with pytest.raises(ValueError, match=message):
        CensoredLogConcaveDensity().fit(X, **options)


def test_status_codes_are_refused():
    with pytest.raises(ValueError, match="row 1 has 2"):
        intervals_from_events([3, 4], [1, 2])


def cured_cohort(rng, n, follow_up):
    time = np.where(rng.random(n) < 0.3, np.inf, rng.weibull(1.5, n))
    limit = rng.uniform(0, follow_up, n)
    return intervals_from_events(np.minimum(time, limit), time < limit)


def test_durations_have_no_mass_below_zero(rng):
    X = cured_cohort(rng, 50, 2)
    fit = CensoredLogConcaveDensity().fit(X)
    assert fit.distribution_.sf(0) == pytest.approx(1, abs=1e-12)
    assert fit.set_params(support=(-np.inf, np.inf)).fit(X).distribution_.sf(0) < 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("late", [False, True])
def test_the_cure_fraction_maximises_the_likelihood(rng, late):
    X, entry = cured_cohort(rng, 1500, 8), late * np.maximum(rng.uniform(-0.5, 1, 1500), 0)
    X, entry = X[X[:, 0] > entry], entry[X[:, 0] > entry]
    fit = CensoredLogConcaveDensity(cure=True, extend_tails=False).fit(X, entry=entry)
    law, exact = fit.distribution_, X[:, 0] == X[:, 1]

    def log_likelihood(p):
        rows = np.where(exact, (1 - p) * law.pdf(X[:, 0]), p + (1 - p) * law.sf(X[:, 0]))
        return np.mean(np.log(rows / (p + (1 - p) * law.sf(entry))))

    p = fit.cure_fraction_
    assert p == pytest.approx(0.3, abs=0.04)
    assert law.median() == pytest.approx(np.log(2) ** (1 / 1.5), abs=0.06)
    assert (
        fit.log_likelihood_
        == pytest.approx(log_likelihood(p))
        == fit.score(X, entry=entry) / len(X)
    )
    assert log_likelihood(p) > max(log_likelihood(p - 1e-4), log_likelihood(p + 1e-4))
    with pytest.warns(UserWarning, match="do not look log-concave"):
        assert fit.log_likelihood_ > CensoredLogConcaveDensity().fit(X, entry=entry).log_likelihood_
    assert fit.pdf([[100, np.inf]]) == pytest.approx(p)


def test_short_follow_up_is_reported_and_no_plateau_is_no_cure(rng):
    with pytest.warns(UserWarning, match="Follow-up is too short"):
        CensoredLogConcaveDensity(cure=True).fit(cured_cohort(rng, 1000, 1))
    time, limit = rng.weibull(2, 300), rng.uniform(0, 10, 300)
    X = intervals_from_events(np.minimum(time, limit), time < limit)
    assert CensoredLogConcaveDensity(cure=True).fit(X).cure_fraction_ < 0.01
