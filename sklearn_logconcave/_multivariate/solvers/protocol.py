"""What a solver is asked, and what it answers."""

from collections.abc import Callable
from typing import NamedTuple

from .tent import Tent


class Options(NamedTuple):
    solver: str = "local_metric"
    tol: float = 1e-4
    max_iter: int = 3000
    report: Callable[[int, Tent], None] | None = None  # called after each iteration
    triangulation: str = "auto"
    provisional: bool = False  # a later fit will refine it, so a doubtful stop is not confirmed


class Goal(NamedTuple):
    tol: float
    warm: bool  # the start is an earlier fit
    confirm: bool  # check a doubtful stop by running again


class Progress(NamedTuple):
    """What a solver yields after each iteration."""

    best: Tent
    converged: bool
    stalled: bool = False  # it gains no more, but that does not show it to be near the optimum
