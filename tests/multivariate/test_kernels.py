"""Each compiled multivariate kernel, against a naive version."""

import math

import mpmath as mp
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import dblquad

from sklearn_logconcave._inference.multiscale._cubature import curved_masses
from sklearn_logconcave._inference.multiscale.curved import _cubature_rule
from sklearn_logconcave._multivariate.geometry._integrals import simplex_masses
from sklearn_logconcave._multivariate.geometry.simplices import draw_barycentric
from sklearn_logconcave._multivariate.solvers import tent as tents
from sklearn_logconcave._multivariate.solvers._average import FadingAverage
from sklearn_logconcave._multivariate.solvers._kinks import local_metric
from sklearn_logconcave._multivariate.solvers.coarse import coarsen
from sklearn_logconcave._multivariate.solvers.problem import prepare


def one_simplex(k):
    return np.arange(k, dtype=np.intc)[None], np.ones(1)


def problem_of(X):
    return prepare(X, np.ones(len(X)), list("abcdef"))


def exact_divided_difference(nodes):
    with mp.workdps(400):
        z = [mp.mpf(value) + mp.mpf(10) ** -30 * j for j, value in enumerate(nodes)]
        return float(sum(mp.exp(a) / mp.fprod(a - b for b in z if b is not a) for a in z))


@pytest.mark.parametrize("k", [2, 3, 4, 7])
@pytest.mark.parametrize("spread", [0, 1e-9, 0.3, 5, 11.9, 13, 60, 1e4, 1e9])
def test_simplex_integrals_do_not_cancel(rng, k, spread):
    for _ in range(3):
        heights = -spread * np.append(0, rng.random(k - 1) ** 4)
        heights[-1] = -spread
        expected = [exact_divided_difference([*heights, z]) for z in heights]
        assert_allclose(simplex_masses(*one_simplex(k), heights)[0], expected, rtol=1e-12)


@pytest.mark.parametrize("d", [1, 2, 3, 5])
@pytest.mark.parametrize("lattice", [False, True])
def test_insertion_builds_the_tent_that_qhull_builds(rng, d, lattice):
    X = rng.integers(4, size=(60, d)).astype(float) if lattice else rng.normal(size=(60, d))
    problem = problem_of(X)
    heights = problem.cold_heights() + 0.2 * rng.normal(size=len(problem.points))
    ours, qhull = (
        tents.stretch(problem, heights, method(problem, heights))
        for method in (tents.insertion_mesh, tents.qhull_mesh)
    )
    assert set(map(frozenset, ours.mesh.simplices)) == set(map(frozenset, qhull.mesh.simplices))
    assert ours.mesh.determinants.sum() / math.factorial(d) == pytest.approx(problem.hull.volume)
    planes = oracle.roof(problem.points, heights)[1]
    lowest = (-(problem.points @ planes[:, :-2].T + planes[:, -1]) / planes[:, -2]).min(axis=1)
    assert_allclose(ours.draped[0], lowest, atol=1e-10)
    assert_allclose(qhull.draped[0], lowest, atol=1e-10)


def test_qhull_takes_over_when_insertion_fails(rng, monkeypatch):
    problem = problem_of(rng.integers(5, size=(80, 3)).astype(float))
    flat = np.zeros(len(problem.points))
    monkeypatch.setattr(tents, "insertion_mesh", lambda *_: None)
    assert tents.pitch(problem, flat).integral == pytest.approx(problem.hull.volume, rel=1e-5)


def test_a_bent_mesh_is_replaced(rng):
    problem = problem_of(rng.normal(size=(40, 2)))
    heights = rng.normal(size=40)
    bent = tents.stretch(problem, heights, tents.pitch(problem, problem.cold_heights()).mesh)
    assert bent.mesh.convexity(heights) > 0.01
    assert tents.ensure_concave(bent).integral == tents.pitch(problem, heights).integral


def test_the_subgradient_is_the_objectives_slope(rng):
    problem = problem_of(rng.normal(size=(30, 3)))
    heights, step = problem.cold_heights() + 0.3 * rng.random(30), 1e-7 * rng.normal(size=30)
    change = tents.pitch(problem, heights + step).objective
    change -= tents.pitch(problem, heights - step).objective
    assert tents.pitch(problem, heights).subgradient @ step == pytest.approx(change / 2, rel=1e-5)


def dense(diagonal, rows, columns, values):
    lower = np.zeros((len(diagonal),) * 2)
    np.add.at(lower, (rows, columns), values)
    return lower + lower.T + np.diag(diagonal)


@pytest.mark.parametrize("d", [2, 3, 4])
def test_metrics_are_averaged_and_solved(rng, d):
    problem = problem_of(rng.normal(size=(40, d)))
    average, matrices = FadingAverage(40), []
    for step in range(6):
        tent = tents.pitch(problem, problem.cold_heights() + 0.2 * rng.random(40))
        arguments = tent.mesh, tent.heights, tent.masses, tent.draped[1], problem.weights
        metric = local_metric(*arguments, 1e-3 * problem.weights)
        # Kinks do not resist an affine change, so no temperature can matter to it.
        hotter = dense(*local_metric(*arguments, problem.weights))
        assert_allclose((dense(*metric) - hotter) @ problem.points, 0, atol=1e-10)
        assert np.linalg.eigvalsh(dense(*metric))[0] > 0
        if step in (2, 4):
            average.forget()
        average.add(0.7, *metric)
        matrices.append(dense(*metric))
    expected = np.average(matrices[2:], axis=0, weights=0.7 ** np.arange(3, -1, -1))
    right = rng.normal(size=40)
    assert_allclose(average.solve(right, 500, 1e-12), np.linalg.solve(expected, right), rtol=1e-7)


def test_coarsening_keeps_the_hull_and_the_mean(rng):
    problem = problem_of(rng.gamma(2.0, size=(21_000, 2)))
    coarse = coarsen(problem).problem
    assert len(coarse.points) < 21_000 / 5
    assert_allclose(coarse.mean, problem.mean, atol=1e-12)
    assert coarse.hull.volume == pytest.approx(problem.hull.volume)


@pytest.mark.parametrize("size", [0.3, 3.0])
def test_curved_integrals(size):
    points, heights = (
        size * np.array([[0.0, 0], [1, 0], [0.3, 1]]),
        np.array([0, -9.5, -7]) * size / 3,
    )
    exponents = heights + (points**2).sum(axis=1)
    masses = curved_masses(points, *one_simplex(3), exponents, *_cubature_rule(2))[0]

    def integrand(v, u, corner):
        share = np.array([1 - u - v, u, v])
        return share[corner] * np.exp(share @ heights + ((share @ points) ** 2).sum())

    expected = [dblquad(integrand, 0, 1, 0, lambda u: 1 - u, args=(j,))[0] for j in range(3)]
    assert_allclose(masses, expected, rtol=1e-3)


@pytest.mark.parametrize("heights", [[0, 0, 0], [0, -1, -5], [0, 0, -1e3, -1e9], [-1e6] * 6 + [0]])
def test_draws_on_a_simplex_at_any_steepness(rng, heights):
    heights = np.array(heights, dtype=float)
    draws = draw_barycentric(np.tile(heights, (40_000, 1)), rng)
    total = exact_divided_difference(heights)
    means = [exact_divided_difference([*heights, z]) / total for z in heights]
    assert (np.abs(draws.mean(axis=0) - means) < 4.5 * draws.std(axis=0) / 200).all()
