"""Each compiled multivariate kernel, against a naive version."""

import math

import mpmath as mp
import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.integrate import dblquad
from scipy.spatial import ConvexHull

from sklearn_logconcave._inference.multiscale._cubature import curved_masses
from sklearn_logconcave._inference.multiscale.curved import _cubature_rule
from sklearn_logconcave._multivariate.geometry import roof
from sklearn_logconcave._multivariate.geometry._integrals import simplex_masses
from sklearn_logconcave._multivariate.geometry._mesh import Mesh
from sklearn_logconcave._multivariate.geometry._order import hilbert_keys
from sklearn_logconcave._multivariate.geometry.data_hull import convex_hull
from sklearn_logconcave._multivariate.geometry.order import spatial_order
from sklearn_logconcave._multivariate.geometry.simplices import draw_barycentric
from sklearn_logconcave._multivariate.solvers import tent as tents
from sklearn_logconcave._multivariate.solvers._average import FadingAverage
from sklearn_logconcave._multivariate.solvers._conjugate import ConjugateGradients
from sklearn_logconcave._multivariate.solvers._dropping import prominences
from sklearn_logconcave._multivariate.solvers._kinks import Metric
from sklearn_logconcave._multivariate.solvers._poles import moved_heights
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


@pytest.mark.parametrize("d", [2, 3, 4, 5])
@pytest.mark.parametrize("lattice", [False, True])
def test_two_halves_make_the_tent_that_qhull_builds(rng, monkeypatch, d, lattice):
    monkeypatch.setattr(roof, "_FEWEST_HALVED", 0)
    monkeypatch.setattr(roof, "_MOST_SEAMS", 1)
    X = rng.integers(6, size=(80, d)).astype(float) if lattice else rng.normal(size=(80, d))
    problem, rays = problem_of(X), []
    build = problem.roofer._build
    problem.roofer._build = lambda heights, ray: rays.append(ray) or build(heights, ray)
    for _ in range(4):
        heights = problem.cold_heights() + 0.02 * rng.normal(size=len(problem.points))
        ours, qhull = tents.insertion_mesh(problem, heights), tents.qhull_mesh(problem, heights)
        assert adjacency(ours) == adjacency(qhull)
    assert [ray is not None for ray in rays] == [False, True, True, True]


def test_halves_that_do_not_fit_are_built_whole_and_then_given_up(rng, monkeypatch):
    monkeypatch.setattr(roof, "_FEWEST_HALVED", 0)
    stitches = []
    monkeypatch.setattr(roof, "_stitch", lambda *_: stitches.append(None))
    problem = problem_of(rng.normal(size=(80, 2)))
    heights = problem.cold_heights()
    for _ in range(6):
        whole = tents.insertion_mesh(problem, heights)
        assert adjacency(whole) == adjacency(tents.qhull_mesh(problem, heights))
    assert len(stitches) == roof._TRIES


def adjacency(mesh):
    """Each simplex with one of its vertices, and the simplex opposite that."""
    cells = [*map(frozenset, mesh.simplices), None]
    return {
        (cell, vertex, cells[neighbour])
        for cell, vertices, neighbours in zip(cells, mesh.simplices, mesh.neighbours)
        for vertex, neighbour in zip(vertices, neighbours)
    }


@pytest.mark.parametrize("d", [1, 2, 3, 4, 6, 12])
def test_determinants_and_gradients(rng, d):
    points = rng.normal(size=(30, d))
    simplices = np.array([rng.permutation(30)[: d + 1] for _ in range(11)], dtype=np.intc)
    mesh = Mesh(points, simplices, np.full_like(simplices, -1))
    corners = np.insert(points[simplices], d, 1, axis=2)
    assert_allclose(mesh.determinants, np.abs(np.linalg.det(corners)), rtol=1e-10)
    assert_allclose(mesh.gradients, np.linalg.inv(corners)[:, :d].transpose(0, 2, 1), atol=1e-8)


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


def matrix_of(metric, tent, temperature=1e-3, chances=None):
    weights = tent.problem.weights
    arguments = tent.mesh, tent.heights, tent.masses, tent.draped[1], weights
    metric.read(*arguments, temperature * weights, chances)
    diagonal, rows, columns, values = metric.contents()
    lower = sparse.csr_matrix((values, (rows, columns)), shape=(len(diagonal),) * 2)
    return lower + lower.T + sparse.diags(diagonal)


def shuffled(n, rng):
    return rng.permutation(n).astype(np.intc)


def rough_tent(problem, rng):
    return tents.pitch(problem, problem.cold_heights() + 0.2 * rng.random(len(problem.points)))


@pytest.mark.parametrize(("n", "d"), [(40, 2), (40, 3), (40, 4), (40, 5), (2000, 3)])
@pytest.mark.parametrize("chance", [None, 0.3])
def test_kinks_do_not_resist_an_affine_change(rng, n, d, chance):
    problem = problem_of(rng.normal(size=(n, d)))
    tent, chances = rough_tent(problem, rng), chance and np.full(n, chance)
    rows = shuffled(n, rng)
    cold, hot = (matrix_of(Metric(rows), tent, heat, chances) for heat in (1e-3, 1))
    assert abs((cold - hot) @ problem.points).max() < 1e-9 * abs(cold - hot).max()


def test_samples_of_a_metric_average_to_it(rng):
    tent = rough_tent(problem_of(rng.normal(size=(30, 4))), rng)
    metric, chances = Metric(shuffled(30, rng)), rng.uniform(0.1, 0.4, 30)
    whole = matrix_of(metric, tent).toarray()
    samples = np.array([matrix_of(metric, tent, chances=chances).toarray() for _ in range(500)])
    assert np.linalg.eigvalsh(samples).min() > -1e-12
    assert (
        np.abs(samples.mean(axis=0) - whole) <= 5 * samples.std(axis=0) / 500**0.5 + 1e-12
    ).all()


FOUR_BLOCKS = pytest.param(100_000, 2, marks=pytest.mark.slow)


@pytest.mark.parametrize(("n", "d"), [(40, 2), (40, 3), (40, 4), (5200, 2), FOUR_BLOCKS])
def test_metrics_are_averaged_and_solved(rng, n, d):
    problem = problem_of(rng.normal(size=(n, d)))
    rows = shuffled(n, rng)
    metric, average, matrices = Metric(rows), FadingAverage(n), []
    for step in range(6):
        matrices.append(matrix_of(metric, rough_tent(problem, rng)))
        if step in (2, 4):
            average.forget()
        average.add(0.7, metric, 0.2)
    shares = 0.7 ** np.arange(3, -1, -1)
    expected = sum(share * matrix for share, matrix in zip(shares / shares.sum(), matrices[2:]))
    expected = 0.8 * expected + 0.2 * matrices[-1]
    right = rng.normal(size=n)
    min_scales = np.full(n, np.median(expected.diagonal()))
    solution = ConjugateGradients(average, rows).solve(right, 5000, 1e-12, min_scales)
    raised = np.maximum(min_scales - expected.diagonal(), 0)
    assert_allclose(expected @ solution + raised * solution, right, atol=1e-7)


@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_the_spatial_order_of_a_lattice_goes_from_neighbour_to_neighbour(d):
    cells = np.indices((8,) * d, dtype=np.intc).reshape(d, -1)
    path = cells.T[hilbert_keys(cells, 3).argsort()]
    assert (np.abs(np.diff(path, axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize("d", [2, 3])
def test_an_outlier_does_not_spoil_the_spatial_order(rng, d):
    X = np.vstack([rng.random((4000, d)), np.full(d, 1e12)])
    order = spatial_order(X)
    assert_array_equal(np.sort(order), np.arange(len(X)))
    steps = np.linalg.norm(np.diff(X[order[order < 4000]], axis=0), axis=1)
    assert steps.mean() < 1.2 * 4000 ** (-1 / d)


@pytest.mark.parametrize("shape", ["normal", "lattice", "circle", "needle"])
def test_setting_inner_points_aside_keeps_the_hull(rng, shape):
    X = rng.normal(size=(500, 2))
    X = {
        "normal": X,
        "lattice": np.unique(X.round(), axis=0),
        "circle": X / np.linalg.norm(X, axis=1, keepdims=True),
        "needle": X @ [[1, 2], [1e-7, 0]],
    }[shape]
    hull, whole = convex_hull(X), ConvexHull(X)
    assert set(hull.vertices) == set(whole.vertices)
    assert hull.volume == pytest.approx(whole.volume, rel=1e-6)


def test_prominence_is_the_spread_of_the_slopes_at_a_vertex(rng):
    tent = rough_tent(problem_of(rng.normal(size=(60, 2))), rng)
    simplices, expected = tent.mesh.simplices, np.zeros(60)
    corners = np.insert(tent.problem.points[simplices], 2, 1, axis=2)
    slopes = np.linalg.solve(corners, tent.heights[simplices, None])[:, :2, 0]
    for vertex in np.unique(simplices):
        around = (simplices == vertex).any(axis=1)
        spread = np.linalg.det(np.cov(slopes[around].T, bias=True))
        expected[vertex] = abs(spread) ** 0.5 * np.abs(np.linalg.det(corners[around])).sum()
    assert_allclose(prominences(tent.mesh, tent.heights), expected, atol=1e-6)


def test_no_pole_rises_far_more_than_the_others_move():
    heights, step = np.zeros(100), np.full(100, 1e-3)
    step[:2] = -0.051, 0.051
    moved = moved_heights(heights, heights, step, np.zeros(100), -1, 5)
    assert_allclose(moved, [5 * 2e-3, -0.051] + [-1e-3] * 98)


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
