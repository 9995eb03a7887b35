import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.datasets import make_moons
from sklearn.model_selection import KFold
from sklearn.neighbors import KernelDensity

from sklearn_logconcave import (
    AutoLogConcaveDensity,
)

MOONS, NEW_MOONS = (make_moons(n, noise=0.1, random_state=n)[0] for n in (300, 2000))


@pytest.fixture(scope="module")
def moons():
    return AutoLogConcaveDensity().fit(MOONS)


def test_it_beats_the_best_kernel_estimate_on_moons(moons):
    rivals = [
        KernelDensity(bandwidth=h).fit(MOONS).score(NEW_MOONS) for h in (0.06, 0.08, 0.1, 0.13)
    ]
    assert moons.score(NEW_MOONS) > max(rivals)
    assert "families" in moons.summary()


def test_integral_moments_and_draws_against_quadrature(moons):
    first, second = np.linspace(-2.5, 3.5, 240), np.linspace(-2, 2.5, 180)
    grid = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1)
    masses = moons.distribution_.pdf(grid) * (first[1] - first[0]) * (second[1] - second[0])
    assert masses.sum() == pytest.approx(1, abs=2e-3)
    covariance = np.cov(grid.reshape(-1, 2).T, aweights=masses.ravel(), ddof=0)
    assert_allclose(moons.distribution_.cov(), covariance, atol=3e-3)
    cdf = masses.sum(axis=1).cumsum() - masses.sum(axis=1) / 2
    assert_allclose(moons.distribution_.marginal(0).cdf(first), cdf, atol=2e-3)
    draws = moons.sample(5000, random_state=0)
    assert stats.kstest(draws[:, 0], lambda x: np.interp(x, first, cdf)).pvalue > 0.001


@pytest.mark.processes
def test_units_order_and_workers_change_nothing(moons, capsys):
    scale = np.array([1e5, 0.37])
    other = AutoLogConcaveDensity(n_jobs=2, verbose=1).fit(MOONS[::-1] * scale + 3)
    scores = other.score_samples(NEW_MOONS * scale + 3) + np.log(scale).sum()
    assert_allclose(scores, moons.score_samples(NEW_MOONS), atol=1e-7)
    assert "components: out-of-fold" in capsys.readouterr().out


def test_a_spike_at_zero(rng):
    x = np.where(rng.random(1000) < 0.4, 0, rng.gamma(2.0, size=1000))
    density, levels = AutoLogConcaveDensity().fit(x).distribution_, [0.05, 0.2, 0.35, 0.5, 0.7, 0.9]
    assert_allclose(density.ppf(levels), np.quantile(x, levels), atol=0.1)
    grid = np.union1d(np.linspace(-5, 40, 50_001), density._breaks)  # it jumps at the spike's edges
    assert density.pdf((grid[1:] + grid[:-1]) / 2) @ np.diff(grid) == pytest.approx(1, abs=1e-4)


def test_counts_are_spread_over_their_step(rng):
    x = rng.poisson(3, size=1000)
    fit = AutoLogConcaveDensity().fit(x)
    assert fit.resolution_ == pytest.approx(1)
    assert_allclose(
        np.diff(fit.distribution_.cdf(np.arange(8) - 0.5)),
        stats.poisson(3).pmf(range(7)),
        atol=0.03,
    )
    assert AutoLogConcaveDensity(resolution=0.01).fit(x).score(x) > fit.score(x)


def test_duplicated_rows_buy_no_spikes(rng):
    X, new = rng.normal(size=(2, 150, 2))
    plain, tripled = (AutoLogConcaveDensity().fit(X.repeat(c, axis=0)).score(new) for c in (1, 3))
    assert tripled > plain - 0.05 * len(new)


@pytest.mark.parametrize("extra", [lambda x: 0 * x + 7, lambda x: 2 * x])
def test_a_flat_column_does_not_hide_the_modes(rng, extra):
    x = rng.normal(size=300) + 10 * (np.arange(300) % 2)
    queries = np.array([0.0, 5, 10])
    fit = AutoLogConcaveDensity().fit(np.column_stack([x, extra(x)]))
    left, valley, right = fit.score_samples(np.column_stack([queries, extra(queries)]))
    assert valley < min(left, right) - 2


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (2, 1), (3, 2), (8, 20)])
def test_a_handful_of_rows(rng, shape):
    X = rng.normal(size=shape)
    fit = AutoLogConcaveDensity().fit(X)
    assert fit.score_samples(X).min() > fit.score_samples(X + 100).max() > -np.inf
    assert np.isfinite(fit.score(fit.sample(20, random_state=0)))


def test_a_splitter_gives_the_folds():
    fit = AutoLogConcaveDensity(max_components=1, cv=KFold(3)).fit(MOONS)
    assert len(fit.distribution_.latent.weights) == 3 * len(fit._stack_weights)
    with pytest.raises(ValueError, match="cv must hold out"):
        fit.set_params(cv=[]).fit(MOONS)


def test_importance_weights_buy_no_spikes(rng):
    x, new = rng.normal(0, 4, size=600), rng.normal(size=2000)
    fit = AutoLogConcaveDensity().fit(x, sample_weight=np.exp(-(x**2) * 15 / 32))
    assert fit.resolution_ == 0
    assert fit.score(new) > stats.norm.logpdf(new).sum() - 0.03 * len(new)
