"""From a problem to its MLE: choose a start, and run a solver."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from ..._core.arrays import Floats
from ..geometry.data_hull import DegenerateGeometryError
from .coarse import Subproblem, coarsen, enough_poles, heavy_points, with_cliffs
from .problem import Problem
from .protocol import Goal, Options, Progress
from .rounds import local_metric_steps
from .shor import shor_steps
from .tent import Tent, ensure_concave
from .tilts import normalised, shaped

SOLVERS = {"local_metric": local_metric_steps, "shor": shor_steps}

# In tolerances.
_POLES_TOL = 0.6  # the rest is for the poles that were left out
_CLIFF_COST = 0.3

# A search that only gives a start.
_LONGEST_COARSE = 60
_COARSE_TOL = 2  # over the number of poles, whose fewness costs about 1.5 over it anyway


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
            return _solve_on_fewer_poles(problem, poles, options, guess, confirm)
        if heavy := heavy_points(problem, options.tol):
            with suppress(DegenerateGeometryError):
                solution = _solve_heavy(problem, heavy, options, guess, confirm)
                if solution.converged or solution.n_iter == options.max_iter:
                    return solution
                guess = solution.tent.heights
        if guess is None and (start := _coarse_start(problem, options.tol)):
            return _run(local_metric_steps(start, Goal(options.tol, True, confirm)), options)
    return _iterate(problem, options, guess, confirm)


def _coarse_start(problem: Problem, tol: float) -> Tent | None:
    """From a loose fit on fewer poles, which starts from fewer still."""
    if (coarse := coarsen(problem)) is None:
        return None
    start = _coarse_start(coarse.problem, tol)
    goal = Goal(max(_COARSE_TOL / len(coarse.kept), tol), warm=start is not None, confirm=True)
    steps = local_metric_steps(start or _start(coarse.problem, None)[0], goal)
    return coarse.lift(_run(steps, Options(max_iter=_LONGEST_COARSE)).tent, problem)


def _solve_on_fewer_poles(
    problem: Problem, poles: Subproblem, options: Options, guess: Floats | None, confirm: bool
) -> Solution:
    guess = None if guess is None else guess[poles.kept]
    solution = solve(poles.problem, options._replace(tol=_POLES_TOL * options.tol), guess, confirm)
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


def _start(problem: Problem, guess: Floats | None) -> tuple[Tent, bool]:
    """The better of the guess and a cold start, and whether that is the guess."""
    cold = normalised(problem, problem.cold_heights())
    if guess is not None:
        guessed = normalised(problem, guess)
        if guessed.log_likelihood > cold.log_likelihood:
            return guessed, True
    return cold if problem.has_light_poles else shaped(cold), False


def _iterate(problem: Problem, options: Options, guess: Floats | None, confirm: bool) -> Solution:
    start, warm = _start(problem, guess)
    return _run(SOLVERS[options.solver](start, Goal(options.tol, warm, confirm)), options)


def _run(steps: Iterator[Progress], options: Options) -> Solution:
    for n_iter, (best, converged, stalled) in enumerate(islice(steps, options.max_iter), 1):
        if options.report is not None:
            options.report(n_iter, best)
        if converged or stalled:
            break
    return Solution(ensure_concave(best), n_iter, converged)
