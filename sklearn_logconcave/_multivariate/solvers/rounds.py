"""The outer loop of the local-metric solver, and the rule by which it stops.

A round is one annealed search on all the poles or, where few of them matter, a hasty survey of them
all and then a search on its knots. The fit ends after a round in which nothing was rough, or else
when two rounds agree.
"""

from collections.abc import Generator, Iterator
from itertools import count

from ..._core.arrays import fixed_noise
from . import tunings
from .knots import FEWEST_POLES, find_knots, has_few_knots
from .local_metric import LocalMetric
from .problem import Problem
from .protocol import Goal, Progress
from .schedule import DEFAULT_TOL, Schedule
from .tent import Tent, pitch
from .tunings import Tuning

_FEW_POLES = 30  # whose roughness is mostly noise
_SINKING = 2  # in temperatures: poles that all touch the tent would all burst through it at once
_PRUNING_COST = 0.1  # in tolerances: what a tent on fewer vertices may lose
_MOST_ROUNDS_ON_KNOTS = 8


def local_metric_steps(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Yield the best tent so far after each iteration, until it is within the tolerance."""
    problem, best, on_knots = start.problem, start, has_few_knots(start.problem, goal)
    needs_two = goal.tol < DEFAULT_TOL or (goal.confirm and _may_freeze_unseen(problem, on_knots))
    for number in count():
        tuning, before = tunings.SURVEY if on_knots else tunings.WHOLE, best.log_likelihood
        search = first_search(best, tuning, goal, number)
        best = yield from _settle(search, best)
        result, calm = search.best, search.is_calm

        if on_knots:
            yield Progress(best, False)
            knots, tuning = find_knots(result, goal.tol), tunings.KNOTS
            # Rebinding frees the survey's metric, which is the largest thing in memory.
            search = LocalMetric(knots.tent, Schedule(tuning, goal.tol, True, number))
            yield from _settle(search, best)
            surveyed, result = result.log_likelihood, knots.poles.lift(search.best, problem)
            # On a curved tent, what the knots gain is several times what is then left.
            agree = result.log_likelihood - surveyed < tunings.SURVEY.agreement * goal.tol
            calm = calm and search.is_calm and agree and not knots.may_stall

        kept = result.log_likelihood > best.log_likelihood - _PRUNING_COST * goal.tol
        best, on_knots = result if kept else best, on_knots and number < _MOST_ROUNDS_ON_KNOTS
        if number:
            # A rough tent creeps, so its rounds must agree more closely.
            difference = abs(result.log_likelihood - before)
            done = difference * search.schedule.care < tuning.agreement * goal.tol
        else:
            done = calm and kept and not needs_two
        yield Progress(best, done)


def _may_freeze_unseen(problem: Problem, on_knots: bool) -> bool:
    n, d = problem.points.shape
    has_crowded_faces = d == 2 and n >= FEWEST_POLES and not on_knots
    return problem.has_light_poles or n < _FEW_POLES or has_crowded_faces


def first_search(start: Tent, tuning: Tuning, goal: Goal, number: int = 0) -> LocalMetric:
    """Of a round, on all the poles."""
    schedule = Schedule(tuning, goal.tol, goal.warm or number > 0, number)
    if tuning is tunings.SURVEY and (goal.warm or number):
        sinking = _SINKING * schedule.temperature * fixed_noise(len(start.heights))
        start = pitch(start.problem, start.draped[0] - sinking)
    return LocalMetric(start, schedule)


def _settle(search: LocalMetric, best: Tent) -> Generator[Progress, None, Tent]:
    """The last iteration of a round is left for the caller to yield, with its verdict."""
    while True:
        search.step()
        if search.best.problem is best.problem and search.best.log_likelihood > best.log_likelihood:
            best = search.best
        if search.schedule.settled():
            return best
        yield Progress(best, False)
