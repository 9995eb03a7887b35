"""EM for Gaussians times tables of chances, on rows with gaps. It gives each part its rows."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core.arrays import Floats
from ..._core.data import Data
from ..._core.random import draw_seeds
from ..distributions.latent import LatentMixture
from ..distributions.packed import gaussians
from .gaussians import Gaussians, fit_gaussians, kmeans, one_hot, with_priors

_TOL, _STEPS = 1e-3, 20
_SINGLE_TOL, _SINGLE_STEPS = 1e-6, 200  # for one Gaussian, which fills the gaps of every start
_RUNS = 6
_MOST_ROWS = 5000
_ROUNDING = 1e-12
_RENEWAL = 4  # steps after which each row looks at all the parts again
_PRIOR_ROWS = 0.5  # of the whole table's chances, in each part's
_PRIOR_ROWS_PER_LEVEL = 0.1  # or that many for each level, if it is more
_LEVEL_WIDTH = 12  # coordinates in which k-means sees a table's levels


class Classes(NamedTuple):
    gaussians: Gaussians
    chances: Floats
    sizes: tuple[int, ...]

    def mixture(self) -> LatentMixture:
        weights, means, _, _, roots = self.gaussians
        return LatentMixture(
            weights, self.chances, self.sizes, gaussians(means, roots.swapaxes(1, 2))
        )


class Shape(NamedTuple):
    """What is asked of the Gaussians."""

    floor: float = 0.0  # a standard deviation that is added in every direction
    diagonal: bool = False

    def applied(self, scatters: Floats) -> Floats:
        unit = np.eye(scatters.shape[1])
        return (scatters * unit if self.diagonal else scatters) + self.floor**2 * unit


ANY_SHAPE = Shape()


class Levels:
    """The levels of some rows, ready to be counted."""

    def __init__(self, data: Data, sizes: tuple[int, ...], prior_rows: float = _PRIOR_ROWS) -> None:
        self.sizes, self._size, self._firsts = sizes, data.size, np.cumsum((0, *sizes))[:-1]
        places = self._places_of(data.X)
        # One more place follows that of the gaps, and every row has it.
        self.places = np.ascontiguousarray(
            np.column_stack([places, np.full(len(places), sum(sizes) + 1)])
        )
        rows, tables = np.nonzero(places < sum(sizes))
        entries = np.ones(len(rows)), (places[rows, tables], rows)
        self._hot = sparse.csr_array(entries, (sum(sizes), len(places)))
        least = _PRIOR_ROWS_PER_LEVEL * np.array(sizes)
        self._prior_rows = np.repeat(np.maximum(prior_rows, least), sizes)
        # A level that these rows lack is in others.
        self._whole = self._normalised((self._hot @ data.shares * data.size + _PRIOR_ROWS)[None])

    def _places_of(self, X: Floats) -> np.ndarray:
        """Of the rows' levels in the tables side by side. Any gap has the place after those."""
        levels = X[:, X.shape[1] - len(self.sizes) :]
        return np.where(np.isnan(levels), sum(self.sizes), levels + self._firsts).astype(np.intp)

    def _normalised(self, counts: Floats) -> Floats:
        if not self.sizes:
            return counts
        return counts / np.repeat(np.add.reduceat(counts, self._firsts, axis=1), self.sizes, axis=1)

    def smoothed(self, counts: Floats) -> Floats:
        """The chances, from each part's share of the sample at each level."""
        return self._normalised(counts * self._size + self._prior_rows * self._whole)

    def chances(self, members: Floats) -> Floats:
        """From each row's share of the sample in each part, of shape (n, parts)."""
        return self.smoothed((self._hot @ members).T)

    def chances_of(self, X: Floats, shares: Floats) -> Floats:
        """Of one part, from any rows and their shares of the sample."""
        weights = np.repeat(shares, len(self.sizes))
        counts = np.bincount(self._places_of(X).ravel(), weights, sum(self.sizes) + 1)
        return self.smoothed(counts[None, :-1])[0]

    def log_chances(self, chances: Floats, X: Floats) -> Floats:
        """Of any rows, in one part."""
        return np.append(np.log(chances), 0)[self._places_of(X)].sum(axis=1)

    def coordinates(self) -> Floats:
        """For distances, a row for each coordinate. Many levels share a few at random."""
        blocks = [np.empty((0, self._hot.shape[1]))]
        for first, size in zip(self._firsts, self.sizes):
            corners = (
                np.eye(size)
                if size <= _LEVEL_WIDTH
                else np.random.default_rng(0).normal(size=(_LEVEL_WIDTH, size)) / _LEVEL_WIDTH**0.5
            )
            blocks.append(corners @ self._hot[first : first + size])
        return np.vstack(blocks)


def from_members(data: Data, levels: Levels, members: Floats) -> Classes:
    """For responsibilities of shape (parts, n), at rows whose smooth coordinates have no gaps."""
    smooth = np.ascontiguousarray(data.X[:, : data.X.shape[1] - len(levels.sizes)].T)
    mixture = fit_gaussians(smooth, data.shares, data.size, members)
    return Classes(mixture, levels.chances((members * data.shares).T), levels.sizes)


def improve(
    classes: Classes, data: Data, tol: float, max_iter: int, shape: Shape = ANY_SHAPE
) -> Classes:
    data = data.take(np.lexsort(np.isnan(data.X).T))  # the kernel is quickest on runs of like gaps
    levels, shares, previous = Levels(data, classes.sizes), data.shares, -np.inf
    k, d = classes.gaussians.means.shape
    smooth, near = (
        np.ascontiguousarray(data.X[:, :d]),
        np.empty((len(shares), k + 1), dtype=np.intc),
    )
    most_gaps = np.isnan(smooth).sum(axis=1).max()
    for step in range(max_iter):
        weights, means, _, _, roots = classes.gaussians
        log_chances = np.log(np.column_stack([classes.chances, np.ones(k), weights]))
        kernel = gaussians(means, roots.swapaxes(1, 2)).work_space(most_gaps)
        value, counts, sums, squares = kernel.expectation(
            smooth, levels.places, log_chances, shares, near, step % _RENEWAL == 0
        )
        weights = np.maximum(counts[:, -1:], 1e-100)
        offsets, squares = sums / weights, squares + np.tril(squares, -1).swapaxes(1, 2)
        # Rounding must not leave a flat part with a negative variance.
        scatters = (
            squares / weights[:, None] * (1 + _ROUNDING * np.eye(d))
            - offsets[:, None] * offsets[:, :, None]
        )
        mixture = with_priors(weights[:, 0], means + offsets, shape.applied(scatters), data.size)
        classes = Classes(mixture, levels.smoothed(counts[:, :-2]), classes.sizes)
        if abs(value - previous) < tol:
            break
        previous = value
    return classes


def filled(
    data: Data, sizes: tuple[int, ...], generator: np.random.Generator, steps: int = _SINGLE_STEPS
) -> Data:
    """The rows, with the gaps of their smooth coordinates drawn from one Gaussian."""
    d = data.X.shape[1] - len(sizes)
    smooth = data._replace(X=data.X[:, :d])
    if not np.isnan(smooth.X).any():
        return data
    start = Classes(
        with_priors(np.ones(1), np.zeros((1, d)), np.eye(d)[None], data.size), np.empty((1, 0)), ()
    )
    single = improve(start, thinned(smooth, _MOST_ROWS, generator), _SINGLE_TOL, steps)
    parts, seeds = np.zeros(len(data.X), dtype=np.intp), draw_seeds(generator, len(data.X))
    return data._replace(
        X=np.hstack([single.mixture().packed.complete(smooth.X, parts, seeds), data.X[:, d:]])
    )


def thinned(data: Data, most: int, generator: np.random.Generator) -> Data:
    return (
        data
        if len(data.X) <= most
        else data.take(generator.choice(len(data.X), most, replace=False))
    )


def some_rows(data: Data, generator: np.random.Generator) -> np.ndarray:
    """The positions of as many rows as a loose run of EM needs."""
    n = len(data.X)
    return np.arange(n) if n <= _MOST_ROWS else generator.choice(n, _MOST_ROWS, replace=False)


def points_of(whole: Data, sizes: tuple[int, ...]) -> Floats:
    """For k-means, a row for each coordinate."""
    smooth = whole.X[:, : whole.X.shape[1] - len(sizes)]
    return np.vstack([smooth.T, Levels(whole, sizes).coordinates()])


def classes_from(
    labels: np.ndarray,
    data: Data,
    whole: Data,
    sizes: tuple[int, ...],
    shape: Shape = ANY_SHAPE,
    steps: int = _STEPS,
) -> Classes:
    """One loose run of EM. `whole` holds the same rows, `filled`."""
    start = from_members(whole, Levels(whole, sizes), one_hot(labels, labels.max() + 1))
    return improve(start, data, _TOL, steps, shape)


def quick_classes(
    data: Data,
    sizes: tuple[int, ...],
    k: int,
    generator: np.random.Generator,
    whole: Data | None = None,
    shape: Shape = ANY_SHAPE,
    steps: int = _STEPS,
) -> Classes:
    """One loose run from k-means, on a part of the rows if there are many."""
    rows = some_rows(data, generator)
    data, whole = data.take(rows), (data if whole is None else whole).take(rows)
    labels = kmeans(points_of(whole, sizes), data.shares, k, generator)
    return classes_from(labels, data, whole, sizes, shape, steps)


def likeliest_classes(
    data: Data, sizes: tuple[int, ...], k: int, generator: np.random.Generator
) -> Classes:
    """The best of several runs, on rows whose smooth coordinates have no gaps."""
    levels, points = Levels(data, sizes), points_of(data, sizes)
    partitions = (one_hot(kmeans(points, data.shares, k, generator), k) for _ in range(_RUNS))
    runs = [improve(from_members(data, levels, own), data, _TOL, _STEPS) for own in partitions]
    return max(runs, key=lambda run: data.shares @ run.mixture().log_density(data.X))
