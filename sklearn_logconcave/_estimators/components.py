"""What the mixture and the classifier share: a density for each group, and Bayes' rule."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np
from sklearn.base import clone

from .._core.arrays import Floats
from .._core.saving import Saved
from .base import Estimator
from .copula import LogConcaveCopulaDensity
from .multi_density import MultiLogConcaveDensity

Self = TypeVar("Self", bound="GroupEstimator")

_MAX_EXACT_FEATURES = 3


@dataclass
class DefaultDensity(Saved, kind="default_density"):
    """``estimator=None`` with settings, kept until the number of features decides the class."""

    settings: dict[str, Any] = field(default_factory=dict)

    def __sklearn_clone__(self) -> "DefaultDensity":
        return DefaultDensity(dict(self.settings))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self.settings)

    def set_params(self, **settings: Any) -> "DefaultDensity":
        self.settings.update(settings)
        return self

    def for_features(self, n_features: int) -> Any:
        exact = n_features <= _MAX_EXACT_FEATURES
        estimator = MultiLogConcaveDensity() if exact else LogConcaveCopulaDensity()
        return estimator.set_params(**self.settings)


class GroupEstimator(Estimator):
    """Fits a clone of its `estimator` to each component or class."""

    estimator: Any
    _default_kinds: ClassVar[tuple[type, ...]] = (MultiLogConcaveDensity, LogConcaveCopulaDensity)

    def set_params(self: Self, **params: Any) -> Self:
        """Set parameters. Those named ``estimator__*`` also apply where `estimator` is None."""
        nested = [
            name.removeprefix("estimator__") for name in params if name.startswith("estimator__")
        ]
        estimator = params.get("estimator", self.estimator)
        if nested and isinstance(estimator, DefaultDensity | None):
            known = sorted({name for kind in self._default_kinds for name in kind().get_params()})
            if unknown := [name for name in nested if name not in known]:
                raise ValueError(
                    f"Invalid parameter {unknown[0]!r} for the default density of "
                    f"{type(self).__name__}. Valid parameters are: {known}."
                )
            params["estimator"] = estimator or DefaultDensity()
        return super().set_params(**params)

    @property
    def _default_settings(self) -> dict[str, Any]:
        return self.estimator.settings if isinstance(self.estimator, DefaultDensity) else {}

    def _template(self, n_features: int) -> Any:
        estimator = DefaultDensity() if self.estimator is None else self.estimator
        if isinstance(estimator, DefaultDensity):
            return estimator.for_features(n_features)
        return clone(estimator)


def log_joint(log_densities: list[Floats], priors: Floats) -> Floats:
    """Rows that no group can explain are left to the priors."""
    with np.errstate(divide="ignore"):
        log_priors = np.log(priors)
    joint = np.column_stack(log_densities) + log_priors
    joint[joint.max(axis=1) == -np.inf] = log_priors
    return joint
