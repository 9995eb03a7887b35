"""The multivariate solvers, against the best known likelihoods and an independent oracle."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from reference import MULTIVARIATE, case_size, load_case
from sklearn.exceptions import ConvergenceWarning

from sklearn_logconcave import MultiLogConcaveDensity
from sklearn_logconcave._multivariate.solvers import rounds

SOLVERS = ["local_metric", "shor"]
CASES = [("local_metric", name) for name in MULTIVARIATE]
SLOW_FOR_SHOR = "d3_n500", "d4_n200", "d4_n500", "d5_n100", "d6_n50"
CASES += [
    pytest.param("shor", name, marks=[pytest.mark.slow] * name.endswith(SLOW_FOR_SHOR))
    for name in MULTIVARIATE
    if case_size(name) <= 500
]


@pytest.mark.parametrize(("solver", "name"), CASES)
def test_reference_cases_are_solved(solver, name):
    X, weights = load_case(name)
    fit = MultiLogConcaveDensity(solver=solver).fit(X, sample_weight=weights)
    integral, log_likelihood = oracle.audit(X, weights, fit.mle_.logpdf(X))
    assert fit.converged_
    assert integral == pytest.approx(1, abs=1e-6)
    assert fit.log_likelihood_ == pytest.approx(log_likelihood, abs=1e-6)
    assert log_likelihood > MULTIVARIATE[name]["best_loglik"] - 1e-4
    assert_allclose(fit.mle_.mean(), np.average(X, axis=0, weights=weights), atol=1e-9)


@pytest.mark.parametrize("name", [n for n, case in MULTIVARIATE.items() if "covariance" in case])
def test_values_match_logconcdead(name):
    expected = MULTIVARIATE[name]
    fit = MultiLogConcaveDensity(bandwidth="auto").fit(load_case(name)[0])
    queries = np.array(expected["queries"])
    # The smoothing covariance is a difference, and inherits the covariance's whole error.
    for ours, key in (
        (fit.mle_.cov(), "covariance"),
        (fit.smoothing_covariance_, "smoothing_covariance"),
    ):
        assert_allclose(ours, expected[key], atol=0.02 * np.max(expected["covariance"]))
    assert_allclose(fit.mle_.logpdf(queries), expected["logpdf"], atol=0.02)
    assert_allclose(fit.mle_.marginal(0).pdf(queries[:, 0]), expected["marginal_0_pdf"], rtol=0.02)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("d", [2, 3, 8])
def test_a_simplex_gets_the_uniform_density(rng, solver, d):
    X = rng.normal(size=(d + 1, d))
    fit = MultiLogConcaveDensity(solver=solver).fit(X)
    volume = abs(np.linalg.det(X[1:] - X[0])) / np.prod(np.arange(1, d + 1))
    assert_allclose(fit.mle_.logpdf(X), -np.log(volume), atol=1e-9)


def test_a_tighter_tolerance_is_met():
    name = "normal_d2_n200"
    fit = MultiLogConcaveDensity(tol=1e-6).fit(load_case(name)[0])
    assert fit.log_likelihood_ > MULTIVARIATE[name]["best_loglik"] - 1e-6


def test_slivers_cannot_be_exploited_by_a_long_run():
    X, _ = load_case("parabola_d2_n100")
    fit = MultiLogConcaveDensity(tol=1e-12).fit(X)
    assert oracle.audit(X, None, fit.mle_.logpdf(X)) == pytest.approx(
        (1, fit.log_likelihood_), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(4))
def test_weightless_rows_cost_no_likelihood(seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.random((120, 2)), np.where(np.arange(120) < 50, 1, 1e-200)
    alone = MultiLogConcaveDensity(tol=1e-5).fit(X[:50]).log_likelihood_
    fit = MultiLogConcaveDensity().fit(X, sample_weight=weights)
    assert fit.log_likelihood_ == pytest.approx(alone, abs=1e-4)


def never_polish(monkeypatch):
    monkeypatch.setattr(rounds, "_polished_rounds", rounds._annealed_rounds)


@pytest.mark.parametrize("law", ["normal", "exponential", "uniform", "laplace"])
def test_a_polished_fit_is_as_likely_as_one_annealed_on_all_the_poles(rng, monkeypatch, law):
    X = getattr(rng, law)(size=(2500, 2))
    fit = MultiLogConcaveDensity().fit(X)
    never_polish(monkeypatch)
    on_all = MultiLogConcaveDensity(tol=1e-5).fit(X)
    assert fit.log_likelihood_ > on_all.log_likelihood_ - 1e-4
    assert oracle.audit(X, None, fit.mle_.logpdf(X)) == pytest.approx(
        (1, fit.log_likelihood_), abs=1e-6
    )
    assert len(fit.mle_.vertices) < 0.7 * len(on_all.mle_.vertices)


@pytest.mark.slow
def test_a_coarse_start_reaches_the_same_optimum(rng, monkeypatch):
    X = rng.gamma(3.0, size=(21_000, 2))
    coarse = MultiLogConcaveDensity().fit(X)
    monkeypatch.setattr(
        "sklearn_logconcave._multivariate.solvers.solve.coarsen", lambda problem: None
    )
    direct = MultiLogConcaveDensity().fit(X)
    assert coarse.log_likelihood_ == pytest.approx(direct.log_likelihood_, abs=1e-4)

    monkeypatch.setattr("sklearn_logconcave._multivariate.solvers.coarse._FEWEST_POLES", 0)
    few = MultiLogConcaveDensity(tol=1e-3).fit(X)
    assert len(few.mle_.vertices) < 5100
    assert few.mle_.logpdf(X).mean() == pytest.approx(few.log_likelihood_)
    assert few.log_likelihood_ > direct.log_likelihood_ - 1e-3
    assert_allclose(few.mle_.mean(), X.mean(axis=0))


@pytest.mark.parametrize("solver", SOLVERS)
def test_qhull_can_build_every_tent(rng, monkeypatch, solver):
    X = rng.gamma(2.0, size=(40, 3))
    ours = MultiLogConcaveDensity(solver=solver).fit(X)
    monkeypatch.delattr("sklearn_logconcave._multivariate.geometry.roof.HullBuilder")
    published = MultiLogConcaveDensity(solver=solver, triangulation="qhull").fit(X)
    assert published.log_likelihood_ == pytest.approx(ours.log_likelihood_, abs=1e-4)


def test_negligible_points_can_be_attached_afterwards(rng):
    X = rng.uniform(-10, 10, size=(800, 2))
    weights = np.exp(-(X**2).sum(axis=1) / 2)
    fit = MultiLogConcaveDensity().fit(X, sample_weight=weights)
    heavy = MultiLogConcaveDensity(tol=1e-5).fit(X, sample_weight=weights * (weights > 1e-7))
    assert fit.log_likelihood_ > heavy.log_likelihood_ - 1e-4
    assert np.average(fit.mle_.logpdf(X), weights=weights) == pytest.approx(fit.log_likelihood_)


@pytest.mark.parametrize("solver", SOLVERS)
def test_stopping_early_warns_and_gives_a_density(rng, solver):
    X = rng.gamma(2.0, size=(100, 2))
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fit = MultiLogConcaveDensity(solver=solver, max_iter=2).fit(X)
    assert (fit.converged_, fit.n_iter_) == (False, 2)
    assert oracle.audit(X, None, fit.mle_.logpdf(X))[0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_warm_starts(rng, solver):
    X = rng.gamma(2.0, size=(150, 2))
    fit = MultiLogConcaveDensity(solver=solver, warm_start=True).fit(X)
    cold_iterations, reached = fit.n_iter_, fit.log_likelihood_
    with pytest.warns(ConvergenceWarning):
        assert fit.set_params(max_iter=1).fit(X).log_likelihood_ > reached - 1e-7
    fit.set_params(max_iter=10_000).fit(X)
    # The r-algorithm must learn its metric anew, wherever it starts.
    assert fit.n_iter_ < cold_iterations or solver == "shor"
    for rows, weights in (
        (X, rng.random(150)),
        (X[:60] * 3, None),
        (X + 1e6, None),
        (X[:, :1], None),
    ):
        cold = MultiLogConcaveDensity(tol=1e-5).fit(rows, sample_weight=weights)
        assert fit.fit(rows, sample_weight=weights).log_likelihood_ > cold.log_likelihood_ - 1e-4


@pytest.mark.parametrize("solver", SOLVERS)
def test_progress_is_printed_on_request(rng, capsys, solver):
    X = rng.normal(size=(30, 2))
    MultiLogConcaveDensity(solver=solver).fit(X)
    assert capsys.readouterr().out == ""
    fit = MultiLogConcaveDensity(solver=solver, verbose=2).fit(X)
    assert capsys.readouterr().out.count("mean log-likelihood") == fit.n_iter_
    assert f"{len(fit.mle_.simplices)} simplices" in fit.summary()


def disc(rng, n):
    X = rng.normal(size=(n, 2))
    return X / np.linalg.norm(X, axis=1, keepdims=True) * np.sqrt(rng.random((n, 1)))


STALLS = {
    "a vertex bursts through": (19, lambda rng: rng.exponential(size=(1300, 2))),
    "a flank lags": (3312773448, lambda rng: rng.gamma(3, size=(1300, 2)).round(1)),
    "a flat rim is stirred up": (3296789049, lambda rng: disc(rng, 2600)),
    "a crease must move": (2094885043, lambda rng: rng.random((1500, 2))),
}


@pytest.mark.parametrize("stall", STALLS)
def test_samples_on_which_a_hasty_search_stalls(monkeypatch, stall):
    seed, draw = STALLS[stall]
    X = draw(np.random.default_rng(seed))
    fit = MultiLogConcaveDensity().fit(X)
    never_polish(monkeypatch)
    assert fit.log_likelihood_ > MultiLogConcaveDensity(tol=1e-5).fit(X).log_likelihood_ - 1e-4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*stalled")
def test_a_column_beside_its_logarithm(rng):
    """Every row is then on the hull, and many vertices have only slivers."""
    x = rng.lognormal(6, 1.5, 150).round()
    X = np.column_stack([x, np.log(x), np.minimum(rng.normal(95, 15, 150), 100)])
    published = MultiLogConcaveDensity(solver="shor", max_iter=20_000).fit(X)
    assert MultiLogConcaveDensity().fit(X).log_likelihood_ > published.log_likelihood_ - 1e-4


def test_six_features_need_few_iterations(rng):
    fit = MultiLogConcaveDensity().fit(rng.normal(size=(150, 6)))
    assert fit.converged_
    assert fit.n_iter_ < 20


def with_zeros(rng, n):
    return (rng.lognormal(size=(n, 2)) * (rng.random((n, 2)) < 0.6)).round(2)


def in_strips(rng, n):
    years = rng.integers(8, size=n)
    return np.column_stack([years + 0.05 * rng.random(n), np.sin(years) + rng.random(n)])


@pytest.mark.parametrize("tol", [1e-3, 1e-4])
@pytest.mark.parametrize("draw", [with_zeros, in_strips])
def test_faint_creases_in_flat_faces_are_raised(rng, draw, tol):
    X = draw(rng, 250)
    published = MultiLogConcaveDensity(solver="shor").fit(X)
    assert MultiLogConcaveDensity(tol=tol).fit(X).log_likelihood_ > published.log_likelihood_ - tol


@pytest.mark.parametrize("seed", [516, 537, 734, 758, 831])
def test_a_few_weighted_rows_do_not_freeze_the_search(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(6, 26) if seed % 3 else rng.integers(26, 70)
    X, weights = rng.integers(-12, 13, (n, 3)) / 4, rng.integers(1, 6, n)
    fit, published = (
        MultiLogConcaveDensity(solver=s).fit(X, sample_weight=weights) for s in SOLVERS
    )
    assert fit.log_likelihood_ > published.log_likelihood_ - 1e-4


@pytest.mark.filterwarnings("ignore:.*stalled")
def test_a_search_that_loses_ground_at_once_does_not_end_there():
    """On a curve every row is a vertex of the hull, and a first step can ruin the start."""
    X = np.random.default_rng(5).random((130, 1)) ** [1, 2, 3]
    published = MultiLogConcaveDensity(solver="shor", max_iter=20_000).fit(X)
    assert MultiLogConcaveDensity().fit(X).log_likelihood_ > published.log_likelihood_ - 1e-4


def test_rows_on_a_curved_surface_reach_the_tolerance_or_warn(rng):
    x, y = rng.lognormal(size=(2, 500))
    with pytest.warns(ConvergenceWarning, match="stalled.*curved function"):
        assert not MultiLogConcaveDensity().fit(np.column_stack([x, np.log(x), y])).converged_
    X = np.column_stack([x, y, x * y])[:120]
    shor = MultiLogConcaveDensity(solver="shor", max_iter=10_000).fit(X)
    assert MultiLogConcaveDensity().fit(X).log_likelihood_ > shor.log_likelihood_ - 1e-4


def test_a_light_near_twin_does_not_push_its_heavy_row_off_a_cliff(rng):
    X = rng.normal(size=(40, 2))
    twins, weights = X + 1e-14 * rng.normal(size=X.shape), np.where(np.arange(80) < 20, 1, 1e-200)
    fit = MultiLogConcaveDensity().fit(np.vstack([X, twins]), sample_weight=weights)
    alone = MultiLogConcaveDensity().fit(X[:20])
    assert fit.log_likelihood_ == pytest.approx(alone.log_likelihood_, abs=1e-4)
    assert fit.log_likelihood_ == pytest.approx(fit.mle_.logpdf(X[:20]).mean(), abs=1e-12)
