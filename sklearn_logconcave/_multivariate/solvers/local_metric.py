"""The local-metric solver: Newton-like steps in a metric read off the tent's kinks.

It minimises sigma(y) = integral exp(tent(y)) - weights . y. Each step solves with a fading
average of recent metrics, since any one triangulation shows only some of the kinks nearby.
"""

from collections.abc import Iterator

import numpy as np

from ..._core.arrays import Floats, weighted_sum
from ._average import FadingAverage
from ._kinks import local_metric
from .problem import Problem
from .protocol import Goal, Progress
from .schedule import Schedule
from .tent import Tent, pitch

_MOMENTUM = 0.12
_SETBACK = 3  # in typical decreases: a step that loses more is taken back
_CAUTION_LOST, _CAUTION_GAINED = 3, 2  # the steps' factor after a setback, and after a success
_FORGOTTEN_AFTER = 2  # e-foldings of the average
_CG_TOL = 1e-3
_LONGEST_MOVE, _LONGEST_RELATIVE_MOVE = 0.5, 0.35  # of a pole: in height, or of its depth
_SOFT_DEPTH = 5  # below which kinks soften


class LocalMetric:
    """The state of a search: where it stands, the best tent so far, and the average metric."""

    def __init__(self, start: Tent, schedule: Schedule) -> None:
        self.schedule = schedule
        self.best = self._current = self._trial = start
        self._average = FadingAverage(len(start.heights))
        self._move: Floats | float = 0.0
        self._caution, self._faded = 1.0, 0.0

    def step(self) -> None:
        current = self._current
        limit = np.maximum(_LONGEST_MOVE, _LONGEST_RELATIVE_MOVE * _depths(current))
        self._move = (self._newton_step() + _MOMENTUM * self._move).clip(-limit, limit)

        self._trial = trial = pitch(current.problem, current.heights + self._move)
        if trial.log_likelihood > self.best.log_likelihood:
            self.best = trial
        if trial.objective < current.objective + _SETBACK * self.schedule.typical_decrease:
            self._current, self._caution = trial, min(_CAUTION_GAINED * self._caution, 1.0)
        else:
            self._move, self._caution = 0.0, self._caution / _CAUTION_LOST

    def _newton_step(self) -> Floats:
        schedule, gradient = self.schedule, self._current.subgradient
        self._faded += 1 - schedule.memory
        if self._faded > _FORGOTTEN_AFTER:
            self._average.forget()
            self._faded = 0.0
        # A step that is taken back still teaches the metric about the kinks it ran into.
        self._average.add(schedule.memory, *_metric(self._trial, schedule.temperature))

        step = self._average.solve(-gradient, schedule.cg_steps, _CG_TOL)
        decrease = -float(weighted_sum(gradient, step))
        if not 0 < decrease < np.inf:
            step, decrease = np.zeros_like(step), 1e-30
        return step * (self._caution * schedule.allow(decrease, self.best.log_likelihood))

    def return_to_best(self) -> None:
        self._current, self._move = self.best, 0.0

    def reweigh(self, problem: Problem) -> None:
        """Go on with other weights on the same points; the metric is still nearly right."""
        tents = {id(tent): tent.under(problem) for tent in (self.best, self._current, self._trial)}
        self.best, self._current = tents[id(self.best)], tents[id(self._current)]
        self._trial = tents[id(self._trial)]


def local_metric_steps(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Yield the best tent so far after each iteration, until it is within the tolerance."""
    schedule = Schedule(goal, start.problem)
    search = LocalMetric(start, schedule)
    while True:
        search.step()
        settled = schedule.settled()
        yield Progress(search.best, settled and schedule.confirmed())
        if settled:
            schedule.reheat()
            search.return_to_best()


def _depths(tent: Tent) -> Floats:
    return tent.heights.max() - tent.heights


def _metric(tent: Tent, temperature: float) -> tuple:
    weights = tent.problem.weights
    # Deep poles move in proportion to their depth, so their kinks must be as much softer.
    temperatures = temperature * weights * np.maximum(_depths(tent) / _SOFT_DEPTH, 1)
    hosts = tent.draped[1]
    return local_metric(tent.mesh, tent.heights, tent.masses, hosts, weights, temperatures)
