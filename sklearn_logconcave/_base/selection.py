"""Choice among models by cross-validation: folds, out-of-fold scores, and the rule that compares.

Each candidate gives every row a score from a fit that has not seen it. The choice is the first
candidate, in the caller's order of preference, that the best does not lead by some standard errors
of the rows' paired differences. This is the standard-error rule of Breiman, Friedman, Olshen and
Stone (1984), "Classification and Regression Trees".
"""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np

from .._core.arrays import Floats
from .data import Data

Key = TypeVar("Key")
Splits = list[tuple[np.ndarray, np.ndarray]]

N_FOLDS = 3  # of a choice that the user has no say in
PILOT_ROWS = 2000  # are enough for such a choice
SMALL_SAMPLE = 100  # rows, below which a fold can ill spare its share of them
_GROWTH = 1.45  # of the numbers of components that are tried
_LARGEST_DIFFERENCE = 3.0  # between two scores of a row


def assign_folds(groups: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """A fold for each row. Rows of one group share it, and the groups are numbered from zero."""
    return (generator.permutation(groups.max() + 1) % count)[groups]


def enough_folds(count: int, size: float) -> int:
    return 2 * count if size < SMALL_SAMPLE else count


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


def growing_counts(limit: int) -> Iterator[int]:
    """1, 2, 3, 4, 6, 9, 13, 19, ..., with the limit in place of the count that is nearest to it."""
    k = 1
    while k * _GROWTH**0.5 < limit:
        yield k
        k = max(round(k * _GROWTH), k + 1)
    yield limit


def mean_and_error(scores: Floats, data: Data) -> tuple[float, float]:
    mean = float(data.shares @ scores)
    return mean, float(np.sqrt(data.shares @ (scores - mean) ** 2 / data.size))


def leads(scores: Floats, rival: Floats, data: Data, errors: float) -> bool:
    """By more than so many standard errors. No one row may count for much."""
    differences = (scores - rival).clip(-_LARGEST_DIFFERENCE, _LARGEST_DIFFERENCE)
    mean, error = mean_and_error(differences, data)
    return mean > errors * error


def first_adequate(scores: Mapping[Key, Floats], data: Data, errors: float) -> Key:
    """The first candidate that the best does not lead."""
    best = max(scores.values(), key=data.shares.__matmul__)
    return next(key for key, own in scores.items() if not leads(best, own, data, errors))
