"""Quick log-concave fits to the components of a Gaussian latent class model.

This is one step of stochastic EM (Celeux and Diebolt, 1985): each row's component and its missing
values are drawn. A component's rows are then a plain sample, whose tails can be trusted.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._base.data import Data, FitOptions
from .._copula.solver import fit_copula
from .._core.arrays import Floats
from .._core.checks import UnfittableError
from .._core.sample_size import negligible_mass
from .._ica.axes import independent_axes
from .._ica.distribution import Gaussian
from .._ica.solver import fit_sources
from .._multivariate.distributions.tailed import TailedTent
from .._multivariate.solvers.fit import fit_tent, with_tails
from .._multivariate.solvers.protocol import Options
from .._packed.components import pack
from .._univariate.solvers.estimate import Settings
from .gaussian import MAX_ROWS, GaussianClasses
from .model import LatentClassModel
from .priors import FEWEST_ROWS

_MARGINALS = Settings(tol=1e-4)
_TENT = Options(tol=5e-3, max_iter=12, provisional=True)
_PRIOR_SHARE = 0.1  # of what the priors added to a Gaussian, that binds a log-concave fit


class Cluster(NamedTuple):
    """The rows that were drawn for one Gaussian, with their missing values drawn from it too."""

    data: Data
    weight: float
    gaussian: Gaussian
    prior: Floats  # the covariance that the Gaussian has beyond that of its rows
    probabilities: Floats

    def options(self, unmixing: Floats) -> FitOptions:
        """With a minimum scale along each column of `unmixing`."""
        added = ((self.prior @ unmixing) * unmixing).sum(axis=0)
        return FitOptions(min_scales=_PRIOR_SHARE * np.sqrt(added.clip(0)))


def _copula(cluster: Cluster) -> Any:
    d = cluster.gaussian.n_features
    return fit_copula(cluster.data, [_MARGINALS] * d, cluster.options(np.eye(d))).distribution


def _ica(cluster: Cluster) -> Any:
    origin, unmixing = cluster.gaussian.origin, cluster.gaussian.unmixing
    options = cluster.options(unmixing)
    return fit_sources(cluster.data, origin, unmixing, _MARGINALS, options).distribution


def _exact(cluster: Cluster) -> Any:
    tent = fit_tent(cluster.data, _TENT).tent
    return with_tails(tent.as_distribution(), tent.problem, cluster.data, _TENT)


_FITTERS: dict[str, Callable[[Cluster], Any]] = {
    "copula": _copula,
    "ica": _ica,
    "exact": _exact,
}


def draw_clusters(
    data: Data,
    classes: GaussianClasses,
    generator: np.random.Generator,
    labels: np.ndarray | None = None,
) -> list[Cluster]:
    """Give each row to a component, by its posterior unless there are `labels`."""
    labels = classes.draw_labels(data.X, generator) if labels is None else labels
    imputed = classes.impute(data.X, generator, labels)
    continuous = data._replace(X=imputed[:, : classes.means.shape[1]])
    least = min(negligible_mass(data.size), classes.weights.max())
    return [
        Cluster(
            continuous.take(np.flatnonzero(labels == j)),
            classes.weights[j],
            Gaussian(classes.means[j], classes.roots[j].T),
            classes.priors[j],
            classes.probabilities[j],
        )
        for j in np.flatnonzero(classes.weights >= least)
    ]


def _whitenings(clusters: list[Cluster]) -> Floats:
    """With little of the priors, which would hide the directions in which the rows are thin."""
    unmixings = np.array([cluster.gaussian.unmixing for cluster in clusters])
    priors = np.array([cluster.prior for cluster in clusters])
    added, directions = np.linalg.eigh(unmixings.swapaxes(1, 2) @ priors @ unmixings)
    variances = 1 - (1 - _PRIOR_SHARE) * added.clip(0, 1)
    return unmixings @ directions / np.sqrt(variances)[:, None]


def _rotated(clusters: list[Cluster], generator: np.random.Generator) -> list[Cluster]:
    """Turn each Gaussian's axes towards independence."""
    whitenings, max_rows = _whitenings(clusters), max(2 * MAX_ROWS // len(clusters), 1)
    samples = [cluster.data.subsample(max_rows, generator) for cluster in clusters]
    whites = [
        (sample.X - cluster.gaussian.origin) @ whitening
        for sample, cluster, whitening in zip(samples, clusters, whitenings)
    ]
    columns = np.linalg.inv(whitenings).swapaxes(1, 2)
    rotations = independent_axes(whites, [sample.shares for sample in samples], columns)
    return [
        cluster._replace(gaussian=Gaussian(cluster.gaussian.origin, whitening @ rotation.T))
        for cluster, whitening, rotation in zip(clusters, whitenings, rotations)
    ]


def fit_components(
    family: str, clusters: list[Cluster], n_levels: tuple[int, ...], generator: np.random.Generator
) -> LatentClassModel:
    """A component that has too few or too flat rows for the family stays Gaussian."""
    d = clusters[0].gaussian.n_features
    fits: list[Any] = [cluster.gaussian for cluster in clusters]
    ample = [j for j, cluster in enumerate(clusters) if d and len(cluster.data.X) > FEWEST_ROWS]
    to_fit = [clusters[j] for j in ample]
    if family == "ica" and d > 1 and ample:
        to_fit = _rotated(to_fit, generator)
    for j, cluster in zip(ample, to_fit):
        with suppress(UnfittableError):
            fits[j] = _FITTERS[family](cluster)
    tents = [j for j, fit in enumerate(fits) if isinstance(fit, TailedTent)]
    others = [j for j in range(len(fits)) if j not in tents]
    weights = np.array([clusters[j].weight for j in others + tents])
    probabilities = np.array([clusters[j].probabilities for j in others + tents])
    packed = pack([fits[j]._as_component() for j in others], d)
    return LatentClassModel(
        weights / weights.sum(), probabilities, n_levels, packed, tuple(fits[j] for j in tents)
    )
