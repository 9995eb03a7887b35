"""Axes along which each component of a mixture is nearly independent, found in one batch.

Sequential axes are a column, then what it leaves of the next, and so on. They keep a column's own
sharp edge as well as a tight relation, and have no angles to overfit. A component with enough rows
may pay for free axes instead.
"""

from collections.abc import Sequence

import numpy as np

from .._core.arrays import Floats
from .unmixing import negentropies, rotate_by_negentropy

_ROTATION_STEPS = 4  # averaging over folds gains more than a maximum would
_ANGLE_PRICE = 2.0  # in total log-likelihood; twice Akaike's, since the angles are searched for


def independent_axes(whites: Sequence[Floats], shares: Sequence[Floats], columns: Floats) -> Floats:
    """A rotation for each component, whose rows are its axes.

    Each component has whitened rows, their shares, and a row in `columns` for each column's
    direction.
    """
    counts, d = np.array([len(own) for own in shares]), columns.shape[1]
    white, weights = np.zeros((len(counts), d, counts.max())), np.zeros((len(counts), counts.max()))
    for j, count in enumerate(counts):
        white[j, :, :count], weights[j, :count] = whites[j].T, shares[j]

    sequential = _sequential_axes(white, weights, columns)
    free = rotate_by_negentropy(white, weights, sequential, _ROTATION_STEPS)
    gains = negentropies(free @ white, weights) - negentropies(sequential @ white, weights)
    pays = counts * gains.sum(axis=1) > _ANGLE_PRICE * d * (d - 1) / 2
    return np.where(pays[:, None, None], free, sequential)


def _sequential_axes(white: Floats, weights: Floats, columns: Floats) -> Floats:
    """The least normal column comes first."""
    columns = columns / np.linalg.norm(columns, axis=2, keepdims=True)
    order = np.argsort(-negentropies(columns @ white, weights), axis=1, kind="stable")
    ordered = np.take_along_axis(columns, order[:, :, None], axis=1)
    return np.linalg.qr(ordered.swapaxes(1, 2))[0].swapaxes(1, 2)
