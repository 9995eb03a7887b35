"""What the mixture and the classifier share: the family of their densities, and Bayes' rule."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.data import Data
from .._base.mle import SmoothableEstimator
from .._core.arrays import Floats
from .._core.checks import check_option
from .._encoding.feature import FeatureMap
from .._encoding.preparation import PreparedTable, prepare_table
from .._latent_class.priors import LEAST_SCALE
from .._nesting.estimator import MetaEstimator
from .._nesting.nested import scores_of
from .components import FAMILIES, MAX_EXACT_FEATURES, family_of
from .product import ProductDensity


class GroupEstimator(MetaEstimator):
    """Has a density for each component or class."""

    family: str
    estimators_: list[Any]
    _default_kinds = tuple(type(make()) for make in FAMILIES.values())

    def _upgrade_format_3(self) -> None:
        super()._upgrade_format_3()
        self.family = "auto"
        if hasattr(self, "estimators_"):
            self.family_ = self._fitted_family(next(filter(None, self.estimators_)))

    def _fitted_family(self, fit: Any) -> str | None:
        if not self._is_default:
            return None
        family = family_of(fit.estimator_ if isinstance(fit, ProductDensity) else fit)
        return self.family if self.family != "auto" else family or "copula"

    def _check_family(self) -> None:
        check_option(self.family, "family", ("auto", *FAMILIES))
        entries = self.estimator if isinstance(self.estimator, list | tuple) else []
        if self.family != "auto" and not (self._is_default or any(own is None for own in entries)):
            raise ValueError(
                f"family={self.family!r} would have no effect beside estimator={self.estimator!r}. "
                "Pass only one of them."
            )

    def _prepared(self, data: Data) -> PreparedTable:
        return prepare_table(data, None, np.random.default_rng(0), self._encoder.categorical)

    def _changed_settings(self) -> dict[str, Any]:
        """The ``estimator__*`` settings that are not the default of every family that has them."""
        names = FAMILIES if self.family == "auto" else [self.family]
        defaults = [type(FAMILIES[name]())().get_params() for name in names]
        return {
            name: value
            for name, value in self._default_settings.items()
            if not any(name in own for own in defaults)
            or any(
                name in own and repr(own[name]) != repr(value) and not _equal(own[name], value)
                for own in defaults
            )
        }

    def _template_of_settings(self, n_features: int) -> Any:
        """The density that the ``estimator__*`` settings ask for; None if they ask for nothing.

        Settings belong to a class, so they choose the family: the first that has them all.
        """
        if not (settings := self._changed_settings()):
            return None
        is_narrow = n_features <= MAX_EXACT_FEATURES
        names = ["exact", "copula", "ica"] if is_narrow else ["copula", "ica", "exact"]
        for name in names if self.family == "auto" else [self.family]:
            template = type(FAMILIES[name]())()
            if set(settings) <= set(template.get_params()):
                seed = {"random_state": 0} if name == "ica" else {}
                return template.set_params(**seed | settings)
        raise ValueError(
            f"With family={self.family!r}, no density has all of the settings {sorted(settings)}. "
            "Drop some, or choose another family."
        )

    def _scores(self, fit: Any, X: Any, rows: Floats) -> Floats:
        """Of a query and its encoded rows, by one of `estimators_`."""
        if isinstance(fit, ProductDensity):
            return fit._score_rows(rows)
        return scores_of(fit, self._input_of(fit, X, rows))


def _equal(first: Any, second: Any) -> bool:
    return np.isscalar(first) and np.isscalar(second) and bool(first == second)


def min_scales_of(table: PreparedTable, feature_map: FeatureMap) -> Floats:
    """Of a cluster in each continuous feature. Half a step keeps probabilities under one."""
    return np.maximum(table.resolution / 2, LEAST_SCALE * table.scale)[feature_map.continuous]


def scale_doubts(template: Any, data: Data) -> Iterable[str]:
    """A bandwidth rule ignores the scale here as in a plain fit."""
    return template._doubts(data) if isinstance(template, SmoothableEstimator) else ()


def log_joint(log_densities: list[Floats], priors: Floats) -> Floats:
    """Rows that no group can explain are left to the priors."""
    with np.errstate(divide="ignore"):
        log_priors = np.log(priors)
    joint = np.column_stack(log_densities) + log_priors
    joint[joint.max(axis=1) == -np.inf] = log_priors
    return joint
