"""Clone, seed and fit the estimator that a user has plugged in, through its public interface."""

import copy
import inspect
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import ConvergenceWarning, UnsetMetadataPassedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import _safe_indexing
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._base.data import Data
from .._base.density import DensityEstimator
from .._base.distribution import Distribution
from .._base.mle import MLEEstimator
from .._copula.density import LogConcaveCopulaDensity
from .._core.alerts import quietly, warn
from .._core.arrays import Floats
from .._core.containers import library_of
from .._core.sample_size import are_counts
from .._encoding.estimator import TableEstimator
from .._ica.density import LogConcaveICA
from .._multivariate.density import MultiLogConcaveDensity
from .._univariate.density import LogConcaveDensity

# Exactly these, and no subclass, may be fitted with other options than a user can ask for.
OWN_FAMILIES = LogConcaveDensity, MultiLogConcaveDensity, LogConcaveCopulaDensity, LogConcaveICA
_MOST_REPEATS = 10_000_000


def seeded_clone(estimator: Any, generator: np.random.Generator) -> Any:
    """Every `random_state` within it that is None gets a seed."""
    fresh = clone(estimator)
    for name, value in sorted(fresh.get_params().items()):
        if value is None and name.rpartition("__")[2] == "random_state":
            fresh.set_params(**{name: int(generator.integers(2**32))})
    return fresh


def has_converged(estimator: Any) -> bool:
    if isinstance(estimator, Pipeline):
        return all(has_converged(step) for _, step in estimator.steps)
    return bool(getattr(estimator, "converged_", True))


def warn_unless_converged(estimator: Any) -> None:
    if not has_converged(estimator):
        message = "The density did not converge. Raise estimator__max_iter or estimator__tol."
        warn(message, ConvergenceWarning, stacklevel=3)


def take_rows(X: Any, rows: np.ndarray) -> Any:
    """In the container that they came in."""
    if library_of(X) == "pyarrow":
        return X.take(rows)
    return _safe_indexing(X if hasattr(X, "shape") or isinstance(X, list) else list(X), rows)


def _estimators_within(estimator: Any) -> list[Any]:
    parts = [estimator, *getattr(estimator, "get_params", dict)().values()]
    return [part for part in parts if hasattr(part, "fit")]


def reads_tables(estimator: Any) -> bool:
    """Whether it needs the user's own table. Any other gets an array."""
    readers = ColumnTransformer | FrozenEstimator | FunctionTransformer | TableEstimator
    return any(isinstance(part, readers) for part in _estimators_within(estimator))


class Nested(NamedTuple):
    """An unfitted estimator, with what it is to be fitted to."""

    template: Any
    table: Any  # all the rows
    metadata: dict[str, Any]  # routed to its `fit`

    def fit(self, data: Data, weighted: bool = False) -> Any:
        """A fitted clone, without this package's warnings. `weighted` weights are EM's own."""
        estimator, rows, weights = clone(self.template), data.row_places, data.weights
        if isinstance(estimator, FrozenEstimator):
            return estimator
        if not weighted and ("sample_weight" in self.metadata or declines_weights(estimator)):
            weights = None
        if weights is not None and not _takes_weights(estimator):
            rows, weights = np.repeat(rows, _as_counts(weights, estimator)), None
        metadata = {
            name: take_rows(value, rows) if _has_rows(value, len(self.table)) else value
            for name, value in self.metadata.items()
        }
        if weights is not None:
            metadata["sample_weight"] = weights * np.asarray(metadata.get("sample_weight", 1))
        with quietly():
            estimator.fit(take_rows(self.table, rows), **metadata)
        return estimator


def _has_rows(value: Any, count: int) -> bool:
    if hasattr(value, "shape"):
        return value.shape[:1] == (count,)
    return isinstance(value, list | tuple) and len(value) == count


def declines_weights(estimator: Any) -> bool:
    """Whether routing is on, and all within it that take weights decline or rename them."""
    if not get_config()["enable_metadata_routing"]:
        return False
    parts = _estimators_within(estimator)
    takers = [part for part in parts if has_fit_parameter(part, "sample_weight")]
    return bool(takers) and not any(map(_may_want_weights, takers))


def _may_want_weights(estimator: Any) -> bool:
    mapping = MethodMapping().add(caller="fit", callee="fit")
    router = MetadataRouter(owner="Nested").add(estimator=estimator, method_mapping=mapping)
    try:
        routed = router.route_params(caller="fit", params={"sample_weight": 1})
    except UnsetMetadataPassedError:
        return True
    return "sample_weight" in routed.estimator.fit


def _takes_weights(estimator: Any) -> bool:
    if has_fit_parameter(estimator, "sample_weight"):
        return True
    routed = get_config()["enable_metadata_routing"]
    return routed and bool(get_routing_for_object(estimator).consumes("fit", ["sample_weight"]))


def _as_counts(weights: Floats, estimator: Any) -> np.ndarray:
    if not are_counts(weights) or weights.sum() > _MOST_REPEATS:
        raise ValueError(
            f"{type(estimator).__name__} takes no sample_weight, and these weights are not counts "
            "by which rows could be repeated. Drop them, or use an estimator that takes them."
        )
    return weights.astype(np.intp)


def scores_of(fit: Any, rows: Any) -> Floats:
    """This package's families integrate over missing values. None is the density of no features."""
    if fit is None:
        return np.zeros(len(rows))
    if type(fit) in OWN_FAMILIES:
        return fit.distribution_._observed_logpdf(rows)
    return fit.score_samples(rows)


def scores_by_its_distribution(fit: Any, rows: Floats) -> bool:
    """A subclass may keep a distribution of other numbers than the rows, such as their logs."""
    if isinstance(fit, FrozenEstimator):
        return type(fit.estimator) in OWN_FAMILIES
    if not isinstance(fit, DensityEstimator):
        return all(
            isinstance(getattr(fit, name, None), Distribution) for name in ("mle_", "distribution_")
        )
    return type(fit) in OWN_FAMILIES or (
        isinstance(fit, MLEEstimator)
        and np.array_equal(fit.score_samples(rows), fit.distribution_._score_rows(rows))
    )


def draw_from(fit: Any, size: int, generator: np.random.Generator) -> Any:
    if isinstance(fit, DensityEstimator):
        return fit.sample(size, random_state=generator)
    seed = int(generator.integers(2**32))
    if "random_state" in inspect.signature(fit.sample).parameters:
        draws = fit.sample(size, random_state=seed)
    else:
        # GaussianMixture draws with its own seed.
        draws = copy.copy(fit).set_params(random_state=seed).sample(size)
    return draws[0] if isinstance(draws, tuple) else draws
