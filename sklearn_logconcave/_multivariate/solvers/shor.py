"""Shor's r-algorithm, as Cule, Samworth and Stewart apply it to sigma.

Space is dilated along the difference of successive subgradients. The metric H = B B' is held in
place of the dilation matrix B: being symmetric, it costs an iteration one matrix-vector product,
on half the memory.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dsymv, dsyrk

from ..._core.arrays import Floats
from .protocol import Goal, Progress
from .tent import Tent, pitch

_MAX_POINTS = 10_000  # the metric then takes 800 MB
_DILATION = 7.0
_SHRINK, _GROW = 0.99, 1.15
_MAX_TRIALS = 100
_MAX_DEPTH = 1e6
_BATCH = 32


class _Metric:
    """A symmetric matrix whose rank-one downdates are gathered, and applied many at once."""

    def __init__(self, diagonal: Floats) -> None:
        self._matrix = np.diag(diagonal).T
        self._pending = np.empty((_BATCH, len(diagonal)))
        self._count = 0

    def times(self, vector: Floats) -> Floats:
        pending = self._pending[: self._count]
        return dsymv(1.0, self._matrix, vector) - (pending @ vector) @ pending

    def subtract_square(self, vector: Floats) -> None:
        self._pending[self._count] = vector
        self._count = (self._count + 1) % _BATCH
        if self._count == 0:
            self._matrix = dsyrk(-1.0, self._pending.T, 1.0, self._matrix, overwrite_c=True)


def shor_steps(start: Tent, goal: Goal) -> Iterator[Progress]:
    """Yield the best tent so far after each iteration.

    Where rounding ruins the metric, start again from the best tent; a run that then gains next to
    nothing shows that there is nothing left to find. Very light poles can meet the paper's criteria
    long before they have sunk to their place, so they too need such a run.
    """
    if len(start.heights) > _MAX_POINTS:
        raise ValueError(
            f"solver='shor' holds an n by n matrix, and takes at most {_MAX_POINTS:,} distinct "
            "rows. Use solver='local_metric'."
        )
    best, length, before = start, 0.01 if goal.warm else 0.1, np.inf
    weights = start.problem.weights
    trusted = not goal.confirm or weights.min() > 0.01 * weights.mean()
    while True:
        for current, converged in _dilate(best, length, goal.tol):
            if current.objective < best.objective:
                best = current
            yield Progress(best, bool(converged and trusted))
            if converged or current.objective > best.objective + 10:
                break
        yield Progress(best, before - best.objective < 0.1 * goal.tol)
        length, before = 0.01, best.objective


def _dilate(current: Tent, length: float, tol: float) -> Iterator[tuple[Tent, bool]]:
    """The iterates, and whether each meets the paper's three criteria.

    Those are a change in sigma below delta, changes in the heights below epsilon, and an integral
    within eta of one. Here epsilon = eta = tol and delta = tol^2: the paper's values by default.
    """
    weights = current.problem.weights
    # A light pole hardly matters, and would never come to rest; a heavy one must be held back.
    leeway = tol * np.maximum(weights.mean() / weights, 1)
    metric = _Metric(1 / np.maximum(weights, weights.mean()))
    image = metric.times(current.subgradient)
    while (size := float(current.subgradient @ image)) > 1e-60:
        previous, previous_image = current, image
        current, length = _search_line(current, -image / np.sqrt(size), length)
        converged = (
            abs(current.objective - previous.objective) <= tol**2
            and (np.abs(current.heights - previous.heights) <= leeway).all()
            and abs(current.integral - 1) <= tol
        )
        yield current, bool(converged)

        image = metric.times(current.subgradient)
        axis = image - previous_image
        spread = float((current.subgradient - previous.subgradient) @ axis)
        if not spread > 1e-10 * size:
            return
        axis *= np.sqrt((1 - _DILATION**-2) / spread)
        metric.subtract_square(axis)
        image -= float(axis @ current.subgradient) * axis


def _search_line(tent: Tent, direction: Floats, length: float) -> tuple[Tent, float]:
    """Step until the subgradient turns against the direction, and adapt the step's length."""
    trials = 0
    while trials == 0 or (tent.subgradient @ direction < 0 and trials < _MAX_TRIALS):
        if trials >= 2:
            length *= _GROW
        step = length * direction
        overshoot = float((step / (1 + tent.heights.max() - tent.heights)).max())
        heights = tent.heights + step / max(overshoot, 1)
        tent = pitch(tent.problem, np.maximum(heights, heights.max() - _MAX_DEPTH))
        trials += 1
    return tent, length * _SHRINK if trials == 1 else length
