"""Directions in which a sample is likely to show that it is not log-concave."""

import numpy as np

from .._base.data import Data
from .._core.arrays import Floats
from .._ica.solver import whiten
from .._ica.unmixing import random_rotations, rotate_by_negentropy
from .._latent_class.gaussian import fit_from_kmeans

_ROTATION_STEPS = 15
_FLOOR = 1e-3  # keeps the whitening of flat or wide data finite
_MOST_UNMIXED = 50  # features


def learn_directions(X: Floats, generator: np.random.Generator) -> Floats:
    """Columns to multiply standardised rows by.

    They are the first principal axis, two lines between two clusters, and independent components.
    """
    n, d = X.shape
    shares = np.full(n, 1 / n)
    principal = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)[2][0]
    if d > _MOST_UNMIXED:
        return principal[:, None]
    data = Data(X, None, n, [""] * d)
    clusters = fit_from_kmeans(data, data, (), 2, generator)
    between = clusters.means[1] - clusters.means[0]
    discriminant = np.linalg.solve(clusters.covariances.sum(axis=0), between)

    origin, whitening = whiten(X, shares, np.full(d, _FLOOR))
    start = random_rotations(1, d, generator)[0]
    rotation = rotate_by_negentropy(((X - origin) @ whitening).T, shares, start, _ROTATION_STEPS)
    return np.column_stack([principal, between, discriminant, whitening @ rotation.T])
