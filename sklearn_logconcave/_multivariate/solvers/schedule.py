"""When the local-metric solver cools, how much it remembers, and when it stops.

Near the optimum the iterates jitter among kinks, and fall short by about a fifth of the decrease
that a step predicts. Cooling shrinks the jitter, but cooling too early freezes the search.
"""

import math

from .tunings import Tuning

_COLDEST = 1e-16
_STEADY_TEMPERATURE = 6e-4
_SAMPLE = 25  # simplices read for the sake of each vertex
_TRUSTED_EFFICIENCY = 0.7  # actual over predicted gain, from which a step did as predicted

# Care divides the rates of cooling and fading, and multiplies the conjugate-gradient steps.
DEFAULT_TOL = 1e-4
_CARE_PER_DIGIT = 0.4  # for each digit of tolerance beyond the default
_SMOOTH_RATIO = 2.8  # predicted decrease over temperature, on ordinary data
_ROUGHNESS_RATE = 0.2  # the weight of the latest step in the running roughness
_ROUGH_MEMORY, _ROUGH_CG, _ROUGH_COOLING = 0.35, 0.7, 0.2  # care added by a unit of roughness
_ROUGH_SAMPLE = 3  # a power: the few stiff kinks of a rough problem must not be missed

_DECREASE_RATE = 0.3  # the weight of the latest step in the typical decrease
_SETBACK = 3  # in typical decreases
_REHEATED_DECREASE = 50  # in tolerances


class Schedule:
    """The annealing of one search. Each iteration calls `allow`, steps, and calls `record`.

    Attributes
    ----------
    temperature : float
        Softens the kinks in the metric. Higher means longer steps, and more jitter.
    typical_decrease : float
        A running geometric mean of what the steps predict: the size of the jitter.
    roughness : float
        Zero for ordinary data. It grows where steps predict far more than the temperature
        explains, as for points in convex position; those need more memory and patience.
    travelling : bool
        Whether the last step had to be shortened, and did as predicted.
    """

    def __init__(self, tuning: Tuning, tol: float, temperature: float) -> None:
        self.tuning, self.tol, self.temperature = tuning, tol, temperature
        self.roughness = 0.0
        self.travelling = False
        self.typical_decrease = 0.0
        self._care = 1 + _CARE_PER_DIGIT * max(math.log10(DEFAULT_TOL / tol), 0)
        self._decrease = 0.0  # what the last step would have predicted at its full length
        self._gains: list[float] = []  # of each step since the last reheating, on the best value
        self._predicted: list[float] = []

    @property
    def memory(self) -> float:
        return 1 - (1 - self.tuning.memory) / (self._care + _ROUGH_MEMORY * self.roughness)

    @property
    def cg_steps(self) -> int:
        return round(self.tuning.cg_steps * (self._care + _ROUGH_CG * self.roughness))

    @property
    def sample(self) -> float:
        return _SAMPLE * self._care * (1 + self.roughness) ** _ROUGH_SAMPLE

    @property
    def setback(self) -> float:
        """A step that adds more to the objective is taken back."""
        return min(_SETBACK * self.typical_decrease, self.tuning.worst_setback * self.temperature)

    @property
    def n_steps(self) -> int:
        return len(self._gains)

    def gain(self, steps: int) -> float:
        """Over so many of the latest steps."""
        return sum(self._gains[-steps:])

    def allow(self, decrease: float) -> float:
        """Note a step's predicted decrease, and return the step's scale."""
        allowed = min(decrease, self.tuning.trust * self.temperature)
        self._decrease = decrease
        self._predicted.append(allowed)
        kept = self.typical_decrease if self._gains else allowed
        self.typical_decrease = kept ** (1 - _DECREASE_RATE) * allowed**_DECREASE_RATE
        return allowed / decrease

    def record(self, gain: float, descent: float) -> None:
        """Note how much the step improved on the best log-likelihood, and the lowest objective."""
        self._gains.append(gain)
        allowed = self._predicted[-1]
        self.travelling = allowed < self._decrease and descent > _TRUSTED_EFFICIENCY * allowed
        if self.travelling:
            self.temperature *= self.tuning.travel_heat
        self._cool()

    def _cool(self) -> None:
        tuning = self.tuning
        cooling = 1 - (1 - tuning.cooling) / (self._care + _ROUGH_COOLING * self.roughness)
        factor = math.sqrt(cooling)
        if self.n_steps >= tuning.window:
            excess = max(math.log(self._decrease / (_SMOOTH_RATIO * self.temperature)), 0)
            self.roughness += _ROUGHNESS_RATE * (excess - self.roughness)

            # Steps that deliver what they predict are still travelling, and need the heat.
            efficiency = self.gain(tuning.window) / sum(self._predicted[-tuning.window :])
            log_factor = math.log(cooling) * (1 - efficiency / tuning.steady_efficiency)
            factor = math.exp(min(log_factor, math.log(tuning.fastest_warming)))
        self.temperature = min(max(self.temperature * factor, _COLDEST), tuning.hottest)

    def settled(self) -> bool:
        """Whether both the jitter and the recent progress are small against the tolerance."""
        if self.typical_decrease >= self.tuning.last_decrease * self.tol:
            return False
        excess = self.n_steps - self.tuning.usual_steps
        watch = max(self.n_steps // 5, excess // 2, self.tuning.watch)
        return (
            self.n_steps >= max(watch + 1, self.tuning.fewest_steps)
            and self.gain(watch) < self.tuning.last_gain * self.tol
        )

    def reheat(self) -> None:
        """Return to a jitter well above the tolerance, and cool more carefully this time."""
        self._gains, self._predicted = [], []
        self._care += 1
        factor = _REHEATED_DECREASE * self.tol / self.typical_decrease
        self.temperature = min(factor * self.temperature, self.tuning.hottest)


class SteadySchedule(Schedule):
    """For weights that keep changing: the optimum moves, so the search never cools."""

    def _cool(self) -> None:
        self.temperature = _STEADY_TEMPERATURE
