"""Which searches of the local-metric solver a problem gets, and when their result is trusted."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from ..._core.arrays import fixed_noise
from .knots import find_knots
from .local_metric import LocalMetric
from .problem import Problem
from .protocol import Goal, Progress
from .schedule import DEFAULT_TOL, Schedule
from .tent import Tent, pitch
from .tunings import (
    BRISK_SOLID,
    CAREFUL,
    CAREFUL_SOLID,
    KNOTS,
    SURVEY,
    THOROUGH_KNOTS,
    THOROUGH_SURVEY,
    Tuning,
)

# Runs that can freeze without any sign of it, and are therefore confirmed by reheating.
_TROUBLE_ITERATIONS = 60
_PLAINLY_ROUGH = 2.5
_FEW_POLES = 30
_CONFIRMING_GAIN = 0.3  # in tolerances, over a whole run after reheating

# A brisk search.
_EVEN_ENOUGH = 1.1  # the weights' mean square over their squared mean
_SMOOTH_ENOUGH = 0.8  # the most roughness at which it is believed
_LONGEST_BRISK = 60

# Rounds of a survey and a search on its knots.
_FEWEST_FOR_ROUNDS = 600  # poles
_LOOSEST_FOR_ROUNDS = 5e-4
_MOST_HULL_SHARE = 0.1
_FAINT_POLE, _MOST_FAINT_SHARE = 1e-3, 0.05  # of the mean weight; of the poles
_MOST_ROUNDS = 8
_SINKING = 5  # in temperatures: poles that all touch the tent would all burst through it at once
_KNOT_HEAT, _NEXT_HEAT = 1.25, 2.5  # times the last survey's last temperature
# In tolerances: a search that starts frozen would only confirm the last.
_LEAST_KNOT_HEAT, _LEAST_NEXT_HEAT = 1.8, 3
# A rough survey means wide flat faces, which take much heat to crease anew.
_ROUGH_SURVEY, _LEAST_ROUGH_HEAT = 1.5, 12
_FROZEN = 1.6  # the roughness from which a search on the knots has cooled too early
_PRUNING_COST = 0.1  # in tolerances: what a tent on fewer vertices may lose
# In tolerances. On a curved tent, what the knots gain is several times what is then left. Where
# it may stall, as for light poles or a tight tolerance, a whole later round must gain little.
_LAST_KNOT_GAIN, _LAST_ROUND_GAIN = 4.5, 0.7


def local_metric_steps(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Yield the best tent so far after each iteration, until it is within the tolerance."""
    if takes_rounds(start.problem, goal):
        return _rounds(start, goal)
    return _brisk(start, goal) if _takes_haste(start.problem, goal) else _careful(start, goal)


def _is_doubtful(problem: Problem, goal: Goal) -> bool:
    return goal.tol < DEFAULT_TOL or len(problem.weights) < _FEW_POLES or problem.has_light_poles


def _takes_haste(problem: Problem, goal: Goal) -> bool:
    n, d = problem.points.shape
    even = n * (problem.weights**2).sum() < _EVEN_ENOUGH
    return d > 2 and bool(even) and not _is_doubtful(problem, goal)


def _has_many_faint_poles(problem: Problem) -> bool:
    n = len(problem.weights)
    return bool(np.count_nonzero(problem.weights < _FAINT_POLE / n) > _MOST_FAINT_SHARE * n)


def takes_rounds(problem: Problem, goal: Goal) -> bool:
    """Few poles matter in two dimensions, unless many are on the hull or weigh next to nothing."""
    n, d = problem.points.shape
    return (
        d == 2
        and goal.may_drop_poles
        and n >= _FEWEST_FOR_ROUNDS
        and goal.tol <= _LOOSEST_FOR_ROUNDS
        and not (goal.confirm and _has_many_faint_poles(problem))
        and len(problem.hull.vertices) < _MOST_HULL_SHARE * n
    )


def _first_temperature(tuning: Tuning, goal: Goal) -> float:
    return tuning.warm_temperature if goal.warm else tuning.cold_temperature


def _brisk(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Cool fast, and hand over to a careful search if the problem turns out rough."""
    schedule = Schedule(BRISK_SOLID, goal.tol, _first_temperature(BRISK_SOLID, goal))
    search = LocalMetric(start, schedule)
    while schedule.n_steps < _LONGEST_BRISK:
        search.step()
        settled = schedule.settled()
        trusted = schedule.roughness < _SMOOTH_ENOUGH and not search.lost
        yield Progress(search.best, settled and trusted)
        if settled or (schedule.roughness > _PLAINLY_ROUGH and not schedule.travelling):
            break
    best = search.best
    del search  # its metric is the largest thing in memory
    # Haste can leave a rough tent jammed, in a way that reheating does not undo.
    rough = schedule.roughness > _PLAINLY_ROUGH
    for tent, converged in _careful(start if rough else best, goal._replace(warm=False)):
        yield Progress(_better(best, tent), converged)


def _careful(start: Tent, goal: Goal) -> Iterator[Progress]:
    """One search on all the poles, run again from its end while that is in doubt."""
    doubtful = _is_doubtful(start.problem, goal)
    tuning = CAREFUL_SOLID if start.problem.points.shape[1] > 2 else CAREFUL
    schedule = Schedule(tuning, goal.tol, _first_temperature(tuning, goal))
    search, reheated = LocalMetric(start, schedule), False
    for iteration in count(1):
        search.step()
        settled = schedule.settled()
        if reheated:
            trusted = schedule.gain(schedule.n_steps) < _CONFIRMING_GAIN * goal.tol
        else:
            troubled = iteration >= _TROUBLE_ITERATIONS or schedule.roughness > _PLAINLY_ROUGH
            trusted = not (goal.confirm and (doubtful or troubled or search.lost))
        yield Progress(search.best, settled and trusted)
        if settled:
            reheated = True
            schedule.reheat()
            search.return_to_best()


def survey_steps(start: Tent, goal: Goal) -> Iterator[Progress]:
    """A hasty search, which ends some tolerances short."""
    search = _survey(start, SURVEY, goal.tol, _first_temperature(SURVEY, goal), goal.warm)
    while True:
        search.step()
        yield Progress(search.best, search.schedule.settled())


def _survey(start: Tent, tuning: Tuning, tol: float, temperature: float, warm: bool) -> LocalMetric:
    if warm:
        noise = fixed_noise(len(start.heights))
        start = pitch(start.problem, start.draped[0] - _SINKING * temperature * noise)
    return LocalMetric(start, Schedule(tuning, tol, temperature))


def _rounds(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Survey all the poles, settle the tent on its knots alone, and repeat while that gains much.

    Poles in the middle of a flat face only stiffen the metric, which slows the face's own moves.
    """
    best, temperature, warm = start, _first_temperature(SURVEY, goal), goal.warm
    before = -np.inf
    wary = rough = False
    doubtful = goal.tol < DEFAULT_TOL or (goal.confirm and start.problem.has_light_poles)
    for _ in range(_MOST_ROUNDS):
        survey = _survey(best, THOROUGH_SURVEY if wary else SURVEY, goal.tol, temperature, warm)
        while not survey.schedule.settled():
            survey.step()
            best = _better(best, survey.best)
            yield Progress(best, False)
        surveyed, temperature = survey.best.log_likelihood, survey.schedule.temperature
        rough = rough or survey.schedule.roughness > _ROUGH_SURVEY

        knots = find_knots(survey.best, goal.tol)
        del survey  # its metric is the largest thing in memory
        wary = wary or doubtful or rough or knots.may_stall
        tuning = THOROUGH_KNOTS if wary else KNOTS
        heat = max(_KNOT_HEAT * temperature, _LEAST_KNOT_HEAT * goal.tol)
        search = LocalMetric(knots.tent, Schedule(tuning, goal.tol, heat))
        search.step()
        while not search.schedule.settled():
            yield Progress(best, False)
            search.step()
        result = knots.poles.lift(search.best, start.problem)
        if result.log_likelihood < best.log_likelihood - _PRUNING_COST * goal.tol:
            yield Progress(best, False)  # too many poles matter
            break
        best = result
        if wary:
            done = abs(result.log_likelihood - before) < _LAST_ROUND_GAIN * goal.tol
        else:
            frozen = search.schedule.roughness > _FROZEN
            done = result.log_likelihood - surveyed < _LAST_KNOT_GAIN * goal.tol and not frozen
        yield Progress(best, done and not search.lost)
        wary = wary or search.lost
        before, warm = best.log_likelihood, True
        least = _LEAST_ROUGH_HEAT if rough else _LEAST_NEXT_HEAT
        temperature = max(_NEXT_HEAT * temperature, least * goal.tol)
    yield from _careful(best, goal._replace(warm=True))


def _better(tent: Tent, other: Tent) -> Tent:
    return other if other.log_likelihood > tent.log_likelihood else tent
