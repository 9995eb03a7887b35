"""Weighted k-means: Lloyd's steps from the k-means++ seeds of Arthur and Vassilvitskii (2007).

scikit-learn's `KMeans` spends most of a small fit on checks. `columns` have the rows along their
last axis.
"""

import numpy as np

from .._base.em import MAX_ITER
from .._core.arrays import Floats, one_hot


def seed_centres(columns: Floats, shares: Floats, k: int, generator: np.random.Generator) -> Floats:
    """Rows drawn in proportion to their squared distance from those before."""
    centres, distances = [], np.full(len(shares), 1e300)
    for fraction in generator.random(k):
        cumulative = np.cumsum(shares * distances)
        centres.append(columns[:, np.searchsorted(cumulative[:-1], fraction * cumulative[-1])])
        distances = np.minimum(distances, ((columns - centres[-1][:, None]) ** 2).sum(axis=0))
    return np.array(centres)


def nearest_centre(columns: Floats, centres: Floats) -> np.ndarray:
    return (centres @ columns - 0.5 * (centres**2).sum(axis=1)[:, None]).argmax(axis=0)


def lloyd(columns: Floats, shares: Floats, centres: Floats) -> tuple[np.ndarray, float]:
    """The labels, and the mean square that their centres explain."""
    centres, labels = np.array(centres), nearest_centre(columns, centres)
    for _ in range(MAX_ITER):
        members = one_hot(labels, len(centres)) * shares
        masses = members.sum(axis=1, keepdims=True)
        np.divide(members @ columns.T, masses, out=centres, where=masses > 0)
        labels, before = nearest_centre(columns, centres), labels
        if (labels == before).all():
            break
    return labels, float((masses * centres**2).sum())


def kmeans(
    columns: Floats, shares: Floats, k: int, generator: np.random.Generator, n_init: int = 1
) -> np.ndarray:
    """The labels of the best run."""
    seeds = (seed_centres(columns, shares, k, generator) for _ in range(n_init))
    return max((lloyd(columns, shares, centres) for centres in seeds), key=lambda run: run[1])[0]
