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
_REPORTS = 20  # lines of progress


def map_tasks(task: Callable[[Any], T], items: Iterable[Any], n_jobs: int | None) -> list[T]:
    """``[task(item) for item in items]`` on joblib's workers."""
    if effective_n_jobs(n_jobs) == 1:
        return [task(item) for item in items]  # `map` would not notice Ctrl-C
    # scikit-learn swaps the warning filters around each task, and threads may do so out of turn.
    with warnings.catch_warnings():
        return Parallel(n_jobs=n_jobs, batch_size=1)(map(delayed(task), items))


def _map_with_progress(
    task: Callable[[Seeds], Iterable[T]], batches: list[Seeds], n_jobs: int | None
) -> list[T]:
    results: list[T] = []
    total, n_workers = sum(map(len, batches)), effective_n_jobs(n_jobs)
    step = n_workers * ceil(len(batches) / _REPORTS / n_workers)
    print(f"Running {total} tasks.", flush=True)
    for first in range(0, len(batches), step):
        for batch in map_tasks(task, batches[first : first + step], n_jobs):
            results.extend(batch)
        print(f"{len(results)} of {total} tasks are done.", flush=True)
    return results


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
    count = _REPORTS if verbose else _BATCHES_PER_WORKER
    size = min(ceil(len(seeds) / (count * effective_n_jobs(n_jobs))), max_batch)
    batches = [seeds[first : first + size] for first in range(0, len(seeds), size)]
    if verbose:
        return _map_with_progress(task, batches, n_jobs)
    return [result for batch in map_tasks(task, batches, n_jobs) for result in batch]
