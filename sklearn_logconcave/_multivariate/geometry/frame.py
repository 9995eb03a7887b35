"""The whitened coordinates in which all geometry is done, and the checks that they exist."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats, Mask
from ..._core.checks import UnfittableError

_EPSILON = np.finfo(np.float64).eps
# Features are dependent if some combination of them varies by less than this many rounding errors.
_DEPENDENCE_MARGIN = 1e3
_SHORT_FLOAT_MARGIN = 1.0  # single precision has no digits to spare
_SMALLEST_TOLERANCE = 1e-10


class Axes(NamedTuple):
    """The principal axes, as rows, of ``(X - origin) / extent``."""

    origin: Floats
    extent: Floats
    directions: Floats
    spreads: Floats
    rounding: Floats  # the error of a double along each axis
    flat: Mask

    def flatness(self, names: Sequence[str]) -> str:
        loads = np.abs(self.directions[self.flat]).max(axis=0)
        involved = ", ".join(name for name, load in zip(names, loads) if load > 1e-4)
        return (
            f"The data are flat: {involved} are linearly dependent or constant, to within rounding"
        )


def principal_axes(X: Floats, precision: Floats | None) -> Axes:
    X = np.asfortranarray(X)  # NumPy is slow to reduce short rows
    origin = X[0] + (X - X[0]).mean(axis=0)
    centred = X - origin
    extent = np.abs(centred).max(axis=0)
    extent[extent == 0] = 1
    _, spreads, directions = np.linalg.svd(np.linalg.qr(centred / extent, mode="r"))
    spreads = np.append(spreads / np.sqrt(len(X)), np.zeros(X.shape[1] - len(spreads)))

    magnitudes = np.abs(X).max(axis=0) / extent
    rounding = np.abs(directions) @ (_EPSILON * magnitudes)
    noise = _DEPENDENCE_MARGIN * rounding
    if precision is not None:
        noise += _SHORT_FLOAT_MARGIN * np.abs(directions) @ (precision * magnitudes)
    return Axes(origin, extent, directions, spreads, rounding, spreads <= noise)


def whitening_frame(
    X: Floats, names: Sequence[str], precision: Floats | None = None
) -> tuple[Floats, Floats, float]:
    """Origin and matrix that whiten X, and the whitened distance below which points coincide."""
    axes = principal_axes(X, precision)
    if axes.flat.any():
        raise UnfittableError(
            f"{axes.flatness(names)}, so they have no density. Drop one of them, or reduce the "
            "data with PCA."
        )
    # The symmetric root is unique, unlike the axes where spreads tie.
    matrix = (axes.directions.T / axes.spreads) @ axes.directions / axes.extent[:, None]
    tolerance = 2 * float(np.linalg.norm(axes.rounding / axes.spreads))
    return axes.origin, matrix, max(_SMALLEST_TOLERANCE, tolerance)


def invert_frame(matrix: Floats) -> Floats:
    """Rows are scaled first: they can differ by hundreds of orders of magnitude."""
    scales = np.abs(matrix).max(axis=1)
    return np.linalg.inv(matrix / scales[:, None]) / scales


def log_abs_determinant(matrix: Floats) -> float:
    scales = np.abs(matrix).max(axis=1)
    return float(np.linalg.slogdet(matrix / scales[:, None])[1] + np.log(scales).sum())
