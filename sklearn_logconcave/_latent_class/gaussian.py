"""The Gaussian latent class model, by which the other models' components get their rows.

Component j has the weight w_j, a normal density N(m_j, S_j) of the standardised continuous
features, and independent probabilities for the discrete ones. EM takes the missing values as
missing at random (Hunt and Jorgensen, 2003, "Mixture model clustering for mixed data with missing
information"). scikit-learn's `GaussianMixture` takes neither those nor weights.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Literal

import numpy as np

from .._base.data import Data
from .._base.em import MAX_ITER, TOL, Family, Run, run_em
from .._core.arrays import Floats, log_det_triangular, one_hot, posterior
from .._core.random import pick
from .._packed._normal import Normals
from .._packed.components import EVERY_COMPONENT, ROUGH, gaussians
from ._expectation import conditional_means, expected_statistics
from .discrete import DiscreteFeatures
from .kmeans import kmeans
from .model import LatentClassModel
from .priors import affordable_components, covariance_priors

Covariance = Literal["full", "tied", "diag"]

MAX_ROWS = 5000  # that a loose run of EM needs
_RENEWAL = 4  # steps after which each row looks at all the components again


@dataclass(frozen=True, eq=False)
class GaussianClasses:
    weights: Floats
    means: Floats
    covariances: Floats
    priors: Floats  # what the priors added to each covariance
    roots: Floats  # inverse Cholesky factors
    probabilities: Floats
    n_levels: tuple[int, ...]

    @cached_property
    def packed(self) -> LatentClassModel:
        """For evaluation."""
        components = gaussians(self.means, self.roots.swapaxes(1, 2))
        return LatentClassModel(self.weights, self.probabilities, self.n_levels, components)

    def normals(self) -> Normals:
        log_jacobians = log_det_triangular(self.roots)
        precisions = self.roots.swapaxes(1, 2) @ self.roots
        return Normals(self.roots, log_jacobians, self.covariances, precisions, True)

    def responsibilities(self, X: Floats) -> Floats:
        """Of shape (k, n)."""
        return posterior(self.packed.log_joint(X, EVERY_COMPONENT)).T

    def draw_labels(self, X: Floats, generator: np.random.Generator) -> np.ndarray:
        return pick(posterior(self.packed.log_joint(X, ROUGH)), generator.random((len(X), 1)))[:, 0]

    def impute(
        self, X: Floats, generator: np.random.Generator, labels: np.ndarray | None = None
    ) -> Floats:
        """The rows, with their missing continuous features drawn from their components.

        An unconditional draw is moved by its regression on what it gets wrong of the observed.
        """
        d = self.means.shape[1]
        if not len(rows := np.flatnonzero(np.isnan(X[:, :d]).any(axis=1))):
            return X
        labels = self.draw_labels(X[rows], generator) if labels is None else labels[rows]
        draws, factors = generator.normal(size=(len(rows), d)), np.linalg.cholesky(self.covariances)
        for j in np.unique(labels):
            draws[labels == j] = self.means[j] + draws[labels == j] @ factors[j].T
        given, imputed = X[rows, :d], np.array(X)
        draws += conditional_means(self.normals(), np.ascontiguousarray(given - draws), labels)
        imputed[rows, :d] = np.where(np.isnan(given), draws, given)
        return imputed


class GaussianFamily(Family[GaussianClasses]):
    """`min_scale` is a standard deviation that is added in every direction."""

    def __init__(
        self,
        data: Data,
        n_levels: tuple[int, ...],
        covariance: Covariance = "full",
        min_scale: float = 0.0,
    ) -> None:
        self._covariance, self._min_scale, self._size = covariance, min_scale, data.size
        self._d, self._data = data.X.shape[1] - len(n_levels), data
        self._discrete, self._shares = DiscreteFeatures(data, n_levels), data.shares
        self._steps = 0

    @cached_property
    def _sorted_rows(self) -> tuple[Floats, np.ndarray, Floats]:
        """The kernel is quickest on runs of rows that miss the same features."""
        X = self._data.X[:, : self._d]
        order = np.lexsort(np.isnan(X).T) if np.isnan(X).any() else np.arange(len(X))
        # One more position follows that of the missing levels, and stands for the weights.
        last = np.full(len(X), sum(self._discrete.n_levels) + 1)
        positions = np.column_stack([self._discrete.positions, last]).astype(np.intp)
        X, positions = np.ascontiguousarray(X[order]), np.ascontiguousarray(positions[order])
        return X, positions, self._shares[order]

    def start(self, responsibilities: Floats, imputed: Floats | None = None) -> GaussianClasses:
        """From responsibilities of shape (k, n). `imputed` stands in for rows with NaN."""
        columns = (self._data.X if imputed is None else imputed)[:, : self._d].T
        members = responsibilities * self._shares
        weights = np.maximum(members.sum(axis=1), 1e-100)
        means = members @ columns.T / weights[:, None]
        scatters = np.empty((len(weights), self._d, self._d))
        for j, own in enumerate(members):
            offsets = (columns[:, own > 0] - means[j, :, None]) * np.sqrt(own[own > 0] / weights[j])
            scatters[j] = offsets @ offsets.T
        return self._with_priors(weights, means, scatters, self._discrete.from_members(members))

    def run(
        self, start: GaussianClasses, tol: float = TOL, max_iter: int | None = None
    ) -> Run[GaussianClasses]:
        # EM creeps where much is missing, and its later steps only fit the few cells that are not.
        max_iter = max_iter or ceil(MAX_ITER * observed_share(self._data, start.n_levels)) + 1
        self._near = np.empty((len(self._shares), len(start.weights) + 1), dtype=np.intc)
        self._steps = 0
        return run_em(self, start, tol, max_iter)

    def e_step(self, model: GaussianClasses) -> tuple[list[Floats], float]:
        (X, positions, shares), k = self._sorted_rows, len(model.weights)
        logarithms = np.log(np.column_stack([model.probabilities, np.ones(k), model.weights]))
        renew, self._steps = self._steps % _RENEWAL == 0, self._steps + 1
        log_likelihood, *statistics = expected_statistics(
            model.normals(), model.means, X, positions, logarithms, shares, self._near, renew
        )
        return statistics, log_likelihood

    def m_step(self, model: GaussianClasses, expectation: list[Floats]) -> GaussianClasses:
        counts, (sums, dual_sums), triangles = expectation
        squares, dual_squares = triangles + np.tril(triangles, -1).swapaxes(2, 3)
        sums, covariances = sums[:, :-1], model.covariances
        if dual_sums.any():
            sums = sums + np.einsum("kij,kj->ki", covariances, dual_sums[:, :-1])
            squares += dual_sums[:, -1, None, None] * covariances
            squares += covariances @ dual_squares @ covariances
        weights = np.maximum(counts[:, -1], 1e-100)
        offsets = sums / weights[:, None]
        scatters = squares / weights[:, None, None] - offsets[:, None] * offsets[:, :, None]
        probabilities = self._discrete.from_shares(counts[:, :-2])
        return self._with_priors(weights, model.means + offsets, scatters, probabilities)

    def _with_priors(
        self, weights: Floats, means: Floats, scatters: Floats, probabilities: Floats
    ) -> GaussianClasses:
        weights, unit, n_levels = weights / weights.sum(), np.eye(self._d), self._discrete.n_levels
        rows = np.maximum(weights * self._size, 1)
        if self._covariance == "tied":
            scatters = np.broadcast_to(np.einsum("k,kij->ij", weights, scatters), scatters.shape)
            rows = np.full(len(rows), self._size)
        if self._covariance == "diag":
            scatters = scatters * unit
        scatters = scatters + self._min_scale**2 * unit
        try:
            priors = covariance_priors(weights, scatters, rows, self._size)
            factors = np.linalg.cholesky(scatters + priors)
        except np.linalg.LinAlgError:
            # Rounding has left a flat component with a negative variance.
            values, vectors = np.linalg.eigh(scatters)
            scatters = vectors * np.abs(values)[:, None] @ vectors.swapaxes(1, 2)
            priors = covariance_priors(weights, scatters, rows, self._size)
            factors = np.linalg.cholesky(scatters + priors)
        roots = np.ascontiguousarray(np.tril(np.linalg.inv(factors)))
        covariances, means = np.ascontiguousarray(scatters + priors), np.ascontiguousarray(means)
        return GaussianClasses(weights, means, covariances, priors, roots, probabilities, n_levels)


def observed_share(data: Data, n_levels: tuple[int, ...]) -> float:
    """Of the continuous cells. A point mass leaves its cell missing."""
    missing = np.isnan(data.X[:, : data.X.shape[1] - len(n_levels)])
    return 1 - missing.sum() / max(missing.size, 1)


def roughly_imputed(data: Data, n_levels: tuple[int, ...], generator: np.random.Generator) -> Data:
    """The rows, with their missing continuous features drawn from one Gaussian: for a start."""
    continuous = data.of_features(np.arange(data.X.shape[1] - len(n_levels)))
    if not np.isnan(continuous.X).any():
        return data
    sample = continuous.subsample(MAX_ROWS, generator)
    family = GaussianFamily(sample, ())
    noise = generator.normal(size=sample.X.shape)
    start = family.start(np.ones((1, len(noise))), np.where(np.isnan(sample.X), noise, sample.X))
    labels = np.zeros(len(data.X), dtype=np.intp)
    return data._replace(X=family.run(start).model.impute(data.X, generator, labels))


def coordinates_of(imputed: Data, n_levels: tuple[int, ...]) -> Floats:
    """For k-means, a row for each coordinate."""
    continuous = imputed.X[:, : imputed.X.shape[1] - len(n_levels)]
    return np.vstack([continuous.T, DiscreteFeatures(imputed, n_levels).coordinates()])


def fit_from_kmeans(
    data: Data,
    imputed: Data,
    n_levels: tuple[int, ...],
    k: int,
    generator: np.random.Generator,
    covariance: Covariance = "full",
    min_scale: float = 0.0,
) -> GaussianClasses:
    """One run of EM. `imputed` holds the same rows as `data`, without NaN."""
    labels = kmeans(coordinates_of(imputed, n_levels), data.shares, k, generator)
    family = GaussianFamily(data, n_levels, covariance, min_scale)
    return family.run(family.start(one_hot(labels, k), imputed.X)).model


def small_model(
    data: Data, imputed: Data, n_levels: tuple[int, ...], generator: np.random.Generator
) -> GaussianClasses:
    """Far fewer components than the rows could afford."""
    d = data.X.shape[1] - len(n_levels)
    k = affordable_components(np.sqrt(data.size), d)
    return fit_from_kmeans(data, imputed, n_levels, k, generator)
