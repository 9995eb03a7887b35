"""Folds, out-of-fold scores, and the choice between models by those."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Floats
from ..._core.data import Data

_LARGEST_DIFFERENCE = 3.0  # between two scores of a row

_FEWEST_SERIAL_ROWS = 100
_MOST_PAIRS = 5000
_DRIFT = 1.2  # the growth of the squared distance, as the lag doubles, that shows memory
_SHORTEST_LAG, _LAGS_PER_BLOCK = 4, 4
_ONE_WAY = 0.8  # rises less falls, as a share of the changes

Splits = list[tuple[np.ndarray, np.ndarray]]


def deal(groups: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """A fold for each row. Rows of one group share it, and the groups are numbered from zero."""
    return (generator.permutation(groups.max() + 1) % count)[groups]


def splits_of(folds: np.ndarray) -> Splits:
    """Training and held-out rows. Fold -1 only trains, and a lone fold must serve as both."""
    numbers = np.unique(folds)
    if len(numbers) == 1:
        return [(np.arange(len(folds)),) * 2]
    return [(np.flatnonzero(folds != j), np.flatnonzero(folds == j)) for j in numbers if j >= 0]


def out_of_fold(score: Callable[[np.ndarray, np.ndarray], Floats], splits: Splits) -> Floats:
    """``score(train, test)`` of each split, along the last axis in the order of the rows."""
    order = np.argsort(np.concatenate([test for _, test in splits]))
    return np.concatenate([score(train, test) for train, test in splits], axis=-1)[..., order]


def lead(scores: Floats, rival: Floats, data: Data, errors: float) -> float:
    """The mean difference, less some standard errors. No one row may count for much."""
    differences = (scores - rival).clip(-_LARGEST_DIFFERENCE, _LARGEST_DIFFERENCE)
    mean = float(data.shares @ differences)
    return mean - errors * np.sqrt(data.shares @ (differences - mean) ** 2 / data.size)


def serial_blocks(X: Floats, n_folds: int) -> np.ndarray | None:
    """A block for each standardised row of a chain or a time series; None for any other table.

    Such rows have near twins beside them, which shuffled folds would reward memorising. In a table
    that is only sorted by group, a row is no nearer its neighbour than to the rest of its group.
    """
    moves = np.append(True, (X[1:] != X[:-1]).any(axis=1))
    rows = np.nan_to_num(X[moves])
    if len(rows) < _FEWEST_SERIAL_ROWS or _is_sorted(rows):
        return None

    def distance(lag: int) -> float:
        stride = len(rows) // _MOST_PAIRS + 1
        return float(np.median(((rows[lag::stride] - rows[:-lag:stride]) ** 2).sum(axis=1)))

    lag, longest = 1, len(rows) // n_folds
    while _LAGS_PER_BLOCK * lag < longest and distance(2 * lag) > _DRIFT * distance(lag):
        lag *= 2
    if lag < _SHORTEST_LAG:
        return None
    n_blocks = n_folds * max(longest // (_LAGS_PER_BLOCK * lag), 1)
    return (moves.cumsum() - 1) * n_blocks // len(rows)


def _is_sorted(rows: Floats) -> bool:
    """By a column of many values, if only within groups."""
    signs = np.sign(np.diff(rows, axis=0))
    changes = np.abs(signs).sum(axis=0)
    return bool(
        ((np.abs(signs.sum(axis=0)) > _ONE_WAY * changes) & (changes > len(rows) / 2)).any()
    )
