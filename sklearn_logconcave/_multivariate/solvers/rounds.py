"""The outer loop of the local-metric solver, and the rule by which it stops.

A round is a stretch of the search: annealed or, in two dimensions, brief and then polished. The fit
ends when further rounds, with gains that fall as the last two did, would add a share of `tol`.

Every round sees all the poles: rounds on the knots alone converge too slowly in two dimensions, and
stall in three.
"""

from collections.abc import Generator, Iterator
from itertools import count, islice

from ..._core.arrays import fixed_noise
from . import tunings
from ._poles import inner, longest_moves
from .knots import on_knots
from .local_metric import LocalMetric
from .polish import polished
from .protocol import Goal, Progress
from .schedule import DEFAULT_TOL, Annealing, Schedule, Stirring
from .tent import Tent, pitch

Round = Generator[Progress, None, float]  # leaves its last iteration unreported; returns its gain

_LOOSEST_POLISHED_TOL = 5e-4  # of a provisional fit: otherwise a polish costs more than it saves
_SLOWEST_RATE = 0.7  # at which gains fall from round to round; any slower is noise
_SINKING = 21  # in temperatures: poles that all touch the tent would all burst through it
_DOMING = 42  # in temperatures, for each standard deviation from the mean
_ROUGHEST = 5.5  # real triples stay under 4; those on a curved surface exceed this, and stop short
_FEW_POLES = 100  # with fewer, gains are noisy and steps cheap, so the search aims lower


def local_metric_steps(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Yield the best tent so far after each iteration, until it is within the tolerance."""
    if goal.confirm:
        goal = goal._replace(tol=goal.tol * min(len(start.heights) / _FEW_POLES, 1))
    schedule = _schedule_for(start, goal)
    search, previous_gain = LocalMetric(start, schedule), 0.0
    for number in count():
        gain = yield from _round(search, schedule, number, goal.warm)
        is_done = _left(gain, previous_gain, schedule) < schedule.tuning.agreement * goal.tol
        is_done = is_done if number else _is_calm(search, goal)
        stalled = is_done and _is_too_rough(schedule, goal)
        yield Progress(search.best, is_done and not stalled, stalled)
        schedule.next_round(gain)
        previous_gain = gain


def first_round(start: Tent, goal: Goal, most_steps: int) -> Tent:
    schedule = _schedule_for(start, goal)
    search = LocalMetric(start, schedule)
    for _ in islice(_round(search, schedule, 0, goal.warm), most_steps):
        pass
    return search.best


def _schedule_for(start: Tent, goal: Goal) -> Annealing | Stirring:
    if start.problem.points.shape[1] == 2 and (goal.confirm or goal.tol <= _LOOSEST_POLISHED_TOL):
        return Stirring(tunings.POLISHED, goal.tol, goal.warm)
    return Annealing(tunings.ANNEALED, goal.tol, goal.warm)


def _round(search: LocalMetric, schedule: Annealing | Stirring, number: int, warm: bool) -> Round:
    before = search.best
    must_sink = number > 0 or (warm and isinstance(schedule, Stirring))
    search.go_to(_sunk(before, schedule.temperature, number) if must_sink else before)
    search.step()
    while not schedule.round_is_over():
        yield Progress(search.best, False)
        search.step()
    if isinstance(schedule, Stirring):
        knots = on_knots(search.current, schedule.tuning, schedule.tol)
        precision = schedule.tuning.precision * schedule.tol
        tent = polished(knots, precision, before.log_likelihood)
        tent = tent if tent.log_likelihood > before.log_likelihood else before
        # It has far fewer vertices than a tent of the search, and so wins a near tie.
        if tent.log_likelihood > search.best.log_likelihood - precision:
            search.best = tent
    return search.best.log_likelihood - before.log_likelihood


def _sunk(tent: Tent, temperature: float, number: int) -> Tent:
    """A slight dome loosens the flat faces, and fresh noise makes a round try other triangles."""
    heights = tent.draped[0]
    noise = fixed_noise(number + len(heights))[number:] * longest_moves(heights)
    depths = _SINKING * noise + _DOMING * (1 + tent.problem.squared_radii) ** 0.5
    depths -= inner(tent.problem.weights, depths)
    return pitch(tent.problem, heights - temperature * depths)


def _left(gain: float, previous_gain: float, schedule: Schedule) -> float:
    """What later rounds would gain at the rate of the last two, and more if the search is rough."""
    rate = min(gain / (previous_gain + 1e-300), _SLOWEST_RATE)
    hidden_by_jitter = schedule.tuning.doubt * schedule.typical_decrease
    return gain * (schedule.care / (1 - rate) - 1) + hidden_by_jitter


def _is_too_rough(schedule: Schedule, goal: Goal) -> bool:
    return goal.confirm and isinstance(schedule, Annealing) and schedule.roughness > _ROUGHEST


def _is_calm(search: LocalMetric, goal: Goal) -> bool:
    """Whether a first round was annealed so smoothly that it needs no second."""
    problem, schedule = search.best.problem, search.schedule
    # Far below its best tent, a search's calm says nothing of that one.
    is_lost = search.current.log_likelihood < search.best.log_likelihood - goal.tol
    is_doubtful = is_lost or goal.tol < DEFAULT_TOL or (goal.confirm and problem.has_light_poles)
    return (
        isinstance(schedule, Annealing)
        and schedule.roughness < schedule.tuning.calm
        and not is_doubtful
    )
