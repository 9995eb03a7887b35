"""The local-metric solver: Newton-like steps in a metric read off the tent's kinks.

It minimises sigma(y) = integral exp(tent(y)) - weights . y. Each step solves with a fading
average of recent metrics, since any one triangulation shows only some of the kinks nearby.
"""

from collections.abc import Iterator

import numpy as np

from ..._core.arrays import Floats, weighted_sum
from ._average import FadingAverage
from ._kinks import local_metric
from .protocol import Goal, Progress
from .schedule import Schedule
from .tent import Tent, pitch

_MOMENTUM = 0.12
_SETBACK = 3  # in typical decreases: a step that loses more is taken back


def local_metric_steps(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Yield the best tent so far after each iteration, until it is within the tolerance."""
    problem = start.problem
    schedule = Schedule(goal, problem.weights)
    average = FadingAverage(len(start.heights))
    best = current = trial = start
    move: Floats | float = 0.0
    caution, faded = 1.0, 0.0
    while True:
        faded += 1 - schedule.memory
        if faded > 2:
            average.forget()
            faded = 0.0
        # A step that is taken back still teaches the metric about the kinks it ran into.
        average.add(schedule.memory, *_metric(trial, schedule.temperature))
        step = average.solve(-current.subgradient, schedule.cg_steps, 1e-3)
        decrease = -float(weighted_sum(current.subgradient, step))
        if not 0 < decrease < np.inf:
            step, decrease = np.zeros_like(step), 1e-30
        step *= caution * schedule.allow(decrease, best.log_likelihood)
        limit = np.maximum(0.5, 0.35 * _depths(current))
        move = (step + _MOMENTUM * move).clip(-limit, limit)

        trial = pitch(problem, current.heights + move)
        if trial.log_likelihood > best.log_likelihood:
            best = trial
        if trial.objective < current.objective + _SETBACK * schedule.typical_decrease:
            current, caution = trial, min(2 * caution, 1.0)
        else:
            move, caution = 0.0, caution / 3

        settled = schedule.settled()
        converged = settled and schedule.confirmed()
        yield Progress(best, converged)
        if settled:
            schedule.reheat()
            current, move = best, 0.0


def _depths(tent: Tent) -> Floats:
    return tent.heights.max() - tent.heights


def _metric(tent: Tent, temperature: float) -> tuple:
    weights = tent.problem.weights
    # Deep poles move in proportion to their depth, so their kinks must be as much softer.
    temperatures = temperature * weights * np.maximum(_depths(tent) / 5, 1)
    hosts = tent.draped[1]
    return local_metric(tent.mesh, tent.heights, tent.masses, hosts, weights, temperatures)
