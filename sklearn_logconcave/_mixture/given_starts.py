"""First responsibilities from what the user gives: means, labels, weights and fixed components."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._base.data import Data, FitOptions
from .._base.em import TO_CONVERGENCE
from .._core.arrays import Floats, one_hot, weighted_quantile, weighted_sum
from .._core.checks import as_finite, as_probabilities
from .._encoding.preparation import standardise
from .._latent_class.gaussian import GaussianClasses, GaussianFamily
from .._latent_class.kmeans import lloyd
from .components import Fit, Fitter
from .log_concave_em import LogConcaveFamily
from .pilot import Pilot, Start

_TAIL_SHARE = 0.1  # of a cluster's rows, that a component beside fixed ones starts from


class GivenStart(NamedTuple):
    means: Floats | None
    weights: Floats | None
    labels: np.ndarray | None  # of all the table's rows


def checked_start(
    k: int | None, shape: tuple[int, ...], means: Any, weights: Any, labels: Any
) -> GivenStart:
    """For a table of that shape."""
    if k is None and not (means is None and weights is None and labels is None):
        raise ValueError("means_init, weights_init and labels_init need a number for n_components.")
    if means is not None and labels is not None:
        raise ValueError("means_init and labels_init both give the first clusters. Pass only one.")
    if means is not None and (means := as_finite(means, "means_init")).shape != (k, shape[1]):
        raise ValueError(f"means_init must have the shape {(k, shape[1])}; got {means.shape}.")
    if weights is not None:
        weights = as_probabilities(weights, "weights_init")
        if weights.shape != (k,) or not np.isclose(weights.sum(), 1):
            raise ValueError(f"weights_init must be {k} numbers that sum to 1; got {weights}.")
    if labels is not None:
        labels = as_finite(labels, "labels_init")
        if labels.shape != shape[:1] or not np.isin(labels, np.arange(-1, k)).all():
            raise ValueError(
                f"labels_init must have a label for each of the {shape[0]} rows of X: a "
                f"component's number below {k}, or -1 where it is unknown."
            )
        labels = labels.astype(np.intp) if labels.max() >= 0 else None
    return GivenStart(means, weights, labels)


def start_from_means(pilot: Pilot, means: Floats) -> Start:
    """Moved by k-means, since log-concave components would keep the borders of a rough guess."""
    if not pilot.d:
        raise ValueError("means_init needs a continuous feature. Pass labels_init to fit.")
    centre = weighted_sum(pilot.data.shares, pilot.positions)
    centres = (standardise(means, pilot.origin, pilot.scale) - centre) * pilot.units
    return pilot.start(lloyd(pilot.in_own_units, pilot.data.shares, centres)[0], len(means))


def start_from_labels(pilot: Pilot, rows: Data, labels: np.ndarray, k: int) -> Start:
    """`rows` are standardised. A component without a labelled row starts far from the rest."""
    rows = rows._replace(X=pilot.single().classes.impute(rows.X, pilot.generator))
    labels = np.array(labels)

    def gaussians(labels: np.ndarray) -> GaussianClasses:
        known = np.flatnonzero(labels >= 0)
        # A few labelled rows say little about a cluster's spread.
        family = GaussianFamily(rows.take(known), pilot.n_levels, min_scale=k / len(known))
        return family.start(one_hot(labels[known], k))

    for j in np.setdiff1d(np.arange(k), labels):
        if not len(unknown := np.flatnonzero(labels < 0)):
            raise ValueError(f"labels_init leaves no row for component {j}. Label some, or use -1.")
        scores = gaussians(labels).packed.log_density(rows.X[unknown])
        labels[unknown[np.argsort(scores)[int(_TAIL_SHARE * len(unknown))]]] = j
    guesses = gaussians(labels).responsibilities(rows.X).argmax(axis=0)
    return Start(gaussians(np.where(labels < 0, guesses, labels)))


def with_weights(start: Start, weights: Floats, keeps_order: bool) -> Start:
    """Unless it `keeps_order`, the largest cluster gets the largest weight, and so on."""
    classes, order = start.classes, np.arange(len(weights))
    if not keeps_order:
        order[np.argsort(weights, kind="stable")] = np.argsort(classes.weights, kind="stable")
    names = "means", "covariances", "priors", "roots", "probabilities"
    ordered = {name: getattr(classes, name)[order] for name in names}
    labels = None if start.labels is None else np.argsort(order)[start.labels]
    return Start(replace(classes, weights=np.maximum(weights, 1e-300), **ordered), labels)


def beside_fixed(
    pilot: Pilot, data: Data, clusters: Floats, fixed: dict[int, Fitter], noise: Sequence[int]
) -> Floats:
    """From the responsibilities of `clusters`, one for each component that is not noise.

    Each fixed component takes the cluster that it explains best. The others start from the rows of
    theirs that the fixed ones explain least, or they would swallow those, and first grow as
    Gaussians: a log-concave component cannot leave its first rows.
    """
    k = len(clusters) + len(noise)
    scores = {j: own.fit(data, FitOptions()).in_use(data) for j, own in fixed.items()}
    given = [j for j in fixed if j not in noise]
    members = clusters * data.shares
    members /= np.maximum(members.sum(axis=1, keepdims=True), 1e-300)
    explained = np.array([members @ np.maximum(scores[j], -1e6) for j in given])
    explained = explained.reshape(len(given), len(clusters))
    others = np.delete(clusters, linear_sum_assignment(-explained)[1], axis=0)

    responsibilities = np.ones((k, len(data.X)))
    responsibilities[list(noise)] = _TAIL_SHARE
    for j, cluster in zip(np.setdiff1d(np.arange(k), list(fixed)), others):
        responsibilities[j] = cluster
        if given:
            best = np.max([scores[j] for j in given], axis=0)
            is_tail = best <= weighted_quantile(best, cluster * data.shares, _TAIL_SHARE)
            responsibilities[j] *= is_tail / _TAIL_SHARE
    fitters = [fixed.get(j) or _gaussian_fitter(pilot) for j in range(k)]
    responsibilities /= responsibilities.sum(axis=0)
    return LogConcaveFamily(fitters, data).run(responsibilities, *TO_CONVERGENCE).responsibilities


def _gaussian_fitter(pilot: Pilot) -> Fitter:
    def fit(data: Data, options: FitOptions) -> Fit:
        family = GaussianFamily(data._replace(X=pilot.standardised(data.X)), pilot.n_levels)
        model = family.start(np.ones((1, len(data.X)))).packed

        def log_density(rows: Data) -> Floats:
            return model.log_density(pilot.standardised(rows.X)) - np.log(pilot.scale).sum()

        return Fit(None, log_density, log_density)

    return Fitter(fit, takes_flat_rows=True)
