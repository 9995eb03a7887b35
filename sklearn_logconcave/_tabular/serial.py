"""Blocks of rows for cross-validation, where each row resembles the one before it."""

import numpy as np

from .._base.selection import PILOT_ROWS, SMALL_SAMPLE
from .._core.arrays import Floats

_DRIFT = 1.2  # the growth of the squared distance, as the lag doubles, that shows memory
_LAGS_PER_BLOCK = 4  # and the shortest memory that counts
_ONE_WAY = 0.8  # rises less falls, as a share of the changes


def serial_blocks(X: Floats, n_folds: int) -> np.ndarray | None:
    """A block for each standardised row of a chain or a time series; None for any other table.

    Such rows have near twins beside them, which shuffled folds would reward memorising. In a table
    that is only sorted by group, a row is no nearer its neighbour than to the rest of its group.
    """
    moves = np.append(True, (X[1:] != X[:-1]).any(axis=1))
    rows = np.nan_to_num(X[moves])
    if len(rows) < SMALL_SAMPLE or _is_sorted(rows) or not _is_autocorrelated(rows):
        return None

    def distance(lag: int) -> float:
        stride = len(rows) // PILOT_ROWS + 1
        return float(np.median(((rows[lag::stride] - rows[:-lag:stride]) ** 2).sum(axis=1)))

    lag, longest = 1, len(rows) // n_folds
    while _LAGS_PER_BLOCK * lag < longest and distance(2 * lag) > _DRIFT * distance(lag):
        lag *= 2
    if lag < _LAGS_PER_BLOCK:
        return None
    n_blocks = n_folds * max(longest // (_LAGS_PER_BLOCK * lag), 1)
    return (moves.cumsum() - 1) * n_blocks // len(rows)


def _is_autocorrelated(rows: Floats) -> bool:
    """Plainly so: the medians of a small table can drift by chance."""
    offsets = (rows - np.median(rows, axis=0)).clip(-1, 1)
    return bool(np.sum(offsets[1:] * offsets[:-1]) > 4 * np.sum(offsets**2) / np.sqrt(len(rows)))


def _is_sorted(rows: Floats) -> bool:
    """By a column of many values, if only within groups."""
    signs = np.sign(np.diff(rows, axis=0))
    changes = np.abs(signs).sum(axis=0)
    return bool(
        ((np.abs(signs.sum(axis=0)) > _ONE_WAY * changes) & (changes > len(rows) / 2)).any()
    )
