"""The local-metric solver: Newton-like steps in a metric read off the tent's kinks.

It minimises sigma(y) = integral exp(tent(y)) - weights . y. Each step solves with a fading
average of recent metrics, since any one triangulation shows only some of the kinks nearby.
"""

import numpy as np

from ..._core.arrays import Floats
from ..geometry.order import ranks_of
from ._average import FadingAverage
from ._conjugate import ConjugateGradients
from ._kinks import Metric
from ._poles import inner, least_curvatures, moved_heights, pole_temperatures
from .problem import Problem
from .schedule import Schedule
from .tent import Tent, pitch

_CAUTION_LOST, _CAUTION_GAINED = 3, 2  # the steps' factor after a setback, and after a success
_CG_TOL = 1e-3
_FORGOTTEN_AFTER = 1.5  # e-foldings of the average
# A vertex in many simplices has little mass in each, which softens its folds as heat does. So its
# temperature falls with a power of their number.
_UNCROWDED, _CROWDING = 25, 0.6


class LocalMetric:
    """The state of a search: where it stands, the best tent so far, and the average metric."""

    def __init__(self, start: Tent, schedule: Schedule) -> None:
        self.schedule = schedule
        self.best, self._faded = start, 0.0
        # A sweep stalls at a row that needs the one before, so successive rows are no neighbours.
        rows = ranks_of(start.problem.points[:, 0])
        self._metric, self._average = Metric(rows), FadingAverage(len(rows))
        self._solver = ConjugateGradients(self._average, rows)
        self.go_to(start)

    def go_to(self, tent: Tent) -> None:
        """Go on from another tent, with the metric as it is."""
        self.current = self._trial = tent
        self._lowest, self._move = tent.objective, np.zeros(len(tent.heights))
        self._caution = 1.0

    def step(self) -> None:
        current, tuning = self.current, self.schedule.tuning
        uphill, length = self._newton_step()
        heights, draped = current.heights, current.draped[0]
        heights = moved_heights(heights, draped, uphill, self._move, length, tuning.steepest_rise)

        self._trial = trial = pitch(current.problem, heights)
        gain = max(0.0, trial.log_likelihood - self.best.log_likelihood)
        self.best = trial if gain else self.best
        self.schedule.record(gain, self._lowest - trial.objective)
        self._lowest = min(self._lowest, trial.objective)
        if trial.objective < current.objective + self.schedule.setback:
            self.current, self._caution = trial, min(_CAUTION_GAINED * self._caution, 1.0)
        else:
            self._move.fill(0)
            self._caution /= _CAUTION_LOST

    def _newton_step(self) -> tuple[Floats, float]:
        """The metric's uphill direction, and the negative multiple of it to take."""
        schedule, gradient = self.schedule, self.current.subgradient
        memory = schedule.memory
        self._faded += 1 - memory
        if self._faded > _FORGOTTEN_AFTER:
            self._average.forget()
            self._faded = 0.0
        # A step that is taken back still teaches the metric about the kinks it ran into.
        self._read_metric(self._trial)
        self._average.add(memory, self._metric, schedule.latest_share)

        min_scales = least_curvatures(self.current.heights, gradient)
        uphill = self._solver.solve(gradient, schedule.cg_steps, _CG_TOL, min_scales)
        decrease = inner(gradient, uphill)
        if not 0 < decrease < np.inf:
            uphill, decrease = np.zeros_like(uphill), 1e-30
        return uphill, -self._caution * schedule.tuning.stride * schedule.allow(decrease)

    def _read_metric(self, tent: Tent) -> None:
        schedule, tuning, weights = self.schedule, self.schedule.tuning, tent.problem.weights
        mesh, heights, hosts = tent.mesh, tent.heights, tent.draped[1]
        temperatures = pole_temperatures(
            heights, weights, hosts, schedule.temperature, tuning.hidden_heat
        )
        if tent.problem.points.shape[1] > 2:
            temperatures *= _shares(tent, _UNCROWDED) ** _CROWDING
        worth_sampling = mesh.simplices.size >= schedule.sample * len(weights)
        probabilities = _shares(tent, schedule.sample) if worth_sampling else None
        self._metric.read(mesh, heights, tent.masses, hosts, weights, temperatures, probabilities)

    def reweigh(self, problem: Problem) -> None:
        """Go on with other weights on the same points; the metric is still nearly right."""
        tents = {id(tent): tent.under(problem) for tent in (self.best, self.current, self._trial)}
        self.best, self.current = tents[id(self.best)], tents[id(self.current)]
        self._trial, self._lowest = tents[id(self._trial)], self.current.objective


def _shares(tent: Tent, count: float) -> Floats:
    """For each vertex, the share of its simplices that `count` of them make up."""
    return count / np.maximum(tent.degrees, count)
