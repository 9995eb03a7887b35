"""The local-metric solver's fitted constants: one preset for each kind of search.

benchmarks/tune.py fits them to real and simulated problems, and reports on others. The rules for
ending are then made stricter by hand, until benchmarks/accuracy.py has no shortfall near `tol`.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    """Temperatures are in mean log-likelihood: a kink nearer than that counts as touched."""

    cold_heat: float  # the first temperature, without an earlier fit
    warm_heat: float  # and with one, in tolerances
    cooling: float  # the share of the temperature that a step without a gain takes away
    steady_efficiency: float  # actual over predicted gain at which the temperature holds
    fading: float  # the share of the average metric that a step replaces
    cg_steps: float
    wariness: float  # the care that a unit of roughness adds
    rough_cg: float  # and the share of the conjugate-gradient steps

    hidden_heat: float  # the temperature's factor for a pole under the tent
    stride: float  # the step's length, in Newton steps
    first_caution: float  # the first step's factor: one tent shows few of the kinks
    steepest_rise: float  # of one pole, in mean steps
    worst_setback: float  # in temperatures: a step that loses more is taken back

    # To settle, in tolerances: the typical decrease, and the gain over the last of the run.
    last_decrease: float
    last_gain: float
    fewest_steps: float  # a warm search gains nothing while its metric forms
    # To end the fit.
    calm: float  # the most roughness in a first round
    agreement: float  # in tolerances: between two rounds, or between a survey and its knots


# One search on all the poles.
WHOLE = Tuning(
    cold_heat=2.7e-4,
    warm_heat=3.5,
    cooling=0.74,
    steady_efficiency=0.39,
    fading=0.49,
    cg_steps=11,
    wariness=0.7,
    rough_cg=0.72,
    hidden_heat=1.9,
    stride=0.88,
    first_caution=0.95,
    steepest_rise=210,
    worst_setback=120,
    last_decrease=2,
    last_gain=0.6,
    fewest_steps=5,
    calm=5.5,
    agreement=1,
)
# In two dimensions: on all the poles to see which matter, and then on those alone.
SURVEY = Tuning(
    cold_heat=2e-3,
    warm_heat=6,
    cooling=0.57,
    steady_efficiency=0.16,
    fading=0.45,
    cg_steps=5.5,
    wariness=0.26,
    rough_cg=0.85,
    hidden_heat=4.6,
    stride=1.1,
    first_caution=0.13,
    steepest_rise=4.4,
    worst_setback=190,
    last_decrease=79,
    last_gain=3.3,
    fewest_steps=8.4,
    calm=3.5,
    agreement=4.1,
)
KNOTS = Tuning(
    cold_heat=2e-3,
    warm_heat=1.5,
    cooling=0.34,
    steady_efficiency=0.29,
    fading=0.59,
    cg_steps=17,
    wariness=0.43,
    rough_cg=0.49,
    hidden_heat=1,
    stride=0.71,
    first_caution=0.22,
    steepest_rise=44,
    worst_setback=7.9,
    last_decrease=1.4,
    last_gain=1.5,
    fewest_steps=6.5,
    calm=2.4,
    agreement=1,
)
