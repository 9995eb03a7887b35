"""Which searches of the local-metric solver a problem gets, and when their result is trusted."""

from collections.abc import Iterator
from itertools import count

import numpy as np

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
_FEW_POLES = 30
_SMOOTH_ENOUGH = 0.5  # the most roughness at which a brisk search is believed
_CONFIRMING_GAIN = 0.3  # in tolerances, over a whole run after reheating

# Rounds of a survey and a search on its knots.
_FEWEST_FOR_ROUNDS = 600  # poles
_LOOSEST_FOR_ROUNDS = 5e-4
_MOST_HULL_SHARE = 0.1
_MOST_ROUNDS = 8
_SINKING = 5  # in temperatures: poles that all touch the tent would all burst through it at once
_KNOT_HEAT, _NEXT_HEAT = 2.2, 2.5  # times the last survey's last temperature
_LEAST_NEXT_HEAT = 3  # in tolerances: a frozen round would only confirm the last
_PRUNING_COST = 0.1  # in tolerances: what a tent on fewer vertices may lose
# In tolerances. On a curved tent, what the knots gain is several times what is then left. A flat
# one can stall, so there, and for a tight tolerance, a whole later round must gain little.
_LAST_KNOT_GAIN, _LAST_ROUND_GAIN = 4, 0.7


def local_metric_steps(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Yield the best tent so far after each iteration, until it is within the tolerance."""
    return _rounds(start, goal) if takes_rounds(start.problem, goal) else _annealing(start, goal)


def takes_rounds(problem: Problem, goal: Goal) -> bool:
    """Few poles matter in two dimensions, unless most are on the hull or weigh little."""
    n, d = problem.points.shape
    return (
        d == 2
        and goal.may_drop_poles
        and n >= _FEWEST_FOR_ROUNDS
        and goal.tol <= _LOOSEST_FOR_ROUNDS
        and len(problem.hull.vertices) < _MOST_HULL_SHARE * n
        and not (goal.confirm and problem.has_light_poles)
    )


def _first_temperature(tuning: Tuning, goal: Goal) -> float:
    return tuning.warm_temperature if goal.warm else tuning.cold_temperature


def _annealing(start: Tent, goal: Goal) -> Iterator[Progress]:
    """One search on all the poles, run again from its end while that is in doubt."""
    n, d = start.problem.points.shape
    doubtful = goal.tol < DEFAULT_TOL or n < _FEW_POLES or start.problem.has_light_poles
    careful = CAREFUL_SOLID if d > 2 else CAREFUL
    tuning = BRISK_SOLID if d > 2 and not doubtful else careful
    schedule = Schedule(tuning, goal.tol, _first_temperature(tuning, goal))
    search, reheated = LocalMetric(start, schedule), False
    for iteration in count(1):
        search.step()
        settled = schedule.settled()
        if settled and schedule.tuning is not careful and schedule.roughness > _SMOOTH_ENOUGH:
            schedule.tuning, settled = careful, False
        if reheated:
            trusted = schedule.gain(schedule.n_steps) < _CONFIRMING_GAIN * goal.tol
        else:
            trusted = not (goal.confirm and (doubtful or iteration >= _TROUBLE_ITERATIONS))
        yield Progress(search.best, settled and trusted)
        if settled:
            schedule.tuning, reheated = careful, True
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
        noise = np.random.default_rng(0).random(len(start.heights))
        start = pitch(start.problem, start.draped[0] - _SINKING * temperature * noise)
    return LocalMetric(start, Schedule(tuning, tol, temperature))


def _rounds(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Survey all the poles, settle the tent on its knots alone, and repeat while that gains much.

    Poles in the middle of a flat face only stiffen the metric, which slows the face's own moves.
    """
    best, temperature, warm = start, _first_temperature(SURVEY, goal), goal.warm
    before, wary = -np.inf, False
    for _ in range(_MOST_ROUNDS):
        survey = _survey(best, THOROUGH_SURVEY if wary else SURVEY, goal.tol, temperature, warm)
        while not survey.schedule.settled():
            survey.step()
            best = _better(best, survey.best)
            yield Progress(best, False)
        surveyed, temperature = survey.best.log_likelihood, survey.schedule.temperature

        knots = find_knots(survey.best, goal.tol)
        del survey  # its metric is the largest thing in memory
        wary = wary or knots.flat or goal.tol < DEFAULT_TOL
        tuning = THOROUGH_KNOTS if wary else KNOTS
        search = LocalMetric(knots.tent, Schedule(tuning, goal.tol, _KNOT_HEAT * temperature))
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
            done = result.log_likelihood - surveyed < _LAST_KNOT_GAIN * goal.tol
        yield Progress(best, done)
        before, warm = best.log_likelihood, True
        temperature = max(_NEXT_HEAT * temperature, _LEAST_NEXT_HEAT * goal.tol)
    yield from _annealing(best, goal._replace(warm=True))


def _better(tent: Tent, other: Tent) -> Tent:
    return other if other.log_likelihood > tent.log_likelihood else tent
