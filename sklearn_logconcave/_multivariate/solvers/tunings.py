"""The local-metric solver's fitted constants: one preset for each kind of round.

benchmarks/tune.py fits them to real and simulated problems, and reports on others. The rules for
ending are then set by hand, so that shortfalls over `tol` are rare: see benchmarks/accuracy.py.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Temperatures are in mean log-likelihood: a kink nearer than that counts as touched."""

    cold_heat: float  # the first temperature, without an earlier fit
    warm_heat: float  # and with one, in tolerances
    fading: float  # the share of the average metric that a step replaces
    latest_share: float  # what the present tent's kinks count besides: the step meets them first
    cg_steps: float  # on smooth data
    wariness: float  # the care that a unit of roughness adds

    hidden_heat: float  # the temperature's factor for a pole under the tent
    stride: float  # the step's length, in Newton steps
    steepest_rise: float  # of one pole, in mean steps
    agreement: float  # in tolerances: what may be left to gain when the fit ends


@dataclass(frozen=True)
class Annealed(Tuning):
    cooling: float  # the share of the temperature that a step without a gain takes away
    steady_efficiency: float  # actual over predicted gain at which the temperature holds
    # To end a round, in tolerances: the typical decrease, and what is left to gain.
    last_decrease: float
    gain_left: float
    fewest_steps: float  # a warm search gains nothing while its metric forms
    calm: float  # the most roughness at which one round is enough


@dataclass(frozen=True)
class Polished(Tuning):
    cold_steps: float  # of the first round, without an earlier fit
    warm_steps: float  # and with one
    steps: float  # of a later round, on smooth data
    heat_per_gain: float  # the next temperature, over the last round's gain
    kept_heat: float  # the least share, on smooth data: a hot round without gain proves nothing
    most_heat: float  # in tolerances, on smooth data
    precision: float  # of a polish, in tolerances
    doubt: float  # the share of the jitter that counts as left to gain


ANNEALED = Annealed(
    cold_heat=0.0004,
    warm_heat=3.5,
    fading=0.49,
    latest_share=0.3,
    cg_steps=10,
    wariness=0.7,
    hidden_heat=1.9,
    stride=0.9,
    steepest_rise=200,
    agreement=0.6,
    cooling=0.74,
    steady_efficiency=0.5,
    last_decrease=1,
    gain_left=0.2,
    fewest_steps=5,
    calm=4,
)
POLISHED = Polished(
    cold_heat=0.002,
    warm_heat=29,
    fading=0.52,
    latest_share=0.2,
    cg_steps=9,
    wariness=0.15,
    hidden_heat=6.7,
    stride=0.38,
    steepest_rise=3.8,
    doubt=0.026,
    agreement=0.29,
    cold_steps=7.7,
    warm_steps=4.7,
    steps=2,
    heat_per_gain=0.46,
    kept_heat=0.05,
    most_heat=5.1,
    precision=0.17,
)
