"""From a problem to its MLE: choose a start, run a solver, and finish its answer."""

from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, weighted_sum
from ..geometry._integrals import second_moments
from ..geometry.data_hull import DegenerateGeometryError
from .coarse import Subproblem, coarsen, enough_poles, heavy_points, with_cliffs
from .local_metric import local_metric_steps
from .problem import Problem
from .protocol import Goal, Options
from .shor import shor_steps
from .tent import Tent, ensure_concave, pitch, shake, stretch

SOLVERS = {"local_metric": local_metric_steps, "shor": shor_steps}

# In tolerances.
_COARSE_TOL = 3
_POLES_TOL = 0.6  # the rest is for the poles that were left out
_CLIFF_COST = 0.3


class Solution(NamedTuple):
    tent: Tent
    n_iter: int
    converged: bool


def solve(
    problem: Problem, options: Options, guess: Floats | None = None, confirm: bool = True
) -> Solution:
    """Run a solver from `guess`, the heights of an earlier fit, if that is a good start."""
    if options.solver == "local_metric" and options.triangulation == "auto":
        if poles := enough_poles(problem, options.tol):
            return _solve_on_fewer_poles(problem, poles, options, guess)
        if heavy := heavy_points(problem, options.tol):
            with suppress(DegenerateGeometryError):
                solution = _solve_heavy(problem, heavy, options, guess, confirm)
                if solution.converged or solution.n_iter == options.max_iter:
                    return solution
                guess = solution.tent.heights
        if guess is None and (coarse := coarsen(problem)):
            rough = options._replace(tol=_COARSE_TOL * options.tol, report=None)
            guess = coarse.lift(solve(coarse.problem, rough, confirm=False).tent, problem).heights
    return _iterate(problem, options, guess, confirm)


def _solve_on_fewer_poles(
    problem: Problem, poles: Subproblem, options: Options, guess: Floats | None
) -> Solution:
    guess = None if guess is None else guess[poles.kept]
    solution = solve(
        poles.problem, options._replace(tol=_POLES_TOL * options.tol), guess, confirm=False
    )
    return solution._replace(tent=poles.lift(solution.tent, problem))


def _solve_heavy(
    problem: Problem, heavy: Subproblem, options: Options, guess: Floats | None, confirm: bool
) -> Solution:
    """It has converged only if the light points then cost next to nothing."""
    tent, n_iter, converged = _iterate(
        heavy.problem, options, None if guess is None else guess[heavy.kept], confirm
    )
    whole = ensure_concave(with_cliffs(tent, heavy.kept, problem))
    cheap = tent.log_likelihood - whole.log_likelihood < _CLIFF_COST * options.tol
    return Solution(whole, n_iter, converged and cheap)


def _iterate(problem: Problem, options: Options, guess: Floats | None, confirm: bool) -> Solution:
    solver, tol, max_iter, report, _ = options
    start = cold = _normalised(problem, problem.cold_heights())
    if guess is not None:
        start = max(cold, _normalised(problem, guess), key=lambda tent: tent.log_likelihood)
    steps = islice(SOLVERS[solver](start, Goal(tol, start is not cold, confirm)), max_iter)
    for n_iter, (best, converged) in enumerate(steps, 1):
        if report is not None:
            report(n_iter, best)
        if converged:
            break
    return Solution(ensure_concave(best), n_iter, converged)


def _normalised(problem: Problem, heights: Floats) -> Tent:
    """Starts often have coplanar pole tops, so they are shaken."""
    tent = pitch(problem, shake(heights - problem.log_density(heights).max(), 1e-9))
    return stretch(problem, tent.heights - np.log(tent.integral), tent.mesh)


def match_mean(tent: Tent) -> Tent:
    """Add the affine function that gives the density integral one and the sample's mean.

    It is the best such tilt, and leaves the triangulation and its concavity as they are.
    """
    problem, mesh = tent.problem, tent.mesh
    features = np.ascontiguousarray(np.insert(problem.standardised, 0, 1, axis=1))
    tent = stretch(problem, tent.draped[0] - np.log(tent.integral), mesh)
    previous = 0.0
    for _ in range(50):
        gradient = weighted_sum(tent.subgradient, features)
        error = float(np.abs(gradient).max())
        if error < 1e-12:
            break
        if error > 0.05 * previous:
            hessian = second_moments(mesh.simplices, mesh.determinants, tent.heights, features)
        step, previous = features @ np.linalg.lstsq(hessian, gradient, rcond=None)[0], error
        room = 1 + tent.heights.max() - tent.heights
        step /= max(1, float((-step / room).max()))
        for length in 0.5 ** np.arange(20):
            trial = stretch(problem, tent.heights - length * step, mesh)
            if trial.objective < tent.objective + 1e-13:
                tent = trial
                break
        else:
            break
    return tent
