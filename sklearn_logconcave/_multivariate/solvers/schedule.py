"""How hot the local-metric search runs, how much it remembers, and how long a round lasts.

Near the optimum the iterates jitter among kinks, and fall short by about a fifth of the decrease
that a step predicts. Cooling shrinks the jitter, but cooling too early freezes the search.
"""

import math

from .tunings import Annealed, Polished, Tuning

DEFAULT_TOL = 1e-4
_COLDEST, _HOTTEST = 1e-16, 2e-3
_STEADY_TEMPERATURE = 6e-4
_FASTEST_WARMING = 1.1
_TRUST = 75  # the most that a step may predict, in temperatures
_TRUSTED_EFFICIENCY = 0.7  # actual over predicted gain, from which a step did as predicted
_TRAVEL_HEAT = 2.2  # the factor for a step that had to be shortened, and did as predicted
_WINDOW = 3  # the fewest steps over which gains are measured
_WATCHED_SHARE = 0.15  # of a long run, since it may be creeping
_SLOWEST_DECAY = 0.9  # of the gains, from one such stretch to the next

# Accuracy divides the rates of cooling and fading.
_CARE_PER_DIGIT, _CARE_PER_ROUND = 0.6, 0.4  # the digits are those beyond the default tolerance
_SMOOTH_RATIO = 2.8  # predicted decrease over temperature, on ordinary data
_ROUGHNESS_RATE = 0.2  # the weight of the latest step in the running roughness
_SAMPLE = 8  # simplices read for the sake of each vertex
_ROUGH_SAMPLE = 2  # a power: the few stiff kinks of a rough problem must not be missed

_DECREASE_RATE = 0.3  # the weight of the latest step in the typical decrease
_SETBACK = 3  # in typical decreases
_WORST_SETBACK = 120  # in temperatures: the search would freeze before it had made up for more


class Schedule:
    """Each iteration calls `allow`, steps, and calls `record`.

    Attributes
    ----------
    temperature : float
        Softens the kinks in the metric. Higher means longer steps, and more jitter.
    typical_decrease : float
        A running geometric mean of what the steps predict: the size of the jitter.
    roughness : float
        Zero for ordinary data. It grows where steps predict far more than the temperature
        explains, as on wide flat faces; those need more memory and patience.
    """

    def __init__(self, tuning: Tuning, tol: float, warm: bool) -> None:
        self.tuning, self.tol = tuning, tol
        # A first round has far to go, whatever the tolerance.
        self.temperature = tuning.warm_heat * DEFAULT_TOL if warm else tuning.cold_heat
        self.roughness = self.typical_decrease = 0.0
        self._least_care = 1 + _CARE_PER_DIGIT * max(math.log10(DEFAULT_TOL / tol), 0)
        self._decrease = 0.0  # what the last step would have predicted at its full length
        self._gains: list[float] = []  # of each step of this round, on the best value
        self._predicted: list[float] = []

    @property
    def care(self) -> float:
        return self._least_care + self.tuning.wariness * self.roughness

    @property
    def memory(self) -> float:
        return 1 - self.tuning.fading / self.care

    @property
    def latest_share(self) -> float:
        """Less with more care, since it stiffens a faint crease that has yet to grow."""
        return self.tuning.latest_share / self.care

    @property
    def cg_steps(self) -> int:
        return math.ceil(self.tuning.cg_steps * self.care)

    @property
    def sample(self) -> float:
        return _SAMPLE * self._least_care * (1 + self.roughness) ** _ROUGH_SAMPLE

    @property
    def setback(self) -> float:
        """A step that adds more to the objective is taken back."""
        return min(_SETBACK * self.typical_decrease, _WORST_SETBACK * self.temperature)

    def allow(self, decrease: float) -> float:
        """Note a step's predicted decrease, and return the step's scale."""
        allowed = min(decrease, _TRUST * self.temperature)
        self._decrease = decrease
        self._predicted.append(allowed)
        kept = self.typical_decrease if self._gains else allowed
        self.typical_decrease = kept ** (1 - _DECREASE_RATE) * allowed**_DECREASE_RATE
        return allowed / decrease

    def record(self, gain: float, descent: float) -> None:
        """Note how much the step improved on the best log-likelihood, and the lowest objective."""
        self._gains.append(gain)
        allowed = self._predicted[-1]
        if allowed < self._decrease and descent > _TRUSTED_EFFICIENCY * allowed:
            self.temperature *= _TRAVEL_HEAT
        self._adapt()
        self.temperature = min(max(self.temperature, _COLDEST), _HOTTEST)

    def round_is_over(self) -> bool:
        return False

    def _adapt(self) -> None:
        if len(self._predicted) >= _WINDOW:  # of all rounds, since one may be shorter than that
            excess = max(math.log(self._decrease / (_SMOOTH_RATIO * self.temperature)), 0)
            self.roughness += _ROUGHNESS_RATE * (excess - self.roughness)


class SteadySchedule(Schedule):
    """For weights that keep changing: the optimum moves, so the search never cools."""

    def _adapt(self) -> None:
        self.temperature = _STEADY_TEMPERATURE


class Annealing(Schedule):
    """A round cools until the jitter, and what gains that fall as of late would add, are small."""

    tuning: Annealed

    def _adapt(self) -> None:
        super()._adapt()
        cooling = 1 - self.tuning.cooling / self.care
        if len(self._gains) < _WINDOW:
            self.temperature *= math.sqrt(cooling)
            return
        # Steps that deliver what they predict are still travelling, and need the heat.
        efficiency = sum(self._gains[-_WINDOW:]) / sum(self._predicted[-_WINDOW:])
        power = 1 - efficiency * self.care / self.tuning.steady_efficiency
        self.temperature *= math.exp(min(math.log(cooling) * power, math.log(_FASTEST_WARMING)))

    def round_is_over(self) -> bool:
        tuning, n_steps = self.tuning, len(self._gains)
        watch = max(int(_WATCHED_SHARE * n_steps), _WINDOW)
        earlier, latest = sum(self._gains[-2 * watch : -watch]), sum(self._gains[-watch:])
        rate = min(latest / (earlier + 1e-300), _SLOWEST_DECAY)
        return (
            n_steps >= tuning.fewest_steps * self._least_care
            and self.typical_decrease * math.sqrt(self.care) < tuning.last_decrease * self.tol
            and latest * rate / (1 - rate) * self.care < tuning.gain_left * self.tol
        )

    def next_round(self) -> None:
        self.temperature = min(self.tuning.warm_heat * self.tol, _HOTTEST)
        self._least_care += _CARE_PER_ROUND
        self._gains, self.roughness = [], 0.0


class Stirring(Schedule):
    """A round is a few steps that only change the triangulation: a polish takes out the jitter."""

    tuning: Polished

    def __init__(self, tuning: Polished, tol: float, warm: bool) -> None:
        super().__init__(tuning, tol, warm)
        self._steps = tuning.warm_steps if warm else tuning.cold_steps

    def round_is_over(self) -> bool:
        return len(self._gains) >= round(self._steps)

    def next_round(self, gain: float) -> None:
        tuning = self.tuning
        # A rough problem cools more slowly, or a far outlier's pole freezes before it has arrived.
        kept = tuning.kept_heat ** (1 / (1 + self.roughness))
        heat = max(tuning.heat_per_gain * gain, kept * self.temperature)
        self.temperature = min(heat, tuning.most_heat * DEFAULT_TOL * (1 + self.roughness))
        self._gains, self._steps = [], tuning.steps * self.care
