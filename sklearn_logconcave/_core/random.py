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


def row_bits(seeds: Seeds, count: int, stream: int) -> Seeds:
    """Shape (len(seeds), count), by SplitMix64. A row depends on its own seed alone."""
    steps = np.arange(1, count + 1, dtype=np.uint64) + np.uint64(stream << 40)
    z = seeds[:, None] + steps * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def seeds_of_rows(X: NDArray[np.float64], seed: np.uint64) -> Seeds:
    """A seed from each row's values, and from the number of equal rows before it."""
    seeds = np.full(len(X), seed, dtype=np.uint64)
    for x in np.nan_to_num(X, nan=np.inf).T:
        seeds = row_bits(seeds ^ (x + 0.0).view(np.uint64), 1, 0)[:, 0]
    order = np.argsort(seeds, kind="stable")
    ranks = np.arange(len(X)) - np.searchsorted(seeds[order], seeds[order])
    seeds[order] += ranks.astype(np.uint64)
    return row_bits(seeds, 1, 1)[:, 0]


def row_uniforms(seeds: Seeds, count: int, stream: int) -> NDArray[np.float64]:
    """The same, strictly between 0 and 1."""
    return ((row_bits(seeds, count, stream) >> np.uint64(12)) + 0.5) * 2.0**-52


def pick(weights: NDArray[np.float64], uniforms: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each uniform, a position in the same row of weights, in proportion to its weight."""
    ends = weights.cumsum(axis=1)
    rows = np.arange(len(weights))[:, None]
    found = np.searchsorted((ends / ends[:, -1:] + 2 * rows).ravel(), uniforms + 2 * rows)
    return found - rows * weights.shape[1]


def evenly_spaced(seeds: Seeds, count: int, stream: int) -> NDArray[np.float64]:
    """Rising uniforms with one random offset a row, which share draws out with the least noise."""
    return (np.arange(count) + row_uniforms(seeds, 1, stream)) / count
