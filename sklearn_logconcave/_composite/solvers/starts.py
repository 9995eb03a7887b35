"""First responsibilities for EM, with one row for each component.

A log-concave component never grows beyond the rows that it has weight on. So every start ends in
Gaussians, whose soft responsibilities leave the border between clusters free to move.
"""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from sklearn.cluster import KMeans

from ..._core.arrays import Floats, weighted_covariance, weighted_sum
from ..._core.data import Data
from .gaussians import (
    Gaussians,
    fit_gaussians,
    gaussian_em,
    kmeans,
    nearest_centre,
    one_hot,
    seed_centres,
)
from .table import robust_frame, standardise

METHODS = ("auto", "kmeans", "hierarchical", "gaussian", "random", "k-means++", "random_from_data")
_MOST_WARD_ROWS = 2000
_MOST_AUTO_WARD_ROWS = 700
_MOST_GAUSSIAN_ROWS = 50_000
_RESTART_SHARE = 0.5  # of the rows that a restart of Ward's tree sees
_WHITENINGS = (0.0, 0.25, 0.5)  # inverse powers of the covariance: none, half, whole
_KMEANS_RUNS = 2  # on each of those
_LEAST_EIGENVALUE = 1e-4  # of the largest
_BRIEF_EM = 1e-3, 25  # tolerance and steps for every start
_FULL_EM = 1e-5, 150  # and for the likeliest
_SAME_PARTITION = 0.93  # share of the rows on which two starts agree


def named_start(data: Data, k: int, method: str, seed: int, restart: bool) -> Floats:
    """The start that `method` names. A restart is more random, or it would repeat the first."""
    generator, shares = np.random.default_rng(seed), data.shares
    X = data.X - weighted_sum(shares, data.X)
    X /= np.abs(X).max()
    columns = standardise(data.X, *robust_frame(data.X, shares)).T.copy()
    if method == "gaussian":
        rows = _systematic_sample(data, k, _MOST_GAUSSIAN_ROWS)
        even = np.full(len(rows), 1 / len(rows))
        members = one_hot(kmeans(columns[:, rows], even, k, generator), k)
        mixture = gaussian_em(columns[:, rows], even, data.size, members, *_FULL_EM)[0]
        return mixture.posteriors(columns)[0]
    rows = np.arange(len(X))
    if method == "hierarchical":
        rows = _systematic_sample(data, k, _MOST_WARD_ROWS)
        if restart:
            rows = generator.permutation(rows)[: max(int(_RESTART_SHARE * len(rows)), k)]
        labels, shares = _ward(X[rows], k), np.full(len(rows), 1 / len(rows))
    elif method == "kmeans":
        runs = KMeans(k, n_init=1 if restart else 10, random_state=seed)
        labels = runs.fit_predict(X, sample_weight=shares)
    elif method == "k-means++":
        labels = nearest_centre(X.T, seed_centres(X.T, shares, k, generator))
    else:
        keys = generator.exponential(size=len(X)) / np.maximum(shares, 1e-300)
        labels = nearest_centre(X.T, X[np.argsort(keys)[:k]])
    return fit_gaussians(columns[:, rows], shares, data.size, one_hot(labels, k)).posteriors(
        columns
    )[0]


def _systematic_sample(data: Data, fewest: int, most: int) -> np.ndarray:
    """Rows in proportion to their shares; for whole-number weights, exactly the repeated rows."""
    count = max(min(round(data.size), most), fewest, 2)
    return np.searchsorted(np.cumsum(data.shares)[:-1], (np.arange(count) + 0.5) / count)


def _ward(X: Floats, k: int) -> np.ndarray:
    return fcluster(ward(X), k, criterion="maxclust") - 1


def _partitions(data: Data, k: int, generator: np.random.Generator) -> Iterator[np.ndarray]:
    """By k-means and by Ward's tree, on the standardised, half-whitened and whitened rows."""
    shares = data.shares
    covariance = weighted_covariance(shares, data.X)
    deviations = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    values = np.maximum(values, _LEAST_EIGENVALUE * max(values[-1], 1))
    for power in _WHITENINGS:
        view = (data.X / deviations) @ (vectors * values**-power)
        for _ in range(_KMEANS_RUNS):
            yield kmeans(np.ascontiguousarray(view.T), shares, k, generator)
        if power and len(values) == 1:
            continue
        rows = generator.permutation(_systematic_sample(data, k, 10 * _MOST_AUTO_WARD_ROWS))[
            :_MOST_AUTO_WARD_ROWS
        ]
        labels = np.full(len(view), -1)
        labels[rows] = _ward(view[rows], k)
        yield labels


def gaussian_starts(
    data: Data, k: int, count: int, generator: np.random.Generator
) -> list[Gaussians]:
    """Up to `count` Gaussian mixtures that split standardised rows differently, likeliest first."""
    columns, shares = np.ascontiguousarray(data.X.T), data.shares
    if k == 1:
        return [fit_gaussians(columns, shares, data.size, np.ones((1, len(shares))))]
    runs = [
        gaussian_em(columns, shares, data.size, one_hot(labels, k), *_BRIEF_EM)
        for labels in _partitions(data, k, generator)
    ]
    finalists = [
        gaussian_em(columns, shares, data.size, mixture.posteriors(columns)[0], *_FULL_EM)
        for mixture, _ in _distinct(runs, columns, shares)[: count + 1]
    ]
    return [mixture for mixture, _ in _distinct(finalists, columns, shares)[:count]]


def _distinct(
    runs: list[tuple[Gaussians, float]], columns: Floats, shares: Floats
) -> list[tuple[Gaussians, float]]:
    kept = []
    partitions: list[Floats] = []
    for run in sorted(runs, key=lambda run: -run[1]):
        members = one_hot(run[0].log_joint(columns).argmax(axis=0), len(run[0].weights))
        overlaps = [(members * shares) @ other.T for other in partitions]
        if all(min(o.max(0).sum(), o.max(1).sum()) < _SAME_PARTITION for o in overlaps):
            kept.append(run)
            partitions.append(members)
    return kept
