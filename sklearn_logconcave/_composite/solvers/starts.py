"""First responsibilities for EM, with one row for each component.

A log-concave component never grows beyond the rows that it has weight on. So every start ends in
Gaussians, whose soft responsibilities leave the border between clusters free to move.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.spatial.distance import pdist
from sklearn.cluster import KMeans, SpectralClustering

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
from .unmixing import random_rotations, rotate_by_negentropy

METHODS = ("auto", "kmeans", "hierarchical", "gaussian", "random", "k-means++", "random_from_data")
_MOST_WARD_ROWS = 2000
_MOST_AUTO_WARD_ROWS = 700
_MOST_GAUSSIAN_ROWS = 50_000
_RESTART_SHARE = 0.5  # of the rows that a restart of Ward's tree sees
_WHITENINGS = (0.0, 0.25, 0.5)  # inverse powers of the covariance: none, half, whole
_KMEANS_RUNS = (2, 2, 3)  # on each of those: whitened data have the most local optima
_LEAST_EIGENVALUE = 1e-4  # of the largest
_BRIEF_EM = 1e-3, 25  # tolerance and steps for every start
_FULL_EM = 3e-5, 100  # and for the likeliest
_COMPACT_RUNS, _COMPACT_STEPS = 4, 12
_NEIGHBOURS = 12
_TIED_STEPS = 6
_RESPLIT_ROUNDS, _RESPLIT_PAIRS, _RESPLIT_AXES = 3, 3, 2
_ROTATION_STEPS = 20
_WORTHWHILE_GAIN = 0.01
_SPARE_FINALISTS = 2
_EQUALLY_LIKELY = 1.0  # in standard errors
_SAME_PARTITION = 0.97  # share of the rows on which two starts agree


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
    return fcluster(ward(pdist(X)), k, criterion="maxclust") - 1


def _partitions(data: Data, k: int, generator: np.random.Generator) -> Iterator[np.ndarray]:
    """By k-means and by Ward's tree, on the standardised, half-whitened and whitened rows."""
    shares = data.shares
    covariance, deviations = weighted_covariance(shares, data.X), _deviations(data)
    values, vectors = np.linalg.eigh(covariance / np.outer(deviations, deviations))
    values = np.maximum(values, _LEAST_EIGENVALUE * max(values[-1], 1))
    for power, runs in zip(_WHITENINGS, _KMEANS_RUNS):
        if 0 < power < _WHITENINGS[-1] and len(values) <= 2:
            continue  # it differs little from both
        view = (data.X / deviations) @ (vectors * values**-power)
        for _ in range(runs):
            yield kmeans(np.ascontiguousarray(view.T), shares, k, generator)
        rows = generator.permutation(_systematic_sample(data, k, 10 * _MOST_AUTO_WARD_ROWS))[
            :_MOST_AUTO_WARD_ROWS
        ]
        labels = np.full(len(view), -1)
        labels[rows] = _ward(view[rows], k)
        yield labels


def _resplit(members: Floats, data: Data, generator: np.random.Generator) -> Iterator[Floats]:
    """Merge each of the pairs that overlap most, and cut it anew across a skewed or flat axis."""
    k, d = len(members), data.X.shape[1]
    first, second = np.triu_indices(k, 1)
    overlaps = ((members * data.shares) @ members.T)[first, second]
    for pair in np.argsort(-overlaps)[:_RESPLIT_PAIRS]:
        both = members[first[pair]] + members[second[pair]]
        merged = fit_gaussians(data.X.T, data.shares, data.size, both[None])
        white, shares = merged.roots[0] @ (data.X - merged.means[0]).T, both * data.shares
        shares /= shares.sum()
        rotation = random_rotations(1, d, generator)[0]
        sources = rotate_by_negentropy(white, shares, rotation, _ROTATION_STEPS) @ white
        # Two clusters have the least kurtosis that their skewness allows.
        bimodality = (sources**3 @ shares) ** 2 - sources**4 @ shares
        for source in sources[np.argsort(-bimodality)[:_RESPLIT_AXES]]:
            resplit = members.copy()
            resplit[first[pair]], resplit[second[pair]] = both * (source > 0), both * (source <= 0)
            yield resplit


def compact_start(data: Data, k: int, generator: np.random.Generator) -> Gaussians:
    """Gaussians on the best k-means clusters, without EM.

    On skewed clusters, Gaussian EM gives one component all the long tails.
    """
    columns, shares = np.ascontiguousarray(data.X.T), data.shares
    view = columns / _deviations(data)[:, None]
    partitions = [kmeans(view, shares, k, generator, _COMPACT_STEPS) for _ in range(_COMPACT_RUNS)]
    mixtures = [
        fit_gaussians(columns, shares, data.size, one_hot(labels, k)) for labels in partitions
    ]
    return max(mixtures, key=lambda mixture: _separation(mixture, data))


def connected_labels(data: Data, k: int, seed: int) -> np.ndarray:
    """Spectral clusters of the graph of nearest neighbours, which follow a shape of any kind."""
    neighbours = min(_NEIGHBOURS, len(data.X))
    spectral = SpectralClustering(
        k,
        affinity="nearest_neighbors",
        n_neighbors=neighbours,
        assign_labels="cluster_qr",
        random_state=seed,
    )
    with warnings.catch_warnings():
        # A graph in pieces is just what is hoped for.
        warnings.simplefilter("ignore")
        return spectral.fit_predict(unit_view(data.X, data))


def unit_view(X: Floats, data: Data) -> Floats:
    return X / _deviations(data)


def _deviations(data: Data) -> Floats:
    return np.sqrt(np.maximum(np.diag(weighted_covariance(data.shares, data.X)), 1e-300))


def _separation(mixture: Gaussians, data: Data) -> float:
    """The shares of the features' variances that lie between the clusters, summed."""
    return float(
        (
            np.diag(weighted_covariance(mixture.weights, mixture.means)) / _deviations(data) ** 2
        ).sum()
    )


def gaussian_starts(
    data: Data, k: int, count: int, generator: np.random.Generator
) -> list[Gaussians]:
    """Up to `count` Gaussian mixtures that split standardised rows differently, best first."""
    columns, shares = np.ascontiguousarray(data.X.T), data.shares
    if k == 1:
        return [fit_gaussians(columns, shares, data.size, np.ones((1, len(shares))))]
    runs = []
    for number, labels in enumerate(_partitions(data, k, generator)):
        members = one_hot(labels, k)
        # A common covariance moves the borders more freely than one fitted to each cluster.
        for _ in range(_TIED_STEPS * (number % 2)):
            members = (
                fit_gaussians(columns, shares, data.size, members).tied().posteriors(columns)[0]
            )
        runs.append(gaussian_em(columns, shares, data.size, members, *_BRIEF_EM))
    for _ in range(_RESPLIT_ROUNDS if k > 2 else 0):
        leader = max(runs, key=lambda run: run[1])
        for members in _resplit(leader[0].posteriors(columns)[0], data, generator):
            runs.append(gaussian_em(columns, shares, data.size, members, *_BRIEF_EM))
        if max(value for _, value in runs) < leader[1] + _WORTHWHILE_GAIN:
            break
    finalists = [
        gaussian_em(columns, shares, data.size, mixture.posteriors(columns)[0], *_FULL_EM)
        for mixture, _ in _distinct(runs, columns, shares)[: count + _SPARE_FINALISTS]
    ]
    return _compact_first([run[0] for run in _distinct(finalists, columns, shares)], data)[:count]


def _compact_first(mixtures: list[Gaussians], data: Data) -> list[Gaussians]:
    """Among those that likelihood cannot tell from the first, the tightest clusters win."""
    scores = np.array([mixture.posteriors(data.X.T)[1] for mixture in mixtures])
    deficits = scores[0] - scores
    means = deficits @ data.shares
    errors = np.sqrt((deficits - means[:, None]) ** 2 @ data.shares / data.size)
    separations = [_separation(mixture, data) for mixture in mixtures]
    best = int(np.argmax(np.where(means <= _EQUALLY_LIKELY * errors, separations, -1)))
    return [mixtures[best], *mixtures[:best], *mixtures[best + 1 :]]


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
