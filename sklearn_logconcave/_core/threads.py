"""Threads for kernels that release the GIL, within the limits that threadpoolctl sets."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ._team import MOST_THREADS, Team, active_team
from .arrays import Floats


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def allowed_threads() -> int:
    """What the most restricted native library may use; joblib's workers lower it too."""
    return min((pool["num_threads"] for pool in _controller().info()), default=1)


def map_rows(function: Callable[[Floats], Floats], X: Floats, chunk: int) -> Floats:
    """Apply a function that treats rows separately, in chunks short enough to answer Ctrl-C."""
    chunks = np.array_split(X, len(X) // chunk + 1)
    threads = 1 if len(chunks) == 1 else allowed_threads()
    if threads == 1:
        return np.concatenate(list(map(function, chunks)))
    with ThreadPoolExecutor(threads) as pool:
        return np.concatenate(list(pool.map(function, chunks)))


@contextmanager
def shared_kernels() -> Iterator[None]:
    """Within this block, large kernels spread their parts over the allowed threads."""
    helpers = min(allowed_threads(), MOST_THREADS) - 1
    team = Team(helpers)
    with ThreadPoolExecutor(max(helpers, 1)) as pool:
        token = active_team.set(team)
        try:
            # If the system has no thread to give, the caller does all the parts.
            with suppress(RuntimeError):
                for helper in range(helpers):
                    pool.submit(team.serve, helper)
            yield
        finally:
            team.dismiss()
            active_team.reset(token)
