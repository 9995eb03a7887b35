"""When the local-metric solver cools, how much it remembers, and when it stops.

Near the optimum the iterates jitter among kinks, and fall short by about a fifth of the decrease
that a step predicts. Cooling shrinks the jitter, but cooling too early freezes the search. The
constants were fitted on some fifty problems; benchmarks/accuracy.py checks them on others.
"""

import math

from .problem import Problem
from .protocol import Goal

# Temperatures are in mean log-likelihood: a kink nearer than that counts as touched.
_START_TEMPERATURE = 1.5e-3  # also the hottest
_SOLID_TEMPERATURE = 4e-4  # the start from three dimensions on, where each pole has more kinks
_WARM_TEMPERATURE = 3e-4
_STEADY_TEMPERATURE = 6e-4
_COLDEST = 1e-16
_COOLING = 0.77  # the factor for a step that gains nothing
_FASTEST_WARMING = 1.05
_STEADY_EFFICIENCY = 0.3  # actual over predicted gain at which the temperature holds
_WINDOW = 4  # the steps over which that is measured

# Effort on ordinary data at the default tolerance.
_MEMORY = 0.6  # what is left of the average metric after a step
_CG_STEPS, _SOLID_CG_STEPS = 12, 9
_TRUST = 85  # the most that a step may predict, in temperatures

# Care divides the rates of cooling and fading, and multiplies the conjugate-gradient steps.
_DEFAULT_TOL = 1e-4
_CARE_PER_DIGIT = 0.4  # for each digit of tolerance beyond the default
_SMOOTH_RATIO = 2.8  # predicted decrease over temperature, on ordinary data
_ROUGHNESS_RATE = 0.2  # the weight of the latest step in the running roughness
_ROUGH_MEMORY, _ROUGH_CG, _ROUGH_COOLING = 0.35, 0.7, 0.2  # care added by a unit of roughness

# Stopping. Decreases and gains are in tolerances.
_DECREASE_RATE = 0.3  # the weight of the latest step in the typical decrease
# The fewest iterations watched, the typical decrease, and the gain over the last fifth of the run.
_LIMITS = 6, 0.6, 0.5
_EASY_LIMITS = 3, 1.2, 0.4
_SMOOTH_ENOUGH = 0.5  # the most roughness of an easy problem
_CONFIRMING_GAIN = 0.3  # over a whole run after reheating
_REHEATED_DECREASE = 50  # in tolerances

# Runs that can freeze without any sign of it, and are therefore confirmed by reheating.
_TROUBLE_ITERATIONS = 60
_LIGHT_POLE = 0.2  # of the mean weight
_FEW_POLES = 30


class Schedule:
    """The annealing of one run. Each iteration calls `allow`, then asks whether it has `settled`.

    Attributes
    ----------
    temperature : float
        Softens the kinks in the metric. Higher means longer steps, and more jitter.
    typical_decrease : float
        A running geometric mean of what the steps predict: the size of the jitter.
    roughness : float
        Zero for ordinary data. It grows where steps predict far more than the temperature
        explains, as for points in convex position; those need more memory and patience.
    """

    def __init__(self, goal: Goal, problem: Problem) -> None:
        weights, self._solid = problem.weights, problem.points.shape[1] > 2
        self.tol = goal.tol
        cold = _SOLID_TEMPERATURE if self._solid else _START_TEMPERATURE
        self.temperature = _WARM_TEMPERATURE if goal.warm else cold
        self.roughness = 0.0
        self.typical_decrease = 0.0
        self._confirm = goal.confirm
        self._care = 1 + _CARE_PER_DIGIT * max(math.log10(_DEFAULT_TOL / goal.tol), 0)
        has_light_poles = weights.min() < _LIGHT_POLE * weights.mean()
        self._doubtful = self._care > 1 or has_light_poles or len(weights) < _FEW_POLES
        self._best: list[float] = []  # the best log-likelihood before each step
        self._predicted: list[float] = []  # what each step was predicted to gain
        self._cycle_start = 0  # the step of the last reheating

    @property
    def memory(self) -> float:
        return 1 - (1 - _MEMORY) / (self._care + _ROUGH_MEMORY * self.roughness)

    @property
    def cg_steps(self) -> int:
        return int(
            (_SOLID_CG_STEPS if self._solid else _CG_STEPS)
            * (self._care + _ROUGH_CG * self.roughness)
        )

    @property
    def _cycle_length(self) -> int:
        return len(self._best) - self._cycle_start

    def _gain(self, iterations: int) -> float:
        return self._best[-1] - self._best[-1 - iterations]

    def allow(self, decrease: float, best: float) -> float:
        """Record a step's predicted decrease and the best value so far; return the step's scale."""
        allowed = min(decrease, _TRUST * self.temperature)
        self._best.append(best)
        self._predicted.append(allowed)

        if self._cycle_length == 1:
            self.typical_decrease = allowed
        kept = self.typical_decrease ** (1 - _DECREASE_RATE)
        self.typical_decrease = kept * allowed**_DECREASE_RATE

        self._cool(decrease)
        return allowed / decrease

    def _cool(self, decrease: float) -> None:
        cooling = 1 - (1 - _COOLING) / (self._care + _ROUGH_COOLING * self.roughness)
        factor = math.sqrt(cooling)
        if self._cycle_length > _WINDOW:
            excess = max(math.log(decrease / (_SMOOTH_RATIO * self.temperature)), 0)
            self.roughness += _ROUGHNESS_RATE * (excess - self.roughness)

            # Steps that deliver what they predict are still travelling, and need the heat.
            efficiency = self._gain(_WINDOW) / sum(self._predicted[-_WINDOW - 1 : -1])
            log_factor = math.log(cooling) * (1 - efficiency / _STEADY_EFFICIENCY)
            factor = math.exp(min(log_factor, math.log(_FASTEST_WARMING)))
        self.temperature = min(max(self.temperature * factor, _COLDEST), _START_TEMPERATURE)

    def settled(self) -> bool:
        """Whether both the jitter and the recent progress are well below the tolerance."""
        # Nothing moves slowly in a solid problem of even weights, so its jitter says more.
        easy = self._solid and not self._doubtful and self.roughness < _SMOOTH_ENOUGH
        shortest, decrease, gain = _EASY_LIMITS if easy else _LIMITS
        watch = max(self._cycle_length // 5, shortest)
        return (
            self._cycle_length > watch
            and self.typical_decrease < decrease * self.tol
            and self._gain(watch) < gain * self.tol
        )

    def confirmed(self) -> bool:
        """Whether settling can be trusted: it came easily, or again after reheating."""
        if self._cycle_start > 0:
            return self._gain(self._cycle_length) < _CONFIRMING_GAIN * self.tol
        doubtful = self._doubtful or len(self._best) >= _TROUBLE_ITERATIONS
        return not (self._confirm and doubtful)

    def reheat(self) -> None:
        """Return to a jitter well above the tolerance, and cool more carefully this time."""
        self._cycle_start = len(self._best)
        self._care += 1
        factor = _REHEATED_DECREASE * self.tol / self.typical_decrease
        self.temperature = min(factor * self.temperature, _START_TEMPERATURE)


class SteadySchedule(Schedule):
    """For weights that keep changing: the optimum moves, so the search never cools."""

    def _cool(self, decrease: float) -> None:
        self.temperature = _STEADY_TEMPERATURE
