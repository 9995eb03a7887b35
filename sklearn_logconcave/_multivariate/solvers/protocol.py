"""What a solver is asked, and what it answers."""

from typing import NamedTuple

from .tent import Tent


class Goal(NamedTuple):
    tol: float
    warm: bool  # the start is an earlier fit
    confirm: bool  # check a doubtful stop by running again


class Progress(NamedTuple):
    """What a solver yields after each iteration."""

    best: Tent
    converged: bool
