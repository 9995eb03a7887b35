"""The polish of a bivariate tent and its knots, against a general optimiser."""

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from sklearn_logconcave._multivariate.solvers import polish
from sklearn_logconcave._multivariate.solvers.knots import on_knots
from sklearn_logconcave._multivariate.solvers.polish import polished
from sklearn_logconcave._multivariate.solvers.problem import prepare
from sklearn_logconcave._multivariate.solvers.tent import pitch

SAMPLES = {
    "normal": lambda rng: rng.normal(size=(40, 2)),
    "two clusters": lambda rng: rng.normal(size=(40, 2)) + 6 * (rng.random((40, 1)) < 0.4),
    "lattice": lambda rng: rng.poisson(2, size=(200, 2)).astype(float),
    "an outlier": lambda rng: np.vstack([rng.normal(size=(30, 2)), [40, 15]]),
    "a triangle": lambda rng: np.vstack([np.eye(3), rng.dirichlet([1, 2, 3], 9)])[:, :2],
}


def rough_tent(X, rng, noise=0.02):
    problem = prepare(X, np.ones(len(X)), ["x", "y"])
    return pitch(problem, problem.cold_heights() + noise * rng.random(len(problem.points)))


def best_on_the_same_triangles(tent):
    """Concave here means that no vertex is above the plane of any triangle."""
    problem, mesh = tent.problem, tent.mesh
    vertices, units = np.unique(mesh.simplices), np.eye(len(problem.points))
    points = np.column_stack([problem.points, np.ones(len(units))])
    planes = points[vertices] @ np.linalg.solve(points[mesh.simplices], units[mesh.simplices])
    above = (planes - units[vertices]).reshape(-1, len(units))[:, vertices]
    above = above[np.abs(above).max(axis=1) > 1e-9]
    weights = np.array([problem.weights @ mesh.drape(unit)[0] for unit in units[vertices]])

    def objective(heights):
        masses = problem.integrate(mesh, heights @ units[vertices])
        return masses.sum() - weights @ heights, mesh.sum_at_vertices(masses)[vertices] - weights

    start = tent.heights[vertices] - np.log(tent.integral)
    concave = [{"type": "ineq", "fun": lambda y: above @ y, "jac": lambda y: above}]
    options = {"ftol": 1e-13, "maxiter": 1000}
    found = minimize(
        objective, start, jac=True, method="SLSQP", constraints=concave, options=options
    )
    return 1 - found.fun


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_polish_finds_the_best_tent_on_its_triangles(rng, sample):
    tent = rough_tent(SAMPLES[sample](rng), rng)
    result = polished(tent, 1e-8, np.inf)
    assert result.log_likelihood > tent.log_likelihood + 1e-3
    assert result.log_likelihood == pytest.approx(best_on_the_same_triangles(tent), abs=1e-7)
    assert_allclose(pitch(tent.problem, result.heights).draped[0], result.heights, atol=1e-7)


def test_a_polish_of_one_triangle_has_no_fold_to_mind(rng):
    problem = rough_tent(SAMPLES["a triangle"](rng), rng).problem
    heights = np.full(len(problem.points), -9.0)
    heights[problem.hull.vertices] = 0
    tent = pitch(problem, heights)
    assert len(tent.mesh.simplices) == 1
    expected = best_on_the_same_triangles(tent)
    assert polished(tent, 1e-8, np.inf).log_likelihood == pytest.approx(expected, abs=1e-7)


def test_an_unfinished_polish_is_still_concave(rng, monkeypatch):
    monkeypatch.setattr(polish, "_MOST_STEPS", 1)
    monkeypatch.setattr(polish, "_FIRST_GAP", 1e-6)
    tent = rough_tent(SAMPLES["two clusters"](rng), rng)
    result = polished(tent, 1e-8, np.inf)
    assert not np.array_equal(result.mesh.simplices, tent.mesh.simplices)
    heights = result.draped[0]
    integral, _ = oracle.audit(tent.problem.points, None, heights)
    assert result.integral == pytest.approx(integral, rel=1e-7)


def test_knots_are_the_corners_of_the_tent(rng, monkeypatch):
    monkeypatch.setattr(f"{on_knots.__module__}._FEWEST_KNOTS", 1)
    problem = rough_tent(rng.normal(size=(3000, 2)), rng).problem
    corners = np.union1d(rng.choice(3000, 100), problem.hull.vertices)
    heights = np.full(3000, -1e3)
    heights[corners] = problem.cold_heights()[corners]
    tent = pitch(problem, pitch(problem, heights).draped[0] + 1e-6 * problem.cold_heights())
    knots = on_knots(tent, 1e-4)
    assert np.count_nonzero(knots.degrees) < 500 < 2000 < np.count_nonzero(tent.degrees)
    assert knots.degrees[corners].all()
    assert knots.log_likelihood == pytest.approx(tent.log_likelihood, abs=1e-6)
