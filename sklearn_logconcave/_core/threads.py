"""Threads for kernels that release the GIL, within the limits that threadpoolctl sets."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from threading import Thread

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from ._team import MOST_THREADS, Team, active_team
from .arrays import Floats


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _usable_cores() -> int:
    return joblib.cpu_count()


def allowed_threads() -> int:
    """What the most restricted native library may use; loky's workers lower it too."""
    limit = min((pool["num_threads"] for pool in _controller().info()), default=1)
    # Those libraries count the host's cores, and overlook a container's quota.
    return min(limit, _usable_cores())


@contextmanager
def _helpers(
    count: int, work: Callable[[int], None], dismiss: Callable[[], None]
) -> Iterator[None]:
    """Threads that share the caller's work. Where the system has none to give, it works alone."""
    started = []
    try:
        with suppress(RuntimeError):
            for number in range(count):
                thread = Thread(target=work, args=(number,))
                thread.start()
                started.append(thread)
        yield
    finally:
        dismiss()
        for thread in started:
            thread.join()


def map_rows(function: Callable[[Floats], Floats], X: Floats, chunk: int) -> Floats:
    """Apply a function that treats rows separately, in chunks short enough to answer Ctrl-C."""
    if len(X) <= chunk:
        return function(X)
    chunks = np.array_split(X, len(X) // chunk + 1)
    waiting, results = deque(range(len(chunks))), {}

    def work(_: int) -> None:
        # A chunk that fails is left to the caller's thread, which then raises its error.
        with suppress(Exception):
            while True:
                j = waiting.popleft()
                results[j] = function(chunks[j])

    with _helpers(allowed_threads() - 1, work, waiting.clear):
        work(-1)
    return np.concatenate(
        [results[j] if j in results else function(x) for j, x in enumerate(chunks)]
    )


@contextmanager
def shared_kernels() -> Iterator[None]:
    """Within this block, large kernels spread their parts over the allowed threads."""
    count = min(allowed_threads(), MOST_THREADS) - 1
    team = Team(count)
    token = active_team.set(team)
    try:
        with _helpers(count, team.serve, team.dismiss):
            yield
    finally:
        active_team.reset(token)
