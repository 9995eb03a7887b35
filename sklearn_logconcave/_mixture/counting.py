"""The number of a mixture's components, by held-out likelihood.

Two normal clusters three deviations apart are barely outside the log-concave class, and small
clusters cannot pay for a shape of their own. So each count is scored by the best of several models:
Gaussian or log-concave components, each with a shape of its own or with one shape for all.
"""

from collections.abc import Sequence

import numpy as np

from .._base.em import TO_CONVERGENCE
from .._base.selection import first_adequate, growing_counts, mean_and_error, out_of_fold
from .._core.arrays import Floats, log_sum
from .._latent_class.components import draw_clusters, fit_components
from .._latent_class.gaussian import Covariance, GaussianClasses, GaussianFamily
from .._latent_class.priors import MAX_COMPONENTS, affordable_components
from .initialisation import distinct_starts
from .pilot import Pilot, Start
from .selection import REDRAWS, best_start, held_out_scores, quick_families

_ERRORS = 1.5  # by which more components must lead
_PATIENCE = 2  # counts without a lead


def choose_count(
    pilot: Pilot, families: Sequence[str], n_distinct: int, verbose: int
) -> tuple[int, dict[int, tuple[float, float]]]:
    """The fewest that the best does not lead; and each count's mean score with its error.

    Counts grow by a factor while that gains, and then those beside the chosen one are bisected.
    """
    data, scores, gaussian, summary = pilot.data, {}, {}, {}
    limit = min(n_distinct, MAX_COMPONENTS, affordable_components(data.size, pilot.d))

    def chosen_with(k: int) -> int:
        of_gaussians, of_best = _count_scores(pilot, k, families)
        # The starts have seen the held-out rows, which is worth about a nat for each mean.
        optimism = k * data.X.shape[1] / data.size
        gaussian[k], scores[k] = of_gaussians - optimism, of_best - optimism
        mean, error = mean_and_error(of_best, data)
        summary[k] = mean + pilot.log_slope, error
        if verbose:
            print(f"{k:3d} component(s): held-out log-likelihood {summary[k][0]:.4f}", flush=True)
        return first_adequate(dict(sorted(scores.items())), data, _ERRORS)

    for k in growing_counts(limit):
        chosen = chosen_with(k)
        # A row of small clusters is one log-concave cluster until they are all apart.
        ahead = max(chosen, first_adequate(gaussian, data, _ERRORS))
        if sum(count > ahead for count in scores) >= _PATIENCE:
            break
    while between := _untried_beside(chosen, list(scores)):
        chosen = chosen_with(between)
    return chosen, dict(sorted(summary.items()))


def _count_scores(pilot: Pilot, k: int, families: Sequence[str]) -> tuple[Floats, Floats]:
    """Those of the best Gaussian model, and of the best of all."""
    starts, mean = distinct_starts(pilot, k), pilot.data.shares.__matmul__
    quick = quick_families(families)
    start = starts[best_start(pilot, starts, quick[-1]) if len(starts) > 1 else 0]
    tied = max(
        (_gaussians(pilot, own, "tied") for own in starts),
        key=lambda own: mean(_scores(pilot, own)),
    )
    gaussian = max(
        _scores(pilot, tied), _scores(pilot, _gaussians(pilot, starts[0], "full")), key=mean
    )
    if k == 1:
        scores = [held_out_scores(pilot, start, family, 0) for family in families]
    else:
        scores = [held_out_scores(pilot, start, family, REDRAWS) for family in quick]
        scores += [_scores(pilot, tied, family) for family in quick if pilot.d]
    return gaussian, max([gaussian, *scores], key=mean)


def _gaussians(pilot: Pilot, start: Start, covariance: Covariance) -> list[GaussianClasses]:
    """One for each fold. The start has seen every row, so EM must forget those held out."""
    members, models = pilot.responsibilities(start), []
    for train, _ in pilot.splits:
        family = GaussianFamily(pilot.data.take(train), pilot.n_levels, covariance)
        first = family.start(members[:, train], pilot.imputed[train])
        models.append(family.run(first, TO_CONVERGENCE[0]).model)
    return models


def _scores(pilot: Pilot, models: list[GaussianClasses], family: str | None = None) -> Floats:
    """Out of fold. With a `family`, one density of that takes the place of the tied Gaussians."""
    each = iter(models)

    def score(train: np.ndarray, test: np.ndarray) -> Floats:
        classes, X = next(each), pilot.data.X[test]
        if family is None:
            return classes.packed.log_density(X)
        data, d = pilot.data.take(train), pilot.d
        labels = classes.draw_labels(data.X, pilot.generator)
        imputed = classes.impute(data.X, pilot.generator, labels)
        residuals = data._replace(X=imputed[:, :d] - classes.means[labels])
        single = GaussianFamily(residuals, ()).start(np.ones((1, len(train))))
        clusters = draw_clusters(residuals, single, pilot.generator)
        shape = fit_components(family, clusters, (), pilot.generator)
        levels = classes.packed.log_joint(np.where(np.arange(X.shape[1]) < d, np.nan, X)).T
        return log_sum(levels + [shape.log_density(X[:, :d] - mean) for mean in classes.means])

    return out_of_fold(score, pilot.splits)


def _untried_beside(chosen: int, tried: list[int]) -> int | None:
    below = max((k for k in tried if k < chosen), default=chosen)
    above = min((k for k in tried if k > chosen), default=chosen)
    return next(((k + chosen) // 2 for k in (above, below) if abs(k - chosen) > 1), None)
