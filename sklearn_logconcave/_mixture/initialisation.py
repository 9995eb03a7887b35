"""The partitions that a mixture can start from."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.spatial.distance import pdist
from sklearn.cluster import SpectralClustering
from sklearn.metrics import pairwise_distances_argmin

from .._base.em import TO_CONVERGENCE
from .._base.selection import PILOT_ROWS
from .._core.arrays import Floats, one_hot
from .._latent_class.gaussian import GaussianClasses, GaussianFamily
from .._latent_class.kmeans import kmeans, nearest_centre, seed_centres
from .pilot import Pilot, Start

METHODS = ("auto", "kmeans", "hierarchical", "gaussian", "random", "k-means++", "random_from_data")
_KMEANS_RUNS = 5
_ROWS, _ROWS_PER_CLUSTER = 700, 50  # that a tree or a graph is built on
_NEIGHBOURS = 12
_DIFFERENCE = 0.12  # of an average cluster's rows, from which two partitions count as two


def named_start(pilot: Pilot, k: int, method: str, restart: bool) -> Start:
    """The start that `method` names. A restart is more random, or it would repeat the first."""
    columns, shares, generator = pilot.in_own_units, pilot.data.shares, pilot.generator
    if method == "kmeans":
        labels = kmeans(columns, shares, k, generator, 1 if restart else 2 * _KMEANS_RUNS)
    elif method == "hierarchical":
        count = min(PILOT_ROWS, len(shares) // (1 + restart))
        labels = _ward_labels(columns, k, max(count, k, 2), generator)
    elif method == "gaussian":
        labels = kmeans(columns, shares, k, generator, 1 if restart else _KMEANS_RUNS)
        return Start(pilot.gaussian.run(pilot.start(labels, k).classes, *TO_CONVERGENCE).model)
    elif method == "k-means++":
        labels = nearest_centre(columns, seed_centres(columns, shares, k, generator))
    else:
        keys = generator.exponential(size=len(shares)) / np.maximum(shares, 1e-300)
        labels = nearest_centre(columns, columns.T[np.argsort(keys)[:k]])
    return pilot.start(labels, k)


def distinct_starts(pilot: Pilot, k: int) -> list[Start]:
    starts = list(_candidate_starts(pilot, k))
    partitions = [pilot.responsibilities(start).argmax(axis=0) for start in starts]
    return [starts[j] for j in _distinct(partitions, pilot.data.shares, k)]


def _candidate_starts(pilot: Pilot, k: int) -> Iterator[Start]:
    if k == 1:
        yield pilot.single()
        return
    standardised, generator = pilot.centred / pilot.deviations[:, None], pilot.generator
    yield Start(_likeliest_gaussians(pilot, k, standardised))
    # Without Gaussian EM, which gives one component all the long tails of skewed clusters.
    yield pilot.start(kmeans(pilot.in_own_units, pilot.data.shares, k, generator, _KMEANS_RUNS), k)
    if pilot.d > 1 and len(pilot.data.X) > k + 1:
        labels = _spectral_labels(standardised.T, k, generator)
        yield pilot.start(labels, k)._replace(labels=labels)


def _likeliest_gaussians(pilot: Pilot, k: int, standardised: Floats) -> GaussianClasses:
    """It finds long and overlapping clusters, and those that the discrete features show."""
    shares, generator = pilot.data.shares, pilot.generator
    views = [np.vstack([standardised, pilot.level_coordinates])]
    if pilot.d and pilot.n_levels:
        views.append(standardised)
    if pilot.d > 1:
        views.append(pilot.single().classes.roots[0] @ pilot.centred)
    partitions = [kmeans(view, shares, k, generator, _KMEANS_RUNS) for view in views]
    partitions += [_ward_labels(view, k, max(_ROWS, k), generator) for view in views]

    runs, tied = [], GaussianFamily(pilot.data, pilot.n_levels, "tied")
    for j in _distinct(partitions, shares, k):
        # A common covariance moves the borders more freely than one fitted to each cluster.
        moved = tied.run(tied.start(one_hot(partitions[j], k), pilot.imputed)).model
        runs += [pilot.gaussian.run(own) for own in (moved, pilot.start(partitions[j], k).classes)]
    best = max(runs, key=lambda run: run.log_likelihoods[-1])
    return pilot.gaussian.run(best.model, *TO_CONVERGENCE).model


def _agreement(first: np.ndarray, second: np.ndarray, shares: Floats, k: int) -> float:
    """The share of the rows on which two partitions agree, whatever the order of their clusters."""
    table = np.bincount(first * k + second, shares, k * k).reshape(k, k)
    return float(min(table.max(axis=0).sum(), table.max(axis=1).sum()))


def _distinct(partitions: list[np.ndarray], shares: Floats, k: int) -> list[int]:
    """The positions of those that differ from all before by more than a few rows."""
    kept: list[int] = []
    for j, own in enumerate(partitions):
        if all(_agreement(partitions[i], own, shares, k) < 1 - _DIFFERENCE / k for i in kept):
            kept.append(j)
    return kept


def _ward_labels(columns: Floats, k: int, count: int, generator: np.random.Generator) -> np.ndarray:
    """Ward's tree of some rows. The others follow their nearest."""
    some = columns.T[generator.permutation(columns.shape[1])[:count]]
    labels = fcluster(ward(pdist(some)), k, criterion="maxclust") - 1
    return labels[pairwise_distances_argmin(columns.T, some)].astype(np.intp)


def _spectral_labels(X: Floats, k: int, generator: np.random.Generator) -> np.ndarray:
    """Clusters of the graph of nearest neighbours, which follow a shape of any kind."""
    some = X[generator.permutation(len(X))[: max(_ROWS, _ROWS_PER_CLUSTER * k)]]
    spectral = SpectralClustering(
        k,
        affinity="nearest_neighbors",
        n_neighbors=min(_NEIGHBOURS, len(some)),
        assign_labels="cluster_qr",
        random_state=int(generator.integers(2**31)),
    )
    with warnings.catch_warnings():
        # A graph in pieces is just what is hoped for.
        warnings.simplefilter("ignore")
        return spectral.fit_predict(some)[pairwise_distances_argmin(X, some)].astype(np.intp)
