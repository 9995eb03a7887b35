"""The local-metric solver's fitted constants: one preset for each kind of round.

benchmarks/tune.py fits them to real and simulated problems, and reports on others. The rules for
ending are then made stricter by hand, until benchmarks/accuracy.py has no shortfall near `tol`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Temperatures are in mean log-likelihood: a kink nearer than that counts as touched."""

    cold_heat: float  # the first temperature, without an earlier fit
    warm_heat: float  # and with one, in tolerances
    fading: float  # the share of the average metric that a step replaces
    cg_steps: float
    wariness: float  # the care that a unit of roughness adds
    rough_cg: float  # and the share of the conjugate-gradient steps

    hidden_heat: float  # the temperature's factor for a pole under the tent
    stride: float  # the step's length, in Newton steps
    first_caution: float  # the first step's factor: one tent shows few of the kinks
    steepest_rise: float  # of one pole, in mean steps

    # To end the fit.
    doubt: float  # the share of the jitter that counts as left to gain
    agreement: float  # in tolerances: what may be left


@dataclass(frozen=True)
class Annealed(Tuning):
    cooling: float  # the share of the temperature that a step without a gain takes away
    steady_efficiency: float  # actual over predicted gain at which the temperature holds
    # To end a round, in tolerances: the typical decrease, and the gain over the last of it.
    last_decrease: float
    last_gain: float
    fewest_steps: float  # a warm search gains nothing while its metric forms
    calm: float  # the most roughness at which one round is enough


@dataclass(frozen=True)
class Polished(Tuning):
    cold_steps: float  # of the first round, without an earlier fit
    warm_steps: float  # and with one
    steps: float  # of a later round, on smooth data
    heat_per_gain: float  # the next temperature, over the last round's gain
    kept_heat: float  # the least share: a hot round that gains nothing proves nothing
    most_heat: float  # in tolerances, on smooth data

    dropped_sag: float  # in tolerances: the mean squared sinking where vertices are dropped
    fewest_knots: float  # times n^(2/3): a new crease can only start at a vertex
    precision: float  # of a polish, in tolerances


ANNEALED = Annealed(
    cold_heat=0.00036,
    warm_heat=3.5,
    fading=0.49,
    cg_steps=11,
    wariness=0.7,
    rough_cg=0.72,
    hidden_heat=1.9,
    stride=0.88,
    first_caution=0.95,
    steepest_rise=210,
    doubt=0,
    agreement=0.6,
    cooling=0.74,
    steady_efficiency=0.39,
    last_decrease=2,
    last_gain=0.6,
    fewest_steps=5,
    calm=4,
)
POLISHED = Polished(
    cold_heat=0.002,
    warm_heat=16,
    fading=0.5,
    cg_steps=7.5,
    wariness=0.36,
    rough_cg=0.12,
    hidden_heat=3.6,
    stride=0.55,
    first_caution=0.95,
    steepest_rise=5,
    doubt=0.078,
    agreement=0.5,
    cold_steps=11,
    warm_steps=6,
    steps=1.9,
    heat_per_gain=0.33,
    kept_heat=0.13,
    most_heat=3.3,
    dropped_sag=0.006,
    fewest_knots=2,
    precision=0.16,
)
