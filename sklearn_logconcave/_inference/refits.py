"""Run one refit for each seed, and account for those that fail or stop early."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from .._core.alerts import warn
from .._core.arrays import Floats
from .._core.parallel import map_seeds
from .._core.random import Seeds


class Refit(NamedTuple):
    value: Any
    converged: bool = True
    failure: str | None = None


def failed(error: Exception) -> Refit:
    return Refit(None, failure=f"{type(error).__name__}: {error}")


def _run_batch(refit: Callable[[np.random.Generator], Refit], seeds: Seeds) -> list[Refit]:
    return [refit(np.random.default_rng(seed)) for seed in seeds]


def run_refits(
    refit: Callable[[np.random.Generator], Refit],
    seeds: Seeds,
    n_jobs: int | None,
    verbose: int,
    stacklevel: int = 3,
) -> tuple[Floats, tuple[str, ...]]:
    """The values along the first axis, and the failures, which are also warned about."""
    refits = map_seeds(partial(_run_batch, refit), seeds, n_jobs=n_jobs, verbose=verbose)
    failures = tuple(refit.failure for refit in refits if refit.failure is not None)
    if failures:
        message = f"{len(failures)} of {len(seeds)} refits failed. The first error: {failures[0]}"
        if len(failures) == len(seeds):
            raise ValueError(message)
        warn(message, FitFailedWarning, stacklevel=stacklevel)
    if unfinished := sum(not refit.converged for refit in refits):
        message = f"{unfinished} of {len(seeds)} refits did not converge; they were kept."
        warn(message, ConvergenceWarning, stacklevel=stacklevel)
    return np.array([refit.value for refit in refits if refit.failure is None]), failures
