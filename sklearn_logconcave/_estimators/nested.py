"""Fit a density estimator that the user has plugged in, whichever package it is from."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from .._core.alerts import quietly
from .._core.data import Data
from .._core.sample_size import are_counts
from .mle_base import MLEEstimator

_MOST_REPEATS = 10_000_000


def declines_weights(estimator: Any) -> bool:
    """Whether routing is on, and the user has said ``set_fit_request(sample_weight=False)``."""
    if not get_config()["enable_metadata_routing"] or not hasattr(
        estimator, "get_metadata_routing"
    ):
        return False
    request = getattr(get_routing_for_object(estimator), "fit", None)
    return getattr(request, "requests", {}).get("sample_weight") is False


def _takes_weights(estimator: Any) -> bool:
    if has_fit_parameter(estimator, "sample_weight"):
        return True
    routed = get_config()["enable_metadata_routing"]
    return routed and bool(get_routing_for_object(estimator).consumes("fit", ["sample_weight"]))


def fit_nested(template: Any, data: Data) -> Any:
    """A fitted copy, without this package's warnings."""
    if isinstance(template, MLEEstimator):
        return clone(template)._fitted_copy(data)
    estimator = clone(template)
    with quietly():
        if data.weights is None:
            return estimator.fit(data.X)
        if _takes_weights(estimator):
            return estimator.fit(data.X, sample_weight=data.weights)
        if are_counts(data.weights) and data.weights.sum() <= _MOST_REPEATS:
            return estimator.fit(np.repeat(data.X, data.weights.astype(np.intp), axis=0))
    raise ValueError(
        f"{type(template).__name__} takes no sample_weight, and these weights are not counts by "
        "which rows could be repeated. Drop the weights, or use an estimator that takes them."
    )
