import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist
from sklearn.preprocessing import scale

from sklearn_logconcave import MultiLogConcaveDensity, log_concavity_test
from sklearn_logconcave._inference.balls import ball_statistics
from sklearn_logconcave._inference.multiscale.curved import concavity_deficits
from sklearn_logconcave._multivariate.solvers.problem import prepare


@pytest.mark.parametrize("method", ["trace", "projections", "permutation", "multiscale"])
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.filterwarnings("ignore:With 2 feature.*multiscale")
def test_mixtures_are_rejected_and_normals_are_not(rng, method, d):
    X = rng.normal(size=(120, d))
    assert log_concavity_test(X, method=method, n_resamples=9, random_state=0).pvalue > 0.1
    X[:60, 0] += 12
    result = log_concavity_test(X, method=method, n_resamples=9, random_state=0)
    assert (result.pvalue, result.method, result.failures) == (0.1, method, ())
    assert result.statistic > result.null_distribution.max()


def test_the_trace_is_that_of_the_smoothing_covariance(rng):
    X = rng.gamma(2.0, size=(80, 2)) * [1, 1000]
    fit = MultiLogConcaveDensity(bandwidth="auto").fit(scale(X) * np.sqrt(79 / 80))
    result = log_concavity_test(X, n_resamples=1, random_state=0)
    assert result.statistic == pytest.approx(np.trace(fit.smoothing_covariance_), rel=1e-2)


def test_balls_against_all_radii(rng):
    pooled = rng.normal(size=(60, 2)).round()  # with many tied distances
    signs = rng.permuted(np.tile(np.repeat(np.int8([1, -1]), 30), (5, 1)), axis=1)
    balls = [row <= radius for row in cdist(pooled, pooled) for radius in row]
    small = np.array([ball for ball in balls if ball.sum() <= int(30 ** (2 / 3))])
    assert (ball_statistics(pooled, signs) == np.abs(small @ signs.T.astype(int)).max(0) / 30).all()


def test_the_multiscale_deficit_against_a_general_optimiser():
    x = np.array([-2.0, -1.7, -1.5, -1.4, 0.9, 1.2, 1.3, 1.9])
    problem = prepare(x[:, None], np.ones(8), ["x"])
    z = np.sort(problem.points[:, 0])
    grid, c = z[0] + (np.arange(4000) + 0.5) * np.ptp(z) / 4000, 1.5

    def log_density(y):
        return np.interp(grid, z, y) + c * grid**2

    best = minimize(
        lambda y: np.exp(log_density(y)).mean() * np.ptp(z) - y.mean(),
        -c * z**2 - 1,
        constraints={"type": "ineq", "fun": lambda y: -np.diff(np.diff(y) / np.diff(z))},
        tol=1e-13,
    )
    curve = np.column_stack([grid, log_density(best.x)])
    top = np.sort(ConvexHull(np.vstack([curve, [0, -1e6]])).vertices)[:-1]
    expected = (np.interp(grid, *curve[top].T) - curve[:, 1]).mean()
    found, converged = concavity_deficits(problem, np.eye(1), np.array([c]), grid[:, None], 1e-6)
    assert converged
    assert found[0] == pytest.approx(expected, rel=1e-2)


def test_a_method_that_loses_its_level_warns(rng):
    with pytest.warns(UserWarning, match="does not hold its level"):
        log_concavity_test(rng.normal(size=(20, 4)), method="permutation", n_resamples=5)
    with pytest.warns(UserWarning, match="calibrate=False.*does not hold its level"):
        log_concavity_test(rng.normal(size=20), calibrate=False, n_resamples=5)


@pytest.mark.slow
def test_the_default_holds_its_level_on_skewed_data(rng):
    samples = rng.gamma(2.0, size=(300, 100))
    pvalues = [log_concavity_test(x, n_resamples=19, random_state=rng).pvalue for x in samples]
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.08


@pytest.mark.slow
def test_calibration_spares_laplace_data_that_the_published_test_rejects(rng):
    samples = rng.laplace(size=(12, 100, 2))

    def median_pvalue(**options):
        tests = [log_concavity_test(X, n_resamples=9, random_state=rng, **options) for X in samples]
        return np.median([test.pvalue for test in tests])

    assert median_pvalue() >= 0.3
    with pytest.warns(UserWarning, match="does not hold its level"):
        assert median_pvalue(calibrate=False) == 0.1


def test_bad_input(rng):
    with pytest.raises(ValueError, match="method must be one of"):
        log_concavity_test([1, 2, 3], method="dip")
    with pytest.raises(ValueError, match="calibrate must be one of"):
        log_concavity_test([1, 2, 3], calibrate="yes")
    with pytest.raises(ValueError, match="too large"):
        log_concavity_test(rng.normal(size=(569, 30)), method="trace")
    with pytest.raises(ValueError, match="column 1 are constant"):
        log_concavity_test([[1, 0], [2, 0], [3, 0]])


def test_wide_data_fall_back_on_projections(rng):
    X = rng.normal(size=(300, 12))
    result = log_concavity_test(X, n_resamples=19, random_state=0)
    assert (result.method, result.pvalue > 0.05) == ("projections", True)
    X[:150] += 2.5  # no feature alone shows it
    assert log_concavity_test(X, n_resamples=19, random_state=0).pvalue == 0.05


def test_rounding_is_no_cause_for_rejection(rng):
    samples = rng.normal(size=(20, 300)).round()
    pvalues = [log_concavity_test(x, n_resamples=9, random_state=rng).pvalue for x in samples]
    assert np.mean(np.array(pvalues) <= 0.1) <= 0.15


@pytest.mark.parametrize("d", [1, 4])
def test_the_universal_test_is_an_e_value_with_power(rng, d):
    def test(X):
        return log_concavity_test(X, method="universal", n_resamples=4, random_state=rng)

    assert np.mean([test(X).statistic for X in rng.exponential(size=(15, 60, d))]) < 1
    result = test(rng.normal(size=(100, d)) + 8 / d**0.5 * (np.arange(100)[:, None] % 2))
    assert result.pvalue == pytest.approx(1 / result.statistic)
    assert result.pvalue < 0.01
