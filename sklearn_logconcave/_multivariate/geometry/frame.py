"""The whitened coordinates in which all geometry is done, and the checks that they exist."""

from collections.abc import Sequence

import numpy as np

from ..._core.arrays import Floats

_EPSILON = np.finfo(np.float64).eps
# Features are dependent if some combination of them varies by less than this many rounding errors.
_DEPENDENCE_MARGIN = 1e3
_SMALLEST_TOLERANCE = 1e-10


def change_frame(X: Floats, origin: Floats, matrix: Floats) -> Floats:
    """``(X - origin) @ matrix``, without BLAS, whose rounding depends on the other rows."""
    result = np.zeros((len(X), matrix.shape[1]))
    for column, shift, row in zip(X.T, origin, matrix):
        result += (column - shift)[:, None] * row
    return result


def whitening_frame(X: Floats, names: Sequence[str]) -> tuple[Floats, Floats, float]:
    """Origin and matrix that whiten X, and the whitened distance below which points coincide."""
    origin = X[0] + (X - X[0]).mean(axis=0)
    centred = X - origin
    extent = np.abs(centred).max(axis=0)
    scaled = centred / extent
    _, spreads, axes = np.linalg.svd(np.linalg.qr(scaled, mode="r"))
    spreads /= np.sqrt(len(X))
    rounding = np.abs(axes) @ (_EPSILON * np.abs(X).max(axis=0) / extent)
    flat = spreads < _DEPENDENCE_MARGIN * rounding
    if flat.any():
        involved = [name for name, load in zip(names, np.abs(axes[flat]).T) if load.max() > 1e-4]
        raise ValueError(
            f"The data are flat: {', '.join(involved)} are linearly dependent or constant, to "
            "within rounding, so they have no density. Drop one of them, or reduce the data "
            "with PCA."
        )
    # The symmetric root is unique, unlike the axes where spreads tie.
    matrix = (axes.T / spreads) @ axes / extent[:, None]
    return origin, matrix, max(_SMALLEST_TOLERANCE, 2 * float(np.linalg.norm(rounding / spreads)))


def invert_frame(matrix: Floats) -> Floats:
    """Rows are scaled first: they can differ by hundreds of orders of magnitude."""
    scales = np.abs(matrix).max(axis=1)
    return np.linalg.inv(matrix / scales[:, None]) / scales


def log_abs_determinant(matrix: Floats) -> float:
    scales = np.abs(matrix).max(axis=1)
    return float(np.linalg.slogdet(matrix / scales[:, None])[1] + np.log(scales).sum())
