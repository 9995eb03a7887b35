"""One way from any `random_state` to NumPy generators."""

import numbers

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state

RandomStateLike = int | np.random.RandomState | np.random.Generator | None
Seeds = NDArray[np.uint64]


def as_generator(random_state: RandomStateLike) -> np.random.Generator:
    """As in scikit-learn, None means NumPy's global state, and instances are advanced."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if isinstance(random_state, numbers.Integral) and random_state >= 0:
        return np.random.default_rng(int(random_state))
    if (
        random_state is None
        or random_state is np.random
        or isinstance(random_state, np.random.RandomState)
    ):
        entropy = check_random_state(random_state).randint(2**32, size=4, dtype=np.uint32)
        return np.random.default_rng(entropy)
    raise ValueError(
        "random_state must be None, a non-negative integer, a numpy.random.Generator or a "
        f"numpy.random.RandomState; got {random_state!r}."
    )


def draw_seeds(generator: np.random.Generator, count: int) -> Seeds:
    """One seed for each task. Asking for more leaves the first ones unchanged."""
    return generator.integers(2**64, size=count, dtype=np.uint64)
