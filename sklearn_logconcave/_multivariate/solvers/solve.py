"""From a problem to its MLE: choose a start, run a solver, and finish its answer."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, weighted_sum
from ..geometry._integrals import second_moments
from .coarse import coarsen
from .local_metric import local_metric_steps
from .problem import Problem
from .protocol import Goal, Options
from .shor import shor_steps
from .tent import Tent, ensure_concave, pitch, shake, stretch

SOLVERS = {"local_metric": local_metric_steps, "shor": shor_steps}


class Solution(NamedTuple):
    tent: Tent
    n_iter: int
    converged: bool


def solve(
    problem: Problem, options: Options, guess: Floats | None = None, confirm: bool = True
) -> Solution:
    """Run a solver from `guess`, the heights of an earlier fit, if that is a good start."""
    solver, tol, max_iter, report = options
    start = cold = _normalised(problem, problem.cold_heights())
    if guess is None and solver == "local_metric" and (coarse := coarsen(problem)):
        guess = solve(coarse, Options(solver, 2 * tol, max_iter), confirm=False).tent.at(
            problem.points
        )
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
