"""The MLE, tailed and smoothed densities of several features, against independent integration."""

import pickle
from functools import cache

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull
from scipy.special import logsumexp, ndtri
from scipy.stats import kstest, multivariate_normal, norm, qmc

from sklearn_logconcave import LogConcaveCopulaDensity, LogConcaveMixture, MultiLogConcaveDensity

ESTIMATORS = {
    "mle": MultiLogConcaveDensity(extend_tails=False),
    "tailed": MultiLogConcaveDensity(),
    "smoothed": MultiLogConcaveDensity(bandwidth="auto"),
    "copula": LogConcaveCopulaDensity(),
    "mixture": LogConcaveMixture(2, random_state=0),
}


@cache
def sample(d, n=60):
    mixing = np.eye(d) + 0.4 * np.eye(d, k=1)
    return np.random.default_rng(d).gamma(2.0, size=(n, d)) @ mixing


@cache
def fitted(kind, d=2):
    return ESTIMATORS[kind].fit(sample(d)).distribution_


@cache
def polar_rule(kind):
    """Nodes and weights, density included, that rely on `logpdf` alone."""
    n_angles, n_radii = (60, 70) if kind == "smoothed" else (700, 900)
    t, angles = (np.arange(n_radii) + 0.5) / n_radii, np.arange(n_angles) * 2 * np.pi / n_angles
    radii, widths = 4 * t / (1 - t), 4 / (1 - t) ** 2 / n_radii
    offsets = radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    nodes = (sample(2).mean(axis=0) + offsets).reshape(-1, 2)
    areas = np.repeat(radii * widths, n_angles) * 2 * np.pi / n_angles
    return nodes, areas * fitted(kind).pdf(nodes)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_functionals_against_quadrature(kind):
    density = fitted(kind)
    nodes, weights = polar_rule(kind)
    nodes, weights = nodes[weights > 0], weights[weights > 0]
    values = density.logpdf(nodes)
    assert weights.sum() == pytest.approx(1, abs=3e-4)
    assert_allclose(density.mean(), weights @ nodes, rtol=1e-3)
    assert_allclose(density.cov(), np.cov(nodes.T, aweights=weights, ddof=0), rtol=2e-3)
    sampled = {"smoothed": 0.04, "mixture": 0.015}
    assert density.entropy() == pytest.approx(-weights @ values, abs=sampled.get(kind, 1e-3))
    assert density.logpdf(density.mode()) > values.max() - 1e-3
    for level in (0.3, 0.9):
        inside = values >= density.highest_density_region(level).log_threshold
        assert weights[inside].sum() == pytest.approx(
            level, abs=0.02 if kind == "smoothed" else 5e-3
        )


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize("d", [2, 3])
def test_draws_follow_the_density(kind, d):
    density = fitted(kind, d)
    draws = density.rvs(30_000, random_state=0)
    value, error = density.expect(n_samples=30_000, random_state=0)
    assert (np.abs(value - density.mean()) < 4 * error).all()
    assert_allclose(error, np.sqrt(np.diag(density.cov()) / 30_000), rtol=0.05)
    assert_allclose(
        np.corrcoef(draws.T)[0, 1], density.cov()[0, 1] / np.prod(error[:2]) / 30_000, atol=0.03
    )
    for j in (0, -1):
        margin = density.marginal(j)
        assert kstest(draws[:4000, j], margin.cdf).pvalue > 1e-3
        assert margin.mean() == pytest.approx(density.mean()[j], rel=1e-4)
        assert margin.var() == pytest.approx(density.cov()[j, j], rel=2e-4)
    # E[g / f] = 1 for a density g within f's support: this ties `rvs` to `logpdf`.
    inner = multivariate_normal(density.mean(), 0.05 * density.cov())
    ratios = np.exp(inner.logpdf(draws[:1500]) - density.logpdf(draws[:1500]))
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / np.sqrt(1500)


@pytest.mark.parametrize("kind", ["mle", "tailed"])
def test_marginals_against_line_integrals(kind):
    density, line = fitted(kind), np.linspace(-40, 60, 400_001)
    for x in density.marginal(0).ppf([0.005, 0.2, 0.7, 0.998]):
        integral = density.pdf(np.column_stack([np.full_like(line, x), line])).sum() * 2.5e-4
        assert density.marginal(0).pdf(x) == pytest.approx(integral, rel=2e-3)


@pytest.mark.parametrize("d", [2, 3])
def test_the_tails_hold_efrons_share_and_are_continuous(d):
    X, tailed, mle = sample(d), fitted("tailed", d), fitted("mle", d)
    hull = ConvexHull(X)
    share = len(hull.vertices) / (len(X) + 1)
    assert_allclose(tailed.logpdf(X), mle.logpdf(X) + np.log(1 - share))
    outside = np.isinf(mle.logpdf(tailed.rvs(100_000, random_state=0)))
    assert outside.mean() == pytest.approx(share, abs=6e-3)
    faces = X[hull.simplices].mean(axis=1)
    beyond = faces + 1e-7 * hull.equations[:, :-1]
    assert np.isfinite(mle.logpdf(faces)).all()
    assert np.isinf(mle.logpdf(beyond)).all()
    assert_allclose(tailed.logpdf(beyond), tailed.logpdf(faces), atol=1e-4)


def test_tails_from_a_deep_boundary_keep_falling(rng):
    X = np.vstack([rng.normal(size=(300, 2)), 300 * np.array([[1, 0], [-1, 1], [-1, -1]])])
    fit = MultiLogConcaveDensity().fit(X)
    assert np.abs(fit.sample(10_000, random_state=0)).max() < 300
    assert (fit.score_samples(2 * X[-3:]) < 1.5 * fit.score_samples(X[-3:])).all()


@pytest.mark.parametrize("d", [2, 3, 4])
def test_smoothing_restores_the_mean_and_covariance(d):
    assert_allclose(fitted("smoothed", d).mean(), sample(d).mean(axis=0), rtol=1e-10)
    assert_allclose(fitted("smoothed", d).cov(), np.cov(sample(d).T), rtol=1e-10)


@pytest.mark.parametrize("bandwidth", ["auto", 0.25, 20.0])
def test_smoothed_values_against_gauss_rules_on_the_triangles(bandwidth):
    X = sample(2)
    fit = MultiLogConcaveDensity(bandwidth=bandwidth).fit(X)
    nodes, weights = oracle.triangle_rule(fit.mle_, 50)
    kernel = multivariate_normal(cov=fit.smoothing_covariance_)
    queries = np.vstack([X, 1.5 * X[ConvexHull(X).vertices] - 0.5 * X.mean(axis=0)])
    expected = [logsumexp(kernel.logpdf(nodes - x), b=weights) for x in queries]
    assert_allclose(fit.score_samples(queries), expected, atol=1e-3, rtol=0)


@pytest.mark.parametrize(("d", "tolerance"), [(2, 1e-3), (3, 2e-2), (4, 2e-2)])
@pytest.mark.parametrize("bandwidth", ["auto", 1e-3])
def test_smoothed_values_against_quasi_monte_carlo(d, tolerance, bandwidth):
    X = sample(d, 25)
    fit = MultiLogConcaveDensity(bandwidth=bandwidth).fit(X)
    normal = ndtri(qmc.Sobol(d, scramble=False).random_base2(19) + 2.0**-20)
    noise = normal @ np.linalg.cholesky(fit.smoothing_covariance_).T
    queries = np.vstack([X[ConvexHull(X).vertices[:2]], X.mean(axis=0)])
    expected = [np.log(fit.mle_.pdf(x + noise).mean()) for x in queries]
    assert_allclose(fit.score_samples(queries), expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize("d", [2, 3, 4])
@pytest.mark.parametrize("bandwidth", ["auto", 1e-2])
def test_the_few_rays_of_entropy_and_regions_add_little_to_the_sampling_error(d, bandwidth):
    density = MultiLogConcaveDensity(bandwidth=bandwidth).fit(sample(d, 25)).distribution_
    draws = density.rvs(60, random_state=0)
    errors = density._rough_logpdf(draws) - density.logpdf(draws)
    assert abs(errors.mean()) < 0.01
    assert errors.std() < 0.05


@pytest.mark.parametrize("bandwidth", [1e-3, 0.3])
def test_far_smoothed_values_fall_with_the_distance_to_the_hull(bandwidth):
    square = [[0, 0], [0, 1], [1, 0], [1, 1]]
    fit = MultiLogConcaveDensity(bandwidth=bandwidth).fit(square)
    distances = bandwidth * np.array([10, 100, 1e4, 1e8, 1e100])
    scores = fit.score_samples(np.column_stack([1 + distances, np.full(5, 0.4)]))
    across = norm.cdf(0.6 / bandwidth) - norm.cdf(-0.4 / bandwidth)
    assert_allclose(scores, norm.logsf(distances / bandwidth) + np.log(across), rtol=1e-3)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_score_does_not_depend_on_the_other_rows(rng, kind):
    density = fitted(kind, 3)
    queries = np.vstack([sample(3)[:10], 8 * rng.normal(size=(10, 3))])
    together = density.logpdf(queries)
    assert together.tolist() == [density.logpdf(row) for row in queries]
    assert (together[::-1] == density.logpdf(queries[::-1])).all()
    assert density.logpdf(queries.reshape(4, 5, 3)).shape == (4, 5)


def test_misuse_is_explained():
    density = fitted("mle")
    with pytest.raises(ValueError, match="2 features"):
        density.logpdf([1.0, 2, 3])
    with pytest.raises(ValueError, match="feature must be below 2"):
        density.marginal(2)
    with pytest.raises(ValueError, match="for each of the 100 rows"):
        density.expect(lambda x: x[0], n_samples=100)
    with pytest.raises(ValueError, match="strictly between 0 and 1"):
        density.highest_density_region(95)


@pytest.mark.parametrize(("d", "law"), [(4, "exponential"), (4, "uniform"), (5, "normal")])
def test_interpolated_marginals_have_the_exact_moments(rng, d, law):
    fit = MultiLogConcaveDensity().fit(getattr(rng, law)(size=(600 // d, d)))
    for joint in fit.mle_, fit.distribution_:
        marginal, variance = joint.marginal(1), joint.cov()[1, 1]
        assert marginal.mean() == pytest.approx(joint.mean()[1], abs=1e-3 * variance**0.5)
        assert marginal.var() == pytest.approx(variance, rel=1e-3)


def test_a_pickle_leaves_out_the_neighbours_and_finds_them_again(rng):
    mle = MultiLogConcaveDensity().fit(rng.normal(size=(300, 4))).mle_
    saved = pickle.dumps(mle)
    assert len(saved) < mle.simplices.nbytes
    assert (pickle.loads(saved).neighbours == mle.neighbours).all()
