"""The outer loop of the local-metric solver, and the rule by which it stops.

A round is a stretch of the search: annealed or, in two dimensions, brief and then polished. The fit
ends when further rounds, with gains that fall as the last two did, would add a share of `tol`.

Every round sees all the poles: rounds on the knots alone converge too slowly in two dimensions, and
stall in three.
"""

from collections.abc import Iterator
from itertools import count

from ..._core.arrays import fixed_noise
from . import tunings
from ._poles import inner, longest_moves
from .knots import on_knots
from .local_metric import LocalMetric
from .polish import polished
from .protocol import Goal, Progress
from .schedule import DEFAULT_TOL, Annealing, Schedule, Stirring
from .tent import Tent, pitch

_LOOSEST_POLISHED_TOL = 5e-4  # of a provisional fit: otherwise a polish costs more than it saves
_SLOWEST_RATE = 0.7  # at which gains fall from round to round; any slower is noise
_SINKING = 21  # in temperatures: poles that all touch the tent would all burst through it
_DOMING = 42  # in temperatures, for each standard deviation from the mean
_ROUGHEST = 5.5  # few real triples exceed this; those on a curved surface do, and may stop short
_FEW_POLES = 100  # with fewer, gains are noisy and steps cheap, so the search aims lower


def local_metric_steps(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Yield the best tent so far after each iteration, until it is within the tolerance."""
    if goal.confirm:
        goal = goal._replace(tol=goal.tol * min(len(start.heights) / _FEW_POLES, 1))
    if start.problem.points.shape[1] == 2 and (goal.confirm or goal.tol <= _LOOSEST_POLISHED_TOL):
        return _polished_rounds(start, goal)
    return _annealed_rounds(start, goal)


def _annealed_rounds(start: Tent, goal: Goal) -> Iterator[Progress]:
    schedule = Annealing(tunings.ANNEALED, goal.tol, goal.warm)
    search, gains = LocalMetric(start, schedule), [0.0]
    for number in count():
        before = search.best
        if number:
            search.go_to(_sunk(before, schedule.temperature, number))
        yield from _steps(search)
        gains.append(search.best.log_likelihood - before.log_likelihood)
        is_done = _have_settled(gains, schedule) if number else _is_calm(search, schedule, goal)
        stalled = is_done and goal.confirm and schedule.roughness > _ROUGHEST
        yield Progress(search.best, is_done and not stalled, stalled)
        schedule.next_round()


def _polished_rounds(start: Tent, goal: Goal) -> Iterator[Progress]:
    schedule = Stirring(tunings.POLISHED, goal.tol, goal.warm)
    search, gains = LocalMetric(start, schedule), [0.0]
    precision = schedule.tuning.precision * goal.tol
    for number in count():
        before = search.best
        if number or goal.warm:
            search.go_to(_sunk(before, schedule.temperature, number))
        yield from _steps(search)
        knots = on_knots(search.current, goal.tol)
        tent = polished(knots, precision, before.log_likelihood)
        tent = tent if tent.log_likelihood > before.log_likelihood else before
        # It has far fewer vertices than a tent of the search, and so wins a near tie.
        if tent.log_likelihood > search.best.log_likelihood - precision:
            search.best = tent
        gains.append(search.best.log_likelihood - before.log_likelihood)
        jitter = schedule.tuning.doubt * schedule.typical_decrease
        yield Progress(search.best, number > 0 and _have_settled(gains, schedule, jitter))
        schedule.next_round(gains[-1])


def _steps(search: LocalMetric) -> Iterator[Progress]:
    """Those of one round. The last is left for the caller to report."""
    search.step()
    while not search.schedule.round_is_over():
        yield Progress(search.best, False)
        search.step()


def _sunk(tent: Tent, temperature: float, number: int) -> Tent:
    """A slight dome loosens the flat faces, and fresh noise makes a round try other triangles."""
    heights = tent.draped[0]
    noise = fixed_noise(number + len(heights))[number:] * longest_moves(heights)
    depths = _SINKING * noise + _DOMING * (1 + tent.problem.squared_radii) ** 0.5
    depths -= inner(tent.problem.weights, depths)
    return pitch(tent.problem, heights - temperature * depths)


def _have_settled(gains: list[float], schedule: Schedule, hidden_gain: float = 0) -> bool:
    """Whether later rounds would gain little at the rate of the last two; rough ones gain more."""
    previous, gain = gains[-2:]
    rate = min(gain / (previous + 1e-300), _SLOWEST_RATE)
    left = gain * (schedule.care / (1 - rate) - 1)
    return left + hidden_gain < schedule.tuning.agreement * schedule.tol


def _is_calm(search: LocalMetric, schedule: Annealing, goal: Goal) -> bool:
    """Whether a first round was annealed so smoothly that it needs no second."""
    # Far below its best tent, a search's calm says nothing of that one.
    is_lost = search.current.log_likelihood < search.best.log_likelihood - goal.tol
    has_cliffs = goal.confirm and search.best.problem.has_light_poles
    is_doubtful = is_lost or has_cliffs or goal.tol < DEFAULT_TOL
    return schedule.roughness < schedule.tuning.calm and not is_doubtful
