"""Choose a mixture's start, and its family.

A log-concave density cut in two is a mixture of two log-concave densities, so where clusters
overlap, likelihood cannot tell a wrong cut from the right one. Hence the rule for the start. After
a few steps of EM, those that are nearly as likely as the best count as tied. Of these, the one with
the least variance within its clusters is kept.

The family is chosen by held-out likelihood.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.selection import first_adequate, out_of_fold
from .._core.arrays import Floats, one_hot, posterior, weighted_covariance
from .._core.random import pick
from .._latent_class.components import draw_clusters, fit_components
from .._latent_class.gaussian import GaussianFamily
from .._latent_class.model import LatentClassModel
from .._packed.components import ROUGH
from .initialisation import distinct_starts
from .pilot import Pilot, Start

REDRAWS = 2  # of the labels from log-concave components, which undo the Gaussians' borders
_TIE = 0.18  # in mean log-likelihood for each continuous feature, times sqrt(clusters / rows)
_FAMILY_ERRORS = {"exact": 3.0, "copula": 1.0}  # by which another family must lead


class Choice(NamedTuple):
    starts: list[Start]  # best first
    family: str


def choose_start(pilot: Pilot, k: int, families: Sequence[str]) -> Choice:
    starts = distinct_starts(pilot, k)
    if len(starts) > 1:
        family = choose_family(pilot, starts[0], quick_families(families))
        starts.insert(0, starts.pop(best_start(pilot, starts, family)))
    return Choice(starts, choose_family(pilot, starts[0], families))


def quick_families(families: Sequence[str]) -> list[str]:
    """For the many trial fits, which the exact family is too slow for."""
    return [family for family in families if family != "exact"] or ["copula"]


def best_start(pilot: Pilot, starts: list[Start], family: str) -> int:
    """On the rows fitted: starts overfit alike, so held-out rows would only be noisier."""
    data, k = pilot.data, len(starts[0].classes.weights)
    values, variances = np.full(len(starts), -np.inf), np.zeros(len(starts))
    for j, start in enumerate(starts):
        model = _quick_fit(pilot, start, np.arange(len(data.X)), family, REDRAWS)
        indicators = one_hot(model.log_joint(data.X, ROUGH).argmax(axis=1), k)
        variances[j] = _variance_within(pilot, indicators)
        # A cluster of too few rows for a density inflates the likelihood.
        if data.size * (indicators @ data.shares).min() > min(pilot.d + 1, data.size / k**2):
            values[j] = data.shares @ model.log_density(data.X, ROUGH)
    is_tied = values >= values.max() - _TIE * pilot.d * np.sqrt(k / data.size)
    return int(np.where(is_tied, variances, np.inf).argmin())


def _variance_within(pilot: Pilot, indicators: Floats) -> float:
    """The logarithm of the generalised variance, as in Wilks' lambda, times the total variance.

    The first is free of units. The second is that of k-means, by which a feature that holds
    clusters, and so is wide, counts for more than one of noise.
    """
    if not pilot.d:
        return 0.0
    members = indicators * pilot.data.shares
    weights = np.maximum(members.sum(axis=1), 1e-100)
    between = weighted_covariance(weights, members @ pilot.centred.T / weights[:, None])
    within = pilot.covariance - between + 1e-8 * np.diag(1 + pilot.deviations**2)
    total = np.diag(within) @ pilot.units**2
    return float(np.linalg.slogdet(within)[1] + np.log(total))


def choose_family(pilot: Pilot, start: Start, families: Sequence[str]) -> str:
    """The exact family assumes the least, and the copula is the cheapest, so they win a tie."""
    if len(families) == 1:
        return families[0]
    scores = {family: held_out_scores(pilot, start, family, 0) for family in families}
    for family, errors in _FAMILY_ERRORS.items():
        if family in scores:
            preferred_first = {family: scores[family]} | scores
            if first_adequate(preferred_first, pilot.data, errors) == family:
                return family
    return first_adequate(scores, pilot.data, 0)


def held_out_scores(pilot: Pilot, start: Start, family: str, redraws: int) -> Floats:
    def score(train: np.ndarray, test: np.ndarray) -> Floats:
        model = _quick_fit(pilot, start, train, family, redraws)
        return model.log_density(pilot.data.X[test], ROUGH)

    return out_of_fold(score, pilot.splits)


def _quick_fit(
    pilot: Pilot, start: Start, rows: np.ndarray, family: str, redraws: int
) -> LatentClassModel:
    """Log-concave components for some of the pilot's rows, whose labels are drawn."""
    data, generator = pilot.data.take(rows), pilot.generator
    gaussian = GaussianFamily(data, pilot.n_levels)
    imputed = start.classes.impute(data.X, generator)
    responsibilities = pilot.responsibilities(start)[:, rows]
    for remaining in range(redraws if len(responsibilities) > 1 else 0, -1, -1):
        labels = pick(responsibilities.T, generator.random((len(rows), 1)))[:, 0]
        clusters = draw_clusters(data, gaussian.start(responsibilities, imputed), generator, labels)
        model = fit_components(family, clusters, pilot.n_levels, generator)
        if remaining:
            responsibilities = posterior(model.log_joint(data.X, ROUGH)).T
    return model
