"""First responsibilities for EM.

A log-concave component never grows beyond the rows that it has weight on. So every start ends in
Gaussians, whose soft responsibilities leave the border between clusters free to move.
"""

import warnings

import numpy as np
from scipy.cluster.hierarchy import cut_tree, ward
from scipy.special import softmax
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances_argmin
from sklearn.mixture import GaussianMixture

from ..._core.arrays import Floats, weighted_covariance, weighted_sum

INITIALISATIONS = ("kmeans", "hierarchical", "gaussian", "random")
_MAX_WARD_ROWS = 2_000
_MAX_GAUSSIAN_ROWS = 50_000


def first_responsibilities(
    X: Floats, shares: Floats, size: float, n_components: int, method: str, seed: int
) -> Floats:
    """For distinct rows X with the given shares of a sample of `size`."""
    if n_components == 1:
        return np.ones((len(X), 1))
    X = X - weighted_sum(shares, X)
    X /= np.abs(X).max()
    if method == "kmeans":
        kmeans = KMeans(n_components, n_init=10, random_state=seed)
        with warnings.catch_warnings():
            # An empty cluster is reported later, as a collapsed component.
            warnings.simplefilter("ignore", ConvergenceWarning)
            labels = kmeans.fit_predict(X, sample_weight=shares)
    elif method == "random":
        keys = np.random.default_rng(seed).exponential(size=len(X)) / np.maximum(shares, 1e-300)
        labels = pairwise_distances_argmin(X, X[np.argsort(keys)[:n_components]])
    else:
        limit = _MAX_WARD_ROWS if method == "hierarchical" else _MAX_GAUSSIAN_ROWS
        rows = X[_systematic_sample(shares, max(min(round(size), limit), n_components))]
        if method == "gaussian":
            return _gaussian_mixture(rows, X, n_components, seed)
        labels = cut_tree(ward(rows), n_components).ravel()
        return _soften(rows, np.full(len(rows), 1 / len(rows)), labels, X, n_components, size)
    return _soften(X, shares, labels, X, n_components, size)


def _systematic_sample(shares: Floats, count: int) -> np.ndarray:
    """Rows in proportion to their shares; for whole-number weights, exactly the repeated rows."""
    return np.searchsorted(np.cumsum(shares)[:-1], (np.arange(count) + 0.5) / count)


def _deviations(X: Floats) -> Floats:
    extent = np.abs(X).max(axis=0)
    return (X / extent).std(axis=0) * extent


def _gaussian_mixture(rows: Floats, X: Floats, n_components: int, seed: int) -> Floats:
    scale = _deviations(X)
    with warnings.catch_warnings():
        # A start need not have converged.
        warnings.simplefilter("ignore", ConvergenceWarning)
        mixture = GaussianMixture(n_components, random_state=seed).fit(rows / scale)
    return mixture.predict_proba(X / scale)


def _soften(
    rows: Floats, shares: Floats, labels: np.ndarray, X: Floats, n_components: int, size: float
) -> Floats:
    """The posteriors at X of one Gaussian for each cluster of `rows`."""
    scale = _deviations(X)
    rows, X = rows / scale, X / scale
    joint = np.full((len(X), n_components), -np.inf)
    for label in np.unique(labels):
        members, weights = rows[labels == label], shares[labels == label]
        mass = max(weights.sum(), 1e-300)
        covariance = weighted_covariance(weights / mass, members)
        # One row's worth of round spread keeps small or flat clusters proper.
        ridge = np.trace(covariance) / X.shape[1] / max(mass * size, 1) + 1e-12
        factor = np.linalg.cholesky(covariance + ridge * np.eye(X.shape[1]))
        offsets = np.linalg.solve(factor, (X - weighted_sum(weights / mass, members)).T)
        joint[:, label] = np.log(mass) - np.log(np.diag(factor)).sum() - (offsets**2).sum(0) / 2
    return softmax(joint, axis=1)
