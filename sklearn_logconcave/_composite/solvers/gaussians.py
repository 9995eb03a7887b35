"""Weighted k-means and Gaussian mixtures, which give log-concave parts their rows.

scikit-learn's `GaussianMixture` takes no weights, and spends most of a small fit on checks. So
do its `KMeans` and `kmeans_plusplus`, which take 6 and 10 times as long as these at 300 x 4.
Columns are standardised, and `columns` and responsibilities have the rows along their last axis.
"""

from typing import NamedTuple

import numpy as np

from ..._core.arrays import Floats

_LLOYD_STEPS = 4
_ENTRIES_AT_ONCE = 4_000_000

# Three priors keep small and flat parts proper. Each fades as the part gains rows.
_SHAPE_ROWS = 0.2  # rows' worth of the parts' common shape, for each feature
_AMPLE_ROWS = 2  # for each feature; beyond that a part borrows ever less, so it can be thin
_ROUND_SHARE, _ROUND_POWER = 0.5, 6  # of each feature's variance, times a power of features / rows
_SPIKE_SHARE = 0.1  # of the whole table's variance, over rows squared
_FEW_ROWS = 6  # at which that share has grown to one, so that a stray row gets no peak
_LEAST_VARIANCE = 1e-8
_LEAST_RELATIVE_VARIANCE = 1e-10  # keeps the Cholesky factor real beside a far outlier


class Gaussians(NamedTuple):
    weights: Floats
    means: Floats
    covariances: Floats
    priors: Floats  # what the priors added to each covariance
    roots: Floats  # inverse Cholesky factors

    def log_joint(self, columns: Floats) -> Floats:
        """Weight times density, of shape (k, n)."""
        k, d = self.means.shape
        if k * columns.size > _ENTRIES_AT_ONCE and columns.shape[1] > 1:
            return np.hstack([self.log_joint(half) for half in np.array_split(columns, 2, axis=1)])
        white = (self.roots.reshape(k * d, d) @ columns).reshape(k, d, -1)
        white -= self.roots @ self.means[:, :, None]
        log_scales = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        constants = np.log(self.weights) + log_scales - d / 2 * np.log(2 * np.pi)
        return constants[:, None] - 0.5 * np.einsum("kdn,kdn->kn", white, white)

    def tied(self) -> "Gaussians":
        """With the mean covariance for all."""
        root = np.linalg.inv(
            np.linalg.cholesky(np.einsum("k,kij->ij", self.weights, self.covariances))
        )
        return self._replace(roots=np.broadcast_to(root, self.roots.shape))

    def posteriors(self, columns: Floats) -> tuple[Floats, Floats]:
        """The responsibilities, and each row's log-density."""
        return normalise(self.log_joint(columns))


def normalise(joint: Floats) -> tuple[Floats, Floats]:
    """Softmax and logsumexp over the first axis. Tiny shares are raised: subnormals are slow."""
    top = joint.max(axis=0)
    shares = np.exp(np.maximum(joint - top, -300))
    totals = shares.sum(axis=0)
    return shares / totals, top + np.log(totals)


def one_hot(labels: np.ndarray, k: int) -> Floats:
    return (labels == np.arange(k)[:, None]).astype(float)


def seed_centres(columns: Floats, shares: Floats, k: int, generator: np.random.Generator) -> Floats:
    """k-means++: rows drawn in proportion to their squared distance from those before."""
    centres, distances = [], np.full(len(shares), 1e300)
    for fraction in generator.random(k):
        cumulative = np.cumsum(shares * distances)
        centres.append(columns[:, np.searchsorted(cumulative[:-1], fraction * cumulative[-1])])
        distances = np.minimum(distances, ((columns - centres[-1][:, None]) ** 2).sum(axis=0))
    return np.array(centres)


def nearest_centre(columns: Floats, centres: Floats) -> np.ndarray:
    return (centres @ columns - 0.5 * (centres**2).sum(axis=1)[:, None]).argmax(axis=0)


def kmeans(
    columns: Floats,
    shares: Floats,
    k: int,
    generator: np.random.Generator,
    steps: int = _LLOYD_STEPS,
) -> np.ndarray:
    """The labels after a few of Lloyd's steps; a start need not have converged."""
    centres = seed_centres(columns, shares, k, generator)
    for _ in range(steps):
        members = one_hot(nearest_centre(columns, centres), k) * shares
        masses = members.sum(axis=1, keepdims=True)
        np.divide(members @ columns.T, masses, out=centres, where=masses > 0)
    return nearest_centre(columns, centres)


def fit_gaussians(
    columns: Floats, shares: Floats, size: float, responsibilities: Floats
) -> Gaussians:
    """The M-step."""
    members = responsibilities * shares
    weights = np.maximum(members.sum(axis=1), 1e-100)
    members /= weights[:, None]
    means = members @ columns.T
    offsets = columns - means[:, :, None]
    offsets *= np.sqrt(members)[:, None]
    return with_priors(weights, means, offsets @ offsets.transpose(0, 2, 1), size)


def with_priors(weights: Floats, means: Floats, scatters: Floats, size: float) -> Gaussians:
    d = means.shape[1]
    rows = np.maximum(weights * size, 1)[:, None]
    traces = np.trace(scatters, axis1=1, axis2=2)[:, None, None] + 1e-100
    shape = np.einsum("k,kij->ij", weights, scatters / traces)
    borrowed = _SHAPE_ROWS * np.minimum(_AMPLE_ROWS * d / rows, 1)[:, :, None]
    # In the common shape, so that a flat direction stays as thin for small parts as for large.
    spike = np.clip(_FEW_ROWS / rows, _SPIKE_SHARE, 1)[:, :, None] / rows[:, :, None]
    priors = shape * d * (borrowed * traces + spike) / rows[:, :, None]
    variances = np.diagonal(scatters + priors, axis1=1, axis2=2)
    roundness = np.clip(_ROUND_SHARE * (d / rows) ** _ROUND_POWER, _LEAST_RELATIVE_VARIANCE, 1)
    ridges = roundness * variances + _SPIKE_SHARE / size**2 + _LEAST_VARIANCE
    priors += ridges[:, :, None] * np.eye(d)

    covariances = scatters + priors
    roots = np.linalg.inv(np.linalg.cholesky(covariances))
    return Gaussians(weights / weights.sum(), means, covariances, priors, roots)


def gaussian_em(
    columns: Floats,
    shares: Floats,
    size: float,
    responsibilities: Floats,
    tol: float,
    max_iter: int,
) -> tuple[Gaussians, float]:
    """The mixture and its mean log-likelihood."""
    previous = -np.inf
    for _ in range(max_iter):
        mixture = fit_gaussians(columns, shares, size, responsibilities)
        responsibilities, log_densities = mixture.posteriors(columns)
        value = float(shares @ log_densities)
        if len(responsibilities) == 1 or abs(value - previous) < tol:
            break
        previous = value
    return mixture, value
