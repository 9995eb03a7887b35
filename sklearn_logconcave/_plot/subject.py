"""What a picture shows: a distribution or some of its features, with the data and their names."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.density import DensityEstimator
from .._base.distribution import Distribution
from .._base.validation import as_rows, column_labels, column_position
from .._core.arrays import Floats
from .._core.containers import as_frame
from .._encoding.column import Column
from .._mixture.mixture import LogConcaveMixture
from .._multivariate.distributions.mle import TentDistribution
from .._tabular.outliers import LogConcaveOutlierDetector
from .._univariate.censored import CensoredLogConcaveDensity
from .._univariate.solvers.estimate import Settings, estimate

_DRAWS = 50_000


@dataclass(frozen=True)
class Subject:
    estimator: Any  # None for a bare distribution
    joint: Any  # of all the features
    columns: tuple[Column, ...]  # likewise
    rows: Floats | None
    features: tuple[int, ...]  # that are shown
    clusters: np.ndarray | None = None  # of the rows, for a mixture
    name: str | None = None

    def of_features(self, features: Any) -> "Subject":
        """Given by label or position."""
        labels = [column.label for column in self.columns]
        keys = (
            features
            if isinstance(features, list | tuple | range) or np.ndim(features)
            else [features]
        )
        positions = tuple(column_position(labels, key, "features") for key in keys)
        if not positions or len(set(positions)) < len(positions):
            raise ValueError(f"features must name some columns, each once; got {features!r}.")
        return replace(self, features=positions)

    @property
    def is_censored(self) -> bool:
        return isinstance(self.estimator, CensoredLogConcaveDensity)

    @property
    def is_whole(self) -> bool:
        return self.features == tuple(range(len(self.columns)))

    @property
    def column(self) -> Column:
        return self.columns[self.features[0]]

    def marginal_of(self, distribution: Any) -> Any:
        if self.is_whole:
            return distribution
        tent = getattr(distribution, "mle", distribution)
        if len(self.features) == 1 and isinstance(tent, TentDistribution) and tent.n_features > 3:
            # A marginal is log-concave too, and draws cost far less than slices of the simplices.
            x = distribution.rvs(_DRAWS, random_state=0)[:, self.features[0]]
            return estimate(x, None, _DRAWS, Settings()).distribution
        return distribution.marginal(self.features)

    @cached_property
    def distribution(self) -> Any:
        return self.marginal_of(self.joint)

    @cached_property
    def components(self) -> list[tuple[float, Any]]:
        """The weight and the distribution of each, for a mixture of several."""
        if not isinstance(self.estimator, LogConcaveMixture) or self.estimator.n_components_ < 2:
            return []
        return list(zip(self.joint.weights, map(self.marginal_of, self.joint.components)))

    @cached_property
    def _complete(self) -> np.ndarray:
        assert self.rows is not None
        return np.isnan(self.rows[:, self.features]).sum(axis=1) == 0

    @property
    def values(self) -> Floats | None:
        """The complete rows of the features shown; a vector for one. Intervals keep both bounds."""
        if self.rows is None or self.is_censored:
            return self.rows
        values = self.rows[self._complete][:, self.features]
        return None if not len(values) else values[:, 0] if len(self.features) == 1 else values

    @property
    def value_clusters(self) -> np.ndarray | None:
        return None if self.clusters is None else self.clusters[self._complete]


def drawable(estimator: Any) -> Any:
    """The density within a search or a detector."""
    if hasattr(estimator, "cv") and hasattr(estimator, "refit"):
        check_is_fitted(estimator)
        if not hasattr(estimator, "best_estimator_"):
            raise ValueError("The search has no best_estimator_ to draw. Fit it with refit=True.")
        estimator = estimator.best_estimator_
    if isinstance(estimator, LogConcaveOutlierDetector):
        check_is_fitted(estimator)
        # Its density may have been fitted to checked rows, without their names.
        density = copy(estimator.estimator_)
        if hasattr(estimator, "feature_names_in_"):
            density.feature_names_in_ = estimator.feature_names_in_
        estimator = density
    if isinstance(estimator, Distribution):
        return estimator
    if not isinstance(estimator, DensityEstimator | LogConcaveMixture):
        raise ValueError(
            "estimator must be a density estimator or mixture of sklearn_logconcave, a search over "
            f"one, or a distribution; got {type(estimator).__name__}. For a pipeline, pass its "
            "last step."
        )
    check_is_fitted(estimator)
    if not hasattr(estimator, "distribution_"):
        raise ValueError("The mixture has no distribution_ to draw, since some component has none.")
    return estimator


def read_rows(estimator: Any, X: Any) -> Floats:
    if isinstance(estimator, Distribution):
        rows = as_rows(X, allow_vector=True, finite=False)
        if rows.shape[1] != estimator.n_features:
            raise ValueError(
                f"X has {rows.shape[1]} features, but the distribution has {estimator.n_features}."
            )
        return rows
    rows = estimator._query_rows(X)
    return estimator._encoder.known(rows)[0] if hasattr(estimator, "_encoder") else rows


def subject_of(estimator: Any, rows: Floats | None, X: Any = None) -> Subject:
    is_bare = isinstance(estimator, Distribution)
    joint = estimator if is_bare else estimator.distribution_
    positions = list(range(joint.n_features))
    labels = positions if is_bare else column_labels(estimator)
    if labels == positions and (frame := as_frame(X)) is not None:
        labels = [j if label in ("", None) else label for j, label in enumerate(frame.columns)]
    if isinstance(estimator, CensoredLogConcaveDensity):
        labels = ["value"]
    columns = getattr(estimator, "_encoder", None) and estimator._encoder.columns
    columns = tuple(
        replace(own, label=label) for own, label in zip(columns or map(Column, labels), labels)
    )
    has_clusters = rows is not None and getattr(estimator, "n_components_", 1) > 1
    clusters = estimator._log_joint(rows, rows).argmax(axis=1) if has_clusters else None
    return Subject(None if is_bare else estimator, joint, columns, rows, tuple(positions), clusters)
