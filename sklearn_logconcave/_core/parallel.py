"""The one joblib loop behind resampling, restarts, folds and classes."""

import warnings
from collections.abc import Callable, Iterable
from math import ceil
from typing import Any, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from .random import Seeds

T = TypeVar("T")

_BATCHES_PER_WORKER = 8


def map_tasks(
    task: Callable[[Any], T], items: Iterable[Any], n_jobs: int | None, verbose: int = 0
) -> list[T]:
    """``[task(item) for item in items]`` on joblib's workers."""
    if effective_n_jobs(n_jobs) == 1 and not verbose:
        return list(map(task, items))
    # scikit-learn swaps the warning filters around each task, and threads may do so out of turn.
    with warnings.catch_warnings():
        parallel = Parallel(n_jobs=n_jobs, batch_size=1, verbose=10 * verbose)
        return parallel(map(delayed(task), items))


def map_seeds(
    task: Callable[[Seeds], Iterable[T]],
    seeds: Seeds,
    *,
    n_jobs: int | None,
    verbose: int,
    max_batch: int = 1000,
) -> list[T]:
    """Run `task` on batches of seeds, and return its results, one for each seed, in order.

    A result must depend on its own seed alone. Then it is the same for any batching, backend or
    number of workers, and a batch that a lost worker held can simply run again. Joblib keeps only
    a few batches in flight; `max_batch` bounds how long a compiled task ignores Ctrl-C.
    """
    size = min(ceil(len(seeds) / (_BATCHES_PER_WORKER * effective_n_jobs(n_jobs))), max_batch)
    batches = (seeds[first : first + size] for first in range(0, len(seeds), size))
    if verbose:
        print(f"Running {len(seeds)} tasks in {ceil(len(seeds) / size)} batches.", flush=True)
    return [result for batch in map_tasks(task, batches, n_jobs, verbose) for result in batch]
