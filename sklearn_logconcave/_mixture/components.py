"""How one component or class is fitted, whatever its kind: all that EM and the classifier know."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._base.data import Data, FitOptions
from .._base.distribution import Distribution
from .._base.mle import MLEEstimator
from .._copula.density import LogConcaveCopulaDensity
from .._core.arrays import Floats
from .._ica.density import LogConcaveICA
from .._latent_class.discrete import DiscreteFeatures
from .._multivariate.density import MultiLogConcaveDensity
from .._nesting.nested import OWN_FAMILIES, Nested, scores_of, take_rows

FAMILIES: dict[str, Any] = {
    "exact": MultiLogConcaveDensity,
    "copula": LogConcaveCopulaDensity,
    "ica": partial(LogConcaveICA, n_init=1, tol=0.1, random_state=0),  # more would fit the noise
}
MAX_EXACT_FEATURES = 3  # unless the user asks for that family


class Fit(NamedTuple):
    estimator: Any  # of the continuous features; None if there are none
    maximised: Callable[[Data], Floats]  # the log-density that the fit has maximised
    in_use: Callable[[Data], Floats]  # the one that scores new rows
    mle: Distribution | None = None  # for a later fit to start from
    unfinished: bool = False  # it took a provisional fit's short cuts
    probabilities: Floats | None = None  # of the discrete features' levels


class Fitter(NamedTuple):
    fit: Callable[[Data, FitOptions], Fit]
    rows_needed: int = 2  # the fewest distinct ones
    takes_flat_rows: bool = False
    n_discrete: int = 0  # the last features, which are levels
    is_incremental: bool = False  # it is the exact fit, whose solver can keep its state

    def can_fit(self, X: Floats) -> bool:
        """As far as a constant feature goes."""
        continuous = X[:, : X.shape[1] - self.n_discrete]
        return self.takes_flat_rows or bool(np.ptp(continuous, axis=0).all())


def family_of(estimator: Any) -> str | None:
    kinds: dict[type, str] = {LogConcaveCopulaDensity: "copula", LogConcaveICA: "ica"}
    return kinds.get(type(estimator), "exact" if type(estimator) in OWN_FAMILIES else None)


def as_fit(estimator: Any, table: Any = None) -> Fit:
    """With a `table`, the estimator scores the user's own rows."""

    def in_use(data: Data) -> Floats:
        return scores_of(estimator, data.X if table is None else take_rows(table, data.row_places))

    if type(estimator) not in OWN_FAMILIES:
        return Fit(estimator, in_use, in_use)
    return Fit(estimator, lambda data: estimator.mle_._score_rows(data.X), in_use, estimator.mle_)


def fixed_fitter(estimator: Any, table: Any = None) -> Fitter:
    return Fitter(lambda data, options: as_fit(estimator, table), 0, takes_flat_rows=True)


def own_fitter(template: MLEEstimator, n_features: int) -> Fitter:
    """For one of this package's families, which can start from an earlier fit."""
    if not n_features:
        return fixed_fitter(None)

    def fit(data: Data, options: FitOptions) -> Fit:
        unfinished = options.provisional and template._cuts_corners
        return as_fit(template._fitted_copy(data, options))._replace(unfinished=unfinished)

    method = getattr(template, "solver", None), getattr(template, "triangulation", None)
    is_incremental = n_features > 1 and method == ("local_metric", "auto")
    return Fitter(fit, template._rows_needed(n_features), is_incremental=is_incremental)


def public_fitter(nested: Nested, reads_table: bool) -> Fitter:
    """For any estimator, through its own `fit`."""
    table = nested.table if reads_table else None
    return Fitter(
        lambda data, options: as_fit(nested.fit(data, weighted=True), table),
        takes_flat_rows=reads_table,
    )


def with_min_scales(fitter: Fitter, min_scales: Floats) -> Fitter:
    """EM then maximises the density in use, which no tie and no flat cluster can make infinite."""

    def fit(data: Data, options: FitOptions) -> Fit:
        found = fitter.fit(data, options._replace(min_scales=min_scales))
        return found._replace(maximised=found.in_use)

    return Fitter(fit, min(fitter.rows_needed, 2), takes_flat_rows=True)


def with_discrete(fitter: Fitter, sample: Data, n_levels: tuple[int, ...]) -> Fitter:
    """For subsets of `sample`, whose rows hold the fitter's features and then levels."""
    if not n_levels:
        return fitter
    discrete, total = DiscreteFeatures(sample, n_levels), sample.row_weights.sum()

    def fit(data: Data, options: FitOptions) -> Fit:
        found = fitter.fit(continuous_features(data, n_levels), options)
        return times_probabilities(
            found, discrete, discrete.from_rows(data.X, data.row_weights / total)
        )

    return fitter._replace(fit=fit, n_discrete=len(n_levels), is_incremental=False)


def times_probabilities(fit: Fit, discrete: DiscreteFeatures, probabilities: Floats) -> Fit:
    def joint(log_density: Callable[[Data], Floats], data: Data) -> Floats:
        continuous = log_density(continuous_features(data, discrete.n_levels))
        return continuous + discrete.log_probability(probabilities, data.X)

    maximised, in_use = partial(joint, fit.maximised), partial(joint, fit.in_use)
    return fit._replace(maximised=maximised, in_use=in_use, probabilities=probabilities)


def continuous_features(data: Data, n_levels: tuple[int, ...]) -> Data:
    return data.of_features(np.arange(data.X.shape[1] - len(n_levels)))
