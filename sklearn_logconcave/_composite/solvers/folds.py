"""Folds, out-of-fold scores, and the choice between models by those."""

from collections.abc import Callable

import numpy as np

from ..._core.arrays import Floats
from ..._core.data import Data

_LARGEST_DIFFERENCE = 3.0  # between two scores of a row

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
