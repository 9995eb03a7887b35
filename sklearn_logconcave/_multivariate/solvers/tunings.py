"""The local-metric solver's constants, for each kind of search.

They were fitted by minimising the work to come well within `tol`, on about a thousand simulated
problems; benchmarks/accuracy.py checks them on others.
"""

import math
from typing import NamedTuple


class Tuning(NamedTuple):
    """Temperatures are in mean log-likelihood: a kink nearer than that counts as touched."""

    cold_temperature: float = 1.5e-3  # to start from, without an earlier fit
    warm_temperature: float = 3e-4
    hottest: float = 1.5e-3
    cooling: float = 0.77  # the factor for a step that gains nothing
    fastest_warming: float = 1.05
    travel_heat: float = 2  # the factor for a step that had to be shortened, and did as predicted
    steady_efficiency: float = 0.3  # actual over predicted gain at which the temperature holds
    window: int = 4  # the steps over which that is measured

    memory: float = 0.6  # what is left of the average metric after a step
    forgotten_after: float = 2  # e-foldings of the average
    soft_depth: float = 5  # below which kinks soften
    hidden_heat: float = 1  # the temperature's factor for a pole under the tent
    rim_heat: float = 1  # and for a deep one on the hull, where slivers make the metric too stiff
    # A vertex in many simplices has little mass in each, which softens its folds as heat does.
    crowding: float = 0  # so its temperature falls with this power of their number
    cg_steps: int = 12

    trust: float = 85  # the most that a step may predict, in temperatures
    worst_setback: float = math.inf  # in temperatures: a step that loses more is taken back
    stride: float = 1  # the step's length, in Newton steps
    first_caution: float = 1  # the first step's factor: one tent shows few of the kinks
    steepest_rise: float | None = None  # of one pole, in mean steps
    momentum: float = 0.12
    pull: float = 0  # the share of its gap by which a hidden pole is raised besides

    # To stop, in tolerances: the typical decrease, and the gain over the last fifth of the run.
    last_decrease: float = 0.6
    last_gain: float = 0.5
    watch: int = 6  # the fewest iterations over which that gain is taken
    usual_steps: int = 10**6  # beyond which it may be creeping, and half the excess is watched
    fewest_steps: int = 0  # a warm search gains nothing while its metric forms


# For any problem, however rough or unevenly weighted.
CAREFUL = Tuning()
# From three dimensions on, each pole has more kinks.
CAREFUL_SOLID = CAREFUL._replace(cold_temperature=8e-4, crowding=0.6)

# A solid problem of even weights seldom creeps, so it can be cooled fast.
BRISK_SOLID = Tuning(
    cold_temperature=3e-4,
    warm_temperature=3e-4,
    hottest=3.4e-3,
    cooling=0.58,
    fastest_warming=1.02,
    travel_heat=2.5,
    steady_efficiency=0.7,
    memory=0.5,
    forgotten_after=1,
    soft_depth=3.5,
    crowding=0.6,
    cg_steps=8,
    trust=60,
    stride=1.1,
    first_caution=0.9,
    momentum=0,
    pull=0.5,
    last_decrease=1.3,
    last_gain=0.55,
    watch=3,
    usual_steps=14,
)

# In two dimensions: on all the poles to see which matter, and then on those alone.
SURVEY = Tuning(
    cold_temperature=1.15e-3,
    warm_temperature=1.3e-3,
    cooling=0.7,
    fastest_warming=1.13,
    steady_efficiency=0.2,
    window=3,
    memory=0.46,
    forgotten_after=1.45,
    soft_depth=10,
    hidden_heat=4.2,
    rim_heat=12,
    cg_steps=6,
    stride=1.16,
    first_caution=0.32,
    steepest_rise=7,
    momentum=0.11,
    pull=0.28,
    last_decrease=29,
    last_gain=2.9,
    watch=3,
    fewest_steps=9,
)
KNOTS = Tuning(
    hottest=3e-3,
    cooling=0.63,
    fastest_warming=1.2,
    steady_efficiency=0.375,
    window=3,
    memory=0.63,
    forgotten_after=1.9,
    soft_depth=3.7,
    hidden_heat=2,
    cg_steps=16,
    worst_setback=13,
    stride=0.5,
    first_caution=0.34,
    steepest_rise=10,
    momentum=0.1,
    pull=0.32,
    last_decrease=1.4,
    last_gain=0.28,
    watch=3,
    fewest_steps=8,
)
# Conjugate gradients are slow to move a wide flat face as a whole.
THOROUGH_SURVEY = SURVEY._replace(
    steady_efficiency=0.13, memory=0.57, rim_heat=1, cg_steps=16, last_decrease=5, last_gain=0.7
)
THOROUGH_KNOTS = KNOTS._replace(
    cooling=0.69, cg_steps=30, stride=0.6, last_decrease=0.5, last_gain=0.15, fewest_steps=12
)
